/* tgt's tape files: a start header, cartridge memory, then a chain of headers with their data. */
#include <errno.h>
#include <inttypes.h>

#include "base/crc32c.h"
#include "base/reader.h"
#include "media/image/reader.h"

enum {
    HEADER_LENGTH = 48,
    CHECKSUM_LENGTH = 4,
    MEMORY_LENGTH = 1104,
    MEMORY_MEDIUM_TYPE = 336,
    FIRST_OBJECT = HEADER_LENGTH + MEMORY_LENGTH,
    VERSION = 2,

    TYPE_DATA = 0x02,
    TYPE_START = 0x10,
    TYPE_END_OF_DATA = 0x20,
    TYPE_FILEMARK = 0x40,

    MEDIUM_CLEANING = 2,
    MEDIUM_WORM = 4,
};

struct header {
    uint32_t stored_length, length, type;
    uint64_t number, previous, own, next;
    bool is_intact;
};

static int read_header(struct input *input, uint64_t offset, struct header *header,
                       struct error *error)
{
    uint8_t bytes[HEADER_LENGTH] = {0};
    int result = input_read(input, offset, bytes, sizeof bytes, error);

    /* The checksum alone is in the byte order of the host that wrote it. */
    uint32_t checksum = crc32c(0, bytes + CHECKSUM_LENGTH, HEADER_LENGTH - CHECKSUM_LENGTH);
    header->is_intact = checksum == load_le(bytes, CHECKSUM_LENGTH) || checksum == load_be32(bytes);
    struct reader reader = {bytes, sizeof bytes, .at = CHECKSUM_LENGTH};
    header->stored_length = (uint32_t)take_be(&reader, 4);
    header->length = (uint32_t)take_be(&reader, 4);
    header->type = (uint32_t)take_be(&reader, 4);
    header->number = take_be(&reader, 8);
    header->previous = take_be(&reader, 8);
    header->own = take_be(&reader, 8);
    header->next = take_be(&reader, 8);
    return result;
}

bool tgt_is_likely(struct input *input)
{
    struct header header;
    return read_header(input, 0, &header, NULL) == 0 && header.is_intact &&
           header.type == TYPE_START && header.next == FIRST_OBJECT;
}

static int describe(struct image_reader *reader, struct error *error)
{
    uint8_t memory[MEMORY_LENGTH];
    int result = input_read(&reader->data, HEADER_LENGTH, memory, sizeof memory, error);
    if (result < 0)
        return result;
    if (load_be32(memory) != VERSION)
        return failure(error, EPROTONOSUPPORT,
                       "the image has version %u of tgt's format at offset %d; only %d is known",
                       load_be32(memory), HEADER_LENGTH, VERSION);
    reader->medium.is_worm = memory[MEMORY_MEDIUM_TYPE] == MEDIUM_WORM;
    reader->medium.holds_no_data = memory[MEMORY_MEDIUM_TYPE] == MEDIUM_CLEANING;
    return 0;
}

static int go_to_start(struct image_reader *reader, unsigned partition, struct error *error)
{
    (void)partition;
    (void)error;
    reader->offset = FIRST_OBJECT;
    return 0;
}

/* Each header must lead to the bytes after its data, so the chain cannot loop. */
static int read_next(struct image_reader *reader, struct error *error)
{
    struct input *input = &reader->data;
    uint64_t offset = reader->offset;
    struct header header;
    int result = read_header(input, offset, &header, error);
    if (result < 0)
        return result;
    if (!header.is_intact)
        return malformed(input, offset, error, "the header's checksum is wrong");
    if (header.own != offset || header.number != reader->number + 1)
        return malformed(input, offset, error, "the header belongs elsewhere");
    if (header.type == TYPE_END_OF_DATA)
        return OBJECT_END;
    if (header.type != TYPE_DATA && header.type != TYPE_FILEMARK)
        return malformed(input, offset, error, "tgt writes no objects of type %X", header.type);
    if (header.next != offset + HEADER_LENGTH + header.stored_length ||
        header.stored_length != header.length)
        return malformed(input, offset, error, "the header's lengths and link disagree");

    reader->offset = header.next;
    if (header.type == TYPE_FILEMARK)
        return OBJECT_FILEMARK;
    result = image_read_block(reader, offset, offset + HEADER_LENGTH, header.length, error);
    return result < 0 ? result : OBJECT_BLOCK;
}

const struct image_parser tgt_parser = {describe, go_to_start, read_next};
