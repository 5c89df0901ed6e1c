/* Exporting to .tap and .aws. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "tests/image/images.h"

static struct catalogue *catalogue_with(const uint32_t *lengths, size_t count)
{
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, save_image(make_tgt(lengths, count))));
    return catalogue;
}

static int export_with(struct catalogue *catalogue, struct image_export request)
{
    int fd = open(test_path("exported"), O_WRONLY | O_CREAT | O_TRUNC, 0600);
    ck_assert_int_ge(fd, 0);
    int result = image_export(catalogue, IMPORTED, fd, &request, &image_report, &test_error);
    close(fd);
    return result;
}

#define export_as(catalogue, ...) export_with(catalogue, (struct image_export){__VA_ARGS__})

static void expect_exported(const uint8_t *expected, size_t expected_length)
{
    size_t length;
    const uint8_t *image = test_read_file(test_path("exported"), &length);
    ck_assert_uint_eq(length, expected_length);
    expect_bytes(image, expected, length);
}

static struct cartridge *take(struct catalogue *catalogue)
{
    struct cartridge *cartridge;
    expect_success(catalogue_acquire(catalogue, IMPORTED, USE_DRIVE, &cartridge, &test_error));
    return cartridge;
}

static void append_abc(struct cartridge *cartridge, unsigned partition)
{
    struct record record = {RECORD_BLOCK, .length = 3, .stored_length = 3,
                            .data = (uint8_t *)"abc"};
    record_seal(&record);
    expect_success(cartridge_append(cartridge, partition, &record, 1, &test_error));
}

TEST(the_bytes_are_those_of_the_formats)
{
    struct catalogue *catalogue = catalogue_with(LENGTHS(0));
    struct cartridge *cartridge = take(catalogue);
    append_abc(cartridge, 0);
    expect_success(cartridge_append_filemarks(cartridge, 0, 1, &test_error));
    expect_success(catalogue_release(catalogue, cartridge, &test_error));

    expect_success(export_as(catalogue, IMAGE_SIMH));
    expect_exported(BYTES(0, 0, 0, 0, 3, 0, 0, 0, 'a', 'b', 'c', 0, 3, 0, 0, 0, 0, 0, 0, 0));
    expect_success(export_as(catalogue, IMAGE_AWS));
    expect_exported(
        BYTES(0, 0, 0, 0, 0x40, 0, 3, 0, 0, 0, 0xa0, 0, 'a', 'b', 'c', 0, 0, 3, 0, 0x40, 0));
    ck_assert_uint_eq(image_report.warning_count, 0);
}

TEST_EACH(large_and_compressed_blocks_come_out_as_they_were_written, 2)
{
    static const uint32_t tape[] = {65535, 65536, 131070, 3000001, 3000000, 0, 1, 0};
    struct catalogue *catalogue = catalogue_with(tape, COUNT_OF(tape));
    expect_success(export_as(catalogue, round));
    struct writer expected = (round == IMAGE_SIMH ? make_simh : make_aws)(tape, COUNT_OF(tape));
    expect_exported(expected.data, expected.length);
    ck_assert_uint_eq(image_report.blocks, 6);
    ck_assert_uint_eq(image_report.warning_count, round == IMAGE_AWS);
}

TEST(an_encrypted_block_is_refused)
{
    struct catalogue *catalogue = catalogue_with(LENGTHS(10));
    struct cartridge *cartridge = take(catalogue);
    struct record record = {RECORD_BLOCK, CODEC_NONE, CIPHER_AES_256_GCM, 3, 3, 28};
    record.data = record.extension = test_random_bytes(28, 1);
    record_seal(&record);
    expect_success(cartridge_append(cartridge, 0, &record, 1, &test_error));
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
    expect_failure(export_as(catalogue, IMAGE_SIMH), "block 1 is encrypted");
}

TEST(a_further_partition_must_be_asked_for)
{
    struct catalogue *catalogue = catalogue_with(LENGTHS(10));
    struct cartridge *cartridge = take(catalogue);
    expect_success(cartridge_format(cartridge, (uint64_t[]){MIB, MIB}, 2, &test_error));
    append_abc(cartridge, 1);
    expect_success(tape_set_text(cartridge, 0, 0x0800, "LTFS"));
    expect_success(catalogue_release(catalogue, cartridge, &test_error));

    expect_failure(export_as(catalogue, IMAGE_SIMH), "export each with --partition");
    expect_failure(export_as(catalogue, IMAGE_SIMH, true, 2), "no partition 2");
    expect_success(export_as(catalogue, IMAGE_SIMH, true, 1));
    expect_exported(BYTES(3, 0, 0, 0, 'a', 'b', 'c', 0, 3, 0, 0, 0));
    expect_text(image_report.warnings[0], "one of the cartridge's 2 partitions");
    expect_text(image_report.warnings[1], "attributes were left out");
}

TEST(a_damaged_block_is_marked_bad_or_refused)
{
    struct catalogue *catalogue = catalogue_with(LENGTHS(10, 0));
    flip_bit(test_path("data/cartridges/" IMPORTED "/p0-00000000.segment"), 80 + 40 + 5, 0);
    expect_failure(export_as(catalogue, IMAGE_AWS), "block 0 is damaged");
    expect_success(export_as(catalogue, IMAGE_SIMH));
    expect_exported(BYTES(2, 0, 0, 0x80, 0, 0, 2, 0, 0, 0x80, 0, 0, 0, 0));
    expect_text(image_report.warnings[0], "marked bad");
}

static int give_up(void *context, uint64_t bytes_done, uint64_t bytes_in_all)
{
    (void)context;
    ck_assert_uint_le(bytes_done, bytes_in_all);
    return -ECANCELED;
}

TEST(a_reader_that_stalls_or_leaves_ends_the_export)
{
    struct catalogue *catalogue = catalogue_with(LENGTHS(500000));
    int ends[2];
    ck_assert_int_eq(pipe(ends), 0);
    struct image_export request = {IMAGE_SIMH, .progress = {give_up}};
    ck_assert_int_eq(image_export(catalogue, IMPORTED, ends[1], &request, &image_report, NULL),
                     -ECANCELED);
    close(ends[0]);
    request.progress.report = NULL;
    expect_failure(image_export(catalogue, IMPORTED, ends[1], &request, &image_report, &test_error),
                   "Broken pipe");
    close(ends[1]);
    ck_assert(!imported_summary(catalogue).in_use);
}

TEST(the_name_chooses_the_format)
{
    enum image_format format;
    expect_success(image_format_of_name("a.tap/OLD.AWS", &format, &test_error));
    ck_assert_int_eq(format, IMAGE_AWS);
    expect_success(image_format_of_name("old.tap", &format, &test_error));
    ck_assert_int_eq(format, IMAGE_SIMH);
    expect_failure(image_format_of_name("old.tar", &format, &test_error), "end the name with .tap");
}
