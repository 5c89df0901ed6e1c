/* Time limits and pings. A slow timer looks at the traffic counters, so commands pay nothing. */
#include "base/clock.h"
#include "iscsi/connection.h"

enum { LOOKS_PER_LIMIT = 4 };

static bool owes_data(const struct connection *connection)
{
    const struct transfer *transfer;

    TAILQ_FOREACH(transfer, &connection->transfers.active, link)
        if (data_out_is_owed(transfer))
            return true;
    return input_is_within_pdu(&connection->input);
}

static void note_traffic(struct connection *connection, uint64_t now)
{
    struct vigil *vigil = &connection->vigil;

    /* While it has answers to read, it is judged by whether it reads them. */
    if (vigil->bytes_received != connection->bytes_received || connection->output.blocked) {
        vigil->heard_at = vigil->owed_nothing_at = now;
        vigil->is_pinged = false;
    }
    if (!owes_data(connection))
        vigil->owed_nothing_at = now;
    if (vigil->bytes_sent != connection->bytes_sent || !connection->output.blocked)
        vigil->drained_at = now;
    vigil->bytes_received = connection->bytes_received;
    vigil->bytes_sent = connection->bytes_sent;
}

/* Silence alone is no fault: Windows sends nothing while idle, and may not answer a ping. */
static void judge_silence(struct connection *connection, uint64_t silence)
{
    const struct portal_limits *limits = &connection->roster->limits;
    struct vigil *vigil = &connection->vigil;

    if (silence >= limits->ping_interval && !vigil->is_pinged) {
        vigil->is_pinged = true;
        if (connection->session)
            send_nop_in(connection, true);
    } else if (silence >= limits->ping_interval + limits->ping_timeout &&
               (vigil->answers_pings || !connection->session)) {
        connection_end(connection, "the host no longer answers pings");
    }
}

static void look(struct ev_loop *events, ev_timer *timer, int kinds)
{
    struct connection *connection = CONTAINER_OF(timer, struct connection, vigil.timer);
    const struct portal_limits *limits = &connection->roster->limits;
    const struct vigil *vigil = &connection->vigil;
    uint64_t now = clock_now();
    (void)events, (void)kinds;

    note_traffic(connection, now);
    if (now - vigil->drained_at >= limits->ping_timeout) {
        connection->must_hurry = true;
        connection_end(connection, "the host does not read what is sent to it");
    } else if (connection->phase == PHASE_LOGIN && now - vigil->opened_at >= limits->login_time) {
        connection->must_hurry = true;
        connection_fail(connection, "it took too long to log in");
    } else if (now - vigil->owed_nothing_at >= limits->ping_timeout) {
        connection_end(connection, "the host stopped in the middle of a transfer");
    } else if (connection->phase == PHASE_SERVING) {
        judge_silence(connection, now - vigil->heard_at);
    }
    connection_serve(connection);
}

void vigil_start(struct connection *connection)
{
    const struct portal_limits *limits = &connection->roster->limits;
    struct vigil *vigil = &connection->vigil;
    uint64_t shortest = MIN(limits->login_time, MIN(limits->ping_interval, limits->ping_timeout));
    double period = (double)shortest / SECOND / LOOKS_PER_LIMIT;

    vigil->opened_at = vigil->heard_at = vigil->drained_at = vigil->owed_nothing_at = clock_now();
    ev_now_update(connection->loop->events);
    ev_timer_init(&vigil->timer, look, period, period);
    ev_timer_start(connection->loop->events, &vigil->timer);
}
