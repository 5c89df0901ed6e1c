/*
 * Pushing. A manifest of generation G names only objects that its predecessor named, or that were
 * sent for G. So once G is published, no later manifest can need an object of generation G or
 * below that G does not name: removing those is safe whatever other servers are doing.
 */
#include <errno.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "media/label.h"
#include "media/vault/bucket.h"

/* Belongs to the pushing thread, but each helper changes the file of its task. */
struct push {
    struct vault_job job;
    const struct vault_request *request;
    struct cartridge *cartridge;
    const char *directory;
    struct cartridge_summary summary;
    struct predecessor predecessor;
    struct manifest former; /* without files when there is none, or it is damaged */
    struct manifest manifest;
    size_t room;                /* in manifest.files */
    const struct s3_page *page; /* that is being swept */
    struct error *error;        /* for add_file */
};

static int check_state(const struct push *push, struct error *error)
{
    const char *barcode = push->job.barcode, *by = push->former.head.entry.pushed_by;
    enum vault_state state = manifest_compare(&push->former.head, &push->summary, push->directory);
    if (state == VAULT_SAME || state == VAULT_EVICTED)
        return 0;
    if (push->summary.evicted)
        return failure(error, ENOMEDIUM,
                       "cartridge %s is evicted, and %s has since replaced its copy: pull that",
                       barcode, by);
    if (state == VAULT_AHEAD || push->request->force)
        return 0;
    if (state == VAULT_BEHIND)
        return failure(error, ESTALE,
                       "%s has pushed a later state of cartridge %s: pull that, or replace it with "
                       "--force",
                       by, barcode);
    return failure(error, ESTALE,
                   "cartridge %s has diverged from the copy that %s pushed: push --force replaces "
                   "that one, and pull --force this one",
                   barcode, by);
}

static int meet_former(struct push *push, struct error *error)
{
    int result = bucket_get_manifest(&push->job, &push->former, &push->predecessor, error);
    if (result == 0)
        return check_state(push, error);
    if (push->summary.evicted)
        return result;
    if (result == -EBADMSG && !push->request->force)
        error_prefix(error, "only --force replaces a copy that cannot be read");
    return result == -ENOENT || (result == -EBADMSG && push->request->force) ? 0 : result;
}

static int add_file(void *context, const struct cartridge_file *local)
{
    struct push *push = context;
    struct manifest *manifest = &push->manifest;
    if (manifest->head.file_count == MANIFEST_FILES_MAX)
        return failure(push->error, EFBIG, "the vault takes cartridges of at most %d segments",
                       MANIFEST_FILES_MAX - 2);
    if (manifest->head.file_count == push->room) {
        size_t room = MAX(2 * push->room, 64);
        struct manifest_file *files = reallocarray(manifest->files, room, sizeof *files);
        if (!files)
            return failure_errno(push->error, ENOMEM, "cannot make a manifest");
        manifest->files = files;
        push->room = room;
    }
    struct manifest_file *file = &manifest->files[manifest->head.file_count++];
    *file = (struct manifest_file){
        .size = local->size, .identity = local->identity, .is_segment = local->is_segment};
    text_copy(file->name, sizeof file->name, local->name);
    return vault_job_check(&push->job);
}

static int draft_manifest(struct push *push, struct error *error)
{
    const struct cartridge_summary *summary = &push->summary;
    struct manifest_head *head = &push->manifest.head;
    *head = (struct manifest_head){
        .entry = {.format = summary->format,
                  .kind = summary->kind,
                  .capacity = summary->capacity,
                  .used = summary->used,
                  .written_ms = summary->written_ms},
        .revision = summary->revision,
        .generation = push->former.files ? push->former.head.generation + 1 : 1,
    };
    memcpy(head->id, summary->id, sizeof head->id);
    text_copy(head->entry.barcode, sizeof head->entry.barcode, push->job.barcode);
    if (gethostname(head->entry.pushed_by, sizeof head->entry.pushed_by - 1) < 0)
        text_copy(head->entry.pushed_by, sizeof head->entry.pushed_by, "another server");
    if (RAND_bytes((uint8_t *)&head->stamp, sizeof head->stamp) != 1)
        return failure(error, EIO, "the system gives no random numbers");
    head->stamp |= 1;

    push->error = error;
    int result = cartridge_each_file(push->cartridge, add_file, push, error);
    if (result == 0)
        manifest_sort(&push->manifest);
    return result;
}

