/* A stream's life, its cartridge and its settings. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "base/thread.h"
#include "tape/stream/private.h"

#define USUAL_IDLE_TIME (2 * SECOND)

static void destroy(struct stream *stream)
{
    chunk_store_close(stream->store);
    pthread_cond_destroy(&stream->work_came);
    pthread_cond_destroy(&stream->work_done);
    pthread_mutex_destroy(&stream->lock);
    explicit_bzero(&stream->key, sizeof stream->key);
    free(stream);
}

struct stream *stream_new(const char *name)
{
    struct stream *stream = calloc(1, sizeof *stream);
    if (!stream)
        return NULL;
    text_copy(stream->name, sizeof stream->name, name);
    pthread_mutex_init(&stream->lock, NULL);
    cond_init(&stream->work_came);
    cond_init(&stream->work_done);
    stream->idle_time = USUAL_IDLE_TIME;
    stream->store = chunk_store_new();
    if (!stream->store || ring_start(stream) < 0) {
        destroy(stream);
        return NULL;
    }
    return stream;
}

void stream_free(struct stream *stream)
{
    if (!stream)
        return;
    stream_unmount(stream);
    ring_stop(stream);
    destroy(stream);
}

int stream_report(const struct stream *stream, int result, const struct error *error)
{
    if (result < 0)
        log_error("%s: %s", stream->name, error->text);
    return result;
}

void stream_mount(struct stream *stream, struct cartridge *cartridge)
{
    pthread_mutex_lock(&stream->lock);
    stream->cartridge = cartridge;
    stream->early_end.warning = STREAM_TRUE_END;
    place_locked(stream, 0, (struct cartridge_position){0});
    pthread_mutex_unlock(&stream->lock);
}

int stream_unmount(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    int result = behind_flush_locked(stream);
    ring_halt_locked(stream);
    ring_rest_locked(stream);
    stream->cartridge = NULL;
    stream->sync_failed = false;
    pthread_mutex_unlock(&stream->lock);
    return result;
}

void stream_set_codec(struct stream *stream, enum codec codec)
{
    pthread_mutex_lock(&stream->lock);
    stream->codec = codec;
    pthread_mutex_unlock(&stream->lock);
}

/* What was written goes out under the former key, and what was read ahead under it is dropped. */
static int change_key_locked(struct stream *stream, const struct encryption *encryption)
{
    if (stream->direction == WRITING)
        behind_drain_locked(stream);
    else
        ring_halt_locked(stream);
    return cipher_key_set(&stream->key, encryption);
}

int stream_set_encryption(struct stream *stream, const struct encryption *encryption, bool may_wait)
{
    pthread_mutex_lock(&stream->lock);
    int result = 0;
    if (!cipher_key_is(&stream->key, encryption))
        result = may_wait ? change_key_locked(stream, encryption) : -EAGAIN;
    pthread_mutex_unlock(&stream->lock);
    return result;
}

void stream_set_programmable_warning(struct stream *stream, uint64_t bytes)
{
    pthread_mutex_lock(&stream->lock);
    stream->programmable_warning = bytes;
    pthread_mutex_unlock(&stream->lock);
}

void stream_set_idle_time(struct stream *stream, uint64_t duration)
{
    pthread_mutex_lock(&stream->lock);
    stream->idle_time = duration;
    pthread_cond_signal(&stream->work_came);
    pthread_mutex_unlock(&stream->lock);
}

struct stream_counters stream_counters(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    struct stream_counters counters = stream->counters;
    pthread_mutex_unlock(&stream->lock);
    return counters;
}
