/* The log pages, and what feeds them. */
#include "tests/superloader/loader_rig.h"

#include "base/clock.h"
#include "changer/superloader/loader.h"

TEST(each_model_lists_its_own_pages)
{
    struct host *lto = loader_open(LTO)->host;
    struct library *dlt = library_plan("other", loader_model(DLT));

    library_start(dlt);
    expect_reply(lto, BYTES(0, 0, 0, 7, 0x00, 0x07, 0x2e, 0x30, 0x31, 0x33, 0x3e), LOG(0x00));
    expect_reply(dlt->host, BYTES(0, 0, 0, 6, 0x00, 0x07, 0x30, 0x31, 0x33, 0x3e), LOG(0x00));
    expect_sense(dlt->host, 0x052400, LOG(0x2e));
    expect_sense(lto, 0x052400, LOG(0x32));
    expect_sense(lto, 0x052400, CDB(0x4d, 0x01, 0x70, 0, 0, 0, 0, 0, 64, 0), IN(64));
    expect_sense(lto, 0x052400, CDB(0x4d, 0x02, 0x70, 0, 0, 0, 0, 0, 64, 0), IN(64));

    expect_reply(lto, BYTES(0x3e, 0, 0, 8, 0, 4, 0x60, 4, BE32(0)), LOG_FROM(0x7e, 4));
    expect_cdb_pointer(expect_sense(lto, 0x052400, LOG_FROM(0x7e, 5)), 5, -1);
    expect_cdb_pointer(expect_sense(lto, 0x052400, LOG_FROM(0x70, 1)), 5, -1);
    expect_cdb_pointer(expect_sense(dlt->host, 0x052400, LOG_FROM(0x7e, 1)), 5, -1);
}

TEST_EACH(moves_are_counted_for_life, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_moves(host, 0, 0, 0, 0, 0, 0);
    expect_good(host, MOVE(SLOT(1), DRIVE));
    expect_good(host, MOVE(DRIVE, PICKER));
    expect_good(host, MOVE(PICKER, DRIVE));
    expect_good(host, MOVE(SLOT(2), SLOT(9)));
    expect_sense(host, 0x053b0e, MOVE(SLOT(2), SLOT(10)));
    expect_panel(library, "move slot3 slot10");
    expect_panel(library, "remove TY0004L8");
    expect_panel(library, "remove TY0005L8");
    expect_panel(library, "insert TY0005L8");
    expect_panel(library, "remove-magazine right");
    expect_panel(library, "remove TY0002L8");
    expect_panel(library, "power-cycle");
    expect_moves(host_settle(host), 8, 2, 1, 2, 2, 1);
    library_restart(library);
    expect_moves(host, 8, 2, 1, 2, 2, 1);
}

TEST(page_control_chooses_thresholds_and_defaults)
{
    struct host *host = loader_open(LTO)->host;

    expect_good(host, MOVE(SLOT(1), DRIVE));
    expect_bytes(expect_good(host, LOG_FROM(0x30, 0))->data + 4, BYTES(BE64(UINT64_MAX)));
    expect_bytes(expect_good(host, LOG_FROM(0xb1, 0))->data + 4, BYTES(BE64(UINT64_MAX)));
    ck_assert(all_zero(expect_good(host, LOG_FROM(0xf0, 0))->data + 4, 24));
}

TEST_EACH(hard_and_soft_errors_are_counted_by_part, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    loader_inject(library, "move-medium", 0x010000);
    expect_sense(host, 0x010000, MOVE(SLOT(9), DRIVE));
    loader_set_jam(library, true);
    expect_sense(host, 0x041501, MOVE(SLOT(1), DRIVE));
    expect_sense(host, 0x041501, POSITION(DRIVE));
    library_restart(library);
    expect_reply(host,
                 BYTES(0x31, 0, 0, 0x22, BE16(2), BE32(1), BE32(0), BE32(1), BE32(0), BE32(2),
                       BE32(2), BE32(1), BE32(0)),
                 LOG(0x31));
}

TEST_EACH(wellness_names_elements_or_the_medium, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_reply(host, BYTES(0x33, 0, 0, 0), LOG(0x33));
    expect_panel(library, "power-cycle");
    loader_set_jam(library, true);
    expect_sense(host_settle(host), 0x041501, MOVE(SLOT(2), DRIVE));
    expect_panel(library, "temperature over");
    for (int i = 0; i < 3; i++)
        expect_sense(host, 0x040b01, TEST_UNIT_READY);
    library_restart(library);

    const struct answer *page = expect_good(host, LOG(0x33));
    expect_bytes(page->data, BYTES(0x33, 0, 0, 32, 0, 0, 0x60, 0x0c));
    if (round == LTO)
        expect_bytes(page->data + 8, BYTES(BE16(2), BE16(0), 0x01, 0x01, 0x00, 0x20));
    else
        ck_assert(load_be32(page->data + 8) == 0 && load_be32(page->data + 12) != 0);
    expect_bytes(page->data + 16, BYTES(4, 0x15, 0x01, 0, 0, 1, 0x60, 0x0c));
    expect_bytes(page->data + 28, BYTES(BE32(0), 4, 0x0b, 0x01, 0));
}

