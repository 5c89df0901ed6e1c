/* A logical library of the Qualstar XLS, in XLS-8000 mode. */
#include <stdlib.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "base/text.h"
#include "changer/smc.h"
#include "changer/xls_pages.h"
#include "scsi/housekeeping.h"
#include "scsi/inquiry.h"
#include "scsi/log_page.h"
#include "scsi/spc.h"

enum { PORT_SLOTS = 10 };

struct xls_host {
    uint64_t prevents; /* each needs an ALLOW of its own */
};

static void put_standard_inquiry(struct task *task)
{
    enum { MULTI_PORT = 0x10, HAS_BARCODE_READER = 0x01 };

    put_bytes(&task->reply, (uint8_t[]){DEVICE_CHANGER, 0x80, 3, 2, 0x33, 0, MULTI_PORT, 0}, 8);
    inquiry_put_identity(task);
    put_zeros(&task->reply, 19);
    put_byte(&task->reply, HAS_BARCODE_READER);
}

static void put_identification(struct task *task)
{
    const uint64_t company = 0x00084f, registered_name = 5;
    const struct changer_plan *plan = &changer_of(task->lu)->plan;
    struct identity frame = plan->identity;
    uint64_t number = strtoull(frame.serial, NULL, 10) * 10 + plan->partition;

    text_copy(frame.product, sizeof frame.product, "XLS");
    text_append(frame.serial, sizeof frame.serial, "%u", plan->partition);
    put_vendor_designator(&task->reply, &frame);
    put_bytes(&task->reply, (uint8_t[]){0x01, 0x02, 0, 8}, 4); /* a binary EUI-64 */
    put_be(&task->reply, 8, company << 40 | number);
    put_naa_designator(&task->reply, registered_name << 60 | company << 36 | number);
}

static const struct vpd_page vpd_pages[] = {
    {0x80, vpd_put_serial},
    {0x83, put_identification},
    {0},
};

/* It has one code for any reset and one for any hardware error, and names no bit of a list. */
static size_t finish_sense(struct task *task, uint8_t bytes[SENSE_MAX_LENGTH])
{
    enum { ASC_AT = 12, POINTER_AT = 15, POINTER_VALID = 0x80, IN_CDB = 0x40 };
    enum sense sense = task->sense.code;

    if (sense == SENSE_INTERNAL_FAILURE || sense == SENSE_SELF_TEST_FAILED)
        store_be(bytes + ASC_AT, 2, 0);
    if (!(bytes[POINTER_AT] & IN_CDB))
        bytes[POINTER_AT] &= POINTER_VALID;
    return changer_report_resets_alike(task, bytes);
}

/* REQUEST SENSE tells of a command that failed, and not of the state that the library is in. */
static enum sense no_condition(struct task *task)
{
    (void)task;
    return SENSE_NONE;
}

/* Its table of errors points where RESERVE(6) has the length. */
static enum sense reserve_10(struct task *task)
{
    enum sense result = smc_reserve(task);
    if (result == SENSE_PARAMETER_LIST_LENGTH)
        return refuse_cdb_field(task, result, 3, WHOLE_BYTE);
    return result;
}

static enum sense prevent_allow(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    struct xls_host *host = nexus_data(task->nexus);
    struct element_runs all = smc_select(changer, ELEMENT_NONE, 0, SIZE_MAX);
    bool prevent = task->cdb[4] & 0x01;

    if (task->cdb[4] & 0x02)
        return refuse_cdb(task, 4, 1);
    if (prevent && smc_any_conflicts(task, &all))
        return SENSE_CONFLICT;
    if (prevent && changer->plan.shape.count[ELEMENT_MAILSLOT])
        host->prevents++;
    else if (host->prevents)
        host->prevents--;
    nexus_prevent_removal(task->nexus, host->prevents > 0);
    return SENSE_NONE;
}

static void forget_prevents(struct nexus *nexus, void *unused)
{
    (void)unused;
    *(struct xls_host *)nexus_data(nexus) = (struct xls_host){0};
}

static void reset(struct lu *lu)
{
    lu_each_nexus(lu, forget_prevents, NULL);
}

struct preventers {
    const struct nexus *asker;
    bool any_other;
};

static void note_preventer(struct nexus *nexus, void *context)
{
    struct preventers *preventers = context;
    preventers->any_other |= nexus->prevents_removal && nexus != preventers->asker;
}

static enum sense extend_port(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    struct element_runs port = smc_select(changer, ELEMENT_MAILSLOT, 0, SIZE_MAX);
    unsigned picker = load_be16(task->cdb + PICKER_AT);
    struct preventers preventers = {task->nexus};

    if (task->cdb[10])
        return refuse_cdb(task, 10, 0);
    if (port.count == 0)
        return refuse_cdb(task, 11, 7);
    if (picker && picker != changer->addresses.first[ELEMENT_PICKER])
        return refuse_cdb_field(task, SENSE_INVALID_ELEMENT, PICKER_AT, WHOLE_BYTE);
    if (smc_any_conflicts(task, &port))
        return SENSE_CONFLICT;
    lu_each_nexus(task->lu, note_preventer, &preventers);
    if (preventers.any_other)
        return SENSE_REMOVAL_PREVENTED;
    changer_set(changer, &changer->port_extended, true);
    return SENSE_NONE;
}

