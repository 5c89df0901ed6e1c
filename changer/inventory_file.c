#include "changer/inventory_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/crc32c.h"
#include "base/log.h"
#include "base/reader.h"
#include "base/state_file.h"
#include "base/writer.h"

enum {
    FORMAT_VERSION = 1,
    SNAPSHOT_HEADER_LENGTH = 15,
    ENTRY_MAX_LENGTH = 8 + BARCODE_MAX,
    SNAPSHOT_STOCKING = 0x01,
    ENTRY_IMPORTED = 0x01,
    ENTRY_INVERTED = 0x02,

    MAGIC_LENGTH = 8,
    RECORD_LENGTH = 128,
    RECORD_CRC_AT = RECORD_LENGTH - 4,
    /* The journal takes its room in advance, so that cartridges can still move on a full disk. */
    JOURNAL_RECORDS = 1024,
    JOURNAL_LENGTH = JOURNAL_RECORDS * RECORD_LENGTH,
    COMPACT_FROM = JOURNAL_RECORDS / 2,
};

static const char record_magic[MAGIC_LENGTH + 1] = "TYJOURNL";
static const struct state_format snapshot_format = {
    "TYINVENT", FORMAT_VERSION,
    SNAPSHOT_HEADER_LENGTH + (ELEMENT_ADDRESSES + 1) * (size_t)ENTRY_MAX_LENGTH};

int inventory_file_open(struct inventory_file *file, const char *prefix, struct error *error)
{
    *file = (struct inventory_file){.journal = -1, .stale = true};
    if (!text_format(file->snapshot_path, PATH_MAX, "%s.inventory", prefix) ||
        !text_format(file->journal_path, PATH_MAX, "%s.journal", prefix))
        return failure_errno(error, ENAMETOOLONG, "cannot keep an inventory at %s", prefix);
    return 0;
}

void inventory_file_close(struct inventory_file *file)
{
    if (file->journal >= 0)
        file_close(file->journal);
    file->journal = -1;
}

static void put_place(struct writer *writer, struct place place)
{
    put_byte(writer, place.type);
    put_be(writer, 2, place.index);
}

static void put_entry(struct writer *writer, const struct holding *holding)
{
    put_byte(writer, (unsigned)strlen(holding->barcode));
    put_bytes(writer, holding->barcode, strlen(holding->barcode));
    put_place(writer, holding->place);
    put_place(writer, holding->source);
    put_byte(writer,
             (holding->imported ? ENTRY_IMPORTED : 0) | (holding->inverted ? ENTRY_INVERTED : 0));
}

static struct place take_place(struct reader *reader)
{
    uint16_t type = (uint16_t)take_be(reader, 1);
    return (struct place){type, (uint16_t)take_be(reader, 2)};
}

static bool take_entry(struct reader *reader, struct holding *entry)
{
    size_t length = take_be(reader, 1);

    *entry = (struct holding){0};
    take_bytes(reader, entry->barcode, MIN(length, BARCODE_MAX));
    entry->place = take_place(reader);
    entry->source = take_place(reader);
    unsigned flags = (unsigned)take_be(reader, 1);
    entry->imported = flags & ENTRY_IMPORTED;
    entry->inverted = flags & ENTRY_INVERTED;
    return !reader->overrun && strlen(entry->barcode) == length &&
           barcode_check(entry->barcode, NULL) == 0 && entry->place.type < ELEMENT_TYPES &&
           entry->source.type < ELEMENT_TYPES;
}

static int take_snapshot(struct reader *reader, struct inventory_file *file,
                         struct inventory *inventory)
{
    file->epoch = take_be(reader, 8);
    bool stocking = take_be(reader, 1) & SNAPSHOT_STOCKING;
    bool same_magazines = take_be(reader, 1) == inventory->magazines.type;
    unsigned magazines_out = (unsigned)take_be(reader, 1);

    for (uint64_t left = take_be(reader, 4); left > 0; left--) {
        struct holding entry;
        if (!take_entry(reader, &entry) ||
            (inventory->held &&
             strcmp(inventory->holdings[inventory->held - 1]->barcode, entry.barcode) >= 0))
            return -EBADMSG;
        struct holding *holding = inventory_add(inventory, entry.barcode);
        if (!holding)
            return -ENOMEM;
        *holding = entry;
    }
    if (reader->overrun || reader_left(reader))
        return -EBADMSG;

    inventory->stocking = stocking;
    if (same_magazines)
        inventory->magazines_out =
            magazines_out & ((1U << inventory_magazine_count(inventory)) - 1);
    return 0;
}

