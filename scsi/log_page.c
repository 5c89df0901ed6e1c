#include "scsi/log_page.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "scsi/core.h"

enum { PAGE_CODE_MASK = 0x3f, HAS_SUBPAGE = 0x40, ALL_SUBPAGES = 0xff };
enum { THRESHOLDS, CUMULATIVE, DEFAULT_THRESHOLDS, DEFAULT_CUMULATIVE };

struct log_pages {
    const struct log_page *pages[32]; /* ascending */
    size_t count;
};

int log_pages_init(struct lu *lu)
{
    lu->log = calloc(1, sizeof *lu->log);
    return lu->log ? 0 : -ENOMEM;
}

void log_pages_destroy(struct lu *lu)
{
    free(lu->log);
}

static unsigned rank(const struct log_page *page)
{
    return (unsigned)page->code << 8 | page->subpage;
}

void log_add_page(struct lu *lu, const struct log_page *page)
{
    struct log_pages *log = lu->log;
    assert(log->count < COUNT_OF(log->pages));

    size_t at = log->count++;
    for (; at > 0 && rank(log->pages[at - 1]) > rank(page); at--)
        log->pages[at] = log->pages[at - 1];
    log->pages[at] = page;
}

bool log_begin(struct log_writer *log, unsigned code, unsigned control, size_t length)
{
    if (code < log->first)
        return false;
    log->any = true;
    put_be(log->out, 2, code);
    put_byte(log->out, control);
    put_byte(log->out, (unsigned)length);
    return true;
}

void log_put_number(struct log_writer *log, unsigned code, unsigned control, unsigned width,
                    uint64_t value)
{
    if (log_begin(log, code, control, width))
        put_be(log->out, width, MIN(value, UINT64_MAX >> (64 - 8 * width)));
}

void log_put_counter(struct log_writer *log, unsigned code, unsigned width, uint64_t value)
{
    log_put_number(log, code, LOG_COUNTER, width, log->control <= CUMULATIVE ? value : 0);
}

void log_put_text(struct log_writer *log, unsigned code, size_t width, const char *text)
{
    if (log_begin(log, code, LOG_ASCII_LIST, width))
        put_text(log->out, width, text);
}

static void put_page_list(struct task *task)
{
    const struct log_pages *log = task->lu->log;

    put_byte(&task->reply, 0x00);
    for (size_t i = 0; i < log->count; i++)
        if (!log->pages[i]->unlisted && (i == 0 || log->pages[i]->code != log->pages[i - 1]->code))
            put_byte(&task->reply, log->pages[i]->code);
}

/* Of one page, or with code 00h of all. */
static void put_subpage_list(struct task *task, uint8_t code)
{
    const struct log_pages *log = task->lu->log;

    if (code == 0) {
        put_be(&task->reply, 2, 0);
        put_be(&task->reply, 2, ALL_SUBPAGES);
    }
    for (size_t i = 0; i < log->count; i++)
        if (code == 0 ? !log->pages[i]->unlisted : log->pages[i]->code == code)
            put_be(&task->reply, 2, rank(log->pages[i]));
}

/* Leaves *page null for the lists of pages. */
static enum sense find_page(struct task *task, const struct log_page **page)
{
    const struct log_pages *log = task->lu->log;
    uint8_t code = task->cdb[2] & PAGE_CODE_MASK, subpage = task->cdb[3];
    bool code_known = code == 0;

    *page = NULL;
    for (size_t i = 0; i < log->count; i++) {
        code_known |= log->pages[i]->code == code;
        if (log->pages[i]->code == code && log->pages[i]->subpage == subpage)
            *page = log->pages[i];
    }
    if (!code_known)
        return refuse_cdb(task, 2, 5);
    if (!*page && subpage != ALL_SUBPAGES && (code || subpage))
        return refuse_cdb(task, 3, WHOLE_BYTE);
    return SENSE_NONE;
}

