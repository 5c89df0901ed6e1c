/* The state that a library is in, and how it shows: readiness, scans, magazines and scenarios. */
#include <errno.h>

#include "base/clock.h"
#include "changer/smc.h"
#include "tape/mechanism.h"

/* Hosts give up on INITIALIZE ELEMENT STATUS in the end, however large the library. */
enum { LONGEST_SCAN_MS = 300000 };

const char *const temperature_names[TEMPERATURES] = {"ok", "warning", "over"};

void changer_raise_alerts(struct changer *changer, uint64_t flags)
{
    changer->own_alerts |= flags;
    tapealert_raise(&changer->lu, flags);
}

void changer_clear_alerts(struct changer *changer, uint64_t flags)
{
    tapealert_clear(&changer->lu, flags & changer->own_alerts);
    changer->own_alerts &= ~flags;
}

enum sense changer_readiness(struct changer *changer)
{
    const struct changer_model *model = changer->model;

    enum sense own = model->readiness ? model->readiness(changer) : SENSE_NONE;
    if (own)
        return own;
    if (changer->frame->door_open)
        return model->senses.door_open;
    if (changer->offline)
        return model->senses.offline;
    if ((changer->port_open || changer->port_extended) &&
        changer_has(changer, CHANGER_PORT_STOPS_ALL))
        return model->senses.port_open;
    return changer->scanning ? SENSE_BECOMING_READY : SENSE_NONE;
}

enum sense changer_admit(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    if (!(task->command->flags & OP_NEEDS_READY))
        return SENSE_NONE;

    /* TEST UNIT READY only asks: no operation has failed. */
    if (changer->frame->door_open && task->cdb[0])
        changer_raise_alerts(changer, TAPEALERT(ALERT_DOOR));
    return changer_readiness(changer);
}

size_t changer_report_resets_alike(struct task *task, uint8_t bytes[SENSE_MAX_LENGTH])
{
    enum { QUALIFIER_AT = 13 };
    enum sense sense = task->sense.code;

    if (sense_key(sense) == KEY_UNIT_ATTENTION &&
        sense_asc(sense) == sense_asc(SENSE_POWER_ON_OR_RESET))
        bytes[QUALIFIER_AT] = 0;
    return SENSE_FIXED_LENGTH;
}

void changer_announce_handling(struct changer *changer, enum sense attention)
{
    smc_clear_matches(changer, ELEMENT_NONE);
    lu_raise_attention(&changer->lu, attention, NULL);
}

uint64_t changer_duration(const struct changer *changer, uint64_t milliseconds)
{
    return (uint64_t)((double)(milliseconds * MILLISECOND) * changer->time_scale);
}

uint64_t changer_scan_duration(const struct changer *changer, size_t elements)
{
    const struct changer_model *model = changer->model;
    uint64_t time = model->times.scan + elements * model->times.scan_per_element;

    return changer_duration(changer, MIN(time, LONGEST_SCAN_MS));
}

static void end_scan(struct lu *lu, struct job *job)
{
    struct changer *changer = changer_of(lu);

    (void)job;
    for (size_t i = 0; i < COUNT_OF(changer->after_scan) && changer->after_scan[i]; i++)
        lu_raise_attention(lu, changer->after_scan[i], NULL);
    changer_cancel_scan(changer);
}

void changer_begin_scan(struct changer *changer, uint64_t duration, enum sense attention)
{
    size_t at = 0;
    while (at + 1 < COUNT_OF(changer->after_scan) && changer->after_scan[at] &&
           changer->after_scan[at] != attention)
        at++;
    changer->after_scan[at] = attention;

    uint64_t now = clock_now();
    if (changer->scanning && changer->scan_ends > now + duration)
        return;
    if (duration == 0) {
        end_scan(&changer->lu, NULL);
        return;
    }
    changer_set(changer, &changer->scanning, true);
    changer->scan_ends = now + duration;
    changer->scan_job.run = end_scan;
    lu_post(&changer->lu, &changer->scan_job, duration);
}

void changer_cancel_scan(struct changer *changer)
{
    lu_cancel(&changer->lu, &changer->scan_job);
    for (size_t i = 0; i < COUNT_OF(changer->after_scan); i++)
        changer->after_scan[i] = SENSE_NONE;
    changer_set(changer, &changer->scanning, false);
}

static void flip_magazine(struct changer *changer, unsigned magazine)
{
    changer_lock(changer);
    changer->inventory.magazines_out ^= 1U << magazine;
    changer_unlock(changer);
}

int changer_set_magazine(struct changer *changer, unsigned magazine, bool out, struct error *error)
{
    struct inventory *inventory = &changer->inventory;
    unsigned size = inventory->magazines.size;

    if ((inventory->magazines_out >> magazine & 1) == out)
        return 0;
    flip_magazine(changer, magazine);
    int result = inventory_save(&changer->file, inventory, error);
    if (result < 0) {
        flip_magazine(changer, magazine);
        inventory_mend(&changer->file, inventory);
        return result;
    }

    struct element *first = inventory->of_type[inventory->magazines.type] + (size_t)magazine * size;
    for (unsigned i = 0; i < size; i++)
        first[i].matched = false;
    if (out)
        lu_raise_attention(&changer->lu, changer->model->senses.magazine_removed, NULL);
    else
        changer_begin_scan(changer, changer_scan_duration(changer, size),
                           changer->model->senses.magazine_inserted);
    changer_notice(changer, out ? EVENT_MAGAZINE_REMOVED : EVENT_MAGAZINE_INSERTED, first);
    return 0;
}

