/* Real timing. A command takes effect at once; what is imitated is how long the drive is busy. */
#include <math.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "tape/core.h"

#define WIND_START_TIME (2 * SECOND)
/* How far READ and WRITE may run ahead of the tape. */
#define BUFFER_TIME (20 * MILLISECOND)
/* How long after its last block a drive still shows as reading or writing. */
#define LINGER_TIME (100 * MILLISECOND)

uint64_t timing_scale(const struct drive *drive, uint64_t duration)
{
    const double longest = (double)(FOREVER / 4);
    return (uint64_t)MIN((double)duration * drive->time_scale, longest);
}

uint64_t timing_of_streaming(const struct drive *drive, uint64_t bytes)
{
    return bytes / drive->model->megabytes_per_second * (SECOND / MEGABYTE) +
           bytes % drive->model->megabytes_per_second * (SECOND / MEGABYTE) /
               drive->model->megabytes_per_second;
}

/* From 0 to 1. The tape is written to and fro, so a late block may lie close to its beginning. */
static double distance_along(const struct density *density, uint64_t bytes)
{
    double wraps = (double)bytes * density->wraps / (double)medium_find(density->format)->capacity;
    return 1 - fabs(1 - fmod(wraps, 2));
}

uint64_t timing_wind(struct drive *drive, uint64_t from, uint64_t to)
{
    const struct mount *mount = &drive->mount;

    if (from == to)
        return 0;
    double start = distance_along(mount->density, from), end = distance_along(mount->density, to);
    double share = fabs(end - start);
    uint64_t duration = WIND_START_TIME + (uint64_t)(share * drive->model->wind_seconds * SECOND);

    cartridge_count(mount->cartridge, COUNTER_BEGINNING_PASSES, to == 0);
    cartridge_count(mount->cartridge, COUNTER_MIDDLE_PASSES, (start < 0.5) != (end < 0.5));
    statistics_add(drive, &drive->statistics.in_motion, duration);
    statistics_add(drive, &drive->statistics.micrometres,
                   (uint64_t)(share * mount->density->metres * MICROMETRES_PER_METRE));
    return duration;
}

static void show_activity(struct drive *drive, enum drive_activity activity, uint64_t until)
{
    atomic_store_explicit(&drive->activity, activity, memory_order_relaxed);
    atomic_store_explicit(&drive->activity_ends, until, memory_order_relaxed);
}

void timing_stop(struct drive *drive)
{
    drive->pace = (struct pace){0};
    show_activity(drive, ACTIVITY_NONE, 0);
}

enum sense timing_spend(struct drive *drive, struct task *task, enum drive_activity activity,
                        uint64_t duration, bool immediate)
{
    struct pace *pace = &drive->pace;

    pace->motion_began = clock_now();
    pace->motion_ends = MAX(pace->motion_began, pace->motion_ends) + timing_scale(drive, duration);
    show_activity(drive, activity, pace->motion_ends);
    if (immediate || !timing_wait(drive, task))
        return SENSE_NONE;
    timing_stop(drive);
    return SENSE_ABORTED;
}

void timing_note_transfer(struct drive *drive, enum drive_activity activity, uint64_t bytes)
{
    struct pace *pace = &drive->pace;
    uint64_t now = clock_now();

    if (drive->time_scale > 0)
        pace->buffer_drains =
            MAX(now, pace->buffer_drains) + timing_scale(drive, timing_of_streaming(drive, bytes));
    show_activity(drive, activity, MAX(now, pace->buffer_drains) + LINGER_TIME);
}

enum sense timing_wait(struct drive *drive, struct task *task)
{
    const struct pace *pace = &drive->pace;

    if (drive->time_scale == 0)
        return SENSE_NONE;
    uint64_t lead = task->command->flags & OP_STREAMS ? BUFFER_TIME : 0;
    uint64_t deadline =
        MAX(pace->motion_ends, pace->buffer_drains - MIN(pace->buffer_drains, lead));
    uint64_t now = clock_now();
    if (deadline <= now)
        return SENSE_NONE;
    if (task->on_loop)
        return SENSE_WOULD_WAIT;
    return task_sleep(task, deadline - now) ? SENSE_NONE : SENSE_ABORTED;
}

enum sense timing_progress(struct drive *drive, struct task *task)
{
    enum { PROGRESS_VALID = 0x80 };
    const struct pace *pace = &drive->pace;
    uint64_t now = clock_now();

    if (pace->motion_ends <= now)
        return SENSE_NONE;
    double share =
        (double)(now - pace->motion_began) / (double)(pace->motion_ends - pace->motion_began);
    task->sense.key_specific[0] = PROGRESS_VALID;
    store_be(task->sense.key_specific + 1, 2, (uint64_t)(share * UINT16_MAX));
    return drive->activity == ACTIVITY_FORMATTING ? SENSE_FORMAT_IN_PROGRESS
                                                  : SENSE_OPERATION_IN_PROGRESS;
}
