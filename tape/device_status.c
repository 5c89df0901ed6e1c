/* Log pages 11h, 12h and 13h, which the drive and its ADC unit both serve. */
#include "tape/core.h"

enum { LIST_CONTROL = LOG_DISABLE_SAVE | LOG_BINARY_LIST, POLLING_DELAY_MS = 100 };

/* The second byte of the very high frequency data. */
enum {
    IN_TRANSITION = 0x80,
    ROBOT_MAY_REACH = 0x20,
    PRESENT = 0x10,
    SEATED = PRESENT | 0x04,
    THREADED = SEATED | 0x02,
    DATA_ACCESSIBLE = THREADED | 0x01
};

static unsigned state_bits(const struct drive_status *status)
{
    static const uint8_t bits[] = {
        [DRIVE_EMPTY] = ROBOT_MAY_REACH,
        [DRIVE_EJECTED] = ROBOT_MAY_REACH | PRESENT,
        [DRIVE_HELD] = PRESENT,
        [DRIVE_SEATING] = IN_TRANSITION | PRESENT,
        [DRIVE_SEATED] = SEATED,
        [DRIVE_THREADING] = IN_TRANSITION | SEATED,
        [DRIVE_PREPARING] = IN_TRANSITION | THREADED,
        [DRIVE_READY] = DATA_ACCESSIBLE,
        [DRIVE_CLEANING] = IN_TRANSITION | THREADED,
        [DRIVE_REWINDING] = IN_TRANSITION | THREADED,
        [DRIVE_UNTHREADING] = IN_TRANSITION | SEATED,
        [DRIVE_UNSEATING] = IN_TRANSITION | PRESENT,
    };
    unsigned state =
        status->failed && status->state == DRIVE_READY ? THREADED : bits[status->state];

    return status->recoveries[0] ? state & ~IN_TRANSITION : state;
}

static unsigned condition_bits(struct drive *drive, const struct drive_status *status)
{
    enum {
        REMOVAL_PREVENTED = 0x80,
        UNLOADED_BY_HOST = 0x40,
        MEMORY_ACCESSIBLE = 0x20,
        COMPRESSING = 0x10,
        WRITE_PROTECTED = 0x08,
        CLEANING_REQUESTED = 0x04,
        INITIALIZED = 0x01
    };

    return (lu_removal_prevented(drive_lu(drive), NULL) ? REMOVAL_PREVENTED : 0) |
           (status->unloaded_by_host ? UNLOADED_BY_HOST : 0) |
           (status->memory_accessible ? MEMORY_ACCESSIBLE : 0) |
           (status->compressing ? COMPRESSING : 0) |
           (status->write_protected ? WRITE_PROTECTED : 0) |
           (status->needs_cleaning ? CLEANING_REQUESTED : 0) | INITIALIZED;
}

/* The host's copy of the flags on the unit that it asks. Taking them clears it. */
static uint64_t unread_alerts(struct log_writer *log, bool take)
{
    struct nexus *nexus = log->task->nexus;

    pthread_mutex_lock(&log->lu->lock);
    uint64_t alerts = nexus->alerts;
    if (take)
        nexus->alerts = 0;
    pthread_mutex_unlock(&log->lu->lock);
    return alerts;
}

static bool has_news_of_alerts(struct log_writer *log)
{
    if (is_from_automation(log->task))
        return unread_alerts(log, false) != 0;

    const struct drive_host *host = nexus_data(log->task->nexus);
    return host->alerts_seen != tapealert_standing(log->lu);
}

void mechanism_put_device_status(struct log_writer *log, bool interface_changed)
{
    enum { RECOVERY_REQUESTED = 0x04, INTERFACE_CHANGED = 0x02, ALERTS_CHANGED = 0x01 };
    struct drive *drive = drive_of(log->lu);
    struct drive_status status;

    drive_get_status(drive, &status);
    if (log_begin(log, 0x0000, LIST_CONTROL, 4)) {
        put_byte(log->out, condition_bits(drive, &status));
        put_byte(log->out, state_bits(&status));
        put_byte(log->out, status.activity);
        put_byte(log->out, (status.recoveries[0] ? RECOVERY_REQUESTED : 0) |
                               (interface_changed ? INTERFACE_CHANGED : 0) |
                               (has_news_of_alerts(log) ? ALERTS_CHANGED : 0));
    }
    log_put_number(log, 0x0001, LIST_CONTROL, 2, POLLING_DELAY_MS);
}

static void put_device_status(struct log_writer *log)
{
    mechanism_put_device_status(log, false);
}

const struct log_page device_status_log_page = {.code = 0x11, .build = put_device_status};

static void put_alert_response(struct log_writer *log)
{
    if (!log_begin(log, 0x0000, LIST_CONTROL, 8))
        return;

    /* Tools first ask for the header alone, to learn the length: that reads no flag. */
    bool is_delivered = log->out->length + 8 <= log->out->room;
    if (is_from_automation(log->task)) {
        put_be(log->out, 8, unread_alerts(log, is_delivered));
        return;
    }

    struct drive_host *host = nexus_data(log->task->nexus);
    uint64_t alerts = tapealert_standing(log->lu);
    put_be(log->out, 8, alerts);
    if (is_delivered)
        host->alerts_seen = alerts;
}

const struct log_page alert_response_log_page = {.code = 0x12, .build = put_alert_response};

static void put_recoveries(struct log_writer *log)
{
    struct drive_status status;
    size_t count = 1;

    drive_get_status(drive_of(log->lu), &status);
    while (count < RECOVERIES_MAX && status.recoveries[count])
        count++;
    if (log_begin(log, 0x0000, LIST_CONTROL, count))
        for (size_t i = 0; i < count; i++)
            put_byte(log->out, status.recoveries[i]);
}

const struct log_page recovery_log_page = {.code = 0x13, .build = put_recoveries};
