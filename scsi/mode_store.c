/*
 * Keeps the values of mode pages. The saved ones are a state file of records:
 * page code (1), subpage (1), length (2), then the page with its header.
 */
#include "scsi/mode_store.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/reader.h"
#include "scsi/core.h"

static const struct state_format saved_format = {"TYMODEPG", 1,
                                                 MAX_MODE_PAGES *(4 + MODE_PAGE_MAX_LENGTH)};

int mode_init(struct lu *lu)
{
    lu->mode = calloc(1, sizeof *lu->mode);
    return lu->mode ? 0 : -ENOMEM;
}

void mode_destroy(struct lu *lu)
{
    for (size_t i = 0; lu->mode && i < lu->mode->count; i++)
        free(lu->mode->pages[i].defaults);
    free(lu->mode);
}

/* Page 00h, being vendor-specific and of no set format, comes last. */
static unsigned rank(const struct mode_page *page)
{
    return ((page->code - 1U) & PAGE_CODE_MASK) << 8 | page->subpage;
}

void mode_add_page(struct lu *lu, const struct mode_page *page)
{
    struct mode_pages *mode = lu->mode;
    assert(mode->count < MAX_MODE_PAGES && page->length <= MODE_PAGE_MAX_LENGTH);

    uint8_t *values = calloc(3, page->length);
    if (!values) {
        mode->lacks_memory = true;
        return;
    }
    if (page->defaults)
        memcpy(values, page->defaults, page->length);
    if (page->initialize)
        page->initialize(lu, values);

    size_t at = mode->count++;
    for (; at > 0 && rank(mode->pages[at - 1].page) > rank(page); at--)
        mode->pages[at] = mode->pages[at - 1];
    struct stored_page *stored = &mode->pages[at];
    *stored = (struct stored_page){page, values, values + page->length, values + 2 * page->length};
    memcpy(stored->current, values, page->length);
    memcpy(stored->saved, values, page->length);
    mode->any_savable |= page->savable;
}

void mode_set_header(struct lu *lu, const struct mode_header_ops *ops)
{
    lu->mode->header = ops;
}

struct stored_page *mode_find(struct lu *lu, uint8_t code, uint8_t subpage)
{
    for (size_t i = 0; i < lu->mode->count; i++) {
        struct stored_page *stored = &lu->mode->pages[i];
        if (stored->page->code == code && stored->page->subpage == subpage)
            return stored;
    }
    return NULL;
}

uint8_t *mode_values(struct lu *lu, uint8_t code, uint8_t subpage)
{
    struct stored_page *stored = mode_find(lu, code, subpage);
    return stored ? stored->current : NULL;
}

size_t mode_report(struct lu *lu, const struct stored_page *stored, enum page_control control,
                   uint8_t bytes[MODE_PAGE_MAX_LENGTH])
{
    const struct mode_page *page = stored->page;
    const uint8_t *const sources[] = {stored->current, page->changeable, stored->defaults,
                                      stored->saved};

    memset(bytes, 0, MODE_PAGE_MAX_LENGTH);
    if (sources[control])
        memcpy(bytes, sources[control], page->length);
    size_t length = page->report ? page->report(lu, control, bytes) : page->length;

    bytes[0] = page->code | (page->savable ? PAGE_SAVABLE : 0);
    if (page->subpage) {
        bytes[0] |= PAGE_HAS_SUBPAGE;
        bytes[1] = page->subpage;
        store_be(bytes + 2, 2, length - 4);
    } else {
        bytes[1] = (uint8_t)(length - 2);
    }
    return length;
}

enum sense mode_refuse(const struct mode_change *change, size_t byte, int bit)
{
    if (!change->task)
        return SENSE_INVALID_PARAMETER;
    return refuse_parameter(change->task, change->offset + byte, bit);
}

/* A mode_change with the memory that it points to. */
struct staged_change {
    struct mode_change change;
    uint8_t page[MODE_PAGE_MAX_LENGTH], current[MODE_PAGE_MAX_LENGTH];
    size_t current_length;
};

static void stage(struct staged_change *staged, struct lu *lu, struct task *task,
                  const struct incoming_page *incoming)
{
    memset(staged->page, 0, sizeof staged->page);
    memcpy(staged->page, incoming->bytes, MIN(incoming->length, incoming->stored->page->length));
    staged->current_length = mode_report(lu, incoming->stored, PAGE_CURRENT, staged->current);
    staged->change = (struct mode_change){
        lu, task, staged->page, incoming->length, staged->current, incoming->offset};
}

static enum sense refuse_field(const struct mode_change *change, const struct mode_page *page,
                               size_t byte, int bit)
{
    for (size_t first = 0; page->number_widths && first <= byte; first++)
        if (first + page->number_widths[first] > byte)
            return mode_refuse(change, first, WHOLE_BYTE);
    return mode_refuse(change, byte, bit);
}

static enum sense check_fixed_fields(const struct mode_change *change,
                                     const struct stored_page *stored)
{
    uint8_t changeable[MODE_PAGE_MAX_LENGTH];

    mode_report(change->lu, stored, PAGE_CHANGEABLE, changeable);
    for (size_t byte = page_header_length(stored->page); byte < change->length; byte++) {
        unsigned stray = (change->page[byte] ^ change->current[byte]) & ~changeable[byte];
        if (stray)
            return refuse_field(change, stored->page, byte, highest_bit(stray));
    }
    return SENSE_NONE;
}

