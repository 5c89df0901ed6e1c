/*
 * The file has four slots, a page apart. Labels of even sequence go to slots 0 and 2, and odd ones
 * to 1 and 3. So a torn write leaves the label before it, and a flipped bit leaves the twin.
 */
#include "media/label.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <openssl/rand.h>

#include "base/clock.h"
#include "base/file.h"

#define LABEL_MAGIC "TYLABEL\n"
#define CAPACITY_MAX UINT64_C(1000000000000000)

enum {
    SLOT_SIZE = 4096,
    SLOTS = 4,
    ENVELOPE_LENGTH = 16,
    FLAG_WRITE_PROTECTED = 0x01,
    FLAG_EVICTED = 0x02,
    FLAG_BEING_WRITTEN = 0x04,
};

static void put_identity(struct writer *writer, const struct label *label)
{
    const struct cartridge_summary *summary = &label->summary;
    put_bytes(writer, summary->id, CARTRIDGE_ID_LENGTH);
    put_text(writer, BARCODE_MAX, summary->barcode);
    put_text(writer, CARTRIDGE_SERIAL_LENGTH, summary->serial);
    put_text(writer, CARTRIDGE_HOME_MAX, summary->home);
    put_be(writer, 2, summary->format);
    put_byte(writer, summary->kind);
    put_byte(writer, (summary->write_protected ? FLAG_WRITE_PROTECTED : 0) |
                         (summary->evicted ? FLAG_EVICTED : 0) |
                         (label->being_written ? FLAG_BEING_WRITTEN : 0));
    put_be(writer, 2, summary->partition_count);
    put_be(writer, 8, summary->capacity);
    put_be(writer, 8, summary->revision);
    put_be(writer, 8, summary->created_ms);
    put_be(writer, 8, summary->written_ms);
}

static void take_printable(struct reader *reader, size_t width, char *text)
{
    take_text(reader, width, text, width + 1);
    text_make_printable(text);
}

static void take_identity(struct reader *reader, struct label *label)
{
    struct cartridge_summary *summary = &label->summary;
    take_bytes(reader, summary->id, CARTRIDGE_ID_LENGTH);
    take_printable(reader, BARCODE_MAX, summary->barcode);
    take_printable(reader, CARTRIDGE_SERIAL_LENGTH, summary->serial);
    take_printable(reader, CARTRIDGE_HOME_MAX, summary->home);
    summary->format = take_be(reader, 2);
    summary->kind = take_be(reader, 1);
    uint64_t flags = take_be(reader, 1);
    summary->write_protected = flags & FLAG_WRITE_PROTECTED;
    summary->evicted = flags & FLAG_EVICTED;
    label->being_written = flags & FLAG_BEING_WRITTEN;
    summary->partition_count = (unsigned)take_be(reader, 2);
    summary->capacity = take_be(reader, 8);
    summary->revision = take_be(reader, 8);
    summary->created_ms = take_be(reader, 8);
    summary->written_ms = take_be(reader, 8);
}

static void put_partition(struct writer *writer, const struct partition *partition)
{
    put_be(writer, 8, partition->capacity);
    put_be(writer, 8, partition->salt);
    put_be(writer, 8, partition->stamp);
    put_be(writer, 4, partition->segments);
    put_position(writer, partition->last_start);
    put_position(writer, partition->end);
}

static void take_partition(struct reader *reader, struct partition *partition)
{
    partition->capacity = take_be(reader, 8);
    partition->salt = take_be(reader, 8);
    partition->stamp = take_be(reader, 8);
    partition->segments = (uint32_t)take_be(reader, 4);
    partition->last_start = take_position(reader);
    partition->end = take_position(reader);
}

static void encode(uint8_t slot[SLOT_SIZE], const struct label *label)
{
    struct writer writer = {slot, SLOT_SIZE, 0};
    put_magic(&writer, LABEL_MAGIC);
    struct length_field length = begin_length(&writer, 4);
    put_be(&writer, 8, label->sequence);
    put_identity(&writer, label);
    put_be(&writer, 4, label->segment_size);
    put_be(&writer, 4, label->change_reference);
    for (size_t i = 0; i < PARTITIONS_MAX; i++)
        put_partition(&writer, &label->partitions[i]);
    for (size_t i = 0; i < CARTRIDGE_COUNTERS; i++)
        put_be(&writer, 8, label->usage.counters[i]);
    for (size_t i = 0; i < CARTRIDGE_LOADS_REMEMBERED; i++)
        put_text(&writer, CARTRIDGE_DRIVE_NAME_MAX, label->usage.last_drives[i]);
    end_length(&writer, length);
    put_checksum(&writer);
    put_zeros(&writer, SLOT_SIZE - writer.length);
}

