#include <errno.h>
#include <inttypes.h>

#include "base/text.h"
#include "media/survey.h"
#include "tests/media/tapes.h"

static char report[1000];
static uint64_t last_done, last_in_all;

static int note_file(__attribute__((unused)) void *context, const struct survey_file *file)
{
    const struct survey_counts *counts = &file->counts;
    text_append(report, sizeof report, "%u/%" PRIu64 "@%" PRIu64 " %" PRIu64 "x%u-%u%s ",
                file->partition, file->number, file->first_object, counts->blocks,
                counts->smallest_block, counts->largest_block, file->has_filemark ? ";" : "");
    return 0;
}

static int note_damage(__attribute__((unused)) void *context, unsigned partition, uint64_t object)
{
    text_append(report, sizeof report, "!%u@%" PRIu64 " ", partition, object);
    return 0;
}

static int note_progress(void *result, uint64_t bytes_done, uint64_t bytes_in_all)
{
    ck_assert_uint_gt(bytes_done, last_done);
    last_done = bytes_done;
    last_in_all = bytes_in_all;
    return result ? *(int *)result : 0;
}

static struct survey run(struct cartridge *cartridge, bool verify)
{
    struct survey survey = {verify, note_file, note_damage, note_progress};
    report[0] = '\0';
    last_done = 0;
    expect_success(cartridge_survey(cartridge, &survey, &test_error));
    ck_assert_uint_eq(last_done, last_in_all);
    return survey;
}

static struct cartridge *make_tape(void)
{
    struct sample samples[] = {{100, 1}, {300, 3}, {0}, {0}, {50, 2}};
    struct cartridge *cartridge = tape_make("tape", 500);
    expect_success(cartridge_format(cartridge, (uint64_t[]){GIB, GIB}, 2, &test_error));
    expect_success(tape_append(cartridge, 0, samples, 5));
    expect_success(tape_append(cartridge, 1, samples, 3));
    return cartridge;
}

TEST_EACH(files_are_described_partition_by_partition, 2)
{
    struct cartridge *cartridge = make_tape();
    struct survey survey = run(cartridge, round);
    ck_assert_str_eq(report, "0/0@0 2x100-300; 0/1@3 0x0-0; 0/2@4 1x50-50 1/0@0 2x100-300; ");
    ck_assert(survey.files == 4 && survey.total.blocks == 5 && survey.total.bytes == 850);
    ck_assert(survey.total.encrypted == 2 && survey.total.damaged == 0);
    tape_close(cartridge);
}

TEST(only_verifying_reads_the_data)
{
    struct cartridge *cartridge = make_tape();
    flip_bit(test_path("tape/p1-00000000.segment"), 80 + 40 + 10, 0);
    ck_assert_uint_eq(run(cartridge, false).total.damaged, 0);
    ck_assert_uint_eq(run(cartridge, true).total.damaged, 1);
    expect_text(report, "!1@0 1/0@0 2x300-300; ");
    tape_close(cartridge);
}

TEST(verifying_decompresses)
{
    struct codec_context *context = codec_context_new();
    struct record record = {RECORD_BLOCK, CODEC_LZ4, .length = 2 * MIB,
                            .data = test_alloc(2 * MIB)};
    uint8_t *block = test_random_bytes(2 * MIB, 1);
    memset(block, 0, MIB / 2);
    record.stored_length = codec_compress(context, CODEC_LZ4, block, 2 * MIB, record.data);
    codec_context_free(context);
    record_seal(&record);

    struct cartridge *cartridge = tape_make("tape", 0);
    expect_success(cartridge_append(cartridge, 0, &record, 1, &test_error));
    record.length++;
    expect_success(cartridge_append(cartridge, 0, &record, 1, &test_error));
    struct survey survey = run(cartridge, true);
    expect_text(report, "!0@1 ");
    ck_assert(survey.total.damaged == 1 && survey.total.stored_bytes == record.stored_length);
    tape_close(cartridge);
}

TEST(a_callback_can_end_it)
{
    struct cartridge *cartridge = make_tape();
    struct survey survey = {true, .progress = note_progress, .context = &(int){-ECANCELED}};
    ck_assert_int_eq(cartridge_survey(cartridge, &survey, NULL), -ECANCELED);
    ck_assert_uint_lt(last_done, last_in_all);
    tape_close(cartridge);
}
