#include "tests/stream/deck.h"

#include <errno.h>

#include "base/file.h"
#include "base/prng.h"

enum { SEGMENT_SIZE = 3 << 20 };

int deck_load(struct deck *deck)
{
    int result = cartridge_open(deck->directory, &deck->cartridge, &test_error);
    if (result == 0)
        stream_mount(deck->stream, deck->cartridge);
    return result;
}

int deck_unload(struct deck *deck)
{
    int result = stream_unmount(deck->stream);
    int closing = cartridge_close(deck->cartridge, &test_error);
    deck->cartridge = NULL;
    return result < 0 ? result : closing;
}

static void put_away(void *argument)
{
    struct deck *deck = argument;
    stream_free(deck->stream);
    if (deck->cartridge)
        cartridge_close(deck->cartridge, NULL);
}

struct deck *deck_new(uint64_t capacity)
{
    static unsigned made;
    struct deck *deck = test_alloc(sizeof *deck);
    *deck = (struct deck){test_path(test_format("tape%u", made++)), .stream = stream_new("deck")};
    ck_assert_ptr_nonnull(deck->stream);
    at_test_end(put_away, deck);

    struct cartridge_spec spec = {"TY0001L8", .format = MEDIUM_LTO8, .capacity = capacity,
                                  .segment_size = SEGMENT_SIZE};
    ck_assert_int_eq(directory_make(deck->directory), 0);
    expect_success(cartridge_create(deck->directory, &spec, &test_error));
    expect_success(deck_load(deck));
    return deck;
}

void deck_fill(uint8_t *block, size_t length, enum texture texture, uint64_t seed)
{
    enum { PHRASE = 32 };
    memset(block, texture == TEXTURE_TEXT ? 'e' : 0, length);
    for (size_t at = 0; texture != TEXTURE_ZEROS && at < length; at += sizeof seed) {
        uint64_t word = prng_next(&seed);
        if (texture == TEXTURE_RANDOM || at / PHRASE % 2 == 0)
            memcpy(block + at, &word, MIN(sizeof word, length - at));
    }
}

int deck_write(struct deck *deck, struct stream_write *write, enum texture texture, uint64_t seed)
{
    size_t stride = write->length + write->gap;
    write->writer = deck->writer;
    write->from = (struct stream_loan){0};
    if (write->length > 0) {
        write->from = stream_lend(deck->stream, write->count * stride);
        ck_assert_ptr_nonnull(write->from.data);
        for (size_t i = 0; i < write->count; i++)
            deck_fill(write->from.data + i * stride, write->length, texture, seed + i);
    }
    int result = stream_write(deck->stream, write, false);
    if (result == -EAGAIN) {
        deck->waits++;
        result = stream_write(deck->stream, write, true);
    }
    stream_give_back(write->from.lender);
    return result;
}

enum stream_zone deck_put(struct deck *deck, uint32_t length, enum texture texture, uint64_t seed)
{
    struct stream_write write = {.count = 1, .length = length};
    ck_assert_int_eq(deck_write(deck, &write, texture, seed), 0);
    return write.zone;
}

struct stream_object deck_read(struct deck *deck, struct stream_loan *loan)
{
    struct stream_object object;
    int result = stream_read(deck->stream, &object, loan, false);
    if (result == -EAGAIN) {
        deck->waits++;
        result = stream_read(deck->stream, &object, loan, true);
    }
    ck_assert_int_eq(result, 0);
    return object;
}

void deck_expect_block(struct deck *deck, uint32_t length, enum texture texture, uint64_t seed)
{
    struct stream_loan loan;
    struct stream_object object = deck_read(deck, &loan);
    uint8_t *expected = malloc(length);
    deck_fill(expected, length, texture, seed);
    bool is_right = object.finding == FOUND_BLOCK && object.length == length &&
                    !memcmp(loan.data, expected, length);
    free(expected);
    stream_give_back(loan.lender);
    ck_assert_msg(is_right, "block %lu of %u bytes came back as finding %d, %u bytes",
                  (unsigned long)seed, length, object.finding, object.length);
}

void deck_expect(struct deck *deck, enum stream_finding finding)
{
    struct stream_loan loan;
    ck_assert_int_eq(deck_read(deck, &loan).finding, finding);
    ck_assert_ptr_null(loan.data);
}

void deck_rewind(struct deck *deck)
{
    ck_assert_int_eq(stream_locate(deck->stream, 0, 0), 0);
}

void deck_set_key(struct deck *deck, uint8_t key, bool encrypts, enum decryption decryption)
{
    struct encryption encryption = {encrypts, decryption};
    memset(encryption.key, key, sizeof encryption.key);
    ck_assert_int_eq(stream_set_encryption(deck->stream, &encryption, true), 0);
}

static int take_first_name(void *name, const struct cartridge_file *file)
{
    *(char **)name = test_format("%s", file->name);
    return 1;
}

const char *deck_first_segment(const struct deck *deck)
{
    char *name = NULL;
    ck_assert_int_ne(cartridge_each_file(deck->cartridge, take_first_name, &name, &test_error), 0);
    return test_format("%s/%s", deck->directory, name);
}
