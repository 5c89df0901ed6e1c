/* Turns failures of the stream into sense, TapeAlert flags and error counts. */
#include <errno.h>

#include "tape/core.h"

static void count_write_error(struct drive *drive)
{
    drive->write_errors++;
    statistics_add(drive, &drive->statistics.write_errors, 1);
    if (drive->mount.cartridge)
        cartridge_count(drive->mount.cartridge, COUNTER_WRITE_ERRORS, 1);
    tapealert_raise(&drive->unit.lu, ALERT_HARD_ERROR | ALERT_MEDIA | ALERT_WRITE_FAILURE);
}

static bool take_loss(struct drive *drive, struct sense_data *sense)
{
    struct stream_loss loss;

    if (!stream_take_loss(drive->stream, &loss))
        return false;
    uint64_t lost = loss.filemarks + (drive->modes.block_length ? loss.blocks : loss.bytes);
    *sense = (struct sense_data){SENSE_WRITE_ERROR, .deferred = true, .has_information = true,
                                 .information = (int64_t)lost};
    count_write_error(drive);
    /* No host may write on behind the gap, or be told by a filemark that all is well. */
    drive->mount.write_fence = SENSE_WRITE_ERROR;
    return true;
}

bool report_loss(struct drive *drive)
{
    struct sense_data sense;

    if (!take_loss(drive, &sense))
        return false;
    lu_defer_error(&drive->unit.lu, &drive->writer, &sense);
    return true;
}

/* What can befall any call of the stream. SENSE_NONE for the rest. */
static enum sense common_failure(struct drive *drive, struct task *task, int cause)
{
    if (cause == -EAGAIN)
        return SENSE_WOULD_WAIT;

    bool is_writer =
        !is_from_automation(task) && initiator_equal(task->nexus->initiator, &drive->writer);
    if (is_writer ? take_loss(drive, &task->sense) : report_loss(drive))
        return SENSE_WRITE_ERROR;
    return cause == -ENOMEM ? SENSE_INTERNAL_FAILURE : SENSE_NONE;
}

enum sense write_failure(struct drive *drive, struct task *task, int cause)
{
    enum sense result = common_failure(drive, task, cause);
    if (result)
        return result;
    count_write_error(drive);
    return SENSE_WRITE_ERROR;
}

enum sense read_failure(struct drive *drive, struct task *task, int cause)
{
    enum sense result = common_failure(drive, task, cause);
    if (result)
        return result;
    drive->read_errors++;
    statistics_add(drive, &drive->statistics.read_errors, 1);
    cartridge_count(drive->mount.cartridge, COUNTER_READ_ERRORS, 1);
    tapealert_raise(&drive->unit.lu, ALERT_HARD_ERROR | ALERT_MEDIA | ALERT_READ_FAILURE);
    return SENSE_READ_ERROR;
}
