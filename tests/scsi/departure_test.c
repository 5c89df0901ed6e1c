/* A unit that leaves its target, as in a reload, while hosts have commands for it. */
#include "tests/scsi/sample_device.h"

TEST(every_command_under_way_gets_an_answer)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *alice = sample_host(device, "alice"), *bob = sample_host(device, "bob");

    sample_begin_waiting(device, alice);
    rig_begin(bob, SAMPLE_WRITE);
    lu_stop(&device->lu);
    check_outcome(__FILE__, __LINE__, rig_finish(alice), 0x02, 0x0b0000);
    ck_assert_uint_eq(rig_finish(bob)->status, 0x08);
    ck_assert_uint_eq(device->writes, 0);
    expect_sense(bob, 0x052500, TEST_UNIT_READY);
}

TEST(its_lun_is_busy_until_the_change_is_over)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *host = sample_host(device, "alice");

    target_set_changing(device->target, true);
    target_unmap(&device->lu);
    expect_status(host, 0x08, TEST_UNIT_READY);
    expect_sense(host_at(host, 1), 0x052500, TEST_UNIT_READY);
    ck_assert_int_eq(target_map(device->target, 0, &device->lu), 0);
    expect_good(host_settle(host), TEST_UNIT_READY);

    target_unmap(&device->lu);
    target_set_changing(device->target, false);
    expect_sense(host, 0x052500, TEST_UNIT_READY);
}
