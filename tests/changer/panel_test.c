/* The operator's actions and the server's calls, on the generic changer. */
#include "tests/changer/library_rig.h"

#include "base/thread.h"

TEST(offline_and_the_door)
{
    struct library *library = library_open("generic");
    struct host *host = library->host;

    expect_panel(library, "offline");
    expect_sense(host, 0x020412, MOVE(1000, 1010));
    expect_sense(host, 0x020412, STATUS(0, 0, 1, 0, 255));
    expect_good(host, STATUS(0, 0, 1, 0x02, 255));
    expect_panel(library, "online");
    expect_sense(host, 0x062800, TEST_UNIT_READY);
    expect_panel(library, "online");
    expect_good(host, TEST_UNIT_READY);

    expect_panel(library, "open-door");
    expect_bytes(expect_good(host, CDB(0x03, 0, 0, 0, 18, 0), IN(18))->data + 12,
                 BYTES(0x04, 0x18));
    expect_sense(host, 0x020418, TEST_UNIT_READY);
    ck_assert_str_eq(read_alerts(host), "");
    expect_sense(host, 0x020418, MOVE(1000, 1010));
    ck_assert_str_eq(read_alerts(host), "16 ");
    expect_panel_refused(library, "move slot1 slot11", "the door is open");
    expect_panel(library, "close-door");
    expect_sense(host, 0x062800, TEST_UNIT_READY);
    expect_good(host, MOVE(1000, 1010));
}

TEST(cartridges_come_and_go_by_the_mail_slots)
{
    struct library *library = library_open("generic");
    struct host *host = library->host;

    expect_good(host, MOVE(1000, 11));
    expect_bytes(read_descriptor(host, 11) + 2, BYTES(0x39));
    expect_panel(library, "remove TY0001L8");
    expect_place("TY0001L8", "shelf");
    expect_sense(host, 0x062801, TEST_UNIT_READY);

    expect_panel(library, "open-port");
    expect_panel(library, "insert TY0001L8");
    expect_bytes(read_descriptor(host, 10), BYTES(0, 10, 0x33, 0, 0, 0, 0, 0, 0, 0, 0, 0, 'T'));
    expect_cdb_pointer(expect_sense(host, 0x053b11, MOVE(10, 1000)), 4, -1);
    expect_good(host, MOVE(1001, 1010));
    expect_panel(library, "close-port");
    expect_sense(host, 0x062801, TEST_UNIT_READY);
    library_restart(library);
    expect_bytes(read_descriptor(host, 10) + 2, BYTES(0x3b));

    expect_panel(library, "remove TY0003L8");
    expect_sense(host, 0x062800, TEST_UNIT_READY);
}

TEST(without_a_free_mail_slot_a_cartridge_goes_to_a_slot)
{
    struct library *library = library_plan("main", "generic");
    library->plan->shape.count[ELEMENT_MAILSLOT] = 0;
    library->plan->shape.count[ELEMENT_SLOT] = 6;
    library_start(library);
    site_make_tape("A");
    site_make_tape("B");

    expect_panel(library, "insert A");
    expect_place("A", "slot6");
    expect_sense(library->host, 0x062800, TEST_UNIT_READY);
    expect_panel_refused(library, "insert B", "no free slot for B");
    expect_panel_refused(library, "open-port", "has no mail slot");
    ck_assert(!changer_panel_offers(library->changer, "open-port"));
    ck_assert(changer_panel_offers(library->changer, "open-door"));
}

TEST(a_refusal_names_the_host_that_prevents_removal)
{
    static const char *const actions[] = {"open-port", "open-door", "insert A", "remove TY0001L8"};
    struct library *library = library_open("generic");
    struct host *bob = library_login(library, "bob");

    site_make_tape("A");
    expect_good(bob, PREVENT(1));
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        expect_panel_refused(library, actions[i], "iqn.2026-12.test:bob has prevented");
    expect_good(bob, TEST_UNIT_READY);
    expect_good(bob, PREVENT(0));
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        expect_panel(library, actions[i]);
}

TEST(moves_and_wrong_calls)
{
    struct library *library = library_open("generic");

    expect_panel(library, "move slot1 Drive:2");
    expect_sense(library->host, 0x062800, TEST_UNIT_READY);
    expect_panel_refused(library, "remove TY0001L8", "is in drive2: move it");
    expect_panel(library, "move TY0001L8 13");
    expect_place("TY0001L8", "mailslot4");

    expect_panel_refused(library, "move slot1 slot9", "from slot1 to slot9: the source is empty");
    expect_panel_refused(library, "move slot2 slot3", "the destination is full");
    expect_panel_refused(library, "move slot2 picker", "keeps no cartridge");
    expect_panel_refused(library, "move slot2 slot25", "no \"slot25\"");
    expect_panel_refused(library, "move slot0 slot9", "no \"slot0\"");
    expect_panel_refused(library, "move slot2", "move takes FROM TO");
    expect_panel_refused(library, "dance", "no panel action");
    expect_panel_refused(library, "insert NONE", "there is no cartridge NONE");
    expect_panel_refused(library, "insert TY0002L8", "but in slot2 of library main");
    expect_panel_refused(library, "remove NONE", "does not hold NONE");
    expect_panel_refused(library, "temperature over", "has no temperature sensor");
    expect_panel_refused(library, "remove-magazine left", "has no magazine");
}

