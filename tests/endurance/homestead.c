#include "tests/endurance/homestead.h"

#include <ftw.h>

#include "base/file.h"
#include "media/vault/lineage.h"
#include "tests/endurance/ledger.h"
#include "tests/scsi/persistent.h"

enum {
    SLOTS = 6,
    XLS_SLOT = 2000,
    XLS_DRIVE = 40000,
    LOADER_SLOT = 256,
    ATTRIBUTE = 0x1400,
    REVISION = 0x1122,
    MOST_FILES = 64,
};

#define FIXTURE_SERIALS "79996BFD87 CBB1DF5D6F 1312772 PM00A44C85414E"
#define KEY 0x0123456789abcdef
#define APTPL 0x01
#define SET_KEY(host, encryption) expect_accepted(set_key(host, 0x40, 0, encryption, 3, 'k'))
#define CHANGER_PAGE(page) CDB(0x1a, 0, page, 0, 255, 0), IN(255)
#define SAVE_PAGE(...) \
    CDB(0x15, 0x11, 0, 0, sizeof((uint8_t[]){0, 0, 0, 0, __VA_ARGS__}), 0), \
        OUT(BYTES(0, 0, 0, 0, __VA_ARGS__))

/* Odd seeds compress. On the mixed tape, what follows the filemark is encrypted. */
static const struct object objects[] = {{2, 300}, {3, 2000}, {0, 0}, {4, 200}, {5, 1500}};

struct server *homestead_prepare(void)
{
    return server_prepare("[library main]\nslots = 6\ndrives = 1\ntapes = 2\n"
                          "[library frame]\nmodel = xls-8000\ndrives = 1\ntapes = 1\n"
                          "barcode_prefix = ZS\ncompression = zstd\n"
                          "[library loader]\nmodel = superloader-lto\ntapes = 1\n"
                          "barcode_prefix = SL\n");
}

static struct host *changer_of(const struct server *server, const char *library)
{
    struct host *changer =
        wire_login(server->portal, test_format(DEFAULT_TARGET("%s"), library), "alice", 0);

    expect_accepted(await_readiness(changer));
    return changer;
}

/* Null when the drive cannot use the cartridge. */
static struct host *mount(struct host *changer, unsigned slot, unsigned drive_address)
{
    struct host *drive = host_at(changer, 1);

    expect_good(changer, MOVE(slot, drive_address));
    return await_readiness(drive)->status == 0x00 ? drive : NULL;
}

static void record(struct host *changer, unsigned slot, unsigned drive_address, bool is_mixed)
{
    struct host *drive = mount(changer, slot, drive_address);

    ck_assert_ptr_nonnull(drive);
    for (size_t i = 0; i < COUNT_OF(objects); i++) {
        if (objects[i].length)
            expect_good(drive, WRITE(object_bytes(objects[i]), objects[i].length));
        else
            expect_good(drive, WRITE_FILEMARKS(1));
        if (is_mixed && !objects[i].length)
            SET_KEY(drive, 2);
    }
    if (is_mixed) {
        expect_accepted(write_attribute(drive, 0, ATTRIBUTE, "kept", 4));
        SET_KEY(drive, 0);
    }
    expect_good(drive, UNLOAD);
    expect_good(changer, MOVE(drive_address, slot));
}

static const char *mixed_tape_directory(const struct server *server)
{
    return test_format("%s/cartridges/TY0001L8", server->data_dir);
}

