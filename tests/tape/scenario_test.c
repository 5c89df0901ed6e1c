/* The named scenarios, as every view shows them. */
#include "scsi/fault.h"
#include "tests/tape/drive_rig.h"

#define set_scenario(rig, scenario, ...) \
    drive_set_scenario((rig)->drive, scenario, &(struct scenario_settings){__VA_ARGS__})

static unsigned recovery(struct host *host)
{
    unsigned procedure = (unsigned)log_number(host, 0x13, 0);

    ck_assert_int_eq((log_number(host, 0x11, 0) & 0x04) != 0, procedure != 0);
    return procedure;
}

TEST(a_bad_spot_spoils_its_blocks_until_it_is_cleared)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    write_blocks(host, 6, 512, 0);
    set_scenario(rig, SCENARIO_BAD_SPOT, "OTHER", 0, 6);
    expect_good(host, REWIND);
    expect_blocks(host, 1, 512, 0);
    set_scenario(rig, SCENARIO_BAD_SPOT, RIG_BARCODE, 2, 2);
    set_block_length(host, 512);
    expect_residue(expect_sense(host, 0x031100, READ_FIXED(4, 512)), 0, 3);
    ck_assert_uint_eq(host->answer.length, 512);
    expect_sense(host, 0x030c00, WRITE("data", 4));
    expect_sense(host, 0x031100, READ(512));
    expect_blocks(host, 2, 512, 4);
    ck_assert_uint_eq(standing_alerts(host), ALERT(3) | ALERT(4) | ALERT(5) | ALERT(6));
    ck_assert_uint_eq(log_number(host, 0x03, 0x0006), 2);
    ck_assert_uint_eq(recovery(host), 0x0a);

    drive_clear_scenario(rig->drive, SCENARIO_BAD_SPOT);
    ck_assert_uint_eq(standing_alerts(host), 0);
    ck_assert_uint_eq(recovery(host), 0);
    expect_good(host, REWIND);
    expect_blocks(host, 6, 512, 0);
}

TEST(writing_stops_short_of_a_bad_spot)
{
    struct drive_rig *rig = start_drive(0);

    set_scenario(rig, SCENARIO_BAD_SPOT, .block = 3);
    set_block_length(rig->host, 512);
    expect_residue(expect_sense(rig->host, 0x030c00, WRITE_FIXED(test_alloc(5 * 512), 5, 512)), 0,
                   2);
    expect_position(rig->host, 0, 3, 0);
}

TEST(an_early_end_comes_at_the_same_place_after_a_reload)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    write_blocks(host, 1, MIB, 0);
    set_scenario(rig, SCENARIO_EARLY_END, .bytes = 3 * MIB);
    ck_assert_uint_eq(log_number(host, 0x31, 3), 3);
    write_blocks(host, 1, MIB, 1);
    expect_sense(host, 0x000002, WRITE(test_random_bytes(MIB, 2), MIB));
    drive_rig_change(rig, RIG_BARCODE);
    expect_blocks(host, 3, MIB, 0);
    expect_sense(host, 0x000002, WRITE_FILEMARKS(1));
    ck_assert_uint_eq(log_number(host, 0x31, 1), 0);

    drive_clear_scenario(rig->drive, SCENARIO_EARLY_END);
    write_blocks(host, 1, MIB, 3);
    ck_assert_uint_gt(log_number(host, 0x31, 1), 11000000);
}

TEST(a_dirty_drive_works_on_and_asks_until_it_is_cleaned)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    set_scenario(rig, SCENARIO_NEEDS_CLEANING, "");
    write_blocks(host, 1, 100, 0);
    drive_rig_change(rig, RIG_BARCODE);
    mechanism_power_cycle(rig->drive);
    ck_assert_uint_eq(log_number(host_settle(host), 0x2e, 0x14), 1);
    ck_assert_uint_eq(log_number(host, 0x0c, 0x0100), 1);
    ck_assert(log_number(host, 0x11, 0) & 0x04000000);
    expect_bytes(expect_good(host, CDB(0x03, 0, 0, 0, 18, 0), IN(18))->data + 12,
                 BYTES(0x00, 0x17));
    ck_assert(mechanism_needs_cleaning(rig->drive));

    drive_rig_create(rig, "CLN001", CARTRIDGE_CLEANING);
    drive_rig_change(rig, "CLN001");
    ck_assert_uint_eq(standing_alerts(host), 0);
    ck_assert_uint_eq(drive_rig_status(rig).scenarios, 0);
}

