#include "tape/stream/cipher.h"

#include <errno.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>
#include <string.h>

#include "base/bytes.h"
#include "base/writer.h"

/* The authenticated label comes first, then the plain one. */
enum {
    AT_LABEL_FORMAT = 0,
    AT_AUTHENTICATED_LENGTH = 1,
    AT_PLAIN_LENGTH = 2,
    AT_NONCE = 4,
    AT_KEY_CHECK = 16,
    AT_TAG = 28,
    AT_LABELS = 44,
    TAG_LENGTH = 16,
};

int cipher_key_set(struct cipher_key *key, const struct encryption *settings)
{
    static const char purpose[] = "Tapeyard key check";
    if (settings->labels.plain_length > KEY_LABEL_MAX ||
        settings->labels.authenticated_length > KEY_LABEL_MAX)
        return -EINVAL;

    uint8_t digest[EVP_MAX_MD_SIZE] = {0};
    if ((settings->encrypts || settings->decryption != DECRYPT_NOTHING) &&
        !HMAC(EVP_sha256(), settings->key, sizeof settings->key, (const uint8_t *)purpose,
              strlen(purpose), digest, NULL))
        return -ENOMEM;
    key->settings = *settings;
    memcpy(key->check, digest, sizeof key->check);
    return 0;
}

bool cipher_key_is(const struct cipher_key *key, const struct encryption *settings)
{
    const struct encryption *own = &key->settings;
    if (own->encrypts != settings->encrypts || own->decryption != settings->decryption)
        return false;
    return CRYPTO_memcmp(own->key, settings->key, sizeof own->key) == 0 &&
           !memcmp(&own->labels, &settings->labels, sizeof own->labels);
}

uint32_t cipher_extension_length(const struct cipher_key *key)
{
    const struct key_labels *labels = &key->settings.labels;
    return key->settings.encrypts ? AT_LABELS + labels->authenticated_length + labels->plain_length
                                  : 0;
}

void cipher_end(struct cipher *cipher)
{
    EVP_CIPHER_CTX_free(cipher->context);
    cipher->context = NULL;
}

/* Nonces count up from 96 random bits, so neither a restart nor a shared key repeats one. */
static int begin(struct cipher *cipher, bool encrypts)
{
    if (cipher->context)
        return 0;
    if (encrypts && RAND_bytes(cipher->nonce, sizeof cipher->nonce) != 1)
        return -EIO;
    cipher->context = EVP_CIPHER_CTX_new();
    if (cipher->context && EVP_CipherInit_ex(cipher->context, EVP_aes_256_gcm(), NULL,
                                             cipher->key->settings.key, NULL, encrypts))
        return 0;
    cipher_end(cipher);
    return -ENOMEM;
}

/* The tag covers all that says what the data means, so that none of it can be changed either. */
static bool transform(EVP_CIPHER_CTX *context, struct record *record)
{
    const uint8_t *extension = record->extension;
    uint8_t covered[1 + 4 + 1 + KEY_LABEL_MAX];
    struct writer writer = {covered, sizeof covered};
    put_byte(&writer, record->codec);
    put_be(&writer, 4, record->length);
    put_byte(&writer, extension[AT_LABEL_FORMAT]);
    put_bytes(&writer, extension + AT_LABELS, extension[AT_AUTHENTICATED_LENGTH]);

    int length;
    return EVP_CipherInit_ex(context, NULL, NULL, NULL, extension + AT_NONCE, -1) &&
           EVP_CipherUpdate(context, NULL, &length, covered, (int)writer.length) &&
           EVP_CipherUpdate(context, record->data, &length, record->data,
                            (int)record->stored_length);
}

static bool finish(EVP_CIPHER_CTX *context)
{
    uint8_t nothing[EVP_MAX_BLOCK_LENGTH];
    int length;
    return EVP_CipherFinal_ex(context, nothing, &length) > 0;
}

