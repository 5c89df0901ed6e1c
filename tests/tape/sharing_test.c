/* Two hosts and one drive: reservations, resets, and who hears of lost data. */
#include "base/thread.h"
#include "tests/scsi/persistent.h"
#include "tests/support/crash.h"
#include "tests/tape/drive_rig.h"

enum passes { NONE, WRITE_EXCLUSIVE, ALL };

static const struct {
    struct exchange exchange;
    enum passes passes;
} conflicts[] = {
    {{WRITE("data", 4)}, NONE},
    {{WRITE_FILEMARKS(0)}, NONE},
    {{ERASE}, NONE},
    {{LOAD}, NONE},
    {{FORMAT_MEDIUM(0)}, NONE},
    {{CDB(0x0b, 0, 0, 0xff, 0xff, 0)}, NONE},
    {{CDB(0x82, 0, 0, 0, BE64(0), 0, 0, 0, 0)}, NONE},
    {{CDB(0x8d, 0, 0, 0, BE64(0), 0, 0, 0, 0)}, NONE},
    {{CDB(0xb5, 0x20, 0, 0x10, BE64(0))}, NONE},
    {{READ(4)}, WRITE_EXCLUSIVE},
    {{REWIND}, WRITE_EXCLUSIVE},
    {{SPACE_TO_END}, WRITE_EXCLUSIVE},
    {{LOCATE(0)}, WRITE_EXCLUSIVE},
    {{CDB(0x13, 0, 0, 0, 0, 0)}, WRITE_EXCLUSIVE},
    {{CDB(0x34, 0, BE64(0)), IN(20)}, WRITE_EXCLUSIVE},
    {{READ_ATTRIBUTES(0, 0, 64)}, WRITE_EXCLUSIVE},
    {{SECURITY_IN(0x20)}, WRITE_EXCLUSIVE},
    {{CDB(0x05, 0, 0, 0, 0, 0), IN(6)}, ALL},
    {{CDB(0x44, 0, BE64(0))}, ALL},
};

static void expect_conflicts(struct host *host, enum passes needed)
{
    for (size_t i = 0; i < COUNT_OF(conflicts); i++) {
        bool conflicted = host_send(host, &conflicts[i].exchange)->status == 0x18;
        ck_assert_msg(conflicted == (conflicts[i].passes < needed), "opcode %02x",
                      conflicts[i].exchange.cdb[0]);
    }
}

TEST(each_command_passes_the_reservations_that_ssc_lets_it)
{
    struct drive_rig *rig = start_drive(0);
    struct host *alice = rig->host, *bob = drive_rig_host(rig, "bob");

    expect_good(alice, RESERVE_6);
    expect_conflicts(bob, ALL);
    expect_good(alice, RELEASE_6);
    expect_good(alice, PR_OUT(REGISTER, 0, 0, 7));
    expect_good(alice, PR_OUT(RESERVE, 1, 7, 0));
    expect_conflicts(bob, WRITE_EXCLUSIVE);
    expect_good(alice, PR_OUT(RELEASE, 1, 7, 0));
    expect_good(alice, PR_OUT(RESERVE, 3, 7, 0));
    expect_conflicts(bob, ALL);
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0);
}

TEST(a_reset_or_a_lost_session_restores_no_position_and_loses_no_data)
{
    struct drive_rig *rig = start_drive(0);
    struct host *alice = rig->host, *bob = drive_rig_host(rig, "bob");

    write_blocks(bob, 2, 100, 0);
    set_block_length(bob, 512);
    rig_logout(bob);
    ck_assert_int_eq(rig_manage(alice, MANAGE_LU_RESET), MANAGED);
    expect_reply(host_settle(alice), BYTES(0, 0, 0, 0, BE32(2), BE32(2), BE64(0)),
                 CDB(0x34, 0, BE64(0)), IN(20));
    expect_sense(alice, 0x052400, READ_FIXED(1, 512));
    write_blocks(alice, 1, 100, 2);
    expect_good(alice, REWIND);
    expect_blocks(alice, 3, 100, 0);
}

