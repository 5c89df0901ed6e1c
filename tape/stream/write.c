/*
 * From the host into the ring. What a block will take of the tape is not known until it has been
 * compressed, so it is accepted at once only when every possible size gives the same answer.
 */
#include <errno.h>
#include <string.h>

#include "tape/stream/private.h"

/* Bounds on capacity taken. */
struct extent {
    uint64_t least, most;
};

struct stream_loan stream_lend(struct stream *stream, size_t length)
{
    struct chunk *chunk = NULL;
    uint8_t *data =
        chunk_store_is_spent(stream->store) ? NULL : chunk_slice(stream->store, length, &chunk);
    return (struct stream_loan){data, chunk};
}

void stream_give_back(void *lender)
{
    chunk_release(lender);
}

static struct extent estimate(const struct stream *stream, uint32_t length)
{
    if (length == 0)
        return (struct extent){RECORD_HEADER_LENGTH, RECORD_HEADER_LENGTH};
    uint64_t overhead = RECORD_HEADER_LENGTH + cipher_extension_length(&stream->key);
    return (struct extent){overhead + (stream->codec == CODEC_NONE ? length : 1),
                           overhead + length};
}

/* Whether so much more surely fits or surely does not, and if `with_zone`, in which zone it ends.
 */
static bool is_certain(const struct stream *stream, struct extent more, bool with_zone)
{
    uint64_t least = stream->position.bytes - stream->uncertainty + more.least;
    uint64_t most = stream->position.bytes + more.most;
    uint64_t capacity = capacity_locked(stream);
    if (most > capacity)
        return least > capacity;
    return !with_zone || zone_locked(stream, least) == zone_locked(stream, most);
}

/* Compresses the block only to learn its size, which a few blocks near the end of a tape need. */
static int measure_locked(struct stream *stream, const uint8_t *block, uint32_t length,
                          struct extent *size)
{
    enum codec codec = stream->codec;
    pthread_mutex_unlock(&stream->lock);
    struct codec_context *context = codec_context_new();
    struct chunk *scratch = chunk_get(stream->store, length);
    int packed = context && scratch
                     ? codec_compress(context, codec, block, length, chunk_data(scratch))
                     : -ENOMEM;
    chunk_release(scratch);
    codec_context_free(context);
    pthread_mutex_lock(&stream->lock);

    if (packed > 0)
        size->most -= length - (uint32_t)packed;
    size->least = size->most;
    return MIN(packed, 0);
}

static size_t records_per_batch(uint32_t length)
{
    return length == 0 ? BATCH_RECORDS : MIN(MAX(CHUNK_PAYLOAD / length, 1), BATCH_RECORDS);
}

/* The batch that is filling, if it takes `count` more of these. */
static struct batch *batch_with_room(const struct stream *stream, const struct stream_write *write,
                                     uint64_t count)
{
    if (stream->count == 0)
        return NULL;
    struct batch *batch = ring_at(stream, stream->count - 1);
    if (batch->state != BATCH_FILLING || batch->count + count > BATCH_RECORDS)
        return NULL;
    bool belongs = write->length == 0 || !batch->source ||
                   (batch->source == write->from.lender && batch->codec == stream->codec);
    return belongs && batch->weight + count * write->length <= CHUNK_PAYLOAD ? batch : NULL;
}

static bool has_room(const struct stream *stream, const struct stream_write *write, uint64_t count)
{
    if (stream->weight + count * write->length > WINDOW_SIZE)
        return false;
    return batch_with_room(stream, write, count) ||
           stream->count + howmany(count, records_per_batch(write->length)) <= RING_BATCHES;
}

static void add_locked(struct stream *stream, const struct stream_write *write, uint8_t *block,
                       struct extent size)
{
    struct batch *batch = batch_with_room(stream, write, 1);
    if (!batch) {
        behind_close_batch_locked(stream);
        batch = ring_at(stream, stream->count++);
    }
    if (block && !batch->source) {
        batch->source = chunk_hold(write->from.lender);
        batch->codec = stream->codec;
    }
    batch->records[batch->count++] = (struct record){
        .kind = block ? RECORD_BLOCK : RECORD_FILEMARK,
        .length = write->length,
        .stored_length = write->length,
        .data = block,
    };
    batch->weight += write->length;
    batch->size_at_most += size.most;
    batch->uncertainty += size.most - size.least;

