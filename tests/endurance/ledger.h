/* What a host has sent to one cartridge, and so what the cartridge may be found to hold. */
#pragma once

#include "base/util.h"

enum {
    LEDGER_PARTITIONS = 3,
    LEDGER_OBJECTS = 80, /* in a partition */
    LONGEST_BLOCK = 1 << 20
};

struct object {
    uint64_t seed;
    size_t length; /* 0 for a filemark */
};

struct content {
    unsigned partitions, count[LEDGER_PARTITIONS];
    struct object objects[LEDGER_PARTITIONS][LEDGER_OBJECTS];
};

/*
 * The tape holds either `promised`, or a prefix of `sent` with at least `kept` objects. The two
 * differ in more than length while an overwrite or a format is not yet synced.
 */
struct ledger {
    struct content promised, sent;
    unsigned kept[LEDGER_PARTITIONS];
    uint64_t attribute_promised, attribute_sent; /* 0 for none */
};

void ledger_init(struct ledger *ledger);
/* These come before the command is sent. */
void ledger_cut(struct ledger *ledger, unsigned partition, unsigned position);
void ledger_write(struct ledger *ledger, unsigned partition, unsigned position,
                  struct object object);
void ledger_format(struct ledger *ledger, unsigned partitions);
/* All that was sent has been promised. */
void ledger_promise(struct ledger *ledger);
/* Whether every outcome leaves something on the tape. */
bool ledger_is_surely_written(const struct ledger *ledger);

/* Half of all seeds give compressible bytes. They are valid until the next call. */
const uint8_t *object_bytes(struct object object);

/* The comparison of a whole tape with its ledger. */
struct audit {
    struct ledger *ledger;
    bool fits_promised, fits_sent;
    unsigned partitions, count[LEDGER_PARTITIONS];
};

struct audit audit_begin(struct ledger *ledger, unsigned partitions);
/* The partition's next object. Returns false once the tape is none that the ledger allows. */
bool audit_object(struct audit *audit, unsigned partition, const uint8_t *data, size_t length);
/* Returns the same. If true, the ledger promises what was found. */
bool audit_end(struct audit *audit);
