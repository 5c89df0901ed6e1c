/* What a SuperLoader says that it is, which commands it has, and its mode pages. */
#include "base/text.h"
#include "tests/superloader/loader_rig.h"

TEST_EACH(standard_inquiry_is_the_manuals, MODELS)
{
    const struct answer *answer = expect_good(loader_open(round)->host, INQUIRY(0, 0));

    ck_assert_uint_eq(answer->length, 44);
    expect_bytes(answer->data, BYTES(0x08, 0x80, 0x02, 0x02, 0x27, 0, round == LTO, 0x20));
    expect_bytes(answer->data + 8, "QUANTUM UHDL            0100", 28);
    expect_bytes(answer->data + 36, BYTES(0, round == LTO, 0, 0, 0, 4, 1, 0));
}

TEST_EACH(vital_product_data_has_three_pages, MODELS)
{
    struct host *host = loader_open(round)->host;

    expect_reply(host, BYTES(0x08, 0x00, 0, 3, 0x00, 0x80, 0x83), INQUIRY(1, 0x00));
    const struct answer *page = expect_good(host, INQUIRY(1, 0x80));
    ck_assert_uint_eq(page->length, 18);
    expect_bytes(page->data, BYTES(0x08, 0x80, 0, 0x0e));
    expect_bytes(page->data + 4, "1234567       ", 14);

    page = expect_good(host, INQUIRY(1, 0x83));
    ck_assert_uint_eq(page->length, 70);
    expect_bytes(page->data, BYTES(0x08, 0x83, 0, 66, 0x02, 0x01, 0, 38));
    expect_bytes(page->data + 8, "QUANTUM UHDL            1234567       ", 38);
    expect_bytes(page->data + 46, BYTES(0x01, 0x02, 0, 8, 0x00, 0xe0, 0x9e));
    expect_bytes(page->data + 58, BYTES(0x01, 0x03, 0, 8, 0x50, 0x0e, 0x09));

    expect_cdb_pointer(expect_sense(host, 0x052400, INQUIRY(1, 0x81)), 2, -1);
    expect_sense(host, 0x052400, INQUIRY(0, 0x80));
    expect_sense(host, 0x052400, INQUIRY(3, 0x00));
}

TEST(a_serial_must_fit_its_page)
{
    struct library *library = loader_plan(LTO);
    struct identity *identity = &library->plan->identity;

    text_copy(identity->serial, sizeof identity->serial, "PM3456789ABCDEF");
    expect_failure(library_try_start(library), "14 characters at most");
    identity->serial[14] = '\0';
    library_start(library);
    expect_bytes(expect_good(library->host, INQUIRY(1, 0x80))->data + 4, "PM3456789ABCDE", 14);
}

TEST_EACH(command_support_data_maps_the_fields, MODELS)
{
    struct host *host = loader_open(round)->host;

    expect_reply(host, BYTES(8, 3, 2, 0, 0, 6, 0x1b, 0x01, 0, 0, 0, 0), INQUIRY(2, 0x1b));
    expect_reply(host, BYTES(8, 3, 2, 0, 0, 6, 0x16, round == DLT ? 0x1e : 0, 0, 0, 0, 0),
                 INQUIRY(2, 0x16));
    expect_reply(host, BYTES(8, 3, 2, 0, 0, 10, 0x5f, 0x1f, 0xff, 0, 0, 0, 0, 0xff, 0xff, 0),
                 INQUIRY(2, 0x5f));
    expect_reply(
        host,
        BYTES(8, 3, 2, 0, 0, 12, 0xb8, 0x1f, 0xff, 0xff, 0xff, 0xff, 0x02, 0xff, 0xff, 0xff, 0, 0),
        INQUIRY(2, 0xb8));
    expect_cdb_pointer(expect_sense(host, 0x052400, INQUIRY(2, 0xa6)), 2, -1);
}

