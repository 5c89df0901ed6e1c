/* Finding and reading records. */
#include "media/cartridge_private.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>

#include "base/file.h"

/* What was read leaves the page cache in steps of this size. */
enum { DROP_STEP = 8 << 20 };

static int read_failure(const struct cartridge *cartridge, int code, struct error *error)
{
    return failure_errno(error, code, "cannot read from %s", cartridge->directory);
}

static int beyond_the_end(const struct cartridge *cartridge, unsigned partition,
                          struct target target, struct error *error)
{
    return failure(error, ERANGE, "partition %u of cartridge %s has no %s %" PRIu64, partition,
                   cartridge->label.summary.barcode, target.is_filemark ? "filemark" : "object",
                   target.number);
}

static int move_view(struct cartridge *cartridge, unsigned partition, struct target target,
                     struct error *error)
{
    struct row row = cartridge_row(cartridge, partition);
    if (!target_is_before(target, row.partition->end))
        return beyond_the_end(cartridge, partition, target, error);

    struct view *view = &cartridge->view;
    if (view->is_open && view->segment.partition == partition &&
        !target_is_before(target, view->segment.start) &&
        target_is_before(target, view->segment.end))
        return 0;

    struct segment segment;
    int result = segment_find(&row, target, &segment, error);
    if (result < 0)
        return result;
    result = view_open(view, cartridge->directory, &segment);
    return result < 0 ? read_failure(cartridge, result, error) : 0;
}

/* The last position in the view that does not have the target before it. */
static int search_view(struct view *view, struct target target, struct cartridge_position *position)
{
    if (!target.is_filemark)
        return view_positions(view, target.number, 1, position);

    *position = view->segment.start;
    for (uint64_t high = view->segment.end.object; high - position->object > 1;) {
        struct cartridge_position middle;
        int result =
            view_positions(view, position->object + (high - position->object) / 2, 1, &middle);
        if (result < 0)
            return result;
        if (target_is_before(target, middle))
            high = middle.object;
        else
            *position = middle;
    }
    return 0;
}

int cartridge_find(struct cartridge *cartridge, unsigned partition, struct target target,
                   struct cartridge_position *position, struct error *error)
{
    int result = move_view(cartridge, partition, target, error);
    if (result < 0)
        return result;
    result = search_view(&cartridge->view, target, position);
    return result < 0 ? read_failure(cartridge, result, error) : 0;
}

static int locate(struct cartridge *cartridge, unsigned partition, struct target target,
                  struct cartridge_position *position, struct error *error)
{
    int result = cartridge_check_partition(cartridge, partition, error);
    if (result < 0)
        return result;

    /* Either end is reached without the disk, however damaged the cartridge is. */
    struct cartridge_position end = cartridge->label.partitions[partition].end;
    if (target.is_filemark || (target.number != 0 && target.number != end.object))
        return cartridge_find(cartridge, partition, target, position, error);
    *position = target.number == 0 ? (struct cartridge_position){0} : end;
    return 0;
}

