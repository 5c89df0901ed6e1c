/* The XLS against its manual: identity, pages and sense. Comments name its sections and tables. */
#include "tests/changer/library_rig.h"

#define INQUIRY(first, page) CDB(0x12, first, page, 0, 255, 0), IN(255)
#define LOG_SENSE(first, page, pointer, length) \
    CDB(0x4d, first, page, 0, 0, BE16(pointer), BE16(length), 0), IN(length)
#define ADDRESSES(picker, slots, slot_count, port, drives) \
    0x12, BE16(picker), BE16(1), BE16(slots), BE16(slot_count), BE16(port), BE16(10), \
        BE16(drives), BE16(2), 0, 0
#define DEFAULT_ADDRESSES ADDRESSES(1000, 2000, 60, 60000, 40000)
#define ALERT_PAGE(third) 0x0a, third, 0, 0, 0, 0, 0, 0, 0, 0, 0

/* Table 3-4, 7.6 */
TEST(its_commands_and_their_usage_maps)
{
    static const uint8_t maps[][13] = {
        {6, 0x00},
        {6, 0x03, 0, 0, 0, 0xff},
        {6, 0x07, 0, 0, 0, 0, 0x80},
        {6, 0x12, 0x03, 0xff, 0, 0xff},
        {6, 0x15, 0x11, 0, 0, 0xff},
        {6, 0x16, 0x01, 0xff, 0xff, 0xff},
        {6, 0x17, 0x01, 0xff},
        {6, 0x1a, 0x08, 0xff, 0, 0xff},
        {6, 0x1d, 0x17, 0, 0xff, 0xff},
        {6, 0x1e, 0, 0, 0, 0x03},
        {10, 0x2b, 0, 0xff, 0xff, 0xff, 0xff, 0, 0, 0x01},
        {10, 0x4d, 0x03, 0xff, 0, 0, 0xff, 0xff, 0xff, 0xff},
        {10, 0x56, 0x13, 0xff, 0xff, 0, 0, 0, 0xff, 0xff},
        {10, 0x57, 0x13, 0xff, 0xff, 0, 0, 0, 0xff, 0xff},
        {12, 0xa0, 0, 0, 0, 0, 0, 0xff, 0xff, 0xff, 0xff},
        {12, 0xa5, 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0, 0, 0x01, 0xc0},
        {12, 0xb5, 0x1f, 0xff, 0xff, 0xff, 0xff, 0, 0xff, 0xff, 0xff},
        {12, 0xb6, 0x0f, 0xff, 0xff, 0, 0x1f, 0, 0, 0xff, 0xff},
        {12, 0xb8, 0x1f, 0xff, 0xff, 0xff, 0xff, 0x03, 0xff, 0xff, 0xff},
        {10, 0xe7, 0x01, 0xff, 0xff, 0, 0, 0xff, 0xff, 0, 0x80},
    };
    struct library *library = library_open("xls-8000");
    uint8_t opcodes[COUNT_OF(maps)];

    for (size_t i = 0; i < COUNT_OF(maps); i++) {
        opcodes[i] = maps[i][1];
        const struct answer *answer = expect_good(library->host, INQUIRY(0x02, opcodes[i]));
        ck_assert_uint_eq(answer->length, 6U + maps[i][0]);
        expect_bytes(answer->data, BYTES(0x08, opcodes[i] == 0xe7 ? 5 : 3, 3, 0, 0));
        expect_bytes(answer->data + 5, maps[i], 1U + maps[i][0]);
    }
    expect_reply(library->host, BYTES(0x08, 1), INQUIRY(0x02, 0xa6));
    expect_only_opcodes(library->host, opcodes, COUNT_OF(opcodes));
    expect_reserved_bits_refused(library->host, changer_lu(library->changer));
}

