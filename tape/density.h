/* How each format of cartridge is recorded, and how SCSI names it. */
#pragma once

#include "media/medium.h"
#include "scsi/task.h"

struct density {
    enum medium_format format;
    uint8_t code, medium_type;
    unsigned partitions; /* at most */
    unsigned bits_per_millimetre, tracks;
    unsigned wraps; /* passes along the tape that it takes to fill it */
    unsigned metres;
    const char *organization, *name, *description;
};

enum {
    TAPE_WIDTH = 127 /* tenths of a millimetre */
};

/* Null for a format or code that no model knows. */
const struct density *density_of(enum medium_format format);
const struct density *density_by_code(uint8_t code);

enum sense ssc_report_density_support(struct task *task);
