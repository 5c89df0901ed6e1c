/* Sending a request, and showing what comes back. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "server/cli/command.h"
#include "server/cli/link.h"
#include "server/cli/report.h"

/* One request and its response. */
struct exchange {
    const struct invocation *invocation;
    struct link *link;
    bool wants_json;
    json_t *items; /* for --json */
    uint64_t start;
    bool shows_progress;
};

static void erase_progress(struct exchange *exchange)
{
    if (exchange->shows_progress)
        fputs("\r\033[K", stderr);
    exchange->shows_progress = false;
}

static void show_progress(struct exchange *exchange, json_t *progress)
{
    uint64_t done = number_of(progress, "done"), total = number_of(progress, "total");
    double seconds = (double)(clock_now() - exchange->start) / SECOND;
    const char *barcode = text_of(progress, "barcode"), *unit = text_of(progress, "unit");

    if (!isatty(STDERR_FILENO))
        return;
    fflush(stdout);
    fprintf(stderr, "\r\033[K%s%s", barcode, barcode[0] ? ": " : "");
    if (total)
        fprintf(stderr, "%3.0f%%, ", 100 * (double)MIN(done, total) / (double)total);
    if (strcmp(unit, "bytes") != 0)
        fprintf(stderr, "%llu %s", (unsigned long long)done, unit);
    else
        fprintf(stderr, "%s at %s/s", format_size(done).text,
                format_size((uint64_t)((double)done / seconds)).text);
    exchange->shows_progress = true;
}

static void print_json(const json_t *value, size_t flags)
{
    json_dumpf(value, stdout, flags);
    putchar('\n');
}

static void show_item(struct exchange *exchange, json_t *item)
{
    const struct cli_command *command = exchange->invocation->command;

    erase_progress(exchange);
    if (exchange->items)
        json_array_append(exchange->items, item);
    else if (exchange->wants_json)
        print_json(item, JSON_COMPACT);
    else if (command->print_item)
        command->print_item(item);
    if (!command->items)
        fflush(stdout);
}

static void show_event(struct exchange *exchange, json_t *event)
{
    json_t *progress = json_object_get(event, "progress"), *item = json_object_get(event, "item");

    if (progress)
        show_progress(exchange, progress);
    if (item)
        show_item(exchange, item);
    if (json_object_get(event, "notice"))
        complain(EXIT_DONE, "%s", text_of(event, "notice"));
}

/* Null when the connection has ended. */
static json_t *await_response(struct exchange *exchange)
{
    const char *line;
    size_t length;
    json_t *message = NULL;

    while (!message && channel_receive(&exchange->link->channel, &line, &length) == 0) {
        message = json_loadb(line, length, 0, NULL);
        if (!json_object_get(message, "result") && !json_object_get(message, "error")) {
            show_event(exchange, message);
            json_decref(message);
            message = NULL;
        }
    }
    erase_progress(exchange);
    return message;
}

static int carry_request(struct exchange *exchange, json_t **result)
{
    const struct invocation *invocation = exchange->invocation;
    int status = EXIT_DONE;

    /* A server that refuses to listen has still said why, so only a failure of ours ends it. */
    exchange->start = clock_now();
    if (channel_send(&exchange->link->channel, invocation->request, invocation->files,
                     invocation->file_count) == -ENOMEM)
        return complain(EXIT_WRONG_CALL, "the arguments must be text in UTF-8");
    json_t *response = await_response(exchange);
    json_t *failure = json_object_get(response, "error");

    if (!response)
        status = complain(EXIT_FAILED, "the server ended before it answered");
    else if (failure)
        status =
            complain(strcmp(text_of(failure, "code"), "invalid") ? EXIT_FAILED : EXIT_WRONG_CALL,
                     "%s", text_of(failure, "message"));
    *result = json_incref(json_object_get(response, "result"));
    json_decref(response);
    return status;
}

void print_result(const struct invocation *invocation, json_t *result)
{
    if (!invocation->command->print)
        return;
    if (has_option(invocation, "json"))
        print_json(result, JSON_INDENT(2));
    else
        invocation->command->print(result);
}

static int request_and_show(const struct invocation *invocation, struct link *link)
{
    struct exchange exchange = {invocation, link, has_option(invocation, "json")};
    json_t *result = NULL;

    if (exchange.wants_json && invocation->command->items)
        exchange.items = json_array();
    int status = carry_request(&exchange, &result);
    if (result && exchange.items)
        json_object_set(result, invocation->command->items, exchange.items);
    if (result)
        print_result(invocation, result);
    if (result && invocation->command->fails_on_damage && !flag_of(result, "intact"))
        status = EXIT_FAILED;
    json_decref(result);
    json_decref(exchange.items);
    return status;
}

static int open_link(const struct invocation *invocation, struct link *link)
{
    struct error error;

    if (link_open(&invocation->config, invocation->command->works_offline, link, &error) < 0)
        return complain(EXIT_FAILED, "%s", error.text);
    return EXIT_DONE;
}

int send_request(struct invocation *invocation)
{
    const char *each = invocation->command->each;
    struct link link;

    int worst = open_link(invocation, &link);
    if (worst != EXIT_DONE)
        return worst;
    for (size_t i = 0; i < (each ? invocation->count : 1); i++) {
        if (each)
            json_object_set_new(invocation->request, each,
                                json_string_nocheck(invocation->arguments[i]));
        int status = request_and_show(invocation, &link);
        worst = MAX(worst, status);
    }
    link_close(&link);
    return worst;
}

int fetch_result(struct invocation *invocation, json_t **result)
{
    struct link link;
    struct exchange exchange = {invocation, &link};

    *result = NULL;
    int status = open_link(invocation, &link);
    if (status != EXIT_DONE)
        return status;
    status = carry_request(&exchange, result);
    link_close(&link);
    return status;
}
