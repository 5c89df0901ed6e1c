/* An image that is being written. Private to media/image/. */
#pragma once

#include "media/image/image.h"

enum {
    OUTPUT_BUFFER_SIZE = 256 << 10
};

/* Belongs to the exporting thread. */
struct output {
    int fd;
    bool is_file;
    const struct progress *progress;
    uint64_t bytes_done, bytes_in_all;
    uint32_t last_chunk_length;
    int failure; /* the first, after which nothing is written */
    size_t length;
    uint8_t buffer[OUTPUT_BUFFER_SIZE];
};

void output_put(struct output *output, const void *bytes, size_t length);
void output_put_le(struct output *output, unsigned width, uint64_t value);
/* Writes what is left, and syncs a file. Returns the first failure. */
MUST_CHECK int output_finish(struct output *output);

struct image_encoder {
    void (*block)(struct output *output, const uint8_t *data, uint32_t length);
    void (*filemark)(struct output *output);
    void (*bad_block)(struct output *output); /* null where the format has no such mark */
};

extern const struct image_encoder simh_encoder, aws_encoder;
