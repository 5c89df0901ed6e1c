/*
 * Cartridges that enter and leave a library. A library holds one only while its inventory lists it
 * and the cartridge names no other as its home: so no two ever do, whichever are running.
 */
#include <errno.h>

#include "base/log.h"
#include "changer/yard.h"

static size_t count_free_slots(const struct inventory *inventory)
{
    size_t count = 0;
    for (size_t cursor = 0; inventory_next_free_slot(inventory, &cursor);)
        count++;
    return count;
}

size_t changer_free_slots(struct changer *changer)
{
    pthread_mutex_lock(&changer->lock);
    size_t count = count_free_slots(&changer->inventory);
    pthread_mutex_unlock(&changer->lock);
    return count;
}

static int check_on_shelf(struct yard *yard, const char *barcode, struct error *error)
{
    struct whereabouts where;

    int result = barcode_check(barcode, error);
    if (result < 0)
        return result;
    if (!catalogue_find(yard->catalogue, barcode, NULL))
        return failure(error, ENOENT, "there is no cartridge %s: see `tapeyard tape list`",
                       barcode);
    if (yard_locate(yard, barcode, &where))
        return failure(error, EEXIST, "%s is not on the shelf but in %s of library %s", barcode,
                       place_name(where.place).text, where.library);
    return 0;
}

static int seat_newcomer(struct changer *changer, const char *barcode, struct element *element,
                         struct error *error)
{
    if (!element)
        return failure(error, ENOSPC,
                       "library %s has no free slot for %s: remove a cartridge, or raise `slots`",
                       changer->library, barcode);

    changer_lock(changer);
    struct holding *holding = inventory_add(&changer->inventory, barcode);
    if (holding) {
        holding->imported = element->place.type == ELEMENT_MAILSLOT;
        inventory_seat(holding, element);
    }
    changer_unlock(changer);
    return holding ? 0 : failure_errno(error, ENOMEM, "cannot add %s", barcode);
}

static void forget(struct changer *changer, const char *barcode)
{
    changer_lock(changer);
    inventory_drop(&changer->inventory, inventory_find(&changer->inventory, barcode));
    changer_unlock(changer);
}

int changer_take_in(struct changer *changer, const char *const *barcodes, size_t count,
                    struct element *element, struct error *error)
{
    struct inventory *inventory = &changer->inventory;
    struct yard *yard = changer->yard;
    size_t seated = 0, cursor = 0;
    int result = 0;

    pthread_mutex_lock(&yard->admission);
    while (result == 0 && seated < count) {
        const char *barcode = barcodes[seated];
        result = check_on_shelf(yard, barcode, error);
        if (result == 0)
            result = seat_newcomer(
                changer, barcode,
                element ? element : inventory_slot_for(inventory, barcode, &cursor), error);
        seated += result == 0;
    }
    for (size_t i = 0; result == 0 && i < count; i++)
        result = catalogue_set_home(yard->catalogue, barcodes[i], changer->library, error);
    if (result == 0)
        result = inventory_save(&changer->file, inventory, error);

    if (result < 0) {
        while (seated > 0)
            forget(changer, barcodes[--seated]);
        inventory_mend(&changer->file, inventory);
    }
    pthread_mutex_unlock(&yard->admission);
    return result;
}

int changer_add(struct changer *changer, const char *const *barcodes, size_t count,
                struct error *error)
{
    int result = changer_take_panel_turn(changer, error);
    if (result < 0)
        return result;

    result = changer_take_in(changer, barcodes, count, NULL, error);
    if (result == 0 && count)
        changer_announce_handling(changer, SENSE_MEDIUM_CHANGED);
    lu_end_turn(&changer->lu);
    return result;
}

int changer_shelve(struct changer *changer, struct holding *holding, struct error *error)
{
    struct holding former = *holding;
    struct error cause;

    pthread_mutex_lock(&changer->yard->admission);
    int result = inventory_save_without(&changer->file, &changer->inventory, holding, error);
    if (result < 0) {
        inventory_mend(&changer->file, &changer->inventory);
    } else {
        forget(changer, former.barcode);
        /* It only keeps the cartridge out of an inventory that has to be rebuilt. */
        if (catalogue_set_home(changer->yard->catalogue, former.barcode, "", &cause) < 0)
            log_info("%s is on the shelf, but keeps %s as its home: %s", former.barcode,
                     changer->library, cause.text);
    }
    pthread_mutex_unlock(&changer->yard->admission);
    return result;
}

/* The deletion is what counts: a start drops a cartridge that is listed but does not exist. */
static int delete_from(struct changer *changer, const char *barcode, bool force,
                       struct error *error)
{
    const struct holding *holding = inventory_find(&changer->inventory, barcode);
    if (holding->place.type == ELEMENT_DRIVE)
        return failure(error, EBUSY, "%s is in %s of library %s: move it to a slot first", barcode,
                       place_name(holding->place).text, changer->library);

    int result = catalogue_delete(changer->yard->catalogue, barcode, force, error);
    if (catalogue_find(changer->yard->catalogue, barcode, NULL))
        return result;
    forget(changer, barcode);
    changer->file.stale = true;
    inventory_mend(&changer->file, &changer->inventory);
    changer_announce_handling(changer, SENSE_MEDIUM_CHANGED);
    return result;
}

int yard_delete(struct yard *yard, const char *barcode, bool force, struct error *error)
{
    for (;;) {
        struct changer *changer = yard_find(yard, barcode, NULL);
        int result = changer ? changer_take_panel_turn(changer, error) : 0;
        if (result < 0)
            return result;

        pthread_mutex_lock(&yard->admission);
        bool still_there = yard_find(yard, barcode, NULL) == changer;
        if (still_there)
            result = changer ? delete_from(changer, barcode, force, error)
                             : catalogue_delete(yard->catalogue, barcode, force, error);
        pthread_mutex_unlock(&yard->admission);
        if (changer)
            lu_end_turn(&changer->lu);
        if (still_there)
            return result;
    }
}
