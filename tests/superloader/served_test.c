/* Both SuperLoaders as a user meets them: a configuration, the command line and iSCSI. */
#include "tests/superloader/loader_rig.h"
#include "tests/support/server.h"
#include "tests/support/wire.h"

#define TARGET DEFAULT_TARGET("main")

struct served {
    struct server *server;
    struct host *changer, *drive;
};

static const char *configuration(int model, const char *more)
{
    return test_format("[library main]\nmodel = %s\n%s\n", loader_model(model), more);
}

static struct served log_in(struct server *server, int model)
{
    struct host *first = host_settle(wire_login(server->portal, TARGET, "alice", 0));

    if (model == DLT)
        return (struct served){server, host_settle(host_at(first, 1)), first};
    return (struct served){server, first,
                           host_settle(wire_login(server->portal, TARGET ".drive1", "alice", 0))};
}

static struct served serve(int model, const char *more)
{
    return log_in(server_start(configuration(model, more)), model);
}

#define expect_done_at_panel(served, ...) \
    expect_command((served).server, "panel", "main", __VA_ARGS__)

TEST_EACH(the_dlt_model_is_one_target_and_the_lto_model_two, MODELS)
{
    struct served served = serve(round, "");
    const char *targets = wire_discover(served.server->portal, "alice");

    ck_assert_int_eq(strstr(targets, TARGET ".drive1 ") != NULL, round == LTO);
    const struct answer *luns =
        expect_good(served.changer, CDB(0xa0, 0, 0, 0, 0, 0, BE32(64), 0, 0), IN(64));
    ck_assert_uint_eq(load_be32(luns->data), round == LTO ? 8 : 16);
    expect_bytes(expect_good(served.changer, INQUIRY(0, 0))->data + 8, "QUANTUM UHDL ", 13);
    expect_bytes(expect_good(served.drive, INQUIRY(0, 0))->data + 8,
                 round == LTO ? "IBM     ULT3580" : "QUANTUM SDLT320", 15);
    const struct answer *serial = expect_good(served.changer, INQUIRY(1, 0x80));
    ck_assert(!memcmp(serial->data + 4, "PM", 2) && !memchr(serial->data + 4, ' ', 14));
    expect_bytes(read_descriptor(served.changer, DRIVE) + 6, BYTES(round == DLT ? 0x10 : 0, 0));

    expect_good(served.changer, MOVE(SLOT(1), DRIVE));
    expect_good(host_settle(served.drive), CDB(0x0a, 0, 0, 0, 4, 0), OUT("data", 4));
    expect_good(served.changer, MOVE(DRIVE, SLOT(16)));
    expect_good(served.changer, MOVE(SLOT(16), DRIVE));
    expect_reply(host_settle(served.drive), BYTES('d', 'a', 't', 'a'), CDB(0x08, 0, 0, 0, 4, 0),
                 IN(4));
}

TEST_EACH(the_panel_reaches_hosts, MODELS)
{
    struct served served = serve(round, "");
    struct host *host = served.changer;
    const char *barcode = test_format("%.8s", read_descriptor(host, SLOT(1)) + 12);

    expect_done_at_panel(served, "power-cycle");
    expect_attention(host, 0x062902);
    expect_attention(host, 0x062800);
    expect_done_at_panel(served, "offline");
    expect_sense(host, 0x020407, TEST_UNIT_READY);
    expect_done_at_panel(served, "online");
    expect_done_at_panel(served, "temperature", "over");
    expect_sense(host_settle(host), 0x040b01, MOVE(SLOT(1), DRIVE));
    expect_done_at_panel(served, "temperature", "ok");

    expect_good(host, PREVENT(1));
    expect_command_fails(served.server, 1, "iqn.2026-12.test:alice", "panel", "main",
                         "remove-magazine", "left");
    expect_good(host, PREVENT(0));
    expect_done_at_panel(served, "remove-magazine", "left");
    expect_attention(host, 0x063b12);
    expect_done_at_panel(served, "insert-magazine", "left");
    expect_attention(host, 0x063b13);

    expect_done_at_panel(served, "remove", barcode);
    expect_attention(host, 0x062801);
    expect_done_at_panel(served, "insert", barcode);
    expect_attention(host, 0x062801);
    wire_logout(round == LTO ? host : served.drive);
    server_restart(served.server);
    expect_moves(log_in(served.server, round).changer, 2, 0, 1, 1, 0, 0);
}

TEST_EACH(auto_clean_works_from_the_configuration, MODELS)
{
    struct served served = serve(round, "auto_clean = yes");
    struct host *host = served.changer;

    expect_command(served.server, "tape", "create", "main", "CLN001", "--cleaning");
    expect_bytes(read_descriptor(host_settle(host), SLOT(16)) + 12, "CLN001 ", 7);
    expect_good(host, MOVE(SLOT(1), DRIVE));
    expect_command(served.server, "fault", "add", "main", "drive1", "needs-cleaning");
    expect_text(read_alerts(host_settle(served.drive)), "20 ");
    expect_good(host, MOVE(DRIVE, SLOT(1)));
    ck_assert_uint_eq(await_change(host, 0x023003), 0);
    expect_moves(host, 4, 2, 0, 0, 0, 2);
    ck_assert_str_eq(read_alerts(host_settle(served.drive)), "");
}

TEST(counts_reach_the_disk_without_a_clean_stop)
{
    struct served served = serve(DLT, "");

    expect_good(served.changer, MOVE(SLOT(1), SLOT(16)));
    await_text(test_format("%s/libraries/main/changer.history", served.server->data_dir),
               "TYSLHIST");
    server_kill(served.server);
    server_launch(served.server);
    expect_moves(log_in(served.server, DLT).changer, 1, 0, 0, 0, 1, 0);
}

TEST_EACH(check_config_refuses_what_the_hardware_cannot_be, MODELS)
{
    const char *const refusals[][2] = {
        {"slots = 17", "always has slots = 16, not 17"},
        {"drives = 2", "always has drives = 1"},
        {"mailslots = 1", "always has mailslots = 0"},
        {"first_slot = 1000", "always has first_slot = 256"},
        {"auto_clean = 17", "no slot 17"},
        {round == LTO ? "layout = luns" : "layout = targets", "layout"},
        {round == LTO ? "drive_model = sdlt320" : "drive_model = lto8", "drive"},
    };
    struct server *server = server_prepare(configuration(round, ""));

    expect_command(server, "check-config");
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        server_configure(server, configuration(round, refusals[i][0]));
        expect_command_fails(server, 1, refusals[i][1], "check-config");
    }
    expect_command(NULL, "check-config", "-c",
                   source_path(test_format("etc/%s.conf", loader_model(round))));
}
