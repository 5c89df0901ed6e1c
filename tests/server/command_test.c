/* The command line, with a server and without. */
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "server/cli/command.h"
#include "tests/server/story.h"

/* Round 0 has a server running, and round 1 has none. */
static struct server *server_with_data(int round)
{
    struct server *server = server_start("[library main]\nslots = 8\ntapes = 2\n");

    fill_first_tape(server, 3);
    if (round == 1)
        server_stop(server);
    return server;
}

TEST(every_command_has_help_and_is_in_the_manual)
{
    const char *overview = expect_command(NULL, "--help");
    const char *manual = (char *)test_read_file(source_path("docs/command-line.md"), NULL);

    for (const struct cli_command *command = cli_commands; command->name; command++) {
        char *second = test_format("%s", command->name), *first = strsep(&second, " ");
        expect_text(overview, command->name);
        expect_text(manual, command->name);
        const char *help = expect_command(NULL, "--help", first, second);
        expect_text(help, test_format("Usage: tapeyard %s", command->name));
        for (const struct cli_option *option = command->options; option && option->name; option++) {
            expect_text(help, test_format("--%s", option->name));
            expect_text(manual, test_format("--%s", option->name));
        }
    }
    expect_text(expect_command(NULL, "help", "tape"), "tape create");
    ck_assert_str_eq(expect_command(NULL, "--version"), "tapeyard " TAPEYARD_VERSION "\n");
}

TEST(a_wrong_call_exits_with_2)
{
    struct server *server = server_prepare(NULL);

    expect_command_fails(server, 2, "Usage: tapeyard tape", "tape");
    expect_command_fails(server, 2, "did you mean 'status'?", "stauts");
    expect_command_fails(server, 2, "did you mean 'list'?", "tape", "lst");
    expect_command_fails(server, 2, "did you mean 'json'?", "status", "--jsno");
    expect_command_fails(server, 2, "needs LIB BARCODE PATH", "tape", "import", "main");
    expect_command_fails(server, 2, "does not take 'b'", "status", "a", "b");
    expect_command_fails(server, 2, "--count needs a value", "tape", "create", "main", "--count");
    expect_command_fails(server, 2, "--worm takes no value", "tape", "create", "main", "--worm=1");
    expect_command_fails(server, 2, "given twice", "tape", "list", "--json", "--json");
    expect_command_fails(server, 2, "is not a size", "tape", "create", "main", "--capacity=big");
    expect_command_fails(server, 2, "UTF-8", "tape", "dump", "\xff");
    expect_command_fails(server, 2, "no command '?[2J'", "\033[2J");
    expect_command_fails(server, 1, "no server is running", "status");
}

TEST(check_config_shows_what_would_be_served_and_makes_nothing)
{
    struct server *server = server_prepare("[library a]\nchap_user = u\nchap_secret = short\n");
    struct output output = server_run(server, "check-config");

    ck_assert_int_eq(output.status, 0);
    expect_text(output.out, "library a: generic, 24 slots, 2 lto8 drives");
    expect_text(output.err, "warning: ");
    ck_assert(!file_exists(server->data_dir));
}

TEST(status_shows_drives_cartridges_and_hosts)
{
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server);

    expect_good(drive, CDB(0x16, 0, 0, 0, 0, 0));
    write_blocks(drive, 2, 1000, 1);
    const char *text = expect_command(server, "status", "MAIN");
    expect_text(text, "9 of 24 slots full");
    expect_text(text, "TY0001L8   file 0, block 2   2.0 KB");
    expect_text(text, "reserved (reserve) by iqn.2026-12.test:alice");
    expect_text(text, "Hosts: 1 logged in");
    expect_command_fails(server, 1, "there is no library 'mian'; did you mean 'main'?", "status",
                         "mian");
}

TEST(status_shows_a_cartridge_that_was_turned_over)
{
    struct server *server = server_start("[library main]\nmodel = scsi2-draft\ntapes = 2\n");

    expect_no_text(expect_command(server, "status", "main"), "inverted");
    expect_good(login_at(server, "alice", 0), CDB(0xa5, 0, 0, 0, BE16(256), BE16(260), 0, 0, 1, 0));
    expect_text(expect_command(server, "status", "main"), "inverted");
    json_t *status = command_json(server, "status", "main");
    expect_at(status, "libraries.0.elements.0.inverted", "false");
    expect_at(status, "libraries.0.elements.1.inverted", "true");
}

