/* Takes a cartridge through the load and unload states, a step at a time, towards a goal. */
#include "base/clock.h"
#include "base/text.h"
#include "base/thread.h"
#include "tape/core.h"

#define CLEANING_TIME (45 * SECOND)
/* How often to look again at a cartridge that the vault, or a check of it, is holding. */
#define OPEN_POLL (20 * MILLISECOND)

enum sense with_drive_turn(struct task *task, enum sense (*run)(struct drive *, struct task *))
{
    struct drive *drive = drive_of(task->lu);

    if (!is_from_automation(task))
        return run(drive, task);
    lu_take_turn(&drive->unit.lu);
    enum sense result = run(drive, task);
    lu_end_turn(&drive->unit.lu);
    return result;
}

/* Where the drive leaves a cartridge that it has finished with, or cannot use. */
static enum drive_state automatic_goal(struct drive *drive)
{
    struct drive_overrides overrides;

    mechanism_get_overrides(drive, &overrides);
    return overrides.holds_automatic_unload ? DRIVE_SEATED : DRIVE_EJECTED;
}

static enum drive_state state_after_seating(struct drive *drive)
{
    if (drive->goal == DRIVE_READY && !mount_may_thread(drive))
        drive->goal = automatic_goal(drive);
    if (drive->goal == DRIVE_READY)
        return DRIVE_THREADING;
    return drive->goal == DRIVE_SEATED ? DRIVE_SEATED : DRIVE_UNSEATING;
}

static bool heads_in(const struct drive *drive)
{
    return drive->goal == DRIVE_SEATED || drive->goal == DRIVE_READY;
}

/* The same state, when it cannot be left yet. */
static enum drive_state finish_state(struct drive *drive)
{
    switch (drive->state) {
    case DRIVE_EMPTY:
        break;
    case DRIVE_EJECTED:
    case DRIVE_HELD:
        return heads_in(drive) ? DRIVE_SEATING : drive->goal;
    case DRIVE_SEATING:
        return heads_in(drive) && !mount_open(drive) ? DRIVE_SEATING : state_after_seating(drive);
    case DRIVE_SEATED:
        return state_after_seating(drive);
    case DRIVE_THREADING:
        return drive->mount.kind == CARTRIDGE_CLEANING ? DRIVE_CLEANING : DRIVE_PREPARING;
    case DRIVE_PREPARING:
        return drive->goal == DRIVE_READY ? DRIVE_READY : DRIVE_UNTHREADING;
    case DRIVE_READY:
        return DRIVE_REWINDING;
    case DRIVE_CLEANING:
        mount_clean(drive);
        if (drive->goal == DRIVE_READY)
            drive->goal = automatic_goal(drive);
        return DRIVE_UNTHREADING;
    case DRIVE_REWINDING:
        return DRIVE_UNTHREADING;
    case DRIVE_UNTHREADING:
        return heads_in(drive) ? DRIVE_SEATED : DRIVE_UNSEATING;
    case DRIVE_UNSEATING:
        return drive->goal == DRIVE_EJECTED ? DRIVE_EJECTED : DRIVE_HELD;
    }
    return drive->state;
}

static void announce_ready(struct drive *drive)
{
    /* Hosts that hear of it must find it so. */
    status_publish(drive);
    lu_raise_attention(&drive->unit.lu, SENSE_MEDIUM_CHANGED, drive->loader);
    pthread_mutex_lock(&drive->lock);
    if (drive->automation)
        lu_raise_attention(drive->automation, SENSE_MEDIUM_CHANGED, drive->loader);
    pthread_mutex_unlock(&drive->lock);
}

static void end_cartridge_overrides(struct drive *drive)
{
    pthread_mutex_lock(&drive->lock);
    drive->overrides.write_protect = drive->overrides.overrides_density = false;
    pthread_mutex_unlock(&drive->lock);
}

/* Returns the time that the rewind takes. */
static uint64_t begin_unload(struct drive *drive)
{
    struct cartridge_position place = {0};

    if (position_settle(drive, &place) < 0)
        report_loss(drive);
    timing_stop(drive);
    keys_end_with_mount(drive);
    end_cartridge_overrides(drive);
    return timing_wind(drive, place.bytes, 0);
}

/* Returns how long a real drive stays in the state. */
static uint64_t begin_state(struct drive *drive)
{
    uint64_t load = drive->model->load_seconds * SECOND;
    uint64_t unload = drive->model->unload_seconds * SECOND;

    switch (drive->state) {
    case DRIVE_SEATING:
        mount_begin(drive);
        return load / 4;
    case DRIVE_THREADING:
        return load / 2;
    case DRIVE_PREPARING:
        return load / 4;
    case DRIVE_READY:
        mount_make_ready(drive);
        if (!drive->mount.found_at_start)
            announce_ready(drive);
        return 0;
    case DRIVE_CLEANING:
        return CLEANING_TIME;
    case DRIVE_REWINDING:
        return unload / 4 + begin_unload(drive);
    case DRIVE_UNTHREADING:
        return unload / 2;
    case DRIVE_UNSEATING:
        mount_close(drive, NULL);
        return unload / 4;
    case DRIVE_EJECTED:
        /* From a hold point there was no rewind to end them. */
        end_cartridge_overrides(drive);
        return 0;
    default:
        return 0;
    }
}

