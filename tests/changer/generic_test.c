/* The generic changer, against SMC-3. The picker is 1, mail slots 10, drives 500, slots 1000. */
#include "tests/changer/library_rig.h"

#include "scsi/fault.h"
#include "scsi/trace.h"

TEST(identity_and_pages)
{
    struct library *library = library_open("generic");
    struct host *host = library->host;

    const uint8_t *data = expect_good(host, CDB(0x12, 0, 0, 0, 96, 0), IN(96))->data;
    expect_bytes(data, BYTES(0x08, 0x80, 0x06));
    expect_bytes(data + 8, "TAPEYARDVIRTUAL LIBRARY 0100", 28);
    expect_bytes(data + 64, BYTES(0x04, 0x80));
    expect_reply(host,
                 BYTES(23, 0, 0, 0, 0x1d, 0x12, BE16(1), BE16(1), BE16(1000), BE16(24), BE16(10),
                       BE16(4), BE16(500), BE16(2), 0, 0),
                 SENSE_PAGE(0x1d));
    expect_reply(host, BYTES(7, 0, 0, 0, 0x1e, 2, 0, 0), SENSE_PAGE(0x1e));
    expect_reply(host,
                 BYTES(23, 0, 0, 0, 0x1f, 0x12, 0x0e, 0x02, 0, 0x0e, 0x0e, 0x0e, 0, 0, 0, 0, 0,
                       0x0e, 0x0e, 0x0e, 0, 0, 0, 0),
                 SENSE_PAGE(0x1f));
    expect_sense(host, 0x052600,
                 SELECT_PAGES(0x10, 0x1d, 0x12, BE16(2), BE16(1), BE16(1000), BE16(24), BE16(10),
                              BE16(4), BE16(500), BE16(2), 0, 0));
    expect_reserved_bits_refused(host, changer_lu(library->changer));
}

TEST(it_stands_in_for_another_library)
{
    struct library *library = library_plan("main", "generic");
    library->plan->identity = (struct identity){"STK", "L700", "0104", "XYZ"};
    memcpy(library->plan->shape.first, (unsigned[]){0, 0, 1, 300, 200}, sizeof(unsigned[5]));
    library_start(library);

    const uint8_t *data = expect_good(library->host, CDB(0x12, 0, 0, 0, 36, 0), IN(36))->data;
    expect_bytes(data + 8, "STK     L700            0104", 28);
    expect_good(library->host, MOVE(1, 201));
    expect_place("TY0001L8", "drive2");
}

TEST(a_move_loads_and_unloads_the_drive)
{
    struct host *host = library_open("generic")->host, *tape = host_settle(host_at(host, 1));

    expect_sense(tape, 0x023a00, TEST_UNIT_READY);
    expect_good(host, MOVE(1002, 500));
    expect_sense(tape, 0x062800, TEST_UNIT_READY);
    expect_good(tape, CDB(0x0a, 0, 0, 0, 4, 0), OUT("data", 4));
    expect_bytes(read_descriptor(host, 500),
                 BYTES(BE16(500), 0x09, 0, 0, 0, 0, 0, 0, 0x80, BE16(1002), 'T', 'Y'));
    expect_bytes(read_descriptor(host, 1002),
                 BYTES(BE16(1002), 0x08, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0));

    expect_good(host, MOVE(500, 501));
    expect_sense(tape, 0x023a00, TEST_UNIT_READY);
    expect_bytes(read_descriptor(host, 501) + 9, BYTES(0x80, BE16(1002)));
    expect_reply(host_settle(host_at(host, 2)), BYTES('d', 'a', 't', 'a'), CDB(0x08, 0, 0, 0, 4, 0),
                 IN(4));
}

