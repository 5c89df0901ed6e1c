/*
 * The iSCSI service: listening portals, and the network loops that serve their connections.
 *
 *   portals_open, portals_publish (and again whenever the configuration changes), portals_close.
 *
 * Between the first and the last, any thread but the loops themselves may make any call.
 */
#pragma once

#include "iscsi/admission.h"
#include "scsi/target.h"

struct portals;

/* Zero stands for the default, given in brackets. */
struct portal_limits {
    uint64_t login_time;    /* to finish logging in [15 s] */
    uint64_t ping_interval; /* of silence before a ping [30 s] */
    uint64_t ping_timeout;  /* for a host that has answered pings to answer another [60 s] */
    unsigned logins;        /* connections not yet logged in, half from one address [512] */
    unsigned connections;   /* in all [1024] */
};

struct portal_settings {
    const struct address *addresses; /* port 0 picks a free one */
    size_t address_count;
    unsigned loop_count; /* 0 picks one for each processor, up to 8 */
    struct portal_limits limits;
};

/* Binds and listens, but accepts nobody before the first portals_publish. */
MUST_CHECK int portals_open(const struct portal_settings *settings, struct portals **opened,
                            struct error *error);
/*
 * Ends every session, and waits for their running commands. Call it before the units are destroyed.
 * Accepts null.
 */
void portals_close(struct portals *portals);

/* As bound, in the order of the settings. */
size_t portals_count(const struct portals *portals);
const struct address *portals_address(const struct portals *portals, size_t index);

/* Serves a socket that is connected already, such as one of a pair, and closes it afterwards. */
void portals_adopt(struct portals *portals, int socket);

struct offered_target {
    struct target *target;
    struct admission admission;
};

/*
 * Replaces the targets on offer. It copies the rules and holds the targets. `discovery` may be
 * null; whatever it says, a host is told only of the targets whose `allow` it matches.
 *
 * A session goes on if its target (the same struct) is still offered, `allow` still matches, and,
 * where CHAP is required, its user is still listed. Others are ended. A failure changes nothing.
 */
MUST_CHECK int portals_publish(struct portals *portals, const struct offered_target *targets,
                               size_t count, const struct admission *discovery,
                               struct error *error);

/* The names are printable ASCII, but chosen by the host. */
struct session_report {
    char initiator[ISCSI_NAME_SIZE], target[ISCSI_NAME_SIZE];
    uint64_t isid;
    struct address peer;
    char chap_user[CHAP_TEXT_SIZE]; /* or empty */
    bool mutual_chap, header_digest, data_digest;
    uint64_t since_ms; /* since 1970 */
    uint64_t commands, bytes_received, bytes_sent;
};

/* The sessions with a target, oldest first. The caller frees the list. Fails with ENOMEM. */
MUST_CHECK int portals_list_sessions(struct portals *portals, struct session_report **reports,
                                     size_t *count);

struct portal_counters {
    /* At present. */
    uint64_t connections, sessions;
    /* Since the start. Bytes are those on the wire, headers included. */
    uint64_t connections_refused, logins, logins_refused, protocol_errors, digest_errors;
    uint64_t commands, bytes_received, bytes_sent;
};

struct portal_counters portals_counters(struct portals *portals);
