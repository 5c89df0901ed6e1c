/* MODE SENSE and MODE SELECT. */
#include "scsi/mode.h"

#include "base/reader.h"
#include "scsi/mode_store.h"
#include "scsi/nexus.h"

enum { ALL_PAGES = 0x3f, ALL_SUBPAGES = 0xff, DESCRIPTOR_LENGTH = 8 };

/* The ten-byte commands have a longer header, with two-byte lengths. */
static unsigned length_width(const struct task *task)
{
    return task->command->cdb_length == 10 ? 2 : 1;
}

static bool is_wanted(const struct mode_page *page, uint8_t code, uint8_t subpage)
{
    return (code == ALL_PAGES || code == page->code) &&
           (subpage == ALL_SUBPAGES || subpage == page->subpage);
}

static enum sense check_page_request(struct task *task, uint8_t code, uint8_t subpage)
{
    const struct mode_pages *mode = task->lu->mode;
    bool header_only = code == 0 && mode->header;
    bool code_known = code == ALL_PAGES || header_only;
    bool found = code_known && (subpage == 0 || subpage == ALL_SUBPAGES);

    for (size_t i = 0; i < mode->count && code != ALL_PAGES; i++) {
        code_known |= mode->pages[i].page->code == code;
        found |= is_wanted(mode->pages[i].page, code, subpage);
    }
    if (found)
        return SENSE_NONE;
    return code_known ? refuse_cdb(task, 3, WHOLE_BYTE) : refuse_cdb(task, 2, 5);
}

static void put_header(struct task *task, enum page_control control)
{
    enum { DISABLE_DESCRIPTORS = 0x08 };
    const struct mode_header_ops *ops = task->lu->mode->header;
    struct writer *reply = &task->reply;
    struct mode_header header = {0};

    if (ops)
        ops->report(task->lu, control, &header);
    bool descriptor = header.has_descriptor && !(task->cdb[1] & DISABLE_DESCRIPTORS);

    put_byte(reply, header.medium_type);
    put_byte(reply, header.device_specific);
    put_be(reply, length_width(task) == 2 ? 4 : 1, descriptor ? DESCRIPTOR_LENGTH : 0);
    if (descriptor) {
        put_byte(reply, header.density);
        put_be(reply, 3, header.blocks);
        put_be(reply, 4, header.block_length);
    }
}

enum sense spc_mode_sense(struct task *task)
{
    const struct mode_pages *mode = task->lu->mode;
    enum page_control control = task->cdb[2] >> 6;
    uint8_t code = task->cdb[2] & PAGE_CODE_MASK, subpage = task->cdb[3];

    enum sense result = check_page_request(task, code, subpage);
    if (result)
        return result;
    if (control == PAGE_SAVED && !mode->any_savable)
        return refuse_cdb_field(task, SENSE_SAVING_NOT_SUPPORTED, 2, 7);

    struct length_field total = begin_length(&task->reply, length_width(task));
    size_t most = length_width(task) == 2 ? UINT16_MAX : UINT8_MAX + 1;
    put_header(task, control);
    for (size_t i = 0; i < mode->count; i++) {
        if (!is_wanted(mode->pages[i].page, code, subpage))
            continue;
        uint8_t page[MODE_PAGE_MAX_LENGTH];
        size_t length = mode_report(task->lu, &mode->pages[i], control, page);
        /* A page that the short header cannot count is left out of a list, and refused alone. */
        if (task->reply.length + length <= most)
            put_bytes(&task->reply, page, length);
        else if (code != ALL_PAGES && subpage != ALL_SUBPAGES)
            return refuse_cdb(task, 2, 5);
    }
    end_length(&task->reply, total);
    return SENSE_NONE;
}

struct selection {
    struct mode_header header;
    struct incoming_page pages[2 * MAX_MODE_PAGES];
    size_t count;
};

/* Hosts echo what MODE SENSE gave them, so the data length and medium type are not checked. */
static enum sense take_header(struct task *task, struct reader *list, struct mode_header *header)
{
    const struct mode_header_ops *ops = task->lu->mode->header;
    unsigned width = length_width(task);

    take_span(list, width);
    header->medium_type = (uint8_t)take_be(list, 1);
    header->device_specific_at = list->at;
    header->device_specific = (uint8_t)take_be(list, 1);
    bool long_descriptors = width == 2 && take_be(list, 2) & 0x0100;
    size_t descriptors = take_be(list, width);
    if (list->overrun)
        return refuse_list_length(task);
    if (descriptors && long_descriptors)
        return refuse_parameter(task, 4, 0);
    if (descriptors && (!ops || descriptors != DESCRIPTOR_LENGTH))
        return refuse_parameter(task, list->at - width, WHOLE_BYTE);

