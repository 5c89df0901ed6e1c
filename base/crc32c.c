#include "base/crc32c.h"

#include <isa-l/crc.h>

uint32_t crc32c(uint32_t crc, const void *data, size_t length)
{
    unsigned char *next = (unsigned char *)data;

    /* ISA-L inverts neither seed nor result, and takes an int length. */
    crc = ~crc;
    while (length > 0) {
        size_t piece = MIN(length, GIB);
        crc = crc32_iscsi(next, (int)piece, crc);
        next += piece;
        length -= piece;
    }
    return ~crc;
}
