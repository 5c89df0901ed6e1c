/* Auto-clean, with the cleaning cartridge in slot 16. */
#include "base/clock.h"
#include "base/thread.h"
#include "tests/superloader/loader_rig.h"

static void insert_cleaner(struct library *library, const char *barcode)
{
    const struct changer_traits *traits = changer_model_traits(library->plan->model);
    struct cartridge_spec spec = {
        .barcode = barcode,
        .format = drive_model_medium(drive_model_find(traits->drive_model))->format,
        .kind = CARTRIDGE_CLEANING};

    expect_success(catalogue_create(site_catalogue(), &spec, &test_error));
    expect_panel(library, test_format("insert %s", barcode));
    host_settle(library->host);
    expect_place(barcode, "slot16");
}

static struct library *plan_with_cleaner(int model)
{
    struct library *library = loader_plan(model);

    library->plan->cleaning_slot = 16;
    library_start(library);
    insert_cleaner(library, "CLN001");
    return library;
}

static unsigned uses_of(const char *barcode)
{
    struct cartridge_summary summary;

    ck_assert(catalogue_find(site_catalogue(), barcode, &summary));
    return (unsigned)summary.cleanings;
}

static void use_dirty_drive(struct library *library)
{
    expect_good(library->host, MOVE(SLOT(1), DRIVE));
    loader_set_drive_trouble(library, SCENARIO_NEEDS_CLEANING);
    expect_good(library->host, MOVE(DRIVE, SLOT(1)));
    ck_assert_uint_eq(await_change(library->host, 0x023003), 0);
}

TEST_EACH(hosts_cannot_reach_the_cleaning_slot, MODELS)
{
    struct host *host = plan_with_cleaner(round)->host;

    ck_assert_uint_eq(read_descriptor(host, SLOT(16))[2], 0x01);
    expect_sense(host, 0x053b11, MOVE(SLOT(16), DRIVE));
    expect_sense(host, 0x053b11, MOVE(SLOT(1), SLOT(16)));
}

TEST_EACH(a_drive_is_cleaned_when_it_asks, MODELS)
{
    struct library *library = plan_with_cleaner(round);

    expect_good(library->host, MOVE(SLOT(1), DRIVE));
    expect_good(library->host, MOVE(DRIVE, SLOT(1)));
    expect_ready(library->host);
    ck_assert_uint_eq(uses_of("CLN001"), 0);

    use_dirty_drive(library);
    ck_assert(!mechanism_needs_cleaning(library->drives[0]));
    ck_assert_uint_eq(uses_of("CLN001"), 1);
    expect_place("CLN001", "slot16");
    expect_moves(library->host, 7, 3, 1, 0, 0, 3);
}

TEST_EACH(without_auto_clean_it_is_left_to_hosts, MODELS)
{
    struct library *library = plan_with_cleaner(round);

    library->plan->cleaning_slot = 0;
    library_restart(library);
    use_dirty_drive(library);
    ck_assert(mechanism_needs_cleaning(library->drives[0]));
    expect_good(library->host, MOVE(SLOT(16), DRIVE));
    expect_good(library->host, MOVE(DRIVE, SLOT(16)));
    ck_assert(!mechanism_needs_cleaning(library->drives[0]));
}

TEST_EACH(a_spent_cartridge_turns_it_off_until_it_is_replaced, MODELS)
{
    struct library *library = plan_with_cleaner(round);
    struct cartridge *cartridge;

    expect_success(
        catalogue_acquire(site_catalogue(), "CLN001", USE_DRIVE, &cartridge, &test_error));
    cartridge_count(cartridge, COUNTER_CLEANINGS, CLEANING_CARTRIDGE_USES);
    expect_success(catalogue_release(site_catalogue(), cartridge, &test_error));

    use_dirty_drive(library);
    ck_assert(test_logged("CLN001 did not clean the drive, so auto-clean is off"));
    ck_assert_uint_eq(read_descriptor(library->host, SLOT(16))[2], 0x09);
    use_dirty_drive(library);
    expect_moves(library->host, 7, 3, 1, 0, 0, 3);

    expect_panel(library, "remove CLN001");
    insert_cleaner(library, "CLN002");
    ck_assert_uint_eq(read_descriptor(library->host, SLOT(16))[2], 0x01);
    use_dirty_drive(library);
    ck_assert(!mechanism_needs_cleaning(library->drives[0]));
}

