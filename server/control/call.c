#include "server/control/call.h"

#include <errno.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "server/config/encoding.h"

#define PROGRESS_INTERVAL (100 * MILLISECOND)

static bool is_absent(const json_t *value)
{
    return !value || json_is_null(value) || json_is_false(value);
}

/* A value of any plain type is read as if it had been typed. */
static int store_value(struct setting_input input, json_t *value, void *record, struct error *error)
{
    char number[32] = "yes";

    if (is_absent(value))
        return 0;
    if (json_is_array(value) || json_is_object(value))
        return failure(error, EINVAL, "it must be a string, a number or true");
    if (json_is_integer(value))
        text_format(number, sizeof number, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_real(value))
        text_format(number, sizeof number, "%.17g", json_real_value(value));
    input.text = json_is_string(value) ? json_string_value(value) : number;
    return setting_store(&input, record, error);
}

static int read_member(const char *name, json_t *value, const struct setting *table, void *record,
                       struct error *error)
{
    struct setting_input input = {0};

    int result = setting_find(table, name, "member", &input, error);
    if (result < 0)
        return result;
    if (input.setting->flags & SETTING_LIST && json_is_array(value))
        for (size_t i = 0; i < json_array_size(value) && result == 0; i++)
            result = store_value(input, json_array_get(value, i), record, error);
    else
        result = store_value(input, value, record, error);
    if (result < 0)
        error_prefix(error, "%s", name);
    return result;
}

int read_request(struct call *call, const struct setting *table, void *record)
{
    const char *name;
    json_t *value;

    json_object_foreach(call->request, name, value) {
        if (!strcmp(name, "command"))
            continue;
        int result = read_member(name, value, table, record, call->error);
        if (result < 0)
            return result;
    }
    for (const struct setting *row = table; row->name; row++)
        if (row->flags & SETTING_REQUIRED && is_absent(json_object_get(call->request, row->name)))
            return failure(call->error, EINVAL, "the request needs '%s'", row->name);
    return 0;
}

static int tell_caller(struct call *call, const json_t *event)
{
    const struct control_caller *caller = call->caller;

    if (call->site->stopping)
        return failure(call->error, ECANCELED, "the server is stopping");
    if (caller->event && caller->event(caller->context, event) < 0)
        return failure(call->error, ECANCELED, "the request was cancelled");
    return 0;
}

int check_wanted(struct call *call)
{
    return tell_caller(call, NULL);
}

int send_event(struct call *call, const char *kind, json_t *content)
{
    json_t *event = OBJECT({kind, content});
    if (!event)
        return failure(call->error, ENOMEM, "out of memory");

    int result = tell_caller(call, event);
    json_decref(event);
    return result;
}

int send_progress(void *context, uint64_t done, uint64_t total)
{
    struct call *call = context;
    uint64_t now = clock_now();

    if (now - call->last_progress < PROGRESS_INTERVAL)
        return 0;
    call->last_progress = now;
    return send_event(call, "progress",
                      OBJECT({"barcode", json_text(call->subject)}, {"done", json_whole(done)},
                             {"total", json_whole(total)}, {"unit", json_text(call->unit)}));
}

struct progress progress_of(struct call *call, const char *barcode)
{
    text_copy(call->subject, sizeof call->subject, barcode);
    return (struct progress){send_progress, call};
}

json_t *json_extend(json_t *object, const struct member *members)
{
    bool is_whole = true;

    for (; members->name; members++)
        is_whole &= json_object_set_new_nocheck(object, members->name, members->value) == 0;
    if (is_whole)
        return object;
    json_decref(object);
    return NULL;
}

void json_add(json_t **array, json_t *item)
{
    if (json_array_append_new(*array, item) < 0) {
        json_decref(*array);
        *array = NULL;
    }
}

json_t *json_text(const char *text)
{
    char copy[PATH_MAX];

    if (!text || !text[0])
        return json_null();
    text_copy(copy, sizeof copy, text);
    text_make_harmless(copy);
    return json_string_nocheck(copy);
}

json_t *json_whole(uint64_t number)
{
    return json_integer((json_int_t)MIN(number, INT64_MAX));
}

json_t *json_time(uint64_t time_ms)
{
    return time_ms ? json_whole(time_ms) : json_null();
}