enum sense mode_check_page(struct lu *lu, struct task *task, const struct incoming_page *incoming)
{
    const struct mode_page *page = incoming->stored->page;
    struct staged_change staged;
    stage(&staged, lu, task, incoming);

    if (page->checks_itself ? incoming->length > page->length
                            : incoming->length != staged.current_length)
        return mode_refuse(&staged.change, page->subpage ? 2 : 1, WHOLE_BYTE);

    enum sense result = SENSE_NONE;
    if (!page->checks_itself)
        result = check_fixed_fields(&staged.change, incoming->stored);
    return result || !page->check ? result : page->check(&staged.change);
}

enum sense mode_apply_page(struct lu *lu, struct task *task, const struct incoming_page *incoming,
                           bool *changed)
{
    struct stored_page *stored = incoming->stored;
    struct staged_change staged;
    stage(&staged, lu, task, incoming);

    memcpy(stored->current, staged.page, stored->page->length);
    enum sense result = stored->page->apply ? stored->page->apply(&staged.change) : SENSE_NONE;

    mode_report(lu, stored, PAGE_CURRENT, staged.page);
    *changed |= memcmp(staged.page, staged.current, stored->page->length) != 0;
    return result;
}

static void put_saved_page(struct writer *file, struct lu *lu, const struct stored_page *stored,
                           const struct incoming_page *incoming, size_t count)
{
    uint8_t current[MODE_PAGE_MAX_LENGTH];
    struct incoming_page values = {.bytes = current};

    if (stored->page->saved_only_if_sent)
        values = (struct incoming_page){.bytes = stored->saved, .length = stored->saved_length};
    else
        values.length = mode_report(lu, stored, PAGE_CURRENT, current);
    for (size_t i = 0; i < count; i++)
        if (incoming[i].stored == stored)
            values = incoming[i];
    if (values.length == 0)
        return;
    put_byte(file, stored->page->code);
    put_byte(file, stored->page->subpage);
    put_be(file, 2, values.length);
    put_bytes(file, values.bytes, values.length);
}

/* False at the end. `stored` is null for a page that the unit cannot save. */
static bool take_saved_page(struct reader *file, struct lu *lu, struct incoming_page *record)
{
    uint8_t code = (uint8_t)take_be(file, 1), subpage = (uint8_t)take_be(file, 1);
    size_t length = take_be(file, 2);
    struct stored_page *stored = mode_find(lu, code, subpage);

    bool fits = stored && stored->page->savable && length <= stored->page->length;
    *record = (struct incoming_page){fits ? stored : NULL, take_span(file, length), length};
    return record->bytes && !file->overrun;
}

static void remember_saved(const struct incoming_page *record)
{
    struct stored_page *stored = record->stored;

    memset(stored->saved, 0, stored->page->length);
    memcpy(stored->saved, record->bytes, record->length);
    stored->saved_length = record->length;
}

enum sense mode_save(struct lu *lu, const struct incoming_page *incoming, size_t count)
{
    struct writer file = {malloc(saved_format.max_length), saved_format.max_length};
    if (!file.data)
        return SENSE_BUSY;
    for (size_t i = 0; i < lu->mode->count; i++)
        if (lu->mode->pages[i].page->savable)
            put_saved_page(&file, lu, &lu->mode->pages[i], incoming, count);

    enum sense result = lu_save_state(lu, "mode", &saved_format, file.data, file.length);
    struct reader reader = {file.data, file.length};
    for (struct incoming_page record; !result && take_saved_page(&reader, lu, &record);)
        if (record.stored)
            remember_saved(&record);
    free(file.data);
    return result;
}

static void restore(struct lu *lu, struct stored_page *stored)
{
    size_t length = stored->saved_length ? stored->saved_length : stored->page->length;
    bool changed = false;
    enum sense result =
        mode_apply_page(lu, NULL, &(struct incoming_page){stored, stored->saved, length}, &changed);
    if (result)
        log_warning("%s: cannot restore mode page %02Xh: %s", lu->name, stored->page->code,
                    sense_words(result));
}

int mode_load(struct lu *lu, struct error *error)
{
    if (lu->mode->lacks_memory)
        return failure_errno(error, ENOMEM, "cannot set up %s", lu->name);
    if (!lu->mode->any_savable)
        return 0;

    struct state state;
    int result = lu_load_state(lu, "mode", &saved_format, &state, error);
    struct reader file = {state.data, state.length};
    for (struct incoming_page record; take_saved_page(&file, lu, &record);) {
        /* The configuration may have changed since a host saved the page. */
        if (!record.stored || mode_check_page(lu, NULL, &record)) {
            log_warning("%s: a saved mode page no longer fits; using its defaults", lu->name);
            continue;
        }
        remember_saved(&record);
        restore(lu, record.stored);
    }
    free(state.data);
    return result;
}

void mode_reset(struct lu *lu)
{
    for (size_t i = 0; i < lu->mode->count; i++)
        if (!lu->mode->pages[i].page->survives_reset)
            restore(lu, &lu->mode->pages[i]);
}
