/* The commands for faults and scenarios. */
#include <errno.h>
#include <stdlib.h>

#include "server/control/call.h"
#include "server/fault_book.h"

static json_t *describe_fault(const struct fault_entry *entry)
{
    const struct fault_order *order = &entry->order;
    char words[KIB];

    fault_order_describe(order, words, sizeof words);
    json_t *fault =
        OBJECT({"id", json_whole(entry->id)}, {"library", json_text(order->library)},
               {"device", json_text(format_device(order->device).text)},
               {"name", json_text(order->fault.name)},
               {"scenario", json_text(order->scenario ? order->scenario->name : NULL)},
               {"configured", json_boolean(order->line != 0)}, {"description", json_text(words)});
    if (order->scenario)
        return fault;
    return EXTEND(fault, {"count", json_whole(order->fault.count)},
                  {"matched", json_whole(order->fault.matched)},
                  {"fired", json_whole(order->fault.fired)});
}

int control_fault_add(struct call *call)
{
    struct fault_entry entry;

    fault_order_begin(&entry.order);
    int result = read_request(call, fault_settings, &entry.order);
    if (result == 0)
        result = fault_order_finish(&entry.order, call->error);
    if (result < 0)
        return result;
    struct library *library = site_library(call->site, entry.order.library, call->error);
    if (!library)
        return -ENOENT;

    result = fault_book_add(call->site->faults, library, &entry.order, &entry.id, call->error);
    if (result == 0)
        call->result = describe_fault(&entry);
    return result;
}

#define IN(member) FIELD(struct fault_filter, member)

static int read_filter(struct call *call, struct fault_filter *filter)
{
    static const struct setting members[] = {
        {"library", setting_lower_case, IN(library)},
        {"device", setting_device, IN(device)},
        {"id", setting_number, IN(id), .least = 1, .most = INT64_MAX},
        {"name", setting_lower_case, IN(name)},
        {"scenario", setting_scenario, offsetof(struct fault_filter, scenario)},
        {0},
    };

    filter->has_device = json_is_string(json_object_get(call->request, "device"));
    int result = read_request(call, members, filter);
    if (result < 0 || !filter->library[0])
        return result;
    const struct library *library = site_library(call->site, filter->library, call->error);
    return library ? device_check(library->config, filter->device, call->error) : -ENOENT;
}

int control_fault_list(struct call *call)
{
    struct fault_filter filter = {""};
    struct list entries = {0};

    int result = read_filter(call, &filter);
    if (result == 0 && fault_book_list(call->site->faults, &filter, &entries) == 0) {
        json_t *faults = json_array();
        for (size_t i = 0; i < entries.count; i++)
            json_add(&faults, describe_fault((struct fault_entry *)entries.items + i));
        call->result = OBJECT({"faults", faults});
    }
    free(entries.items);
    return result;
}

int control_fault_clear(struct call *call)
{
    struct fault_filter filter = {""};

    int result = read_filter(call, &filter);
    if (result < 0)
        return result;
    int count = fault_book_clear(call->site->faults, &filter, call->error);
    if (count < 0)
        return count;
    if (count)
        log_info("%d fault%s cleared", count, count == 1 ? " is" : "s are");
    call->result = OBJECT({"cleared", json_integer(count)});
    return 0;
}

int control_scenarios(struct call *call)
{
    static const struct setting no_members[] = {{0}};
    json_t *list = json_array();

    for (const struct scenario *row = scenarios; row->name; row++) {
        json_t *takes = json_array();
        for (unsigned key = 0; scenario_keys[key]; key++)
            if (row->takes >> key & 1)
                json_add(&takes, json_text(scenario_keys[key]));
        json_add(&list, OBJECT({"name", json_text(row->name)},
                               {"device", json_text(row->kind == UNIT_DRIVE ? "drive" : "changer")},
                               {"takes", takes}, {"summary", json_text(row->summary)}));
    }
    call->result = OBJECT({"scenarios", list});
    return read_request(call, no_members, NULL);
}
