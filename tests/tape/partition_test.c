/* Partitions, WORM cartridges and append-only mode. */
#include "tests/tape/drive_rig.h"

#define MEGABYTES(count) ((count)*UINT64_C(1000000))
#define SET_CAPACITY(proportion) CDB(0x0b, 0, 0, BE16(proportion), 0)
#define ALLOW_OVERWRITE(kind, object) CDB(0x82, 0, kind, 0, BE64(object), 0, 0, 0, 0)

static const uint8_t *partition_page(struct host *host)
{
    return expect_good(host, SENSE_PAGE(0x11, 0))->data + 8;
}

TEST(the_page_tells_what_the_generation_can_hold)
{
    struct drive_rig *rig = start_drive(.model = "lto6", .format = MEDIUM_LTO5);

    expect_bytes(partition_page(rig->host),
                 BYTES(0x11, 14, 1, 0, 0x3c, 3, 9, 0, BE16(1500), 0, 0, 0, 0, 0, 0));
    expect_list_pointer(select_page(rig->host, BYTES(0x11, 14, 1, 2, 0x5c, 3, 9)), 11, -1);
}

TEST(a_layout_waits_for_format_medium_and_then_lasts)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    write_blocks(host, 1, 100, 1);
    expect_accepted(
        select_page(host, BYTES(0x11, 14, 3, 2, 0x3c, 3, 9, 0, BE16(100), BE16(0xffff), BE16(7))));
    expect_sense(host, 0x053b0c, FORMAT_MEDIUM(1));
    expect_good(host, REWIND);
    expect_blocks(host, 1, 100, 1);
    expect_sense(host, 0x052400, LOCATE_IN(1, 0));
    expect_good(host, REWIND);
    expect_good(host, FORMAT_MEDIUM(1));
    expect_sense(host, 0x080005, READ(100));

    drive_rig_restart(rig);
    expect_bytes(partition_page(host),
                 BYTES(0x11, 14, 3, 2, 0x3c, 3, 9, 0, BE16(100), BE16(11893), BE16(7), 0, 0));
    expect_good(host, CDB(0x2b, 0x02, 0, BE32(0), 0, 2, 0));
    ck_assert_uint_eq(expect_good(host, SENSE_PAGE(0x10, 0))->data[8 + 3], 2);
    expect_sense(host, 0x053b0c, FORMAT_MEDIUM(0));
    expect_good(host, LOAD);
    expect_good(host, FORMAT_MEDIUM(0));
    expect_bytes(partition_page(host), BYTES(0x11, 14, 3, 0, 0x3c, 3, 9, 0, BE16(12000), 0, 0));
}

TEST(the_drive_can_choose_the_sizes)
{
    struct host *host = start_drive(0)->host;

    expect_accepted(select_page(host, BYTES(0x11, 14, 3, 3, 0x5c, 3, 9)));
    expect_bytes(partition_page(host) + 8, BYTES(BE16(3000), BE16(3000), BE16(3000), BE16(3000)));
    expect_accepted(select_page(host, BYTES(0x11, 10, 3, 0, 0x9c, 3)));
    expect_bytes(partition_page(host) + 8, BYTES(BE16(11999), BE16(1), 0, 0));
}

TEST(mt_mkpartition_gives_its_size_in_megabytes)
{
    struct host *host = start_drive(.capacity = MEGABYTES(100))->host;

    expect_accepted(
        select_page(host, BYTES(0x11, 10, 3, 1, 0x34, 3, 0, 0, BE16(0xffff), BE16(30))));
    expect_good(host, FORMAT_MEDIUM(1));
    expect_bytes(partition_page(host) + 6, BYTES(7, 0, BE16(7), BE16(3)));
}

TEST(a_wrong_layout_is_refused_and_changes_nothing)
{
    struct host *host = start_drive(0)->host;

    expect_list_pointer(
        select_page(host, BYTES(0x11, 10, 3, 1, 0x3c, 3, 9, 0, BE16(13000), BE16(0xffff))), 16, -1);
    expect_list_pointer(
        select_page(host, BYTES(0x11, 10, 3, 1, 0x3c, 3, 15, 0, BE16(0xfffe), BE16(1))), 16, -1);
    expect_list_pointer(
        select_page(host, BYTES(0x11, 10, 3, 1, 0x3c, 3, 9, 0, BE16(0xffff), BE16(0xffff))), 18,
        -1);
    expect_list_pointer(
        select_page(host, BYTES(0x11, 10, 3, 1, 0x3c, 3, 9, 0, BE16(12000), BE16(0xffff))), 18, -1);
    expect_list_pointer(select_page(host, BYTES(0x11, 10, 3, 1, 0x3c, 3, 9, 0, BE16(5), BE16(0))),
                        18, -1);
    expect_list_pointer(select_page(host, BYTES(0x11, 10, 3, 4, 0x3c, 3, 9)), 11, -1);
    expect_list_pointer(select_page(host, BYTES(0x11, 10, 3, 1, 0x7c, 3, 9)), 12, 6);
    expect_list_pointer(select_page(host, BYTES(0x11, 10, 3, 1, 0x58, 3, 9)), 12, 2);
    expect_list_pointer(select_page(host, BYTES(0x11, 2, 3, 1)), 9, -1);
    expect_bytes(partition_page(host), BYTES(0x11, 14, 3, 0, 0x3c, 3, 9, 0, BE16(12000), 0, 0));
    expect_good(host, UNLOAD);
    ck_assert_uint_eq(answer_code(select_page(host, BYTES(0x11, 10, 3, 1, 0x5c, 3, 9))), 0x023a00);
}

