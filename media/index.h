/*
 * A segment's index: the position before each of its records. It is a cache, checked entry by entry
 * and rebuilt from the records' headers. Private to media/.
 */
#pragma once

#include "media/segment.h"

enum {
    INDEX_HEADER_LENGTH = 16,
    INDEX_ENTRY_LENGTH = 12,
    INDEX_READ_MAX = 513,
};

/* Where in the file an object's entry is. */
static inline uint64_t index_offset(const struct segment *segment, uint64_t object)
{
    return INDEX_HEADER_LENGTH + (object - segment->start.object) * INDEX_ENTRY_LENGTH;
}

MUST_CHECK int index_write_header(int fd);
void index_entry_encode(uint8_t *entry, const struct segment *segment,
                        struct cartridge_position position);

/* A segment that is open for reading. */
struct view {
    bool is_open;
    const char *directory;
    struct segment segment;
    int data, index;  /* negative where the file is missing */
    uint8_t *entries; /* in place of the file, when a rebuilt index could not be kept there */
    uint64_t cached_from, cached_to; /* what reading has left in the page cache */
};

/* Returns 0 or -errno. A missing file is no failure: its records are damaged. */
MUST_CHECK int view_open(struct view *view, const char *directory, const struct segment *segment);
void view_close(struct view *view);

/* The positions before `count` objects in a row, of which the last may be the segment's end. */
MUST_CHECK int view_positions(struct view *view, uint64_t object, size_t count,
                              struct cartridge_position *positions);
