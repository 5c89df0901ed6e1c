/* Loading and unloading: hold points, cleaning, cartridges that cannot be used, and restarts. */
#include <errno.h>

#include "base/clock.h"
#include "base/crc32c.h"
#include "base/thread.h"
#include "tests/tape/drive_rig.h"

#define HOLD CDB(0x1b, 0, 0, 0, 0x08, 0)
#define READ_CAPACITY_ATTRIBUTE CDB(0x8c, 0, 0, 0, 0, 0, 0, 0, 0, 0, BE32(17), 0, 0), IN(17)

static unsigned load_state(struct host *host)
{
    return log_number(host, 0x11, 0) >> 16 & 0xff;
}

TEST(an_empty_drive_says_so)
{
    struct drive_rig *rig = start_drive(.empty = true);
    struct host *host = rig->host;

    expect_sense(host, 0x023a00, TEST_UNIT_READY);
    expect_sense(host, 0x023a00, WRITE("data", 4));
    expect_sense(host, 0x023a00, LOAD);
    expect_sense(host, 0x023a00, UNLOAD);
    expect_sense(host, 0x023a00, READ_CAPACITY_ATTRIBUTE);
    expect_reply(host, BYTES(11, 0, 0x10, 8, 0, 0, 0, 0, 0, 0, 0, 0), CDB(0x1a, 0, 0, 0, 12, 0),
                 IN(12));
    ck_assert_uint_eq(log_number(host, 0x11, 0), 0x11200000);
    ck_assert_uint_eq(log_number(host, 0x17, 0), 0);

    mechanism_insert(rig->drive, RIG_BARCODE, INSERTED_BY_ROBOT);
    expect_sense(host, 0x062800, TEST_UNIT_READY);
    expect_good(host, TEST_UNIT_READY);
    ck_assert_uint_eq(log_number(host, 0x11, 0), 0x31170000);
}

TEST(a_host_can_take_back_what_it_ejected_and_the_others_are_told)
{
    struct drive_rig *rig = start_drive(0);
    struct host *alice = rig->host, *bob = drive_rig_host(rig, "bob");

    write_blocks(alice, 1, 100, 1);
    expect_good(alice, LOAD);
    expect_position(bob, 0, 0, 0);
    ck_assert(!mechanism_is_ejected(rig->drive));
    expect_good(alice, UNLOAD);
    expect_good(alice, UNLOAD);
    ck_assert(mechanism_is_ejected(rig->drive));
    ck_assert_uint_eq(log_number(alice, 0x11, 0), 0x51300000);
    expect_sense(alice, 0x023a00, TEST_UNIT_READY);

    expect_good(alice, LOAD);
    expect_blocks(alice, 1, 100, 1);
    expect_sense(bob, 0x062800, TEST_UNIT_READY);
    expect_sense(alice, 0x052400, CDB(0x1b, 0, 0, 0, 0x05, 0));
}

TEST(any_host_can_prevent_removal)
{
    struct drive_rig *rig = start_drive(0);
    struct host *bob = drive_rig_host(rig, "bob");
    struct initiator who;

    expect_good(bob, PREVENT_REMOVAL(1));
    expect_sense(rig->host, 0x055302, UNLOAD);
    ck_assert_int_eq(mechanism_removal_refusal(rig->drive, &who), 0x055302);
    ck_assert_str_eq(who.name, "iqn.2026-12.test:bob");
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0x055302);
    expect_good(bob, TEST_UNIT_READY);
    rig_logout(bob);
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0);
    ck_assert_int_eq(drive_rig_status(rig).state, DRIVE_EMPTY);
}

TEST(the_hold_point_gives_the_memory_but_not_the_tape)
{
    struct host *host = start_drive(0)->host;

    write_blocks(host, 1, 100, 1);
    expect_good(host, HOLD);
    ck_assert_uint_eq(load_state(host), 0x14);
    expect_sense(host, 0x020402, READ(100));
    expect_good(host, READ_CAPACITY_ATTRIBUTE);
    expect_good(host, LOAD);
    expect_blocks(host, 1, 100, 1);
}