int cartridge_locate(struct cartridge *cartridge, unsigned partition, uint64_t object,
                     struct cartridge_position *position, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = locate(cartridge, partition, (struct target){false, object}, position, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

int cartridge_locate_filemark(struct cartridge *cartridge, unsigned partition, uint64_t filemark,
                              struct cartridge_position *position, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = locate(cartridge, partition, (struct target){true, filemark}, position, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

/* In what follows, a record's `place` is the position before it and the one after it. */

static void mark_damaged(struct record *record, const struct cartridge_position place[2])
{
    *record = (struct record){
        .kind = place[1].filemarks > place[0].filemarks ? RECORD_FILEMARK : RECORD_BLOCK,
        .size = (uint32_t)(place[1].bytes - place[0].bytes),
        .damaged = true,
    };
}

static bool take_header(const struct view *view, const uint8_t *header, struct record *record,
                        const struct cartridge_position place[2])
{
    struct cartridge_position position = {.bytes = place[0].bytes};
    if (!record_header_decode(header, record, view->segment.salt, &position))
        return false;
    struct cartridge_position after = position_after(position, record);
    return position.filemarks == place[0].filemarks && !memcmp(&after, &place[1], sizeof after);
}

static bool take_record(const struct view *view, uint8_t *bytes, struct record *record,
                        const struct cartridge_position place[2])
{
    if (!take_header(view, bytes, record, place))
        return false;
    record->extension = bytes + RECORD_HEADER_LENGTH;
    record->data = record->extension + record->extension_length;
    return record_checksum(record) == record->checksum;
}

static void drop_behind(struct view *view, uint64_t offset, size_t length)
{
    if (offset != view->cached_to)
        view->cached_from = offset - offset % DROP_STEP;
    view->cached_to = offset + length;

    uint64_t behind = offset - offset % DROP_STEP;
    if (behind > view->cached_from) {
        posix_fadvise(view->data, (off_t)view->cached_from, (off_t)(behind - view->cached_from),
                      POSIX_FADV_DONTNEED);
        view->cached_from = behind;
    }
}

static ssize_t read_span(struct view *view, uint8_t *buffer, struct cartridge_position from,
                         size_t length)
{
    if (view->data < 0)
        return 0;
    uint64_t offset = segment_offset(&view->segment, from);
    drop_behind(view, offset, length);
    return file_read_at(view->data, buffer, length, offset);
}

static int read_records(struct view *view, const struct cartridge_position *places, size_t count,
                        struct record_run *run)
{
    uint64_t start = places[0].bytes, first_size = places[1].bytes - start;
    if (first_size > RECORD_SIZE_MAX) {
        mark_damaged(&run->records[run->count++], places);
        return 0;
    }
    if (first_size > run->buffer_size) {
        run->buffer_used = first_size;
        return -ENOBUFS;
    }
    while (places[count].bytes - start > run->buffer_size)
        count--;

    ssize_t got = read_span(view, run->buffer, places[0], places[count].bytes - start);
    /* A bad sector is to cost only the record that lies on it. */
    if (got < 0 && count > 1) {
        count = 1;
        got = read_span(view, run->buffer, places[0], first_size);
    }
    if (got < 0 && got != -EIO)
        return (int)got;

    for (size_t i = 0; i < count; i++)
        if ((ssize_t)(places[i + 1].bytes - start) > got ||
            !take_record(view, run->buffer + (places[i].bytes - start), &run->records[i],
                         &places[i]))
            mark_damaged(&run->records[i], &places[i]);
    run->count = count;
    run->buffer_used = places[count].bytes - start;
    return 0;
}

static int read_headers(struct view *view, const struct cartridge_position *places, size_t count,
                        struct record_run *run)
{
    for (size_t i = 0; i < count; i++) {
        uint8_t header[RECORD_HEADER_LENGTH];
        if (read_span(view, header, places[i], sizeof header) != sizeof header ||
            !take_header(view, header, &run->records[i], &places[i]))
            mark_damaged(&run->records[i], &places[i]);
    }
    run->count = count;
    return 0;
}

static int read_run(struct cartridge *cartridge, unsigned partition, uint64_t object,
                    bool with_data, struct record_run *run, struct error *error)
{
    run->count = run->buffer_used = 0;
    if (run->room == 0)
        return failure(error, EINVAL, "there is no room for a record");
    int result = cartridge_check_partition(cartridge, partition, error);
    if (result < 0 || object == cartridge->label.partitions[partition].end.object)
        return result;
    result = move_view(cartridge, partition, (struct target){false, object}, error);
    if (result < 0)
        return result;

    struct view *view = &cartridge->view;
    struct cartridge_position places[INDEX_READ_MAX];
    size_t count = MIN(MIN(run->room, INDEX_READ_MAX - 1), view->segment.end.object - object);
    result = view_positions(view, object, count + 1, places);
    if (result == 0)
        result = (with_data ? read_records : read_headers)(view, places, count, run);
    return result < 0 ? read_failure(cartridge, result, error) : 0;
}

int cartridge_read(struct cartridge *cartridge, unsigned partition, uint64_t object,
                   struct record_run *run, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = read_run(cartridge, partition, object, true, run, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

int cartridge_read_headers(struct cartridge *cartridge, unsigned partition, uint64_t object,
                           struct record_run *run, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = read_run(cartridge, partition, object, false, run, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}
