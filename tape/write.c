/* WRITE, WRITE FILEMARKS, ERASE and ALLOW OVERWRITE, and what may forbid them. */
#include <errno.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "tape/core.h"

#define SYNC_TIME (2 * SECOND) /* the tape stops, backs up and starts again */

enum sense write_protection(struct drive *drive)
{
    const struct mount *mount = &drive->mount;

    pthread_mutex_lock(&drive->lock);
    const struct drive_overrides *overrides = &drive->overrides;
    bool by_automation = overrides->write_protect;
    bool other_density = overrides->overrides_density && overrides->density != mount->density->code;
    pthread_mutex_unlock(&drive->lock);

    if (mount->write_protected)
        return SENSE_WRITE_PROTECTED;
    if (by_automation || drive->modes.control_protects || drive->modes.configuration_protects)
        return SENSE_SOFTWARE_PROTECTED;
    if (other_density || !drive_model_writes(drive->model, mount->density->format))
        return SENSE_CANNOT_WRITE_FORMAT;
    return SENSE_NONE;
}

/* True at the end of data, and among the filemarks just before it provided that one is left. */
static int is_append_point(struct drive *drive, bool may_wait)
{
    struct stream_position position = stream_position(drive->stream);
    struct cartridge_position place, before = {0};

    if (position.at_end_of_data)
        return true;
    if (!may_wait)
        return -EAGAIN;
    if (position.object == 0)
        return false;

    int result = position_settle(drive, &place);
    if (result == 0)
        result = cartridge_locate(drive->mount.cartridge, position.partition, place.object - 1,
                                  &before, NULL);
    if (result < 0)
        return result;
    struct cartridge_position end = cartridge_end(drive->mount.cartridge, position.partition);
    return end.object - before.object == end.filemarks - before.filemarks;
}

static int is_blank(struct drive *drive)
{
    struct cartridge_position place;
    struct cartridge_info info;

    int result = position_settle(drive, &place);
    cartridge_get_info(drive->mount.cartridge, &info);
    return result < 0 ? result : info.summary.objects == 0;
}

static enum sense check_overwrite(struct drive *drive, struct task *task, enum overwrite kind)
{
    bool is_worm = drive->mount.kind == CARTRIDGE_WORM;

    if (!is_worm && (!drive->modes.append_only || drive->mount.overwrite == kind))
        return SENSE_NONE;

    int harmless =
        kind == OVERWRITE_HERE ? is_append_point(drive, !task->on_loop) : is_blank(drive);
    if (harmless < 0)
        return read_failure(drive, task, harmless);
    if (harmless)
        return SENSE_NONE;
    tapealert_raise(task->lu, is_worm ? ALERT_WORM_OVERWRITE : ALERT_WRITE_PROTECT);
    return is_worm ? SENSE_WORM_OVERWRITE : SENSE_OPERATOR_PROTECTED;
}

enum sense admit_change(struct drive *drive, struct task *task, enum overwrite kind)
{
    enum sense refusal = write_protection(drive);

    if (refusal) {
        bool by_format = refusal == SENSE_CANNOT_WRITE_FORMAT;
        tapealert_raise(task->lu, by_format ? ALERT_READ_ONLY_FORMAT : ALERT_WRITE_PROTECT);
        return refusal;
    }
    return drive->mount.write_fence ? drive->mount.write_fence : check_overwrite(drive, task, kind);
}

static enum sense warn_of_end(struct drive *drive, struct task *task, enum stream_zone zone)
{
    bool entered = zone == ZONE_PROGRAMMABLE_WARNING && !drive->mount.gave_programmable_warning;

    drive->mount.gave_programmable_warning = zone != ZONE_BODY;
    if (zone != ZONE_EARLY_WARNING && !entered)
        return SENSE_NONE;
    task->sense.flags = FLAG_END_OF_MEDIUM;
    task_set_information(task, 0);
    return entered ? SENSE_PROGRAMMABLE_EARLY_WARNING : SENSE_EARLY_WARNING;
}

/* Blocks and filemarks alike. With `syncs`, only on the worker. */
static enum sense write_objects(struct drive *drive, struct task *task,
                                const struct transfer *transfer, struct stream_write *write,
                                bool syncs)
{
    write->count = scenario_good_blocks(drive, transfer->count);
    write->writer = task->nexus->id;
    int result = keys_select(drive, task);
    if (result == 0 && write->count)
        result = stream_write(drive->stream, write, !task->on_loop);
    if (result == -EAGAIN)
        return SENSE_WOULD_WAIT;

    /* The stream flushes when the writer changes, so a loss has one host to be reported to. */
    if (write->written && drive->writer_nexus != write->writer) {
        drive->writer = *task->nexus->initiator;
        drive->writer_nexus = write->writer;
    }
    uint64_t bytes = (uint64_t)write->written * write->length;
    drive->mount.overwrite = OVERWRITE_NOTHING;
    timing_note_transfer(drive, ACTIVITY_WRITING, bytes);
    scenario_note_written(drive, bytes);
    if (syncs && (result == 0 || result == -EFBIG)) {
        int flushed = stream_flush(drive->stream, true);
        result = flushed < 0 ? flushed : result;
    }
    if (result == 0 && write->written == transfer->count)
        return warn_of_end(drive, task, write->zone);

    transfer_set_residue(task, transfer, write->written);
    if (result != -EFBIG)
        return write_failure(drive, task, result < 0 ? result : -EIO);
    task->sense.flags = FLAG_END_OF_MEDIUM;
    return SENSE_VOLUME_OVERFLOW;
}

