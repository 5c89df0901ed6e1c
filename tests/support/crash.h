/*
 * A file seam that fails the nth call, or cuts the power there. It works on real files, and keeps
 * beside them a model of what has reached stable storage. Any thread may do file I/O meanwhile.
 *
 *     for (uint64_t call = 0, more = true; more; call++) {
 *         make the starting state in `root`
 *         crash_begin(root, (struct crash_plan){fault, call, seed});
 *         run the work, noting what was acknowledged, and close everything
 *         more = crash_end();
 *         open it again, and check the promises
 *     }
 */
#pragma once

#include "base/util.h"

enum crash_fault {
    CRASH_EIO,         /* that call fails; a failed sync forgets what it should have written */
    CRASH_ENOSPC,      /* from that call on, nothing can be created or grow */
    CRASH_SHORT_WRITE, /* that call writes a part, if it is a write, and the next call fails */
    CRASH_KILL,        /* from that call on all fail, but all that was done stays */
    CRASH_POWER_DROP,  /* likewise, and all that was not synced is lost */
    CRASH_POWER_MIX,   /* each unsynced write, truncation and directory change is kept or lost */
    CRASH_POWER_TEAR,  /* likewise, and a write may be kept in part, or as garbage */
    CRASH_FAULTS
};

struct crash_plan {
    enum crash_fault fault;
    uint64_t call; /* counts from 0 the calls that create, change or sync something in the root */
    uint64_t seed;
};

#define CRASH_NEVER UINT64_MAX

/* What `root` holds, which must be small, is taken to be on stable storage. */
void crash_begin(const char *root, struct crash_plan first);

/*
 * Goes on under another plan, counting from 0, with unsynced changes still at risk: for a restart
 * after a kill or an error that is followed by a power cut. Returns whether the fault was reached.
 */
bool crash_continue(struct crash_plan next);

/* Whether the fault has been reached. */
bool crash_reached(void);
/* The calls counted so far, and the syncs among them. */
uint64_t crash_calls(void);
uint64_t crash_syncs(void);

/*
 * Puts the real seam back, and returns whether the fault was reached. Under a plan that cuts the
 * power, it is cut by now at the latest, and `root` is rewritten to what survived. Close all first.
 */
bool crash_end(void);

/*
 * How many seeds a crash suite is to try: 1, or TAPEYARD_TORTURE. `make torture` sets that and runs
 * every suite named *crash_test.c. Each plan that reached its fault counts as one point.
 */
unsigned crash_rounds(void);
