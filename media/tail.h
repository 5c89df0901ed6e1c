/* The last segment of a partition, open for appending. Private to media/. Results are -errno. */
#pragma once

#include <sys/uio.h>

#include "media/index.h"

enum { BATCH_MAX = 512 };

struct tail {
    bool is_open;
    bool has_unsynced_data, has_unsynced_name;
    bool sync_failed;
    const char *directory;
    struct segment segment;
    int data, index;
    uint64_t writing_to, dropped_to; /* how far write-back has been started, and finished */

    /* Room for one batch. */
    struct iovec pieces[3 * BATCH_MAX];
    uint8_t headers[BATCH_MAX][RECORD_HEADER_LENGTH];
    uint8_t entries[BATCH_MAX][INDEX_ENTRY_LENGTH];
};

MUST_CHECK int tail_open(struct tail *tail, const struct row *row);
/* Makes the files of the segment that is to follow the row's last. */
MUST_CHECK int tail_create(struct tail *tail, const struct row *row);
void tail_close(struct tail *tail);

/* Appends up to BATCH_MAX records, all or none. */
MUST_CHECK int tail_append(struct tail *tail, const struct record *records, size_t count);
MUST_CHECK int tail_append_trailer(struct tail *tail, const struct row *row);
MUST_CHECK int tail_sync(struct tail *tail);
/* Spares the next mount a rebuild after a power cut; nothing depends on it. */
void tail_sync_index(struct tail *tail);

/* Cuts the row's last segment and its index back to the end of data. The tail must be closed. */
MUST_CHECK int tail_trim(struct tail *tail, const struct row *row);