/* 7.2 to 7.5, with the manual's own example; table 7-14 */
TEST(inquiry)
{
    struct library *library = library_plan("main", "xls-8000");
    library->plan->partition = 2;
    library_start(library);
    struct host *host = library->host;

    const struct answer *answer = expect_good(host, INQUIRY(0, 0));
    ck_assert_uint_eq(answer->length, 56);
    expect_bytes(answer->data, BYTES(0x08, 0x80, 0x03, 0x02, 0x33, 0, 0x10, 0));
    expect_bytes(answer->data + 8, "QUALSTARXLS-8000        0100", 28);
    expect_bytes(answer->data + 36, (uint8_t[20]){[19] = 1}, 20);

    expect_reply(host, BYTES(0x08, 0, 0, 3, 0x00, 0x80, 0x83), INQUIRY(1, 0));
    expect_reply(host, BYTES(0x08, 0x80, 0, 7, '1', '2', '3', '4', '5', '6', '7'),
                 INQUIRY(1, 0x80));
    answer = expect_good(host, INQUIRY(1, 0x83));
    ck_assert_uint_eq(answer->length, 64);
    expect_bytes(answer->data, BYTES(0x08, 0x83, 0, 60, 2, 1, 0, 32));
    expect_bytes(answer->data + 8, "QUALSTARXLS             12345672", 32);
    expect_bytes(answer->data + 40, BYTES(1, 2, 0, 8, 0x00, 0x08, 0x4f, 0, 0, 0xbc, 0x61, 0x48));
    expect_bytes(answer->data + 52, BYTES(1, 3, 0, 8, 0x50, 0x00, 0x84, 0xf0, 0, 0xbc, 0x61, 0x48));

    expect_cdb_pointer(expect_sense(host, 0x052400, INQUIRY(3, 0)), 1, 1);
    expect_cdb_pointer(expect_sense(host, 0x052400, INQUIRY(0, 0x80)), 2, -1);
    expect_cdb_pointer(expect_sense(host, 0x052400, INQUIRY(1, 0x81)), 2, -1);
}

/* Chapters 17 and 18, table 3-7 */
TEST(luns_and_sense)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host, *absent = host_at(host, 9);

    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0xa0, 0, BE32(0), BE32(15), 0, 0), IN(15)),
                       6, -1);
    expect_sense(absent, 0x052500, TEST_UNIT_READY);
    expect_bytes(expect_good(absent, INQUIRY(0, 0))->data, BYTES(0x7f));
    expect_bytes(expect_good(absent, CDB(0x03, 0, 0, 0, 18, 0), IN(18))->data + 12, BYTES(0x25, 0));
    expect_reply(host, BYTES(0x70, 0, 5, 0, 0, 0, 0, 0x0a, 0, 0, 0, 0, 0x24, 0, 0, 0xc0, 0, 6),
                 CDB(0x03, 0, 0, 0, 255, 0), IN(255));
    expect_reply(host, BYTES(0x70, 0, 0, 0, 0, 0, 0, 0x0a, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0),
                 CDB(0x03, 0, 0, 0, 255, 0), IN(255));
    expect_reply(host, BYTES(BE32(24), BE32(0), BE64(0)), CDB(0xa0, 0, BE32(0), BE32(16), 0, 0),
                 IN(16));

    struct host *bob = rig_login(library->target, "bob", 0);
    expect_sense(bob, 0x062900, TEST_UNIT_READY);
    rig_manage(host, MANAGE_LU_RESET);
    expect_sense(bob, 0x062900, TEST_UNIT_READY);
}

/* Chapter 8 */
TEST(log_pages)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host;

    expect_reply(host, BYTES(0, 0, 0, 3, 0x00, 0x2e, 0x32), LOG_SENSE(0, 0x40, 0, 255));
    expect_reply(host, BYTES(0x2e, 0, 0x01, 0x40, 0, 1, 0x40, 1, 0), LOG_SENSE(0, 0x6e, 0, 13));
    expect_reply(host, BYTES(0x2e, 0, 0, 5, 0, 64, 0x40, 1, 0), LOG_SENSE(0, 0x6e, 64, 255));
    const struct answer *history = expect_good(host, LOG_SENSE(0, 0x72, 0, 255));
    expect_bytes(history->data, BYTES(0x32, 0, BE16(history->length - 4), 'E', 'v', 'e', 'n', 't'));

    expect_cdb_pointer(expect_sense(host, 0x052400, LOG_SENSE(2, 0x6e, 0, 255)), 1, 1);
    expect_cdb_pointer(expect_sense(host, 0x052400, LOG_SENSE(1, 0x6e, 0, 255)), 1, 0);
    expect_cdb_pointer(expect_sense(host, 0x052400, LOG_SENSE(0, 0x2e, 0, 255)), 2, 7);
    expect_cdb_pointer(expect_sense(host, 0x052400, LOG_SENSE(0, 0x70, 0, 255)), 2, 5);
    expect_cdb_pointer(expect_sense(host, 0x052400, LOG_SENSE(0, 0x6e, 65, 255)), 5, -1);
}

