#include "media/layout.h"

#include <errno.h>

#include "base/crc32c.h"

enum {
    RECORD_MARKER = 0xd57a,
    HEADER_CHECKSUM_AT = RECORD_HEADER_LENGTH - CHECKSUM_LENGTH,
};

void put_magic(struct writer *writer, const char *magic)
{
    put_bytes(writer, magic, MAGIC_LENGTH);
    put_be(writer, 4, CARTRIDGE_FORMAT_VERSION);
}

void put_checksum(struct writer *writer)
{
    put_be(writer, CHECKSUM_LENGTH, crc32c(0, writer->data, writer_stored(writer)));
}

bool is_sealed(const uint8_t *bytes, size_t length, const char *magic)
{
    size_t covered = length - CHECKSUM_LENGTH;
    return !memcmp(bytes, magic, MAGIC_LENGTH) &&
           load_be32(bytes + covered) == crc32c(0, bytes, covered);
}

int check_version(const uint8_t *bytes, const char *path, struct error *error)
{
    uint32_t version = load_be32(bytes + MAGIC_LENGTH);
    if (version <= CARTRIDGE_FORMAT_VERSION)
        return 0;
    return failure(error, EPROTONOSUPPORT,
                   "%s has format version %u, and this release reads up to %d: upgrade Tapeyard",
                   path, version, CARTRIDGE_FORMAT_VERSION);
}

void put_position(struct writer *writer, struct cartridge_position position)
{
    put_be(writer, 8, position.object);
    put_be(writer, 8, position.filemarks);
    put_be(writer, 8, position.bytes);
}

struct cartridge_position take_position(struct reader *reader)
{
    struct cartridge_position position;
    position.object = take_be(reader, 8);
    position.filemarks = take_be(reader, 8);
    position.bytes = take_be(reader, 8);
    return position;
}

bool position_leads_to(struct cartridge_position from, struct cartridge_position to)
{
    if (to.object < from.object || to.filemarks < from.filemarks || to.bytes < from.bytes)
        return false;
    uint64_t objects = to.object - from.object, bytes = to.bytes - from.bytes;
    return to.filemarks - from.filemarks <= objects && objects <= bytes / RECORD_HEADER_LENGTH &&
           (objects > 0 || bytes == 0);
}

struct cartridge_position position_after(struct cartridge_position position,
                                         const struct record *record)
{
    position.object++;
    position.filemarks += record->kind == RECORD_FILEMARK;
    position.bytes += record_size(record);
    return position;
}

bool record_is_valid(const struct record *record)
{
    if (record->kind == RECORD_FILEMARK)
        return !record->codec && !record->cipher && !record->length && !record->stored_length &&
               !record->extension_length;
    return record->kind == RECORD_BLOCK && record->codec <= CODEC_ZSTD &&
           record->cipher <= CIPHER_AES_256_GCM &&
           record->extension_length <= RECORD_EXTENSION_MAX && record->length <= RECORD_BLOCK_MAX &&
           record->stored_length > 0 && record->stored_length <= record->length &&
           (record->codec != CODEC_NONE || record->stored_length == record->length);
}

uint32_t record_checksum(const struct record *record)
{
    return crc32c(crc32c(0, record->extension, record->extension_length), record->data,
                  record->stored_length);
}

void record_seal(struct record *record)
{
    record->checksum = record_checksum(record);
}

static uint32_t header_checksum(const uint8_t *header, uint64_t salt, uint64_t bytes_before)
{
    uint8_t covered[16 + HEADER_CHECKSUM_AT];
    store_be(covered, 8, salt);
    store_be(covered + 8, 8, bytes_before);
    memcpy(covered + 16, header, HEADER_CHECKSUM_AT);
    return crc32c(0, covered, sizeof covered);
}

void record_header_encode(uint8_t *header, const struct record *record, uint64_t salt,
                          struct cartridge_position position)
{
    store_be(header, 2, RECORD_MARKER);
    header[2] = (uint8_t)record->kind;
    header[3] = (uint8_t)record->codec;
    header[4] = (uint8_t)record->cipher;
    header[5] = 0;
    store_be(header + 6, 2, record->extension_length);
    store_be(header + 8, 4, record->length);
    store_be(header + 12, 4, record->stored_length);
    store_be(header + 16, 8, position.object);
    store_be(header + 24, 8, position.filemarks);
    store_be(header + 32, 4, record->kind == RECORD_FILEMARK ? 0 : record->checksum);
    store_be(header + HEADER_CHECKSUM_AT, 4, header_checksum(header, salt, position.bytes));
}

bool record_header_decode(const uint8_t *header, struct record *record, uint64_t salt,
                          struct cartridge_position *position)
{
    if (load_be16(header) != RECORD_MARKER ||
        load_be32(header + HEADER_CHECKSUM_AT) != header_checksum(header, salt, position->bytes))
        return false;

    *record = (struct record){
        .kind = header[2],
        .codec = header[3],
        .cipher = header[4],
        .extension_length = load_be16(header + 6),
        .length = load_be32(header + 8),
        .stored_length = load_be32(header + 12),
        .checksum = load_be32(header + 32),
    };
    record->size = record_size(record);
    position->object = load_be64(header + 16);
    position->filemarks = load_be64(header + 24);
    return header[5] == 0 && record_is_valid(record);
}