void homestead_furnish(struct server *server)
{
    server_launch(server);
    struct host *changer = changer_of(server, "main"), *frame = changer_of(server, "frame");
    struct host *drive = host_at(changer, 1);

    record(changer, SLOT(1), DRIVE(1), true);
    record(changer, SLOT(2), DRIVE(1), false);
    expect_good(host_settle(drive), PR_OUT_FLAGS(REGISTER, 0, 0, KEY, APTPL));
    expect_good(drive, CDB(0xa4, 0x06, 0, 0, 0, 0, BE32(4), 0, 0), OUT("name", 4));
    record(frame, XLS_SLOT, XLS_DRIVE, false);
    expect_good(frame, SAVE_PAGE(0x3e, 0x20, BE64(KEY), BE64(0), BE64(0), BE64(0)));
    expect_good(frame, SAVE_PAGE(0x1d, 0x12, BE16(900), BE16(1), BE16(XLS_SLOT), BE16(60),
                                 BE16(60000), BE16(10), BE16(XLS_DRIVE), BE16(1), 0, 0));
    expect_good(changer_of(server, "loader"), CDB(0x3b, 0x05, 0, BE24(0), BE24(24), 0),
                OUT("TYSLCODE\1\1\4\0\0\0\0\0300200\200\004\112\154", 24));

    /* These moves are in the journals, and all others in the snapshots. */
    server_restart(server);
    expect_good(changer_of(server, "main"), MOVE(SLOT(2), SLOT(5)));
    expect_good(changer_of(server, "loader"), MOVE(LOADER_SLOT, LOADER_SLOT + 1));
    server_stop(server);

    /* As a push would, without needing a vault. */
    expect_success(
        lineage_save(mixed_tape_directory(server), &(struct lineage){1, {REVISION}}, &test_error));
}

static const char *files[MOST_FILES + 1];
static size_t file_count, root_length;

static int note_file(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status;
    if (type == FTW_F && path[place->base] != '.' && file_count < MOST_FILES)
        files[file_count++] = test_format("%s", path + root_length + 1);
    return 0;
}

static int compare_names(const void *left, const void *right)
{
    return strcmp(*(const char *const *)left, *(const char *const *)right);
}

const char **homestead_files(void)
{
    const char *root = source_path(HOMESTEAD_FIXTURE);

    if (!file_count) {
        root_length = strlen(root);
        ck_assert_int_eq(nftw(root, note_file, 8, 0), 0);
        qsort(files, file_count, sizeof *files, compare_names);
    }
    return files;
}

void homestead_restore(const struct server *server)
{
    directory_remove_all(server->data_dir);
    for (const char **name = homestead_files(); *name; name++) {
        const char *path = test_format("%s/%s", server->data_dir, *name);
        uint8_t *data;
        size_t length;

        ck_assert_int_eq(file_read_whole(source_path(test_format(HOMESTEAD_FIXTURE "/%s", *name)),
                                         MIB, &data, &length),
                         0);
        ck_assert_int_eq(
            directory_make_all(test_format("%.*s", (int)(strrchr(path, '/') - path), path)), 0);
        test_write_file(path, data, length);
        free(data);
    }
}

#define judge(holding, found, stored, otherwise) \
    judge_at(__LINE__, holding, found, stored, otherwise)
static unsigned judge_at(int line, unsigned holding, uint64_t found, uint64_t stored,
                         uint64_t otherwise)
{
    if (found != stored && found != otherwise)
        fail_at(__FILE__, line, "%llxh was never stored", (unsigned long long)found);
    return found == stored ? 0 : holding;
}

/* Each object is either right or a medium error, and the tape is no shorter than it was. */
static unsigned replay(struct host *drive, unsigned holding)
{
    unsigned losses = 0;

    if (!drive)
        return holding;
    SET_KEY(drive, 0);
    for (size_t i = 0; i < COUNT_OF(objects); i++) {
        const struct answer *answer = send_command(drive, READ_SILI(4096));
        if (answer_code(answer) == 0x031100)
            losses = holding;
        else if (objects[i].length)
            check_reply(__FILE__, __LINE__, answer, object_bytes(objects[i]), objects[i].length);
        else
            expect_refused(answer, 0x000001);
    }
    const struct answer *end = send_command(drive, READ_SILI(4096));
    if (!losses || answer_code(end) != 0x031100)
        expect_refused(end, 0x080005);
    return losses;
}

