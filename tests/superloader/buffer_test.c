/* The data and echo buffers, and microcode download. */
#include "base/crc32c.h"
#include "base/text.h"
#include "tests/superloader/loader_rig.h"

TEST(the_lto_model_has_a_data_buffer)
{
    struct host *host = loader_open(LTO)->host;

    expect_reply(host, BYTES(0, BE24(0x10000)), READ_BUFFER(3, 0, 0, 4));
    expect_reply(host, BYTES(BE32(0)), READ_BUFFER(3, 1, 0, 4));
    expect_good(host, WRITE_BUFFER(0, 0, 0, "\0\0\0\0abcd", 8));
    expect_good(host, WRITE_BUFFER(2, 0, 2, "XY", 2));
    expect_reply(host, BYTES(0, BE24(0x10000), 'a', 'b', 'X'), READ_BUFFER(0, 0, 1, 7));
    expect_reply(host, BYTES('b', 'X', 'Y'), READ_BUFFER(2, 0, 1, 3));

    expect_cdb_pointer(expect_sense(host, 0x052400, READ_BUFFER(2, 0, 0x10000, 1)), 3, -1);
    expect_cdb_pointer(expect_sense(host, 0x052400, READ_BUFFER(0, 1, 0, 8)), 2, -1);
    expect_sense(host, 0x052400, READ_BUFFER(1, 0, 0, 8));
    expect_sense(host, 0x052400, WRITE_BUFFER(0, 0, 1, "\0\0\0\0a", 5));
    expect_sense(host, 0x052400, WRITE_BUFFER(2, 1, 0, "a", 1));
    expect_sense(host, 0x052400, WRITE_BUFFER(2, 0, 0xffff, "ab", 2));
    expect_sense(host, 0x052400, WRITE_BUFFER(7, 0, 0, "a", 1));
}

TEST(the_dlt_model_has_none)
{
    struct host *host = loader_open(DLT)->host;

    for (unsigned mode = 0; mode <= 3; mode++) {
        expect_cdb_pointer(expect_sense(host, 0x052400, READ_BUFFER(mode, 0, 0, 4)), 1, 3);
        expect_cdb_pointer(expect_sense(host, 0x052400, WRITE_BUFFER(mode, 0, 0, "abcd", 4)), 1, 3);
    }
}

TEST_EACH(hosts_share_one_echo_buffer, MODELS)
{
    struct library *library = loader_open(round);
    struct host *alice = library->host, *bob = library_login(library, "bob");
    const uint8_t *data = test_random_bytes(253, 1);

    expect_reply(alice, BYTES(1, 0, 0, 252), READ_BUFFER(0x0b, 0, 0, 4));
    expect_sense(alice, 0x052400, READ_BUFFER(0x0b, 0, 1, 4));
    expect_sense(alice, 0x052c00, READ_BUFFER(0x0a, 0, 0, 255));
    expect_good(alice, WRITE_BUFFER(0x0a, 9, 9, "abc", 3));
    expect_reply(alice, BYTES('a', 'b', 'c'), READ_BUFFER(0x0a, 7, 7, 255));
    expect_sense(bob, 0x052c00, READ_BUFFER(0x0a, 0, 0, 255));
    expect_good(bob, WRITE_BUFFER(0x0a, 0, 0, data, 252));
    expect_sense(alice, 0x0b3f0f, READ_BUFFER(0x0a, 0, 0, 255));

    expect_sense(alice, 0x052400, WRITE_BUFFER(0x0a, 0, 0, data, 253));
    expect_sense(alice, 0x052c00, READ_BUFFER(0x0a, 0, 0, 255));
    expect_bytes(expect_good(bob, READ_BUFFER(0x0a, 0, 0, 255))->data, data, 252);
    rig_manage(alice, MANAGE_LU_RESET);
    expect_sense(host_settle(bob), 0x052c00, READ_BUFFER(0x0a, 0, 0, 255));
}

static uint8_t *make_image(int model, const char *revision, size_t length)
{
    uint8_t *image = test_random_bytes(length, 2);

    memcpy(image, (uint8_t[]){'T', 'Y', 'S', 'L', 'C', 'O', 'D', 'E', 1, model == LTO, 4, 0}, 12);
    store_be(image + 12, 4, length);
    memcpy(image + 16, revision, 4);
    store_be(image + length - 4, 4, crc32c(0, image, length - 4));
    return image;
}

