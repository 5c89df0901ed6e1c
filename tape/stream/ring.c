/* Who works on the ring, and when: the stream's thread, the pool, and callers who wait. */
#include <errno.h>
#include <sys/mman.h>

#include "base/clock.h"
#include "base/thread.h"
#include "tape/stream/private.h"

#define RING_SIZE (RING_BATCHES * sizeof(struct batch))

static struct batch *waiting_batch(const struct stream *stream, size_t skipped)
{
    for (size_t i = 0; stream->direction != STANDING && i < stream->count; i++)
        if (ring_at(stream, i)->state == BATCH_WAITING && skipped-- == 0)
            return ring_at(stream, i);
    return NULL;
}

void ring_call_locked(struct stream *stream)
{
    size_t left_to_thread = 0;
    if (stream->is_waiting) {
        bool needs_cartridge = behind_can_store_locked(stream) || ahead_can_fetch_locked(stream);
        if (!needs_cartridge && !waiting_batch(stream, 0))
            return;
        left_to_thread = !needs_cartridge;
        stream->is_waiting = false;
        pthread_cond_signal(&stream->work_came);
    }
    if (stream->is_costly && waiting_batch(stream, left_to_thread))
        pool_call(&stream->help);
}

static void convert_locked(struct stream *stream, struct batch *batch)
{
    bool packs = stream->direction == WRITING;
    struct converter converter = {stream->store, NULL, &stream->key};
    if (stream->spare_codec_count > 0)
        converter.codec = stream->spare_codecs[--stream->spare_codec_count];
    batch->state = BATCH_CONVERTING;
    stream->converting++;
    if (waiting_batch(stream, 0))
        ring_call_locked(stream);
    pthread_mutex_unlock(&stream->lock);

    int result = -ENOMEM;
    if (converter.codec || (converter.codec = codec_context_new()))
        result = packs ? batch_pack(batch, &converter) : batch_unpack(batch, &converter);

    pthread_mutex_lock(&stream->lock);
    if (converter.codec)
        stream->spare_codecs[stream->spare_codec_count++] = converter.codec;
    if (packs && result == 0) {
        stream->position.bytes -= batch->size_at_most - batch_size(batch);
        stream->uncertainty -= batch->uncertainty;
    }
    stream->is_costly = batch->scratch || stream->key.settings.decryption != DECRYPT_NOTHING;
    batch->failure = result;
    batch->state = BATCH_READY;
    stream->converting--;
}

/* What is nearest to leaving the ring comes first. */
static bool step_locked(struct stream *stream)
{
    struct batch *batch = waiting_batch(stream, 0);
    if (behind_can_store_locked(stream))
        behind_store_locked(stream);
    else if (batch)
        convert_locked(stream, batch);
    else if (ahead_can_fetch_locked(stream))
        ahead_fetch_locked(stream);
    else
        return false;
    pthread_cond_broadcast(&stream->work_done);
    return true;
}

void ring_advance_locked(struct stream *stream)
{
    ring_touch_locked(stream);
    /* A reader whose batch is on its way would only be held up by starting on another. */
    bool is_on_its_way = stream->direction == READING && stream->count > 0 &&
                         (ring_at(stream, 0)->state == BATCH_FILLING ||
                          ring_at(stream, 0)->state == BATCH_CONVERTING);
    if (is_on_its_way || !step_locked(stream))
        pthread_cond_wait(&stream->work_done, &stream->lock);
}

static void help(struct pool_job *job)
{
    struct stream *stream = CONTAINER_OF(job, struct stream, help);
    pthread_mutex_lock(&stream->lock);
    struct batch *batch = waiting_batch(stream, 0);
    if (batch) {
        convert_locked(stream, batch);
        pthread_cond_broadcast(&stream->work_done);
        ring_call_locked(stream);
    }
    pthread_mutex_unlock(&stream->lock);
}

void ring_drop_first_locked(struct stream *stream)
{
    stream->weight -= ring_at(stream, 0)->weight;
    batch_clear(ring_at(stream, 0));
    stream->first = (stream->first + 1) % RING_BATCHES;
    stream->count--;
}

void ring_halt_locked(struct stream *stream)
{
    stream->direction = STANDING;
    while (stream->at_cartridge || stream->converting > 0)
        pthread_cond_wait(&stream->work_done, &stream->lock);
    while (stream->count > 0)
        ring_drop_first_locked(stream);
}

void ring_touch_locked(struct stream *stream)
{
    stream->was_used = true;
    if (stream->is_awake)
        return;
    stream->is_awake = true;
    chunk_store_keep(stream->store, true);
    pthread_cond_signal(&stream->work_came);
}

void ring_rest_locked(struct stream *stream)
{
    stream->is_awake = false;
    while (stream->spare_codec_count > 0)
        codec_context_free(stream->spare_codecs[--stream->spare_codec_count]);
    madvise(stream->ring, RING_SIZE, MADV_DONTNEED);
    chunk_store_keep(stream->store, false);
}

static bool is_idle(const struct stream *stream)
{
    return !stream->was_used && !stream->at_cartridge && stream->converting == 0 &&
           (stream->direction == READING || stream->count == 0);
}

/* Runs once in each idle time, so a stream rests between one and two of them after its last use. */
static void look_for_idleness_locked(struct stream *stream)
{
    if (is_idle(stream) && unsynced_objects(stream) > 0)
        behind_sync_locked(stream);
    if (!is_idle(stream)) {
        stream->was_used = false;
        behind_close_batch_locked(stream);
        return;
    }
    if (stream->direction == READING)
        ring_halt_locked(stream);
    ring_rest_locked(stream);
}

static void *work(void *argument)
{
    struct stream *stream = argument;
    uint64_t next_look = FOREVER;

    pthread_mutex_lock(&stream->lock);
    while (!stream->stopping) {
        if (step_locked(stream))
            continue;
        next_look = stream->is_awake ? MIN(next_look, clock_after(stream->idle_time)) : FOREVER;
        stream->is_waiting = true;
        bool was_called = cond_wait_until(&stream->work_came, &stream->lock, next_look);
        stream->is_waiting = false;
        if (!was_called) {
            look_for_idleness_locked(stream);
            next_look = FOREVER;
        }
    }
    pthread_mutex_unlock(&stream->lock);
    return NULL;
}

int ring_start(struct stream *stream)
{
    /* Mapped, so that it takes no memory while the stream rests. */
    void *ring = mmap(NULL, RING_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (ring == MAP_FAILED)
        return -ENOMEM;
    stream->ring = ring;
    stream->help.run = help;
    int result = thread_start(&stream->thread, "stream", work, stream);
    if (result < 0)
        munmap(ring, RING_SIZE);
    else
        pool_join();
    return result;
}

void ring_stop(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    stream->stopping = true;
    pthread_cond_signal(&stream->work_came);
    pthread_mutex_unlock(&stream->lock);
    pthread_join(stream->thread, NULL);
    pool_leave(&stream->help);
    munmap(stream->ring, RING_SIZE);
}
