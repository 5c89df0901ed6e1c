/* Subpage 03h of mode page 0Eh: a descriptor for the drive and one for the ADC unit itself. */
#include <string.h>

#include "adc/unit.h"
#include "base/bytes.h"
#include "base/reader.h"
#include "scsi/inquiry.h"
#include "scsi/nexus.h"

enum { DRIVE_INDEX = 0, OWN_INDEX = 1, DRIVE_FIXED_LENGTH = 16, OWN_LENGTH = 8 };
enum { PAGE_ROOM = SUBPAGE_HEADER_LENGTH + DRIVE_FIXED_LENGTH + DESIGNATORS_MAX + OWN_LENGTH };

/* Fields of a descriptor, each group after the offset of its byte. */
enum {
    LENGTH_AT = 2,
    LUN_AT = 4,
    STATE_AT = 6,
    UNIT_NAMING = 0xc0,
    OFFLINE = 0x02,
    ENABLE = 0x01,
    LOADING_AT = 7,
    HOLD_AUTOMATIC_UNLOAD = 0x20,
    HOLD_HOST_UNLOAD = 0x10,
    OVERRIDE_AUTOLOAD = 0x08,
    AUTOLOAD_MODE = 0x07,
    WRITING_AT = 8,
    DISASTER_RECOVERY = 0x40,
    OVERRIDE_DENSITY = 0x02,
    WRITE_PROTECT = 0x01,
    CURRENT_DENSITY_AT = 9,
    WRITE_DENSITY_AT = 10,
};

/* FUE is not among them: no cartridge holds firmware. */
static const uint8_t drive_changeable[DRIVE_FIXED_LENGTH] = {
    [LUN_AT + 1] = 0xff,
    [STATE_AT] = UNIT_NAMING | OFFLINE | ENABLE,
    [LOADING_AT] = HOLD_AUTOMATIC_UNLOAD | HOLD_HOST_UNLOAD | OVERRIDE_AUTOLOAD | AUTOLOAD_MODE,
    [WRITING_AT] = DISASTER_RECOVERY | OVERRIDE_DENSITY | WRITE_PROTECT,
    [WRITE_DENSITY_AT] = 0xff,
};
static const uint8_t own_changeable[OWN_LENGTH] = {[LUN_AT + 1] = 0xff, [STATE_AT] = ENABLE};

static struct length_field begin_descriptor(struct writer *page, unsigned index,
                                            const struct placement *placement, bool current)
{
    put_byte(page, index);
    put_byte(page, placement->lu->personality->type);
    struct length_field length = begin_length(page, 2);
    put_be(page, 2, current ? placement->lun : placement->configured_lun);
    return length;
}

static void put_drive_names(struct writer *page, const struct adc *adc,
                            const struct drive_overrides *overrides)
{
    struct identity identity;

    if (overrides->designators_length) {
        put_bytes(page, overrides->designators, overrides->designators_length);
        return;
    }
    mechanism_identity(adc->unit.drive, &identity);
    put_vendor_designator(page, &identity);
    put_naa_designator(page, adc->drive.lu->world_wide_name);
}

static void put_drive(struct writer *page, const struct adc *adc, bool current)
{
    struct drive_overrides set = {0};
    struct drive_status status;

    drive_get_status(adc->unit.drive, &status);
    if (current)
        mechanism_get_overrides(adc->unit.drive, &set);

    struct length_field length = begin_descriptor(page, DRIVE_INDEX, &adc->drive, current);
    put_byte(page, (set.designators_length ? NAME_MODIFIED << 6 : 0) | (set.offline ? OFFLINE : 0) |
                       (adc->drive.enabled || !current ? ENABLE : 0));
    put_byte(page, (set.holds_automatic_unload ? HOLD_AUTOMATIC_UNLOAD : 0) |
                       (set.holds_host_unload ? HOLD_HOST_UNLOAD : 0) |
                       (set.overrides_autoload ? OVERRIDE_AUTOLOAD : 0) | set.autoload);
    put_byte(page, (adc->disaster_recovery && current ? DISASTER_RECOVERY : 0) |
                       (set.overrides_density ? OVERRIDE_DENSITY : 0) |
                       (set.write_protect ? WRITE_PROTECT : 0));
    put_byte(page, status.density);
    put_byte(page, set.overrides_density ? set.density : status.density);
    put_zeros(page, DRIVE_FIXED_LENGTH - WRITE_DENSITY_AT - 1);
    put_drive_names(page, adc, &set);
    end_length(page, length);
}

