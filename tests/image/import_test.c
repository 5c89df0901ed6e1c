/* Importing images that are one file. */
#include <errno.h>
#include <sys/stat.h>

#include "base/bytes.h"
#include "base/prng.h"
#include "media/survey.h"
#include "tests/image/images.h"

static struct writer (*const makers[])(const uint32_t *, size_t) = {
    [IMAGE_SIMH] = make_simh,
    [IMAGE_AWS] = make_aws,
    [IMAGE_TGT] = make_tgt,
};

static const char *save_bytes(const uint8_t *bytes, size_t length)
{
    return save_image((struct writer){(uint8_t *)bytes, length, length});
}

TEST_EACH(each_format_is_recognised_and_comes_in_whole, COUNT_OF(makers))
{
    static const uint32_t tape[] = {80, 1, 0, 65535, 65536, 200001, 0, 0, 10240, 0};
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, save_image(makers[round](tape, COUNT_OF(tape)))));
    ck_assert_int_eq(image_report.format, round);
    ck_assert_uint_eq(image_report.blocks, 6);
    ck_assert_uint_eq(image_report.filemarks, 4);
    ck_assert_uint_eq(image_report.bytes, 341393);
    ck_assert_uint_eq(image_report.warning_count, 0);
    expect_tape(catalogue, 0, tape, COUNT_OF(tape));
    ck_assert_uint_lt(imported_summary(catalogue).used, 300000);
}

/* Both start 00 00 00 00 40 00. */
TEST_EACH(a_leading_tape_mark_does_not_confuse_simh_with_awstape, 2)
{
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, save_image(makers[round](LENGTHS(0, 64, 0)))));
    ck_assert_int_eq(image_report.format, round);
    expect_tape(catalogue, 0, LENGTHS(0, 64, 0));
}

TEST(a_simh_record_may_start_like_an_awstape_header)
{
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, save_bytes(BYTES(2, 0, 0, 0, 0xa0, 0, 2, 0, 0, 0))));
    ck_assert_int_eq(image_report.format, IMAGE_SIMH);
    expect_text(image_report.warnings[0], "does not end with a tape mark");
}

TEST(simh_gaps_private_records_and_missing_padding_are_passed_over)
{
    struct writer image = image_writer();
    put_le(&image, 4, 3);
    put_bytes(&image, block_content(0, 3), 3);
    put_le(&image, 4, 3);
    put_bytes(&image, BYTES(0xff, 0xff, 0xfe, 0xff, 0xff, 0xff));         /* half a gap, a gap */
    put_bytes(&image, BYTES(2, 0, 0, 0xe0, 'h', 'i', 2, 0, 0, 0xe0));     /* a description */
    put_bytes(&image, BYTES(9, 0, 0, 0x70, 0, 0, 0, 0));                  /* a private marker */
    put_bytes(&image, BYTES(0xff, 0xff, 0xff, 0xff, 'm', 'o', 'r', 'e')); /* the end */

    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, save_image(image)));
    expect_tape(catalogue, 0, LENGTHS(3, 0));
    expect_text(image_report.warnings[0], "end-of-medium mark at offset 35");
    expect_text(image_report.warnings[1], "left out: 2");
}

TEST(a_record_marked_bad_keeps_its_place_and_never_reads_as_data)
{
    struct writer image = make_simh(LENGTHS(10, 10, 10, 0));
    image.data[18 + 3] = image.data[32 + 3] = 0x80;
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, save_image(image)));
    expect_text(image_report.warnings[0], "medium errors: 1");

    struct cartridge *cartridge;
    struct survey survey = {.verify = true};
    expect_success(catalogue_acquire(catalogue, IMPORTED, USE_READ, &cartridge, &test_error));
    expect_success(cartridge_survey(cartridge, &survey, &test_error));
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
    ck_assert_uint_eq(survey.total.blocks, 3);
    ck_assert_uint_eq(survey.total.damaged, 1);
}

/* SIMH and AWSTAPE have no end mark, so a cut between two objects is an image too. */
TEST_EACH(an_image_cut_anywhere_is_refused_with_an_offset, COUNT_OF(makers))
{
    static const uint32_t tape[] = {20, 0, 7};
    struct catalogue *catalogue = image_catalogue();
    struct writer image = makers[round](tape, 3);
    size_t borders[] = {makers[round](tape, 1).length, makers[round](tape, 2).length};
    while (image.length-- > 0) {
        if (round != IMAGE_TGT && (image.length == borders[0] || image.length == borders[1]))
            continue;
        ensure(import_path(catalogue, save_image(image)) == -EBADMSG);
        ensure(strstr(test_error.text, "offset"));
        expect_nothing_imported(catalogue);
    }
}

