#include <errno.h>

#include "base/prng.h"
#include "media/codec.h"
#include "media/record.h"
#include "tests/support/test.h"

static struct codec_context *context;

static void free_context(void *made)
{
    codec_context_free(made);
}

/* Returns the stored length, having checked the way back. */
static size_t round_trip(enum codec codec, const uint8_t *block, size_t length)
{
    if (!context)
        at_test_end(free_context, context = codec_context_new());
    uint8_t *packed = test_alloc(length), *back = test_alloc(length);
    int stored = codec_compress(context, codec, block, length, packed);
    ck_assert(stored >= 0 && (size_t)stored < length);
    if (stored == 0)
        return length;
    ck_assert_int_eq(codec_decompress(context, codec, packed, stored, back, length), 0);
    expect_bytes(back, block, length);
    return (size_t)stored;
}

static uint8_t *make_text(size_t length, uint64_t seed)
{
    static const char *const words[] = {"tape ", "drive ", "slot\n", "the ", "cartridge ", "of "};
    uint8_t *text = test_alloc(length + 16);
    for (size_t at = 0; at < length;)
        at = (size_t)(stpcpy((char *)text + at, words[prng_below(&seed, 6)]) - (char *)text);
    return text;
}

TEST_EACH(text_shrinks_and_random_data_is_stored_raw, 2)
{
    static const size_t lengths[] = {1, 2, 13, 512, 2047, 2048, 2049, 10240, 65536, 262145};
    enum codec codec = round ? CODEC_ZSTD : CODEC_LZ4;
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        size_t length = lengths[i], stored = round_trip(codec, make_text(length, i), length);
        ck_assert(length < 512 || stored < length * 2 / 3);
        ck_assert_uint_eq(round_trip(codec, test_random_bytes(length, i), length), length);
    }
    ck_assert_uint_lt(round_trip(codec, test_alloc(RECORD_BLOCK_MAX), RECORD_BLOCK_MAX), 100000);
    ck_assert_uint_eq(round_trip(CODEC_NONE, make_text(4096, 1), 4096), 4096);
}

TEST(the_sample_passes_over_random_data)
{
    const uint8_t *random = test_random_bytes(MIB, 1);
    size_t tried = 0;
    for (size_t at = 0; at < 1000; at++)
        tried += codec_may_shrink(random + at * 701, 10240 + at * 250);
    ck_assert_uint_le(tried, 2);
}

TEST(the_sample_notices_random_data_that_repeats)
{
    static const size_t periods[] = {300, 1000, 4096, 4099, 32768, 60001};
    for (size_t i = 0; i < COUNT_OF(periods); i++) {
        uint8_t *block = test_random_bytes(256 * KIB, i);
        for (size_t at = periods[i]; at < 256 * KIB; at++)
            block[at] = block[at - periods[i]];
        ck_assert_uint_lt(round_trip(CODEC_LZ4, block, 256 * KIB), 64 * KIB);
    }
}

TEST(the_sample_notices_a_part_that_is_empty)
{
    for (size_t period = 512; period <= 256 * KIB; period *= 2) {
        uint8_t *block = test_random_bytes(256 * KIB, period);
        for (size_t at = 0; at < 256 * KIB; at += period)
            memset(block + at + period / 4 * 3, 0, period / 4);
        ck_assert_uint_lt(round_trip(CODEC_LZ4, block, 256 * KIB), 210 * KIB);
    }
}

TEST_EACH(a_block_compresses_alike_whatever_came_before, 2)
{
    enum codec codec = round ? CODEC_ZSTD : CODEC_LZ4;
    const uint8_t *text = make_text(70000, 1);
    size_t first = round_trip(codec, text, 70000);
    round_trip(codec, make_text(300000, 2), 300000);
    ck_assert_uint_eq(round_trip(codec, text, 70000), first);
}

TEST_EACH(what_does_not_expand_exactly_is_damage, 2)
{
    enum codec codec = round ? CODEC_ZSTD : CODEC_LZ4;
    uint8_t packed[4096], block[4097];
    at_test_end(free_context, context = codec_context_new());
    int stored = codec_compress(context, codec, make_text(4096, 1), 4096, packed);
    ck_assert_int_eq(codec_decompress(context, codec, packed, stored, block, 4095), -EBADMSG);
    ck_assert_int_eq(codec_decompress(context, codec, packed, stored, block, 4097), -EBADMSG);
    ck_assert_int_eq(codec_decompress(context, codec, packed, stored - 1, block, 4096), -EBADMSG);
    ck_assert_int_eq(codec_decompress(context, 3, packed, stored, block, 4096), -EBADMSG);
}
