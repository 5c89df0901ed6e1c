#include "iscsi/connection.h"

#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

/* A host that leaves this much in answers to pings and the like unread is not read from. */
#define COPIED_OUTPUT_LIMIT (64 * KIB)

enum {
    /* Then the loop's other connections have their turn. */
    READS_PER_TURN = 16
};

void connection_log(struct connection *connection, enum log_level level, const char *event,
                    const char *detail)
{
    const char *initiator = connection->initiator.name, *target = connection->login.target_name;

    /* The names are cut so that the reason always fits. */
    roster_log(connection->roster, level, "%.100s at %s%s%.100s: %s%s%s",
               initiator[0] ? initiator : "a host", format_address(&connection->peer).text,
               target[0] ? " on " : "", target, event, detail ? ": " : "", detail ? detail : "");
}

void connection_end(struct connection *connection, const char *reason)
{
    if (connection->phase >= PHASE_ENDING)
        return;
    connection->phase = PHASE_ENDING;
    if (reason && connection->session)
        connection_log(connection, LOG_LEVEL_INFO, "session ended", reason);
}

void connection_fail(struct connection *connection, const char *reason)
{
    roster_count(connection->roster, &connection->roster->totals.protocol_errors);
    connection_log(connection, LOG_LEVEL_WARNING, "connection closed", reason);
    connection_end(connection, NULL);
}

void connection_lose(struct connection *connection, int code)
{
    char words[128];

    connection->must_hurry = true;
    connection_end(connection, strerror_r(code, words, sizeof words));
}

void connection_ask_to_end(struct connection *connection, const char *reason)
{
    connection->asked_to_end = reason;
    loop_post(connection->loop, &connection->wake);
}

bool connection_takes_input(const struct connection *connection)
{
    return connection->phase < PHASE_ENDING && !connection->login.is_postponed &&
           connection->output.copied_bytes < COPIED_OUTPUT_LIMIT;
}

/* In this order, so that a login that waits for this session finds its nexuses gone. */
static void close_session(struct connection *connection)
{
    transfers_drop_unsubmitted(connection, NULL);
    if (connection->session)
        session_close(connection->session);
    connection->session = NULL;
    roster_leave(connection->roster, connection);
    connection->phase = PHASE_PARTING;
}

static void close_socket(struct connection *connection)
{
    struct ev_loop *events = connection->loop->events;

    ev_io_stop(events, &connection->readable);
    ev_io_stop(events, &connection->writable);
    ev_timer_stop(events, &connection->vigil.timer);
    close(connection->socket);
    output_discard(connection);
    connection->phase = PHASE_CLOSED;
}

static void destroy(struct connection *connection)
{
    roster_remove(connection->roster, connection);
    loop_cancel(connection->loop, &connection->wake);
    transfers_free_spares(&connection->transfers);
    dialogue_clear(&connection->dialogue);
    target_release(connection->target);
    free(connection->payload);
    explicit_bzero(connection->input.staging, STAGING_SIZE);
    free(connection);
}

/* Sending frees memory, which may let more commands in. */
static void work(struct connection *connection)
{
    if (connection->phase == PHASE_CLOSED)
        return;
    do {
        input_parse(connection);
        transfers_advance(connection);
        if (connection->phase == PHASE_ENDING)
            close_session(connection);
        /* Commands that another host aborted open the window without a PDU to say so. */
        if (connection->phase == PHASE_SERVING && window_needs_announcing(&connection->window) &&
            TAILQ_EMPTY(&connection->output.queue))
            send_nop_in(connection, false);
    } while (output_flush(connection) || connection->phase == PHASE_ENDING);
}

static void watch(struct connection *connection, ev_io *watcher, bool wanted)
{
    if (wanted && !ev_is_active(watcher))
        ev_io_start(connection->loop->events, watcher);
    else if (!wanted && ev_is_active(watcher))
        ev_io_stop(connection->loop->events, watcher);
}

