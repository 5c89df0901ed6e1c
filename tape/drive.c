/* A drive's life, and the hooks by which the SCSI core knows it. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "scsi/inquiry.h"
#include "scsi/spc.h"
#include "tape/core.h"

static void put_standard_inquiry(struct task *task)
{
    enum { PROTECT = 0x01 };

    inquiry_put_standard(task);
    if (drive_has(drive_of(task->lu), FEATURE_PROTECTION))
        put_be_at(&task->reply, 5, 1, PROTECT);
}

static void put_identification(struct task *task)
{
    struct drive_overrides overrides;

    mechanism_get_overrides(drive_of(task->lu), &overrides);
    if (!overrides.designators_length) {
        vpd_put_identification(task);
        return;
    }
    put_bytes(&task->reply, overrides.designators, overrides.designators_length);
    put_port_designators(task);
}

static void put_capabilities(struct task *task)
{
    put_byte(&task->reply, drive_has(drive_of(task->lu), FEATURE_WORM));
    put_zeros(&task->reply, 3);
}

static const struct vpd_page vpd_pages[] = {
    {0x80, vpd_put_serial},
    {0x83, put_identification},
    {0xb0, put_capabilities},
    {0xb1, vpd_put_serial}, /* as the manufacturer assigned it */
    {0},
};

/* Queues what has happened behind the host's back, for the gate to report. */
static enum sense screen(struct task *task)
{
    struct drive *drive = drive_of(task->lu);

    report_loss(drive);
    keys_announce(task->nexus);
    return SENSE_NONE;
}

static bool is_offline(struct drive *drive)
{
    pthread_mutex_lock(&drive->lock);
    bool offline = drive->overrides.offline;
    pthread_mutex_unlock(&drive->lock);
    return offline;
}

static enum sense admit(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    unsigned flags = task->command->flags;

    if (flags & (OP_NEEDS_READY | OP_NEEDS_ONLINE) && is_offline(drive))
        return SENSE_OPERATION_IN_PROGRESS;
    if (!(flags & OP_NEEDS_READY))
        return SENSE_NONE;

    enum sense result = drive_readiness(drive);
    if (result)
        return result;
    return task->command->run == spc_test_unit_ready ? timing_progress(drive, task)
                                                     : timing_wait(drive, task);
}

static void ended(struct task *task)
{
    if (!task->command || task->command->flags & OP_QUICK)
        return;
    keys_follow_reservations(drive_of(task->lu), task);
    status_publish(drive_of(task->lu));
}

static enum sense condition(struct task *task)
{
    struct drive *drive = drive_of(task->lu);

    enum sense result = is_offline(drive) ? SENSE_OPERATION_IN_PROGRESS : drive_readiness(drive);
    if (result)
        return result;
    result = timing_progress(drive, task);
    if (result)
        return result == SENSE_FORMAT_IN_PROGRESS ? result : SENSE_IN_PROGRESS;
    return mechanism_needs_cleaning(drive) ? SENSE_CLEANING_REQUESTED : SENSE_NONE;
}

enum sense mechanism_self_test(struct task *task)
{
    bool failed = scenario_is_set(drive_of(task->lu), SCENARIO_DRIVE_FAILURE);
    return failed ? SENSE_SELF_TEST_FAILED : SENSE_NONE;
}

static void lend(struct lu *lu, struct task *task)
{
    struct stream_loan loan = stream_lend(drive_of(lu)->stream, task->out_length);
    if (loan.data)
        task_lend(task, loan.data, stream_give_back, loan.lender);
}

/* The tape stays where it is. */
static void reset(struct lu *lu)
{
    struct drive *drive = drive_of(lu);

    if (drive->mount.cartridge && stream_flush(drive->stream, true) < 0)
        report_loss(drive);
    drive->modes.block_length = 0;
    drive->modes.unbuffered = false;
    drive->mount.overwrite = OVERWRITE_NOTHING;
    keys_follow_reservations(drive, NULL);
    timing_stop(drive);
    status_publish(drive);
}

static void nexus_lost(struct lu *lu, struct nexus *nexus)
{
    keys_end_with_nexus(drive_of(lu), nexus);
    status_publish(drive_of(lu));
}

