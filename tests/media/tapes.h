/* Cartridges for the suites of media/, filled with blocks that a seed describes in full. */
#pragma once

#include "media/cartridge.h"
#include "tests/support/test.h"

/* A block, or with length 0 a filemark. Every third seed gets a cipher's extension. */
struct sample {
    uint32_t length;
    uint64_t seed;
};

enum {
    SAMPLE_LENGTH_MAX = 2000,
    SAMPLES_MAX = 64, /* in one append */
};

/* An LTO-8 cartridge in a directory of that name, open. */
struct cartridge *tape_make(const char *name, uint32_t segment_size);
struct cartridge *tape_open(const char *name);
void tape_close(struct cartridge *cartridge);
struct cartridge *tape_reopen(struct cartridge *cartridge);
struct cartridge_info tape_info(struct cartridge *cartridge);

uint32_t sample_size(struct sample sample);
int tape_append(struct cartridge *cartridge, unsigned partition, const struct sample *samples,
                size_t count);
/* Lengths from 1 to `longest`, and a filemark for about one in five. */
void draw_samples(struct sample *samples, size_t count, uint32_t longest, uint64_t *seed);

/*
 * Expects exactly these objects, by reading and by every kind of lookup. Returns the damaged ones,
 * a bit each, of the first 64; any further one fails the test.
 */
uint64_t tape_compare(struct cartridge *cartridge, unsigned partition, const struct sample *samples,
                      size_t count);

int tape_set_text(struct cartridge *cartridge, unsigned partition, uint16_t id, const char *text);
/* The attributes as "id=text;", in hexadecimal. Lasts until the next call. */
const char *tape_attributes(struct cartridge *cartridge, unsigned partition);

void flip_bit(const char *path, uint64_t offset, unsigned bit);
int64_t size_of_file(const char *path);
void copy_directory(const char *from, const char *to);
size_t count_entries(const char *directory);

/* For checks in loops: ck_assert costs a system call even when it holds. */
#define ensure(condition) \
    do { \
        if (!(condition)) \
            ck_abort_msg("%s does not hold; last error: %s", #condition, test_error.text); \
    } while (0)