TEST(wrong_moves_are_refused)
{
    struct host *host = library_open("generic")->host;

    expect_cdb_pointer(expect_sense(host, 0x053b0e, MOVE(1010, 1011)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x053b0e, MOVE(1010, 1010)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x053b0d, MOVE(1000, 1001)), 6, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(999, 1010)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(1000, 1024)), 6, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(1000, 1)), 6, -1);
    expect_cdb_pointer(
        expect_sense(host, 0x052101, CDB(0xa5, 0, BE16(10), BE16(1000), BE16(1010), 0, 0, 0, 0)), 2,
        -1);
    expect_good(host, MOVE(1000, 1000));
    /* Linux puts the LUN in byte 1. */
    expect_good(host, CDB(0xa5, 0x60, BE16(1), BE16(1000), BE16(1010), 0, 0, 0, 0));
    expect_place("TY0001L8", "slot11");
}

TEST(a_drive_that_prevents_removal_keeps_its_tape_and_position)
{
    struct library *library = library_open("generic");
    struct host *host = library->host, *first = host_at(host, 1), *second = host_at(host, 2);

    expect_good(host, MOVE(1000, 500));
    expect_good(host, MOVE(1001, 501));
    host_settle(first);
    expect_good(host_settle(second), PREVENT(1));
    expect_sense(host, 0x055302, MOVE(501, 1001));
    expect_sense(host, 0x055302, EXCHANGE(500, 501, 500));
    expect_good(first, TEST_UNIT_READY);
    expect_panel_refused(library, "move drive2 slot2",
                         "iqn.2026-12.test:alice has prevented medium removal from drive2");

    expect_good(second, PREVENT(0));
    expect_good(host, EXCHANGE(500, 501, 500));
    expect_place("TY0001L8", "drive2");
    expect_place("TY0002L8", "drive1");
    expect_sense(first, 0x062800, TEST_UNIT_READY);
}

TEST(exchanges)
{
    struct library *library = library_open("generic");
    struct host *host = library->host;

    expect_cdb_pointer(expect_sense(host, 0x053b0e, EXCHANGE(1010, 1000, 1011)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x053b0e, EXCHANGE(1000, 1010, 1011)), 6, -1);
    expect_cdb_pointer(expect_sense(host, 0x053b0e, EXCHANGE(1000, 1000, 1011)), 6, -1);
    expect_cdb_pointer(expect_sense(host, 0x053b0d, EXCHANGE(1000, 1001, 1002)), 8, -1);
    expect_cdb_pointer(expect_sense(host, 0x053b0d, EXCHANGE(1000, 1001, 1001)), 8, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, EXCHANGE(1000, 1001, 7)), 8, -1);
    expect_good(host, EXCHANGE(1000, 1001, 11));
    expect_place("TY0001L8", "slot2");
    expect_place("TY0002L8", "mailslot2");

    expect_good(host, MOVE(1002, 10));
    expect_panel(library, "move slot4 mailslot4");
    ck_assert_str_eq(library->exported, "TY0002L8 TY0003L8 ");
}

TEST(positioning_and_initializing)
{
    struct host *host = library_open("generic")->host;

    expect_good(host, POSITION(500));
    expect_cdb_pointer(expect_sense(host, 0x052101, POSITION(502)), 4, -1);
    expect_good(host, CDB(0x07, 0, 0, 0, 0, 0));
    expect_good(host, CDB(0x37, 1, BE16(1000), 0, 0, BE16(5), 0, 0));
    expect_good(host, CDB(0x37, 0, BE16(7), 0, 0, BE16(5), 0, 0));
    expect_good(host, CDB(0xe7, 1, BE16(1000), 0, 0, BE16(5), 0, 0x80));
    expect_cdb_pointer(expect_sense(host, 0x052101, CDB(0x37, 1, BE16(7), 0, 0, BE16(5), 0, 0)), 2,
                       -1);
}

