/* mhVTL cartridges, formats 3 to 6, from little-endian hosts. Private to media/image/. */
#pragma once

#include "media/image/reader.h"

/* The places in an image_source. Each partition has an index and a data file. */
enum {
    MHVTL_MEMORY,  /* "mam", or in format 3 "meta" */
    MHVTL_PRIVATE, /* "mhvtl_data", or before format 5 the memory again */
    MHVTL_INDEX,
    MHVTL_DATA,
    MHVTL_FILES_PER_PARTITION = 2,
};

/* The memory starts with the tape's format and its own. */
enum {
    MHVTL_MEMORY_LAYOUT_OFFSET = 4,
    MHVTL_MEMORY_FIXED = 3,
    MHVTL_MEMORY_LISTED = 4,
};

/* Fills in reader->medium. */
MUST_CHECK int mhvtl_read_memory(struct image_reader *reader, struct error *error);