/* 8.3.2: reading, a reset and the remedy each clear a flag. */
TEST_EACH(alerts_are_cleared, 3)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host;

    expect_panel(library, "open-door");
    expect_sense(host, 0x020483, MOVE(2000, 2010));
    if (round == 0)
        ck_assert_str_eq(read_alerts(host), "16 ");
    else if (round == 1)
        rig_manage(host, MANAGE_LU_RESET);
    else
        expect_panel(library, "close-door");
    ck_assert_str_eq(read_alerts(host_settle(host)), "");
}

/* Chapter 10 */
TEST(mode_sense)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host;

    for (unsigned control = 0; control < 4; control += control ? 1 : 2) {
        const struct answer *answer = expect_good(host, SENSE_PAGE(control << 6 | 0x3f));
        ck_assert_uint_eq(answer->length, 94);
        expect_bytes(answer->data,
                     BYTES(93, 0, 0, 0, 0x9c, ALERT_PAGE(0x08), 0x9d, DEFAULT_ADDRESSES, 0x1e, 2, 0,
                           0, 0x1f, 0x12, 0x0e, 0, 0, 0x0e, 0x0e, 0x0e, BE32(0), BE64(0), 0xbe,
                           0x20, BE64(0), BE64(0), BE64(0), BE64(0)));
    }
    expect_reply(host,
                 BYTES(93, 0, 0, 0, 0x9c, ALERT_PAGE(0x08), 0x9d, 0x12, BE32(0xffff0000),
                       BE32(0xffff0000), BE32(0xffff0000), BE32(0xffff0000), 0, 0, 0x1e, 2, 0, 0,
                       0x1f, 0x12, 0, 0, BE64(0), BE64(0), 0xbe, 0x20, BE64(-1), BE64(-1), BE64(-1),
                       BE64(-1)),
                 CDB(0x1a, 0x08, 0x7f, 0, 255, 0), IN(255));
    expect_cdb_pointer(expect_sense(host, 0x052400, SENSE_PAGE(0x0a)), 2, 5);
    expect_cdb_pointer(expect_sense(host, 0x052400, SENSE_PAGE(0x00)), 2, 5);

    library_stop(library);
    library->plan->shape.count[ELEMENT_MAILSLOT] = 0;
    library_start(library);
    expect_bytes(expect_good(host, SENSE_PAGE(0x1f))->data + 8, BYTES(0, 0x0a, 0, 0x0a));
}

/* 9.1.2, 9.3.2 */
TEST(addresses_are_changed_and_saved)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host, *bob = library_login(library, "bob");

    expect_good(host, MOVE(2001, 40000));
    expect_good(host, SELECT_PAGES(0x10, 0x1d, ADDRESSES(500, 100, 3, 10, 1)));
    expect_sense(bob, 0x062a01, TEST_UNIT_READY);
    expect_reply(host, BYTES(23, 0, 0, 0, 0x9d, ADDRESSES(500, 100, 60, 10, 1)), SENSE_PAGE(0x1d));
    expect_reply(host, BYTES(23, 0, 0, 0, 0x9d, DEFAULT_ADDRESSES), SENSE_PAGE(0xdd));
    expect_bytes(expect_good(host, STATUS(0, 0, 1, 0, 255))->data + 8, BYTES(4));
    expect_bytes(read_descriptor(host, 1) + 9, BYTES(0x80, BE16(101)));
    expect_sense(host, 0x052101, MOVE(2000, 159));
    expect_good(host, MOVE(100, 159));
    rig_manage(host, MANAGE_LU_RESET);
    expect_bytes(read_descriptor(host_settle(host), 2059) + 12, "TY0001L8", 8);

    expect_good(host, SELECT_PAGES(0x11, 0x1d, ADDRESSES(500, 100, 3, 10, 1), 0x1c, ALERT_PAGE(0)));
    library_restart(library);
    expect_reply(host, BYTES(23, 0, 0, 0, 0x9d, ADDRESSES(500, 100, 60, 10, 1)), SENSE_PAGE(0xdd));
    expect_reply(host, BYTES(15, 0, 0, 0, 0x9c, ALERT_PAGE(0)), SENSE_PAGE(0x1c));
    expect_good(host, MOVE(159, 10));

    /* The saved slots would now run into the picker. */
    library_stop(library);
    library->plan->shape.count[ELEMENT_SLOT] = 401;
    library_start(library);
    expect_good(host, MOVE(60000, 2400));
}

