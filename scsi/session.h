/* An I_T nexus: one initiator port logged in to one target. None of these calls waits. */
#pragma once

#include "scsi/lu.h"

struct target;

/* An initiator port. Persistent reservations know a host by this. */
struct initiator {
    char name[ISCSI_NAME_SIZE];
    uint64_t isid; /* 48 bits */
};

bool initiator_equal(const struct initiator *one, const struct initiator *other);

struct session_settings {
    struct initiator initiator;
    /* Asks the transport to end the session. From any thread, with locks held: only hand over. */
    void (*disconnect)(void *transport);
    void *transport;
};

/* Every unit greets it with a 29h unit attention. Null when out of memory. */
struct session *session_open(struct target *target, const struct session_settings *settings);

/*
 * I_T nexus loss: aborts its tasks, and drops its RESERVE and PREVENT. `disconnect` is not called
 * afterwards, but `done` still is, for each task and management request that was submitted.
 */
void session_close(struct session *session);

enum management_function {
    MANAGE_ABORT_TASK,
    MANAGE_ABORT_TASK_SET,
    MANAGE_CLEAR_TASK_SET,
    MANAGE_LU_RESET,
    MANAGE_WARM_RESET,
    MANAGE_COLD_RESET, /* the transport then calls target_disconnect_all */
};

enum management_response {
    MANAGED,
    MANAGED_NO_SUCH_TASK,
    MANAGED_NO_SUCH_LUN,
    MANAGED_REJECTED,
};

/*
 * Covers submitted tasks. The transport drops those of its own that still wait for data; those of
 * other sessions are aborted when they are submitted.
 */
struct management {
    enum management_function function;
    uint64_t lun;
    uint32_t tag; /* of the task to abort */
    /*
     * Called once, after the `done` of each task affected: from any thread, perhaps before
     * session_manage returns, with locks held. A task that was too far along ends normally.
     */
    void (*done)(struct management *management);
    enum management_response response;
    atomic_uint pending; /* the core's own */
};

void session_manage(struct session *session, struct management *management);
