/* Cartridge memory. */
#include "tests/tape/drive_rig.h"

#define LIST(action) CDB(0x8c, action, 0, 0, 0, 0, 0, 0, 0, 0, BE32(512), 0, 0), IN(512)
#define WRITE_LIST(...) \
    CDB(0x8d, 0, 0, 0, 0, 0, 0, 0, 0, 0, BE32(sizeof((uint8_t[]){__VA_ARGS__})), 0, 0), \
        OUT(BYTES(__VA_ARGS__))

static uint64_t number(struct host *host, unsigned id, unsigned width)
{
    return load_be(read_attribute(host, 0, id, width), width);
}

TEST(device_and_medium_attributes_are_live)
{
    struct drive_rig *rig = start_drive(.capacity = 160 * MIB);
    struct host *host = rig->host;

    ck_assert_uint_eq(number(host, 0x0000, 8), 150);
    write_blocks(host, 3, MIB, 1);
    drive_rig_change(rig, RIG_BARCODE);
    expect_blocks(host, 1, MIB, 1);

    ck_assert_uint_eq(number(host, 0x0000, 8), 146);
    ck_assert_uint_eq(host->answer.data[6], 0x80);
    ck_assert_uint_eq(number(host, 0x0001, 8), 150);
    ck_assert_uint_eq(number(host, 0x0003, 8), 2);
    ck_assert_uint_eq(number(host, 0x0220, 8), 3);
    ck_assert_uint_eq(number(host, 0x0222, 8), 0);
    ck_assert_uint_eq(number(host, 0x0223, 8), 1);
    ck_assert_uint_eq(number(host, 0x0405, 1), 0x5e);
    expect_bytes(read_attribute(host, 0, 0x020b, 40), "IBM     DRIVE00001  ", 20);
    expect_bytes(read_attribute(host, 0, 0x0406, 8), "20", 2);
}

TEST(the_list_of_ids_matches_the_values_and_ascends)
{
    struct host *host = start_drive(0)->host;

    expect_accepted(write_attribute(host, 0, 0x1623, "\1", 1));
    expect_accepted(write_attribute(host, 0, 0x080c, "coherent", 8));
    expect_accepted(write_attribute(host, 0, 0x0800, "VENDOR  ", 8));
    size_t length = expect_good(host, LIST(1))->length, at = 4;
    uint8_t *ids = memcpy(test_alloc(length), host->answer.data, length);
    expect_bytes(ids + length - 6, BYTES(BE16(0x0800), BE16(0x080c), BE16(0x1623)));

    const struct answer *values = expect_good(host, READ_ATTRIBUTES(0, 0, 32768));
    for (size_t i = 4; i < length; i += 2) {
        ck_assert(i == 4 || load_be16(ids + i) > load_be16(ids + i - 2));
        ck_assert_uint_eq(load_be16(values->data + at), load_be16(ids + i));
        at += 5U + load_be16(values->data + at + 3);
    }
    ck_assert_uint_eq(at, values->length);
    ck_assert_uint_eq(load_be32(values->data), at - 4);
}

TEST(host_attributes_travel_with_the_cartridge_until_deleted)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    expect_cdb_pointer(expect_sense(host, 0x052400, READ_ATTRIBUTES(0, 0x0800, 64)), 8, -1);
    uint64_t room = number(host, 0x0004, 8);
    expect_accepted(write_attribute(host, 0, 0x0800, "VENDOR\0\0", 8));
    ck_assert_uint_lt(number(host, 0x0004, 8), room);

    drive_rig_create(rig, "TAPE02", CARTRIDGE_DATA);
    drive_rig_change(rig, "TAPE02");
    expect_sense(host, 0x052400, READ_ATTRIBUTES(0, 0x0800, 64));
    drive_rig_change(rig, RIG_BARCODE);
    expect_reply(host,
                 BYTES(BE32(13), BE16(0x0800), 0, BE16(8), 'V', 'E', 'N', 'D', 'O', 'R', 0, 0),
                 READ_ATTRIBUTES(0, 0x0800, 64));
    expect_accepted(write_attribute(host, 0, 0x0800, "", 0));
    expect_sense(host, 0x052400, READ_ATTRIBUTES(0, 0x0800, 64));
}

