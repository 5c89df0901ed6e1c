/* What an operator does at the library. Asking for the state that it is in already is no error. */
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "base/log.h"
#include "base/text.h"
#include "changer/smc.h"
#include "changer/yard.h"
#include "tape/mechanism.h"

struct request {
    struct changer *changer;
    const char *const *arguments;
    bool on; /* offline, open or out, as against the reverse */
    struct error *error;
};

int changer_take_panel_turn(struct changer *changer, struct error *error)
{
    unsigned drive = changer->awaited_drive;
    if (drive)
        return failure(error, EBUSY,
                       "library %s is busy with a move that waits for drive%u to eject: "
                       "unload that drive, or try again later",
                       changer->library, drive);
    lu_take_turn(&changer->lu);
    return 0;
}

static int check_not_prevented(const struct request *request)
{
    struct changer *changer = request->changer;
    struct initiator who;

    if (changer->frame->door_open || changer->port_extended ||
        (changer->offline && changer_has(changer, CHANGER_OFFLINE_UNLOCKS)) ||
        !lu_removal_prevented(&changer->lu, &who))
        return 0;
    text_make_printable(who.name);
    return failure(request->error, EPERM,
                   "%s has prevented medium removal from library %s: have it allow removal, or "
                   "log it out",
                   who.name, changer->library);
}

static int set_offline(const struct request *request)
{
    struct changer *changer = request->changer;

    if (changer->offline && !request->on)
        lu_raise_attention(&changer->lu, SENSE_MEDIUM_CHANGED, NULL);
    changer_set(changer, &changer->offline, request->on);
    return 0;
}

static int power_cycle(const struct request *request)
{
    struct changer *changer = request->changer;
    uint64_t duration = changer_duration(changer, changer->model->times.power_on);

    for (unsigned i = 0; changer->drives && i < changer->inventory.count[ELEMENT_DRIVE]; i++)
        mechanism_power_cycle(changer->drives[i]);
    changer_cancel_scan(changer);
    changer_set(changer, &changer->offline, false);
    changer_set(changer, &changer->port_extended, false);
    lu_power_cycle(&changer->lu);
    if (duration)
        changer_begin_scan(changer, duration, SENSE_MEDIUM_CHANGED);
    changer_notice(changer, EVENT_POWER_ON, NULL);
    return 0;
}

void changer_follow_door(struct lu *lu, struct job *job)
{
    struct changer *changer = changer_of(lu);

    (void)job;
    smc_clear_matches(changer, ELEMENT_NONE);
    if (changer->frame->door_open) {
        changer_cancel_scan(changer);
        return;
    }
    changer_clear_alerts(changer, TAPEALERT(ALERT_DOOR));
    changer_begin_scan(changer, changer_scan_duration(changer, changer->inventory.element_count),
                       SENSE_MEDIUM_CHANGED);
}

static int set_door(const struct request *request)
{
    struct changer *changer = request->changer;
    struct frame *frame = changer->frame;

    if (request->on && changer_has(changer, CHANGER_PREVENT_LOCKS_DOOR) &&
        check_not_prevented(request) < 0)
        return -EPERM;
    pthread_mutex_lock(&frame->handler);
    bool was_open = atomic_exchange(&frame->door_open, request->on);
    pthread_mutex_unlock(&frame->handler);
    if (was_open == request->on)
        return 0;

    yard_announce_door(changer);
    lu_cancel(&changer->lu, &changer->door_job);
    changer_follow_door(&changer->lu, NULL);
    return 0;
}

static void close_port(struct changer *changer)
{
    size_t count = changer->inventory.count[ELEMENT_MAILSLOT];
    bool stops = changer_has(changer, CHANGER_PORT_STOPS_ALL);

    changer_set(changer, &changer->port_open, false);
    changer_set(changer, &changer->port_extended, false);
    smc_clear_matches(changer, ELEMENT_MAILSLOT);
    changer_begin_scan(changer, stops ? changer_scan_duration(changer, count) : 0,
                       SENSE_PORT_ACCESSED);
}

