/* Firing faults as commands pass. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/prng.h"
#include "base/thread.h"
#include "scsi/core.h"
#include "scsi/fault_store.h"
#include "scsi/tapealert.h"

/* What the faults that fire on one command add up to. */
struct verdict {
    enum sense result, deferred;
    uint64_t delay_ms, alerts;
    uint64_t hang; /* the fault's id */
    bool drop_before, drop_after, corrupt;
};

static bool is_spent(const struct fault *fault)
{
    return fault->count && fault->fired >= fault->count;
}

static bool watches(const struct armed_fault *armed, const struct task *task)
{
    const struct command_set *set = &task->lu->commands;
    size_t row = set->first[task->cdb[0]] - 1U;

    while (set->rows[row] != task->command)
        row++;
    return armed->names_row[row] && !is_spent(&armed->fault);
}

static bool meets_triggers(const struct fault *fault, const struct task *task,
                           const struct medium_view *view)
{
    return (!fault->initiator[0] || !strcasecmp(fault->initiator, task->nexus->initiator->name)) &&
           (!fault->barcode[0] || !strcasecmp(fault->barcode, view->barcode)) &&
           (!fault->has_block ||
            (fault->block >= view->block && fault->block - view->block < view->blocks)) &&
           (!fault->has_bytes_written || view->bytes_written >= fault->bytes_written);
}

static bool fires(struct armed_fault *armed)
{
    struct fault *fault = &armed->fault;

    if (fault->matched++ < fault->after)
        return false;
    if (fault->probability > 0 &&
        (double)(prng_next(&armed->random_state) >> 11) * 0x1p-53 >= fault->probability)
        return false;
    fault->fired++;
    return true;
}

static void add_to_verdict(struct verdict *verdict, const struct fault *fault)
{
    switch (fault->action) {
    case FAULT_SENSE:
        verdict->result = fault->sense;
        break;
    case FAULT_DEFERRED_SENSE:
        verdict->deferred = fault->sense;
        break;
    case FAULT_BUSY:
        verdict->result = SENSE_BUSY;
        break;
    case FAULT_CONFLICT:
        verdict->result = SENSE_CONFLICT;
        break;
    case FAULT_DELAY:
        verdict->delay_ms += fault->delay_ms;
        break;
    case FAULT_HANG:
        verdict->hang = fault->id;
        break;
    case FAULT_DROP_BEFORE:
        verdict->drop_before = true;
        break;
    case FAULT_DROP_AFTER:
        verdict->drop_after = true;
        break;
    case FAULT_CORRUPT:
        verdict->corrupt = true;
        break;
    case FAULT_TAPEALERT:
        verdict->alerts |= TAPEALERT(fault->tapealert);
        break;
    }
}

static void log_first_firing(const struct task *task, const struct fault *fault)
{
    char text[256];

    if (fault->fired > 1)
        return;
    fault_describe(fault, text, sizeof text);
    log_info("%s: fault %" PRIu64 " fired for %s: %s", task->lu->name, fault->id,
             task->nexus->initiator->name, text);
}

/* Corruption is judged after the command, so that only those that return data count. */
static struct verdict judge(struct task *task, const struct medium_view *view, bool after_command)
{
    struct lu *lu = task->lu;
    struct verdict verdict = {0};

    pthread_mutex_lock(&lu->lock);
    for (struct armed_fault *armed = TAILQ_FIRST(&lu->faults), *next; armed; armed = next) {
        const struct fault *fault = &armed->fault;
        next = TAILQ_NEXT(armed, link);
        if ((fault->action == FAULT_CORRUPT) != after_command || !watches(armed, task) ||
            !meets_triggers(fault, task, view) || !fires(armed))
            continue;

        log_first_firing(task, fault);
        add_to_verdict(&verdict, fault);
        /* These two stay while their effect lasts, so that clearing them ends it. */
        if (is_spent(fault) && fault->action != FAULT_TAPEALERT && fault->action != FAULT_HANG)
            fault_remove_locked(lu, armed);
        /* A command can fail in one way only; the next fault waits for the next command. */
        if (verdict.result || verdict.hang || verdict.drop_before)
            break;
    }
    pthread_mutex_unlock(&lu->lock);
    return verdict;
}

static struct armed_fault *find_locked(struct lu *lu, uint64_t id)
{
    struct armed_fault *armed;

    TAILQ_FOREACH(armed, &lu->faults, link)
        if (armed->fault.id == id)
            break;
    return armed;
}

/*
 * The command has not begun, so it gives up the turn meanwhile: the operator's panel and a reload
 * must not hang with it. Other commands still wait, since this is their worker.
 */
static void hold_back(struct task *task, const struct verdict *verdict)
{
    struct lu *lu = task->lu;
    uint64_t deadline = clock_after(verdict->delay_ms * MILLISECOND);

    pthread_mutex_lock(&lu->lock);
    lu_end_turn_locked(lu);
    while (!task->aborted && !nexus_has_reset_attention_locked(task->nexus) &&
           cond_wait_until(&lu->changed, &lu->lock,
                           find_locked(lu, verdict->hang) ? FOREVER : deadline))
        continue;
    lu_take_turn_locked(lu);

    struct armed_fault *armed = find_locked(lu, verdict->hang);
    if (armed && is_spent(&armed->fault))
        fault_remove_locked(lu, armed);
    pthread_mutex_unlock(&lu->lock);
}

static bool is_watched(const struct task *task)
{
    const struct armed_fault *armed;

    pthread_mutex_lock(&task->lu->lock);
    TAILQ_FOREACH(armed, &task->lu->faults, link)
        if (watches(armed, task))
            break;
    pthread_mutex_unlock(&task->lu->lock);
    return armed != NULL;
}

enum sense faults_before_command(struct task *task, struct fault_run *run)
{
    struct lu *lu = task->lu;

    if (!is_watched(task))
        return SENSE_NONE;
    /* A fault may wait, and must count a command once though the loop gives it up. */
    if (task->on_loop)
        return SENSE_WOULD_WAIT;
    if (lu->personality->view_medium)
        lu->personality->view_medium(task, &run->view);

    struct verdict verdict = judge(task, &run->view, false);
    run->active = true;
    run->deferred = verdict.deferred;
    run->drop_after = verdict.drop_after;
    tapealert_raise(lu, verdict.alerts);
    run->waited = verdict.hang || verdict.delay_ms;
    if (run->waited)
        hold_back(task, &verdict);
    task->drop_connection = verdict.drop_before;
    if (verdict.drop_before || task->aborted)
        return SENSE_ABORTED;
    return verdict.result;
}

/* On a copy: the data may be the drive's own buffer. */
static void corrupt(struct task *task)
{
    size_t length = task_in_length(task);
    uint8_t *copy = malloc(length);

    if (!copy) {
        log_warning("%s: no memory to corrupt data, as a fault asked", task->lu->name);
        return;
    }
    memcpy(copy, task->data, length);
    copy[length / 2] ^= 0x01;
    task_lend(task, copy, free, copy);
}

void faults_after_command(struct task *task, const struct fault_run *run)
{
    if (task_in_length(task) && judge(task, &run->view, true).corrupt)
        corrupt(task);
    if (run->deferred)
        lu_defer_error(task->lu, task->nexus->initiator, &(struct sense_data){run->deferred});
    task->drop_connection |= run->drop_after;
}
