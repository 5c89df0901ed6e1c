/* The SCSI-2 draft's changer. The picker is 0, drives 32, mail slots 128, slots 256. */
#include "tests/changer/library_rig.h"

#include "scsi/reservation.h"

#define DRAFT_STATUS(start, count) CDB(0x38, 0, BE16(start), BE16(count), 0, 0, 0, 0), IN(4096)
#define GEOMETRY(slots, slot_count, port_count, picker) \
    0x12, BE16(slots), BE16(slot_count), BE16(128), BE16(port_count), BE16(picker), BE16(1), \
        BE16(32), BE16(2), 0, 0
#define TRANSPORT(bits) 4, 0, 0, 0, bits
#define INVERTING_MOVE(from, to) CDB(0xa5, 0, 0, 0, BE16(from), BE16(to), 0, 0, 1, 0)
#define RANGE(count, address) 0, BE16(count), BE16(address)

static void expect_picker(struct host *host, uint8_t mask)
{
    expect_reply(host, BYTES(0, 0, 0, 1, 0, 0, 0x34, mask, 0, 0, 0), DRAFT_STATUS(0, 1));
}

TEST(its_commands)
{
    struct library *library = library_open("scsi2-draft");
    struct host *host = library->host;

    expect_only_opcodes(host, BYTES(0x00, 0x01, 0x03, 0x12, 0x15, 0x16, 0x17, 0x1a, 0x1c, 0x1d,
                                    0x1e, 0x38, 0xa0, 0xa4, 0xa5, 0xa6));
    expect_reserved_bits_refused(host, changer_lu(library->changer));
    const struct answer *answer = expect_good(host, CDB(0x12, 0xe0, 0, 0, 255, 0), IN(255));
    ck_assert_uint_eq(answer->length, 36);
    expect_bytes(answer->data, BYTES(0x08, 0x80, 2, 2, 31, 0, 0, 0));

    expect_good(host, CDB(0x01, 0, 0, 0, 0, 0));
    expect_good(host, CDB(0x1d, 0x04, 0, 0, 0, 0));
    expect_reply(host, BYTES(0, 0, 0, 1, 0), CDB(0x1c, 0, 0, 0, 255, 0), IN(255));
    expect_success(
        changer_set_scenario(library->changer, CHANGER_PICKER_JAM, NULL, true, &test_error));
    expect_sense(host, 0x041501, CDB(0x01, 0, 0, 0, 0, 0));
    expect_sense(host, 0x041501, CDB(0x1d, 0x04, 0, 0, 0, 0));
    expect_picker(host, 0x04);
}

TEST(element_status)
{
    struct library *library = library_open("scsi2-draft");
    struct host *host = library->host;

    site_make_tape("A");
    expect_panel(library, "insert A");
    expect_good(host_settle(host), MOVE(256, 33));
    expect_good(host, MOVE(258, 129));
    expect_reply(host, BYTES(0, 31, 0, 4, 0, 0, 0x01, 0, 0x41, 0x08, 0x41, 0x09, 0x01, 0),
                 DRAFT_STATUS(31, 4));
    expect_reply(host, BYTES(1, 0, 0, 2, 0, 0, 0x11, 0x08, 0x11, 0x09),
                 CDB(0xa4, 0, BE16(256), BE16(2), 0, 0, 0, 0, 0, 0), IN(255));
    expect_reply(host, BYTES(0, 128, 0, 3, 0, 0, 0x21, 0x0b, 0x21, 0x09, 0x21, 0x08),
                 DRAFT_STATUS(128, 3));
    expect_panel(library, "open-port");
    expect_reply(host, BYTES(0, 130, 0, 1, 0, 0, 0x21, 0x00), DRAFT_STATUS(130, 1));
    expect_reply(host, BYTES(0xff, 0xff, 0, 1, 0, 0, 0x01, 0), DRAFT_STATUS(65535, 9));
    expect_reply(host, BYTES(0, 7, 0, 0, 0, 0), DRAFT_STATUS(7, 0));

    const struct answer *answer =
        expect_good(host, CDB(0x38, 0, BE16(256), BE16(10), 0, 0, 0, 0), IN(9));
    ck_assert_uint_eq(answer->length, 9);
}

