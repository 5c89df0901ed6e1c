/* Each trigger, action and scenario: ordered on the command line, and met over the wire. */
#include "base/clock.h"
#include "tests/server/story.h"

enum { BLOCK = 1000 };

static struct server *server;
static struct host *drive, *changer;

static void begin(void)
{
    server = server_start("[library main]\ntapes = 2\nadc = yes\n");
    drive = load_first_tape(server);
    changer = host_at(drive, 0);
}

#define add_fault(...) expect_command(server, "fault", "add", "main", __VA_ARGS__)
#define clear_faults() expect_command(server, "fault", "clear")
#define expect_status_at(path, expected) \
    expect_at(command_json(server, "status"), "libraries.0." path, expected)
#define A_WRITE WRITE(test_random_bytes(BLOCK, 1), BLOCK)

TEST(a_fault_waits_its_turn_and_fires_so_often)
{
    begin();
    add_fault("drive1", "--on", "write", "--after", "2", "--count", "2", "--sense", "3/0C/00");
    write_blocks(drive, 2, BLOCK, 1);
    expect_sense(drive, 0x030c00, A_WRITE);
    expect_good(drive, TEST_UNIT_READY);
    expect_at(command_json(server, "fault", "list"), "faults.0.fired", "1");
    expect_sense(drive, 0x030c00, A_WRITE);
    expect_good(drive, A_WRITE);
    expect_position(drive, 0, 3, 0);
    expect_text(expect_command(server, "fault", "list"), "no faults");
}

TEST(triggers_by_device_opcode_and_initiator)
{
    begin();
    struct host *bob = login_at(server, "bob", 1), *adc = host_settle(host_at(drive, 3));

    add_fault("adc1", "--status", "busy");
    add_fault("drive1", "--on", "0x01", "--initiator", "iqn.2026-12.test:bob", "--status",
              "conflict");
    add_fault("changer", "--on", "move-medium", "--barcode", "ty0002l8", "--sense", "4/15/01");
    expect_good(drive, REWIND);
    expect_conflict(bob, REWIND);
    expect_status(adc, 0x08, TEST_UNIT_READY);
    expect_good(changer, MOVE(DRIVE(1), SLOT(1)));
    expect_sense(changer, 0x041501, MOVE(SLOT(2), DRIVE(1)));
}

TEST(triggers_by_block_bytes_and_barcode)
{
    begin();
    add_fault("drive1", "--barcode", "TY0002L8", "--status", "busy");
    add_fault("drive1", "--on", "write", "--bytes", "5k", "--sense", "3/0C/00");
    add_fault("drive1", "--on", "read", "--block", "3", "--sense", "3/11/00");
    write_blocks(drive, 5, BLOCK, 1);
    expect_sense(drive, 0x030c00, A_WRITE);
    expect_good(drive, REWIND);
    expect_blocks(drive, 3, BLOCK, 1);
    expect_sense(drive, 0x031100, READ(BLOCK));
    expect_blocks(drive, 2, BLOCK, 4);
}

static uint64_t pattern_of_seed(const char *seed)
{
    uint64_t pattern = 0;

    add_fault("drive1", "--probability", "0.5", "--seed", seed, "--count", "0", "--status", "busy");
    for (unsigned i = 0; i < 64; i++)
        pattern = pattern << 1 | (send_command(drive, TEST_UNIT_READY)->status == 0x08);
    clear_faults();
    return pattern;
}

TEST(a_seed_repeats_its_run)
{
    begin();
    uint64_t pattern = pattern_of_seed("7");
    ck_assert(__builtin_popcountll(pattern) > 16 && __builtin_popcountll(pattern) < 48);
    ck_assert_uint_eq(pattern_of_seed("7"), pattern);
    ck_assert_uint_ne(pattern_of_seed("8"), pattern);
}

TEST(a_deferred_error_comes_with_the_next_command)
{
    begin();
    add_fault("drive1", "--on", "write", "--sense", "3/0C/00", "--deferred");
    expect_good(drive, A_WRITE);
    ck_assert_uint_eq(expect_sense(drive, 0x030c00, TEST_UNIT_READY)->sense[0] & 0x7f, 0x71);
}

