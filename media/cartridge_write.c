/*
 * Changing a cartridge's data. Records reach stable storage before the label that names them, and
 * the label gives records up before their files are touched.
 */
#include "media/cartridge_private.h"

#include <errno.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/prng.h"

enum {
    /*
     * The change reference runs at most this far ahead of the stored one, and skips as far after a
     * crash. So a value that a host may have seen is not used again for other data.
     */
    REFERENCE_LEAD = 1 << 16,
    FILEMARK_BATCH = 256,
};

static void advance_reference(struct label *label, uint32_t step)
{
    label->change_reference += step;
    if (label->change_reference == 0 || label->change_reference == UINT32_MAX)
        label->change_reference = 1;
}

static void note_change(struct cartridge *cartridge, struct label *label)
{
    advance_reference(label, 1);
    label->summary.revision = prng_next(&cartridge->prng);
    label->summary.written_ms = clock_wall_ms();
}

static int check_writable(const struct cartridge *cartridge, unsigned partition,
                          struct error *error)
{
    const struct cartridge_summary *summary = &cartridge->label.summary;
    if (summary->kind == CARTRIDGE_CLEANING)
        return failure(error, EROFS, "%s is a cleaning cartridge", summary->barcode);
    if (summary->write_protected)
        return failure(error, EROFS, "cartridge %s is write-protected", summary->barcode);
    int result = cartridge_check_partition(cartridge, partition, error);
    /* What a newer release has appended is neither added to nor overwritten. */
    for (unsigned i = 0; result == 0 && !cartridge->has_begun_writing && i < PARTITIONS_MAX; i++) {
        struct row row = cartridge_row(cartridge, i);
        result = segment_check_last(&row, error);
    }
    return result;
}

/* Commits a label that says that the files are being changed. */
static int commit_writing(struct cartridge *cartridge, struct label *label, struct error *error)
{
    if (!cartridge->has_begun_writing && label->being_written)
        advance_reference(label, 2 * REFERENCE_LEAD);
    label->being_written = true;
    int result = cartridge_commit(cartridge, label, error);
    cartridge->has_begun_writing |= result == 0;
    return result;
}

static int commit_as_it_is(struct cartridge *cartridge, struct error *error)
{
    struct label label = cartridge_draft(cartridge);
    return commit_writing(cartridge, &label, error);
}

static int remove_if_unnamed(void *context, const char *name)
{
    const struct cartridge *cartridge = context;
    unsigned partition;
    uint32_t number;
    if (!segment_name_parse(name, &partition, &number) ||
        (number < cartridge->label.partitions[partition].segments &&
         !cartridge->label.summary.evicted))
        return 0;
    char path[PATH_MAX];
    int result = path_join(path, cartridge->directory, name);
    return result < 0 ? result : file_discard(path);
}

int cartridge_tidy(struct cartridge *cartridge, struct error *error)
{
    if (!cartridge->is_untidy)
        return 0;
    view_close(&cartridge->view);
    struct tail *tail = &cartridge->tail;
    int result = tail_sync(tail);
    tail_close(tail);

    if (result == 0)
        result = directory_each(cartridge->directory, remove_if_unnamed, cartridge);
    for (unsigned i = 0; result == 0 && i < PARTITIONS_MAX; i++) {
        struct row row = cartridge_row(cartridge, i);
        if (row.partition->segments > 0 && !cartridge->label.summary.evicted)
            result = tail_trim(tail, &row);
    }
    if (result == 0 && (result = directory_sync(cartridge->directory)) < 0)
        tail->sync_failed = true;
    if (result < 0)
        return cartridge_write_failure(cartridge, result, error);
    cartridge->is_untidy = false;
    return 0;
}

/* After a failed write the files may hold a part of it. */
static int append_failure(struct cartridge *cartridge, int code, struct error *error)
{
    cartridge->is_untidy = true;
    return cartridge_write_failure(cartridge, code, error);
}

static int leave_tail(struct cartridge *cartridge, struct error *error)
{
    if (!cartridge->tail.is_open)
        return 0;
    int result = cartridge->tail.has_unsynced_data ? commit_as_it_is(cartridge, error) : 0;
    if (result < 0)
        return result;
    tail_sync_index(&cartridge->tail);
    tail_close(&cartridge->tail);
    return 0;
}