/* An object may serve if the former manifest names it, or an interrupted push has sent it. */
static void consider_object(struct push *push, const struct manifest_file *object)
{
    struct manifest_file *file = manifest_find(&push->manifest, object->name);
    if (!file || file->is_settled || file->size != object->size)
        return;
    const struct manifest_file *former = manifest_find(&push->former, object->name);
    bool is_named = former && is_same_object(former, object);
    file->is_settled = is_named && file->is_segment && former->identity == file->identity &&
                       !memcmp(push->former.head.id, push->summary.id, CARTRIDGE_ID_LENGTH);
    if (file->is_settled || (is_named && !file->generation) ||
        object->generation == push->manifest.head.generation) {
        file->generation = object->generation;
        memcpy(file->digest, object->digest, SHA256_LENGTH);
    }
}

static int consider_page(void *context, const struct s3_page *page, struct error *error)
{
    (void)error;
    struct push *push = context;
    bool is_former_damaged = push->predecessor.exists && !push->former.files;
    struct manifest_file object;
    for (size_t i = 0; i < page->count; i++) {
        if (!object_parse(&page->objects[i], &object))
            continue;
        /* The count of generations went with the manifest, and must not start again. */
        if (is_former_damaged)
            push->manifest.head.generation =
                MAX(push->manifest.head.generation, object.generation + 1);
        else
            consider_object(push, &object);
    }
    return 0;
}

static int list_objects(struct push *push,
                        int (*visit)(void *context, const struct s3_page *, struct error *),
                        struct error *error)
{
    char folder[S3_KEY_SIZE];
    bucket_key(folder, push->job.vault, FILES_FOLDER "/%s/", push->job.barcode);
    return s3_list(push->job.s3, folder, visit, push, error);
}

/*
 * Within one revision only the label changes. Any other difference is damage here, which must not
 * take the place of a sound copy.
 */
static bool must_match_former(const struct push *push)
{
    return !push->request->force && push->former.files &&
           push->former.head.revision == push->summary.revision;
}

static int damaged_here(const struct push *push, struct error *error)
{
    return failure(error, EBADMSG,
                   "cartridge %s differs from its copy though it has not been written, so it is "
                   "damaged here: pull --force repairs it",
                   push->job.barcode);
}

static int send_file(void *context, size_t number, struct helper *helper, struct error *error)
{
    const struct push *push = context;
    struct manifest_file *file = &push->manifest.files[number];
    if (file->is_settled)
        return 0;
    uint8_t digest[SHA256_LENGTH];
    int result = digest_of_file(helper, push->directory, file, digest, error);
    if (result < 0)
        return result;
    if (must_match_former(push) && strcmp(file->name, LABEL_NAME) != 0) {
        const struct manifest_file *former = manifest_find(&push->former, file->name);
        if (!former || memcmp(digest, former->digest, sizeof digest) != 0)
            return damaged_here(push, error);
    }
    if (file->generation && !memcmp(digest, file->digest, sizeof digest)) {
        helper->job->bytes_done += file->size;
        return 0;
    }
    file->generation = push->manifest.head.generation;
    memcpy(file->digest, digest, sizeof digest);
    return bucket_send(helper, push->directory, file, error);
}

static int send_files(struct push *push, struct error *error)
{
    const struct manifest *manifest = &push->manifest;
    if (must_match_former(push) && push->former.head.file_count != manifest->head.file_count)
        return damaged_here(push, error);
    for (size_t i = 0; i < manifest->head.file_count; i++)
        push->job.bytes_in_all +=
            manifest->files[i].size * (!manifest->files[i].is_settled + push->request->evict);
    return vault_job_share(&push->job, manifest->head.file_count, send_file, push, error);
}

static bool is_as_before(const struct push *push)
{
    const struct manifest *former = &push->former, *manifest = &push->manifest;
    if (!former->files || former->head.file_count != manifest->head.file_count)
        return false;
    for (size_t i = 0; i < manifest->head.file_count; i++)
        if (!is_same_object(&former->files[i], &manifest->files[i]))
            return false;
    return true;
}

/* Before publishing, so that this server knows its own push even if it never hears the answer. */
static int extend_lineage(struct push *push, struct error *error)
{
    struct lineage *lineage = &push->manifest.head.lineage;
    lineage_load(push->directory, lineage);
    if (lineage_holds(lineage, push->summary.revision))
        return 0;
    if (push->former.files && push->former.head.revision == push->summary.revision)
        *lineage = push->former.head.lineage;
    lineage_add(lineage, push->summary.revision);
    int result = lineage_save(push->directory, lineage, error);
    /* Evicting is the cure for a full disk, and recalling brings the lineage back. */
    return push->request->evict && (result == -ENOSPC || result == -EDQUOT) ? 0 : result;
}

