/* The mode header and every mode page but that of the partitions. */
#include "base/bytes.h"
#include "base/clock.h"
#include "tape/core.h"

enum { WRITE_PROTECTED = 0x80, BUFFERED_MODES = 0x70, BUFFERED = 0x10, SPEEDS = 0x0f };

static uint8_t medium_type(const struct drive *drive)
{
    enum { WORM_VARIANT = 0x04, PLAIN_WORM = 0x01 };
    bool is_worm = drive->mount.kind == CARTRIDGE_WORM;

    if (!drive_has(drive, FEATURE_MEDIUM_TYPES))
        return is_worm ? PLAIN_WORM : 0;
    return drive->mount.density->medium_type | (is_worm ? WORM_VARIANT : 0);
}

static void report_header(struct lu *lu, enum page_control control, struct mode_header *header)
{
    struct drive *drive = drive_of(lu);

    (void)control;
    header->device_specific = drive->modes.unbuffered ? 0 : BUFFERED;
    header->has_descriptor = true;
    header->block_length = drive->modes.block_length;
    if (drive->state != DRIVE_READY)
        return;
    header->medium_type = medium_type(drive);
    header->device_specific |= write_protection(drive) ? WRITE_PROTECTED : 0;
    header->density = drive->mount.density->code;
}

/* A cartridge has one density, so naming another that the drive knows changes nothing. */
static enum sense check_header(struct task *task, const struct mode_header *header)
{
    enum { DEFAULT_DENSITY = 0x00, SAME_DENSITY = 0x7f };
    const struct drive_model *model = drive_of(task->lu)->model;
    const struct density *density = density_by_code(header->density);

    if ((header->device_specific & BUFFERED_MODES) > BUFFERED)
        return refuse_parameter(task, header->device_specific_at, highest_bit(BUFFERED_MODES));
    if (header->device_specific & SPEEDS)
        return refuse_parameter(task, header->device_specific_at, highest_bit(SPEEDS));
    if (header->density != DEFAULT_DENSITY && header->density != SAME_DENSITY &&
        !(density && drive_model_reads(model, density->format)))
        return refuse_parameter(task, header->descriptor_at, WHOLE_BYTE);
    if (header->blocks)
        return refuse_parameter(task, header->descriptor_at + 1, WHOLE_BYTE);
    if (header->block_length > model->block_max)
        return refuse_parameter(task, header->descriptor_at + 5, WHOLE_BYTE);
    return SENSE_NONE;
}

static enum sense apply_header(struct task *task, const struct mode_header *header, bool *changed)
{
    struct modes *modes = &drive_of(task->lu)->modes;
    bool unbuffered = !(header->device_specific & BUFFERED);
    uint32_t block_length = header->has_descriptor ? header->block_length : modes->block_length;

    *changed = unbuffered != modes->unbuffered || block_length != modes->block_length;
    modes->unbuffered = unbuffered;
    modes->block_length = block_length;
    modes->compressed_before_select = modes->compresses;
    return SENSE_NONE;
}

static const struct mode_header_ops header_ops = {report_header, check_header, apply_header};

static const struct mode_page error_recovery_page = {
    .code = 0x01,
    .length = 12,
    .defaults = (const uint8_t[12]){[2] = 0x08},   /* EER */
    .changeable = (const uint8_t[12]){[2] = 0x04}, /* PER, which page 1Ch heeds */
};

static const struct mode_page disconnect_page = {.code = 0x02, .length = 16};

enum {
    CONTROL_PROTECTS = 0x08, /* of byte 4 */
    AUTOLOAD_MODES = 0x07    /* of byte 5 */
};

static enum sense check_control(const struct mode_change *change)
{
    if ((change->page[5] & AUTOLOAD_MODES) > AUTOLOAD_NEVER)
        return mode_refuse(change, 5, highest_bit(AUTOLOAD_MODES));
    return SENSE_NONE;
}

static enum sense apply_control(const struct mode_change *change)
{
    struct modes *modes = &drive_of(change->lu)->modes;

    modes->control_protects = change->page[4] & CONTROL_PROTECTS;
    modes->autoload = change->page[5] & AUTOLOAD_MODES;
    return SENSE_NONE;
}

static const struct mode_page control_page = {
    .code = 0x0a,
    .length = 12,
    .defaults = (const uint8_t[12]){[8] = 0xff, 0xff}, /* no limit on BUSY */
    .changeable = (const uint8_t[12]){[4] = CONTROL_PROTECTS, AUTOLOAD_MODES},
    .check = check_control,
    .apply = apply_control,
};