static int check_port_opens(const struct request *request)
{
    return request->changer->port_open ? 0 : check_not_prevented(request);
}

static int set_port(const struct request *request)
{
    struct changer *changer = request->changer;

    if (!request->on) {
        if (changer->port_open || changer->port_extended)
            close_port(changer);
        return 0;
    }
    int result = check_port_opens(request);
    if (result == 0) {
        changer_set(changer, &changer->port_open, true);
        smc_clear_matches(changer, ELEMENT_MAILSLOT);
    }
    return result;
}

/* A port that was opened just for this is closed again. */
static void after_handling(struct changer *changer, enum changer_event event,
                           const struct element *element)
{
    if (element->place.type != ELEMENT_MAILSLOT)
        changer_announce_handling(changer, changer->model->senses.handled);
    else if (!changer->port_open)
        close_port(changer);
    changer_update_alerts(changer);
    changer_notice(changer, event, element);
}

static struct element *free_mail_slot(const struct inventory *inventory)
{
    for (unsigned i = 0; i < inventory->count[ELEMENT_MAILSLOT]; i++) {
        struct element *element = &inventory->of_type[ELEMENT_MAILSLOT][i];
        if (!element->holding && !inventory_is_absent(inventory, element))
            return element;
    }
    return NULL;
}

static int check_picker_serves(const struct request *request)
{
    struct changer *changer = request->changer;

    if (!changer_has(changer, CHANGER_HIDDEN_MAIL_SLOT) || !robot_refusal(changer))
        return 0;
    return failure(request->error, EIO, "library %s cannot reach its mail slot: %s",
                   changer->library,
                   changer->jammed ? "the picker is jammed" : "the library is too hot");
}

static int insert(const struct request *request)
{
    struct changer *changer = request->changer;
    struct inventory *inventory = &changer->inventory;
    struct element *mail_slot = free_mail_slot(inventory);

    int result = mail_slot ? check_port_opens(request) : check_picker_serves(request);
    if (result == 0)
        result = changer_take_in(changer, request->arguments, 1, mail_slot, request->error);
    if (result < 0)
        return result;

    struct place place = inventory_find(inventory, request->arguments[0])->place;
    after_handling(changer, EVENT_IMPORTED, inventory_element(inventory, place));
    return 0;
}

static int remove_cartridge(const struct request *request)
{
    struct changer *changer = request->changer;
    const char *barcode = request->arguments[0];
    struct holding *holding = inventory_find(&changer->inventory, barcode);

    if (!holding)
        return failure(request->error, ENOENT,
                       "library %s does not hold %s: see `tapeyard tape list`", changer->library,
                       barcode);
    struct element *element = inventory_element(&changer->inventory, holding->place);
    if (holding->place.type == ELEMENT_DRIVE)
        return failure(request->error, EBUSY, "%s is in %s: move it to a slot first", barcode,
                       place_name(holding->place).text);

    bool at_hand = inventory_is_absent(&changer->inventory, element) ||
                   (holding->place.type == ELEMENT_MAILSLOT && changer->port_open);
    int result = at_hand ? 0 : check_not_prevented(request);
    if (result == 0 && !at_hand)
        result = check_picker_serves(request);
    if (result == 0)
        result = changer_shelve(changer, holding, request->error);
    if (result == 0)
        after_handling(changer, EVENT_EXPORTED, element);
    return result;
}

static struct element *find_element(const struct request *request, const char *text,
                                    bool may_be_barcode)
{
    struct changer *changer = request->changer;
    const struct holding *holding = inventory_find(&changer->inventory, text);
    const unsigned *count = changer->inventory.count;
    struct place place = {0};
    uint64_t address;

    if (holding && may_be_barcode)
        place = holding->place;
    else if (!place_parse(text, &place))
        place = parse_number(text, 10, UINT16_MAX, &address)
                    ? shape_place(&changer->addresses, (unsigned)address)
                    : (struct place){0};

    struct element *element = inventory_element(&changer->inventory, place);
    if (!element)
        error_format(request->error, ENOENT, false,
                     "library %s has no \"%s\": give a name such as slot1 or an element address; "
                     "it has %u slots, %u mailslots and %u drives",
                     changer->library, text, count[ELEMENT_SLOT], count[ELEMENT_MAILSLOT],
                     count[ELEMENT_DRIVE]);
    return element;
}

