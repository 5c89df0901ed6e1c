/* An open cartridge, as the files that make it up share it. Private to media/. */
#pragma once

#include <pthread.h>

#include "media/tail.h"

#define MEMORY_NAME "memory"

/* The attributes as they are stored. */
struct memory {
    uint8_t *bytes;
    size_t length;
    bool damaged;
};

struct cartridge {
    char directory[PATH_MAX];

    /* Held for a whole call, across I/O. It guards everything below. */
    pthread_mutex_t turn;
    struct label_file label_file;
    struct view view;
    int sync_failure; /* for good, once a sync has failed */
    bool has_begun_writing;
    bool is_untidy; /* the files may hold more than `label` names */
    uint64_t prng;

    /* Never held across I/O. Changing these takes both locks, but label.usage has only this one. */
    pthread_mutex_t glance;
    struct label label;  /* with what was appended since the last sync */
    struct label stored; /* as on stable storage */
    struct memory memory;
    bool has_new_usage;

    struct tail tail; /* under `turn` */
};

/* The caller of these holds `turn`. */

/* A copy of the label to change, and then to publish or to commit. */
struct label cartridge_draft(struct cartridge *cartridge);
void cartridge_publish(struct cartridge *cartridge, const struct label *label);
/* Syncs what was appended, then stores and publishes the label. */
MUST_CHECK int cartridge_commit(struct cartridge *cartridge, struct label *label,
                                struct error *error);
/* Explains an I/O failure. If it was a sync that failed, gives up what was not synced. */
MUST_CHECK int cartridge_write_failure(struct cartridge *cartridge, int code, struct error *error);

struct row cartridge_row(const struct cartridge *cartridge, unsigned partition);
/* Whether the partition exists and its data is here. */
MUST_CHECK int cartridge_check_partition(const struct cartridge *cartridge, unsigned partition,
                                         struct error *error);
/* Finds the place before a target that is before the end of data, and leaves the view on it. */
MUST_CHECK int cartridge_find(struct cartridge *cartridge, unsigned partition, struct target target,
                              struct cartridge_position *position, struct error *error);
/* Removes from the files all that the label does not name. */
MUST_CHECK int cartridge_tidy(struct cartridge *cartridge, struct error *error);

MUST_CHECK int memory_load(struct cartridge *cartridge, struct error *error);
/* Drops the attributes of partitions from `first` on. */
MUST_CHECK int memory_drop_partitions(struct cartridge *cartridge, unsigned first,
                                      struct error *error);

/* These take their turn themselves. */

/* As cartridge_read, but reads headers alone: the run needs no buffer, and gets no data. */
MUST_CHECK int cartridge_read_headers(struct cartridge *cartridge, unsigned partition,
                                      uint64_t object, struct record_run *run, struct error *error);

/* For the catalogue. Renaming a cartridge's directory is sticking another barcode on it. */
void cartridge_set_barcode(struct cartridge *cartridge, const char *barcode);
void cartridge_get_summary(struct cartridge *cartridge, struct cartridge_summary *summary);
/* The two halves of cartridge_close. */
int cartridge_finish(struct cartridge *cartridge, struct error *error);
void cartridge_free(struct cartridge *cartridge);
