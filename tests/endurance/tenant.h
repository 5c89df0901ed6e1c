/*
 * A host that has a drive, four slots and three cartridges of the library "main" to itself. It
 * works them at random, and holds the server to all that it acknowledged. Each tenant runs in a
 * child process; what it knows is in shared memory, and outlives both that process and the server.
 */
#pragma once

#include "tests/endurance/ledger.h"
#include "tests/endurance/trial.h"

enum {
    TENANT_TAPES = 3,
    TENANT_SLOTS = 4,
    TENANT_PLACES = TENANT_SLOTS + 1, /* the drive is the last */
};

/* Any process may read these at any time. */
struct tally {
    _Atomic uint64_t steps, bytes_written, bytes_verified, moves, audits;
    _Atomic uint64_t objects_dropped, moves_cut_short, blind_writes, resets, reconnects;
};

/* Its own process's while that runs. */
struct tenant {
    const struct server *server;
    struct tally *tally;
    unsigned number, tenants;
    uint64_t random;
    bool has_drive;
    bool expects_kills; /* if not, even a buffered write is a promise */

    struct ledger ledgers[TENANT_TAPES];
    /* The tape in each place, or -1. They differ while a move has no answer. */
    int promised[TENANT_PLACES], sent[TENANT_PLACES];
    unsigned partition, position;
    struct host *changer, *drive;
};

/*
 * Makes their cartridges, for a server that has not yet run. Its library needs TENANT_SLOTS for
 * each tenant. The first `drives` tenants have a drive, and the others only move cartridges.
 */
struct tenant *tenants_prepare(const struct server *server, unsigned count, unsigned drives);

/* These return false when the connection was lost. */

/* Logs in to a server that has just started, and checks what it finds. */
bool tenant_arrive(struct tenant *tenant);
/* One write, motion, format or move. */
bool tenant_step(struct tenant *tenant);
/* Loads and reads each of its cartridges. */
bool tenant_audit_all(struct tenant *tenant);

/* These interrupt a WRITE, and check that it took effect once or not at all. */
bool tenant_reset(struct tenant *tenant);
bool tenant_reconnect(struct tenant *tenant);
