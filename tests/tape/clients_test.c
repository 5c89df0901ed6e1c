/* What LTFS and Proxmox Backup Server send, and the bytes that they rely on, over iSCSI. */
#include "tests/scsi/persistent.h"
#include "tests/support/server.h"
#include "tests/support/wire.h"
#include "tests/tape/drive_rig.h"

enum {
    DRIVE_LUN = 1,
    PAGE_AT = 16, /* both expect a ten-byte header's eight bytes, then one block descriptor */
    BLOCK = 262144
};

static struct host *log_in(struct server *server)
{
    return host_settle(wire_login(server->portal, DEFAULT_TARGET("main"), "backup", DRIVE_LUN));
}

static struct server *serve_loaded_drive(const char *model)
{
    struct server *server = server_start(test_format(
        "[library main]\ndrive_model = %s\ndrives = 1\ntapes = 1\ntape_capacity = 400M\n"
        "first_picker = 1\nfirst_drive = 500\nfirst_slot = 1000\nfirst_mailslot = 10\n",
        model));
    struct host *changer =
        host_settle(wire_login(server->portal, DEFAULT_TARGET("main"), "robot", 0));

    expect_good(changer, CDB(0xa5, 0, BE16(1), BE16(1000), BE16(500), 0, 0, 0, 0));
    wire_logout(changer);
    return server;
}

/* The whole buffer, to be changed and given to send_back. */
static uint8_t *sense_page(struct host *host, uint8_t page, uint8_t subpage, size_t room)
{
    const struct answer *answer =
        expect_good(host, CDB(0x5a, 0, page, subpage, 0, 0, 0, BE16(room), 0), IN(room));

    ck_assert_uint_eq(load_be16(answer->data + 6), 8);
    return memcpy(test_alloc(room + 4), answer->data, answer->length);
}

static void send_back(struct host *host, uint8_t *list, size_t length)
{
    list[0] = list[1] = 0;
    expect_good(host, CDB(0x55, 0x10, 0, 0, 0, 0, 0, BE16(length), 0), OUT(list, length));
}

#define LTFS_LOCATE(change, partition, object) \
    CDB(0x92, (change) << 1, 0, partition, BE64(object), 0, 0, 0, 0)

static void ltfs_open(struct host *host)
{
    const struct answer *answer =
        expect_good(host, CDB(0xa3, 0x0c, 0x80, 0, 0, 0, BE32(4096), 0, 0), IN(4096));
    unsigned long_waits = 0;

    ck_assert_uint_eq(answer->length, 4 + load_be32(answer->data));
    for (const uint8_t *entry = answer->data + 4; entry < answer->data + answer->length;
         entry += 20)
        long_waits +=
            strchr("\x01\x04\x08\x0a\x10\x1b\x91\x92", entry[0]) && load_be32(entry + 16) > 600;
    ck_assert_uint_eq(long_waits, 8);

    expect_good(host, PR_OUT(REGISTER_AND_IGNORE, 0, 0, 0x1234));
    expect_good(host, PR_OUT(RESERVE, 3, 0x1234, 0));
    expect_good(host, PREVENT_REMOVAL(0));
}

static void ltfs_load(struct host *host, uint8_t medium_type, uint8_t density)
{
    expect_good(host, LOAD);
    expect_position(host, 0, 0, 0);
    uint8_t *list = sense_page(host, 0x3f, 0, 255);
    ck_assert_uint_eq(list[2], medium_type);
    ck_assert_uint_eq(list[8], density);
    expect_good(host, PREVENT_REMOVAL(1));

    list = sense_page(host, 0x0a, 0xf0, 48);
    list[PAGE_AT + 5] = 4;
    send_back(host, list, 48);
    ck_assert_uint_eq(sense_page(host, 0x10, 0, 32)[3] & 0x80, 0);
    list = sense_page(host, 0x10, 0x01, 48);
    ck_assert_uint_eq(host->answer.length, 48);
    list[PAGE_AT + 7] = 44;
    send_back(host, list, 48);
}

