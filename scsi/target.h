/* A SCSI target: logical units by number. Every call may be made from any thread. */
#pragma once

#include "scsi/lu.h"

/* Windows sees single-level LUNs up to 255 only. */
enum { TARGET_MAX_LUNS = 256, TARGET_PORT_GROUP = 1 };

struct target;

/* Null when out of memory. It lives until the last holder, sessions included, has let go. */
struct target *target_create(const char *name);
void target_hold(struct target *target);
void target_release(struct target *target);
const char *target_name(const struct target *target);

/*
 * A unit is mapped at one place at most, and its owner holds the target meanwhile. Hosts that are
 * logged in get 6/3F/0E. Fails with EEXIST, ERANGE or ENOMEM.
 */
MUST_CHECK int target_map(struct target *target, unsigned lun, struct lu *lu);
/*
 * Each host loses its nexus with the unit. A command that has not begun gets BUSY, and one that is
 * cut short B/00/00. Does nothing when it is not mapped.
 */
void target_unmap(struct lu *lu);
/* While it is changing, a LUN that loses its unit answers BUSY, since a successor may follow. */
void target_set_changing(struct target *target, bool is_changing);
/* The unit at a LUN, or null: for comparing, since it may go at any time. */
const struct lu *target_unit(struct target *target, unsigned lun);
/* The world wide name of that unit, or 0. */
uint64_t target_unit_name(struct target *target, unsigned lun);

/* Logs every host out. */
void target_disconnect_all(struct target *target);
void target_disconnect_others(struct target *target, const struct session *spared);
