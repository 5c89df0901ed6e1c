/* The crash seam must really lose what a disk may lose, or the crash suites prove nothing. */
#include <errno.h>
#include <fcntl.h>

#include "base/file.h"
#include "tests/support/crash.h"
#include "tests/support/test.h"

static const char *content(const char *name)
{
    return file_exists(test_path(name)) ? (char *)test_read_file(test_path(name), NULL) : "absent";
}

static int open_file(const char *name)
{
    return file_open(test_path(name), O_WRONLY | O_CREAT);
}

TEST(a_power_cut_drops_data_and_names_that_were_not_synced)
{
    test_write_file(test_path("old"), "old", 3);
    crash_begin(test_directory(), (struct crash_plan){CRASH_POWER_DROP, CRASH_NEVER});
    int named = open_file("named");
    ck_assert(file_write_at(named, "ab", 2, 0) == 0 && file_sync(named) == 0);
    ck_assert(directory_sync(test_directory()) == 0 && file_write_at(named, "cd", 2, 2) == 0);
    int unnamed = open_file("unnamed");
    ck_assert(file_write_at(unnamed, "ab", 2, 0) == 0 && file_sync(unnamed) == 0);
    ck_assert_int_eq(file_rename(test_path("old"), test_path("moved")), 0);
    file_close(named);
    file_close(unnamed);

    ck_assert(!crash_end());
    ck_assert_str_eq(content("named"), "ab");
    ck_assert_str_eq(content("unnamed"), "absent");
    ck_assert_str_eq(content("old"), "old");
    ck_assert_str_eq(content("moved"), "absent");
}

TEST_EACH(unsynced_writes_survive_in_any_combination, 2)
{
    static const char *const outcomes[] = {"..", "a.", ".b", "ab"};
    unsigned seen = 0;
    for (uint64_t seed = 0; seed < 60; seed++) {
        test_write_file(test_path("file"), "..", 2);
        crash_begin(test_directory(), (struct crash_plan){CRASH_POWER_MIX + round, 2, seed});
        int fd = open_file("file");
        ck_assert(file_write_at(fd, "a", 1, 0) == 0 && file_write_at(fd, "b", 1, 1) == 0);
        ck_assert_int_eq(file_sync(fd), -EIO);
        file_close(fd);
        ck_assert(crash_end());

        size_t outcome = 0;
        while (outcome < COUNT_OF(outcomes) && strcmp(content("file"), outcomes[outcome]) != 0)
            outcome++;
        seen |= 1u << outcome;
    }
    /* Only tearing gives a fifth outcome: garbage. */
    ck_assert_uint_eq(seen, round ? 0x1f : 0x0f);
}

TEST(a_second_sync_does_not_bring_back_what_the_first_lost)
{
    test_write_file(test_path("file"), ".", 1);
    crash_begin(test_directory(), (struct crash_plan){CRASH_EIO, 1});
    int fd = open_file("file");
    ck_assert(file_write_at(fd, "a", 1, 0) == 0 && file_sync(fd) == -EIO && file_sync(fd) == 0);
    file_close(fd);
    ck_assert(crash_continue((struct crash_plan){CRASH_POWER_DROP, CRASH_NEVER}));
    ck_assert_str_eq(content("file"), "a");
    crash_end();
    ck_assert_str_eq(content("file"), ".");
}

TEST(a_full_disk_still_takes_writes_in_place_and_a_short_write_leaves_a_part)
{
    test_write_file(test_path("file"), ".", 1);
    crash_begin(test_directory(), (struct crash_plan){CRASH_ENOSPC, 0});
    int fd = open_file("file");
    ck_assert_int_eq(open_file("other"), -ENOSPC);
    ck_assert_int_eq(file_write_at(fd, "ab", 2, 0), -ENOSPC);
    ck_assert_int_eq(file_write_at(fd, "a", 1, 0), 0);
    crash_continue((struct crash_plan){CRASH_SHORT_WRITE, 0});
    ck_assert_int_eq(file_write_at(fd, "bc", 2, 1), -EIO);
    file_close(fd);
    crash_end();
    ck_assert_str_eq(content("file"), "ab");
}
