/* An I_T_L nexus: what one unit keeps for one session. Attentions, deferred errors, PREVENT. */
#pragma once

#include "scsi/lu.h"
#include "scsi/session.h"

/* Made when session and unit meet. Freed with the turn, after personality->nexus_lost. */
struct nexus {
    struct lu *lu;
    struct session *session;
    const struct initiator *initiator;
    uint64_t id; /* never used twice */

    /* The turn's. */
    struct sense_data kept_sense;
    uint8_t *echo; /* null until it has written the echo buffer */
    size_t echo_length;

    /* Under the unit's lock. */
    TAILQ_ENTRY(nexus) link;
    enum sense attentions[16]; /* the most urgent first */
    unsigned attention_count;
    bool prevents_removal;
    uint64_t alerts;      /* the TapeAlert flags that this host has not read */
    enum sense exception; /* an informational exception not yet reported */
    uint64_t clearances;  /* how often its task set was aborted */
    struct job farewell;

    max_align_t device_data[];
};

/* personality->nexus_size bytes for the device, used with the turn. */
static inline void *nexus_data(struct nexus *nexus)
{
    return nexus->device_data;
}

/* All of these may be called from any thread. An attention that is pending is not repeated. */
void lu_raise_attention(struct lu *lu, enum sense attention, const struct nexus *except);
void nexus_raise_attention(struct nexus *nexus, enum sense attention);

/* The initiator port gets it on its next command, even if it has to log in again first. */
void lu_defer_error(struct lu *lu, const struct initiator *initiator,
                    const struct sense_data *sense);

void nexus_prevent_removal(struct nexus *nexus, bool prevent);
/* Whether any host prevents removal, and if `who` is given, the first that does. */
bool lu_removal_prevented(struct lu *lu, struct initiator *who);

/* Calls `visit` with the unit's lock held: it may call none of the above. */
void lu_each_nexus(struct lu *lu, void (*visit)(struct nexus *nexus, void *context), void *context);