enum { PROTECTS_WRITES = 0x80, PROTECTS_READS = 0x40 };

static enum sense check_protection(const struct mode_change *change)
{
    bool has_crc32c = drive_has(drive_of(change->lu), FEATURE_CRC32C);
    unsigned method = change->page[4];

    if (method > (has_crc32c ? PROTECTION_CRC32C : PROTECTION_REED_SOLOMON))
        return mode_refuse(change, 4, WHOLE_BYTE);
    if (method && change->page[5] != PROTECTION_LENGTH)
        return mode_refuse(change, 5, 5);
    return SENSE_NONE;
}

static enum sense apply_protection(const struct mode_change *change)
{
    struct modes *modes = &drive_of(change->lu)->modes;
    enum protection_method method = change->page[4];

    modes->write_protection = change->page[6] & PROTECTS_WRITES ? method : PROTECTION_NONE;
    modes->read_protection = change->page[6] & PROTECTS_READS ? method : PROTECTION_NONE;
    return SENSE_NONE;
}

static const struct mode_page protection_page = {
    .code = 0x0a,
    .subpage = 0xf0,
    .length = 32,
    .changeable = (const uint8_t[32]){[4] = 0xff, 0x3f, PROTECTS_WRITES | PROTECTS_READS},
    .check = check_protection,
    .apply = apply_protection,
};

static void set_compression(struct drive *drive, bool compresses)
{
    drive->modes.compresses = compresses;
    stream_set_codec(drive->stream, compresses ? drive->codec : CODEC_NONE);
}

/* Two pages hold the one switch. In a list that has both, the one that was changed wins. */
static void select_compression(const struct mode_change *change, bool compresses)
{
    struct drive *drive = drive_of(change->lu);

    if (!change->task || compresses != drive->modes.compressed_before_select)
        set_compression(drive, compresses);
}

enum {
    COMPRESSES = 0x80,
    CAN_COMPRESS = 0x40,
    DECOMPRESSES = 0x80,
    DEFAULT_ALGORITHM = 0x01,
    COMPRESSION_LENGTH = 16
};

static size_t report_compression(struct lu *lu, enum page_control control, uint8_t *page)
{
    if (control == PAGE_CURRENT) {
        page[2] = CAN_COMPRESS | (drive_of(lu)->modes.compresses ? COMPRESSES : 0);
        page[7] = page[11] = DEFAULT_ALGORITHM;
    }
    return COMPRESSION_LENGTH;
}

/* Hosts name the drive's one algorithm as none, as the default, or as unregistered. */
static enum sense check_compression(const struct mode_change *change)
{
    enum { UNREGISTERED_ALGORITHM = 0xff };

    for (size_t at = 4; at <= 8; at += 4) {
        uint32_t algorithm = load_be32(change->page + at);
        if (algorithm > DEFAULT_ALGORITHM && algorithm != UNREGISTERED_ALGORITHM)
            return mode_refuse(change, at, WHOLE_BYTE);
    }
    return SENSE_NONE;
}

static enum sense apply_compression(const struct mode_change *change)
{
    select_compression(change, change->page[2] & COMPRESSES);
    return SENSE_NONE;
}

static const struct mode_page compression_page = {
    .code = 0x0f,
    .length = COMPRESSION_LENGTH,
    .defaults = (const uint8_t[COMPRESSION_LENGTH]){[2] = COMPRESSES | CAN_COMPRESS,
                                                    DECOMPRESSES,
                                                    [7] = DEFAULT_ALGORITHM,
                                                    [11] = DEFAULT_ALGORITHM},
    .changeable = (const uint8_t[COMPRESSION_LENGTH]){[2] = COMPRESSES, [7] = 0xff, [11] = 0xff},
    .report = report_compression,
    .check = check_compression,
    .apply = apply_compression,
};

enum {
    WRITE_DELAY = 20, /* tenths of a second */
    HAS_OBJECT_NUMBERS = 0x40,
    WRITES_END_OF_DATA = 0x10,
    CONFIGURATION_PROTECTS = 0x04,
    CONFIGURATION_LENGTH = 16
};

/* A delay of 0 asks that the buffer never be flushed, which this drive does not offer. */
static void set_write_delay(struct drive *drive, unsigned tenths)
{
    stream_set_idle_time(drive->stream, (tenths ? tenths : WRITE_DELAY) * (SECOND / 10));
}

static size_t report_configuration(struct lu *lu, enum page_control control, uint8_t *page)
{
    struct drive *drive = drive_of(lu);

    if (control == PAGE_CURRENT) {
        page[3] = (uint8_t)stream_position(drive->stream).partition;
        page[14] = drive->modes.compresses;
    }
    return CONFIGURATION_LENGTH;
}

