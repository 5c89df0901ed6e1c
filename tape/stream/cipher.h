/* AES-256-GCM on single records, in place. docs/cartridge-format.md has the extension's layout. */
#pragma once

#include <openssl/evp.h>

#include "tape/stream/stream.h"

enum {
    KEY_CHECK_LENGTH = 12,
    NONCE_LENGTH = 12,
};

/* Whoever holds one wipes it. */
struct cipher_key {
    struct encryption settings;
    uint8_t check[KEY_CHECK_LENGTH]; /* tells keys apart, and tells nothing else about them */
};

MUST_CHECK int cipher_key_set(struct cipher_key *key, const struct encryption *settings);
bool cipher_key_is(const struct cipher_key *key, const struct encryption *settings);
/* Of each block that is written under this key: 0 when it does not encrypt. */
uint32_t cipher_extension_length(const struct cipher_key *key);

/* For one thread, and either encrypting or decrypting. Start with only `key` set. */
struct cipher {
    const struct cipher_key *key;
    EVP_CIPHER_CTX *context;
    uint8_t nonce[NONCE_LENGTH];
};

/* Wipes what was derived from the key. */
void cipher_end(struct cipher *cipher);

/* Fills in the extension, for which the record must point at room. */
MUST_CHECK int cipher_encrypt(struct cipher *cipher, struct record *record);
/* For any undamaged block, plain ones too. Its data is good only when FOUND_BLOCK is found. */
MUST_CHECK int cipher_decrypt(struct cipher *cipher, struct record *record,
                              enum stream_finding *finding);

/* They are empty when the record has none that make sense. */
void cipher_get_labels(const struct record *record, struct key_labels *labels);
