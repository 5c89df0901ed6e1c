/* The server's life: the main job, restarts, kills, and what keeps it from starting. */
#include <signal.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/text.h"
#include "tests/server/story.h"

enum { BLOCK = 10240 };

TEST(a_backup_comes_back_after_a_restart)
{
    struct server *server = server_start(NULL);

    expect_text(server->greeting, test_format("-T " MAIN_TARGET " -p %s --login", server->portal));
    ck_assert_str_eq(wire_discover(server->portal, "alice"),
                     test_format(MAIN_TARGET " %s,1\n", server->portal));
    struct host *drive = load_first_tape(server);
    write_blocks(drive, 30, BLOCK, 1);
    expect_good(drive, WRITE_FILEMARKS(1));
    write_blocks(drive, 5, BLOCK, 100); /* only the clean stop writes these out */

    ck_assert_int_eq(server_end(server, SIGINT), 0);
    server_launch(server);
    drive = login_at(server, "alice", 1);
    expect_good(drive, REWIND);
    expect_blocks(drive, 30, BLOCK, 1);
    expect_sense(drive, 0x000001, READ(BLOCK));
    expect_blocks(drive, 5, BLOCK, 100);
    expect_sense(drive, 0x080005, READ(BLOCK));
}

TEST(a_kill_keeps_what_was_synced_and_where_everything_is)
{
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server);

    write_blocks(drive, 10, BLOCK, 1);
    expect_good(drive, WRITE_FILEMARKS(0));
    expect_good(host_at(drive, 0), MOVE(SLOT(2), SLOT(20)));
    server_kill(server);
    server_launch(server);

    ck_assert_str_eq(listed_place(server, "TY0001L8"), "drive1");
    ck_assert_str_eq(listed_place(server, "TY0002L8"), "slot20");
    expect_at(command_json(server, "status"), "cartridges", "10");

    /* A host that missed the restart is told, and then cannot overwrite the beginning. */
    drive = wire_login(server->portal, MAIN_TARGET, "alice", 1);
    ck_assert_uint_eq(answer_code(send_command(drive, WRITE("late", 4))) >> 8, 0x0629);
    expect_sense(host_settle(drive), 0x033b00, WRITE("late", 4));
    expect_good(drive, REWIND);
    expect_blocks(drive, 10, BLOCK, 1);
    expect_good(drive, WRITE("more", 4));
}

TEST(a_lost_session_does_not_move_the_tape)
{
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server);

    write_blocks(drive, 3, BLOCK, 1);
    wire_cut(drive->session);
    drive = wire_login(server->portal, MAIN_TARGET, "alice", 1);
    ck_assert_uint_eq(answer_code(send_command(drive, WRITE("again", 5))) >> 8, 0x0629);
    expect_position(host_settle(drive), 0, 3, 0);
}

TEST(serial_numbers_last_and_differ_between_installations)
{
    struct server *server = server_start(NULL), *other = server_start(NULL);
    struct host *changer = login_at(server, "alice", 0);
    const char *serial = serial_of(host_at(changer, 1));
    const char *copy = test_format("%s/identity.copy", server->data_dir);
    const char *original = test_format("%s/identity", server->data_dir);

    ck_assert_uint_eq(strlen(serial), 10);
    ck_assert_str_ne(serial, serial_of(host_at(changer, 2)));
    ck_assert_str_ne(serial, serial_of(login_at(other, "alice", 1)));

    server_stop(server);
    test_write_file(original, "ruined", 6);
    server_configure(server, "[library first]\n[library main]\ndrives = 3\n");
    server_launch(server);
    ck_assert_str_eq(serial, serial_of(login_at(server, "alice", 1)));
    server_await_log(server, "restored from its twin");

    server_stop(server);
    test_write_file(original, "", 0);
    test_write_file(copy, "", 0);
    expect_command_fails(server, 1, "and its copy are damaged", "serve", "--listen", "127.0.0.1:0");
}

TEST(editing_the_file_destroys_no_cartridge_and_makes_none_twice)
{
    struct server *server = server_start(NULL);

    expect_command(server, "tape", "delete", "TY0002L8", "--yes");
    server_configure(server, "[library main]\nslots = 4\n[library other]\ntapes = 2\n");
    server_restart(server);
    ck_assert_str_eq(listed_place(server, "TY0004L8"), "slot4");
    ck_assert_str_eq(listed_place(server, "TY0010L8"), "shelf");
    json_t *status = command_json(server, "status");
    expect_at(status, "cartridges", "11");
    expect_at(status, "libraries.0.shape.slot.full", "3");
    expect_at(status, "libraries.1.shape.slot.full", "2");
}

