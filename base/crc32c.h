/* CRC32C (Castagnoli), as iSCSI and the cartridge format use it. */
#pragma once

#include "base/util.h"

/* Start with crc 0; pass a result back in to continue over more data. */
uint32_t crc32c(uint32_t crc, const void *data, size_t length);