/* 9.3.4 */
TEST(external_data_is_kept_without_being_saved)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host;

    expect_good(host, SELECT_PAGES(0x11, 0x3e, 0x20, BE64(9), BE64(9), BE64(9), BE64(9)));
    expect_good(host, SELECT_PAGES(0x10, 0x3e, 0x20, BE64(1), BE64(2), BE64(3), BE64(4)));
    expect_panel(library, "power-cycle");
    expect_bytes(expect_good(host_settle(host), SENSE_PAGE(0x3e))->data + 6, BYTES(BE64(1)));
    library_restart(library);
    for (unsigned page = 0x3e; page <= 0xfe; page += 0xc0)
        expect_reply(host, BYTES(37, 0, 0, 0, 0xbe, 0x20, BE64(1), BE64(2), BE64(3), BE64(4)),
                     SENSE_PAGE(page));
    expect_bytes(expect_good(host, SENSE_PAGE(0xbe))->data + 6, BYTES(BE64(0)));
}

#define expect_wrong_field(host, code, byte, ...) \
    expect_list_pointer(expect_sense(host, code, SELECT_PAGES(0x10, __VA_ARGS__)), byte, -1)

/* 9.1 to 9.4 */
TEST(mode_select_errors_change_nothing)
{
    struct host *host = library_open("xls-8000")->host;

    expect_good(host, CDB(0x15, 0x10, 0, 0, 0, 0));
    expect_good(host, CDB(0x15, 0x10, 0, 0, 4, 0), OUT(BYTES(0, 0, 0, 0)));
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x15, 0, 0, 0, 0, 0)), 1, 4);
    expect_cdb_pointer(expect_sense(host, 0x051a00, CDB(0x15, 0x10, 0, 0, 2, 0), OUT(BYTES(0, 0))),
                       4, -1);
    expect_cdb_pointer(expect_sense(host, 0x051a00, SELECT_PAGES(0x10, 0x1c, 0x0a, 0)), 4, -1);
    for (unsigned byte = 0; byte < 4; byte++) {
        uint8_t header[4] = {0};
        header[byte] = 8;
        expect_list_pointer(
            expect_sense(host, 0x052600, CDB(0x15, 0x10, 0, 0, 4, 0), OUT(header, 4)), byte, -1);
    }

    expect_wrong_field(host, 0x052600, 4, 0x9c, ALERT_PAGE(0));
    expect_wrong_field(host, 0x052600, 4, 0x1e, 2, 0, 0);
    expect_wrong_field(host, 0x052600, 5, 0x1d, 2, 0, 0);
    expect_wrong_field(host, 0x052600, 6, 0x1c, ALERT_PAGE(0x04));
    expect_wrong_field(host, 0x052600, 7, 0x1c, 0x0a, 0, 3, BE64(0));
    expect_wrong_field(host, 0x052600, 8, 0x1c, 0x0a, 0, 0, BE32(1), BE32(0));
    expect_wrong_field(host, 0x052600, 12, 0x1c, 0x0a, 0, 0, BE32(0), BE32(1));
    expect_wrong_field(host, 0x052600, 16, 0x1c, ALERT_PAGE(0), 0x1c, ALERT_PAGE(0));
    expect_wrong_field(host, 0x052600, 8, 0x1d, 0x12, BE16(9), BE16(0), BE32(0), BE64(0), 0, 0);
    expect_wrong_field(host, 0x052600, 24, 0x1c, ALERT_PAGE(0), 0x1d, ADDRESSES(1, 100, 61, 10, 2));
    expect_wrong_field(host, 0x052101, 18, 0x1d, ADDRESSES(1, 100, 1, 10, 159));
    expect_wrong_field(host, 0x052101, 14, 0x1d, ADDRESSES(1, 100, 60, 65527, 2));
    expect_bytes(expect_good(host, SENSE_PAGE(0x3f))->data + 4,
                 BYTES(0x9c, ALERT_PAGE(0x08), 0x9d, DEFAULT_ADDRESSES));
}

