/*
 * All the cartridges of a data directory, in <data_dir>/cartridges/<BARCODE>/. It knows what they
 * are and who is using them, but not where they are: that is the changer's inventory.
 *
 * Any thread may call anything. Calls may wait for the disk, except those marked "never waits".
 * Besides the failures of cartridge.h: ENOENT no such barcode, EEXIST it is taken, EBUSY in use.
 */
#pragma once

#include <limits.h>

#include "media/cartridge.h"

struct catalogue;

/*
 * The caller holds the data directory's lock. Clears away what a crash left half made. A cartridge
 * whose label cannot be read is logged, and listed as damaged.
 */
MUST_CHECK int catalogue_open(const char *data_dir, struct catalogue **catalogue,
                              struct error *error);
/* Every cartridge must have been released. */
void catalogue_close(struct catalogue *catalogue);

/* These never wait, and are up to date for a cartridge in use too. `summary` may be null. */
bool catalogue_find(struct catalogue *catalogue, const char *barcode,
                    struct cartridge_summary *summary);
size_t catalogue_count(struct catalogue *catalogue);
/* Gives the first cartridge whose barcode sorts after `after`, which is "" to begin with. */
bool catalogue_next(struct catalogue *catalogue, const char *after,
                    struct cartridge_summary *summary);

/* Using a cartridge. There is one user at a time. */

enum cartridge_use {
    USE_DRIVE,
    USE_READ,  /* verifying, dumping or exporting */
    USE_LABEL, /* changing its label; opens an evicted cartridge too */
    USE_VAULT, /* so does this */
};

/* Fails with ENOMEDIUM when it is evicted: call catalogue_recall, then try again. */
MUST_CHECK int catalogue_acquire(struct catalogue *catalogue, const char *barcode,
                                 enum cartridge_use use, struct cartridge **cartridge,
                                 struct error *error);
/* As USE_VAULT, but USE_DRIVE and USE_LABEL set `*wanted`, and wait for its release. */
MUST_CHECK int catalogue_borrow(struct catalogue *catalogue, const char *barcode,
                                _Atomic bool *wanted, struct cartridge **cartridge,
                                struct error *error);
/* In place of cartridge_close, with the same result. */
int catalogue_release(struct catalogue *catalogue, struct cartridge *cartridge,
                      struct error *error);

/* Each of these is durable, and happens wholly or not at all. */
MUST_CHECK int catalogue_create(struct catalogue *catalogue, const struct cartridge_spec *spec,
                                struct error *error);
/* A WORM cartridge (EPERM), a write-protected one (EROFS) or a newer release's needs `force`. */
MUST_CHECK int catalogue_delete(struct catalogue *catalogue, const char *barcode, bool force,
                                struct error *error);
MUST_CHECK int catalogue_set_protected(struct catalogue *catalogue, const char *barcode,
                                       bool write_protected, struct error *error);
/* Free, even while it is in use, when that is its home already. */
MUST_CHECK int catalogue_set_home(struct catalogue *catalogue, const char *barcode,
                                  const char *home, struct error *error);

/*
 * Importing and pulling. Make a staging directory; fill it, either with cartridge_create,
 * cartridge_open, cartridge_append and cartridge_close or with synced copies of a cartridge's
 * files; then adopt it. To give up, directory_remove_all it, as the next start would.
 */
MUST_CHECK int catalogue_stage(struct catalogue *catalogue, char directory[PATH_MAX],
                               struct error *error);
/*
 * Checks the label and moves the directory in as `barcode`. With `replaces` it takes the place of
 * an idle cartridge of that barcode, provided that it still has this summary's id and revision
 * (else ESTALE). The staging directory is gone afterwards, whatever the result.
 */
MUST_CHECK int catalogue_adopt(struct catalogue *catalogue, const char *directory,
                               const char *barcode, const struct cartridge_summary *replaces,
                               struct error *error);

/* Recalling an evicted cartridge. */

struct recall_hook {
    /*
     * Puts back the segments of a cartridge that has been acquired for it, and calls
     * cartridge_restore. Gives up with ECANCELED soon after `*cancel` is set.
     */
    int (*recall)(void *context, struct cartridge *cartridge, const _Atomic bool *cancel,
                  struct error *error);
    void *context;
};

/* Null takes it away. Its context must outlast the recalls that are running. */
void catalogue_set_recall(struct catalogue *catalogue, const struct recall_hook *hook);
/* May take hours. Succeeds at once when it is not evicted. `cancel` may be null. */
MUST_CHECK int catalogue_recall(struct catalogue *catalogue, const char *barcode,
                                const _Atomic bool *cancel, struct error *error);
