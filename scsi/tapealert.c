#include "scsi/tapealert.h"

#include <string.h>

#include "base/bytes.h"
#include "scsi/core.h"

enum { EXCEPTIONS_PAGE = 0x1c, DISABLED = 0x08, TEST = 0x04, TEST_FLAG_AT = 8, EVERY_FLAG = 32767 };

/* MRIE */
enum method {
    REPORT_NEVER = 0,
    REPORT_AS_ATTENTION = 2,
    REPORT_IF_RECOVERED_ERRORS_ARE = 3,
    REPORT_AS_RECOVERED_ERROR = 4,
    REPORT_AS_NO_SENSE = 5,
    REPORT_ON_REQUEST = 6,
};

static void change_flags(struct lu *lu, uint64_t raised, uint64_t cleared, enum sense exception)
{
    struct nexus *nexus;

    pthread_mutex_lock(&lu->lock);
    cleared &= lu->alerts;
    lu->alerts = (lu->alerts | raised) & ~cleared;
    TAILQ_FOREACH(nexus, &lu->nexuses, link) {
        nexus->alerts = (nexus->alerts | raised) & ~cleared;
        if (exception)
            nexus->exception = exception;
    }
    pthread_mutex_unlock(&lu->lock);

    if ((raised || cleared) && lu->personality->alerts_changed)
        lu->personality->alerts_changed(lu, raised, cleared);
}

void tapealert_raise(struct lu *lu, uint64_t flags)
{
    change_flags(lu, flags, 0, flags ? SENSE_FAILURE_PREDICTED : SENSE_NONE);
}

void tapealert_clear(struct lu *lu, uint64_t flags)
{
    change_flags(lu, 0, flags, SENSE_NONE);
}

uint64_t tapealert_standing(struct lu *lu)
{
    pthread_mutex_lock(&lu->lock);
    uint64_t flags = lu->alerts;
    pthread_mutex_unlock(&lu->lock);
    return flags;
}

void tapealert_put_flags(struct log_writer *log, unsigned control)
{
    struct nexus *nexus = log->task->nexus;

    pthread_mutex_lock(&log->lu->lock);
    for (unsigned flag = 1; flag <= TAPEALERT_FLAGS; flag++) {
        log_put_number(log, flag, control, 1, (nexus->alerts & TAPEALERT(flag)) != 0);
        /* Tools first ask for the header alone, to learn the length: that reads no flag. */
        if (flag >= log->first && log->out->length <= log->out->room)
            nexus->alerts &= ~TAPEALERT(flag);
    }
    pthread_mutex_unlock(&log->lu->lock);
}

static void build_log_page(struct log_writer *log)
{
    tapealert_put_flags(log, LOG_DISABLE_SAVE | LOG_NOT_SAVED);
}

const struct log_page tapealert_log_page = {.code = 0x2e, .build = build_log_page};

static enum method reporting_method(struct lu *lu)
{
    enum { ERROR_RECOVERY_PAGE = 0x01, POST_ERRORS = 0x04 };
    const uint8_t *page = mode_values(lu, EXCEPTIONS_PAGE, 0);
    if (!page || page[2] & DISABLED)
        return REPORT_NEVER;

    enum method method = page[3] & 0x0f;
    if (method != REPORT_IF_RECOVERED_ERRORS_ARE)
        return method;
    const uint8_t *recovery = mode_values(lu, ERROR_RECOVERY_PAGE, 0);
    return !recovery || recovery[2] & POST_ERRORS ? REPORT_AS_RECOVERED_ERROR : REPORT_NEVER;
}

static enum sense take_exception(struct nexus *nexus, enum method method, enum sense_key key)
{
    enum sense exception = nexus->exception;
    if (!exception)
        return SENSE_NONE;

    enum method in_force = reporting_method(nexus->lu);
    if (in_force == method || in_force == REPORT_NEVER)
        nexus->exception = SENSE_NONE;
    return in_force == method ? sense_with_key(exception, key) : SENSE_NONE;
}

enum sense exception_as_attention_locked(struct nexus *nexus)
{
    return take_exception(nexus, REPORT_AS_ATTENTION, KEY_UNIT_ATTENTION);
}

enum sense exception_on_request_locked(struct nexus *nexus)
{
    return take_exception(nexus, REPORT_ON_REQUEST, KEY_NO_SENSE);
}

enum sense exception_after_command(struct task *task)
{
    /* A test that MODE SELECT starts is reported on the command after it. */
    if (task->command->run == spc_mode_select)
        return SENSE_NONE;

    pthread_mutex_lock(&task->lu->lock);
    enum sense result = take_exception(task->nexus, REPORT_AS_RECOVERED_ERROR, KEY_RECOVERED_ERROR);
    if (!result)
        result = take_exception(task->nexus, REPORT_AS_NO_SENSE, KEY_NO_SENSE);
    pthread_mutex_unlock(&task->lu->lock);
    return result;
}

enum sense exceptions_check(const struct mode_change *change)
{
    const uint8_t *page = change->page;
    unsigned method = page[3] & 0x0f;
    int64_t flag = load_be_signed(page + TEST_FLAG_AT, 4);

    if (method == 1 || method > REPORT_ON_REQUEST)
        return mode_refuse(change, 3, 3);
    if (!(page[2] & TEST))
        return SENSE_NONE;
    if (flag == 0 && page[2] & DISABLED)
        return mode_refuse(change, 2, highest_bit(TEST));
    if (flag != EVERY_FLAG && (flag < -TAPEALERT_FLAGS || flag > TAPEALERT_FLAGS))
        return mode_refuse(change, TEST_FLAG_AT, WHOLE_BYTE);
    return SENSE_NONE;
}

enum sense exceptions_apply(const struct mode_change *change)
{
    uint8_t *page = mode_values(change->lu, EXCEPTIONS_PAGE, 0);
    int64_t flag = load_be_signed(page + TEST_FLAG_AT, 4);
    if (!(page[2] & TEST))
        return SENSE_NONE;

    /* A test is an event, not a setting. */
    page[2] &= ~TEST;
    memset(page + TEST_FLAG_AT, 0, 4);
    if (!change->task)
        return SENSE_NONE;

    uint64_t raised = flag == EVERY_FLAG ? UINT64_MAX : flag > 0 ? TAPEALERT(flag) : 0;
    if (flag < 0)
        tapealert_clear(change->lu, TAPEALERT(-flag));
    else
        change_flags(change->lu, raised, 0, SENSE_FALSE_FAILURE_PREDICTED);
    return SENSE_NONE;
}

const struct mode_page exceptions_mode_page = {
    .code = EXCEPTIONS_PAGE,
    .length = 12,
    .defaults = (const uint8_t[12]){[2] = DISABLED, REPORT_IF_RECOVERED_ERRORS_ARE},
    .changeable =
        (const uint8_t[12]){[2] = DISABLED | TEST, 0x0f, [TEST_FLAG_AT] = 0xff, 0xff, 0xff, 0xff},
    .check = exceptions_check,
    .apply = exceptions_apply,
};