TEST(geometry_is_changed_and_saved)
{
    struct library *library = library_open("scsi2-draft");
    struct host *host = library->host;

    expect_reply(host, BYTES(29, 0, 0, 0, 0x9e, GEOMETRY(256, 24, 4, 0), 0x9f, TRANSPORT(7)),
                 SENSE_PAGE(0x3f));
    expect_reply(host, BYTES(29, 0, 0, 0, 0x9e, 0x12, BE64(-1), BE64(-1), 0, 0, 0x9f, TRANSPORT(7)),
                 SENSE_PAGE(0x7f));
    expect_sense(host, 0x052400, SENSE_PAGE(0x1d));

    expect_good(host, SELECT_PAGES(0, 0x1e, GEOMETRY(1, 3, 0, 9)));
    expect_reply(host, BYTES(0, 3, 0, 2, 0, 0, 0x11, 0x09, 0x01, 0), DRAFT_STATUS(3, 2));
    expect_cdb_pointer(expect_sense(host, 0x052101, MOVE(4, 32)), 4, -1);
    expect_sense(host, 0x052101, MOVE(1, 128));
    library_restart(library);
    expect_good(host, MOVE(260, 128));

    expect_good(host, SELECT_PAGES(1, 0x1f, TRANSPORT(2), 0x1e, GEOMETRY(1, 20, 4, 99)));
    library_restart(library);
    for (unsigned page = 0x3f; page <= 0xff; page += 0xc0)
        expect_reply(host, BYTES(29, 0, 0, 0, 0x9e, GEOMETRY(1, 20, 4, 99), 0x9f, TRANSPORT(2)),
                     SENSE_PAGE(page));
    expect_reply(host, BYTES(23, 0, 0, 0, 0x9e, GEOMETRY(256, 24, 4, 0)), SENSE_PAGE(0x9e));
    expect_good(host, CDB(0xa5, 0, BE16(99), BE16(1), BE16(20), 0, 0, 0, 0));
    expect_cdb_pointer(expect_sense(host, 0x052400, INVERTING_MOVE(20, 1)), 10, 0);
    expect_cdb_pointer(expect_sense(host, 0x053b0d, EXCHANGE(2, 3, 2)), 2, -1);
}

TEST(wrong_geometry)
{
    struct host *host = library_open("scsi2-draft")->host;

    expect_list_pointer(
        expect_sense(host, 0x052600, SELECT_PAGES(0, 0x1e, GEOMETRY(256, 25, 4, 0))), 8, -1);
    expect_list_pointer(
        expect_sense(host, 0x052600, SELECT_PAGES(0, 0x1e, GEOMETRY(256, 24, 5, 0))), 12, -1);
    expect_sense(host, 0x052101, SELECT_PAGES(0, 0x1e, GEOMETRY(256, 24, 4, 279)));
    expect_sense(host, 0x052101, SELECT_PAGES(0, 0x1e, GEOMETRY(65530, 24, 4, 0)));
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_PAGES(0, 0x1f, 2, 0, 0)), 5, -1);
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_PAGES(0, 0x1f, TRANSPORT(0x0f))), 9, 3);
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_PAGES(0, 0x1f, TRANSPORT(1))), 9, 1);
    expect_good(host, MOVE(256, 0));
    expect_list_pointer(expect_sense(host, 0x052600, SELECT_PAGES(0, 0x1f, TRANSPORT(4))), 9, 1);
}

TEST(each_gripper_holds_a_cartridge)
{
    struct library *library = library_open("scsi2-draft");
    struct host *host = library->host;

    expect_cdb_pointer(expect_sense(host, 0x053b0e, MOVE(0, 270)), 4, -1);
    expect_good(host, MOVE(256, 0));
    expect_picker(host, 0x01);
    expect_good(host, MOVE(257, 270));
    expect_cdb_pointer(expect_sense(host, 0x053b0d, EXCHANGE(258, 259, 271)), 2, -1);
    expect_good(host, MOVE(270, 0));
    library_restart(library);
    expect_picker(host, 0x03);
    expect_cdb_pointer(expect_sense(host, 0x053b0d, MOVE(258, 0)), 6, -1);
    expect_cdb_pointer(expect_sense(host, 0x053b0d, MOVE(258, 271)), 2, -1);

    expect_good(host, MOVE(0, 32));
    expect_place("TY0001L8", "drive1");
    expect_picker(host, 0x02);
    expect_good(host, EXCHANGE(0, 32, 256));
    expect_place("TY0002L8", "drive1");
    expect_picker(host, 0x00);

    expect_good(host, SELECT_PAGES(0, 0x1f, TRANSPORT(4)));
    expect_good(host, MOVE(256, 0));
    expect_picker(host, 0x02);
}

static void expect_inverted(struct library *library, const char *pattern)
{
    struct changer_view view;

    ck_assert_int_eq(changer_view(library->changer, &view), 0);
    at_test_end(free, view.cartridges);
    for (size_t i = 0; pattern[i]; i++)
        ck_assert_int_eq(view.cartridges[i].inverted, pattern[i] == '1');
}

