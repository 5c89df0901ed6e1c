/* Fetching manifests, and replacing one only if it is still the one that was fetched. */
#include <errno.h>
#include <openssl/sha.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "media/vault/bucket.h"

/* Stores differ: some compare a tag with its quotes and some without, and some cannot at all. */
enum condition {
    CONDITION_AS_TAGGED,
    CONDITION_UNQUOTED,
    CONDITION_NONE,
};

void bucket_key(char key[S3_KEY_SIZE], const struct vault *vault, const char *format, ...)
{
    const char *prefix = vault->settings.prefix;
    text_format(key, S3_KEY_SIZE, "%s%s", prefix, prefix[0] ? "/" : "");
    size_t length = strlen(key);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(key + length, S3_KEY_SIZE - length, format, arguments);
    va_end(arguments);
}

static int get_bytes(const struct vault *vault, struct s3 *s3, const char *barcode,
                     struct s3_request *request, uint8_t **bytes, struct error *error)
{
    char key[S3_KEY_SIZE];
    bucket_key(key, vault, MANIFESTS_FOLDER "/%s", barcode);
    request->key = key;
    request->limit = MANIFEST_LENGTH_MAX;
    int result = s3_get_whole(s3, request, bytes, error);
    request->key = NULL;
    if (result == -ENOENT)
        return failure(error, ENOENT, "the vault has no cartridge %s", barcode);
    return result;
}

int bucket_get_head(const struct vault *vault, struct s3 *s3, const char *barcode,
                    struct manifest_head *head, struct error *error)
{
    struct s3_request request = {.first_bytes = MANIFEST_HEAD_LENGTH};
    uint8_t *bytes;
    int result = get_bytes(vault, s3, barcode, &request, &bytes, error);
    if (result == 0)
        result = manifest_decode_head(bytes, request.received, barcode, head, error);
    free(bytes);
    return result;
}

int bucket_get_manifest(struct vault_job *job, struct manifest *manifest, struct predecessor *found,
                        struct error *error)
{
    struct s3_request request = {0};
    uint8_t *bytes;
    *manifest = (struct manifest){0};
    int result = get_bytes(job->vault, job->s3, job->barcode, &request, &bytes, error);
    if (result == 0)
        result = manifest_decode(bytes, request.received, job->barcode, manifest, error);
    free(bytes);
    if (found) {
        *found = (struct predecessor){result != -ENOENT, result == 0 ? manifest->head.stamp : 0};
        text_copy(found->etag, sizeof found->etag, request.etag);
    }
    return result;
}

static int overtaken(const struct vault_job *job, struct error *error)
{
    return failure(error, ESTALE,
                   "another server has pushed cartridge %s in the meantime: see vault list",
                   job->barcode);
}

/* 1 when ours is in place, 0 when its predecessor still is. */
static int look_again(struct vault_job *job, uint64_t ours, const struct predecessor *predecessor,
                      struct error *error)
{
    struct manifest manifest;
    struct predecessor now;
    int result = bucket_get_manifest(job, &manifest, &now, error);
    manifest_free(&manifest);
    if (result < 0 && result != -ENOENT && result != -EBADMSG)
        return result;
    if (now.stamp == ours)
        return 1;
    bool is_unchanged = now.exists == predecessor->exists && now.stamp == predecessor->stamp;
    return is_unchanged ? 0 : overtaken(job, error);
}

static int put_manifest(struct vault_job *job, const struct manifest *manifest,
                        const struct predecessor *predecessor, enum condition condition,
                        struct error *error)
{
    char key[S3_KEY_SIZE], header[S3_ETAG_SIZE + 16] = "If-None-Match: *";
    bucket_key(key, job->vault, MANIFESTS_FOLDER "/%s", job->barcode);
    const char *tag = predecessor->etag, *bare = tag + (tag[0] == '"');
    if (predecessor->exists && condition == CONDITION_UNQUOTED)
        text_format(header, sizeof header, "If-Match: %.*s", (int)strcspn(bare, "\""), bare);
    else if (predecessor->exists)
        text_format(header, sizeof header, "If-Match: %s", tag);

    size_t length;
    uint8_t digest[SHA256_LENGTH], *bytes = manifest_encode(manifest, &length);
    struct s3_request request = {
        .method = "PUT",
        .key = key,
        .condition = condition == CONDITION_NONE ? NULL : header,
        .data = bytes,
        .length = length,
        .digest = digest,
    };
    int result = bytes && SHA256(bytes, length, digest)
                     ? s3_perform(job->s3, &request, error)
                     : failure_errno(error, ENOMEM, "cannot make a manifest");
    free(bytes);
    return result;
}

/*
 * Looking before and after is all the guard there is where a store ignores conditions. It also
 * tells a refusal from a success whose answer was lost, and whose retry was refused.
 */
int bucket_publish(struct vault_job *job, const struct manifest *manifest,
                   const struct predecessor *predecessor, struct error *error)
{
    uint64_t ours = manifest->head.stamp;
    enum condition condition =
        predecessor->exists && !predecessor->etag[0] ? CONDITION_NONE : CONDITION_AS_TAGGED;
    int standing = look_again(job, ours, predecessor, error);
    while (standing == 0) {
        int result = put_manifest(job, manifest, predecessor, condition, error);
        if (result < 0 && result != -ESTALE && result != -ENOTSUP)
            return result;
        if ((standing = look_again(job, ours, predecessor, error)) != 0)
            break;
        if (result == -ENOTSUP && condition != CONDITION_NONE)
            condition = CONDITION_NONE;
        else if (result == -ESTALE && condition == CONDITION_AS_TAGGED)
            condition = CONDITION_UNQUOTED;
        else
            return failure(error, EIO, "the store %s the manifest of %s, and shows the former one",
                           result == 0 ? "took" : "refused", job->barcode);
    }
    return MIN(standing, 0);
}
