/*
 * What a drive has done in its life. The state file holds the fields of struct statistics in their
 * order, each as eight bytes.
 */
#include <stdlib.h>

#include "base/clock.h"
#include "base/reader.h"
#include "tape/core.h"

#define HOUR (3600 * SECOND)

enum { FIELDS = 11 };

static const struct state_format format = {"TYDRVSTA", 1, 4096};

static uint64_t *field(struct statistics *statistics, size_t number)
{
    uint64_t *const fields[FIELDS] = {
        &statistics->loads,
        &statistics->cleanings,
        &statistics->power_cycles,
        &statistics->powered,
        &statistics->in_motion,
        &statistics->micrometres,
        &statistics->write_errors,
        &statistics->read_errors,
        &statistics->in_motion_when_cleaned[0],
        &statistics->in_motion_when_cleaned[1],
        &statistics->in_motion_when_cleaned[2],
    };
    return fields[number];
}

/* Time and streaming are added up only when someone asks, to keep them off the streaming path. */
static struct statistics reckon(struct drive *drive)
{
    const struct density *density = density_of(drive->model->writes[0]);
    double micrometres_per_byte = (double)density->metres * density->wraps * MICROMETRES_PER_METRE /
                                  (double)drive_model_medium(drive->model)->capacity;
    struct stream_counters counters = stream_counters(drive->stream);
    uint64_t total = counters.stored_bytes_written + counters.stored_bytes_read;

    pthread_mutex_lock(&drive->lock);
    uint64_t now = clock_now(), bytes = total - MIN(total, drive->reckoned_bytes);
    drive->statistics.powered += now - drive->reckoned_at;
    drive->statistics.in_motion += timing_of_streaming(drive, bytes);
    drive->statistics.micrometres += (uint64_t)((double)bytes * micrometres_per_byte);
    drive->reckoned_at = now;
    drive->reckoned_bytes += bytes;
    struct statistics statistics = drive->statistics;
    pthread_mutex_unlock(&drive->lock);
    return statistics;
}

int statistics_load(struct drive *drive, struct error *error)
{
    struct lu *lu = &drive->unit.lu;
    struct state state;

    int result = lu_load_state(lu, "statistics", &format, &state, error);
    struct reader file = {state.data, state.length};
    for (size_t i = 0; i < FIELDS; i++)
        *field(&drive->statistics, i) = take_be(&file, 8);
    free(state.data);

    drive->statistics.power_cycles++;
    drive->reckoned_at = clock_now();
    lu_post(lu, &drive->statistics_job, HOUR);
    return result;
}

void statistics_save(struct lu *lu, struct job *job)
{
    struct statistics statistics = reckon(drive_of(lu));
    uint8_t bytes[8 * FIELDS];

    for (size_t i = 0; i < FIELDS; i++)
        store_be(bytes + 8 * i, 8, *field(&statistics, i));
    bool failed = lu_save_state(lu, "statistics", &format, bytes, sizeof bytes);
    lu_post(lu, job, failed ? HOUR / 4 : HOUR);
}

void statistics_add(struct drive *drive, uint64_t *counter, uint64_t amount)
{
    pthread_mutex_lock(&drive->lock);
    *counter += amount;
    pthread_mutex_unlock(&drive->lock);
}

void statistics_count_load(struct drive *drive)
{
    statistics_add(drive, &drive->statistics.loads, 1);
    lu_post(&drive->unit.lu, &drive->statistics_job, 0);
}

void statistics_count_cleaning(struct drive *drive)
{
    uint64_t in_motion = reckon(drive).in_motion;
    uint64_t *marks = drive->statistics.in_motion_when_cleaned;

    pthread_mutex_lock(&drive->lock);
    drive->statistics.cleanings++;
    memmove(marks + 1, marks, sizeof drive->statistics.in_motion_when_cleaned - sizeof *marks);
    marks[0] = in_motion;
    pthread_mutex_unlock(&drive->lock);
    lu_post(&drive->unit.lu, &drive->statistics_job, 0);
}

static void put_statistic(struct log_writer *log, unsigned code, uint64_t value)
{
    log_put_number(log, code, LOG_DISABLE_SAVE, 4, value);
}

/* SSC has them rounded up. */
static uint64_t hours(uint64_t duration)
{
    return (duration + HOUR - 1) / HOUR;
}

void mechanism_put_statistics(struct log_writer *log)
{
    struct drive *drive = drive_of(log->lu);
    struct statistics life = reckon(drive);

    put_statistic(log, 0x0000, life.loads);
    put_statistic(log, 0x0001, life.cleanings);
    put_statistic(log, 0x0002, hours(life.powered));
    put_statistic(log, 0x0003, hours(life.in_motion));
    put_statistic(log, 0x0004, life.micrometres / MICROMETRES_PER_METRE);
    for (unsigned i = 0; i < COUNT_OF(life.in_motion_when_cleaned); i++)
        put_statistic(log, 0x0008 + i, hours(life.in_motion - life.in_motion_when_cleaned[i]));
    put_statistic(log, 0x000c, life.power_cycles);
    put_statistic(log, 0x000e, life.write_errors);
    put_statistic(log, 0x000f, life.read_errors);
}
