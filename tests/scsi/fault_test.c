#include <stdio.h>

#include "base/clock.h"
#include "base/thread.h"
#include "scsi/fault.h"
#include "scsi/tapealert.h"
#include "scsi/trace.h"
#include "tests/scsi/sample_device.h"

static struct sample_device *device;
static struct host *host;

static void start(void)
{
    device = sample_start(NULL, 0);
    host = sample_host(device, "alpha");
}

#define arm(...) expect_success(fault_add(&device->lu, &(struct fault){__VA_ARGS__}, &test_error))
#define READ_ERROR .action = FAULT_SENSE, .sense = SENSE_READ_ERROR

static size_t listed(void)
{
    return fault_list(&device->lu, test_alloc(MAX_FAULTS * sizeof(struct fault)));
}

TEST(fault_lets_some_pass_then_fires_its_count)
{
    start();
    arm(.command = "write", .after = 2, .count = 2, READ_ERROR);
    expect_good(host, SAMPLE_WRITE);
    expect_good(host, SAMPLE_READ);
    expect_good(host, SAMPLE_WRITE);
    expect_sense(host, 0x031100, SAMPLE_WRITE);
    expect_sense(host, 0x031100, SAMPLE_WRITE);
    expect_good(host, SAMPLE_WRITE);
    ck_assert_uint_eq(device->writes, 3);
    ck_assert_uint_eq(listed(), 0);
    ck_assert(test_logged("sense 3/11/00 (unrecovered read error) on write after 2"));
}

static const char *const spellings[] = {"write", "WRITE(6)", "write-6", "0x0a", "0Ah", "a"};

TEST_EACH(command_is_named_as_people_type_it, COUNT_OF(spellings))
{
    struct fault fault = {.action = FAULT_BUSY};
    start();
    snprintf(fault.command, sizeof fault.command, "%s", spellings[round]);
    expect_success(fault_add(&device->lu, &fault, &test_error));
    expect_good(host, CDB(0x3b, 0x02, 0, 0, 0, 0, 0, 0, 0, 0));
    expect_status(host, 0x08, SAMPLE_WRITE);
}

TEST(faults_that_could_never_fire_are_refused)
{
    start();
    expect_failure(
        fault_add(&device->lu, &(struct fault){.command = "move-medium", READ_ERROR}, &test_error),
        "no command \"move-medium\"");
    expect_failure(fault_add(&device->lu, &(struct fault){.action = FAULT_TAPEALERT}, &test_error),
                   "1 to 64");
    for (int i = 0; i < MAX_FAULTS; i++)
        arm(READ_ERROR);
    expect_failure(fault_add(&device->lu, &(struct fault){READ_ERROR}, &test_error), "clear some");
}

TEST(triggers_narrow_a_fault)
{
    start();
    struct host *beta = sample_host(device, "beta");
    arm(.barcode = "OTHER", READ_ERROR);
    arm(.initiator = "iqn.2026-12.test:beta", .count = 1, .action = FAULT_CONFLICT);
    arm(.barcode = "SAMPLE01", .has_block = true, .block = 1, .count = 1, READ_ERROR);
    arm(.has_bytes_written = true, .bytes_written = 8, .action = FAULT_BUSY);
    expect_good(host, SAMPLE_WRITE);
    expect_conflict(beta, TEST_UNIT_READY);
    expect_good(host, TEST_UNIT_READY);
    expect_sense(host, 0x031100, SAMPLE_WRITE);
    expect_good(host, SAMPLE_WRITE);
    expect_status(host, 0x08, SAMPLE_WRITE);
    expect_good(host, CDB(0x12, 0, 0, 0, 36, 0), IN(36));
}

static uint64_t failures_with_seed(uint64_t seed)
{
    uint64_t pattern = 0;
    arm(.probability = 0.25, .seed = seed, READ_ERROR);
    for (int i = 0; i < 64; i++)
        pattern = pattern << 1 | (send_command(host, SAMPLE_READ)->status != 0);
    ck_assert_uint_eq(fault_clear(&device->lu, 0), 1);
    return pattern;
}

TEST(probability_repeats_with_its_seed)
{
    start();
    uint64_t pattern = failures_with_seed(7);
    ck_assert_int_gt(__builtin_popcountll(pattern), 6);
    ck_assert_int_lt(__builtin_popcountll(pattern), 26);
    ck_assert_uint_eq(failures_with_seed(7), pattern);
    ck_assert_uint_ne(failures_with_seed(8), pattern);
}

TEST(deferred_sense_comes_on_the_next_command)
{
    start();
    arm(.command = "write", .count = 1, .action = FAULT_DEFERRED_SENSE, .sense = SENSE_WRITE_ERROR);
    expect_good(host, SAMPLE_WRITE);
    ck_assert_uint_eq(expect_sense(host, 0x030c00, TEST_UNIT_READY)->sense[0], 0x71);
}

