/* The XLS against its manual: reservations and volume tags. */
#include "tests/changer/library_rig.h"

#include "scsi/reservation.h"

#define RESERVE_10(first, id, party) CDB(0x56, first, id, party, 0, 0, 0, 0, 0, 0)
#define RELEASE_10(first, id, party) CDB(0x57, first, id, party, 0, 0, 0, 0, 0, 0)
#define WITH_LIST(opcode, first, id, party, ...) \
    CDB(opcode, first, id, party, 0, 0, 0, BE16(sizeof((uint8_t[]){__VA_ARGS__})), 0), \
        OUT(BYTES(__VA_ARGS__))
#define RANGE(count, address) 0, 0, BE16(count), BE16(address)
#define UNDEFINE(address) CDB(0xb6, 0, BE16(address), 0, 0x0c, 0, 0, 0, 0, 0, 0)

static struct library *library;
static struct host *alice, *bob, *carol;

static void start(void)
{
    static const struct initiator_id ids[] = {{3, "iqn.2026-12.test:bob"},
                                              {300, "iqn.2026-12.test:carol"}};

    library = library_plan("main", "xls-8000");
    library->plan->shape.count[ELEMENT_SLOT] = 300;
    library_start(library);
    ck_assert_int_eq(lu_set_initiator_ids(changer_lu(library->changer), ids, COUNT_OF(ids)), 0);
    alice = library->host;
    bob = library_login(library, "bob");
    carol = library_login(library, "carol");
}

/* 20.3, 13.2, 15.1 */
TEST(a_unit_reservation)
{
    start();
    expect_good(alice, CDB(0x16, 0, 9, 0, 7, 0));
    expect_good(alice, RESERVE_10(0, 0, 0));
    expect_conflict(bob, CDB(0x07, 0, 0, 0, 0, 0));
    expect_conflict(bob, CDB(0xe7, 0, BE64(0)));
    expect_conflict(bob, CDB(0x4d, 0, 0x40, 0, 0, 0, 0, 0, 0, 0));
    expect_conflict(bob, CDB(0x15, 0x10, 0, 0, 0, 0));
    expect_conflict(bob, SENSE_PAGE(0x1d));
    expect_conflict(bob, MOVE(2000, 2010));
    expect_conflict(bob, POSITION(2000));
    expect_conflict(bob, PREVENT(1));
    expect_conflict(bob, STATUS(0, 0, 1, 0, 255));
    expect_conflict(bob, REQUEST_MATCHES(0, 0, 1, 255));
    expect_conflict(bob, CDB(0x1d, 0x04, 0, 0, 0, 0));
    expect_conflict(bob, SEND_TAG(0, 0, 5, "*"));
    expect_conflict(bob, RESERVE_UNIT);
    expect_conflict(bob, RESERVE_RANGE(1, 1, 2000));
    expect_conflict(alice, RESERVE_RANGE(1, 1, 2000));

    expect_good(bob, STATUS(0, 0, 1, 0x02, 255));
    expect_good(bob, PREVENT(0));
    expect_good(bob, CDB(0x12, 0, 0, 0, 56, 0), IN(56));
    expect_good(bob, RELEASE_UNIT);
    expect_good(alice, CDB(0x17, 1, 0, 0, 0, 0));
    expect_conflict(bob, TEST_UNIT_READY);
    expect_good(alice, RELEASE_UNIT);
    expect_good(bob, TEST_UNIT_READY);
}

TEST(element_reservations)
{
    start();
    expect_good(alice, RESERVE_LIST(1, 7, RANGE(2, 2000), RANGE(0, 40001)));
    expect_conflict(bob, MOVE(2001, 2010));
    expect_conflict(bob, MOVE(2002, 60009));
    expect_conflict(bob, POSITION(40001));
    expect_conflict(bob, STATUS(2, 0, 1, 0, 255));
    expect_conflict(bob, PREVENT(1));
    expect_conflict(bob, REQUEST_MATCHES(0, 2100, 1, 255));
    expect_conflict(bob, UNDEFINE(2000));
    expect_conflict(bob, RESERVE_UNIT);
    expect_conflict(bob, RESERVE_LIST(1, 7, RANGE(1, 2020), RANGE(2, 2001)));
    expect_good(carol, POSITION(2020));
    expect_good(bob, STATUS(2, 0, 1, 0x02, 255));
    expect_good(bob, STATUS(2, 2002, 9, 0, 255));
    expect_good(bob, MOVE(2002, 40000));
    expect_good(bob, CDB(0x16, 1, 7, 0, 0, 0));
    expect_good(bob, CDB(0x17, 1, 7, 0, 0, 0));
    expect_conflict(bob, POSITION(2000));
    expect_good(alice, MOVE(2000, 60000));

    expect_good(bob, RESERVE_RANGE(7, 1, 1000));
    expect_conflict(alice, MOVE(60000, 2000));
    rig_manage(carol, MANAGE_LU_RESET);
    expect_good(host_settle(carol), MOVE(60000, 2000));
}

