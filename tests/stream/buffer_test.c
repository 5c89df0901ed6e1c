/* Buffering, loans, resting and the end of the tape. */
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/thread.h"
#include "tests/stream/deck.h"

static uint64_t synced_objects(struct deck *deck)
{
    struct cartridge_info info;
    cartridge_get_info(deck->cartridge, &info);
    return info.partitions[0].synced;
}

TEST(only_the_first_write_has_to_wait)
{
    struct deck *deck = deck_new(0);
    for (unsigned i = 0; i < 300; i++)
        deck_put(deck, 10240, TEXTURE_RANDOM, i);
    ck_assert_int_eq(stream_flush(deck->stream, true), 0);
    deck_put(deck, 0, 0, 0);
    ck_assert_uint_eq(deck->waits, 1);
}

TEST(a_call_that_would_wait_does_nothing)
{
    struct deck *deck = deck_new(0);
    deck_put(deck, 100, TEXTURE_RANDOM, 1);
    ck_assert_int_eq(stream_flush(deck->stream, false), -EAGAIN);
    deck_rewind(deck);
    ck_assert_int_eq(stream_flush(deck->stream, false), 0);

    struct stream_write filemark = {.count = 1};
    struct stream_run run = {.count = 2, .length = 100};
    ck_assert_int_eq(stream_write(deck->stream, &filemark, false), -EAGAIN);
    ck_assert_int_eq(stream_read_run(deck->stream, &run, false), -EAGAIN);
    ck_assert_uint_eq(stream_position(deck->stream).object, 0);
    deck_expect_block(deck, 100, TEXTURE_RANDOM, 1);
}

TEST(the_position_counts_what_is_buffered)
{
    struct deck *deck = deck_new(0);
    deck_put(deck, 1000, TEXTURE_RANDOM, 1);
    deck_put(deck, 0, 0, 0);
    deck_put(deck, 24, TEXTURE_RANDOM, 2);
    struct stream_position position = stream_position(deck->stream);
    ck_assert_uint_eq(position.object, 3);
    ck_assert_uint_eq(position.filemarks, 1);
    ck_assert_uint_eq(position.buffered_objects, 3);
    ck_assert_uint_eq(position.buffered_bytes, 1024);

    ck_assert_int_eq(stream_flush(deck->stream, true), 0);
    position = stream_position(deck->stream);
    ck_assert_uint_eq(position.buffered_objects + position.buffered_bytes, 0);
    ck_assert_uint_eq(synced_objects(deck), 3);
    ck_assert_uint_eq(stream_space(deck->stream, 0).used, 1024 + 3 * 40);
}

TEST(data_without_a_loan_is_copied)
{
    struct deck *deck = deck_new(0);
    uint8_t blocks[] = "abc--def";
    struct stream_write write = {.count = 2, .length = 3, .gap = 2, .from = {blocks}};
    ck_assert_int_eq(stream_write(deck->stream, &write, true), 0);
    memset(blocks, 0, sizeof blocks);
    deck_rewind(deck);

    struct stream_run run = {.count = 3, .length = 3};
    ck_assert_int_eq(stream_read_run(deck->stream, &run, true), 0);
    ck_assert_uint_eq(run.read, 2);
    ck_assert_int_eq(run.obstacle.finding, FOUND_END_OF_DATA);
    check_bytes(__FILE__, __LINE__, run.loan.data, "abcdef", 6);
    stream_give_back(run.loan.lender);
}

TEST_EACH(the_largest_blocks_come_back, TEXTURES)
{
    struct deck *deck = deck_new(0);
    stream_set_codec(deck->stream, CODEC_LZ4);
    deck_set_key(deck, 1, true, DECRYPT_ALL);
    deck_put(deck, 1, round, 0);
    deck_put(deck, RECORD_BLOCK_MAX, round, 1);
    deck_put(deck, 2, round, 2);
    deck_rewind(deck);
    deck_expect_block(deck, 1, round, 0);
    deck_expect_block(deck, RECORD_BLOCK_MAX, round, 1);
    deck_expect_block(deck, 2, round, 2);
}

