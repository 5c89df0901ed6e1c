/* Listing the vault's cartridges, a page of manifests at a time. */
#include <errno.h>
#include <stdlib.h>

#include "media/vault/bucket.h"
#include "media/vault/pull.h"

/* Belongs to the listing thread, but each helper fills in the entry of its task. */
struct listing {
    struct vault_job job;
    int (*visit)(void *context, const struct vault_entry *entry);
    void *context;
    const struct s3_page *page;
    struct vault_entry entries[S3_PAGE_MAX]; /* without a barcode for what is no cartridge */
};

const char *vault_state_name(enum vault_state state)
{
    static const char *const names[] = {
        [VAULT_ONLY] = "vault-only",       [VAULT_SAME] = "same",     [VAULT_EVICTED] = "evicted",
        [VAULT_AHEAD] = "ahead",           [VAULT_BEHIND] = "behind", [VAULT_DIVERGED] = "diverged",
        [VAULT_UNREADABLE] = "unreadable",
    };
    return names[state];
}

static int describe(void *context, size_t number, struct helper *helper, struct error *error)
{
    struct listing *listing = context;
    const struct vault *vault = listing->job.vault;
    const char *barcode = listing->page->objects[number].name;
    struct vault_entry *entry = &listing->entries[number];
    *entry = (struct vault_entry){.state = VAULT_UNREADABLE};
    if (barcode_check(barcode, NULL) < 0)
        return 0;

    struct manifest_head head;
    struct cartridge_summary local;
    int result = bucket_get_head(vault, helper->s3, barcode, &head, error);
    if (result == 0) {
        *entry = head.entry;
        entry->state = vault_compare(vault, &head, &local);
    } else if (result == -EBADMSG || result == -EPROTONOSUPPORT) {
        text_copy(entry->barcode, sizeof entry->barcode, barcode);
    } else if (result != -ENOENT) {
        return result;
    }
    return 0;
}

static int list_page(void *context, const struct s3_page *page, struct error *error)
{
    struct listing *listing = context;
    listing->page = page;
    int result = vault_job_share(&listing->job, page->count, describe, listing, error);
    for (size_t i = 0; result == 0 && i < page->count; i++)
        if (listing->entries[i].barcode[0] &&
            (result = listing->visit(listing->context, &listing->entries[i])) < 0)
            return failure_errno(error, result, "the listing was given up");
    return result;
}

int vault_list(struct vault *vault, int (*visit)(void *context, const struct vault_entry *entry),
               void *context, const struct progress *progress, struct error *error)
{
    struct listing *listing = malloc(sizeof *listing);
    if (!listing)
        return failure_errno(error, ENOMEM, "cannot list the vault");
    listing->visit = visit;
    listing->context = context;

    char folder[S3_KEY_SIZE];
    bucket_key(folder, vault, MANIFESTS_FOLDER "/");
    int result = vault_job_begin(&listing->job, vault, NULL, progress, error);
    if (result == 0)
        result = s3_list(listing->job.s3, folder, list_page, listing, error);
    result = vault_job_end(&listing->job, result, error);
    free(listing);
    return result;
}