static unsigned find_slot(struct host *changer, const char *barcode)
{
    unsigned found = 0;

    for (unsigned slot = SLOT(1); slot <= SLOT(SLOTS); slot++)
        if (!strcmp(barcode_at(changer, slot), barcode)) {
            ck_assert_uint_eq(found, 0);
            found = slot;
        }
    return found;
}

static unsigned attribute_loss(struct host *drive)
{
    const struct answer *answer =
        drive ? send_command(drive, READ_ATTRIBUTES(0, ATTRIBUTE, 13)) : NULL;

    if (!answer || answer->status != 0x00)
        return HOLDS_ATTRIBUTE;
    expect_bytes(answer->data + 9, "kept", 4);
    return 0;
}

static unsigned tape_losses(struct host *changer)
{
    unsigned mixed = find_slot(changer, "TY0001L8"), plain = find_slot(changer, "TY0002L8");
    unsigned losses = mixed == SLOT(1) && plain == SLOT(5) ? 0 : HOLDS_PLACES;

    ck_assert(mixed && plain);
    losses |= replay(mount(changer, plain, DRIVE(1)), HOLDS_PLAIN_TAPE);
    expect_good(changer, MOVE(DRIVE(1), plain));

    struct host *drive = mount(changer, mixed, DRIVE(1));
    return losses | replay(drive, HOLDS_MIXED_TAPE) | attribute_loss(drive);
}

static unsigned drive_losses(struct host *drive)
{
    const uint8_t *keys = expect_good(drive, READ_KEYS)->data;
    unsigned losses =
        judge(HOLDS_REGISTRATION, load_be32(keys + 4) ? load_be64(keys + 8) : 0, KEY, 0);

    const uint8_t *name =
        expect_good(drive, CDB(0xa3, 0x05, 0, 0, 0, 0, BE32(68), 0, 0), IN(68))->data;
    losses |= judge(HOLDS_IDENTIFIER, load_be32(name) ? load_be64(name) : 0, 0x046e616d65, 0);
    return losses | judge(HOLDS_STATISTICS, log_number(drive, 0x14, 0x0000), 2, 0);
}

static unsigned frame_losses(struct host *frame)
{
    unsigned losses = replay(mount(frame, XLS_SLOT, XLS_DRIVE), HOLDS_ZSTD_TAPE);

    uint64_t picker = load_be16(expect_good(frame, CHANGER_PAGE(0x1d))->data + 6);
    uint64_t external = load_be64(expect_good(frame, CHANGER_PAGE(0x3e))->data + 6);
    return losses | judge(HOLDS_MODE_PAGE, picker, 900, 1000) |
           judge(HOLDS_EXTERNAL_DATA, external, KEY, 0);
}

static unsigned loader_losses(struct host *loader)
{
    uint64_t moves = load_be32(expect_good(loader, LOG_PAGE(0x30))->data + 4);
    uint64_t revision =
        load_be32(expect_good(loader, CDB(0x12, 0, 0, 0, 36, 0), IN(36))->data + 32);

    return judge(HOLDS_HISTORY, moves, 1, 0) |
           judge(HOLDS_MICROCODE, revision, 0x30323030, 0x30313030);
}

unsigned homestead_losses(const struct server *server)
{
    struct host *changer = changer_of(server, "main"), *drive = host_settle(host_at(changer, 1));
    struct host *frame = changer_of(server, "frame"), *loader = changer_of(server, "loader");
    const char *serials = test_format("%s %s %s %s", serial_of(changer), serial_of(drive),
                                      serial_of(frame), serial_of(loader));
    struct lineage lineage;

    unsigned losses = drive_losses(drive);
    losses |= tape_losses(changer) | frame_losses(frame) | loader_losses(loader);
    lineage_load(mixed_tape_directory(server), &lineage);
    losses |= judge(HOLDS_LINEAGE, lineage.count ? lineage.revisions[0] : 0, REVISION, 0);
    wire_logout(changer);
    wire_logout(frame);
    wire_logout(loader);
    return losses | (strcmp(serials, FIXTURE_SERIALS) != 0 ? HOLDS_SERIALS : 0);
}