TEST(the_coherency_record_is_kept_for_each_partition)
{
    struct host *host = start_drive(0)->host;

    expect_cdb_pointer(expect_refused(write_attribute(host, 1, 0x080c, "data", 4), 0x052400), 7,
                       -1);
    make_partitions(host, 9, (uint16_t[]){1, 0xffff}, 2);
    expect_reply(host, BYTES(0, 2, 0, 2), LIST(3));
    expect_reply(host, BYTES(0, 2, 0, 1), LIST(2));
    expect_accepted(write_attribute(host, 0, 0x080c, "index", 5));
    expect_accepted(write_attribute(host, 1, 0x080c, "data", 4));
    expect_accepted(write_attribute(host, 1, 0x0802, "1.0     ", 8));
    expect_bytes(read_attribute(host, 0, 0x080c, 5), "index", 5);
    expect_bytes(read_attribute(host, 1, 0x080c, 4), "data", 4);
    expect_bytes(read_attribute(host, 0, 0x0802, 8), "1.0", 3);
}

TEST(the_volume_change_reference_follows_the_data_alone)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;
    uint64_t blank = number(host, 0x0009, 4);

    expect_good(host, WRITE_FILEMARKS(1));
    uint64_t written = number(host, 0x0009, 4);
    ck_assert(written != blank && written != 0 && written != UINT32_MAX);
    expect_accepted(write_attribute(host, 0, 0x080c, "index", 5));
    drive_rig_change(rig, RIG_BARCODE);
    expect_good(host, SPACE_TO_END);
    expect_good(host, WRITE_FILEMARKS(0));
    drive_rig_restart(rig);
    ck_assert_uint_eq(number(host, 0x0009, 4), written);
}

TEST(a_malformed_list_changes_nothing)
{
    struct host *host = start_drive(0)->host;

#define GOOD_FIRST BE32(0), BE16(0x0805), 0, BE16(1), 7
    expect_list_pointer(
        expect_sense(host, 0x052600, WRITE_LIST(GOOD_FIRST, BE16(0x0805), 0, BE16(1), 7)), 10, -1);
    expect_list_pointer(
        expect_sense(host, 0x052600, WRITE_LIST(GOOD_FIRST, BE16(0x0c00), 0, BE16(1), 7)), 10, -1);
    expect_list_pointer(
        expect_sense(host, 0x052600, WRITE_LIST(GOOD_FIRST, BE16(0x1400), 3, BE16(1), 7)), 12, 1);
    expect_list_pointer(
        expect_sense(host, 0x052600, WRITE_LIST(GOOD_FIRST, BE16(0x0806), 1, BE16(1), 7)), 13, -1);
    expect_sense(host, 0x051a00, WRITE_LIST(GOOD_FIRST, BE16(0x1400), 0, BE16(2), 7));
    expect_sense(host, 0x051a00, WRITE_LIST(0, 0));
    expect_list_pointer(write_attribute(host, 0, 0x0003, "12345678", 8), 4, -1);
    expect_refused(write_attribute(host, 0, 0x1400, test_alloc(20000), 20000), 0x055506);
    expect_sense(host, 0x052400, READ_ATTRIBUTES(0, 0x0805, 64));
    expect_good(host, WRITE_LIST(GOOD_FIRST));
    ck_assert_uint_eq(number(host, 0x0805, 1), 7);
}

TEST(damaged_memory_is_reported_and_spares_the_data)
{
    struct host *host = start_drive(0)->host;

    write_blocks(host, 1, 100, 1);
    expect_accepted(write_attribute(host, 0, 0x0805, "\1", 1));
    expect_good(host, UNLOAD);
    test_write_file(test_path("cartridges/" RIG_BARCODE "/memory"), "rubbish", 7);
    expect_good(host, LOAD);
    ck_assert_uint_eq(standing_alerts(host), ALERT(0x0f));
    expect_sense(host, 0x031112, READ_ATTRIBUTES(0, 0, 512));
    expect_blocks(host, 1, 100, 1);
}
