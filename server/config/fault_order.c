#include "server/config/fault_order.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "scsi/tapealert.h"
#include "server/suggest.h"

enum { NOT_GIVEN = UINT16_MAX, A_DAY_MS = 24 * 60 * 60 * 1000 };

/* JSON carries no more. */
#define LARGEST INT64_MAX

const struct scenario scenarios[] = {
    {"bad-spot", UNIT_DRIVE, SCENARIO_BAD_SPOT, TAKES_BARCODE | TAKES_BLOCK | TAKES_BLOCKS,
     "some blocks can be neither read nor written"},
    {"early-end", UNIT_DRIVE, SCENARIO_EARLY_END, TAKES_BARCODE | TAKES_BYTES,
     "the tape ends after so many bytes"},
    {"needs-cleaning", UNIT_DRIVE, SCENARIO_NEEDS_CLEANING, 0,
     "the drive asks for a cleaning cartridge"},
    {"stuck-cartridge", UNIT_DRIVE, SCENARIO_STUCK_CARTRIDGE, TAKES_BARCODE,
     "the drive cannot eject"},
    {"drive-failure", UNIT_DRIVE, SCENARIO_DRIVE_FAILURE, 0, "the drive's hardware has failed"},
    {"power-loss", UNIT_DRIVE, SCENARIO_POWER_LOSS, TAKES_BYTES,
     "the drive loses power, and the data that was not synced"},
    {"picker-jam", UNIT_CHANGER, CHANGER_PICKER_JAM, 0, "the robot cannot move"},
    {"unreadable-barcode", UNIT_CHANGER, CHANGER_UNREADABLE_BARCODE, TAKES_BARCODE,
     "one label cannot be read, or none can"},
    {0},
};

const char *const scenario_keys[] = {"barcode", "block", "blocks", "bytes", NULL};

static const char *const unit_kinds[] = {
    [UNIT_CHANGER] = "changer", [UNIT_DRIVE] = "drive", [UNIT_ADC] = "adc"};

struct device_text format_device(struct device_name device)
{
    struct device_text name;

    text_copy(name.text, sizeof name.text, unit_kinds[device.kind]);
    if (device.kind != UNIT_CHANGER)
        text_append(name.text, sizeof name.text, "%u", device.index + 1);
    return name;
}

int setting_device(const struct setting_input *input, struct error *error)
{
    for (enum unit_kind kind = UNIT_CHANGER; kind <= UNIT_ADC; kind++) {
        size_t length = strlen(unit_kinds[kind]);
        uint64_t number = 1;
        if (strncasecmp(input->text, unit_kinds[kind], length) != 0)
            continue;
        const char *rest = input->text + length + strspn(input->text + length, " ");
        if (kind == UNIT_CHANGER ? !*rest : parse_number(rest, 10, DRIVES_MAX, &number) && number) {
            *(struct device_name *)input->field = (struct device_name){kind, (unsigned)number - 1};
            return 0;
        }
    }
    return failure(error, EINVAL, "'%.40s' is not changer, drive1, drive2, adc1 or the like",
                   input->text);
}

int device_check(const struct library_config *library, struct device_name device,
                 struct error *error)
{
    unsigned drives = library_drive_count(library);

    if (device.kind == UNIT_ADC && !library->adc)
        return failure(error, ENOENT, "library '%s' has no ADC units; they need 'adc = yes'",
                       library->name);
    if (device.kind != UNIT_CHANGER && device.index >= drives)
        return failure(error, ENOENT, "library '%s' has no %s: it has %u drive%s", library->name,
                       format_device(device).text, drives, drives == 1 ? "" : "s");
    return 0;
}

int setting_scenario(const struct setting_input *input, struct error *error)
{
    struct suggestion suggestion = {.typed = input->text};

    for (const struct scenario *row = scenarios; row->name; row++) {
        if (!strcasecmp(row->name, input->text)) {
            *(const struct scenario **)input->field = row;
            return 0;
        }
        suggestion_consider(&suggestion, row->name);
    }
    error_format(error, EINVAL, false, "there is no scenario '%.40s'", input->text);
    return suggestion_explain(&suggestion, error);
}

static int parse_sense(const struct setting_input *input, struct error *error)
{
    if (!sense_parse(input->text, input->field))
        return failure(error, EINVAL, "'%.40s' is not KEY/ASC/ASCQ in hexadecimal, such as 3/11/00",
                       input->text);
    return 0;
}

static const char *const statuses[] = {"busy", "conflict", NULL};
static const enum fault_action status_actions[] = {FAULT_BUSY, FAULT_CONFLICT};
static const char *const drops[] = {"before", "after", "yes", NULL};
static const enum fault_action drop_actions[] = {FAULT_DROP_BEFORE, FAULT_DROP_AFTER,
                                                 FAULT_DROP_BEFORE};

#define IN(member) FIELD(struct fault_order, member)

