#include "tape/stream/pool.h"

#include <sched.h>

#include "base/thread.h"

enum { THREADS_MAX = 32 };

static struct {
    pthread_mutex_t membership; /* taken before the lock */
    unsigned members, thread_count;
    pthread_t threads[THREADS_MAX];

    pthread_mutex_t lock;
    pthread_cond_t called, job_ended;
    TAILQ_HEAD(, pool_job) queue;
    bool stopping;
} pool = {
    .membership = PTHREAD_MUTEX_INITIALIZER,
    .lock = PTHREAD_MUTEX_INITIALIZER,
    .called = PTHREAD_COND_INITIALIZER,
    .job_ended = PTHREAD_COND_INITIALIZER,
    .queue = TAILQ_HEAD_INITIALIZER(pool.queue),
};

static void dequeue_locked(struct pool_job *job)
{
    if (job->queued)
        TAILQ_REMOVE(&pool.queue, job, link);
    job->queued = false;
}

static void *serve(void *unused)
{
    pthread_mutex_lock(&pool.lock);
    while (!pool.stopping) {
        struct pool_job *job = TAILQ_FIRST(&pool.queue);
        if (!job) {
            pthread_cond_wait(&pool.called, &pool.lock);
            continue;
        }
        dequeue_locked(job);
        job->running++;
        pthread_mutex_unlock(&pool.lock);
        job->run(job);
        pthread_mutex_lock(&pool.lock);
        job->running--;
        pthread_cond_broadcast(&pool.job_ended);
    }
    pthread_mutex_unlock(&pool.lock);
    return unused;
}

/* One processor is left for the stream's own thread, which does the same work when it can. */
static unsigned threads_wanted(void)
{
    cpu_set_t processors;
    if (sched_getaffinity(0, sizeof processors, &processors) < 0)
        return THREADS_MAX;
    return MIN(MAX(CPU_COUNT(&processors) - 1, 1), THREADS_MAX);
}

void pool_join(void)
{
    pthread_mutex_lock(&pool.membership);
    if (pool.members++ == 0) {
        pool.stopping = false;
        for (unsigned wanted = threads_wanted(); pool.thread_count < wanted; pool.thread_count++)
            if (thread_start(&pool.threads[pool.thread_count], "pool", serve, NULL) < 0)
                break;
    }
    pthread_mutex_unlock(&pool.membership);
}

void pool_leave(struct pool_job *job)
{
    pthread_mutex_lock(&pool.membership);
    pthread_mutex_lock(&pool.lock);
    for (dequeue_locked(job); job->running > 0; dequeue_locked(job))
        pthread_cond_wait(&pool.job_ended, &pool.lock);
    if (--pool.members == 0) {
        pool.stopping = true;
        pthread_cond_broadcast(&pool.called);
    }
    pthread_mutex_unlock(&pool.lock);

    while (pool.members == 0 && pool.thread_count > 0)
        pthread_join(pool.threads[--pool.thread_count], NULL);
    pthread_mutex_unlock(&pool.membership);
}

void pool_call(struct pool_job *job)
{
    pthread_mutex_lock(&pool.lock);
    if (!job->queued) {
        TAILQ_INSERT_TAIL(&pool.queue, job, link);
        job->queued = true;
        pthread_cond_signal(&pool.called);
    }
    pthread_mutex_unlock(&pool.lock);
}
