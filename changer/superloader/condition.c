/* When the loader is ready, and what hosts hear of its power, its magazines and its troubles. */
#include "base/clock.h"
#include "base/log.h"
#include "changer/superloader/loader.h"
#include "scsi/tapealert.h"
#include "tape/mechanism.h"

#define SENSE_NOT_IMMEDIATE SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x24, 0x8c)

enum {
    REMOVAL_MS = 10000,
    ALERT_PREDICTED_FAILURE = 7,
    ALERT_MAGAZINE = 18,
};

static bool lacks_magazines(const struct changer *changer)
{
    return changer->inventory.magazines_out == (1U << MAGAZINES) - 1;
}

/* What turns away even a command that moves nothing. */
static enum sense occupation(const struct changer *changer)
{
    const struct loader *loader = loader_of(changer);

    if (changer->offline)
        return changer->model->senses.offline;
    if (loader->cleaning && !loader->variant->cleans_before_status)
        return SENSE_CLEANING_CARTRIDGE_INSTALLED;
    return SENSE_NONE;
}

/* Why the picker has no time for another job. */
static enum sense activity(const struct changer *changer)
{
    const struct loader *loader = loader_of(changer);
    uint64_t now = clock_now();

    if (now < loader->power_on_ends)
        return SENSE_BECOMING_READY;
    if (now < loader->removal_ends || loader->cleaning)
        return SENSE_OPERATION_IN_PROGRESS;
    return changer->scanning && loader->variant->shows_inventory ? SENSE_BECOMING_READY
                                                                 : SENSE_NONE;
}

static enum sense readiness(const struct changer *changer)
{
    enum sense result = occupation(changer);
    if (!result)
        result = activity(changer);
    return !result && lacks_magazines(changer) ? SENSE_NEEDS_OPERATOR : result;
}

/* A move finds these two out for itself, and reports a jam as the failure that it is. */
enum sense loader_condition(struct task *task)
{
    struct changer *changer = changer_of(task->lu);

    enum sense result = readiness(changer);
    if (result)
        return result;
    if (changer->temperature == TEMPERATURE_OVER)
        return robot_refusal(changer);
    return changer->jammed ? SENSE_NEEDS_OPERATOR : SENSE_NONE;
}

enum sense loader_admit(struct task *task)
{
    unsigned flags = task->command->flags;

    if (flags & (OP_KEEPS_ATTENTION | OP_ALWAYS_SERVED))
        return SENSE_NONE;
    return (flags & OP_NEEDS_READY ? readiness : occupation)(changer_of(task->lu));
}

static void withdraw_attention(struct nexus *nexus, void *context)
{
    const enum sense *attention = context;
    unsigned kept = 0;

    for (unsigned i = 0; i < nexus->attention_count; i++)
        if (nexus->attentions[i] != *attention)
            nexus->attentions[kept++] = nexus->attentions[i];
    nexus->attention_count = kept;
}

/* The engine tells hosts when something begins, and a SuperLoader when it is over. */
static uint64_t announce_afterwards(struct changer *changer, enum sense raised, enum sense wanted,
                                    uint64_t duration)
{
    lu_each_nexus(&changer->lu, withdraw_attention, &raised);
    changer_begin_scan(changer, duration, wanted);
    return changer->scanning ? changer->scan_ends : 0;
}

void loader_begin_power_on(struct changer *changer)
{
    struct loader *loader = loader_of(changer);
    uint64_t duration = changer_duration(changer, changer->model->times.power_on);

    changer_cancel_scan(changer);
    if (!lacks_magazines(changer) && !changer->jammed)
        changer_begin_scan(changer, duration, SENSE_MEDIUM_CHANGED);
    loader->power_on_ends =
        announce_afterwards(changer, SENSE_POWER_ON_OR_RESET, SENSE_BUS_RESET, duration);
    loader->removal_ends = 0;
}

void loader_begin_removal(struct changer *changer)
{
    loader_of(changer)->removal_ends =
        announce_afterwards(changer, SENSE_MAGAZINE_REMOVED, SENSE_MAGAZINE_REMOVED,
                            changer_duration(changer, REMOVAL_MS));
}

enum sense loader_eject_magazines(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    bool immediate = task->cdb[1] & 0x01;
    struct error error;

    if (lacks_magazines(changer))
        return SENSE_NO_MAGAZINE;
    if (loader_of(changer)->download && !immediate)
        return refuse_cdb_field(task, SENSE_NOT_IMMEDIATE, 1, 0);
    enum sense result = activity(changer);
    if (!result)
        result = robot_refusal(changer);
    if (result)
        return result;

    for (unsigned magazine = 0; magazine < MAGAZINES; magazine++) {
        if (changer_set_magazine(changer, magazine, true, &error) < 0) {
            log_error("%s: cannot eject a magazine: %s", changer->lu.name, error.text);
            return SENSE_INTERNAL_FAILURE;
        }
    }
    return immediate || task_sleep(task, changer_duration(changer, REMOVAL_MS)) ? SENSE_NONE
                                                                                : SENSE_ABORTED;
}

void loader_update_alerts(struct changer *changer)
{
    uint64_t flag = TAPEALERT(ALERT_MAGAZINE);

    if (!lacks_magazines(changer))
        tapealert_clear(&changer->lu, flag);
    else if (!(tapealert_standing(&changer->lu) & flag))
        tapealert_raise(&changer->lu, flag);
}

static uint64_t as_drive_flags(uint64_t flags)
{
    /* A library's flag, and the one that SSC-2 gives a drive's loader for the same trouble. */
    static const uint8_t pairs[][2] = {
        {ALERT_DRIVE_COMMUNICATION, 40}, {ALERT_HARDWARE, 42}, {ALERT_DOOR, 43},
        {ALERT_CONTROLLER, 44},          {ALERT_MAGAZINE, 45}, {ALERT_PREDICTED_FAILURE, 46},
    };
    uint64_t result = 0;

    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (flags & TAPEALERT(pairs[i][0]))
            result |= TAPEALERT(pairs[i][1]);
    return result;
}

void loader_forward_alerts(struct lu *lu, uint64_t raised, uint64_t cleared)
{
    struct drive *drive = loader_drive(changer_of(lu));

    if (!drive || loader_of_lu(lu)->variant->has_tapealert)
        return;
    tapealert_clear(drive_lu(drive), as_drive_flags(cleared));
    tapealert_raise(drive_lu(drive), as_drive_flags(raised));
}
