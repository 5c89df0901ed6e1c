/* The automatic medium changer of an early draft of SCSI-2. */
#include <string.h>

#include "base/bytes.h"
#include "changer/smc.h"
#include "scsi/housekeeping.h"
#include "scsi/inquiry.h"
#include "scsi/spc.h"

enum {
    GRIPPERS = 2,
    /* The last byte of the Transport Geometry page. */
    ABILITIES_AT = 5,
    CAN_INVERT = 0x01,
    BOTH_GRIPPERS = 0x06,
};

static void put_standard_inquiry(struct task *task)
{
    put_bytes(&task->reply, (uint8_t[]){DEVICE_CHANGER, 0x80, 2, 2, 31, 0, 0, 0}, 8);
    inquiry_put_identity(task);
}

/* The type and the length of the mask in one byte, then the mask. */
static void put_status(struct task *task, const struct element *element)
{
    enum {
        FULL = 0x01,
        SECOND = 0x02, /* the picker's second gripper is full, or an operator filled a mail slot */
        ERROR = 0x04,
        ACCESS = 0x08
    };
    static const uint8_t codes[ELEMENT_TYPES] = {
        [ELEMENT_SLOT] = 1, [ELEMENT_MAILSLOT] = 2, [ELEMENT_PICKER] = 3, [ELEMENT_DRIVE] = 4};
    struct element_status status;

    if (!element) {
        put_be(&task->reply, 2, 0x0100);
        return;
    }
    changer_describe(changer_of(task->lu), element, &status);
    bool is_picker = element->place.type == ELEMENT_PICKER;
    bool second =
        is_picker ? element[1].holding != NULL : status.full && element->holding->imported;
    unsigned length = is_picker ? 4 : 1;

    put_byte(&task->reply, (unsigned)codes[element->place.type] << 4 | length);
    put_byte(&task->reply, (status.full ? FULL : 0) | (second ? SECOND : 0) |
                               (status.exception ? ERROR : 0) |
                               (status.accessible && !is_picker ? ACCESS : 0));
    put_zeros(&task->reply, length - 1);
}

static enum sense read_element_status(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    unsigned first = load_be16(task->cdb + 2);
    unsigned end = MIN(first + load_be16(task->cdb + 4), ELEMENT_ADDRESSES);

    put_be(&task->reply, 2, first);
    put_be(&task->reply, 2, end - first);
    put_zeros(&task->reply, 2);
    for (unsigned address = first; address < end; address++) {
        const struct element *element = changer_element_at(changer, address);
        if (smc_conflicts(task, element))
            return SENSE_CONFLICT;
        put_status(task, element);
    }
    return SENSE_NONE;
}

static enum sense rezero_unit(struct task *task)
{
    struct changer *changer = changer_of(task->lu);

    if (smc_conflicts(task, changer->inventory.of_type[ELEMENT_PICKER]))
        return SENSE_CONFLICT;
    return robot_travel(task, changer_duration(changer, changer->model->times.position));
}

/* The list holds pages, though the CDB has no PF bit to say so. */
static enum sense mode_select(struct task *task)
{
    enum { PAGE_FORMAT = 0x10 };
    const uint8_t *sent = task->cdb;
    uint8_t cdb[CDB_MAX_LENGTH];

    memcpy(cdb, sent, sizeof cdb);
    cdb[1] |= PAGE_FORMAT;
    task->cdb = cdb;
    enum sense result = smc_strict_mode_select(task);
    task->cdb = sent;
    return result;
}

/* clang-format off */
#define STATUS_ROW(opcode, length) \
    {"READ ELEMENT STATUS", read_element_status, length, {opcode, 0x00, 0xff, 0xff, 0xff, 0xff}, \
     ACCESS_WRITE, OP_NEEDS_READY | OP_REPLY, \
     .shown = {CDB_NUMBER("start", 2, 2), CDB_NUMBER("count", 4, 2)}}