    if (descriptors) {
        header->has_descriptor = true;
        header->descriptor_at = list->at;
        header->density = (uint8_t)take_be(list, 1);
        header->blocks = (uint32_t)take_be(list, 3);
        header->block_length = (uint32_t)take_be(list, 4) & 0xffffff;
        if (list->overrun)
            return refuse_list_length(task);
    }
    return ops ? ops->check(task, header) : SENSE_NONE;
}

static enum sense take_page(struct task *task, struct reader *list, struct incoming_page *incoming)
{
    size_t start = list->at;
    uint8_t first = (uint8_t)take_be(list, 1);
    bool has_subpage = first & PAGE_HAS_SUBPAGE;
    uint8_t subpage = has_subpage ? (uint8_t)take_be(list, 1) : 0;
    size_t length = take_be(list, has_subpage ? 2 : 1);
    if (list->overrun)
        return refuse_list_length(task);

    struct stored_page *stored = mode_find(task->lu, first & PAGE_CODE_MASK, subpage);
    if (has_subpage && (!subpage || (!stored && mode_find(task->lu, first & PAGE_CODE_MASK, 0))))
        return refuse_parameter(task, start + 1, WHOLE_BYTE);
    if (!stored)
        return refuse_parameter(task, start, 5);
    if (!take_span(list, length))
        return refuse_list_length(task);

    *incoming = (struct incoming_page){stored, list->data + start, list->at - start, start};
    return mode_check_page(task->lu, task, incoming);
}

static enum sense take_selection(struct task *task, struct selection *selection)
{
    enum { PAGE_FORMAT = 0x10 };
    struct reader list = {task->data, task->length};

    enum sense result = take_header(task, &list, &selection->header);
    if (!result && reader_left(&list) && !(task->cdb[1] & PAGE_FORMAT))
        return refuse_cdb(task, 1, highest_bit(PAGE_FORMAT));
    while (!result && reader_left(&list)) {
        if (selection->count == COUNT_OF(selection->pages))
            return refuse_list_length(task);
        result = take_page(task, &list, &selection->pages[selection->count++]);
    }
    return result;
}

static enum sense apply_selection(struct task *task, const struct selection *selection)
{
    const struct mode_header_ops *ops = task->lu->mode->header;
    bool changed = false;

    enum sense result = ops ? ops->apply(task, &selection->header, &changed) : SENSE_NONE;
    for (size_t i = 0; i < selection->count && sense_key(result) <= KEY_RECOVERED_ERROR; i++) {
        enum sense outcome = mode_apply_page(task->lu, task, &selection->pages[i], &changed);
        result = outcome ? outcome : result;
    }
    if (changed)
        lu_raise_attention(task->lu, SENSE_MODE_CHANGED, task->nexus);
    return result;
}

enum sense spc_mode_select(struct task *task)
{
    struct selection selection = {0};
    bool save = task->cdb[1] & 0x01;

    if (save && !task->lu->mode->any_savable)
        return refuse_cdb(task, 1, 0);
    enum sense result = task->length ? take_selection(task, &selection) : SENSE_NONE;
    if (!result && save)
        result = mode_save(task->lu, selection.pages, selection.count);
    return result || !task->length ? result : apply_selection(task, &selection);
}

/* clang-format off */
#define SHOWN_BY_MODE_SENSE \
    CDB_BITS("page", 2, 0x3f), CDB_NUMBER("subpage", 3, 1), CDB_BITS("control", 2, 0xc0)

const struct command mode_commands[] = {
    {"MODE SELECT(6)", spc_mode_select, 6, {0x15, 0x11, 0x00, 0x00, 0xff}, ACCESS_WRITE,
     OP_PARAMETERS, {4, 1}, {CDB_BITS("save", 1, 0x01)}},
    {"MODE SENSE(6)", spc_mode_sense, 6, {0x1a, 0x08, 0xff, 0xff, 0xff}, ACCESS_READ, OP_REPLY,
     {4, 1}, {SHOWN_BY_MODE_SENSE}},
    {"MODE SELECT(10)", spc_mode_select, 10, {0x55, 0x11, 0x00, 0x00, 0x00, 0x00, 0x00, 0xff, 0xff},
     ACCESS_WRITE, OP_PARAMETERS, {7, 2}, {CDB_BITS("save", 1, 0x01)}},
    {"MODE SENSE(10)", spc_mode_sense, 10, {0x5a, 0x18, 0xff, 0xff, 0x00, 0x00, 0x00, 0xff, 0xff},
     ACCESS_READ, OP_REPLY, {7, 2}, {SHOWN_BY_MODE_SENSE}},
    {0},
};
/* clang-format on */

/* One task set, run in order; fixed sense; no status for aborted tasks; no limit on BUSY. */
const struct mode_page control_mode_page = {
    .code = 0x0a,
    .length = 12,
    .defaults = (const uint8_t[12]){[8] = 0xff, 0xff},
};
