/* How a drive is to encrypt and decrypt blocks, and what it keeps beside them. */
#pragma once

#include "base/util.h"

enum {
    ENCRYPTION_KEY_LENGTH = 32,
    KEY_LABEL_MAX = 64,
};

/* Key-associated data: stored in the clear with each block, so that a host can find its key. */
struct key_labels {
    uint8_t format; /* the host's own word on what they hold */
    uint8_t plain_length, authenticated_length;
    uint8_t plain[KEY_LABEL_MAX], authenticated[KEY_LABEL_MAX];
};

enum decryption {
    DECRYPT_NOTHING, /* encrypted blocks are refused */
    DECRYPT_ALL,     /* plain blocks are refused */
    DECRYPT_MIXED,
};

/* All zeros is no encryption. Whoever holds a copy wipes it. */
struct encryption {
    bool encrypts;
    enum decryption decryption;
    uint8_t key[ENCRYPTION_KEY_LENGTH];
    struct key_labels labels;
};
