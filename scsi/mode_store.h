/* The mode page registry as MODE SENSE and MODE SELECT see it. */
#pragma once

#include "scsi/mode.h"

enum { MAX_MODE_PAGES = 32, PAGE_CODE_MASK = 0x3f, PAGE_HAS_SUBPAGE = 0x40, PAGE_SAVABLE = 0x80 };

struct stored_page {
    const struct mode_page *page;
    uint8_t *defaults, *current, *saved;
    size_t saved_length; /* 0 until a host has saved it */
};

/* The turn's. */
struct mode_pages {
    struct stored_page pages[MAX_MODE_PAGES]; /* ascending */
    size_t count;
    const struct mode_header_ops *header;
    bool any_savable, lacks_memory;
};

static inline size_t page_header_length(const struct mode_page *page)
{
    return page->subpage ? 4 : 2;
}

struct stored_page *mode_find(struct lu *lu, uint8_t code, uint8_t subpage);
/* The page as MODE SENSE reports it, zeros after it. Returns its length. */
size_t mode_report(struct lu *lu, const struct stored_page *stored, enum page_control control,
                   uint8_t bytes[MODE_PAGE_MAX_LENGTH]);

/* Values on their way in: `length` bytes of a page, at `offset` in a host's list if `task`. */
struct incoming_page {
    struct stored_page *stored;
    const uint8_t *bytes;
    size_t length, offset;
};

enum sense mode_check_page(struct lu *lu, struct task *task, const struct incoming_page *incoming);
/* Sets *changed when the page now reads differently. */
enum sense mode_apply_page(struct lu *lu, struct task *task, const struct incoming_page *incoming,
                           bool *changed);
/* Saves every savable page: the incoming values where there are some, else the current. */
enum sense mode_save(struct lu *lu, const struct incoming_page *incoming, size_t count);
