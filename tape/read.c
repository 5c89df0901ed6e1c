/* READ, VERIFY and READ BLOCK LIMITS. */
#include <errno.h>

#include "base/bytes.h"
#include "tape/core.h"

enum {
    SUPPRESS_LENGTH = 0x02 /* SILI */
};

enum sense ssc_read_block_limits(struct task *task)
{
    put_byte(&task->reply, 0);
    put_be(&task->reply, 3, drive_of(task->lu)->model->block_max);
    put_be(&task->reply, 2, 1);
    return SENSE_NONE;
}

/* As stream_read, but a block in a bad spot is passed as damage. */
static int read_object(struct drive *drive, struct stream_object *object, struct stream_loan *loan,
                       bool may_wait)
{
    bool spoiled = !scenario_good_blocks(drive, 1);

    *loan = (struct stream_loan){0};
    int result = stream_read(drive->stream, object, loan, may_wait);
    if (result < 0 || object->finding != FOUND_BLOCK)
        return result;
    timing_note_transfer(drive, ACTIVITY_READING, object->length);
    if (spoiled) {
        stream_give_back(loan->lender);
        *object = (struct stream_object){FOUND_DAMAGE};
        *loan = (struct stream_loan){0};
    }
    return 0;
}

/* For what came in place of a block of the right length. The caller has set the residue. */
static enum sense report_obstacle(struct drive *drive, struct task *task,
                                  enum stream_finding finding)
{
    switch (finding) {
    case FOUND_BLOCK:
        task->sense.flags = FLAG_INCORRECT_LENGTH;
        return SENSE_NO_ADDITIONAL;
    case FOUND_FILEMARK:
        task->sense.flags = FLAG_FILEMARK;
        return SENSE_FILEMARK;
    case FOUND_END_OF_DATA:
        return end_of_data(drive, task);
    case FOUND_NO_KEY:
        return SENSE_CANNOT_DECRYPT;
    case FOUND_WRONG_KEY:
        return SENSE_WRONG_KEY;
    case FOUND_TAMPERING:
        return SENSE_INTEGRITY_FAILED;
    case FOUND_PLAIN:
        return SENSE_UNENCRYPTED_DATA;
    case FOUND_DAMAGE:
        break;
    }
    return read_failure(drive, task, -EBADMSG);
}

/* A loan has no room for a CRC, so a protected block is copied to the task's own buffer. */
static void copy_with_protection(struct drive *drive, struct task *task, struct stream_loan loan,
                                 uint32_t length)
{
    struct writer copy = {task->data, task->wanted_in};
    uint8_t crc[PROTECTION_LENGTH];

    protection_compute(drive->modes.read_protection, loan.data, length, crc);
    put_bytes(&copy, loan.data, length);
    put_bytes(&copy, crc, sizeof crc);
    stream_give_back(loan.lender);
}

static void lend_block(struct task *task, const struct stream_object *block,
                       struct stream_loan loan)
{
    task_lend(task, loan.data, stream_give_back, loan.lender);
    task->loan.summed_length = block->has_checksum ? block->length : 0;
    task->loan.checksum = block->checksum;
}

static enum sense read_variable(struct drive *drive, struct task *task,
                                const struct transfer *transfer)
{
    struct stream_object object;
    struct stream_loan loan;

    if (transfer->gap && !task_reserve(task, transfer->length))
        return SENSE_BUSY;
    int result = read_object(drive, &object, &loan, !task->on_loop);
    if (result < 0 || object.finding != FOUND_BLOCK) {
        transfer_set_residue(task, transfer, 0);
        return result < 0 ? read_failure(drive, task, result)
                          : report_obstacle(drive, task, object.finding);
    }

    uint32_t length = object.length + transfer->gap;
    task->wanted_in = MIN(length, transfer->length);
    if (transfer->gap)
        copy_with_protection(drive, task, loan, object.length);
    else
        lend_block(task, &object, loan);

    bool suppressed =
        task->cdb[1] & SUPPRESS_LENGTH && (length < transfer->length || !drive->modes.block_length);
    if (length == transfer->length || suppressed)
        return SENSE_NONE;
    task_set_information(task, (int64_t)transfer->length - length);
    return report_obstacle(drive, task, FOUND_BLOCK);
}

/* Hands the task what a run has read, and the start of a block of another length after it. */
static void deliver_run(struct drive *drive, struct task *task, const struct transfer *transfer,
                        const struct stream_run *run)
{
    task_lend(task, run->loan.data, stream_give_back, run->loan.lender);
    task->wanted_in = (size_t)run->read * transfer->length;
    for (size_t at = 0; run->gap && at < task->wanted_in; at += transfer->length)
        protection_compute(drive->modes.read_protection, task->data + at, run->length,
                           task->data + at + run->length);
    if (run->read < run->count && run->obstacle.finding == FOUND_BLOCK)
        task->wanted_in += MIN(run->obstacle.length, run->length);
    timing_note_transfer(drive, ACTIVITY_READING, task->wanted_in);
}

