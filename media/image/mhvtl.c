/* mhVTL's data files hold bare blocks, and its indexes have an entry for each object. */
#include "media/image/mhvtl.h"

#include <errno.h>
#include <inttypes.h>
#include <zlib.h>
#ifdef HAVE_LZO
#include <lzo/lzo1x.h>
#endif

#include "base/bytes.h"
#include "base/crc32c.h"
#include "base/text.h"

enum {
    ENTRY_LENGTH = 512,
    TYPE_FILEMARK = 3,
    TYPE_DATA = 11,
    FLAG_ZLIB = 0x01,
    FLAG_ENCRYPTED = 0x02, /* in name only: the data is plain, and the key is in the entry */
    FLAG_LZO = 0x04,
    FLAG_CHECKSUM = 0x08,
    FLAGS_KNOWN = 0x0f,
};

struct entry {
    uint64_t offset;
    uint32_t type, flags, number, length, stored_length, checksum;
};

static int describe(struct image_reader *reader, struct error *error)
{
    reader->medium.partition_count =
        (unsigned)(reader->source->count - MHVTL_INDEX) / MHVTL_FILES_PER_PARTITION;
    return mhvtl_read_memory(reader, error);
}

static int open_partition(struct image_reader *reader, unsigned partition, struct error *error)
{
    const int *files = reader->source->files + partition * MHVTL_FILES_PER_PARTITION;
    char name[sizeof reader->data.name];
    text_format(name, sizeof name, "the indx file of partition %u", partition);
    int result = input_begin(&reader->index, files[MHVTL_INDEX], name, error);
    text_format(name, sizeof name, "the data file of partition %u", partition);
    return result < 0 ? result : input_begin(&reader->data, files[MHVTL_DATA], name, error);
}

static int read_entry(struct image_reader *reader, struct entry *entry, struct error *error)
{
    uint64_t offset = reader->number * ENTRY_LENGTH;
    uint8_t bytes[ENTRY_LENGTH] = {0};
    int result = input_read(&reader->index, offset, bytes, sizeof bytes, error);
    *entry = (struct entry){
        .offset = load_le(bytes, 8),
        .type = (uint32_t)load_le(bytes + 8, 4),
        .flags = (uint32_t)load_le(bytes + 12, 4),
        .number = (uint32_t)load_le(bytes + 16, 4),
        .length = (uint32_t)load_le(bytes + 20, 4),
        .stored_length = (uint32_t)load_le(bytes + 24, 4),
        .checksum = (uint32_t)load_le(bytes + 28, 4),
    };
    if (result < 0)
        return result;

    if (entry->number != reader->number || entry->offset != reader->offset)
        return malformed(&reader->index, offset, error, "the entry does not follow the last one");
    if (entry->type == TYPE_FILEMARK)
        return 0;
    if (entry->type != TYPE_DATA || entry->flags & ~FLAGS_KNOWN)
        return malformed(&reader->index, offset, error, "type %u with flags %X is unknown",
                         entry->type, entry->flags);
    bool is_compressed = entry->flags & (FLAG_ZLIB | FLAG_LZO);
    if (entry->length == 0 || entry->length > RECORD_BLOCK_MAX ||
        (is_compressed ? entry->stored_length > IMAGE_SCRATCH_SIZE
                       : entry->stored_length != entry->length))
        return malformed(&reader->index, offset, error, "a block cannot have %u bytes stored as %u",
                         entry->length, entry->stored_length);
    return 0;
}

/* These expand reader->scratch into reader->block. They fail with EBADMSG, and no words. */

static int expand_zlib(struct image_reader *reader, const struct entry *entry, struct error *error)
{
    uLongf length = entry->length;
    int status = uncompress(reader->block, &length, reader->scratch, entry->stored_length);
    if (status == Z_MEM_ERROR)
        return failure_errno(error, ENOMEM, "cannot decompress a block");
    return status == Z_OK && length == entry->length ? 0 : -EBADMSG;
}

static int expand_lzo(struct image_reader *reader, const struct entry *entry, struct error *error)
{
#ifdef HAVE_LZO
    lzo_uint length = entry->length;
    if (lzo_init() != LZO_E_OK)
        return failure(error, ENOTSUP, "the LZO library does not match this program");
    int status =
        lzo1x_decompress_safe(reader->scratch, entry->stored_length, reader->block, &length, NULL);
    return status == LZO_E_OK && length == entry->length ? 0 : -EBADMSG;
#else
    return failure(error, ENOTSUP,
                   "the block at offset %" PRIu64 " of %s is compressed with LZO: install "
                   "liblzo2-dev and build with configure --with-lzo",
                   entry->offset, reader->data.name);
#endif
}

static int read_block(struct image_reader *reader, const struct entry *entry, struct error *error)
{
    bool is_compressed = entry->flags & (FLAG_ZLIB | FLAG_LZO);
    int result =
        input_read(&reader->data, entry->offset, is_compressed ? reader->scratch : reader->block,
                   entry->stored_length, error);
    if (result < 0)
        return result;
    if (is_compressed)
        result = (entry->flags & FLAG_LZO ? expand_lzo : expand_zlib)(reader, entry, error);
    if (result == -EBADMSG)
        return malformed(&reader->data, entry->offset, error, "block %u does not decompress",
                         entry->number);
    if (result < 0)
        return result;
    if (entry->flags & FLAG_CHECKSUM && crc32c(0, reader->block, entry->length) != entry->checksum)
        return malformed(&reader->data, entry->offset, error, "block %u has a wrong checksum",
                         entry->number);

    reader->length = entry->length;
    reader->offset += entry->stored_length;
    reader->mock_encrypted_blocks += (entry->flags & FLAG_ENCRYPTED) != 0;
    return OBJECT_BLOCK;
}

static int read_next(struct image_reader *reader, struct error *error)
{
    /* An index that was cut between two entries shows by the data that is left over. */
    if (reader->number * ENTRY_LENGTH == reader->index.size && reader->offset == reader->data.size)
        return OBJECT_END;
    struct entry entry;
    int result = read_entry(reader, &entry, error);
    if (result < 0)
        return result;
    return entry.type == TYPE_FILEMARK ? OBJECT_FILEMARK : read_block(reader, &entry, error);
}

const struct image_parser mhvtl_parser = {describe, open_partition, read_next};
