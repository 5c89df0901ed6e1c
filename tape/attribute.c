/* Cartridge memory: READ ATTRIBUTE and WRITE ATTRIBUTE. Only host attributes are stored. */
#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/reader.h"
#include "tape/core.h"

enum { FORMAT_BINARY = 0x00, FORMAT_ASCII = 0x01, FORMAT_RESERVED = 0x03, READ_ONLY = 0x80 };

enum { FIRST_HOST_VENDOR_ID = 0x1400, LAST_HOST_VENDOR_ID = 0x17ff, ANY_LENGTH = 0 };

/* The host attributes, in order. Those that are not per partition are stored with partition 0. */
static const struct host_range {
    uint16_t first, last, length;
    bool per_partition;
} host_ranges[] = {
    {0x0800, 0x0800, 8},                /* application vendor */
    {0x0801, 0x0801, 32},               /* application name */
    {0x0802, 0x0802, 8},                /* application version */
    {0x0803, 0x0803, 160},              /* user's label */
    {0x0804, 0x0804, 12},               /* time last written */
    {0x0805, 0x0805, 1},                /* text localization */
    {0x0806, 0x0806, 32},               /* barcode */
    {0x0807, 0x0807, 80},               /* owning host */
    {0x0808, 0x0808, 160},              /* media pool */
    {0x0809, 0x0809, 16, true},         /* partition label */
    {0x080a, 0x080a, 1, true},          /* load and unload at this partition */
    {0x080b, 0x080b, 16},               /* application format version */
    {0x080c, 0x080c, ANY_LENGTH, true}, /* volume coherency */
    {0x0820, 0x0821, 36},               /* unique names of the medium and its pool */
    {FIRST_HOST_VENDOR_ID, LAST_HOST_VENDOR_ID, ANY_LENGTH},
};

/* Puts attributes, or just their ids, from the one that the host named. */
struct listing {
    struct writer *reply;
    bool ids_only;
    unsigned first;
    bool has_first;
    const struct host_range *range; /* while visiting stored ones */
};

/* When true, put the value. */
static bool begin_attribute(struct listing *listing, unsigned id, unsigned flags, size_t length)
{
    if (id < listing->first)
        return false;
    listing->has_first |= id == listing->first;
    put_be(listing->reply, 2, id);
    if (listing->ids_only)
        return false;
    put_byte(listing->reply, flags);
    put_be(listing->reply, 2, length);
    return true;
}

static void put_binary(struct listing *listing, unsigned id, unsigned width, uint64_t value)
{
    if (begin_attribute(listing, id, READ_ONLY | FORMAT_BINARY, width))
        put_be(listing->reply, width, value);
}

static void put_ascii(struct listing *listing, unsigned id, size_t width, const char *text)
{
    if (begin_attribute(listing, id, READ_ONLY | FORMAT_ASCII, width))
        put_text(listing->reply, width, text);
}

static void put_device_attributes(struct listing *listing, struct drive *drive, unsigned partition,
                                  const struct cartridge_info *info)
{
    const struct density *density = drive->mount.density;
    struct stream_space space = stream_space(drive->stream, partition);
    struct stream_counters load = tally_read(drive, TALLY_LOAD).bytes;

    put_binary(listing, 0x0000, 8, space.remaining / MIB);
    put_binary(listing, 0x0001, 8, space.early_warning / MIB);
    put_binary(listing, 0x0002, 8, tapealert_standing(&drive->unit.lu) & ALERTS_OF_CARTRIDGE);
    put_binary(listing, 0x0003, 8,
               info->counters[COUNTER_LOADS] + info->counters[COUNTER_CLEANINGS]);
    put_binary(listing, 0x0004, 8, info->memory_free);
    put_ascii(listing, 0x0005, 8, density->organization);
    put_binary(listing, 0x0006, 1, density->code);
    put_ascii(listing, 0x0008, 32, info->summary.barcode);
    put_binary(listing, 0x0009, 4, info->change_reference);
    for (unsigned i = 0; i < CARTRIDGE_LOADS_REMEMBERED; i++)
        put_ascii(listing, 0x020a + i, CARTRIDGE_DRIVE_NAME_MAX, info->last_drives[i]);
    put_binary(listing, 0x0220, 8, info->counters[COUNTER_BYTES_WRITTEN] / MIB);
    put_binary(listing, 0x0221, 8, info->counters[COUNTER_BYTES_READ] / MIB);
    put_binary(listing, 0x0222, 8, load.bytes_written / MIB);
    put_binary(listing, 0x0223, 8, load.bytes_read / MIB);
}

