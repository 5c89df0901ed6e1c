/* status and events: what there is to see. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "scsi/reservation.h"
#include "scsi/tapealert.h"
#include "server/control/call.h"

enum { EVENTS_AT_ONCE = 512 };

struct version {
    char text[CONFIG_NAME_SIZE + 4 * sizeof "/ffffffffffffffff"];
};

struct status_request {
    char library[CONFIG_NAME_SIZE];
    bool brief;
    struct list known; /* of struct version */
};

static int parse_version(const struct setting_input *input, struct error *error)
{
    const struct list *known = input->field;

    if (known->count == LIBRARIES_MAX)
        return failure(error, EINVAL, "give one version for each library at most");
    struct version *version = list_add(input->field, sizeof *version);
    if (!version)
        return failure(error, ENOMEM, "out of memory");
    text_copy(version->text, sizeof version->text, input->text);
    return 0;
}

static const struct setting status_members[] = {
    {"library", setting_lower_case, FIELD(struct status_request, library)},
    {"brief", setting_flag, FIELD(struct status_request, brief)},
    {"known", parse_version, FIELD(struct status_request, known), SETTING_LIST},
    {0},
};

static json_t *describe_reservation(struct lu *lu)
{
    struct reservation_view view;

    lu_view_reservation(lu, &view);
    return OBJECT({"kind", json_text(view.kind)}, {"holder", json_text(view.holder)},
                  {"registrations", json_whole(view.registrations)});
}

static json_t *describe_alerts(struct lu *lu)
{
    uint64_t standing = tapealert_standing(lu);
    json_t *flags = json_array();

    for (int flag = 1; flag <= TAPEALERT_FLAGS; flag++)
        if (standing & TAPEALERT(flag))
            json_add(&flags, json_integer(flag));
    return flags;
}

static json_t *describe_unit(const char *name, const struct unit *unit)
{
    struct lu *lu = unit->lu;
    struct initiator preventer = {""};

    pthread_mutex_lock(&lu->lock);
    struct identity identity = lu->identity;
    pthread_mutex_unlock(&lu->lock);
    lu_removal_prevented(lu, &preventer);
    return OBJECT({"name", json_text(name)},
                  {"target", json_text(unit->target ? target_name(unit->target) : NULL)},
                  {"lun", lu->target ? json_whole(lu->lun) : json_null()},
                  {"vendor", json_text(identity.vendor)}, {"product", json_text(identity.product)},
                  {"revision", json_text(identity.revision)},
                  {"serial", json_text(identity.serial)}, {"reservation", describe_reservation(lu)},
                  {"prevented_by", json_text(preventer.name)}, {"tapealerts", describe_alerts(lu)});
}

static json_t *describe_barcode(struct site *site, const char *barcode)
{
    struct cartridge_summary summary;

    if (!barcode[0])
        return json_null();
    if (!catalogue_find(site->catalogue, barcode, &summary)) {
        summary = (struct cartridge_summary){.damaged = true};
        text_copy(summary.barcode, sizeof summary.barcode, barcode);
    }
    return describe_cartridge(&summary);
}

static json_t *describe_drive(const struct library *library, const struct shape *shape,
                              unsigned index)
{
    const struct bay *bay = &library->bays[index];
    struct device_text name = format_device((struct device_name){UNIT_DRIVE, index});
    struct device_text adc_name = format_device((struct device_name){UNIT_ADC, index});
    struct drive_status status;

    drive_get_status(bay->drive, &status);
    return EXTEND(
        describe_unit(name.text, &bay->drive_unit),
        {"address", json_whole(shape->first[ELEMENT_DRIVE] + index)},
        {"model", json_text(bay->recipe.model->name)},
        {"state", json_text(drive_state_name(status.state))},
        {"activity", json_text(drive_activity_name(status.activity))},
        {"cartridge", describe_barcode(library->site, status.barcode)},
        {"partition", json_whole(status.partition)}, {"file", json_whole(status.file)},
        {"block", json_whole(status.block)}, {"bytes_written", json_whole(status.bytes_written)},
        {"bytes_read", json_whole(status.bytes_read)},
        {"compressing", json_boolean(status.compressing)},
        {"encrypting", json_boolean(status.encrypting)},
        {"recalling", json_boolean(status.recalling)},
        {"needs_cleaning", json_boolean(status.needs_cleaning)},
        {"offline", json_boolean(status.offline)}, {"failed", json_boolean(status.failed)},
        {"adc", bay->adc ? describe_unit(adc_name.text, &bay->adc_unit) : json_null()});
}

static int compare_places(const void *one, const void *other)
{
    struct place left = ((const struct cartridge_view *)one)->place;
    struct place right = ((const struct cartridge_view *)other)->place;
    return left.type != right.type ? left.type - right.type : left.index - right.index;
}

