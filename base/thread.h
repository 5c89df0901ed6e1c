/* Named threads that take no signals, and waiting by the monotonic clock. */
#pragma once

#include <pthread.h>

#include "base/util.h"

MUST_CHECK int thread_start(pthread_t *thread, const char *name, void *(*run)(void *),
                            void *argument);
void thread_sleep(uint64_t duration);

/* A condition made by cond_init may be waited on with a deadline. */
void cond_init(pthread_cond_t *cond);
/* Returns false once the deadline has passed. It may be FOREVER. */
bool cond_wait_until(pthread_cond_t *cond, pthread_mutex_t *mutex, uint64_t deadline);
