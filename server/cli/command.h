/* The commands, as data. Most are a control request: their arguments and options are its members.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "server/config/config.h"

enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_WRONG_CALL = 2,
};

/* Each name takes a value in every command or in none, since it may come before the command. */
struct cli_option {
    const char *name;  /* without the dashes */
    const char *value; /* "SIZE"; null for a flag */
    const char *summary;
    bool is_local;       /* not a member of the request */
    bool may_have_value; /* a flag that may be written --name=value */
};

struct invocation;

struct cli_command {
    const char *name, *usage, *summary;
    const char *details;
    void (*print_choices)(void);      /* more help */
    const struct cli_option *options; /* ends with a row that has no name */

    /* The members that the first arguments fill, of which `least` are needed. */
    const char *members[3];
    size_t least;
    /* Further arguments make the list `rest`; or each is the member `each` of its own request. */
    const char *rest, *each;
    bool works_offline, fails_on_damage;

    /* Returns an enum exit_status. Null sends the request. */
    int (*run)(struct invocation *invocation);
    /* Without --json. */
    void (*print)(json_t *result);
    void (*print_item)(json_t *item);
    /* With --json, the member of the result that gets the items. Without one they are lines. */
    const char *items;
};

/* Ends with a row that has no name. */
extern const struct cli_command cli_commands[];
extern const struct cli_option common_options[];

struct invocation {
    const struct cli_command *command;
    char **arguments; /* after the command's name */
    size_t count;
    json_t *request;
    json_t *local; /* the options that are no members, by name */
    struct config_options config;
    /* To go with the request. */
    const int *files;
    size_t file_count;
};

static inline bool has_option(const struct invocation *invocation, const char *name)
{
    return json_object_get(invocation->local, name) != NULL;
}

/* Prints "tapeyard: ..." on standard error, and returns `status`. */
PRINTF_LIKE(2) int complain(enum exit_status status, const char *format, ...);

/* help.c. `group` is "tape" or the like, or "" for every command. */
void print_overview(FILE *stream, const char *group);
void print_command_help(const struct cli_command *command);
void print_panel_actions(void);
void print_scenarios(void);
/* Whether its name begins with that word. */
bool command_is_in(const struct cli_command *command, const char *group);

/* client.c. These return an enum exit_status, having explained any failure. */
int send_request(struct invocation *invocation);
/* Gives the result to the caller in place of printing it. */
int fetch_result(struct invocation *invocation, json_t **result);
void print_result(const struct invocation *invocation, json_t *result);

/* local.c: the commands that do more than send their request. */
int run_serve(struct invocation *invocation);
int run_check_config(struct invocation *invocation);
int run_tape_delete(struct invocation *invocation);
int run_tape_import(struct invocation *invocation);
int run_tape_export(struct invocation *invocation);
