/* Importing mhVTL's cartridge directories, laid out here as its sources describe them. */
#include <unistd.h>
#include <zlib.h>

#include "base/crc32c.h"
#include "base/file.h"
#include "tests/image/images.h"

enum {
    ZLIB = 1,
    ENCRYPTED = 2,
    LZO = 4,
    CHECKSUM = 8,
};

static const uint32_t tape[] = {5000, 300, 0, 1, 0};

static const char *in_cartridge(const char *name)
{
    return test_path(test_format("E01001L8/%s", name));
}

static void save(const char *name, struct writer file)
{
    ck_assert_int_eq(directory_make_all(in_cartridge("")), 0);
    test_write_file(in_cartridge(name), file.data, file.length);
}

/* An LZO1X stream of one run of literals, then the end mark. */
static void put_lzo(struct writer *data, const uint8_t *block, uint32_t length)
{
    if (length <= 238) {
        put_byte(data, 17 + length);
    } else {
        put_zeros(data, 1 + (length - 19) / 255);
        put_byte(data, (length - 19) % 255 + 1);
    }
    put_bytes(data, block, length);
    put_bytes(data, BYTES(0x11, 0, 0));
}

static void put_block(struct writer *data, const uint8_t *block, uint32_t length, unsigned flags)
{
    uLongf packed = data->room - data->length;
    if (flags & LZO) {
        put_lzo(data, block, length);
    } else if (flags & ZLIB) {
        ck_assert_int_eq(compress(data->data + data->length, &packed, block, length), Z_OK);
        data->length += packed;
    } else {
        put_bytes(data, block, length);
    }
}

static void make_partition(const char *suffix, unsigned flags, const uint32_t *lengths,
                           size_t count)
{
    struct writer index = image_writer(), data = image_writer();
    for (size_t i = 0; i < count; i++) {
        size_t start = data.length;
        const uint8_t *block = block_content(i, lengths[i] + 1);
        if (lengths[i])
            put_block(&data, block, lengths[i], flags);
        put_le(&index, 8, start);
        put_le(&index, 4, lengths[i] ? 11 : 3);
        put_le(&index, 4, lengths[i] ? flags : 0);
        put_le(&index, 4, i);
        put_le(&index, 4, lengths[i]);
        put_le(&index, 4, data.length - start);
        put_le(&index, 4, flags & CHECKSUM ? crc32c(0, block, lengths[i]) : 0);
        put_zeros(&index, 480);
    }
    save(test_format("indx%s", suffix), index);
    save(test_format("data%s", suffix), data);
}

static void put_entry(struct writer *list, unsigned id, const void *value, size_t length)
{
    put_le(list, 2, id);
    put_le(list, 2, length);
    put_bytes(list, value, length);
}

/* A write-protected WORM cartridge, whose second partition would be three times the first. */
static void make_memory(unsigned format)
{
    struct writer memory = image_writer(), own = image_writer();
    put_le(&memory, 4, format);
    put_le(&memory, 4, format < 5 ? 3 : 4);
    if (format < 5) {
        put_zeros(&memory, format == 3 ? 1016 + 512 : 1016);
        memory.data[320] = 1;
        memcpy(memory.data + 332, "Bareos  ", 8);
        memory.data[826] = 2;
    } else {
        put_entry(&memory, 0x0001, BYTES(0, 0, 0, 0, 0x1f, 0x40, 0, 0));
        put_entry(&memory, 0x0408, BYTES(1));
        put_entry(&memory, 0x0800, "Bareos  ", 8);
        put_entry(&memory, 0x0802, test_alloc(8), 8);
        put_entry(&own, 0x02, BYTES(2, 0));
        put_entry(&own, 0x0d, BYTES(0, 0, 0, 1, 0, 0, 0, 0));
        put_entry(&own, 0x0e, BYTES(0, 0, 0, 3, 0, 0, 0, 0));
        save("mhvtl_data", own);
    }
    save(format == 3 ? "meta" : "mam", memory);
}

static void make_cartridge(unsigned format, unsigned flags)
{
    make_memory(format);
    make_partition(format >= 6 ? ".0" : "", flags, tape, COUNT_OF(tape));
}

