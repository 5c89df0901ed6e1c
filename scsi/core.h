/* What the files of this folder share and no device needs. */
#pragma once

#include "scsi/nexus.h"
#include "scsi/target.h"

enum { NO_LUN = TARGET_MAX_LUNS };

struct session {
    struct target *target;
    struct session_settings settings;
    atomic_uint holders;
    atomic_bool luns_changed;
    /* Under the target's lock. */
    TAILQ_ENTRY(session) link;
    struct nexus *nexuses[TARGET_MAX_LUNS + 1]; /* the one at NO_LUN stays null */
};

struct target {
    char name[ISCSI_NAME_SIZE];
    atomic_uint holders;
    pthread_mutex_t lock;
    /* Under lock. */
    struct lu *units[TARGET_MAX_LUNS];
    bool is_changing, vacated[TARGET_MAX_LUNS + 1]; /* since the change began */
    TAILQ_HEAD(, session) sessions;
};

enum { IDENTIFIER_MAX_LENGTH = 64 };

/* The turn's. */
struct housekeeping {
    uint8_t identifier[IDENTIFIER_MAX_LENGTH];
    size_t identifier_length;
    /* The timestamp was `timestamp` when the monotonic clock read `timestamp_taken`. */
    uint64_t timestamp, timestamp_taken;
    bool timestamp_set;
    uint8_t *buffer; /* made on first use */
    size_t buffer_size, echo_size;
};

/* target.c */
unsigned lun_number(uint64_t lun);
void session_release(struct session *session);

/* nexus.c; attach and detach need the target's lock, and *_locked the unit's. */
struct nexus *nexus_attach(struct lu *lu, struct session *session, enum sense greeting);
void nexus_detach(struct nexus *nexus);
void nexus_raise_attention_locked(struct nexus *nexus, enum sense attention);
bool nexus_has_reset_attention_locked(const struct nexus *nexus);
enum sense nexus_take_attention_locked(struct nexus *nexus);
bool nexus_take_deferred_error_locked(struct nexus *nexus, struct sense_data *sense);
void lu_forget_deferred_errors(struct lu *lu);

/* turn.c. For a unit that is going: ends every task, with an answer. */
void lu_dismiss_tasks(struct lu *lu);

/* turn.c, all with the unit's lock. */
int lu_start_worker(struct lu *lu);
void lu_take_turn_locked(struct lu *lu);
void lu_end_turn_locked(struct lu *lu);
void lu_post_locked(struct lu *lu, struct job *job, uint64_t due);
/* Releases the lock. True when the task ran to its end here. */
bool lu_accept_and_unlock(struct lu *lu, struct task *task);

struct aborted {
    bool any;     /* some task was found */
    bool running; /* and one of them has yet to end */
};

/* Aborts the nexus's task with this tag, or all of its tasks when `tag` is null. */
struct aborted nexus_abort_locked(struct nexus *nexus, const uint32_t *tag);
/* Aborts the task set of a host other than the one that asked, and tells it. */
struct aborted nexus_clear_for_another_locked(struct nexus *nexus);

/* gate.c, with the turn. task_execute is false when the task must go to the worker. */
bool task_execute(struct task *task);
/* Ends a task that never ran, without the turn. Needs no unit. */
void task_conclude(struct task *task, enum sense result);
size_t task_encode_sense(struct task *task, uint8_t bytes[SENSE_MAX_LENGTH]);

/* trace.c */
void trace_arrival(struct task *task);
void trace_task(const struct task *task);
void trace_management(const struct nexus *asker, enum management_function function);

/* absent_lu.c, with the target's lock. */
enum sense answer_for_absent_lu(struct task *task);
/* spc.c, with the target's lock. */
enum sense report_luns_locked(struct task *task);

/* The parts of a unit: made by lu_init, loaded by lu_start. */
int mode_init(struct lu *lu);
int mode_load(struct lu *lu, struct error *error);
void mode_reset(struct lu *lu);
void mode_destroy(struct lu *lu);
int log_pages_init(struct lu *lu);
void log_pages_destroy(struct lu *lu);
int housekeeping_init(struct lu *lu);
int housekeeping_load(struct lu *lu, struct error *error);
void housekeeping_power_cycle(struct lu *lu);
void housekeeping_destroy(struct lu *lu);
int reservations_init(struct lu *lu);
int reservations_load(struct lu *lu, struct error *error);
bool reservations_admit(struct lu *lu, const struct nexus *nexus, enum access access);
void reservations_reset(struct lu *lu);
void reservations_power_cycle(struct lu *lu);
void reservations_nexus_lost(struct lu *lu, const struct nexus *nexus);
void reservations_destroy(struct lu *lu);

/* tapealert.c: the informational exception that is due now, if any. */
enum sense exception_after_command(struct task *task);
enum sense exception_as_attention_locked(struct nexus *nexus);
enum sense exception_on_request_locked(struct nexus *nexus);
