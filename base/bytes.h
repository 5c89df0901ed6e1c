/* Integers in a fixed byte order, at any alignment. */
#pragma once

#include "base/util.h"

static inline uint64_t load_be(const uint8_t *bytes, unsigned width)
{
    uint64_t value = 0;
    for (unsigned i = 0; i < width; i++)
        value = value << 8 | bytes[i];
    return value;
}

static inline void store_be(uint8_t *bytes, unsigned width, uint64_t value)
{
    for (unsigned i = width; i-- > 0; value >>= 8)
        bytes[i] = (uint8_t)value;
}

static inline uint64_t load_le(const uint8_t *bytes, unsigned width)
{
    uint64_t value = 0;
    for (unsigned i = width; i-- > 0;)
        value = value << 8 | bytes[i];
    return value;
}

static inline void store_le(uint8_t *bytes, unsigned width, uint64_t value)
{
    for (unsigned i = 0; i < width; i++, value >>= 8)
        bytes[i] = (uint8_t)value;
}

/* A two's complement number of `width` bytes. */
static inline int64_t load_be_signed(const uint8_t *bytes, unsigned width)
{
    uint64_t sign = (uint64_t)1 << (8 * width - 1);
    return (int64_t)((load_be(bytes, width) ^ sign) - sign);
}

static inline uint16_t load_be16(const uint8_t *bytes)
{
    return (uint16_t)load_be(bytes, 2);
}

static inline uint32_t load_be24(const uint8_t *bytes)
{
    return (uint32_t)load_be(bytes, 3);
}

static inline uint32_t load_be32(const uint8_t *bytes)
{
    return (uint32_t)load_be(bytes, 4);
}

static inline uint64_t load_be64(const uint8_t *bytes)
{
    return load_be(bytes, 8);
}

static inline bool all_zero(const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (bytes[i])
            return false;
    return true;
}
