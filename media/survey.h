/* Going through a whole cartridge, to describe it or to verify it. */
#pragma once

#include "media/cartridge.h"

struct survey_counts {
    uint64_t blocks;              /* with the damaged ones */
    uint64_t bytes, stored_bytes; /* as the host wrote them, and after compression */
    uint32_t smallest_block, largest_block;
    uint64_t encrypted, damaged;
};

/* What lies before a filemark, or between the last one and the end of data. */
struct survey_file {
    unsigned partition;
    uint64_t number, first_object;
    bool has_filemark;
    struct survey_counts counts;
};

/* Each callback may be null. One that returns -errno ends the survey with that result. */
struct survey {
    /*
     * Reads and decompresses every block; an encrypted one is held to its checksum. Without this,
     * only the records' headers are read.
     */
    bool verify;
    int (*file)(void *context, const struct survey_file *file);
    int (*damage)(void *context, unsigned partition, uint64_t object);
    int (*progress)(void *context, uint64_t bytes_done, uint64_t bytes_in_all);
    void *context;

    /* Results. */
    struct survey_counts total;
    uint64_t files;
    bool memory_damaged;
};

/* Damaged records and memory are results, not failures. */
MUST_CHECK int cartridge_survey(struct cartridge *cartridge, struct survey *survey,
                                struct error *error);