TEST_EACH(it_has_the_manuals_commands_and_no_other, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_only_opcodes(host, BYTES(0x00, 0x03, 0x07, 0x12, 0x15, 0x16, 0x17, 0x1a, 0x1b, 0x1d,
                                    0x1e, 0x2b, 0x3b, 0x3c, 0x4d, 0x55, 0x56, 0x57, 0x5a, 0x5e,
                                    0x5f, 0xa0, 0xa3, 0xa4, 0xa5, 0xb8));
    expect_reserved_bits_refused(host, changer_lu(library->changer));
    expect_good(host, CDB(0x00, 0xe0, 0, 0, 0, 0xc0));
    expect_sense(host, 0x052400, CDB(0xa3, 0x0c, 0, 0, 0, 0, BE32(64), 0, 0), IN(64));
    expect_sense(host, 0x052400, CDB(0xa4, 0x0f, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0));
    expect_sense(host, 0x052400, CDB(0xa0, 0, 2, 0, 0, 0, BE32(64), 0, 0), IN(64));
    expect_reply(host, BYTES(BE32(16), BE32(0)), CDB(0xa0, 0, 0, 0, 0, 0, BE32(8), 0, 0), IN(8));
    expect_sense(host_at(host, 5), 0x052500, TEST_UNIT_READY);
}

TEST_EACH(sense_has_eighteen_bytes_and_is_kept, MODELS)
{
    struct host *host = loader_open(round)->host;

    expect_cdb_pointer(
        expect_sense(host, 0x052400, CDB(0x1d, 0x04, 0, 0, 4, 0), OUT(BYTES(BE32(0)))), 3, -1);
    expect_sense(host, 0x052400, CDB(0x1d, 0x14, 0, 0, 0, 0));
    expect_reply(host, BYTES(0x70, 0, 5, 0, 0, 0, 0, 0x0a, 0, 0, 0, 0, 0x24, 0, 0, 0xcc, 0, 1),
                 REQUEST_SENSE);
    expect_reply(host, BYTES(0x70, 0, 0, 0, 0, 0, 0, 0x0a, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0),
                 REQUEST_SENSE);
}

/* The rows of the manual's table that no state of this loader leads to. */
TEST(the_codes_of_a_parallel_bus_can_be_injected)
{
    static const unsigned codes[] = {0x014700, 0x014800, 0x040801, 0x044084, 0x052601, 0x052602,
                                     0x052603, 0x062905, 0x062906, 0x062a02, 0x0b3f00, 0x0b4300,
                                     0x0b4480, 0x0b4482, 0x0b4483, 0x0b4484, 0x0b4487, 0x0b4500,
                                     0x0b4700, 0x0b4800, 0x0b4900, 0x0b4a00, 0x0b4b00, 0x0b4e00};
    struct library *library = loader_open(LTO);

    for (size_t i = 0; i < COUNT_OF(codes); i++) {
        loader_inject(library, "position-to-element", codes[i]);
        expect_sense(library->host, codes[i], POSITION(DRIVE));
    }
}

#define IDENTIFIER CDB(0xa3, 0x05, 0, 0, 0, 0, BE32(128), 0, 0), IN(128)
#define SET_IDENTIFIER(data, length) \
    CDB(0xa4, 0x06, 0, 0, 0, 0, BE32(length), 0, 0), OUT(data, length)

TEST_EACH(the_device_identifier_lasts, MODELS)
{
    struct library *library = loader_open(round);
    struct host *alice = library->host, *bob = library_login(library, "bob");

    expect_reply(alice, BYTES(BE32(0)), IDENTIFIER);
    expect_sense(alice, 0x052400, SET_IDENTIFIER(test_random_bytes(65, 1), 65));
    expect_good(alice, SET_IDENTIFIER(test_random_bytes(64, 1), 64));
    for (int i = 0; i < 2; i++) {
        expect_good(alice, SET_IDENTIFIER("rack", 4));
        expect_attention(bob, 0x063f05);
    }
    library_restart(library);
    expect_reply(alice, BYTES(BE32(4), 'r', 'a', 'c', 'k'), IDENTIFIER);
    expect_good(alice, SET_IDENTIFIER(NULL, 0));
    expect_reply(alice, BYTES(BE32(0)), IDENTIFIER);
}