enum sense spc_log_sense(struct task *task)
{
    uint8_t code = task->cdb[2] & PAGE_CODE_MASK, subpage = task->cdb[3];
    struct log_writer log = {task, task->lu, &task->reply, task->cdb[2] >> 6,
                             load_be16(task->cdb + 5)};
    const struct log_page *page;

    enum sense result = find_page(task, &page);
    if (result)
        return result;

    put_byte(&task->reply, code | (subpage ? HAS_SUBPAGE : 0));
    put_byte(&task->reply, subpage);
    struct length_field length = begin_length(&task->reply, 2);
    if (page)
        page->build(&log);
    else if (subpage)
        put_subpage_list(task, code);
    else
        put_page_list(task);
    end_length(&task->reply, length);
    return page && log.first && !log.any ? refuse_cdb(task, 5, WHOLE_BYTE) : SENSE_NONE;
}

static void reset_pages(struct task *task, const struct log_page *only)
{
    const struct log_pages *log = task->lu->log;
    bool changed = false;

    for (size_t i = 0; i < log->count; i++) {
        if (log->pages[i]->reset && (!only || only == log->pages[i])) {
            log->pages[i]->reset(task->lu);
            changed = true;
        }
    }
    if (changed)
        lu_raise_attention(task->lu, SENSE_LOG_CHANGED, task->nexus);
}

/* Counters are the device's to keep: a host may clear them, by CDB or by naming their pages. */
static enum sense reset_listed_pages(struct task *task)
{
    const struct log_pages *log = task->lu->log;
    bool named[COUNT_OF(log->pages)] = {0};

    for (size_t at = 0; at < task->length; at += 4) {
        if (task->length - at < 4)
            return refuse_list_length(task);
        unsigned wanted = load_be16(task->data + at) & (PAGE_CODE_MASK << 8 | 0xff);
        size_t i = 0;
        while (i < log->count && rank(log->pages[i]) != wanted)
            i++;
        if (i == log->count || !log->pages[i]->reset)
            return refuse_parameter(task, at, 5);
        if (load_be16(task->data + at + 2))
            return refuse_parameter(task, at + 2, WHOLE_BYTE);
        named[i] = true;
    }
    for (size_t i = 0; i < log->count; i++)
        if (named[i])
            reset_pages(task, log->pages[i]);
    return SENSE_NONE;
}

enum sense spc_log_select(struct task *task)
{
    enum { PARAMETER_CODE_RESET = 0x02 };
    bool reset = task->cdb[1] & PARAMETER_CODE_RESET;
    const struct log_page *page;

    enum sense result = find_page(task, &page);
    if (result)
        return result;
    if (task->cdb[3] == ALL_SUBPAGES)
        return refuse_cdb(task, 3, WHOLE_BYTE);
    if (task->length)
        return reset || page ? refuse_cdb(task, 7, WHOLE_BYTE) : reset_listed_pages(task);
    if (!reset && task->cdb[2] >> 6 != DEFAULT_CUMULATIVE)
        return SENSE_NONE;
    if (page && !page->reset)
        return refuse_cdb(task, 2, 5);
    reset_pages(task, page);
    return SENSE_NONE;
}

/* clang-format off */
const struct command log_commands[] = {
    {"LOG SELECT", spc_log_select, 10, {0x4c, 0x02, 0xff, 0xff, 0x00, 0x00, 0x00, 0xff, 0xff},
     ACCESS_WRITE, OP_PARAMETERS, {7, 2}, {CDB_BITS("reset", 1, 0x02), CDB_BITS("page", 2, 0x3f)}},
    {"LOG SENSE", spc_log_sense, 10, {0x4d, 0x00, 0xff, 0xff, 0x00, 0xff, 0xff, 0xff, 0xff},
     ACCESS_ANYONE, OP_REPLY, {7, 2}, {CDB_BITS("page", 2, 0x3f), CDB_NUMBER("subpage", 3, 1)}},
    {0},
};
/* clang-format on */
