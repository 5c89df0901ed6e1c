/* Real timing. Only lower bounds are checked, so a busy machine cannot fail these. */
#include "base/clock.h"
#include "base/thread.h"
#include "tests/tape/drive_rig.h"

/* So slow that nothing ends during a test. The cartridge is in at once, as after a restart. */
static struct drive_rig *start_slow_drive(void)
{
    struct drive_rig *rig = start_drive(.time_scale = 100, .empty = true);

    mechanism_insert(rig->drive, RIG_BARCODE, FOUND_AT_START);
    return rig;
}

static unsigned state_and_activity(struct host *host)
{
    return log_number(host, 0x11, 0) >> 8 & 0xffff;
}

/* Polls until the last state. Some may be missed, but none may come out of its order. */
static void expect_states(struct host *host, const unsigned *states, size_t count)
{
    for (size_t at = 0; at < count - 1; thread_sleep(MILLISECOND)) {
        unsigned state = state_and_activity(host_settle(host));
        while (at < count && states[at] != state)
            at++;
        ck_assert_msg(at < count, "state and activity %04x are out of order", state);
    }
}

static bool is_ready(struct drive_rig *rig)
{
    return mechanism_readiness(rig->drive) == SENSE_NONE;
}

TEST(a_load_and_an_unload_pass_through_their_states)
{
    struct drive_rig *rig = start_drive(.time_scale = 0.005, .empty = true);
    uint64_t began = clock_now();

    /* A unit attention may come at any moment here, so look from outside. */
    mechanism_insert(rig->drive, RIG_BARCODE, INSERTED_BY_ROBOT);
    for (enum drive_state last = DRIVE_SEATING; !is_ready(rig); thread_sleep(MILLISECOND)) {
        enum drive_state state = drive_rig_status(rig).state;
        ck_assert(state >= last && state <= DRIVE_READY && state != DRIVE_SEATED);
        last = state;
    }
    ck_assert_uint_ge(clock_now() - began, 75 * MILLISECOND);

    expect_good(host_settle(rig->host), CDB(0x1b, 0x01, 0, 0, 0, 0));
    expect_states(rig->host, (unsigned[]){0x9608, 0x9403, 0x9003, 0x3000}, 4);
    ck_assert_uint_ge(clock_now() - began, 195 * MILLISECOND);
}

TEST(a_loading_drive_is_becoming_ready_and_its_load_can_be_aborted)
{
    struct drive_rig *rig = start_drive(.time_scale = 100, .empty = true);

    mechanism_insert(rig->drive, RIG_BARCODE, INSERTED_BY_ROBOT);
    expect_sense(rig->host, 0x020401, TEST_UNIT_READY);
    ck_assert_uint_eq(state_and_activity(rig->host), 0x9002);
    rig_begin(rig->host, LOAD);
    ck_assert_int_eq(rig_manage(rig->host, MANAGE_ABORT_TASK), MANAGED);
    ck_assert_uint_eq(rig_finish(rig->host)->status, 0x40);
    expect_sense(rig->host, 0x020401, READ(100));
}

TEST(an_immediate_command_returns_while_the_tape_moves)
{
    struct host *host = start_slow_drive()->host;

    expect_good(host, WRITE("data", 4));
    expect_good(host, CDB(0x01, 0x01, 0, 0, 0, 0));
    ck_assert_uint_eq(expect_sense(host, 0x020407, TEST_UNIT_READY)->sense[15], 0x80);
    ck_assert_uint_eq(state_and_activity(host), 0x1708);
    expect_bytes(expect_good(host, CDB(0x03, 0, 0, 0, 18, 0), IN(18))->data + 12,
                 BYTES(0x00, 0x16, 0, 0x80));

    rig_begin(host, READ(4));
    thread_sleep(10 * MILLISECOND);
    ck_assert(!rig_has_ended(host));
    ck_assert_int_eq(rig_manage(host, MANAGE_LU_RESET), MANAGED);
    ck_assert_uint_eq(rig_finish(host)->status, 0x40);
    expect_bytes(expect_good(host_settle(host), READ(4))->data, "data", 4);
}

TEST(an_immediate_format_reports_its_own_progress)
{
    struct host *host = start_slow_drive()->host;

    expect_good(host, CDB(0x04, 0x01, 0, 0, 0, 0));
    expect_sense(host, 0x020404, TEST_UNIT_READY);
    ck_assert_uint_eq(state_and_activity(host), 0x170a);
}

TEST(streaming_keeps_to_the_models_rate)
{
    struct drive_rig *rig = start_drive("sdlt320", .time_scale = 1, .empty = true);
    uint64_t began = clock_now();

    mechanism_insert(rig->drive, RIG_BARCODE, FOUND_AT_START);
    write_blocks(rig->host, 16, 100000, 0);
    expect_position(rig->host, 0, 16, 0);
    ck_assert_uint_ge(clock_now() - began, 100 * MILLISECOND);
}
