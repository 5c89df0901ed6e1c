#include "media/index.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "base/crc32c.h"
#include "base/file.h"
#include "base/log.h"

#define INDEX_MAGIC "TYINDEX\n"

enum {
    WINDOW_SIZE = 64 << 10,
    SECTOR_SIZE = 512,
};

static void encode_header(uint8_t header[INDEX_HEADER_LENGTH])
{
    struct writer writer = {header, INDEX_HEADER_LENGTH, 0};
    put_magic(&writer, INDEX_MAGIC);
    put_checksum(&writer);
}

int index_write_header(int fd)
{
    uint8_t header[INDEX_HEADER_LENGTH];
    encode_header(header);
    return file_write_at(fd, header, sizeof header, 0);
}

static bool has_our_header(int fd)
{
    uint8_t header[INDEX_HEADER_LENGTH], expected[INDEX_HEADER_LENGTH];
    encode_header(expected);
    return file_read_at(fd, header, sizeof header, 0) == sizeof header &&
           !memcmp(header, expected, sizeof header);
}

static uint32_t entry_checksum(const uint8_t *entry, const struct segment *segment, uint64_t object)
{
    uint8_t covered[24];
    store_be(covered, 8, segment->salt);
    store_be(covered + 8, 8, object);
    memcpy(covered + 16, entry, 8);
    return crc32c(0, covered, sizeof covered);
}

void index_entry_encode(uint8_t *entry, const struct segment *segment,
                        struct cartridge_position position)
{
    store_be(entry, 4, position.bytes - segment->start.bytes);
    store_be(entry + 4, 4, position.filemarks - segment->start.filemarks);
    store_be(entry + 8, 4, entry_checksum(entry, segment, position.object));
}

static bool decode_entries(const uint8_t *entry, const struct segment *segment, uint64_t object,
                           size_t count, struct cartridge_position *positions)
{
    struct cartridge_position before = segment->start;
    for (size_t i = 0; i < count; i++, entry += INDEX_ENTRY_LENGTH) {
        positions[i] = (struct cartridge_position){
            .object = object + i,
            .filemarks = segment->start.filemarks + load_be32(entry + 4),
            .bytes = segment->start.bytes + load_be32(entry),
        };
        if (load_be32(entry + 8) != entry_checksum(entry, segment, object + i) ||
            !position_leads_to(before, positions[i]))
            return false;
        before = positions[i];
    }
    return position_leads_to(before, segment->end);
}

/* A walk along a segment's headers. */
struct walk {
    const struct view *view;
    uint8_t *entries;
    bool has_guessed;
    uint64_t window_offset;
    size_t window_length;
    uint8_t window[WINDOW_SIZE];
};

/* The bytes where a header would be, or null when they cannot be read. */
static const uint8_t *peek(struct walk *walk, uint64_t offset, bool read_ahead)
{
    if (offset < walk->window_offset ||
        offset + RECORD_HEADER_LENGTH > walk->window_offset + walk->window_length) {
        int fd = walk->view->data;
        ssize_t got = read_ahead ? file_read_at(fd, walk->window, WINDOW_SIZE, offset) : -1;
        if (got < 0)
            got = file_read_at(fd, walk->window, RECORD_HEADER_LENGTH, offset);
        walk->window_offset = offset;
        walk->window_length = (size_t)MAX(got, 0);
        if (got < RECORD_HEADER_LENGTH)
            return NULL;
    }
    return walk->window + (offset - walk->window_offset);
}

/* The first intact header at or after `from` and below the offset `limit`. */
static bool find_header(struct walk *walk, struct cartridge_position from, uint64_t limit,
                        struct cartridge_position *found, struct record *record)
{
    const struct segment *segment = &walk->view->segment;
    bool read_ahead = record->size < WINDOW_SIZE / 4;
    for (*found = from;; read_ahead = true) {
        uint64_t offset = segment_offset(segment, *found);
        if (offset + RECORD_HEADER_LENGTH > limit)
            return false;
        const uint8_t *header = peek(walk, offset, read_ahead);
        if (header && record_header_decode(header, record, segment->salt, found) &&
            position_leads_to(from, *found) && found->object < segment->end.object &&
            position_leads_to(position_after(*found, record), segment->end))
            return true;
        found->bytes += header ? 1 : SECTOR_SIZE - offset % SECTOR_SIZE;
    }
}

static void note(struct walk *walk, struct cartridge_position position)
{
    const struct segment *segment = &walk->view->segment;
    uint64_t offset = index_offset(segment, position.object) - INDEX_HEADER_LENGTH;
    index_entry_encode(walk->entries + offset, segment, position);
}

