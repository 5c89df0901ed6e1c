/*
 * Runs a loop on the processor of the host that it serves, when that host is on this machine and
 * has the loop to itself. The two take turns, so apart each would wake a sleeping processor for
 * every command, which in a virtual machine takes longer than the command does.
 */
#pragma once

#include <ev.h>
#include <sched.h>

#include "base/util.h"

/* The loop's. */
struct locality {
    const void *connection; /* the last one served; only compared */
    unsigned reads;         /* from it in a row, since the loop last moved */
    int processor;          /* the one that the loop is bound to, or -1 */
    cpu_set_t allowed;      /* before it was bound */
    ev_timer release;
};

void locality_init(struct locality *locality);
/*
 * Call it once a connection's input has been answered: moving any sooner would only drive the host
 * to the other processor. `socket` is -1 for a host on another machine.
 */
void locality_note(struct locality *locality, struct ev_loop *events, const void *connection,
                   int socket);