TEST(a_server_says_why_it_cannot_start)
{
    struct server *running = server_start(NULL), *server = server_prepare(NULL);

    expect_command_fails(
        running, 1, test_format("in use by another tapeyard server (process %d)", running->pid),
        "serve", "--listen", "127.0.0.1:0");
    expect_command(running, "status");
    expect_command_fails(server, 1, running->portal, "serve", "--listen", running->portal);
    expect_command_fails(server, 1, "'allow = any'", "check-config", "--listen", "0.0.0.0:0");
    server->data_dir = test_format("%s/below", server->config_path);
    expect_command_fails(server, 1, "cannot write to the data directory", "serve", "--listen",
                         "127.0.0.1:0");
    server_configure(server, "[library main]\ndrivs = 1\n");
    expect_command_fails(server, 1, ".conf:2: unknown key 'drivs'; did you mean 'drives'?",
                         "serve");
}

TEST(a_failed_flush_is_a_failed_exit)
{
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server);
    const struct rlimit small = {64 * KIB, 64 * KIB};

    ck_assert_int_eq(prlimit(server->pid, RLIMIT_FSIZE, &small, NULL), 0);
    write_blocks(drive, 1, 100 * KIB, 1);
    ck_assert_int_eq(server_end(server, SIGTERM), 1);
    expect_text(server_log(server), "main/drive1 lost buffered data");
}

TEST(units_appear_where_the_layout_says)
{
    struct server *server =
        server_start("[library main]\nadc = yes\ndrives = 1\ndrive_vendor = ACME\n"
                     "drive_serial = SERIAL0001\n"
                     "[library guest]\ndrives = 1\ntarget = " MAIN_TARGET "\n"
                     "[library apart]\nlayout = targets\nadc = yes\n");
    struct host *host = login_at(server, "alice", 0);
    static const uint8_t types[] = {0x08, 0x01, 0x12, 0x08, 0x01, 0x7f};

    for (unsigned lun = 0; lun < COUNT_OF(types); lun++)
        ck_assert_uint_eq(type_of(host_at(host, lun)), types[lun]);
    ck_assert_str_eq(serial_of(host_at(host, 1)), "SERIAL0001");
    expect_bytes(expect_good(host_at(host, 1), CDB(0x12, 0, 0, 0, 36, 0), IN(36))->data + 8,
                 "ACME    ULT3580-TD8", 19);

    host = wire_login(server->portal, DEFAULT_TARGET("apart.drive2"), "alice", 0);
    ck_assert_uint_eq(type_of(host), 0x01);
    ck_assert_uint_eq(type_of(host_at(host, 1)), 0x12);
}

TEST(the_libraries_of_an_xls_frame_share_its_door)
{
    struct server *server =
        server_start("[library a]\nmodel = xls-8000\nserial = 1234567\npartition = 0\n"
                     "[library b]\nmodel = xls-8000\nserial = 1234567\npartition = 1\n"
                     "[library c]\nmodel = xls-8000\n");

    expect_command(server, "panel", "a", "open-door");
    json_t *status = command_json(server, "status");
    expect_at(status, "libraries.1.door_open", "true");
    expect_at(status, "libraries.2.door_open", "false");
}

static const char *next_notification(int fd)
{
    char *text = test_alloc(KIB);
    ck_assert_int_gt(recv(fd, text, KIB, 0), 0);
    return text;
}

TEST(the_service_manager_is_kept_informed)
{
    struct sockaddr_un address = {AF_UNIX};
    const char *name = test_format("@tapeyard-test-%d", getpid());
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    text_copy(address.sun_path + 1, sizeof address.sun_path - 1, name + 1);
    ck_assert_int_eq(bind(fd, (struct sockaddr *)&address,
                          (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(name))),
                     0);
    setenv("NOTIFY_SOCKET", name, 1);
    struct server *server = server_start(NULL);
    expect_text(next_notification(fd), "READY=1");
    ck_assert(!server_reload(server, "nonsense"));
    expect_text(next_notification(fd), "RELOADING=1\nMONOTONIC_USEC=");
    expect_text(next_notification(fd), "READY=1");
    server_stop(server);
    expect_text(next_notification(fd), "STOPPING=1");
    close(fd);
}
