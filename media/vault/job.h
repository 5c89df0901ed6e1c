/* One push, pull or listing at work, and the threads that help it. Private to media/vault/. */
#pragma once

#include <pthread.h>

#include "media/vault/manifest.h"

struct vault_queue;

/* Constant once it is open. */
struct vault {
    struct vault_settings settings;
    struct catalogue *catalogue;
    char data_dir[PATH_MAX];
    struct vault_queue *queue; /* null without auto = yes */
};

/* Belongs to the caller's thread. Helpers change only what is atomic. */
struct vault_job {
    const struct vault *vault;
    const char *barcode;
    struct progress progress;
    pthread_t owner;
    struct s3 *s3;
    uint64_t bytes_in_all, next_report;
    _Atomic uint64_t bytes_done, bytes_moved, segments_moved;
    _Atomic int given_up; /* what the caller's progress returned */
    _Atomic bool wanted;  /* by a drive */
};

/* `barcode` is null for a listing. Call vault_job_end whatever the result. */
MUST_CHECK int vault_job_begin(struct vault_job *job, const struct vault *vault,
                               const char *barcode, const struct progress *progress,
                               struct error *error);
/* Passes the result on, with better words when the job was given up. */
int vault_job_end(struct vault_job *job, int result, struct error *error);

/* -errno once the job is to stop. On the caller's thread, it also reports progress. */
int vault_job_check(struct vault_job *job);

/* One of the threads that share a job's tasks. */
struct helper {
    struct vault_job *job;
    struct crew *crew;
    pthread_t thread;
    struct s3 *s3;
};

/* Like vault_job_check, and also when another task has failed. */
int helper_check(struct helper *helper);

/* Runs tasks 0 to count - 1, a few at a time, until one fails. */
MUST_CHECK int vault_job_share(struct vault_job *job, size_t count,
                               int (*task)(void *context, size_t number, struct helper *,
                                           struct error *),
                               void *context, struct error *error);