TEST(stalled_hosts_block_nobody_and_their_loans_outlive_the_stream)
{
    struct deck *deck = deck_new(0);
    struct stream_loan incoming = stream_lend(deck->stream, 5000), outgoing;
    memset(incoming.data, 'i', 5000);
    deck_put(deck, 4096, TEXTURE_ZEROS, 0);
    deck_rewind(deck);
    deck_read(deck, &outgoing);
    for (unsigned i = 0; i < 80; i++)
        deck_put(deck, 256 * KIB, TEXTURE_RANDOM, i);
    stream_free(deck->stream);
    deck->stream = NULL;

    ck_assert(incoming.data[0] == 'i' && incoming.data[4999] == 'i');
    ck_assert(outgoing.data[0] == 0 && outgoing.data[4095] == 0);
    stream_give_back(incoming.lender);
    stream_give_back(outgoing.lender);
}

TEST(loans_are_bounded_and_writing_goes_on_without_one)
{
    struct deck *deck = deck_new(0);
    struct stream_loan loans[64];
    size_t count = 0;
    while ((loans[count] = stream_lend(deck->stream, MIB)).data)
        ck_assert_uint_lt(++count, COUNT_OF(loans));

    struct stream_write write = {.count = 1, .length = 9, .from = {test_random_bytes(9, 1)}};
    ck_assert_int_eq(stream_write(deck->stream, &write, true), 0);
    ck_assert_int_eq(stream_flush(deck->stream, true), 0);
    while (count > 0)
        stream_give_back(loans[--count].lender);
}

static bool is_mapped(uint8_t *address)
{
    unsigned char resident;
    return mincore(address - (uintptr_t)address % getpagesize(), 1, &resident) == 0;
}

TEST(an_idle_stream_flushes_and_gives_its_memory_back)
{
    struct deck *deck = deck_new(0);
    struct stream_write write = {.count = 2, .length = 512};
    ck_assert_int_eq(deck_write(deck, &write, TEXTURE_RANDOM, 0), 0);
    stream_set_idle_time(deck->stream, MILLISECOND);
    while (is_mapped(write.from.data) || synced_objects(deck) < 2)
        thread_sleep(MILLISECOND);

    deck_rewind(deck);
    struct stream_loan loan;
    deck_read(deck, &loan);
    stream_give_back(loan.lender);
    while (is_mapped(loan.data))
        thread_sleep(MILLISECOND);
    deck_expect_block(deck, 512, TEXTURE_RANDOM, 1);
}

struct ending {
    uint64_t first_in[ZONE_EARLY_WARNING + 1], blocks, used;
};

static struct ending fill(struct deck *deck, enum texture texture, bool flushes)
{
    struct ending ending = {0};
    for (;; ending.blocks++) {
        struct stream_write write = {.count = 1, .length = 20000};
        int result = deck_write(deck, &write, ending.blocks % 5 ? texture : 0, ending.blocks);
        if (result == -EFBIG)
            break;
        ck_assert_int_eq(result, 0);
        if (!ending.first_in[write.zone])
            ending.first_in[write.zone] = ending.blocks;
        if (flushes)
            ck_assert_int_eq(stream_flush(deck->stream, true), 0);
    }
    ck_assert_int_eq(stream_flush(deck->stream, true), 0);
    ck_assert_uint_eq(synced_objects(deck), ending.blocks);
    ending.used = stream_space(deck->stream, 0).used;
    return ending;
}

TEST(the_warnings_fall_where_the_arithmetic_says)
{
    struct deck *deck = deck_new(1600000);
    stream_set_codec(deck->stream, CODEC_LZ4);
    stream_set_programmable_warning(deck->stream, 500000);
    ck_assert_uint_eq(stream_space(deck->stream, 0).remaining, 1500000);

    struct ending ending = fill(deck, TEXTURE_RANDOM, false);
    ck_assert_uint_eq(ending.first_in[ZONE_PROGRAMMABLE_WARNING], 1000000 / 20040);
    ck_assert_uint_eq(ending.first_in[ZONE_EARLY_WARNING], 1500000 / 20040);
    ck_assert_uint_eq(ending.blocks, 1600000 / 20040);
    ck_assert_uint_eq(stream_space(deck->stream, 0).remaining, 0);

    struct stream_write filemarks = {.count = 1000};
    ck_assert_int_eq(deck_write(deck, &filemarks, 0, 0), -EFBIG);
    ck_assert_uint_eq(filemarks.written, 1600000 % 20040 / 40);
    ck_assert_int_eq(stream_flush(deck->stream, true), 0);
}

