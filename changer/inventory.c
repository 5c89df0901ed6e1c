#include "changer/inventory.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

int inventory_init(struct inventory *inventory, const unsigned count[ELEMENT_TYPES])
{
    *inventory = (struct inventory){0};
    EACH_ELEMENT_TYPE(type)
        inventory->element_count += count[type];
    inventory->elements = calloc(inventory->element_count, sizeof *inventory->elements);
    if (!inventory->elements)
        return -ENOMEM;

    struct element *next = inventory->elements;
    EACH_ELEMENT_TYPE(type) {
        inventory->count[type] = count[type];
        inventory->of_type[type] = next;
        for (unsigned index = 0; index < count[type]; index++)
            next++->place = (struct place){type, (uint16_t)index};
    }
    return 0;
}

static void free_holding(struct holding *holding)
{
    free(holding->tag);
    free(holding);
}

void inventory_destroy(struct inventory *inventory)
{
    for (size_t i = 0; i < inventory->held; i++)
        free_holding(inventory->holdings[i]);
    free((void *)inventory->holdings);
    free(inventory->elements);
}

struct element *inventory_element(const struct inventory *inventory, struct place place)
{
    if (place.type >= ELEMENT_TYPES || place.index >= inventory->count[place.type])
        return NULL;
    return &inventory->of_type[place.type][place.index];
}

bool inventory_is_absent(const struct inventory *inventory, const struct element *element)
{
    return element->place.type == inventory->magazines.type &&
           inventory->magazines_out >> element->place.index / inventory->magazines.size & 1;
}

unsigned inventory_magazine_count(const struct inventory *inventory)
{
    const struct magazines *magazines = &inventory->magazines;
    return magazines->size ? inventory->count[magazines->type] / magazines->size : 0;
}

/* Where the barcode is among the holdings, or where it belongs. */
static size_t rank_of(const struct inventory *inventory, const char *barcode)
{
    size_t low = 0, high = inventory->held;

    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(inventory->holdings[middle]->barcode, barcode) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct holding *inventory_find(const struct inventory *inventory, const char *barcode)
{
    size_t rank = rank_of(inventory, barcode);
    if (rank == inventory->held || strcmp(inventory->holdings[rank]->barcode, barcode) != 0)
        return NULL;
    return inventory->holdings[rank];
}

static void shift_holdings(struct inventory *inventory, size_t to, size_t from)
{
    memmove((void *)(inventory->holdings + to), (void *)(inventory->holdings + from),
            (inventory->held - from) * sizeof(struct holding *));
    inventory->held = inventory->held + to - from;
}

struct holding *inventory_add(struct inventory *inventory, const char *barcode)
{
    if (inventory->held == inventory->room) {
        size_t room = MAX(2 * inventory->room, 32);
        void *larger = reallocarray((void *)inventory->holdings, room, sizeof(struct holding *));
        if (!larger)
            return NULL;
        inventory->holdings = larger;
        inventory->room = room;
    }
    struct holding *holding = calloc(1, sizeof *holding);
    if (!holding)
        return NULL;

    size_t rank = rank_of(inventory, barcode);
    text_copy(holding->barcode, sizeof holding->barcode, barcode);
    shift_holdings(inventory, rank + 1, rank);
    inventory->holdings[rank] = holding;
    return holding;
}

void inventory_drop(struct inventory *inventory, struct holding *holding)
{
    struct element *element = inventory_element(inventory, holding->place);
    size_t rank = rank_of(inventory, holding->barcode);

    if (element && element->holding == holding) {
        element->holding = NULL;
        element->matched = false;
    }
    shift_holdings(inventory, rank, rank + 1);
    free_holding(holding);
}

void inventory_seat(struct holding *holding, struct element *element)
{
    element->holding = holding;
    holding->place = element->place;
}

static bool is_vacant(const struct inventory *inventory, const struct element *slot)
{
    return !slot->holding && !inventory_is_absent(inventory, slot);
}

static bool awaits_return(const struct inventory *inventory, const struct element *slot)
{
    for (unsigned i = 0; i < inventory->count[ELEMENT_DRIVE]; i++) {
        const struct holding *loaded = inventory->of_type[ELEMENT_DRIVE][i].holding;
        if (loaded && place_equal(loaded->source, slot->place))
            return true;
    }
    return false;
}

struct element *inventory_next_free_slot(const struct inventory *inventory, size_t *cursor)
{
    size_t slots = inventory->count[ELEMENT_SLOT];

    while (*cursor < 2 * slots) {
        bool second_pass = *cursor >= slots;
        size_t index = (*cursor)++ - (second_pass ? slots : 0);
        struct element *slot = &inventory->of_type[ELEMENT_SLOT][index];
        if (is_vacant(inventory, slot) && index + 1 != inventory->cleaning_slot &&
            awaits_return(inventory, slot) == second_pass)
            return slot;
    }
    return NULL;
}

struct element *inventory_slot_for(const struct inventory *inventory, const char *barcode,
                                   size_t *cursor)
{
    if (inventory->cleaning_slot && kind_of_barcode(barcode) == CARTRIDGE_CLEANING) {
        struct element *slot = &inventory->of_type[ELEMENT_SLOT][inventory->cleaning_slot - 1];
        if (is_vacant(inventory, slot))
            return slot;
    }
    return inventory_next_free_slot(inventory, cursor);
}
