/*
 * A bounded big-endian writer. A builder describes the whole of a response or record; the writer
 * drops what exceeds its room and keeps counting, so that length fields stay true.
 */
#pragma once

#include "base/util.h"

struct writer {
    uint8_t *data;
    size_t room;
    size_t length; /* all that was put, which may exceed room */
};

void put_be(struct writer *writer, unsigned width, uint64_t value);
void put_bytes(struct writer *writer, const void *bytes, size_t length);
void put_zeros(struct writer *writer, size_t length);
/* A fixed-width field, padded with spaces. */
void put_text(struct writer *writer, size_t width, const char *text);

/* Overwrites a field that was already put. */
void put_be_at(struct writer *writer, size_t at, unsigned width, uint64_t value);

/* A field for the length of what follows it: begin_length, put the content, end_length. */
struct length_field {
    size_t at;
    unsigned width;
};

struct length_field begin_length(struct writer *writer, unsigned width);
void end_length(struct writer *writer, struct length_field field);

static inline void put_byte(struct writer *writer, unsigned value)
{
    put_be(writer, 1, value);
}

static inline size_t writer_stored(const struct writer *writer)
{
    return MIN(writer->length, writer->room);
}