static json_t *describe_element(struct site *site, const struct shape *shape,
                                const struct cartridge_view *held)
{
    struct place place = held->place;

    return OBJECT(
        {"name", json_text(place_name(place).text)},
        {"type", json_text(element_type_name(place.type))},
        {"number", json_whole(place.index + 1U)},
        {"address", json_whole(shape->first[place.type] + place.index)},
        {"source", json_text(held->source.type ? place_name(held->source).text : NULL)},
        {"imported", json_boolean(held->imported)}, {"inverted", json_boolean(held->inverted)},
        {"unreadable", json_boolean(held->unreadable)}, {"absent", json_boolean(held->absent)},
        {"cartridge", describe_barcode(site, held->barcode)});
}

static json_t *describe_elements(struct site *site, struct changer_view *view)
{
    json_t *elements = json_array();

    if (view->cartridge_count)
        qsort(view->cartridges, view->cartridge_count, sizeof *view->cartridges, compare_places);
    for (size_t i = 0; i < view->cartridge_count; i++)
        json_add(&elements, describe_element(site, &view->shape, &view->cartridges[i]));
    return elements;
}

static json_t *describe_shape(const struct changer_view *view)
{
    unsigned full[ELEMENT_TYPES] = {0};
    json_t *shape = json_object();

    for (size_t i = 0; i < view->cartridge_count; i++)
        full[view->cartridges[i].place.type]++;
    for (enum element_type type = ELEMENT_PICKER; type < ELEMENT_TYPES; type++) {
        json_t *range =
            OBJECT({"count", json_whole(view->shape.count[type])}, {"full", json_whole(full[type])},
                   {"first", json_whole(view->shape.first[type])});
        shape = EXTEND(shape, {element_type_name(type), range});
    }
    return shape;
}

static json_t *add_panel(json_t *library, struct changer *changer, const struct changer_view *view)
{
    json_t *actions = json_array(), *magazines = json_array();
    const struct panel_action *action;

    for (size_t i = 0; (action = changer_panel_action_at(i)); i++)
        if (changer_panel_offers(changer, action->name))
            json_add(&actions, json_text(action->name));
    for (unsigned i = 0; i < view->magazines; i++)
        json_add(&magazines, json_boolean(!(view->magazines_out >> i & 1)));
    return EXTEND(
        library, {"state", json_text(view->state)}, {"offline", json_boolean(view->offline)},
        {"door_open", json_boolean(view->door_open)}, {"port_open", json_boolean(view->port_open)},
        {"port_extended", json_boolean(view->port_extended)},
        {"jammed", json_boolean(view->jammed)}, {"temperature", json_text(view->temperature)},
        {"magazines", magazines}, {"cleaning_slot", json_whole(view->cleaning_slot)},
        {"moves", json_whole(view->moves)}, {"failed_moves", json_whole(view->failed_moves)},
        {"actions", actions});
}

static bool wants_elements(const struct status_request *request, const struct version *version)
{
    for (size_t i = 0; i < request->known.count; i++)
        if (!strcmp(((struct version *)request->known.items)[i].text, version->text))
            return false;
    return !request->brief;
}

static json_t *describe_library(const struct library *library, const struct status_request *request)
{
    const struct library_config *config = library->config;
    struct site *site = library->site;
    struct changer_view view;
    struct version version;

    if (changer_view(library->changer, &view) < 0)
        return NULL;
    text_format(version.text, sizeof version.text,
                "%s/%" PRIx64 "/%" PRIx64 "/%" PRIx64 "/%" PRIx64, config->name, site->started_ms,
                site->generation, site->cartridge_changes, view.changes);

    json_t *drives = json_array();
    for (unsigned i = 0; i < library->bay_count; i++)
        json_add(&drives, describe_drive(library, &view.shape, i));
    json_t *object = describe_unit(config->name, &library->changer_unit);
    object = EXTEND(add_panel(object, library->changer, &view),
                    {"model", json_text(changer_model_traits(config->plan.model)->name)},
                    {"version", json_text(version.text)}, {"shape", describe_shape(&view)},
                    {"drives", drives});
    if (wants_elements(request, &version))
        object = EXTEND(object, {"elements", describe_elements(site, &view)});
    free(view.cartridges);
    return object;
}

static json_t *describe_host(const struct session_report *host)
{
    char isid[16];

    text_format(isid, sizeof isid, "%012" PRIx64, host->isid);
    return OBJECT({"initiator", json_text(host->initiator)}, {"isid", json_text(isid)},
                  {"address", json_text(format_address(&host->peer).text)},
                  {"target", json_text(host->target)}, {"chap_user", json_text(host->chap_user)},
                  {"mutual_chap", json_boolean(host->mutual_chap)},
                  {"header_digest", json_boolean(host->header_digest)},
                  {"data_digest", json_boolean(host->data_digest)},
                  {"since", json_time(host->since_ms)}, {"commands", json_whole(host->commands)},
                  {"bytes_received", json_whole(host->bytes_received)},
                  {"bytes_sent", json_whole(host->bytes_sent)});
}