static const char *revision_of(struct host *host)
{
    return test_format("%.4s", expect_good(host, INQUIRY(0, 0))->data + 32);
}

TEST_EACH(a_saved_image_sets_the_revision_and_resets, MODELS)
{
    struct library *library = loader_open(round);
    struct host *alice = library->host, *bob = library_login(library, "bob");

    expect_good(alice, RESERVE_UNIT);
    expect_good(alice, WRITE_BUFFER(5, 0, 0, make_image(round, "0A2B", 24), 24));
    for (struct host *host = alice; host; host = host == alice ? bob : NULL) {
        expect_attention(host, 0x062904);
        expect_attention(host, 0x063f01);
        expect_ready(host);
    }
    library_restart(library);
    ck_assert_str_eq(revision_of(alice), "0A2B");
    expect_bytes(expect_good(alice, LOG(0x33))->data + 12, BYTES(BE32(0), 9, 0x3f, 0x01));
    expect_reply(alice, BYTES(0x07, 0, 0, 0), LOG(0x07));

    text_copy(library->plan->identity.revision, sizeof library->plan->identity.revision, "0300");
    library_restart(library);
    ck_assert_str_eq(revision_of(alice), "0300");
}

TEST(the_documented_image_is_taken)
{
    struct host *host = loader_open(LTO)->host;

    expect_good(host, WRITE_BUFFER(5, 0, 0, "TYSLCODE\1\1\4\0\0\0\0\0300200\200\004\112\154", 24));
    ck_assert_str_eq(revision_of(host), "0200");
}

TEST_EACH(an_image_may_come_in_pieces, MODELS)
{
    struct host *host = loader_open(round)->host;
    const uint8_t *first = make_image(round, "0200", MIB), *second = make_image(round, "0201", 90);

    expect_good(host, WRITE_BUFFER(4, 0, 0, first, 7));
    expect_good(host, WRITE_BUFFER(4, 0, 7, first + 7, MIB - 7));
    ck_assert_str_eq(revision_of(host), "0100");
    expect_sense(host, 0x05248c, CDB(0x1b, 0, 0, 0, 0, 0));
    expect_good(host, WRITE_BUFFER(5, 0, 0, NULL, 0));
    ck_assert_str_eq(revision_of(host), "0200");

    expect_good(host_settle(host), WRITE_BUFFER(4, 0, 0, second, 50));
    expect_good(host, WRITE_BUFFER(5, 0, 50, second + 50, 40));
    ck_assert_str_eq(revision_of(host), "0201");
}

TEST_EACH(a_wrong_image_changes_nothing, MODELS)
{
    struct host *host = loader_open(round)->host;
    uint8_t *image = make_image(round, "0200", 64);

    expect_sense(host, 0x052400, WRITE_BUFFER(5, 1, 0, image, 64));
    expect_sense(host, 0x052486, WRITE_BUFFER(4, 0, 8, image, 8));
    expect_sense(host, 0x052487, WRITE_BUFFER(5, 0, 0, NULL, 0));
    expect_sense(host, 0x052487, WRITE_BUFFER(5, 0, 0, image, 63));
    expect_sense(host, 0x052489, WRITE_BUFFER(4, 0, 0, test_alloc(MIB + 1), MIB + 1));
    expect_sense(host, 0x05248b, WRITE_BUFFER(5, 0, 0, test_random_bytes(64, 3), 64));
    expect_sense(host, 0x05248b, WRITE_BUFFER(5, 0, 0, make_image(!round, "0200", 64), 64));
    expect_sense(host, 0x05248b, WRITE_BUFFER(5, 0, 0, make_image(round, "02\n0", 64), 64));

    /* Any error discards what has come so far. */
    expect_good(host, WRITE_BUFFER(4, 0, 0, image, 32));
    expect_sense(host, 0x052400, WRITE_BUFFER(0x14, 0, 32, image + 32, 32));
    expect_sense(host, 0x052486, WRITE_BUFFER(5, 0, 32, image + 32, 32));

    image[40] ^= 1;
    expect_sense(host, 0x052491, WRITE_BUFFER(5, 0, 0, image, 64));
    ck_assert_str_eq(revision_of(host), "0100");
    expect_ready(host);
}
