/* How a long call tells its caller how far it has come, and learns that it is to give up. */
#pragma once

#include "base/util.h"

struct progress {
    /*
     * Called on the caller's thread, several times a second even when nothing moves. Returning
     * -errno ends the call with that result. The total is 0 until it is known. May be null.
     */
    int (*report)(void *context, uint64_t bytes_done, uint64_t bytes_in_all);
    void *context;
};

static inline int progress_report(const struct progress *progress, uint64_t done, uint64_t in_all)
{
    return progress->report ? progress->report(progress->context, done, in_all) : 0;
}