TEST(each_of_256_ids_is_released_alone)
{
    start();
    for (unsigned id = 0; id < 256; id++)
        expect_good(alice, RESERVE_RANGE(id, 1, 2000 + id));
    for (unsigned id = 0; id < 255; id += 2) {
        expect_good(alice, CDB(0x17, 1, id, 0, 0, 0));
        expect_good(bob, POSITION(2000 + id));
        expect_conflict(bob, POSITION(2001 + id));
    }
    expect_good(alice, RELEASE_UNIT);
    expect_good(bob, RESERVE_UNIT);
}

/* 21.5 */
TEST(superseding)
{
    start();
    expect_good(alice, RESERVE_RANGE(1, 5, 2000));
    expect_conflict(alice, RESERVE_RANGE(2, 2, 2004));
    expect_conflict(alice, WITH_LIST(0x56, 0x11, 1, 3, RANGE(2, 2004)));
    expect_conflict(alice, RESERVE_10(0x10, 0, 3));
    expect_good(alice, WITH_LIST(0x56, 0x01, 1, 0, RANGE(2, 2004)));
    expect_good(bob, POSITION(2003));
    expect_conflict(bob, POSITION(2005));

    expect_good(alice, RESERVE_UNIT);
    expect_conflict(alice, RESERVE_10(0x10, 0, 3));
    expect_good(alice, RELEASE_10(0, 0, 0));
    expect_good(bob, POSITION(2005));

    expect_good(alice, WITH_LIST(0x56, 0x11, 1, 3, RANGE(2, 2000)));
    expect_good(alice, WITH_LIST(0x56, 0x11, 1, 3, RANGE(2, 2001)));
    expect_good(carol, POSITION(2000));
    expect_conflict(alice, RESERVE_UNIT);
    expect_good(alice, RESERVE_10(0x10, 0, 3));
    expect_good(alice, RESERVE_10(0x10, 0, 3));
    expect_conflict(alice, RESERVE_UNIT);
    expect_conflict(alice, WITH_LIST(0x56, 0x12, 0, 0, BE64(300)));
}

/* Chapters 16 and 21 */
TEST(third_parties)
{
    start();
    expect_good(alice, WITH_LIST(0x56, 0x11, 1, 3, RANGE(1, 2000)));
    expect_good(alice, WITH_LIST(0x56, 0x13, 1, 3, BE64(300), RANGE(1, 2001)));
    expect_good(alice, RESERVE_RANGE(1, 1, 2002));
    expect_good(bob, POSITION(2000));
    expect_good(carol, POSITION(2001));
    expect_conflict(alice, POSITION(2000));
    expect_conflict(bob, POSITION(2001));

    expect_good(alice, RELEASE_UNIT);
    expect_good(bob, RELEASE_UNIT);
    expect_good(bob, POSITION(2002));
    expect_conflict(carol, POSITION(2000));
    expect_good(alice, RELEASE_10(0x10, 0, 3));
    expect_good(carol, POSITION(2000));
    expect_conflict(bob, POSITION(2001));
    expect_good(alice, WITH_LIST(0x57, 0x13, 1, 0, BE64(300)));
    expect_good(bob, POSITION(2001));

    expect_good(alice, WITH_LIST(0x56, 0x12, 0, 0, BE64(300)));
    expect_good(carol, TEST_UNIT_READY);
    expect_conflict(alice, TEST_UNIT_READY);
    expect_good(alice, WITH_LIST(0x57, 0x12, 0, 0, BE64(300)));
    expect_good(alice, TEST_UNIT_READY);
}

