/*
 * Mode pages: a registry that a device fills before lu_start. The core keeps each page's default,
 * current and saved bytes. Offsets count from the start of a page; the core writes its header.
 * Everything here needs the turn.
 */
#pragma once

#include "scsi/lu.h"

enum { MODE_PAGE_MAX_LENGTH = 1024 };

enum page_control {
    PAGE_CURRENT,
    PAGE_CHANGEABLE,
    PAGE_DEFAULT,
    PAGE_SAVED,
};

/* One page of a MODE SELECT, or the saved values that a start or a reset brings back. */
struct mode_change {
    struct lu *lu;
    struct task *task;      /* null when it comes from no host */
    const uint8_t *page;    /* padded with zeros to the page's full length */
    size_t length;          /* as sent, with the header */
    const uint8_t *current; /* as MODE SENSE would have reported it before */
    size_t offset;          /* of the page in the parameter list */
};

/* 5/26/00, pointing at a field of the page. */
enum sense mode_refuse(const struct mode_change *change, size_t byte, int bit);

struct mode_page {
    uint8_t code, subpage;
    uint16_t length;                      /* with the header; the most, if it varies */
    const uint8_t *defaults, *changeable; /* `length` bytes each; null for zeros */
    /* Optional, as long: each fixed number's width at its first byte, where a refusal points. */
    const uint8_t *number_widths;
    bool savable;
    bool saved_only_if_sent; /* otherwise SP saves its current values with any list */
    bool survives_reset;
    /* MODE SELECT takes any length up to `length`, and leaves every field to `check`. */
    bool checks_itself;

    /* Optional hooks. `initialize` fills in defaults that depend on the unit. */
    void (*initialize)(struct lu *lu, uint8_t *defaults);
    /* Lays live values over the stored ones, and returns the length to report. */
    size_t (*report)(struct lu *lu, enum page_control control, uint8_t *page);
    /* Changes nothing: a list is applied only once all of it has passed. */
    enum sense (*check)(const struct mode_change *change);
    /* Called once the page is stored, whether or not it differs. */
    enum sense (*apply)(const struct mode_change *change);
};

/* The header's device fields, and the one short block descriptor. */
struct mode_header {
    uint8_t medium_type, device_specific;
    bool has_descriptor;
    uint8_t density;
    uint32_t blocks, block_length;
    size_t device_specific_at, descriptor_at; /* in a parameter list, for field pointers */
};

/*
 * Without these the header is zeros, and a block descriptor is refused. With them, page 00h gives
 * header and descriptor alone, and MODE SELECT takes such a list even with PF clear.
 */
struct mode_header_ops {
    void (*report)(struct lu *lu, enum page_control control, struct mode_header *header);
    enum sense (*check)(struct task *task, const struct mode_header *header);
    /* Sets *changed when other hosts should hear of it. */
    enum sense (*apply)(struct task *task, const struct mode_header *header, bool *changed);
};

/* Running out of memory here makes lu_start fail. */
void mode_add_page(struct lu *lu, const struct mode_page *page);
void mode_set_header(struct lu *lu, const struct mode_header_ops *ops);

/* The stored current values, which the device may change too. Null when it has no such page. */
uint8_t *mode_values(struct lu *lu, uint8_t code, uint8_t subpage);

/* MODE SENSE and MODE SELECT, 6 and 10. The handlers serve both sizes. */
extern const struct command mode_commands[];
enum sense spc_mode_sense(struct task *task);
enum sense spc_mode_select(struct task *task);

/* Page 0Ah as this core behaves. Nothing in it can be changed. */
extern const struct mode_page control_mode_page;
