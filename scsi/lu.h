/*
 * A logical unit: what every device server shares. A device embeds one and finds itself again with
 * CONTAINER_OF. It calls lu_init, adds its commands and pages, and calls lu_start.
 *
 * One thread at a time has the unit's *turn*, and with it the device's state: the unit's worker, a
 * network loop running an OP_QUICK command on an idle unit, or a caller of lu_take_turn.
 */
#pragma once

#include <pthread.h>

#include "base/error.h"
#include "base/state_file.h"
#include "scsi/task.h"

enum device_type {
    DEVICE_TAPE = 0x01,
    DEVICE_CHANGER = 0x08,
    DEVICE_ADC = 0x12,
};

enum { LU_NAME_SIZE = 96, ISCSI_NAME_SIZE = 224 };

struct identity {
    char vendor[8 + 1], product[16 + 1], revision[4 + 1], serial[32 + 1];
};

/* What fault triggers may look at. */
struct medium_view {
    char barcode[32 + 1];   /* the cartridge that the task is about, or empty */
    uint64_t block;         /* the position */
    uint64_t blocks;        /* how many the task would read or write from there */
    uint64_t bytes_written; /* by hosts since the cartridge was loaded */
};

struct vpd_page;

/* How a kind of device differs. Every hook is optional, and has the turn unless it says not. */
struct personality {
    enum device_type type;
    uint16_t command_set_version; /* a version descriptor for INQUIRY */
    bool ignores_lun_bits;        /* CDB byte 1, bits 7 to 5 */
    size_t nexus_size;            /* of nexus_data(), which starts zeroed and is wiped at the end */

    const struct vpd_page *vpd_pages; /* ascending, without 00h; ends with an empty row */
    void (*standard_inquiry)(struct task *task);

    /* Before the gate, for a device that answers BUSY or the like ahead of everything else. */
    enum sense (*screen)(struct task *task);
    /* After the gate, for every command: the place for OP_NEEDS_READY. It may run on a loop. */
    enum sense (*admit)(struct task *task);
    /* After every command, refused ones too. Status and sense are final. It may run on a loop. */
    void (*ended)(struct task *task);
    /* What REQUEST SENSE reports when nothing is pending. Details go in task->sense. */
    enum sense (*condition)(struct task *task);
    /* Changes or extends encoded sense, and returns its length. */
    size_t (*finish_sense)(struct task *task, uint8_t bytes[SENSE_MAX_LENGTH]);

    /* For SEND DIAGNOSTIC, once the core has found that it can write its state. */
    enum sense (*self_test)(struct task *task);

    /* Without the turn, on a loop, for OP_DATA_OUT: may task_lend out_length bytes. */
    void (*lend)(struct lu *lu, struct task *task);
    /* After the core has dropped RESERVE and PREVENT and restored the mode pages. */
    void (*reset)(struct lu *lu);
    void (*nexus_lost)(struct lu *lu, struct nexus *nexus);
    bool (*has_element_reservations)(struct lu *lu);
    /* From the thread that changed them, which may lack the turn. */
    void (*alerts_changed)(struct lu *lu, uint64_t raised, uint64_t cleared);
    void (*view_medium)(struct task *task, struct medium_view *view);
};

/* Work for the unit's worker, done with the turn and ahead of queued tasks. */
struct job {
    void (*run)(struct lu *lu, struct job *job);
    /* Under the unit's lock. */
    TAILQ_ENTRY(job) link;
    uint64_t due;
    bool posted;
};

/* The number by which third-party reservations name an initiator. */
struct initiator_id {
    unsigned number;
    char name[ISCSI_NAME_SIZE];
};

struct lu_settings {
    const char *name; /* "main/drive1", for the log, the trace and faults */
    /* Saved pages and the like are kept at <state_prefix>.<kind>, in a directory that exists. */
    const char *state_prefix;
    struct identity identity;
};

struct lu {
    /* Fixed once started. */
    const struct personality *personality;
    char name[LU_NAME_SIZE];
    char *state_prefix;
    uint64_t world_wide_name; /* NAA, derived from the serial number and device type */
    struct command_set commands;
    pthread_t worker;

    /* The turn's. What another thread displays is changed under the lock as well. */
    struct identity identity; /* and the lock, to change */
    struct mode_pages *mode;
    struct log_pages *log;
    struct reservations *reservations;
    struct housekeeping *housekeeping;

    /* NAA names for VPD page 83h, which a drive has when an ADC unit manages them; else 0. */
    _Atomic uint64_t node_name, port_name;

    /* Where it is mapped, or null. Changed under that target's lock. */
    struct target *_Atomic target;
    atomic_uint lun;

    /* Never held across a wait. Taken after a target's lock, never before. */
    pthread_mutex_t lock;
    pthread_cond_t changed;
    TAILQ_HEAD(, task) queue;
    TAILQ_HEAD(, job) jobs;
    TAILQ_HEAD(, nexus) nexuses;
    TAILQ_HEAD(, deferred_error) deferred_errors;
    TAILQ_HEAD(, armed_fault) faults;
    atomic_uint fault_count; /* also read without the lock */
    struct task *running;
    bool turn_taken, worker_waits, started, stopping;
    unsigned turn_waiters;
    uint64_t alerts;
};

/* After a failure of either, call lu_destroy. lu_start loads the saved state. */
MUST_CHECK int lu_init(struct lu *lu, const struct personality *personality,
                       const struct lu_settings *settings, struct error *error);
MUST_CHECK int lu_start(struct lu *lu, struct error *error);
/* Unmaps the unit, aborts its tasks and waits for the worker. The turn can still be taken. */
void lu_stop(struct lu *lu);
/* Stops it first, if need be. */
void lu_destroy(struct lu *lu);

/* Waits for the running task or job, so never call it on a network loop. */
void lu_take_turn(struct lu *lu);
void lu_end_turn(struct lu *lu);

/* From any thread. Posting a job again moves it. One with a delay is dropped by lu_stop. */
void lu_post(struct lu *lu, struct job *job, uint64_t delay);
void lu_cancel(struct lu *lu, struct job *job);

/* With the turn: the effects of a logical unit reset, announced with this unit attention. */
void lu_reset(struct lu *lu, enum sense attention);
/* With the turn: also forgets what does not survive a power cut. Queued tasks meet 6/29/00. */
void lu_power_cycle(struct lu *lu);

void lu_set_revision(struct lu *lu, const char *revision);

/* A state file of the unit's own. A failure to save is logged, and is an internal failure. */
MUST_CHECK enum sense lu_save_state(struct lu *lu, const char *kind,
                                    const struct state_format *format, const void *data,
                                    size_t length);
/* An absent file gives an empty state, as does a damaged one, with a warning. */
MUST_CHECK int lu_load_state(struct lu *lu, const char *kind, const struct state_format *format,
                             struct state *state, struct error *error);
