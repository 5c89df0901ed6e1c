/* The SuperLoader LTO and DLT: their identity, and what ties their parts to the engine. */
#include "base/text.h"
#include "changer/superloader/loader.h"
#include "scsi/housekeeping.h"
#include "scsi/inquiry.h"
#include "scsi/reservation.h"
#include "scsi/tapealert.h"

enum {
    SLOTS = MAGAZINES * MAGAZINE_SLOTS,
    SERIAL_LENGTH = 14,
};

static const struct variant lto_variant = {
    .commands = lto_loader_commands,
    .image_type = 1,
    .errors_reported = ERRORS_MAX,
    .has_wide_addresses = true,
    .has_tapealert = true,
    .has_data_buffer = true,
    .has_parameter_pointer = true,
    .logs_elements = true,
    .shows_inventory = true,
};

static const struct variant dlt_variant = {
    .commands = dlt_loader_commands,
    .image_type = 0,
    .errors_reported = 5,
    .cleans_before_status = true,
};

static void put_standard_inquiry(struct task *task)
{
    enum { WIDE_BUS = 0x20, STANDARD_FIRMWARE = 1 };
    const struct variant *variant = loader_of_lu(task->lu)->variant;
    struct writer *reply = &task->reply;

    put_bytes(reply, (uint8_t[]){DEVICE_CHANGER, 0x80, 2, 2, 0x27, 0}, 6);
    put_byte(reply, variant->has_wide_addresses);
    put_byte(reply, WIDE_BUS);
    inquiry_put_identity(task);
    put_be(reply, 2, variant->image_type);
    put_zeros(reply, 3);
    put_bytes(reply, (uint8_t[]){FIRMWARE_PERSONALITY, STANDARD_FIRMWARE, 0}, 3);
}

static void put_serial(struct task *task)
{
    put_text(&task->reply, SERIAL_LENGTH, task->lu->identity.serial);
}

static void put_identification(struct task *task)
{
    const uint64_t company = 0x00e09e, registered_name = 5;
    uint64_t number = task->lu->world_wide_name & ((UINT64_C(1) << 36) - 1);
    struct identity padded = task->lu->identity;

    text_format(padded.serial, SERIAL_LENGTH + 1, "%-*s", SERIAL_LENGTH, task->lu->identity.serial);
    put_vendor_designator(&task->reply, &padded);
    put_bytes(&task->reply, (uint8_t[]){0x01, 0x02, 0, 8}, 4); /* a binary EUI-64 */
    put_be(&task->reply, 8, company << 40 | number);
    put_naa_designator(&task->reply, registered_name << 60 | company << 36 | number);
}

static const struct vpd_page vpd_pages[] = {
    {0x80, put_serial},
    {0x83, put_identification},
    {0},
};

/* The drive is always on the loader's own bus, even where it is another target. */
static void amend_status(struct changer *changer, const struct element *element,
                         struct element_status *status)
{
    enum { NOT_THIS_BUS = 0x80 };

    if (element->place.type != ELEMENT_DRIVE)
        return;
    status->bus[0] &= ~NOT_THIS_BUS;
    if (loader_of(changer)->cleaning)
        status->accessible = false;
}

static enum sense transferred(struct changer *changer, const struct transfer *transfer,
                              enum sense result)
{
    history_note_move(changer, transfer, result);
    return result || transfer->internal ? result : cleaning_follow_move(changer, transfer);
}

/* What is taken out of a magazine that lies on the desk passes no mail slot. */
static void follow_handling(struct changer *changer, enum tally direction,
                            const struct element *element)
{
    if (!inventory_is_absent(&changer->inventory, element))
        history_note_mail(changer, direction);
    cleaning_follow_operator(changer, element);
}

static void switch_on(struct changer *changer)
{
    history_note_power_on(changer);
    cleaning_resume(changer);
}

static void noticed(struct changer *changer, enum changer_event event,
                    const struct element *element)
{
    /* While no server runs, the loader is switched off. */
    if (!loader_drive(changer))
        return;

    switch (event) {
    case EVENT_STARTED:
        switch_on(changer);
        break;
    case EVENT_POWER_ON:
        loader_begin_power_on(changer);
        switch_on(changer);
        break;
    case EVENT_IMPORTED:
        follow_handling(changer, TALLY_IMPORTS, element);
        break;
    case EVENT_EXPORTED:
        follow_handling(changer, TALLY_EXPORTS, element);
        break;
    case EVENT_MAGAZINE_REMOVED:
        loader_begin_removal(changer);
        break;
    case EVENT_STOPPING:
        history_save(changer);
        microcode_discard(loader_of(changer));
        tapealert_clear(&changer->lu, UINT64_MAX);
        return;
    default:
        break;
    }
    loader_update_alerts(changer);
}

