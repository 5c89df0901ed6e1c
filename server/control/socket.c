#include "server/control/socket.h"

#include <errno.h>
#include <malloc.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/thread.h"
#include "server/control/channel.h"
#include "server/control/control.h"
#include "server/data_dir.h"

enum { CLIENTS_MAX = 64 };

/* For a client to take its last response, when the server stops. */
#define FAREWELL_TIME SECOND
#define RETRY_INTERVAL (100 * MILLISECOND)

/* The accepting thread's, and then the closing one's. */
struct client {
    struct site *site;
    pthread_t thread;
    int fd;
    bool started;
    atomic_bool ended;
};

struct control_socket {
    struct site *site;
    char path[PATH_MAX];
    int listener, wake;
    pthread_t acceptor;
    bool accepting;
    struct client clients[CLIENTS_MAX];
};

static int pass_event(void *context, const json_t *event)
{
    if (event)
        return channel_send(context, event, NULL, 0);
    return channel_is_broken(context) ? -EPIPE : 0;
}

static int respond(struct channel *channel, json_t *response)
{
    int result = response ? channel_send(channel, response, NULL, 0) : -ENOMEM;
    json_decref(response);
    return result;
}

static void refuse(int fd, int code, const char *reason)
{
    struct channel channel = {fd};
    struct error error;

    respond(&channel, control_failure(failure(&error, code, "%s", reason), &error));
}

void control_converse(struct site *site, int fd)
{
    struct channel channel = {fd, CONTROL_REQUEST_MAX};
    const char *line;
    size_t length;
    int result;

    while ((result = channel_receive(&channel, &line, &length)) == 0) {
        struct control_caller caller = {pass_event, &channel, channel.files, channel.file_count};
        if (respond(&channel, control_call_text(site, line, length, &caller)) < 0)
            break;
    }
    if (result == -EMSGSIZE)
        refuse(fd, EINVAL, "the request is too long");
    channel_finish(&channel);
}

static void *serve_client(void *argument)
{
    struct client *client = argument;

    control_converse(client->site, client->fd);
    shutdown(client->fd, SHUT_RDWR);
#ifdef __GLIBC__
    /* A list of many cartridges is many small allocations, which malloc would keep. */
    malloc_trim(0);
#endif
    client->ended = true;
    return NULL;
}

static void retire(struct client *client)
{
    pthread_join(client->thread, NULL);
    close(client->fd);
    client->started = false;
}

static struct client *spare_client(struct client *clients)
{
    struct client *spare = NULL;

    for (struct client *client = clients; client < clients + CLIENTS_MAX; client++) {
        if (client->started && client->ended)
            retire(client);
        if (!client->started)
            spare = client;
    }
    return spare;
}

static bool is_owner_or_root(int fd)
{
    struct ucred peer;
    socklen_t length = sizeof peer;

    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &length) == 0 &&
           (peer.uid == 0 || peer.uid == geteuid());
}

static void admit(struct control_socket *control, int fd)
{
    struct client *client = spare_client(control->clients);

    if (!is_owner_or_root(fd)) {
        refuse(fd, EACCES, "only root and the server's own user may control it");
        close(fd);
        return;
    }
    if (client) {
        *client = (struct client){.site = control->site, .fd = fd};
        client->started = thread_start(&client->thread, "control", serve_client, client) == 0;
    }
    if (!client || !client->started) {
        refuse(fd, EBUSY, "the server is busy with too many commands; try again");
        close(fd);
    }
}

static void *accept_clients(void *argument)
{
    struct control_socket *control = argument;
    struct pollfd waits[] = {{control->wake, POLLIN}, {control->listener, POLLIN}};

    while (TEMP_FAILURE_RETRY(poll(waits, COUNT_OF(waits), -1)) > 0 && !waits[0].revents) {
        int fd = accept4(control->listener, NULL, NULL, SOCK_CLOEXEC);
        if (fd >= 0)
            admit(control, fd);
        else
            thread_sleep(RETRY_INTERVAL); /* out of descriptors, most likely */
    }
    return NULL;
}

static int start_listening(struct control_socket *control)
{
    int result = path_join(control->path, control->site->data_dir, CONTROL_SOCKET_NAME);
    if (result < 0)
        return result;

    /* The data directory's lock is ours, so one that is there was left by a crash. */
    file_remove(control->path);
    control->listener = channel_listen(control->site->data_dir);
    if (control->listener < 0)
        return control->listener;
    control->wake = eventfd(0, EFD_CLOEXEC);
    if (control->wake < 0)
        return -errno;
    result = thread_start(&control->acceptor, "control", accept_clients, control);
    control->accepting = result == 0;
    return result;
}

int control_socket_open(struct site *site, struct control_socket **opened, struct error *error)
{
    struct control_socket *control = calloc(1, sizeof *control);

    if (!control)
        return failure(error, ENOMEM, "out of memory");
    control->site = site;
    control->listener = control->wake = -1;
    int result = start_listening(control);
    if (result < 0) {
        control_socket_close(control);
        return failure_errno(error, result, "cannot make the control socket in %s", site->data_dir);
    }
    *opened = control;
    return 0;
}

static void dismiss_clients(struct client *clients)
{
    uint64_t deadline = clock_after(FAREWELL_TIME);

    for (struct client *client = clients; client < clients + CLIENTS_MAX; client++)
        if (client->started)
            shutdown(client->fd, SHUT_RD);
    for (struct client *client = clients; client < clients + CLIENTS_MAX; client++) {
        if (!client->started)
            continue;
        while (!client->ended && clock_now() < deadline)
            thread_sleep(MILLISECOND);
        shutdown(client->fd, SHUT_RDWR);
        retire(client);
    }
}

void control_socket_close(struct control_socket *control)
{
    if (!control)
        return;
    if (control->accepting && eventfd_write(control->wake, 1) == 0)
        pthread_join(control->acceptor, NULL);
    if (control->listener >= 0) {
        file_remove(control->path);
        close(control->listener);
    }
    if (control->wake >= 0)
        close(control->wake);
    dismiss_clients(control->clients);
    free(control);
}
