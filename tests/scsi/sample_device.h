/* A device with nothing but the core's commands and a few pages, to test the core with. */
#pragma once

#include "tests/support/rig.h"

enum { SAMPLE_PAGE = 0x20, SAMPLE_COUNTERS = 0x30 };

struct sample_device {
    struct lu lu;
    struct target *target;
    bool not_ready;
    atomic_uint waits_begun;
    unsigned writes, reads_on_loop, resets, nexuses_lost;
};

/* READ(6) gives "data", and runs on the loop unless byte 1 is 1. WRITE(6) counts. */
#define SAMPLE_READ CDB(0x08, 0, 0, 0, 4, 0), IN(4)
#define SAMPLE_WRITE CDB(0x0a, 0, 0, 0, 4, 0), OUT("data", 4)
/* Runs until it is aborted. */
#define SAMPLE_WAIT CDB(0x01, 0, 0, 0, 0, 0)

/* Named "lab/sample<lun>". A null target makes a new one. */
struct sample_device *sample_start(struct target *target, unsigned lun);
/* As after a kill: only what is on disk remains. */
void sample_restart(struct sample_device *device);
/* Logged in, with the first unit attention taken. */
struct host *sample_host(struct sample_device *device, const char *name);
/* Begins SAMPLE_WAIT, and returns once it runs. */
void sample_begin_waiting(struct sample_device *device, struct host *host);
