/* A library's start: the stored inventory is fitted to the catalogue and the shape, or rebuilt. */
#include <errno.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "changer/yard.h"
#include "tape/status.h"

/* Takes in the cartridges that name this library as their home, without a place as yet. */
static int gather_by_home(struct changer *changer, struct error *error)
{
    struct cartridge_summary summary;

    for (char after[BARCODE_MAX + 1] = "";
         catalogue_next(changer->yard->catalogue, after, &summary);
         text_copy(after, sizeof after, summary.barcode))
        if (!strcmp(summary.home, changer->library) &&
            !inventory_find(&changer->inventory, summary.barcode) &&
            !inventory_add(&changer->inventory, summary.barcode))
            return failure_errno(error, ENOMEM, "cannot set up %s", changer->lu.name);
    return 0;
}

static int make_tapes(struct changer *changer, const struct changer_settings *settings,
                      struct error *error)
{
    struct catalogue *catalogue = changer->yard->catalogue;
    const struct medium *medium = medium_find(settings->tape_format);
    char barcode[2 * BARCODE_MAX];
    struct cartridge_spec spec = {.barcode = barcode,
                                  .home = changer->library,
                                  .format = settings->tape_format,
                                  .capacity = settings->tape_capacity};

    for (unsigned number = 1; changer->inventory.held < changer->plan.tapes; number++) {
        /* Backup software expects six characters before the suffix. */
        int digits = MAX(6 - (int)strlen(settings->barcode_prefix), 1);
        text_format(barcode, sizeof barcode, "%s%0*u%s", settings->barcode_prefix, digits, number,
                    medium ? medium->suffix : "");
        if (catalogue_find(catalogue, barcode, NULL))
            continue;
        int result = catalogue_create(catalogue, &spec, error);
        if (result < 0)
            return result;
        if (!inventory_add(&changer->inventory, barcode))
            return failure_errno(error, ENOMEM, "cannot add %s", barcode);
    }
    return 0;
}

/* Claims a cartridge that the inventory lists, or says why it cannot. */
static const char *claim(struct changer *changer, const char *barcode)
{
    struct cartridge_summary summary;
    struct error error;

    if (!catalogue_find(changer->yard->catalogue, barcode, &summary))
        return "is gone from the data directory";
    if (yard_locate(changer->yard, barcode, NULL) ||
        (summary.home[0] && strcmp(summary.home, changer->library) != 0))
        return "was taken elsewhere meanwhile";

    /* Where it names no home, or its label is damaged, nobody has a better claim. */
    if (!summary.damaged &&
        catalogue_set_home(changer->yard->catalogue, barcode, changer->library, &error) < 0)
        log_warning("%s: %s", changer->lu.name, error.text);
    return NULL;
}

static void drop_strangers(struct changer *changer)
{
    struct inventory *inventory = &changer->inventory;

    for (size_t i = inventory->held; i-- > 0;) {
        const char *reason = claim(changer, inventory->holdings[i]->barcode);
        if (!reason)
            continue;
        log_warning("%s: %s %s", changer->lu.name, inventory->holdings[i]->barcode, reason);
        inventory_drop(inventory, inventory->holdings[i]);
        changer->file.stale = true;
    }
}

/* Drives that ran on while the library was created again know best what they hold. */
static int believe_drives(struct changer *changer, struct error *error)
{
    struct inventory *inventory = &changer->inventory;
    struct drive_status status;

    for (unsigned i = 0; changer->drives && i < inventory->count[ELEMENT_DRIVE]; i++) {
        struct place drive = {ELEMENT_DRIVE, (uint16_t)i};
        drive_get_status(changer->drives[i], &status);
        if (!status.barcode[0])
            continue;
        struct holding *holding = inventory_find(inventory, status.barcode);
        if (!holding)
            holding = inventory_add(inventory, status.barcode);
        if (!holding)
            return failure_errno(error, ENOMEM, "cannot set up %s", changer->lu.name);
        changer->file.stale |= !place_equal(holding->place, drive);
        holding->place = drive;
        holding->journalled = UINT16_MAX;
    }
    return 0;
}