#define ADDRESSES 0x1d, 0x12, 0, 0, 0, 1, 0x01, 0, 0, 16, 0, 0, 0, 0, 0, 0x20, 0, 1, 0, 0
#define GEOMETRY 0x1e, 0x02, 0, 0
#define CAPABILITIES 0x1f, 0x12, 0x0b, 0, 0x0b, 0x0b, 0, 0x0b, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0
#define ALERT_PAGE(flags, method, number) 0x1c, 0x0a, flags, method, 0, 0, 0, 0, BE32(number)

TEST(only_the_lto_model_has_the_tapealert_mode_page)
{
    struct host *lto = loader_open(LTO)->host;
    struct library *dlt = library_plan("other", loader_model(DLT));

    library_start(dlt);
    expect_reply(lto, BYTES(59, 0, 0, 0, ALERT_PAGE(8, 3, 0), ADDRESSES, GEOMETRY, CAPABILITIES),
                 SENSE_PAGE(0x3f));
    expect_reply(dlt->host, BYTES(47, 0, 0, 0, ADDRESSES, GEOMETRY, CAPABILITIES),
                 SENSE_PAGE(0x3f));
    expect_sense(dlt->host, 0x052400, SENSE_PAGE(0x1c));
    expect_sense(dlt->host, 0x052600, SELECT_PAGES(0x10, ALERT_PAGE(8, 3, 0)));
}

TEST_EACH(mode_sense_has_no_descriptor_and_no_saved_values, MODELS)
{
    struct host *host = loader_open(round)->host;

    expect_reply(host, BYTES(0, 26, 0, 0, 0, 0, 0, 0, ADDRESSES),
                 CDB(0x5a, 0x08, 0x9d, 0, 0, 0, 0, 0, 255, 0), IN(255));
    const struct answer *changeable = expect_good(host, SENSE_PAGE(0x5d));
    ck_assert(changeable->length == 24 && all_zero(changeable->data + 6, 18));
    expect_sense(host, 0x053900, SENSE_PAGE(0xdd));
    expect_sense(host, 0x052400, SENSE_PAGE(0x00));
    expect_sense(host, 0x052400, SENSE_PAGE(0x0a));
    ck_assert_uint_eq(expect_good(host, CDB(0x1a, 0, 0x3f, 0, 0, 0))->length, 0);
}

#define SELECT_LIST(...) \
    CDB(0x15, 0x10, 0, 0, sizeof((uint8_t[]){__VA_ARGS__}), 0), OUT(BYTES(__VA_ARGS__))

TEST_EACH(mode_select_takes_only_what_is_there, MODELS)
{
    struct host *host = loader_open(round)->host;

    expect_good(host, SELECT_PAGES(0x10, ADDRESSES, GEOMETRY, CAPABILITIES));
    expect_good(host, SELECT_LIST(0, 0, 0, 8, BE64(0), GEOMETRY));
    expect_good(host, CDB(0x55, 0x10, 0, 0, 0, 0, 0, 0, 20, 0),
                OUT(BYTES(BE64(8), BE64(0), GEOMETRY)));
    expect_cdb_pointer(expect_sense(host, 0x052400, SELECT_PAGES(0x00, GEOMETRY)), 1, 4);
    expect_cdb_pointer(expect_sense(host, 0x052400, SELECT_PAGES(0x11, GEOMETRY)), 1, 0);
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_LIST(0, 0, 0, 4, BE32(0))), 3, -1);
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_LIST(0, 0, 0, 8, BE64(512))), 9, -1);
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_LIST(0, 0, 0x10, 0)), 2, -1);
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_PAGES(0x10, 0x9e, 2, 0, 0)), 4, 7);
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_PAGES(0x10, 0x1e, 2, 1, 0)), 6, 0);
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_PAGES(0x10, 0x1e, 2, 0, 1)), 7, -1);
    expect_list_pointer(expect_sense(host, 0x052600,
                                     SELECT_PAGES(0x10, 0x1d, 0x12, BE32(1), BE16(0x0100), BE16(8),
                                                  BE32(0), BE16(0x20), BE16(1), 0, 0)),
                        12, -1);
    expect_sense(host, 0x052600, SELECT_PAGES(0x10, 0x1e, 3, 0, 0, 0));
    expect_sense(host, 0x051a00, SELECT_PAGES(0x10, 0x1e, 2, 0));
}