static enum sense read_fixed(struct drive *drive, struct task *task,
                             const struct transfer *transfer)
{
    struct stream_run run = {scenario_good_blocks(drive, transfer->count),
                             transfer->length - transfer->gap, transfer->gap};

    if (run.count < transfer->count && task->on_loop)
        return SENSE_WOULD_WAIT;
    int result = run.count ? stream_read_run(drive->stream, &run, !task->on_loop) : 0;
    if (run.loan.data)
        deliver_run(drive, task, transfer, &run);
    if (result == 0 && run.read == transfer->count)
        return SENSE_NONE;

    if (result == 0 && run.read == run.count) {
        struct stream_loan loan;
        result = read_object(drive, &run.obstacle, &loan, true);
        stream_give_back(loan.lender);
    }
    transfer_set_residue(task, transfer, run.read);
    return result < 0 ? read_failure(drive, task, result)
                      : report_obstacle(drive, task, run.obstacle.finding);
}

static enum sense begin_reading(struct drive *drive, struct task *task)
{
    int result = keys_select(drive, task);
    if (result < 0)
        return read_failure(drive, task, result);
    drive->mount.overwrite = OVERWRITE_NOTHING;
    return SENSE_NONE;
}

enum sense ssc_read(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    struct transfer transfer =
        transfer_of(task->cdb, drive->modes.block_length, drive->modes.read_protection);

    if (transfer.fixed && task->cdb[1] & SUPPRESS_LENGTH)
        return refuse_cdb(task, 1, highest_bit(SUPPRESS_LENGTH));
    enum sense result = transfer_check(task, &transfer, true);
    if (result || !transfer.count)
        return result;
    result = begin_reading(drive, task);
    if (result)
        return result;
    return (transfer.fixed ? read_fixed : read_variable)(drive, task, &transfer);
}

enum { VERIFY_TO_END = 0x20, VERIFY_FILEMARKS = 0x08, VERIFY_IMMEDIATE = 0x04 };

/* Reads the next object in full, at the tape's pace, and drops it. */
static enum sense verify_object(struct drive *drive, struct task *task,
                                struct stream_object *object)
{
    struct stream_loan loan;

    if (task->aborted || timing_wait(drive, task))
        return SENSE_ABORTED;
    int result = read_object(drive, object, &loan, true);
    stream_give_back(loan.lender);
    return result < 0 ? read_failure(drive, task, result) : SENSE_NONE;
}

static enum sense verify_blocks(struct drive *drive, struct task *task,
                                const struct transfer *transfer)
{
    for (uint32_t done = 0; done < transfer->count; done++) {
        struct stream_object object;
        transfer_set_residue(task, transfer, done);
        enum sense result = verify_object(drive, task, &object);
        if (result)
            return result;

        uint32_t length = object.length + transfer->gap;
        if (object.finding == FOUND_BLOCK && length == transfer->length)
            continue;
        if (object.finding == FOUND_BLOCK && !transfer->fixed)
            task_set_information(task, (int64_t)transfer->length - length);
        return report_obstacle(drive, task, object.finding);
    }
    return SENSE_NONE;
}

/* Up to a count of filemarks, or the end of data. Only fixed blocks have a length to check. */
static enum sense verify_files(struct drive *drive, struct task *task,
                               const struct transfer *transfer)
{
    bool to_end = task->cdb[1] & VERIFY_TO_END;

    for (uint32_t left = load_be24(task->cdb + 2); to_end || left > 0;) {
        struct stream_object object;
        if (!to_end)
            task_set_information(task, left);
        enum sense result = verify_object(drive, task, &object);
        if (result || (to_end && object.finding == FOUND_END_OF_DATA))
            return result;

        bool fits = !transfer->fixed || object.length + transfer->gap == transfer->length;
        if (object.finding == FOUND_FILEMARK)
            left--;
        else if (object.finding != FOUND_BLOCK || !fits)
            return report_obstacle(drive, task, object.finding);
    }
    return SENSE_NONE;
}

enum sense ssc_verify(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    struct transfer transfer =
        transfer_of(task->cdb, drive->modes.block_length, drive->modes.read_protection);
    unsigned extent = task->cdb[1] & (VERIFY_TO_END | VERIFY_FILEMARKS);

    if (extent == (VERIFY_TO_END | VERIFY_FILEMARKS))
        return refuse_cdb(task, 1, highest_bit(VERIFY_TO_END));
    enum sense result = transfer_check(task, &transfer, false);
    if (!result)
        result = begin_reading(drive, task);
    if (result)
        return result;

    result = (extent ? verify_files : verify_blocks)(drive, task, &transfer);
    if (task->cdb[1] & VERIFY_IMMEDIATE && sense_status(result) == STATUS_CHECK_CONDITION) {
        task->sense.code = result;
        lu_defer_error(task->lu, task->nexus->initiator, &task->sense);
        result = SENSE_NONE;
    }
    if (!result)
        task->sense = (struct sense_data){0};
    return result;
}
