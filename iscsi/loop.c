#include "iscsi/loop.h"

#include <errno.h>

#include "base/text.h"
#include "base/thread.h"

static void cancel_locked(struct loop *loop, struct loop_message *message)
{
    if (message->posted)
        TAILQ_REMOVE(&loop->mailbox, message, link);
    message->posted = false;
}

/* One at a time, because a delivery may cancel and free a later message. */
static struct loop_message *take_message(struct loop *loop)
{
    pthread_mutex_lock(&loop->lock);
    struct loop_message *message = TAILQ_FIRST(&loop->mailbox);
    if (message)
        cancel_locked(loop, message);
    pthread_mutex_unlock(&loop->lock);
    return message;
}

static void empty_mailbox(struct ev_loop *events, ev_async *doorbell, int kinds)
{
    struct loop *loop = CONTAINER_OF(doorbell, struct loop, doorbell);
    (void)events, (void)kinds;

    for (struct loop_message *message; (message = take_message(loop));)
        message->deliver(message);
}

static void leave(struct loop_message *stop)
{
    ev_break(CONTAINER_OF(stop, struct loop, stop)->events, EVBREAK_ALL);
}

static void *run(void *loop)
{
    ev_run(((struct loop *)loop)->events, 0);
    return NULL;
}

static void destroy(struct loop *loop)
{
    ev_loop_destroy(loop->events);
    pthread_mutex_destroy(&loop->lock);
}

int loop_start(struct loop *loop, unsigned number)
{
    char name[16];

    *loop = (struct loop){.events = ev_loop_new(EVFLAG_NOENV | EVFLAG_NOSIGMASK), .stop = {leave}};
    if (!loop->events)
        return -EMFILE;
    pthread_mutex_init(&loop->lock, NULL);
    TAILQ_INIT(&loop->mailbox);
    locality_init(&loop->locality);
    ev_async_init(&loop->doorbell, empty_mailbox);
    ev_async_start(loop->events, &loop->doorbell);

    text_format(name, sizeof name, "iscsi%u", number);
    int result = thread_start(&loop->thread, name, run, loop);
    if (result < 0)
        destroy(loop);
    return result;
}

void loop_stop(struct loop *loop)
{
    loop_post(loop, &loop->stop);
    pthread_join(loop->thread, NULL);
    destroy(loop);
}

void loop_post(struct loop *loop, struct loop_message *message)
{
    pthread_mutex_lock(&loop->lock);
    if (!message->posted)
        TAILQ_INSERT_TAIL(&loop->mailbox, message, link);
    message->posted = true;
    /* Under the lock: once the message is delivered, the loop may be stopped and freed. */
    ev_async_send(loop->events, &loop->doorbell);
    pthread_mutex_unlock(&loop->lock);
}

void loop_cancel(struct loop *loop, struct loop_message *message)
{
    pthread_mutex_lock(&loop->lock);
    cancel_locked(loop, message);
    pthread_mutex_unlock(&loop->lock);
}
