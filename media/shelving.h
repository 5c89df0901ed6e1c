/*
 * The directory of cartridges, `root`, into which and out of which they move by renaming, so that
 * each is there wholly or not at all. Private to media/. Results are 0 or -errno.
 */
#pragma once

#include <limits.h>

#include "base/util.h"

/* Finishes or undoes what a crash interrupted. Nothing else may be at work in the root. */
void shelving_recover(const char *root);

/* Makes an empty directory, which the next recovery would remove. */
MUST_CHECK int shelving_stage(const char *root, char staging[PATH_MAX]);
void shelving_discard(const char *root, const char *staging);

/* These are durable. When they fail, the cartridge is put back as it was, if the disk allows. */
MUST_CHECK int shelving_add(const char *root, const char *staging, const char *barcode);
MUST_CHECK int shelving_replace(const char *root, const char *staging, const char *barcode);
MUST_CHECK int shelving_remove(const char *root, const char *barcode);
