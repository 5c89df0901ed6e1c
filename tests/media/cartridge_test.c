#include <errno.h>

#include "base/file.h"
#include "base/prng.h"
#include "base/text.h"
#include "tests/media/tapes.h"

TEST(a_new_cartridge_is_blank_and_knows_what_it_is)
{
    struct cartridge *cartridge = tape_make("tape", 0), *other = tape_make("other", 0);
    struct cartridge_summary summary = tape_info(cartridge).summary;
    ck_assert_str_eq(summary.barcode, "TY0001L8");
    ck_assert_str_eq(summary.home, "main");
    ck_assert_uint_eq(summary.capacity, 12000000000000);
    ck_assert_uint_eq(summary.partition_count, 1);
    ck_assert_uint_eq(strlen(summary.serial), 10);
    ck_assert_str_ne(summary.serial, tape_info(other).summary.serial);
    ck_assert_uint_eq(tape_compare(cartridge, 0, NULL, 0), 0);
    ck_assert_int_eq(cartridge_append_filemarks(cartridge, 1, 1, NULL), -EINVAL);
    tape_close(cartridge);
    tape_close(other);
    ck_assert_uint_eq(count_entries(test_path("tape")), 1);
}

TEST_EACH(random_work_on_four_partitions_matches_a_model, 4)
{
    static struct sample samples[4][2000];
    size_t counts[4] = {0};
    uint64_t seed = (uint64_t)round, capacities[] = {GIB, GIB, GIB, GIB};
    struct cartridge *cartridge = tape_make("tape", 1000u << 2 * round);
    expect_success(cartridge_format(cartridge, capacities, 4, &test_error));

    for (int step = 0; step < 120; step++) {
        unsigned partition = (unsigned)prng_below(&seed, 4);
        size_t *count = &counts[partition], more = prng_below(&seed, 16);
        if (prng_below(&seed, 4) == 0) {
            *count = prng_below(&seed, *count + 1);
            expect_success(cartridge_truncate(cartridge, partition, *count, &test_error));
        }
        draw_samples(samples[partition] + *count, more, SAMPLE_LENGTH_MAX, &seed);
        expect_success(tape_append(cartridge, partition, samples[partition] + *count, more));
        *count += more;
        if (prng_below(&seed, 10) == 0)
            cartridge = tape_reopen(cartridge);
        partition = (unsigned)prng_below(&seed, 4);
        ensure(!tape_compare(cartridge, partition, samples[partition], counts[partition]));
    }
    tape_close(cartridge);
    ck_assert(!test_logged("rebuilt"));
}

TEST(the_largest_block_needs_a_buffer_of_its_size)
{
    struct cartridge *cartridge = tape_make("tape", MIB);
    struct record written = {RECORD_BLOCK, .length = 16 * MIB, .stored_length = 16 * MIB,
                             .data = test_random_bytes(16 * MIB + 1, 1)};
    record_seal(&written);
    expect_success(cartridge_append(cartridge, 0, &written, 1, &test_error));

    struct record read;
    struct record_run run = {test_alloc(RECORD_SIZE_MAX), MIB, &read, 1};
    ck_assert_int_eq(cartridge_read(cartridge, 0, 0, &run, NULL), -ENOBUFS);
    ck_assert_uint_eq(run.buffer_used, 16 * MIB + 40);
    run.buffer_size = run.buffer_used;
    expect_success(cartridge_read(cartridge, 0, 0, &run, &test_error));
    ck_assert(run.count == 1 && !read.damaged && read.data == run.buffer + 40);
    expect_bytes(read.data, written.data, 16 * MIB);

    written.length = written.stored_length = 16 * MIB + 1;
    ck_assert_int_eq(cartridge_append(cartridge, 0, &written, 1, NULL), -EINVAL);
    tape_close(cartridge);
}

