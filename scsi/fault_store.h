/* A unit's faults, as the gate meets them. */
#pragma once

#include "scsi/fault.h"

/* Under the unit's lock. */
struct armed_fault {
    TAILQ_ENTRY(armed_fault) link;
    struct fault fault;
    uint64_t random_state;
    bool names_row[COUNT_OF(((struct command_set *)0)->rows)];
};

/* What a task's faults leave to do once its handler has run. */
struct fault_run {
    bool active, drop_after;
    bool waited; /* without the turn, so the cartridge may have changed or the power gone */
    struct medium_view view;
    enum sense deferred;
};

/* With the turn. Any result but SENSE_NONE stands in place of the command. */
enum sense faults_before_command(struct task *task, struct fault_run *run);
void faults_after_command(struct task *task, const struct fault_run *run);

void lu_forget_faults(struct lu *lu);
void fault_remove_locked(struct lu *lu, struct armed_fault *armed);
