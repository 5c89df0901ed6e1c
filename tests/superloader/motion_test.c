/* Elements, moves, magazines, and the states that the panel puts a SuperLoader in. */
#include "tests/superloader/loader_rig.h"

#define EJECT_MAGAZINES(immediate) CDB(0x1b, immediate, 0, 0, 0, 0)

TEST_EACH(element_status_lists_picker_drive_and_slots, MODELS)
{
    struct host *host = loader_open(round)->host;

    expect_good(host, MOVE(SLOT(2), DRIVE));
    const struct answer *all = expect_good(host, STATUS(0, 0, 0xffff, 0, 1024));
    ck_assert_uint_eq(all->length, 8 + 3 * 8 + 18 * 16);
    expect_bytes(all->data, BYTES(0, 0, 0, 18, 0, BE24(3 * 8 + 18 * 16)));
    expect_bytes(all->data + 8, BYTES(1, 0, 0, 16, 0, BE24(16), BE64(0), BE64(0)));
    expect_bytes(all->data + 32, BYTES(4, 0, 0, 16, 0, BE24(16), 0, 0x20, 0x09, 0, 0, 0));
    expect_bytes(all->data + 48, BYTES(0, 0x80, 0x01, 0x01, BE32(0)));
    expect_bytes(all->data + 56, BYTES(2, 0, 0, 16, 0, BE24(256), 0x01, 0x00, 0x09));
    expect_bytes(all->data + 80, BYTES(0x01, 0x01, 0x08));

    const struct answer *tagged = expect_good(host, STATUS(0x12, SLOT(1), 2, 0, 16 + 52 + 51));
    ck_assert_uint_eq(tagged->length, 16 + 52);
    expect_bytes(tagged->data, BYTES(1, 0, 0, 2, 0, BE24(112), 2, 0x80, 0, 52, 0, BE24(104)));
    expect_bytes(tagged->data + 28, "TY0001L8                        \0\0\0\0\0\0\0", 40);

    expect_reply(host, BYTES(0, 0, 0, 18, 0, BE24(312)), STATUS(0, 0, 0xffff, 0, 8));
    expect_reply(host, BYTES(BE64(0)), STATUS(3, 0, 0xffff, 0, 255));
    expect_cdb_pointer(expect_sense(host, 0x052400, STATUS(5, 0, 1, 0, 255)), 1, 3);
    expect_cdb_pointer(expect_sense(host, 0x052400, STATUS(4, 0, 1, 0x01, 255)), 6, 0);
}

TEST_EACH(wrong_moves_are_refused, MODELS)
{
    struct host *host = loader_open(round)->host;

    expect_sense(host, 0x053b0e, MOVE(SLOT(6), DRIVE));
    expect_sense(host, 0x053b0d, MOVE(SLOT(1), SLOT(2)));
    expect_good(host, MOVE(SLOT(1), SLOT(1)));
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(SLOT(17), DRIVE)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(SLOT(1), 0x0010)), 6, -1);
    expect_sense(host, 0x052101, CDB(0xa5, 0, 0, 1, BE16(SLOT(1)), BE16(DRIVE), 0, 0, 0, 0));
    expect_sense(host, 0x052400, CDB(0xa5, 0, 0, 0, BE16(SLOT(1)), BE16(DRIVE), 0, 0, 1, 0));
    expect_good(host, POSITION(SLOT(16)));
    expect_good(host, POSITION(PICKER));
    expect_sense(host, 0x052101, POSITION(0x0021));
    expect_good(host, INITIALIZE);
    expect_good(host, SELF_TEST);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x1d, 0, 0, 0, 0, 0)), 1, 2);
}

TEST_EACH(the_picker_keeps_a_cartridge, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_good(host, MOVE(SLOT(3), PICKER));
    library_restart(library);
    expect_bytes(read_descriptor(host, PICKER),
                 BYTES(0, 0, 0x01, 0, 0, 0, 0, 0, 0, 0x80, 0x01, 0x02, 'T', 'Y', '0', '0'));
    expect_sense(host, 0x053b0d, MOVE(SLOT(1), DRIVE));
    expect_good(host, MOVE(PICKER, DRIVE));
    expect_good(host, MOVE(DRIVE, PICKER));
    expect_good(host, MOVE(PICKER, SLOT(16)));
    expect_place("TY0003L8", "slot16");
}

