#include <errno.h>

#include "base/crc32c.h"
#include "base/reader.h"
#include "base/state_file.h"
#include "base/writer.h"
#include "tests/support/test.h"

static const struct state_format example = {"EXAMPLE1", 2, 100};

TEST(crc32c_matches_the_published_vectors)
{
    ck_assert_uint_eq(crc32c(0, "123456789", 9), 0xe3069283);
    ck_assert_uint_eq(crc32c(crc32c(0, "1234", 4), "56789", 5), 0xe3069283);
    ck_assert_uint_eq(crc32c(0, (uint8_t[32]){0}, 32), 0x8a9136aa);
}

TEST(writer_keeps_lengths_true_past_its_room)
{
    uint8_t data[6] = {0, 0, 0, 0, 0, 0xee};
    struct writer writer = {data, 5};
    struct length_field length = begin_length(&writer, 2);
    put_text(&writer, 2, "A");
    put_be(&writer, 4, 0x01020304);
    put_bytes(&writer, "more", 4);
    end_length(&writer, length);
    ck_assert_uint_eq(writer.length, 12);
    expect_bytes(data, BYTES(0, 10, 'A', ' ', 1, 0xee));
}

TEST(reader_stops_at_its_end)
{
    struct reader reader = {BYTES(1, 2, 3)};
    ck_assert_uint_eq(take_be(&reader, 2), 0x0102);
    ck_assert(!reader.overrun);
    ck_assert_uint_eq(take_be(&reader, 2), 0);
    ck_assert(reader.overrun);
}

TEST(signed_fields_are_extended)
{
    ck_assert_int_eq(load_be_signed((uint8_t[]){0xff, 0xff, 0xfe}, 3), -2);
    ck_assert_int_eq(load_be_signed((uint8_t[]){0x7f, 0xff, 0xff}, 3), 0x7fffff);
}

TEST(state_file_reads_back_and_notices_any_damage)
{
    const char *path = test_path("state");
    struct state state;
    ck_assert_int_eq(state_file_load(path, &example, &state, NULL), -ENOENT);
    expect_success(state_file_save(path, &example, "hello", 5, &test_error));
    expect_success(state_file_load(path, &example, &state, &test_error));
    ck_assert_uint_eq(state.length, 5);
    expect_bytes(state.data, "hello", 5);
    free(state.data);

    size_t size;
    uint8_t *file = test_read_file(path, &size);
    expect_bytes(file, "EXAMPLE1\0\0\0\2\0\0\0\5hello", 21);
    for (size_t at = 0; at < size; at++) {
        file[at] ^= 0x10;
        test_write_file(path, file, size);
        ck_assert_int_eq(state_file_load(path, &example, &state, NULL), -EBADMSG);
        file[at] ^= 0x10;
        test_write_file(path, file, at);
        ck_assert_int_eq(state_file_load(path, &example, &state, NULL), -EBADMSG);
    }
}

TEST(newer_state_is_refused_by_name)
{
    const struct state_format newer = {"EXAMPLE1", 3, 100};
    struct state state;
    expect_success(state_file_save(test_path("state"), &newer, "", 0, &test_error));
    expect_failure(state_file_load(test_path("state"), &example, &state, &test_error),
                   "format version 3");
}

/* Under clang's UBSan, this also shows that the null pointer is left alone. */
TEST(a_reader_without_data_is_merely_empty)
{
    struct reader reader = {0};

    ck_assert_ptr_null(take_span(&reader, 0));
    ck_assert(!reader.overrun);
    ck_assert_uint_eq(take_be(&reader, 1), 0);
    ck_assert(reader.overrun);
}
