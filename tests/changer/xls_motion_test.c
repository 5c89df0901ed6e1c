/* The XLS against its manual: moves, the I/O port, the door, and partitions. */
#include "tests/changer/library_rig.h"

#include "base/clock.h"

#define MOVE_WITH(picker, from, to, invert, last) \
    CDB(0xa5, 0, BE16(picker), BE16(from), BE16(to), 0, 0, invert, last)
#define EXTEND_PORT MOVE_WITH(0, 0, 0, 0, 0x40)

/* Tables 11-1, 11-2 and 12-1 */
TEST(wrong_moves_and_positions)
{
    struct host *host = library_open("xls-8000")->host;

    expect_cdb_pointer(expect_sense(host, 0x053b0d, MOVE(2000, 2001)), 6, -1);
    expect_cdb_pointer(expect_sense(host, 0x053b0e, MOVE(2010, 2011)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE_WITH(1001, 2000, 2010, 0, 0)), 2, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(1000, 2010)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(2060, 2010)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(2000, 1000)), 6, -1);
    expect_cdb_pointer(expect_sense(host, 0x052400, MOVE_WITH(0, 2000, 2010, 1, 0)), 10, 0);
    expect_cdb_pointer(expect_sense(host, 0x052400, MOVE_WITH(0, 2000, 2010, 0, 0xc0)), 11, 7);
    expect_good(host, MOVE(2000, 2000));
    expect_good(host, MOVE_WITH(1000, 2000, 2010, 0, 0x80));
    expect_place("TY0001L8", "slot11");

    expect_good(host, POSITION(60000));
    expect_cdb_pointer(expect_sense(host, 0x052101, POSITION(1000)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, CDB(0x2b, 0, BE16(1), BE16(2000), BE32(0))), 2,
                       -1);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x2b, 0, 0, 0, BE16(2000), 0, 0, 1, 0)), 8,
                       0);
}

/* 11.1 */
TEST(a_drive_that_has_not_ejected_times_out)
{
    struct library *library = library_plan("main", "xls-8000");
    library->plan->eject_wait = 20 * MILLISECOND;
    library_start(library);
    struct host *host = library->host, *tape = host_at(host, 1);

    expect_good(host, MOVE(2000, 40000));
    host_settle(tape);
    expect_cdb_pointer(expect_sense(host, 0x053b90, MOVE(40000, 2000)), 4, -1);
    expect_good(host, MOVE(40000, 40000));
    expect_good(tape, UNLOAD);
    expect_bytes(read_descriptor(host, 40000) + 2, BYTES(0x09));

    expect_good(host, MOVE(40000, 40000));
    expect_sense(tape, 0x062800, TEST_UNIT_READY);
    expect_good(tape, UNLOAD);
    expect_good(host, MOVE(40000, 2010));
    expect_bytes(read_descriptor(host, 2010) + 9, BYTES(0x80, BE16(40000)));
}

TEST_EACH(a_move_waits_for_an_eject_an_abort_or_a_power_cycle, 3)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host;
    struct host *tape = host_at(library_login(library, "bob"), 1);

    expect_good(host, MOVE(2000, 40000));
    host_settle(tape);
    rig_begin(host, MOVE(40000, 2000));
    await_state(library, "waiting");
    expect_panel_refused(library, "offline", "waits for drive1 to eject");
    if (round == 0)
        expect_good(tape, UNLOAD);
    else if (round == 1)
        rig_manage(host, MANAGE_ABORT_TASK);
    else
        expect_panel(library, "power-cycle");
    ck_assert_uint_eq(rig_finish(host)->status, ((unsigned[]){0x00, 0x40, 0x02})[round]);
    expect_place("TY0001L8", round ? "drive1" : "slot1");
}

static void expect_not_ready(struct host *host, unsigned code)
{
    expect_sense(host, code, CDB(0x07, 0, 0, 0, 0, 0));
    expect_sense(host, code, CDB(0xe7, 0, BE64(0)));
    expect_sense(host, code, MOVE(2000, 2010));
    expect_sense(host, code, EXTEND_PORT);
    expect_sense(host, code, POSITION(2000));
    expect_sense(host, code, STATUS(0, 0, 1, 0x02, 255));
    expect_sense(host, code, REQUEST_MATCHES(0, 0, 1, 255));
    expect_sense(host, code, CDB(0x1d, 0x04, 0, 0, 0, 0));
    expect_sense(host, code, SEND_TAG(0, 0, 5, "*"));
    expect_sense(host, code, TEST_UNIT_READY);
    expect_good(host, SENSE_PAGE(0x1d));
}

