/* The inventory across restarts, edits of the configuration, and damage. */
#include "tests/changer/library_rig.h"

#include "base/crc32c.h"
#include "base/file.h"
#include "tests/support/crash.h"

static const char *state_file(const char *kind)
{
    return test_format("%s/main.%s", site_directory(), kind);
}

/* The places of the first tapes, as "slot1 drive2 ". */
static const char *places(void)
{
    const char *list = "";
    for (unsigned i = 1; i <= RIG_TAPES; i++)
        list = test_format("%s%s ", list, place_of(test_format("TY%04uL8", i)));
    return list;
}

TEST(the_tapes_are_made_once)
{
    struct library *library = library_open("generic"), *second = library_plan("second", "generic");

    library_start(second);
    expect_place("TY0006L8", "slot1");
    expect_success(yard_delete(site_yard(), "TY0002L8", false, &test_error));
    library->plan->tapes = 20;
    library_restart(library);
    library_stop(library);
    ck_assert_int_eq(file_remove(state_file("inventory")), 0);
    library_start(library);
    ck_assert_uint_eq(catalogue_count(site_catalogue()), 2 * RIG_TAPES - 1);
}

TEST(a_loaded_tape_is_found_again_and_takes_no_blind_write)
{
    struct library *library = library_open("generic");
    struct host *tape = host_at(library->host, 1);

    expect_good(library->host, MOVE(1002, 500));
    expect_good(host_settle(tape), CDB(0x0a, 0, 0, 0, 4, 0), OUT("data", 4));
    library_stop(library);
    library->without_drives = true;
    library_start(library);
    expect_place("TY0003L8", "drive1");

    library->without_drives = false;
    library_restart(library);
    expect_bytes(read_descriptor(library->host, 500) + 9, BYTES(0x80, BE16(1002)));
    expect_sense(host_settle(tape), 0x033b00, CDB(0x0a, 0, 0, 0, 4, 0), OUT("more", 4));
}

TEST(a_library_is_made_again_over_drives_that_run_on)
{
    struct library *library = library_open("generic");
    struct host *tape = host_at(library->host, 1);

    expect_good(library->host, MOVE(1002, 500));
    for (int lost = 0; lost < 2; lost++) {
        expect_good(host_settle(tape), CDB(0x0a, 0, 0, 0, 4, 0), OUT("data", 4));
        changer_destroy(library->changer);
        ck_assert_int_eq(lost ? file_remove(state_file("inventory")) : 0, 0);
        library->plan->shape.count[ELEMENT_DRIVE]++;
        library_start(library);
        expect_place("TY0003L8", "drive1");
    }
    expect_good(tape, CDB(0x0a, 0, 0, 0, 4, 0), OUT("data", 4));
}

TEST(a_smaller_shape_sends_cartridges_to_the_shelf)
{
    struct library *library = library_open("generic");
    struct shape *shape = &library->plan->shape;

    expect_good(library->host, MOVE(1000, 1020));
    expect_good(library->host, MOVE(1001, 13));
    expect_good(library->host, MOVE(1002, 501));
    expect_good(library->host, MOVE(1003, 500));
    *shape = (struct shape){{0, 1, 10, 2, 1}, {0, 0, 1, 100, 200}};
    library_restart(library);
    ck_assert_str_eq(places(), "shelf shelf slot3 drive1 slot5 ");
    ck_assert(test_logged("went to the shelf: 2"));

    shape->count[ELEMENT_SLOT] = 24;
    library_restart(library);
    expect_panel(library, "insert TY0002L8");
    ck_assert_str_eq(places(), "shelf mailslot1 slot3 drive1 slot5 ");
}

TEST(another_model_keeps_the_cartridges)
{
    struct library *library = library_open("scsi2-draft");

    expect_good(library->host, MOVE(256, 0));
    expect_good(library->host, MOVE(257, 0));
    expect_panel(library, "remove TY0003L8");
    ck_assert(changer_plan_defaults(library->plan, "xls-8000"));
    library_restart(library);
    ck_assert_str_eq(places(), "slot1 slot2 shelf slot4 slot5 ");
}

