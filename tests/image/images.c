#include "tests/image/images.h"

#include "base/bytes.h"
#include "base/crc32c.h"

enum { IMAGE_ROOM = 20 << 20 };

struct image_report image_report;

uint8_t *block_content(size_t number, uint32_t length)
{
    uint8_t *content = test_random_bytes(length, number + 1);
    for (size_t i = 16; number % 2 == 0 && i < length; i++)
        content[i] = content[i - 16];
    return content;
}

void put_le(struct writer *writer, unsigned width, uint64_t value)
{
    for (unsigned i = 0; i < width; i++)
        put_byte(writer, value >> 8 * i & 0xff);
}

struct writer image_writer(void)
{
    return (struct writer){test_alloc(IMAGE_ROOM), IMAGE_ROOM};
}

struct writer make_simh(const uint32_t *lengths, size_t count)
{
    struct writer image = image_writer();
    for (size_t i = 0; i < count; i++) {
        put_le(&image, 4, lengths[i]);
        if (lengths[i] == 0)
            continue;
        put_bytes(&image, block_content(i, lengths[i]), lengths[i]);
        put_zeros(&image, lengths[i] & 1);
        put_le(&image, 4, lengths[i]);
    }
    return image;
}

struct writer make_aws(const uint32_t *lengths, size_t count)
{
    struct writer image = image_writer();
    uint32_t last = 0;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *data = block_content(i, lengths[i] + 1);
        uint32_t left = lengths[i];
        unsigned flags = left ? 0x80 : 0x40;
        do {
            uint32_t chunk = MIN(left, 65535);
            put_le(&image, 2, chunk);
            put_le(&image, 2, last);
            put_le(&image, 2, chunk && chunk == left ? flags | 0x20 : flags);
            put_bytes(&image, data + lengths[i] - left, chunk);
            left -= last = chunk;
            flags = 0;
        } while (left > 0);
    }
    return image;
}

void seal_tgt_header(uint8_t *header)
{
    store_le(header, 4, crc32c(0, header + 4, 44));
}

static void put_tgt_header(struct writer *image, unsigned type, uint32_t length, uint64_t number,
                           uint64_t previous, uint64_t next)
{
    size_t start = image->length;
    put_zeros(image, 4);
    put_be(image, 4, length);
    put_be(image, 4, length);
    put_be(image, 4, type);
    put_be(image, 8, number);
    put_be(image, 8, previous);
    put_be(image, 8, start);
    put_be(image, 8, next);
    seal_tgt_header(image->data + start);
}

struct writer make_tgt(const uint32_t *lengths, size_t count)
{
    struct writer image = image_writer();
    put_tgt_header(&image, 0x10, 0, 0, 0, 1152);
    put_be(&image, 4, 2);
    put_zeros(&image, 1100);
    size_t previous = 0;
    for (size_t i = 0; i < count; i++) {
        size_t start = image.length;
        put_tgt_header(&image, lengths[i] ? 0x02 : 0x40, lengths[i], i + 1, previous,
                       start + 48 + lengths[i]);
        put_bytes(&image, block_content(i, lengths[i] + 1), lengths[i]);
        previous = start;
    }
    put_tgt_header(&image, 0x20, 0, count + 1, previous, image.length);
    return image;
}

static void close_catalogue(void *catalogue)
{
    catalogue_close(catalogue);
}

struct catalogue *image_catalogue(void)
{
    struct catalogue *catalogue;
    expect_success(catalogue_open(test_path("data"), &catalogue, &test_error));
    at_test_end(close_catalogue, catalogue);
    return catalogue;
}

const char *save_image(struct writer image)
{
    const char *path = test_path("image");
    test_write_file(path, image.data, image.length);
    return path;
}

int import_path(struct catalogue *catalogue, const char *path)
{
    struct image_source source;
    struct image_import request = {{IMPORTED, .format = MEDIUM_LTO8}, CODEC_LZ4};
    int result = image_source_open(path, &source, &test_error);
    if (result == 0)
        result = image_import(catalogue, &source, &request, &image_report, &test_error);
    image_source_close(&source);
    return result;
}

static void expect_block(const struct record *record, size_t number, uint32_t length)
{
    ensure(record->kind == RECORD_BLOCK && !record->damaged && record->length == length);
    uint8_t *block = record->data;
    if (record->codec != CODEC_NONE) {
        struct codec_context *context = codec_context_new();
        block = test_alloc(length);
        ensure(codec_decompress(context, record->codec, record->data, record->stored_length, block,
                                length) == 0);
        codec_context_free(context);
    }
    ensure(!memcmp(block, block_content(number, length), length));
}

void expect_tape(struct catalogue *catalogue, unsigned partition, const uint32_t *lengths,
                 size_t count)
{
    static uint8_t buffer[RECORD_SIZE_MAX];
    struct cartridge *cartridge;
    expect_success(catalogue_acquire(catalogue, IMPORTED, USE_READ, &cartridge, &test_error));
    ck_assert_uint_eq(cartridge_end(cartridge, partition).object, count);
    for (size_t i = 0; i < count; i++) {
        struct record record;
        struct record_run run = {buffer, sizeof buffer, &record, 1};
        ensure(cartridge_read(cartridge, partition, i, &run, &test_error) == 0 && run.count == 1);
        if (lengths[i])
            expect_block(&record, i, lengths[i]);
        else
            ensure(record.kind == RECORD_FILEMARK);
    }
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
}

void expect_nothing_imported(struct catalogue *catalogue)
{
    ensure(catalogue_count(catalogue) == 0);
    ensure(count_entries(test_path("data/cartridges")) == 0);
}

struct cartridge_summary imported_summary(struct catalogue *catalogue)
{
    struct cartridge_summary summary;
    ck_assert(catalogue_find(catalogue, IMPORTED, &summary));
    return summary;
}
