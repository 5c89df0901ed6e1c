/* A record: one block or filemark as a cartridge stores it. */
#pragma once

#include "media/codec.h"

/* The numbers of both enumerations are stored in records. */
enum record_kind {
    RECORD_BLOCK = 1,
    RECORD_FILEMARK = 2,
};

enum record_cipher {
    CIPHER_NONE = 0,
    CIPHER_AES_256_GCM = 1,
};

enum {
    RECORD_HEADER_LENGTH = 40,
    RECORD_EXTENSION_MAX = 512,
    RECORD_BLOCK_MAX = 16 << 20,
    RECORD_SIZE_MAX = RECORD_HEADER_LENGTH + RECORD_EXTENSION_MAX + RECORD_BLOCK_MAX,
};

/* A filemark is {.kind = RECORD_FILEMARK}, and needs no record_seal. */
struct record {
    enum record_kind kind;
    enum codec codec;
    enum record_cipher cipher;
    uint32_t length;        /* of the block as the host wrote it: 1 to RECORD_BLOCK_MAX */
    uint32_t stored_length; /* of `data`: `length` with CODEC_NONE, otherwise no more than that */
    uint32_t extension_length;
    uint32_t checksum; /* of extension and data */
    uint8_t *data;
    uint8_t *extension; /* the cipher's own: nonce, tag, key check, key-associated data */

    /* Set by reading, ignored by appending. */
    uint32_t size; /* the capacity that it takes, known even when it is damaged */
    bool damaged;  /* then only `kind` and `size` are set */
};

/* Sets the checksum, once all else is final. Any thread may do it. */
void record_seal(struct record *record);

/* The capacity that appending it will take. */
static inline uint32_t record_size(const struct record *record)
{
    return RECORD_HEADER_LENGTH + record->extension_length + record->stored_length;
}
