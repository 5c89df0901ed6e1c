/* The kinds of cartridge that exist, and their barcodes. */
#pragma once

#include "base/error.h"

/* The numbers of both enumerations are stored in labels. */
enum medium_format {
    MEDIUM_LTO3 = 3,
    MEDIUM_LTO4 = 4,
    MEDIUM_LTO5 = 5,
    MEDIUM_LTO6 = 6,
    MEDIUM_LTO7 = 7,
    MEDIUM_LTO8 = 8,
    MEDIUM_LTO9 = 9,
    MEDIUM_LTO_M8 = 64, /* an LTO-7 cartridge initialised for an LTO-8 drive */
    MEDIUM_SDLT1 = 128, /* Super DLTtape I, as an SDLT 320 writes it */
};

enum cartridge_kind {
    CARTRIDGE_DATA = 0,
    CARTRIDGE_WORM = 1,
    CARTRIDGE_CLEANING = 2,
};

struct medium {
    enum medium_format format;
    const char *name;        /* "LTO-8" */
    const char *suffix;      /* of a barcode: "L8" */
    const char *worm_suffix; /* "LY", or null where there is no WORM cartridge */
    uint64_t capacity;       /* native, in bytes */
};

enum { BARCODE_MAX = 32 };

/* Null for a number that names no format. */
const struct medium *medium_find(enum medium_format format);

/* What a barcode's suffix says, or null when it says nothing. */
const struct medium *medium_of_barcode(const char *barcode);
/* Cleaning for the prefix CLN, WORM for a WORM suffix, otherwise data. */
enum cartridge_kind kind_of_barcode(const char *barcode);
/* "data", "worm" or "cleaning". */
const char *cartridge_kind_name(enum cartridge_kind kind);

/* Capital letters, digits, '-' and '_', starting with a letter or digit: safe as a file name. */
MUST_CHECK int barcode_check(const char *barcode, struct error *error);
