/* What the endurance suites share: their sizes, child processes, and looks at a server. */
#pragma once

#include "tests/server/story.h"

#define EXCHANGE(from, to, onward) CDB(0xa6, 0, 0, 0, BE16(from), BE16(to), BE16(onward), 0, 0)
/* With volume tags. */
#define ELEMENT_STATUS(start, count, length) \
    CDB(0xb8, 0x10, BE16(start), BE16(count), 0, BE24(length), 0, 0), IN(length)

/* The number in that environment variable, by which a make target asks for the long form. */
unsigned trial_size(const char *variable, unsigned quick);
/* TAPEYARD_SEED, or 1. */
uint64_t trial_seed(void);

/* Zeros that child processes share, until the test ends. */
void *shared_alloc(size_t size);
/* The child may fail the test. Its sessions and memory go when it returns. */
pid_t child_start(void (*run)(void *), void *argument);
void child_finish(pid_t child);
/* A server is one of them. */
bool has_any_child_ended(void);
/* In a child: it must end, or call this again, within a minute. */
void child_expect_progress(void);

/* TEST UNIT READY until the answer is neither an attention nor "becoming ready". */
const struct answer *await_readiness(struct host *host);
/* The barcode in the first descriptor of an ELEMENT_STATUS answer, or "" if that is empty. */
const char *reported_barcode(const struct answer *answer);
#define barcode_at(changer, address) \
    reported_barcode(expect_good(changer, ELEMENT_STATUS(address, 1, 255)))

struct footprint {
    unsigned resident_kib, descriptors, threads;
    double processor_seconds;
};

struct footprint server_footprint(const struct server *server);
