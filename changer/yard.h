/* The running libraries, as the engine sees them. */
#pragma once

#include "changer/engine.h"

struct yard {
    struct catalogue *catalogue;
    /* Held, across disk writes, while a cartridge goes between the shelf and a library. */
    pthread_mutex_t admission;
    pthread_mutex_t lock;
    TAILQ_HEAD(, changer) changers; /* under the lock */
};

/* Gives the changer its frame, and makes its cartridges known. Fails with ENOMEM. */
MUST_CHECK int yard_join(struct changer *changer);
/* Does nothing when it has not joined. */
void yard_leave(struct changer *changer);

/* The changer that holds the cartridge, or null. `where` may be null. */
struct changer *yard_find(struct yard *yard, const char *barcode, struct whereabouts *where);
/* Posts the door job of every library in the changer's frame. */
void yard_announce_door(struct changer *changer);

/* Whether two plans are for partitions of one frame. */
bool plans_share_frame(const struct changer_plan *one, const struct changer_plan *other);
