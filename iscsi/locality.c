#include "iscsi/locality.h"

#include <sys/socket.h>

enum { UNBOUND = -1, READS_BEFORE_MOVING = 8 };

/* So that an idle loop is not left bound. A busy one binds itself again at once. */
#define BOUND_SECONDS 1.0

static void unbind(struct locality *locality, struct ev_loop *events)
{
    if (locality->processor == UNBOUND)
        return;
    /* This and binding are only for speed, so a refusal changes nothing that matters. */
    sched_setaffinity(0, sizeof locality->allowed, &locality->allowed);
    locality->processor = UNBOUND;
    ev_timer_stop(events, &locality->release);
}

static void on_release(struct ev_loop *events, ev_timer *timer, int kinds)
{
    (void)kinds;
    unbind(CONTAINER_OF(timer, struct locality, release), events);
}

void locality_init(struct locality *locality)
{
    *locality = (struct locality){.processor = UNBOUND};
    ev_timer_init(&locality->release, on_release, 0, BOUND_SECONDS);
}

static void bind_to(struct locality *locality, struct ev_loop *events, int processor)
{
    cpu_set_t only;

    if (locality->processor == UNBOUND &&
        sched_getaffinity(0, sizeof locality->allowed, &locality->allowed) < 0)
        return;
    CPU_ZERO(&only);
    CPU_SET(processor, &only);
    if (CPU_ISSET(processor, &locality->allowed) && sched_setaffinity(0, sizeof only, &only) == 0) {
        locality->processor = processor;
        ev_timer_again(events, &locality->release);
    }
}

void locality_note(struct locality *locality, struct ev_loop *events, const void *connection,
                   int socket)
{
    int processor;
    socklen_t length = sizeof processor;

    if (connection != locality->connection) {
        locality->connection = connection;
        locality->reads = 0;
        unbind(locality, events);
    }
    if (socket < 0 || ++locality->reads < READS_BEFORE_MOVING)
        return;

    /* On loopback a packet arrives on the processor that sent it. */
    if (getsockopt(socket, SOL_SOCKET, SO_INCOMING_CPU, &processor, &length) == 0 &&
        processor >= 0 && processor != locality->processor) {
        locality->reads = 0;
        bind_to(locality, events, processor);
    }
}