    stream->weight += write->length;
    stream->uncertainty += size.most - size.least;
    stream->unsynced_bytes += write->length;
    stream->counters.bytes_written += write->length;
    stream->position.bytes += size.most;
    stream->position.filemarks += !block;
    stream->end_of_data = ++stream->position.object;

    /* The next is likely to be like this one. */
    if (!batch_with_room(stream, write, 1)) {
        behind_close_batch_locked(stream);
        ring_call_locked(stream);
    }
}

static int write_next_locked(struct stream *stream, struct stream_write *write)
{
    size_t offset = (size_t)write->written * (write->length + write->gap);
    uint8_t *block = write->length > 0 ? write->from.data + offset : NULL;
    bool is_last = write->written + 1 == write->count;
    struct extent size = estimate(stream, write->length);

    for (;;) {
        if (stream->has_loss)
            return -ECANCELED;
        bool is_known = is_certain(stream, size, is_last);
        if (is_known && has_room(stream, write, 1))
            break;
        if (is_known || stream->uncertainty > 0) {
            behind_close_batch_locked(stream);
            ring_advance_locked(stream);
            continue;
        }
        int result = measure_locked(stream, block, write->length, &size);
        if (result < 0)
            return result;
    }
    if (stream->position.bytes + size.most > capacity_locked(stream))
        return -EFBIG;
    ring_touch_locked(stream);
    add_locked(stream, write, block, size);
    write->written++;
    return 0;
}

/* With one writer at a time in the buffer, a loss has one host to be reported to. */
static bool is_ready_for(const struct stream *stream, uint64_t writer)
{
    return stream->direction == WRITING && !stream->sync_failed &&
           (stream->writer == writer || unsynced_objects(stream) == 0);
}

static bool would_wait(const struct stream *stream, const struct stream_write *write)
{
    struct extent each = estimate(stream, write->length);
    struct extent all = {each.least * write->count, each.most * write->count};
    return !is_ready_for(stream, write->writer) || !has_room(stream, write, write->count) ||
           stream->position.bytes + all.most > capacity_locked(stream) ||
           !is_certain(stream, all, true);
}

static int write_locked(struct stream *stream, struct stream_write *write, bool may_wait)
{
    if (stream->has_loss)
        return -ECANCELED;
    if (write->count == 0)
        return 0;
    if (!may_wait && would_wait(stream, write))
        return -EAGAIN;
    if (!is_ready_for(stream, write->writer)) {
        int result = erase_locked(stream);
        if (result < 0)
            return result;
        stream->direction = WRITING;
    }
    stream->writer = write->writer;

    int result = 0;
    while (result == 0 && write->written < write->count)
        result = write_next_locked(stream, write);
    ring_call_locked(stream);
    return result;
}

int stream_write(struct stream *stream, struct stream_write *write, bool may_wait)
{
    write->written = 0;
    if (write->length > RECORD_BLOCK_MAX)
        return -EINVAL;

    struct stream_write own = *write;
    struct chunk *copy = NULL;
    if (write->length > 0 && write->count > 0 && !write->from.lender) {
        size_t length = (size_t)write->count * (write->length + write->gap) - write->gap;
        if (!(own.from.data = chunk_slice(stream->store, length, &copy)))
            return -ENOMEM;
        own.from.lender = copy;
        memcpy(own.from.data, write->from.data, length);
    }

    pthread_mutex_lock(&stream->lock);
    int result = stream->cartridge ? write_locked(stream, &own, may_wait) : -ENOMEDIUM;
    write->zone = zone_locked(stream, stream->position.bytes);
    pthread_mutex_unlock(&stream->lock);
    write->written = own.written;
    chunk_release(copy);
    return result;
}
