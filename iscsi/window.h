/* Command numbering (RFC 7143, section 4.2.2.1). */
#pragma once

#include "iscsi/pdu.h"

enum { WINDOW_SIZE = 128 };

struct window {
    uint32_t expected;  /* ExpCmdSN */
    uint32_t announced; /* the MaxCmdSN that was sent last */
    unsigned used;      /* by commands that await their status */
};

/* MaxCmdSN */
static inline uint32_t window_last(const struct window *window)
{
    return window->expected + (WINDOW_SIZE - window->used) - 1;
}

static inline bool window_holds(const struct window *window, uint32_t number)
{
    return number - window->expected < WINDOW_SIZE - window->used;
}

static inline void window_consume(struct window *window, const uint8_t *header)
{
    window->expected += !pdu_is_immediate(header);
}

/* Whether the host believes it closed, though it is open. */
static inline bool window_needs_announcing(const struct window *window)
{
    return serial_before(window->announced, window->expected) && window->used < WINDOW_SIZE;
}