static const struct spoiling {
    enum image_format format;
    size_t at;
    uint8_t value;
    size_t reseal;
    const char *words;
} spoilings[] = {
    {IMAGE_SIMH, 32, 11, 0, "offset 32: the record at offset 18 does not end with its length"},
    {IMAGE_SIMH, 21, 0xf1, 0, "offset 18: F100000A is no known marker"},
    {IMAGE_SIMH, 20, 0x7f, 0, "truncated: it ends at offset 40"},
    {IMAGE_AWS, 18, 9, 0, "offset 16: the chunk before this has 10 bytes, but is said to have 9"},
    {IMAGE_AWS, 20, 0x20, 0, "offset 16: a chunk of 10 bytes with flags 2000 cannot start"},
    {IMAGE_AWS, 20, 0x80, 0, "offset 32: a chunk of 0 bytes with flags 4000 cannot continue"},
    {IMAGE_AWS, 4, 0xa1, 0, "offset 0 is compressed, as in a HET image"},
    {IMAGE_TGT, 1210 + 7, 11, 0, "offset 1210: the header's checksum is wrong"},
    {IMAGE_TGT, 1210 + 47, 0x80, 1210, "offset 1210: the header's lengths and link disagree"},
    {IMAGE_TGT, 1210 + 23, 7, 1210, "offset 1210: the header belongs elsewhere"},
    {IMAGE_TGT, 1210 + 15, 0x80, 1210, "offset 1210: tgt writes no objects of type 80"},
    {IMAGE_TGT, 51, 3, 0, "version 3 of tgt's format"},
    {IMAGE_TGT, 384, 2, 0, "cleaning"},
};

TEST_EACH(a_malformed_image_is_refused_with_the_cause, COUNT_OF(spoilings))
{
    const struct spoiling *spoiling = &spoilings[round];
    struct writer image = makers[spoiling->format](LENGTHS(10, 10, 0));
    image.data[spoiling->at] = spoiling->value;
    if (spoiling->reseal)
        seal_tgt_header(image.data + spoiling->reseal);
    struct catalogue *catalogue = image_catalogue();
    expect_failure(import_path(catalogue, save_image(image)), spoiling->words);
    expect_nothing_imported(catalogue);
}

TEST_EACH(a_block_beyond_16_mib_is_refused, COUNT_OF(makers))
{
    struct catalogue *catalogue = image_catalogue();
    struct writer image = makers[round](LENGTHS(10, (16 << 20) + 2));
    expect_failure(import_path(catalogue, save_image(image)), "16777");
    expect_nothing_imported(catalogue);
}

TEST_EACH(random_damage_gives_a_cartridge_or_nothing, COUNT_OF(makers))
{
    struct catalogue *catalogue = image_catalogue();
    struct writer image = makers[round](LENGTHS(5, 0, 12, 1, 0));
    uint64_t seed = round;
    for (int i = 0; i < 300; i++) {
        uint8_t *byte = &image.data[prng_below(&seed, image.length)], former = *byte;
        *byte = (uint8_t)prng_next(&seed);
        if (import_path(catalogue, save_image(image)) == 0)
            ensure(catalogue_delete(catalogue, IMPORTED, true, &test_error) == 0);
        expect_nothing_imported(catalogue);
        *byte = former;
    }
}

TEST(what_is_no_image_is_refused)
{
    struct catalogue *catalogue = image_catalogue();
    expect_failure(import_path(catalogue, source_path("configure")), "no SIMH, AWSTAPE or tgt");
    expect_failure(import_path(catalogue, test_path("absent")), "No such file");
    expect_failure(import_path(catalogue, test_directory()), "not that of an mhVTL cartridge");
    ck_assert_int_eq(mkfifo(test_path("pipe"), 0600), 0);
    expect_failure(import_path(catalogue, test_path("pipe")), "not a regular file");
    expect_nothing_imported(catalogue);
}

TEST(a_barcode_that_is_taken_keeps_its_cartridge)
{
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, save_image(make_simh(LENGTHS(10, 0)))));
    expect_failure(import_path(catalogue, save_image(make_simh(LENGTHS(0)))), "already exists");
    expect_tape(catalogue, 0, LENGTHS(10, 0));
}

static int give_up(void *context, uint64_t bytes_done, uint64_t bytes_in_all)
{
    (void)context;
    ck_assert_uint_eq(bytes_done, 3008);
    ck_assert_uint_eq(bytes_in_all, 6016);
    return -ECANCELED;
}

TEST(an_import_that_is_given_up_or_does_not_fit_leaves_nothing)
{
    struct catalogue *catalogue = image_catalogue();
    struct image_source source;
    expect_success(
        image_source_open(save_image(make_simh(LENGTHS(3000, 3000))), &source, &test_error));
    struct image_import request = {{IMPORTED, .format = MEDIUM_LTO8, .capacity = 5000}};
    expect_failure(image_import(catalogue, &source, &request, &image_report, &test_error),
                   "larger --capacity");
    request.progress.report = give_up;
    ck_assert_int_eq(image_import(catalogue, &source, &request, &image_report, NULL), -ECANCELED);
    image_source_close(&source);
    expect_nothing_imported(catalogue);
}
