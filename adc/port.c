/*
 * Subpages 01h and 02h of mode page 0Eh, and the port's status. ADC has no descriptor for iSCSI, so
 * the drive's port is shown as Fibre Channel.
 */
#include <string.h>

#include "adc/unit.h"
#include "base/bytes.h"
#include "base/log.h"
#include "scsi/nexus.h"

enum { NODE_LENGTH = 16, NODE_NAMING_AT = 4, NODE_NAME_AT = 8, NAMING_MASK = 0x03 };
enum { PORT_LENGTH = 20, PORT_SETTINGS_AT = 8, PORT_NAME_AT = 12, RELATIVE_PORT = 1 };

/* The first two bytes of the port's settings. */
enum {
    POINT_TO_POINT = 0x80,
    TOPOLOGY_LOCKED = 0x40,
    PORT_NAMING = 0x0c,
    PORT_ENABLED = 0x01,
    SPEED_LOCKED = 0x08,
    SPEED = 0x07,
    HIGHEST_SPEED = 1,
};

static uint64_t makers_node_name(const struct adc *adc)
{
    return adc->drive.lu->world_wide_name ^ 1;
}

static uint64_t makers_port_name(const struct adc *adc)
{
    return adc->drive.lu->world_wide_name ^ 2;
}

static void set_node_name(struct adc *adc, uint64_t name)
{
    adc->drive.lu->node_name = name;
    adc->own.lu->node_name = name;
}

void adc_name_drive(struct adc *adc)
{
    set_node_name(adc, makers_node_name(adc));
    adc->drive.lu->port_name = makers_port_name(adc);
}

/* VPD page 83h has room for the eight-byte NAA formats alone. */
static enum sense check_name(const struct mode_change *change, enum naming naming, size_t at)
{
    unsigned authority = change->page[at] >> 4;
    bool is_naa = authority == 1 || authority == 2 || authority == 3 || authority == 5;
    return naming != NAME_SET || is_naa ? SENSE_NONE : mode_refuse(change, at, 7);
}

static size_t report_node(struct lu *lu, enum page_control control, uint8_t *page)
{
    const struct adc *adc = adc_of(lu);

    if (control != PAGE_CHANGEABLE) {
        uint64_t name = control == PAGE_CURRENT ? lu->node_name : makers_node_name(adc);
        page[NODE_NAMING_AT] = name == makers_node_name(adc) ? NAME_KEEP : NAME_MODIFIED;
        store_be(page + NODE_NAME_AT, 8, name);
    }
    return NODE_LENGTH;
}

static uint64_t requested_node_name(const struct mode_change *change)
{
    struct adc *adc = adc_of(change->lu);

    adc_find_units(adc);
    switch (change->page[NODE_NAMING_AT] & NAMING_MASK) {
    case NAME_MODIFIED:
        return adc->drive.target ? target_unit_name(adc->drive.target, 0) : 0;
    case NAME_RESTORE:
        return makers_node_name(adc);
    case NAME_SET:
        return load_be64(change->page + NODE_NAME_AT);
    default:
        return change->lu->node_name;
    }
}

static enum sense check_node(const struct mode_change *change)
{
    enum sense result =
        check_name(change, change->page[NODE_NAMING_AT] & NAMING_MASK, NODE_NAME_AT);
    return result || requested_node_name(change) ? result : mode_refuse(change, NODE_NAMING_AT, 1);
}

static enum sense apply_node(const struct mode_change *change)
{
    struct adc *adc = adc_of(change->lu);
    uint64_t name = requested_node_name(change);

    if (name && name != change->lu->node_name) {
        set_node_name(adc, name);
        lu_raise_attention(adc->drive.lu, SENSE_INQUIRY_CHANGED, NULL);
    }
    return SENSE_NONE;
}

#define WHOLE_NAME 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff

const struct mode_page node_page = {
    .code = CONFIGURATION_PAGE,
    .subpage = 0x01,
    .length = NODE_LENGTH,
    .changeable =
        (const uint8_t[NODE_LENGTH]){[NODE_NAMING_AT] = NAMING_MASK, [NODE_NAME_AT] = WHOLE_NAME},
    .survives_reset = true,
    .report = report_node,
    .check = check_node,
    .apply = apply_node,
};

static size_t report_port(struct lu *lu, enum page_control control, uint8_t *page)
{
    struct adc *adc = adc_of(lu);
    uint8_t *settings = page + PORT_SETTINGS_AT;

    adc_find_units(adc);
    if (control == PAGE_CURRENT) {
        uint64_t name = adc->drive.lu->port_name;
        memcpy(settings, adc->port_settings, sizeof adc->port_settings);
        settings[0] |= (name == makers_port_name(adc) ? NAME_KEEP : NAME_MODIFIED) << 2;
        settings[0] |= adc->port_enabled ? PORT_ENABLED : 0;
        store_be(page + PORT_NAME_AT, 8, name);
    } else if (control != PAGE_CHANGEABLE) {
        store_be(page + PORT_NAME_AT, 8, makers_port_name(adc));
    }
    return PORT_LENGTH;
}

