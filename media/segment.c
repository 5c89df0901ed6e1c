#include "media/segment.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "base/file.h"

#define HEADER_MAGIC "TYSEGMT\n"
#define TRAILER_MAGIC "TYSEGND\n"

struct border {
    struct cartridge_position position;
    uint64_t stamp;
};

void segment_name(char name[SEGMENT_NAME_SIZE], unsigned partition, uint32_t number,
                  const char *suffix)
{
    text_format(name, SEGMENT_NAME_SIZE, "p%u-%08u.%s", partition, number, suffix);
}

bool segment_name_parse(const char *name, unsigned *partition, uint32_t *number)
{
    if (name[0] != 'p' || name[1] < '0' || name[1] >= '0' + PARTITIONS_MAX || name[2] != '-')
        return false;
    *partition = (unsigned)(name[1] - '0');
    *number = (uint32_t)strtoul(name + 3, NULL, 10);

    char segment[SEGMENT_NAME_SIZE], index[SEGMENT_NAME_SIZE];
    segment_name(segment, *partition, *number, SEGMENT_SUFFIX);
    segment_name(index, *partition, *number, INDEX_SUFFIX);
    return !strcmp(name, segment) || !strcmp(name, index);
}

int segment_path(char path[PATH_MAX], const char *directory, const struct segment *segment,
                 const char *suffix)
{
    char name[SEGMENT_NAME_SIZE];
    segment_name(name, segment->partition, segment->number, suffix);
    return path_join(path, directory, name);
}

int segment_open(const char *directory, const struct segment *segment, const char *suffix,
                 int flags)
{
    char path[PATH_MAX];
    int result = segment_path(path, directory, segment, suffix);
    return result < 0 ? result : file_open(path, flags);
}

static void encode_border(uint8_t bytes[BORDER_LENGTH], const char *magic, const struct row *row,
                          uint32_t number, struct border border)
{
    struct writer writer = {bytes, BORDER_LENGTH, 0};
    put_magic(&writer, magic);
    put_bytes(&writer, row->id, CARTRIDGE_ID_LENGTH);
    put_be(&writer, 4, row->number);
    put_be(&writer, 4, number);
    put_be(&writer, 8, row->partition->salt);
    put_position(&writer, border.position);
    put_be(&writer, 8, border.stamp);
    put_checksum(&writer);
}

int segment_write_header(int fd, const struct row *row, const struct segment *segment)
{
    uint8_t bytes[BORDER_LENGTH];
    encode_border(bytes, HEADER_MAGIC, row, segment->number, (struct border){segment->start, 0});
    return file_write_at(fd, bytes, sizeof bytes, 0);
}

int segment_write_trailer(int fd, const struct row *row, const struct segment *segment)
{
    uint8_t bytes[BORDER_LENGTH];
    encode_border(bytes, TRAILER_MAGIC, row, segment->number,
                  (struct border){segment->end, row->partition->stamp});
    return file_write_at(fd, bytes, sizeof bytes, segment_offset(segment, segment->end));
}

static bool read_border_bytes(int fd, bool is_trailer, uint8_t bytes[BORDER_LENGTH])
{
    int64_t offset = is_trailer ? file_size(fd) - BORDER_LENGTH : 0;
    return offset >= 0 && file_read_at(fd, bytes, BORDER_LENGTH, (uint64_t)offset) == BORDER_LENGTH;
}

/* Fails with EBADMSG, and no words, when it is missing, damaged or another segment's. */
static int read_border(const struct row *row, uint32_t number, bool is_trailer,
                       struct border *border, struct error *error)
{
    char path[PATH_MAX];
    struct segment segment = {.partition = row->number, .number = number};
    int result = segment_path(path, row->directory, &segment, SEGMENT_SUFFIX);
    int fd = result < 0 ? result : file_open(path, O_RDONLY);
    if (fd < 0)
        return fd == -ENOENT ? -EBADMSG : failure_errno(error, fd, "cannot read %s", path);
    uint8_t bytes[BORDER_LENGTH], expected[BORDER_LENGTH];
    bool is_whole = read_border_bytes(fd, is_trailer, bytes);
    file_close(fd);

