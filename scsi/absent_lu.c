/* What a target answers at a LUN that has no unit. */
#include "base/bytes.h"
#include "scsi/core.h"

enum { REQUEST_SENSE = 0x03, INQUIRY = 0x12, REPORT_LUNS = 0xa0 };

static struct identity first_identity(struct target *target)
{
    struct identity identity = {0};
    for (unsigned lun = 0; lun < TARGET_MAX_LUNS; lun++) {
        struct lu *lu = target->units[lun];
        if (lu) {
            pthread_mutex_lock(&lu->lock);
            identity = lu->identity;
            pthread_mutex_unlock(&lu->lock);
            break;
        }
    }
    return identity;
}

static enum sense inquiry(struct task *task)
{
    enum { NOT_CONNECTED = 0x3f, NOT_SUPPORTED = 0x7f, EVPD_OR_CMDDT = 0x03 };

    if (task->cdb[1] & EVPD_OR_CMDDT || task->cdb[2])
        return SENSE_NO_SUCH_LUN;
    if (!task_begin_reply(task, load_be16(task->cdb + 3)))
        return SENSE_BUSY;

    /* Windows passes over a whole target whose LUN 0 is "not supported". */
    struct identity identity = first_identity(task->request.session->target);
    put_byte(&task->reply, task->request.lun == 0 ? NOT_CONNECTED : NOT_SUPPORTED);
    put_bytes(&task->reply, (uint8_t[]){0x00, 0x06, 0x12, 31, 0x00, 0x00, 0x02}, 7);
    put_text(&task->reply, 8, identity.vendor);
    put_text(&task->reply, 16, identity.product);
    put_text(&task->reply, 4, identity.revision);
    return SENSE_NONE;
}

static enum sense request_sense(struct task *task)
{
    uint8_t bytes[SENSE_MAX_LENGTH];

    if (!task_begin_reply(task, task->cdb[4]))
        return SENSE_BUSY;
    put_bytes(&task->reply, bytes, sense_encode(&(struct sense_data){SENSE_NO_SUCH_LUN}, bytes));
    return SENSE_NONE;
}

enum sense answer_for_absent_lu(struct task *task)
{
    if (task->request.session->target->vacated[lun_number(task->request.lun)])
        return SENSE_BUSY;

    switch (task->cdb[0]) {
    case INQUIRY:
        return inquiry(task);
    case REQUEST_SENSE:
        return request_sense(task);
    case REPORT_LUNS:
        if (!task_begin_reply(task, load_be32(task->cdb + 6)))
            return SENSE_BUSY;
        return report_luns_locked(task);
    default:
        return SENSE_NO_SUCH_LUN;
    }
}