static void put_medium_attributes(struct listing *listing, const struct density *density,
                                  const struct cartridge_summary *summary)
{
    static const uint8_t types[] = {
        [CARTRIDGE_DATA] = 0x00, [CARTRIDGE_WORM] = 0x80, [CARTRIDGE_CLEANING] = 0x01};
    time_t created = (time_t)(summary->created_ms / (SECOND / MILLISECOND));
    char date[sizeof "YYYYMMDD"];
    struct tm parts;

    if (!gmtime_r(&created, &parts) || !strftime(date, sizeof date, "%Y%m%d", &parts))
        date[0] = '\0';
    put_ascii(listing, 0x0400, 8, "TAPEYARD");
    put_ascii(listing, 0x0401, 32, summary->serial);
    put_binary(listing, 0x0402, 4, density->metres);
    put_binary(listing, 0x0403, 4, TAPE_WIDTH);
    put_ascii(listing, 0x0404, 8, density->organization);
    put_binary(listing, 0x0405, 1, density->code);
    put_ascii(listing, 0x0406, 8, date);
    put_binary(listing, 0x0407, 8, CARTRIDGE_MEMORY_SIZE);
    put_binary(listing, 0x0408, 1, types[summary->kind]);
    put_binary(listing, 0x0409, 2,
               summary->kind == CARTRIDGE_CLEANING ? CLEANING_CARTRIDGE_USES : 0);
}

static void put_if_in_range(void *context, const struct attribute *attribute)
{
    struct listing *listing = context;

    if (attribute->id >= listing->range->first && attribute->id <= listing->range->last &&
        begin_attribute(listing, attribute->id, attribute->flags, attribute->length))
        put_bytes(listing->reply, attribute->value, attribute->length);
}

static enum sense list_attributes(struct drive *drive, struct task *task, bool ids_only)
{
    struct listing listing = {&task->reply, ids_only, ids_only ? 0 : load_be16(task->cdb + 8)};
    unsigned partition = task->cdb[7];
    struct cartridge_info info;

    cartridge_get_info(drive->mount.cartridge, &info);
    struct length_field length = begin_length(&task->reply, 4);
    put_device_attributes(&listing, drive, partition, &info);
    put_medium_attributes(&listing, drive->mount.density, &info.summary);
    for (size_t i = 0; i < COUNT_OF(host_ranges); i++) {
        listing.range = &host_ranges[i];
        if (cartridge_each_attribute(drive->mount.cartridge,
                                     listing.range->per_partition ? partition : 0, put_if_in_range,
                                     &listing) < 0) {
            tapealert_raise(&drive->unit.lu, ALERT_MEMORY_FAILURE);
            return SENSE_MEMORY_READ_ERROR;
        }
    }
    end_length(&task->reply, length);
    return listing.has_first ? SENSE_NONE : refuse_cdb(task, 8, WHOLE_BYTE);
}

static enum sense check_access(struct drive *drive, struct task *task)
{
    enum sense readiness = drive_readiness(drive);

    if (sense_key(readiness) > KEY_NOT_READY && !drive->mount.cartridge)
        return readiness;
    if (scenario_is_set(drive, SCENARIO_DRIVE_FAILURE) || drive->state == DRIVE_SEATING)
        return readiness;
    if (drive->state == DRIVE_EMPTY || drive->state == DRIVE_EJECTED)
        return SENSE_NO_MEDIUM;
    if (!drive->mount.cartridge || !drive->mount.density || !drive_has(drive, FEATURE_MEMORY))
        return SENSE_MEMORY_NOT_ACCESSIBLE;
    if (task->cdb[5])
        return refuse_cdb(task, 5, WHOLE_BYTE);
    return task->cdb[7] < mount_layout(drive).count ? SENSE_NONE : refuse_cdb(task, 7, WHOLE_BYTE);
}