TEST_EACH(nothing_is_fetched_from_a_magazine_that_is_out, MODELS)
{
    struct library *library = plan_with_cleaner(round);

    expect_panel(library, "remove-magazine right");
    host_settle(library->host);
    use_dirty_drive(library);
    ck_assert_uint_eq(uses_of("CLN001"), 0);
}

/* The robot stays instant. */
static struct library *start_with_slow_drive(int model, double scale)
{
    struct library *library = plan_with_cleaner(model);
    struct drive_settings settings = {
        .unit = {"main/drive1", test_path("slow-drive"), {.serial = "DRIVE00001"}},
        .model = drive_model_find(changer_model_traits(library->plan->model)->drive_model),
        .time_scale = scale,
        .catalogue = site_catalogue(),
    };

    expect_good(library->host, MOVE(SLOT(1), DRIVE));
    library_stop(library);
    expect_success(drive_create(&settings, &library->drives[0], &test_error));
    library_start(library);
    loader_set_drive_trouble(library, SCENARIO_NEEDS_CLEANING);
    return library;
}

static void await_cleaner_in_drive(void)
{
    while (strcmp(place_of("CLN001"), "drive1") != 0)
        thread_sleep(2 * MILLISECOND);
}

TEST(the_lto_model_answers_first_and_is_not_ready_meanwhile)
{
    struct library *library = start_with_slow_drive(LTO, 0.01);
    struct host *host = library->host;

    expect_good(host, MOVE(DRIVE, SLOT(1)));
    expect_sense(host, 0x023003, TEST_UNIT_READY);
    expect_sense(host, 0x023003, STATUS(0, 0, 1, 0, 255));
    expect_good(host, INQUIRY(0, 0));
    ck_assert_uint_eq(await_change(host, 0x023003), 0);
    expect_place("CLN001", "slot16");
    ck_assert_uint_eq(uses_of("CLN001"), 1);
}

TEST(the_dlt_model_answers_when_all_is_done)
{
    struct library *library = start_with_slow_drive(DLT, 0.001);

    expect_good(library->host, MOVE(DRIVE, SLOT(1)));
    expect_place("CLN001", "slot16");
    ck_assert_uint_eq(uses_of("CLN001"), 1);
}

TEST(an_aborted_move_leaves_the_cleaning_to_finish)
{
    struct library *library = start_with_slow_drive(DLT, 0.01);
    struct host *host = library->host;

    rig_begin(host, MOVE(DRIVE, SLOT(1)));
    await_cleaner_in_drive();
    rig_manage(host, MANAGE_ABORT_TASK);
    ck_assert_uint_eq(rig_finish(host)->status, 0x40);
    ck_assert_uint_eq(read_descriptor(host, DRIVE)[2], 0x01);
    expect_sense(host, 0x020407, MOVE(SLOT(1), SLOT(9)));
    ck_assert_uint_eq(await_change(host, 0x020407), 0);
    expect_place("CLN001", "slot16");
}

TEST(the_dlt_model_reports_a_cleaner_that_stays_in_the_drive)
{
    struct library *library = plan_with_cleaner(DLT);

    drive_set_scenario(library->drives[0], SCENARIO_STUCK_CARTRIDGE,
                       &(struct scenario_settings){"CLN001"});
    expect_good(library->host, MOVE(SLOT(1), DRIVE));
    loader_set_drive_trouble(library, SCENARIO_NEEDS_CLEANING);
    expect_sense(library->host, 0x045301, MOVE(DRIVE, SLOT(1)));
    expect_place("TY0001L8", "slot1");
    expect_bytes(expect_good(library->host, LOG(0x33))->data, BYTES(0x33, 0, 0, 16));

    /* The start puts it away, and does not take a drive that is still dirty for its fault. */
    changer_destroy(library->changer);
    drive_clear_scenario(library->drives[0], SCENARIO_STUCK_CARTRIDGE);
    loader_set_drive_trouble(library, SCENARIO_NEEDS_CLEANING);
    library_start(library);
    ck_assert_uint_eq(await_change(library->host, 0x020407), 0);
    expect_place("CLN001", "slot16");
    ck_assert_uint_eq(read_descriptor(library->host, SLOT(16))[2], 0x01);
}
