/* The drives that can be imitated, as data. */
#pragma once

#include "media/medium.h"

enum drive_feature {
    FEATURE_PARTITIONS = 1 << 0,
    FEATURE_MEMORY = 1 << 1, /* cartridge memory */
    FEATURE_ENCRYPTION = 1 << 2,
    FEATURE_PROTECTION = 1 << 3,   /* logical block protection, with the Reed-Solomon CRC */
    FEATURE_CRC32C = 1 << 4,       /* and with CRC32C */
    FEATURE_WORM = 1 << 5,         /* and append-only mode */
    FEATURE_MEDIUM_TYPES = 1 << 6, /* the mode header names the generation of the cartridge */
    FEATURE_VENDOR_PAGES = 1 << 7, /* mode page 25h and log page 37h */
};

enum { MODEL_FORMATS_MAX = 4 };

struct drive_model {
    const char *name; /* in the configuration: "lto8" */
    const char *vendor, *product, *revision;
    /* Each ends with 0. A blank cartridge for this drive has the first format that it writes. */
    enum medium_format writes[MODEL_FORMATS_MAX], also_reads[MODEL_FORMATS_MAX];
    unsigned features;
    uint32_t block_max;
    /* For real timing. */
    unsigned megabytes_per_second;
    unsigned load_seconds, unload_seconds;
    unsigned wind_seconds; /* from one end of the tape to the other */
};

/* Ends with a row that has no name. */
extern const struct drive_model drive_models[];

/* In any letter case. Null for an unknown name. */
const struct drive_model *drive_model_find(const char *name);
/* Format, capacity and barcode suffix of a blank cartridge for this drive. */
const struct medium *drive_model_medium(const struct drive_model *model);
bool drive_model_writes(const struct drive_model *model, enum medium_format format);
bool drive_model_reads(const struct drive_model *model, enum medium_format format);