static int load_snapshot(struct inventory_file *file, struct inventory *inventory,
                         struct error *error)
{
    struct state state;
    int result = state_file_load(file->snapshot_path, &snapshot_format, &state, error);
    if (result < 0)
        return result;

    result = take_snapshot(&(struct reader){state.data, state.length}, file, inventory);
    free(state.data);
    while (result < 0 && inventory->held)
        inventory_drop(inventory, inventory->holdings[inventory->held - 1]);
    if (result == -EBADMSG)
        return failure(error, result, "%s is damaged", file->snapshot_path);
    return result < 0 ? failure_errno(error, result, "cannot read %s", file->snapshot_path) : 0;
}

/* Fails with EBADMSG for a damaged record, and with EPROTONOSUPPORT for a newer one. */
static int check_record(const struct inventory_file *file, const uint8_t *record,
                        struct error *error)
{
    if (memcmp(record, record_magic, MAGIC_LENGTH) != 0 ||
        load_be32(record + RECORD_CRC_AT) != crc32c(0, record, RECORD_CRC_AT))
        return -EBADMSG;
    unsigned version = load_be32(record + MAGIC_LENGTH);
    if (version > FORMAT_VERSION)
        return failure(
            error, EPROTONOSUPPORT,
            "%s has format version %u, and this release reads up to %u: upgrade Tapeyard",
            file->journal_path, version, FORMAT_VERSION);
    return 0;
}

/* A record that is unused or of another epoch is passed over, as all are without an inventory. */
static int replay_record(struct inventory_file *file, struct inventory *inventory,
                         const uint8_t *record, unsigned number, struct error *error)
{
    struct reader reader = {record, RECORD_CRC_AT, MAGIC_LENGTH + 4};

    if (all_zero(record, RECORD_LENGTH))
        return 0;
    int result = check_record(file, record, error);
    if (result < 0 || !inventory)
        return result;
    if (take_be(&reader, 8) != file->epoch)
        return 0;

    file->records = number + 1;
    for (uint64_t left = take_be(&reader, 1); left > 0; left--) {
        struct holding entry;
        struct holding *holding =
            take_entry(&reader, &entry) ? inventory_find(inventory, entry.barcode) : NULL;
        if (!holding)
            return -EBADMSG;
        *holding = entry;
        holding->journalled = (uint16_t)file->records;
    }
    return 0;
}

static int replay_journal(struct inventory_file *file, struct inventory *inventory,
                          struct error *error)
{
    uint8_t *journal = NULL;
    size_t length = 0;
    int result = file_read_whole(file->journal_path, 16 * MIB, &journal, &length);
    if (result < 0 && result != -ENOENT && result != -EFBIG)
        return failure_errno(error, result, "cannot read %s", file->journal_path);

    bool whole = length == JOURNAL_LENGTH;
    result = 0;
    for (size_t i = 0; i < MIN(length / RECORD_LENGTH, JOURNAL_RECORDS) && result == 0; i++) {
        result = replay_record(file, inventory, journal + i * RECORD_LENGTH, (unsigned)i, error);
        if (result == -EBADMSG) {
            whole = false;
            result = 0;
        }
    }
    free(journal);
    if (!inventory)
        return result;
    if (result == 0 && !whole)
        log_warning("%s is not whole: a cartridge may be back where it was before a move",
                    file->journal_path);
    file->stale = !whole;
    return result;
}

int inventory_load(struct inventory_file *file, struct inventory *inventory, struct error *error)
{
    int result = load_snapshot(file, inventory, error);
    if (result != -ENOENT && result != -EBADMSG)
        return result < 0 ? result : replay_journal(file, inventory, error);

    /* Starting afresh would write over the moves of a newer release. */
    int refusal = replay_journal(file, NULL, error);
    return refusal < 0 ? refusal : result;
}

static int take_room(int journal)
{
    static const uint8_t zeros[JOURNAL_LENGTH / 8];

    int64_t size = file_size(journal);
    int result = size < 0 ? (int)size : 0;
    if (size > JOURNAL_LENGTH)
        result = file_truncate(journal, JOURNAL_LENGTH);
    for (size_t at = (size_t)size; result == 0 && at < JOURNAL_LENGTH; at += sizeof zeros)
        result = file_write_at(journal, zeros, MIN(sizeof zeros, JOURNAL_LENGTH - at), at);
    return result;
}