TEST(the_autoload_mode_decides_how_far_a_cartridge_goes_in)
{
    struct drive_rig *rig = start_drive(.empty = true);
    struct host *host = rig->host;

    expect_list_pointer(select_page(host, BYTES(0x0a, 10, 0, 0, 0, 3, 0, 0, 0xff, 0xff)), 13, 2);
    expect_accepted(select_page(host, BYTES(0x0a, 10, 0, 0, 0, 2, 0, 0, 0xff, 0xff)));
    drive_rig_change(rig, RIG_BARCODE);
    ck_assert_uint_eq(load_state(host), 0x10);
    expect_sense(host, 0x030410, READ_CAPACITY_ATTRIBUTE);

    mechanism_set_overrides(
        rig->drive,
        &(struct drive_overrides){.overrides_autoload = true, .autoload = AUTOLOAD_MEMORY_ONLY});
    drive_rig_change(rig, RIG_BARCODE);
    ck_assert_uint_eq(load_state(host), 0x14);
    expect_good(host, LOAD);
    ck_assert_uint_eq(load_state(host), 0x17);
}

TEST(overrides_hold_until_the_cartridge_is_unloaded)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    mechanism_set_overrides(rig->drive, &(struct drive_overrides){.offline = true});
    expect_sense(host, 0x020407, TEST_UNIT_READY);
    expect_sense(host, 0x020407, UNLOAD);
    mechanism_set_overrides(rig->drive,
                            &(struct drive_overrides){.overrides_density = true, .density = 0x5c});
    expect_sense(host, 0x073005, WRITE("data", 4));
    mechanism_set_overrides(
        rig->drive, &(struct drive_overrides){.write_protect = true, .holds_host_unload = true});
    expect_sense(host, 0x072702, WRITE("data", 4));
    expect_good(host, UNLOAD);
    ck_assert_uint_eq(load_state(host), 0x14);
    expect_good(host, LOAD);
    expect_good(host, WRITE("data", 4));
}

static const struct {
    const char *model;
    enum medium_format format;
    unsigned ready, write;
} pairings[] = {
    {"lto5", MEDIUM_LTO4, 0, 0},
    {"lto5", MEDIUM_LTO3, 0, 0x073005},
    {"hp-lto7", MEDIUM_LTO5, 0, 0x073005},
    {"lto7", MEDIUM_LTO_M8, 0x033000, 0x033000},
    {"lto8", MEDIUM_LTO_M8, 0, 0},
    {"lto8", MEDIUM_LTO6, 0x033000, 0x033000},
    {"lto8", MEDIUM_LTO9, 0x033000, 0x033000},
    {"lto9", MEDIUM_LTO8, 0, 0},
    {"lto9", MEDIUM_LTO7, 0x033000, 0x033000},
    {"sdlt320", MEDIUM_SDLT1, 0, 0},
    {"sdlt320", MEDIUM_LTO5, 0x033000, 0x033000},
};

TEST_EACH(each_generation_takes_its_own_cartridges_and_gives_back_the_rest, COUNT_OF(pairings))
{
    struct drive_rig *rig = start_drive(pairings[round].model, .format = pairings[round].format);

    ck_assert_uint_eq(answer_code(send_command(rig->host, TEST_UNIT_READY)), pairings[round].ready);
    ck_assert_uint_eq(answer_code(send_command(rig->host, LOAD)), pairings[round].ready);
    ck_assert_uint_eq(answer_code(send_command(rig->host, WRITE("data", 4))),
                      pairings[round].write);
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0);
    expect_sense(rig->host, 0x023a00, TEST_UNIT_READY);
}

