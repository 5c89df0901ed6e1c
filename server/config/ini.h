/*
 * The syntax of the configuration file. iniparser reads the values, after a scan that keeps line
 * numbers and refuses whatever it would misread in silence. No message quotes a value.
 */
#pragma once

#include "base/error.h"

enum {
    INI_NAME_MAX = 48,
    INI_VALUE_MAX = 960, /* with its key, within iniparser's line of 1,022 bytes */
};

struct ini_entry {
    char key[INI_NAME_MAX + 1]; /* in lower case, with '_' for '-' */
    const char *value;
    unsigned line;
    bool comment_touches; /* as in x#y: harmless after a number, but may have cut a text short */
};

/* "[library main]" has the kind "library" and the name "main", both in lower case. */
struct ini_section {
    char kind[INI_NAME_MAX + 1], name[INI_NAME_MAX + 1];
    unsigned line;
    struct ini_entry *entries;
    size_t count;
};

struct ini {
    struct ini_section *sections;
    size_t count;
    struct ini_entry *entries; /* of all the sections */
    size_t entry_count;
    void *values;
};

/* On one thread at a time. `line` tells where a failure lies, or 0. Call ini_free in any case. */
MUST_CHECK int ini_parse(const uint8_t *data, size_t length, struct ini *ini, unsigned *line,
                         struct error *error);
void ini_free(struct ini *ini);

const struct ini_entry *ini_find(const struct ini_section *section, const char *key);
