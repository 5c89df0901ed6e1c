/* Opening and closing the vault. */
#include <errno.h>
#include <stdlib.h>

#include "media/vault/pull.h"
#include "media/vault/queue.h"

static void discard(struct vault *vault)
{
    explicit_bzero(&vault->settings, sizeof vault->settings);
    free(vault);
}

int vault_open(const struct vault_settings *settings, struct catalogue *catalogue,
               const char *data_dir, struct vault **vault, struct error *error)
{
    struct vault *opened = calloc(1, sizeof *opened);
    if (!opened)
        return failure_errno(error, ENOMEM, "cannot open the vault");
    opened->settings = *settings;
    opened->catalogue = catalogue;
    vault_settings_complete(&opened->settings);

    const char *key;
    int result = text_copy(opened->data_dir, sizeof opened->data_dir, data_dir)
                     ? vault_settings_check(&opened->settings, &key, error)
                     : failure_errno(error, ENAMETOOLONG, "cannot open the vault");
    if (result == 0 && settings->automatic)
        result = vault_queue_open(opened, &opened->queue, error);
    if (result < 0) {
        discard(opened);
        return result;
    }
    catalogue_set_recall(catalogue, &(struct recall_hook){vault_recall, opened});
    *vault = opened;
    return 0;
}

void vault_close(struct vault *vault)
{
    if (!vault)
        return;
    catalogue_set_recall(vault->catalogue, NULL);
    vault_queue_close(vault->queue);
    discard(vault);
}
