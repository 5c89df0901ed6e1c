#include "media/vault/manifest.h"

#include <errno.h>
#include <inttypes.h>
#include <openssl/crypto.h>
#include <stdlib.h>

#include "base/file.h"
#include "media/cartridge_private.h"

#define MANIFEST_MAGIC "TYVAULT\n"

enum {
    MANIFEST_VERSION = 1,
    VERSION_LENGTH = 4,
    FILE_NAME_WIDTH = 32,
    /* A segment may overshoot by one record. */
    FILE_SIZE_MAX = SEGMENT_SIZE_MAX + RECORD_SIZE_MAX + 2 * BORDER_LENGTH,
};

static void put_head(struct writer *writer, const struct manifest_head *head)
{
    const struct vault_entry *entry = &head->entry;
    put_bytes(writer, MANIFEST_MAGIC, MAGIC_LENGTH);
    put_be(writer, VERSION_LENGTH, MANIFEST_VERSION);
    put_text(writer, BARCODE_MAX, entry->barcode);
    put_bytes(writer, head->id, CARTRIDGE_ID_LENGTH);
    put_be(writer, 8, head->revision);
    put_be(writer, 8, head->generation);
    put_be(writer, 8, head->stamp);
    put_be(writer, 2, entry->format);
    put_byte(writer, entry->kind);
    put_be(writer, 8, entry->capacity);
    put_be(writer, 8, entry->used);
    put_be(writer, 8, entry->written_ms);
    put_be(writer, 8, entry->pushed_ms);
    put_text(writer, sizeof entry->pushed_by - 1, entry->pushed_by);
    put_be(writer, 4, head->file_count);
    put_lineage(writer, &head->lineage);
    put_checksum(writer);
}

static void take_head(struct reader *reader, struct manifest_head *head)
{
    struct vault_entry *entry = &head->entry;
    take_text(reader, BARCODE_MAX, entry->barcode, sizeof entry->barcode);
    take_bytes(reader, head->id, CARTRIDGE_ID_LENGTH);
    head->revision = take_be(reader, 8);
    head->generation = take_be(reader, 8);
    head->stamp = take_be(reader, 8);
    entry->format = take_be(reader, 2);
    entry->kind = take_be(reader, 1);
    entry->capacity = take_be(reader, 8);
    entry->used = take_be(reader, 8);
    entry->written_ms = take_be(reader, 8);
    entry->pushed_ms = take_be(reader, 8);
    take_text(reader, sizeof entry->pushed_by - 1, entry->pushed_by, sizeof entry->pushed_by);
    text_make_printable(entry->pushed_by);
    head->file_count = take_be(reader, 4);
    take_lineage(reader, &head->lineage);
}

static size_t encoded_length(const struct manifest_head *head)
{
    return MANIFEST_HEAD_LENGTH + head->file_count * MANIFEST_FILE_LENGTH + CHECKSUM_LENGTH;
}

uint8_t *manifest_encode(const struct manifest *manifest, size_t *length)
{
    *length = encoded_length(&manifest->head);
    struct writer writer = {malloc(*length), *length, 0};
    if (!writer.data)
        return NULL;
    put_head(&writer, &manifest->head);
    for (size_t i = 0; i < manifest->head.file_count; i++) {
        const struct manifest_file *file = &manifest->files[i];
        put_text(&writer, FILE_NAME_WIDTH, file->name);
        put_be(&writer, 8, file->size);
        put_be(&writer, 8, file->identity);
        put_be(&writer, 8, file->generation);
        put_bytes(&writer, file->digest, SHA256_LENGTH);
    }
    put_checksum(&writer);
    return writer.data;
}

static int damaged(const char *barcode, const char *cause, struct error *error)
{
    return failure(error, EBADMSG, "the vault's manifest of %s is damaged: %s", barcode, cause);
}

int manifest_decode_head(const uint8_t *bytes, size_t length, const char *barcode,
                         struct manifest_head *head, struct error *error)
{
    *head = (struct manifest_head){0};
    if (length < MAGIC_LENGTH + VERSION_LENGTH || memcmp(bytes, MANIFEST_MAGIC, MAGIC_LENGTH) != 0)
        return damaged(barcode, "it does not start as one", error);
    struct reader reader = {bytes, length, .at = MAGIC_LENGTH};
    uint32_t version = (uint32_t)take_be(&reader, VERSION_LENGTH);
    if (version > MANIFEST_VERSION)
        return failure(error, EPROTONOSUPPORT,
                       "the vault's manifest of %s has format version %u, and this release reads "
                       "up to %d: upgrade Tapeyard",
                       barcode, version, MANIFEST_VERSION);
    if (length < MANIFEST_HEAD_LENGTH || !is_sealed(bytes, MANIFEST_HEAD_LENGTH, MANIFEST_MAGIC))
        return damaged(barcode, "the checksum of its head is wrong", error);

    take_head(&reader, head);
    if (strcmp(head->entry.barcode, barcode) != 0)
        return damaged(barcode, "it is that of another barcode", error);
    if (!medium_find(head->entry.format) || head->entry.kind > CARTRIDGE_CLEANING ||
        head->generation == 0 || head->generation >= INT64_MAX || head->file_count == 0 ||
        head->file_count > MANIFEST_FILES_MAX)
        return damaged(barcode, "its head makes no sense", error);
    return 0;
}

/* Sets is_segment. */
static bool has_proper_name(struct manifest_file *file)
{
    unsigned partition;
    uint32_t number;
    file->is_segment = segment_name_parse(file->name, &partition, &number) &&
                       strstr(file->name, "." SEGMENT_SUFFIX);
    return file->is_segment || !strcmp(file->name, LABEL_NAME) || !strcmp(file->name, MEMORY_NAME);
}