TEST(a_stuck_cartridge_can_be_used_but_not_removed)
{
    struct drive_rig *rig = start_drive(.empty = true);
    struct host *host = rig->host;

    set_scenario(rig, SCENARIO_STUCK_CARTRIDGE, RIG_BARCODE);
    ck_assert_uint_eq(standing_alerts(host), 0);
    drive_rig_change(rig, RIG_BARCODE);
    write_blocks(host, 1, 100, 0);
    expect_sense(host, 0x035300, UNLOAD);
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0x035300);
    ck_assert_uint_eq(standing_alerts(host), ALERT(0x38));
    ck_assert_uint_eq(recovery(host), 0x09);

    drive_clear_scenario(rig->drive, SCENARIO_STUCK_CARTRIDGE);
    ck_assert_uint_eq(recovery(host), 0);
    drive_rig_change(rig, RIG_BARCODE);
    expect_blocks(host, 1, 100, 0);
}

TEST(a_failed_drive_still_gives_up_its_cartridge_with_the_data)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    write_blocks(host, 1, 100, 0);
    set_scenario(rig, SCENARIO_DRIVE_FAILURE, "");
    expect_sense(host, 0x044400, WRITE("data", 4));
    expect_sense(host, 0x044400, TEST_UNIT_READY);
    expect_sense(host, 0x044400, LOAD);
    expect_sense(host, 0x043e03, CDB(0x1d, 0x04, 0, 0, 0, 0));
    ck_assert_uint_eq(standing_alerts(host), ALERT(0x1f));
    ck_assert_uint_eq(recovery(host), 0x09);
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0);
    ck_assert_uint_eq(recovery(host), 0x0b);

    drive_clear_scenario(rig->drive, SCENARIO_DRIVE_FAILURE);
    drive_rig_change(rig, RIG_BARCODE);
    expect_blocks(host, 1, 100, 0);
}

TEST_EACH(a_power_loss_drops_what_was_not_synced, 2)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    if (round)
        set_scenario(rig, SCENARIO_POWER_LOSS, .bytes = 450);
    write_blocks(host, 2, 100, 0);
    expect_good(host, WRITE_FILEMARKS(1));
    write_blocks(host, 3, 100, 2);
    if (!round)
        set_scenario(rig, SCENARIO_POWER_LOSS, "");

    expect_sense(host, 0x062900, WRITE("data", 4));
    expect_sense(host, 0x033b00, WRITE("data", 4));
    expect_blocks(host, 2, 100, 0);
    expect_sense(host, 0x000001, READ(100));
    expect_sense(host, 0x080005, READ(100));
    ck_assert_uint_eq(drive_rig_status(rig).scenarios, 0);
}

TEST(faults_can_trigger_on_the_cartridge_and_the_block)
{
    struct drive_rig *rig = start_drive(0);
    struct fault fault = {.command = "write",
                          .barcode = RIG_BARCODE,
                          .has_block = true,
                          .block = 4,
                          .has_bytes_written = true,
                          .bytes_written = 1024,
                          .sense = SENSE_UNIT_FAILURE};

    expect_success(fault_add(drive_lu(rig->drive), &fault, &test_error));
    set_block_length(rig->host, 512);
    expect_good(rig->host, WRITE_FIXED(test_alloc(1536), 3, 512));
    expect_sense(rig->host, 0x043e01, WRITE_FIXED(test_alloc(1024), 2, 512));
    expect_good(rig->host, WRITE("data", 4));
}
