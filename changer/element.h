/* The places in a library that can hold a cartridge, and their addresses and names. */
#pragma once

#include "base/util.h"

/* SMC's element type codes, which the inventory stores too. */
enum element_type {
    ELEMENT_NONE = 0, /* in a CDB, every type */
    ELEMENT_PICKER = 1,
    ELEMENT_SLOT = 2,
    ELEMENT_MAILSLOT = 3,
    ELEMENT_DRIVE = 4,
    ELEMENT_TYPES
};

enum { ELEMENT_ADDRESSES = 0x10000 };

#define EACH_ELEMENT_TYPE(type) \
    for (enum element_type type = ELEMENT_PICKER; (type) < ELEMENT_TYPES; (type)++)

/* An element, whatever its address is at present. Indexes count from 0, and names from 1. */
struct place {
    uint16_t type, index;
};

/* By element type: how many there are, and the address of the first. */
struct shape {
    unsigned count[ELEMENT_TYPES], first[ELEMENT_TYPES];
};

static inline bool place_equal(struct place one, struct place other)
{
    return one.type == other.type && one.index == other.index;
}

/* "picker", "slot", "mailslot" or "drive". */
const char *element_type_name(enum element_type type);

struct place_name {
    char text[16];
};

/* "slot7". Use as place_name(place).text within one expression. */
struct place_name place_name(struct place place);
/* Also takes "slot:7", "Slot 7" and "picker". Whether the library has it is not checked. */
MUST_CHECK bool place_parse(const char *text, struct place *place);

/* Its type is ELEMENT_NONE when no element has the address. */
struct place shape_place(const struct shape *shape, unsigned address);

/*
 * The first type whose addresses run past 65535 or into those of `*other`, which is ELEMENT_NONE in
 * the former case. ELEMENT_NONE when all is well.
 */
enum element_type shape_find_clash(const struct shape *shape, enum element_type *other);
