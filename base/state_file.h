/*
 * Small files that are replaced whole. Big-endian:
 *   0  magic (8 bytes)   8  format version (4)   12  content length (4)
 *   16 content           then CRC32C of all that comes before (4)
 */
#pragma once

#include "base/error.h"

struct state_format {
    char magic[9];
    uint32_t version; /* the one written, and the newest that can be read */
    size_t max_length;
};

struct state {
    uint8_t *data; /* the caller frees it */
    size_t length;
    uint32_t version;
};

MUST_CHECK int state_file_save(const char *path, const struct state_format *format,
                               const void *data, size_t length, struct error *error);

/* Fails with ENOENT when absent, EBADMSG when damaged, and EPROTONOSUPPORT when newer. */
MUST_CHECK int state_file_load(const char *path, const struct state_format *format,
                               struct state *state, struct error *error);
