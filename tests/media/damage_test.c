/* Flipped bits, truncation and loss, in every kind of file. */
#include <errno.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/crc32c.h"
#include "base/file.h"
#include "media/catalogue.h"
#include "tests/media/tapes.h"

/* Segments of 200 bytes take these three, three, two, two and two. */
static const struct sample samples[] = {
    {20, 1}, {0}, {30, 3}, {25, 2}, {35, 4}, {0}, {60, 5}, {55, 7}, {70, 8}, {0}, {90, 10}, {0},
};
static const size_t first_objects[] = {0, 3, 6, 8, 10, 12};

enum {
    COUNT = COUNT_OF(samples),
    SEGMENTS = COUNT_OF(first_objects) - 1,
};

static void make_tape(void)
{
    struct cartridge *cartridge = tape_make("tape", 200);
    expect_success(tape_set_text(cartridge, 0, 0x800, "name"));
    expect_success(tape_append(cartridge, 0, samples, COUNT));
    tape_close(cartridge);
    ck_assert_uint_eq(count_entries(test_path("tape")), 2 + 2 * SEGMENTS);
}

static const char *file_of(int segment, const char *suffix)
{
    return test_path(test_format("tape/p0-%08d.%s", segment, suffix));
}

static uint64_t damaged_objects(void)
{
    struct cartridge *cartridge = tape_open("tape");
    uint64_t damaged = tape_compare(cartridge, 0, samples, COUNT);
    tape_close(cartridge);
    return damaged;
}

/* The objects, a bit each, that have a byte in this range of the segment's file. */
static uint64_t objects_within(int segment, int64_t from, int64_t to)
{
    uint64_t objects = 0;
    int64_t offset = 80;
    for (size_t i = first_objects[segment]; i < first_objects[segment + 1]; i++) {
        if (offset < to && offset + sample_size(samples[i]) > from)
            objects |= UINT64_C(1) << i;
        offset += sample_size(samples[i]);
    }
    return objects;
}

TEST_EACH(a_flipped_bit_in_a_segment_costs_one_record_at_most, 2 * SEGMENTS)
{
    make_tape();
    int segment = round / 2;
    const char *path = file_of(segment, "segment"), *index = file_of(segment, "index");
    for (int64_t offset = 0; offset < size_of_file(path); offset++) {
        flip_bit(path, offset, offset % 8);
        if (round % 2)
            ensure(unlink(index) == 0);
        ensure(damaged_objects() == objects_within(segment, offset, offset + 1));
        flip_bit(path, offset, offset % 8);
    }
}

TEST_EACH(a_truncated_segment_is_damage_and_not_a_shorter_tape, 2 * SEGMENTS)
{
    make_tape();
    int segment = round / 2;
    const char *path = file_of(segment, "segment"), *index = file_of(segment, "index");
    for (int64_t size = size_of_file(path) - 1; size >= -1; size--) {
        ensure((size < 0 ? unlink(path) : truncate(path, size)) == 0);
        if (round % 2)
            unlink(index);
        ensure(damaged_objects() == objects_within(segment, size, INT64_MAX));
    }
}

TEST(a_segment_that_is_put_back_reads_again)
{
    make_tape();
    ck_assert_int_eq(unlink(file_of(1, "index")), 0);
    ck_assert_int_eq(file_rename(file_of(1, "segment"), test_path("kept")), 0);
    ck_assert_uint_eq(damaged_objects(), 0x38);
    ck_assert_int_eq(file_rename(test_path("kept"), file_of(1, "segment")), 0);
    ck_assert_uint_eq(damaged_objects(), 0);
}

TEST(two_lost_segments_in_a_row_leave_the_others_readable)
{
    make_tape();
    ck_assert(unlink(file_of(1, "segment")) == 0 && unlink(file_of(2, "segment")) == 0);
    struct cartridge *cartridge = tape_open("tape");
    struct record record;
    struct record_run run = {test_alloc(1000), 1000, &record, 1};
    for (uint64_t object = 0; object < COUNT; object++) {
        if (object >= 3 && object < 8) {
            expect_failure(cartridge_read(cartridge, 0, object, &run, &test_error),
                           "segments 1 to 2 of partition 0 are missing");
        } else {
            expect_success(cartridge_read(cartridge, 0, object, &run, &test_error));
            ck_assert(!record.damaged && record.length == samples[object].length);
        }
    }
    expect_success(cartridge_truncate(cartridge, 0, 0, &test_error));
    tape_close(cartridge);
}

