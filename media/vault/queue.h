/* The cartridges that wait to be pushed, each an empty file in <data_dir>/vault-queue/. Private. */
#pragma once

#include "media/vault/job.h"

/* Reads what is queued. */
MUST_CHECK int vault_queue_open(struct vault *vault, struct vault_queue **queue,
                                struct error *error);
/* Takes null. */
void vault_queue_close(struct vault_queue *queue);
