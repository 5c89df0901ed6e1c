/* Who runs what on a unit, and when: the turn, the task queue, jobs and the worker. */
#include "base/clock.h"
#include "base/thread.h"
#include "scsi/core.h"

void lu_take_turn_locked(struct lu *lu)
{
    while (lu->turn_taken)
        pthread_cond_wait(&lu->changed, &lu->lock);
    lu->turn_taken = true;
}

void lu_end_turn_locked(struct lu *lu)
{
    lu->turn_taken = false;
    /* Waking the worker for nothing would cost a streaming command half of its time. */
    if (lu->worker_waits || lu->turn_waiters)
        pthread_cond_broadcast(&lu->changed);
}

static void call_worker_locked(struct lu *lu)
{
    lu->worker_waits = true;
    pthread_cond_broadcast(&lu->changed);
}

void lu_take_turn(struct lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    lu->turn_waiters++;
    lu_take_turn_locked(lu);
    lu->turn_waiters--;
    pthread_mutex_unlock(&lu->lock);
}

void lu_end_turn(struct lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    lu_end_turn_locked(lu);
    pthread_mutex_unlock(&lu->lock);
}

static void cancel_locked(struct lu *lu, struct job *job)
{
    if (job->posted)
        TAILQ_REMOVE(&lu->jobs, job, link);
    job->posted = false;
}

void lu_post_locked(struct lu *lu, struct job *job, uint64_t due)
{
    cancel_locked(lu, job);
    job->due = due;
    job->posted = true;

    struct job *later = TAILQ_FIRST(&lu->jobs);
    while (later && later->due <= due)
        later = TAILQ_NEXT(later, link);
    if (later)
        TAILQ_INSERT_BEFORE(later, job, link);
    else
        TAILQ_INSERT_TAIL(&lu->jobs, job, link);

    lu->worker_waits |= due == 0;
    pthread_cond_broadcast(&lu->changed);
}

void lu_post(struct lu *lu, struct job *job, uint64_t delay)
{
    pthread_mutex_lock(&lu->lock);
    lu_post_locked(lu, job, delay ? clock_after(delay) : 0);
    pthread_mutex_unlock(&lu->lock);
}

void lu_cancel(struct lu *lu, struct job *job)
{
    pthread_mutex_lock(&lu->lock);
    cancel_locked(lu, job);
    pthread_mutex_unlock(&lu->lock);
}

/* Takes the turn and runs the task without the lock. The caller ends the turn. */
static bool run_task_locked(struct lu *lu, struct task *task, bool on_loop)
{
    lu->turn_taken = true;
    lu->running = task;
    task->on_loop = on_loop;
    pthread_mutex_unlock(&lu->lock);
    bool ended = task_execute(task);
    pthread_mutex_lock(&lu->lock);
    lu->running = NULL;
    return ended;
}

static void run_job_locked(struct lu *lu, struct job *job)
{
    cancel_locked(lu, job);
    lu->turn_taken = true;
    pthread_mutex_unlock(&lu->lock);
    job->run(lu, job);
    pthread_mutex_lock(&lu->lock);
}

static struct job *due_job(struct lu *lu)
{
    struct job *job = TAILQ_FIRST(&lu->jobs);
    return job && (job->due == 0 || (!lu->stopping && job->due <= clock_now())) ? job : NULL;
}

static void *work(void *argument)
{
    struct lu *lu = argument;

    pthread_mutex_lock(&lu->lock);
    for (;;) {
        struct job *job = due_job(lu);
        struct task *task = TAILQ_FIRST(&lu->queue);
        lu->worker_waits = job || task;
        if (!lu->worker_waits) {
            if (lu->stopping)
                break;
            job = TAILQ_FIRST(&lu->jobs);
            cond_wait_until(&lu->changed, &lu->lock, job ? job->due : FOREVER);
        } else if (lu->turn_taken || lu->turn_waiters) {
            pthread_cond_wait(&lu->changed, &lu->lock);
        } else if (job) {
            run_job_locked(lu, job);
            lu_end_turn_locked(lu);
        } else {
            TAILQ_REMOVE(&lu->queue, task, link);
            run_task_locked(lu, task, false);
            /* Under the lock, so that the host's next command finds the unit idle. */
            task->request.done(task);
            lu_end_turn_locked(lu);
        }
    }
    pthread_mutex_unlock(&lu->lock);
    return NULL;
}

int lu_start_worker(struct lu *lu)
{
    return thread_start(&lu->worker, lu->name, work, lu);
}

bool lu_accept_and_unlock(struct lu *lu, struct task *task)
{
    bool idle = !lu->turn_taken && !lu->turn_waiters && !lu->worker_waits;
    bool ended = false;

    if (idle && task->command && task->command->flags & OP_QUICK) {
        ended = run_task_locked(lu, task, true);
        /* An abort meanwhile expected it to end within this turn, and may free its nexus next. */
        if (!ended && task->aborted) {
            task_conclude(task, task->orphaned ? SENSE_BUSY : SENSE_ABORTED);
            ended = true;
        }
        if (!ended)
            TAILQ_INSERT_HEAD(&lu->queue, task, link);
        lu_end_turn_locked(lu);
    } else {
        TAILQ_INSERT_TAIL(&lu->queue, task, link);
    }
    if (!ended)
        call_worker_locked(lu);
    pthread_mutex_unlock(&lu->lock);
    return ended;
}

static bool is_addressed(const struct task *task, const struct nexus *nexus, const uint32_t *tag)
{
    return task->nexus == nexus && (!tag || task->request.tag == *tag);
}

struct aborted nexus_abort_locked(struct nexus *nexus, const uint32_t *tag)
{
    struct lu *lu = nexus->lu;
    struct aborted found = {0};

    nexus->clearances += !tag;
    for (struct task *task = TAILQ_FIRST(&lu->queue), *next; task; task = next) {
        next = TAILQ_NEXT(task, link);
        if (!is_addressed(task, nexus, tag))
            continue;
        found.any = true;
        TAILQ_REMOVE(&lu->queue, task, link);
        task_conclude(task, SENSE_ABORTED);
        task->request.done(task);
    }
    if (lu->running && is_addressed(lu->running, nexus, tag)) {
        found.any = found.running = true;
        lu->running->aborted = true;
        pthread_cond_broadcast(&lu->changed);
    }
    return found;
}

struct aborted nexus_clear_for_another_locked(struct nexus *nexus)
{
    struct aborted found = nexus_abort_locked(nexus, NULL);
    if (found.any)
        nexus_raise_attention_locked(nexus, SENSE_COMMANDS_CLEARED);
    return found;
}

void lu_dismiss_tasks(struct lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    for (struct task *task; (task = TAILQ_FIRST(&lu->queue));) {
        TAILQ_REMOVE(&lu->queue, task, link);
        task_conclude(task, SENSE_BUSY);
        task->request.done(task);
    }
    if (lu->running && !lu->running->aborted) {
        lu->running->orphaned = true;
        lu->running->aborted = true;
        pthread_cond_broadcast(&lu->changed);
    }
    pthread_mutex_unlock(&lu->lock);
}

bool task_sleep(struct task *task, uint64_t duration)
{
    struct lu *lu = task->lu;
    uint64_t deadline = clock_after(duration);

    pthread_mutex_lock(&lu->lock);
    while (duration && !task->aborted && cond_wait_until(&lu->changed, &lu->lock, deadline))
        continue;
    pthread_mutex_unlock(&lu->lock);
    return !task->aborted;
}
