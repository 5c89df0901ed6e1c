/* SIGHUP, with hosts at work. */
#include <signal.h>

#include "tests/server/story.h"

enum { BLOCK = 4096 };

#define MAIN "[library main]\n"
#define CHAP(secret) "chap_user = u\nchap_secret = " secret "\n"

TEST(a_host_streams_through_every_kind_of_change)
{
    static const char *const changes[] = {
        MAIN "[library other]\n",
        MAIN "slots = 100\ndrives = 4\nadc = yes\n",
        MAIN "slots = 5\ndrives = 1\nallow = 127.0.0.1\nvendor = OTHER\n",
        MAIN "compression = zstd\ndrive_model = lto9\n",
        "[library before]\ntarget = " MAIN_TARGET "\n" MAIN,
        MAIN "[fault f]\nlibrary = main\ndevice = drive2\nstatus = busy\n",
    };
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server);
    unsigned written = 0;

    for (size_t i = 0; i < COUNT_OF(changes); i++, written += 10) {
        ck_assert_msg(server_reload(server, changes[i]), "%s", changes[i]);
        write_blocks(drive, 10, BLOCK, written);
    }
    expect_text(server_log(server), "main/drive1 is in use and keeps its former settings");
    expect_text(server_log(server), "main/drive1 is in use and stays LUN 1");
    expect_good(drive, WRITE_FILEMARKS(1));
    expect_good(drive, REWIND);
    expect_blocks(drive, written, BLOCK, 0);
    expect_good(host_settle(host_at(drive, 0)), MOVE(DRIVE(1), SLOT(1)));
}

TEST(reloads_race_with_a_stream_and_with_commands)
{
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server);
    unsigned written = 0;

    for (unsigned i = 0; i < 6; i++, written += 100) {
        server_configure(server, i % 2 ? MAIN : MAIN "slots = 50\ndrives = 5\nadc = yes\n");
        struct running_command status = command_begin(server, WORDS("status"));
        struct running_command create = command_begin(server, WORDS("tape", "create", "main"));
        ck_assert_int_eq(kill(server->pid, SIGHUP), 0);
        write_blocks(drive, 100, BLOCK, written);
        ck_assert_int_eq(command_finish(status).status | command_finish(create).status, 0);
    }
    expect_good(drive, REWIND);
    expect_blocks(drive, written, BLOCK, 0);
    expect_at(command_json(server, "status"), "cartridges", "16");
    expect_text(server_log(server), "reload done");
}

TEST(a_drive_takes_its_settings_once_it_is_idle)
{
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server);

    ck_assert(server_reload(server, MAIN "drive_model = lto9\n"));
    json_t *status = command_json(server, "status");
    expect_at(status, "libraries.0.drives.0.model", "lto8");
    expect_at(status, "libraries.0.drives.1.model", "lto9");
    expect_good(host_settle(host_at(drive, 0)), MOVE(DRIVE(1), SLOT(1)));
    ck_assert(server_reload(server, MAIN "drive_model = lto9\n"));
    expect_at(command_json(server, "status"), "libraries.0.drives.0.model", "lto9");
}

TEST(libraries_come_and_go_and_their_data_stays)
{
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server);

    write_blocks(drive, 3, BLOCK, 1);
    ck_assert(server_reload(server, "[library other]\ntapes = 1\n"));
    ck_assert_str_eq(wire_discover(server->portal, "bob"),
                     test_format(DEFAULT_TARGET("other") " %s,1\n", server->portal));
    ck_assert_str_eq(listed_place(server, "TY0001L8"), "shelf");
    ck_assert_str_eq(listed_place(server, "TY0011L8"), "slot1");
    expect_at(command_json(server, "tape", "verify", "TY0001L8"), "blocks", "3");

    ck_assert(server_reload(server, MAIN));
    drive = login_at(server, "bob", 1);
    expect_blocks(drive, 3, BLOCK, 1);
}

