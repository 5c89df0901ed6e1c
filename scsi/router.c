/* Takes a task from its transport to the nexus that its LUN names. */
#include "scsi/core.h"

static const struct command *look_up(const struct lu *lu, struct task *task)
{
    uint8_t *cdb = task->request.cdb;
    if (lu->personality->ignores_lun_bits)
        cdb[1] &= 0x1f;
    return command_find(&lu->commands, cdb[0], cdb[1] & SERVICE_ACTION_MASK);
}

static size_t data_to_receive(const struct task *task)
{
    const struct command *command = task->command;
    size_t length = task->request.expected_out;

    if (!command || !(command->flags & (OP_PARAMETERS | OP_DATA_OUT)))
        return 0;
    if (command->flags & OP_PARAMETERS)
        length = MIN(length, (size_t)cdb_field_value(&command->length, task->cdb));
    return length <= TASK_MAX_TRANSFER ? length : 0;
}

void task_prepare(struct task *task)
{
    struct session *session = task->request.session;

    task->cdb = task->request.cdb;
    trace_arrival(task);
    pthread_mutex_lock(&session->target->lock);
    struct nexus *nexus = session->nexuses[lun_number(task->request.lun)];
    if (nexus) {
        struct lu *lu = nexus->lu;
        task->command = look_up(lu, task);
        task->out_length = data_to_receive(task);
        task->routed_to = nexus->id;
        pthread_mutex_lock(&lu->lock);
        task->clearances = nexus->clearances;
        pthread_mutex_unlock(&lu->lock);
        if (task->out_length && task->command->flags & OP_DATA_OUT && lu->personality->lend)
            lu->personality->lend(lu, task);
    }
    pthread_mutex_unlock(&session->target->lock);

    if (task->out_length && !task->data && !task_reserve(task, task->out_length)) {
        task->out_length = 0;
        task->lacks_memory = true;
    }
}

bool task_submit(struct task *task)
{
    struct session *session = task->request.session;
    struct target *target = session->target;

    pthread_mutex_lock(&target->lock);
    struct nexus *nexus = session->nexuses[lun_number(task->request.lun)];
    if (!nexus || nexus->id != task->routed_to) {
        /* A unit that came or went while the data was arriving never sees the command. */
        enum sense result = nexus ? SENSE_BUSY : answer_for_absent_lu(task);
        pthread_mutex_unlock(&target->lock);
        task_conclude(task, result);
        return true;
    }

    struct lu *lu = nexus->lu;
    task->lu = lu;
    task->nexus = nexus;
    pthread_mutex_lock(&lu->lock);
    pthread_mutex_unlock(&target->lock);
    if (task->clearances == nexus->clearances)
        return lu_accept_and_unlock(lu, task);

    /* Its task set was cleared while its data was arriving. */
    if (!nexus_has_reset_attention_locked(nexus))
        nexus_raise_attention_locked(nexus, SENSE_COMMANDS_CLEARED);
    task_conclude(task, SENSE_ABORTED);
    pthread_mutex_unlock(&lu->lock);
    return true;
}
