/* The main program of every suite. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "tests/support/test.h"

/* Only a guard against hangs: no test measures time. */
enum { TIMEOUT_SECONDS = 120 };

struct clean_up {
    struct clean_up *next;
    void (*run)(void *);
    void *argument;
};

static Suite *suite;
static struct clean_up *clean_ups;
static char suite_directory[PATH_MAX], own_directory[PATH_MAX];

void at_test_end(void (*clean_up)(void *), void *argument)
{
    struct clean_up *entry = malloc(sizeof *entry);
    ck_assert_ptr_nonnull(entry);
    *entry = (struct clean_up){clean_ups, clean_up, argument};
    clean_ups = entry;
}

const char *test_directory(void)
{
    return own_directory;
}

static void begin_test(void)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    ck_assert_int_eq(path_join(own_directory, suite_directory, "XXXXXX"), 0);
    ck_assert_ptr_nonnull(mkdtemp(own_directory));
}

static void end_test(void)
{
    while (clean_ups) {
        struct clean_up entry = *clean_ups;
        free(clean_ups);
        clean_ups = entry.next;
        entry.run(entry.argument);
    }
    file_set_ops(&system_file_ops);
    directory_remove_all(own_directory);
}

void test_add(const TTest *test, int count)
{
    if (!suite)
        suite = suite_create(program_invocation_short_name);

    TCase *test_case = tcase_create(test->name);
    tcase_add_checked_fixture(test_case, begin_test, end_test);
    tcase_set_timeout(test_case, TIMEOUT_SECONDS);
    tcase_add_loop_test(test_case, test, 0, count);
    suite_add_tcase(suite, test_case);
}

/* Tests sync a great deal, so they prefer memory to a disk. */
static const char *scratch_parent(void)
{
    const char *chosen = getenv("TMPDIR");
    if (chosen)
        return chosen;
    return access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp";
}

int main(void)
{
    if (path_join(suite_directory, scratch_parent(), "tapeyard-test-XXXXXX") < 0 ||
        !mkdtemp(suite_directory)) {
        perror(suite_directory);
        return 1;
    }
    signal(SIGPIPE, SIG_IGN);
    log_set_threshold(getenv("TEST_LOG") ? LOG_LEVEL_INFO : LOG_LEVEL_SILENT);

    uint64_t start = clock_now();
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    directory_remove_all(suite_directory);
    printf("took %.1f s\n", (double)(clock_now() - start) / SECOND);
    return passed ? 0 : 1;
}
