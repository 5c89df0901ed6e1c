/* What the readers of the image formats have in common. Private to media/image/. */
#pragma once

#include "media/image/image.h"

enum {
    INPUT_WINDOW = 16 << 10,
    /* Another program's compression may have made a block longer. */
    IMAGE_SCRATCH_SIZE = RECORD_BLOCK_MAX + RECORD_BLOCK_MAX / 8,
    IMAGE_ATTRIBUTES_MAX = 9,
    IMAGE_ATTRIBUTE_LENGTH_MAX = 160,
};

/* One file of an image, read through a window so that headers cost few system calls. */
struct input {
    int fd;
    char name[32]; /* for messages */
    uint64_t size;
    uint64_t window_offset;
    size_t window_length;
    uint8_t window[INPUT_WINDOW];
};

MUST_CHECK int input_begin(struct input *input, int fd, const char *name, struct error *error);
/* Fails with EBADMSG when the file ends too soon. */
MUST_CHECK int input_read(struct input *input, uint64_t offset, void *to, size_t length,
                          struct error *error);

#define malformed(input, offset, error, ...) \
    error_result(input_malformed(input, offset, error, __VA_ARGS__))
PRINTF_LIKE(4)
int input_malformed(const struct input *input, uint64_t offset, struct error *error,
                    const char *format, ...);

/* What an image says of its cartridge. */
struct image_medium {
    bool is_worm, is_write_protected, holds_no_data, is_memory_unread;
    unsigned partition_count;
    uint64_t partition_sizes[PARTITIONS_MAX]; /* 0 where unknown */
    struct attribute attributes[IMAGE_ATTRIBUTES_MAX];
    uint8_t values[IMAGE_ATTRIBUTES_MAX][IMAGE_ATTRIBUTE_LENGTH_MAX];
    size_t attribute_count;
};

enum image_object {
    OBJECT_END, /* of the partition */
    OBJECT_BLOCK,
    OBJECT_BAD_BLOCK, /* could not be read from the tape of which this is an image */
    OBJECT_FILEMARK,
};

/* Belongs to the importing thread. */
struct image_reader {
    const struct image_source *source;
    struct image_medium medium;
    struct input data, index;
    uint64_t offset; /* in `data`, of what comes next */
    uint64_t number; /* of the next object in the partition */
    uint32_t last_chunk_length;
    uint64_t skipped_records, mock_encrypted_blocks;

    uint32_t length; /* of the block that was read last */
    uint8_t block[RECORD_BLOCK_MAX];
    uint8_t scratch[IMAGE_SCRATCH_SIZE]; /* anybody's, between two calls */
};

struct image_parser {
    /* Fills in reader->medium. May be null. */
    int (*describe)(struct image_reader *reader, struct error *error);
    /* Goes to the start of a partition. May be null: then that is the start of the one file. */
    int (*rewind)(struct image_reader *reader, unsigned partition, struct error *error);
    /* Returns an enum image_object, or -errno. */
    int (*next)(struct image_reader *reader, struct error *error);
};

extern const struct image_parser simh_parser, aws_parser, tgt_parser, mhvtl_parser;

/* Whether the file starts as one of these does. */
bool aws_is_likely(struct input *input);
bool tgt_is_likely(struct input *input);

/* Reads a block that is stored as it is. `header` is where its length was found. */
MUST_CHECK int image_read_block(struct image_reader *reader, uint64_t header, uint64_t offset,
                                uint64_t length, struct error *error);

PRINTF_LIKE(2) void image_warn(struct image_report *report, const char *format, ...);