/* Appendix A */
TEST_EACH(the_cycle_of_the_port, 2)
{
    struct library *library = library_plan("main", "xls-8000");
    library->settings.time_scale = round ? 0.002 : 1000;
    library_start(library);
    struct host *host = library->host;

    site_make_tape("A");
    expect_good(host, EXTEND_PORT);
    expect_not_ready(host, 0x020482);
    expect_panel(library, "open-port");
    expect_panel(library, "insert A");
    expect_not_ready(host, 0x020482);
    expect_panel(library, "close-port");
    if (round == 0) {
        expect_not_ready(host, 0x020401);
        return;
    }
    ck_assert_uint_eq(await_scan(host), 0x062801);
    expect_bytes(read_descriptor(host, 60000) + 2, BYTES(0x3b));
}

/* Chapter 13 */
TEST(each_prevent_needs_its_allow)
{
    struct library *library = library_open("xls-8000");
    struct host *alice = library->host, *bob = library_login(library, "bob");

    expect_cdb_pointer(expect_sense(alice, 0x052400, PREVENT(2)), 4, 1);
    expect_cdb_pointer(expect_sense(alice, 0x052400, PREVENT(3)), 4, 1);
    expect_good(alice, PREVENT(0));
    expect_good(alice, PREVENT(1));
    expect_good(alice, PREVENT(1));
    expect_good(bob, PREVENT(1));
    expect_good(alice, PREVENT(0));
    expect_panel_refused(library, "open-port", "test:alice has prevented");
    expect_good(alice, PREVENT(0));
    expect_panel_refused(library, "open-port", "test:bob has prevented");
    expect_panel_refused(library, "remove-magazine left", "test:bob has prevented");

    expect_good(bob, PREVENT(1));
    rig_manage(alice, MANAGE_LU_RESET);
    expect_good(host_settle(bob), PREVENT(1));
    expect_good(bob, PREVENT(0));
    expect_panel(library, "open-port");
}

/* Tables 13-2 and 11-2, 4.1.2 */
TEST(what_prevent_does_not_stop)
{
    struct library *library = library_open("xls-8000");
    struct host *alice = library->host, *bob = library_login(library, "bob");

    expect_good(alice, PREVENT(1));
    ck_assert_uint_eq(expect_sense(bob, 0x055302, EXTEND_PORT)->sense[15], 0);
    expect_good(alice, EXTEND_PORT);
    expect_panel(library, "open-port");
    expect_panel(library, "close-port");
    expect_sense(alice, 0x062801, TEST_UNIT_READY);

    expect_panel(library, "open-door");
    expect_not_ready(alice, 0x020483);
    expect_panel(library, "close-door");
    expect_sense(alice, 0x062800, TEST_UNIT_READY);

    expect_panel(library, "offline");
    expect_not_ready(alice, 0x020400);
    expect_panel(library, "open-port");
    expect_panel(library, "online");
    expect_sense(alice, 0x062800, TEST_UNIT_READY);
}

TEST(without_a_port_prevent_is_ignored)
{
    struct library *library = library_plan("main", "xls-8000");
    library->plan->shape.count[ELEMENT_MAILSLOT] = 0;
    library_start(library);

    expect_good(library->host, PREVENT(1));
    expect_panel(library, "remove TY0001L8");
    expect_cdb_pointer(expect_sense(host_settle(library->host), 0x052400, EXTEND_PORT), 11, 7);
}

static struct library *start_partition(unsigned partition, double time_scale)
{
    struct library *library = library_plan(test_format("part%u", partition), "xls-8000");

    library->plan->partition = partition;
    library->plan->tapes = 1;
    library->settings.time_scale = time_scale;
    library_start(library);
    return library;
}

/* 3.1 */
TEST(eight_partitions_share_the_door_and_nothing_that_hosts_set)
{
    struct library *parts[8], *elsewhere = library_plan("elsewhere", "xls-8000");

    for (unsigned i = 0; i < 8; i++)
        parts[i] = start_partition(i, 0);
    elsewhere->plan->identity.serial[0] = '9';
    library_start(elsewhere);

    expect_good(parts[0]->host, RESERVE_UNIT);
    expect_good(parts[0]->host, EXTEND_PORT);
    expect_good(parts[7]->host, MOVE(2000, 60000));
    expect_bytes(read_descriptor(parts[7]->host, 60000) + 12, "TY0008L8", 8);
    expect_bytes(read_descriptor(parts[6]->host, 2000) + 12, "TY0007L8", 8);

    expect_panel(parts[3], "open-door");
    for (unsigned i = 0; i < 8; i++)
        expect_sense(parts[i]->host, 0x020483, TEST_UNIT_READY);
    expect_panel(parts[5], "close-door");
    for (unsigned i = 0; i < 8; i++)
        expect_sense(parts[i]->host, 0x062800, TEST_UNIT_READY);
    expect_good(elsewhere->host, TEST_UNIT_READY);
}

TEST(partitions_take_turns_with_the_handler)
{
    struct library *slow = start_partition(0, 0.02), *quick = start_partition(1, 0);

    rig_begin(slow->host, MOVE(2000, 2010));
    await_state(slow, "moving");
    expect_good(quick->host, MOVE(2000, 2010));
    expect_place("TY0001L8", "slot11");
    ck_assert_uint_eq(rig_finish(slow->host)->status, 0);
}
