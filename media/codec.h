/* Compression of single blocks. The same block always compresses to the same bytes. */
#pragma once

#include "base/util.h"

/* These numbers are stored in records. */
enum codec {
    CODEC_NONE = 0,
    CODEC_LZ4 = 1,
    CODEC_ZSTD = 2,
};

/* Working memory, for one thread at a time. Null when memory is short. */
struct codec_context *codec_context_new(void);
void codec_context_free(struct codec_context *context);

/* Judges by a sample, in about a microsecond. codec_compress asks this itself. */
bool codec_may_shrink(const void *block, size_t length);

/*
 * Compresses into `packed`, which has room for `length` bytes, and returns a length below that.
 * Returns 0 when the block is to be stored raw, and -ENOMEM when memory is short.
 */
MUST_CHECK int codec_compress(struct codec_context *context, enum codec codec, const void *block,
                              size_t length, void *packed);

/* Fails with EBADMSG unless `packed` expands to exactly `length` bytes, or with ENOMEM. */
MUST_CHECK int codec_decompress(struct codec_context *context, enum codec codec, const void *packed,
                                size_t packed_length, void *block, size_t length);
