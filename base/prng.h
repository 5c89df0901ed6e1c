/* Repeatable pseudo-random numbers (SplitMix64). Not for secrets. */
#pragma once

#include "base/util.h"

/* The state is the seed to begin with; any value will do. */
static inline uint64_t prng_next(uint64_t *state)
{
    uint64_t mixed = *state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

static inline uint64_t prng_below(uint64_t *state, uint64_t limit)
{
    return prng_next(state) % limit;
}
