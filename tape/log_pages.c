/* The log pages that count bytes, errors and capacity. */
#include "tape/core.h"

static struct usage usage_now(struct drive *drive)
{
    return (struct usage){stream_counters(drive->stream), drive->write_errors, drive->read_errors};
}

struct usage tally_read(struct drive *drive, enum tally tally)
{
    const struct usage *start = &drive->tally_starts[tally];
    struct usage usage = usage_now(drive);

    usage.bytes.bytes_written -= start->bytes.bytes_written;
    usage.bytes.bytes_read -= start->bytes.bytes_read;
    usage.bytes.stored_bytes_written -= start->bytes.stored_bytes_written;
    usage.bytes.stored_bytes_read -= start->bytes.stored_bytes_read;
    usage.write_errors -= start->write_errors;
    usage.read_errors -= start->read_errors;
    return usage;
}

static void restart_tally(struct drive *drive, enum tally tally)
{
    drive->tally_starts[tally] = usage_now(drive);
}

void tallies_restart(struct drive *drive)
{
    for (enum tally tally = 0; tally < TALLIES; tally++)
        restart_tally(drive, tally);
}

static void reset_write_errors(struct lu *lu)
{
    restart_tally(drive_of(lu), TALLY_WRITE_ERRORS);
}

static void reset_read_errors(struct lu *lu)
{
    restart_tally(drive_of(lu), TALLY_READ_ERRORS);
}

static void reset_sequential_access(struct lu *lu)
{
    restart_tally(drive_of(lu), TALLY_SEQUENTIAL_ACCESS);
}

static void reset_compression(struct lu *lu)
{
    restart_tally(drive_of(lu), TALLY_COMPRESSION);
}

/* Nothing is ever corrected or retried, so the first five counters stay at zero. */
static void put_errors(struct log_writer *log, uint64_t bytes, uint64_t uncorrected)
{
    for (unsigned code = 0x0000; code <= 0x0004; code++)
        log_put_counter(log, code, 4, 0);
    log_put_counter(log, 0x0005, 8, bytes);
    log_put_counter(log, 0x0006, 4, uncorrected);
}

static void put_write_errors(struct log_writer *log)
{
    struct usage usage = tally_read(drive_of(log->lu), TALLY_WRITE_ERRORS);
    put_errors(log, usage.bytes.bytes_written, usage.write_errors);
}

static void put_read_errors(struct log_writer *log)
{
    struct usage usage = tally_read(drive_of(log->lu), TALLY_READ_ERRORS);
    put_errors(log, usage.bytes.bytes_read, usage.read_errors);
}

static void put_sequential_access(struct log_writer *log)
{
    struct drive *drive = drive_of(log->lu);
    struct stream_counters bytes = tally_read(drive, TALLY_SEQUENTIAL_ACCESS).bytes;
    struct stream_space space =
        stream_space(drive->stream, stream_position(drive->stream).partition);

    log_put_counter(log, 0x0000, 8, bytes.bytes_written);
    log_put_counter(log, 0x0001, 8, bytes.stored_bytes_written);
    log_put_counter(log, 0x0002, 8, bytes.stored_bytes_read);
    log_put_counter(log, 0x0003, 8, bytes.bytes_read);
    log_put_counter(log, 0x0004, 4, space.used / MEGABYTE);
    log_put_counter(log, 0x0005, 4, space.early_warning / MEGABYTE);
    log_put_counter(log, 0x0006, 4, (space.capacity - space.early_warning) / MEGABYTE);
    log_put_counter(log, 0x0100, 8, mechanism_needs_cleaning(drive));
}

/* In hundredths. */
static uint64_t ratio(uint64_t bytes, uint64_t stored_bytes)
{
    return stored_bytes ? (uint64_t)(100.0 * (double)bytes / (double)stored_bytes) : 0;
}

static void put_compression_counters(struct log_writer *log)
{
    struct stream_counters bytes = tally_read(drive_of(log->lu), TALLY_COMPRESSION).bytes;
    const uint64_t amounts[] = {bytes.bytes_read, bytes.stored_bytes_read, bytes.bytes_written,
                                bytes.stored_bytes_written};

    log_put_counter(log, 0x0000, 2, ratio(bytes.bytes_read, bytes.stored_bytes_read));
    log_put_counter(log, 0x0001, 2, ratio(bytes.bytes_written, bytes.stored_bytes_written));
    for (unsigned i = 0; i < COUNT_OF(amounts); i++) {
        log_put_counter(log, 0x0002 + 2 * i, 4, amounts[i] / MEGABYTE);
        log_put_counter(log, 0x0003 + 2 * i, 4, amounts[i] % MEGABYTE);
    }
}

static void put_compression(struct log_writer *log)
{
    put_compression_counters(log);
    log_put_counter(log, 0x0100, 1, drive_of(log->lu)->modes.compresses);
}

/* Zeros for a partition that is not there. Returns how many are. */
static unsigned measure_partitions(struct drive *drive, struct stream_space spaces[PARTITIONS_MAX])
{
    unsigned count = drive->mount.cartridge ? mount_layout(drive).count : 0;

    for (unsigned i = 0; i < PARTITIONS_MAX; i++)
        spaces[i] = i < count ? stream_space(drive->stream, i) : (struct stream_space){0};
    return count;
}

static void put_tape_capacity(struct log_writer *log)
{
    struct stream_space spaces[PARTITIONS_MAX];

    measure_partitions(drive_of(log->lu), spaces);
    log_put_counter(log, 0x0001, 4, spaces[0].remaining / MIB);
    log_put_counter(log, 0x0002, 4, spaces[1].remaining / MIB);
    log_put_counter(log, 0x0003, 4, spaces[0].early_warning / MIB);
    log_put_counter(log, 0x0004, 4, spaces[1].early_warning / MIB);
}

