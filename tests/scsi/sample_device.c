#include "tests/scsi/sample_device.h"

#include "base/clock.h"
#include "base/text.h"
#include "base/thread.h"
#include "scsi/housekeeping.h"
#include "scsi/reservation.h"
#include "scsi/spc.h"
#include "scsi/tapealert.h"

static struct sample_device *sample_of(struct lu *lu)
{
    return CONTAINER_OF(lu, struct sample_device, lu);
}

static enum sense sample_read(struct task *task)
{
    if (task->on_loop && task->cdb[1])
        return SENSE_WOULD_WAIT;
    sample_of(task->lu)->reads_on_loop += task->on_loop;
    put_bytes(&task->reply, "data", 4);
    return SENSE_NONE;
}

static enum sense sample_write(struct task *task)
{
    enum sense result = task_take_data(task, task->cdb[4]);
    sample_of(task->lu)->writes += !result;
    return result;
}

static enum sense sample_wait(struct task *task)
{
    sample_of(task->lu)->waits_begun++;
    return task_sleep(task, FOREVER) ? SENSE_NONE : SENSE_ABORTED;
}

/* clang-format off */
static const struct command commands[] = {
    {"WAIT", sample_wait, 6, {0x01}, .timeout = 600},
    {"READ(6)", sample_read, 6, {0x08, 0x01, 0x00, 0x00, 0xff}, ACCESS_READ, OP_REPLY | OP_QUICK,
     {4, 1}, {CDB_NUMBER("length", 4, 1)}},
    {"WRITE(6)", sample_write, 6, {0x0a, 0x00, 0x00, 0x00, 0xff}, ACCESS_WRITE,
     OP_DATA_OUT | OP_QUICK, .shown = {CDB_NUMBER("length", 4, 1)}},
    {0},
};
/* clang-format on */

static enum sense condition(struct task *task)
{
    return sample_of(task->lu)->not_ready ? SENSE_NO_MEDIUM : SENSE_NONE;
}

static enum sense admit(struct task *task)
{
    return task->command->flags & OP_NEEDS_READY ? condition(task) : SENSE_NONE;
}

static void count_reset(struct lu *lu)
{
    sample_of(lu)->resets++;
}

static void count_loss(struct lu *lu, struct nexus *nexus)
{
    (void)nexus;
    sample_of(lu)->nexuses_lost++;
}

/* Each WRITE is one block. */
static void view_medium(struct task *task, struct medium_view *view)
{
    unsigned writes = sample_of(task->lu)->writes;
    *view = (struct medium_view){"SAMPLE01", writes, task->cdb[0] == 0x0a, 4 * writes};
}

static const struct personality personality = {
    .type = DEVICE_TAPE,
    .command_set_version = 0x0520,
    .admit = admit,
    .condition = condition,
    .reset = count_reset,
    .nexus_lost = count_loss,
    .view_medium = view_medium,
};

static enum sense refuse_thirteen(const struct mode_change *change)
{
    return change->page[2] == 13 ? mode_refuse(change, 2, WHOLE_BYTE) : SENSE_NONE;
}

static const struct mode_page page = {
    .code = SAMPLE_PAGE,
    .length = 4,
    .defaults = (const uint8_t[4]){[2] = 1, 0x80},
    .changeable = (const uint8_t[4]){[2] = 0xff, 0x01},
    .savable = true,
    .check = refuse_thirteen,
};

static const struct mode_page subpage = {
    .code = SAMPLE_PAGE,
    .subpage = 0x01,
    .length = 6,
    .changeable = (const uint8_t[6]){[4] = 0xff},
};

static void put_counters(struct log_writer *log)
{
    log_put_counter(log, 1, 1, sample_of(log->lu)->writes);
    log_put_text(log, 2, 3, "ab");
}

static void reset_counters(struct lu *lu)
{
    sample_of(lu)->writes = 0;
}

static const struct log_page counters = {SAMPLE_COUNTERS, 0, put_counters, reset_counters};

static void power_on(struct sample_device *device, unsigned lun)
{
    static const struct command *const tables[] = {
        commands,        spc_basic_commands,  spc_prevent_commands, mode_commands,
        log_commands,    reserve_commands,    persistent_commands,  support_commands,
        buffer_commands, identifier_commands, timestamp_commands,   diagnostic_commands,
    };
    struct lu *lu = &device->lu;
    struct lu_settings settings = {test_format("lab/sample%u", lun),
                                   test_path(test_format("sample%u", lun)),
                                   {"VENDOR", "PRODUCT", "0001"}};

    text_format(settings.identity.serial, sizeof settings.identity.serial, "SERIAL%04u", lun);
    expect_success(lu_init(lu, &personality, &settings, &test_error));
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        lu_add_commands(lu, tables[i]);
    mode_add_page(lu, &subpage);
    mode_add_page(lu, &page);
    mode_add_page(lu, &exceptions_mode_page);
    log_add_page(lu, &counters);
    log_add_page(lu, &tapealert_log_page);
    expect_success(lu_start(lu, &test_error));
    ck_assert_int_eq(target_map(device->target, lun, lu), 0);
}

static void destroy(void *lu)
{
    lu_destroy(lu);
}

struct sample_device *sample_start(struct target *target, unsigned lun)
{
    struct sample_device *device = test_alloc(sizeof *device);
    device->target = target ? target : rig_target();
    power_on(device, lun);
    at_test_end(destroy, &device->lu);
    return device;
}

void sample_restart(struct sample_device *device)
{
    unsigned lun = device->lu.lun;
    lu_destroy(&device->lu);
    power_on(device, lun);
}

struct host *sample_host(struct sample_device *device, const char *name)
{
    return host_settle(rig_login(device->target, name, device->lu.lun));
}

void sample_begin_waiting(struct sample_device *device, struct host *host)
{
    unsigned before = device->waits_begun;
    rig_begin(host, SAMPLE_WAIT);
    while (device->waits_begun == before)
        thread_sleep(MILLISECOND);
}
