/* Threads that all streams share, for compressing and encrypting. Jobs are served in rotation. */
#pragma once

#include <sys/queue.h>

#include "base/util.h"

struct pool_job {
    /* Does one piece of work, if any is left. Several threads may be in it at once. */
    void (*run)(struct pool_job *job);
    /* Under the pool's lock. */
    TAILQ_ENTRY(pool_job) link;
    bool queued;
    unsigned running;
};

/* The threads run while any job has joined. Without them each stream does all of its own work. */
void pool_join(void);
/* Waits until no thread is in the job. Nothing but the job itself may still be calling for it. */
void pool_leave(struct pool_job *job);

/* Has the job run once more, unless it is queued already. Never waits. */
void pool_call(struct pool_job *job);