TEST(a_delay_and_a_hang_hold_one_command_and_nothing_else)
{
    begin();
    add_fault("drive1", "--on", "rewind", "--delay", "50");
    uint64_t start = clock_now();
    expect_good(drive, REWIND);
    ck_assert_uint_ge(clock_now() - start, 50 * MILLISECOND);

    struct host *bob = login_at(server, "bob", 1);
    add_fault("drive1", "--on", "rewind", "--hang", "--count", "2");
    wire_begin(bob, REWIND);
    ck_assert(wire_ping(bob));
    expect_status_at("drives.0.state", "ready");
    ck_assert(!wire_has_ended(bob));
    ck_assert_uint_eq(wire_manage(bob, WIRE_ABORT_TASK), 0);
    ck_assert_uint_eq(wire_finish(bob)->status, 0x40);

    wire_begin(bob, REWIND);
    ck_assert(wire_ping(bob));
    clear_faults();
    expect_accepted(wire_finish(bob));
}

TEST(hanging_move_holds_up_neither_scenarios_nor_the_panel)
{
    begin();
    struct host *bob = login_at(server, "bob", 0);

    add_fault("changer", "--on", "move-medium", "--hang");
    wire_begin(host_settle(bob), MOVE(SLOT(2), SLOT(20)));
    server_await_log(server, "fault 1 fired");
    add_fault("changer", "unreadable-barcode");
    expect_command(server, "panel", "main", "power-cycle");
    ck_assert_uint_eq(answer_code(wire_finish(bob)), 0x062900);
}

TEST(the_server_stops_in_spite_of_a_hang)
{
    begin();
    add_fault("drive1", "--on", "rewind", "--hang");
    struct host *bob = login_at(server, "bob", 1);
    wire_begin(bob, REWIND);
    server_await_log(server, " fired ");
    struct running_command move =
        command_begin(server, WORDS("panel", "main", "move", "drive1", "slot1"));
    server_stop(server);
    ck_assert_int_le(command_finish(move).status, 1);
}

TEST_EACH(a_connection_drops_before_or_after_the_write, 2)
{
    begin();
    add_fault("drive1", "--on", "write", round ? "--drop-connection=after" : "--drop-connection");
    expect_status(drive, WIRE_CONNECTION_LOST, A_WRITE);
    expect_position(login_at(server, "alice", 1), 0, round, 0);
}

TEST(corruption_is_silent_and_leaves_the_tape_alone)
{
    begin();
    expect_good(drive, A_WRITE);
    add_fault("drive1", "--corrupt");
    expect_good(drive, REWIND);
    ck_assert_mem_ne(expect_good(drive, READ(BLOCK))->data, test_random_bytes(BLOCK, 1), BLOCK);
    expect_good(drive, REWIND);
    ck_assert_mem_eq(expect_good(drive, READ(BLOCK))->data, test_random_bytes(BLOCK, 1), BLOCK);
}

TEST(a_tapealert_is_raised_at_once_or_on_cue)
{
    begin();
    add_fault("drive1", "--tapealert", "20", "--name", "dirt");
    add_fault("drive1", "--tapealert", "3", "--on", "rewind");
    ck_assert_uint_eq(standing_alerts(drive), ALERT(20));
    expect_good(drive, REWIND);
    expect_status_at("drives.0.tapealerts", "[3,20]");
    expect_command(server, "fault", "clear", "--name", "dirt");
    expect_status_at("drives.0.tapealerts", "[3]");
    expect_text(expect_command(server, "fault", "clear", "main", "drive2"), "0 faults");
    expect_command(server, "fault", "clear", "--id", "2");
    ck_assert_uint_eq(standing_alerts(drive), 0);
}

TEST(bad_spot)
{
    begin();
    write_blocks(drive, 6, BLOCK, 1);
    expect_good(drive, REWIND);
    add_fault("drive1", "bad-spot", "--block", "2", "--blocks", "2");
    expect_blocks(drive, 2, BLOCK, 1);
    expect_sense(drive, 0x031100, READ(BLOCK));
    expect_sense(drive, 0x031100, READ(BLOCK));
    expect_blocks(drive, 2, BLOCK, 5);
    ck_assert(standing_alerts(drive) & ALERT(5));
    clear_faults();
    expect_good(drive, REWIND);
    expect_blocks(drive, 6, BLOCK, 1);
}

