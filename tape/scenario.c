/* Named ways to misbehave. They change what the drive answers, never what a cartridge holds. */
#include <string.h>

#include "base/log.h"
#include "tape/core.h"

static const uint64_t alerts_that_end_with[DRIVE_SCENARIOS] = {
    [SCENARIO_BAD_SPOT] = ALERTS_OF_BAD_TAPE,
    [SCENARIO_NEEDS_CLEANING] = ALERT_CLEAN_NOW,
    [SCENARIO_STUCK_CARTRIDGE] = ALERT_UNLOAD_FAILURE,
    [SCENARIO_DRIVE_FAILURE] = ALERT_HARDWARE,
};

bool drive_get_scenario(struct drive *drive, enum drive_scenario scenario,
                        struct scenario_settings *settings)
{
    pthread_mutex_lock(&drive->lock);
    bool is_set = scenario_is_set(drive, scenario);
    *settings = drive->scenario_settings[scenario];
    pthread_mutex_unlock(&drive->lock);
    return is_set;
}

/* Whether it is set, and for the cartridge in the drive. */
static bool applies(struct drive *drive, enum drive_scenario scenario,
                    struct scenario_settings *settings)
{
    if (!scenario_is_set(drive, scenario))
        return false;

    pthread_mutex_lock(&drive->lock);
    const char *loaded = drive->shown.barcode;
    *settings = drive->scenario_settings[scenario];
    bool matches = loaded[0] && (!settings->barcode[0] || !strcmp(settings->barcode, loaded));
    pthread_mutex_unlock(&drive->lock);
    return matches;
}

bool scenario_holds_cartridge(struct drive *drive)
{
    struct scenario_settings settings;
    return applies(drive, SCENARIO_STUCK_CARTRIDGE, &settings);
}

void scenario_raise_alerts(struct drive *drive)
{
    struct lu *lu = &drive->unit.lu;
    uint64_t alerts = (scenario_is_set(drive, SCENARIO_NEEDS_CLEANING) ? ALERT_CLEAN_NOW : 0) |
                      (scenario_is_set(drive, SCENARIO_DRIVE_FAILURE) ? ALERT_HARDWARE : 0) |
                      (scenario_holds_cartridge(drive) ? ALERT_UNLOAD_FAILURE : 0);

    tapealert_raise(lu, alerts & ~tapealert_standing(lu));
}

/* Null settings clear it. */
static void change(struct drive *drive, enum drive_scenario scenario,
                   const struct scenario_settings *settings)
{
    pthread_mutex_lock(&drive->lock);
    bool was_set = scenario_is_set(drive, scenario);
    if (settings)
        drive->scenario_settings[scenario] = *settings;
    drive->scenarios = (drive->scenarios & ~(1U << scenario)) | (unsigned)(settings != NULL)
                                                                    << scenario;
    pthread_mutex_unlock(&drive->lock);

    if (was_set)
        tapealert_clear(&drive->unit.lu, alerts_that_end_with[scenario]);
    scenario_raise_alerts(drive);
    if (scenario == SCENARIO_EARLY_END || scenario == SCENARIO_POWER_LOSS)
        lu_post(&drive->unit.lu, &drive->scenario_job, 0);
}

void drive_set_scenario(struct drive *drive, enum drive_scenario scenario,
                        const struct scenario_settings *settings)
{
    change(drive, scenario, settings);
}

void drive_clear_scenario(struct drive *drive, enum drive_scenario scenario)
{
    change(drive, scenario, NULL);
}

uint32_t scenario_good_blocks(struct drive *drive, uint32_t count)
{
    struct scenario_settings spot;

    if (!applies(drive, SCENARIO_BAD_SPOT, &spot))
        return count;
    uint64_t position = stream_position(drive->stream).object;
    if (position < spot.block)
        return (uint32_t)MIN(count, spot.block - position);
    return position - spot.block < MAX(spot.blocks, 1) ? 0 : count;
}

void scenario_place_early_end(struct drive *drive)
{
    struct scenario_settings end;
    struct cartridge_position place;

    if (!applies(drive, SCENARIO_EARLY_END, &end))
        stream_end_early(drive->stream, STREAM_TRUE_END);
    else if (position_settle(drive, &place) == 0)
        stream_end_early(drive->stream, end.bytes - MIN(end.bytes, place.bytes));
}

void scenario_note_written(struct drive *drive, uint64_t bytes)
{
    if (!scenario_is_set(drive, SCENARIO_POWER_LOSS))
        return;

    pthread_mutex_lock(&drive->lock);
    uint64_t *left = &drive->scenario_settings[SCENARIO_POWER_LOSS].bytes;
    *left -= MIN(*left, bytes);
    if (*left == 0)
        lu_post(&drive->unit.lu, &drive->scenario_job, 0);
    pthread_mutex_unlock(&drive->lock);
}

static bool take_power_loss(struct drive *drive)
{
    pthread_mutex_lock(&drive->lock);
    bool is_due = scenario_is_set(drive, SCENARIO_POWER_LOSS) &&
                  drive->scenario_settings[SCENARIO_POWER_LOSS].bytes == 0;
    drive->scenarios &= ~((unsigned)is_due << SCENARIO_POWER_LOSS);
    pthread_mutex_unlock(&drive->lock);
    return is_due;
}

void scenario_run(struct lu *lu, struct job *job)
{
    struct drive *drive = drive_of(lu);

    (void)job;
    if (take_power_loss(drive)) {
        log_info("%s: imitating a power loss", lu->name);
        if (drive->mount.cartridge)
            stream_discard(drive->stream);
        mechanism_restart(drive);
    } else if (drive->state == DRIVE_READY) {
        scenario_place_early_end(drive);
    }
}
