/*
 * Segment files. Each holds a stretch of a partition's records between a header and, once the next
 * has been begun, a trailer. So every border between two segments is written in both.
 * Private to media/.
 */
#pragma once

#include <limits.h>

#include "media/label.h"

#define SEGMENT_SUFFIX "segment"
#define INDEX_SUFFIX "index"

enum {
    BORDER_LENGTH = 80, /* of a header or a trailer */
    SEGMENT_NAME_SIZE = 32,
};

/* A partition's segments, as the label describes them. */
struct row {
    const char *directory;
    const uint8_t *id;
    unsigned number;
    const struct partition *partition;
};

struct segment {
    unsigned partition;
    uint32_t number;
    uint64_t salt;
    struct cartridge_position start, end;
};

void segment_name(char name[SEGMENT_NAME_SIZE], unsigned partition, uint32_t number,
                  const char *suffix);
/* Whether it is the name of a segment or an index, and of which. */
bool segment_name_parse(const char *name, unsigned *partition, uint32_t *number);
MUST_CHECK int segment_path(char path[PATH_MAX], const char *directory,
                            const struct segment *segment, const char *suffix);
MUST_CHECK int segment_open(const char *directory, const struct segment *segment,
                            const char *suffix, int flags);

/* Where in the file the record at this position starts. */
static inline uint64_t segment_offset(const struct segment *segment,
                                      struct cartridge_position position)
{
    return BORDER_LENGTH + position.bytes - segment->start.bytes;
}

/* The row must have one. */
struct segment segment_last(const struct row *row);
MUST_CHECK int segment_describe(const struct row *row, uint32_t number, struct segment *segment,
                                struct error *error);

/* Fails when the last segment is of a newer version, or cannot be read. Damage is no failure. */
MUST_CHECK int segment_check_last(const struct row *row, struct error *error);

/* What to look for: the object, or the filemark, of that number. */
struct target {
    bool is_filemark;
    uint64_t number;
};

static inline bool target_is_before(struct target target, struct cartridge_position position)
{
    return target.number < (target.is_filemark ? position.filemarks : position.object);
}

/* The segment that holds a target, which must be before the end of data. */
MUST_CHECK int segment_find(const struct row *row, struct target target, struct segment *segment,
                            struct error *error);

/* Fails with EBADMSG when the trailer that holds it is damaged. */
MUST_CHECK int segment_stamp(const struct row *row, uint32_t number, uint64_t *stamp,
                             struct error *error);

MUST_CHECK int segment_write_header(int fd, const struct row *row, const struct segment *segment);
MUST_CHECK int segment_write_trailer(int fd, const struct row *row, const struct segment *segment);
