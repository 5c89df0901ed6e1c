/* What the loops share: every connection, the current offer, the limits and the counters. */
#pragma once

#include "base/log.h"
#include "iscsi/offer.h"

struct connection;

struct log_allowance {
    uint64_t spent_until;
    unsigned skipped;
};

struct roster {
    /* Fixed once connections are accepted. */
    struct portal_limits limits;
    struct address *addresses;
    size_t address_count;

    /* Taken before a loop's lock, and never with a target's. */
    pthread_mutex_t lock;
    pthread_cond_t emptied;
    TAILQ_HEAD(, connection) connections;
    struct offer *offer;
    bool closing;
    uint16_t last_tsih;
    struct portal_counters totals; /* without the traffic of the connections listed */
    struct log_allowance allowances[LOG_LEVEL_SILENT];
};

void roster_init(struct roster *roster, const struct portal_limits *limits);
/* Ends every connection, refuses new ones, and waits until all are gone. */
void roster_close(struct roster *roster);
void roster_destroy(struct roster *roster);

/* Takes over the caller's hold, and ends the sessions that the offer no longer admits. */
void roster_replace_offer(struct roster *roster, struct offer *offer);
/* The caller releases it. */
struct offer *roster_hold_offer(struct roster *roster);

/* Lists a new connection and wakes it on its loop. False when it is refused. */
MUST_CHECK bool roster_add(struct roster *roster, struct connection *connection);
void roster_remove(struct roster *roster, struct connection *connection);

enum entry {
    ENTRY_GRANTED,
    ENTRY_POSTPONED, /* its earlier session is being ended; it is woken to ask again */
    ENTRY_FORBIDDEN,
    ENTRY_NO_SUCH_SESSION,
    ENTRY_SESSION_IS_FULL,
};

/* The last step of a login. Once granted, the connection has its TSIH. */
MUST_CHECK enum entry roster_enter(struct roster *roster, struct connection *connection);
void roster_leave(struct roster *roster, struct connection *connection);

MUST_CHECK int roster_list_sessions(struct roster *roster, struct session_report **reports,
                                    size_t *count);
struct portal_counters roster_counters(struct roster *roster);
/* Adds one to a field of the totals. */
void roster_count(struct roster *roster, uint64_t *total);

/* For lines that a stranger can cause: beyond a burst, one a second gets through. */
PRINTF_LIKE(3)
void roster_log(struct roster *roster, enum log_level level, const char *format, ...);