static bool blocks_are_intact(struct drive *drive, struct task *task,
                              const struct transfer *transfer)
{
    for (size_t at = 0; transfer->gap && at < task->wanted_out; at += transfer->length)
        if (!protection_holds(drive->modes.write_protection, task->data + at,
                              transfer->length - transfer->gap))
            return false;
    return true;
}

enum sense ssc_write(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    struct transfer transfer =
        transfer_of(task->cdb, drive->modes.block_length, drive->modes.write_protection);

    enum sense result = transfer_check(task, &transfer, true);
    if (result || !transfer.count)
        return result;
    if (transfer.length <= transfer.gap || transfer.length - transfer.gap > drive->model->block_max)
        return refuse_cdb(task, 2, WHOLE_BYTE);
    if (drive->modes.unbuffered && task->on_loop)
        return SENSE_WOULD_WAIT;

    result = task_take_data(task, (size_t)transfer.count * transfer.length);
    if (!result)
        result = admit_change(drive, task, OVERWRITE_HERE);
    if (!result && keys_break_lock(drive, task))
        result = SENSE_KEY_COUNTER_CHANGED;
    if (!result && !blocks_are_intact(drive, task, &transfer))
        result = SENSE_GUARD_CHECK_FAILED;
    if (result)
        return result;

    struct stream_write write = {
        .length = transfer.length - transfer.gap,
        .gap = transfer.gap,
        .from = {task->data, task->loan.give_back == stream_give_back ? task->loan.lender : NULL},
    };
    return write_objects(drive, task, &transfer, &write, drive->modes.unbuffered);
}

static enum sense synchronize(struct drive *drive, struct task *task)
{
    if (drive->mount.write_fence)
        return drive->mount.write_fence;

    int result = stream_flush(drive->stream, true);
    return result < 0 ? write_failure(drive, task, result) : SENSE_NONE;
}

enum sense ssc_write_filemarks(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    struct transfer marks = {.fixed = true, .count = load_be24(task->cdb + 2)};
    bool syncs = !(task->cdb[1] & 0x01) || drive->modes.unbuffered;
    bool stops_tape = marks.count || stream_position(drive->stream).buffered_objects;
    enum sense result;

    if (marks.count) {
        result = admit_change(drive, task, OVERWRITE_HERE);
        if (result)
            return result;
        result = write_objects(drive, task, &marks, &(struct stream_write){0}, syncs);
    } else {
        result = syncs ? synchronize(drive, task) : drive->mount.write_fence;
    }
    if (syncs && timing_spend(drive, task, ACTIVITY_WRITING, stops_tape ? SYNC_TIME : 0, false))
        return SENSE_ABORTED;
    return result;
}

enum sense ssc_erase(struct task *task)
{
    enum { LONG = 0x01, IMMEDIATE = 0x02 };
    struct drive *drive = drive_of(task->lu);

    enum sense refusal = admit_change(drive, task, OVERWRITE_HERE);
    if (refusal)
        return refusal;
    int result = stream_erase(drive->stream);
    if (result < 0)
        return write_failure(drive, task, result);
    drive->mount.overwrite = OVERWRITE_NOTHING;

    struct stream_space space =
        stream_space(drive->stream, stream_position(drive->stream).partition);
    uint64_t duration =
        SYNC_TIME + timing_of_streaming(drive, task->cdb[1] & LONG ? space.remaining : 0);
    return timing_spend(drive, task, ACTIVITY_ERASING, duration, task->cdb[1] & IMMEDIATE);
}

enum sense ssc_allow_overwrite(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    struct stream_position position = stream_position(drive->stream);
    unsigned kind = task->cdb[2];

    drive->mount.overwrite = OVERWRITE_NOTHING;
    if (kind > OVERWRITE_BY_FORMAT)
        return refuse_cdb(task, 2, 3);
    if (kind == OVERWRITE_HERE &&
        (task->cdb[3] != position.partition || load_be64(task->cdb + 4) != position.object))
        return sense_with_key(SENSE_POSITIONING_ERROR, KEY_ILLEGAL_REQUEST);
    drive->mount.overwrite = kind;
    return SENSE_NONE;
}