TEST(a_partition_takes_its_capacity_to_the_byte)
{
    struct cartridge *cartridge = tape_make("tape", 0);
    expect_success(cartridge_format(cartridge, (uint64_t[]){1000}, 1, &test_error));
    struct sample samples[] = {{500, 1}, {380, 2}, {1, 1}};
    expect_failure(tape_append(cartridge, 0, samples, 3), "is full");
    ck_assert_uint_eq(cartridge_end(cartridge, 0).object, 0);
    expect_success(tape_append(cartridge, 0, samples, 2));
    ck_assert_int_eq(cartridge_append_filemarks(cartridge, 0, 2, NULL), -EFBIG);
    ck_assert_int_eq(cartridge_append_filemarks(cartridge, 0, UINT64_C(1) << 61, NULL), -EFBIG);
    expect_success(cartridge_append_filemarks(cartridge, 0, 1, &test_error));
    ck_assert_uint_eq(tape_info(cartridge).summary.used, 1000);
    tape_close(cartridge);
}

TEST(many_filemarks_are_written_in_one_call_and_each_is_found)
{
    struct cartridge *cartridge = tape_make("tape", MIB);
    expect_success(tape_append(cartridge, 0, &(struct sample){10, 1}, 1));
    expect_success(cartridge_append_filemarks(cartridge, 0, 200000, &test_error));
    cartridge = tape_reopen(cartridge);
    for (uint64_t filemark = 0; filemark < 200000; filemark += 997) {
        struct cartridge_position at;
        ensure(cartridge_locate_filemark(cartridge, 0, filemark, &at, &test_error) == 0);
        ensure(at.object == filemark + 1 && at.bytes == 50 + 40 * filemark);
    }
    tape_close(cartridge);
}

TEST(overwriting_and_formatting_give_the_disk_back)
{
    struct sample samples[40];
    draw_samples(samples, 40, 1000, &(uint64_t){1});
    struct cartridge *cartridge = tape_make("tape", 2000);
    test_write_file(test_path("tape/notes"), "mine", 4);
    expect_success(tape_append(cartridge, 0, samples, 40));
    expect_success(cartridge_truncate(cartridge, 0, 1, &test_error));
    ck_assert_uint_eq(count_entries(test_path("tape")), 4);
    ck_assert_int_eq(size_of_file(test_path("tape/p0-00000000.segment")),
                     80 + sample_size(samples[0]));
    ck_assert_int_eq(cartridge_truncate(cartridge, 0, 2, NULL), -ERANGE);

    uint64_t too_much[] = {6000000000000, 6000000000001};
    expect_failure(cartridge_format(cartridge, too_much, 2, &test_error), "cannot hold");
    ck_assert_uint_eq(tape_compare(cartridge, 0, samples, 1), 0);
    expect_success(cartridge_format(cartridge, too_much, 1, &test_error));
    ck_assert_uint_eq(count_entries(test_path("tape")), 2);
    tape_close(cartridge);
}

TEST(a_protected_cartridge_keeps_its_data)
{
    struct cartridge *cartridge = tape_make("tape", 0);
    expect_success(cartridge_append_filemarks(cartridge, 0, 1, &test_error));
    expect_success(cartridge_set_protected(cartridge, true, &test_error));
    cartridge = tape_reopen(cartridge);
    ck_assert_int_eq(cartridge_append_filemarks(cartridge, 0, 1, NULL), -EROFS);
    ck_assert_int_eq(cartridge_truncate(cartridge, 0, 0, NULL), -EROFS);
    ck_assert_int_eq(cartridge_format(cartridge, (uint64_t[]){GIB}, 1, NULL), -EROFS);
    ck_assert_uint_eq(cartridge_end(cartridge, 0).filemarks, 1);
    tape_close(cartridge);
}