/* Tables 20-2 and 21-4 */
TEST(wrong_lists_reserve_nothing)
{
    start();
    expect_cdb_pointer(expect_sense(alice, 0x051a00, RESERVE_LIST(1, 1, RANGE(1, 2000), 0)), 3, -1);
    expect_cdb_pointer(expect_sense(alice, 0x051a00, WITH_LIST(0x56, 0x01, 1, 0, 0, 0)), 3, -1);
    expect_cdb_pointer(expect_sense(alice, 0x051a00, WITH_LIST(0x56, 0, 1, 0, RANGE(1, 2000))), 3,
                       -1);
    expect_cdb_pointer(expect_sense(alice, 0x051a00, RESERVE_10(0x12, 0, 0)), 3, -1);
    expect_cdb_pointer(expect_sense(alice, 0x051a00, RELEASE_10(0x12, 0, 0)), 7, -1);
    expect_list_pointer(
        expect_sense(alice, 0x052600, RESERVE_LIST(1, 1, RANGE(1, 2000), 0, 1, BE32(2001))), 6, -1);
    expect_list_pointer(expect_sense(alice, 0x052602, RESERVE_RANGE(1, 0, 1999)), 4, -1);
    expect_list_pointer(expect_sense(alice, 0x052602, RESERVE_RANGE(1, 301, 2000)), 4, -1);
    expect_list_pointer(
        expect_sense(alice, 0x052602, RESERVE_LIST(1, 1, RANGE(3, 2000), RANGE(1, 2002))), 10, -1);
    expect_list_pointer(
        expect_sense(alice, 0x052602, WITH_LIST(0x56, 0x13, 1, 0, BE64(300), RANGE(1, 5))), 12, -1);
    expect_list_pointer(
        expect_sense(alice, 0x052600, WITH_LIST(0x56, 0x01, 1, 0, 1, 0, BE32(2000))), 0, -1);
    expect_good(bob, RESERVE_UNIT);
}

/* Reads the flagged elements, which clears them, and gives their addresses as "2000 2001 ". */
static const char *take_matches(unsigned address, unsigned count)
{
    const struct answer *answer = expect_good(alice, REQUEST_MATCHES(0, address, count, 4096));
    const char *found = "";

    for (const uint8_t *page = answer->data + 8; page < answer->data + answer->length;
         page += 8 + load_be24(page + 5))
        for (size_t at = 0; at < load_be24(page + 5); at += load_be16(page + 2))
            found = test_format("%s%u ", found, load_be16(page + 8 + at));
    return found;
}

#define expect_matches(addresses) ck_assert_str_eq(take_matches(0, 100), addresses)

/* 23.1, 23.2, 19.2 */
TEST(searching)
{
    start();
    expect_reply(alice, BYTES(BE64(0)), REQUEST_MATCHES(0, 0, 9, 255));
    expect_good(alice, MOVE(2004, 40000));
    expect_good(alice, SEND_TAG(0, 0, 5, "TY0002L8"));
    const struct answer *answer = expect_good(alice, REQUEST_MATCHES(0x10, 0, 9, 255));
    ck_assert_uint_eq(answer->length, 68);
    expect_bytes(answer->data,
                 BYTES(BE16(2001), BE16(1), 5, BE24(60), 2, 0x80, BE16(52), 0, BE24(52), BE16(2001),
                       0x09, 0, BE64(0), 'T', 'Y', '0', '0', '0', '2'));
    expect_matches("");

    expect_good(alice, SEND_TAG(0, 2002, 4, "T?000?L8"));
    expect_matches("2002 2003 40000 ");
    expect_good(alice, SEND_TAG(4, 0, 4, "TY*ignored"));
    expect_matches("40000 ");
    expect_good(alice, SEND_TAG(0, 0, 4, "TY000"));
    expect_matches("");
    expect_good(alice, CDB(0xb6, 0, 0, 0, 0, 5, 0, 0, 0, 40, 0, 0),
                OUT((uint8_t[40]){'*', [35] = 9, [39] = 9}, 40));
    expect_bytes(expect_good(alice, REQUEST_MATCHES(4, 0, 9, 8))->data,
                 BYTES(BE16(40000), BE16(1)));
}

/* 23.1 "Preservation", 19.1 */
TEST(the_life_of_match_flags)
{
    start();
    expect_good(alice, SEND_TAG(0, 0, 5, "*"));
    ck_assert_uint_eq(expect_good(alice, REQUEST_MATCHES(0, 0, 9, 31))->length, 31);
    ck_assert_str_eq(take_matches(2001, 2), "2001 2002 ");
    expect_good(alice, MOVE(2003, 2020));
    expect_good(alice, MOVE(2000, 2003));
    expect_matches("2004 2020 ");

    expect_good(alice, SEND_TAG(0, 0, 5, "*"));
    expect_good(bob, SEND_TAG(0, 0, 5, "TY0002L8"));
    expect_good(alice, RESERVE_UNIT);
    expect_conflict(bob, SEND_TAG(0, 0, 5, "NONE"));
    expect_matches("2001 ");

    expect_good(alice, MOVE(2020, 60000));
    expect_good(alice, SEND_TAG(0, 2004, 5, "*"));
    expect_panel(library, "open-port");
    expect_panel(library, "close-port");
    host_settle(alice);
    expect_matches("2004 ");

    expect_good(alice, SEND_TAG(0, 0, 5, "*"));
    expect_panel(library, "open-door");
    expect_panel(library, "close-door");
    expect_good(host_settle(alice), TEST_UNIT_READY);
    expect_matches("");
    expect_good(alice, SEND_TAG(0, 0, 5, "*"));
    rig_manage(alice, MANAGE_LU_RESET);
    host_settle(alice);
    expect_matches("");
}