TEST_EACH(a_tape_with_a_ruined_end_can_be_appended_to, 2)
{
    make_tape();
    const char *path = file_of(SEGMENTS - 1, "segment");
    ck_assert_int_eq(round ? unlink(path) : truncate(path, 100), 0);
    struct sample longer[COUNT + 2] = {[COUNT + 1] = {100, 1}};
    memcpy(longer, samples, sizeof samples);
    struct cartridge *cartridge = tape_open("tape");
    expect_success(tape_append(cartridge, 0, longer + COUNT, 2));
    cartridge = tape_reopen(cartridge);
    ck_assert_uint_eq(tape_compare(cartridge, 0, longer, COUNT + 2), 0xc00);
    tape_close(cartridge);
}

TEST(a_segment_of_another_cartridge_is_damage)
{
    make_tape();
    ck_assert_int_eq(file_rename(test_path("tape"), test_path("other")), 0);
    make_tape();
    ck_assert_int_eq(file_rename(test_path("other/p0-00000001.segment"), file_of(1, "segment")), 0);
    ck_assert_uint_eq(damaged_objects(), 0x38);
}

TEST(records_inside_a_block_are_not_taken_for_records)
{
    /* The segment goes onto its own tape, where the numbers of its records would fit. */
    struct cartridge *cartridge = tape_make("tape", 0);
    expect_success(tape_append(cartridge, 0, samples, COUNT));
    size_t length;
    uint8_t *copy = test_read_file(file_of(0, "segment"), &length);
    expect_success(cartridge_truncate(cartridge, 0, 1, &test_error));
    struct record block = {RECORD_BLOCK, .length = length, .stored_length = length, .data = copy};
    record_seal(&block);
    expect_success(cartridge_append(cartridge, 0, &block, 1, &test_error));
    expect_success(tape_append(cartridge, 0, samples, COUNT));
    tape_close(cartridge);

    flip_bit(file_of(0, "segment"), 80 + 60 + 9, 0);
    ck_assert_int_eq(unlink(file_of(0, "index")), 0);
    struct sample expected[2 + COUNT] = {samples[0], {(uint32_t)length, 1}};
    memcpy(expected + 2, samples, sizeof samples);
    cartridge = tape_open("tape");
    ck_assert_uint_eq(tape_compare(cartridge, 0, expected, COUNT_OF(expected)), 0x2);
    tape_close(cartridge);
}

TEST(a_damaged_index_is_rebuilt_as_it_was)
{
    make_tape();
    const char *path = file_of(1, "index");
    size_t length;
    const uint8_t *intact = test_read_file(path, &length);
    for (size_t offset = 0; offset < 2 * length; offset++) {
        if (offset < length)
            flip_bit(path, offset, offset % 8);
        else
            ensure(truncate(path, (off_t)(offset - length)) == 0);
        ensure(damaged_objects() == 0);
        expect_bytes(test_read_file(path, NULL), intact, length);
    }
}

TEST(an_index_that_cannot_be_written_is_kept_in_memory)
{
    make_tape();
    ck_assert(unlink(file_of(1, "index")) == 0 && directory_make(file_of(1, "index")) == 0);
    ck_assert_uint_eq(damaged_objects(), 0);
}

TEST(a_flipped_bit_in_the_label_costs_nothing)
{
    /* Copied while it is open, so that the label before the last names less data. */
    struct cartridge *cartridge = tape_make("open", 0);
    expect_success(tape_append(cartridge, 0, samples, COUNT));
    expect_success(cartridge_sync(cartridge, &test_error));
    copy_directory(test_path("open"), test_path("tape"));
    tape_close(cartridge);

    const char *path = test_path("tape/label");
    for (uint64_t slot = 0; slot < 4; slot++)
        for (uint64_t offset = slot; offset < 800; offset += 3) {
            flip_bit(path, slot * 4096 + offset, offset % 8);
            ensure(damaged_objects() == 0);
            flip_bit(path, slot * 4096 + offset, offset % 8);
        }
}