TEST(the_change_reference_follows_data_alone_and_the_revision_attributes_too)
{
    struct cartridge *cartridge = tape_make("tape", 0);
    uint32_t blank = tape_info(cartridge).change_reference;
    expect_success(cartridge_append_filemarks(cartridge, 0, 1, &test_error));
    struct cartridge_info written = tape_info(cartridge);
    ck_assert(blank != 0 && written.change_reference != blank);
    ck_assert_uint_eq(written.partitions[0].synced, 0);

    cartridge_count_load(cartridge, "drive");
    expect_success(cartridge_set_home(cartridge, "other", &test_error));
    cartridge = tape_reopen(cartridge);
    ck_assert_uint_eq(tape_info(cartridge).partitions[0].synced, 1);
    ck_assert_uint_eq(tape_info(cartridge).summary.revision, written.summary.revision);
    expect_success(tape_set_text(cartridge, 0, 0x800, "x"));
    ck_assert_uint_ne(tape_info(cartridge).summary.revision, written.summary.revision);
    ck_assert_uint_eq(tape_info(cartridge).change_reference, written.change_reference);
    tape_close(cartridge);
}

TEST(counters_and_the_last_drives_travel_with_the_cartridge)
{
    struct cartridge *cartridge = tape_make("tape", 0);
    for (int i = 1; i <= 5; i++) {
        cartridge_count_load(cartridge, test_format("IBM     drive%d", i));
        cartridge_count(cartridge, COUNTER_BYTES_READ, UINT64_C(1) << 40);
        cartridge = tape_reopen(cartridge);
    }
    struct cartridge_info info = tape_info(cartridge);
    ck_assert_uint_eq(info.summary.loads, 5);
    ck_assert_uint_eq(info.counters[COUNTER_BYTES_READ], UINT64_C(5) << 40);
    ck_assert_str_eq(info.last_drives[0], "IBM     drive5");
    ck_assert_str_eq(info.last_drives[3], "IBM     drive2");
    tape_close(cartridge);
}

TEST(attributes_are_sorted_replaced_and_deleted_in_each_partition)
{
    struct cartridge *cartridge = tape_make("tape", 0);
    uint64_t capacities[] = {GIB, GIB};
    expect_failure(tape_set_text(cartridge, 1, 0x80c, "x"), "no partition 1");
    expect_success(cartridge_format(cartridge, capacities, 2, &test_error));
    const uint8_t *text = (const uint8_t *)"abcdef";
    struct attribute changes[] = {
        {1, 0x80c, 0, 1, text},     {0, 0x1623, 0, 2, text}, {0, 0x800, 0, 3, text},
        {0, 0x80c, 0, 1, text + 1}, {0, 0x800, 0, 4, text},  {0, 0x900, 0, 0, NULL},
    };
    expect_success(cartridge_set_attributes(cartridge, changes, COUNT_OF(changes), &test_error));
    cartridge = tape_reopen(cartridge);
    ck_assert_str_eq(tape_attributes(cartridge, 0), "800=abcd;80c=b;1623=ab;");
    ck_assert_str_eq(tape_attributes(cartridge, 1), "80c=a;");

    expect_success(tape_set_text(cartridge, 0, 0x80c, ""));
    expect_success(cartridge_format(cartridge, capacities, 1, &test_error));
    expect_success(cartridge_format(cartridge, capacities, 2, &test_error));
    ck_assert_str_eq(tape_attributes(cartridge, 0), "800=abcd;1623=ab;");
    ck_assert_str_eq(tape_attributes(cartridge, 1), "");
    tape_close(cartridge);
}

TEST(attributes_that_do_not_fit_change_nothing)
{
    struct cartridge *cartridge = tape_make("tape", 0);
    expect_success(tape_set_text(cartridge, 0, 0x800, "kept"));
    ck_assert_uint_eq(tape_info(cartridge).memory_free, 16384 - 10);
    struct attribute changes[] = {{0, 0x800}, {0, 0x801, 0, 16384 - 5, test_alloc(16384)}};
    ck_assert_int_eq(cartridge_set_attributes(cartridge, changes, 2, NULL), -EFBIG);
    ck_assert_str_eq(tape_attributes(cartridge, 0), "800=kept;");
    changes[1].length--;
    expect_success(cartridge_set_attributes(cartridge, changes, 2, &test_error));
    cartridge = tape_reopen(cartridge);
    ck_assert_uint_eq(tape_info(cartridge).memory_free, 0);
    tape_close(cartridge);
}

