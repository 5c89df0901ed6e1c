/* Hosts that reach a target over iSCSI, through libiscsi. See host.h for the conversation. */
#pragma once

#include "tests/support/host.h"

struct iscsi_context;

struct wire_options {
    const char *portal; /* "127.0.0.1:3260" */
    const char *target;
    const char *name; /* logs in as iqn.2026-12.test:NAME, with the same ISID each time */
    unsigned lun;
    const char *user, *secret, *mutual_user, *mutual_secret;
    bool header_digest, initial_r2t, no_immediate_data;
};

/* The status of a command whose connection ended before its answer came. */
enum { WIRE_CONNECTION_LOST = 0xff };

/*
 * Leaves the first unit attention pending: see host_settle. The session ends with the test, and
 * never reconnects by itself. The calls below take the host that these returned.
 */
struct host *wire_login(const char *portal, const char *target, const char *name, unsigned lun);
/* Null when refused, with libiscsi's words in test_error. */
#define wire_try_login(...) wire_try_login_with(&(struct wire_options){__VA_ARGS__})
struct host *wire_try_login_with(const struct wire_options *options);
void wire_logout(struct host *host);
/* Closes the connection without a word. */
void wire_cut(struct host *host);

/* One command that runs while the test goes on. An aborted one ends with status 40h. */
#define wire_begin(host, ...) wire_begin_exchange(host, &(struct exchange){__VA_ARGS__})
void wire_begin_exchange(struct host *host, const struct exchange *exchange);
bool wire_has_ended(struct host *host);
const struct answer *wire_finish(struct host *host);

enum wire_function {
    WIRE_ABORT_TASK = 1, /* the command from wire_begin */
    WIRE_ABORT_TASK_SET = 2,
    WIRE_CLEAR_TASK_SET = 4,
    WIRE_LU_RESET = 5,
    WIRE_WARM_RESET = 6,
    WIRE_COLD_RESET = 7,
};

/* Returns the response code, which is 0 for "function complete". */
unsigned wire_manage(struct host *host, enum wire_function function);
/* Whether the target answers a NOP-Out. What was sent before has then reached it. */
bool wire_ping(struct host *host);

/* A line for each target and portal that `name` is told of: "TARGET 127.0.0.1:3260,1\n". */
const char *wire_discover(const char *portal, const char *name);