TEST(a_truncated_label_is_right_or_refused)
{
    make_tape();
    struct cartridge *cartridge;
    for (off_t size = 16383; size >= 0; size -= 381) {
        ensure(truncate(test_path("tape/label"), size) == 0);
        if (size >= 8192)
            ensure(damaged_objects() == 0);
        else
            expect_failure(cartridge_open(test_path("tape"), &cartridge, &test_error), "damaged");
    }
    ck_assert_int_eq(unlink(test_path("tape/label")), 0);
    expect_failure(cartridge_open(test_path("tape"), &cartridge, &test_error), "label is missing");
}

TEST(damaged_memory_is_reported_and_costs_no_data)
{
    make_tape();
    const char *path = test_path("tape/memory");
    size_t length;
    const uint8_t *intact = test_read_file(path, &length);
    for (size_t offset = 0; offset < 2 * length; offset++) {
        test_write_file(path, intact, offset < length ? length : offset - length);
        if (offset < length)
            flip_bit(path, offset, offset % 8);
        struct cartridge *cartridge = tape_open("tape");
        ensure(cartridge_each_attribute(cartridge, 0, NULL, NULL) == -EBADMSG);
        ensure(tape_info(cartridge).memory_damaged && !tape_compare(cartridge, 0, samples, COUNT));
        ensure(tape_set_text(cartridge, 0, 0x801, "fresh") == 0);
        ensure(!strcmp(tape_attributes(cartridge, 0), "801=fresh;"));
        tape_close(cartridge);
    }
}

/* Changes a field of what starts a file, and puts the checksum right. */
static void rewrite(const char *path, size_t covered, size_t at, unsigned width, uint64_t value)
{
    size_t length;
    uint8_t *bytes = test_read_file(path, &length);
    covered = covered ? covered : 16 + load_be32(bytes + 12);
    store_be(bytes + at, width, value);
    store_be(bytes + covered, 4, crc32c(0, bytes, covered));
    test_write_file(path, bytes, length);
}

TEST_EACH(a_newer_version_is_refused_by_name, 3)
{
    static const char *const names[] = {"tape/label", "tape/memory", "tape/p0-00000000.segment"};
    make_tape();
    rewrite(test_path(names[round]), round == 2 ? 76 : 0, 8, 4, 2);
    struct cartridge *cartridge;
    int result = cartridge_open(test_path("tape"), &cartridge, &test_error);
    if (round == 2) {
        result = cartridge_locate(cartridge, 0, 1, &(struct cartridge_position){0}, &test_error);
        tape_close(cartridge);
    }
    ck_assert_int_eq(result, -EPROTONOSUPPORT);
    expect_text(test_error.text, test_format("%s has format version 2", names[round]));
}

TEST(a_cartridge_of_a_newer_version_is_not_deleted_as_a_ruin)
{
    make_tape();
    rewrite(test_path("tape/label"), 0, 8, 4, 2);
    copy_directory(test_path("tape"), test_path("cartridges/A"));
    struct catalogue *catalogue;
    expect_success(catalogue_open(test_directory(), &catalogue, &test_error));
    ck_assert(test_logged("has format version 2"));
    expect_failure(catalogue_delete(catalogue, "A", false, &test_error), "newer release");
    expect_success(catalogue_delete(catalogue, "A", true, &test_error));
    catalogue_close(catalogue);
}

/* A format, a kind, partition counts, a capacity, a segment count and an end that cannot be. */
static const struct {
    size_t at;
    unsigned width;
    uint64_t value;
} nonsense[] = {{146, 2, 2}, {148, 1, 3}, {150, 2, 0},  {150, 2, 5},
                {152, 8, 1}, {216, 4, 0}, {216, 4, 99}, {244, 8, 1000}};

TEST_EACH(a_label_that_makes_no_sense_is_refused, COUNT_OF(nonsense))
{
    make_tape();
    const char *path = test_path("tape/label");
    struct cartridge *cartridge;
    rewrite(path, 0, 16, 8, 1000);
    tape_close(tape_open("tape"));
    rewrite(path, 0, nonsense[round].at, nonsense[round].width, nonsense[round].value);
    expect_failure(cartridge_open(test_path("tape"), &cartridge, &test_error), "is damaged");
}
