/* RESERVE and RELEASE, and persistent reservations. The two kinds exclude each other. */
#pragma once

#include "scsi/nexus.h"

/* RESERVE and RELEASE, 6 and 10, of the whole unit. The handlers serve both sizes. */
extern const struct command reserve_commands[];
enum sense spc_reserve(struct task *task);
enum sense spc_release(struct task *task);

/* PERSISTENT RESERVE IN and OUT. Each handler serves every service action. */
extern const struct command persistent_commands[];
enum sense spc_persistent_in(struct task *task);
enum sense spc_persistent_out(struct task *task);

/* For a device that has less than SPC-4 describes. Call it before lu_start. */
struct persistent_limits {
    uint16_t types; /* bit n for type n */
    unsigned registrations;
    bool survives_power_loss; /* APTPL */
    /*
     * As in the drafts of SPC-2: PREEMPT also takes a unit that nobody has reserved, tells those it
     * takes it from with 2A/03 and spares its sender's key; any reset zeroes the generation.
     */
    bool early_rules;
};

void lu_limit_persistent(struct lu *lu, const struct persistent_limits *limits);

/* Copies the list. From any thread, at any time. Fails with ENOMEM. */
MUST_CHECK int lu_set_initiator_ids(struct lu *lu, const struct initiator_id *ids, size_t count);

/* Who made a reservation, and for whom. A changer keeps one with each element reservation. */
struct claim {
    const struct nexus *maker; /* null when there is none */
    bool third_party;
    uint64_t device_id;
};

/* The rest need the turn. This one reads the CDB of a RESERVE or RELEASE, and any long id. */
MUST_CHECK enum sense claim_from_task(struct task *task, struct claim *claim);
bool claim_equal(const struct claim *one, const struct claim *other);
/* Whether the nexus is the one that the claim lets in. */
bool claim_admits(struct lu *lu, const struct claim *claim, const struct nexus *nexus);
/* The RESERVE of the whole unit; its maker is null when there is none. */
const struct claim *lu_unit_claim(const struct lu *lu);
/* While any host is registered, RESERVE and RELEASE conflict. */
bool lu_has_registrations(const struct lu *lu);

/* For display. From any thread. */
struct reservation_view {
    const char *kind; /* "reserve", "write-exclusive" and so on; null when not reserved */
    char holder[ISCSI_NAME_SIZE]; /* empty when all registrants hold it */
    unsigned registrations;
};

void lu_view_reservation(struct lu *lu, struct reservation_view *view);
