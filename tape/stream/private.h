/*
 * The inside of a stream. Batches pass through a ring, in one direction at a time:
 *
 *   writing   filled by the host -> packed by any thread -> stored, in order
 *   reading   fetched, in order -> unpacked by any thread -> taken by the host
 *
 * The stream's thread does those steps, the pool helps with converting, and a caller who has to
 * wait lends a hand rather than sleep. A function whose name ends in _locked needs the stream's
 * lock; the lock is let go around all that takes time, so a network loop may take it.
 */
#pragma once

#include <pthread.h>

#include "tape/stream/batch.h"
#include "tape/stream/pool.h"

enum {
    RING_BATCHES = 8,
    STREAM_NAME_SIZE = 96,
};

/* The blocks in the ring come to no more than this, which matters when they are large. */
#define WINDOW_SIZE (16 * MIB)
/* More would have left the processor's cache by the time that it is sent. */
#define READ_AHEAD (4 * MIB)

enum direction {
    STANDING, /* the ring is empty */
    READING,
    WRITING, /* the position is the end of data */
};

struct stream {
    /* Fixed. */
    char name[STREAM_NAME_SIZE];
    struct chunk_store *store;
    struct batch *ring;
    struct pool_job help;
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t work_came, work_done;

    /* All the rest is under the lock. These three change only while the ring is empty. */
    struct cartridge *cartridge;
    unsigned partition;
    struct cipher_key key;

    enum codec codec;
    uint64_t programmable_warning, idle_time;
    struct {
        unsigned partition;
        uint64_t warning; /* or STREAM_TRUE_END */
    } early_end;

    struct cartridge_position position; /* `bytes` may be too high by `uncertainty` */
    uint64_t uncertainty, capacity, end_of_data;
    struct stream_counters counters;

    enum direction direction;
    size_t first, count, weight; /* of the batches in the ring */
    bool at_cartridge;           /* a thread is storing, fetching or syncing */
    unsigned converting;
    bool is_costly; /* converting takes long enough to be worth sharing */
    struct codec_context *spare_codecs[RING_BATCHES];
    size_t spare_codec_count;

    /* Writing. */
    uint64_t writer;
    struct cartridge_position stored; /* the cartridge's end */
    uint64_t synced;                  /* objects */
    uint64_t unsynced_bytes;          /* as the host wrote them, those in the ring too */
    bool sync_failed, has_loss;
    struct stream_loss loss;

    /* Reading. */
    uint64_t next_fetch;
    size_t depth, fetch_count; /* batches to have ahead, and records to ask for */

    bool is_awake;   /* it may hold memory or unsynced data */
    bool was_used;   /* since the thread last looked */
    bool is_waiting; /* the thread is, and has not been called */
    bool stopping;
};

static inline struct batch *ring_at(const struct stream *stream, size_t index)
{
    return &stream->ring[(stream->first + index) % RING_BATCHES];
}

/* ring.c */

MUST_CHECK int ring_start(struct stream *stream);
void ring_stop(struct stream *stream);

/* Notes that a host is reading or writing. */
void ring_touch_locked(struct stream *stream);
/* Calls other threads to whatever work there is. */
void ring_call_locked(struct stream *stream);
/* Does one step of work, or waits for another thread's. Anything may have changed afterwards. */
void ring_advance_locked(struct stream *stream);
void ring_drop_first_locked(struct stream *stream);
/* Empties the ring, once no thread is using it, and leaves the stream standing. */
void ring_halt_locked(struct stream *stream);
/* Gives back all memory. The ring must be empty. */
void ring_rest_locked(struct stream *stream);

/* write_behind.c */

/* Closes the batch that is filling, if there is one. */
void behind_close_batch_locked(struct stream *stream);
bool behind_can_store_locked(const struct stream *stream);
void behind_store_locked(struct stream *stream);
/* Waits until the ring is stored or lost. */
void behind_drain_locked(struct stream *stream);
/* The ring must be empty, and no thread at the cartridge. */
int behind_sync_locked(struct stream *stream);
/* Both of those, as far as anything written is not yet on stable storage. */
MUST_CHECK int behind_flush_locked(struct stream *stream);

static inline uint64_t unsynced_objects(const struct stream *stream)
{
    return stream->direction == WRITING ? stream->position.object - stream->synced : 0;
}

/* read_ahead.c */

bool ahead_can_fetch_locked(const struct stream *stream);
void ahead_fetch_locked(struct stream *stream);

/* position.c */

/* Where the present partition ends for writing, and the zone of a place in it. */
uint64_t capacity_locked(const struct stream *stream);
enum stream_zone zone_locked(const struct stream *stream, uint64_t bytes);
/* Takes up a position, while the ring is empty. */
void place_locked(struct stream *stream, unsigned partition, struct cartridge_position position);
/* Flushes and halts, then erases all beyond the position. */
MUST_CHECK int erase_locked(struct stream *stream);

/* stream.c */

/* Logs the error when the result is a failure, and returns the result. */
int stream_report(const struct stream *stream, int result, const struct error *error);
