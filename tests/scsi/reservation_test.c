#include "scsi/reservation.h"
#include "tests/scsi/persistent.h"
#include "tests/scsi/sample_device.h"

static struct sample_device *device;
static struct host *alpha, *beta, *third;

static void start(void)
{
    device = sample_start(NULL, 0);
    alpha = sample_host(device, "alpha");
    beta = sample_host(device, "beta");
    third = sample_host(device, "gamma");
}

/* Alpha has key Ah and holds a reservation of this type; beta has key Bh. */
static void start_reserved(uint8_t type)
{
    start();
    expect_good(alpha, PR_OUT(REGISTER, 0, 0, 0xa));
    expect_good(beta, PR_OUT(REGISTER_AND_IGNORE, 0, 0x99, 0xb));
    expect_good(alpha, PR_OUT(RESERVE, type, 0xa, 0));
}

TEST(reserve_keeps_other_hosts_off_but_lets_them_look)
{
    start();
    expect_good(alpha, RESERVE_6);
    expect_conflict(beta, TEST_UNIT_READY);
    expect_conflict(beta, CDB(0x1e, 0, 0, 0, 1, 0));
    expect_conflict(beta, CDB(0x56, 0, 0, 0, 0, 0, 0, 0, 0, 0));
    expect_good(beta, CDB(0x1e, 0, 0, 0, 0, 0));
    expect_good(beta, CDB(0x12, 0, 0, 0, 36, 0), IN(36));
    expect_good(beta, RELEASE_6);
    expect_conflict(beta, SAMPLE_WRITE);
    expect_good(alpha, CDB(0x57, 0, 0, 0, 0, 0, 0, 0, 0, 0));
    expect_good(beta, SAMPLE_WRITE);
}

TEST(third_party_reservation_admits_the_named_host_alone)
{
    const struct initiator_id ids[] = {{5, "iqn.2026-12.test:beta"}};

    start();
    ck_assert_int_eq(lu_set_initiator_ids(&device->lu, ids, 1), 0);
    expect_cdb_pointer(expect_sense(alpha, 0x052400, CDB(0x16, 0x10 | 4 << 1, 0, 0, 0, 0)), 1, 3);
    expect_good(alpha, CDB(0x16, 0x10 | 5 << 1, 0, 0, 0, 0));
    expect_good(beta, SAMPLE_WRITE);
    expect_conflict(alpha, SAMPLE_WRITE);
    expect_conflict(beta, RESERVE_6);
    expect_good(beta, RELEASE_6);
    expect_good(alpha, RELEASE_6);
    expect_conflict(third, SAMPLE_WRITE);
    expect_good(alpha, CDB(0x57, 0x12, 0, 0, 0, 0, 0, 0, 8, 0), OUT(BYTES(BE64(5))));
    expect_good(third, SAMPLE_WRITE);
}

TEST(status_reports_follow_the_standard)
{
    start_reserved(3);
    expect_reply(third, BYTES(BE32(2), BE32(16), BE64(0xa), BE64(0xb)), READ_KEYS);
    expect_reply(third, BYTES(BE32(2), BE32(16), BE64(0xa), BE32(0), 0, 3, 0, 0), READ_RESERVATION);
    expect_reply(third, BYTES(0, 8, 0x05, 0xb0, 0xea, 0x01, 0, 0), PR_IN(2));

    const uint8_t *status = expect_good(third, PR_IN(3))->data;
    expect_bytes(status, BYTES(BE32(2), BE32(2 * 68), BE64(0xa), BE32(0), 1, 3, BE32(0), 0, 1,
                               BE32(44), 0x45, 0, 0, 40));
    expect_bytes(status + 36, "iqn.2026-12.test:alpha,i,0x000000000001", 40);
}