/* Chapters 5, 6 and 22 */
TEST(initializing_and_the_self_test)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host;

    expect_good(host, CDB(0x1d, 0x04, 0, 0, 0, 0));
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x1d, 0x00, 0, 0, 0, 0)), 1, 2);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x1d, 0x14, 0, 0, 0, 0)), 1, 4);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x1d, 0x06, 0, 0, 0, 0)), 1, 1);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x1d, 0x05, 0, 0, 0, 0)), 1, 0);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x1d, 0x04, 0, 0, 4, 0)), 3, -1);

    expect_success(
        changer_set_scenario(library->changer, CHANGER_PICKER_JAM, NULL, true, &test_error));
    expect_sense(host, 0x040000, CDB(0x1d, 0x04, 0, 0, 0, 0));
    expect_sense(host, 0x040000, MOVE(2000, 2010));
    expect_bytes(read_descriptor(host, 1000) + 2, BYTES(0x04, 0, 0x83, 0x03));
    expect_good(host, CDB(0x07, 0, 0, 0, 0, 0x80));
    expect_good(host, CDB(0xe7, 1, BE16(7), 0, 0, BE16(1), 0, 0x80));
}

/* Chapter 14 */
TEST(element_status)
{
    struct host *host = library_open("xls-8000")->host;

    expect_good(host, MOVE(2000, 40001));
    expect_good(host, MOVE(2001, 60000));
    expect_reply(host, BYTES(BE16(1000), BE16(73), 0, BE24(4 * 8 + 71 * 16 + 2 * 48)),
                 STATUS(0, 0, 65535, 0, 8));
    expect_reply(host,
                 BYTES(BE16(1000), BE16(2), 0, BE24(48), 1, 0, BE16(16), 0, BE24(16), BE16(1000), 0,
                       0, BE32(0), BE64(0), 2, 0, BE16(16), 0, BE24(16), BE16(2000), 0x08, 0,
                       BE32(0), BE64(0)),
                 STATUS(0, 1, 2, 0, 255));
    expect_reply(host,
                 BYTES(BE16(60000), BE16(1), 0, BE24(24), 3, 0, BE16(16), 0, BE24(16), BE16(60000),
                       0x39, 0, BE32(0), 0, 0x80, BE16(2001), BE32(0)),
                 STATUS(3, 0, 1, 0, 255));
    expect_bytes(read_descriptor(host, 2002) + 12, "TY0003L8                        \0\0\0\0", 36);
    expect_reply(host, BYTES(BE64(0)), STATUS(2, 2060, 5, 0, 255));
    expect_cdb_pointer(expect_sense(host, 0x052400, STATUS(5, 0, 1, 0, 255)), 1, 3);

    const uint8_t *data = expect_good(host, STATUS(4, 40001, 1, 0, 255))->data;
    expect_bytes(data + 8, BYTES(4, 0, BE16(48), 0, BE24(48), BE16(40001), 0x01, 0, 0, 0, 0x12, 0,
                                 0, 0x80, BE16(2000)));
    expect_bytes(data + 28, "\0\0\0\0DRIVE00002", 15);
    data = expect_good(host, STATUS(0x14, 40000, 1, 0x01, 255))->data;
    expect_bytes(data + 8, BYTES(4, 0x80, BE16(84), 0, BE24(84), BE16(40000), 0x08));
    expect_bytes(data + 64, "\2\0\0\12DRIVE00001", 14);

    static const unsigned lengths[][2] = {{7, 0},   {8, 8},   {16, 8},  {31, 8}, {32, 32},
                                          {55, 32}, {56, 56}, {71, 56}, {72, 72}};
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        ck_assert_uint_eq(expect_good(host, STATUS(0, 0, 100, 0, lengths[i][0]))->length,
                          lengths[i][1]);
}

