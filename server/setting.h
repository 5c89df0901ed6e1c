/*
 * Named values that people type, as tables. One row serves a key of the configuration file and a
 * member of a control request alike, so both take the same forms and give the same errors.
 */
#pragma once

#include "base/error.h"

/* For a number that was not given. */
#define UNSET UINT64_MAX

enum setting_flag {
    SETTING_FREE_TEXT = 1 << 0, /* '#' and ';' could be part of it */
    SETTING_SECRET = 1 << 1,
    SETTING_NUMBERED = 1 << 2, /* may come again as name2, name3 and so on */
    SETTING_LIST = 1 << 3,     /* `parse` gets each of its comma-separated items */
    SETTING_REQUIRED = 1 << 4,
};

struct setting;

struct setting_input {
    const struct setting *setting;
    const char *text;
    unsigned number; /* 2 for allow2; otherwise 1 */
    void *field;
};

/* A table ends with a row that has no name. */
struct setting {
    const char *name;
    int (*parse)(const struct setting_input *input, struct error *error);
    size_t offset, size;
    unsigned flags;
    uint64_t least, most;
    const char *const *words; /* ends with null */
};

/* The offset and the size. */
#define FIELD(type, member) offsetof(type, member), sizeof(((type *)0)->member)

/* Finds the row. A failure names the nearest; `what` is "key" or the like. */
MUST_CHECK int setting_find(const struct setting *table, const char *name, const char *what,
                            struct setting_input *input, struct error *error);
/* Stores input->text in its field of `record`. The caller says which setting failed. */
MUST_CHECK int setting_store(struct setting_input *input, void *record, struct error *error);

/* Parsers, by the type of the field. */

/* bool */
int setting_flag(const struct setting_input *input, struct error *error);
/* An unsigned integer or enumeration of 4 or 8 bytes, from `least` to `most`. */
int setting_number(const struct setting_input *input, struct error *error);
int setting_size(const struct setting_input *input, struct error *error);
/* "90", "90s" or "5 min", in seconds. */
int setting_seconds(const struct setting_input *input, struct error *error);
/* "250", "250ms" or "2s", in milliseconds. */
int setting_milliseconds(const struct setting_input *input, struct error *error);
/* The index among `words`. */
int setting_word(const struct setting_input *input, struct error *error);
/* double: "0.25" or "25%", above 0 and up to `most`. */
int setting_fraction(const struct setting_input *input, struct error *error);
/* char[] */
int setting_text(const struct setting_input *input, struct error *error);
int setting_ascii(const struct setting_input *input, struct error *error);
int setting_lower_case(const struct setting_input *input, struct error *error);
/* Typed in either case, and kept in capitals. */
int setting_barcode(const struct setting_input *input, struct error *error);

/* A growing array, for lists. */
struct list {
    void *items;
    size_t count;
};

/* The new item, zeroed; or null when memory is short. Items may move. */
void *list_add(struct list *list, size_t item_size);
