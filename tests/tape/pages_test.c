/* Identity, densities, mode pages and log pages. */
#include "tests/tape/drive_rig.h"

static const struct {
    const char *model, *identity;
    uint8_t medium_type, density;
    uint32_t block_max;
} models[] = {
    {"lto5", "IBM     ULT3580-TD5     B6W0", 0x58, 0x58, 8388608},
    {"lto6", "IBM     ULT3580-TD6     ", 0x68, 0x5a, 8388608},
    {"lto7", "IBM     ULT3580-TD7     ", 0x78, 0x5c, 8388608},
    {"lto8", "IBM     ULT3580-TD8     J4D0", 0x88, 0x5e, 8388608},
    {"lto9", "IBM     ULT3580-TD9     ", 0x98, 0x60, 8388608},
    {"hp-lto5", "HP      Ultrium 5-SCSI  ", 0, 0x58, 16777215},
    {"hp-lto6", "HP      Ultrium 6-SCSI  ", 0, 0x5a, 16777215},
    {"hp-lto7", "HP      Ultrium 7-SCSI  ", 0, 0x5c, 16777215},
    {"hp-lto8", "HPE     Ultrium 8-SCSI  ", 0, 0x5e, 16777215},
    {"hp-lto9", "HPE     Ultrium 9-SCSI  ", 0, 0x60, 16777215},
    {"sdlt320", "QUANTUM SDLT320         ", 0x86, 0x49, 16777212},
};

TEST_EACH(each_model_names_itself_and_its_cartridge, COUNT_OF(models))
{
    struct host *host = start_drive(models[round].model)->host;

    expect_bytes(expect_good(host, CDB(0x12, 0, 0, 0, 36, 0), IN(36))->data, BYTES(0x01, 0x80));
    expect_bytes(host->answer.data + 8, models[round].identity, strlen(models[round].identity));
    expect_bytes(expect_good(host, CDB(0x12, 1, 0x80, 0, 36, 0), IN(36))->data + 3, "\nDRIVE00001",
                 11);
    expect_reply(
        host,
        BYTES(11, models[round].medium_type, 0x10, 8, models[round].density, 0, 0, 0, 0, 0, 0, 0),
        CDB(0x1a, 0, 0, 0, 12, 0), IN(12));
    expect_reply(host, BYTES(0, BE24(models[round].block_max), 0, 1), CDB(0x05, 0, 0, 0, 0, 0),
                 IN(6));
}

TEST(the_largest_block_of_all_comes_back)
{
    struct host *host = start_drive("hp-lto5")->host;

    write_blocks(host, 1, 16777215, 1);
    expect_good(host, REWIND);
    expect_blocks(host, 1, 16777215, 1);
}

TEST(a_model_lacks_the_commands_of_what_it_cannot_do)
{
    struct host *host = start_drive("sdlt320")->host;

    expect_sense(host, 0x052000, FORMAT_MEDIUM(0));
    expect_sense(host, 0x052000, CDB(0x8c, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0));
    expect_sense(host, 0x052000, CDB(0xa2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0));
    expect_sense(host, 0x052400, SENSE_PAGE(0x11, 0));
}

TEST(every_reserved_bit_is_refused)
{
    struct drive_rig *rig = start_drive(0);
    expect_reserved_bits_refused(rig->host, drive_lu(rig->drive));
}

#define REPORT_DENSITY(options) CDB(0x44, options, 0, 0, 0, 0, 0, BE16(1024), 0), IN(1024)

TEST(densities_are_listed_in_order_with_what_the_drive_may_do)
{
    struct host *host = start_drive("lto7", .capacity = 5000000)->host;
    const uint8_t *data = expect_good(host, REPORT_DENSITY(0))->data;

    expect_bytes(data, BYTES(BE16(2 + 3 * 52), 0, 0, 0x58, 0x58, 0x00));
    expect_bytes(data + 56, BYTES(0x5a, 0x5a, 0x80));
    expect_bytes(data + 108,
                 BYTES(0x5c, 0x5c, 0xa0, 0, 0, BE24(19107), BE16(127), BE16(3584), BE32(6000000)));
    expect_bytes(data + 124, "LTO-CVE U-732   Ultrium 7/32T       ", 36);

    data = expect_good(host, REPORT_DENSITY(0x01))->data;
    expect_bytes(data, BYTES(BE16(54), 0, 0, 0x5c));
    expect_bytes(data + 16, BYTES(BE32(5)));
    expect_good(host, UNLOAD);
    expect_sense(host, 0x023a00, REPORT_DENSITY(0x01));
}