TEST(drives_are_named_as_they_name_themselves)
{
    struct host *host = library_open("generic")->host;
    const struct answer *answer = expect_good(host, STATUS(0x04, 0, 1000, 0x01, 65535));

    ck_assert_uint_eq(answer->length, 116);
    expect_bytes(answer->data, BYTES(BE16(500), BE16(2), BE32(108), 4, 0, BE16(50), BE32(100)));
    expect_bytes(answer->data + 78, "\x02\x01\x00\x22IBM     ULT3580-TD8     DRIVE00002", 38);
}

TEST(volume_tags_as_linux_sends_them)
{
    struct host *host = library_open("generic")->host;
    uint8_t list[256] = "WEEKLY";

    expect_sense(host, 0x052c00, REQUEST_MATCHES(0, 0, 10, 255));
    expect_good(host, CDB(0xb6, 0, BE16(1001), 0, 0x0a, 0, 0, 0, 255, 0, 0), OUT(list, 256));
    expect_bytes(read_descriptor(host, 1001) + 12, "WEEKLY  ", 8);
    expect_good(host, CDB(0xb6, 0, 0, 0, 0, 0x01, 0, 0, 0, 40, 0, 0), OUT(list, 40));
    expect_bytes(expect_good(host, REQUEST_MATCHES(0, 0, 10, 8))->data,
                 BYTES(BE16(1001), BE16(1), 0x01, BE24(24)));

    list[35] = 1;
    expect_good(host, CDB(0xb6, 0, 0, 0, 0, 0x01, 0, 0, 0, 40, 0, 0), OUT(list, 40));
    expect_reply(host, BYTES(0, 0, 0, 0, 0x01, 0, 0, 0), REQUEST_MATCHES(0, 0, 10, 255));
    expect_good(host, CDB(0xb6, 0, BE16(1001), 0, 0x0c, 0, 0, 0, 255, 0, 0), OUT(list, 256));
    ck_assert(all_zero(read_descriptor(host, 1001) + 12, 36));
}

#define PERSISTENT_OUT(action, type, key, new_key) \
    CDB(0x5f, action, type, 0, 0, 0, 0, 0, 24, 0), OUT(BYTES(BE64(key), BE64(new_key), BE64(0)))

/* SMC's table: all of its commands conflict with every kind, but a status read with CurData. */
TEST_EACH(reservations_keep_other_hosts_from_the_robot, 7)
{
    static const uint8_t types[] = {0, 1, 3, 5, 6, 7, 8};
    struct library *library = library_open("generic");
    struct host *alice = library->host, *bob = library_login(library, "bob");

    if (types[round]) {
        expect_good(alice, PERSISTENT_OUT(0, 0, 0, 7));
        expect_good(alice, PERSISTENT_OUT(1, types[round], 7, 0));
        expect_conflict(alice, RESERVE_RANGE(1, 1, 1000));
    } else {
        expect_good(alice, RESERVE_UNIT);
    }
    expect_conflict(bob, MOVE(1000, 1010));
    expect_conflict(bob, EXCHANGE(1000, 1001, 1000));
    expect_conflict(bob, POSITION(1000));
    expect_conflict(bob, CDB(0x07, 0, 0, 0, 0, 0));
    expect_conflict(bob, CDB(0x37, 0, 0, 0, 0, 0, 0, 0, 0, 0));
    expect_conflict(bob, STATUS(0, 0, 1, 0, 255));
    expect_conflict(bob, SEND_TAG(0, 0, 5, "*"));
    expect_conflict(bob, REQUEST_MATCHES(0, 0, 1, 255));
    expect_conflict(bob, PREVENT(1));
    expect_good(bob, STATUS(0, 0, 1, 0x02, 255));
    expect_good(bob, PREVENT(0));
    expect_good(alice, MOVE(1000, 1010));
}

