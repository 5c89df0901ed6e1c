#include "base/state_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "base/crc32c.h"
#include "base/file.h"

enum { MAGIC_LENGTH = 8, HEADER_LENGTH = 16, CRC_LENGTH = 4 };

int state_file_save(const char *path, const struct state_format *format, const void *data,
                    size_t length, struct error *error)
{
    if (length > format->max_length)
        return failure_errno(error, EFBIG, "cannot write %s", path);

    uint8_t header[HEADER_LENGTH], crc[CRC_LENGTH];
    memcpy(header, format->magic, MAGIC_LENGTH);
    store_be(header + 8, 4, format->version);
    store_be(header + 12, 4, length);
    store_be(crc, CRC_LENGTH, crc32c(crc32c(0, header, sizeof header), data, length));

    struct iovec pieces[] = {{header, sizeof header}, {(void *)data, length}, {crc, sizeof crc}};
    int result = file_replace(path, pieces, COUNT_OF(pieces));
    return result < 0 ? failure_errno(error, result, "cannot write %s", path) : 0;
}

static bool is_intact(const uint8_t *file, size_t size, const struct state_format *format)
{
    return size >= HEADER_LENGTH + CRC_LENGTH && !memcmp(file, format->magic, MAGIC_LENGTH) &&
           load_be32(file + 12) == size - HEADER_LENGTH - CRC_LENGTH &&
           load_be32(file + size - CRC_LENGTH) == crc32c(0, file, size - CRC_LENGTH);
}

int state_file_load(const char *path, const struct state_format *format, struct state *state,
                    struct error *error)
{
    uint8_t *file;
    size_t size;
    /* A newer version may be longer than ours can be, and must still be recognised. */
    int result = file_read_whole(path, format->max_length + 16 * MIB, &file, &size);
    if (result == -EFBIG)
        return failure(error, EBADMSG, "%s is damaged: it is too long", path);
    if (result < 0)
        return failure_errno(error, result, "cannot read %s", path);

    if (!is_intact(file, size, format))
        result = failure(error, EBADMSG, "%s is damaged", path);
    else if (load_be32(file + 8) > format->version)
        result =
            failure(error, EPROTONOSUPPORT,
                    "%s has format version %u, and this release reads up to %u: upgrade Tapeyard",
                    path, load_be32(file + 8), format->version);
    else if (load_be32(file + 12) > format->max_length)
        result = failure(error, EBADMSG, "%s is damaged: it is too long", path);
    if (result < 0) {
        free(file);
        return result;
    }

    *state = (struct state){file, load_be32(file + 12), load_be32(file + 8)};
    memmove(file, file + HEADER_LENGTH, state->length);
    return 0;
}
