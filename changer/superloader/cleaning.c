/* Auto-clean: the loader cleans its drive, whenever that is emptied and asks for it. */
#include "base/clock.h"
#include "base/log.h"
#include "changer/superloader/loader.h"
#include "changer/yard.h"
#include "tape/mechanism.h"

#define DRIVE_POLL (20 * MILLISECOND)

static bool is_cleaning_slot(const struct changer *changer, struct place place)
{
    return place.type == ELEMENT_SLOT && place.index + 1U == changer->plan.cleaning_slot;
}

static struct element *cleaning_slot(const struct changer *changer)
{
    return &changer->inventory.of_type[ELEMENT_SLOT][changer->plan.cleaning_slot - 1];
}

/* While it is disabled, hosts may use the slot like any other. */
static void set_enabled(struct changer *changer, bool enabled)
{
    changer_lock(changer);
    changer->inventory.cleaning_slot = enabled ? changer->plan.cleaning_slot : 0;
    changer_unlock(changer);
}

static bool cleaner_is_in_drive(const struct changer *changer)
{
    const struct holding *loaded = loader_drive_element(changer)->holding;
    return loaded && is_cleaning_slot(changer, loaded->source);
}

static bool drive_is_at_rest(const struct changer *changer)
{
    struct drive_status status;

    drive_get_status(loader_drive(changer), &status);
    return status.activity == ACTIVITY_NONE;
}

static enum sense carry(struct changer *changer, struct task *task, struct element *from,
                        struct element *to)
{
    enum sense result =
        robot_transfer(changer, &(struct transfer){task, from, to, .internal = true});
    if (result)
        log_warning("%s: auto-clean cannot move from %s to %s: %s (%s)", changer->lu.name,
                    place_name(from->place).text, place_name(to->place).text, sense_words(result),
                    format_sense(result).text);
    return result;
}

static void fetch_cleaner(struct changer *changer, struct task *task)
{
    loader_of(changer)->cleaning_was_cut = false;
    loader_of(changer)->cleaning =
        !carry(changer, task, cleaning_slot(changer), loader_drive_element(changer));
}

/* The drive alone knows whether a cartridge can still clean it. */
static enum sense put_cleaner_away(struct changer *changer, struct task *task)
{
    struct element *slot = cleaning_slot(changer);

    loader_of(changer)->cleaning = false;
    if (!cleaner_is_in_drive(changer))
        return SENSE_NONE;
    enum sense result = carry(changer, task, loader_drive_element(changer), slot);
    if (result)
        return result;

    if (!loader_of(changer)->cleaning_was_cut && mechanism_needs_cleaning(loader_drive(changer))) {
        log_warning("%s: %s did not clean the drive, so auto-clean is off: replace it in %s with a "
                    "fresh cleaning cartridge",
                    changer->lu.name, slot->holding->barcode, place_name(slot->place).text);
        set_enabled(changer, false);
    }
    return SENSE_NONE;
}

static void post(struct changer *changer, void (*step)(struct lu *, struct job *), uint64_t delay)
{
    struct loader *loader = loader_of(changer);

    loader->cleaning = true;
    loader->cleaning_job.run = step;
    lu_post(&changer->lu, &loader->cleaning_job, delay);
}

static void watch_drive(struct lu *lu, struct job *job)
{
    struct changer *changer = changer_of(lu);

    (void)job;
    if (drive_is_at_rest(changer))
        put_cleaner_away(changer, NULL);
    else
        post(changer, watch_drive, DRIVE_POLL);
}

static void clean_unattended(struct lu *lu, struct job *job)
{
    fetch_cleaner(changer_of(lu), NULL);
    if (loader_of_lu(lu)->cleaning)
        watch_drive(lu, job);
}

/* The host's move was made. It fails only if the drive is left full, which the host must know. */
static enum sense clean_for_host(struct changer *changer, struct task *task)
{
    fetch_cleaner(changer, task);
    if (!loader_of(changer)->cleaning)
        return SENSE_NONE;
    if (mechanism_wait(loader_drive(changer), task))
        return put_cleaner_away(changer, task);
    post(changer, watch_drive, 0);
    return SENSE_ABORTED;
}

static bool cleaning_is_due(const struct changer *changer, const struct transfer *transfer)
{
    if (!changer->inventory.cleaning_slot || loader_of(changer)->cleaning ||
        transfer->from->place.type != ELEMENT_DRIVE || transfer->to->place.type != ELEMENT_SLOT)
        return false;

    const struct element *slot = cleaning_slot(changer);
    return slot->holding && !inventory_is_absent(&changer->inventory, slot) &&
           mechanism_needs_cleaning(loader_drive(changer));
}

enum sense cleaning_follow_move(struct changer *changer, const struct transfer *transfer)
{
    if (!transfer->task) {
        cleaning_follow_operator(changer, transfer->from);
        cleaning_follow_operator(changer, transfer->to);
    }
    if (!loader_drive(changer) || !cleaning_is_due(changer, transfer))
        return SENSE_NONE;
    if (transfer->task && loader_of(changer)->variant->cleans_before_status)
        return clean_for_host(changer, transfer->task);
    post(changer, clean_unattended, 0);
    return SENSE_NONE;
}

void cleaning_follow_operator(struct changer *changer, const struct element *element)
{
    if (is_cleaning_slot(changer, element->place))
        set_enabled(changer, true);
}

static bool is_cleaning_cartridge(const struct changer *changer, const char *barcode)
{
    struct cartridge_summary summary;

    return catalogue_find(changer->yard->catalogue, barcode, &summary) &&
           summary.kind == CARTRIDGE_CLEANING;
}

void cleaning_resume(struct changer *changer)
{
    const struct holding *loaded = loader_drive_element(changer)->holding;

    set_enabled(changer, true);
    /* A data cartridge may have been loaded from there before the slot was set aside. */
    if (!cleaner_is_in_drive(changer) || !is_cleaning_cartridge(changer, loaded->barcode))
        return;
    loader_of(changer)->cleaning_was_cut = true;
    post(changer, watch_drive, 0);
}