static void ltfs_format(struct host *host)
{
    expect_good(host, CDB(0x0b, 0, 0, 0xff, 0xff, 0));
    expect_good(host, LOAD);
    uint8_t *list = sense_page(host, 0x11, 0, 28), *page = list + PAGE_AT;
    ck_assert(page[1] >= 0x0a && page[1] <= 0x0e);
    page[3] = 1;
    page[4] = 0x20 | (page[4] & 0x1f);
    page[6] = 9;
    store_be(page + 8, 4, 0x0001ffff);
    send_back(host, list, 18U + page[1]);
    expect_good(host, FORMAT_MEDIUM(1));

    list = sense_page(host, 0x0f, 0, 32);
    list[PAGE_AT + 2] |= 0x80;
    send_back(host, list, 32);
}

/* A label, an index, and the record that says which state of the cartridge the index is of. */
static void ltfs_write_partition(struct host *host, uint8_t partition)
{
    expect_good(host, LTFS_LOCATE(1, partition, 0));
    write_blocks(host, 1, 80, partition);
    expect_good(host, CDB(0x10, 0x01, 0, 0, 1, 0));
    write_blocks(host, 1, 524288, 10 + partition);
    expect_good(host, WRITE_FILEMARKS(1));
    expect_position(host, partition, 4, 2);
}

static void ltfs_write_coherency(struct host *host, uint8_t partition)
{
    /* Its list's length counts itself. */
    uint8_t list[79] = {BE32(79), BE16(0x080c), 0, BE16(70), partition};

    memcpy(list + 10, read_attribute(host, partition, 0x0009, 4), 4);
    expect_good(host, CDB(0x8d, 0x01, 0, 0, 0, 0, 0, partition, 0, 0, BE32(79), 0, 0),
                OUT(list, 79));
}

static void ltfs_check_partition(struct host *host, uint8_t partition)
{
    uint32_t reference = load_be32(read_attribute(host, partition, 0x0009, 4));
    expect_bytes(read_attribute(host, partition, 0x080c, 70), BYTES(partition, BE32(reference)));

    expect_good(host, LTFS_LOCATE(1, partition, 0));
    ck_assert_int_eq(expect_good(host, READ_SILI(4096))->residual, 4096 - 80);
    expect_sense(host, 0x000001, READ_SILI(4096));
    expect_residue(expect_sense(host, 0x000000, READ(1048576)), 0x20, 524288);
    ck_assert_int_eq(host->answer.residual, 524288);
    expect_bytes(host->answer.data, test_random_bytes(524288, 10 + partition), 524288);

    expect_sense(host, 0x080005, LTFS_LOCATE(0, !partition, UINT64_MAX));
    expect_position(host, partition, 4, 2);
    expect_good(host, CDB(0x91, 0x01, 0, 0, BE64(-2), 0, 0, 0, 0));
    expect_position(host, partition, 1, 0);
}

static const struct {
    const char *model;
    uint8_t medium_type, density;
} ltfs_drives[] = {{"lto5", 0x58, 0x58}, {"lto8", 0x88, 0x5e}, {"hp-lto6", 0x00, 0x5a}};

TEST_EACH(ltfs_formats_and_after_a_kill_mounts_without_a_scan, COUNT_OF(ltfs_drives))
{
    struct server *server = serve_loaded_drive(ltfs_drives[round].model);
    struct host *host = log_in(server);
    size_t length;

    ltfs_open(host);
    ltfs_load(host, ltfs_drives[round].medium_type, ltfs_drives[round].density);
    ltfs_format(host);
    ltfs_write_partition(host, 1);
    ltfs_write_partition(host, 0);
    ltfs_write_coherency(host, 0);
    ltfs_write_coherency(host, 1);
    expect_accepted(write_attribute(host, 0, 0x1623, "", 1));
    server_kill(server);

    server_launch(server);
    host = log_in(server);
    ltfs_open(host);
    ltfs_load(host, ltfs_drives[round].medium_type, ltfs_drives[round].density);
    ck_assert_uint_eq(log_number(host, 0x31, 3), 89);
    ck_assert_uint_eq(log_number(host, 0x31, 4), 268);
    expect_bytes(log_parameter(host, 0x17, 0x0202, &length),
                 BYTES(7, 0, 0, 0, BE32(93), 7, 0, 0, 1, BE32(281)));
    expect_bytes(log_parameter(host, 0x17, 0x0203, &length),
                 BYTES(7, 0, 0, 0, BE32(0), 7, 0, 0, 1, BE32(0)));
    ck_assert_uint_eq(length, 16);
    ck_assert_uint_eq(*read_attribute(host, 0, 0x1623, 1), 0);
    ltfs_check_partition(host, 0);
    ltfs_check_partition(host, 1);

    /* At an unmount it asks an IBM drive for this, and answers a refusal by forcing a dump. */
    if (ltfs_drives[round].medium_type)
        ck_assert_uint_eq(log_number(host, 0x37, 0x0001), 1);
}

