/* A stream with a cartridge in it, and its calls as a drive makes them: without waiting at first.
 */
#pragma once

#include "tape/stream/stream.h"
#include "tests/support/test.h"

struct deck {
    const char *directory;
    struct cartridge *cartridge;
    struct stream *stream;
    uint64_t writer;
    unsigned waits; /* the calls that had to be made again, waiting */
};

/* On a blank cartridge with small segments. It is put away when the test ends. */
struct deck *deck_new(uint64_t capacity);
/* These two leave the stream as it is, and may fail under a crash plan. */
int deck_load(struct deck *deck);
int deck_unload(struct deck *deck);

enum texture {
    TEXTURE_RANDOM,
    TEXTURE_TEXT, /* compresses to about a half */
    TEXTURE_ZEROS,
    TEXTURES
};

/* The same arguments give the same bytes. */
void deck_fill(uint8_t *block, size_t length, enum texture texture, uint64_t seed);

/* Writes `count` blocks with seeds from `seed` up, or filemarks, from a loan. */
int deck_write(struct deck *deck, struct stream_write *write, enum texture texture, uint64_t seed);
/* The same for one block or filemark that must be accepted. */
enum stream_zone deck_put(struct deck *deck, uint32_t length, enum texture texture, uint64_t seed);

struct stream_object deck_read(struct deck *deck, struct stream_loan *loan);
void deck_expect_block(struct deck *deck, uint32_t length, enum texture texture, uint64_t seed);
/* For anything but a readable block. */
void deck_expect(struct deck *deck, enum stream_finding finding);

void deck_rewind(struct deck *deck);
/* The key is that byte throughout. */
void deck_set_key(struct deck *deck, uint8_t key, bool encrypts, enum decryption decryption);
/* The file of partition 0's first segment. */
const char *deck_first_segment(const struct deck *deck);
