/*
 * What the log pages keep for the life of the unit. The state file holds the number of tallies (1)
 * and each of them (4), then twice a count (1) and that many incidents.
 */
#include <stdlib.h>

#include "base/clock.h"
#include "base/crc32c.h"
#include "base/reader.h"
#include "changer/superloader/loader.h"

#define HOUR (3600 * SECOND)
/* No move waits for its count to reach the disk, and a burst of moves shares one write. */
#define SAVE_DELAY SECOND
#define SENSE_CODE_UPDATED SENSE_CODE(0x9, 0x3f, 0x01)

enum { HISTORY_MAX_LENGTH = 2 * KIB };

static const struct state_format history_format = {"TYSLHIST", 1, HISTORY_MAX_LENGTH};

static struct history *history_of(const struct changer *changer)
{
    return &loader_of(changer)->history;
}

static void put_incidents(struct writer *file, const struct incidents *incidents)
{
    put_byte(file, (unsigned)incidents->count);
    for (size_t i = 0; i < incidents->count; i++) {
        const struct incident *incident = &incidents->entries[i];
        put_be(file, 3, incident->sense);
        put_be(file, 8, incident->time);
        put_be(file, 2, incident->power_cycles);
        put_be(file, 2, incident->hours);
        put_be(file, 2, incident->hours_since_power_on);
        put_be(file, 2, incident->source);
        put_be(file, 2, incident->destination);
        put_be(file, 4, incident->medium);
    }
}

static void append(struct incidents *incidents, size_t most, const struct incident *incident)
{
    if (incidents->count == most)
        memmove(incidents->entries, incidents->entries + 1, --incidents->count * sizeof *incident);
    incidents->entries[incidents->count++] = *incident;
}

static void take_incidents(struct reader *file, struct incidents *incidents, size_t most)
{
    for (size_t left = take_be(file, 1); left > 0; left--) {
        struct incident incident = {.sense = (enum sense)take_be(file, 3)};
        incident.time = take_be(file, 8);
        incident.power_cycles = (uint16_t)take_be(file, 2);
        incident.hours = (uint16_t)take_be(file, 2);
        incident.hours_since_power_on = (uint16_t)take_be(file, 2);
        incident.source = (uint16_t)take_be(file, 2);
        incident.destination = (uint16_t)take_be(file, 2);
        incident.medium = (uint32_t)take_be(file, 4);
        if (!file->overrun)
            append(incidents, most, &incident);
    }
}

/* After a failure, which is logged, the next event or the stop tries again. */
void history_save(struct changer *changer)
{
    struct history *history = history_of(changer);
    uint8_t bytes[HISTORY_MAX_LENGTH];
    struct writer file = {bytes, sizeof bytes};

    if (!history->unsaved)
        return;
    lu_cancel(&changer->lu, &history->save_job);
    history->save_is_posted = false;
    put_byte(&file, TALLIES);
    for (size_t i = 0; i < TALLIES; i++)
        put_be(&file, 4, history->tallies[i]);
    put_incidents(&file, &history->errors);
    put_incidents(&file, &history->wellness);
    history->unsaved =
        lu_save_state(&changer->lu, "history", &history_format, bytes, file.length) != SENSE_NONE;
}

static void save_when_due(struct lu *lu, struct job *job)
{
    (void)job;
    history_save(changer_of(lu));
}

static void count(struct changer *changer, enum tally tally)
{
    struct history *history = history_of(changer);

    history->tallies[tally] += history->tallies[tally] < UINT32_MAX;
    if (!history->save_is_posted)
        lu_post(&changer->lu, &history->save_job, SAVE_DELAY);
    history->unsaved = history->save_is_posted = true;
}

static void count_hour(struct lu *lu, struct job *job)
{
    history_of(changer_of(lu))->hours_since_power_on++;
    count(changer_of(lu), TALLY_HOURS);
    lu_post(lu, job, HOUR);
}

int history_load(struct changer *changer, struct error *error)
{
    struct history *history = history_of(changer);
    struct state saved;

    history->save_job.run = save_when_due;
    history->hour_job.run = count_hour;

    int result = lu_load_state(&changer->lu, "history", &history_format, &saved, error);
    struct reader file = {saved.data, saved.length};
    size_t tallies = take_be(&file, 1);
    for (size_t i = 0; i < MIN(tallies, TALLIES); i++)
        history->tallies[i] = (uint32_t)take_be(&file, 4);
    take_incidents(&file, &history->errors, ERRORS_MAX);
    take_incidents(&file, &history->wellness, WELLNESS_ENTRIES);
    free(saved.data);
    return result;
}

void history_note_power_on(struct changer *changer)
{
    struct history *history = history_of(changer);

    history->hours_since_power_on = 0;
    count(changer, TALLY_POWER_CYCLES);
    lu_post(&changer->lu, &history->hour_job, HOUR);
}

