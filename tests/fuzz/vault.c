/* What a store may send. Each input is tried as a manifest and as a page of a listing. */
#include "media/vault/manifest.h"
#include "tests/fuzz/fuzz.h"

#define BARCODE "TY0001L8"

static void try_manifest(const uint8_t *bytes, size_t length)
{
    struct manifest manifest = {0}, again = {0};
    struct manifest_head head;

    bool has_head = succeeds(manifest_decode_head(bytes, length, BARCODE, &head, &fuzz_error));
    if (succeeds(manifest_decode(bytes, length, BARCODE, &manifest, &fuzz_error))) {
        require(has_head && head.file_count == manifest.head.file_count);
        for (size_t i = 0; i < head.file_count; i++) {
            const char *name = manifest.files[i].name;
            require(name[0] && name[0] != '.' && !strchr(name, '/'));
            require(manifest_find(&manifest, name) == &manifest.files[i]);
        }
        uint8_t *encoded = manifest_encode(&manifest, &length);
        require(encoded && manifest_decode(encoded, length, BARCODE, &again, &fuzz_error) == 0);
        free(encoded);
    }
    manifest_free(&manifest);
    manifest_free(&again);
}

static void try_listing(const uint8_t *bytes, size_t length)
{
    static struct s3_page page;

    if (!succeeds(s3_page_parse(bytes, length, "tapes/", &page, &fuzz_error)))
        return;
    require(page.count <= S3_PAGE_MAX && strlen(page.token) < sizeof page.token);
    for (size_t i = 0; i < page.count; i++) {
        struct manifest_file file;
        char name[sizeof page.objects[i].name];
        if (!object_parse(&page.objects[i], &file))
            continue;
        /* A push deletes the objects that it takes for its own, by this name. */
        object_name(name, sizeof name, &file);
        require(!strcmp(name, page.objects[i].name));
    }
}

static void run(struct reader *input)
{
    try_manifest(input->data, input->length);
    try_listing(input->data, input->length);
}

static void sow(void)
{
    struct manifest_file files[] = {{"label", 16384, 0, 2},
                                    {"memory", 30, 0, 1},
                                    {"p0-00000000.segment", 500, 7, 1, .is_segment = true}};
    struct manifest manifest = {{.generation = 2, .file_count = COUNT_OF(files)}, files};
    char name[128], listing[1024];
    size_t length;

    text_copy(manifest.head.entry.barcode, sizeof manifest.head.entry.barcode, BARCODE);
    manifest.head.entry.format = MEDIUM_LTO8;
    uint8_t *bytes = manifest_encode(&manifest, &length);
    require(bytes);
    put_bytes(&seed, bytes, length);
    seed_end();
    free(bytes);

    object_name(name, sizeof name, &files[2]);
    text_format(
        listing, sizeof listing,
        "<ListBucketResult><IsTruncated>true</IsTruncated><NextContinuationToken>a&amp;&#65;"
        "&#x42;</NextContinuationToken><Contents><Key>tapes/%s</Key><Size>500</Size>"
        "</Contents></ListBucketResult>",
        name);
    seed_text(listing);
}

const struct harness vault_harness = {"vault", run, sow};