static size_t report_units(struct lu *lu, enum page_control control, uint8_t *bytes)
{
    struct adc *adc = adc_of(lu);
    struct writer page = {bytes, PAGE_ROOM, SUBPAGE_HEADER_LENGTH};
    bool current = control == PAGE_CURRENT || control == PAGE_CHANGEABLE;

    adc_find_units(adc);
    put_drive(&page, adc, current);
    size_t own_at = page.length;
    struct length_field length = begin_descriptor(&page, OWN_INDEX, &adc->own, current);
    put_byte(&page, adc->own.enabled || !current ? ENABLE : 0);
    put_zeros(&page, 1);
    end_length(&page, length);

    if (control == PAGE_CHANGEABLE) {
        memset(bytes, 0xff, own_at);
        memcpy(bytes + SUBPAGE_HEADER_LENGTH, drive_changeable, sizeof drive_changeable);
        memcpy(bytes + own_at, own_changeable, sizeof own_changeable);
    }
    return page.length;
}

/* Where the two descriptors lie in a page. They may come in either order. */
struct layout {
    size_t drive_at, drive_length, own_at;
};

static enum sense find_descriptors(const struct mode_change *change, struct layout *layout)
{
    struct reader page = {change->page, change->length, SUBPAGE_HEADER_LENGTH};

    *layout = (struct layout){0};
    while (reader_left(&page)) {
        size_t at = page.at;
        uint64_t index = take_be(&page, 1), type = take_be(&page, 1);
        size_t *place = index == DRIVE_INDEX ? &layout->drive_at : &layout->own_at;
        if (!take_span(&page, take_be(&page, 2)) || page.overrun)
            return mode_refuse(change, LENGTH_AT, WHOLE_BYTE);
        if (index > OWN_INDEX || *place)
            return mode_refuse(change, at, WHOLE_BYTE);
        if (type != (index == DRIVE_INDEX ? DEVICE_TAPE : DEVICE_ADC))
            return mode_refuse(change, at + 1, WHOLE_BYTE);

        size_t length = page.at - at;
        if (index == DRIVE_INDEX ? length < DRIVE_FIXED_LENGTH : length != OWN_LENGTH)
            return mode_refuse(change, at + LENGTH_AT, WHOLE_BYTE);
        *place = at;
        if (index == DRIVE_INDEX)
            layout->drive_length = length;
    }
    return layout->drive_at && layout->own_at ? SENSE_NONE
                                              : mode_refuse(change, LENGTH_AT, WHOLE_BYTE);
}

static enum sense check_descriptor(const struct mode_change *change, size_t at,
                                   const uint8_t *changeable, size_t length,
                                   const struct placement *placement)
{
    const uint8_t *descriptor = change->page + at;
    unsigned lun = load_be16(descriptor + LUN_AT);

    if (lun >= TARGET_MAX_LUNS ||
        (descriptor[STATE_AT] & ENABLE && !adc_lun_is_free(adc_of(change->lu), placement, lun)))
        return mode_refuse(change, at + LUN_AT, WHOLE_BYTE);
    for (size_t byte = STATE_AT; byte < length; byte++) {
        unsigned stray = descriptor[byte] & ~changeable[byte];
        if (stray && byte != CURRENT_DENSITY_AT)
            return mode_refuse(change, at + byte, highest_bit(stray));
    }
    return SENSE_NONE;
}

/* They must be whole, and name the logical unit rather than a port or the target. */
static enum sense check_designators(const struct mode_change *change, const struct layout *layout)
{
    enum { ASSOCIATION = 0x30 };
    struct reader list = {change->page, layout->drive_at + layout->drive_length,
                          layout->drive_at + DRIVE_FIXED_LENGTH};

    if (!reader_left(&list))
        return mode_refuse(change, layout->drive_at + LENGTH_AT, WHOLE_BYTE);
    while (reader_left(&list)) {
        size_t at = list.at;
        const uint8_t *header = take_span(&list, 4);
        if (!header)
            return mode_refuse(change, layout->drive_at + LENGTH_AT, WHOLE_BYTE);
        if (header[1] & ASSOCIATION)
            return mode_refuse(change, at + 1, highest_bit(ASSOCIATION));
        if (!header[3] || !take_span(&list, header[3]))
            return mode_refuse(change, at + 3, WHOLE_BYTE);
    }
    return SENSE_NONE;
}

