#include "tape/protection.h"

#include <pthread.h>
#include <string.h>

#include "base/bytes.h"
#include "base/crc32c.h"

/* What the register becomes when a byte leaves its top, and then 0 to 3 more. */
static uint32_t remainders[4][256];

static uint8_t field_multiply(unsigned one, unsigned other)
{
    const unsigned field_polynomial = 0x11d;
    unsigned product = 0;

    for (; other; other >>= 1) {
        product ^= other & 1 ? one : 0;
        one = one << 1 ^ (one & 0x80 ? field_polynomial : 0);
    }
    return (uint8_t)product;
}

static uint32_t shift_in(uint32_t crc, uint8_t byte)
{
    return crc << 8 ^ remainders[0][byte ^ crc >> 24];
}

static void build_remainders(void)
{
    static const uint8_t generator[] = {0x38, 0xcf, 0x38, 0x01}; /* ECMA-319, below x^4 */

    for (unsigned byte = 0; byte < 256; byte++)
        for (size_t i = 0; i < COUNT_OF(generator); i++)
            remainders[0][byte] = remainders[0][byte] << 8 | field_multiply(generator[i], byte);
    for (size_t later = 1; later < COUNT_OF(remainders); later++)
        for (unsigned byte = 0; byte < 256; byte++)
            remainders[later][byte] = shift_in(remainders[later - 1][byte], 0);
}

static uint32_t reed_solomon_crc(const uint8_t *data, size_t length)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    uint32_t crc = 0;
    size_t at = 0;

    pthread_once(&once, build_remainders);
    for (; at + 4 <= length; at += 4)
        crc = remainders[3][data[at] ^ crc >> 24] ^
              remainders[2][data[at + 1] ^ (crc >> 16 & 0xff)] ^
              remainders[1][data[at + 2] ^ (crc >> 8 & 0xff)] ^
              remainders[0][data[at + 3] ^ (crc & 0xff)];
    for (; at < length; at++)
        crc = shift_in(crc, data[at]);
    return crc;
}

/* The two methods travel in opposite byte orders. */
void protection_compute(enum protection_method method, const uint8_t *block, size_t length,
                        uint8_t crc[PROTECTION_LENGTH])
{
    if (method == PROTECTION_CRC32C)
        store_le(crc, PROTECTION_LENGTH, crc32c(0, block, length));
    else
        store_be(crc, PROTECTION_LENGTH, reed_solomon_crc(block, length));
}

bool protection_holds(enum protection_method method, const uint8_t *block, size_t length)
{
    uint8_t crc[PROTECTION_LENGTH];

    protection_compute(method, block, length, crc);
    return !memcmp(crc, block + length, sizeof crc);
}