/* Checks that the next hour is a whole one, and brings its end forward. */
static void pass_an_hour(struct library *library)
{
    struct lu *lu = changer_lu(library->changer);
    struct job *hour = &loader_of_lu(lu)->history.hour_job;

    pthread_mutex_lock(&lu->lock);
    uint64_t left = hour->posted ? hour->due - clock_now() : 0;
    pthread_mutex_unlock(&lu->lock);
    ck_assert(left > 3500 * SECOND && left <= 3600 * SECOND);
    lu_post(lu, hour, 0);
    expect_ready(library->host);
}

static void expect_time_stamp(struct library *library, uint32_t stamp)
{
    loader_inject(library, "move-medium", 0x040801);
    expect_sense(library->host, 0x040801, MOVE(SLOT(1), DRIVE));

    const struct answer *page = expect_good(library->host, LOG(0x33));
    expect_bytes(page->data + page->length - 12, BYTES(BE32(stamp)));
}

/* The LTO model gives power cycles and all its hours, the DLT model the hours since power-on. */
TEST_EACH(the_time_stamp_counts_whole_hours, MODELS)
{
    struct library *library = loader_open(round);

    pass_an_hour(library);
    pass_an_hour(library);
    expect_time_stamp(library, round == LTO ? 0x00010002 : 2);
    expect_panel(library, "power-cycle");
    host_settle(library->host);
    pass_an_hour(library);
    expect_time_stamp(library, round == LTO ? 0x00020003 : 1);
    pass_an_hour(library);
    library_restart(library);
    expect_time_stamp(library, round == LTO ? 0x00030004 : 0);
}

TEST_EACH(only_the_latest_errors_are_kept, MODELS)
{
    struct library *library = loader_open(round);
    unsigned kept = round == LTO ? 10 : 5;

    expect_reply(library->host, BYTES(0x07, 0, 0, 0), LOG(0x07));
    for (unsigned i = 0; i < 18; i++) {
        loader_inject(library, "move-medium", 0x044000 + i);
        expect_sense(library->host, 0x044000 + i, MOVE(SLOT(1), DRIVE));
    }
    library_restart(library);

    const struct answer *page = expect_good(library->host, LOG(0x33));
    ck_assert_uint_eq(page->length, 4 + 16 * 16);
    expect_bytes(page->data + 16, BYTES(4, 0x40, 2));
    expect_bytes(page->data + 256, BYTES(4, 0x40, 17));

    page = expect_good(library->host, LOG(0x07));
    const uint8_t *entry = page->data + 4;
    for (unsigned code = 0; code < kept; code++, entry += 4 + entry[3]) {
        expect_bytes(entry, BYTES(0, code, 0x61, entry[3], '2', '0'));
        expect_text(
            test_format("%.*s", entry[3], entry + 4),
            test_format(" 4/40/%02X hardware error, from 0100h to 0020h", 18 - kept + code));
    }
    ck_assert_ptr_eq(entry, page->data + page->length);
}

static unsigned device_status(struct host *host)
{
    return expect_good(host, LOG(0x3e))->data[17];
}

TEST_EACH(device_status_follows_temperature_and_health, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_good(host, MOVE(SLOT(1), SLOT(9)));
    expect_reply(host,
                 BYTES(0x3e, 0, 0, 40, 0, 0, 0x60, 4, BE32(0), 0, 1, 0x60, 4, 0, 0x05, 0, 0, 0, 2,
                       0x60, 4, BE32(1), 0, 3, 0x60, 4, BE32(0), 0, 4, 0x60, 4, BE32(0)),
                 LOG(0x3e));
    expect_panel(library, "temperature warning");
    ck_assert_uint_eq(device_status(host), 0x0a);
    expect_panel(library, "temperature over");
    ck_assert_uint_eq(device_status(host), 0x0f);
    expect_panel(library, "temperature ok");
    loader_set_drive_trouble(library, SCENARIO_DRIVE_FAILURE);
    ck_assert_uint_eq(device_status(host), 0x06);
    loader_set_jam(library, true);
    ck_assert_uint_eq(device_status(host), 0x07);
}

TEST(a_damaged_history_starts_afresh)
{
    struct library *library = loader_open(LTO);

    expect_good(library->host, MOVE(SLOT(1), SLOT(9)));
    library_stop(library);
    test_write_file(test_format("%s/main.history", site_directory()), "TYSLHIST", 8);
    library_start(library);
    ck_assert(test_logged("starting without it"));
    expect_moves(library->host, 0, 0, 0, 0, 0, 0);
    expect_place("TY0001L8", "slot9");
}
