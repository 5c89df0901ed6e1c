#include "media/vault/job.h"

#include <errno.h>

#include "base/clock.h"
#include "base/thread.h"

#define REPORT_INTERVAL (50 * MILLISECOND)

enum { HELPERS = 4 };

struct crew {
    int (*task)(void *context, size_t number, struct helper *, struct error *);
    void *context;
    size_t count;
    _Atomic size_t next;
    _Atomic bool has_failed;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t finished;
    size_t running;
    int result;
    struct error error;
};

int vault_job_check(struct vault_job *job)
{
    if (job->wanted)
        return -EBUSY;
    if (!job->given_up && pthread_equal(pthread_self(), job->owner) &&
        clock_now() >= job->next_report) {
        int result = progress_report(&job->progress, MIN(job->bytes_done, job->bytes_in_all),
                                     job->bytes_in_all);
        job->given_up = MIN(result, 0);
        job->next_report = clock_after(REPORT_INTERVAL);
    }
    return job->given_up;
}

static int check_for_owner(void *job)
{
    return vault_job_check(job);
}

int vault_job_begin(struct vault_job *job, const struct vault *vault, const char *barcode,
                    const struct progress *progress, struct error *error)
{
    *job = (struct vault_job){vault, barcode, progress ? *progress : (struct progress){0},
                              pthread_self()};
    if (barcode && barcode_check(barcode, error) < 0)
        return -EINVAL;
    return s3_open(&vault->settings, check_for_owner, job, &job->s3, error);
}

int vault_job_end(struct vault_job *job, int result, struct error *error)
{
    s3_close(job->s3);
    if (result < 0 && job->wanted)
        return failure(error, EBUSY,
                       "cartridge %s was wanted by a drive, or for a change to its label: try "
                       "again, and what was copied will be kept",
                       job->barcode);
    if (result < 0 && job->given_up)
        return failure_errno(error, job->given_up, "the work with the vault was given up");
    return result;
}

int helper_check(struct helper *helper)
{
    return helper->crew->has_failed ? -ECANCELED : vault_job_check(helper->job);
}

static int check_for_helper(void *helper)
{
    return helper_check(helper);
}

static void *help(void *argument)
{
    struct helper *helper = argument;
    struct crew *crew = helper->crew;
    struct error error = {""};
    int result =
        s3_open(&helper->job->vault->settings, check_for_helper, helper, &helper->s3, &error);
    for (size_t number; result == 0 && (number = crew->next++) < crew->count;)
        if ((result = helper_check(helper)) == 0)
            result = crew->task(crew->context, number, helper, &error);
    s3_close(helper->s3);

    pthread_mutex_lock(&crew->lock);
    if (result < 0 && !crew->has_failed) {
        crew->result = result;
        crew->error = error;
        crew->has_failed = true;
    }
    crew->running--;
    pthread_cond_signal(&crew->finished);
    pthread_mutex_unlock(&crew->lock);
    return NULL;
}

/* The caller holds the crew's lock. */
static void await_helpers(struct vault_job *job, struct crew *crew)
{
    while (crew->running > 0) {
        if (cond_wait_until(&crew->finished, &crew->lock, clock_after(REPORT_INTERVAL)))
            continue;
        pthread_mutex_unlock(&crew->lock);
        vault_job_check(job);
        pthread_mutex_lock(&crew->lock);
    }
}

int vault_job_share(struct vault_job *job, size_t count,
                    int (*task)(void *context, size_t number, struct helper *, struct error *),
                    void *context, struct error *error)
{
    struct crew crew = {task, context, count, .lock = PTHREAD_MUTEX_INITIALIZER};
    struct helper helpers[HELPERS];
    size_t started = 0;
    int result = 0;
    cond_init(&crew.finished);
    pthread_mutex_lock(&crew.lock);
    while (result == 0 && started < MIN(count, HELPERS)) {
        helpers[started] = (struct helper){job, &crew};
        result = thread_start(&helpers[started].thread, "vault", help, &helpers[started]);
        crew.running = started += result == 0;
    }
    await_helpers(job, &crew);
    pthread_mutex_unlock(&crew.lock);
    for (size_t i = 0; i < started; i++)
        pthread_join(helpers[i].thread, NULL);
    pthread_cond_destroy(&crew.finished);

    if (result < 0 && started == 0)
        return failure_errno(error, result, "cannot start a thread");
    if (crew.result < 0)
        return failure(error, crew.result, "%s", crew.error.text);
    job->next_report = 0;
    return vault_job_check(job);
}