TEST(a_library_that_comes_back_lets_go_of_what_was_taken)
{
    struct library *library = library_open("generic"), *other = library_plan("other", "generic");
    struct whereabouts where;

    expect_good(library->host, MOVE(1001, 500));
    library_stop(library);
    other->plan->tapes = 0;
    library_start(other);
    expect_panel(other, "insert TY0001L8");
    expect_panel(other, "insert TY0002L8");
    library_stop(other);

    library_start(library);
    ck_assert_str_eq(places(), "shelf shelf slot3 slot4 slot5 ");
    expect_sense(host_settle(host_at(library->host, 1)), 0x023a00, TEST_UNIT_READY);
    expect_panel(library, "insert TY0001L8");
    library_start(other);
    ck_assert(yard_locate(site_yard(), "TY0001L8", &where));
    ck_assert_str_eq(where.library, "main");
    expect_sense(other->host, 0x053b0e, MOVE(10, 1000));
    expect_good(other->host, MOVE(11, 1000));
}

TEST(a_ruined_cartridge_keeps_its_slot_and_a_missing_one_loses_it)
{
    struct library *library = library_open("generic");

    site_shut_down();
    test_write_file(test_path("data/cartridges/TY0001L8/label"), "ruin", 4);
    ck_assert_int_eq(directory_remove_all(test_path("data/cartridges/TY0002L8")), 0);
    library_start(library);
    ck_assert_str_eq(places(), "slot1 gone slot3 slot4 slot5 ");
    expect_good(library->host, MOVE(1000, 500));
    expect_good(library->host, MOVE(500, 1001));
}

struct saved_state {
    uint8_t *snapshot, *journal;
    size_t snapshot_length, journal_length;
};

/* Tape 5 is on the shelf, and the journal has three records. */
static struct library *prepare_damage(struct saved_state *saved)
{
    struct library *library = library_plan("main", "generic");

    library->without_drives = true;
    library_start(library);
    expect_panel(library, "remove TY0005L8");
    expect_good(host_settle(library->host), MOVE(1000, 1010));
    expect_good(library->host, MOVE(1001, 1000));
    expect_good(library->host, EXCHANGE(1002, 1003, 10));
    library_stop(library);
    saved->snapshot = test_read_file(state_file("inventory"), &saved->snapshot_length);
    saved->journal = test_read_file(state_file("journal"), &saved->journal_length);
    return library;
}

static const char *places_from(struct library *library, const struct saved_state *saved)
{
    test_write_file(state_file("inventory"), saved->snapshot, saved->snapshot_length);
    test_write_file(state_file("journal"), saved->journal, saved->journal_length);
    library_start(library);
    const char *found = places();
    library_stop(library);
    return found;
}

TEST(a_damaged_snapshot_is_rebuilt_from_the_cartridges)
{
    struct saved_state saved;
    struct library *library = prepare_damage(&saved);

    for (size_t at = 0; at < saved.snapshot_length; at++) {
        struct saved_state cut = saved;
        cut.snapshot_length = at;
        ck_assert_str_eq(places_from(library, &cut), "slot1 slot2 slot3 slot4 shelf ");
        saved.snapshot[at] ^= 1 << at % 8;
        ck_assert_str_eq(places_from(library, &saved), "slot1 slot2 slot3 slot4 shelf ");
        saved.snapshot[at] ^= 1 << at % 8;
    }
    ck_assert(test_logged("is damaged; rebuilding"));
    ck_assert_str_eq(places_from(library, &saved), "slot11 slot1 slot4 mailslot1 shelf ");
}

TEST(damage_to_the_journal_costs_that_move_alone)
{
    static const char *const without_record[] = {
        "slot2 slot1 slot4 mailslot1 shelf ", "slot11 slot2 slot4 mailslot1 shelf ",
        "slot11 slot1 slot3 slot4 shelf ", "slot11 slot1 slot4 mailslot1 shelf "};
    static const char *const before_record[] = {
        "slot1 slot2 slot3 slot4 shelf ", "slot11 slot2 slot3 slot4 shelf ",
        "slot11 slot1 slot3 slot4 shelf ", "slot11 slot1 slot4 mailslot1 shelf "};
    struct saved_state saved;
    struct library *library = prepare_damage(&saved);

    for (size_t at = 0; at < 4 * 128; at += 3) {
        struct saved_state cut = saved;
        cut.journal_length = at;
        ck_assert_str_eq(places_from(library, &cut), before_record[at / 128]);
        saved.journal[at] ^= 1 << at % 8;
        ck_assert_str_eq(places_from(library, &saved), without_record[at / 128]);
        saved.journal[at] ^= 1 << at % 8;
    }
    ck_assert(test_logged("main.journal is not whole"));
}

