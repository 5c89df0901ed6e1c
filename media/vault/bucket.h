/* Manifests and cartridges' files as objects in the bucket. Private to media/vault/. */
#pragma once

#include "media/vault/job.h"

#define MANIFESTS_FOLDER "manifests"
#define FILES_FOLDER "cartridges"

/* A key, or the start of some, below the configured prefix. */
PRINTF_LIKE(3)
void bucket_key(char key[S3_KEY_SIZE], const struct vault *vault, const char *format, ...);

/* The manifest that a push found, and is to replace. */
struct predecessor {
    bool exists;
    uint64_t stamp; /* 0 when it is damaged */
    char etag[S3_ETAG_SIZE];
};

/* These fail with ENOENT when there is none. `found` is set for a damaged one too; may be null. */
MUST_CHECK int bucket_get_head(const struct vault *vault, struct s3 *s3, const char *barcode,
                               struct manifest_head *head, struct error *error);
MUST_CHECK int bucket_get_manifest(struct vault_job *job, struct manifest *manifest,
                                   struct predecessor *found, struct error *error);
/* Fails with ESTALE when another server has published one in the meantime. */
MUST_CHECK int bucket_publish(struct vault_job *job, const struct manifest *manifest,
                              const struct predecessor *predecessor, struct error *error);

/* The digest of the first `size` bytes of a file in a directory. */
MUST_CHECK int digest_of_file(struct helper *helper, const char *directory,
                              const struct manifest_file *file, uint8_t digest[SHA256_LENGTH],
                              struct error *error);
MUST_CHECK int bucket_send(struct helper *helper, const char *directory,
                           const struct manifest_file *file, struct error *error);
/*
 * Fails with EBADMSG when the object is missing or not what the manifest says. The file is synced,
 * or removed after a failure. With a null directory the object is only checked.
 */
MUST_CHECK int bucket_receive(struct helper *helper, const char *directory,
                              const struct manifest_file *file, struct error *error);