static int begin_segment(struct cartridge *cartridge, unsigned number, struct error *error)
{
    struct row row = cartridge_row(cartridge, number);
    if (row.partition->segments == SEGMENTS_MAX)
        return failure(error, EFBIG, "%s can have no more segments", cartridge->directory);

    /* Until the next segment is there, the trailer is in the way of a record that still fits. */
    cartridge->is_untidy = true;
    int result = cartridge->tail.is_open ? tail_append_trailer(&cartridge->tail, &row) : 0;
    if (result < 0)
        return cartridge_write_failure(cartridge, result, error);
    if ((result = leave_tail(cartridge, error)) < 0)
        return result;
    if ((result = tail_create(&cartridge->tail, &row)) < 0)
        return cartridge_write_failure(cartridge, result, error);
    cartridge->is_untidy = false;
    return 0;
}

/* How many of the records the tail takes in one batch. An empty segment takes one of any size. */
static size_t count_fitting(const struct cartridge *cartridge, const struct record *records,
                            size_t count)
{
    const struct tail *tail = &cartridge->tail;
    if (!tail->is_open)
        return 0;
    uint64_t size = tail->segment.end.bytes - tail->segment.start.bytes;
    size_t fitting = 0;
    for (; fitting < MIN(count, BATCH_MAX); fitting++) {
        if (size > 0 && size + record_size(&records[fitting]) > cartridge->label.segment_size)
            break;
        size += record_size(&records[fitting]);
    }
    return fitting;
}

static int reach_tail(struct cartridge *cartridge, unsigned number, struct error *error)
{
    int result = 0;
    if (!cartridge->has_begun_writing || cartridge->sync_failure ||
        cartridge->label.change_reference - cartridge->stored.change_reference >= REFERENCE_LEAD)
        result = commit_as_it_is(cartridge, error);
    if (result == 0)
        result = cartridge_tidy(cartridge, error);

    struct tail *tail = &cartridge->tail;
    if (result == 0 && tail->segment.partition != number)
        result = leave_tail(cartridge, error);
    struct row row = cartridge_row(cartridge, number);
    if (result < 0 || tail->is_open || row.partition->segments == 0)
        return result;
    result = tail_open(tail, &row);
    return result < 0 ? append_failure(cartridge, result, error) : 0;
}

/* Returns how many records it appended, which is at least one. */
static int append_batch(struct cartridge *cartridge, unsigned number, const struct record *records,
                        size_t count, struct error *error)
{
    int result = reach_tail(cartridge, number, error);
    if (result == 0 && count_fitting(cartridge, records, 1) == 0)
        result = begin_segment(cartridge, number, error);
    if (result < 0)
        return result;

    count = count_fitting(cartridge, records, count);
    result = tail_append(&cartridge->tail, records, count);
    if (result < 0)
        return append_failure(cartridge, result, error);

    const struct segment *segment = &cartridge->tail.segment;
    struct label label = cartridge_draft(cartridge);
    struct partition *partition = &label.partitions[number];
    partition->segments = segment->number + 1;
    partition->last_start = segment->start;
    partition->end = segment->end;
    partition->stamp = prng_next(&cartridge->prng);
    note_change(cartridge, &label);
    cartridge_publish(cartridge, &label);
    return (int)count;
}

static int check_room(const struct cartridge *cartridge, unsigned number, uint64_t size,
                      struct error *error)
{
    int result = check_writable(cartridge, number, error);
    if (result < 0)
        return result;
    const struct partition *partition = &cartridge->label.partitions[number];
    if (size > partition->capacity - partition->end.bytes)
        return failure(error, EFBIG, "partition %u of cartridge %s is full: it holds %s", number,
                       cartridge->label.summary.barcode, format_size(partition->capacity).text);
    return 0;
}

int cartridge_append(struct cartridge *cartridge, unsigned partition, const struct record *records,
                     size_t count, struct error *error)
{
    uint64_t size = 0;
    for (size_t i = 0; i < count; i++) {
        if (!record_is_valid(&records[i]))
            return failure(error, EINVAL, "a record of %u bytes is not one that can be stored",
                           records[i].length);
        size += record_size(&records[i]);
    }

    pthread_mutex_lock(&cartridge->turn);
    int result = check_room(cartridge, partition, size, error);
    for (size_t done = 0; result >= 0 && done < count; done += (size_t)result)
        result = append_batch(cartridge, partition, records + done, count - done, error);
    pthread_mutex_unlock(&cartridge->turn);
    return MIN(result, 0);
}

