/* From the ring to the host. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/log.h"
#include "tape/stream/private.h"

/* A host that moves about reads little at each place, so reading ahead starts small. */
enum { FIRST_FETCH_COUNT = 4 };

static bool is_at_end(const struct stream *stream)
{
    return stream->position.object == stream->end_of_data;
}

static void begin_reading_locked(struct stream *stream)
{
    stream->direction = READING;
    stream->next_fetch = stream->position.object;
    stream->depth = 1;
    stream->fetch_count = FIRST_FETCH_COUNT;
}

/* Waits until the next object is in the ring's first batch, unless the data ends here. */
static int await_next_locked(struct stream *stream, bool may_wait)
{
    if (!stream->cartridge)
        return -ENOMEDIUM;
    if (stream->has_loss)
        return -ECANCELED;
    if (is_at_end(stream))
        return 0;

    ring_touch_locked(stream);
    while (stream->count == 0 || ring_at(stream, 0)->state != BATCH_READY) {
        if (!may_wait)
            return -EAGAIN;
        if (stream->direction != READING)
            begin_reading_locked(stream);
        ring_advance_locked(stream);
        if (stream->count > 0 && ring_at(stream, 0)->state == BATCH_READY)
            ring_call_locked(stream);
    }
    int result = ring_at(stream, 0)->failure;
    if (result < 0 && !may_wait)
        return -EAGAIN;
    if (result < 0)
        ring_halt_locked(stream);
    return result;
}

static struct stream_object describe_next(const struct stream *stream)
{
    if (is_at_end(stream))
        return (struct stream_object){FOUND_END_OF_DATA};
    const struct batch *batch = ring_at(stream, 0);
    const struct record *record = &batch->records[batch->taken];
    enum stream_finding finding = batch->findings[batch->taken];
    if (finding == FOUND_DAMAGE)
        return (struct stream_object){finding};
    bool is_as_written = !record->codec && !record->cipher && !record->extension_length;
    return (struct stream_object){
        finding,       record->length,  record->codec != CODEC_NONE, record->cipher != CIPHER_NONE,
        is_as_written, record->checksum};
}

static void count_read_locked(struct stream *stream, const struct record *record)
{
    stream->counters.bytes_read += record->length;
    stream->counters.stored_bytes_read += record->stored_length;
    cartridge_count(stream->cartridge, COUNTER_BYTES_READ, record->length);
    cartridge_count(stream->cartridge, COUNTER_STORED_BYTES_READ, record->stored_length);
}

static int read_locked(struct stream *stream, struct stream_object *object,
                       struct stream_loan *loan, bool may_wait)
{
    *loan = (struct stream_loan){0};
    int result = await_next_locked(stream, may_wait);
    if (result < 0)
        return result;
    *object = describe_next(stream);
    if (object->finding >= FOUND_END_OF_DATA)
        return 0;

    struct batch *batch = ring_at(stream, 0);
    const struct record *record = &batch->records[batch->taken++];
    if (object->finding == FOUND_BLOCK) {
        *loan = (struct stream_loan){record->data, chunk_hold(batch_chunk_of(batch, record))};
        count_read_locked(stream, record);
    } else if (object->finding == FOUND_DAMAGE) {
        log_warning("%s: object %" PRIu64 " of partition %u in %s is damaged", stream->name,
                    stream->position.object, stream->partition,
                    cartridge_directory(stream->cartridge));
    }
    stream->position.object++;
    stream->position.filemarks += record->kind == RECORD_FILEMARK;
    stream->position.bytes += record->size;

    if (batch->taken == batch->count) {
        ring_drop_first_locked(stream);
        stream->depth = MIN(2 * stream->depth, RING_BATCHES);
        /* Each call may also push the network loop off its processor, so they are kept rare. */
        if (stream->count <= stream->depth / 2 && stream->weight <= READ_AHEAD / 2)
            ring_call_locked(stream);
    }
    return 0;
}

int stream_read(struct stream *stream, struct stream_object *object, struct stream_loan *loan,
                bool may_wait)
{
    pthread_mutex_lock(&stream->lock);
    int result = read_locked(stream, object, loan, may_wait);
    pthread_mutex_unlock(&stream->lock);
    return result;
}

int stream_peek(struct stream *stream, struct stream_object *object, struct key_labels *labels,
                bool may_wait)
{
    pthread_mutex_lock(&stream->lock);
    int result = await_next_locked(stream, may_wait);
    if (result == 0)
        *object = describe_next(stream);
    if (result == 0 && labels) {
        const struct batch *batch = ring_at(stream, 0);
        *labels = (struct key_labels){0};
        if (object->encrypted)
            cipher_get_labels(&batch->records[batch->taken], labels);
    }
    pthread_mutex_unlock(&stream->lock);
    return result;
}

/* Whether so many objects, or all that the partition has left, can be read without waiting. */
static bool are_ready(const struct stream *stream, uint64_t count)
{
    uint64_t ready = 0;
    for (size_t i = 0; stream->direction == READING && i < stream->count; i++) {
        const struct batch *batch = ring_at(stream, i);
        if (batch->state != BATCH_READY || batch->failure)
            break;
        ready += batch->count - batch->taken;
    }
    return ready >= MIN(count, stream->end_of_data - stream->position.object);
}

/* Returns 1 when the run goes on. */
static int read_into_run(struct stream *stream, struct stream_run *run)
{
    struct stream_object object;
    struct stream_loan block;
    int result = stream_read(stream, &object, &block, true);
    if (result < 0)
        return result;
    if (block.data)
        memcpy(run->loan.data + (size_t)run->read * (run->length + run->gap), block.data,
               MIN(object.length, run->length));
    stream_give_back(block.lender);

    if (object.finding == FOUND_BLOCK && object.length == run->length)
        return ++run->read < run->count;
    run->obstacle = object;
    return 0;
}

int stream_read_run(struct stream *stream, struct stream_run *run, bool may_wait)
{
    run->read = 0;
    run->obstacle = (struct stream_object){0};
    run->loan = (struct stream_loan){0};

    pthread_mutex_lock(&stream->lock);
    ring_touch_locked(stream);
    bool would_wait = !are_ready(stream, run->count);
    pthread_mutex_unlock(&stream->lock);
    if (would_wait && !may_wait)
        return -EAGAIN;

    struct chunk *chunk = chunk_get(stream->store, (size_t)run->count * (run->length + run->gap));
    if (!chunk)
        return -ENOMEM;
    run->loan = (struct stream_loan){chunk_data(chunk), chunk};
    int result;
    while ((result = read_into_run(stream, run)) > 0)
        continue;
    return result;
}
