#include "base/writer.h"

#include <string.h>

/* Advances by `length`, and returns how much of that fits. */
static size_t advance(struct writer *writer, size_t length)
{
    size_t fits = MIN(length, writer->room - writer_stored(writer));
    writer->length += length;
    return fits;
}

static void put_filler(struct writer *writer, size_t length, int filler)
{
    size_t at = writer->length, fits = advance(writer, length);
    if (fits)
        memset(writer->data + at, filler, fits);
}

void put_be_at(struct writer *writer, size_t at, unsigned width, uint64_t value)
{
    for (; width-- > 0 && at < writer->room; at++)
        writer->data[at] = (uint8_t)(value >> (8 * width));
}

void put_be(struct writer *writer, unsigned width, uint64_t value)
{
    put_be_at(writer, writer->length, width, value);
    writer->length += width;
}

void put_bytes(struct writer *writer, const void *bytes, size_t length)
{
    size_t at = writer->length, fits = advance(writer, length);
    if (fits)
        memcpy(writer->data + at, bytes, fits);
}

void put_zeros(struct writer *writer, size_t length)
{
    put_filler(writer, length, 0);
}

void put_text(struct writer *writer, size_t width, const char *text)
{
    size_t length = strnlen(text, width);
    put_bytes(writer, text, length);
    put_filler(writer, width - length, ' ');
}

struct length_field begin_length(struct writer *writer, unsigned width)
{
    struct length_field field = {writer->length, width};
    put_zeros(writer, width);
    return field;
}

void end_length(struct writer *writer, struct length_field field)
{
    put_be_at(writer, field.at, field.width, writer->length - field.at - field.width);
}
