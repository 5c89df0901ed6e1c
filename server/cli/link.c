#include "server/cli/link.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/thread.h"
#include "server/control/socket.h"
#include "server/data_dir.h"

/* For a server that is starting or stopping, or another command that has the lock. */
#define PATIENCE (10 * SECOND)
#define RETRY_INTERVAL (20 * MILLISECOND)

/* What a stand-in sends first. */
struct greeting {
    int result;
    struct error error;
};

static int load_as_owner(struct config_options options, const char *data_dir,
                         struct config **config, struct error *error)
{
    char last[PATH_MAX];

    int result = data_dir_become_owner(data_dir, error);
    if (result < 0)
        return result;
    data_dir_last_config(data_dir, last);
    options.path = last[0] ? last : NULL;
    result = config_load(&options, config, error);
    if (result < 0 && last[0])
        return failure(error, result,
                       "%s; %s was last served with that file, so name its successor with -c",
                       error->text, data_dir);
    return result;
}

static int open_offline(struct config_options options, const char *data_dir, struct site **site,
                        struct error *error)
{
    struct config *config = NULL;

    options.data_dir = data_dir;
    /* A file that the user names is read with the user's rights. */
    int result = options.path ? config_load(&options, &config, error)
                              : load_as_owner(options, data_dir, &config, error);
    if (result == 0)
        result = data_dir_become_owner(data_dir, error);
    if (result == 0)
        return site_open(config, SITE_OFFLINE, site, error);
    config_free(config);
    return result;
}

/* A process of its own, so that it can give up root while the command keeps its rights. */
static void stand_in(const struct config_options *options, const char *data_dir, int fd)
{
    struct greeting greeting = {0};
    struct site *site = NULL;

    /* Ctrl-C ends the command. This one then finds itself alone, and tidies up. */
    signal(SIGINT, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    log_set_threshold(LOG_LEVEL_WARNING);
    greeting.result = open_offline(*options, data_dir, &site, &greeting.error);
    if (write(fd, &greeting, sizeof greeting) == sizeof greeting && greeting.result == 0)
        control_converse(site, fd);
    site_close(site);
    _exit(0);
}

static int start_stand_in(const struct config_options *options, const char *data_dir,
                          struct link *link, struct error *error)
{
    struct greeting greeting;
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return failure_errno(error, errno, "cannot make a socket");
    pid_t pid = fork();
    if (pid == 0) {
        close(ends[0]);
        stand_in(options, data_dir, ends[1]);
    }
    greeting.result = pid < 0 ? failure_errno(&greeting.error, errno, "cannot start a process") : 0;
    close(ends[1]);
    link->channel.fd = ends[0];
    link->stand_in = MAX(pid, 0);
    if (pid > 0 && recv(ends[0], &greeting, sizeof greeting, MSG_WAITALL) != sizeof greeting)
        greeting.result = failure(&greeting.error, EIO, "cannot open %s", data_dir);
    if (greeting.result < 0) {
        *error = greeting.error;
        link_close(link);
    }
    return greeting.result;
}

static int try_link(const struct config_options *options, const char *data_dir, bool works_offline,
                    struct link *link, struct error *error)
{
    int fd = channel_connect(data_dir);

    *link = (struct link){{.fd = fd, .limit = GIB}};
    if (fd >= 0)
        return 0;
    if (fd == -EACCES)
        return failure(error, EACCES,
                       "%s belongs to another user; run this as that user or as root, or name "
                       "another directory with --data-dir",
                       data_dir);
    if (fd != -ENOENT && fd != -ECONNREFUSED)
        return failure_errno(error, fd, "cannot reach the server in %s", data_dir);
    if (!works_offline)
        return failure(error, ENOTCONN,
                       "no server is running in %s; start one with 'tapeyard serve', or give the "
                       "-c or --data-dir that it was given",
                       data_dir);
    return start_stand_in(options, data_dir, link, error);
}

int link_open(const struct config_options *options, bool works_offline, struct link *link,
              struct error *error)
{
    uint64_t deadline = clock_after(PATIENCE);
    char data_dir[PATH_MAX];

    int result = config_find_data_dir(options, data_dir, error);
    if (result < 0)
        return result;
    while ((result = try_link(options, data_dir, works_offline, link, error)) == -EBUSY &&
           clock_now() < deadline)
        thread_sleep(RETRY_INTERVAL);
    return result;
}

void link_close(struct link *link)
{
    channel_finish(&link->channel);
    close(link->channel.fd);
    if (link->stand_in)
        TEMP_FAILURE_RETRY(waitpid(link->stand_in, NULL, 0));
}
