/* Logical block protection: the four bytes of CRC that may follow each block on the wire. */
#pragma once

#include "base/util.h"

/* The numbers are those of mode page 0Ah/F0h. */
enum protection_method {
    PROTECTION_NONE = 0,
    PROTECTION_REED_SOLOMON = 1,
    PROTECTION_CRC32C = 2,
};

enum { PROTECTION_LENGTH = 4 };

void protection_compute(enum protection_method method, const uint8_t *block, size_t length,
                        uint8_t crc[PROTECTION_LENGTH]);
/* Whether the CRC that follows the `length` bytes of a block is right. */
bool protection_holds(enum protection_method method, const uint8_t *block, size_t length);
