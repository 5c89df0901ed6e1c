#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/thread.h"
#include "tests/support/test.h"

static int count_entry(void *count, const char *name)
{
    (void)name;
    ++*(int *)count;
    return 0;
}

static int open_descriptors(void)
{
    int count = 0;
    ck_assert_int_eq(directory_each("/proc/self/fd", count_entry, &count), 0);
    return count;
}

TEST(discarded_files_are_gone_at_once_and_closed_in_the_end)
{
    const char *path = test_path("segment");
    int before = open_descriptors();

    for (int i = 0; i < 40; i++) {
        test_write_file(path, "", 0);
        ck_assert_int_eq(truncate(path, i * MIB), 0);
        ck_assert_int_eq(file_discard(path), 0);
        ck_assert(!file_exists(path));
    }
    ck_assert_int_eq(file_discard(path), -ENOENT);
    while (open_descriptors() != before)
        thread_sleep(MILLISECOND);
}
