#include "media/tail.h"

#include <errno.h>
#include <fcntl.h>

#include "base/file.h"
#include "base/log.h"

/* Write-back starts a step at a time. What lies further behind than the lag leaves the cache. */
enum {
    WRITE_BACK_STEP = 4 << 20,
    WRITE_BACK_LAG = 32 << 20,
};

static int open_files(struct tail *tail, const char *directory, const struct segment *segment)
{
    char path[PATH_MAX];
    int result = segment_path(path, directory, segment, SEGMENT_SUFFIX);
    if (result < 0)
        return result;
    bool is_new = !file_exists(path);
    int data = file_open(path, O_WRONLY | O_CREAT);
    if (data < 0)
        return data;
    int index = segment_open(directory, segment, INDEX_SUFFIX, O_WRONLY | O_CREAT);
    if (index < 0) {
        file_close(data);
        return index;
    }

    tail->is_open = true;
    tail->has_unsynced_name |= is_new;
    tail->directory = directory;
    tail->segment = *segment;
    tail->data = data;
    tail->index = index;
    tail->writing_to = segment_offset(segment, segment->end) / WRITE_BACK_STEP * WRITE_BACK_STEP;
    tail->dropped_to = tail->writing_to;
    result = file_size(index) < INDEX_HEADER_LENGTH ? index_write_header(index) : 0;
    if (result < 0)
        tail_close(tail);
    return result;
}

int tail_open(struct tail *tail, const struct row *row)
{
    struct segment segment = segment_last(row);
    return open_files(tail, row->directory, &segment);
}

static int remove_if_there(const char *directory, const struct segment *segment, const char *suffix)
{
    char path[PATH_MAX];
    int result = segment_path(path, directory, segment, suffix);
    return result == 0 && file_exists(path) ? file_remove(path) : result;
}

int tail_create(struct tail *tail, const struct row *row)
{
    const struct partition *partition = row->partition;
    struct segment segment = {row->number, partition->segments, partition->salt, partition->end,
                              partition->end};
    /* An old index would still pass its checks. */
    int result = remove_if_there(row->directory, &segment, INDEX_SUFFIX);
    if (result == 0)
        result = remove_if_there(row->directory, &segment, SEGMENT_SUFFIX);
    if (result == 0)
        result = open_files(tail, row->directory, &segment);
    if (result == 0)
        result = segment_write_header(tail->data, row, &segment);
    if (result < 0)
        tail_close(tail);
    tail->has_unsynced_data = result == 0;
    return result;
}

void tail_close(struct tail *tail)
{
    if (!tail->is_open)
        return;
    posix_fadvise(tail->data, 0, 0, POSIX_FADV_DONTNEED);
    file_close(tail->data);
    file_close(tail->index);
    tail->is_open = tail->has_unsynced_data = false;
}

static int write_back(struct tail *tail)
{
    uint64_t end = segment_offset(&tail->segment, tail->segment.end);
    end -= end % WRITE_BACK_STEP;
    if (end <= tail->writing_to)
        return 0;
    /* Only a hint: a failure to start will show at the sync. */
    sync_file_range(tail->data, (off_t)tail->writing_to, (off_t)(end - tail->writing_to),
                    SYNC_FILE_RANGE_WRITE);
    tail->writing_to = end;
    if (end - tail->dropped_to <= WRITE_BACK_LAG)
        return 0;

    off_t from = (off_t)tail->dropped_to, length = (off_t)(end - WRITE_BACK_LAG) - from;
    tail->dropped_to = end - WRITE_BACK_LAG;
    /* Waiting takes the file's pending error, which fdatasync will then not report again. */
    if (sync_file_range(tail->data, from, length, SYNC_FILE_RANGE_WAIT_BEFORE) < 0 &&
        errno != ENOSYS && errno != EPERM && errno != EOPNOTSUPP) {
        tail->sync_failed = true;
        return -errno;
    }
    posix_fadvise(tail->data, from, length, POSIX_FADV_DONTNEED);
    return 0;
}

/* Returns how many pieces there are afterwards. */
static size_t add_piece(struct iovec *pieces, size_t count, void *bytes, size_t length)
{
    if (length == 0)
        return count;
    if (count > 0 && (uint8_t *)pieces[count - 1].iov_base + pieces[count - 1].iov_len == bytes) {
        pieces[count - 1].iov_len += length;
        return count;
    }
    pieces[count] = (struct iovec){bytes, length};
    return count + 1;
}

int tail_append(struct tail *tail, const struct record *records, size_t count)
{
    struct segment *segment = &tail->segment;
    struct cartridge_position position = segment->end;
    size_t pieces = 0;
    for (size_t i = 0; i < count; i++) {
        const struct record *record = &records[i];
        record_header_encode(tail->headers[i], record, segment->salt, position);
        index_entry_encode(tail->entries[i], segment, position);
        pieces = add_piece(tail->pieces, pieces, tail->headers[i], RECORD_HEADER_LENGTH);
        pieces = add_piece(tail->pieces, pieces, record->extension, record->extension_length);
        pieces = add_piece(tail->pieces, pieces, record->data, record->stored_length);
        position = position_after(position, record);
    }

    int result =
        file_write_pieces(tail->data, tail->pieces, pieces, segment_offset(segment, segment->end));
    if (result == 0)
        result = file_write_at(tail->index, tail->entries, count * INDEX_ENTRY_LENGTH,
                               index_offset(segment, segment->end.object));
    if (result < 0)
        return result;
    segment->end = position;
    tail->has_unsynced_data = true;
    return write_back(tail);
}

int tail_append_trailer(struct tail *tail, const struct row *row)
{
    int result = segment_write_trailer(tail->data, row, &tail->segment);
    tail->has_unsynced_data |= result == 0;
    return result;
}

int tail_sync(struct tail *tail)
{
    if (!tail->has_unsynced_data)
        return 0;
    int result = file_sync(tail->data);
    if (result == 0 && tail->has_unsynced_name)
        result = directory_sync(tail->directory);
    tail->has_unsynced_data = tail->has_unsynced_name = false;
    tail->sync_failed |= result < 0;
    return result;
}

void tail_sync_index(struct tail *tail)
{
    if (tail->is_open && file_sync(tail->index) < 0)
        log_warning("%s: cannot sync an index; it will be rebuilt if need be", tail->directory);
}

static int trim_file(struct tail *tail, const struct row *row, const char *suffix, uint64_t size)
{
    struct segment segment = segment_last(row);
    int fd = segment_open(row->directory, &segment, suffix, O_WRONLY);
    if (fd < 0)
        return fd == -ENOENT ? 0 : fd;

    int64_t present = file_size(fd);
    int result = (int)MIN(present, 0);
    if (result == 0 && (uint64_t)present > size)
        result = file_truncate(fd, size);
    /* Entries for records that are gone must not come back, to be taken for their successors'. */
    if (result == 0 && !strcmp(suffix, INDEX_SUFFIX) && (result = file_sync(fd)) < 0)
        tail->sync_failed = true;
    file_close(fd);
    return result;
}

int tail_trim(struct tail *tail, const struct row *row)
{
    struct segment segment = segment_last(row);
    int result = trim_file(tail, row, SEGMENT_SUFFIX, segment_offset(&segment, segment.end));
    if (result < 0)
        return result;
    return trim_file(tail, row, INDEX_SUFFIX, index_offset(&segment, segment.end.object));
}