static enum sense move_medium(struct task *task)
{
    enum { PORT_EXTEND = 1, PORT_ILLEGAL = 3 };
    unsigned code = task->cdb[11] >> 6;

    if (code == PORT_ILLEGAL)
        return refuse_cdb(task, 11, 7);
    return code == PORT_EXTEND ? extend_port(task) : smc_move_medium(task);
}

static enum sense mode_select(struct task *task)
{
    return task->cdb[1] & 0x10 ? smc_strict_mode_select(task) : refuse_cdb(task, 1, 4);
}

static enum sense log_sense(struct task *task)
{
    enum { CUMULATIVE = 1, HEADER_LENGTH = 4, FLAG_LENGTH = 5 };

    if (task->cdb[1] & 0x03)
        return refuse_cdb(task, 1, highest_bit(task->cdb[1] & 0x03));
    if (task->cdb[2] >> 6 != CUMULATIVE)
        return refuse_cdb(task, 2, 7);
    /* No parameter is sent in part. */
    if ((task->cdb[2] & 0x3f) == XLS_ALERT_PAGE && task->length > HEADER_LENGTH &&
        !task_begin_reply(task, task->length - (task->length - HEADER_LENGTH) % FLAG_LENGTH))
        return SENSE_BUSY;
    return spc_log_sense(task);
}

static enum sense send_diagnostic(struct task *task)
{
    enum { SELF_TEST = 0x04, FIELDS = 0x17 };
    unsigned wrong = (task->cdb[1] & FIELDS) ^ SELF_TEST;

    return wrong ? refuse_cdb(task, 1, highest_bit(wrong)) : spc_send_diagnostic(task);
}

static enum sense report_luns(struct task *task)
{
    return task->length < 16 ? refuse_cdb(task, 6, WHOLE_BYTE) : spc_report_luns(task);
}

/* clang-format off */
static const struct command commands[] = {
    {"INITIALIZE ELEMENT STATUS", smc_initialize_nothing, 6, {0x07, [5] = 0x80}, ACCESS_WRITE,
     OP_NEEDS_READY},
    {"INQUIRY", spc_inquiry, 6, {0x12, 0x03, 0xff, 0x00, 0xff}, ACCESS_ANYONE,
     OP_REPLY | OP_KEEPS_ATTENTION, {4, 1}, {CDB_BITS("evpd", 1, 0x01), CDB_NUMBER("page", 2, 1)}},
    {"MODE SELECT(6)", mode_select, 6, {0x15, 0x11, 0x00, 0x00, 0xff}, ACCESS_WRITE, OP_PARAMETERS,
     {4, 1}, {CDB_BITS("save", 1, 0x01)}},
    {"RESERVE(6)", smc_reserve, 6, {0x16, 0x01, 0xff, 0xff, 0xff}, ACCESS_ANYONE, OP_DATA_OUT,
     {3, 2}, {SHOWN_BY_RESERVE}},
    {"RELEASE(6)", smc_release, 6, {0x17, 0x01, 0xff}, ACCESS_ANYONE, .shown = {SHOWN_BY_RESERVE}},
    {"MODE SENSE(6)", spc_mode_sense, 6, {0x1a, 0x08, 0xff, 0x00, 0xff}, ACCESS_WRITE, OP_REPLY,
     {4, 1}, {CDB_BITS("page", 2, 0x3f), CDB_BITS("control", 2, 0xc0)}},
    {"SEND DIAGNOSTIC", send_diagnostic, 6, {0x1d, 0x17, 0x00, 0xff, 0xff}, ACCESS_WRITE,
     OP_NEEDS_READY, {3, 2}},
    {"PREVENT ALLOW MEDIUM REMOVAL", prevent_allow, 6, {0x1e, 0x00, 0x00, 0x00, 0x03},
     .shown = {CDB_BITS("prevent", 4, 0x03)}, .access_for = spc_prevent_access},
    {"POSITION TO ELEMENT", smc_position_to_element, 10,
     {0x2b, 0x00, 0xff, 0xff, 0xff, 0xff, 0x00, 0x00, 0x01}, ACCESS_WRITE, OP_NEEDS_READY,
     .shown = {CDB_NUMBER("to", 4, 2)}},
    {"LOG SENSE", log_sense, 10, {0x4d, 0x03, 0xff, 0x00, 0x00, 0xff, 0xff, 0xff, 0xff},
     ACCESS_WRITE, OP_REPLY, {7, 2}, {CDB_BITS("page", 2, 0x3f)}},
    {"RESERVE(10)", reserve_10, 10, {0x56, 0x13, 0xff, 0xff, [7] = 0xff, 0xff}, ACCESS_ANYONE,
     OP_DATA_OUT, {7, 2}, {SHOWN_BY_RESERVE}},
    {"REPORT LUNS", report_luns, 12, {0xa0, [6] = 0xff, 0xff, 0xff, 0xff}, ACCESS_ANYONE,
     OP_REPLY | OP_KEEPS_ATTENTION, {6, 4}},
    {"MOVE MEDIUM", move_medium, 12,
     {MOVE_MEDIUM, 0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00, 0x00, 0x01, 0xc0}, ACCESS_WRITE,
     OP_NEEDS_READY, .shown = {SHOWN_BY_MOVE, CDB_BITS("port", 11, 0xc0)}},
    {"READ ELEMENT STATUS", smc_read_element_status, 12,
     {0xb8, 0x1f, 0xff, 0xff, 0xff, 0xff, 0x03, 0xff, 0xff, 0xff}, ACCESS_WRITE,
     OP_NEEDS_READY | OP_REPLY, {7, 3}, {SHOWN_BY_STATUS}, .access_for = smc_status_access},
    {"INITIALIZE ELEMENT STATUS WITH RANGE", smc_initialize_nothing, 10,
     {0xe7, 0x01, 0xff, 0xff, 0x00, 0x00, 0xff, 0xff, 0x00, 0x80}, ACCESS_WRITE, OP_NEEDS_READY,
     .shown = {CDB_BITS("range", 1, 0x01), CDB_NUMBER("start", 2, 2), CDB_NUMBER("count", 6, 2)}},
    {0},
};
/* clang-format on */

