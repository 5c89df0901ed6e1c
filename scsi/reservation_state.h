/* A unit's reservations of both kinds, and the rules for who gets past them. */
#pragma once

#include "scsi/reservation.h"

enum { MAX_REGISTRATIONS = 256 };

enum persistent_type {
    TYPE_NONE = 0,
    TYPE_WRITE_EXCLUSIVE = 1,
    TYPE_EXCLUSIVE = 3,
    TYPE_WRITE_EXCLUSIVE_REGISTRANTS = 5,
    TYPE_EXCLUSIVE_REGISTRANTS = 6,
    TYPE_WRITE_EXCLUSIVE_ALL = 7,
    TYPE_EXCLUSIVE_ALL = 8,
};

enum {
    EVERY_TYPE =
        1 << TYPE_WRITE_EXCLUSIVE | 1 << TYPE_EXCLUSIVE | 0x0f << TYPE_WRITE_EXCLUSIVE_REGISTRANTS,
};

struct registration {
    struct initiator initiator;
    uint64_t key;
    bool holds; /* the reservation; never set for the all-registrants types */
};

struct persistent_state {
    struct registration *registrations;
    size_t count;
    enum persistent_type type;
    uint32_t generation;
    bool survives_power_loss;
};

/* Changed with the turn and the unit's lock, and read with either. */
struct reservations {
    struct claim unit;
    struct persistent_state persistent;
    struct persistent_limits limits;
    /* Under the lock alone. */
    struct initiator_id *ids;
    size_t id_count;
};

static inline bool type_admits_registrants(enum persistent_type type)
{
    return type >= TYPE_WRITE_EXCLUSIVE_REGISTRANTS;
}

static inline bool type_is_held_by_all(enum persistent_type type)
{
    return type >= TYPE_WRITE_EXCLUSIVE_ALL;
}

static inline bool is_holder(const struct persistent_state *state, const struct registration *entry)
{
    return entry && (entry->holds || type_is_held_by_all(state->type));
}

struct registration *find_registration(const struct persistent_state *state,
                                       const struct initiator *initiator);
/* Null with no reservation, and with the all-registrants types. */
struct registration *sole_holder(const struct persistent_state *state);
/* Whether a RESERVE stands, which makes every persistent reservation command conflict. */
bool reserve_stands(struct lu *lu);
/* Makes it the unit's state, saving it first where it must survive. Takes its memory. */
MUST_CHECK enum sense persistent_commit(struct lu *lu, struct persistent_state *state);
