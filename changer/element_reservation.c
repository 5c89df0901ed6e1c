/* RESERVE and RELEASE of elements, beside the core's reservation of the whole unit. */
#include <limits.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "changer/smc.h"
#include "scsi/reservation.h"

enum { OF_ELEMENTS = 0x01, LONG_ID = 0x02, LONG_ID_LENGTH = 8, ID_AT = 2 };

/* The turn's. At least one element points to it. */
struct element_reservation {
    struct claim claim;
    uint8_t id;
    bool ending;
    LIST_ENTRY(element_reservation) link;
};

/* The addresses that a RESERVE names. */
struct address_set {
    uint8_t bits[ELEMENT_ADDRESSES / CHAR_BIT];
};

static bool set_has(const struct address_set *set, unsigned address)
{
    return set->bits[address / CHAR_BIT] >> address % CHAR_BIT & 1;
}

bool smc_conflicts(struct task *task, const struct element *element)
{
    return element && element->reservation &&
           !claim_admits(task->lu, &element->reservation->claim, task->nexus);
}

bool smc_any_conflicts(struct task *task, const struct element_runs *elements)
{
    if (LIST_EMPTY(&changer_of(task->lu)->reservations))
        return false;
    for (size_t run = 0; run < elements->count; run++)
        for (size_t i = 0; i < elements->run[run].count; i++)
            if (smc_conflicts(task, &elements->run[run].first[i]))
                return true;
    return false;
}

/* Frees those that are marked as ending. */
static void sweep(struct changer *changer)
{
    if (LIST_EMPTY(&changer->reservations))
        return;
    for (size_t i = 0; i < changer->inventory.element_count; i++) {
        struct element *element = &changer->inventory.elements[i];
        if (element->reservation && element->reservation->ending)
            element->reservation = NULL;
    }
    for (struct element_reservation *entry = LIST_FIRST(&changer->reservations), *next; entry;
         entry = next) {
        next = LIST_NEXT(entry, link);
        if (entry->ending) {
            LIST_REMOVE(entry, link);
            free(entry);
        }
    }
}

void smc_drop_reservations(struct changer *changer, const struct nexus *maker)
{
    struct element_reservation *entry;
    LIST_FOREACH(entry, &changer->reservations, link)
        entry->ending = !maker || entry->claim.maker == maker;
    sweep(changer);
}

static bool may_supersede(const struct changer *changer, const struct claim *claim,
                          const struct claim *standing)
{
    if (changer_has(changer, CHANGER_STRICT_SUPERSEDING))
        return claim_equal(claim, standing);
    return claim->maker == standing->maker;
}

/* Takes the list, and says where its descriptors start. Six bytes for the unit ignore the length.
 */
static enum sense take_list(struct task *task, bool has_descriptors, size_t *start)
{
    size_t each = changer_of(task->lu)->model->reservation_descriptor_length;
    bool is_long = task->command->cdb_length == 10;

    *start = is_long && task->cdb[1] & LONG_ID ? LONG_ID_LENGTH : 0;
    if (!is_long && !has_descriptors)
        return SENSE_NONE;
    if (task->length < *start ||
        (has_descriptors ? (task->length - *start) % each : task->length - *start))
        return refuse_list_length(task);
    return task_take_data(task, task->length);
}

/* A descriptor ends with a count and an address. Count 0 means every element from there on. */
static enum sense take_descriptor(struct task *task, size_t at, struct address_set *set)
{
    struct changer *changer = changer_of(task->lu);
    size_t count_at = at + changer->model->reservation_descriptor_length - 4;
    unsigned count = load_be16(task->data + count_at), first = load_be16(task->data + count_at + 2);
    unsigned end = count ? first + count : ELEMENT_ADDRESSES;

    if (!all_zero(task->data + at, count_at - at))
        return refuse_parameter(task, at, WHOLE_BYTE);
    for (unsigned address = first; address < end; address++) {
        bool exists = changer_element_at(changer, address) != NULL;
        if (!exists && !count && address != first)
            continue;
        if (!exists || set_has(set, address))
            return refuse_list_field(task, SENSE_INVALID_PARAMETER_VALUE, count_at + 2, WHOLE_BYTE);
        set->bits[address / CHAR_BIT] |= 1U << address % CHAR_BIT;
    }
    return SENSE_NONE;
}

static bool is_superseded(const struct changer *changer, const struct element_reservation *standing,
                          const struct element_reservation *wanted)
{
    return standing->id == wanted->id && may_supersede(changer, &wanted->claim, &standing->claim);
}

