/*
 * Other programs' tape images; docs/images.md has the formats. The calls block, take constant
 * memory, and work on descriptors, so that the rights of whoever opened those apply.
 */
#pragma once

#include "media/catalogue.h"
#include "media/progress.h"

enum image_format {
    IMAGE_SIMH,
    IMAGE_AWS,
    IMAGE_TGT,
    IMAGE_MHVTL,
};

enum {
    IMAGE_FILES_MAX = 2 + 2 * PARTITIONS_MAX,
    IMAGE_WARNINGS_MAX = 6,
};

/* "SIMH", "AWSTAPE", "tgt" or "mhVTL". */
const char *image_format_name(enum image_format format);

/* The open files of one image. They may be passed to another process, in this order. */
struct image_source {
    int files[IMAGE_FILES_MAX];
    size_t count;
};

/* Opens an image file, or the files in the directory of an mhVTL cartridge. */
MUST_CHECK int image_source_open(const char *path, struct image_source *source,
                                 struct error *error);
void image_source_close(struct image_source *source);

struct image_report {
    enum image_format format;
    unsigned partitions;
    uint64_t blocks, filemarks, bytes;
    /* What did not carry over. The user must be shown these. */
    char warnings[IMAGE_WARNINGS_MAX][200];
    size_t warning_count;
};

struct image_import {
    /* A WORM or write-protected original stays so. Too small a capacity fails with EFBIG. */
    struct cartridge_spec spec;
    enum codec codec;
    struct progress progress;
};

/*
 * Recognises the image by its content and adds it to the catalogue, wholly or not at all. Fails
 * with EBADMSG, naming the offset, when it is truncated or malformed. The source stays open.
 */
MUST_CHECK int image_import(struct catalogue *catalogue, const struct image_source *source,
                            const struct image_import *request, struct image_report *report,
                            struct error *error);

struct image_export {
    enum image_format format; /* IMAGE_SIMH or IMAGE_AWS */
    /* An image holds one partition. Unless one is chosen, data beyond the first is refused. */
    bool has_partition;
    unsigned partition;
    struct progress progress;
};

/* The format that a name ending in .tap or .aws asks for. */
MUST_CHECK int image_format_of_name(const char *path, enum image_format *format,
                                    struct error *error);

/*
 * Writes to a file, which it syncs, or to a pipe. Encrypted blocks are refused, and so are damaged
 * ones where the format cannot mark them. After
 * a failure the caller removes what was written.
 */
MUST_CHECK int image_export(struct catalogue *catalogue, const char *barcode, int fd,
                            const struct image_export *request, struct image_report *report,
                            struct error *error);
