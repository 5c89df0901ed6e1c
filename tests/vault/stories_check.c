/* The vault as its users meet it: the real program, hosts over iSCSI, and real Ceph. */
#include <sys/socket.h>

#include "base/file.h"
#include "tests/support/server.h"
#include "tests/support/wire.h"
#include "tests/vault/ceph.h"

#define FIRST "TY0001L8"
#define FILES "cartridges/" FIRST "/"

enum {
    MAILSLOT = 10,
    DRIVE = 500,
    SLOT = 1000,
    BLOCK = 256 << 10,
    BLOCKS_BEYOND_A_SEGMENT = 1030,
    BECOMING_READY = 0x020401,
};

struct hosts {
    struct host *changer, *drive;
};

/* Credentials come from the environment. */
static const char *config_for(const char *endpoint, const char *more)
{
    struct vault_settings settings = ceph_settings();
    return test_format("[library main]\ntapes = 2\n[vault]\nendpoint = %s\nbucket = %s\n"
                       "region = default\nprefix = %s\n%s\n",
                       endpoint ? endpoint : settings.endpoint, settings.bucket, settings.prefix,
                       more);
}

static int dead_socket;

/* It refuses connections, or once dead_socket listens, leaves them unanswered. */
static const char *dead_endpoint(void)
{
    uint16_t port;
    dead_socket = bind_loopback(&port);
    return test_format("http://127.0.0.1:%u", port);
}

static struct hosts log_in(const struct server *server)
{
    struct host *changer = wire_login(server->portal, DEFAULT_TARGET("main"), "backup", 0);
    return (struct hosts){host_settle(changer), host_settle(host_at(changer, 1))};
}

static void move(struct hosts hosts, unsigned from, unsigned to)
{
    expect_good(host_settle(hosts.changer), CDB(0xa5, 0, 0, 0, BE16(from), BE16(to), 0, 0, 0, 0));
}

static unsigned readiness(struct hosts hosts)
{
    const struct answer *answer = send_command(host_settle(hosts.drive), TEST_UNIT_READY);
    return answer->status == 0 ? 0 : answer_code(answer);
}

static unsigned final_readiness(struct hosts hosts)
{
    await(readiness(hosts) != BECOMING_READY);
    return readiness(hosts);
}

static void load(struct hosts hosts, unsigned from)
{
    move(hosts, from, DRIVE);
    ck_assert_uint_eq(final_readiness(hosts), 0);
}

static void write_file(struct hosts hosts, uint64_t seed, unsigned blocks)
{
    const uint8_t *data = test_random_bytes(BLOCK, seed);
    for (unsigned i = 0; i < blocks; i++)
        expect_good(hosts.drive, CDB(0x0a, 0, BE24(BLOCK), 0), OUT(data, BLOCK));
    expect_good(hosts.drive, CDB(0x10, 0, BE24(1), 0));
}

static void expect_file(struct hosts hosts, uint64_t seed, unsigned blocks)
{
    const uint8_t *data = test_random_bytes(BLOCK, seed);
    for (unsigned i = 0; i < blocks; i++) {
        const struct answer *answer =
            expect_good(hosts.drive, CDB(0x08, 0, BE24(BLOCK), 0), IN(BLOCK));
        ensure(answer->length == BLOCK && !memcmp(answer->data, data, BLOCK));
    }
    expect_sense(hosts.drive, 0x000001, CDB(0x08, 0, BE24(BLOCK), 0), IN(BLOCK));
}

static void back_up(struct hosts hosts, uint64_t seed, unsigned blocks)
{
    load(hosts, SLOT);
    write_file(hosts, seed, blocks);
    move(hosts, DRIVE, SLOT);
}

/* A server that has only the bucket, with the cartridge in its drive. */
static struct hosts restore_elsewhere(void)
{
    struct server *server = server_start(
        test_format("[library main]\ntapes = 0\n%s", strstr(config_for(NULL, ""), "[vault]")));
    expect_text(expect_command(server, "vault", "list"), FIRST);
    expect_command(server, "vault", "pull", FIRST);
    expect_command(server, "panel", "main", "insert", FIRST);
    struct hosts hosts = log_in(server);
    load(hosts, MAILSLOT);
    return hosts;
}

TEST(a_second_server_restores_the_backup_with_its_cartridge_memory)
{
    struct server *server = server_start(config_for(NULL, ""));
    struct hosts hosts = log_in(server);
    load(hosts, SLOT);
    write_file(hosts, 1, 8);
    expect_good(
        hosts.drive, CDB(0x8d, 0, 0, 0, 0, 0, 0, 0, 0, 0, BE32(17), 0, 0),
        OUT(BYTES(BE32(13), BE16(0x0800), 1, BE16(8), 'B', 'A', 'C', 'K', 'U', 'P', ' ', ' ')));
    expect_command_fails(server, 1, "loaded in a drive", "vault", "push", FIRST);
    move(hosts, DRIVE, SLOT);
    expect_command(server, "vault", "push", FIRST);

    hosts = restore_elsewhere();
    expect_file(hosts, 1, 8);
    const struct answer *answer = expect_good(
        hosts.drive, CDB(0x8c, 0, 0, 0, 0, 0, 0, 0, BE16(0x0800), BE32(17), 0, 0), IN(17));
    expect_bytes(answer->data + 9, "BACKUP  ", 8);
    ck_assert_ptr_null(strstr(server_log(server), ceph_variable("AWS_SECRET_ACCESS_KEY")));
}