static void drop_superseded(struct changer *changer, const struct element_reservation *wanted)
{
    struct element_reservation *entry;

    LIST_FOREACH(entry, &changer->reservations, link)
        entry->ending = is_superseded(changer, entry, wanted);
    sweep(changer);
}

static enum sense grant(struct changer *changer, const struct element_reservation *wanted,
                        const struct address_set *set)
{
    struct element_reservation *entry;

    for (unsigned address = 0; address < ELEMENT_ADDRESSES; address++) {
        entry = set_has(set, address) ? changer_element_at(changer, address)->reservation : NULL;
        if (entry && !is_superseded(changer, entry, wanted))
            return SENSE_CONFLICT;
    }
    struct element_reservation *granted = malloc(sizeof *granted);
    if (!granted)
        return SENSE_BUSY;

    drop_superseded(changer, wanted);
    *granted = *wanted;
    LIST_INSERT_HEAD(&changer->reservations, granted, link);
    for (unsigned address = 0; address < ELEMENT_ADDRESSES; address++)
        if (set_has(set, address))
            changer_element_at(changer, address)->reservation = granted;
    return SENSE_NONE;
}

static enum sense reserve_elements(struct task *task, const struct claim *claim, size_t start)
{
    struct changer *changer = changer_of(task->lu);
    const struct claim *unit = lu_unit_claim(task->lu);
    const struct element_reservation wanted = {*claim, task->cdb[ID_AT]};
    bool strict = changer_has(changer, CHANGER_STRICT_SUPERSEDING);
    struct address_set set = {0};

    for (size_t at = start; at < task->length;
         at += changer->model->reservation_descriptor_length) {
        enum sense result = take_descriptor(task, at, &set);
        if (result)
            return result;
    }
    if (start == task->length) {
        if (!strict)
            drop_superseded(changer, &wanted);
        return SENSE_NONE;
    }
    if (unit->maker && (strict || !claim_equal(unit, claim)))
        return SENSE_CONFLICT;
    return grant(changer, &wanted, &set);
}

static enum sense reserve_unit(struct task *task, const struct claim *claim)
{
    struct changer *changer = changer_of(task->lu);
    const struct claim *unit = lu_unit_claim(task->lu);
    struct element_reservation *entry;

    if (unit->maker && !may_supersede(changer, claim, unit))
        return SENSE_CONFLICT;
    LIST_FOREACH(entry, &changer->reservations, link)
        if (!may_supersede(changer, claim, &entry->claim))
            return SENSE_CONFLICT;

    enum sense result = spc_reserve(task);
    if (!result)
        smc_drop_reservations(changer, NULL);
    return result;
}

enum sense smc_reserve(struct task *task)
{
    const struct claim *unit = lu_unit_claim(task->lu);
    bool of_elements = task->cdb[1] & OF_ELEMENTS;
    struct claim claim;
    size_t start;

    if (lu_has_registrations(task->lu) || (unit->maker && unit->maker != task->nexus))
        return SENSE_CONFLICT;
    enum sense result = take_list(task, of_elements, &start);
    if (!result)
        result = claim_from_task(task, &claim);
    if (result)
        return result;
    return of_elements ? reserve_elements(task, &claim, start) : reserve_unit(task, &claim);
}

enum sense smc_release(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    bool of_elements = task->cdb[1] & OF_ELEMENTS;
    struct element_reservation *entry;
    struct claim claim;
    size_t start;

    if (lu_has_registrations(task->lu))
        return SENSE_CONFLICT;
    enum sense result = take_list(task, false, &start);
    if (!result)
        result = claim_from_task(task, &claim);
    if (result)
        return result;

    LIST_FOREACH(entry, &changer->reservations, link)
        entry->ending =
            claim_equal(&entry->claim, &claim) && (!of_elements || entry->id == task->cdb[ID_AT]);
    sweep(changer);
    return of_elements ? SENSE_NONE : spc_release(task);
}

/* clang-format off */
const struct command long_reserve_commands[] = {
    {"RESERVE(10)", smc_reserve, 10, {0x56, 0x13, 0xff, 0xff, 0x00, 0x00, 0x00, 0xff, 0xff},
     ACCESS_ANYONE, OP_DATA_OUT, {7, 2}, {SHOWN_BY_RESERVE}},
    {"RELEASE(10)", smc_release, 10, {0x57, 0x13, 0xff, 0xff, 0x00, 0x00, 0x00, 0xff, 0xff},
     ACCESS_ANYONE, OP_DATA_OUT, {7, 2}, {SHOWN_BY_RESERVE}},
    {0},
};
/* clang-format on */