/* Two claim one element only when the record of a move was lost: the later move stands. */
static void seat_where_listed(struct changer *changer, struct holding *holding)
{
    struct element *element = inventory_element(&changer->inventory, holding->place);

    if (!element ||
        (holding->place.type == ELEMENT_PICKER && !changer_has(changer, CHANGER_PICKER_STORES)))
        return;
    if (!element->holding || element->holding->journalled < holding->journalled)
        inventory_seat(holding, element);
}

static bool is_seated(const struct inventory *inventory, const struct holding *holding)
{
    const struct element *element = inventory_element(inventory, holding->place);
    return element && element->holding == holding;
}

/* Null sends it to the shelf, as for one whose slot the configuration has taken away. */
static struct element *new_seat(const struct inventory *inventory, const struct holding *holding,
                                size_t *cursor)
{
    bool was_stored =
        holding->place.type == ELEMENT_SLOT || holding->place.type == ELEMENT_MAILSLOT;
    if (was_stored && !inventory_element(inventory, holding->place))
        return NULL;

    struct element *source = inventory_element(inventory, holding->source);
    if (source && !source->holding && source->place.type == ELEMENT_SLOT)
        return source;
    return inventory_slot_for(inventory, holding->barcode, cursor);
}

static void seat_all(struct changer *changer)
{
    struct inventory *inventory = &changer->inventory;
    size_t cursor = 0, listed = inventory->held;

    for (size_t i = 0; i < inventory->held; i++)
        seat_where_listed(changer, inventory->holdings[i]);
    for (size_t i = 0; i < inventory->held; i++) {
        struct holding *holding = inventory->holdings[i];
        if (is_seated(inventory, holding))
            continue;
        struct element *element = new_seat(inventory, holding, &cursor);
        if (element)
            inventory_seat(holding, element);
        changer->file.stale = true;
    }
    for (size_t i = inventory->held; i-- > 0;)
        if (!is_seated(inventory, inventory->holdings[i]))
            inventory_drop(inventory, inventory->holdings[i]);
    if (listed > inventory->held)
        log_warning("%s: cartridges that have no slot any more went to the shelf: %zu",
                    changer->lu.name, listed - inventory->held);
}

/* With no inventory and no cartridge of its own, the library is starting for the first time. */
static int start_afresh(struct changer *changer, int cause, struct error *error)
{
    struct inventory *inventory = &changer->inventory;

    int result = gather_by_home(changer, error);
    if (result < 0)
        return result;
    if (cause == -ENOENT && inventory->held == 0) {
        inventory->stocking = changer->plan.tapes > 0;
        return inventory->stocking ? inventory_save(&changer->file, inventory, error) : 0;
    }
    log_warning("%s: %s is %s; rebuilding it from the cartridges' labels", changer->lu.name,
                changer->file.snapshot_path, cause == -ENOENT ? "missing" : "damaged");
    return 0;
}

int changer_recover(struct changer *changer, const struct changer_settings *settings,
                    struct error *error)
{
    struct inventory *inventory = &changer->inventory;
    struct error cause;

    int result = inventory_load(&changer->file, inventory, error);
    if (result == -ENOENT || result == -EBADMSG)
        result = start_afresh(changer, result, error);
    if (result == 0 && inventory->stocking)
        result = gather_by_home(changer, error);
    if (result == 0 && inventory->stocking)
        result = make_tapes(changer, settings, error);
    if (result < 0)
        return result;

    changer->file.stale |= inventory->stocking;
    inventory->stocking = false;
    drop_strangers(changer);
    result = believe_drives(changer, error);
    if (result < 0)
        return result;
    seat_all(changer);
    /* A full disk must not keep anyone from restoring. */
    if (inventory_save(&changer->file, inventory, &cause) < 0)
        log_warning("%s: %s", changer->lu.name, cause.text);
    return 0;
}