static json_t *describe_hosts(struct portals *portals)
{
    struct session_report *sessions;
    size_t count;

    if (portals_list_sessions(portals, &sessions, &count) < 0)
        return NULL;
    json_t *hosts = json_array();
    for (size_t i = 0; i < count; i++)
        json_add(&hosts, describe_host(&sessions[i]));
    free(sessions);
    return hosts;
}

static json_t *describe_server(struct site *site)
{
    struct portal_counters counters = portals_counters(site->portals);
    json_t *portals = json_array();

    for (size_t i = 0; i < portals_count(site->portals); i++)
        json_add(&portals, json_text(format_address(portals_address(site->portals, i)).text));
    return OBJECT({"version", json_text(TAPEYARD_VERSION)}, {"pid", json_integer(getpid())},
                  {"started", json_time(site->started_ms)}, {"time", json_time(clock_wall_ms())},
                  {"config", json_text(site->config->path)},
                  {"data_dir", json_text(site->data_dir)}, {"portals", portals},
                  {"connections", json_whole(counters.connections)},
                  {"sessions", json_whole(counters.sessions)},
                  {"connections_refused", json_whole(counters.connections_refused)},
                  {"logins", json_whole(counters.logins)},
                  {"logins_refused", json_whole(counters.logins_refused)},
                  {"protocol_errors", json_whole(counters.protocol_errors)},
                  {"digest_errors", json_whole(counters.digest_errors)},
                  {"commands", json_whole(counters.commands)},
                  {"bytes_received", json_whole(counters.bytes_received)},
                  {"bytes_sent", json_whole(counters.bytes_sent)});
}

static json_t *describe_vault(struct vault *vault)
{
    struct vault_pending pending;
    char after[sizeof pending.barcode] = "";

    if (!vault)
        return json_null();
    json_t *queue = json_array();
    while (vault_next_pending(vault, after, &pending)) {
        const char *reason = pending.failures ? pending.last_failure.text : NULL;
        text_copy(after, sizeof after, pending.barcode);
        json_add(&queue,
                 OBJECT({"barcode", json_text(after)}, {"failures", json_whole(pending.failures)},
                        {"last_failure", json_text(reason)}));
    }
    return OBJECT({"pending", queue});
}

static size_t count_shelved(struct site *site)
{
    struct cartridge_summary summary;
    char after[sizeof summary.barcode] = "";
    size_t count = 0;

    while (catalogue_next(site->catalogue, after, &summary)) {
        text_copy(after, sizeof after, summary.barcode);
        count += !yard_locate(site->yard, after, NULL);
    }
    return count;
}

static json_t *describe_site(struct site *site, const struct status_request *request)
{
    json_t *libraries = json_array(), *broken = json_array();

    for (size_t i = 0; i < site->config->libraries.count; i++) {
        const struct library *library = site->libraries[i];
        if (request->library[0] && strcmp(request->library, library->config->name) != 0)
            continue;
        if (library->changer)
            json_add(&libraries, describe_library(library, request));
        else
            json_add(&broken, json_text(library->config->name));
    }
    return OBJECT({"server", describe_server(site)}, {"libraries", libraries},
                  {"out_of_service", broken},
                  {"cartridges", json_whole(catalogue_count(site->catalogue))},
                  {"shelved", json_whole(count_shelved(site))},
                  {"hosts", describe_hosts(site->portals)}, {"vault", describe_vault(site->vault)});
}

int control_status(struct call *call)
{
    struct status_request request = {""};

    int result = read_request(call, status_members, &request);
    if (result == 0 && request.library[0] &&
        !site_library(call->site, request.library, call->error))
        result = -ENOENT;
    if (result == 0)
        call->result = describe_site(call->site, &request);
    free(request.known.items);
    return result;
}

int control_events(struct call *call)
{
    static const struct setting members[] = {
        {"after", setting_number, 0, sizeof(uint64_t), .most = INT64_MAX},
        {0},
    };
    uint64_t after = 0;

    int result = read_request(call, members, &after);
    struct log_entry *entries = result < 0 ? NULL : calloc(EVENTS_AT_ONCE, sizeof *entries);
    if (!entries)
        return result;

    json_t *events = json_array();
    size_t count = log_recent(after, entries, EVENTS_AT_ONCE);
    for (const struct log_entry *entry = entries; entry < entries + count; entry++)
        json_add(&events,
                 OBJECT({"number", json_whole(entry->number)}, {"time", json_time(entry->time_ms)},
                        {"level", json_text(log_level_name(entry->level))},
                        {"text", json_text(entry->text)}));
    free(entries);
    call->result = OBJECT({"events", events});
    return 0;
}