static enum naming port_naming(const uint8_t *settings)
{
    return (settings[0] & PORT_NAMING) >> 2;
}

static enum sense check_port(const struct mode_change *change)
{
    const struct adc *adc = adc_of(change->lu);
    const uint8_t *settings = change->page + PORT_SETTINGS_AT;

    if (settings[1] & SPEED_LOCKED && (settings[1] & SPEED) > HIGHEST_SPEED)
        return mode_refuse(change, PORT_SETTINGS_AT + 1, highest_bit(SPEED));
    /* Another drive may have been given its LUN meanwhile. */
    if (settings[0] & PORT_ENABLED && adc->drive.enabled &&
        !adc_lun_is_free(adc, &adc->drive, adc->drive.lun))
        return mode_refuse(change, PORT_SETTINGS_AT, highest_bit(PORT_ENABLED));
    return check_name(change, port_naming(settings), PORT_NAME_AT);
}

static void store_port_settings(struct adc *adc, const uint8_t *settings)
{
    uint8_t kept[2] = {settings[0] & TOPOLOGY_LOCKED ? 0 : POINT_TO_POINT,
                       settings[1] & SPEED_LOCKED ? 0 : SPEED};

    for (size_t i = 0; i < COUNT_OF(kept); i++)
        adc->port_settings[i] = (adc->port_settings[i] & kept[i]) | (settings[i] & ~kept[i]);
    adc->port_settings[0] &= ~(PORT_NAMING | PORT_ENABLED);
    adc->port_settings[3] = settings[3];
}

static void rename_port(struct adc *adc, const uint8_t *page)
{
    enum naming naming = port_naming(page + PORT_SETTINGS_AT);
    uint64_t name = naming == NAME_SET ? load_be64(page + PORT_NAME_AT) : makers_port_name(adc);

    if (naming >= NAME_RESTORE && atomic_exchange(&adc->drive.lu->port_name, name) != name)
        lu_raise_attention(adc->drive.lu, SENSE_INQUIRY_CHANGED, NULL);
}

static enum sense apply_port(const struct mode_change *change)
{
    struct adc *adc = adc_of(change->lu);
    bool enable = change->page[PORT_SETTINGS_AT] & PORT_ENABLED;
    uint8_t before[sizeof adc->port_settings];

    memcpy(before, adc->port_settings, sizeof before);
    store_port_settings(adc, change->page + PORT_SETTINGS_AT);
    rename_port(adc, change->page);
    adc->port_changes += memcmp(before, adc->port_settings, sizeof before) != 0;
    if (enable == adc->port_enabled)
        return SENSE_NONE;

    log_info("%s: %s %s the drive's port", change->lu->name, change->task->nexus->initiator->name,
             enable ? "enabled" : "disabled");
    adc->port_enabled = enable;
    adc->port_changes++;
    enum sense result = adc_place_units(adc);
    /* The session that asked stands for the library's own link to the drive, and stays. */
    if (!enable && adc->drive.target)
        target_disconnect_others(adc->drive.target, change->task->nexus->session);
    return result;
}

const struct mode_page port_page = {
    .code = CONFIGURATION_PAGE,
    .subpage = 0x02,
    .length = PORT_LENGTH,
    .defaults = (const uint8_t[PORT_LENGTH]){[4] = RELATIVE_PORT, 0x00, 0, 12, PORT_ENABLED},
    .changeable =
        (const uint8_t[PORT_LENGTH]){[PORT_SETTINGS_AT] = 0xfd, 0x0f, 0, 0x7f, WHOLE_NAME},
    .survives_reset = true,
    .report = report_port,
    .check = check_port,
    .apply = apply_port,
};

void adc_put_device_status(struct log_writer *log)
{
    enum { PORT_STATUS = 0x0100 + RELATIVE_PORT, STATUS_LENGTH = 8, LINK_IS_UP = 0x0b };
    struct adc *adc = adc_of(log->lu);
    struct adc_nexus *seen = nexus_data(log->task->nexus);
    const uint8_t *settings = adc->port_settings;

    adc_find_units(adc);
    mechanism_put_device_status(log, seen->port_changes != adc->port_changes);
    if (!log_begin(log, PORT_STATUS, LOG_DISABLE_SAVE | LOG_BINARY_LIST, STATUS_LENGTH))
        return;
    put_byte(log->out, (settings[0] & POINT_TO_POINT) | (settings[1] & SPEED) << 4 |
                           (adc->port_enabled ? LINK_IS_UP : 0));
    put_zeros(log->out, STATUS_LENGTH - 2);
    put_byte(log->out, settings[3]);
    /* A poll for the first parameter alone has not seen the port. */
    if (log->out->length <= log->out->room)
        seen->port_changes = adc->port_changes;
}