static const struct command commands[] = {
    {"REZERO UNIT", rezero_unit, 6, {0x01}, ACCESS_WRITE, OP_NEEDS_READY},
    {"INQUIRY", spc_inquiry, 6, {0x12, 0x01, 0xff, 0x00, 0xff}, ACCESS_ANYONE,
     OP_REPLY | OP_KEEPS_ATTENTION, {4, 1}, {CDB_NUMBER("page", 2, 1)}},
    {"MODE SELECT(6)", mode_select, 6, {0x15, 0x01, 0x00, 0x00, 0xff}, ACCESS_WRITE, OP_PARAMETERS,
     {4, 1}, {CDB_BITS("save", 1, 0x01)}},
    {"RESERVE(6)", smc_reserve, 6, {0x16, 0x1f, 0xff, 0xff, 0xff}, ACCESS_ANYONE, OP_DATA_OUT,
     {3, 2}, {SHOWN_BY_RESERVE}},
    {"RELEASE(6)", smc_release, 6, {0x17, 0x1f, 0xff}, ACCESS_ANYONE, .shown = {SHOWN_BY_RESERVE}},
    {"MODE SENSE(6)", spc_mode_sense, 6, {0x1a, 0x00, 0xff, 0x00, 0xff}, ACCESS_WRITE, OP_REPLY,
     {4, 1}, {CDB_BITS("page", 2, 0x3f), CDB_BITS("control", 2, 0xc0)}},
    {"PREVENT ALLOW MEDIUM REMOVAL", spc_prevent_allow, 6, {0x1e, 0x00, 0x00, 0x00, 0x01},
     ACCESS_WRITE, .shown = {CDB_BITS("prevent", 4, 0x01)}},
    STATUS_ROW(0x38, 10),
    STATUS_ROW(0xa4, 12),
    {"MOVE MEDIUM", smc_move_medium, 12,
     {MOVE_MEDIUM, 0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00, 0x00, 0x01}, ACCESS_WRITE,
     OP_NEEDS_READY, .shown = {SHOWN_BY_MOVE, CDB_BITS("invert", 10, 0x01)}},
    {"EXCHANGE MEDIUM", smc_exchange_medium, 12,
     {EXCHANGE_MEDIUM, 0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x03}, ACCESS_WRITE,
     OP_NEEDS_READY,
     .shown = {SHOWN_BY_MOVE, CDB_NUMBER("onward", 8, 2), CDB_BITS("invert", 10, 0x03)}},
    {0},
};
/* clang-format on */

static const address_layout layout = {
    [ELEMENT_SLOT] = 2, [ELEMENT_MAILSLOT] = 6, [ELEMENT_PICKER] = 10, [ELEMENT_DRIVE] = 14};

static void initialize_geometry(struct lu *lu, uint8_t *page)
{
    smc_store_shape(page, layout, &changer_of(lu)->plan.shape);
}

static enum sense check_geometry(const struct mode_change *change)
{
    struct shape shape = smc_load_shape(change->page, layout);
    return smc_check_shape(change, layout, &shape);
}

/* Elements beyond a lowered count keep their cartridges, and have no address. */
static enum sense apply_geometry(const struct mode_change *change)
{
    struct shape shape = smc_load_shape(change->page, layout);
    smc_set_addresses(changer_of(change->lu), &shape);
    return SENSE_NONE;
}