static int explain(const struct request *request, const struct transfer *transfer, enum sense sense)
{
    struct changer *changer = request->changer;
    struct drive *drive = changer_drive(changer, transfer->from);
    struct place_name from = place_name(transfer->from->place),
                      to = place_name(transfer->to->place);
    struct initiator who = {0};
    enum sense refusal = drive ? mechanism_removal_refusal(drive, &who) : SENSE_NONE;
    const char *cause = sense_words(sense);

    text_make_printable(who.name);
    if (sense == SENSE_REMOVAL_PREVENTED)
        return failure(request->error, EPERM,
                       "%s has prevented medium removal from %s: have it allow removal, or log it "
                       "out",
                       who.name, from.text);
    if (sense == SENSE_SOURCE_EMPTY)
        cause = "the source is empty";
    else if (sense == SENSE_DESTINATION_FULL)
        cause = transfer->to->holding ? "the destination is full" : "the picker is full";
    else if (sense == SENSE_INVALID_ELEMENT && !changer_has(changer, CHANGER_PICKER_STORES))
        cause = "this model's picker keeps no cartridge";
    else if (sense == changer->model->senses.source_absent ||
             sense == changer->model->senses.destination_absent)
        cause = "a magazine is out, or the port is open";
    else if (sense == SENSE_INTERNAL_FAILURE)
        cause = "the inventory cannot be written; the server's log says why";
    else if (changer->temperature == TEMPERATURE_OVER)
        cause = "the library is too hot";
    else if (changer->jammed)
        cause = "the picker is jammed";
    else if (changer->frame->door_open)
        cause = "the door is open";
    else if (refusal == SENSE_LOAD_FAILED)
        cause = "the cartridge is stuck";
    else if (sense == changer->model->senses.destination_failed)
        cause = "the drive has failed";
    return failure(request->error, EIO, "cannot move from %s to %s: %s", from.text, to.text, cause);
}

static int move(const struct request *request)
{
    struct transfer transfer = {.from = find_element(request, request->arguments[0], true)};

    if (transfer.from)
        transfer.to = find_element(request, request->arguments[1], false);
    if (!transfer.to)
        return -ENOENT;
    enum sense result = robot_transfer(request->changer, &transfer);
    if (result)
        return explain(request, &transfer, result);
    lu_raise_attention(&request->changer->lu, SENSE_MEDIUM_CHANGED, NULL);
    return 0;
}

static int set_magazine(const struct request *request)
{
    struct changer *changer = request->changer;
    const char *name = request->arguments[0];
    unsigned count = inventory_magazine_count(&changer->inventory);
    uint64_t number = !strcasecmp(name, "left") ? 1 : !strcasecmp(name, "right") ? 2 : 0;

    if ((!number && !parse_number(name, 10, count, &number)) || !number || number > count)
        return failure(request->error, EINVAL,
                       "library %s has no magazine \"%s\": give left, right or a number up to %u",
                       changer->library, name, count);
    bool in_port = changer->inventory.magazines.type == ELEMENT_MAILSLOT;
    int result = 0;
    if (request->on)
        result = in_port ? check_port_opens(request) : check_not_prevented(request);
    if (result == 0)
        result = changer_set_magazine(changer, (unsigned)number - 1, request->on, request->error);
    if (result == 0 && changer->port_extended && !changer->port_open)
        close_port(changer);
    return result;
}

static int set_temperature(const struct request *request)
{
    struct changer *changer = request->changer;

    for (enum temperature level = TEMPERATURE_OK; level < TEMPERATURES; level++) {
        if (strcasecmp(request->arguments[0], temperature_names[level]) != 0)
            continue;
        changer_lock(changer);
        changer->temperature = level;
        changer_unlock(changer);
        changer_notice(changer, EVENT_TEMPERATURE, NULL);
        return 0;
    }
    return failure(request->error, EINVAL, "the temperature is ok, warning or over, not \"%s\"",
                   request->arguments[0]);
}

