/* Time. Durations and deadlines are nanoseconds of the monotonic clock. */
#pragma once

#include <time.h>

#include "base/util.h"

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND UINT64_C(1000000)
#define SECOND UINT64_C(1000000000)
#define FOREVER UINT64_MAX

static inline uint64_t clock_read(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

static inline uint64_t clock_now(void)
{
    return clock_read(CLOCK_MONOTONIC);
}

/* Milliseconds since 1970. */
static inline uint64_t clock_wall_ms(void)
{
    return clock_read(CLOCK_REALTIME) / MILLISECOND;
}

static inline uint64_t clock_after(uint64_t duration)
{
    uint64_t now = clock_now();
    return duration > FOREVER - now ? FOREVER : now + duration;
}