static const struct mode_page device_geometry_page = {
    .code = 0x1e,
    .length = ADDRESS_PAGE_LENGTH,
    .changeable =
        (const uint8_t[ADDRESS_PAGE_LENGTH]){0, 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff,
                                             0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
    .savable = true,
    .saved_only_if_sent = true,
    .initialize = initialize_geometry,
    .check = check_geometry,
    .apply = apply_geometry,
};

static unsigned grippers_of(const uint8_t *page)
{
    return (page[ABILITIES_AT] & BOTH_GRIPPERS) >> 1;
}

/* One gripper must stay in use, as must any that holds a cartridge. */
static enum sense check_transport(const struct mode_change *change)
{
    const struct element *picker = changer_of(change->lu)->inventory.of_type[ELEMENT_PICKER];
    unsigned grippers = grippers_of(change->page);

    for (int i = 0; i < GRIPPERS; i++)
        if (!(grippers >> i & 1) && (picker[i].holding || !grippers))
            return mode_refuse(change, ABILITIES_AT, i + 1);
    return SENSE_NONE;
}

static enum sense apply_transport(const struct mode_change *change)
{
    struct changer *changer = changer_of(change->lu);

    changer->usable_grippers = grippers_of(change->page);
    changer->can_invert = change->page[ABILITIES_AT] & CAN_INVERT;
    return SENSE_NONE;
}

static const struct mode_page transport_geometry_page = {
    .code = 0x1f,
    .length = 6,
    .defaults = (const uint8_t[6]){[ABILITIES_AT] = BOTH_GRIPPERS | CAN_INVERT},
    .changeable = (const uint8_t[6]){[ABILITIES_AT] = BOTH_GRIPPERS | CAN_INVERT},
    .savable = true,
    .saved_only_if_sent = true,
    .check = check_transport,
    .apply = apply_transport,
};

static int set_up(struct changer *changer, struct error *error)
{
    (void)error;
    changer->can_invert = true;
    lu_add_commands(&changer->lu, spc_basic_commands);
    lu_add_commands(&changer->lu, diagnostic_commands);
    lu_add_commands(&changer->lu, commands);
    mode_add_page(&changer->lu, &device_geometry_page);
    mode_add_page(&changer->lu, &transport_geometry_page);
    return 0;
}

/* clang-format off */
const struct changer_model draft_model = {
    .traits = {"scsi2-draft", CHANGER_FIRST, "lto8"},
    .defaults = {
        .shape.count = {[ELEMENT_PICKER] = 1, [ELEMENT_SLOT] = 24, [ELEMENT_MAILSLOT] = 4,
                        [ELEMENT_DRIVE] = 2},
        .shape.first = {[ELEMENT_PICKER] = 0, [ELEMENT_SLOT] = 256, [ELEMENT_MAILSLOT] = 128,
                        [ELEMENT_DRIVE] = 32},
        .identity = {"TAPEYARD", "SCSI-2 DRAFT", "0100"},
        .tapes = 10,
    },
    .limits = {[ELEMENT_SLOT] = {1, 65000}, [ELEMENT_MAILSLOT] = {0, 1000},
               [ELEMENT_DRIVE] = {1, 255}},
    .grippers = GRIPPERS,
    .features = CHANGER_DOOR | CHANGER_PREVENT_LOCKS_DOOR | CHANGER_PICKER_STORES,
    .reservation_descriptor_length = 5,
    .times = {.move = 12000, .position = 4000, .power_on = 30000, .scan = 5000,
              .scan_per_element = 500},
    /* SCSI-2 has no codes for a door, for being offline or for a magazine. */
    .senses = {
        .offline = SENSE_NOT_READY,
        .door_open = SENSE_NEEDS_OPERATOR,
        .jammed = SENSE_MECHANICAL_ERROR,
        .source_absent = SENSE_INVALID_ELEMENT,
        .destination_absent = SENSE_INVALID_ELEMENT,
        .source_failed = SENSE_DRIVE_SILENT,
        .destination_failed = SENSE_DRIVE_SILENT,
        .stuck = SENSE_EJECT_FAILED,
        .handled = SENSE_MEDIUM_CHANGED,
    },
    /* Only the Error bit shows. There is no barcode reader. */
    .exceptions = {.jammed = 0x1501, .drive_failed = 0x0800, .drive_stuck = 0x5300},
    .personality = {.standard_inquiry = put_standard_inquiry,
                    .finish_sense = changer_report_resets_alike},
    .set_up = set_up,
};
/* clang-format on */