const char *changer_tag(const struct changer *changer, const struct holding *holding)
{
    if (holding->tag)
        return holding->tag[0] ? holding->tag : NULL;
    return holding->unreadable || changer->reader_failed ? NULL : holding->barcode;
}

static void describe_drive(struct changer *changer, struct drive *drive,
                           struct element_status *status)
{
    enum { NOT_THIS_BUS = 0x80, LUN_VALID = 0x10, HIGHEST_LUN = 7 };
    const struct lu *lu = drive_lu(drive);
    unsigned lun = lu->lun;
    struct drive_status state;

    if (lu->target != changer->lu.target)
        status->bus[0] = NOT_THIS_BUS;
    else if (lun <= HIGHEST_LUN)
        status->bus[0] = LUN_VALID | lun;

    drive_get_status(drive, &state);
    if (changer_has(changer, CHANGER_WAITS_FOR_EJECT) && !mechanism_is_ejected(drive))
        status->accessible = false;
    if (state.failed) {
        status->accessible = false;
        status->exception = changer->model->exceptions.drive_failed;
    } else if (status->full && mechanism_removal_refusal(drive, NULL) == SENSE_LOAD_FAILED) {
        status->accessible = false;
        if (changer->model->exceptions.drive_stuck)
            status->exception = changer->model->exceptions.drive_stuck;
    }
}

void changer_describe(struct changer *changer, const struct element *element,
                      struct element_status *status)
{
    const struct changer_model *model = changer->model;
    const struct holding *holding = element->holding;
    struct place place = element->place;
    struct drive *drive = changer_drive(changer, element);

    *status = (struct element_status){.accessible = true};
    if (inventory_is_absent(&changer->inventory, element)) {
        *status = (struct element_status){.exception = model->exceptions.absent};
    } else if (holding) {
        status->full = true;
        status->tag = changer_tag(changer, holding);
        if (!holding->tag && !status->tag)
            status->exception =
                holding->unreadable ? model->exceptions.no_label : model->exceptions.bad_label;
    }

    if (drive)
        describe_drive(changer, drive, status);
    if (place.type == ELEMENT_PICKER && changer->jammed)
        status->exception = model->exceptions.jammed;
    if ((place.type == ELEMENT_MAILSLOT && changer->port_open) ||
        (place.type == ELEMENT_SLOT && place.index + 1U == changer->inventory.cleaning_slot))
        status->accessible = false;
    if (model->amend_status)
        model->amend_status(changer, element, status);
}

static void set_alerts(struct changer *changer, uint64_t flags, bool raised)
{
    if (!raised)
        changer_clear_alerts(changer, flags);
    else if (flags & ~tapealert_standing(&changer->lu))
        changer_raise_alerts(changer, flags);
}

static bool any_unreadable(const struct changer *changer)
{
    for (size_t i = 0; i < changer->inventory.held; i++)
        if (changer->inventory.holdings[i]->unreadable)
            return true;
    return changer->reader_failed;
}

void changer_update_alerts(struct changer *changer)
{
    set_alerts(changer, TAPEALERT(ALERT_HARDWARE) | TAPEALERT(ALERT_PICK_RETRY), changer->jammed);
    set_alerts(changer, TAPEALERT(ALERT_SCAN_RETRY), any_unreadable(changer));
}

/* Clearing it without a barcode clears it for each cartridge. Hosts are told to look again. */
static int set_unreadable(struct changer *changer, const char *barcode, bool active,
                          struct error *error)
{
    struct inventory *inventory = &changer->inventory;
    struct holding *holding = barcode ? inventory_find(inventory, barcode) : NULL;
    bool was_any = any_unreadable(changer);

    if (barcode && !holding)
        return active ? failure(error, ENOENT, "library %s does not hold %s", changer->library,
                                barcode)
                      : 0;
    changer_lock(changer);
    if (holding)
        holding->unreadable = active;
    else
        changer->reader_failed = active;
    for (size_t i = 0; !holding && !active && i < inventory->held; i++)
        inventory->holdings[i]->unreadable = false;
    changer_unlock(changer);

    if (active || was_any)
        lu_raise_attention(&changer->lu, SENSE_MEDIUM_CHANGED, NULL);
    return 0;
}

int changer_set_scenario(struct changer *changer, enum changer_scenario scenario,
                         const char *barcode, bool active, struct error *error)
{
    int result = changer_take_panel_turn(changer, error);
    if (result < 0)
        return result;

    if (scenario == CHANGER_UNREADABLE_BARCODE)
        result = set_unreadable(changer, barcode && barcode[0] ? barcode : NULL, active, error);
    else
        changer_set(changer, &changer->jammed, active);
    changer_update_alerts(changer);
    lu_end_turn(&changer->lu);
    return result;
}