static void ended(struct task *task)
{
    enum sense_key key = sense_key(task->sense.code);

    history_note_status(task);
    if (task->cdb[0] == WRITE_BUFFER && key > KEY_RECOVERED_ERROR && key != KEY_UNIT_ATTENTION)
        microcode_discard(loader_of_lu(task->lu));
}

static void reset(struct lu *lu)
{
    loader_reset_buffers(lu);
    loader_update_alerts(changer_of(lu));
}

static int set_up(struct changer *changer, const struct variant *variant, struct error *error)
{
    /* Both kinds of exclusion, for one holder or for registrants; a key for each id of a bus. */
    static const struct persistent_limits limits = {
        1 << 1 | 1 << 3 | 1 << 5 | 1 << 6, 16, .survives_power_loss = true, .early_rules = true};
    struct lu *lu = &changer->lu;

    loader_of(changer)->variant = variant;
    lu_add_commands(lu, loader_commands);
    lu_add_commands(lu, variant->commands);
    lu_limit_persistent(lu, &limits);
    lu_size_buffers(lu, DATA_BUFFER_SIZE, ECHO_BUFFER_SIZE);
    loader_add_mode_pages(lu);
    loader_add_log_pages(lu);

    int result = history_load(changer, error);
    return result < 0 ? result : microcode_load(changer, error);
}

static int set_up_lto(struct changer *changer, struct error *error)
{
    return set_up(changer, &lto_variant, error);
}

static int set_up_dlt(struct changer *changer, struct error *error)
{
    return set_up(changer, &dlt_variant, error);
}

/* clang-format off */
#define SERIAL_TRAITS .serial_prefix = "PM00", .serial_most = SERIAL_LENGTH
#define SUPERLOADER \
    .defaults = { \
        .shape.count = {[ELEMENT_PICKER] = 1, [ELEMENT_SLOT] = SLOTS, [ELEMENT_DRIVE] = 1}, \
        .shape.first = {[ELEMENT_SLOT] = 0x0100, [ELEMENT_DRIVE] = 0x0020}, \
        .identity = {"QUANTUM", "UHDL", "0100"}, \
        .tapes = 10, \
    }, \
    .limits = {[ELEMENT_SLOT] = {SLOTS, SLOTS}, [ELEMENT_DRIVE] = {1, 1}}, \
    .magazines = {ELEMENT_SLOT, MAGAZINE_SLOTS}, \
    .features = CHANGER_THERMOMETER | CHANGER_AUTO_CLEAN | CHANGER_PICKER_STORES | \
                CHANGER_FIXED_ADDRESSES | CHANGER_HIDDEN_MAIL_SLOT, \
    .times = {.move = 12000, .position = 4000, .power_on = 60000, .scan = 4000, \
              .scan_per_element = 2000}, \
    .senses = { \
        .offline = SENSE_OPERATION_IN_PROGRESS, \
        .jammed = SENSE_MECHANICAL_ERROR, \
        .source_absent = SENSE_NO_MAGAZINE, \
        .destination_absent = SENSE_NO_MAGAZINE, \
        .hidden = SENSE_MAGAZINE_NOT_ACCESSIBLE, \
        .source_failed = SENSE_DRIVE_SILENT, \
        .destination_failed = SENSE_MEDIA_LOAD_FAILED, \
        .stuck = SENSE_MEDIA_UNLOAD_FAILED, \
        .magazine_removed = SENSE_MAGAZINE_REMOVED, \
        .magazine_inserted = SENSE_MAGAZINE_INSERTED, \
        .handled = SENSE_PORT_ACCESSED, \
    }, \
    .exceptions = {.jammed = 0x1501, .drive_failed = 0x0800, .drive_stuck = 0x5301}, \
    .personality = { \
        .nexus_size = sizeof(struct loader_host), \
        .vpd_pages = vpd_pages, \
        .standard_inquiry = put_standard_inquiry, \
        .admit = loader_admit, \
        .ended = ended, \
        .condition = loader_condition, \
        .reset = reset, \
        .alerts_changed = loader_forward_alerts, \
    }, \
    .state_size = sizeof(struct loader), \
    .amend_status = amend_status, \
    .transferred = transferred, \
    .noticed = noticed

const struct changer_model superloader_lto_model = {
    .traits = {"superloader-lto", CHANGER_OWN_TARGET, "lto8", "lto", SERIAL_TRAITS},
    .set_up = set_up_lto,
    SUPERLOADER,
};

const struct changer_model superloader_dlt_model = {
    .traits = {"superloader-dlt", CHANGER_AFTER_DRIVE, "sdlt320", "dlt", SERIAL_TRAITS},
    .set_up = set_up_dlt,
    SUPERLOADER,
};
/* clang-format on */
