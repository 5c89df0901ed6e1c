/* What sets this installation apart from every other: a random number, drawn once. */
#pragma once

#include "base/error.h"

struct installation {
    uint64_t number;
};

/* The caller holds the data directory's lock. It is kept twice, and one copy mends the other. */
MUST_CHECK int installation_load(const char *data_dir, struct installation *installation,
                                 struct error *error);

/*
 * The serial number of a unit such as "main/drive1", which is the same for good. It has `digits`
 * decimal digits, or if that is 0, ten letters and digits.
 */
void installation_serial(const struct installation *installation, const char *unit, unsigned digits,
                         char *serial, size_t size);
