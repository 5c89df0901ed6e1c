/* The mode pages that describe a library. */
#include "base/bytes.h"
#include "changer/smc.h"

const address_layout smc_address_layout = {
    [ELEMENT_PICKER] = 2, [ELEMENT_SLOT] = 6, [ELEMENT_MAILSLOT] = 10, [ELEMENT_DRIVE] = 14};

void smc_store_shape(uint8_t *page, const address_layout layout, const struct shape *shape)
{
    EACH_ELEMENT_TYPE(type) {
        store_be(page + layout[type], 2, shape->first[type]);
        store_be(page + layout[type] + 2, 2, shape->count[type]);
    }
}

struct shape smc_load_shape(const uint8_t *page, const address_layout layout)
{
    struct shape shape = {0};

    EACH_ELEMENT_TYPE(type) {
        shape.first[type] = load_be16(page + layout[type]);
        shape.count[type] = load_be16(page + layout[type] + 2);
    }
    return shape;
}

enum sense smc_check_shape(const struct mode_change *change, const address_layout layout,
                           const struct shape *shape)
{
    enum { RESERVED_AT = 18 };
    struct shape sent = smc_load_shape(change->page, layout);
    enum element_type other;

    if (change->length != ADDRESS_PAGE_LENGTH)
        return mode_refuse(change, 1, WHOLE_BYTE);
    EACH_ELEMENT_TYPE(type)
        if (sent.count[type] > changer_of(change->lu)->plan.shape.count[type])
            return mode_refuse(change, layout[type] + 2U, WHOLE_BYTE);
    if (load_be16(change->page + RESERVED_AT))
        return mode_refuse(change, RESERVED_AT, WHOLE_BYTE);

    enum element_type type = shape_find_clash(shape, &other);
    if (!type)
        return SENSE_NONE;
    mode_refuse(change, layout[other ? other : type], WHOLE_BYTE);
    return SENSE_INVALID_ELEMENT;
}

void smc_set_addresses(struct changer *changer, const struct shape *shape)
{
    changer_lock(changer);
    changer->addresses = *shape;
    changer_unlock(changer);
}

enum sense smc_strict_mode_select(struct task *task)
{
    enum { HEADER_LENGTH = 4, PAGE_CODE_MASK = 0x3f };
    uint64_t seen = 0;

    for (size_t at = 0; at < HEADER_LENGTH && task->length >= HEADER_LENGTH; at++)
        if (task->data[at])
            return refuse_parameter(task, at, WHOLE_BYTE);
    for (size_t at = HEADER_LENGTH; at + 1 < task->length; at += 2U + task->data[at + 1]) {
        unsigned code = task->data[at];
        if (code > PAGE_CODE_MASK || seen >> code & 1)
            return refuse_parameter(task, at, WHOLE_BYTE);
        seen |= UINT64_C(1) << code;
    }
    return spc_mode_select(task);
}

void smc_initialize_address_page(struct lu *lu, uint8_t *page)
{
    smc_store_shape(page, smc_address_layout, &changer_of(lu)->plan.shape);
}

const struct mode_page fixed_address_page = {
    .code = 0x1d,
    .length = ADDRESS_PAGE_LENGTH,
    .initialize = smc_initialize_address_page,
};

const struct mode_page geometry_page = {.code = 0x1e, .length = 4};

/* Each type has a bit, and a byte in the table of moves and in that of exchanges. */
void smc_initialize_capabilities(struct lu *lu, uint8_t *page)
{
    enum { STORES_AT = 2, MOVES_AT = 4, EXCHANGES_AT = 12, EVERY_TYPE = 0x0f };
    struct changer *changer = changer_of(lu);
    bool exchanges = command_by_opcode(&lu->commands, EXCHANGE_MEDIUM) != NULL;
    unsigned stores = changer_has(changer, CHANGER_PICKER_STORES) ? EVERY_TYPE : EVERY_TYPE - 1;
    unsigned usable = stores;

    if (!changer->plan.shape.count[ELEMENT_MAILSLOT])
        usable &= ~(1U << (ELEMENT_MAILSLOT - 1));
    page[STORES_AT] = (uint8_t)stores;
    for (unsigned bit = 0; bit < ELEMENT_TYPES - 1; bit++) {
        page[MOVES_AT + bit] = usable >> bit & 1 ? (uint8_t)usable : 0;
        page[EXCHANGES_AT + bit] = exchanges ? page[MOVES_AT + bit] : 0;
    }
}