static enum sense read_attribute(struct drive *drive, struct task *task)
{
    enum { VALUES, IDS, VOLUMES, PARTITIONS };
    unsigned action = command_action(task->command);

    enum sense result = check_access(drive, task);
    if (result)
        return result;
    if (action == VALUES || action == IDS)
        return list_attributes(drive, task, action == IDS);

    struct length_field length = begin_length(&task->reply, 2);
    put_byte(&task->reply, 0);
    put_byte(&task->reply, action == PARTITIONS ? mount_layout(drive).count : 1);
    end_length(&task->reply, length);
    return SENSE_NONE;
}

enum sense ssc_read_attribute(struct task *task)
{
    return with_drive_turn(task, read_attribute);
}

static const struct host_range *range_of(unsigned id)
{
    for (size_t i = 0; i < COUNT_OF(host_ranges); i++)
        if (id >= host_ranges[i].first && id <= host_ranges[i].last)
            return &host_ranges[i];
    return NULL;
}

/* They must come in ascending order. */
static enum sense take_attribute(struct task *task, struct reader *list, unsigned previous_id,
                                 struct attribute *attribute)
{
    size_t start = list->at;

    attribute->id = (uint16_t)take_be(list, 2);
    attribute->flags = take_be(list, 1) & FORMAT_RESERVED;
    attribute->length = (uint16_t)take_be(list, 2);
    attribute->value = take_span(list, attribute->length);
    if (list->overrun)
        return refuse_list_length(task);

    const struct host_range *range = range_of(attribute->id);
    if (!range || attribute->id <= previous_id || is_from_automation(task))
        return refuse_parameter(task, start, WHOLE_BYTE);
    if (attribute->flags == FORMAT_RESERVED)
        return refuse_parameter(task, start + 2, 1);
    if (attribute->length && range->length != ANY_LENGTH && attribute->length != range->length)
        return refuse_parameter(task, start + 3, WHOLE_BYTE);
    attribute->partition = range->per_partition ? task->cdb[7] : 0;
    return SENSE_NONE;
}

static enum sense store_attributes(struct drive *drive, const struct attribute *attributes,
                                   size_t count)
{
    struct lu *lu = &drive->unit.lu;
    struct error error;

    /* A drive may label a cartridge of a generation that it only reads. */
    enum sense refusal = write_protection(drive);
    if (refusal && refusal != SENSE_CANNOT_WRITE_FORMAT)
        return refusal;

    int result = cartridge_set_attributes(drive->mount.cartridge, attributes, count, &error);
    if (result == 0 || result == -EFBIG)
        return result == 0 ? SENSE_NONE : SENSE_MEMORY_FULL;
    log_error("%s: %s", lu->name, error.text);
    tapealert_raise(lu, ALERT_MEMORY_FAILURE);
    return SENSE_MEMORY_WRITE_ERROR;
}

static enum sense write_attribute(struct drive *drive, struct task *task)
{
    /* Each host attribute at most once, and the one that is refused. */
    const size_t most = LAST_HOST_VENDOR_ID - FIRST_HOST_VENDOR_ID + 2 * COUNT_OF(host_ranges);
    struct reader list = {task->data, task->length};
    size_t count = 0;

    enum sense result = check_access(drive, task);
    if (result || !task->length)
        return result;
    /* Hosts disagree on whether the list's own length counts itself, so the CDB's decides. */
    if (!take_span(&list, 4))
        return refuse_list_length(task);

    struct attribute *attributes = calloc(most, sizeof *attributes);
    if (!attributes)
        return SENSE_BUSY;
    for (; !result && reader_left(&list); count++)
        result =
            take_attribute(task, &list, count ? attributes[count - 1].id : 0, &attributes[count]);
    if (!result && count)
        result = store_attributes(drive, attributes, count);
    free(attributes);
    return result;
}

enum sense ssc_write_attribute(struct task *task)
{
    return with_drive_turn(task, write_attribute);
}