TEST_EACH(cartridges_are_created, 2)
{
    struct server *server = server_with_data(round);

    json_t *made = command_json(server, "--count", "2", "tape", "create", "--capacity", "5 GB",
                                "main", "ab0009l7");
    expect_at(made, "cartridges.1.barcode", "AB0010L7");
    expect_at(made, "cartridges.1.medium", "LTO-7");
    expect_at(made, "cartridges.1.capacity", "5000000000");
    expect_at(made, "cartridges.1.place", "slot4");
    expect_at(command_json(server, "tape", "create", "main"), "cartridges.0.barcode", "TY0003L8");
    expect_at(command_json(server, "tape", "create", "main", "W1", "--worm"), "cartridges.0.kind",
              "worm");

    expect_command_fails(server, 1, "2 free slots", "tape", "create", "main", "--count", "3");
    expect_command_fails(server, 1, "TY0001L8", "tape", "create", "main", "NEW", "TY0001L8");
    expect_command_fails(server, 2, "too few digits", "tape", "create", "main", "A9", "--count=2");
    expect_command_fails(server, 2, "barcode", "tape", "create", "main", "../X");
    ck_assert_str_eq(listed_place(server, "NEW"), "absent");
    if (round == 1)
        server_launch(server);
    expect_good(login_at(server, "bob", 0), MOVE(SLOT(6), DRIVE(1)));
}

TEST(hosts_learn_of_a_new_cartridge)
{
    struct server *server = server_start(NULL);
    struct host *changer = login_at(server, "alice", 0);

    expect_command(server, "tape", "create", "main");
    expect_sense(changer, 0x062800, TEST_UNIT_READY);
}

TEST_EACH(cartridges_are_protected_and_deleted, 2)
{
    struct server *server = server_with_data(round);

    expect_command_fails(server, 1, "NOSUCH", "tape", "protect", "NOSUCH", "ty0001l8");
    expect_text(expect_command(server, "tape", "list"), "protected");
    expect_command_fails(server, 1, "force", "tape", "delete", "TY0001L8", "--yes");
    expect_command(server, "tape", "unprotect", "TY0001L8");
    expect_command_fails(server, 1, "a script gives --yes", "tape", "delete", "TY0001L8");
    ck_assert_str_eq(listed_place(server, "TY0001L8"), "slot1");
    expect_command(server, "tape", "delete", "TY0001L8", "-y");
    ck_assert_str_eq(listed_place(server, "TY0001L8"), "absent");

    expect_command(server, "tape", "create", "main", "W1", "--worm");
    expect_command_fails(server, 1, "WORM", "tape", "delete", "W1", "--yes");
    expect_command(server, "tape", "delete", "W1", "--force");
}

static int flip_in_segment(void *directory, const char *name)
{
    size_t length;
    const char *path = test_format("%s/%s", (char *)directory, name);
    uint8_t *data = test_read_file(path, &length);
    uint8_t *block = memmem(data, length, test_random_bytes(1000, 2), 1000);

    if (block) {
        block[10] ^= 1;
        test_write_file(path, data, length);
    }
    return block != NULL;
}

TEST_EACH(cartridges_are_dumped_and_verified, 2)
{
    struct server *server = server_with_data(round);
    char *directory = test_format("%s/cartridges/TY0001L8", server->data_dir);

    json_t *dump = command_json(server, "tape", "dump", "TY0001L8");
    expect_at(dump, "files.0.blocks", "3");
    expect_at(dump, "files.0.largest_block", "1000");
    expect_text(expect_command(server, "tape", "dump", "TY0001L8"), "1 file, 3 blocks, 3.0 KB");
    expect_text(expect_command(server, "tape", "verify", "TY0001L8"), "TY0001L8 is intact");

    ck_assert_int_eq(directory_each(directory, flip_in_segment, directory), 1);
    expect_text(expect_command_fails(server, 1, "", "tape", "verify", "TY0001L8", "TY0002L8"),
                "partition 0, block 1 is damaged");
    expect_at(
        parse_json(expect_command_fails(server, 1, "", "tape", "verify", "TY0001L8", "--json")),
        "damage.0.block", "1");
}

static int refuse_draft(void *unused, const char *name)
{
    (void)unused;
    return strstr(name, ".part") != NULL;
}

TEST_EACH(images_go_out_and_come_back, 2)
{
    struct server *server = server_with_data(round);
    const char *image = test_path("a.tap"), *other = test_path("b.aws");
    size_t length;

    expect_text(expect_command(server, "tape", "export", "TY0001L8", image),
                "3 blocks, 1 filemark");
    uint8_t *data = test_read_file(image, &length);
    expect_bytes(data, BYTES(0xe8, 0x03, 0, 0));
    expect_bytes(expect_command(server, "tape", "export", "TY0001L8", "-", "--format", "tap"), data,
                 length);
    expect_command_fails(server, 1, "--force replaces it", "tape", "export", "TY0002L8", image);
    expect_command_fails(server, 1, "NOSUCH", "tape", "export", "NOSUCH", image, "--force");
    ck_assert_int_eq(directory_each(test_directory(), refuse_draft, NULL), 0);
    expect_text(expect_command(server, "tape", "import", "main", "COPY", image), "is in slot3");
    expect_text(expect_command(server, "tape", "export", "COPY", other), "AWSTAPE");

    test_write_file(image, data, 1500);
    expect_command_fails(server, 1, "offset", "tape", "import", "main", "CUT", image);
    ck_assert_str_eq(listed_place(server, "CUT"), "absent");

    if (round == 1)
        server_launch(server);
    expect_command(server, "panel", "main", "move", "COPY", "drive2");
    expect_blocks(login_at(server, "bob", 2), 3, 1000, 1);
}

