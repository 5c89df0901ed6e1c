#include "tests/support/server.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/thread.h"

enum { MAX_WORDS = 64, CANNOT_RUN = 127, BY_SIGNAL = 128 };

#define PATIENCE (60 * SECOND)
#define GLANCE_INTERVAL (2 * MILLISECOND)

static int open_for_output(const char *path)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    ck_assert_msg(fd >= 0, "cannot create %s", path);
    return fd;
}

/* Closes `out` and `err`. */
static pid_t spawn(const struct server *server, const char *const *words, int out, int err)
{
    const char *program = getenv("TAPEYARD");
    const char *arguments[MAX_WORDS] = {program ? program : "./tapeyard"};
    size_t count = 1;

    if (server) {
        arguments[count++] = "-c";
        arguments[count++] = server->config_path;
        arguments[count++] = "--data-dir";
        arguments[count++] = server->data_dir;
    }
    for (; *words && count < MAX_WORDS - 1; words++)
        arguments[count++] = *words;

    pid_t pid = fork();
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        int in = open("/dev/null", O_RDONLY | O_CLOEXEC);
        if (in >= 0 && dup2(in, STDIN_FILENO) >= 0 && dup2(out, STDOUT_FILENO) >= 0 &&
            dup2(err, STDERR_FILENO) >= 0)
            execv(arguments[0], (char **)arguments);
        _exit(CANNOT_RUN);
    }
    ck_assert_int_gt(pid, 0);
    close(out);
    close(err);
    return pid;
}

static int await_exit(pid_t pid)
{
    int status = 0;
    ck_assert_int_eq(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)), pid);
    return WIFEXITED(status) ? WEXITSTATUS(status) : BY_SIGNAL + WTERMSIG(status);
}

/* Check refuses long messages. */
static const char *tail_of(const char *text)
{
    enum { SHOWN = 3000 };
    size_t length = strlen(text);
    return length > SHOWN ? text + length - SHOWN : text;
}

static void await_text_from(const char *path, size_t offset, const char *words)
{
    uint64_t deadline = clock_after(PATIENCE);

    for (bool found = false; !found;) {
        uint8_t *text = NULL;
        size_t length = 0;
        if (file_read_whole(path, GIB, &text, &length) == 0 && length >= offset)
            found = strstr((char *)text + offset, words) != NULL;
        free(text);
        if (!found && clock_now() > deadline)
            ck_abort_msg("\"%s\" never came in:\n%s", words,
                         tail_of((char *)test_read_file(path, NULL)));
        if (!found)
            thread_sleep(GLANCE_INTERVAL);
    }
}

const char *await_text(const char *path, const char *words)
{
    await_text_from(path, 0, words);
    return (char *)test_read_file(path, NULL);
}

const char *server_log(const struct server *server)
{
    return (char *)test_read_file(server->log_path, NULL);
}

void server_await_log(const struct server *server, const char *words)
{
    await_text_from(server->log_path, 0, words);
}

void server_configure(struct server *server, const char *config)
{
    if (!config)
        config = "[library main]\n";
    server->chooses_address = strcasestr(config, "listen") != NULL;
    test_write_file(server->config_path, config, strlen(config));
}

static void end_with_test(void *argument)
{
    struct server *server = argument;

    if (server->pid)
        server_stop(server);
    if (getenv("TEST_LOG"))
        fputs(server_log(server), stderr);
    free(server);
}

struct server *server_prepare(const char *config)
{
    static unsigned number;
    struct server *server = calloc(1, sizeof *server);

    ck_assert_ptr_nonnull(server);
    number++;
    server->config_path = test_path(test_format("server%u.conf", number));
    server->data_dir = test_path(test_format("server%u.data", number));
    server->log_path = test_path(test_format("server%u.log", number));
    test_write_file(server->log_path, "", 0);
    server_configure(server, config);
    at_test_end(end_with_test, server);
    return server;
}

/* Up to the line "ready". Null when the program ended first. */
static const char *read_greeting(int fd)
{
    enum { ROOM = 64 * KIB };
    char *text = test_alloc(ROOM);

    for (size_t length = 0; !strstr(text, "\nready\n");) {
        ssize_t count = TEMP_FAILURE_RETRY(read(fd, text + length, ROOM - length));
        if (count <= 0)
            return NULL;
        length += (size_t)count;
    }
    return text;
}

void server_launch(struct server *server)
{
    static const char announcement[] = "listening on ";
    const char *words[] = {"serve", server->chooses_address ? NULL : "--listen", "127.0.0.1:0",
                           NULL};
    int ends[2];

    ck_assert_int_eq(server->pid, 0);
    ck_assert_int_eq(pipe2(ends, O_CLOEXEC), 0);
    server->pid = spawn(server, words, ends[1], open_for_output(server->log_path));
    server->greeting = read_greeting(ends[0]);
    close(ends[0]);
    if (!server->greeting) {
        int status = await_exit(server->pid);
        ck_abort_msg("the server ended with status %d:\n%s", status, tail_of(server_log(server)));
        return;
    }

    const char *address = strstr(server->greeting, announcement);
    ck_assert_ptr_nonnull(address);
    address += strlen(announcement);
    server->portal = test_format("%.*s", (int)strcspn(address, "\n"), address);
    server->port = (uint16_t)strtoul(strrchr(server->portal, ':') + 1, NULL, 10);
}

struct server *server_start(const char *config)
{
    struct server *server = server_prepare(config);
    server_launch(server);
    return server;
}

bool server_reload(struct server *server, const char *config)
{
    size_t logged = strlen(server_log(server));

    server_configure(server, config);
    ck_assert_int_gt(server->pid, 0);
    ck_assert_int_eq(kill(server->pid, SIGHUP), 0);
    await_text_from(server->log_path, logged, ": reload ");
    return strstr(server_log(server) + logged, ": reload done") != NULL;
}

int server_end(struct server *server, int signal_number)
{
    pid_t pid = server->pid;

    ck_assert_int_gt(pid, 0);
    ck_assert_int_eq(kill(pid, signal_number), 0);
    server->pid = 0;
    return await_exit(pid);
}

void server_stop(struct server *server)
{
    int status = server_end(server, SIGTERM);
    if (status != 0)
        ck_abort_msg("the server ended with status %d:\n%s", status, tail_of(server_log(server)));
}

void server_kill(struct server *server)
{
    ck_assert_int_eq(server_end(server, SIGKILL), BY_SIGNAL + SIGKILL);
}

void server_restart(struct server *server)
{
    server_stop(server);
    server_launch(server);
}

struct running_command command_begin(const struct server *server, const char *const *words)
{
    static unsigned number;
    struct running_command command;

    number++;
    command.out_path = test_path(test_format("command%u.out", number));
    command.err_path = test_path(test_format("command%u.err", number));
    command.pid =
        spawn(server, words, open_for_output(command.out_path), open_for_output(command.err_path));
    return command;
}

struct output command_finish(struct running_command command)
{
    struct output output = {.status = await_exit(command.pid)};
    output.out = (char *)test_read_file(command.out_path, NULL);
    output.err = (char *)test_read_file(command.err_path, NULL);
    return output;
}

const char *check_output(const char *file, int line, struct output output, int status,
                         const char *words)
{
    if (output.status != status || !strstr(output.err, words))
        fail_at(file, line, "expected status %d and \"%s\", but got status %d and:\n%s", status,
                words, output.status, tail_of(output.err));
    return output.out;
}