static bool partition_is_sound(const struct partition *partition)
{
    return partition->segments <= SEGMENTS_MAX && partition->capacity <= CAPACITY_MAX &&
           partition->end.bytes <= partition->capacity &&
           position_leads_to((struct cartridge_position){0}, partition->last_start) &&
           position_leads_to(partition->last_start, partition->end) &&
           partition->end.bytes - partition->last_start.bytes <= SEGMENT_SIZE_MAX &&
           (partition->segments > 0 || partition->end.object == 0) &&
           (partition->segments > 1 ? partition->segments - 1 <= partition->last_start.object
                                    : partition->last_start.object == 0);
}

static bool is_sound(const struct label *label)
{
    const struct cartridge_summary *summary = &label->summary;
    uint64_t laid_out = 0;
    for (size_t i = 0; i < PARTITIONS_MAX; i++) {
        const struct partition *partition = &label->partitions[i];
        if (!partition_is_sound(partition) ||
            (i < summary->partition_count ? !partition->capacity
                                          : partition->capacity || partition->segments))
            return false;
        laid_out += partition->capacity;
    }
    return summary->partition_count >= 1 && summary->partition_count <= PARTITIONS_MAX &&
           laid_out <= summary->capacity && summary->capacity <= CAPACITY_MAX &&
           medium_find(summary->format) && summary->kind <= CARTRIDGE_CLEANING &&
           label->segment_size <= SEGMENT_SIZE_MAX && label->sequence < UINT64_MAX / 2;
}

static bool decode(const uint8_t *slot, struct label *label)
{
    struct reader reader = {slot + ENVELOPE_LENGTH, load_be32(slot + 12), 0, false};
    *label = (struct label){.sequence = take_be(&reader, 8)};
    take_identity(&reader, label);
    label->segment_size = (uint32_t)take_be(&reader, 4);
    label->change_reference = (uint32_t)take_be(&reader, 4);
    for (size_t i = 0; i < PARTITIONS_MAX; i++)
        take_partition(&reader, &label->partitions[i]);
    for (size_t i = 0; i < CARTRIDGE_COUNTERS; i++)
        label->usage.counters[i] = take_be(&reader, 8);
    for (size_t i = 0; i < CARTRIDGE_LOADS_REMEMBERED; i++)
        take_printable(&reader, CARTRIDGE_DRIVE_NAME_MAX, label->usage.last_drives[i]);
    return !reader.overrun && is_sound(label);
}

static bool slot_is_intact(const uint8_t *slot)
{
    size_t length = ENVELOPE_LENGTH + (size_t)load_be32(slot + 12) + CHECKSUM_LENGTH;
    return length <= SLOT_SIZE && is_sealed(slot, length, LABEL_MAGIC);
}

/* Returns the slots that could be read, a bit each. A bad sector costs only its own slot. */
static unsigned read_slots(int fd, uint8_t slots[SLOTS][SLOT_SIZE])
{
    const size_t size = (size_t)SLOTS * SLOT_SIZE;
    if (file_read_at(fd, slots, size, 0) == (ssize_t)size)
        return (1u << SLOTS) - 1;

    unsigned present = 0;
    for (unsigned i = 0; i < SLOTS; i++)
        if (file_read_at(fd, slots[i], SLOT_SIZE, (uint64_t)i * SLOT_SIZE) == SLOT_SIZE)
            present |= 1u << i;
    return present;
}

void label_prefetch(const char *directory)
{
    char path[PATH_MAX];
    int fd = path_join(path, directory, LABEL_NAME) < 0 ? -1 : file_open(path, O_RDONLY);
    if (fd < 0)
        return;
    posix_fadvise(fd, 0, (off_t)SLOTS * SLOT_SIZE, POSIX_FADV_WILLNEED);
    file_close(fd);
}

int label_load(const char *directory, struct label *label, struct error *error)
{
    char path[PATH_MAX];
    int result = path_join(path, directory, LABEL_NAME);
    int fd = result < 0 ? result : file_open(path, O_RDONLY);
    if (fd == -ENOENT)
        return failure(error, EBADMSG, "%s is missing", path);
    if (fd < 0)
        return failure_errno(error, fd, "cannot read %s", path);
    uint8_t slots[SLOTS][SLOT_SIZE];
    unsigned present = read_slots(fd, slots);
    file_close(fd);

    const uint8_t *latest = NULL;
    for (unsigned i = 0; i < SLOTS; i++) {
        const uint8_t *slot = slots[i];
        if (!(present >> i & 1) || !slot_is_intact(slot))
            continue;
        if ((result = check_version(slot, path, error)) < 0)
            return result;
        if (!latest || load_be64(slot + ENVELOPE_LENGTH) > load_be64(latest + ENVELOPE_LENGTH))
            latest = slot;
    }
    /* With both twins cut off, what is left may be out of date, and would hide synced data. */
    bool has_both_kinds = ((present | present >> 2) & 3) == 3;
    if (!latest || !has_both_kinds || !decode(latest, label))
        return failure(error, EBADMSG, "%s is damaged", path);
    return 0;
}