TEST(a_power_cycle_includes_the_drives)
{
    struct library *library = library_open("generic");
    struct host *host = library->host, *tape = host_at(host, 1);

    expect_good(host, MOVE(1000, 500));
    expect_good(host_settle(tape), CDB(0x0a, 0, 0, 0, 4, 0), OUT("data", 4));
    expect_good(host, PREVENT(1));
    expect_panel(library, "offline");
    expect_panel(library, "power-cycle");
    expect_sense(host, 0x062900, TEST_UNIT_READY);
    expect_good(host, TEST_UNIT_READY);
    expect_panel(library, "open-port");
    expect_sense(tape, 0x062900, TEST_UNIT_READY);
    expect_sense(host_settle(tape), 0x033b00, CDB(0x0a, 0, 0, 0, 4, 0), OUT("more", 4));
}

TEST(new_cartridges_take_the_first_free_slots_all_or_none)
{
    struct library *library = library_plan("main", "generic");
    struct changer **changer = &library->changer;
    library->plan->shape.count[ELEMENT_SLOT] = 6;
    library_start(library);
    const char *const barcodes[] = {"A", "B", "C", "D"};
    for (size_t i = 0; i < COUNT_OF(barcodes); i++)
        site_make_tape(barcodes[i]);

    expect_good(library->host, MOVE(1000, 500));
    expect_good(library->host, MOVE(1002, 10));
    ck_assert_uint_eq(changer_free_slots(*changer), 3);
    expect_failure(changer_add(*changer, barcodes, 4, &test_error), "no free slot for D");
    expect_failure(changer_add(*changer, (const char *[]){"A", "A"}, 2, &test_error), "not on the");
    expect_place("A", "shelf");
    expect_good(library->host, TEST_UNIT_READY);

    expect_success(changer_add(*changer, barcodes, 3, &test_error));
    expect_sense(library->host, 0x062800, TEST_UNIT_READY);
    expect_place("A", "slot3");
    expect_place("B", "slot6");
    expect_place("C", "slot1");
}

TEST(deleting)
{
    struct library *library = library_open("generic");

    site_make_tape("A");
    expect_good(library->host, MOVE(1000, 500));
    expect_success(catalogue_set_protected(site_catalogue(), "TY0002L8", true, &test_error));
    expect_failure(yard_delete(site_yard(), "TY0001L8", true, &test_error), "is in drive1");
    expect_failure(yard_delete(site_yard(), "TY0002L8", false, &test_error), "TY0002L8");
    expect_place("TY0002L8", "slot2");

    expect_success(yard_delete(site_yard(), "TY0002L8", true, &test_error));
    expect_success(yard_delete(site_yard(), "A", false, &test_error));
    expect_sense(library->host, 0x062800, TEST_UNIT_READY);
    expect_sense(library->host, 0x053b0e, MOVE(1001, 1010));
    library_restart(library);
    expect_place("TY0002L8", "gone");
    expect_place("A", "gone");
}

static uint64_t changes_of(const struct library *library)
{
    struct changer_view view;

    ck_assert_int_eq(changer_view(library->changer, &view), 0);
    free(view.cartridges);
    return view.changes;
}

TEST(the_view_counts_changes)
{
    struct library *library = library_open("generic");
    uint64_t before = changes_of(library);
    struct changer_view view;

    expect_good(library->host, STATUS(0, 0, 100, 0, 4096));
    ck_assert_uint_eq(changes_of(library), before);
    expect_good(library->host, MOVE(1001, 501));
    ck_assert_int_eq(changer_view(library->changer, &view), 0);
    at_test_end(free, view.cartridges);
    ck_assert_uint_gt(view.changes, before);
    ck_assert_str_eq(view.state, "ready");
    ck_assert_uint_eq(view.moves, 1);
    ck_assert_uint_eq(view.cartridge_count, RIG_TAPES);
    ck_assert_str_eq(view.cartridges[1].barcode, "TY0002L8");
    ck_assert(place_equal(view.cartridges[1].place, (struct place){ELEMENT_DRIVE, 1}));
    ck_assert(place_equal(view.cartridges[1].source, (struct place){ELEMENT_SLOT, 1}));
}

struct rival {
    struct library *library;
    pthread_t thread;
    unsigned wins, errors;
};

static void *compete(void *argument)
{
    struct rival *rival = argument;
    struct changer *changer = rival->library->changer;
    const char *const prize[] = {"PRIZE"};

    for (unsigned i = 0; i < 100; i++) {
        struct whereabouts where;
        if (changer_panel(changer, "insert", prize, 1, NULL) < 0)
            continue;
        rival->wins++;
        rival->errors += !yard_locate(rival->library->settings.yard, prize[0], &where) ||
                         strcmp(where.library, rival->library->settings.library) != 0;
        rival->errors += changer_panel(changer, "remove", prize, 1, NULL) < 0;
    }
    return NULL;
}

TEST(two_libraries_never_take_the_same_cartridge)
{
    struct rival rivals[] = {{library_open("generic")}, {library_plan("other", "generic")}};
    struct changer_view view;

    library_start(rivals[1].library);
    site_make_tape("PRIZE");
    for (size_t i = 0; i < COUNT_OF(rivals); i++)
        ck_assert_int_eq(thread_start(&rivals[i].thread, "rival", compete, &rivals[i]), 0);
    for (unsigned i = 0; i < 200; i++) {
        send_command(rivals[0].library->host, EXCHANGE(1000, 1001, 1000));
        ck_assert_int_eq(changer_view(rivals[0].library->changer, &view), 0);
        free(view.cartridges);
    }
    for (size_t i = 0; i < COUNT_OF(rivals); i++)
        pthread_join(rivals[i].thread, NULL);
    ck_assert_uint_gt(rivals[0].wins + rivals[1].wins, 0);
    ck_assert_uint_eq(rivals[0].errors + rivals[1].errors, 0);
    expect_place("PRIZE", "shelf");
}