/* The snapshot; the journal; the journal beside a damaged snapshot, and beside none. */
TEST_EACH(a_newer_version_is_refused_and_left_alone, 4)
{
    struct saved_state saved;
    struct library *library = prepare_damage(&saved);
    const char *path = state_file(round ? "journal" : "inventory");
    uint8_t *file = round ? saved.journal : saved.snapshot;
    size_t length = round ? 128 : saved.snapshot_length;

    file[11] = 2;
    store_be(file + length - 4, 4, crc32c(0, file, length - 4));
    test_write_file(path, file, length);
    if (round == 2)
        test_write_file(state_file("inventory"), "damaged", 7);
    if (round == 3)
        ck_assert_int_eq(file_remove(state_file("inventory")), 0);
    expect_failure(library_try_start(library), test_format("%s has format version 2", path));
    expect_bytes(test_read_file(path, NULL), file, length);
}

TEST(a_move_is_one_write_and_one_sync_however_large_the_library)
{
    struct library *library = library_plan("main", "generic");

    library->plan->shape.count[ELEMENT_SLOT] = 60000;
    crash_begin(site_directory(), (struct crash_plan){CRASH_EIO, CRASH_NEVER});
    library_start(library);
    uint64_t calls = crash_calls(), syncs = crash_syncs();
    expect_good(library->host, EXCHANGE(1000, 1001, 60999));
    ck_assert_uint_eq(crash_calls() - calls, 2);
    ck_assert_uint_eq(crash_syncs() - syncs, 1);
    site_shut_down();
    crash_end();
}

TEST(the_journal_is_compacted)
{
    struct library *library = library_open("generic");
    size_t length;

    for (unsigned i = 0; i < 1101; i++)
        expect_good(library->host, EXCHANGE(1000, 1001, 1000));
    test_read_file(state_file("journal"), &length);
    ck_assert_uint_eq(length, 128 * KIB);
    library_restart(library);
    ck_assert_str_eq(places(), "slot2 slot1 slot3 slot4 slot5 ");
}

TEST(a_library_starts_and_moves_on_a_full_disk)
{
    struct library *library = library_plan("main", "generic");
    unsigned moves = 0;

    library->without_drives = true;
    library_start(library);
    site_shut_down();
    crash_begin(site_directory(), (struct crash_plan){CRASH_ENOSPC, 0});
    library_start(library);
    expect_panel_refused(library, "remove TY0005L8", "No space left");
    expect_good(library->host, MOVE(1004, 1010));
    while (moves < 2000 && !send_command(library->host, EXCHANGE(1000, 1001, 1000))->status)
        moves++;
    ck_assert_uint_eq(moves, 1023);
    expect_sense(library->host, 0x044400, MOVE(1002, 1011));
    ck_assert_str_eq(read_alerts(library->host), "4 ");

    crash_continue((struct crash_plan){CRASH_POWER_DROP, CRASH_NEVER});
    expect_good(library->host, MOVE(1002, 1011));
    site_shut_down();
    crash_end();
    library_start(library);
    ck_assert_str_eq(places(), "slot2 slot1 slot12 slot4 slot11 ");
}

/* Written by the first release, as an XLS, with the journal cut after its records. It must open for
 * good. */
TEST(state_of_version_1)
{
    static const char *const kinds[] = {"inventory", "journal", "mode", "external"};
    struct library *library = library_plan("main", "xls-8000");
    size_t length;

    library->plan->shape.count[ELEMENT_MAILSLOT] = 20;
    library_start(library);
    struct host *host = library->host;
    library_stop(library);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        const char *name = test_format("tests/fixtures/library-1/changer.%s", kinds[i]);
        const uint8_t *data = test_read_file(source_path(name), &length);
        test_write_file(state_file(kinds[i]), data, length);
    }
    library_start(library);

    ck_assert_str_eq(places(), "drive2 slot60 slot3 slot4 mailslot1 ");
    expect_bytes(read_descriptor(host, 3) + 9, BYTES(0x80, BE16(100)));
    expect_bytes(read_descriptor(host, 10) + 2, BYTES(0x3b));
    expect_bytes(read_descriptor(host, 20) + 4, BYTES(0x83, 0x02));
    expect_bytes(expect_good(host, SENSE_PAGE(0x3e))->data + 6, BYTES(BE64(1), BE64(2)));
}