#define SET_ALERTS(flags, method, number) SELECT_PAGES(0x10, ALERT_PAGE(flags, method, number))

TEST(the_tapealert_page_refuses_what_it_lacks)
{
    struct host *host = loader_open(LTO)->host;

    for (unsigned method = 0; method < 16; method++) {
        if (method == 0 || method == 3 || method == 4 || method == 6)
            expect_good(host, SET_ALERTS(0x80, method, 0));
        else
            expect_list_pointer(expect_sense(host, 0x052600, SET_ALERTS(0, method, 0)), 7, 3);
    }
    expect_sense(host, 0x052600, SET_ALERTS(0x0c, 3, 5));
    expect_sense(host, 0x052600, SET_ALERTS(0x01, 3, 0));
    expect_sense(host, 0x052600, SET_ALERTS(0x00, 3, 5));
    expect_sense(host, 0x052600, SET_ALERTS(0x04, 3, 65));
    expect_sense(host, 0x052600, SET_ALERTS(0x04, 3, -65));
    expect_list_pointer(
        expect_sense(host, 0x052600, SELECT_PAGES(0x10, 0x1c, 0x0a, 0, 3, BE32(1), BE32(0))), 8,
        -1);
    ck_assert_str_eq(read_alerts(host), "");
}

TEST(test_flags_are_set_and_cleared)
{
    struct host *host = loader_open(LTO)->host;

    expect_good(host, SET_ALERTS(0x04, 0, 5));
    expect_good(host, SET_ALERTS(0x04, 0, 64));
    expect_good(host, SET_ALERTS(0x04, 0, 9));
    expect_good(host, SET_ALERTS(0x04, 0, -9));
    ck_assert_str_eq(read_alerts(host), "5 64 ");
    expect_good(host, SET_ALERTS(0x04, 0, 32767));
    const struct answer *page = expect_good(host, LOG_FROM(0xee, 0));
    expect_bytes(page->data, BYTES(0x2e, 0, BE16(320)));
    for (unsigned flag = 1; flag <= 64; flag++)
        expect_bytes(page->data + 5 * flag - 1, BYTES(0, flag, 0x60, 1, 1));
}

TEST(exceptions_are_reported_by_the_chosen_method)
{
    struct library *library = loader_open(LTO);
    struct host *alice = library->host, *bob = library_login(library, "bob");

    for (unsigned method = 3; method <= 4; method++) {
        expect_good(alice, SET_ALERTS(0x04, method, 0));
        expect_good(alice, INQUIRY(0, 0));
        expect_sense(alice, 0x015dff, MOVE(SLOT(method), SLOT(method + 8)));
        expect_ready(alice);
    }
    expect_place("TY0004L8", "slot12");
    expect_attention(bob, 0x062a01);

    loader_set_jam(library, true);
    expect_sense(alice, 0x015d00, SENSE_PAGE(0x1c));
    loader_set_jam(library, false);

    expect_good(alice, SET_ALERTS(0x00, 6, 0));
    loader_set_jam(library, true);
    expect_good(alice, SENSE_PAGE(0x1c));
    const struct answer *sense = expect_good(alice, REQUEST_SENSE);
    ck_assert_uint_eq(sense->data[2], 0);
    expect_bytes(sense->data + 12, BYTES(0x5d, 0x00));
}