TEST_EACH(connection_drops_before_or_after_the_effect, 2)
{
    start();
    arm(.command = "write", .action = round ? FAULT_DROP_AFTER : FAULT_DROP_BEFORE);
    send_command(host, SAMPLE_WRITE);
    ck_assert(rig_was_disconnected(host));
    ck_assert_uint_eq(device->writes, round);
}

TEST(corruption_is_silent_and_touches_reads_alone)
{
    start();
    arm(.count = 1, .action = FAULT_CORRUPT);
    expect_reply(host, BYTES(0x01), CDB(0x12, 0, 0, 0, 1, 0), IN(1));
    expect_reply(host, BYTES('d', 'a', 'u', 'a'), SAMPLE_READ);
    expect_reply(host, BYTES('d', 'a', 't', 'a'), SAMPLE_READ);
}

TEST_EACH(hang_and_delay_end_when_aborted, 2)
{
    start();
    arm(.count = 1, .action = round ? FAULT_HANG : FAULT_DELAY, .delay_ms = 3600000);
    rig_begin(host, SAMPLE_WRITE);
    while (!test_logged("fired"))
        thread_sleep(MILLISECOND);
    ck_assert_int_eq(rig_manage(host, MANAGE_ABORT_TASK), MANAGED);
    ck_assert_uint_eq(rig_finish(host)->status, 0x40);
    ck_assert_uint_eq(device->writes, 0);
    ck_assert_uint_eq(listed(), 0);
}

TEST(clearing_a_fault_ends_its_effect)
{
    start();
    arm(.action = FAULT_TAPEALERT, .tapealert = 20);
    arm(.count = 1, .action = FAULT_HANG);
    ck_assert_uint_eq(tapealert_standing(&device->lu), UINT64_C(1) << 44);
    rig_begin(host, SAMPLE_WRITE);
    while (!test_logged("fired"))
        thread_sleep(MILLISECOND);
    ck_assert_uint_eq(fault_clear(&device->lu, 0), 2);
    ck_assert_uint_eq(rig_finish(host)->status, 0x00);
    ck_assert_uint_eq(tapealert_standing(&device->lu), 0);
}

TEST(hanging_command_does_not_hold_up_a_power_cycle)
{
    start();
    arm(.count = 1, .action = FAULT_HANG);
    rig_begin(host, SAMPLE_WRITE);
    while (!test_logged("fired"))
        thread_sleep(MILLISECOND);
    lu_take_turn(&device->lu);
    lu_power_cycle(&device->lu);
    lu_end_turn(&device->lu);
    ck_assert_uint_eq(answer_code(rig_finish(host)), 0x062900);
    ck_assert_uint_eq(device->writes, 0);
}

static const char *next_line(struct trace_reader *reader)
{
    struct trace_words *words = test_alloc(sizeof *words);
    struct trace_event event;
    uint64_t dropped = 0;

    if (!trace_next(reader, &event, &dropped))
        return "none";
    trace_decode(&event, words);
    return words->line;
}

TEST(trace_tells_commands_in_words)
{
    start();
    struct trace_reader *all = trace_open(&(struct trace_filter){"lab"});
    struct trace_reader *failed = trace_open(&(struct trace_filter){.failures_only = true});
    struct trace_reader *elsewhere = trace_open(&(struct trace_filter){"la"});

    expect_good(host, SAMPLE_WRITE);
    expect_sense(host, 0x052400, CDB(0x1a, 0, 0x2b, 0, 255, 0), IN(255));
    rig_manage(host, MANAGE_LU_RESET);
    expect_text(next_line(all), " iqn.2026-12.test:alpha lab/sample0 WRITE(6) length=4 -> GOOD (");
    expect_text(next_line(all), "MODE SENSE(6) page=2Bh");
    expect_text(next_line(all), "LOGICAL UNIT RESET");
    expect_text(next_line(failed), "CHECK CONDITION 5/24/00 invalid field in CDB, at byte 2");
    ck_assert_str_eq(next_line(failed), "none");
    ck_assert_str_eq(next_line(elsewhere), "none");
    trace_close(all);
    trace_close(failed);
    trace_close(elsewhere);
}

TEST(slow_trace_reader_is_told_what_it_lost)
{
    enum { COMMANDS = 10000 };
    struct trace_event event;
    uint64_t dropped = 0, seen = 0;

    start();
    struct trace_reader *reader = trace_open(&(struct trace_filter){.command = "write"});
    for (int i = 0; i < COMMANDS; i++)
        expect_good(host, SAMPLE_WRITE);
    while (trace_next(reader, &event, &dropped))
        seen++;
    ck_assert_uint_gt(dropped, 0);
    ck_assert_uint_eq(seen + dropped, COMMANDS);
    trace_close(reader);
}