static int set_up(struct changer *changer, struct error *error)
{
    lu_add_commands(&changer->lu, spc_basic_commands);
    lu_add_commands(&changer->lu, volume_tag_commands);
    lu_add_commands(&changer->lu, long_reserve_commands);
    lu_add_commands(&changer->lu, commands);
    return xls_add_pages(changer, error);
}

/* clang-format off */
const struct changer_model xls_model = {
    .traits = {"xls-8000", CHANGER_FIRST, "lto8", "lto", .serial_digits = 7},
    .defaults = {
        .shape.count = {[ELEMENT_PICKER] = 1, [ELEMENT_SLOT] = 60, [ELEMENT_MAILSLOT] = PORT_SLOTS,
                        [ELEMENT_DRIVE] = 2},
        .shape.first = {[ELEMENT_PICKER] = 1000, [ELEMENT_SLOT] = 2000, [ELEMENT_MAILSLOT] = 60000,
                        [ELEMENT_DRIVE] = 40000},
        .identity = {"QUALSTAR", "XLS-8000", "0100"},
        .eject_wait = 300 * SECOND,
        .tapes = 10,
    },
    /* Cabinets can be joined, so slots are bounded by the default addresses alone. */
    .limits = {[ELEMENT_SLOT] = {1, 38000}, [ELEMENT_MAILSLOT] = {0, 4 * PORT_SLOTS, PORT_SLOTS},
               [ELEMENT_DRIVE] = {1, 32}},
    .partitions = 8,
    .magazines = {ELEMENT_MAILSLOT, PORT_SLOTS},
    .features = CHANGER_DOOR | CHANGER_WAITS_FOR_EJECT | CHANGER_PORT_STOPS_ALL |
                CHANGER_OFFLINE_UNLOCKS | CHANGER_SOURCE_IS_ANY | CHANGER_WHOLE_HEADERS |
                CHANGER_STRICT_SUPERSEDING | CHANGER_PLAIN_VOLUME_TAGS |
                CHANGER_FAILED_DRIVE_IS_ABSENT,
    .drive_naming = NAMED_BY_SERIAL,
    .reservation_descriptor_length = 6,
    .times = {.move = 10000, .position = 3000, .power_on = 60000, .scan = 8000,
              .scan_per_element = 200},
    .senses = {
        .offline = SENSE_NOT_READY,
        .door_open = SENSE_CODE(KEY_NOT_READY, 0x04, 0x83),
        .port_open = SENSE_CODE(KEY_NOT_READY, 0x04, 0x82),
        .jammed = SENSE_CODE(KEY_HARDWARE_ERROR, 0x00, 0x00),
        .source_absent = SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x80, 0x03),
        .destination_absent = SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x80, 0x04),
        .source_failed = SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x80, 0x05),
        .destination_failed = SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x80, 0x06),
        .stuck = SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x3b, 0x90),
        .magazine_removed = SENSE_PORT_ACCESSED,
        .magazine_inserted = SENSE_PORT_ACCESSED,
        .handled = SENSE_MEDIUM_CHANGED,
    },
    .exceptions = {.bad_label = 0x8301, .absent = 0x8302, .jammed = 0x8303, .drive_failed = 0x8304,
                   .no_label = 0x8309},
    .personality = {
        .nexus_size = sizeof(struct xls_host),
        .vpd_pages = vpd_pages,
        .standard_inquiry = put_standard_inquiry,
        .condition = no_condition,
        .finish_sense = finish_sense,
        .reset = reset,
    },
    .state_size = sizeof(struct xls_state),
    .set_up = set_up,
};
/* clang-format on */
