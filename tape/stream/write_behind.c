/* From the ring to stable storage, and what becomes of buffered data when that fails. */
#include <errno.h>
#include <inttypes.h>

#include "base/log.h"
#include "tape/stream/private.h"

void behind_close_batch_locked(struct stream *stream)
{
    if (stream->direction != WRITING || stream->count == 0)
        return;
    struct batch *last = ring_at(stream, stream->count - 1);
    if (last->state == BATCH_FILLING)
        last->state = BATCH_WAITING;
}

/* The host's bytes in the ring, from this object on. The ring begins at `stored`. */
static uint64_t bytes_in_ring_from(const struct stream *stream, uint64_t object)
{
    uint64_t bytes = stream->weight;
    const struct batch *batch = ring_at(stream, 0);
    for (size_t i = 0; i < batch->count && stream->stored.object + i < object; i++)
        bytes -= batch->records[i].length;
    return bytes;
}

/* A cartridge also syncs of its own accord, as when it begins a segment. Returns its end. */
static struct cartridge_position note_progress_locked(struct stream *stream)
{
    struct cartridge_info info;
    cartridge_get_info(stream->cartridge, &info);
    uint64_t synced = info.partitions[stream->partition].synced;
    if (synced > stream->synced) {
        stream->synced = synced;
        stream->unsynced_bytes = bytes_in_ring_from(stream, synced);
    }
    return info.partitions[stream->partition].end;
}

/* Declares lost all that lies beyond `end`. */
static void lose_locked(struct stream *stream, struct cartridge_position end, int cause)
{
    uint64_t objects = stream->position.object - end.object;
    uint64_t filemarks = stream->position.filemarks - end.filemarks;
    uint64_t bytes = end.object < stream->stored.object ? stream->unsynced_bytes
                                                        : bytes_in_ring_from(stream, end.object);
    log_error("%s: %" PRIu64 " buffered blocks and filemarks are lost; the data ends at %" PRIu64,
              stream->name, objects, end.object);

    if (!stream->has_loss)
        stream->loss = (struct stream_loss){.writer = stream->writer, .cause = cause};
    stream->has_loss = true;
    stream->loss.blocks += objects - filemarks;
    stream->loss.filemarks += filemarks;
    stream->loss.bytes += bytes;

    while (stream->count > 0)
        ring_drop_first_locked(stream);
    stream->unsynced_bytes -= bytes;
    stream->uncertainty = 0;
    stream->position = stream->stored = end;
    stream->end_of_data = end.object;
}

/* Still at the cartridge. The host may add to the ring until the end, and loses that too. */
static void fail_locked(struct stream *stream, int cause)
{
    while (stream->converting > 0)
        pthread_cond_wait(&stream->work_done, &stream->lock);
    struct cartridge_position end = note_progress_locked(stream);
    if (end.object < stream->position.object)
        lose_locked(stream, end, cause);
}

bool behind_can_store_locked(const struct stream *stream)
{
    return stream->direction == WRITING && !stream->at_cartridge && stream->count > 0 &&
           ring_at(stream, 0)->state == BATCH_READY;
}

static int sync_cartridge(const struct stream *stream)
{
    struct error error;
    return stream_report(stream, cartridge_sync(stream->cartridge, &error), &error);
}

static int append(const struct stream *stream, const struct batch *batch)
{
    struct error error;
    int result = batch->failure
                     ? failure_errno(&error, batch->failure, "cannot compress or encrypt a block")
                     : cartridge_append(stream->cartridge, stream->partition, batch->records,
                                        batch->count, &error);
    return stream_report(stream, result, &error);
}

static void count_stored_locked(struct stream *stream, const struct batch *batch)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < batch->count; i++)
        bytes += batch->records[i].stored_length;
    stream->counters.stored_bytes_written += bytes;
    cartridge_count(stream->cartridge, COUNTER_STORED_BYTES_WRITTEN, bytes);
    cartridge_count(stream->cartridge, COUNTER_BYTES_WRITTEN, batch->weight);
}

void behind_store_locked(struct stream *stream)
{
    struct batch *batch = ring_at(stream, 0);
    stream->at_cartridge = true;
    ring_call_locked(stream);
    pthread_mutex_unlock(&stream->lock);

    int result = append(stream, batch);
    /* The end that the host will be told of is one that lasts. */
    bool sync_failed = result < 0 && sync_cartridge(stream) < 0;

    pthread_mutex_lock(&stream->lock);
    if (result < 0) {
        stream->sync_failed = sync_failed;
        fail_locked(stream, result);
    }
    if (stream->count > 0) {
        stream->stored = note_progress_locked(stream);
        count_stored_locked(stream, batch);
        ring_drop_first_locked(stream);
    }
    stream->at_cartridge = false;
}

void behind_drain_locked(struct stream *stream)
{
    behind_close_batch_locked(stream);
    while (stream->direction == WRITING && (stream->count > 0 || stream->at_cartridge))
        ring_advance_locked(stream);
}

int behind_sync_locked(struct stream *stream)
{
    stream->at_cartridge = true;
    pthread_mutex_unlock(&stream->lock);
    int result = sync_cartridge(stream);
    pthread_mutex_lock(&stream->lock);

    stream->sync_failed = result < 0;
    if (stream->direction == WRITING && note_progress_locked(stream).object < stream->stored.object)
        fail_locked(stream, result);
    stream->at_cartridge = false;
    pthread_cond_broadcast(&stream->work_done);
    return result;
}

int behind_flush_locked(struct stream *stream)
{
    behind_drain_locked(stream);
    int result = !stream->has_loss && unsynced_objects(stream) > 0 ? behind_sync_locked(stream) : 0;
    return stream->has_loss ? -ECANCELED : result;
}

int stream_flush(struct stream *stream, bool may_wait)
{
    pthread_mutex_lock(&stream->lock);
    int result = 0;
    if (stream->has_loss) {
        result = -ECANCELED;
    } else if (!may_wait && (unsynced_objects(stream) > 0 || stream->sync_failed)) {
        result = -EAGAIN;
    } else if (unsynced_objects(stream) > 0) {
        result = behind_flush_locked(stream);
    } else if (stream->sync_failed) {
        /* It is for the cartridge to say whether it can be trusted again. */
        ring_halt_locked(stream);
        result = behind_sync_locked(stream);
    }
    pthread_mutex_unlock(&stream->lock);
    return result;
}

bool stream_take_loss(struct stream *stream, struct stream_loss *loss)
{
    pthread_mutex_lock(&stream->lock);
    bool has_loss = stream->has_loss;
    if (has_loss)
        *loss = stream->loss;
    stream->has_loss = false;
    pthread_mutex_unlock(&stream->lock);
    return has_loss;
}
