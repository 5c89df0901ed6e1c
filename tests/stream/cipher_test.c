/* Encryption, checked against OpenSSL used as the format's description says. */
#include <errno.h>
#include <openssl/evp.h>

#include "tests/stream/deck.h"

enum { LENGTH = 1000 };

static const struct encryption labelled = {
    .encrypts = true,
    .decryption = DECRYPT_ALL,
    .key = "0123456789abcdef0123456789ABCDEF",
    .labels = {2, 5, 4, "plain", "auth"},
};

static struct deck *deck_with_labelled_blocks(unsigned count)
{
    struct deck *deck = deck_new(0);
    ck_assert_int_eq(stream_set_encryption(deck->stream, &labelled, true), 0);
    for (unsigned i = 0; i < count; i++)
        deck_put(deck, LENGTH, TEXTURE_TEXT, 0);
    deck_rewind(deck);
    return deck;
}

static struct record stored_record(struct deck *deck, uint64_t object)
{
    struct record record;
    struct record_run run = {test_alloc(2 * LENGTH), 2 * LENGTH, &record, 1};
    expect_success(cartridge_read(deck->cartridge, 0, object, &run, &test_error));
    return record;
}

TEST(a_record_is_plain_aes_256_gcm)
{
    struct record record = stored_record(deck_with_labelled_blocks(1), 0);
    ck_assert_uint_eq(record.extension_length, 44 + 4 + 5);
    expect_bytes(record.extension, BYTES(2, 4, 5, 0));
    check_bytes(__FILE__, __LINE__, record.extension + 44, "authplain", 9);

    uint8_t block[LENGTH], expected[LENGTH];
    int length;
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    ck_assert(
        EVP_DecryptInit(context, EVP_aes_256_gcm(), labelled.key, record.extension + 4) &&
        EVP_DecryptUpdate(context, NULL, &length, (const uint8_t *)"\0\0\0\x03\xe8\2auth", 10) &&
        EVP_DecryptUpdate(context, block, &length, record.data, LENGTH) &&
        EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, 16, record.extension + 28) &&
        EVP_DecryptFinal(context, expected, &length));
    EVP_CIPHER_CTX_free(context);
    deck_fill(expected, LENGTH, TEXTURE_TEXT, 0);
    expect_bytes(block, expected, LENGTH);
}

TEST(no_nonce_comes_twice)
{
    struct deck *decks[] = {deck_with_labelled_blocks(20), deck_with_labelled_blocks(20)};
    const uint8_t *nonces[40];
    for (size_t i = 0; i < COUNT_OF(nonces); i++) {
        nonces[i] = stored_record(decks[i % 2], i / 2).extension + 4;
        for (size_t before = 0; before < i; before++)
            ck_assert_mem_ne(nonces[i], nonces[before], 12);
    }
}

TEST(neither_key_nor_data_reaches_the_disk)
{
    size_t length;
    uint8_t *segment = test_read_file(deck_first_segment(deck_with_labelled_blocks(2)), &length);
    ck_assert_ptr_null(memmem(segment, length, labelled.key, 8));
    ck_assert_ptr_null(memmem(segment, length, "eeeeeeee", 8));
}

TEST(compression_comes_first)
{
    struct deck *deck = deck_new(0);
    stream_set_codec(deck->stream, CODEC_ZSTD);
    deck_set_key(deck, 1, true, DECRYPT_ALL);
    deck_put(deck, 100000, TEXTURE_ZEROS, 0);
    deck_rewind(deck);
    ck_assert_uint_lt(stream_space(deck->stream, 0).used, 1000);
    deck_expect_block(deck, 100000, TEXTURE_ZEROS, 0);
}

TEST(labels_are_read_without_the_key)
{
    struct deck *deck = deck_with_labelled_blocks(1);
    ck_assert_int_eq(stream_set_encryption(deck->stream, &labelled, false), 0);
    ck_assert_int_eq(stream_set_encryption(deck->stream, &(struct encryption){0}, false), -EAGAIN);
    deck_set_key(deck, 0, false, DECRYPT_NOTHING);

    struct stream_object object;
    struct key_labels labels;
    ck_assert_int_eq(stream_peek(deck->stream, &object, &labels, true), 0);
    ck_assert(object.finding == FOUND_NO_KEY && object.encrypted && object.length == LENGTH);
    ck_assert_mem_eq(&labels, &labelled.labels, sizeof labels);
}

TEST(what_was_read_ahead_follows_a_change_of_key)
{
    struct deck *deck = deck_new(0);
    for (uint8_t key = 1; key <= 3; key++) {
        deck_set_key(deck, key, key < 3, DECRYPT_NOTHING);
        deck_put(deck, LENGTH, TEXTURE_RANDOM, key);
    }
    deck_rewind(deck);

    deck_expect(deck, FOUND_NO_KEY);
    deck_set_key(deck, 1, false, DECRYPT_ALL);
    deck_expect_block(deck, LENGTH, TEXTURE_RANDOM, 1);
    deck_expect(deck, FOUND_WRONG_KEY);
    deck_expect(deck, FOUND_WRONG_KEY);
    deck_set_key(deck, 2, false, DECRYPT_ALL);
    deck_expect_block(deck, LENGTH, TEXTURE_RANDOM, 2);
    deck_expect(deck, FOUND_PLAIN);
    deck_set_key(deck, 2, false, DECRYPT_MIXED);
    deck_expect_block(deck, LENGTH, TEXTURE_RANDOM, 3);
}

/* The checksum is made good again, as it would be by someone who meant it. */
TEST_EACH(tampering_is_told_from_a_wrong_key, 6)
{
    /* The label format and length, the nonce, the tag and the authenticated label. */
    static const size_t places[] = {0, 1, 4, 28, 44};
    struct deck *deck = deck_with_labelled_blocks(1);
    struct record record = stored_record(deck, 0);
    *(round < 5 ? record.extension + places[round] : record.data + LENGTH - 1) ^= 1;
    record_seal(&record);
    expect_success(cartridge_append(deck->cartridge, 0, &record, 1, &test_error));
    expect_success(deck_unload(deck));
    expect_success(deck_load(deck));

    deck_expect_block(deck, LENGTH, TEXTURE_TEXT, 0);
    deck_expect(deck, FOUND_TAMPERING);
    ck_assert_uint_eq(stream_position(deck->stream).object, 1);
}
