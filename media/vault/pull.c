/* Pulling a whole cartridge, and recalling the segments of an evicted one. */
#include "media/vault/pull.h"

#include <errno.h>
#include <fcntl.h>

#include "base/file.h"
#include "base/log.h"
#include "media/vault/bucket.h"

/* Belongs to the pulling thread. Helpers only read it. */
struct pull {
    struct vault_job job;
    struct manifest manifest;
    const char *directory;
    bool is_recall;
    struct error *error; /* for check_file */
};

enum vault_state vault_compare(const struct vault *vault, const struct manifest_head *head,
                               struct cartridge_summary *local)
{
    char directory[PATH_MAX];
    if (!text_format(directory, sizeof directory, "%s/cartridges/%s", vault->data_dir,
                     head->entry.barcode))
        directory[0] = '\0';
    *local = (struct cartridge_summary){0};
    bool exists = catalogue_find(vault->catalogue, head->entry.barcode, local);
    return manifest_compare(head, exists ? local : NULL, directory);
}

/* Whether an earlier recall brought it, and it is now on stable storage. */
static bool is_there(const struct pull *pull, const struct manifest_file *file,
                     struct helper *helper)
{
    char path[PATH_MAX];
    int fd = path_join(path, pull->directory, file->name) < 0 ? -1 : file_open(path, O_RDWR);
    if (fd < 0)
        return false;
    uint8_t digest[SHA256_LENGTH];
    bool is_whole = file_size(fd) == (int64_t)file->size &&
                    digest_of_file(helper, pull->directory, file, digest, NULL) == 0 &&
                    !memcmp(digest, file->digest, sizeof digest) && file_sync(fd) == 0;
    file_close(fd);
    return is_whole;
}

static int receive_file(void *context, size_t number, struct helper *helper, struct error *error)
{
    const struct pull *pull = context;
    const struct manifest_file *file = &pull->manifest.files[number];
    if (pull->is_recall && (!file->is_segment || is_there(pull, file, helper))) {
        helper->job->bytes_done += file->size;
        return 0;
    }
    int result = helper_check(helper);
    return result < 0 ? result : bucket_receive(helper, pull->directory, file, error);
}

static int receive_files(struct pull *pull, const char *directory, struct error *error)
{
    struct vault_outcome whole = {0};
    manifest_count(&pull->manifest, &whole);
    pull->job.bytes_in_all = whole.bytes;
    pull->directory = directory;
    int result =
        vault_job_share(&pull->job, pull->manifest.head.file_count, receive_file, pull, error);
    return result < 0 ? result : lineage_save(directory, &pull->manifest.head.lineage, error);
}

static enum vault_state state_of(const struct pull *pull, struct cartridge *cartridge)
{
    struct cartridge_info info;
    cartridge_get_info(cartridge, &info);
    return manifest_compare(&pull->manifest.head, &info.summary, cartridge_directory(cartridge));
}

static int recall(struct pull *pull, struct cartridge *cartridge, struct error *error)
{
    enum vault_state state = state_of(pull, cartridge);
    if (state == VAULT_SAME)
        return 0;
    if (state != VAULT_EVICTED)
        return failure(error, ESTALE,
                       "%s has replaced the vault's copy of cartridge %s since it was evicted: "
                       "take that one with vault pull%s",
                       pull->manifest.head.entry.pushed_by, pull->job.barcode,
                       state == VAULT_BEHIND ? "" : " --force");

    pull->is_recall = true;
    int result = receive_files(pull, cartridge_directory(cartridge), error);
    /* What has arrived is kept for the next recall, unless the drives need the room. */
    struct error trouble;
    if ((result == -ENOSPC || result == -EDQUOT) && cartridge_evict(cartridge, &trouble) < 0)
        log_warning("%s", trouble.text);
    return result < 0 ? result : cartridge_restore(cartridge, error);
}

static int watch_flag(void *cancel, uint64_t bytes_done, uint64_t bytes_in_all)
{
    (void)bytes_done;
    (void)bytes_in_all;
    return *(const _Atomic bool *)cancel ? -ECANCELED : 0;
}

int vault_recall(void *vault, struct cartridge *cartridge, const _Atomic bool *cancel,
                 struct error *error)
{
    struct cartridge_info info;
    cartridge_get_info(cartridge, &info);
    const char *barcode = info.summary.barcode;
    log_info("recalling cartridge %s (%s) from the vault", barcode,
             format_size(info.summary.used).text);

