/* The loader's mode pages. Only page 1Ch can be changed, and none can be saved. */
#include "base/bytes.h"
#include "changer/superloader/loader.h"
#include "scsi/tapealert.h"

/* Page 1Ch. */
enum {
    PERFORMANCE = 0x80,
    DISABLED = 0x08,
    TEST = 0x04,
    METHOD_AT = 3,
    INTERVAL_AT = 4,
    TEST_FLAG_AT = 8,
};

static enum sense check_not_savable(const struct mode_change *change)
{
    return change->page[0] & 0x80 ? mode_refuse(change, 0, 7) : SENSE_NONE;
}

static enum sense check_alert_page(const struct mode_change *change)
{
    const unsigned methods = 1 << 0 | 1 << 3 | 1 << 4 | 1 << 6;
    const uint8_t *page = change->page;

    if (page[2] & TEST && page[2] & DISABLED)
        return mode_refuse(change, 2, highest_bit(TEST));
    if (!(methods >> (page[METHOD_AT] & 0x0f) & 1))
        return mode_refuse(change, METHOD_AT, 3);
    if (!(page[2] & TEST) && load_be32(page + TEST_FLAG_AT))
        return mode_refuse(change, TEST_FLAG_AT, WHOLE_BYTE);
    enum sense result = check_not_savable(change);
    return result ? result : exceptions_check(change);
}

static const struct mode_page alert_page = {
    .code = 0x1c,
    .length = 12,
    .defaults = (const uint8_t[12]){[2] = DISABLED, [METHOD_AT] = 3},
    .changeable = (const uint8_t[12]){[2] = PERFORMANCE | DISABLED | TEST,
                                      [METHOD_AT] = 0x0f,
                                      [TEST_FLAG_AT] = 0xff,
                                      0xff,
                                      0xff,
                                      0xff},
    .number_widths = (const uint8_t[12]){[INTERVAL_AT] = 4},
    .check = check_alert_page,
    .apply = exceptions_apply,
};

/* The picker, the slots and the drive each store a cartridge, and reach one another. */
enum { ALL_BUT_MAIL_SLOT = 0x0b };

static const uint8_t capabilities[20] = {[2] = ALL_BUT_MAIL_SLOT,
                                         [4] = ALL_BUT_MAIL_SLOT,
                                         [5] = ALL_BUT_MAIL_SLOT,
                                         [7] = ALL_BUT_MAIL_SLOT};

static const uint8_t address_widths[ADDRESS_PAGE_LENGTH] = {
    [2] = 2, [4] = 2, [6] = 2, [8] = 2, [10] = 2, [12] = 2, [14] = 2, [16] = 2};

static const struct mode_page fixed_pages[] = {
    {0x1d, .length = ADDRESS_PAGE_LENGTH, .number_widths = address_widths,
     .initialize = smc_initialize_address_page, .check = check_not_savable},
    {0x1e, .length = 4, .number_widths = (const uint8_t[4]){[3] = 1}, .check = check_not_savable},
    {0x1f, .length = sizeof capabilities, .defaults = capabilities, .check = check_not_savable},
};

/* It reports no block descriptor, but takes one that is empty. */
static void report_header(struct lu *lu, enum page_control control, struct mode_header *header)
{
    (void)lu;
    (void)control;
    *header = (struct mode_header){0};
}

static enum sense check_header(struct task *task, const struct mode_header *header)
{
    enum { BLOCKS_AT = 1, BLOCK_LENGTH_AT = 5 };

    if (header->medium_type)
        return refuse_parameter(task, header->device_specific_at - 1, WHOLE_BYTE);
    if (header->device_specific)
        return refuse_parameter(task, header->device_specific_at, WHOLE_BYTE);
    if (header->density)
        return refuse_parameter(task, header->descriptor_at, WHOLE_BYTE);
    if (header->blocks)
        return refuse_parameter(task, header->descriptor_at + BLOCKS_AT, WHOLE_BYTE);
    if (header->block_length)
        return refuse_parameter(task, header->descriptor_at + BLOCK_LENGTH_AT, WHOLE_BYTE);
    return SENSE_NONE;
}

static enum sense apply_header(struct task *task, const struct mode_header *header, bool *changed)
{
    (void)task;
    (void)header;
    *changed = false;
    return SENSE_NONE;
}

void loader_add_mode_pages(struct lu *lu)
{
    static const struct mode_header_ops header = {report_header, check_header, apply_header};

    mode_set_header(lu, &header);
    for (size_t i = 0; i < COUNT_OF(fixed_pages); i++)
        mode_add_page(lu, &fixed_pages[i]);
    if (loader_of_lu(lu)->variant->has_tapealert)
        mode_add_page(lu, &alert_page);
}

/* There is no page 00h, not even for the header alone. */
enum sense loader_mode_sense(struct task *task)
{
    return task->cdb[2] & 0x3f ? spc_mode_sense(task) : refuse_cdb(task, 2, 5);
}