static uint64_t published_generation(void)
{
    return load_be64(test_read_file(ceph_get("manifests/" FIRST), NULL) + 68);
}

TEST(a_push_that_is_killed_keeps_the_former_copy_and_later_ones_send_only_changes)
{
    struct server *server = server_start(config_for(NULL, ""));
    struct hosts hosts = log_in(server);
    back_up(hosts, 1, 2);
    expect_command(server, "vault", "push", FIRST);
    uint64_t generation = published_generation();
    back_up(hosts, 2, BLOCKS_BEYOND_A_SEGMENT);

    /* The short second segment arrives long before the full first one. */
    struct running_command pushing = command_begin(server, WORDS("vault", "push", FIRST));
    await(ceph_count(FILES "p0-00000001") > 0);
    server_kill(server);
    command_finish(pushing);
    bool was_cut = published_generation() == generation;
    expect_file(restore_elsewhere(), was_cut ? 1 : 2, was_cut ? 2 : BLOCKS_BEYOND_A_SEGMENT);

    server_launch(server);
    expect_command(server, "vault", "push", FIRST);
    const char *full_segment = ceph_find(FILES "p0-00000000");
    hosts = log_in(server);
    load(hosts, SLOT);
    expect_good(hosts.drive, CDB(0x11, 3, BE24(0), 0)); /* SPACE to the end of data */
    write_file(hosts, 3, 1);
    move(hosts, DRIVE, SLOT);
    expect_command(server, "vault", "push", FIRST);
    ck_assert_str_eq(ceph_find(FILES "p0-00000000"), full_segment);

    hosts = restore_elsewhere();
    expect_file(hosts, 2, BLOCKS_BEYOND_A_SEGMENT);
    expect_file(hosts, 3, 1);
}

static struct server *server_with_evicted_backup(void)
{
    struct server *server = server_start(config_for(NULL, ""));
    back_up(log_in(server), 1, 8);
    expect_command(server, "vault", "push", "--evict", FIRST);
    ck_assert(!file_exists(test_format("%s/" FILES "p0-00000000.segment", server->data_dir)));
    return server;
}

static void restart_with(struct server *server, const char *config)
{
    server_configure(server, config);
    server_restart(server);
}

TEST(loading_an_evicted_cartridge_recalls_it)
{
    struct server *server = server_with_evicted_backup();
    server_restart(server);
    expect_text(expect_command(server, "vault", "list"), "evicted");
    struct hosts hosts = log_in(server);
    load(hosts, SLOT);
    expect_file(hosts, 1, 8);
}

TEST(a_failed_recall_is_an_error_and_never_a_blank_tape)
{
    struct server *server = server_with_evicted_backup();
    const char *key = ceph_find(FILES "p0"), *saved = ceph_get(key);
    ceph_delete(key);
    struct hosts hosts = log_in(server);
    move(hosts, SLOT, DRIVE);
    unsigned refusal = final_readiness(hosts);
    ck_assert_uint_eq(refusal & 0xffff, 0x5300); /* MEDIA LOAD OR EJECT FAILED */
    expect_sense(hosts.drive, refusal, CDB(0x08, 0, BE24(BLOCK), 0), IN(BLOCK));
    expect_sense(hosts.drive, refusal, CDB(0x0a, 0, BE24(4), 0), OUT("data", 4));
    server_await_log(server, "the vault lacks");

    ceph_put(key, saved);
    move(hosts, DRIVE, SLOT);
    load(hosts, SLOT);
    expect_file(hosts, 1, 8);
}

TEST(a_silent_store_holds_up_only_the_drive_that_needs_it)
{
    struct server *server = server_with_evicted_backup();
    restart_with(server, config_for(dead_endpoint(), "timeout = 3600"));
    ck_assert_int_eq(listen(dead_socket, 16), 0);
    struct hosts hosts = log_in(server), second = {hosts.changer, host_at(hosts.changer, 2)};
    move(hosts, SLOT, DRIVE);
    ck_assert_uint_eq(readiness(hosts), BECOMING_READY);

    struct running_command pushing = command_begin(server, WORDS("vault", "push", "TY0002L8"));
    for (int requests = 0; requests < 2; requests++)
        ck_assert_int_ge(accept(dead_socket, NULL, NULL), 0);
    move(hosts, SLOT + 1, DRIVE + 1);
    ck_assert_uint_eq(final_readiness(second), 0);
    write_file(second, 2, 4);
    ck_assert_int_eq(command_finish(pushing).status, 1);
    ck_assert_uint_eq(readiness(hosts), BECOMING_READY);
    server_stop(server);
}

TEST(a_cartridge_sent_to_a_mail_slot_is_pushed_once_the_store_is_back)
{
    struct server *server = server_start(config_for(dead_endpoint(), "auto = yes\nattempts = 1"));
    struct hosts hosts = log_in(server);
    back_up(hosts, 1, 8);
    expect_command_fails(server, 1, "cannot reach", "vault", "push", "--evict", FIRST);
    move(hosts, SLOT, MAILSLOT);
    server_await_log(server, "will try again");
    server_kill(server);

    server_configure(server, config_for(NULL, "auto = yes"));
    server_launch(server);
    server_await_log(server, "pushed cartridge " FIRST);
    expect_file(restore_elsewhere(), 1, 8);
    ck_assert_uint_eq(ceph_count("manifests/"), 1);
}
