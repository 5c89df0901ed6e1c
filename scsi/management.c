/* Task management: aborts and resets. */
#include <stdlib.h>

#include "scsi/core.h"

/* One unit's share of a request, done once its running task has ended. */
struct step {
    struct job job;
    struct management *management;
    enum sense reset_attention;
};

static void finish_step(struct management *management)
{
    if (--management->pending == 0)
        management->done(management);
}

static void run_step(struct lu *lu, struct job *job)
{
    struct step *step = CONTAINER_OF(job, struct step, job);

    if (step->reset_attention)
        lu_reset(lu, step->reset_attention);
    finish_step(step->management);
    free(step);
}

static enum sense reset_attention(enum management_function function)
{
    switch (function) {
    case MANAGE_LU_RESET:
    case MANAGE_WARM_RESET:
        return SENSE_DEVICE_RESET;
    case MANAGE_COLD_RESET:
        return SENSE_POWER_ON;
    default:
        return SENSE_NONE;
    }
}

/* Returns whether a task that was aborted still runs. */
static bool abort_tasks(struct nexus *asker, struct management *management)
{
    if (management->function == MANAGE_ABORT_TASK) {
        struct aborted found = nexus_abort_locked(asker, &management->tag);
        if (!found.any)
            management->response = MANAGED_NO_SUCH_TASK;
        return found.running;
    }

    bool running = false;
    struct nexus *nexus;
    TAILQ_FOREACH(nexus, &asker->lu->nexuses, link) {
        if (nexus == asker || reset_attention(management->function))
            running |= nexus_abort_locked(nexus, NULL).running;
        else if (management->function == MANAGE_CLEAR_TASK_SET)
            running |= nexus_clear_for_another_locked(nexus).running;
    }
    return running;
}

static void manage_unit(struct nexus *asker, struct management *management)
{
    struct lu *lu = asker->lu;
    struct step *step = malloc(sizeof *step);
    if (!step) {
        management->response = MANAGED_REJECTED;
        return;
    }
    *step = (struct step){{run_step}, management, reset_attention(management->function)};

    trace_management(asker, management->function);
    pthread_mutex_lock(&lu->lock);
    if (abort_tasks(asker, management) || step->reset_attention) {
        management->pending++;
        lu_post_locked(lu, &step->job, 0);
    } else {
        free(step);
    }
    pthread_mutex_unlock(&lu->lock);
}

void session_manage(struct session *session, struct management *management)
{
    management->response = MANAGED;
    management->pending = 1;

    pthread_mutex_lock(&session->target->lock);
    struct nexus *addressed = session->nexuses[lun_number(management->lun)];
    if (management->function == MANAGE_WARM_RESET || management->function == MANAGE_COLD_RESET) {
        for (unsigned lun = 0; lun < TARGET_MAX_LUNS; lun++)
            if (session->nexuses[lun])
                manage_unit(session->nexuses[lun], management);
    } else if (addressed) {
        manage_unit(addressed, management);
    } else {
        management->response = MANAGED_NO_SUCH_LUN;
    }
    pthread_mutex_unlock(&session->target->lock);
    finish_step(management);
}
