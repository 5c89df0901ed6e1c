/*
 * The label: what a cartridge is, and where each partition's data ends. Storing it is the one step
 * that makes a change real; whatever lies beyond the ends that it names does not exist.
 * Private to media/.
 */
#pragma once

#include "media/layout.h"

#define LABEL_NAME "label"

struct partition {
    uint64_t capacity;
    uint64_t salt;  /* drawn whenever the partition is emptied */
    uint64_t stamp; /* the last segment's identity, drawn whenever that changes */
    uint32_t segments;
    struct cartridge_position last_start, end; /* of the last segment */
};

struct usage {
    uint64_t counters[CARTRIDGE_COUNTERS];
    char last_drives[CARTRIDGE_LOADS_REMEMBERED][CARTRIDGE_DRIVE_NAME_MAX + 1];
};

struct label {
    uint64_t sequence;
    struct cartridge_summary summary; /* without the totals, which label_summarize adds */
    bool being_written;               /* so the files may hold more than the label names */
    uint32_t segment_size, change_reference;
    struct partition partitions[PARTITIONS_MAX];
    struct usage usage; /* last, so that the rest can be copied without it */
};

/* The label's file, once something is to be stored. */
struct label_file {
    int fd;
    bool is_settled; /* the latest label is known to be on stable storage */
    bool sync_failed;
};

MUST_CHECK int label_create(const char *directory, const struct cartridge_spec *spec,
                            struct error *error);
/* Starts the disk reading it, and does not wait. */
void label_prefetch(const char *directory);
MUST_CHECK int label_load(const char *directory, struct label *label, struct error *error);
/* Durably. Its sequence must be one above that of the latest. Returns 0 or -errno. */
MUST_CHECK int label_store(struct label_file *file, const char *directory,
                           const struct label *label);

MUST_CHECK int label_set_home(struct label *label, const char *home, struct error *error);
void label_summarize(const struct label *label, struct cartridge_summary *summary);
