/* Foreign images, written here from their formats' descriptions, and a catalogue to take them. */
#pragma once

#include "base/writer.h"
#include "media/image/image.h"
#include "tests/media/tapes.h"

#define IMPORTED "IM0001L8"

/* A tape as a row of block lengths, with 0 for a filemark. LENGTHS(1, 0) is two arguments. */
#define LENGTHS(...) (const uint32_t[]){__VA_ARGS__}, COUNT_OF(((const uint32_t[]){__VA_ARGS__}))

/* The content of the block that is object `number`. Those with an even number compress. */
uint8_t *block_content(size_t number, uint32_t length);

void put_le(struct writer *writer, unsigned width, uint64_t value);
struct writer image_writer(void);
struct writer make_simh(const uint32_t *lengths, size_t count);
struct writer make_aws(const uint32_t *lengths, size_t count);
struct writer make_tgt(const uint32_t *lengths, size_t count);
/* Sets the checksum of the tgt header that starts there. */
void seal_tgt_header(uint8_t *header);

/* In the test's directory; closed when the test ends. */
struct catalogue *image_catalogue(void);
extern struct image_report image_report;
/* Saves it, and returns the path. */
const char *save_image(struct writer image);
/* As IMPORTED, with LZ4. */
int import_path(struct catalogue *catalogue, const char *path);

void expect_tape(struct catalogue *catalogue, unsigned partition, const uint32_t *lengths,
                 size_t count);
void expect_nothing_imported(struct catalogue *catalogue);
struct cartridge_summary imported_summary(struct catalogue *catalogue);