TEST(a_ruined_or_missing_cartridge_gets_sense_and_stays_movable)
{
    struct drive_rig *rig = start_drive(.empty = true);

    test_write_file(test_path("cartridges/" RIG_BARCODE "/label"), test_alloc(16384), 16384);
    drive_rig_change(rig, RIG_BARCODE);
    expect_sense(rig->host, 0x033100, READ(100));
    expect_sense(rig->host, 0x033100, READ_CAPACITY_ATTRIBUTE);
    ck_assert_uint_eq(standing_alerts(rig->host), ALERT(4) | ALERT(0x37));
    ck_assert_uint_eq(log_number(rig->host, 0x13, 0), 0x0a);
    ck_assert(test_logged("cannot load " RIG_BARCODE));

    drive_rig_change(rig, "ABSENT");
    expect_sense(rig->host, 0x035300, TEST_UNIT_READY);
    drive_rig_create(rig, "TAPE02", CARTRIDGE_DATA);
    drive_rig_change(rig, "TAPE02");
    expect_good(rig->host, TEST_UNIT_READY);
    ck_assert_uint_eq(standing_alerts(rig->host), 0);
}

TEST(a_cartridge_of_a_newer_release_is_refused_by_name)
{
    struct drive_rig *rig = start_drive(.empty = true);
    const char *path = test_path("cartridges/" RIG_BARCODE "/label");
    size_t length;
    uint8_t *label = test_read_file(path, &length);

    for (size_t slot = 0; slot < length; slot += 4096) {
        store_be(label + slot + 8, 4, 2);
        store_be(label + slot + 784, 4, crc32c(0, label + slot, 784));
    }
    test_write_file(path, label, length);
    drive_rig_change(rig, RIG_BARCODE);
    expect_sense(rig->host, 0x033001, WRITE("data", 4));
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0);
}

TEST(a_cartridge_that_is_being_checked_loads_when_it_is_free)
{
    struct drive_rig *rig = start_drive(.empty = true);
    struct cartridge *cartridge;

    expect_success(
        catalogue_acquire(rig->catalogue, RIG_BARCODE, USE_READ, &cartridge, &test_error));
    mechanism_insert(rig->drive, RIG_BARCODE, INSERTED_BY_ROBOT);
    expect_sense(rig->host, 0x020401, TEST_UNIT_READY);
    expect_success(catalogue_release(rig->catalogue, cartridge, &test_error));
    mechanism_wait(rig->drive, NULL);
    expect_sense(rig->host, 0x062800, TEST_UNIT_READY);
}

TEST(a_load_that_waits_for_its_cartridge_gives_way_to_the_robot)
{
    struct drive_rig *rig = start_drive(.empty = true);
    struct cartridge *cartridge;

    expect_success(
        catalogue_acquire(rig->catalogue, RIG_BARCODE, USE_READ, &cartridge, &test_error));
    mechanism_set_overrides(rig->drive, &(struct drive_overrides){.overrides_autoload = true,
                                                                  .autoload = AUTOLOAD_NEVER});
    mechanism_insert(rig->drive, RIG_BARCODE, INSERTED_BY_ROBOT);
    rig_begin(rig->host, LOAD);
    while (drive_rig_status(rig).state != DRIVE_SEATING)
        thread_sleep(MILLISECOND);

    drive_set_scenario(rig->drive, SCENARIO_STUCK_CARTRIDGE, &(struct scenario_settings){0});
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0x035300);
    ck_assert(!rig_has_ended(rig->host));
    drive_clear_scenario(rig->drive, SCENARIO_STUCK_CARTRIDGE);
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0);
    expect_refused(rig_finish(rig->host), 0x020401);
    expect_sense(rig->host, 0x023a00, TEST_UNIT_READY);
    expect_success(catalogue_release(rig->catalogue, cartridge, &test_error));
}

struct vault {
    _Atomic bool answers, fails;
};

/* The cartridge is blank, so there are no segments to put back. */
static int recall(void *context, struct cartridge *cartridge, const _Atomic bool *cancel,
                  struct error *error)
{
    struct vault *vault = context;

    while (!vault->answers && !*cancel)
        thread_sleep(MILLISECOND);
    if (*cancel || vault->fails)
        return failure(error, *cancel ? ECANCELED : EIO, "the store is down");
    return cartridge_restore(cartridge, error);
}