/* Proxmox brings a read buffer to commands that have no data. */
#define expect_good_with_buffer(host, ...) \
    ck_assert_int_eq(expect_good(host, __VA_ARGS__, IN(16))->residual, 16)

static void proxmox_open(struct host *host)
{
    size_t length;

    expect_good_with_buffer(host, TEST_UNIT_READY);
    ck_assert_uint_eq(log_parameter(host, 0x11, 0, &length)[0] & 0x01, 1);
    ck_assert_uint_eq(length, 4);
    uint8_t *list = sense_page(host, 0x0f, 0, 4096);
    ck_assert_uint_eq(list[PAGE_AT + 1], 0x0e);
    send_back(host, list, 32);
    expect_bytes(sense_page(host, 0x1d, 0, 4096) + PAGE_AT, BYTES(0x1d, 0x1e, 0x00));
    expect_bytes(expect_good(host, LOG_PAGE(0x12))->data, BYTES(0x12, 0, 0, 0x0c));
    ck_assert_uint_ne(log_number(host, 0x17, 0), 0);
}

TEST(proxmox_labels_writes_encrypted_files_and_finds_them_by_number)
{
    struct host *host = log_in(serve_loaded_drive("lto8"));

    proxmox_open(host);
    expect_good_with_buffer(host, REWIND);
    expect_good_with_buffer(host, FORMAT_MEDIUM(0));
    expect_accepted(write_attribute(host, 0, 0x0808, test_alloc(160), 160));
    expect_accepted(write_attribute(host, 0, 0x0803, "", 0));
    for (unsigned file = 0; file < 4; file++) {
        if (file == 2)
            expect_accepted(set_key(host, 0x40, 0, 2, 3, 'k'));
        write_blocks(host, 2, BLOCK, 2 * file);
        expect_good_with_buffer(host, CDB(0x10, 0x01, 0, 0, 1, 0));
    }
    expect_good_with_buffer(host, WRITE_FILEMARKS(0));
    expect_bytes(expect_good(host, SECURITY_IN(0x20))->data + 5, BYTES(2, 3, 1));

    expect_sense(host, 0x000001, SPACE_BLOCKS(-1), IN(16));
    expect_good_with_buffer(host, CDB(0x92, 0x08, 0, 0, BE64(3), 0, 0, 0, 0));
    expect_position(host, 0, 9, 3);
    expect_blocks(host, 2, BLOCK, 6);
    expect_sense(host, 0x000001, READ_SILI(BLOCK));
    expect_sense(host, 0x080005, READ_SILI(BLOCK));

    expect_accepted(set_key(host, 0x40));
    expect_good_with_buffer(host, CDB(0x92, 0x08, 0, 0, BE64(1), 0, 0, 0, 0));
    expect_blocks(host, 2, BLOCK, 2);
    expect_sense(host, 0x000001, READ_SILI(BLOCK));
    expect_sense(host, 0x077401, READ_SILI(BLOCK));
    ck_assert_uint_eq(load_be64(read_attribute(host, 0, 0x0220, 8)), 2);
    expect_good_with_buffer(host, UNLOAD);
}
