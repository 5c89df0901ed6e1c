/* AWSTAPE: a block is one or more chunks, each after its length, the last one's, and flags. */
#include <errno.h>
#include <inttypes.h>

#include "base/bytes.h"
#include "media/image/reader.h"
#include "media/image/sink.h"

enum {
    HEADER_LENGTH = 6,
    CHUNK_MAX = 0xffff,
    FLAG_FIRST = 0x8000,
    FLAG_TAPE_MARK = 0x4000,
    FLAG_LAST = 0x2000,
    FLAGS_COMPRESSED = 0x0380, /* zlib and bzip2 in HET images, and Bus-Tech's zlib */
};

struct chunk {
    uint32_t length, last_length, flags;
};

static int read_header(struct input *input, uint64_t offset, struct chunk *chunk,
                       struct error *error)
{
    uint8_t bytes[HEADER_LENGTH];
    int result = input_read(input, offset, bytes, sizeof bytes, error);
    if (result == 0)
        *chunk = (struct chunk){(uint32_t)load_le(bytes, 2), (uint32_t)load_le(bytes + 2, 2),
                                load_be16(bytes + 4)};
    return result;
}

static bool is_tape_mark(const struct chunk *chunk)
{
    return chunk->flags == FLAG_TAPE_MARK && chunk->length == 0;
}

bool aws_is_likely(struct input *input)
{
    struct chunk chunk;
    return read_header(input, 0, &chunk, NULL) == 0 && chunk.last_length == 0 &&
           (is_tape_mark(&chunk) || (chunk.flags & ~(FLAG_LAST | FLAGS_COMPRESSED)) == FLAG_FIRST);
}

/* reader->length is what the block has so far. */
static int check_chunk(const struct image_reader *reader, const struct chunk *chunk,
                       struct error *error)
{
    const struct input *input = &reader->data;
    if (chunk->last_length != reader->last_chunk_length)
        return malformed(input, reader->offset, error,
                         "the chunk before this has %u bytes, but is said to have %u",
                         reader->last_chunk_length, chunk->last_length);
    if (reader->length == 0 && is_tape_mark(chunk))
        return 0;
    if (chunk->flags & FLAGS_COMPRESSED)
        return failure(error, ENOTSUP,
                       "the chunk at offset %" PRIu64
                       " is compressed, as in a HET image: expand it with hetupd -d first",
                       reader->offset);
    if ((chunk->flags & ~FLAG_LAST) != (reader->length == 0 ? FLAG_FIRST : 0) || !chunk->length)
        return malformed(input, reader->offset, error,
                         "a chunk of %u bytes with flags %04X cannot %s a block", chunk->length,
                         chunk->flags, reader->length == 0 ? "start" : "continue");
    if (chunk->length > RECORD_BLOCK_MAX - reader->length)
        return malformed(input, reader->offset, error, "the block grows beyond %d bytes",
                         RECORD_BLOCK_MAX);
    return 0;
}

static int read_next(struct image_reader *reader, struct error *error)
{
    if (reader->offset == reader->data.size)
        return OBJECT_END;

    struct chunk chunk;
    reader->length = 0;
    do {
        int result = read_header(&reader->data, reader->offset, &chunk, error);
        if (result == 0)
            result = check_chunk(reader, &chunk, error);
        if (result == 0)
            result = input_read(&reader->data, reader->offset + HEADER_LENGTH,
                                reader->block + reader->length, chunk.length, error);
        if (result != 0)
            return result;
        reader->offset += HEADER_LENGTH + chunk.length;
        reader->length += chunk.length;
        reader->last_chunk_length = chunk.length;
    } while (!(chunk.flags & (FLAG_LAST | FLAG_TAPE_MARK)));
    return is_tape_mark(&chunk) ? OBJECT_FILEMARK : OBJECT_BLOCK;
}

const struct image_parser aws_parser = {.next = read_next};

static void put_header(struct sink *sink, uint32_t length, unsigned flags)
{
    uint8_t bytes[HEADER_LENGTH];
    store_le(bytes, 2, length);
    store_le(bytes + 2, 2, sink->last_chunk_length);
    store_be(bytes + 4, 2, flags);
    sink_put(sink, bytes, sizeof bytes);
    sink->last_chunk_length = length;
}

static void put_block(struct sink *sink, const uint8_t *data, uint32_t length)
{
    for (uint32_t done = 0; done < length;) {
        uint32_t piece = MIN(length - done, CHUNK_MAX);
        put_header(sink, piece,
                   (done == 0 ? FLAG_FIRST : 0) | (done + piece == length ? FLAG_LAST : 0));
        sink_put(sink, data + done, piece);
        done += piece;
    }
}

static void put_tape_mark(struct sink *sink)
{
    put_header(sink, 0, FLAG_TAPE_MARK);
}

const struct image_encoder aws_encoder = {put_block, put_tape_mark, NULL};
