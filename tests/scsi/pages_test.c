#include "base/file.h"
#include "scsi/tapealert.h"
#include "tests/scsi/sample_device.h"

#define MODE_SENSE(page, subpage) CDB(0x1a, 0, page, subpage, 255, 0), IN(255)
#define MODE_SELECT(flags, ...) \
    CDB(0x15, flags, 0, 0, 4 + sizeof((uint8_t[]){__VA_ARGS__}), 0), \
        OUT(BYTES(0, 0, 0, 0, __VA_ARGS__))
#define LOG_SENSE(page, first, length) \
    CDB(0x4d, 0, 0x40 | (page), 0, 0, BE16(first), BE16(length), 0), IN(length)
#define EXCEPTIONS(flags, method, flag) \
    MODE_SELECT(0x10, 0x1c, 10, flags, method, BE32(0), BE32(flag))
#define VPD(page) CDB(0x12, 1, page, 0, 255, 0), IN(255)

static struct sample_device *device;
static struct host *alpha, *beta;

static void start(void)
{
    device = sample_start(NULL, 0);
    alpha = sample_host(device, "alpha");
    beta = sample_host(device, "beta");
}

TEST(inquiry_names_the_device_and_its_standards)
{
    start();
    const uint8_t *data = expect_good(alpha, CDB(0x12, 0, 0, 1, 0, 0), IN(256))->data;
    expect_bytes(data, "\x01\x80\x06\x12\x5b\x00\x00\x02VENDOR  PRODUCT         0001", 36);
    expect_bytes(data + 58, BYTES(0x00, 0xa0, 0x09, 0x60, 0x04, 0x60, 0x05, 0x20));
    expect_reply(alpha, BYTES(1, 0, 0, 3, 0x00, 0x80, 0x83), VPD(0x00));
    expect_bytes(expect_good(alpha, VPD(0x80))->data, "\x01\x80\x00\x0aSERIAL0000", 14);
    expect_cdb_pointer(expect_sense(alpha, 0x052400, VPD(0x81)), 2, -1);
    expect_sense(alpha, 0x052400, CDB(0x12, 0, 0x80, 0, 255, 0), IN(255));
}

TEST(identification_page_never_changes)
{
    start();
    const uint8_t *data = expect_good(alpha, VPD(0x83))->data;
    expect_bytes(data + 4, "\x02\x01\x00\x22VENDOR  PRODUCT         SERIAL0000", 38);
    /* 3, then the first 60 bits of the SHA-256 of "01 SERIAL0000". */
    expect_bytes(data + 42, BYTES(0x01, 0x03, 0, 8, BE64(0x338c2a9d53bbe653)));
    expect_bytes(data + 54, BYTES(0x51, 0x94, 0, 4, 0, 0, 0, 1));
    expect_bytes(data + 62, "\x53\x98\x00\x24iqn.2026-12.test:target,t,0x0001\0\0\0", 40);
}

TEST(command_support_comes_from_the_table)
{
    start();
    expect_reply(alpha, BYTES(1, 3, 6, 0, 0, 6, 0x1e, 0, 0, 0, 1, 0), CDB(0x12, 2, 0x1e, 0, 99, 0),
                 IN(99));
    expect_reply(alpha, BYTES(1, 1), CDB(0x12, 2, 0x04, 0, 99, 0), IN(99));
    expect_reply(alpha, BYTES(0, 0x83, 0, 6, 1, 0, 0, 0, 0, 0, 0, 10, 0, 0, BE32(0), BE32(600)),
                 CDB(0xa3, 0x0c, 0x81, 0x01, 0, 0, BE32(99), 0, 0), IN(99));
    expect_sense(alpha, 0x052400, CDB(0xa3, 0x0c, 0x01, 0x5e, 0, 0, BE32(99), 0, 0), IN(99));
    expect_reply(alpha, BYTES(0, 1, 0, 0), CDB(0xa3, 0x0c, 0x02, 0x5e, 0, 9, BE32(99), 0, 0),
                 IN(99));

    const struct answer *all =
        expect_good(alpha, CDB(0xa3, 0x0c, 0, 0, 0, 0, BE32(999), 0, 0), IN(999));
    ck_assert_uint_eq(load_be32(all->data), 8 * device->lu.commands.count);
    expect_bytes(all->data + all->length - 8, BYTES(0xa4, 0, 0, 0x0f, 0, 1, 0, 12));
    expect_reply(alpha, BYTES(0xda, 0, 0, 0), CDB(0xa3, 0x0d, 0, 0, 0, 0, BE32(4), 0, 0), IN(4));
}