static void put_partition_records(struct log_writer *log, unsigned code, const uint64_t *bytes,
                                  unsigned count)
{
    enum { RECORD_LENGTH = 8 };

    if (!log_begin(log, code, LOG_BINARY_LIST, count * RECORD_LENGTH))
        return;
    for (unsigned i = 0; i < count; i++) {
        put_byte(log->out, RECORD_LENGTH - 1);
        put_be(log->out, 3, i);
        /* All ones would mean that the end of data is missing. */
        put_be(log->out, 4, MIN(bytes[i] / MEGABYTE, UINT32_MAX - 1));
    }
}

static void put_partition_statistics(struct log_writer *log)
{
    struct stream_space spaces[PARTITIONS_MAX];
    uint64_t capacity[PARTITIONS_MAX], used[PARTITIONS_MAX], remaining[PARTITIONS_MAX];
    unsigned count = measure_partitions(drive_of(log->lu), spaces);

    for (unsigned i = 0; i < PARTITIONS_MAX; i++) {
        capacity[i] = spaces[i].early_warning;
        used[i] = spaces[i].used;
        remaining[i] = spaces[i].remaining;
    }
    put_partition_records(log, 0x0202, capacity, count);
    put_partition_records(log, 0x0203, used, count);
    put_partition_records(log, 0x0204, remaining, count);
}

static void put_volume_statistics(struct log_writer *log)
{
    struct drive *drive = drive_of(log->lu);
    struct usage load = tally_read(drive, TALLY_LOAD);
    struct cartridge_info info;

    log_put_counter(log, 0x0000, 1, drive->mount.cartridge != NULL);
    if (!drive->mount.cartridge)
        return;
    cartridge_get_info(drive->mount.cartridge, &info);

    log_put_counter(log, 0x0001, 4, info.counters[COUNTER_LOADS]);
    log_put_counter(log, 0x0003, 4, 0); /* recovered write errors */
    log_put_counter(log, 0x0004, 2, info.counters[COUNTER_WRITE_ERRORS]);
    log_put_counter(log, 0x0008, 4, 0); /* recovered read errors */
    log_put_counter(log, 0x0009, 2, info.counters[COUNTER_READ_ERRORS]);
    log_put_counter(log, 0x000c, 2, load.write_errors);
    log_put_counter(log, 0x000d, 2, load.read_errors);
    log_put_counter(log, 0x000e, 4, load.bytes.bytes_written / MEGABYTE);
    log_put_counter(log, 0x000f, 4, load.bytes.bytes_read / MEGABYTE);
    log_put_counter(log, 0x0010, 8, info.counters[COUNTER_BYTES_WRITTEN] / MEGABYTE);
    log_put_counter(log, 0x0011, 8, info.counters[COUNTER_BYTES_READ] / MEGABYTE);
    log_put_counter(log, 0x0012, 2,
                    ratio(load.bytes.bytes_written, load.bytes.stored_bytes_written));
    log_put_counter(log, 0x0013, 2, ratio(load.bytes.bytes_read, load.bytes.stored_bytes_read));
    log_put_counter(log, 0x0016, 4, mount_layout(drive).total / MEGABYTE);
    log_put_counter(log, 0x0017, 4, info.summary.used / MEGABYTE);
    log_put_text(log, 0x0040, 32, info.summary.serial);
    log_put_text(log, 0x0042, 32, info.summary.barcode);
    log_put_counter(log, 0x0080, 1, info.summary.write_protected);
    log_put_counter(log, 0x0081, 1, info.summary.kind == CARTRIDGE_WORM);
    log_put_counter(log, 0x0101, 4, info.counters[COUNTER_BEGINNING_PASSES]);
    log_put_counter(log, 0x0102, 4, info.counters[COUNTER_MIDDLE_PASSES]);
    put_partition_statistics(log);
}

/* The summary of IBM's performance page. Without it, LTFS asks for a dump at each unmount. */
static void put_efficiency(struct log_writer *log)
{
    enum { UNKNOWN = 0x00, BEST = 0x01, WORST = 0xff };
    struct drive *drive = drive_of(log->lu);
    struct usage load = tally_read(drive, TALLY_LOAD);
    unsigned of_cartridge = load.write_errors || load.read_errors ? WORST : BEST;

    log_put_counter(log, 0x0000, 1, scenario_is_set(drive, SCENARIO_DRIVE_FAILURE) ? WORST : BEST);
    log_put_counter(log, 0x0001, 1, drive->mount.cartridge ? of_cartridge : UNKNOWN);
}

void drive_add_log_pages(struct drive *drive)
{
    static const struct log_page pages[] = {
        {0x02, 0, put_write_errors, reset_write_errors},
        {0x03, 0, put_read_errors, reset_read_errors},
        {0x0c, 0, put_sequential_access, reset_sequential_access},
        {0x14, 0, mechanism_put_statistics},
        {0x17, 0, put_volume_statistics},
        {0x1b, 0, put_compression, reset_compression},
        {0x31, 0, put_tape_capacity},
        {0x32, 0, put_compression_counters, reset_compression},
    };
    static const struct log_page efficiency_page = {0x37, 0, put_efficiency, .unlisted = true};
    struct lu *lu = &drive->unit.lu;

    for (size_t i = 0; i < COUNT_OF(pages); i++)
        log_add_page(lu, &pages[i]);
    log_add_page(lu, &device_status_log_page);
    log_add_page(lu, &alert_response_log_page);
    log_add_page(lu, &recovery_log_page);
    log_add_page(lu, &tapealert_log_page);
    if (drive_has(drive, FEATURE_VENDOR_PAGES))
        log_add_page(lu, &efficiency_page);
}