TEST(an_evicted_cartridge_is_recalled_while_the_drive_becomes_ready)
{
    struct vault *vault = test_alloc(sizeof *vault);
    struct drive_rig *rig = start_drive(.empty = true);
    struct cartridge *cartridge;

    expect_success(
        catalogue_acquire(rig->catalogue, RIG_BARCODE, USE_VAULT, &cartridge, &test_error));
    expect_success(cartridge_evict(cartridge, &test_error));
    expect_success(catalogue_release(rig->catalogue, cartridge, &test_error));
    drive_rig_change(rig, RIG_BARCODE);
    expect_sense(rig->host, 0x035300, READ(100));

    catalogue_set_recall(rig->catalogue, &(struct recall_hook){recall, vault});
    expect_good(rig->host, CDB(0x1b, 0x01, 0, 0, 0x01, 0));
    expect_sense(rig->host, 0x020401, WRITE("data", 4));
    ck_assert(drive_rig_status(rig).recalling);
    ck_assert_int_eq(mechanism_take_out(rig->drive), 0);

    vault->answers = vault->fails = true;
    drive_rig_change(rig, RIG_BARCODE);
    expect_sense(rig->host, 0x035300, WRITE("data", 4));
    ck_assert(test_logged("the store is down"));
    vault->fails = false;
    expect_good(rig->host, LOAD);
    expect_good(rig->host, WRITE("data", 4));
}

TEST(a_cleaning_cartridge_cleans_fifty_times)
{
    struct drive_rig *rig = start_drive(.kind = CARTRIDGE_CLEANING);
    struct host *host = rig->host;

    expect_sense(host, 0x023003, TEST_UNIT_READY);
    ck_assert(mechanism_is_ejected(rig->drive));
    drive_rig_restart(rig);
    mechanism_set_overrides(rig->drive, &(struct drive_overrides){.holds_automatic_unload = true});
    for (int use = 2; use <= 50; use++)
        expect_good(host, LOAD);
    ck_assert_uint_eq(load_state(host), 0x14);

    drive_set_scenario(rig->drive, SCENARIO_NEEDS_CLEANING, &(struct scenario_settings){0});
    expect_sense(host, 0x033007, LOAD);
    ck_assert_uint_eq(standing_alerts(host), ALERT(0x14) | ALERT(0x16));
    ck_assert_uint_eq(log_number(host, 0x14, 0x0001), 50);
}

TEST(after_a_restart_a_written_tape_must_be_positioned_first)
{
    const struct exchange positioning[] = {
        {REWIND}, {LOAD}, {LOCATE(1)}, {SPACE_TO_END}, {SPACE_BLOCKS(1)}};
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    drive_rig_restart(rig);
    write_blocks(host, 2, 100, 1);
    for (size_t i = 0; i < COUNT_OF(positioning); i++) {
        if (i % 2)
            mechanism_power_cycle(rig->drive);
        else
            drive_rig_restart(rig);
        expect_good(host_settle(host), SPACE_BLOCKS(0));
        expect_sense(host, 0x000004, SPACE_BLOCKS(-1));
        expect_sense(host, 0x033b00, WRITE("data", 4));
        expect_sense(host, 0x033b00, WRITE_FILEMARKS(0));
        expect_sense(host, 0x033b00, ERASE);
        expect_sense(host, 0x033b00, FORMAT_MEDIUM(0));
        expect_blocks(host, 1, 100, 1);
        expect_sense(host, 0x033b00, WRITE_FILEMARKS(1));
        expect_accepted(host_send(host, &positioning[i]));
        write_blocks(host, 2, 100, 1);
    }
}

TEST(lifetime_statistics_survive_a_restart)
{
    struct drive_rig *rig = start_drive(0);

    write_blocks(rig->host, 1, MIB, 1);
    drive_rig_change(rig, RIG_BARCODE);
    drive_rig_restart(rig);
    ck_assert_uint_eq(log_number(rig->host, 0x14, 0x0000), 2);
    ck_assert_uint_eq(log_number(rig->host, 0x14, 0x0002), 1);
    ck_assert_uint_eq(log_number(rig->host, 0x14, 0x0003), 1);
    ck_assert_uint_eq(log_number(rig->host, 0x14, 0x000c), 2);
    ck_assert_uint_eq(log_number(rig->host, 0x17, 0x0001), 2);
}
