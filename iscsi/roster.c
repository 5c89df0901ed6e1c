#include "iscsi/roster.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/text.h"
#include "iscsi/connection.h"

enum { LOG_BURST = 100 };

void roster_init(struct roster *roster, const struct portal_limits *limits)
{
    *roster = (struct roster){.limits = {
                                  limits->login_time ? limits->login_time : 15 * SECOND,
                                  limits->ping_interval ? limits->ping_interval : 30 * SECOND,
                                  limits->ping_timeout ? limits->ping_timeout : 60 * SECOND,
                                  limits->logins ? limits->logins : 512,
                                  limits->connections ? limits->connections : 1024,
                              }};
    pthread_mutex_init(&roster->lock, NULL);
    pthread_cond_init(&roster->emptied, NULL);
    TAILQ_INIT(&roster->connections);
}

void roster_close(struct roster *roster)
{
    struct connection *connection;

    pthread_mutex_lock(&roster->lock);
    roster->closing = true;
    TAILQ_FOREACH(connection, &roster->connections, link) {
        connection->must_hurry = true;
        connection_ask_to_end(connection, "the server is stopping");
    }
    while (!TAILQ_EMPTY(&roster->connections))
        pthread_cond_wait(&roster->emptied, &roster->lock);
    pthread_mutex_unlock(&roster->lock);
}

void roster_destroy(struct roster *roster)
{
    offer_release(roster->offer);
    free(roster->addresses);
    pthread_cond_destroy(&roster->emptied);
    pthread_mutex_destroy(&roster->lock);
}

static bool is_admitted(const struct offer *offer, const struct connection *connection)
{
    const struct admission *admission = &offer->discovery;

    if (connection->target) {
        const struct offered_target *offered = offer_find(offer, target_name(connection->target));
        if (!offered || offered->target != connection->target)
            return false;
        admission = &offered->admission;
    }
    return admission_allows(admission, connection->initiator.name, &connection->peer) &&
           (!admission->user_count || admission_user(admission, connection->login.chap.user));
}

void roster_replace_offer(struct roster *roster, struct offer *offer)
{
    struct connection *connection;

    pthread_mutex_lock(&roster->lock);
    struct offer *former = roster->offer;
    roster->offer = offer;
    TAILQ_FOREACH(connection, &roster->connections, link)
        if (connection->standing == ENTERED && !is_admitted(offer, connection))
            connection_ask_to_end(connection, "the configuration no longer admits it");
    pthread_mutex_unlock(&roster->lock);
    offer_release(former);
}

struct offer *roster_hold_offer(struct roster *roster)
{
    pthread_mutex_lock(&roster->lock);
    struct offer *offer = roster->offer;
    offer->holders++;
    pthread_mutex_unlock(&roster->lock);
    return offer;
}

static bool has_session(const struct connection *connection)
{
    return connection->standing == ENTERED && connection->target;
}

/* Discovery needs no credentials, so it counts as not logged in. */
static const char *limit_reached_locked(struct roster *roster, const struct address *peer)
{
    unsigned strangers = 0, from_peer = 0;
    const struct connection *connection;

    TAILQ_FOREACH(connection, &roster->connections, link) {
        if (has_session(connection))
            continue;
        strangers++;
        from_peer += address_same_host(&connection->peer, peer);
    }
    if (roster->totals.connections >= roster->limits.connections)
        return "there are too many connections";
    if (strangers >= roster->limits.logins)
        return "too many connections have not logged in";
    if (2 * from_peer >= roster->limits.logins)
        return "too many connections from that address have not logged in";
    return NULL;
}

bool roster_add(struct roster *roster, struct connection *connection)
{
    pthread_mutex_lock(&roster->lock);
    const char *limit = limit_reached_locked(roster, &connection->peer);
    bool added = !limit && roster->offer && !roster->closing;
    if (added) {
        TAILQ_INSERT_TAIL(&roster->connections, connection, link);
        roster->totals.connections++;
        connection->loop->connections++;
        loop_post(connection->loop, &connection->wake);
    }
    roster->totals.connections_refused += !added;
    pthread_mutex_unlock(&roster->lock);

    if (limit)
        roster_log(roster, LOG_LEVEL_WARNING, "refused a connection from %s: %s",
                   format_address(&connection->peer).text, limit);
    return added;
}

static void add_traffic(struct portal_counters *counters, const struct connection *connection)
{
    counters->commands += connection->commands;
    counters->bytes_received += connection->bytes_received;
    counters->bytes_sent += connection->bytes_sent;
}

void roster_remove(struct roster *roster, struct connection *connection)
{
    pthread_mutex_lock(&roster->lock);
    TAILQ_REMOVE(&roster->connections, connection, link);
    add_traffic(&roster->totals, connection);
    roster->totals.connections--;
    connection->loop->connections--;
    pthread_cond_signal(&roster->emptied);
    pthread_mutex_unlock(&roster->lock);
}

/* There is one portal group, so the name, the ISID and the target identify a session. */
static struct connection *find_twin_locked(struct roster *roster, const struct connection *wanted)
{
    struct connection *connection;

