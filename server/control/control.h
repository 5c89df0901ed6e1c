/*
 * The control interface: a JSON request in, a JSON response out. The socket and the web panel share
 * it; docs/control.md has the commands. Any thread but a network loop may call it, several at once.
 * Every string that it gives is valid UTF-8 without control characters.
 */
#pragma once

#include <jansson.h>

#include "base/error.h"

struct site;

enum { CONTROL_REQUEST_MAX = MIB };

/* Whoever made a request. All zeros will do for one that is quick. */
struct control_caller {
    /*
     * Is lent each {"progress"}, {"item"} and {"notice"} that comes before the response, on the
     * calling thread; or null, to ask whether anyone still waits. -errno cancels the request.
     */
    int (*event)(void *context, const json_t *event);
    void *context;
    /* For tape-import and tape-export. They stay the caller's. */
    const int *files;
    size_t file_count;
};

/* Gives {"result": {...}} or {"error": {"code", "message"}}; or null when out of memory. */
json_t *control_call(struct site *site, json_t *request, const struct control_caller *caller);
json_t *control_call_text(struct site *site, const char *text, size_t length,
                          const struct control_caller *caller);
/* The response for a failure, by its -errno. */
json_t *control_failure(int code, const struct error *error);

/* The command `trace`, for a caller that would rather poll. One thread at a time uses it. */
struct control_trace;

MUST_CHECK int control_trace_open(struct site *site, json_t *request, struct control_trace **opened,
                                  struct error *error);
/* Never waits. An array of the next few hundred items at most; null when out of memory. */
json_t *control_trace_read(struct control_trace *trace);
void control_trace_close(struct control_trace *trace);