TEST(hosts_are_told_of_a_drive_that_is_added)
{
    struct server *server = server_start(NULL);
    struct host *changer = login_at(server, "alice", 0);

    ck_assert(server_reload(server, MAIN "; nothing has changed\n"));
    expect_good(changer, TEST_UNIT_READY);
    ck_assert(server_reload(server, MAIN "adc = yes\n"));
    expect_sense(changer, 0x063f0e, TEST_UNIT_READY);
    ck_assert_uint_eq(type_of(host_at(changer, 4)), 0x12);
}

static struct host *try_secret(const struct server *server, const char *name, const char *secret)
{
    return wire_try_login(server->portal, MAIN_TARGET, name, .user = "u", .secret = secret);
}

TEST(access_lists_and_secrets_change)
{
    struct server *server = server_start(MAIN CHAP("first-secret"));
    struct host *alice = host_settle(try_secret(server, "alice", "first-secret"));
    struct host *bob = host_settle(try_secret(server, "bob", "first-secret"));

    ck_assert(server_reload(server, MAIN CHAP("second-secret") "allow = iqn.2026-12.test:alice, "
                                                               "iqn.2026-12.test:carol\n"));
    expect_good(alice, TEST_UNIT_READY);
    server_await_log(server, ":bob at ");
    while (wire_ping(bob))
        continue;
    ck_assert_ptr_null(try_secret(server, "bob", "second-secret"));
    ck_assert_ptr_null(try_secret(server, "carol", "first-secret"));
    ck_assert_ptr_nonnull(try_secret(server, "carol", "second-secret"));
    expect_no_text(server_log(server), "-secret");
}

TEST(a_wrong_file_is_refused_and_the_old_one_stays)
{
    static const char *const wrong[][2] = {
        {"", "the file is empty"},
        {"[library other]\nslots = many\n", ".conf:2: slots: 'many'"},
        {MAIN "drives = 1\n[fault f]\nlibrary = main\ndevice = drive1\non = wirte\nhang = yes\n",
         ".conf:3: fault 'f': main/drive1 has no command \"wirte\""},
    };
    struct server *server = server_start(NULL);
    struct host *changer = login_at(server, "alice", 0);

    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        ck_assert(!server_reload(server, wrong[i][0]));
        expect_text(server_log(server), wrong[i][1]);
        expect_good(changer, TEST_UNIT_READY);
        expect_at(command_json(server, "status"), "libraries.0.drives.1.name", "drive2");
    }
}

TEST(what_takes_a_restart_is_named)
{
    struct server *server = server_start(NULL);

    ck_assert(server_reload(server, "[server]\nthreads = 3\n"));
    expect_text(server_log(server), "the change to threads takes a restart");
    expect_no_text(server_log(server), "the change to listen");
}

TEST(fault_sections_follow_the_file_and_do_not_fire_again)
{
#define BUSY(name, count) \
    "[fault " name "]\nlibrary = main\ndevice = changer\non = 0x07\nstatus = busy\ncount = " count \
    "\n"
#define INITIALIZE CDB(0x07, 0, 0, 0, 0, 0)
    struct server *server = server_start(MAIN BUSY("once", "1"));
    struct host *changer = login_at(server, "alice", 0);

    expect_status(changer, 0x08, INITIALIZE);
    ck_assert(server_reload(server, MAIN "\n\n" BUSY("once", "1")));
    expect_good(changer, INITIALIZE);

    ck_assert(server_reload(server, MAIN BUSY("always", "0")));
    expect_status(changer, 0x08, INITIALIZE);
    ck_assert(server_reload(server, MAIN "slots = 30\n" BUSY("always", "0")));
    expect_status(host_settle(changer), 0x08, INITIALIZE);
    expect_command(server, "fault", "add", "main", "drive1", "drive-failure");
    ck_assert(server_reload(server, MAIN "slots = 30\n"));
    expect_good(changer, INITIALIZE);
    expect_at(command_json(server, "fault", "list"), "faults.0.scenario", "drive-failure");
}
