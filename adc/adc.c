#include "adc/adc.h"

#include <errno.h>
#include <stdlib.h>

#include "adc/unit.h"
#include "base/text.h"
#include "scsi/housekeeping.h"
#include "scsi/spc.h"

enum { VERSION_ADC = 0x03c0, MAINTENANCE_IN = 0xa3, REPORT_MANAGEMENT_FUNCTIONS = 0x0d };

static enum sense condition(struct task *task)
{
    return mechanism_readiness(adc_of(task->lu)->unit.drive);
}

static enum sense admit(struct task *task)
{
    return task->command->run == spc_test_unit_ready ? condition(task) : SENSE_NONE;
}

static const struct personality personality = {
    .type = DEVICE_ADC,
    .command_set_version = VERSION_ADC,
    .nexus_size = sizeof(struct adc_nexus),
    .admit = admit,
    .condition = condition,
    .self_test = mechanism_self_test,
};

/* The draft has the statistics at 15h, and the published standard at 14h. */
static const struct log_page own_log_pages[] = {
    {.code = 0x11, .build = adc_put_device_status},
    {.code = 0x14, .build = mechanism_put_statistics},
    {.code = 0x15, .build = mechanism_put_statistics},
};

static void furnish(struct lu *lu)
{
    static const struct command *const tables[] = {
        spc_basic_commands, mechanism_commands,  mode_commands,    log_commands,
        buffer_commands,    diagnostic_commands, support_commands,
    };

    for (size_t i = 0; i < COUNT_OF(tables); i++)
        lu_add_commands(lu, tables[i]);
    lu_remove_action(lu, MAINTENANCE_IN, REPORT_MANAGEMENT_FUNCTIONS);

    for (size_t i = 0; i < COUNT_OF(own_log_pages); i++)
        log_add_page(lu, &own_log_pages[i]);
    log_add_page(lu, &alert_response_log_page);
    log_add_page(lu, &recovery_log_page);
    mode_add_page(lu, &node_page);
    mode_add_page(lu, &port_page);
    mode_add_page(lu, &units_page);
}

static void fill_if_empty(char *field, size_t size, const char *value)
{
    if (!field[0])
        text_copy(field, size, value);
}

static void borrow_identity(struct identity *own, struct drive *drive)
{
    struct identity drives;

    mechanism_identity(drive, &drives);
    fill_if_empty(own->vendor, sizeof own->vendor, drives.vendor);
    fill_if_empty(own->product, sizeof own->product, drives.product);
    fill_if_empty(own->revision, sizeof own->revision, drives.revision);
    fill_if_empty(own->serial, sizeof own->serial, drives.serial);
}

int adc_create(const struct lu_settings *settings, struct drive *drive, struct adc **created,
               struct error *error)
{
    struct adc *adc = calloc(1, sizeof *adc);
    if (!adc)
        return failure_errno(error, ENOMEM, "cannot set up %s", settings->name);

    struct lu *lu = adc_lu(adc);
    struct lu_settings completed = *settings;
    borrow_identity(&completed.identity, drive);
    adc->unit.drive = drive;
    adc->drive.lu = drive_lu(drive);
    adc->own.lu = lu;

    int result = lu_init(lu, &personality, &completed, error);
    if (result == 0) {
        furnish(lu);
        adc_name_drive(adc);
        result = lu_start(lu, error);
    }
    if (result < 0) {
        adc_destroy(adc);
        return result;
    }
    mechanism_attach(drive, lu);
    *created = adc;
    return 0;
}

void adc_destroy(struct adc *adc)
{
    if (!adc)
        return;

    /* Twice, since a MODE SELECT that was running may have mapped the unit again. */
    target_unmap(adc_lu(adc));
    lu_take_turn(adc_lu(adc));
    target_unmap(adc_lu(adc));
    lu_end_turn(adc_lu(adc));

    mechanism_attach(adc->unit.drive, NULL);
    lu_destroy(adc_lu(adc));
    mechanism_set_overrides(adc->unit.drive, &(struct drive_overrides){0});
    adc->drive.lu->node_name = adc->drive.lu->port_name = 0;
    free(adc);
}

struct lu *adc_lu(struct adc *adc)
{
    return &adc->unit.lu;
}
