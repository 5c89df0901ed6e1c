/* What the vault's opening needs of pull.c. Private to media/vault/. */
#pragma once

#include "media/vault/job.h"

/* The catalogue's recall hook. */
int vault_recall(void *vault, struct cartridge *cartridge, const _Atomic bool *cancel,
                 struct error *error);

/* How the cartridge of the head's barcode stands. `local` is zeroed when there is none. */
enum vault_state vault_compare(const struct vault *vault, const struct manifest_head *head,
                               struct cartridge_summary *local);
