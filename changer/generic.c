/* The generic changer: SMC-3, in any shape and under any name. */
#include "changer/smc.h"
#include "scsi/housekeeping.h"
#include "scsi/reservation.h"
#include "scsi/spc.h"
#include "scsi/tapealert.h"

enum {
    MOTION_TIMEOUT = 600,
    SCAN_TIMEOUT = 3600,
    SMC3_VERSION = 0x0480,
};

/* What is known without moving can be had while the library is not ready. */
static enum sense read_element_status(struct task *task)
{
    bool current_data = smc_status_access(task->cdb) == ACCESS_ANYONE;
    enum sense result = current_data ? SENSE_NONE : changer_readiness(changer_of(task->lu));
    return result ? result : smc_read_element_status(task);
}

/* clang-format off */
#define RANGE_USAGE(opcode) {opcode, 0x03, 0xff, 0xff, 0x00, 0x00, 0xff, 0xff}
#define SHOWN_BY_RANGE CDB_BITS("range", 1, 0x01), CDB_NUMBER("start", 2, 2), CDB_NUMBER("count", 6, 2)

static const struct command commands[] = {
    {"INITIALIZE ELEMENT STATUS", smc_initialize, 6, {0x07}, ACCESS_WRITE, OP_NEEDS_READY,
     .timeout = SCAN_TIMEOUT},
    {"RESERVE(6)", smc_reserve, 6, {0x16, 0x1f, 0xff, 0xff, 0xff}, ACCESS_ANYONE, OP_DATA_OUT,
     {3, 2}, {SHOWN_BY_RESERVE}},
    {"RELEASE(6)", smc_release, 6, {0x17, 0x1f, 0xff}, ACCESS_ANYONE, .shown = {SHOWN_BY_RESERVE}},
    {"POSITION TO ELEMENT", smc_position_to_element, 10, {0x2b, 0x00, 0xff, 0xff, 0xff, 0xff},
     ACCESS_WRITE, OP_NEEDS_READY, .shown = {CDB_NUMBER("to", 4, 2)}, .timeout = MOTION_TIMEOUT},
    {"INITIALIZE ELEMENT STATUS WITH RANGE", smc_initialize, 10, RANGE_USAGE(0x37), ACCESS_WRITE,
     OP_NEEDS_READY, .shown = {SHOWN_BY_RANGE}, .timeout = SCAN_TIMEOUT},
    {"MOVE MEDIUM", smc_move_medium, 12, {MOVE_MEDIUM, 0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
     ACCESS_WRITE, OP_NEEDS_READY, .shown = {SHOWN_BY_MOVE}, .timeout = MOTION_TIMEOUT},
    {"EXCHANGE MEDIUM", smc_exchange_medium, 12,
     {EXCHANGE_MEDIUM, 0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, ACCESS_WRITE,
     OP_NEEDS_READY, .shown = {SHOWN_BY_MOVE, CDB_NUMBER("onward", 8, 2)},
     .timeout = MOTION_TIMEOUT},
    {"READ ELEMENT STATUS", read_element_status, 12,
     {0xb8, 0x1f, 0xff, 0xff, 0xff, 0xff, 0x03, 0xff, 0xff, 0xff}, ACCESS_WRITE, OP_REPLY, {7, 3},
     {SHOWN_BY_STATUS}, .access_for = smc_status_access},
    /* The opcode from before the standard had one, with its "no barcodes" bit. */
    {"INITIALIZE ELEMENT STATUS WITH RANGE", smc_initialize, 10, RANGE_USAGE(0xe7), ACCESS_WRITE,
     OP_NEEDS_READY, .shown = {SHOWN_BY_RANGE}, .ignored = {[9] = 0x80}, .timeout = SCAN_TIMEOUT},
    {0},
};
/* clang-format on */

static void initialize_capabilities(struct lu *lu, uint8_t *page)
{
    enum { READS_VOLUME_TAGS = 0x02 };

    smc_initialize_capabilities(lu, page);
    page[3] = READS_VOLUME_TAGS;
}

static const struct mode_page capabilities_page = {
    .code = 0x1f,
    .length = CAPABILITIES_PAGE_LENGTH,
    .initialize = initialize_capabilities,
};

/* SMC-3 has no bus address for a drive, and Linux complains of one that it has yet to scan. */
static void amend_status(struct changer *changer, const struct element *element,
                         struct element_status *status)
{
    (void)changer;
    (void)element;
    status->bus[0] = 0;
}

static int set_up(struct changer *changer, struct error *error)
{
    static const struct command *const tables[] = {
        spc_basic_commands,
        spc_prevent_commands,
        mode_commands,
        log_commands,
        persistent_commands,
        support_commands,
        identifier_commands,
        timestamp_commands,
        buffer_commands,
        diagnostic_commands,
        commands,
        volume_tag_commands,
        long_reserve_commands,
    };
    static const struct mode_page *const pages[] = {
        &control_mode_page, &exceptions_mode_page, &fixed_address_page,
        &geometry_page,     &capabilities_page,
    };

    (void)error;
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        lu_add_commands(&changer->lu, tables[i]);
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        mode_add_page(&changer->lu, pages[i]);
    log_add_page(&changer->lu, &tapealert_log_page);
    return 0;
}

/* clang-format off */
const struct changer_model generic_model = {
    .traits = {"generic", CHANGER_FIRST, "lto8"},
    .defaults = {
        .shape.count = {[ELEMENT_PICKER] = 1, [ELEMENT_SLOT] = 24, [ELEMENT_MAILSLOT] = 4,
                        [ELEMENT_DRIVE] = 2},
        .shape.first = {[ELEMENT_PICKER] = 1, [ELEMENT_SLOT] = 1000, [ELEMENT_MAILSLOT] = 10,
                        [ELEMENT_DRIVE] = 500},
        .identity = {"TAPEYARD", "VIRTUAL LIBRARY", "0100"},
        .tapes = 10,
    },
    .limits = {[ELEMENT_SLOT] = {1, 65000}, [ELEMENT_MAILSLOT] = {0, 1000},
               [ELEMENT_DRIVE] = {1, 255}},
    .features = CHANGER_DOOR | CHANGER_PREVENT_LOCKS_DOOR,
    .drive_naming = NAMED_BY_VENDOR_ID,
    .reservation_descriptor_length = 6,
    .times = {.move = 6000, .position = 2000, .power_on = 20000, .scan = 5000,
              .scan_per_element = 50},
    .senses = {
        .offline = SENSE_OFFLINE,
        .door_open = SENSE_DOOR_OPEN,
        .jammed = SENSE_MECHANICAL_ERROR,
        .source_absent = SENSE_MAGAZINE_NOT_ACCESSIBLE,
        .destination_absent = SENSE_MAGAZINE_NOT_ACCESSIBLE,
        .source_failed = SENSE_DRIVE_SILENT,
        .destination_failed = SENSE_DRIVE_SILENT,
        .stuck = SENSE_EJECT_FAILED,
        .handled = SENSE_MEDIUM_CHANGED,
    },
    .exceptions = {.jammed = 0x1501, .no_label = 0x1100, .bad_label = 0x1100,
                   .drive_failed = 0x0800, .drive_stuck = 0x5300},
    .personality.command_set_version = SMC3_VERSION,
    .set_up = set_up,
    .amend_status = amend_status,
};
/* clang-format on */
