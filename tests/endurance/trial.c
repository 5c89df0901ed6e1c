#include "tests/endurance/trial.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "base/thread.h"

enum { PATIENCE_SECONDS = 60 };

unsigned trial_size(const char *variable, unsigned quick)
{
    const char *text = getenv(variable);
    uint64_t size = quick;

    if (text && !parse_number(text, 10, UINT_MAX, &size))
        ck_abort_msg("%s must be a number", variable);
    return (unsigned)size;
}

uint64_t trial_seed(void)
{
    return trial_size("TAPEYARD_SEED", 1);
}

void *shared_alloc(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    ck_assert_ptr_ne(memory, MAP_FAILED);
    return memory;
}

void child_expect_progress(void)
{
    alarm(PATIENCE_SECONDS);
}

pid_t child_start(void (*run)(void *), void *argument)
{
    pid_t child = fork();

    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        signal(SIGALRM, SIG_DFL);
        child_expect_progress();
        run(argument);
        _exit(0);
    }
    ck_assert_int_gt(child, 0);
    return child;
}

/* Check reports the first failure, which is the child's own if it had words for it. */
void child_finish(pid_t child)
{
    int status = 0;

    ck_assert_int_eq(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)), child);
    if (WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM)
        ck_abort_msg("a command had no answer for %d s", PATIENCE_SECONDS);
    ck_assert_int_eq(status, 0);
}

bool has_any_child_ended(void)
{
    siginfo_t child = {0};
    return waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) < 0 || child.si_pid;
}

const struct answer *await_readiness(struct host *host)
{
    for (;;) {
        const struct answer *answer = send_command(host, TEST_UNIT_READY);
        if (answer_code(answer) == 0x020401)
            thread_sleep(MILLISECOND);
        else if (answer_code(answer) >> 16 != 0x06)
            return answer;
    }
}

const char *reported_barcode(const struct answer *answer)
{
    static char barcode[33];
    const uint8_t *descriptor = answer->data + 16;

    if (answer->length < 16 + 12 + 32)
        ck_abort_msg("the element status has only %zu bytes", answer->length);
    text_from_field(barcode, sizeof barcode, descriptor + 12, descriptor[2] & 0x01 ? 32 : 0);
    return barcode;
}

static int count_entry(void *count, const char *name)
{
    (void)name;
    ++*(unsigned *)count;
    return 0;
}

static unsigned count_entries(pid_t pid, const char *directory)
{
    unsigned count = 0;

    ck_assert_int_eq(
        directory_each(test_format("/proc/%d/%s", pid, directory), count_entry, &count), 0);
    return count;
}

static unsigned resident_kib(pid_t pid)
{
    static const char name[] = "VmRSS:";
    FILE *status = fopen(test_format("/proc/%d/status", pid), "re");
    char line[256];
    unsigned kib = 0;

    ck_assert_ptr_nonnull(status);
    while (fgets(line, sizeof line, status))
        if (!strncmp(line, name, strlen(name)))
            kib = (unsigned)strtoul(line + strlen(name), NULL, 10);
    fclose(status);
    ck_assert_uint_gt(kib, 0);
    return kib;
}

struct footprint server_footprint(const struct server *server)
{
    clockid_t clock;

    ck_assert_int_eq(clock_getcpuclockid(server->pid, &clock), 0);
    return (struct footprint){resident_kib(server->pid), count_entries(server->pid, "fd"),
                              count_entries(server->pid, "task"),
                              (double)clock_read(clock) / SECOND};
}
