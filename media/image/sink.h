/* An image that is being written. Private to media/image/. */
#pragma once

#include "media/image/image.h"

enum { SINK_BUFFER_SIZE = 256 << 10 };

/* Belongs to the exporting thread. */
struct sink {
    int fd;
    bool is_file;
    const struct progress *progress;
    uint64_t bytes_done, bytes_in_all;
    uint32_t last_chunk_length;
    int failure; /* the first, after which nothing is written */
    size_t length;
    uint8_t buffer[SINK_BUFFER_SIZE];
};

void sink_put(struct sink *sink, const void *bytes, size_t length);
void sink_put_le(struct sink *sink, unsigned width, uint64_t value);
/* Writes what is left, and syncs a file. Returns the first failure. */
MUST_CHECK int sink_finish(struct sink *sink);

struct image_encoder {
    void (*block)(struct sink *sink, const uint8_t *data, uint32_t length);
    void (*filemark)(struct sink *sink);
    void (*bad_block)(struct sink *sink); /* null where the format has no such mark */
};

extern const struct image_encoder simh_encoder, aws_encoder;
