#include "scsi/sense.h"

#include <string.h>

#include "base/bytes.h"
#include "base/text.h"

static const struct {
    enum sense code;
    const char *words;
} known[] = {
#define SENSE(name, code, words) {SENSE_##name, words},
#include "scsi/sense_codes.h"
#undef SENSE
};

static const char *const key_words[16] = {
    "no sense",       "recovered error", "not ready",      "medium error",
    "hardware error", "illegal request", "unit attention", "data protect",
    "blank check",    "vendor specific", "copy aborted",   "aborted command",
    "equal",          "volume overflow", "miscompare",     "completed",
};

size_t sense_encode(const struct sense_data *sense, uint8_t bytes[SENSE_MAX_LENGTH])
{
    enum { CURRENT = 0x70, DEFERRED = 0x71, VALID = 0x80 };

    memset(bytes, 0, SENSE_MAX_LENGTH);
    bytes[0] = sense->deferred ? DEFERRED : CURRENT;
    bytes[2] = sense->flags | sense_key(sense->code);
    if (sense->has_information && sense->information >= INT32_MIN &&
        sense->information <= UINT32_MAX) {
        bytes[0] |= VALID;
        store_be(bytes + 3, 4, (uint64_t)sense->information);
    }
    bytes[7] = SENSE_FIXED_LENGTH - 8;
    store_be(bytes + 8, 4, sense->command_specific);
    store_be(bytes + 12, 2, sense->code & 0xffff);
    memcpy(bytes + 15, sense->key_specific, sizeof sense->key_specific);
    return SENSE_FIXED_LENGTH;
}

const char *status_name(enum status status)
{
    switch (status) {
    case STATUS_GOOD:
        return "GOOD";
    case STATUS_CHECK_CONDITION:
        return "CHECK CONDITION";
    case STATUS_BUSY:
        return "BUSY";
    case STATUS_RESERVATION_CONFLICT:
        return "RESERVATION CONFLICT";
    case STATUS_TASK_SET_FULL:
        return "TASK SET FULL";
    case STATUS_TASK_ABORTED:
        break;
    }
    return "ABORTED";
}

const char *sense_words(enum sense sense)
{
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if ((known[i].code & 0xffff) == (sense & 0xffff))
            return known[i].words;
    return key_words[sense_key(sense)];
}

struct sense_text format_sense(enum sense sense)
{
    struct sense_text code;
    text_format(code.text, sizeof code.text, "%X/%02X/%02X", sense_key(sense), sense_asc(sense),
                sense & 0xffU);
    return code;
}

bool sense_parse(const char *text, enum sense *sense)
{
    static const uint64_t limits[] = {0x0f, 0xff, 0xff};
    char copy[16], *rest = copy;
    unsigned code = 0;

    if (!text_copy(copy, sizeof copy, text))
        return false;
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        uint64_t part;
        if (!rest || !parse_number(strsep(&rest, "/"), 16, limits[i], &part))
            return false;
        code = code << 8 | (unsigned)part;
    }
    *sense = code ? (enum sense)code : SENSE_NO_ADDITIONAL;
    return !rest;
}