TEST(malformed_requests_change_nothing)
{
    start_reserved(3);
    expect_sense(alpha, 0x051a00, CDB(0x5f, 0, 0, 0, 0, BE32(8), 0), OUT(BYTES(BE64(0xa))));
    expect_list_pointer(expect_sense(alpha, 0x052600, PR_OUT_FLAGS(REGISTER, 0, 0xa, 1, 0x08)), 20,
                        3);
    expect_cdb_pointer(expect_sense(alpha, 0x052400, PR_OUT(RESERVE, 2, 0xa, 0)), 2, 3);
    expect_cdb_pointer(expect_sense(alpha, 0x052400, PR_OUT(RESERVE, 0x13, 0xa, 0)), 2, 7);
    expect_sense(alpha, 0x052604, PR_OUT(RELEASE, 1, 0xa, 0));
    expect_reply(third, BYTES(BE32(2), BE32(16), BE64(0xa), BE64(0xb)), READ_KEYS);
}

TEST(preempt_and_abort_takes_the_queued_work_too)
{
    start_reserved(5);
    expect_good(alpha, CDB(0x1e, 0, 0, 0, 1, 0));
    lu_take_turn(&device->lu);
    rig_begin(beta, PR_OUT(PREEMPT_AND_ABORT, 3, 0xb, 0xa));
    rig_begin(alpha, SAMPLE_WRITE);
    lu_end_turn(&device->lu);

    ck_assert_uint_eq(rig_finish(beta)->status, 0x00);
    ck_assert_uint_eq(rig_finish(alpha)->status, 0x40);
    ck_assert(!lu_removal_prevented(&device->lu, NULL));
    expect_sense(alpha, 0x062a05, TEST_UNIT_READY);
    expect_sense(alpha, 0x062f00, TEST_UNIT_READY);
    expect_conflict(alpha, SAMPLE_WRITE);
}

static const struct answer *move_to(const char *transport_id, uint8_t format, uint8_t flags)
{
    uint8_t list[24 + 44] = {BE64(0xa), BE64(0xc), 0, flags, 0, 1, BE32(44), format, 0, 0, 40};
    memcpy(list + 28, transport_id, strlen(transport_id) + 1);
    return send_command(alpha, CDB(0x5f, 7, 0, 0, 0, BE32(sizeof list), 0), OUT(list, sizeof list));
}

TEST_EACH(register_and_move_hands_the_reservation_over, 2)
{
    start_reserved(3);
    ck_assert_uint_eq(answer_code(move_to("iqn.2026-12.test:alpha", 0x05, 0)), 0x052600);
    ck_assert_uint_eq(answer_code(move_to("iqn.2026-12.test:gamma", 0x45, 0)), 0x052600);
    if (round)
        ck_assert_uint_eq(move_to("iqn.2026-12.test:gamma,i,0x000000000001", 0x45, 0x02)->status,
                          0);
    else
        ck_assert_uint_eq(move_to("iqn.2026-12.test:gamma", 0x05, 0x02)->status, 0);
    expect_reply(beta, BYTES(BE32(3), BE32(16), BE64(0xb), BE64(0xc)), READ_KEYS);
    expect_conflict(alpha, SAMPLE_WRITE);
    expect_good(third, SAMPLE_WRITE);
}

TEST(persistent_reservation_outlasts_resets_and_sessions)
{
    start_reserved(3);
    rig_manage(beta, MANAGE_COLD_RESET);
    rig_logout(alpha);
    expect_conflict(host_settle(beta), SAMPLE_READ);
    expect_good(sample_host(device, "alpha"), SAMPLE_WRITE);
}

TEST(only_aptpl_outlasts_a_restart)
{
    start_reserved(3);
    expect_good(beta, PR_OUT_FLAGS(REGISTER, 0, 0xb, 0xb, 0x01));
    sample_restart(device);
    expect_reply(host_settle(beta), BYTES(BE32(0), BE32(16), BE64(0xa), BE64(0xb)), READ_KEYS);
    expect_conflict(beta, SAMPLE_WRITE);
    expect_good(host_settle(alpha), SAMPLE_WRITE);

    expect_good(beta, PR_OUT(REGISTER, 0, 0xb, 0xb));
    sample_restart(device);
    expect_reply(host_settle(beta), BYTES(BE32(0), BE32(0)), READ_KEYS);
}