static void settle(struct connection *connection)
{
    if (connection->phase == PHASE_PARTING &&
        (!connection->output.blocked || connection->must_hurry))
        close_socket(connection);

    if (connection->phase != PHASE_CLOSED) {
        watch(connection, &connection->readable, connection_takes_input(connection));
        watch(connection, &connection->writable, connection->output.blocked);
    } else if (connection->awaited == 0) {
        destroy(connection);
    }
}

void connection_serve(struct connection *connection)
{
    work(connection);
    settle(connection);
}

static void on_readable(struct ev_loop *events, ev_io *watcher, int kinds)
{
    struct connection *connection = CONTAINER_OF(watcher, struct connection, readable);
    (void)kinds;

    for (unsigned reads = 0; reads < READS_PER_TURN && connection_takes_input(connection);
         reads++) {
        input_receive(connection);
        work(connection);
        if (!input_expects_more(&connection->input))
            break;
    }
    locality_note(&connection->loop->locality, events, connection,
                  connection->is_on_this_machine ? connection->socket : -1);
    settle(connection);
}

static void on_writable(struct ev_loop *events, ev_io *watcher, int kinds)
{
    struct connection *connection = CONTAINER_OF(watcher, struct connection, writable);
    (void)events, (void)kinds;

    connection->output.blocked = false;
    connection_serve(connection);
}

static void on_wake(struct loop_message *wake)
{
    struct connection *connection = CONTAINER_OF(wake, struct connection, wake);
    const char *reason = connection->asked_to_end;

    if (connection->phase == PHASE_NEW) {
        connection->phase = PHASE_LOGIN;
        vigil_start(connection);
    }
    if (reason)
        connection_end(connection, reason);
    if (connection->phase == PHASE_LOGIN && connection->login.is_postponed)
        login_resume(connection);
    connection_serve(connection);
}

/* TCP itself finds a peer that has gone, within about 90 s, whether or not it answers pings. */
static bool set_tcp_options(int socket)
{
    static const struct {
        int level, name, value;
    } options[] = {
        {IPPROTO_TCP, TCP_NODELAY, 1},
        {SOL_SOCKET, SO_KEEPALIVE, 1},
        {IPPROTO_TCP, TCP_KEEPIDLE, 60},
        {IPPROTO_TCP, TCP_KEEPINTVL, 10},
        {IPPROTO_TCP, TCP_USER_TIMEOUT, 90 * 1000},
    };

    for (size_t i = 0; i < COUNT_OF(options); i++)
        if (setsockopt(socket, options[i].level, options[i].name, &options[i].value, sizeof(int)))
            return false;
    return true;
}

static bool learn_addresses(struct connection *connection)
{
    socklen_t local_length = sizeof connection->local, peer_length = sizeof connection->peer;

    if (getsockname(connection->socket, &connection->local.any, &local_length) < 0)
        return false;
    if (connection->local.any.sa_family == AF_UNIX) {
        connection->local = connection->peer =
            (struct address){.v4 = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}}};
        return true;
    }
    if (getpeername(connection->socket, &connection->peer.any, &peer_length) < 0)
        return false;
    connection->is_on_this_machine = address_is_loopback(&connection->peer) ||
                                     address_same_host(&connection->peer, &connection->local);
    return set_tcp_options(connection->socket);
}

void connection_open(struct roster *roster, struct loop *loop, int socket)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (connection) {
        connection->roster = roster;
        connection->loop = loop;
        connection->socket = socket;
        connection->wake.deliver = on_wake;
        ev_io_init(&connection->readable, on_readable, socket, EV_READ);
        ev_io_init(&connection->writable, on_writable, socket, EV_WRITE);
        negotiation_init(&connection->negotiation);
        transfers_init(&connection->transfers);
        output_init(&connection->output);
    }
    if (!connection || !learn_addresses(connection) || !roster_add(roster, connection)) {
        close(socket);
        free(connection);
    }
}