TEST_EACH(a_drive_in_trouble_fails_the_move, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host, *drive = host_at(host, 1);

    expect_good(host, MOVE(SLOT(1), DRIVE));
    expect_good(host_settle(drive), PREVENT(1));
    expect_sense(host, 0x055302, MOVE(DRIVE, SLOT(1)));
    expect_good(drive, PREVENT(0));

    loader_set_drive_trouble(library, SCENARIO_STUCK_CARTRIDGE);
    expect_sense(host, 0x045301, MOVE(DRIVE, SLOT(1)));
    expect_bytes(read_descriptor(host, DRIVE) + 2, BYTES(0x05, 0, 0x53, 0x01));
    drive_clear_scenario(library->drives[0], SCENARIO_STUCK_CARTRIDGE);

    loader_set_drive_trouble(library, SCENARIO_DRIVE_FAILURE);
    expect_sense(host, 0x040800, MOVE(DRIVE, SLOT(1)));
    expect_panel(library, "move drive1 slot1");
    expect_sense(host_settle(host), 0x045300, MOVE(SLOT(1), DRIVE));
}

TEST_EACH(a_jam_needs_an_operator, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    loader_set_jam(library, true);
    expect_sense(host, 0x020403, TEST_UNIT_READY);
    expect_sense(host, 0x041501, MOVE(SLOT(1), DRIVE));
    expect_sense(host, 0x044083, SELF_TEST);
    expect_bytes(read_descriptor(host, PICKER) + 2, BYTES(0x04, 0, 0x15, 0x01));
    if (round == LTO)
        ck_assert_str_eq(read_alerts(host), "2 13 ");
    ck_assert_str_eq(read_alerts(host_settle(host_at(host, 1))), round == DLT ? "42 " : "");

    expect_panel(library, "power-cycle");
    expect_attention(host, 0x062902);
    expect_sense(host, 0x020403, TEST_UNIT_READY);
    loader_set_jam(library, false);
    expect_ready(host);
    ck_assert_str_eq(read_alerts(host_settle(host_at(host, 1))), "");
}

TEST_EACH(a_removed_magazine_keeps_its_addresses, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_good(host, MOVE(SLOT(1), SLOT(9)));
    expect_panel(library, "remove-magazine left");
    expect_attention(host, 0x063b12);
    expect_ready(host);
    library_restart(library);
    expect_bytes(read_descriptor(host, SLOT(2)) + 2, BYTES(0x00, 0, 0, 0));
    ck_assert_uint_eq(read_descriptor(host, SLOT(8))[2], 0x00);
    ck_assert_uint_eq(read_descriptor(host, SLOT(9))[2], 0x09);
    expect_sense(host, 0x053b12, MOVE(SLOT(2), DRIVE));
    expect_sense(host, 0x053b12, MOVE(SLOT(9), SLOT(1)));

    expect_panel(library, "insert-magazine left");
    expect_attention(host, 0x063b13);
    expect_good(host, MOVE(SLOT(2), DRIVE));
}

TEST_EACH(unload_ejects_both_magazines_despite_prevent, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_good(host, PREVENT(1));
    expect_sense(host, 0x052400, CDB(0x1b, 0, 0, 0, 1, 0));
    expect_good(host, EJECT_MAGAZINES(0));
    expect_attention(host, 0x063b12);
    expect_sense(host, 0x020403, TEST_UNIT_READY);
    expect_sense(host, 0x020403, INITIALIZE);
    expect_sense(host, 0x053b12, EJECT_MAGAZINES(0));
    ck_assert_uint_eq(read_descriptor(host, SLOT(16))[2], 0x00);
    ck_assert_str_eq(read_alerts(round == LTO ? host : host_settle(host_at(host, 1))),
                     round == LTO ? "18 " : "45 ");

    expect_panel(library, "power-cycle");
    expect_attention(host, 0x062902);
    expect_sense(host, 0x020403, TEST_UNIT_READY);
    expect_panel(library, "insert-magazine right");
    expect_attention(host, 0x063b13);
    expect_ready(host);
}