enum part { PART_NONE, PART_DOOR, PART_PORT, PART_MAGAZINE, PART_THERMOMETER };

static const char *const part_names[] = {NULL, "door", "mail slot that hosts see",
                                         "magazine that comes out", "temperature sensor"};

static const struct action {
    struct panel_action help;
    int (*run)(const struct request *request);
    size_t argument_count;
    enum part needs;
    bool on;
} actions[] = {
    {{"offline", "", "stop serving moves"}, set_offline, .on = true},
    {{"online", "", "serve them again"}, set_offline},
    {{"power-cycle", "", "switch the library and its drives off and on"}, power_cycle},
    {{"open-door", "", "open the door"}, set_door, 0, PART_DOOR, true},
    {{"close-door", "", "close it; the library scans its slots"}, set_door, 0, PART_DOOR},
    {{"open-port", "", "open the mail slots"}, set_port, 0, PART_PORT, true},
    {{"close-port", "", "close them"}, set_port, 0, PART_PORT},
    {{"insert", "BARCODE", "from the shelf to a free mail slot, or else a slot"}, insert, 1},
    {{"remove", "BARCODE", "from a slot or mail slot to the shelf"}, remove_cartridge, 1},
    {{"move", "FROM TO", "between places such as slot3, mailslot1 and drive2"}, move, 2},
    {{"remove-magazine", "left|right", "take a magazine out"},
     set_magazine,
     1,
     PART_MAGAZINE,
     true},
    {{"insert-magazine", "left|right", "put it back"}, set_magazine, 1, PART_MAGAZINE},
    {{"temperature", "ok|warning|over", "set the sensor"}, set_temperature, 1, PART_THERMOMETER},
};

const struct panel_action *changer_panel_action_at(size_t index)
{
    return index < COUNT_OF(actions) ? &actions[index].help : NULL;
}

static const struct action *find_action(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        if (!strcmp(actions[i].help.name, name))
            return &actions[i];
    return NULL;
}

static bool has_part(const struct changer *changer, enum part part)
{
    switch (part) {
    case PART_DOOR:
        return changer_has(changer, CHANGER_DOOR);
    case PART_PORT:
        return changer->inventory.count[ELEMENT_MAILSLOT] > 0;
    case PART_MAGAZINE:
        return inventory_magazine_count(&changer->inventory) > 0;
    case PART_THERMOMETER:
        return changer_has(changer, CHANGER_THERMOMETER);
    default:
        return true;
    }
}

bool changer_panel_offers(struct changer *changer, const char *name)
{
    const struct action *action = find_action(name);
    return action && has_part(changer, action->needs);
}

int changer_panel(struct changer *changer, const char *name, const char *const *arguments,
                  size_t count, struct error *error)
{
    const struct action *action = find_action(name);

    if (!action)
        return failure(error, EINVAL,
                       "there is no panel action \"%s\": see `tapeyard panel --help`", name);
    if (count != action->argument_count)
        return failure(error, EINVAL, "%s takes %s", name,
                       action->argument_count ? action->help.arguments : "no argument");
    if (!has_part(changer, action->needs))
        return failure(error, ENOTSUP, "library %s (model %s) has no %s", changer->library,
                       changer->model->traits.name, part_names[action->needs]);

    int result = 0;
    if (action->run == power_cycle) {
        changer->power_cuts++;
        lu_take_turn(&changer->lu);
        changer->power_cuts--;
    } else {
        result = changer_take_panel_turn(changer, error);
    }
    if (result < 0)
        return result;
    result = action->run(&(struct request){changer, arguments, action->on, error});
    lu_end_turn(&changer->lu);
    if (result == 0)
        log_info("%s: panel: %s%s%s%s%s", changer->lu.name, name, count > 0 ? " " : "",
                 count > 0 ? arguments[0] : "", count > 1 ? " " : "",
                 count > 1 ? arguments[1] : "");
    return result;
}