TEST(each_partition_has_its_own_end)
{
    struct host *host = start_drive(.capacity = MEGABYTES(8))->host;

    make_partitions(host, 9, (uint16_t[]){1, 0xffff}, 2);
    write_blocks(host, 18, 100000, 0);
    expect_sense(host, 0x000002, WRITE(test_random_bytes(100000, 18), 100000));
    expect_sense(host, 0x0d0002, WRITE(test_random_bytes(100000, 19), 100000));
    expect_good(host, LOCATE_IN(1, 0));
    write_blocks(host, 25, 100000, 100);
    expect_good(host, REWIND);
    expect_position(host, 1, 0, 0);
    expect_blocks(host, 25, 100000, 100);
    expect_good(host, LOCATE_IN(0, 0));
    expect_blocks(host, 19, 100000, 0);

    ck_assert_uint_eq(log_number(host, 0x31, 1), 0);
    ck_assert_uint_eq(log_number(host, 0x31, 2), 2);
    ck_assert_uint_eq(log_number(host, 0x31, 3), 1);
    ck_assert_uint_eq(log_number(host, 0x31, 4), 5);
}

TEST(set_capacity_erases_and_outlasts_a_format)
{
    struct host *host = start_drive(0)->host;

    write_blocks(host, 1, 100, 1);
    expect_sense(host, 0x053b0c, SET_CAPACITY(0x3333));
    expect_good(host, REWIND);
    expect_good(host, SET_CAPACITY(0x3333));
    expect_sense(host, 0x080005, READ(100));
    make_partitions(host, 9, (uint16_t[]){400, 0xffff}, 2);
    expect_bytes(partition_page(host) + 8, BYTES(BE16(400), BE16(2000)));
    expect_good(host, SET_CAPACITY(0xffff));
    expect_bytes(partition_page(host) + 8, BYTES(BE16(12000), 0, 0));
}

TEST(a_worm_cartridge_can_only_grow)
{
    struct host *host = start_drive(.kind = CARTRIDGE_WORM)->host;

    ck_assert_uint_eq(expect_good(host, SENSE_PAGE(0x1d, 0))->data[2], 0x8c);
    expect_bytes(host->answer.data + 8, BYTES(0x1d, 30, 0x01, 0, 0, 0x02));
    write_blocks(host, 2, 100, 0);
    expect_good(host, WRITE_FILEMARKS(2));
    for (unsigned object = 0; object <= 2; object++) {
        expect_good(host, LOCATE(object));
        expect_good(host, ALLOW_OVERWRITE(1, object));
        expect_sense(host, 0x07300c, WRITE("data", 4));
        expect_sense(host, 0x07300c, WRITE_FILEMARKS(1));
        expect_sense(host, 0x07300c, ERASE);
    }
    ck_assert_uint_eq(standing_alerts(host), ALERT(0x3c));
    expect_good(host, LOCATE(3));
    write_blocks(host, 1, 100, 3);
    expect_good(host, REWIND);
    expect_sense(host, 0x07300c, FORMAT_MEDIUM(0));
    expect_sense(host, 0x07300c, SET_CAPACITY(0xffff));
    expect_blocks(host, 2, 100, 0);
    expect_sense(host, 0x000001, READ(100));
    expect_blocks(host, 1, 100, 3);
}

TEST(append_only_mode_wants_leave_for_each_overwrite)
{
    struct host *host = start_drive(0)->host;

    expect_accepted(select_page(host, BYTES(0x50, 0x01, 0, 28, 0, 0x12)));
    write_blocks(host, 3, 100, 0);
    expect_good(host, LOCATE(2));
    expect_sense(host, 0x075a02, WRITE("data", 4));
    expect_sense(host, 0x053b00, ALLOW_OVERWRITE(1, 1));
    expect_good(host, ALLOW_OVERWRITE(1, 2));
    expect_good(host, LOCATE(1));
    expect_sense(host, 0x075a02, ERASE);
    expect_good(host, ALLOW_OVERWRITE(1, 1));
    write_blocks(host, 2, 100, 7);

    expect_good(host, REWIND);
    expect_sense(host, 0x075a02, FORMAT_MEDIUM(0));
    expect_good(host, ALLOW_OVERWRITE(2, 0));
    expect_sense(host, 0x075a02, WRITE("data", 4));
    expect_good(host, FORMAT_MEDIUM(0));

    expect_list_pointer(select_page(host, BYTES(0x50, 0x01, 0, 28, 0, 0x02)), 13, 7);
    expect_good(host, UNLOAD);
    expect_accepted(select_page(host, BYTES(0x50, 0x01, 0, 28, 0, 0x02)));
}
