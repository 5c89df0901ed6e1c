/* How a command ends. Key, ASC and ASCQ travel together as one value, written 0xKKAAQQ. */
#pragma once

#include "base/util.h"

enum status {
    STATUS_GOOD = 0x00,
    STATUS_CHECK_CONDITION = 0x02,
    STATUS_BUSY = 0x08,
    STATUS_RESERVATION_CONFLICT = 0x18,
    STATUS_TASK_SET_FULL = 0x28,
    STATUS_TASK_ABORTED = 0x40, /* never sent: an aborted task gets no answer */
};

enum sense {
    SENSE_NONE = 0, /* GOOD */
#define SENSE(name, code, words) SENSE_##name = (code),
#include "scsi/sense_codes.h"
#undef SENSE
    SENSE_CUT_SHORT = 0x0b0000, /* the key alone: ABORTED COMMAND */

    /* Other endings, with the status in the top byte. */
    SENSE_NO_ADDITIONAL = STATUS_CHECK_CONDITION << 24, /* 0/00/00, as with ILI */
    SENSE_BUSY = STATUS_BUSY << 24,
    SENSE_CONFLICT = STATUS_RESERVATION_CONFLICT << 24,
    SENSE_ABORTED = STATUS_TASK_ABORTED << 24,
    /* From an OP_QUICK handler on a network loop, before any effect: run me on the worker. */
    SENSE_WOULD_WAIT = 0x7f << 24,
};

enum sense_key {
    KEY_NO_SENSE = 0x0,
    KEY_RECOVERED_ERROR = 0x1,
    KEY_NOT_READY = 0x2,
    KEY_MEDIUM_ERROR = 0x3,
    KEY_HARDWARE_ERROR = 0x4,
    KEY_ILLEGAL_REQUEST = 0x5,
    KEY_UNIT_ATTENTION = 0x6,
    KEY_DATA_PROTECT = 0x7,
    KEY_BLANK_CHECK = 0x8,
    KEY_ABORTED_COMMAND = 0xb,
    KEY_VOLUME_OVERFLOW = 0xd,
};

/* For a model's own codes. */
#define SENSE_CODE(key, asc, ascq) ((enum sense)((key) << 16 | (asc) << 8 | (ascq)))

enum sense_flag {
    FLAG_FILEMARK = 0x80,
    FLAG_END_OF_MEDIUM = 0x40,
    FLAG_INCORRECT_LENGTH = 0x20,
};

struct sense_data {
    enum sense code;
    uint8_t flags;
    bool deferred;
    bool has_information; /* VALID; dropped when the value does not fit in 32 bits */
    int64_t information;
    uint32_t command_specific;
    uint8_t key_specific[3];
};

enum { SENSE_FIXED_LENGTH = 18, SENSE_MAX_LENGTH = 96 };

static inline enum sense_key sense_key(enum sense sense)
{
    return (enum sense_key)(sense >> 16 & 0x0f);
}

static inline unsigned sense_asc(enum sense sense)
{
    return sense >> 8 & 0xff;
}

static inline enum sense sense_with_key(enum sense sense, enum sense_key key)
{
    return (enum sense)((sense & 0xffff) | (unsigned)key << 16);
}

static inline enum status sense_status(enum sense sense)
{
    if (sense >> 24)
        return (enum status)(sense >> 24);
    return sense ? STATUS_CHECK_CONDITION : STATUS_GOOD;
}

/* Fixed format. Clears all of `bytes`, and returns the length. */
size_t sense_encode(const struct sense_data *sense, uint8_t bytes[SENSE_MAX_LENGTH]);

const char *status_name(enum status status);
/* The words for the ASC and ASCQ, or failing that for the key. */
const char *sense_words(enum sense sense);

struct sense_text {
    char text[8];
};

/* "3/11/00", in hexadecimal, both ways. */
struct sense_text format_sense(enum sense sense);
MUST_CHECK bool sense_parse(const char *text, enum sense *sense);
