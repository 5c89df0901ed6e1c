/*
 * A bounded big-endian reader, the writer's counterpart. Reading past the end gives zeros and sets
 * `overrun`, so a parser checks once, when it is done.
 */
#pragma once

#include <string.h>

#include "base/bytes.h"
#include "base/text.h"

struct reader {
    const uint8_t *data;
    size_t length, at;
    bool overrun;
};

static inline size_t reader_left(const struct reader *reader)
{
    return reader->length - reader->at;
}

/* The next `length` bytes in place, or null when there are fewer. */
static inline const uint8_t *take_span(struct reader *reader, size_t length)
{
    if (length > reader_left(reader)) {
        reader->at = reader->length;
        reader->overrun = true;
        return NULL;
    }
    reader->at += length;
    /* An empty reader may have no data, and C lets nobody add even 0 to a null pointer. */
    return reader->data ? reader->data + reader->at - length : NULL;
}

static inline uint64_t take_be(struct reader *reader, unsigned width)
{
    const uint8_t *span = take_span(reader, width);
    return span ? load_be(span, width) : 0;
}

static inline void take_bytes(struct reader *reader, void *to, size_t length)
{
    const uint8_t *span = take_span(reader, length);
    if (span)
        memcpy(to, span, length);
    else
        memset(to, 0, length);
}

/* A fixed-width field, without its padding. */
static inline void take_text(struct reader *reader, size_t width, char *to, size_t size)
{
    const uint8_t *span = take_span(reader, width);
    to[0] = '\0';
    if (span)
        text_from_field(to, size, span, width);
}