int cipher_encrypt(struct cipher *cipher, struct record *record)
{
    int result = begin(cipher, true);
    if (result < 0)
        return result;
    store_be(cipher->nonce + 4, 8, load_be64(cipher->nonce + 4) + 1);

    const struct key_labels *labels = &cipher->key->settings.labels;
    record->cipher = CIPHER_AES_256_GCM;
    record->extension_length = cipher_extension_length(cipher->key);
    struct writer writer = {record->extension, record->extension_length};
    put_byte(&writer, labels->format);
    put_byte(&writer, labels->authenticated_length);
    put_byte(&writer, labels->plain_length);
    put_zeros(&writer, 1);
    put_bytes(&writer, cipher->nonce, NONCE_LENGTH);
    put_bytes(&writer, cipher->key->check, KEY_CHECK_LENGTH);
    put_zeros(&writer, TAG_LENGTH);
    put_bytes(&writer, labels->authenticated, labels->authenticated_length);
    put_bytes(&writer, labels->plain, labels->plain_length);

    bool done = transform(cipher->context, record) && finish(cipher->context) &&
                EVP_CIPHER_CTX_ctrl(cipher->context, EVP_CTRL_AEAD_GET_TAG, TAG_LENGTH,
                                    record->extension + AT_TAG) > 0;
    return done ? 0 : -EIO;
}

static bool has_sound_extension(const struct record *record)
{
    if (record->cipher != CIPHER_AES_256_GCM || record->extension_length < AT_LABELS)
        return false;
    uint32_t authenticated = record->extension[AT_AUTHENTICATED_LENGTH];
    uint32_t plain = record->extension[AT_PLAIN_LENGTH];
    return authenticated <= KEY_LABEL_MAX && plain <= KEY_LABEL_MAX &&
           record->extension_length == AT_LABELS + authenticated + plain;
}

/* What can be told without decrypting. */
static enum stream_finding judge(const struct cipher_key *key, const struct record *record)
{
    enum decryption decryption = key->settings.decryption;
    if (record->cipher == CIPHER_NONE)
        return decryption == DECRYPT_ALL ? FOUND_PLAIN : FOUND_BLOCK;
    if (decryption == DECRYPT_NOTHING)
        return FOUND_NO_KEY;
    if (!has_sound_extension(record))
        return FOUND_TAMPERING;
    bool fits = CRYPTO_memcmp(record->extension + AT_KEY_CHECK, key->check, KEY_CHECK_LENGTH) == 0;
    return fits ? FOUND_BLOCK : FOUND_WRONG_KEY;
}

int cipher_decrypt(struct cipher *cipher, struct record *record, enum stream_finding *finding)
{
    *finding = judge(cipher->key, record);
    if (*finding != FOUND_BLOCK || record->cipher == CIPHER_NONE)
        return 0;

    int result = begin(cipher, false);
    if (result < 0)
        return result;
    if (!transform(cipher->context, record) ||
        EVP_CIPHER_CTX_ctrl(cipher->context, EVP_CTRL_AEAD_SET_TAG, TAG_LENGTH,
                            record->extension + AT_TAG) <= 0)
        return -EIO;
    if (!finish(cipher->context))
        *finding = FOUND_TAMPERING;
    return 0;
}

void cipher_get_labels(const struct record *record, struct key_labels *labels)
{
    *labels = (struct key_labels){0};
    if (!has_sound_extension(record))
        return;
    const uint8_t *extension = record->extension;
    labels->format = extension[AT_LABEL_FORMAT];
    labels->authenticated_length = extension[AT_AUTHENTICATED_LENGTH];
    labels->plain_length = extension[AT_PLAIN_LENGTH];
    memcpy(labels->authenticated, extension + AT_LABELS, labels->authenticated_length);
    memcpy(labels->plain, extension + AT_LABELS + labels->authenticated_length,
           labels->plain_length);
}