TEST(mode_sense_gives_each_kind_of_value)
{
    start();
    expect_good(alpha, MODE_SELECT(0x10, 0x20, 2, 7, 0x81));
    expect_reply(alpha, BYTES(7, 0, 0, 0, 0xa0, 2, 7, 0x81), MODE_SENSE(0x20, 0));
    expect_reply(alpha, BYTES(7, 0, 0, 0, 0xa0, 2, 0xff, 0x01), MODE_SENSE(0x60, 0));
    expect_reply(alpha, BYTES(7, 0, 0, 0, 0xa0, 2, 1, 0x80), MODE_SENSE(0xa0, 0));
    expect_reply(alpha, BYTES(7, 0, 0, 0, 0xa0, 2, 1, 0x80), MODE_SENSE(0xe0, 0));
    expect_reply(alpha, BYTES(0, 16, 0, 0, 0, 0, 0, 0, 0xa0, 2, 7, 0x81, 0x60, 1, 0, 2, 0, 0),
                 CDB(0x5a, 0, 0x20, 0xff, 0, 0, 0, 0, 255, 0), IN(255));
    ck_assert_uint_eq(expect_good(alpha, MODE_SENSE(0x3f, 0))->length, 4 + 12 + 4);
    expect_cdb_pointer(expect_sense(alpha, 0x052400, MODE_SENSE(0x21, 0)), 2, 5);
    expect_cdb_pointer(expect_sense(alpha, 0x052400, MODE_SENSE(0x20, 2)), 3, -1);
}

TEST(others_hear_of_a_mode_change_only_when_there_is_one)
{
    start();
    expect_good(alpha, MODE_SELECT(0x10, 0xa0, 2, 1, 0x80));
    expect_good(beta, TEST_UNIT_READY);
    expect_good(alpha, MODE_SELECT(0x10, 0x60, 1, 0, 2, 5, 0));
    expect_sense(beta, 0x062a01, TEST_UNIT_READY);
    expect_good(alpha, TEST_UNIT_READY);
}

TEST(bad_mode_list_changes_nothing)
{
    start();
    expect_list_pointer(
        expect_sense(alpha, 0x052600, MODE_SELECT(0x11, 0x20, 2, 7, 0x80, 0x60, 1, 0, 2, 0, 4)), 13,
        2);
    expect_list_pointer(expect_sense(alpha, 0x052600, MODE_SELECT(0x10, 0x20, 2, 13, 0x80)), 6, -1);
    expect_list_pointer(expect_sense(alpha, 0x052600, MODE_SELECT(0x10, 0x20, 1, 7)), 5, -1);
    expect_list_pointer(expect_sense(alpha, 0x052600, MODE_SELECT(0x10, 0x21, 0)), 4, 5);
    expect_sense(alpha, 0x051a00, MODE_SELECT(0x10, 0x20, 2, 7));
    expect_sense(alpha, 0x052400, MODE_SELECT(0x00, 0x20, 2, 7, 0x80));
    expect_reply(beta, BYTES(7, 0, 0, 0, 0xa0, 2, 1, 0x80), MODE_SENSE(0x20, 0));
    expect_reply(beta, BYTES(7, 0, 0, 0, 0xa0, 2, 1, 0x80), MODE_SENSE(0xe0, 0));
}

TEST(saved_pages_and_the_identifier_survive_a_restart)
{
    start();
    expect_good(alpha, MODE_SELECT(0x11, 0x20, 2, 7, 0x80));
    expect_good(alpha, MODE_SELECT(0x10, 0x20, 2, 8, 0x80));
    expect_good(host_settle(beta), CDB(0xa4, 0x06, 0, 0, 0, 0, BE32(2), 0, 0), OUT("id", 2));
    expect_sense(alpha, 0x063f05, TEST_UNIT_READY);
    sample_restart(device);
    expect_reply(host_settle(alpha), BYTES(7, 0, 0, 0, 0xa0, 2, 7, 0x80), MODE_SENSE(0x20, 0));
    expect_reply(alpha, BYTES(BE32(2), 'i', 'd'), CDB(0xa3, 0x05, 0, 0, 0, 0, BE32(99), 0, 0),
                 IN(99));

    test_write_file(test_path("sample0.mode"), "ruined", 6);
    sample_restart(device);
    expect_reply(host_settle(alpha), BYTES(7, 0, 0, 0, 0xa0, 2, 1, 0x80), MODE_SENSE(0x20, 0));
    ck_assert(test_logged("sample0.mode is damaged"));
}

TEST(log_pages_are_listed_read_from_a_parameter_and_reset)
{
    start();
    for (int i = 0; i < 300; i++)
        expect_good(alpha, SAMPLE_WRITE);
    expect_reply(alpha, BYTES(0, 0, 0, 3, 0x00, 0x2e, 0x30), LOG_SENSE(0x00, 0, 99));
    expect_reply(alpha, BYTES(0x30, 0, 0, 12, 0, 1, 0, 1, 0xff, 0, 2, 1, 3, 'a', 'b', ' '),
                 LOG_SENSE(0x30, 0, 99));
    expect_reply(alpha, BYTES(0x30, 0, 0, 7, 0, 2, 1, 3, 'a', 'b', ' '), LOG_SENSE(0x30, 2, 99));
    expect_cdb_pointer(expect_sense(alpha, 0x052400, LOG_SENSE(0x30, 3, 99)), 5, -1);
    expect_cdb_pointer(expect_sense(alpha, 0x052400, LOG_SENSE(0x31, 0, 99)), 2, 5);

    expect_good(alpha, CDB(0x4c, 0x02, 0x40, 0, 0, 0, 0, 0, 0, 0));
    expect_sense(beta, 0x062a02, TEST_UNIT_READY);
    ck_assert_uint_eq(expect_good(beta, LOG_SENSE(0x30, 0, 99))->data[8], 0);
}

