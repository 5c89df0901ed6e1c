/*
 * The inventory on disk: a snapshot, and a journal of the moves made since. Only a snapshot changes
 * which cartridges are held, so damage to the journal cannot lose one. docs/library-state.md has
 * the format.
 */
#pragma once

#include "base/error.h"
#include "base/file.h"
#include "changer/inventory.h"

enum { MOVES_PER_RECORD = 2 };

/* Its changer's turn owns it. */
struct inventory_file {
    char snapshot_path[PATH_MAX], journal_path[PATH_MAX];
    int journal;
    uint64_t epoch; /* of the snapshot, and of each record that follows it */
    unsigned records;
    bool stale; /* the files may not say what memory says: a snapshot must come first */
};

/* Call inventory_file_close whatever the result. */
MUST_CHECK int inventory_file_open(struct inventory_file *file, const char *prefix,
                                   struct error *error);
void inventory_file_close(struct inventory_file *file);

/*
 * Adds a holding for each cartridge, with its place but in no element. Fails with ENOENT or
 * EBADMSG, adding none, when there is no snapshot to go by; and with EPROTONOSUPPORT when it is
 * newer.
 */
MUST_CHECK int inventory_load(struct inventory_file *file, struct inventory *inventory,
                              struct error *error);

/* These are durable. After a failure, undo the change in memory and call inventory_mend. */
MUST_CHECK int inventory_save(struct inventory_file *file, const struct inventory *inventory,
                              struct error *error);
MUST_CHECK int inventory_save_without(struct inventory_file *file,
                                      const struct inventory *inventory,
                                      const struct holding *leaving, struct error *error);
/* `moved` are copies of holdings as they are about to be. */
MUST_CHECK int inventory_journal(struct inventory_file *file, const struct inventory *inventory,
                                 const struct holding *moved, size_t count, struct error *error);
/* Tries to bring stale files back in line, so that a change that was refused stays undone. */
void inventory_mend(struct inventory_file *file, const struct inventory *inventory);