static void *take_out_mid_stream(void *argument)
{
    struct drive_rig *rig = argument;

    while (drive_rig_status(rig).block < 50)
        sched_yield();
    return mechanism_take_out(rig->drive) ? NULL : rig;
}

TEST(a_robot_that_interrupts_a_stream_gets_every_acknowledged_block)
{
    struct drive_rig *rig = start_drive(0);
    unsigned written = 0;
    pthread_t robot;
    void *taken;

    ck_assert_int_eq(thread_start(&robot, "robot", take_out_mid_stream, rig), 0);
    while (send_command(rig->host, WRITE(test_random_bytes(100, written), 100))->status == 0)
        written++;
    pthread_join(robot, &taken);
    ck_assert_ptr_nonnull(taken);
    expect_refused(&rig->host->answer, 0x023a00);

    drive_rig_change(rig, RIG_BARCODE);
    expect_blocks(rig->host, written, 100, 0);
    expect_sense(rig->host, 0x080005, READ(100));
}

/* Leaves one block synced, and two in the buffer that the disk will have no room for. */
static struct drive_rig *start_with_a_full_disk(void)
{
    crash_begin(test_directory(), (struct crash_plan){CRASH_ENOSPC, CRASH_NEVER});
    struct drive_rig *rig = start_drive(0);

    write_blocks(rig->host, 1, 100, 0);
    expect_good(rig->host, WRITE_FILEMARKS(0));
    crash_continue((struct crash_plan){CRASH_ENOSPC, 0});
    write_blocks(rig->host, 2, 100, 1);
    return rig;
}

static void expect_deferred_loss(const struct answer *answer)
{
    expect_refused(answer, 0x030c00);
    ck_assert_uint_eq(answer->sense[0], 0xf1);
    ck_assert_int_eq(answer_information(answer), 200);
}

static void make_room(void)
{
    ck_assert(crash_continue((struct crash_plan){CRASH_ENOSPC, CRASH_NEVER}));
}

TEST(the_writer_hears_of_lost_data_and_cannot_write_past_the_gap)
{
    struct host *host = start_with_a_full_disk()->host;

    expect_deferred_loss(send_command(host, WRITE_FILEMARKS(0)));
    make_room();
    expect_position(host, 0, 1, 0);
    expect_sense(host, 0x030c00, WRITE("data", 4));
    ck_assert(standing_alerts(host) & ALERT(6));
    ck_assert_uint_eq(log_number(host, 0x02, 0x0006), 1);

    expect_good(host, SPACE_TO_END);
    write_blocks(host, 1, 100, 1);
    expect_good(host, REWIND);
    expect_blocks(host, 2, 100, 0);
}

TEST(another_hosts_filemark_is_no_false_promise)
{
    struct drive_rig *rig = start_with_a_full_disk();
    struct host *bob = drive_rig_host(rig, "bob");

    ck_assert_uint_eq(expect_sense(bob, 0x030c00, WRITE_FILEMARKS(0))->sense[0] & 0x7f, 0x70);
    make_room();
    expect_sense(bob, 0x030c00, WRITE_FILEMARKS(0));
    expect_good(bob, TEST_UNIT_READY);

    rig_logout(rig->host);
    struct host *alice = rig_login(rig->target, "alice", 0);
    expect_sense(alice, 0x062900, TEST_UNIT_READY);
    expect_deferred_loss(send_command(alice, TEST_UNIT_READY));
    expect_good(alice, TEST_UNIT_READY);
}

TEST(a_robot_gets_its_cartridge_and_the_writer_the_bad_news)
{
    struct drive_rig *rig = start_with_a_full_disk();

    ck_assert_int_eq(mechanism_take_out(rig->drive), 0);
    expect_deferred_loss(send_command(rig->host, TEST_UNIT_READY));
    make_room();
    drive_rig_change(rig, RIG_BARCODE);
    expect_blocks(rig->host, 1, 100, 0);
    expect_sense(rig->host, 0x080005, READ(100));
}

TEST(a_stop_that_loses_data_says_so)
{
    expect_failure(drive_stop(start_with_a_full_disk()->drive, &test_error),
                   "cannot finish writing " RIG_BARCODE);
}