static unsigned alert_flag(struct host *host, unsigned flag)
{
    return expect_good(host, LOG_SENSE(0x2e, 0, 324))->data[4 + 5 * flag - 1];
}

TEST(each_host_reads_a_tapealert_flag_once)
{
    start();
    tapealert_raise(&device->lu, TAPEALERT(20));
    expect_reply(alpha, BYTES(0x2e, 0, 0x01, 0x40), LOG_SENSE(0x2e, 0, 4));
    ck_assert_uint_eq(alert_flag(alpha, 20), 1);
    ck_assert_uint_eq(alert_flag(alpha, 20), 0);
    ck_assert_uint_eq(alert_flag(beta, 20), 1);
}

static const struct {
    uint8_t method;
    unsigned sense;
} methods[] = {{2, 0x065d00}, {3, 0x015d00}, {4, 0x015d00}, {5, 0x005d00}};

TEST_EACH(exceptions_are_reported_by_the_chosen_method, COUNT_OF(methods))
{
    start();
    expect_good(alpha, EXCEPTIONS(0x00, methods[round].method, 0));
    tapealert_raise(&device->lu, TAPEALERT(3));
    expect_sense(alpha, methods[round].sense, SAMPLE_WRITE);
    ck_assert_uint_eq(device->writes, methods[round].method != 2);
    expect_good(alpha, TEST_UNIT_READY);
}

TEST(test_flags_are_set_and_cleared_by_page_1c)
{
    start();
    expect_good(alpha, EXCEPTIONS(0x04, 6, 7));
    expect_good(alpha, TEST_UNIT_READY);
    expect_bytes(expect_good(alpha, CDB(0x03, 0, 0, 0, 18, 0), IN(18))->data + 12,
                 BYTES(0x5d, 0xff));
    ck_assert_uint_eq(tapealert_standing(&device->lu), UINT64_C(1) << 57);
    expect_good(alpha, EXCEPTIONS(0x0c, 6, -7));
    ck_assert_uint_eq(alert_flag(alpha, 7), 0);
    expect_list_pointer(expect_sense(alpha, 0x052600, EXCEPTIONS(0x04, 6, 65)), 12, -1);
    expect_list_pointer(expect_sense(alpha, 0x052600, EXCEPTIONS(0x0c, 6, 0)), 6, 2);
}

TEST(buffers_hold_what_was_written)
{
    start();
    expect_reply(alpha, BYTES(0, 1, 0, 0), CDB(0x3c, 3, 0, BE24(0), BE24(4), 0), IN(4));
    expect_good(alpha, CDB(0x3b, 2, 0, BE24(65534), BE24(2), 0), OUT("ab", 2));
    expect_reply(beta, BYTES(0, 'a', 'b'), CDB(0x3c, 2, 0, BE24(65533), BE24(9), 0), IN(9));
    expect_sense(alpha, 0x052400, CDB(0x3b, 2, 0, BE24(65535), BE24(2), 0), OUT("ab", 2));
    expect_good(alpha, CDB(0x3b, 0x0a, 0, BE24(0), BE24(2), 0), OUT("cd", 2));
    expect_sense(beta, 0x052c00, CDB(0x3c, 0x0a, 0, BE24(0), BE24(9), 0), IN(9));
    expect_reply(alpha, BYTES('c', 'd'), CDB(0x3c, 0x0a, 0, BE24(0), BE24(9), 0), IN(9));
}

TEST(timestamp_runs_on_from_what_was_set)
{
    start();
    expect_good(alpha, CDB(0xa4, 0x0f, 0, 0, 0, 0, BE32(12), 0, 0),
                OUT(BYTES(BE32(0), 0x01, 0x02, 0x03, 0, 0, 0, 0, 0)));
    expect_bytes(expect_good(alpha, CDB(0xa3, 0x0f, 0, 0, 0, 0, BE32(12), 0, 0), IN(12))->data,
                 BYTES(0, 10, 2, 0, 0x01, 0x02, 0x03));
}

TEST(self_test_fails_when_state_cannot_be_written)
{
    start();
    expect_good(alpha, CDB(0x1d, 0x04, 0, 0, 0, 0));
    ck_assert_int_eq(directory_remove_all(test_directory()), 0);
    expect_sense(alpha, 0x043e03, CDB(0x1d, 0x04, 0, 0, 0, 0));
}