static int sync_label(struct label_file *file)
{
    int result = file_sync(file->fd);
    file->sync_failed |= result < 0;
    return result;
}

int label_store(struct label_file *file, const char *directory, const struct label *label)
{
    if (file->fd < 0) {
        char path[PATH_MAX];
        int result = path_join(path, directory, LABEL_NAME);
        file->fd = result < 0 ? result : file_open(path, O_WRONLY);
        if (file->fd < 0)
            return file->fd;
    }

    uint8_t slot[SLOT_SIZE];
    encode(slot, label);
    uint64_t offset = label->sequence % 2 * SLOT_SIZE;
    int result = file_write_at(file->fd, slot, SLOT_SIZE, offset);
    /* After a kill the latest label may be in memory alone, and these twins all that is stable. */
    if (result == 0 && !file->is_settled)
        result = sync_label(file);
    if (result == 0)
        result = file_write_at(file->fd, slot, SLOT_SIZE, offset + 2 * SLOT_SIZE);
    if (result == 0)
        result = sync_label(file);
    file->is_settled = result == 0;
    return result;
}

static int check_spec(const struct cartridge_spec *spec, struct error *error)
{
    if (barcode_check(spec->barcode, error) < 0)
        return -EINVAL;
    if (!medium_find(spec->format) || spec->kind > CARTRIDGE_CLEANING ||
        spec->segment_size > SEGMENT_SIZE_MAX)
        return failure(error, EINVAL, "there is no such kind of cartridge");
    if (spec->capacity > CAPACITY_MAX)
        return failure(error, EINVAL, "a cartridge holds at most %s",
                       format_size(CAPACITY_MAX).text);
    return 0;
}

int label_set_home(struct label *label, const char *home, struct error *error)
{
    if (!text_copy(label->summary.home, sizeof label->summary.home, home ? home : ""))
        return failure(error, EINVAL, "a library's name has at most %d characters",
                       CARTRIDGE_HOME_MAX);
    return 0;
}

static int make_blank(struct label *label, const struct cartridge_spec *spec, struct error *error)
{
    uint64_t capacity = spec->capacity ? spec->capacity : medium_find(spec->format)->capacity;
    *label = (struct label){
        .summary = {.format = spec->format,
                    .kind = spec->kind,
                    .partition_count = 1,
                    .capacity = capacity,
                    .created_ms = clock_wall_ms()},
        .segment_size = spec->segment_size ? spec->segment_size : SEGMENT_SIZE_USUAL,
        .change_reference = 1,
        .partitions = {{.capacity = capacity}},
    };

    struct cartridge_summary *summary = &label->summary;
    uint64_t drawn[3];
    if (RAND_bytes(summary->id, sizeof summary->id) != 1 ||
        RAND_bytes((uint8_t *)drawn, sizeof drawn) != 1)
        return failure(error, EIO, "the system gives no random numbers");
    summary->revision = drawn[0];
    label->partitions[0].salt = drawn[1];
    text_format(summary->serial, sizeof summary->serial, "%010" PRIX64, drawn[2] >> 24);
    text_copy(summary->barcode, sizeof summary->barcode, spec->barcode);
    return label_set_home(label, spec->home, error);
}

int label_create(const char *directory, const struct cartridge_spec *spec, struct error *error)
{
    struct label label;
    int result = check_spec(spec, error);
    if (result == 0)
        result = make_blank(&label, spec, error);
    if (result < 0)
        return result;

    uint8_t slot[SLOT_SIZE];
    encode(slot, &label);
    struct iovec pieces[SLOTS];
    for (size_t i = 0; i < SLOTS; i++)
        pieces[i] = (struct iovec){slot, SLOT_SIZE};

    char path[PATH_MAX];
    result = path_join(path, directory, LABEL_NAME);
    if (result == 0)
        result = file_exists(path) ? -EEXIST : file_replace(path, pieces, SLOTS);
    return result < 0 ? failure_errno(error, result, "cannot create %s", path) : 0;
}

void label_summarize(const struct label *label, struct cartridge_summary *summary)
{
    *summary = label->summary;
    for (size_t i = 0; i < PARTITIONS_MAX; i++) {
        summary->used += label->partitions[i].end.bytes;
        summary->objects += label->partitions[i].end.object;
        summary->filemarks += label->partitions[i].end.filemarks;
    }
    summary->loads = label->usage.counters[COUNTER_LOADS];
    summary->cleanings = label->usage.counters[COUNTER_CLEANINGS];
}