struct listing {
    struct cartridge_file files[16];
    size_t count;
};

static int list_file(void *context, const struct cartridge_file *file)
{
    struct listing *listing = context;
    ck_assert_uint_lt(listing->count, COUNT_OF(listing->files));
    ck_assert_int_eq(size_of_file(test_path(test_format("tape/%s", file->name))), file->size);
    listing->files[listing->count++] = *file;
    return 0;
}

static struct listing list_files(struct cartridge *cartridge)
{
    struct listing listing = {0};
    expect_success(cartridge_each_file(cartridge, list_file, &listing, &test_error));
    return listing;
}

TEST(a_segment_keeps_its_identity_until_its_bytes_change)
{
    struct sample samples[] = {{400, 1}, {400, 2}, {400, 4}, {400, 5}, {400, 7}, {400, 8}};
    struct cartridge *cartridge = tape_make("tape", 1000);
    expect_success(tape_append(cartridge, 0, samples, 5));
    struct listing first = list_files(cartridge);
    ck_assert_uint_eq(first.count, 4);
    ck_assert_str_eq(first.files[2].name, "p0-00000002.segment");
    ck_assert_str_eq(first.files[3].name, "label");

    /* The last block of the second segment is replaced by another of the same size. */
    cartridge = tape_reopen(cartridge);
    expect_success(cartridge_truncate(cartridge, 0, 3, &test_error));
    expect_success(tape_append(cartridge, 0, samples + 4, 2));
    expect_success(tape_set_text(cartridge, 0, 0x800, "x"));
    struct listing second = list_files(cartridge);
    ck_assert_str_eq(second.files[3].name, "memory");
    for (size_t i = 0; i < 3; i++) {
        ck_assert_uint_eq(second.files[i].size, first.files[i].size);
        ck_assert_int_eq(second.files[i].identity == first.files[i].identity, i == 0);
    }
    cartridge = tape_reopen(cartridge);
    ck_assert_uint_eq(list_files(cartridge).files[2].identity, second.files[2].identity);
    tape_close(cartridge);
}

TEST(an_evicted_cartridge_is_never_blank_and_comes_back_from_its_segments)
{
    struct sample samples[20];
    draw_samples(samples, 20, 500, &(uint64_t){1});
    struct cartridge *cartridge = tape_make("tape", 2000);
    expect_success(tape_append(cartridge, 0, samples, 20));
    struct listing listing = list_files(cartridge);
    copy_directory(test_path("tape"), test_path("vault"));
    struct cartridge_summary before = tape_info(cartridge).summary;

    expect_success(cartridge_evict(cartridge, &test_error));
    cartridge = tape_reopen(cartridge);
    ck_assert_uint_eq(count_entries(test_path("tape")), 1);
    struct cartridge_summary after = tape_info(cartridge).summary;
    ck_assert(after.evicted && after.used == before.used && after.revision == before.revision);
    struct cartridge_position position;
    ck_assert_int_eq(cartridge_locate(cartridge, 0, 0, &position, NULL), -ENOMEDIUM);
    ck_assert_int_eq(cartridge_truncate(cartridge, 0, 0, NULL), -ENOMEDIUM);
    ck_assert_int_eq(tape_append(cartridge, 0, samples, 1), -ENOMEDIUM);

    for (size_t i = 0; listing.files[i].is_segment; i++) {
        ck_assert_int_eq(cartridge_restore(cartridge, NULL), -EBADMSG);
        ck_assert_int_eq(file_rename(test_path(test_format("vault/%s", listing.files[i].name)),
                                     test_path(test_format("tape/%s", listing.files[i].name))),
                         0);
    }
    expect_success(cartridge_restore(cartridge, &test_error));
    ck_assert_uint_eq(tape_compare(cartridge, 0, samples, 20), 0);
    tape_close(cartridge);
}