/* Returns how long it is until there is more to do, or 0 at the goal. */
static uint64_t advance(struct drive *drive)
{
    uint64_t now = clock_now();

    while (drive->state != drive->goal && drive->step_ends <= now) {
        enum drive_state next = finish_state(drive);
        uint64_t duration = OPEN_POLL;
        if (next != drive->state) {
            drive->state = next;
            duration = timing_scale(drive, begin_state(drive));
            duration = drive->mount.found_at_start ? 0 : duration;
        }
        drive->step_ends = now + duration;
    }
    status_publish(drive);
    if (drive->state == drive->goal) {
        drive->mount.found_at_start = false;
        return 0;
    }
    lu_post(&drive->unit.lu, &drive->step_job, drive->step_ends - now);
    return drive->step_ends - now;
}

void mechanism_step(struct lu *lu, struct job *job)
{
    (void)job;
    advance(drive_of(lu));
}

void mechanism_go(struct drive *drive, enum drive_state goal)
{
    drive->goal = goal;
    /* A recall, or the wait for a busy cartridge, can be given up at once. */
    if (drive->state == DRIVE_SEATING && !heads_in(drive))
        drive->step_ends = 0;
    advance(drive);
}

bool mechanism_wait(struct drive *drive, struct task *task)
{
    struct lu *lu = &drive->unit.lu;
    bool has_turn = task && task->lu == lu;

    for (;;) {
        if (!has_turn)
            lu_take_turn(lu);
        uint64_t left = advance(drive);
        if (!has_turn)
            lu_end_turn(lu);

        if (!left || (has_turn && drive->state == DRIVE_SEATING && drive->urgent_callers))
            return true;
        if (!task)
            thread_sleep(left);
        else if (!task_sleep(task, left))
            return false;
    }
}

static enum drive_state goal_of_insertion(struct drive *drive)
{
    static const enum drive_state goals[] = {
        [AUTOLOAD_FULLY] = DRIVE_READY,
        [AUTOLOAD_MEMORY_ONLY] = DRIVE_SEATED,
        [AUTOLOAD_NEVER] = DRIVE_HELD,
    };
    struct drive_overrides overrides;

    /* A restart must not use up a cleaning cartridge. */
    if (drive->mount.found_at_start)
        return drive->mount.kind == CARTRIDGE_CLEANING ? DRIVE_EJECTED : DRIVE_READY;
    mechanism_get_overrides(drive, &overrides);
    return goals[overrides.overrides_autoload ? overrides.autoload : drive->modes.autoload];
}

void mechanism_insert(struct drive *drive, const char *barcode, enum insertion how)
{
    lu_take_turn(&drive->unit.lu);
    mount_close(drive, NULL);
    drive->mount = (struct mount){.found_at_start = how == FOUND_AT_START};
    text_copy(drive->mount.barcode, sizeof drive->mount.barcode, barcode);
    mount_begin(drive);
    drive->state = DRIVE_EJECTED;
    drive->step_ends = 0;
    status_publish(drive);
    mechanism_go(drive, goal_of_insertion(drive));
    scenario_raise_alerts(drive);
    lu_end_turn(&drive->unit.lu);
}

enum sense mechanism_removal_refusal(struct drive *drive, struct initiator *who)
{
    if (lu_removal_prevented(&drive->unit.lu, who))
        return SENSE_REMOVAL_PREVENTED;
    return scenario_holds_cartridge(drive) ? SENSE_LOAD_FAILED : SENSE_NONE;
}

static void take_turn_urgently(struct drive *drive)
{
    drive->urgent_callers++;
    lu_take_turn(&drive->unit.lu);
    drive->urgent_callers--;
}

static enum sense eject(struct drive *drive)
{
    if (drive->state == DRIVE_EMPTY)
        return SENSE_NONE;

    enum sense refusal = mechanism_removal_refusal(drive, NULL);
    if (!refusal)
        mechanism_go(drive, DRIVE_EJECTED);
    return refusal;
}

enum sense mechanism_take_out(struct drive *drive)
{
    /* A move that is to be refused must not cut a host's LOAD short. */
    enum sense refusal = mechanism_removal_refusal(drive, NULL);
    if (refusal && !mechanism_is_ejected(drive))
        return refusal;

    for (;;) {
        take_turn_urgently(drive);
        enum sense result = eject(drive);
        if (!result && drive->state == DRIVE_EJECTED) {
            drive->mount = (struct mount){0};
            drive->state = drive->goal = DRIVE_EMPTY;
            status_publish(drive);
        }
        bool empty = drive->state == DRIVE_EMPTY;
        lu_end_turn(&drive->unit.lu);

        if (result || empty)
            return result;
        mechanism_wait(drive, NULL);
    }
}

void mechanism_restart(struct drive *drive)
{
    struct lu *lu = &drive->unit.lu;

    keys_end_with_power(drive);
    lu_power_cycle(lu);
    tapealert_clear(lu, UINT64_MAX);
    scenario_raise_alerts(drive);
    statistics_add(drive, &drive->statistics.power_cycles, 1);
    if (drive->state == DRIVE_READY) {
        drive->mount.found_at_start = true;
        mount_make_ready(drive);
    }
    advance(drive);

    pthread_mutex_lock(&drive->lock);
    if (drive->automation)
        lu_raise_attention(drive->automation, SENSE_POWER_ON_OR_RESET, NULL);
    pthread_mutex_unlock(&drive->lock);
}

void mechanism_power_cycle(struct drive *drive)
{
    /* The reset that is part of it flushes. */
    take_turn_urgently(drive);
    mechanism_restart(drive);
    lu_end_turn(&drive->unit.lu);
}
