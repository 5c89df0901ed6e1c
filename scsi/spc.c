#include "scsi/spc.h"

#include "scsi/core.h"
#include "scsi/inquiry.h"

enum sense spc_test_unit_ready(struct task *task)
{
    (void)task;
    return SENSE_NONE;
}

static bool take_pending_sense(struct task *task)
{
    struct nexus *nexus = task->nexus;

    pthread_mutex_lock(&task->lu->lock);
    if (nexus_has_reset_attention_locked(nexus) ||
        !nexus_take_deferred_error_locked(nexus, &task->sense))
        task->sense.code = nexus_take_attention_locked(nexus);
    if (!task->sense.code)
        task->sense.code = exception_on_request_locked(nexus);
    pthread_mutex_unlock(&task->lu->lock);
    return task->sense.code != SENSE_NONE;
}

enum sense spc_request_sense(struct task *task)
{
    const struct personality *personality = task->lu->personality;
    uint8_t bytes[SENSE_MAX_LENGTH];

    if (task->nexus->kept_sense.code)
        task->sense = task->nexus->kept_sense;
    else if (!take_pending_sense(task) && personality->condition)
        task->sense.code = personality->condition(task);
    task->nexus->kept_sense.code = SENSE_NONE;

    put_bytes(&task->reply, bytes, task_encode_sense(task, bytes));
    task->sense = (struct sense_data){0};
    return SENSE_NONE;
}

enum sense report_luns_locked(struct task *task)
{
    enum { ORDINARY = 0x00, WELL_KNOWN = 0x01, ALL = 0x02 };
    struct session *session = task->request.session;
    struct writer *reply = &task->reply;

    if (task->cdb[2] > ALL)
        return refuse_cdb(task, 2, WHOLE_BYTE);

    put_zeros(reply, 8);
    for (unsigned lun = 0; lun < TARGET_MAX_LUNS && task->cdb[2] != WELL_KNOWN; lun++)
        if (session->target->units[lun])
            put_be(reply, 8, (uint64_t)lun << 48);
    put_be_at(reply, 0, 4, reply->length - 8);
    session->luns_changed = false;
    return SENSE_NONE;
}

enum sense spc_report_luns(struct task *task)
{
    struct target *target = task->nexus->session->target;

    pthread_mutex_lock(&target->lock);
    enum sense result = report_luns_locked(task);
    pthread_mutex_unlock(&target->lock);
    return result;
}

enum sense spc_prevent_allow(struct task *task)
{
    nexus_prevent_removal(task->nexus, task->cdb[4] & 0x01);
    return SENSE_NONE;
}

enum access spc_prevent_access(const uint8_t *cdb)
{
    return cdb[4] & 0x03 ? ACCESS_WRITE : ACCESS_ANYONE;
}

/* clang-format off */
const struct command spc_basic_commands[] = {
    {"TEST UNIT READY", spc_test_unit_ready, 6, {0x00}, ACCESS_STATUS, OP_NEEDS_READY},
    {"REQUEST SENSE", spc_request_sense, 6, {0x03, 0x00, 0x00, 0x00, 0xff}, ACCESS_ANYONE,
     OP_REPLY | OP_KEEPS_ATTENTION, {4, 1}},
    {"INQUIRY", spc_inquiry, 6, {0x12, 0x03, 0xff, 0xff, 0xff}, ACCESS_ANYONE,
     OP_REPLY | OP_KEEPS_ATTENTION, {3, 2},
     {CDB_BITS("evpd", 1, 0x01), CDB_NUMBER("page", 2, 1)}},
    {"REPORT LUNS", spc_report_luns, 12, {0xa0, 0x00, 0xff, [6] = 0xff, 0xff, 0xff, 0xff},
     ACCESS_ANYONE, OP_REPLY | OP_KEEPS_ATTENTION, {6, 4}},
    {0},
};

const struct command spc_prevent_commands[] = {
    {"PREVENT ALLOW MEDIUM REMOVAL", spc_prevent_allow, 6, {0x1e, 0x00, 0x00, 0x00, 0x01},
     .shown = {CDB_BITS("prevent", 4, 0x03)}, .access_for = spc_prevent_access},
    {0},
};
/* clang-format on */
