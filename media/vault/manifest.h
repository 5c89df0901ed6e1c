/*
 * The manifest: what a cartridge's copy is, and which objects make it up. Publishing it is the one
 * step that makes a push real. Private to media/vault/.
 */
#pragma once

#include "media/vault/lineage.h"
#include "media/vault/s3.h"
#include "media/vault/vault.h"

enum {
    MANIFEST_FILES_MAX = 1 << 17, /* 35 TB in segments of the usual size */
    MANIFEST_HEAD_LENGTH = 191 + LINEAGE_LENGTH,
    MANIFEST_FILE_LENGTH = 88,
    MANIFEST_LENGTH_MAX = MANIFEST_HEAD_LENGTH + MANIFEST_FILES_MAX * MANIFEST_FILE_LENGTH + 4,
};

/* It has a checksum of its own, so that a listing need fetch no more. */
struct manifest_head {
    struct vault_entry entry;
    uint8_t id[CARTRIDGE_ID_LENGTH];
    uint64_t revision;
    uint64_t generation; /* counts the manifests published under this barcode, from 1 */
    uint64_t stamp;      /* random: tells this manifest from a rival of the same generation */
    struct lineage lineage;
    size_t file_count;
};

/* A file of the cartridge. Its object is called NAME.GENERATION.DIGEST. */
struct manifest_file {
    char name[32];
    uint64_t size, identity;
    uint64_t generation; /* of the manifest for which the object was sent; 0 while there is none */
    uint8_t digest[SHA256_LENGTH];
    bool is_segment;
    bool is_settled; /* while pushing: the object is known to hold the file as it is */
};

struct manifest {
    struct manifest_head head;
    struct manifest_file *files; /* sorted by name */
};

/* These fail with EBADMSG or EPROTONOSUPPORT. No name that they pass leads out of a cartridge. */
MUST_CHECK int manifest_decode_head(const uint8_t *bytes, size_t length, const char *barcode,
                                    struct manifest_head *head, struct error *error);
MUST_CHECK int manifest_decode(const uint8_t *bytes, size_t length, const char *barcode,
                               struct manifest *manifest, struct error *error);
/* In new memory; null when that is short. */
uint8_t *manifest_encode(const struct manifest *manifest, size_t *length);
void manifest_free(struct manifest *manifest);

void manifest_sort(struct manifest *manifest);
struct manifest_file *manifest_find(const struct manifest *manifest, const char *name);
void manifest_count(const struct manifest *manifest, struct vault_outcome *outcome);

void object_name(char *name, size_t size, const struct manifest_file *file);
/* The reverse, for a listing. False for an object that is not one of the vault's. */
bool object_parse(const struct s3_object *object, struct manifest_file *file);
bool is_same_object(const struct manifest_file *a, const struct manifest_file *b);

/* `local` is null when there is no such cartridge here. */
enum vault_state manifest_compare(const struct manifest_head *head,
                                  const struct cartridge_summary *local, const char *directory);
