/* From the cartridge into the ring. */
#include <errno.h>

#include "tape/stream/private.h"

bool ahead_can_fetch_locked(const struct stream *stream)
{
    return stream->direction == READING && !stream->at_cartridge &&
           stream->next_fetch < stream->end_of_data && stream->count < stream->depth &&
           stream->weight < READ_AHEAD;
}

static int read_records(const struct stream *stream, struct batch *batch, uint64_t object,
                        size_t room, size_t size)
{
    struct error error;
    for (;;) {
        if (!(batch->source = chunk_get(stream->store, size)))
            return -ENOMEM;
        struct record_run run = {chunk_data(batch->source), chunk_size(batch->source),
                                 batch->records, room};
        int result = cartridge_read(stream->cartridge, stream->partition, object, &run, &error);
        batch->count = run.count;
        if (result != -ENOBUFS)
            return result == 0 && run.count == 0 ? -ERANGE : stream_report(stream, result, &error);
        chunk_release(batch->source);
        size = run.buffer_used;
        room = 1;
    }
}

/* Keeps the records that expand into one chunk, or else the first. Returns what they come to. */
static size_t keep_one_chunk(struct batch *batch)
{
    size_t bytes = 0;
    for (size_t i = 0; i < batch->count; i++) {
        if (i > 0 && bytes + batch->records[i].length > CHUNK_SIZE) {
            batch->count = i;
            break;
        }
        bytes += batch->records[i].length;
    }
    return bytes;
}

void ahead_fetch_locked(struct stream *stream)
{
    struct batch *batch = ring_at(stream, stream->count++);
    uint64_t object = stream->next_fetch;
    size_t room = stream->fetch_count;
    stream->at_cartridge = true;
    pthread_mutex_unlock(&stream->lock);

    int result = read_records(stream, batch, object, room, CHUNK_SIZE);
    size_t bytes = keep_one_chunk(batch);

    pthread_mutex_lock(&stream->lock);
    stream->at_cartridge = false;
    batch->failure = result;
    batch->state = result < 0 ? BATCH_READY : BATCH_WAITING;
    batch->weight = bytes;
    stream->weight += bytes;
    stream->next_fetch = result < 0 ? stream->end_of_data : object + batch->count;
    /* Asking for more than will be kept would read the rest twice. */
    stream->fetch_count = MIN(MAX(batch->count * CHUNK_SIZE / MAX(bytes, 1), 1), BATCH_RECORDS);
}