    const char *magic = is_trailer ? TRAILER_MAGIC : HEADER_MAGIC;
    if (!is_whole || !is_sealed(bytes, sizeof bytes, magic))
        return -EBADMSG;
    if ((result = check_version(bytes, path, error)) < 0)
        return result;

    struct reader reader = {bytes, sizeof bytes, .at = 44};
    border->position = take_position(&reader);
    border->stamp = take_be(&reader, 8);
    encode_border(expected, magic, row, number, *border);
    bool belongs = !memcmp(bytes, expected, sizeof bytes) &&
                   position_leads_to((struct cartridge_position){0}, border->position) &&
                   position_leads_to(border->position, row->partition->last_start);
    return belongs ? 0 : -EBADMSG;
}

/* Where a segment starts. The one after the last starts at the end of data. */
static int find_start(const struct row *row, uint32_t number, struct cartridge_position *start,
                      struct error *error)
{
    const struct partition *partition = row->partition;
    struct border border = {0};
    int result = 0;
    if (number == partition->segments)
        border.position = partition->end;
    else if (number == partition->segments - 1)
        border.position = partition->last_start;
    else if (number > 0 && (result = read_border(row, number, false, &border, error)) == -EBADMSG)
        result = read_border(row, number - 1, true, &border, error);
    *start = border.position;
    return result;
}

static int report_lost(const struct row *row, uint32_t first, uint32_t last, struct error *error)
{
    return failure(error, EBADMSG, "%s: segments %u to %u of partition %u are missing or damaged",
                   row->directory, first, last, row->number);
}

struct segment segment_last(const struct row *row)
{
    const struct partition *partition = row->partition;
    return (struct segment){row->number, partition->segments - 1, partition->salt,
                            partition->last_start, partition->end};
}

int segment_describe(const struct row *row, uint32_t number, struct segment *segment,
                     struct error *error)
{
    *segment = (struct segment){row->number, number, row->partition->salt};
    /* Even where the label tells the start, the header may tell of a newer version. */
    struct border header;
    int result = read_border(row, number, false, &header, error);
    if (result == 0 || result == -EBADMSG)
        result = find_start(row, number, &segment->start, error);
    if (result == 0)
        result = find_start(row, number + 1, &segment->end, error);
    if (result == 0 && (!position_leads_to(segment->start, segment->end) ||
                        segment->end.bytes - segment->start.bytes > SEGMENT_SIZE_MAX))
        result = -EBADMSG;
    return result == -EBADMSG ? report_lost(row, number, number + 1, error) : result;
}

int segment_check_last(const struct row *row, struct error *error)
{
    struct border header;
    uint32_t segments = row->partition->segments;
    int result = segments > 0 ? read_border(row, segments - 1, false, &header, error) : 0;
    return result == -EBADMSG ? 0 : result;
}

/* A segment between `low` and `high` whose start is known: the middle one, unless that is lost. */
static int find_probe(const struct row *row, uint32_t low, uint32_t high, uint32_t *probe,
                      struct cartridge_position *start, struct error *error)
{
    uint32_t between = high - low - 1;
    for (uint32_t tried = 0; tried < between; tried++) {
        *probe = low + 1 + (between / 2 + tried) % between;
        int result = find_start(row, *probe, start, error);
        if (result != -EBADMSG)
            return result;
    }
    return report_lost(row, low, high - 1, error);
}

int segment_find(const struct row *row, struct target target, struct segment *segment,
                 struct error *error)
{
    uint32_t high = row->partition->segments - 1, low = 0;
    if (!target_is_before(target, row->partition->last_start))
        low = high;
    while (high - low > 1) {
        uint32_t probe = low;
        struct cartridge_position start = {0};
        int result = find_probe(row, low, high, &probe, &start, error);
        if (result < 0)
            return result;
        *(target_is_before(target, start) ? &high : &low) = probe;
    }

    int result = segment_describe(row, low, segment, error);
    if (result == 0 &&
        (target_is_before(target, segment->start) || !target_is_before(target, segment->end)))
        return report_lost(row, low, high, error);
    return result;
}

int segment_stamp(const struct row *row, uint32_t number, uint64_t *stamp, struct error *error)
{
    struct border border = {.stamp = row->partition->stamp};
    bool is_last = number == row->partition->segments - 1;
    int result = is_last ? 0 : read_border(row, number, true, &border, error);
    *stamp = border.stamp;
    return result;
}
