/* What a unit has answered GOOD to survives any failed call and any power cut. */
#include "tests/scsi/persistent.h"
#include "tests/scsi/sample_device.h"
#include "tests/support/crash.h"

enum { CHANGES = 3, APTPL = 0x01 };

struct setting {
    bool (*change)(struct host *host, uint8_t value);
    unsigned (*read)(struct host *host);
};

static bool change_key(struct host *host, uint8_t value)
{
    return !send_command(host, PR_OUT_FLAGS(REGISTER_AND_IGNORE, 0, 0, value, APTPL))->status;
}

static unsigned read_key(struct host *host)
{
    const struct answer *answer = expect_good(host, READ_KEYS);
    ck_assert_uint_eq(answer->length, 16);
    return answer->data[15];
}

static bool change_page(struct host *host, uint8_t value)
{
    return !send_command(host, CDB(0x15, 0x11, 0, 0, 8, 0),
                         OUT(BYTES(0, 0, 0, 0, SAMPLE_PAGE, 2, value, 0x80)))
                ->status;
}

static unsigned read_page(struct host *host)
{
    return expect_good(host, CDB(0x1a, 0, SAMPLE_PAGE, 0, 8, 0), IN(8))->data[6];
}

static const struct setting settings[] = {{change_key, read_key}, {change_page, read_page}};

static bool survives(struct sample_device *device, struct host *host, const struct setting *setting,
                     struct crash_plan plan)
{
    unsigned acknowledged = 1;

    ck_assert(setting->change(host, acknowledged));
    crash_begin(test_directory(), plan);
    while (acknowledged <= CHANGES && setting->change(host, acknowledged + 1))
        acknowledged++;
    ck_assert_uint_eq(setting->read(host), acknowledged);
    bool reached = crash_end();

    /* The change that failed may have reached the disk, but whole. */
    sample_restart(device);
    unsigned found = setting->read(host_settle(host));
    ck_assert_msg(found == acknowledged || found == acknowledged + 1, "%u, not %u", found,
                  acknowledged);
    return reached;
}

TEST_EACH(acknowledged_state_survives, CRASH_FAULTS *COUNT_OF(settings))
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *host = sample_host(device, "alpha");

    for (unsigned seed = 0; seed < crash_rounds(); seed++) {
        struct crash_plan plan = {round % CRASH_FAULTS, 0, seed};
        while (survives(device, host, &settings[round / CRASH_FAULTS], plan))
            plan.call++;
        ck_assert_uint_gt(plan.call, CHANGES);
    }
}
