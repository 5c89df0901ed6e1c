/* What stands between a task and its handler, and how its result becomes status and sense. */
#include <string.h>

#include "scsi/core.h"
#include "scsi/fault_store.h"

enum { TEST_UNIT_READY = 0x00, REQUEST_SENSE = 0x03 };

static enum access access_needed(const struct task *task)
{
    const struct command *command = task->command;
    if (!command)
        return ACCESS_ANYONE;
    return command->access_for ? command->access_for(task->cdb) : command->access;
}

/* A tape driver fails its job on any unit attention, so this one waits for a harmless moment. */
static bool takes_lun_change(const struct task *task)
{
    if (task->lu->personality->type == DEVICE_TAPE && task->cdb[0] != TEST_UNIT_READY)
        return false;
    return atomic_exchange(&task->nexus->session->luns_changed, false);
}

static enum sense pending_condition_locked(struct task *task, bool conflicts)
{
    struct nexus *nexus = task->nexus;

    if (nexus_has_reset_attention_locked(nexus))
        return nexus_take_attention_locked(nexus);
    if (nexus_take_deferred_error_locked(nexus, &task->sense))
        return task->sense.code;
    if (conflicts)
        return SENSE_CONFLICT;

    enum sense attention = nexus_take_attention_locked(nexus);
    return !attention && takes_lun_change(task) ? SENSE_LUNS_CHANGED : attention;
}

static enum sense pending_condition(struct task *task)
{
    bool conflicts = !reservations_admit(task->lu, task->nexus, access_needed(task));
    if (task->command && task->command->flags & OP_KEEPS_ATTENTION)
        return conflicts ? SENSE_CONFLICT : SENSE_NONE;

    pthread_mutex_lock(&task->lu->lock);
    enum sense result = pending_condition_locked(task, conflicts);
    pthread_mutex_unlock(&task->lu->lock);
    return result;
}

static enum sense check_cdb(struct task *task)
{
    const struct command *command = task->command;

    if (!command && command_by_opcode(&task->lu->commands, task->cdb[0]))
        return refuse_cdb(task, 1, highest_bit(SERVICE_ACTION_MASK));
    if (!command)
        return refuse_cdb_field(task, SENSE_INVALID_OPCODE, 0, WHOLE_BYTE);

    for (unsigned byte = 1; byte < command->cdb_length; byte++) {
        unsigned stray = task->cdb[byte] & ~(command->usage[byte] | command->ignored[byte]);
        if (stray)
            return refuse_cdb(task, byte, highest_bit(stray));
    }
    return SENSE_NONE;
}

static enum sense pass_gate(struct task *task, struct fault_run *faults)
{
    const struct personality *personality = task->lu->personality;

    if (task->lacks_memory)
        return SENSE_BUSY;
    if (task->request.delivery_failure)
        return task->request.delivery_failure;

    enum sense result = personality->screen ? personality->screen(task) : SENSE_NONE;
    if (!result)
        result = pending_condition(task);
    if (!result)
        result = check_cdb(task);
    if (!result && task->lu->fault_count)
        result = faults_before_command(task, faults);
    if (!result && faults->waited)
        result = pending_condition(task);
    if (!result && personality->admit)
        result = personality->admit(task);
    return result;
}

static enum sense run_handler(struct task *task)
{
    const struct command *command = task->command;

    /* A reply whose CDB has no allocation length is bounded by the initiator's buffer alone. */
    task->length = (size_t)cdb_field_value(&command->length, task->cdb);
    if (command->flags & OP_REPLY &&
        !task_begin_reply(task, command->length.width ? task->length : task->request.expected_in))
        return SENSE_BUSY;
    if (command->flags & OP_PARAMETERS) {
        if (task->length > TASK_MAX_TRANSFER)
            return refuse_cdb(task, command->length.at, WHOLE_BYTE);
        enum sense result = task_take_data(task, task->length);
        if (result)
            return result;
    }

    enum sense result = command->run(task);
    return result || command->flags & OP_KEEPS_ATTENTION ? result : exception_after_command(task);
}

size_t task_encode_sense(struct task *task, uint8_t bytes[SENSE_MAX_LENGTH])
{
    size_t length = sense_encode(&task->sense, bytes);
    if (task->lu && task->lu->personality->finish_sense) {
        length = task->lu->personality->finish_sense(task, bytes);
        bytes[7] = (uint8_t)(length - 8);
    }
    return length;
}

static void settle(struct task *task, enum sense result)
{
    task->status = sense_status(result);
    task->sense.code = result;
    if (task->status == STATUS_CHECK_CONDITION)
        task->sense_length = task_encode_sense(task, task->sense_bytes);

    /* A reply that was given up half way is not sent. */
    bool completed = result >> 24 == 0 && sense_key(result) <= KEY_RECOVERED_ERROR;
    if (task->reply.data && completed)
        task->wanted_in = MIN(task->reply.length, task->length);
    if (task->command && task->command->flags & OP_SECRET && task->data)
        explicit_bzero(task->data, task->out_length);
}

void task_conclude(struct task *task, enum sense result)
{
    settle(task, result);
    trace_task(task);
}

/* Silence is for a command that task management aborted. After any other the host would hang. */
static bool host_still_waits(const struct task *task)
{
    return !task->drop_connection && (!task->aborted || task->orphaned);
}

bool task_execute(struct task *task)
{
    struct fault_run faults = {0};

    if (task->cdb[0] != REQUEST_SENSE)
        task->nexus->kept_sense.code = SENSE_NONE;

    enum sense result = pass_gate(task, &faults);
    if (!result)
        result = run_handler(task);
    if (result == SENSE_WOULD_WAIT) {
        task->reply = (struct writer){0};
        task->sense = (struct sense_data){0};
        return false;
    }

    settle(task, result == SENSE_ABORTED && host_still_waits(task) ? SENSE_CUT_SHORT : result);
    if (faults.active)
        faults_after_command(task, &faults);
    trace_task(task);
    if (task->status == STATUS_CHECK_CONDITION)
        task->nexus->kept_sense = task->sense;
    if (task->lu->personality->ended)
        task->lu->personality->ended(task);
    return true;
}