    TAILQ_FOREACH(connection, &roster->connections, link)
        if (has_session(connection) && connection->target == wanted->target &&
            initiator_equal(&connection->initiator, &wanted->initiator))
            return connection;
    return NULL;
}

static enum entry enter_locked(struct roster *roster, struct connection *connection)
{
    struct connection *twin = find_twin_locked(roster, connection);

    if (!is_admitted(roster->offer, connection))
        return ENTRY_FORBIDDEN;
    /* A session ends with its connection, so a host that would replace one must start anew. */
    if (connection->tsih)
        return twin && twin->tsih == connection->tsih && twin->cid != connection->cid
                   ? ENTRY_SESSION_IS_FULL
                   : ENTRY_NO_SUCH_SESSION;
    /* No command of the earlier session may reach a tape after one of this session. */
    if (twin) {
        connection_ask_to_end(twin, "the host has logged in again");
        connection->standing = POSTPONED;
        return ENTRY_POSTPONED;
    }

    roster->last_tsih = roster->last_tsih % UINT16_MAX + 1;
    connection->tsih = roster->last_tsih;
    connection->standing = ENTERED;
    connection->since_ms = clock_wall_ms();
    TAILQ_REMOVE(&roster->connections, connection, link);
    TAILQ_INSERT_TAIL(&roster->connections, connection, link);
    roster->totals.logins++;
    roster->totals.sessions += has_session(connection);
    return ENTRY_GRANTED;
}

enum entry roster_enter(struct roster *roster, struct connection *connection)
{
    pthread_mutex_lock(&roster->lock);
    enum entry entry = enter_locked(roster, connection);
    pthread_mutex_unlock(&roster->lock);
    return entry;
}

void roster_leave(struct roster *roster, struct connection *connection)
{
    struct connection *other;

    pthread_mutex_lock(&roster->lock);
    bool had_session = has_session(connection);
    roster->totals.sessions -= had_session;
    connection->standing = LEFT;
    TAILQ_FOREACH(other, &roster->connections, link)
        if (had_session && other->standing == POSTPONED)
            loop_post(other->loop, &other->wake);
    pthread_mutex_unlock(&roster->lock);
}

static void describe(const struct connection *connection, struct session_report *report)
{
    *report = (struct session_report){
        .isid = connection->initiator.isid,
        .peer = connection->peer,
        .mutual_chap = connection->login.chap.is_mutual,
        .header_digest = agreed(connection, HEADER_DIGEST),
        .data_digest = agreed(connection, DATA_DIGEST),
        .since_ms = connection->since_ms,
        .commands = connection->commands,
        .bytes_received = connection->bytes_received,
        .bytes_sent = connection->bytes_sent,
    };
    text_copy(report->initiator, sizeof report->initiator, connection->initiator.name);
    text_copy(report->target, sizeof report->target, target_name(connection->target));
    text_copy(report->chap_user, sizeof report->chap_user, connection->login.chap.user);
    text_make_printable(report->initiator);
    text_make_printable(report->chap_user);
}

int roster_list_sessions(struct roster *roster, struct session_report **reports, size_t *count)
{
    const struct connection *connection;

    pthread_mutex_lock(&roster->lock);
    *count = 0;
    *reports = calloc(roster->totals.sessions + 1, sizeof **reports);
    TAILQ_FOREACH(connection, &roster->connections, link)
        if (*reports && has_session(connection))
            describe(connection, &(*reports)[(*count)++]);
    pthread_mutex_unlock(&roster->lock);
    return *reports ? 0 : -ENOMEM;
}

struct portal_counters roster_counters(struct roster *roster)
{
    const struct connection *connection;

    pthread_mutex_lock(&roster->lock);
    struct portal_counters counters = roster->totals;
    TAILQ_FOREACH(connection, &roster->connections, link)
        add_traffic(&counters, connection);
    pthread_mutex_unlock(&roster->lock);
    return counters;
}

void roster_count(struct roster *roster, uint64_t *total)
{
    pthread_mutex_lock(&roster->lock);
    ++*total;
    pthread_mutex_unlock(&roster->lock);
}

void roster_log(struct roster *roster, enum log_level level, const char *format, ...)
{
    struct log_allowance *allowance = &roster->allowances[level];
    uint64_t now = clock_now();

    pthread_mutex_lock(&roster->lock);
    unsigned skipped = allowance->skipped;
    bool allowed = allowance->spent_until < now + LOG_BURST * SECOND;
    allowance->skipped = allowed ? 0 : skipped + 1;
    if (allowed)
        allowance->spent_until = MAX(allowance->spent_until, now) + SECOND;
    pthread_mutex_unlock(&roster->lock);
    if (!allowed)
        return;

    struct log_entry entry;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(entry.text, sizeof entry.text, format, arguments);
    va_end(arguments);
    if (skipped)
        log_line(level, "%u lines about iSCSI connections were left out", skipped);
    log_line(level, "%s", entry.text);
}
