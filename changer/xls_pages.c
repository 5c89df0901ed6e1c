#include "changer/xls_pages.h"

#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "changer/smc.h"
#include "scsi/tapealert.h"

static const struct mode_page alert_mode_page = {
    .code = 0x1c,
    .length = 12,
    .defaults = (const uint8_t[12]){[2] = 0x08},
    .changeable = (const uint8_t[12]){[2] = 0x08},
    .number_widths = (const uint8_t[12]){[4] = 4, [8] = 4},
    .savable = true,
};

/* A count that is too low is ignored. */
static struct shape wanted_shape(struct lu *lu, const uint8_t *page)
{
    struct shape shape = smc_load_shape(page, smc_address_layout);
    memcpy(shape.count, changer_of(lu)->plan.shape.count, sizeof shape.count);
    return shape;
}

static size_t report_addresses(struct lu *lu, enum page_control control, uint8_t *page)
{
    struct shape shape = wanted_shape(lu, page);
    if (control != PAGE_CHANGEABLE)
        smc_store_shape(page, smc_address_layout, &shape);
    return ADDRESS_PAGE_LENGTH;
}

static enum sense check_addresses(const struct mode_change *change)
{
    size_t pickers_at = smc_address_layout[ELEMENT_PICKER] + 2U;
    struct shape shape = wanted_shape(change->lu, change->page);

    if (change->length == ADDRESS_PAGE_LENGTH && load_be16(change->page + pickers_at) != 1)
        return mode_refuse(change, pickers_at, WHOLE_BYTE);
    return smc_check_shape(change, smc_address_layout, &shape);
}

static enum sense apply_addresses(const struct mode_change *change)
{
    struct shape shape = wanted_shape(change->lu, change->page);
    smc_set_addresses(changer_of(change->lu), &shape);
    return SENSE_NONE;
}

static const struct mode_page address_page = {
    .code = 0x1d,
    .length = ADDRESS_PAGE_LENGTH,
    .changeable =
        (const uint8_t[ADDRESS_PAGE_LENGTH]){
            [2] = 0xff, 0xff, [6] = 0xff, 0xff, [10] = 0xff, 0xff, [14] = 0xff, 0xff},
    .savable = true,
    .checks_itself = true,
    .initialize = smc_initialize_address_page,
    .report = report_addresses,
    .check = check_addresses,
    .apply = apply_addresses,
};

static enum sense refuse_page(const struct mode_change *change)
{
    return mode_refuse(change, 0, WHOLE_BYTE);
}

/* MODE SELECT does not take these, even unchanged. */
static const struct mode_page read_only_pages[] = {
    {.code = 0x1e, .length = 4, .check = refuse_page},
    {.code = 0x1f,
     .length = CAPABILITIES_PAGE_LENGTH,
     .initialize = smc_initialize_capabilities,
     .check = refuse_page},
};

/* The External Data page is saved with or without SP, so it has a file of its own. */
static const struct state_format external_format = {"TYXLSEXT", 1, XLS_EXTERNAL_LENGTH};

static size_t report_external_data(struct lu *lu, enum page_control control, uint8_t *page)
{
    const struct xls_state *state = changer_of(lu)->model_state;

    if (control == PAGE_CHANGEABLE)
        memset(page + 2, 0xff, XLS_EXTERNAL_LENGTH);
    else if (control != PAGE_DEFAULT)
        memcpy(page + 2, state->external_data, XLS_EXTERNAL_LENGTH);
    return 2 + XLS_EXTERNAL_LENGTH;
}

static enum sense apply_external_data(const struct mode_change *change)
{
    struct xls_state *state = changer_of(change->lu)->model_state;
    if (!change->task)
        return SENSE_NONE;

    enum sense result = lu_save_state(change->lu, "external", &external_format, change->page + 2,
                                      XLS_EXTERNAL_LENGTH);
    if (!result)
        memcpy(state->external_data, change->page + 2, XLS_EXTERNAL_LENGTH);
    return result;
}

static const struct mode_page external_data_page = {
    .code = 0x3e,
    .length = 2 + XLS_EXTERNAL_LENGTH,
    .savable = true,
    .report = report_external_data,
    .apply = apply_external_data,
};

static void put_alerts(struct log_writer *log)
{
    tapealert_put_flags(log, LOG_DISABLE_SAVE);
}

static void put_event_history(struct log_writer *log)
{
    static const char notice[] = "Events are kept in the Tapeyard server's log.";
    put_bytes(log->out, notice, strlen(notice));
}

static const struct log_page log_pages[] = {
    {.code = XLS_ALERT_PAGE, .build = put_alerts},
    {.code = 0x32, .build = put_event_history},
};

int xls_add_pages(struct changer *changer, struct error *error)
{
    static const struct mode_page *const pages[] = {&alert_mode_page, &address_page,
                                                    &read_only_pages[0], &read_only_pages[1],
                                                    &external_data_page};
    struct xls_state *state = changer->model_state;
    struct lu *lu = &changer->lu;
    struct state saved;

    for (size_t i = 0; i < COUNT_OF(pages); i++)
        mode_add_page(lu, pages[i]);
    for (size_t i = 0; i < COUNT_OF(log_pages); i++)
        log_add_page(lu, &log_pages[i]);

    int result = lu_load_state(lu, "external", &external_format, &saved, error);
    if (saved.length == XLS_EXTERNAL_LENGTH)
        memcpy(state->external_data, saved.data, saved.length);
    free(saved.data);
    return result;
}