int cartridge_append_filemarks(struct cartridge *cartridge, unsigned partition, uint64_t count,
                               struct error *error)
{
    struct record filemarks[FILEMARK_BATCH];
    for (size_t i = 0; i < MIN(count, FILEMARK_BATCH); i++)
        filemarks[i] = (struct record){.kind = RECORD_FILEMARK};
    uint64_t size = MIN(count, UINT64_MAX / RECORD_HEADER_LENGTH) * RECORD_HEADER_LENGTH;

    pthread_mutex_lock(&cartridge->turn);
    int result = check_room(cartridge, partition, size, error);
    for (; result >= 0 && count > 0; count -= (uint64_t)result)
        result = append_batch(cartridge, partition, filemarks, MIN(count, FILEMARK_BATCH), error);
    pthread_mutex_unlock(&cartridge->turn);
    return MIN(result, 0);
}

static struct partition empty_partition(struct cartridge *cartridge, uint64_t capacity)
{
    return (struct partition){.capacity = capacity, .salt = prng_next(&cartridge->prng)};
}

static int commit_shortened(struct cartridge *cartridge, struct label *label, struct error *error)
{
    note_change(cartridge, label);
    int result = commit_writing(cartridge, label, error);
    if (result < 0)
        return result;
    cartridge->is_untidy = true;
    return cartridge_tidy(cartridge, error);
}

static int truncate_in_turn(struct cartridge *cartridge, unsigned number, uint64_t object,
                            struct error *error)
{
    int result = check_writable(cartridge, number, error);
    if (result < 0)
        return result;
    if (object == cartridge->label.partitions[number].end.object) {
        /* The same truncation may have been killed before its label was synced. */
        bool is_in_doubt = !cartridge->has_begun_writing && cartridge->label.being_written;
        return is_in_doubt || cartridge->sync_failure ? commit_as_it_is(cartridge, error) : 0;
    }

    struct label label = cartridge_draft(cartridge);
    struct partition *partition = &label.partitions[number];
    if (object == 0) {
        *partition = empty_partition(cartridge, partition->capacity);
    } else {
        struct target target = {false, object};
        if ((result = cartridge_find(cartridge, number, target, &partition->end, error)) < 0)
            return result;
        partition->segments = cartridge->view.segment.number + 1;
        partition->last_start = cartridge->view.segment.start;
        partition->stamp = prng_next(&cartridge->prng);
    }
    return commit_shortened(cartridge, &label, error);
}

int cartridge_truncate(struct cartridge *cartridge, unsigned partition, uint64_t object,
                       struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = truncate_in_turn(cartridge, partition, object, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

static bool can_lay_out(uint64_t capacity, const uint64_t *capacities, unsigned count)
{
    if (count < 1 || count > PARTITIONS_MAX)
        return false;
    for (unsigned i = 0; i < count; capacity -= capacities[i++])
        if (capacities[i] == 0 || capacities[i] > capacity)
            return false;
    return true;
}

static int format_in_turn(struct cartridge *cartridge, const uint64_t *capacities, unsigned count,
                          struct error *error)
{
    int result = check_writable(cartridge, 0, error);
    if (result < 0)
        return result;
    const struct cartridge_summary *summary = &cartridge->label.summary;
    if (!can_lay_out(summary->capacity, capacities, count))
        return failure(error, EINVAL, "cartridge %s cannot hold such partitions", summary->barcode);
    /* A crash may have left attributes of partitions that had gone, and that now come back. */
    if ((result = memory_drop_partitions(cartridge, summary->partition_count, error)) < 0)
        return result;

    struct label label = cartridge_draft(cartridge);
    label.summary.partition_count = count;
    for (unsigned i = 0; i < PARTITIONS_MAX; i++)
        label.partitions[i] =
            i < count ? empty_partition(cartridge, capacities[i]) : (struct partition){0};
    result = commit_shortened(cartridge, &label, error);
    return result < 0 ? result : memory_drop_partitions(cartridge, count, error);
}

int cartridge_format(struct cartridge *cartridge, const uint64_t *capacities,
                     unsigned partition_count, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = format_in_turn(cartridge, capacities, partition_count, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}