static enum sense apply_configuration(const struct mode_change *change)
{
    struct drive *drive = drive_of(change->lu);

    set_write_delay(drive, load_be16(change->page + 6));
    drive->modes.configuration_protects = change->page[10] & CONFIGURATION_PROTECTS;
    select_compression(change, change->page[14]);
    return SENSE_NONE;
}

static const struct mode_page configuration_page = {
    .code = 0x10,
    .length = CONFIGURATION_LENGTH,
    .defaults = (const uint8_t[CONFIGURATION_LENGTH]){[7] = WRITE_DELAY,
                                                      HAS_OBJECT_NUMBERS,
                                                      [10] = WRITES_END_OF_DATA,
                                                      [14] = DEFAULT_ALGORITHM},
    .changeable =
        (const uint8_t[CONFIGURATION_LENGTH]){
            [6] = 0xff, 0xff, [10] = CONFIGURATION_PROTECTS, [14] = DEFAULT_ALGORITHM},
    .report = report_configuration,
    .apply = apply_configuration,
};

enum { WRITE_MODES = 0xf0, APPEND_ONLY = 0x10, SHORT_ERASE_ENDS_DATA = 0x02 };

/* Append-only mode would protect nothing if it could be left with the tape still loaded. */
static enum sense check_extension(const struct mode_change *change)
{
    struct drive *drive = drive_of(change->lu);
    unsigned mode = change->page[5] & WRITE_MODES;

    if (mode > APPEND_ONLY || (!mode && drive->modes.append_only && drive->state == DRIVE_READY))
        return mode_refuse(change, 5, highest_bit(WRITE_MODES));
    return SENSE_NONE;
}

static enum sense apply_extension(const struct mode_change *change)
{
    struct drive *drive = drive_of(change->lu);
    unsigned warning = load_be16(change->page + 6);

    drive->modes.append_only = change->page[5] & APPEND_ONLY;
    drive->modes.warns_early = warning > 0;
    stream_set_programmable_warning(drive->stream, warning * MEGABYTE);
    return SENSE_NONE;
}

static const struct mode_page extension_page = {
    .code = 0x10,
    .subpage = 0x01,
    .length = 32,
    .defaults = (const uint8_t[32]){[5] = SHORT_ERASE_ENDS_DATA},
    .changeable = (const uint8_t[32]){[5] = WRITE_MODES, 0xff, 0xff},
    .check = check_extension,
    .apply = apply_extension,
};

enum {
    ALL_BUT_THE_FIRST_FILEMARK = 0x02, /* of those that end the data, may be overwritten */
    MEDIUM_LENGTH = 32
};

static size_t report_medium(struct lu *lu, enum page_control control, uint8_t *page)
{
    struct drive *drive = drive_of(lu);

    if (control == PAGE_CURRENT)
        page[2] = drive->state == DRIVE_READY && drive->mount.kind == CARTRIDGE_WORM;
    return MEDIUM_LENGTH;
}

static const struct mode_page medium_page = {
    .code = 0x1d,
    .length = MEDIUM_LENGTH,
    .defaults = (const uint8_t[MEDIUM_LENGTH]){[5] = ALL_BUT_THE_FIRST_FILEMARK},
    .report = report_medium,
};

enum { KEYS_COME_FROM_APPLICATION = 0x50 };

/* IBM's Windows driver does not load without it. */
static const struct mode_page vendor_page = {
    .code = 0x25,
    .length = 32,
    .defaults = (const uint8_t[32]){[27] = KEYS_COME_FROM_APPLICATION},
};

void drive_add_mode_pages(struct drive *drive)
{
    static const struct {
        const struct mode_page *page;
        enum drive_feature feature; /* 0 for every model */
    } pages[] = {
        {&error_recovery_page},
        {&disconnect_page},
        {&control_page},
        {&protection_page, FEATURE_PROTECTION},
        {&compression_page},
        {&configuration_page},
        {&extension_page, FEATURE_WORM},
        {&partition_mode_page, FEATURE_PARTITIONS},
        {&exceptions_mode_page},
        {&medium_page, FEATURE_WORM},
        {&vendor_page, FEATURE_VENDOR_PAGES},
    };

    mode_set_header(&drive->unit.lu, &header_ops);
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        if (!pages[i].feature || drive_has(drive, pages[i].feature))
            mode_add_page(&drive->unit.lu, pages[i].page);
    set_compression(drive, true);
    set_write_delay(drive, WRITE_DELAY);
}
