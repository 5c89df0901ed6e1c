#include "media/codec.h"

#include <errno.h>
#include <lz4.h>
#include <stdlib.h>
#include <string.h>
#include <zstd.h>
#include <zstd_errors.h>

enum {
    ZSTD_LEVEL = 1,
    /* A shorter block costs less to compress than to judge. */
    SAMPLED_LENGTH_MIN = 2048,
    SAMPLES = 64,
    SAMPLE_LENGTH = 8,
    /* Among the 512 sampled bytes, random data has 511 equal pairs, give or take 23. */
    EQUAL_PAIRS_MAX = 620,
    REPEAT_STRIDE = 128,
    REPEAT_REACH = 64 << 10,
    REPEAT_TABLE_BITS = 11,
};

/* zstd's parts are made when first needed. */
struct codec_context {
    ZSTD_CCtx *compressor;
    ZSTD_DCtx *decompressor;
};

struct codec_context *codec_context_new(void)
{
    return calloc(1, sizeof(struct codec_context));
}

void codec_context_free(struct codec_context *context)
{
    if (!context)
        return;
    ZSTD_freeCCtx(context->compressor);
    ZSTD_freeDCtx(context->decompressor);
    free(context);
}

static bool has_uneven_bytes(const uint8_t *block, size_t length)
{
    /* The block is in another processor's cache. Gathered first, the misses overlap. */
    uint8_t samples[SAMPLES * SAMPLE_LENGTH];
    size_t stride = length / SAMPLES;
    for (size_t i = 0; i < SAMPLES; i++) {
        /* The uneven step keeps the samples from falling in time with a pattern in the data. */
        size_t at = i * stride + i * i * 37 % (stride - SAMPLE_LENGTH);
        memcpy(samples + i * SAMPLE_LENGTH, block + at, SAMPLE_LENGTH);
    }

    uint16_t seen[UINT8_MAX + 1] = {0};
    unsigned equal_pairs = 0;
    for (size_t i = 0; i < sizeof samples; i++)
        equal_pairs += seen[samples[i]]++;
    return equal_pairs > EQUAL_PAIRS_MAX;
}

static size_t repeat_slot(const uint8_t *bytes)
{
    uint32_t word = bytes[0] | bytes[1] << 8 | bytes[2] << 16 | (uint32_t)bytes[3] << 24;
    return word * UINT32_C(2654435761) >> (32 - REPEAT_TABLE_BITS);
}

/* If the block's start comes again within reach, one of the probes lands inside the repeat. */
static bool repeats_itself(const uint8_t *block, size_t length)
{
    uint8_t places[1 << REPEAT_TABLE_BITS] = {0};
    for (size_t at = 0; at < REPEAT_STRIDE; at++)
        places[repeat_slot(block + at)] = (uint8_t)at;

    size_t reach = MIN(length - SAMPLE_LENGTH, REPEAT_REACH);
    for (size_t at = REPEAT_STRIDE; at <= reach; at += REPEAT_STRIDE)
        if (!memcmp(block + at, block + places[repeat_slot(block + at)], SAMPLE_LENGTH))
            return true;
    return false;
}

bool codec_may_shrink(const void *block, size_t length)
{
    return length < SAMPLED_LENGTH_MIN || has_uneven_bytes(block, length) ||
           repeats_itself(block, length);
}

static int compress_zstd(struct codec_context *context, const void *block, size_t length,
                         void *packed)
{
    if (!context->compressor && !(context->compressor = ZSTD_createCCtx()))
        return -ENOMEM;
    size_t result =
        ZSTD_compressCCtx(context->compressor, packed, length - 1, block, length, ZSTD_LEVEL);
    if (ZSTD_isError(result))
        return ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation ? -ENOMEM : 0;
    return (int)result;
}

int codec_compress(struct codec_context *context, enum codec codec, const void *block,
                   size_t length, void *packed)
{
    if (codec == CODEC_NONE || length < 2 || !codec_may_shrink(block, length))
        return 0;
    if (codec == CODEC_ZSTD)
        return compress_zstd(context, block, length, packed);
    return LZ4_compress_default(block, packed, (int)length, (int)length - 1);
}

int codec_decompress(struct codec_context *context, enum codec codec, const void *packed,
                     size_t packed_length, void *block, size_t length)
{
    size_t expanded = SIZE_MAX;
    switch (codec) {
    case CODEC_NONE:
        expanded = packed_length;
        memmove(block, packed, MIN(packed_length, length));
        break;
    case CODEC_LZ4:
        expanded = (size_t)LZ4_decompress_safe(packed, block, (int)packed_length, (int)length);
        break;
    case CODEC_ZSTD:
        if (!context->decompressor && !(context->decompressor = ZSTD_createDCtx()))
            return -ENOMEM;
        expanded = ZSTD_decompressDCtx(context->decompressor, block, length, packed, packed_length);
        break;
    }
    return expanded == length ? 0 : -EBADMSG;
}
