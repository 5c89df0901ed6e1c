/* The settings, and what a store may send: manifests and listings. */
#include <errno.h>

#include "base/crc32c.h"
#include "media/vault/manifest.h"
#include "tests/vault/depots.h"

#define DIGEST "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"

static const struct {
    struct vault_settings settings;
    const char *key;
} wrong_settings[] = {
    {{"", "b"}, "endpoint"},
    {{"s3.example.net", "b"}, "endpoint"},
    {{"ftp://s3.example.net", "b"}, "endpoint"},
    {{"https://", "b"}, "endpoint"},
    {{"https://s3.example.net/b", "b"}, "endpoint"},
    {{"https://user:hush@s3.example.net", "b"}, "endpoint"},
    {{"https://s3.example.net:70000", "b"}, "endpoint"},
    {{"https://[::1", "b"}, "endpoint"},
    {{"https://h", ""}, "bucket"},
    {{"https://h", "a/b"}, "bucket"},
    {{"https://h", "b", "eu:west"}, "region"},
    {{"https://h", "b", .prefix = "a/../b"}, "prefix"},
    {{"https://h", "b", .prefix = "a b"}, "prefix"},
    {{"https://h", "b", .access_key = "hush"}, "access_key"},
    {{"https://h", "b", .access_key = "a", "hush\r\nX: y"}, "secret_key"},
    {{"http://192.0.2.1", "b", .virtual_host = true}, "addressing"},
    {{"http://h", "b", .ca_file = "/ca.pem"}, "ca_file"},
    {{"http://h", "b", .timeout = 3601}, "timeout"},
};

TEST(a_wrong_setting_is_refused_by_its_key)
{
    for (size_t i = 0; i < COUNT_OF(wrong_settings); i++) {
        const char *key = NULL;
        expect_failure(vault_settings_check(&wrong_settings[i].settings, &key, &test_error),
                       wrong_settings[i].key);
        ck_assert_str_eq(key, wrong_settings[i].key);
        ck_assert_ptr_null(strstr(test_error.text, "hush"));
    }
}

static void expect_address(const char *endpoint, bool virtual_host, const char *url, bool is_local)
{
    struct vault_settings settings = {.bucket = "b", .virtual_host = virtual_host};
    struct vault_address address;
    text_copy(settings.endpoint, sizeof settings.endpoint, endpoint);
    expect_success(vault_settings_address(&settings, &address, &test_error));
    ck_assert_str_eq(address.url, url);
    ck_assert_int_eq(address.is_loopback, is_local);
}

TEST(the_bucket_goes_in_the_path_or_before_the_host)
{
    expect_address("HTTPS://s3.example.net/", false, "https://s3.example.net/b/", false);
    expect_address("https://s3.example.net:8443", true, "https://b.s3.example.net:8443/", false);
    expect_address("http://[::1]:7480", false, "http://[::1]:7480/b/", true);
    expect_address("http://127.example.net", false, "http://127.example.net/b/", false);
}

static void put_file(struct writer *writer, const char *name)
{
    put_text(writer, 32, name);
    put_be(writer, 8, 16384); /* size */
    put_be(writer, 8, 77);    /* identity */
    put_be(writer, 8, 3);     /* generation */
    put_bytes(writer, test_random_bytes(32, 1), 32);
}

static void seal(struct writer manifest)
{
    put_be_at(&manifest, 2237, 4, crc32c(0, manifest.data, 2237));
    put_be_at(&manifest, manifest.length - 4, 4, crc32c(0, manifest.data, manifest.length - 4));
}

/* Version 1 as docs/vault.md has it, which every later release must read. */
static struct writer manifest_naming(const char *first, const char *second)
{
    struct writer writer = {test_alloc(4096), 4096};
    put_bytes(&writer, "TYVAULT\n\0\0\0\1", 12);
    put_text(&writer, 32, TAPE);
    put_bytes(&writer, "0123456789abcdef", 16);
    put_be(&writer, 8, 0xaabb); /* revision */
    put_be(&writer, 8, 3);      /* generation */
    put_be(&writer, 8, 99);     /* stamp */
    put_bytes(&writer, BYTES(0, 8, 1));
    for (uint64_t value = 1000; value <= 4000; value += 1000)
        put_be(&writer, 8, value);
    put_text(&writer, 64, "depot\033[2J");
    put_be(&writer, 4, 2);
    put_be(&writer, 2, 1);
    put_be(&writer, 8, 0xaabb);
    put_zeros(&writer, 255 * 8 + 4);
    put_file(&writer, first);
    put_file(&writer, second);
    put_zeros(&writer, 4);
    seal(writer);
    return writer;
}

static struct manifest manifest;