TEST(a_medium_type_lists_each_density_that_it_can_have)
{
    const uint8_t *data = expect_good(start_drive(0)->host, REPORT_DENSITY(0x02))->data;

    expect_bytes(data, BYTES(BE16(2 + 2 * 56), 0, 0, 0x78, 0, BE16(52), 2, 0x5c, 0x5d, 0));
    expect_bytes(data + 60, BYTES(0x88, 0, BE16(52), 1, 0x5e, 0));
    expect_bytes(data + 74, BYTES(BE16(127), BE16(960)));
}

TEST(all_pages_can_be_sent_back_as_they_came)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host, *bob = drive_rig_host(rig, "bob");
    static const uint16_t pages[] = {0x0100, 0x0200, 0x0a00, 0x4af0, 0x0f00, 0x1000,
                                     0x5001, 0x1100, 0x1c00, 0x1d00, 0x2500};

    size_t length =
               expect_good(host, CDB(0x5a, 0, 0x3f, 0xff, 0, 0, 0, BE16(512), 0), IN(512))->length,
           at = 16;
    uint8_t *list = memcpy(test_alloc(length), host->answer.data, length);
    uint8_t *compression = NULL;
    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        bool is_subpage = list[at] & 0x40;
        ck_assert_uint_eq(list[at] << 8 | (is_subpage ? list[at + 1] : 0), pages[i]);
        compression = pages[i] == 0x0f00 ? list + at : compression;
        at += is_subpage ? 4U + load_be16(list + at + 2) : 2U + list[at + 1];
    }
    ck_assert_uint_eq(at, length);

    expect_good(host, CDB(0x55, 0x10, 0, 0, 0, 0, 0, BE16(length), 0), OUT(list, length));
    expect_good(bob, TEST_UNIT_READY);
    compression[2] &= 0x7f;
    expect_good(host, CDB(0x55, 0x10, 0, 0, 0, 0, 0, BE16(length), 0), OUT(list, length));
    expect_sense(bob, 0x062a01, TEST_UNIT_READY);
    ck_assert_uint_eq(expect_good(host, SENSE_PAGE(0x0f, 0))->data[8 + 2], 0x40);
    ck_assert_uint_eq(expect_good(host, SENSE_PAGE(0x10, 0))->data[8 + 14], 0);
}

#define SELECT_HEADER(...) CDB(0x15, 0x10, 0, 0, 12, 0), OUT(BYTES(0, 0, __VA_ARGS__))

TEST(a_wrong_header_is_refused_at_its_field)
{
    struct host *host = start_drive(0)->host;

    expect_list_pointer(expect_sense(host, 0x052600, SELECT_HEADER(0x30, 8, 0, 0, 0, 0, BE32(512))),
                        2, 6);
    expect_list_pointer(
        expect_sense(host, 0x052600, SELECT_HEADER(0x10, 8, 0x58, 0, 0, 0, BE32(512))), 4, -1);
    expect_list_pointer(
        expect_sense(host, 0x052600, SELECT_HEADER(0x10, 8, 0, 0, 0, 0, BE32(0x800001))), 9, -1);
    ck_assert_uint_eq(load_be32(expect_good(host, CDB(0x1a, 0, 0, 0, 12, 0), IN(12))->data + 8), 0);
    expect_good(host, SELECT_HEADER(0x10, 8, 0x7f, 0, 0, 0, BE32(512)));
    ck_assert_uint_eq(load_be32(expect_good(host, CDB(0x1a, 0, 0, 0, 12, 0), IN(12))->data + 8),
                      512);
}

TEST(software_write_protection_comes_from_either_page)
{
    struct host *host = start_drive(0)->host;

    expect_accepted(select_page(host, BYTES(0x0a, 10, 0, 0, 0x08, 0, 0, 0, 0xff, 0xff)));
    expect_sense(host, 0x072702, WRITE("data", 4));
    ck_assert_int_eq(rig_manage(host, MANAGE_LU_RESET), MANAGED);
    expect_good(host_settle(host), WRITE("data", 4));
    expect_accepted(
        select_page(host, BYTES(0x10, 14, 0, 0, 0, 0, 0, 20, 0x40, 0, 0x14, 0, 0, 0, 1)));
    expect_sense(host, 0x072702, WRITE("data", 4));
}

