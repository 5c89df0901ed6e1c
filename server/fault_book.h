/*
 * The faults and scenarios that are set, each with a number by which to clear it. Any thread may
 * call anything, having entered the site.
 */
#pragma once

#include "server/library.h"

struct fault_entry {
    uint64_t id;
    struct fault_order order; /* with the fault's counters */
};

/* Empty fields match everything. */
struct fault_filter {
    char library[CONFIG_NAME_SIZE];
    bool has_device;
    struct device_name device;
    uint64_t id;
    char name[CONFIG_NAME_SIZE];
    const struct scenario *scenario;
};

/* Null when out of memory. */
struct fault_book *fault_book_create(void);
void fault_book_destroy(struct fault_book *book);

MUST_CHECK int fault_book_add(struct fault_book *book, struct library *library,
                              const struct fault_order *order, uint64_t *id, struct error *error);
/* Oldest first, without those that are spent. The caller frees the list. Fails with ENOMEM. */
MUST_CHECK int fault_book_list(struct fault_book *book, const struct fault_filter *filter,
                               struct list *entries);
/* Returns how many there were. Fails with EBUSY when the changer cannot be reached. */
MUST_CHECK int fault_book_clear(struct fault_book *book, const struct fault_filter *filter,
                                struct error *error);
/* For a unit that is about to go. */
void fault_book_forget(struct fault_book *book, struct lu *lu);

/* Refuses a [fault] section that the site's units, where it has them yet, could never fire. */
MUST_CHECK int fault_sections_check(struct site *site, const struct config *config,
                                    struct error *error);
/*
 * Follows the change from `before`, which may be null, to the site's configuration. A section that
 * is unchanged is left as it stands, so that a reload does not set off a spent fault again.
 */
MUST_CHECK int fault_sections_apply(struct site *site, const struct config *before,
                                    struct error *error);
