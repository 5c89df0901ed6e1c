#include "tape/stream/batch.h"

#include <errno.h>
#include <string.h>

/* A batch's scratch chunk is taken only when a record needs it, and filled from its start. */
struct scratch {
    struct batch *batch;
    struct chunk_store *store;
    size_t size, used;
};

static uint8_t *scratch_next(struct scratch *scratch)
{
    struct batch *batch = scratch->batch;
    if (!batch->scratch && !(batch->scratch = chunk_get(scratch->store, scratch->size)))
        return NULL;
    return chunk_data(batch->scratch) + scratch->used;
}

static int compress(struct record *record, struct scratch *scratch, struct codec_context *context)
{
    enum codec codec = scratch->batch->codec;
    if (codec == CODEC_NONE || !codec_may_shrink(record->data, record->length))
        return 0;
    uint8_t *packed = scratch_next(scratch);
    if (!packed)
        return -ENOMEM;
    int length = codec_compress(context, codec, record->data, record->length, packed);
    if (length <= 0)
        return length;
    record->codec = codec;
    record->data = packed;
    record->stored_length = (uint32_t)length;
    scratch->used += record->stored_length;
    return 0;
}

static int encrypt(struct record *record, struct scratch *scratch, struct cipher *cipher)
{
    if (!(record->extension = scratch_next(scratch)))
        return -ENOMEM;
    scratch->used += cipher_extension_length(cipher->key);
    return cipher_encrypt(cipher, record);
}

int batch_pack(struct batch *batch, const struct converter *converter)
{
    size_t extension_length = cipher_extension_length(converter->key);
    struct scratch scratch = {batch, converter->store,
                              batch->weight + batch->count * extension_length};
    struct cipher cipher = {converter->key};
    int result = 0;
    for (size_t i = 0; result == 0 && i < batch->count; i++) {
        struct record *record = &batch->records[i];
        if (record->kind != RECORD_BLOCK)
            continue;
        result = compress(record, &scratch, converter->codec);
        if (result == 0 && extension_length > 0)
            result = encrypt(record, &scratch, &cipher);
        if (result == 0)
            record_seal(record);
    }
    cipher_end(&cipher);
    return result;
}

static int expand(struct record *record, struct scratch *scratch, struct codec_context *context)
{
    uint8_t *block = scratch_next(scratch);
    if (!block)
        return -ENOMEM;
    int result = codec_decompress(context, record->codec, record->data, record->stored_length,
                                  block, record->length);
    record->data = block;
    scratch->used += record->length;
    return result;
}

int batch_unpack(struct batch *batch, const struct converter *converter)
{
    struct scratch scratch = {batch, converter->store, batch->weight};
    struct cipher cipher = {converter->key};
    int result = 0;
    for (size_t i = 0; result == 0 && i < batch->count; i++) {
        struct record *record = &batch->records[i];
        enum stream_finding *finding = &batch->findings[i];
        if (record->damaged || record->kind == RECORD_FILEMARK) {
            *finding = record->damaged ? FOUND_DAMAGE : FOUND_FILEMARK;
            continue;
        }
        result = cipher_decrypt(&cipher, record, finding);
        if (result == 0 && *finding == FOUND_BLOCK && record->codec != CODEC_NONE)
            result = expand(record, &scratch, converter->codec);
        if (result == -EBADMSG) {
            *finding = FOUND_DAMAGE;
            result = 0;
        }
    }
    cipher_end(&cipher);
    return result;
}

struct chunk *batch_chunk_of(const struct batch *batch, const struct record *record)
{
    return record->codec == CODEC_NONE ? batch->source : batch->scratch;
}

uint64_t batch_size(const struct batch *batch)
{
    uint64_t size = 0;
    for (size_t i = 0; i < batch->count; i++)
        size += record_size(&batch->records[i]);
    return size;
}

void batch_clear(struct batch *batch)
{
    chunk_release(batch->source);
    chunk_release(batch->scratch);
    memset(batch, 0, offsetof(struct batch, findings));
}