TEST(the_host_switches_compression_and_the_counters_show_it)
{
    struct host *host = start_drive(0)->host;
    uint8_t *zeros = test_alloc(1500000);

    expect_good(host, WRITE(zeros, 1500000));
    expect_good(host, WRITE_FILEMARKS(0));
    ck_assert_uint_gt(log_number(host, 0x1b, 0x0001), 10000);
    ck_assert_uint_eq(log_number(host, 0x32, 0x0006), 1);
    ck_assert_uint_eq(log_number(host, 0x32, 0x0007), 500000);
    ck_assert_uint_eq(log_number(host, 0x1b, 0x0100), 1);

    expect_good(host, CDB(0x4c, 0x02, 0x40 | 0x1b, 0, 0, 0, 0, 0, 0, 0));
    expect_accepted(select_page(host, BYTES(0x0f, 14, 0x40, 0x80)));
    expect_good(host, WRITE(zeros, 1500000));
    expect_good(host, REWIND);
    ck_assert_uint_eq(log_number(host, 0x1b, 0x0001), 100);
    ck_assert_uint_eq(log_number(host, 0x1b, 0x0100), 0);
    ck_assert_uint_eq(log_number(host, 0x02, 0x0005), 3000000);
    for (int block = 0; block < 2; block++)
        expect_bytes(expect_good(host, READ(1500000))->data, zeros, 1500000);
    ck_assert_uint_eq(log_number(host, 0x03, 0x0005), 3000000);
}

TEST(counters_start_again_with_a_load_but_the_cartridge_remembers)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;
    size_t length;

    expect_reply(host,
                 BYTES(0, 0, 0, 13, 0x00, 0x02, 0x03, 0x0c, 0x11, 0x12, 0x13, 0x14, 0x17, 0x1b,
                       0x2e, 0x31, 0x32),
                 LOG_PAGE(0));
    write_blocks(host, 3, 1000000, 1);
    expect_good(host, REWIND);
    expect_blocks(host, 1, 1000000, 1);
    ck_assert_uint_eq(log_number(host, 0x0c, 0x0000), 3000000);
    ck_assert_uint_eq(log_number(host, 0x0c, 0x0002), 1000000);
    ck_assert_uint_eq(log_number(host, 0x17, 0x000e), 3);
    expect_good(host, CDB(0x4c, 0x02, 0x40, 0, 0, 0, 0, 0, 0, 0));
    ck_assert_uint_eq(log_number(host, 0x0c, 0x0000), 0);
    ck_assert_uint_eq(log_number(host, 0x17, 0x000e), 3);

    drive_rig_change(rig, RIG_BARCODE);
    ck_assert_uint_eq(log_number(host, 0x17, 0x000e), 0);
    ck_assert_uint_eq(log_number(host, 0x17, 0x0010), 3);
    ck_assert_uint_eq(log_number(host, 0x17, 0x0011), 1);
    expect_bytes(log_parameter(host, 0x17, 0x0042, &length), RIG_BARCODE "  ", 8);
    expect_bytes(log_parameter(host, 0x17, 0x0203, &length), BYTES(7, 0, BE16(0), BE32(3)));
    ck_assert_uint_eq(length, 8);
}

TEST(a_damaged_block_is_a_medium_error_for_that_block_alone)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;
    const char *path = test_path("cartridges/" RIG_BARCODE "/p0-00000000.segment");
    size_t length;

    write_blocks(host, 3, 10000, 1);
    expect_good(host, UNLOAD);
    uint8_t *segment = test_read_file(path, &length);
    segment[15000] ^= 1;
    test_write_file(path, segment, length);

    expect_good(host, LOAD);
    expect_blocks(host, 1, 10000, 1);
    expect_residue(expect_sense(host, 0x031100, READ(10000)), 0, 10000);
    ck_assert_uint_eq(host->answer.length, 0);
    expect_blocks(host, 1, 10000, 3);
    expect_good(host, REWIND);
    expect_sense(host, 0x031100, CDB(0x13, 0x20, 0, 0, 0, 0));

    ck_assert_uint_eq(log_number(host, 0x03, 0x0006), 2);
    ck_assert_uint_eq(log_number(host, 0x17, 0x0009), 2);
    ck_assert_uint_eq(log_number(host, 0x37, 0x0001), 0xff);
    ck_assert_uint_eq(log_number(host, 0x11, 0) & 0xff, 0x05);
    ck_assert_uint_eq(log_number(host, 0x2e, 5), 1);
    ck_assert_uint_eq(log_number(host, 0x2e, 5), 0);
    ck_assert_uint_eq(standing_alerts(host), ALERT(3) | ALERT(4) | ALERT(5));
    ck_assert_uint_eq(log_number(host, 0x11, 0) & 0xff, 0x04);
}
