#include "scsi/nexus.h"
#include "tests/scsi/sample_device.h"

#define REQUEST_SENSE CDB(0x03, 0, 0, 0, 252, 0), IN(252)
#define INQUIRY CDB(0x12, 0, 0, 0, 36, 0), IN(36)
#define REPORT_LUNS(length) CDB(0xa0, 0, 0, 0, 0, 0, BE32(length), 0, 0), IN(length)

static unsigned requested_sense(struct host *host)
{
    const uint8_t *sense = expect_good(host, REQUEST_SENSE)->data;
    return (unsigned)sense[2] << 16 | load_be16(sense + 12);
}

TEST(new_host_gets_one_attention_before_any_effect)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *host = rig_login(device->target, "alpha", 0);

    expect_good(host, INQUIRY);
    expect_good(host, REPORT_LUNS(16));
    const struct answer *answer = expect_sense(host, 0x062900, SAMPLE_WRITE);
    ck_assert_uint_eq(answer->sense_length, 18);
    expect_bytes(answer->sense, BYTES(0x70, 0, 6, 0, 0, 0, 0, 10, 0, 0, 0, 0, 0x29, 0, 0, 0, 0, 0));
    ck_assert_uint_eq(device->writes, 0);
    expect_good(host, SAMPLE_WRITE);
    ck_assert_uint_eq(device->writes, 1);
}

TEST(attentions_come_by_priority_and_once_each)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *host = sample_host(device, "alpha");
    const enum sense raised[] = {SENSE_MEDIUM_CHANGED, SENSE_DEVICE_RESET, SENSE_MODE_CHANGED,
                                 SENSE_MEDIUM_CHANGED, SENSE_POWER_ON,     SENSE_MICROCODE_CHANGED};

    for (size_t i = 0; i < COUNT_OF(raised); i++)
        lu_raise_attention(&device->lu, raised[i], NULL);
    expect_sense(host, 0x062901, TEST_UNIT_READY);
    expect_sense(host, 0x063f01, TEST_UNIT_READY);
    expect_sense(host, 0x062800, TEST_UNIT_READY);
    expect_sense(host, 0x062a01, TEST_UNIT_READY);
    expect_good(host, TEST_UNIT_READY);
}

TEST(sense_is_kept_for_its_own_host_until_the_next_command)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *alpha = sample_host(device, "alpha"), *beta = sample_host(device, "beta");

    expect_cdb_pointer(expect_sense(alpha, 0x052000, CDB(0x04, 0, 0, 0, 0, 0)), 0, -1);
    ck_assert_uint_eq(requested_sense(beta), 0);
    ck_assert_uint_eq(requested_sense(alpha), 0x052000);
    ck_assert_uint_eq(requested_sense(alpha), 0);
    expect_sense(alpha, 0x052000, CDB(0x04, 0, 0, 0, 0, 0));
    expect_good(alpha, INQUIRY);
    ck_assert_uint_eq(requested_sense(alpha), 0);
}

TEST(request_sense_takes_an_attention_then_tells_the_condition)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *host = rig_login(device->target, "alpha", 0);

    device->not_ready = true;
    ck_assert_uint_eq(requested_sense(host), 0x062900);
    ck_assert_uint_eq(requested_sense(host), 0x023a00);
    expect_sense(host, 0x023a00, TEST_UNIT_READY);
}

TEST(deferred_error_waits_for_the_host_that_wrote)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *alpha = sample_host(device, "alpha"), *beta = sample_host(device, "beta");

    rig_logout(alpha);
    lu_defer_error(&device->lu, &(struct initiator){"iqn.2026-12.test:alpha", 1},
                   &(struct sense_data){SENSE_WRITE_ERROR});
    expect_good(beta, TEST_UNIT_READY);
    alpha = rig_login(device->target, "alpha", 0);
    expect_sense(alpha, 0x062900, SAMPLE_WRITE);
    ck_assert_uint_eq(expect_sense(alpha, 0x030c00, SAMPLE_WRITE)->sense[0], 0x71);
    ck_assert_uint_eq(device->writes, 0);
    expect_good(alpha, TEST_UNIT_READY);
}

TEST(reserved_bits_are_refused_by_byte_and_bit)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *host = sample_host(device, "alpha");

    expect_reserved_bits_refused(host, &device->lu);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x00, 0, 0, 0x11, 0, 0)), 3, 4);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x00, 0, 0, 0, 0, 0x01)), 5, 0);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0xa3, 0x1e, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)),
                       1, 4);
}

TEST(residuals_tell_what_the_command_moved)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *host = sample_host(device, "alpha");

    ck_assert_int_eq(expect_good(host, CDB(0x12, 0, 0, 0, 255, 0), IN(255))->residual, 159);
    ck_assert_int_eq(expect_good(host, CDB(0x12, 0, 0, 0, 36, 0), IN(8))->residual, -28);
    ck_assert_int_eq(expect_good(host, TEST_UNIT_READY, IN(16))->residual, 16);
    ck_assert_int_eq(
        expect_sense(host, 0x050e03, CDB(0x0a, 0, 0, 0, 9, 0), OUT("data", 4))->residual, -5);
    ck_assert_uint_eq(device->writes, 0);
}

TEST(quick_command_runs_on_the_loop_unless_it_would_wait)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *host = sample_host(device, "alpha");

    expect_reply(host, BYTES('d', 'a', 't', 'a'), SAMPLE_READ);
    ck_assert_uint_eq(device->reads_on_loop, 1);
    expect_reply(host, BYTES('d', 'a', 't', 'a'), CDB(0x08, 1, 0, 0, 4, 0), IN(4));
    ck_assert_uint_eq(device->reads_on_loop, 1);
    expect_good(host, SAMPLE_READ);
    ck_assert_uint_eq(device->reads_on_loop, 2);
}

TEST(absent_luns_answer_as_absent)
{
    struct sample_device *device = sample_start(NULL, 2);
    struct host *host = host_at(sample_host(device, "alpha"), 7);

    ck_assert_uint_eq(expect_good(host, INQUIRY)->data[0], 0x7f);
    ck_assert_uint_eq(expect_good(host_at(host, 0), INQUIRY)->data[0], 0x3f);
    expect_sense(host, 0x052500, TEST_UNIT_READY);
    expect_sense(host_at(host, 0x0102), 0x052500, TEST_UNIT_READY);
    expect_good(host_at(host, 0x4002), TEST_UNIT_READY);
    ck_assert_uint_eq(requested_sense(host), 0x052500);
    expect_reply(host, BYTES(BE32(8), BE32(0), 0, 2, 0, 0, 0, 0, 0, 0), REPORT_LUNS(64));
}

TEST(change_of_luns_is_told_once_and_never_to_a_write)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *alpha = sample_host(device, "alpha"), *beta = sample_host(device, "beta");

    sample_start(device->target, 1);
    expect_good(alpha, SAMPLE_WRITE);
    expect_sense(alpha, 0x063f0e, TEST_UNIT_READY);
    expect_good(alpha, TEST_UNIT_READY);
    expect_sense(host_at(alpha, 1), 0x062900, TEST_UNIT_READY);
    expect_reply(beta, BYTES(BE32(16), BE32(0), BE64(0)), REPORT_LUNS(16));
    expect_good(beta, TEST_UNIT_READY);
}
