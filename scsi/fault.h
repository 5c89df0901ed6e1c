/* Faults: make a unit misbehave on cue. These may be called from any thread, and never wait. */
#pragma once

#include "scsi/lu.h"

enum { MAX_FAULTS = 64 }; /* a unit */

enum fault_action {
    FAULT_SENSE,          /* in place of the command */
    FAULT_DEFERRED_SENSE, /* the command runs, and the host's next one gets the error */
    FAULT_BUSY,
    FAULT_CONFLICT,
    FAULT_DELAY,
    FAULT_HANG, /* until an abort, a power cycle or the clearing of the fault */
    FAULT_DROP_BEFORE,
    FAULT_DROP_AFTER,
    FAULT_CORRUPT,   /* flips one bit of the data on its way to the host */
    FAULT_TAPEALERT, /* with no trigger at all, at once; the flag stands until the fault is cleared
                      */
};

/*
 * A command matches when it has passed the gate and meets every trigger that is set. The fault lets
 * `after` matches pass, and then fires on `count` of them. A spent fault removes itself.
 */
struct fault {
    char name[64]; /* optional, for the log and for lists */

    /*
     * "write", "move-medium", or an opcode in hexadecimal. Without one: READ for FAULT_CORRUPT,
     * else all but INQUIRY, REPORT LUNS and REQUEST SENSE.
     */
    char command[64];
    char barcode[32 + 1];
    char initiator[ISCSI_NAME_SIZE];
    bool has_block, has_bytes_written;
    uint64_t block;         /* among those that the command reads or writes */
    uint64_t bytes_written; /* at least so many, since the cartridge was loaded */
    double probability;     /* of firing on a match; 0 stands for always */
    uint64_t seed;
    uint64_t after;
    uint64_t count; /* 0 for no limit */

    enum fault_action action;
    enum sense sense;
    uint64_t delay_ms;
    unsigned tapealert;

    /* Filled in by the unit. */
    uint64_t id, matched, fired;
};

/* Refuses what the unit could never fire. */
MUST_CHECK int fault_check(const struct lu *lu, const struct fault *fault, struct error *error);
/* Checks it too. Where fault->id is 0, it gets one that is unique among all units. */
MUST_CHECK int fault_add(struct lu *lu, struct fault *fault, struct error *error);
/* An id of 0 means all. Returns how many there were. */
size_t fault_clear(struct lu *lu, uint64_t id);
size_t fault_list(struct lu *lu, struct fault faults[MAX_FAULTS]);

/* "sense 3/11/00 (unrecovered read error) on read after 10" */
void fault_describe(const struct fault *fault, char *text, size_t size);
