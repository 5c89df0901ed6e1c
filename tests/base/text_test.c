#include "base/log.h"
#include "base/text.h"
#include "tests/support/test.h"

static const struct {
    const char *text;
    uint64_t bytes;
} sizes[] = {
    {"512", 512},
    {"12T", 12000000000000},
    {"12 TB", 12000000000000},
    {"12t", 12000000000000},
    {"1.5 TB", 1500000000000},
    {"64 MiB", 67108864},
    {"1.5Ki", 1536},
    {"010k", 10000},
    {"7 B", 7},
};

TEST_EACH(sizes_are_read_as_people_write_them, COUNT_OF(sizes))
{
    uint64_t bytes;
    ck_assert(parse_size(sizes[round].text, &bytes));
    ck_assert_uint_eq(bytes, sizes[round].bytes);
}

static const char *const bad_sizes[] = {"",      "T",   "-1",  "1.5",     "1,5T",
                                        "12 TX", "1.T", "20E", "1.2345T", "18446744073709551616"};

TEST_EACH(unclear_sizes_are_refused, COUNT_OF(bad_sizes))
{
    uint64_t bytes;
    ck_assert(!parse_size(bad_sizes[round], &bytes));
}

TEST(numbers_are_digits_alone_and_within_their_limit)
{
    uint64_t value;
    ck_assert(parse_number("010", 10, 10, &value) && value == 10);
    ck_assert(parse_number("3B", 16, 255, &value) && value == 0x3b);
    ck_assert(!parse_number("11", 10, 10, &value));
    ck_assert(!parse_number("12abc", 10, 99, &value));
    ck_assert(!parse_number(" 1", 10, 99, &value));
    ck_assert(!parse_number("", 10, 99, &value));
}

TEST(sizes_are_shown_with_one_decimal)
{
    ck_assert_str_eq(format_size(999).text, "999 B");
    ck_assert_str_eq(format_size(999999).text, "1.0 MB");
    ck_assert_str_eq(format_size(12000000000000).text, "12.0 TB");
    ck_assert_str_eq(format_size(UINT64_MAX).text, "18.4 EB");
}

TEST(cut_text_is_reported_and_terminated)
{
    char text[4];
    ck_assert(text_copy(text, sizeof text, "abc"));
    ck_assert(!text_copy(text, sizeof text, "abcd"));
    ck_assert(!text_append(text, sizeof text, "%d", 1));
    ck_assert_str_eq(text, "abc");
}

TEST(control_characters_never_reach_the_log)
{
    log_info("host \033[2J\n\x9b");
    ck_assert(test_logged("host ?[2J??"));
}
