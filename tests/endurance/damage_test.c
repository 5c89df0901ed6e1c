/*
 * The whole server on a data directory with one file harmed, for each file in turn.
 * TAPEYARD_DAMAGES says in how many ways.
 */
#include <fnmatch.h>
#include <stdio.h>
#include <unistd.h>

#include "base/crc32c.h"
#include "base/file.h"
#include "base/prng.h"
#include "media/vault/lineage.h"
#include "tests/endurance/homestead.h"
#include "tests/media/tapes.h"

/* What the loss of a file costs. The first row that matches holds. */
static const struct {
    const char *pattern;
    unsigned cost;
} costs[] = {
    {"identity*", 0},
    {"*.index", 0},
    {"*/TY0001L8/label", HOLDS_MIXED_TAPE | HOLDS_ATTRIBUTE},
    {"*/TY0001L8/*.segment", HOLDS_MIXED_TAPE},
    {"*/TY0001L8/memory", HOLDS_ATTRIBUTE},
    {"*/TY0001L8/lineage", HOLDS_LINEAGE},
    {"*/TY0002L8/*", HOLDS_PLAIN_TAPE},
    {"*/ZS0001L8/*", HOLDS_ZSTD_TAPE},
    {"*/main/changer.*", HOLDS_PLACES},
    {"*/main/*.statistics", HOLDS_STATISTICS},
    {"*.reservations", HOLDS_REGISTRATION},
    {"*.identifier", HOLDS_IDENTIFIER},
    {"*.mode", HOLDS_MODE_PAGE},
    {"*.external", HOLDS_EXTERNAL_DATA},
    {"*.history", HOLDS_HISTORY},
    {"*.microcode", HOLDS_MICROCODE},
    {"*", 0}, /* further files of those kinds, whose content nothing asks for */
};

static unsigned cost_of(const char *name)
{
    size_t row = 0;

    while (fnmatch(costs[row].pattern, name, 0) != 0)
        row++;
    return costs[row].cost;
}

static bool is_kind(const char *name, const char *pattern)
{
    return fnmatch(pattern, name, 0) == 0;
}

static const char *path_of(const struct server *server, const char *name)
{
    return test_format("%s/%s", server->data_dir, name);
}

static unsigned serve_and_count_losses(struct server *server)
{
    server_launch(server);
    unsigned losses = homestead_losses(server);
    server_stop(server);
    return losses;
}

TEST(a_data_directory_of_version_1_gives_all_that_it_holds)
{
    struct server *server = homestead_prepare();

    homestead_restore(server);
    ck_assert_uint_eq(serve_and_count_losses(server), 0);
    expect_no_text(server_log(server), "damaged");
    expect_command(server, "tape", "verify", "TY0001L8", "ZS0001L8");
}

/* For the fixture of a later format, TAPEYARD_KEEP names where the directory is to stay. */
TEST(so_does_one_of_this_build_with_other_serial_numbers)
{
    struct server *server = homestead_prepare();

    if (getenv("TAPEYARD_KEEP"))
        server->data_dir = getenv("TAPEYARD_KEEP");
    homestead_furnish(server);
    if (!getenv("TAPEYARD_KEEP"))
        ck_assert_uint_eq(serve_and_count_losses(server), HOLDS_SERIALS);
}

TEST(the_fixture_has_each_codec_and_a_cipher)
{
    static const struct {
        const char *barcode;
        uint8_t record[5]; /* the start of a block's header */
    } wanted[] = {
        {"TY0001L8", {0xd5, 0x7a, 1, 0, 0}}, {"TY0001L8", {0xd5, 0x7a, 1, 1, 0}},
        {"TY0001L8", {0xd5, 0x7a, 1, 0, 1}}, {"TY0001L8", {0xd5, 0x7a, 1, 1, 1}},
        {"ZS0001L8", {0xd5, 0x7a, 1, 2, 0}},
    };

    for (size_t i = 0; i < COUNT_OF(wanted); i++) {
        size_t length;
        const uint8_t *segment = test_read_file(
            source_path(test_format(HOMESTEAD_FIXTURE "/cartridges/%s/p0-00000000.segment",
                                    wanted[i].barcode)),
            &length);
        ck_assert_ptr_nonnull(memmem(segment, length, wanted[i].record, sizeof wanted[i].record));
    }
}

struct harm {
    struct server *server;
    const char *name;
    unsigned way; /* 0 removes the file, odd ones flip a bit, and the others cut it short */
    uint64_t random;
};

static void harm_and_serve(void *argument)
{
    struct harm *harm = argument;
    const char *path = path_of(harm->server, harm->name);

    homestead_restore(harm->server);
    /* Labels and journals are mostly zeros, and begin with what matters. */
    uint64_t size = (uint64_t)size_of_file(path);
    uint64_t offset = prng_below(&harm->random, harm->way % 4 < 2 ? size : MIN(size, 128));
    if (harm->way == 0)
        ck_assert_int_eq(unlink(path), 0);
    else if (harm->way % 2)
        flip_bit(path, offset, (unsigned)prng_below(&harm->random, 8));
    else
        ck_assert_int_eq(truncate(path, (off_t)offset), 0);

    unsigned losses = serve_and_count_losses(harm->server);
    unsigned cost = harm->way % 2 && is_kind(harm->name, "*/label") ? 0 : cost_of(harm->name);
    ck_assert_msg(harm->way == 0 ? losses == cost : !(losses & ~cost),
                  "%s, harmed in way %u at byte %u, cost %xh and not %xh", harm->name, harm->way,
                  (unsigned)offset, losses, cost);
}