/*
 * The records around a damaged stretch tell how many objects and filemarks it had. For one record
 * that is all there is to know. Of several, the filemarks are taken to come last.
 */
static void note_gap(struct walk *walk, struct cartridge_position from,
                     struct cartridge_position to)
{
    walk->has_guessed |= to.object - from.object > 1;
    while (to.object > from.object) {
        to.object--;
        to.filemarks -= to.filemarks > from.filemarks;
        to.bytes -= RECORD_HEADER_LENGTH;
        note(walk, to.object == from.object ? from : to);
    }
}

static void walk_segment(struct walk *walk)
{
    const struct segment *segment = &walk->view->segment;
    int64_t size = walk->view->data < 0 ? 0 : file_size(walk->view->data);
    uint64_t limit = MIN((uint64_t)MAX(size, 0), segment_offset(segment, segment->end));

    struct cartridge_position next = segment->start, found;
    struct record record = {0};
    while (find_header(walk, next, limit, &found, &record)) {
        note_gap(walk, next, found);
        note(walk, found);
        next = position_after(found, &record);
    }
    note_gap(walk, next, segment->end);
}

/* In place, since the segment may be open for appending too. Returns a descriptor. */
static int save_entries(const struct view *view, const uint8_t *entries, size_t length)
{
    int fd = segment_open(view->directory, &view->segment, INDEX_SUFFIX, O_RDWR | O_CREAT);
    if (fd < 0)
        return fd;
    int result = file_write_at(fd, entries, length, INDEX_HEADER_LENGTH);
    if (result == 0)
        result = index_write_header(fd);
    if (result < 0)
        file_close(fd);
    return result < 0 ? result : fd;
}

static int rebuild(struct view *view)
{
    const struct segment *segment = &view->segment;
    size_t length = index_offset(segment, segment->end.object) - INDEX_HEADER_LENGTH;
    struct walk *walk = calloc(1, sizeof *walk);
    uint8_t *entries = malloc(length);
    if (!walk || !entries) {
        free(walk);
        free(entries);
        return -ENOMEM;
    }
    walk->view = view;
    walk->entries = entries;
    walk_segment(walk);

    if (view->index >= 0)
        file_close(view->index);
    /* Guesses are not kept: they would be wrong once the segment is restored from a copy. */
    view->index = walk->has_guessed ? -EBADMSG : save_entries(view, entries, length);
    free(walk);
    if (view->index >= 0)
        free(entries);
    else
        view->entries = entries;
    log_info("%s: rebuilt the index of segment %u of partition %u", view->directory,
             segment->number, segment->partition);
    return 0;
}

static bool read_entries(const struct view *view, uint64_t object, size_t count,
                         struct cartridge_position *positions)
{
    uint64_t offset = index_offset(&view->segment, object);
    if (view->entries)
        return decode_entries(view->entries + offset - INDEX_HEADER_LENGTH, &view->segment, object,
                              count, positions);

    uint8_t entries[INDEX_READ_MAX * INDEX_ENTRY_LENGTH];
    size_t length = count * INDEX_ENTRY_LENGTH;
    return view->index >= 0 &&
           file_read_at(view->index, entries, length, offset) == (ssize_t)length &&
           decode_entries(entries, &view->segment, object, count, positions);
}

int view_positions(struct view *view, uint64_t object, size_t count,
                   struct cartridge_position *positions)
{
    if (object + count - 1 == view->segment.end.object)
        positions[--count] = view->segment.end;
    if (count == 0 || read_entries(view, object, count, positions))
        return 0;

    int result = view->entries ? 0 : rebuild(view);
    if (result < 0)
        return result;
    return read_entries(view, object, count, positions) ? 0 : -EBADMSG;
}

int view_open(struct view *view, const char *directory, const struct segment *segment)
{
    view_close(view);
    int data = segment_open(directory, segment, SEGMENT_SUFFIX, O_RDONLY);
    if (data < 0 && data != -ENOENT)
        return data;
    if (data >= 0)
        posix_fadvise(data, 0, 0, POSIX_FADV_SEQUENTIAL);

    int index = segment_open(directory, segment, INDEX_SUFFIX, O_RDONLY);
    if (index >= 0 && !has_our_header(index)) {
        file_close(index);
        index = -EBADMSG;
    }
    *view = (struct view){true, directory, *segment, data, index};
    return 0;
}

void view_close(struct view *view)
{
    if (!view->is_open)
        return;
    if (view->data >= 0) {
        if (view->cached_to > 0)
            posix_fadvise(view->data, 0, 0, POSIX_FADV_DONTNEED);
        file_close(view->data);
    }
    if (view->index >= 0)
        file_close(view->index);
    free(view->entries);
    *view = (struct view){0};
}