    struct pull pull = {0};
    int result = vault_job_begin(&pull.job, vault, barcode,
                                 &(struct progress){watch_flag, (void *)cancel}, error);
    if (result == 0)
        result = bucket_get_manifest(&pull.job, &pull.manifest, NULL, error);
    if (result == 0)
        result = recall(&pull, cartridge, error);
    manifest_free(&pull.manifest);
    return vault_job_end(&pull.job, result, error);
}

/* A drive that asks meanwhile takes the recall over. */
static int recall_in_place(struct pull *pull, struct error *error)
{
    struct catalogue *catalogue = pull->job.vault->catalogue;
    struct cartridge *cartridge;
    int result =
        catalogue_borrow(catalogue, pull->job.barcode, &pull->job.wanted, &cartridge, error);
    if (result < 0)
        return result;
    result = recall(pull, cartridge, error);
    catalogue_release(catalogue, cartridge, NULL);
    return result;
}

static int mismatch(const struct pull *pull, struct error *error)
{
    return failure(error, EBADMSG, "the vault's manifest of %s does not match the label it names",
                   pull->job.barcode);
}

static int check_file(void *context, const struct cartridge_file *needed)
{
    const struct pull *pull = context;
    const struct manifest_file *file = manifest_find(&pull->manifest, needed->name);
    return file && file->size == needed->size ? 0 : mismatch(pull, pull->error);
}

static int check_arrival(struct pull *pull, const char *home, struct error *error)
{
    struct cartridge *cartridge;
    int result = cartridge_open(pull->directory, &cartridge, error);
    if (result < 0)
        return result;
    pull->error = error;
    result = state_of(pull, cartridge) == VAULT_SAME
                 ? cartridge_each_file(cartridge, check_file, pull, error)
                 : mismatch(pull, error);
    struct cartridge_info info;
    cartridge_get_info(cartridge, &info);
    if (result == 0 && strcmp(info.summary.home, home) != 0)
        result = cartridge_set_home(cartridge, home, error);
    int closed = cartridge_close(cartridge, result < 0 ? NULL : error);
    return result < 0 ? result : closed;
}

static int fetch_whole(struct pull *pull, const struct cartridge_summary *replaces,
                       struct error *error)
{
    struct catalogue *catalogue = pull->job.vault->catalogue;
    char directory[PATH_MAX];
    int result = catalogue_stage(catalogue, directory, error);
    if (result < 0)
        return result;
    result = receive_files(pull, directory, error);
    if (result == 0)
        result = check_arrival(pull, replaces ? replaces->home : "", error);
    pull->directory = NULL;
    if (result == 0)
        return catalogue_adopt(catalogue, directory, pull->job.barcode, replaces, error);
    directory_remove_all(directory);
    return result;
}

static int run(struct pull *pull, bool force, struct vault_outcome *outcome, struct error *error)
{
    const char *barcode = pull->job.barcode;
    struct cartridge_summary local;
    enum vault_state state = vault_compare(pull->job.vault, &pull->manifest.head, &local);
    manifest_count(&pull->manifest, outcome);
    outcome->is_new = !local.barcode[0];
    outcome->changed = force || state != VAULT_SAME;
    if (!outcome->changed)
        return 0;
    if (!force && state == VAULT_EVICTED)
        return recall_in_place(pull, error);
    if (!force && state == VAULT_AHEAD)
        return failure(error, ESTALE,
                       "cartridge %s has been written since it was pushed: push it, or give that "
                       "up with --force",
                       barcode);
    if (!force && state == VAULT_DIVERGED)
        return failure(error, ESTALE,
                       "cartridge %s has diverged from the copy that %s pushed: pull --force "
                       "replaces this one, and push --force that one",
                       barcode, pull->manifest.head.entry.pushed_by);
    if (local.in_use)
        return failure(error, EBUSY, "cartridge %s is in use: unload it, or wait", barcode);
    return fetch_whole(pull, outcome->is_new ? NULL : &local, error);
}

int vault_pull(struct vault *vault, const struct vault_request *request,
               struct vault_outcome *outcome, struct error *error)
{
    *outcome = (struct vault_outcome){0};
    struct pull pull = {0};
    int result = vault_job_begin(&pull.job, vault, request->barcode, &request->progress, error);
    if (result == 0)
        result = bucket_get_manifest(&pull.job, &pull.manifest, NULL, error);
    if (result == 0)
        result = run(&pull, request->force, outcome, error);
    outcome->segments_moved = pull.job.segments_moved;
    outcome->bytes_moved = pull.job.bytes_moved;
    manifest_free(&pull.manifest);
    return vault_job_end(&pull.job, result, error);
}
