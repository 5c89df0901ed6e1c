/* The targets and rules of one portals_publish. It never changes, so any thread may read it. */
#pragma once

#include "iscsi/portals.h"

struct offer {
    atomic_uint holders;
    struct admission discovery;
    size_t count;
    struct offered_target targets[];
};

MUST_CHECK int offer_create(const struct offered_target *targets, size_t count,
                            const struct admission *discovery, struct offer **created,
                            struct error *error);
/* The last holder wipes the secrets. Accepts null. */
void offer_release(struct offer *offer);

/* Null when there is none of that name. */
const struct offered_target *offer_find(const struct offer *offer, const char *name);
