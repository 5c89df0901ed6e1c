#include "iscsi/portals.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "iscsi/connection.h"

/* How long accepting rests when the process is out of descriptors or memory. */
#define REST_SECONDS 0.25

enum { MOST_DEFAULT_LOOPS = 8, ACCEPTS_PER_TURN = 16 };

/* The first loop owns its watchers. */
struct listener {
    struct portals *portals;
    int socket;
    ev_io knock;
    ev_timer rest;
};

struct portals {
    struct roster roster;
    struct listener *listeners; /* one for each of the roster's addresses */
    struct loop *loops;
    unsigned loop_count;
    struct loop_message published;
};

static void serve_socket(struct portals *portals, int socket)
{
    struct loop *idlest = &portals->loops[0];

    for (unsigned i = 1; i < portals->loop_count; i++)
        if (portals->loops[i].connections < idlest->connections)
            idlest = &portals->loops[i];
    connection_open(&portals->roster, idlest, socket);
}

void portals_adopt(struct portals *portals, int socket)
{
    if (fcntl(socket, F_SETFL, O_NONBLOCK) == 0)
        serve_socket(portals, socket);
    else
        close(socket);
}

static void rest(struct ev_loop *events, struct listener *listener, int code)
{
    struct error error;

    (void)failure_errno(&error, code, "cannot accept a connection");
    roster_log(&listener->portals->roster, LOG_LEVEL_ERROR, "%s", error.text);
    ev_io_stop(events, &listener->knock);
    ev_timer_set(&listener->rest, REST_SECONDS, 0);
    ev_timer_start(events, &listener->rest);
}

static void on_rested(struct ev_loop *events, ev_timer *timer, int kinds)
{
    (void)kinds;
    ev_io_start(events, &CONTAINER_OF(timer, struct listener, rest)->knock);
}

static void on_knock(struct ev_loop *events, ev_io *watcher, int kinds)
{
    struct listener *listener = CONTAINER_OF(watcher, struct listener, knock);
    (void)kinds;

    for (unsigned i = 0; i < ACCEPTS_PER_TURN; i++) {
        int socket = accept4(listener->socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket < 0) {
            if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
                rest(events, listener, errno);
            return;
        }
        serve_socket(listener->portals, socket);
    }
}

static void begin_accepting(struct loop_message *published)
{
    struct portals *portals = CONTAINER_OF(published, struct portals, published);

    for (size_t i = 0; i < portals->roster.address_count; i++)
        ev_io_start(portals->loops[0].events, &portals->listeners[i].knock);
}

static int open_listeners(struct portals *portals, const struct portal_settings *settings,
                          struct error *error)
{
    struct roster *roster = &portals->roster;

    roster->addresses = calloc(settings->address_count + 1, sizeof *roster->addresses);
    portals->listeners = calloc(settings->address_count + 1, sizeof *portals->listeners);
    if (!roster->addresses || !portals->listeners)
        return failure(error, ENOMEM, "out of memory");

    for (size_t i = 0; i < settings->address_count; i++) {
        struct listener *listener = &portals->listeners[i];
        roster->addresses[i] = settings->addresses[i];
        *listener = (struct listener){portals, address_listen(&roster->addresses[i], error)};
        if (listener->socket < 0)
            return listener->socket;
        ev_io_init(&listener->knock, on_knock, listener->socket, EV_READ);
        ev_init(&listener->rest, on_rested);
        roster->address_count++;
    }
    return 0;
}

static unsigned default_loop_count(void)
{
    cpu_set_t usable;
    if (sched_getaffinity(0, sizeof usable, &usable) < 0)
        return MOST_DEFAULT_LOOPS;
    return (unsigned)MIN(CPU_COUNT(&usable), MOST_DEFAULT_LOOPS);
}

static int start_loops(struct portals *portals, unsigned count, struct error *error)
{
    portals->loops = calloc(count, sizeof *portals->loops);
    if (!portals->loops)
        return failure(error, ENOMEM, "out of memory");

    for (; portals->loop_count < count; portals->loop_count++) {
        int result = loop_start(&portals->loops[portals->loop_count], portals->loop_count);
        if (result < 0)
            return failure_errno(error, result, "cannot start a network loop");
    }
    return 0;
}

int portals_open(const struct portal_settings *settings, struct portals **opened,
                 struct error *error)
{
    struct portals *portals = calloc(1, sizeof *portals);
    if (!portals)
        return failure(error, ENOMEM, "out of memory");
    roster_init(&portals->roster, &settings->limits);
    portals->published.deliver = begin_accepting;

    unsigned loop_count = settings->loop_count ? settings->loop_count : default_loop_count();
    int result = open_listeners(portals, settings, error);
    if (result == 0)
        result = start_loops(portals, loop_count, error);
    if (result < 0)
        portals_close(portals);
    else
        *opened = portals;
    return result;
}

void portals_close(struct portals *portals)
{
    if (!portals)
        return;
    roster_close(&portals->roster);
    for (unsigned i = 0; i < portals->loop_count; i++)
        loop_stop(&portals->loops[i]);
    for (size_t i = 0; i < portals->roster.address_count; i++)
        close(portals->listeners[i].socket);
    roster_destroy(&portals->roster);
    free(portals->listeners);
    free(portals->loops);
    free(portals);
}

size_t portals_count(const struct portals *portals)
{
    return portals->roster.address_count;
}

const struct address *portals_address(const struct portals *portals, size_t index)
{
    return &portals->roster.addresses[index];
}

int portals_publish(struct portals *portals, const struct offered_target *targets, size_t count,
                    const struct admission *discovery, struct error *error)
{
    struct offer *offer = NULL;
    int result = offer_create(targets, count, discovery, &offer, error);
    if (result < 0)
        return result;
    roster_replace_offer(&portals->roster, offer);
    loop_post(&portals->loops[0], &portals->published);
    return 0;
}

int portals_list_sessions(struct portals *portals, struct session_report **reports, size_t *count)
{
    return roster_list_sessions(&portals->roster, reports, count);
}

struct portal_counters portals_counters(struct portals *portals)
{
    return roster_counters(&portals->roster);
}
