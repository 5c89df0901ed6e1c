/*
 * A small data directory with every kind of stored file, and what hosts must find in it.
 * tests/fixtures/data-1 is one of format version 1. Never make that again: add another.
 */
#pragma once

#include "tests/endurance/trial.h"

#define HOMESTEAD_FIXTURE "tests/fixtures/data-1"

enum holding {
    HOLDS_SERIALS = 1 << 0, /* the fixture's */
    HOLDS_PLACES = 1 << 1,
    HOLDS_MIXED_TAPE = 1 << 2, /* TY0001L8: plain, LZ4 and encrypted blocks */
    HOLDS_PLAIN_TAPE = 1 << 3, /* TY0002L8 */
    HOLDS_ZSTD_TAPE = 1 << 4,  /* ZS0001L8 */
    HOLDS_ATTRIBUTE = 1 << 5,
    HOLDS_LINEAGE = 1 << 6,
    HOLDS_REGISTRATION = 1 << 7,
    HOLDS_IDENTIFIER = 1 << 8,
    HOLDS_STATISTICS = 1 << 9,
    HOLDS_MODE_PAGE = 1 << 10,
    HOLDS_EXTERNAL_DATA = 1 << 11,
    HOLDS_HISTORY = 1 << 12,
    HOLDS_MICROCODE = 1 << 13,
};

/* A server that is not running, and has no data directory yet. */
struct server *homestead_prepare(void);
/* Has the server make the directory, and stops it. */
void homestead_furnish(struct server *server);
/* Replaces the directory with a copy of the fixture. */
void homestead_restore(const struct server *server);

/*
 * Which holdings the running server refuses to give, or has reset to their defaults. Anything else
 * that differs fails the test. It leaves TY0001L8 in the first drive, if that can load it.
 */
unsigned homestead_losses(const struct server *server);

/* The fixture's files, relative to it and sorted. The list ends with null. */
const char **homestead_files(void);
