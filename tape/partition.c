/* Partitions: mode page 11h chooses a layout, FORMAT MEDIUM carries it out; and SET CAPACITY. */
#include <string.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "tape/core.h"

#define FORMAT_TIME (30 * SECOND)
#define GIGABYTE (1000 * MEGABYTE)

/* The fields of the page, by offset. */
enum {
    MOST_ADDITIONAL_AT = 2,
    ADDITIONAL_AT = 3,
    FLAGS_AT = 4,
    RECOGNITION_AT = 5,
    UNITS_AT = 6,
    SIZES_AT = 8,
    PAGE_LENGTH = SIZES_AT + 2 * PARTITIONS_MAX
};

enum {
    FIXED_LAYOUT = 0x80, /* FDP */
    DRIVE_SIZES = 0x40,  /* SDP */
    HOST_SIZES = 0x20,   /* IDP */
    METHODS = FIXED_LAYOUT | DRIVE_SIZES | HOST_SIZES,
    IN_UNITS = 0x18,         /* PSUM: all ones, or else a power of 1000 */
    WAITS_FOR_FORMAT = 0x04, /* POFM */
    KEEPS_SOME_DATA = 0x03,  /* CLEAR and ADDP */
    RECOGNIZES_ALL = 0x03,
    UNIT_EXPONENTS = 0x0f,
    THE_REST = 0xffff
};

static unsigned drive_limit(const struct drive *drive)
{
    return density_of(drive->model->writes[0])->partitions;
}

static unsigned cartridge_limit(const struct drive *drive)
{
    if (drive->state != DRIVE_READY)
        return drive_limit(drive);
    return drive->mount.kind == CARTRIDGE_WORM ? 1 : drive->mount.density->partitions;
}

static uint64_t power_of_ten(unsigned exponent)
{
    uint64_t power = 1;
    while (exponent-- > 0)
        power *= 10;
    return power;
}

/* Gigabytes, unless that is too fine for the largest partition or too coarse for the smallest. */
static unsigned choose_exponent(const struct layout *layout)
{
    uint64_t smallest = UINT64_MAX, largest = 0;
    unsigned exponent = 9;

    for (unsigned i = 0; i < layout->count; i++) {
        smallest = MIN(smallest, layout->capacities[i]);
        largest = MAX(largest, layout->capacities[i]);
    }
    while (exponent > 0 && smallest < power_of_ten(exponent))
        exponent--;
    while (largest / power_of_ten(exponent) >= THE_REST)
        exponent++;
    return exponent;
}

static struct layout layout_to_format(struct drive *drive)
{
    return drive->mount.next_layout.count ? drive->mount.next_layout : mount_layout(drive);
}

static size_t report_page(struct lu *lu, enum page_control control, uint8_t *page)
{
    struct drive *drive = drive_of(lu);
    size_t length = SIZES_AT + 2 * drive_limit(drive);
    struct layout layout = {0};

    if (control == PAGE_CHANGEABLE)
        return length;
    if (control == PAGE_CURRENT && drive->state == DRIVE_READY)
        layout = layout_to_format(drive);

    unsigned exponent = choose_exponent(&layout);
    memset(page, 0, PAGE_LENGTH);
    page[MOST_ADDITIONAL_AT] = (uint8_t)(cartridge_limit(drive) - 1);
    page[ADDITIONAL_AT] = (uint8_t)(MAX(layout.count, 1) - 1);
    page[FLAGS_AT] = HOST_SIZES | IN_UNITS | WAITS_FOR_FORMAT;
    page[RECOGNITION_AT] = RECOGNIZES_ALL;
    page[UNITS_AT] = (uint8_t)exponent;
    for (unsigned i = 0; i < layout.count; i++)
        store_be(page + SIZES_AT + 2 * i, 2, MAX(layout.capacities[i] / power_of_ten(exponent), 1));
    return length;
}

/* A gigabyte, but a small cartridge must keep most of its room for the other partition. */
static uint64_t smallest_partition(uint64_t total)
{
    return MIN(GIGABYTE, total / 4);
}

static uint64_t size_unit(const uint8_t *page)
{
    unsigned measure = page[FLAGS_AT] & IN_UNITS;
    return power_of_ten(measure == IN_UNITS ? page[UNITS_AT] & UNIT_EXPONENTS : 3 * (measure >> 3));
}

/* What the sizes leave over goes to the partition that asks for the rest, or else to the last. */
static enum sense take_sizes(const struct mode_change *change, struct layout *layout)
{
    uint64_t unit = size_unit(change->page), left = layout->total;
    unsigned rest = layout->count;

    for (unsigned i = 0; i < layout->count; i++) {
        size_t at = SIZES_AT + 2 * i;
        uint64_t size = load_be16(change->page + at);
        if (size == THE_REST && rest == layout->count) {
            rest = i;
            continue;
        }
        /* Hosts ask for one gigabyte to get the smallest there is. */
        bool is_smallest = size == 1 && unit == GIGABYTE;
        uint64_t bytes = is_smallest ? smallest_partition(layout->total) : size * unit;
        if (size == 0 || size == THE_REST || (!is_smallest && size > left / unit) || bytes > left)
            return mode_refuse(change, at, WHOLE_BYTE);
        layout->capacities[i] = bytes;
        left -= bytes;
    }
    rest = MIN(rest, layout->count - 1);
    layout->capacities[rest] += left;
    return layout->capacities[rest] ? SENSE_NONE
                                    : mode_refuse(change, SIZES_AT + 2 * rest, WHOLE_BYTE);
}