static enum sense check_drive_settings(const struct mode_change *change,
                                       const struct layout *layout)
{
    const uint8_t *drive = change->page + layout->drive_at;

    if (drive[LOADING_AT] & OVERRIDE_AUTOLOAD &&
        (drive[LOADING_AT] & AUTOLOAD_MODE) > AUTOLOAD_NEVER)
        return mode_refuse(change, layout->drive_at + LOADING_AT, highest_bit(AUTOLOAD_MODE));
    if (drive[WRITING_AT] & OVERRIDE_DENSITY &&
        !mechanism_writes_density(adc_of(change->lu)->unit.drive, drive[WRITE_DENSITY_AT]))
        return mode_refuse(change, layout->drive_at + WRITE_DENSITY_AT, WHOLE_BYTE);
    return drive[STATE_AT] >> 6 == NAME_SET ? check_designators(change, layout) : SENSE_NONE;
}

static enum sense check_units(const struct mode_change *change)
{
    const struct adc *adc = adc_of(change->lu);
    struct layout layout;

    enum sense result = find_descriptors(change, &layout);
    if (!result)
        result = check_descriptor(change, layout.drive_at, drive_changeable, DRIVE_FIXED_LENGTH,
                                  &adc->drive);
    if (!result)
        result = check_descriptor(change, layout.own_at, own_changeable, OWN_LENGTH, &adc->own);
    if (result)
        return result;
    if (adc->drive.target == adc->own.target &&
        change->page[layout.drive_at + LUN_AT + 1] == change->page[layout.own_at + LUN_AT + 1])
        return mode_refuse(change, MAX(layout.drive_at, layout.own_at) + LUN_AT, WHOLE_BYTE);
    return check_drive_settings(change, &layout);
}

static void override_drive(struct adc *adc, const uint8_t *drive, size_t length)
{
    enum naming naming = drive[STATE_AT] >> 6;
    struct drive_overrides before, set;

    mechanism_get_overrides(adc->unit.drive, &before);
    set = before;
    set.offline = drive[STATE_AT] & OFFLINE;
    set.holds_automatic_unload = drive[LOADING_AT] & HOLD_AUTOMATIC_UNLOAD;
    set.holds_host_unload = drive[LOADING_AT] & HOLD_HOST_UNLOAD;
    set.overrides_autoload = drive[LOADING_AT] & OVERRIDE_AUTOLOAD;
    if (set.overrides_autoload)
        set.autoload = drive[LOADING_AT] & AUTOLOAD_MODE;
    set.write_protect = drive[WRITING_AT] & WRITE_PROTECT;
    set.overrides_density = drive[WRITING_AT] & OVERRIDE_DENSITY;
    set.density = drive[WRITE_DENSITY_AT];
    if (naming >= NAME_RESTORE) {
        set.designators_length = naming == NAME_SET ? length - DRIVE_FIXED_LENGTH : 0;
        memcpy(set.designators, drive + DRIVE_FIXED_LENGTH, set.designators_length);
    }
    mechanism_set_overrides(adc->unit.drive, &set);

    if (set.designators_length != before.designators_length ||
        memcmp(set.designators, before.designators, set.designators_length) != 0)
        lu_raise_attention(adc->drive.lu, SENSE_INQUIRY_CHANGED, NULL);
}

static void take_placement(struct placement *placement, const uint8_t *descriptor)
{
    placement->lun = load_be16(descriptor + LUN_AT);
    placement->enabled = descriptor[STATE_AT] & ENABLE;
}

static enum sense apply_units(const struct mode_change *change)
{
    struct adc *adc = adc_of(change->lu);
    struct layout layout;

    enum sense result = find_descriptors(change, &layout);
    if (result)
        return result;
    const uint8_t *drive = change->page + layout.drive_at;
    override_drive(adc, drive, layout.drive_length);
    adc->disaster_recovery = drive[WRITING_AT] & DISASTER_RECOVERY;
    take_placement(&adc->drive, drive);
    take_placement(&adc->own, change->page + layout.own_at);
    return adc_place_units(adc);
}

const struct mode_page units_page = {
    .code = CONFIGURATION_PAGE,
    .subpage = 0x03,
    .length = PAGE_ROOM,
    .survives_reset = true,
    .checks_itself = true,
    .report = report_units,
    .check = check_units,
    .apply = apply_units,
};