const struct setting fault_settings[] = {
    {"library", setting_lower_case, IN(library), SETTING_REQUIRED},
    {"device", setting_device, IN(device), SETTING_REQUIRED},
    {"name", setting_lower_case, IN(fault.name), SETTING_FREE_TEXT},
    {"on", setting_lower_case, IN(fault.command)},
    {"after", setting_number, IN(fault.after), .most = LARGEST},
    {"count", setting_number, IN(fault.count), .most = LARGEST},
    {"barcode", setting_barcode, IN(fault.barcode)},
    {"block", setting_number, IN(fault.block), .most = LARGEST},
    {"blocks", setting_number, IN(blocks), .least = 1, .most = LARGEST},
    {"bytes", setting_size, IN(fault.bytes_written), .most = LARGEST},
    {"initiator", setting_lower_case, IN(fault.initiator), SETTING_FREE_TEXT},
    {"probability", setting_fraction, IN(fault.probability), .most = 1},
    {"seed", setting_number, IN(fault.seed), .most = LARGEST},
    {"sense", parse_sense, IN(fault.sense)},
    {"deferred", setting_flag, IN(deferred)},
    {"status", setting_word, IN(status), .words = statuses},
    {"delay", setting_milliseconds, IN(fault.delay_ms), .least = 1, .most = A_DAY_MS},
    {"hang", setting_flag, IN(hang)},
    {"drop_connection", setting_word, IN(drop), .words = drops},
    {"corrupt", setting_flag, IN(corrupt)},
    {"tapealert", setting_number, IN(fault.tapealert), .least = 1, .most = TAPEALERT_FLAGS},
    {"scenario", setting_scenario, offsetof(struct fault_order, scenario)},
    {0},
};

void fault_order_begin(struct fault_order *order)
{
    memset(order, 0, sizeof *order);
    order->fault.count = order->fault.block = order->fault.bytes_written = UNSET;
    order->status = order->drop = NOT_GIVEN;
}

static int choose_action(struct fault_order *order, struct error *error)
{
    struct fault *fault = &order->fault;
    bool has_status = order->status != NOT_GIVEN, has_drop = order->drop != NOT_GIVEN;
    const struct {
        bool given;
        enum fault_action action;
    } choices[] = {
        {fault->sense != SENSE_NONE, order->deferred ? FAULT_DEFERRED_SENSE : FAULT_SENSE},
        {has_status, status_actions[has_status ? order->status : 0]},
        {fault->delay_ms != 0, FAULT_DELAY},
        {order->hang, FAULT_HANG},
        {has_drop, drop_actions[has_drop ? order->drop : 0]},
        {order->corrupt, FAULT_CORRUPT},
        {fault->tapealert != 0, FAULT_TAPEALERT},
    };
    unsigned given = order->scenario != NULL;

    for (size_t i = 0; i < COUNT_OF(choices); i++) {
        given += choices[i].given;
        if (choices[i].given)
            fault->action = choices[i].action;
    }
    if (given != 1)
        return failure(error, EINVAL,
                       "a fault needs exactly one action: sense, status, delay, hang, "
                       "drop-connection, corrupt, tapealert or a scenario");
    if (order->deferred && fault->sense == SENSE_NONE)
        return failure(error, EINVAL, "only a sense can be deferred");
    return 0;
}

static int check_scenario(const struct fault_order *order, struct error *error)
{
    const struct scenario *scenario = order->scenario;
    const struct fault *fault = &order->fault;
    const struct {
        const char *name;
        bool given;
        unsigned key;
    } settings[] = {
        {"barcode", fault->barcode[0] != '\0', TAKES_BARCODE},
        {"block", fault->has_block, TAKES_BLOCK},
        {"blocks", order->blocks != 0, TAKES_BLOCKS},
        {"bytes", fault->has_bytes_written, TAKES_BYTES},
        {"on", fault->command[0] != '\0'},
        {"after", fault->after != 0},
        {"count", fault->count != UNSET},
        {"initiator", fault->initiator[0] != '\0'},
        {"probability", fault->probability > 0},
    };

    if (scenario->kind != order->device.kind)
        return failure(error, EINVAL, "%s happens to %s", scenario->name,
                       scenario->kind == UNIT_DRIVE ? "a drive, such as drive1" : "the changer");
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (settings[i].given && !(scenario->takes & settings[i].key))
            return failure(error, EINVAL, "%s does not take '%s'", scenario->name,
                           settings[i].name);
    if (scenario->kind == UNIT_DRIVE && scenario->number == SCENARIO_EARLY_END &&
        !fault->has_bytes_written)
        return failure(error, EINVAL, "early-end needs 'bytes': how much the tape is to hold");
    return 0;
}

int fault_order_finish(struct fault_order *order, struct error *error)
{
    struct fault *fault = &order->fault;

    fault->has_block = fault->block != UNSET;
    fault->has_bytes_written = fault->bytes_written != UNSET;
    if (!fault->has_block)
        fault->block = 0;
    if (!fault->has_bytes_written)
        fault->bytes_written = 0;

    int result = choose_action(order, error);
    if (result == 0 && order->scenario)
        result = check_scenario(order, error);
    if (result == 0 && order->blocks && !order->scenario)
        result = failure(error, EINVAL, "'blocks' is for the scenario bad-spot");
    if (result == 0 && fault->seed && !(fault->probability > 0))
        result = failure(error, EINVAL, "a seed needs a probability");
    if (fault->count == UNSET)
        fault->count = 1;
    return result;
}

bool fault_order_equal(const struct fault_order *one, const struct fault_order *other)
{
    /* Both began as zeros, padding included. */
    return !memcmp(one, other, offsetof(struct fault_order, line));
}

void fault_order_describe(const struct fault_order *order, char *text, size_t size)
{
    const struct fault *fault = &order->fault;

    if (!order->scenario) {
        fault_describe(fault, text, size);
        return;
    }
    text_copy(text, size, order->scenario->name);
    if (order->scenario->takes & TAKES_BLOCK)
        text_append(text, size, " at block %" PRIu64, fault->block);
    if (order->blocks > 1)
        text_append(text, size, " to %" PRIu64, fault->block + order->blocks - 1);
    if (fault->has_bytes_written)
        text_append(text, size, " after %s", format_size(fault->bytes_written).text);
    if (fault->barcode[0])
        text_append(text, size, " on %s", fault->barcode);
}