TEST_EACH(prevent_locks_magazines_and_mail_slot_for_each_host, MODELS)
{
    struct library *library = loader_open(round);
    struct host *alice = library->host, *bob = library_login(library, "bob");

    expect_good(alice, PREVENT(1));
    expect_good(bob, PREVENT(1));
    expect_good(alice, PREVENT(0));
    expect_panel_refused(library, "remove-magazine right", "iqn.2026-12.test:bob");
    expect_panel_refused(library, "remove TY0001L8", "iqn.2026-12.test:bob");
    rig_manage(alice, MANAGE_LU_RESET);
    expect_attention(alice, 0x062903);
    expect_panel(library, "remove TY0001L8");
    expect_attention(alice, 0x062801);
    expect_panel_refused(library, "open-port", "has no mail slot that hosts see");
    rig_manage(alice, MANAGE_COLD_RESET);
    expect_attention(alice, 0x062901);
}

TEST_EACH(offline_turns_away_all_but_questions_of_identity, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_panel(library, "offline");
    expect_bytes(expect_good(host, REQUEST_SENSE)->data + 12, BYTES(0x04, 0x07));
    expect_sense(host, 0x020407, TEST_UNIT_READY);
    expect_sense(host, 0x020407, MOVE(SLOT(1), DRIVE));
    expect_sense(host, 0x020407, STATUS(0, 0, 1, 0, 255));
    expect_sense(host, 0x020407, EJECT_MAGAZINES(0));
    expect_good(host, INQUIRY(0, 0));
    expect_good(host, RELEASE_UNIT);
    expect_panel(library, "online");
    expect_attention(host, 0x062800);
    expect_ready(host);
}

TEST_EACH(heat_stops_all_movement, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_panel(library, "temperature warning");
    expect_good(host, MOVE(SLOT(1), DRIVE));
    expect_panel(library, "temperature over");
    expect_sense(host, 0x040b01, TEST_UNIT_READY);
    expect_sense(host, 0x040b01, MOVE(DRIVE, SLOT(1)));
    expect_sense(host, 0x040b01, POSITION(DRIVE));
    expect_sense(host, 0x040b01, INITIALIZE);
    expect_sense(host, 0x040b01, SELF_TEST);
    expect_sense(host, 0x040b01, EJECT_MAGAZINES(0));
    expect_good(host, STATUS(0, 0, 1, 0, 255));
    expect_panel_refused(library, "remove TY0002L8", "too hot");
    expect_panel(library, "temperature ok");
    expect_good(host, MOVE(DRIVE, SLOT(1)));
}

static struct library *open_with_timing(int model, double scale)
{
    struct library *library = loader_plan(model);

    library->settings.time_scale = scale;
    library_start(library);
    return library;
}

TEST_EACH(while_it_powers_on_only_movement_is_refused, MODELS)
{
    struct library *library = open_with_timing(round, 1);
    struct host *host = library->host;

    expect_panel(library, "power-cycle");
    expect_sense(host, 0x020401, TEST_UNIT_READY);
    expect_sense(host, 0x020401, MOVE(SLOT(1), DRIVE));
    expect_sense(host, 0x020401, EJECT_MAGAZINES(1));
    expect_good(host, SENSE_PAGE(0x1d));
    expect_good(host, STATUS(0, 0, 1, 0, 255));
}

TEST_EACH(power_on_is_announced_when_it_is_over, 2)
{
    struct library *library = open_with_timing(DLT, round ? 0.0005 : 0);
    struct host *host = library->host;

    expect_panel(library, "power-cycle");
    ck_assert_uint_eq(await_change(host, 0x020401), 0x062902);
    expect_attention(host, 0x062800);
    expect_ready(host);
}

TEST_EACH(only_the_lto_model_shows_that_it_reads_a_magazine, MODELS)
{
    struct library *library = loader_open(round);

    expect_panel(library, "remove-magazine right");
    library->settings.time_scale = 1;
    library_restart(library);
    expect_panel(library, "insert-magazine right");
    if (round == LTO)
        expect_sense(library->host, 0x020401, TEST_UNIT_READY);
    else
        expect_ready(library->host);
}

TEST_EACH(a_magazine_takes_time_to_come_out, MODELS)
{
    struct library *library = open_with_timing(round, 1);
    struct host *host = library->host;

    expect_good(host, EJECT_MAGAZINES(1));
    expect_sense(host, 0x020407, TEST_UNIT_READY);

    library->settings.time_scale = 0.001;
    library_restart(library);
    expect_panel(library, "insert-magazine left");
    ck_assert_uint_eq(await_change(host, round == LTO ? 0x020401 : 0), 0x063b13);
    expect_good(host, EJECT_MAGAZINES(0));
    expect_attention(host, 0x063b12);
    expect_sense(host, 0x020403, TEST_UNIT_READY);
}
