/* SIMH .tap: each record lies between two copies of a word that holds its class and length. */
#include <inttypes.h>

#include "base/bytes.h"
#include "media/image/reader.h"
#include "media/image/sink.h"

#define TAPE_MARK UINT32_C(0)
#define END_OF_MEDIUM UINT32_C(0xffffffff)
#define ERASE_GAP UINT32_C(0xfffffffe)
#define HALF_GAP UINT32_C(0xfffeffff) /* a gap whose first two bytes were overwritten */

enum {
    WORD_LENGTH = 4,
    CLASS_SHIFT = 28,
    LENGTH_MASK = (1 << CLASS_SHIFT) - 1,
    CLASS_GOOD = 0x0,
    CLASS_PRIVATE_MARKER = 0x7,
    CLASS_BAD = 0x8,
    CLASS_RESERVED_MARKER = 0xf,
    PASSED_OVER = OBJECT_FILEMARK + 1,
};

static int read_word(struct input *input, uint64_t offset, uint32_t *word, struct error *error)
{
    uint8_t bytes[WORD_LENGTH] = {0};
    int result = input_read(input, offset, bytes, sizeof bytes, error);
    *word = (uint32_t)load_le(bytes, WORD_LENGTH);
    return result;
}

/* Records of odd length are padded, except by some writers. */
static int pass_record(struct image_reader *reader, uint32_t word, struct error *error)
{
    uint32_t length = word & LENGTH_MASK, twin;
    uint64_t end = reader->offset + WORD_LENGTH + length;
    int result = read_word(&reader->data, end, &twin, error);
    if (result == 0 && twin != word && length % 2)
        result = read_word(&reader->data, ++end, &twin, error);
    if (result < 0)
        return result;
    if (twin != word)
        return malformed(&reader->data, end, error,
                         "the record at offset %" PRIu64 " does not end with its length",
                         reader->offset);
    reader->offset = end + WORD_LENGTH;
    return 0;
}

static int read_record(struct image_reader *reader, uint32_t word, struct error *error)
{
    uint64_t start = reader->offset;
    int result = pass_record(reader, word, error);
    if (result < 0)
        return result;

    uint32_t class = word >> CLASS_SHIFT, length = word & LENGTH_MASK;
    if (class != CLASS_GOOD && class != CLASS_BAD) {
        reader->skipped_records++;
        return PASSED_OVER;
    }
    if (length == 0) {
        reader->block[0] = 0;
        reader->length = 1;
    } else if ((result = image_read_block(reader, start, start + WORD_LENGTH, length, error)) < 0) {
        return result;
    }
    return class == CLASS_BAD ? OBJECT_BAD_BLOCK : OBJECT_BLOCK;
}

static int read_item(struct image_reader *reader, struct error *error)
{
    if (reader->offset == reader->data.size)
        return OBJECT_END;
    uint32_t word;
    int result = read_word(&reader->data, reader->offset, &word, error);
    if (result < 0)
        return result;
    if (word == END_OF_MEDIUM)
        return OBJECT_END;

    uint32_t class = word >> CLASS_SHIFT;
    if (word != TAPE_MARK && class != CLASS_PRIVATE_MARKER && class != CLASS_RESERVED_MARKER)
        return read_record(reader, word, error);
    if (class == CLASS_RESERVED_MARKER && word != ERASE_GAP && word != HALF_GAP)
        return malformed(&reader->data, reader->offset, error, "%08X is no known marker", word);
    reader->offset += word == HALF_GAP ? WORD_LENGTH / 2 : WORD_LENGTH;
    reader->skipped_records += class == CLASS_PRIVATE_MARKER;
    return word == TAPE_MARK ? OBJECT_FILEMARK : PASSED_OVER;
}

static int read_next(struct image_reader *reader, struct error *error)
{
    int result;
    do
        result = read_item(reader, error);
    while (result == PASSED_OVER);
    return result;
}

const struct image_parser simh_parser = {.next = read_next};

static void put_record(struct sink *sink, uint32_t class, const uint8_t *data, uint32_t length)
{
    sink_put_le(sink, WORD_LENGTH, class << CLASS_SHIFT | length);
    sink_put(sink, data, length);
    sink_put_le(sink, length % 2, 0);
    sink_put_le(sink, WORD_LENGTH, class << CLASS_SHIFT | length);
}

static void put_block(struct sink *sink, const uint8_t *data, uint32_t length)
{
    put_record(sink, CLASS_GOOD, data, length);
}

static void put_tape_mark(struct sink *sink)
{
    sink_put_le(sink, WORD_LENGTH, TAPE_MARK);
}

/* Older readers refuse a bad record that has no data. */
static void put_bad_block(struct sink *sink)
{
    static const uint8_t filler[2];
    put_record(sink, CLASS_BAD, filler, sizeof filler);
}

const struct image_encoder simh_encoder = {put_block, put_tape_mark, put_bad_block};