static int decode(struct writer bytes)
{
    manifest_free(&manifest);
    return manifest_decode(bytes.data, bytes.length, TAPE, &manifest, &test_error);
}

TEST(a_manifest_of_version_1_is_read)
{
    expect_success(decode(manifest_naming("label", "p1-00000007.segment")));
    ck_assert(manifest.head.entry.kind == CARTRIDGE_WORM && manifest.head.entry.used == 2000);
    ck_assert_str_eq(manifest.head.entry.pushed_by, "depot?[2J");
    ck_assert(lineage_holds(&manifest.head.lineage, 0xaabb));
    ck_assert(manifest.files[1].is_segment && manifest.files[1].identity == 77);
}

TEST(a_manifest_names_nothing_but_the_files_of_a_cartridge)
{
    static const char *const names[] = {
        "../TY0002L8/label",
        "/tmp/x",
        "p0-00000000.segment/../../x",
        "p0-00000000.index",
        "p4-00000000.segment",
        "p0-1.segment",
        "lineage",
        "..",
        "",
    };
    for (size_t i = 0; i < COUNT_OF(names); i++)
        expect_failure(decode(manifest_naming("label", names[i])), "a file that no cartridge has");
    expect_failure(decode(manifest_naming("label", "label")), "makes no sense");
    expect_failure(decode(manifest_naming("memory", "p0-00000000.segment")), "no label");
}

TEST(a_manifest_that_is_damaged_newer_or_misplaced_is_refused)
{
    struct writer bytes = manifest_naming("label", "memory");
    for (size_t i = 0; i < bytes.length; i++) {
        ensure(decode((struct writer){bytes.data, .length = i}) == -EBADMSG);
        bytes.data[i] ^= 1;
        ensure(decode(bytes) < 0);
        bytes.data[i] ^= 1;
    }
    bytes.data[12] = 'X';
    seal(bytes);
    expect_failure(decode(bytes), "another barcode");
    bytes.data[11] = 2;
    expect_failure(decode(bytes), "format version 2");
}

TEST(a_lineage_keeps_the_latest_revisions)
{
    struct lineage lineage = {0};
    for (uint64_t revision = 1; revision <= 257; revision++)
        lineage_add(&lineage, revision);
    ck_assert(!lineage_holds(&lineage, 1) && lineage_holds(&lineage, 2));
    ck_assert(lineage_holds(&lineage, 257));
}

TEST(only_the_names_that_a_push_makes_are_taken_for_its_objects)
{
    static const struct s3_object foreign[] = {
        {"notes.txt"},       {"label." DIGEST},       {"label.01." DIGEST},
        {"label.0." DIGEST}, {"label.1." DIGEST "x"}, {"x/label.1." DIGEST},
    };
    struct manifest_file file;
    ck_assert(object_parse(&(struct s3_object){"p0-00000002.segment.12." DIGEST}, &file));
    ck_assert(file.generation == 12 && file.digest[1] == 0x11 && file.digest[31] == 0xff);
    for (size_t i = 0; i < COUNT_OF(foreign); i++)
        ck_assert_msg(!object_parse(&foreign[i], &file), "took %s", foreign[i].name);
}

static struct s3_page page;

static int parse_page(const char *inside)
{
    const char *text = test_format("<ListBucketResult xmlns=\"x\">%s</ListBucketResult>", inside);
    return s3_page_parse(text, strlen(text), "in/", &page, &test_error);
}

TEST(a_listing_is_parsed_within_bounds)
{
    static const char object[] = "<Contents><Key>in/A&amp;B</Key><Size>7</Size></Contents>";
    expect_success(parse_page(test_format(
        "<IsTruncated>true</IsTruncated><Contents><Key>out/A</Key><Size>1</Size></Contents>"
        "<Contents><Key>in/%0900d</Key><Size>1</Size></Contents>%s"
        "<NextContinuationToken>a/&lt;b=</NextContinuationToken>",
        0, object)));
    ck_assert(page.count == 1 && page.objects[0].size == 7);
    ck_assert_str_eq(page.objects[0].name, "A&B");
    ck_assert_str_eq(page.token, "a/<b=");

    expect_failure(parse_page("<IsTruncated>true</IsTruncated>"), "does not say where");
    expect_failure(parse_page("<h1>It works</h1>"), "that of an S3 store?");
    expect_failure(parse_page("<IsTruncated>false</IsTruncated><Contents></Contents>"), "no size");
    char *many = test_alloc(MIB), *end = stpcpy(many, "<IsTruncated>false</IsTruncated>");
    for (int i = 0; i < 1001; i++)
        end = stpcpy(end, object);
    expect_failure(parse_page(many), "too long");
}