/* What a killed server left in it, and the snapshot's name, may not be on stable storage yet. */
static int open_journal(struct inventory_file *file, struct error *error)
{
    if (file->journal >= 0)
        return 0;

    int result = file->journal = file_open(file->journal_path, O_RDWR | O_CREAT);
    if (result >= 0)
        result = take_room(file->journal);
    if (result >= 0)
        result = file_sync(file->journal);
    if (result >= 0)
        result = directory_sync_parent(file->journal_path);
    if (result >= 0)
        return 0;
    inventory_file_close(file);
    file->stale = true;
    return failure_errno(error, result, "cannot write %s", file->journal_path);
}

/* After a failure to replace it: whether the snapshot is still the one that the journal follows. */
static bool snapshot_is_unchanged(const struct inventory_file *file)
{
    struct state state;
    if (state_file_load(file->snapshot_path, &snapshot_format, &state, NULL) < 0)
        return false;

    bool unchanged = take_be(&(struct reader){state.data, state.length}, 8) == file->epoch;
    free(state.data);
    return unchanged;
}

int inventory_save_without(struct inventory_file *file, const struct inventory *inventory,
                           const struct holding *leaving, struct error *error)
{
    int result = open_journal(file, error);
    if (result < 0)
        return result;
    size_t room = SNAPSHOT_HEADER_LENGTH + inventory->held * ENTRY_MAX_LENGTH;
    struct writer writer = {malloc(room), room};
    if (!writer.data)
        return failure_errno(error, ENOMEM, "cannot write %s", file->snapshot_path);

    /* The clock keeps it apart from that of any record left by a snapshot that was lost. */
    uint64_t epoch = MAX(file->epoch + 1, clock_read(CLOCK_REALTIME));
    put_be(&writer, 8, epoch);
    put_byte(&writer, inventory->stocking ? SNAPSHOT_STOCKING : 0);
    put_byte(&writer, inventory->magazines.type);
    put_byte(&writer, inventory->magazines_out);
    put_be(&writer, 4, inventory->held - (leaving != NULL));
    for (size_t i = 0; i < inventory->held; i++)
        if (inventory->holdings[i] != leaving)
            put_entry(&writer, inventory->holdings[i]);
    result =
        state_file_save(file->snapshot_path, &snapshot_format, writer.data, writer.length, error);
    free(writer.data);

    if (result < 0) {
        file->stale = file->stale || !snapshot_is_unchanged(file);
        return result;
    }
    file->epoch = epoch;
    file->records = 0;
    file->stale = false;
    return 0;
}

int inventory_save(struct inventory_file *file, const struct inventory *inventory,
                   struct error *error)
{
    return inventory_save_without(file, inventory, NULL, error);
}

static int write_record(const struct inventory_file *file, const uint8_t record[RECORD_LENGTH])
{
    int result = file_write_at(file->journal, record, RECORD_LENGTH,
                               (uint64_t)file->records * RECORD_LENGTH);
    return result < 0 ? result : file_sync(file->journal);
}

int inventory_journal(struct inventory_file *file, const struct inventory *inventory,
                      const struct holding *moved, size_t count, struct error *error)
{
    int result = open_journal(file, error);
    if (result == 0 && (file->stale || file->records >= COMPACT_FROM))
        result = inventory_save(file, inventory, error);
    if (result < 0 && (file->stale || file->records == JOURNAL_RECORDS))
        return result;

    uint8_t record[RECORD_LENGTH] = {0};
    struct writer writer = {record, RECORD_CRC_AT};
    put_bytes(&writer, record_magic, MAGIC_LENGTH);
    put_be(&writer, 4, FORMAT_VERSION);
    put_be(&writer, 8, file->epoch);
    put_byte(&writer, (unsigned)count);
    for (size_t i = 0; i < count; i++)
        put_entry(&writer, &moved[i]);
    store_be(record + RECORD_CRC_AT, 4, crc32c(0, record, RECORD_CRC_AT));

    result = write_record(file, record);
    if (result == 0) {
        file->records++;
        return 0;
    }
    /* The record may be there all the same, and after a failed sync the file is not trusted. */
    if (write_record(file, (uint8_t[RECORD_LENGTH]){0}) < 0)
        inventory_file_close(file);
    file->stale = true;
    return failure_errno(error, result, "cannot write %s", file->journal_path);
}

void inventory_mend(struct inventory_file *file, const struct inventory *inventory)
{
    struct error error;
    if (file->stale && inventory_save(file, inventory, &error) < 0)
        log_warning("%s; no cartridge can move until it can be written", error.text);
}
