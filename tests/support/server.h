/*
 * The real program ($TAPEYARD), serving from the test's own directory. When the test ends it is
 * stopped and must exit with 0; if the test dies, so does the server. TEST_LOG=1 prints its log.
 */
#pragma once

#include <sys/types.h>

#include "tests/support/test.h"

/* The target of a library that names none, such as DEFAULT_TARGET("main"). */
#define DEFAULT_TARGET(library) "iqn.2026-12.local.tapeyard:" library

struct server {
    const char *config_path, *data_dir, *log_path;
    bool chooses_address; /* its configuration has a `listen` key */
    /* While it runs. They change with each start. */
    pid_t pid;
    const char *greeting; /* all that it printed on standard output */
    const char *portal;   /* the first one: "127.0.0.1:40123" */
    uint16_t port;
};

/*
 * `config` is the text of its file, or null for "[library main]". It needs no [server] section: the
 * data directory is the test's, and without a `listen` key the address is 127.0.0.1:0.
 */
struct server *server_start(const char *config);

/* The same in two steps, for what is to happen while no server runs. */
struct server *server_prepare(const char *config);
void server_launch(struct server *server);

/* Rewrites the file, for the next start or command. */
void server_configure(struct server *server, const char *config);
/* Rewrites the file, sends SIGHUP and waits. False when the server refused it. */
bool server_reload(struct server *server, const char *config);

/* Sends the signal, waits, and returns the exit status, or 128 and the number of a fatal signal. */
int server_end(struct server *server, int signal_number);
/* SIGTERM, which must give status 0. */
void server_stop(struct server *server);
void server_kill(struct server *server);
void server_restart(struct server *server);

/* Of every run so far. */
const char *server_log(const struct server *server);
/* The log is written a moment after the event. Fails the test when the words never come. */
void server_await_log(const struct server *server, const char *words);

struct output {
    int status;
    const char *out, *err;
};

/* A command under way. Its standard input is empty. */
struct running_command {
    pid_t pid;
    const char *out_path, *err_path;
};

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* With a server, the command gets its file and data directory. `words` ends with null. */
struct running_command command_begin(const struct server *server, const char *const *words);
struct output command_finish(struct running_command command);
/* Returns the file's content once it holds the words, which must come within some seconds. */
const char *await_text(const char *path, const char *words);

/* server_run(server, "tape", "list", "--json") */
#define server_run(server, ...) command_finish(command_begin(server, WORDS(__VA_ARGS__)))

/* The command must succeed. Gives its standard output. */
#define expect_command(server, ...) \
    check_output(__FILE__, __LINE__, server_run(server, __VA_ARGS__), 0, "")
/* It must exit with this status, and say these words on standard error. */
#define expect_command_fails(server, status, words, ...) \
    check_output(__FILE__, __LINE__, server_run(server, __VA_ARGS__), status, words)
const char *check_output(const char *file, int line, struct output output, int status,
                         const char *words);
