/*
 * Copies of cartridges in an S3 bucket; docs/vault.md has the layout and the rules.
 *
 * Any thread but a network loop may call anything, several at once. Calls block. Besides the
 * failures of catalogue.h: ESTALE the two copies have diverged, ENOENT the vault has no such
 * cartridge, EBADMSG its copy is damaged, EACCES the store refuses us, EIO it cannot be reached.
 */
#pragma once

#include "media/catalogue.h"
#include "media/progress.h"
#include "media/vault/settings.h"

struct vault;

/*
 * Sets the catalogue's recall hook. Touches neither libcurl nor the network, so it succeeds while
 * the store is down. The caller holds the data directory's lock.
 */
MUST_CHECK int vault_open(const struct vault_settings *settings, struct catalogue *catalogue,
                          const char *data_dir, struct vault **vault, struct error *error);
/* Interrupts the queue's push. Other calls, and recalls, must have returned. Takes null. */
void vault_close(struct vault *vault);

struct vault_request {
    const char *barcode;
    bool force; /* replace a copy that has diverged */
    bool evict; /* pushing only: read the copy back, then free the local data */
    struct progress progress;
};

struct vault_outcome {
    bool changed;                         /* false when the other side was up to date */
    bool is_new;                          /* the other side had no cartridge of this barcode */
    uint64_t segments, bytes;             /* that the cartridge has */
    uint64_t segments_moved, bytes_moved; /* over the network, not counting reading back */
};

/* Gives way, with EBUSY, when a drive wants the cartridge. What was sent is not sent again. */
MUST_CHECK int vault_push(struct vault *vault, const struct vault_request *request,
                          struct vault_outcome *outcome, struct error *error);
/* A new cartridge has no home. One that replaces another, evicted or not, keeps that one's. */
MUST_CHECK int vault_pull(struct vault *vault, const struct vault_request *request,
                          struct vault_outcome *outcome, struct error *error);

/* How the cartridge here stands to the vault's copy. */
enum vault_state {
    VAULT_ONLY, /* there is none here, or a blank one */
    VAULT_SAME,
    VAULT_EVICTED,    /* the same, and its data is in the vault alone */
    VAULT_AHEAD,      /* written here since: push it */
    VAULT_BEHIND,     /* another server has pushed since: pull it */
    VAULT_DIVERGED,   /* both, or it is another cartridge with that barcode */
    VAULT_UNREADABLE, /* the copy's manifest is damaged or too new: only its barcode is known */
};

/* "vault-only", "same", "evicted", "ahead", "behind", "diverged" or "unreadable". */
const char *vault_state_name(enum vault_state state);

struct vault_entry {
    char barcode[BARCODE_MAX + 1];
    enum vault_state state;
    enum medium_format format;
    enum cartridge_kind kind;
    uint64_t capacity, used;
    uint64_t written_ms, pushed_ms; /* since 1970; written_ms is 0 for a blank one */
    char pushed_by[64 + 1];         /* a host name */
};

/* Visits the vault's cartridges in order of barcode, until `visit` returns -errno. */
MUST_CHECK int vault_list(struct vault *vault,
                          int (*visit)(void *context, const struct vault_entry *entry),
                          void *context, const struct progress *progress, struct error *error);

/* The queue of `auto = yes`. Without that setting these do nothing. */

/* Starts the thread that pushes what is queued, or was when the server last stopped. */
MUST_CHECK int vault_start_queue(struct vault *vault, struct error *error);
/*
 * For a cartridge that a host has moved to a mail slot. Waits for the local disk, never for the
 * store. Call it before the move is answered, and the push survives any crash after that.
 */
MUST_CHECK int vault_enqueue(struct vault *vault, const char *barcode, struct error *error);

struct vault_pending {
    char barcode[BARCODE_MAX + 1];
    unsigned failures;
    struct error last_failure;
};

/* Gives the first whose barcode sorts after `after`, which is "" to begin with. Never waits. */
bool vault_next_pending(struct vault *vault, const char *after, struct vault_pending *pending);