/* Tables 14-10 and 11-2 */
TEST(elements_that_are_not_as_they_should_be)
{
    struct library *library = library_open("xls-8000");
    struct changer *changer = library->changer;
    struct host *host = library->host;

    expect_success(
        changer_set_scenario(changer, CHANGER_UNREADABLE_BARCODE, "TY0001L8", true, &test_error));
    expect_success(
        changer_set_scenario(changer, CHANGER_UNREADABLE_BARCODE, "", true, &test_error));
    expect_bytes(read_descriptor(host_settle(host), 2000) + 2, BYTES(0x0d, 0, 0x83, 0x09));
    ck_assert(all_zero(read_descriptor(host, 2000) + 12, 36));
    expect_bytes(read_descriptor(host, 2001) + 2, BYTES(0x0d, 0, 0x83, 0x01));

    expect_good(host, MOVE(2000, 60009));
    expect_panel_refused(library, "remove-magazine right", "a number up to 1");
    expect_panel(library, "remove-magazine left");
    expect_sense(host, 0x062801, TEST_UNIT_READY);
    library_restart(library);
    expect_bytes(read_descriptor(host, 60009) + 2, BYTES(0x34, 0, 0x83, 0x02));
    expect_cdb_pointer(expect_sense(host, 0x058003, MOVE(60009, 2000)), 4, -1);
    expect_cdb_pointer(expect_sense(host, 0x058004, MOVE(2001, 60000)), 6, -1);
    expect_panel(library, "insert-magazine 1");
    expect_sense(host, 0x062801, TEST_UNIT_READY);
    expect_good(host, MOVE(60009, 40000));

    for (size_t i = 0; i < 2; i++)
        drive_set_scenario(library->drives[i], SCENARIO_DRIVE_FAILURE,
                           &(struct scenario_settings){0});
    expect_bytes(read_descriptor(host, 40001) + 2, BYTES(0x04, 0, 0x83, 0x04));
    ck_assert_uint_eq(expect_sense(host, 0x058005, MOVE(40000, 2000))->sense[15], 0);
    ck_assert_uint_eq(expect_sense(host, 0x058006, MOVE(2001, 40001))->sense[15], 0);
    /* Table 11-2: a drive that is not installed is neither empty nor full. */
    expect_sense(host, 0x058005, MOVE(40001, 2000));
    expect_sense(host, 0x058006, MOVE(2001, 40000));
}

/* Table 14-10 has no code for a cartridge that is stuck. */
TEST(a_stuck_cartridge_still_shows_that_it_has_no_label)
{
    struct library *library = library_open("xls-8000");

    expect_good(library->host, MOVE(2000, 40000));
    drive_set_scenario(library->drives[0], SCENARIO_STUCK_CARTRIDGE,
                       &(struct scenario_settings){0});
    expect_success(changer_set_scenario(library->changer, CHANGER_UNREADABLE_BARCODE, "TY0001L8",
                                        true, &test_error));
    expect_bytes(read_descriptor(host_settle(library->host), 40000) + 2,
                 BYTES(0x05, 0, 0x83, 0x09));
}

/* 18.1, table 18-1 */
TEST(there_is_sense_only_after_a_command_that_failed)
{
    struct library *library = library_open("xls-8000");
    struct host *host = library->host;

    expect_panel(library, "open-door");
    expect_sense(host, 0x020483, TEST_UNIT_READY);
    expect_reply(host, BYTES(0x70, 0, 2, BE32(0), 0x0a, BE32(0), 0x04, 0x83, BE32(0)),
                 CDB(0x03, 0, 0, 0, 255, 0), IN(255));
    expect_reply(host, BYTES(0x70, 0, 0, BE32(0), 0x0a, BE32(0), 0, 0, BE32(0)),
                 CDB(0x03, 0, 0, 0, 255, 0), IN(255));
}
