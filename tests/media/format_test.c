/* The format is kept for good: what the first version wrote must always be read. */
#include "base/bytes.h"
#include "base/crc32c.h"
#include "base/file.h"
#include "tests/media/tapes.h"

/* What tests/fixtures/cartridge-1 holds. Never make that directory again: add another. */
static const struct sample first_partition[] = {{80, 1}, {0}, {700, 2}, {300, 3}, {1, 4}, {0}, {0}};
static const char line[] = "Tapeyard cartridge, format 1\n"; /* 100 times, in LZ4 and in zstd */

static struct cartridge *open_fixture(bool with_indexes)
{
    copy_directory(source_path("tests/fixtures/cartridge-1/FIX001L8"), test_path("tape"));
    static const char *const indexes[] = {"p0-00000000", "p0-00000001", "p1-00000000"};
    for (size_t i = 0; !with_indexes && i < COUNT_OF(indexes); i++)
        ck_assert_int_eq(file_remove(test_path(test_format("tape/%s.index", indexes[i]))), 0);
    return tape_open("tape");
}

TEST(the_label_and_memory_of_version_1_are_read)
{
    struct cartridge *cartridge = open_fixture(true);
    struct cartridge_info info = tape_info(cartridge);
    ck_assert_str_eq(info.summary.barcode, "FIX001L8");
    ck_assert_str_eq(info.summary.home, "main");
    ck_assert(info.summary.format == MEDIUM_LTO8 && info.summary.kind == CARTRIDGE_WORM);
    ck_assert(info.summary.write_protected && !info.summary.evicted);
    ck_assert(info.summary.capacity == 3000000 && info.summary.partition_count == 2);
    ck_assert(info.partitions[0].capacity == 1000000 && info.partitions[1].capacity == 2000000);
    ck_assert(info.summary.loads == 1 && info.counters[COUNTER_BYTES_WRITTEN] == 6881);
    ck_assert_str_eq(info.last_drives[0], "IBM     1234567890");
    ck_assert_str_eq(tape_attributes(cartridge, 0), "800=TAPEYARD;803=fixture;");
    ck_assert_str_eq(tape_attributes(cartridge, 1), "80c=second;");
    tape_close(cartridge);
}

TEST_EACH(the_records_of_version_1_are_read, 2)
{
    struct cartridge *cartridge = open_fixture(round);
    ck_assert_uint_eq(tape_compare(cartridge, 0, first_partition, COUNT_OF(first_partition)), 0);
    ck_assert_int_eq(test_logged("rebuilt"), !round);

    struct record records[3];
    struct record_run run = {test_alloc(4096), 4096, records, COUNT_OF(records)};
    expect_success(cartridge_read(cartridge, 1, 0, &run, &test_error));
    ck_assert(run.count == 2 && records[0].codec == CODEC_LZ4 && records[1].codec == CODEC_ZSTD);
    struct codec_context *context = codec_context_new();
    for (size_t i = 0; i < run.count; i++) {
        char block[100][sizeof line - 1];
        ck_assert_uint_eq(records[i].length, sizeof block);
        ck_assert_int_eq(codec_decompress(context, records[i].codec, records[i].data,
                                          records[i].stored_length, block, sizeof block),
                         0);
        for (size_t row = 0; row < COUNT_OF(block); row++)
            expect_bytes(block[row], line, sizeof block[row]);
    }
    codec_context_free(context);
    tape_close(cartridge);
}

TEST(a_cartridge_of_version_1_can_be_written)
{
    struct cartridge *cartridge = open_fixture(true);
    expect_success(cartridge_set_protected(cartridge, false, &test_error));
    expect_success(cartridge_append_filemarks(cartridge, 0, 20, &test_error));
    cartridge = tape_reopen(cartridge);
    struct sample samples[COUNT_OF(first_partition) + 20] = {0};
    memcpy(samples, first_partition, sizeof first_partition);
    ck_assert_uint_eq(tape_compare(cartridge, 0, samples, COUNT_OF(samples)), 0);
    tape_close(cartridge);
}

TEST(a_record_is_laid_out_as_the_manual_says)
{
    struct cartridge *cartridge = tape_make("tape", 0);
    struct record block = {RECORD_BLOCK, .length = 9, .stored_length = 9,
                           .data = (uint8_t *)"123456789"};
    record_seal(&block);
    expect_success(cartridge_append_filemarks(cartridge, 0, 1, &test_error));
    expect_success(cartridge_append(cartridge, 0, &block, 1, &test_error));
    tape_close(cartridge);

    const uint8_t *segment = test_read_file(test_path("tape/p0-00000000.segment"), NULL);
    const uint8_t *header = segment + 80 + 40;
    expect_bytes(segment, "TYSEGMT\n\0\0\0\1", 12);
    expect_bytes(header, BYTES(0xd5, 0x7a, 1, 0, 0, 0, 0, 0, 0, 0, 0, 9, 0, 0, 0, 9));
    expect_bytes(header + 16, BYTES(0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1));
    expect_bytes(header + 32, BYTES(0xe3, 0x06, 0x92, 0x83));
    uint32_t seed = crc32c(crc32c(0, segment + 36, 8), "\0\0\0\0\0\0\0\x28", 8);
    ck_assert_uint_eq(load_be32(header + 36), crc32c(seed, header, 36));
    expect_bytes(header + 40, "123456789", 9);

    const uint8_t *index = test_read_file(test_path("tape/p0-00000000.index"), NULL);
    expect_bytes(index, "TYINDEX\n\0\0\0\1", 12);
    expect_bytes(index + 16 + 12, BYTES(0, 0, 0, 40, 0, 0, 0, 1));
}
