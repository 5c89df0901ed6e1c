/* A network loop: a thread that runs libev, and the mailbox through which others reach it. */
#pragma once

#include <ev.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "iscsi/locality.h"

struct loop_message {
    void (*deliver)(struct loop_message *message); /* on the loop */
    /* Under the loop's lock. */
    TAILQ_ENTRY(loop_message) link;
    bool posted;
};

struct loop {
    struct ev_loop *events; /* the thread's alone, once it runs */
    ev_async doorbell;
    struct locality locality;
    pthread_t thread;
    struct loop_message stop;
    atomic_uint connections;

    /* Taken last of all locks. */
    pthread_mutex_t lock;
    TAILQ_HEAD(, loop_message) mailbox;
};

MUST_CHECK int loop_start(struct loop *loop, unsigned number);
/* Delivers what was posted before, and waits for the thread. */
void loop_stop(struct loop *loop);

/* From any thread. Messages arrive in order. One that is still on its way is not posted twice. */
void loop_post(struct loop *loop, struct loop_message *message);
void loop_cancel(struct loop *loop, struct loop_message *message);