TEST(exchanging_and_inverting)
{
    struct library *library = library_open("scsi2-draft");
    struct host *host = library->host;

    expect_sense(host, 0x053b0e, EXCHANGE(256, 270, 271));
    expect_sense(host, 0x053b0d, EXCHANGE(256, 257, 258));
    expect_cdb_pointer(expect_sense(host, 0x052101, EXCHANGE(256, 0, 270)), 6, -1);
    expect_cdb_pointer(expect_sense(host, 0x052101, EXCHANGE(256, 257, 0)), 8, -1);
    expect_good(host, CDB(0xa6, 0, 0, 0, BE16(256), BE16(257), BE16(256), 0x02, 0));
    expect_place("TY0001L8", "slot2");
    expect_place("TY0002L8", "slot1");
    expect_inverted(library, "100");
    expect_good(host, CDB(0xa6, 0, 0, 0, BE16(257), BE16(256), BE16(270), 0x01, 0));
    expect_good(host, INVERTING_MOVE(258, 258));
    expect_good(host, INVERTING_MOVE(256, 271));
    library_restart(library);
    expect_inverted(library, "011");
}

TEST(reservations)
{
    static const struct initiator_id id = {5, "iqn.2026-12.test:bob"};
    struct library *library = library_open("scsi2-draft");
    struct host *alice = library->host, *bob = library_login(library, "bob");

    ck_assert_int_eq(lu_set_initiator_ids(changer_lu(library->changer), &id, 1), 0);
    expect_sense(alice, 0x051a00, RESERVE_RANGE(1, 1, 256));
    expect_list_pointer(expect_sense(alice, 0x052602, RESERVE_LIST(1, 1, RANGE(1, 255))), 3, -1);
    expect_sense(alice, 0x052602, RESERVE_LIST(1, 1, RANGE(0, 128), RANGE(1, 279)));
    expect_good(alice, RESERVE_LIST(1, 1, RANGE(2, 256), RANGE(1, 32)));
    expect_conflict(bob, MOVE(258, 32));
    expect_conflict(bob, DRAFT_STATUS(250, 7));
    expect_conflict(bob, RESERVE_UNIT);
    expect_good(bob, RESERVE_LIST(1, 1, RANGE(1, 258)));
    expect_conflict(alice, RESERVE_LIST(1, 1, RANGE(2, 257)));
    expect_conflict(bob, MOVE(256, 270));

    /* Superseding is how a reservation changes hands. */
    expect_good(alice, RESERVE_LIST(0x1b, 1, RANGE(1, 256)));
    expect_conflict(alice, MOVE(256, 270));
    expect_good(bob, MOVE(256, 32));
    expect_good(alice, CDB(0x17, 0x1b, 1, 0, 0, 0));
    expect_good(bob, RELEASE_UNIT);

    expect_good(alice, RESERVE_UNIT);
    expect_conflict(bob, PREVENT(0));
    expect_conflict(bob, CDB(0x1c, 0, 0, 0, 0, 0));
    expect_good(bob, RELEASE_UNIT);
    expect_good(alice, CDB(0x16, 0x1a, 0, 0, 0, 0));
    expect_good(bob, TEST_UNIT_READY);
    expect_conflict(alice, TEST_UNIT_READY);
}

TEST(an_empty_element_list_supersedes_and_a_reset_releases)
{
    struct library *library = library_open("scsi2-draft");
    struct host *alice = library->host, *bob = library_login(library, "bob");

    expect_good(alice, RESERVE_LIST(1, 1, RANGE(1, 256)));
    expect_good(alice, RESERVE_LIST(1, 2, RANGE(1, 257)));
    expect_good(alice, CDB(0x16, 1, 1, 0, 0, 0));
    expect_good(bob, MOVE(256, 270));
    expect_conflict(bob, MOVE(257, 271));

    rig_manage(alice, MANAGE_LU_RESET);
    expect_sense(bob, 0x062900, TEST_UNIT_READY);
    expect_good(bob, MOVE(257, 271));
}

TEST(only_the_pages_that_are_sent_are_saved)
{
    struct library *library = library_open("scsi2-draft");
    struct host *host = library->host;

    expect_good(host, SELECT_PAGES(0, 0x1e, GEOMETRY(1, 20, 4, 99)));
    expect_good(host, SELECT_PAGES(1, 0x1f, TRANSPORT(2)));
    library_restart(library);
    expect_reply(host, BYTES(29, 0, 0, 0, 0x9e, GEOMETRY(256, 24, 4, 0), 0x9f, TRANSPORT(2)),
                 SENSE_PAGE(0x3f));

    expect_good(host, SELECT_PAGES(0, 0x1f, TRANSPORT(7)));
    expect_good(host, SELECT_PAGES(1, 0x1e, GEOMETRY(1, 20, 4, 99)));
    library_restart(library);
    expect_reply(host, BYTES(29, 0, 0, 0, 0x9e, GEOMETRY(1, 20, 4, 99), 0x9f, TRANSPORT(2)),
                 SENSE_PAGE(0x3f));
}