static void mirror_alerts(struct lu *lu, uint64_t raised, uint64_t cleared)
{
    struct drive *drive = drive_of(lu);

    pthread_mutex_lock(&drive->lock);
    if (drive->automation) {
        tapealert_raise(drive->automation, raised);
        tapealert_clear(drive->automation, cleared);
    }
    pthread_mutex_unlock(&drive->lock);
}

static void view_medium(struct task *task, struct medium_view *view)
{
    struct drive *drive = drive_of(task->lu);

    text_copy(view->barcode, sizeof view->barcode, drive->mount.barcode);
    view->block = stream_position(drive->stream).object;
    view->bytes_written = tally_read(drive, TALLY_LOAD).bytes.bytes_written;
    bool streams = task->command && task->command->flags & OP_STREAMS;
    view->blocks = streams ? transfer_of(task->cdb, 0, PROTECTION_NONE).count : 0;
}

static const struct personality personality = {
    .type = DEVICE_TAPE,
    .command_set_version = 0x0520, /* SSC-4 */
    .nexus_size = sizeof(struct drive_host),
    .vpd_pages = vpd_pages,
    .standard_inquiry = put_standard_inquiry,
    .screen = screen,
    .admit = admit,
    .ended = ended,
    .condition = condition,
    .self_test = mechanism_self_test,
    .lend = lend,
    .reset = reset,
    .nexus_lost = nexus_lost,
    .alerts_changed = mirror_alerts,
    .view_medium = view_medium,
};

static struct lu_settings with_model_identity(const struct drive_settings *settings)
{
    struct lu_settings unit = settings->unit;
    struct identity *identity = &unit.identity;

    if (!identity->vendor[0])
        text_copy(identity->vendor, sizeof identity->vendor, settings->model->vendor);
    if (!identity->product[0])
        text_copy(identity->product, sizeof identity->product, settings->model->product);
    if (!identity->revision[0])
        text_copy(identity->revision, sizeof identity->revision, settings->model->revision);
    return unit;
}

static int start(struct drive *drive, const struct lu_settings *unit, struct error *error)
{
    int result = lu_init(&drive->unit.lu, &personality, unit, error);
    if (result < 0)
        return result;
    drive->stream = stream_new(unit->name);
    if (!drive->stream)
        return failure_errno(error, ENOMEM, "cannot set up %s", unit->name);

    drive_add_commands(drive);
    drive_add_mode_pages(drive);
    drive_add_log_pages(drive);
    status_publish(drive);
    result = statistics_load(drive, error);
    return result < 0 ? result : lu_start(&drive->unit.lu, error);
}

static void free_drive(struct drive *drive)
{
    lu_destroy(&drive->unit.lu);
    if (drive->stream)
        stream_free(drive->stream);
    pthread_mutex_destroy(&drive->lock);
    explicit_bzero(&drive->shared_keys, sizeof drive->shared_keys);
    free(drive);
}

int drive_create(const struct drive_settings *settings, struct drive **drive, struct error *error)
{
    struct lu_settings unit = with_model_identity(settings);
    struct drive *created = malloc(sizeof *created);
    if (!created)
        return failure_errno(error, ENOMEM, "cannot set up %s", unit.name);

    *created = (struct drive){
        .unit.drive = created,
        .model = settings->model,
        .codec = settings->codec,
        .time_scale = settings->time_scale,
        .catalogue = settings->catalogue,
        .step_job.run = mechanism_step,
        .scenario_job.run = scenario_run,
        .statistics_job.run = statistics_save,
    };
    pthread_mutex_init(&created->lock, NULL);

    int result = start(created, &unit, error);
    if (result < 0) {
        free_drive(created);
        return result;
    }
    *drive = created;
    return 0;
}

int drive_stop(struct drive *drive, struct error *error)
{
    struct lu *lu = &drive->unit.lu;

    if (drive->stopped)
        return 0;
    lu_stop(lu);
    lu_take_turn(lu);
    drive->stopped = true;
    int result = mount_close(drive, error);
    statistics_save(lu, &drive->statistics_job);
    lu_end_turn(lu);
    return result;
}

void drive_destroy(struct drive *drive)
{
    struct error error;

    if (!drive)
        return;
    if (drive_stop(drive, &error) < 0)
        log_error("%s", error.text);
    free_drive(drive);
}

struct lu *drive_lu(struct drive *drive)
{
    return &drive->unit.lu;
}