TEST_EACH(formats_3_to_6_bring_their_data_and_memory, 4)
{
    make_cartridge(3 + round, round ? CHECKSUM : 0);
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, in_cartridge("")));
    ck_assert_int_eq(image_report.format, IMAGE_MHVTL);
    ck_assert_uint_eq(image_report.warning_count, 0);
    expect_tape(catalogue, 0, tape, COUNT_OF(tape));
    ck_assert_int_eq(imported_summary(catalogue).kind, CARTRIDGE_WORM);
    ck_assert(imported_summary(catalogue).write_protected);

    struct cartridge *cartridge;
    expect_success(catalogue_acquire(catalogue, IMPORTED, USE_READ, &cartridge, &test_error));
    ck_assert_str_eq(tape_attributes(cartridge, 0), "800=Bareos  ;");
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
}

TEST(partitions_keep_their_proportions)
{
    make_cartridge(6, ZLIB | CHECKSUM);
    make_partition(".1", ENCRYPTED | CHECKSUM, LENGTHS(0, 777));
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, in_cartridge("")));
    expect_tape(catalogue, 0, tape, COUNT_OF(tape));
    expect_tape(catalogue, 1, LENGTHS(0, 777));
    expect_text(image_report.warnings[0], "the key was not copied: 1");

    struct cartridge *cartridge;
    expect_success(catalogue_acquire(catalogue, IMPORTED, USE_READ, &cartridge, &test_error));
    ck_assert_uint_eq(tape_info(cartridge).partitions[0].capacity, 3000000000000);
    ck_assert_uint_eq(tape_info(cartridge).partitions[1].capacity, 9000000000000);
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
}

TEST(lzo_is_read_or_refused_by_name)
{
    make_cartridge(6, LZO | CHECKSUM);
    struct catalogue *catalogue = image_catalogue();
#ifdef HAVE_LZO
    expect_success(import_path(catalogue, in_cartridge("")));
    expect_tape(catalogue, 0, tape, COUNT_OF(tape));
#else
    expect_failure(import_path(catalogue, in_cartridge("")), "--with-lzo");
#endif
}

static const struct spoiling {
    unsigned flags;
    const char *file;
    int64_t flip_at, cut_at;
    const char *words;
} spoilings[] = {
    {CHECKSUM, "data.0", 5100, -1, "partition 0 is malformed at offset 5000: block 1 has a wrong"},
    {ZLIB, "data.0", 9, -1, "offset 0: block 0 does not decompress"},
    {0, "data.0", -1, 5100, "data file of partition 0 is truncated: it ends at offset 5100"},
    {0, "indx.0", -1, 600, "indx file of partition 0 is truncated: it ends at offset 600"},
    {0, "indx.0", -1, 1024, "indx file of partition 0 is truncated: it ends at offset 1024"},
    {0, "indx.0", 512, -1, "offset 512: the entry does not follow"},
    {0, "indx.0", 512 + 8, -1, "offset 512: type 10"},
    {ZLIB, "indx.0", 512 + 23, -1, "offset 512: a block cannot have 16777516 bytes"},
    {0, "mam", 0, -1, "tape format 7"},
    {0, "mam", -1, 14, "mam or meta file is truncated: it ends at offset 14"},
    {0, "mhvtl_data", 3, -1, "mhvtl_data is truncated"},
};

TEST_EACH(damage_is_refused_with_file_and_offset, COUNT_OF(spoilings))
{
    const struct spoiling *spoiling = &spoilings[round];
    make_cartridge(6, spoiling->flags);
    if (spoiling->flip_at >= 0)
        flip_bit(in_cartridge(spoiling->file), (uint64_t)spoiling->flip_at, 0);
    else
        ck_assert_int_eq(truncate(in_cartridge(spoiling->file), spoiling->cut_at), 0);
    struct catalogue *catalogue = image_catalogue();
    expect_failure(import_path(catalogue, in_cartridge("")), spoiling->words);
    expect_nothing_imported(catalogue);
}

TEST(half_a_partition_is_refused)
{
    make_cartridge(6, 0);
    make_partition(".1", 0, LENGTHS(10));
    ck_assert_int_eq(unlink(in_cartridge("indx.1")), 0);
    expect_failure(import_path(image_catalogue(), in_cartridge("")), "indx.1: No such file");
}
