/* trace: commands as they end. */
#include "scsi/trace.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/text.h"
#include "base/thread.h"
#include "server/control/call.h"

enum { ITEMS_AT_ONCE = 256 };

#define POLL_INTERVAL (20 * MILLISECOND)

struct control_trace {
    char library[CONFIG_NAME_SIZE];
    struct device_name device;
    struct trace_filter filter;
    uint64_t count; /* of the commands still to be given */
    struct trace_reader *reader;
};

#define IN(member) FIELD(struct control_trace, member)

static const struct setting members[] = {
    {"library", setting_lower_case, IN(library)},
    {"device", setting_device, IN(device)},
    {"initiator", setting_lower_case, IN(filter.initiator)},
    {"on", setting_lower_case, IN(filter.command)},
    {"failures", setting_flag, IN(filter.failures_only)},
    {"count", setting_number, IN(count), .least = 1, .most = INT64_MAX},
    {0},
};

static bool any_unit_has_command(struct site *site, const char *name)
{
    bool found = false;

    site_enter(site);
    for (size_t i = 0; i < site->config->libraries.count && !found; i++) {
        struct library *library = site->libraries[i];
        for (unsigned n = 0; n < library_unit_count(library->config) && !found; n++) {
            const struct unit *unit = library_unit(library, library_device(library->config, n));
            found = unit && command_set_has_name(&unit->lu->commands, name);
        }
    }
    site_leave(site);
    return found;
}

static int read_filter(struct call *call, struct control_trace *trace)
{
    bool has_device = json_is_string(json_object_get(call->request, "device"));

    int result = read_request(call, members, trace);
    if (result < 0)
        return result;
    if (trace->filter.command[0] && !any_unit_has_command(call->site, trace->filter.command))
        return failure(
            call->error, EINVAL,
            "no device has a command '%s': give a name such as move-medium, or an opcode",
            trace->filter.command);
    if (!trace->library[0])
        return has_device ? failure(call->error, EINVAL, "a device needs its library too") : 0;

    site_enter(call->site);
    const struct library *library = site_library(call->site, trace->library, call->error);
    result = library ? device_check(library->config, trace->device, call->error) : -ENOENT;
    site_leave(call->site);
    text_format(trace->filter.device, sizeof trace->filter.device, "%s%s%s", trace->library,
                has_device ? "/" : "", has_device ? format_device(trace->device).text : "");
    return result;
}

int control_trace_open(struct site *site, json_t *request, struct control_trace **opened,
                       struct error *error)
{
    struct call call = {site, request, .error = error};
    struct control_trace *trace = calloc(1, sizeof *trace);

    if (!trace)
        return failure(error, ENOMEM, "out of memory");
    trace->count = UNSET;
    int result = read_filter(&call, trace);
    if (result == 0)
        trace->reader = trace_open(&trace->filter);
    if (result == 0 && !trace->reader)
        result = failure(error, ENOMEM, "out of memory");
    if (result < 0)
        free(trace);
    else
        *opened = trace;
    return result;
}

void control_trace_close(struct control_trace *trace)
{
    trace_close(trace->reader);
    free(trace);
}

static json_t *describe_event(const struct trace_event *event)
{
    struct trace_words words;
    json_t *fields = json_object();
    bool has_sense = event->status == STATUS_CHECK_CONDITION;

    trace_decode(event, &words);
    for (size_t i = 0; i < words.field_count; i++)
        fields = EXTEND(fields, {words.fields[i].name, json_integer(words.fields[i].value)});
    return OBJECT({"time", json_time(event->time_ms)}, {"initiator", json_text(event->initiator)},
                  {"device", json_text(event->device)}, {"command", json_text(words.command)},
                  {"opcode", event->management ? json_null() : json_integer(event->cdb[0])},
                  {"fields", fields}, {"status", json_text(status_name(event->status))},
                  {"sense", json_text(has_sense ? format_sense(event->sense.code).text : NULL)},
                  {"outcome", json_text(words.outcome)}, {"bytes_in", json_whole(event->bytes_in)},
                  {"bytes_out", json_whole(event->bytes_out)},
                  {"microseconds", json_whole(event->duration / MICROSECOND)},
                  {"line", json_text(words.line)});
}

json_t *control_trace_read(struct control_trace *trace)
{
    json_t *items = json_array();
    struct trace_event event;
    bool more = true;

    for (size_t i = 0; i < ITEMS_AT_ONCE && trace->count > 0 && more; i++) {
        uint64_t dropped = 0;
        more = trace_next(trace->reader, &event, &dropped);
        if (dropped)
            json_add(&items, OBJECT({"dropped", json_whole(dropped)}));
        if (more)
            json_add(&items, describe_event(&event));
        trace->count -= more;
    }
    return items;
}

static int send_items(struct call *call, struct control_trace *trace)
{
    json_t *items = control_trace_read(trace);
    int result = items ? check_wanted(call) : failure(call->error, ENOMEM, "out of memory");

    for (size_t i = 0; i < json_array_size(items) && result == 0; i++)
        result = send_event(call, "item", json_incref(json_array_get(items, i)));
    if (json_array_size(items) == 0)
        thread_sleep(POLL_INTERVAL);
    json_decref(items);
    return result;
}

int control_trace(struct call *call)
{
    struct control_trace *trace;

    if (!call->caller->event)
        return failure(call->error, EINVAL, "a trace needs a caller that takes events");
    int result = control_trace_open(call->site, call->request, &trace, call->error);
    if (result < 0)
        return result;

    result = send_event(call, "notice", json_text("following commands"));
    while (result == 0 && trace->count > 0)
        result = send_items(call, trace);
    control_trace_close(trace);
    call->result = json_object();
    return result;
}