TEST(element_reservations_end_with_their_host_and_exclude_registration)
{
    struct library *library = library_open("generic");
    struct host *alice = library->host, *bob = library_login(library, "bob");

    expect_good(bob, RESERVE_RANGE(1, 2, 1000));
    expect_conflict(alice, MOVE(1001, 1010));
    expect_conflict(alice, EXCHANGE(1002, 1003, 1000));
    expect_conflict(alice, CDB(0x07, 0, 0, 0, 0, 0));
    expect_good(alice, CDB(0x37, 1, BE16(1002), 0, 0, 0, 0, 0, 0));
    expect_conflict(alice, PERSISTENT_OUT(0, 0, 0, 7));
    expect_cdb_pointer(
        expect_sense(bob, 0x051a00, CDB(0x56, 1, 0, 0, 0, 0, 0, 0, 2, 0), OUT(BYTES(0, 0))), 7, -1);
    expect_sense(bob, 0x050e03, CDB(0x16, 1, 0, 0, 12, 0), OUT(BYTES(0, 0, 0, 1, BE16(1005))));

    rig_logout(bob);
    expect_good(alice, MOVE(1001, 1010));
}

TEST(a_jam_shows_everywhere_until_it_is_cleared)
{
    struct library *library = library_open("generic");
    struct host *host = library->host;

    expect_success(
        changer_set_scenario(library->changer, CHANGER_PICKER_JAM, NULL, true, &test_error));
    ck_assert_str_eq(read_alerts(host), "2 13 ");
    expect_sense(host, 0x041501, MOVE(1000, 1010));
    expect_sense(host, 0x041501, POSITION(1000));
    expect_sense(host, 0x041501, CDB(0x07, 0, 0, 0, 0, 0));
    expect_sense(host, 0x041501, CDB(0x1d, 0x04, 0, 0, 0, 0));
    expect_bytes(read_descriptor(host, 1), BYTES(0, 1, 0x04, 0, 0x15, 0x01));
    expect_panel_refused(library, "move slot1 slot11", "the picker is jammed");
    expect_panel(library, "power-cycle");
    ck_assert_str_eq(read_alerts(host_settle(host)), "2 13 ");
    expect_sense(host, 0x041501, MOVE(1000, 1010));

    expect_success(
        changer_set_scenario(library->changer, CHANGER_PICKER_JAM, NULL, false, &test_error));
    ck_assert_str_eq(read_alerts(host), "");
    expect_bytes(read_descriptor(host, 1), BYTES(0, 1, 0, 0, 0, 0));
    expect_good(host, MOVE(1000, 1010));
}

TEST(an_unreadable_barcode_follows_its_cartridge)
{
    struct library *library = library_open("generic");
    struct changer *changer = library->changer;
    struct host *host = library->host;

    expect_failure(
        changer_set_scenario(changer, CHANGER_UNREADABLE_BARCODE, "OTHER", true, &test_error),
        "does not hold OTHER");
    expect_success(
        changer_set_scenario(changer, CHANGER_UNREADABLE_BARCODE, "TY0001L8", true, &test_error));
    expect_sense(host, 0x062800, TEST_UNIT_READY);
    ck_assert_str_eq(read_alerts(host), "23 ");
    expect_good(host, MOVE(1000, 1010));
    expect_bytes(read_descriptor(host, 1010) + 2, BYTES(0x0d, 0, 0x11, 0x00));
    ck_assert(all_zero(read_descriptor(host, 1010) + 12, 36));
    expect_bytes(read_descriptor(host, 1001) + 12, "TY0002L8 ", 9);

    expect_success(
        changer_set_scenario(changer, CHANGER_UNREADABLE_BARCODE, NULL, false, &test_error));
    expect_sense(host, 0x062800, TEST_UNIT_READY);
    expect_bytes(read_descriptor(host, 1010) + 12, "TY0001L8 ", 9);
    ck_assert_str_eq(read_alerts(library_login(library, "bob")), "");
}