void history_note_mail(struct changer *changer, enum tally direction)
{
    count(changer, TALLY_MOVES);
    count(changer, direction);
}

/* Of the tally for the left magazine and the next, counts the one that has the slot. */
static void count_side(struct changer *changer, enum tally left, const struct element *element)
{
    if (element->place.type == ELEMENT_SLOT)
        count(changer, left + element->place.index / MAGAZINE_SLOTS);
}

static void count_move(struct changer *changer, enum element_type from, enum element_type to)
{
    count(changer, TALLY_MOVES);
    if (to == ELEMENT_DRIVE)
        count(changer, TALLY_DRIVE_LOADS);
    if (from == ELEMENT_SLOT && to == ELEMENT_DRIVE)
        count(changer, TALLY_MAGAZINE_LOADS);
    if (from == ELEMENT_SLOT && to == ELEMENT_SLOT)
        count(changer, TALLY_MAGAZINE_MOVES);
}

/* A picker that jams has tried each axis of the move again before it gives up. */
static void count_hard_error(struct changer *changer, enum sense sense, const struct transfer *move)
{
    if (sense != SENSE_MECHANICAL_ERROR && sense_asc(sense) != sense_asc(SENSE_MEDIA_LOAD_FAILED))
        return;
    count(changer, TALLY_HARD_ERRORS);
    if (sense != SENSE_MECHANICAL_ERROR)
        return;
    count(changer, TALLY_ROTATION_RECOVERIES);
    count(changer, TALLY_TRANSLATION_RECOVERIES);
    if (move) {
        count_side(changer, TALLY_LEFT_RECOVERIES, move->from);
        count_side(changer, TALLY_LEFT_RECOVERIES, move->to);
    }
}

static void count_soft_error(struct changer *changer, const struct transfer *move)
{
    if (move->from->place.type == ELEMENT_DRIVE || move->to->place.type == ELEMENT_DRIVE)
        count(changer, TALLY_DRIVE_SOFT_ERRORS);
    count_side(changer, TALLY_LEFT_SOFT_ERRORS, move->from);
    count_side(changer, TALLY_LEFT_SOFT_ERRORS, move->to);
}

/* `move` may be null. These are rare, and are saved at once. */
static void record(struct changer *changer, enum sense sense, const struct transfer *move)
{
    struct history *history = history_of(changer);
    struct incident incident = {
        .sense = sense,
        .time = clock_read(CLOCK_REALTIME) / SECOND,
        .power_cycles = MIN(history->tallies[TALLY_POWER_CYCLES], UINT16_MAX),
        .hours = MIN(history->tallies[TALLY_HOURS], UINT16_MAX),
        .hours_since_power_on = MIN(history->hours_since_power_on, UINT16_MAX),
    };

    if (move) {
        const struct holding *holding = move->from->holding;
        incident.source = (uint16_t)changer_address(changer, move->from->place);
        incident.destination = (uint16_t)changer_address(changer, move->to->place);
        incident.medium = holding ? crc32c(0, holding->barcode, strlen(holding->barcode)) : 0;
    }
    append(&history->wellness, WELLNESS_ENTRIES, &incident);
    if (sense_key(sense) == KEY_HARDWARE_ERROR) {
        append(&history->errors, ERRORS_MAX, &incident);
        count_hard_error(changer, sense, move);
    }
    history->unsaved = true;
    history_save(changer);
}

void history_note_move(struct changer *changer, const struct transfer *transfer, enum sense result)
{
    if (!result)
        count_move(changer, transfer->from->place.type, transfer->to->place.type);
    if (sense_key(result) != KEY_HARDWARE_ERROR)
        return;
    record(changer, result, transfer);
    history_of(changer)->task_is_logged = transfer->task != NULL;
}

/* A host that polls a loader in trouble must not push all else out of the log. */
static bool repeats_poll(const struct task *task, const struct incidents *errors)
{
    return task->cdb[0] == 0 && errors->count &&
           errors->entries[errors->count - 1].sense == task->sense.code;
}

/* This sees what a fault injects, too. */
void history_note_status(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    struct history *history = history_of(changer);
    enum sense sense = task->sense.code;
    struct transfer named = {task, changer_element_at(changer, load_be16(task->cdb + SOURCE_AT)),
                             changer_element_at(changer, load_be16(task->cdb + DESTINATION_AT))};
    bool moves = task->cdb[0] == MOVE_MEDIUM && named.from && named.to;

    if (sense_key(sense) == KEY_HARDWARE_ERROR && !history->task_is_logged &&
        !repeats_poll(task, &history->errors))
        record(changer, sense, moves ? &named : NULL);
    if (sense_key(sense) == KEY_RECOVERED_ERROR && moves &&
        sense_asc(sense) != sense_asc(SENSE_FAILURE_PREDICTED))
        count_soft_error(changer, &named);
    history->task_is_logged = false;
}

void history_note_code_update(struct changer *changer)
{
    record(changer, SENSE_CODE_UPDATED, NULL);
}