TEST(early_end)
{
    begin();
    add_fault("drive1", "--scenario", "early-end", "--bytes", "10k");
    write_blocks(drive, 9, BLOCK, 1);
    const struct answer *answer = send_command(drive, A_WRITE);
    if (answer->status == 0)
        answer = send_command(drive, A_WRITE);
    expect_refused(answer, 0x000002);
    clear_faults();
    write_blocks(drive, 20, BLOCK, 1);
}

TEST(needs_cleaning)
{
    begin();
    add_fault("drive2", "needs-cleaning");
    expect_status_at("drives.1.needs_cleaning", "true");
    ck_assert(standing_alerts(host_settle(host_at(drive, 2))) & ALERT(20));
    expect_command(server, "tape", "create", "main", "--cleaning");
    expect_command(server, "panel", "main", "move", "cln001cu", "drive2");
    expect_status_at("drives.1.needs_cleaning", "false");
    expect_text(expect_command(server, "fault", "list"), "no faults");
}

TEST(stuck_cartridge)
{
    begin();
    add_fault("drive1", "stuck-cartridge");
    expect_sense(drive, 0x035300, UNLOAD);
    ck_assert_uint_eq(answer_code(send_command(changer, MOVE(DRIVE(1), SLOT(1)))) & 0xffff, 0x5300);
    ck_assert(standing_alerts(drive) & ALERT(0x38));
    clear_faults();
    expect_good(changer, MOVE(DRIVE(1), SLOT(1)));
}

TEST(drive_failure)
{
    begin();
    add_fault("drive1", "drive-failure");
    expect_sense(drive, 0x044400, A_WRITE);
    expect_status_at("drives.0.failed", "true");
    clear_faults();
    expect_good(host_settle(drive), A_WRITE);
}

TEST(power_loss)
{
    begin();
    write_blocks(drive, 2, BLOCK, 1);
    expect_good(drive, WRITE_FILEMARKS(1));
    add_fault("drive1", "power-loss", "--bytes", "3k");
    write_blocks(drive, 3, BLOCK, 10);
    ck_assert_uint_eq(answer_code(send_command(drive, WRITE_FILEMARKS(1))) >> 8, 0x0629);
    expect_good(host_settle(drive), REWIND);
    expect_blocks(drive, 2, BLOCK, 1);
    expect_sense(drive, 0x000001, READ(BLOCK));
    expect_sense(drive, 0x080005, READ(BLOCK));
}

TEST(picker_jam)
{
    begin();
    add_fault("changer", "picker-jam");
    expect_sense(changer, 0x041501, MOVE(SLOT(2), SLOT(3)));
    expect_status_at("state", "jammed");
    expect_command(server, "fault", "clear", "--scenario", "picker-jam");
    expect_good(host_settle(changer), MOVE(SLOT(2), SLOT(3)));
}

/* The first byte of the volume tag of slot 2, which follows two headers and 12 bytes. */
static uint8_t tag_of_second_slot(void)
{
    const struct answer *answer = expect_good(
        host_settle(changer), CDB(0xb8, 0x12, BE16(SLOT(2)), BE16(1), 0, BE24(255), 0, 0), IN(255));
    return answer->data[8 + 8 + 12];
}

TEST(unreadable_barcode)
{
    begin();
    add_fault("changer", "unreadable-barcode", "--barcode", "TY0002L8");
    ck_assert_uint_ne(tag_of_second_slot(), 'T');
    expect_status_at("elements.0.unreadable", "true");
    clear_faults();
    ck_assert_uint_eq(tag_of_second_slot(), 'T');
}

TEST(wrong_orders_are_refused)
{
    begin();
    expect_command_fails(server, 2, "exactly one action", "fault", "add", "main", "drive1");
    expect_command_fails(server, 1, "has no drive9", "fault", "add", "main", "drive9", "--hang");
    expect_command_fails(server, 2, "did you mean 'bad-spot'?", "fault", "add", "main", "drive1",
                         "badspot");
    expect_command_fails(server, 2, "has no command", "fault", "add", "main", "changer", "--on",
                         "rewind", "--hang");
    expect_text(expect_command(server, "fault", "list"), "no faults");
}