TEST(a_stuck_cartridge_and_a_failed_drive)
{
    struct library *library = library_open("generic");
    struct drive *drive = library->drives[0];
    struct host *host = library->host;

    expect_good(host, MOVE(1000, 500));
    drive_set_scenario(drive, SCENARIO_STUCK_CARTRIDGE, &(struct scenario_settings){0});
    expect_sense(host, 0x045300, MOVE(500, 1000));
    ck_assert_str_eq(read_alerts(host), "13 ");
    expect_bytes(read_descriptor(host, 500) + 2, BYTES(0x05, 0, 0x53, 0x00));
    expect_panel_refused(library, "move drive1 slot1", "the cartridge is stuck");
    drive_clear_scenario(drive, SCENARIO_STUCK_CARTRIDGE);
    expect_good(host, MOVE(500, 1000));
    ck_assert_str_eq(read_alerts(host), "");

    drive_set_scenario(drive, SCENARIO_DRIVE_FAILURE, &(struct scenario_settings){0});
    expect_sense(host, 0x040800, MOVE(1000, 500));
    ck_assert_str_eq(read_alerts(host), "1 ");
    expect_bytes(read_descriptor(host, 500) + 2, BYTES(0x04, 0, 0x08, 0x00));
    expect_panel_refused(library, "move slot1 drive1", "the drive has failed");
    drive_clear_scenario(drive, SCENARIO_DRIVE_FAILURE);
    expect_good(host, MOVE(1000, 500));
}

TEST(faults_and_the_trace_know_what_a_move_is_about)
{
    struct library *library = library_open("generic");
    struct lu *lu = changer_lu(library->changer);
    struct fault refusal = {.command = "move-medium", .barcode = "TY0002L8", .action = FAULT_BUSY};
    struct fault alert = {.action = FAULT_TAPEALERT, .tapealert = 13};
    struct trace_reader *reader = trace_open(&(struct trace_filter){0});
    struct trace_event event;
    struct trace_words words;

    expect_success(fault_add(lu, &refusal, &test_error));
    expect_success(fault_add(lu, &alert, &test_error));
    expect_good(library->host, MOVE(1000, 500));
    expect_status(library->host, 0x08, MOVE(1001, 501));
    expect_good(library->host, MOVE(500, 1000));
    ck_assert_str_eq(read_alerts(library->host), "13 ");

    ck_assert(trace_next(reader, &event, &(uint64_t){0}));
    trace_decode(&event, &words);
    trace_close(reader);
    expect_text(words.line, "main/changer MOVE MEDIUM from=1000 to=500 -> GOOD");
}

TEST(with_real_timing_a_move_that_has_begun_completes)
{
    struct library *library = library_plan("main", "generic");
    library->settings.time_scale = 0.05;
    library_start(library);

    rig_begin(library->host, MOVE(1000, 1010));
    await_state(library, "moving");
    rig_manage(library->host, MANAGE_ABORT_TASK);
    ck_assert_uint_eq(rig_finish(library->host)->status, 0);
    expect_place("TY0001L8", "slot11");
}

TEST(with_real_timing_a_scan_is_aborted_and_a_stop_waits_for_no_move)
{
    struct library *library = library_plan("main", "generic");
    library->settings.time_scale = 1000;
    library_start(library);

    rig_begin(library->host, CDB(0x07, 0, 0, 0, 0, 0));
    await_state(library, "moving");
    rig_manage(library->host, MANAGE_ABORT_TASK);
    ck_assert_uint_eq(rig_finish(library->host)->status, 0x40);
    rig_begin(library->host, POSITION(1000));
    await_state(library, "moving");
    expect_panel(library, "power-cycle");
    ck_assert_uint_eq(answer_code(rig_finish(library->host)), 0x0b0000);
    expect_sense(library->host, 0x062900, TEST_UNIT_READY);
    expect_sense(library->host, 0x020401, TEST_UNIT_READY);

    library_restart(library);
    rig_begin(library->host, MOVE(1000, 1010));
    await_state(library, "moving");
    expect_place("TY0001L8", "slot1");
    library_stop(library);
    rig_finish(library->host);
    library_start(library);
    expect_place("TY0001L8", "slot11");
}
