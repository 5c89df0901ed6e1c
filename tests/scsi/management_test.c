#include "scsi/nexus.h"
#include "tests/scsi/sample_device.h"

#define RESERVE CDB(0x16, 0, 0, 0, 0, 0)
#define PREVENT CDB(0x1e, 0, 0, 0, 1, 0)

static struct sample_device *device;
static struct host *alpha, *beta;

static void start(void)
{
    device = sample_start(NULL, 0);
    alpha = sample_host(device, "alpha");
    beta = sample_host(device, "beta");
}

TEST(abort_task_ends_a_running_command_before_it_answers)
{
    start();
    sample_begin_waiting(device, alpha);
    ck_assert_int_eq(rig_manage(beta, MANAGE_ABORT_TASK), MANAGED_NO_SUCH_TASK);
    ck_assert_int_eq(rig_manage(beta, MANAGE_ABORT_TASK_SET), MANAGED);
    ck_assert(!rig_has_ended(alpha));
    ck_assert_int_eq(rig_manage(alpha, MANAGE_ABORT_TASK), MANAGED);
    ck_assert(rig_has_ended(alpha));
    ck_assert_uint_eq(rig_finish(alpha)->status, 0x40);
    expect_good(alpha, TEST_UNIT_READY);
}

TEST(queued_command_is_aborted_without_waiting_for_another_host)
{
    start();
    sample_begin_waiting(device, alpha);
    rig_begin(beta, SAMPLE_WRITE);
    ck_assert_int_eq(rig_manage(beta, MANAGE_ABORT_TASK), MANAGED);
    ck_assert_uint_eq(rig_finish(beta)->status, 0x40);
    ck_assert_int_eq(rig_manage(alpha, MANAGE_ABORT_TASK_SET), MANAGED);
    rig_finish(alpha);
    ck_assert_uint_eq(device->writes, 0);
}

TEST(clear_task_set_tells_only_hosts_that_lost_commands)
{
    start();
    struct host *idle = sample_host(device, "idle");
    sample_begin_waiting(device, alpha);
    ck_assert_int_eq(rig_manage(beta, MANAGE_CLEAR_TASK_SET), MANAGED);
    ck_assert_uint_eq(rig_finish(alpha)->status, 0x40);
    expect_sense(alpha, 0x062f00, TEST_UNIT_READY);
    expect_good(beta, TEST_UNIT_READY);
    expect_good(idle, TEST_UNIT_READY);
}

TEST(unit_reset_clears_its_own_unit_alone)
{
    start();
    sample_start(device->target, 1);
    struct host *neighbour = host_settle(host_at(beta, 1));
    expect_good(host_settle(alpha), RESERVE);
    expect_good(alpha, PREVENT);
    expect_good(alpha, CDB(0x15, 0x10, 0, 0, 8, 0), OUT(BYTES(0, 0, 0, 0, 0x20, 2, 9, 0x80)));

    ck_assert_int_eq(rig_manage(beta, MANAGE_LU_RESET), MANAGED);
    ck_assert(!lu_removal_prevented(&device->lu, NULL));
    ck_assert_uint_eq(device->resets, 1);
    expect_sense(alpha, 0x062903, TEST_UNIT_READY);
    expect_sense(beta, 0x062903, TEST_UNIT_READY);
    expect_reply(host_settle(beta), BYTES(7, 0, 0, 0, 0xa0, 2, 1, 0x80),
                 CDB(0x1a, 0, 0x20, 0, 255, 0), IN(255));
    expect_good(neighbour, TEST_UNIT_READY);
    ck_assert_int_eq(rig_manage(host_at(beta, 9), MANAGE_LU_RESET), MANAGED_NO_SUCH_LUN);
}

TEST(target_reset_reaches_every_unit)
{
    start();
    sample_start(device->target, 1);
    struct host *neighbour = host_settle(host_at(alpha, 1));
    ck_assert_int_eq(rig_manage(beta, MANAGE_WARM_RESET), MANAGED);
    expect_sense(alpha, 0x062903, TEST_UNIT_READY);
    expect_sense(neighbour, 0x062903, TEST_UNIT_READY);
}

TEST(lost_nexus_gives_up_what_it_held)
{
    struct initiator who;

    start();
    expect_good(alpha, RESERVE);
    expect_good(alpha, PREVENT);
    ck_assert(lu_removal_prevented(&device->lu, &who));
    ck_assert_str_eq(who.name, "iqn.2026-12.test:alpha");
    sample_begin_waiting(device, alpha);
    rig_logout(alpha);
    expect_good(beta, SAMPLE_WRITE);
    ck_assert_uint_eq(rig_finish(alpha)->status, 0x40);
    ck_assert_uint_eq(device->nexuses_lost, 1);
    ck_assert(!lu_removal_prevented(&device->lu, NULL));
}

TEST(commands_wait_for_whoever_has_the_turn)
{
    start();
    lu_take_turn(&device->lu);
    rig_begin(alpha, SAMPLE_WRITE);
    ck_assert_uint_eq(device->writes, 0);
    lu_end_turn(&device->lu);
    ck_assert_uint_eq(rig_finish(alpha)->status, 0x00);
}

TEST(power_cycle_answers_queued_commands_with_its_attention)
{
    start();
    lu_take_turn(&device->lu);
    rig_begin(alpha, SAMPLE_WRITE);
    lu_power_cycle(&device->lu);
    lu_end_turn(&device->lu);
    ck_assert_uint_eq(answer_code(rig_finish(alpha)), 0x062900);
    ck_assert_uint_eq(device->writes, 0);
}
