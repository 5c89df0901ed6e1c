/*
 * The revisions that a copy of a cartridge descends from. Each side keeps its own, so that either
 * can tell whether replacing the other would lose anything. Private to media/vault/.
 */
#pragma once

#include "base/reader.h"
#include "base/writer.h"
#include "media/cartridge.h"

enum {
    LINEAGE_MAX = 256,
    LINEAGE_LENGTH = 2 + 8 * LINEAGE_MAX,
};

struct lineage {
    size_t count;
    uint64_t revisions[LINEAGE_MAX]; /* that were pushed; the latest first */
};

bool lineage_holds(const struct lineage *lineage, uint64_t revision);
/* Forgets the oldest when it is full. */
void lineage_add(struct lineage *lineage, uint64_t revision);

void put_lineage(struct writer *writer, const struct lineage *lineage);
void take_lineage(struct reader *reader, struct lineage *lineage);

/* In a cartridge's directory. One that cannot be read is empty, which errs towards refusing. */
void lineage_load(const char *directory, struct lineage *lineage);
/* Refuses to replace one of a newer format version. */
MUST_CHECK int lineage_save(const char *directory, const struct lineage *lineage,
                            struct error *error);
