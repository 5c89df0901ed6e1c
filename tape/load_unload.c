/* LOAD UNLOAD, from a host or from the ADC unit. */
#include <errno.h>

#include "tape/core.h"

enum {
    IMMEDIATE = 0x01, /* of byte 1; the rest are of byte 4 */
    LOAD = 0x01,
    RETENSION = 0x02,
    END_OF_TAPE = 0x04,
    HOLD = 0x08
};

static enum drive_state goal_of(struct drive *drive, const struct task *task)
{
    struct drive_overrides overrides;

    if (task->cdb[4] & HOLD)
        return DRIVE_SEATED;
    if (task->cdb[4] & LOAD)
        return DRIVE_READY;
    mechanism_get_overrides(drive, &overrides);
    bool held = overrides.holds_host_unload && !is_from_automation(task);
    return held ? DRIVE_SEATED : DRIVE_EJECTED;
}

static enum sense unload(struct drive *drive, struct task *task, enum drive_state goal)
{
    struct lu *lu = &drive->unit.lu;
    bool by_host = !is_from_automation(task);
    struct cartridge_position place;

    if (drive->state == DRIVE_EJECTED && !(task->cdb[4] & HOLD))
        return SENSE_NONE;
    if (by_host && goal == DRIVE_EJECTED && lu_removal_prevented(lu, NULL)) {
        tapealert_raise(lu, ALERT_NO_REMOVAL);
        return SENSE_REMOVAL_PREVENTED;
    }
    if (scenario_holds_cartridge(drive))
        return SENSE_LOAD_FAILED;

    /* A host hears that its data was lost while the tape is still there to be looked at. */
    int result = by_host && drive->state == DRIVE_READY ? position_settle(drive, &place) : 0;
    if (result == -ECANCELED)
        return write_failure(drive, task, result);
    mechanism_go(drive, goal);
    drive->mount.unloaded_by_host = by_host;
    status_publish(drive);
    return SENSE_NONE;
}

/* No reservation stops the ADC unit, and a host that wrote on would overwrite the whole tape. */
static enum sense rewind_behind_hosts(struct drive *drive, struct task *task)
{
    struct stream_position before = stream_position(drive->stream);
    enum sense fence = drive->mount.write_fence;

    enum sense result = position_home(drive, task, task->cdb[1] & IMMEDIATE);
    struct stream_position after = stream_position(drive->stream);
    if (after.partition != before.partition || after.object != before.object) {
        lu_raise_attention(&drive->unit.lu, SENSE_MEDIUM_CHANGED, NULL);
        fence = fence ? fence : SENSE_POSITIONING_ERROR;
    }
    if (!drive->mount.write_fence)
        drive->mount.write_fence = fence;
    return result;
}

static enum sense begin(struct drive *drive, struct task *task)
{
    enum drive_state goal = goal_of(drive, task);

    if (drive->state == DRIVE_EMPTY)
        return SENSE_NO_MEDIUM;
    if (!(task->cdb[4] & LOAD) || (goal == DRIVE_SEATED && drive->state == DRIVE_READY))
        return unload(drive, task, goal);
    if (scenario_is_set(drive, SCENARIO_DRIVE_FAILURE))
        return SENSE_INTERNAL_FAILURE;
    if (drive->state == DRIVE_READY)
        return is_from_automation(task) ? rewind_behind_hosts(drive, task)
                                        : position_home(drive, task, task->cdb[1] & IMMEDIATE);

    /* Whoever loads a tape knows where it then is, and needs no unit attention to say so. */
    if (!is_from_automation(task))
        drive->mount.found_at_start = false;
    drive->loader = task->nexus;
    mechanism_go(drive, goal);
    return SENSE_NONE;
}

static enum sense finish(struct drive *drive, struct task *task)
{
    bool waited = !(task->cdb[1] & IMMEDIATE);

    if (drive->loader == task->nexus)
        drive->loader = NULL;
    /* It gave way to an urgent caller. */
    if (waited && !is_from_automation(task) && drive->state != drive->goal)
        return SENSE_BECOMING_READY;
    if (!(task->cdb[4] & LOAD))
        return SENSE_NONE;
    /* The ADC unit waits without the turn, so an unload may have overtaken its load. */
    if (waited && !(task->cdb[4] & HOLD) && drive->mount.kind != CARTRIDGE_CLEANING)
        return drive_readiness(drive);
    return drive->state == DRIVE_EMPTY ? SENSE_NO_MEDIUM : drive->mount.refusal;
}

enum sense ssc_load_unload(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    unsigned options = task->cdb[4];
    bool is_urgent = is_from_automation(task) && !(options & (LOAD | HOLD));

    if (options & END_OF_TAPE && options & (LOAD | HOLD))
        return refuse_cdb(task, 4, highest_bit(END_OF_TAPE));
    if (options & RETENSION && options & HOLD)
        return refuse_cdb(task, 4, highest_bit(RETENSION));

    drive->urgent_callers += is_urgent;
    enum sense result = with_drive_turn(task, begin);
    drive->urgent_callers -= is_urgent;
    if (result)
        return result;
    bool waited = task->cdb[1] & IMMEDIATE || mechanism_wait(drive, task);
    result = with_drive_turn(task, finish);
    return waited ? result : SENSE_ABORTED;
}