/* Table 23-2, 19.1.3 */
TEST(tags_that_a_host_sets_last_until_a_reset)
{
    start();
    expect_good(alice, UNDEFINE(2001));
    expect_good(alice, UNDEFINE(2001));
    ck_assert(all_zero(read_descriptor(alice, 2001) + 12, 36));
    expect_good(alice, SEND_TAG(0, 2001, 0x08, "MONDAY"));
    expect_reply(alice, BYTES(0, 0, 0, 0, 0x08, 0, 0, 0), REQUEST_MATCHES(0, 2000, 9, 255));
    ck_assert_str_eq(take_matches(2001, 9), "2001 ");
    expect_good(alice, SEND_TAG(0, 2001, 0x0a, "TUESDAY"));
    expect_good(alice, MOVE(2001, 2010));
    expect_bytes(read_descriptor(alice, 2010) + 12, "TUESDAY ", 8);
    expect_good(alice, SEND_TAG(0, 0, 5, "TU*"));
    expect_matches("2010 ");

    rig_manage(alice, MANAGE_LU_RESET);
    expect_bytes(read_descriptor(host_settle(alice), 2010) + 12, "TY0002L8", 8);
}

/* Table 23-4 */
TEST(wrong_volume_tags)
{
    uint8_t list[41] = {'A', [37] = 1};

    start();
    for (unsigned length = 31; length <= 41; length += 10)
        expect_cdb_pointer(expect_sense(alice, 0x051a00, CDB(0xb6, BE32(0), 5, BE32(length), 0, 0),
                                        OUT(list, length)),
                           8, -1);
    expect_cdb_pointer(expect_sense(alice, 0x051a00, SEND_TAG(0, 2000, 0x0c, "")), 8, -1);
    expect_cdb_pointer(expect_sense(alice, 0x052101, SEND_TAG(0, 2000, 0x08, "A")), 2, -1);
    expect_cdb_pointer(expect_sense(alice, 0x052101, SEND_TAG(0, 1999, 0x0a, "A")), 2, -1);
    expect_cdb_pointer(expect_sense(alice, 0x053a00, SEND_TAG(0, 2010, 0x0a, "A")), 2, -1);
    expect_cdb_pointer(expect_sense(alice, 0x053a00, UNDEFINE(1000)), 2, -1);
    expect_cdb_pointer(expect_sense(alice, 0x052400, SEND_TAG(2, 2000, 0x0a, "A")), 1, 3);
    expect_cdb_pointer(expect_sense(alice, 0x052400, SEND_TAG(5, 0, 5, "A")), 1, 3);
    expect_list_pointer(expect_sense(alice, 0x052600, SEND_TAG(0, 2000, 0x0a, "A*")), 0, -1);
    expect_list_pointer(expect_sense(alice, 0x052600, SEND_TAG(0, 2000, 0x0a, "A?")), 0, -1);
    expect_list_pointer(
        expect_sense(alice, 0x052600, CDB(0xb6, BE32(0), 5, BE32(40), 0, 0), OUT(list, 40)), 36,
        -1);
    for (unsigned action = 0; action < 32; action++)
        if (!strchr("\x04\x05\x08\x0a\x0c", action ? (int)action : 1))
            expect_cdb_pointer(expect_sense(alice, 0x052400, SEND_TAG(0, 2000, action, "A")), 5, 4);
    expect_bytes(read_descriptor(alice, 2000) + 12, "TY0001L8", 8);
}

/* 23.1: an inventory violation. */
TEST_EACH(reaching_into_the_slots_clears_every_match_flag, 3)
{
    start();
    site_make_tape("NEW001L8");
    expect_good(alice, SEND_TAG(0, 0, 5, "*"));
    if (round == 0)
        expect_panel(library, "remove TY0001L8");
    else if (round == 1)
        expect_success(changer_add(library->changer, (const char *[]){"NEW001L8"}, 1, &test_error));
    else
        expect_success(yard_delete(site_yard(), "TY0001L8", true, &test_error));
    expect_sense(alice, 0x062800, TEST_UNIT_READY);
    expect_matches("");
}