static int publish(struct push *push, struct vault_outcome *outcome, struct error *error)
{
    int result = extend_lineage(push, error);
    outcome->is_new = !push->predecessor.exists;
    outcome->changed = !is_as_before(push);
    manifest_free(&push->former);
    if (!outcome->changed)
        push->manifest.head = push->former.head;
    if (result < 0 || !outcome->changed)
        return result;
    push->manifest.head.entry.pushed_ms = clock_wall_ms();
    return bucket_publish(&push->job, &push->manifest, &push->predecessor, error);
}

/* An object that has rotted is sent again, while there is still something to send. */
static int verify_file(void *context, size_t number, struct helper *helper, struct error *error)
{
    const struct push *push = context;
    const struct manifest_file *file = &push->manifest.files[number];
    int result = bucket_receive(helper, NULL, file, error);
    if (result != -EBADMSG)
        return result;
    log_warning("%s; sending it again", error->text);
    result = bucket_send(helper, push->directory, file, error);
    return result < 0 ? result : bucket_receive(helper, NULL, file, error);
}

static int evict(struct push *push, struct error *error)
{
    struct vault_job *job = &push->job;
    struct manifest_head head;
    int result = vault_job_share(job, push->manifest.head.file_count, verify_file, push, error);
    if (result == 0)
        result = bucket_get_head(job->vault, job->s3, job->barcode, &head, error);
    if (result == 0 && head.stamp != push->manifest.head.stamp)
        result = failure(error, ESTALE, "another server has pushed it in the meantime");
    if (result < 0) {
        error_prefix(error, "cartridge %s was pushed, but not evicted", job->barcode);
        return result;
    }
    return cartridge_evict(push->cartridge, error);
}

static int sweep_object(void *context, size_t number, struct helper *helper, struct error *error)
{
    const struct push *push = context;
    const struct s3_object *listed = &push->page->objects[number];
    struct manifest_file object;
    if (!object_parse(listed, &object) || object.generation > push->manifest.head.generation)
        return 0;
    const struct manifest_file *file = manifest_find(&push->manifest, object.name);
    if (file && is_same_object(file, &object))
        return 0;

    char key[S3_KEY_SIZE];
    bucket_key(key, push->job.vault, FILES_FOLDER "/%s/%s", push->job.barcode, listed->name);
    int result = s3_perform(helper->s3, &(struct s3_request){"DELETE", key}, error);
    return result == -ENOENT ? 0 : result;
}

static int sweep_page(void *context, const struct s3_page *page, struct error *error)
{
    struct push *push = context;
    push->page = page;
    return vault_job_share(&push->job, page->count, sweep_object, push, error);
}

/* The copy is whole without this, and the next push tries again. */
static void sweep(struct push *push)
{
    struct error error = {""};
    if (list_objects(push, sweep_page, &error) < 0 && vault_job_check(&push->job) == 0)
        log_warning("cannot remove superseded objects of cartridge %s: %s", push->job.barcode,
                    error.text);
}

static int run(struct push *push, struct vault_outcome *outcome, struct error *error)
{
    struct cartridge_info info;
    cartridge_get_info(push->cartridge, &info);
    push->summary = info.summary;
    push->directory = cartridge_directory(push->cartridge);

    int result = meet_former(push, error);
    if (result == 0 && push->summary.evicted) {
        manifest_count(&push->former, outcome);
        /* An unfinished recall may have left segments. */
        return push->request->evict ? cartridge_evict(push->cartridge, error) : 0;
    }
    if (result == 0)
        result = draft_manifest(push, error);
    if (result == 0)
        result = list_objects(push, consider_page, error);
    if (result == 0)
        result = send_files(push, error);
    if (result == 0)
        result = publish(push, outcome, error);
    if (result != 0)
        return result;
    manifest_count(&push->manifest, outcome);
    return push->request->evict ? evict(push, error) : 0;
}

int vault_push(struct vault *vault, const struct vault_request *request,
               struct vault_outcome *outcome, struct error *error)
{
    *outcome = (struct vault_outcome){0};
    struct push push = {.request = request};
    int result = vault_job_begin(&push.job, vault, request->barcode, &request->progress, error);
    if (result == 0)
        result = catalogue_borrow(vault->catalogue, request->barcode, &push.job.wanted,
                                  &push.cartridge, error);
    if (result == 0) {
        result = run(&push, outcome, error);
        catalogue_release(vault->catalogue, push.cartridge, NULL);
    }
    if (result == 0 && push.manifest.files)
        sweep(&push);

    outcome->segments_moved = push.job.segments_moved;
    outcome->bytes_moved = push.job.bytes_moved;
    manifest_free(&push.former);
    manifest_free(&push.manifest);
    return vault_job_end(&push.job, result, error);
}