TEST(a_command_without_a_file_uses_the_one_last_served)
{
    struct server *server = server_start("[library big]\nslots = 40\ntapes = 30\n");

    server_stop(server);
    json_t *list = command_json(NULL, "tape", "list", "--data-dir", server->data_dir);
    expect_at(list, "cartridges.29.library", "big");
    expect_at(list, "cartridges.30", "absent");
    ck_assert_int_eq(unlink(server->config_path), 0);
    expect_command_fails(NULL, 1, "was last served with that file", "tape", "list", "--data-dir",
                         server->data_dir);
}

enum { SERVICE_USER = 65534 };

static int find_foreign_file(void *directory, const char *name)
{
    char *path = test_format("%s/%s", (char *)directory, name);
    struct stat file;

    ck_assert_int_eq(lstat(path, &file), 0);
    ck_assert_msg(file.st_uid == SERVICE_USER, "%s is not the service's", path);
    return S_ISDIR(file.st_mode) ? directory_each(path, find_foreign_file, path) : 0;
}

TEST_EACH(root_leaves_only_files_that_the_service_owns, geteuid() == 0)
{
    struct server *server = server_prepare("[library main]\ntapes = 1\n");
    const char *image = test_path("a.tap");
    struct stat file;

    ck_assert_int_eq(chmod(test_directory(), 0711) | chmod(test_path(".."), 0711), 0);
    ck_assert_int_eq(mkdir(server->data_dir, 0750), 0);
    ck_assert_int_eq(chown(server->data_dir, SERVICE_USER, SERVICE_USER), 0);
    test_write_file(image, BYTES(2, 0, 0, 0, 'h', 'i', 2, 0, 0, 0, 0, 0, 0, 0));
    ck_assert_int_eq(chmod(image, 0600) | chmod(server->config_path, 0600), 0);

    expect_command(server, "tape", "import", "main", "COPY", image);
    server_launch(server);
    expect_command(server, "tape", "export", "COPY", image, "--force");
    ck_assert_int_eq(stat(image, &file), 0);
    ck_assert_uint_eq(file.st_uid, 0);
    ck_assert_int_eq(directory_each(server->data_dir, find_foreign_file, (char *)server->data_dir),
                     0);
}

TEST(the_panel_acts_and_names_who_prevents_it)
{
    struct server *server = server_start(NULL);
    struct host *changer = login_at(server, "alice", 0);

    expect_command(server, "panel", "main", "remove", "ty0003l8");
    expect_at(command_json(server, "tape", "list", "--shelf"), "cartridges.0.barcode", "TY0003L8");
    expect_command(server, "panel", "main", "insert", "ty0003l8");
    ck_assert_str_eq(listed_place(server, "TY0003L8"), "mailslot1");
    expect_command(server, "panel", "main", "offline");
    ck_assert_uint_eq(answer_code(send_command(host_settle(changer), TEST_UNIT_READY)) >> 8,
                      0x0204);
    expect_command(server, "panel", "main", "online");
    expect_good(host_settle(changer), PREVENT_REMOVAL(1));
    expect_command_fails(server, 1, "iqn.2026-12.test:alice", "panel", "main", "open-port");
    expect_command_fails(server, 2, "dance", "panel", "main", "dance");
}

TEST(the_trace_follows_what_its_filters_let_through)
{
    struct server *server = server_start(NULL);
    struct host *drive = load_first_tape(server), *bob = login_at(server, "bob", 2);
    struct running_command all = command_begin(server, WORDS("trace"));
    struct running_command some = command_begin(
        server, WORDS("trace", "main", "drive1", "--failures", "--count", "1", "--json"));
    struct running_command bobs = command_begin(
        server, WORDS("trace", "--initiator", "bob", "--on", "rewind", "--count", "1"));

    expect_command_fails(server, 2, "no device has a command", "trace", "--on", "rewnid");
    await_text(all.err_path, "following");
    await_text(some.err_path, "following");
    await_text(bobs.err_path, "following");
    expect_good(drive, WRITE("private", 7));
    expect_sense(bob, 0x023a00, TEST_UNIT_READY);
    expect_sense(bob, 0x023a00, REWIND);
    expect_sense(drive, 0x080005, READ(512));

    json_t *item = parse_json(command_finish(some).out);
    expect_at(item, "command", "READ(6)");
    expect_at(item, "sense", "8/00/05");
    expect_text(command_finish(bobs).out, "main/drive2 REWIND");
    const char *lines = await_text(all.out_path, "READ(6)");
    expect_text(lines, "WRITE(6)");
    expect_no_text(lines, "private");
    server_stop(server);
    expect_text(command_finish(all).err, "the server is stopping");
}

TEST(vault_commands_need_a_vault)
{
    expect_command_fails(server_prepare(NULL), 1, "add a [vault] section", "vault", "push",
                         "TY0001L8");
}