TEST(a_harmed_file_costs_only_what_it_held)
{
    unsigned ways = trial_size("TAPEYARD_DAMAGES", 3), count = 0;
    struct harm harm = {homestead_prepare()};
    uint64_t seed = trial_seed();

    for (const char **name = homestead_files(); *name; name++, count++)
        for (harm.way = 0; harm.way < ways; harm.way++) {
            harm.name = *name;
            harm.random = prng_next(&seed);
            child_finish(child_start(harm_and_serve, &harm));
        }
    printf("%u files, each harmed in %u ways\n", count, ways);
}

TEST(files_that_hold_no_state_may_hold_anything)
{
    struct server *server = homestead_prepare();
    const char *const names[] = {"lock",
                                 "last-configuration",
                                 "control.sock",
                                 "identity.new",
                                 "cartridges/TY0001L8/memory.new",
                                 "libraries/main/changer.inventory.new"};

    homestead_restore(server);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        test_write_file(path_of(server, names[i]), test_random_bytes(5000, i), 5000);
    ck_assert_uint_eq(serve_and_count_losses(server), 0);
}

TEST(the_cartridges_and_one_identity_are_enough)
{
    struct server *server = homestead_prepare();

    homestead_restore(server);
    ck_assert_int_eq(directory_remove_all(path_of(server, "libraries")), 0);
    ck_assert_int_eq(unlink(path_of(server, "identity")), 0);
    ck_assert_uint_eq(serve_and_count_losses(server),
                      HOLDS_PLACES | HOLDS_REGISTRATION | HOLDS_IDENTIFIER | HOLDS_STATISTICS |
                          HOLDS_MODE_PAGE | HOLDS_EXTERNAL_DATA | HOLDS_HISTORY | HOLDS_MICROCODE);
    expect_at(command_json(server, "tape", "list"), "cartridges.4", "absent");
}

/* Every kind has its version at byte 8, and ends its first unit with a checksum. */
static const uint8_t *raise_version(const char *path, size_t *length)
{
    uint8_t *data = test_read_file(path, length);
    bool is_label = is_kind(path, "*/label");
    size_t checked = is_label                     ? 784
                     : is_kind(path, "*.segment") ? 76
                     : is_kind(path, "*.journal") ? 124
                                                  : *length - 4;

    for (size_t at = 0; at < (is_label ? *length : 1); at += 4096) {
        store_be(data + at + 8, 4, 2);
        store_be(data + at + checked, 4, crc32c(0, data + at, checked));
    }
    test_write_file(path, data, *length);
    return data;
}

/* Returns what the server and the commands said. */
static const char *try_to_change_tape(struct server *server)
{
    server_launch(server);
    ck_assert(!(homestead_losses(server) & ~(HOLDS_MIXED_TAPE | HOLDS_ATTRIBUTE | HOLDS_LINEAGE)));

    struct host *drive = login_at(server, "alice", 1);
    send_command(drive, WRITE_FILEMARKS(1));
    write_attribute(drive, 0, 0x1401, "more", 4);
    server_stop(server);
    int saved =
        lineage_save(path_of(server, "cartridges/TY0001L8"), &(struct lineage){0}, &test_error);
    return saved < 0 ? test_error.text : server_log(server);
}

static void raise_and_serve(void *argument)
{
    struct harm *harm = argument;
    const char *path = path_of(harm->server, harm->name), *said;
    size_t length, length_after;

    homestead_restore(harm->server);
    test_write_file(harm->server->log_path, "", 0);
    const uint8_t *newer = raise_version(path, &length);
    if (is_kind(harm->name, "cartridges/*")) {
        said = try_to_change_tape(harm->server);
    } else {
        struct output output = server_run(harm->server, "serve", "--listen", "127.0.0.1:0");
        ck_assert_int_eq(output.status, 1);
        said = output.err;
    }
    expect_text(said, test_format("%s has format version 2", harm->name));

    const uint8_t *after = test_read_file(path, &length_after);
    ck_assert_msg(length_after == length && !memcmp(after, newer, length), "%s was changed", path);
}

/* An index of a newer version is rebuilt. */
TEST(a_newer_version_of_any_file_is_refused_by_name_and_left_alone)
{
    struct harm harm = {homestead_prepare()};

    for (const char **name = homestead_files(); *name; name++) {
        harm.name = *name;
        if (!is_kind(*name, "*.index") &&
            (!is_kind(*name, "cartridges/*") || is_kind(*name, "*/TY0001L8/*")))
            child_finish(child_start(raise_and_serve, &harm));
    }
}