static int take_files(struct reader *reader, struct manifest *manifest, struct error *error)
{
    const char *barcode = manifest->head.entry.barcode;
    for (size_t i = 0; i < manifest->head.file_count; i++) {
        struct manifest_file *file = &manifest->files[i];
        take_text(reader, FILE_NAME_WIDTH, file->name, sizeof file->name);
        file->size = take_be(reader, 8);
        file->identity = take_be(reader, 8);
        file->generation = take_be(reader, 8);
        take_bytes(reader, file->digest, SHA256_LENGTH);
        if (!has_proper_name(file))
            return damaged(barcode, "it names a file that no cartridge has", error);
        if ((i > 0 && strcmp(file[-1].name, file->name) >= 0) || file->size > FILE_SIZE_MAX ||
            file->generation == 0 || file->generation > manifest->head.generation)
            return damaged(barcode, "its list of files makes no sense", error);
    }
    return manifest_find(manifest, LABEL_NAME) ? 0 : damaged(barcode, "it names no label", error);
}

int manifest_decode(const uint8_t *bytes, size_t length, const char *barcode,
                    struct manifest *manifest, struct error *error)
{
    manifest->files = NULL;
    int result = manifest_decode_head(bytes, length, barcode, &manifest->head, error);
    if (result < 0)
        return result;
    if (length != encoded_length(&manifest->head) || !is_sealed(bytes, length, MANIFEST_MAGIC))
        return damaged(barcode, "its checksum is wrong", error);

    manifest->files = calloc(manifest->head.file_count, sizeof *manifest->files);
    if (!manifest->files)
        return failure_errno(error, ENOMEM, "cannot read the manifest of %s", barcode);
    result = take_files(&(struct reader){bytes, length, MANIFEST_HEAD_LENGTH}, manifest, error);
    if (result < 0)
        manifest_free(manifest);
    return result;
}

void manifest_free(struct manifest *manifest)
{
    free(manifest->files);
    manifest->files = NULL;
}

/* A file starts with its name. */
static int compare_names(const void *a, const void *b)
{
    return strcmp(a, b);
}

void manifest_sort(struct manifest *manifest)
{
    qsort(manifest->files, manifest->head.file_count, sizeof *manifest->files, compare_names);
}

struct manifest_file *manifest_find(const struct manifest *manifest, const char *name)
{
    if (!manifest->files)
        return NULL;
    return bsearch(name, manifest->files, manifest->head.file_count, sizeof *manifest->files,
                   compare_names);
}

void manifest_count(const struct manifest *manifest, struct vault_outcome *outcome)
{
    for (size_t i = 0; i < manifest->head.file_count; i++) {
        outcome->segments += manifest->files[i].is_segment;
        outcome->bytes += manifest->files[i].size;
    }
}

void object_name(char *name, size_t size, const struct manifest_file *file)
{
    char digest[SHA256_DIGITS + 1];
    digest_to_text(digest, file->digest);
    text_format(name, size, "%s.%" PRIu64 ".%s", file->name, file->generation, digest);
}

/* Ends the text at its last dot, and gives what followed that. */
static const char *cut_suffix(char *text)
{
    char *dot = strrchr(text, '.');
    if (!dot)
        return "";
    *dot = '\0';
    return dot + 1;
}

bool object_parse(const struct s3_object *object, struct manifest_file *file)
{
    char text[sizeof object->name];
    text_copy(text, sizeof text, object->name);
    *file = (struct manifest_file){.size = object->size};
    const char *digest = cut_suffix(text), *generation = cut_suffix(text);
    if (strspn(digest, "0123456789abcdef") != SHA256_DIGITS ||
        !parse_number(generation, 10, INT64_MAX / 2, &file->generation) ||
        !text_copy(file->name, sizeof file->name, text) || !has_proper_name(file))
        return false;
    for (size_t i = 0; i < SHA256_DIGITS; i++)
        file->digest[i / 2] =
            (uint8_t)(file->digest[i / 2] << 4 | OPENSSL_hexchar2int((unsigned char)digest[i]));
    object_name(text, sizeof text, file);
    return file->generation > 0 && !strcmp(text, object->name);
}

bool is_same_object(const struct manifest_file *a, const struct manifest_file *b)
{
    return a->generation == b->generation && !memcmp(a->digest, b->digest, SHA256_LENGTH);
}

static bool was_never_written(const struct cartridge_summary *summary, const char *directory)
{
    char path[PATH_MAX];
    return summary->written_ms == 0 && summary->objects == 0 &&
           path_join(path, directory, MEMORY_NAME) == 0 && !file_exists(path);
}

enum vault_state manifest_compare(const struct manifest_head *head,
                                  const struct cartridge_summary *local, const char *directory)
{
    if (!local)
        return VAULT_ONLY;
    if (local->damaged)
        return VAULT_DIVERGED;
    if (memcmp(local->id, head->id, CARTRIDGE_ID_LENGTH) != 0)
        return was_never_written(local, directory) ? VAULT_ONLY : VAULT_DIVERGED;
    if (local->revision == head->revision)
        return local->evicted ? VAULT_EVICTED : VAULT_SAME;
    if (lineage_holds(&head->lineage, local->revision))
        return VAULT_BEHIND;

    struct lineage lineage;
    lineage_load(directory, &lineage);
    return lineage_holds(&lineage, head->revision) ? VAULT_AHEAD : VAULT_DIVERGED;
}
