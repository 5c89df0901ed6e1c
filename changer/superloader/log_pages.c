/* LOG SENSE and the loader's pages. */
#include <string.h>
#include <time.h>

#include "base/bytes.h"
#include "base/text.h"
#include "changer/superloader/loader.h"
#include "scsi/tapealert.h"
#include "tape/mechanism.h"

enum { NEVER_SAVED = LOG_DISABLE_SAVE | LOG_NOT_SAVED };

/* A threshold is the most that a counter can hold, and its default is zero. */
static uint64_t tally_value(const struct log_writer *log, enum tally tally, unsigned width)
{
    enum { CUMULATIVE = 1, DEFAULT_CUMULATIVE = 3 };
    uint64_t most = UINT64_MAX >> (64 - 8 * width);

    if (log->control == CUMULATIVE)
        return MIN(loader_of_lu(log->lu)->history.tallies[tally], most);
    return log->control == DEFAULT_CUMULATIVE ? 0 : most;
}

/* Pages 30h and 31h hold bare numbers, not log parameters. */
static void put_tallies(struct log_writer *log, enum tally first, enum tally last, unsigned width)
{
    for (enum tally tally = first; tally <= last; tally++)
        put_be(log->out, width, tally_value(log, tally, width));
}

static void put_move_statistics(struct log_writer *log)
{
    put_tallies(log, TALLY_MOVES, TALLY_MAGAZINE_LOADS, 4);
}

static void put_error_statistics(struct log_writer *log)
{
    put_tallies(log, TALLY_HARD_ERRORS, TALLY_HARD_ERRORS, 2);
    put_tallies(log, TALLY_DRIVE_SOFT_ERRORS, TALLY_RIGHT_RECOVERIES, 4);
}

static void describe(const struct incident *incident, char *text, size_t size)
{
    time_t seconds = (time_t)incident->time;
    struct tm date;

    if (!gmtime_r(&seconds, &date) || !strftime(text, size, "%Y-%m-%d %H:%M:%S", &date))
        text_copy(text, size, "-");
    text_append(text, size, " %s %s", format_sense(incident->sense).text,
                sense_words(incident->sense));
    if (incident->source || incident->destination)
        text_append(text, size, ", from %04Xh to %04Xh", incident->source, incident->destination);
}

static void put_last_errors(struct log_writer *log)
{
    const struct loader *loader = loader_of_lu(log->lu);
    const struct incidents *errors = &loader->history.errors;
    size_t count = MIN(errors->count, loader->variant->errors_reported);

    for (unsigned code = 0; code < count; code++) {
        char text[128];
        describe(&errors->entries[errors->count - count + code], text, sizeof text);
        if (log_begin(log, code, NEVER_SAVED | LOG_ASCII_LIST, strlen(text)))
            put_bytes(log->out, text, strlen(text));
    }
}

static void put_wellness(struct log_writer *log)
{
    enum { ENTRY_LENGTH = 12 };
    const struct loader *loader = loader_of_lu(log->lu);

    for (unsigned code = 0; code < loader->history.wellness.count; code++) {
        const struct incident *incident = &loader->history.wellness.entries[code];
        if (!log_begin(log, code, NEVER_SAVED, ENTRY_LENGTH))
            continue;
        if (loader->variant->logs_elements) {
            put_be(log->out, 2, incident->power_cycles);
            put_be(log->out, 2, incident->hours);
            put_be(log->out, 2, incident->source);
            put_be(log->out, 2, incident->destination);
        } else {
            put_be(log->out, 4, incident->hours_since_power_on);
            put_be(log->out, 4, incident->medium);
        }
        put_be(log->out, 3, incident->sense);
        put_zeros(log->out, 1);
    }
}

static unsigned health(const struct changer *changer)
{
    enum { OK = 1, DEGRADED = 2, FAILED = 3 };
    struct drive *drive = loader_drive(changer);
    struct drive_status status = {0};

    if (changer->jammed || changer->temperature == TEMPERATURE_OVER)
        return FAILED;
    if (drive)
        drive_get_status(drive, &status);
    return status.failed || changer->reader_failed || changer->temperature == TEMPERATURE_WARNING
               ? DEGRADED
               : OK;
}

static void put_device_status(struct log_writer *log)
{
    const struct changer *changer = changer_of(log->lu);
    unsigned status = (changer->temperature + 1) << 2 | health(changer);
    const uint64_t values[] = {0, status << 16, tally_value(log, TALLY_MOVES, 4), 0, 0};

    for (unsigned code = 0; code < COUNT_OF(values); code++)
        log_put_number(log, code, NEVER_SAVED, 4, values[code]);
}

void loader_add_log_pages(struct lu *lu)
{
    static const struct log_page pages[] = {
        {.code = 0x07, .build = put_last_errors},      {.code = 0x30, .build = put_move_statistics},
        {.code = 0x31, .build = put_error_statistics}, {.code = 0x33, .build = put_wellness},
        {.code = 0x3e, .build = put_device_status},
    };

    for (size_t i = 0; i < COUNT_OF(pages); i++)
        log_add_page(lu, &pages[i]);
    if (loader_of_lu(lu)->variant->has_tapealert)
        log_add_page(lu, &tapealert_log_page);
}

enum sense loader_log_sense(struct task *task)
{
    enum { POINTER_AT = 5 };
    bool takes_pointer =
        loader_of_lu(task->lu)->variant->has_parameter_pointer && task->cdb[2] & 0x3f;

    if (load_be16(task->cdb + POINTER_AT) && !takes_pointer)
        return refuse_cdb(task, POINTER_AT, WHOLE_BYTE);
    return spc_log_sense(task);
}