TEST_EACH(the_end_comes_at_the_same_block_whatever_the_timing, 4)
{
    struct ending endings[2];
    for (size_t flushes = 0; flushes < 2; flushes++) {
        struct deck *deck = deck_new(1500000);
        stream_set_codec(deck->stream, round % 2 ? CODEC_ZSTD : CODEC_LZ4);
        stream_set_programmable_warning(deck->stream, 300000);
        deck_set_key(deck, 1, round == 1, DECRYPT_MIXED);
        endings[flushes] = fill(deck, round / 2 ? TEXTURE_ZEROS : TEXTURE_TEXT, flushes);
    }
    ck_assert_uint_gt(endings[0].blocks, 1500000 / 20000);
    ck_assert_uint_gt(endings[0].used, 1500000 - 20100);
    ck_assert_mem_eq(&endings[0], &endings[1], sizeof endings[0]);
}

TEST(an_early_end_lasts_until_it_is_lifted)
{
    struct deck *deck = deck_new(1600000);
    deck_put(deck, 20000, TEXTURE_RANDOM, 0);
    stream_end_early(deck->stream, 50000);
    ck_assert_uint_eq(stream_space(deck->stream, 0).remaining, 50000);
    deck_rewind(deck);

    struct ending ending = fill(deck, TEXTURE_RANDOM, false);
    ck_assert_uint_eq(ending.first_in[ZONE_EARLY_WARNING], 70040 / 20040);
    ck_assert_uint_eq(ending.blocks, 170040 / 20040);
    stream_end_early(deck->stream, STREAM_TRUE_END);
    ck_assert_int_eq(deck_put(deck, 20000, TEXTURE_RANDOM, 0), ZONE_BODY);
}

TEST(discarding_loses_what_was_not_flushed)
{
    struct deck *deck = deck_new(0);
    deck_put(deck, 100, TEXTURE_RANDOM, 7);
    ck_assert_int_eq(stream_flush(deck->stream, true), 0);
    for (unsigned i = 0; i < 10; i++)
        deck_put(deck, 256 * KIB, TEXTURE_RANDOM, i);
    stream_discard(deck->stream);

    struct stream_loss loss;
    ck_assert(!stream_take_loss(deck->stream, &loss));
    ck_assert_uint_eq(stream_position(deck->stream).object, 1);
    deck_rewind(deck);
    deck_expect_block(deck, 100, TEXTURE_RANDOM, 7);
    deck_expect(deck, FOUND_END_OF_DATA);
}

TEST(damage_costs_that_block_alone)
{
    struct deck *deck = deck_new(0);
    for (unsigned i = 0; i < 3; i++)
        deck_put(deck, 4000, TEXTURE_RANDOM, i);
    deck_rewind(deck);
    size_t length;
    uint8_t *segment = test_read_file(deck_first_segment(deck), &length);
    segment[length - 6000] ^= 1;
    test_write_file(deck_first_segment(deck), segment, length);

    deck_expect_block(deck, 4000, TEXTURE_RANDOM, 0);
    deck_expect(deck, FOUND_DAMAGE);
    deck_expect_block(deck, 4000, TEXTURE_RANDOM, 2);
    ck_assert(test_logged("object 1 of partition 0"));
}

TEST(bytes_are_counted_each_way)
{
    struct deck *deck = deck_new(0);
    stream_set_codec(deck->stream, CODEC_LZ4);
    deck_put(deck, 50000, TEXTURE_TEXT, 0);
    deck_put(deck, 50000, TEXTURE_RANDOM, 1);
    deck_rewind(deck);
    deck_expect_block(deck, 50000, TEXTURE_TEXT, 0);

    uint64_t stored = cartridge_end(deck->cartridge, 0).bytes - 2 * 40;
    struct stream_counters counters = stream_counters(deck->stream);
    ck_assert_uint_lt(stored, 90000);
    ck_assert_uint_eq(counters.bytes_written, 100000);
    ck_assert_uint_eq(counters.stored_bytes_written, stored);
    ck_assert_uint_eq(counters.bytes_read, 50000);
    ck_assert_uint_eq(counters.stored_bytes_read, stored - 50000);

    struct cartridge_info info;
    cartridge_get_info(deck->cartridge, &info);
    ck_assert_uint_eq(info.counters[COUNTER_BYTES_WRITTEN], 100000);
    ck_assert_uint_eq(info.counters[COUNTER_STORED_BYTES_READ], stored - 50000);
}
