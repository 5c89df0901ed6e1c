/* Which cartridge is in which element, in memory. Its changer says who may touch it. */
#pragma once

#include "changer/element.h"
#include "media/medium.h"

/* A cartridge that the library holds. */
struct holding {
    char barcode[BARCODE_MAX + 1];
    bool imported, inverted;
    struct place place, source;

    /* The rest is not stored. */
    bool unreadable;
    uint16_t journalled; /* while loading: the number of the last record that moved it */
    char *tag;           /* a host's volume tag in place of the barcode, empty when undefined */
};

struct element {
    struct holding *holding;
    struct element_reservation *reservation;
    struct place place;
    bool matched; /* by SEND VOLUME TAG */
};

/* The elements of one type that come out of the library in groups of `size`. */
struct magazines {
    enum element_type type;
    unsigned size;
};

struct inventory {
    unsigned count[ELEMENT_TYPES];
    struct element *of_type[ELEMENT_TYPES]; /* all within `elements` */
    struct element *elements;
    size_t element_count;
    struct holding **holdings; /* in the order of their barcodes */
    size_t held, room;

    struct magazines magazines;
    unsigned magazines_out; /* a bit for each */
    unsigned cleaning_slot; /* counting from 1, or 0: it is never handed out as free */
    bool stocking;          /* the library's first tapes have yet to be made */
};

/* Fails with ENOMEM. Call inventory_destroy either way. */
MUST_CHECK int inventory_init(struct inventory *inventory, const unsigned count[ELEMENT_TYPES]);
void inventory_destroy(struct inventory *inventory);

/* Null when there is no such element. */
struct element *inventory_element(const struct inventory *inventory, struct place place);
/* Whether its magazine is out. What it holds stays in it. */
bool inventory_is_absent(const struct inventory *inventory, const struct element *element);
unsigned inventory_magazine_count(const struct inventory *inventory);

/* Null when the library does not hold it. */
struct holding *inventory_find(const struct inventory *inventory, const char *barcode);
/* A holding that is in no element yet, for a barcode that is not held. Null when out of memory. */
struct holding *inventory_add(struct inventory *inventory, const char *barcode);
/* Takes it out of its element, if any, and frees it. */
void inventory_drop(struct inventory *inventory, struct holding *holding);
void inventory_seat(struct holding *holding, struct element *element);

/*
 * Free slots in turn, then null; `cursor` starts at 0. A slot whose cartridge is in a drive comes
 * after all others, as hosts expect to put it back there.
 */
struct element *inventory_next_free_slot(const struct inventory *inventory, size_t *cursor);
/* The same, but a cleaning cartridge gets the cleaning slot if that is free. */
struct element *inventory_slot_for(const struct inventory *inventory, const char *barcode,
                                   size_t *cursor);