/* Leaves the layout with no partitions when the page asks for no change. */
static enum sense take_layout(const struct mode_change *change, struct layout *layout)
{
    struct drive *drive = drive_of(change->lu);
    const uint8_t *page = change->page;
    unsigned method = page[FLAGS_AT] & METHODS;

    *layout = (struct layout){0};
    if (change->length < SIZES_AT)
        return mode_refuse(change, 1, WHOLE_BYTE);
    if (method & (method - 1))
        return mode_refuse(change, FLAGS_AT, highest_bit(method));
    if (page[FLAGS_AT] & KEEPS_SOME_DATA)
        return mode_refuse(change, FLAGS_AT, highest_bit(page[FLAGS_AT] & KEEPS_SOME_DATA));
    if (!method ||
        !memcmp(page + ADDITIONAL_AT, change->current + ADDITIONAL_AT, PAGE_LENGTH - ADDITIONAL_AT))
        return SENSE_NONE;
    if (!(page[FLAGS_AT] & WAITS_FOR_FORMAT))
        return mode_refuse(change, FLAGS_AT, highest_bit(WAITS_FOR_FORMAT));
    if (drive->state != DRIVE_READY)
        return drive_readiness(drive);

    layout->count = method == FIXED_LAYOUT ? 2 : page[ADDITIONAL_AT] + 1U;
    layout->total = mount_layout(drive).total;
    if (layout->count > cartridge_limit(drive))
        return mode_refuse(change, ADDITIONAL_AT, WHOLE_BYTE);
    if (method == HOST_SIZES && layout->count > 1)
        return take_sizes(change, layout);

    uint64_t share =
        method == FIXED_LAYOUT ? smallest_partition(layout->total) : layout->total / layout->count;
    layout->capacities[0] = layout->total - share * (layout->count - 1);
    for (unsigned i = 1; i < layout->count; i++)
        layout->capacities[i] = share;
    return SENSE_NONE;
}

static enum sense check_page(const struct mode_change *change)
{
    struct layout layout;
    return take_layout(change, &layout);
}

static enum sense apply_page(const struct mode_change *change)
{
    struct layout layout = {0};

    enum sense result = change->task ? take_layout(change, &layout) : SENSE_NONE;
    if (!result && (layout.count || !change->task))
        drive_of(change->lu)->mount.next_layout = layout;
    return result;
}

const struct mode_page partition_mode_page = {
    .code = 0x11,
    .length = PAGE_LENGTH,
    .changeable = (const uint8_t[PAGE_LENGTH]){[ADDITIONAL_AT] = 0xff,
                                               METHODS | IN_UNITS,
                                               0x00,
                                               UNIT_EXPONENTS,
                                               0x00,
                                               0xff,
                                               0xff,
                                               0xff,
                                               0xff,
                                               0xff,
                                               0xff,
                                               0xff,
                                               0xff},
    .checks_itself = true,
    .report = report_page,
    .check = check_page,
    .apply = apply_page,
};

static enum sense format(struct drive *drive, struct task *task, const struct layout *layout)
{
    struct stream_position position = stream_position(drive->stream);

    if (position.partition || position.object)
        return SENSE_PAST_BEGINNING;
    enum sense refusal = admit_change(drive, task, OVERWRITE_BY_FORMAT);
    if (refusal)
        return refusal;
    int result = stream_format(drive->stream, layout->capacities, layout->count);
    if (result < 0)
        return write_failure(drive, task, result);

    drive->mount.next_layout = (struct layout){0};
    drive->mount.overwrite = OVERWRITE_NOTHING;
    scenario_place_early_end(drive);
    return timing_spend(drive, task, ACTIVITY_FORMATTING, FORMAT_TIME, task->cdb[1] & 0x01);
}

enum sense ssc_format_medium(struct task *task)
{
    enum { ONE_PARTITION = 0, DEFAULT_THEN_PARTITION = 2 };
    struct drive *drive = drive_of(task->lu);
    struct layout layout = layout_to_format(drive);

    if (task->cdb[2] > DEFAULT_THEN_PARTITION)
        return refuse_cdb(task, 2, 3);
    if (task->cdb[2] == ONE_PARTITION)
        layout = (struct layout){1, {layout.total}};
    return format(drive, task, &layout);
}

enum sense ssc_set_capacity(struct task *task)
{
    const uint64_t whole = UINT16_MAX;
    struct drive *drive = drive_of(task->lu);
    uint64_t proportion = load_be16(task->cdb + 3);
    struct cartridge_info info;

    cartridge_get_info(drive->mount.cartridge, &info);
    uint64_t full = info.summary.capacity;
    uint64_t capacity = full / whole * proportion + full % whole * proportion / whole;
    return format(drive, task, &(struct layout){1, {MAX(capacity, MIN(full, MIB))}});
}
