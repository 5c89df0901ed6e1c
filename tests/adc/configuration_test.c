/* Mode page 0Eh: each field has its effect. */
#include "tests/adc/adc_rig.h"

#define REPORT_LUNS CDB(0xa0, 0, 0, 0, 0, 0, BE32(64), 0, 0), IN(64)
#define LUN(number) 0, number, 0, 0, 0, 0, 0, 0
#define NAME 0x50, 0x01, 0x02, 0x03, 0x04, 0x05, 0x06, 0x07

static bool identification_holds(struct host *host, const uint8_t *bytes, size_t length)
{
    const struct answer *answer = expect_good(host, CDB(0x12, 1, 0x83, 2, 0, 0), IN(512));
    return memmem(answer->data, answer->length, bytes, length) != NULL;
}

static void expect_refusal(struct adc_rig *rig, uint8_t subpage, size_t at, uint8_t value,
                           size_t field, int bit)
{
    const uint8_t *before = sense_subpage(rig->library, subpage);
    uint8_t *page = sense_subpage(rig->library, subpage);

    page[at] = value;
    const struct answer *answer = select_subpage(rig->library, page);
    ck_assert_uint_eq(answer_code(answer), 0x052600);
    expect_list_pointer(answer, 8 + field, bit);
    expect_bytes(sense_subpage(rig->library, subpage), before, 512);
}

TEST(subpages_have_the_drafts_layout_and_can_be_sent_back)
{
    struct adc_rig *rig = start_adc(0);

    expect_bytes(sense_subpage(rig->library, 1), BYTES(0x4e, 1, 0, 12, 0, 0, 0, 0));
    expect_bytes(sense_subpage(rig->library, 2), BYTES(0x4e, 2, 0, 16, 1, 0, 0, 12, 0x01, 0, 0, 0));
    const uint8_t *units = sense_subpage(rig->library, 3);
    expect_bytes(units, BYTES(0x4e, 3, 0, 74, 0, 0x01, 0, 62, 0, 0, 0x01, 0, 0, 0x5e, 0x5e));
    expect_bytes(units + 20, "\x02\x01\x00\x22IBM     ULT3580-TD8     DRIVE00001", 38);
    expect_bytes(units + ADC_DESCRIPTOR, BYTES(1, 0x12, 0, 4, 0, 1, 0x01, 0));

    for (uint8_t subpage = 1; subpage <= 3; subpage++)
        ck_assert_uint_eq(
            select_subpage(rig->library, sense_subpage(rig->library, subpage))->status, 0);
    expect_good(rig->host, TEST_UNIT_READY);
}

TEST(node_name_changes_the_identification_of_both_units)
{
    struct adc_rig *rig = start_adc(0);
    const uint8_t *original = sense_subpage(rig->library, 1);

    ck_assert_uint_eq(select_page(rig->library, BYTES(0x4e, 1, 0, 12, 3, 0, 0, 0, NAME))->status,
                      0);
    expect_sense(rig->host, 0x063f03, TEST_UNIT_READY);
    expect_bytes(sense_subpage(rig->library, 1) + 4, BYTES(1, 0, 0, 0, NAME));
    ck_assert(identification_holds(rig->host, BYTES(0x51, 0xa3, 0, 8, NAME)));
    ck_assert(identification_holds(rig->library, BYTES(0x51, 0xa3, 0, 8, NAME)));

    set_subpage_byte(rig, 1, 4, 1);
    expect_bytes(sense_subpage(rig->library, 1) + 8, sense_subpage(rig->library, 3) + 62, 8);
    set_subpage_byte(rig, 1, 4, 2);
    expect_bytes(sense_subpage(rig->library, 1), original, 16);
}

TEST(port_keeps_its_name_and_settings)
{
    struct adc_rig *rig = start_adc(0);

    select_page(rig->library, BYTES(0x4e, 2, 0, 16, 1, 0, 0, 12, 0xfd, 0x09, 0, 0x21, NAME));
    expect_bytes(sense_subpage(rig->library, 2) + 8, BYTES(0xf5, 0x09, 0, 0x21, NAME));
    ck_assert(identification_holds(rig->host, BYTES(0x51, 0x93, 0, 8, NAME)));
    /* Without their locks, topology and speed are ignored. */
    select_page(rig->library, BYTES(0x4e, 2, 0, 16, 1, 0, 0, 12, 0x01, 0x07, 0, 0x21));
    expect_bytes(sense_subpage(rig->library, 2) + 8, BYTES(0x85, 0x01, 0, 0x21, NAME));
    expect_refusal(rig, 2, 9, 0x0a, 9, 2);
    expect_refusal(rig, 2, 5, 0x01, 5, 0);
}

TEST(disabling_the_port_logs_hosts_out_but_not_the_library)
{
    struct adc_rig *rig = start_adc(0);

    write_blocks(rig->host, 2, 100, 1);
    expect_good(rig->host, CDB(0x16, 0, 0, 0, 0, 0));
    set_subpage_byte(rig, 2, 8, 0x00);
    ck_assert(rig_was_disconnected(rig->host));
    ck_assert(!rig_was_disconnected(rig->library));
    expect_sense(host_at(rig->library, 0), 0x052500, TEST_UNIT_READY);
    ck_assert_uint_eq(very_high_frequency(rig)[3], 0x02);
    ck_assert_uint_eq(very_high_frequency(rig)[3], 0x00);
    ck_assert_uint_eq(log_parameter(rig->library, 0x11, 0x0101, &(size_t){0})[0], 0x00);

    set_subpage_byte(rig, 2, 8, 0x01);
    ck_assert_uint_eq(log_parameter(host_settle(rig->library), 0x11, 0x0101, &(size_t){0})[0],
                      0x0b);
    expect_position(drive_rig_host(rig->tape, "bob"), 0, 2, 0);
}

TEST(units_can_swap_their_numbers_and_be_disabled)
{
    struct adc_rig *rig = start_adc(0);
    uint8_t *page = sense_subpage(rig->library, 3);

    page[DRIVE_DESCRIPTOR + 5] = 1;
    page[ADC_DESCRIPTOR + 5] = 0;
    ck_assert_uint_eq(select_subpage(rig->library, page)->status, 0);
    expect_reply(rig->host, BYTES(0x12), CDB(0x12, 0, 0, 0, 1, 0), IN(1));
    expect_reply(rig->library, BYTES(0x01), CDB(0x12, 0, 0, 0, 1, 0), IN(1));

    rig->library = host_at(rig->library, 0);
    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 6, 0x00);
    expect_reply(rig->host, BYTES(BE32(8), BE32(0), LUN(0)), REPORT_LUNS);
    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 5, 9);
    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 6, 0x01);
    set_subpage_byte(rig, 3, ADC_DESCRIPTOR + 6, 0x00);
    expect_reply(rig->host, BYTES(BE32(8), BE32(0), LUN(9)), REPORT_LUNS);
}

TEST(wrong_descriptors_change_nothing)
{
    struct adc_rig *rig = start_adc(0);

    expect_refusal(rig, 3, DRIVE_DESCRIPTOR + 5, 1, ADC_DESCRIPTOR + 4, -1);
    expect_refusal(rig, 3, DRIVE_DESCRIPTOR + 4, 1, DRIVE_DESCRIPTOR + 4, -1);
    expect_refusal(rig, 3, DRIVE_DESCRIPTOR + 1, 0x08, DRIVE_DESCRIPTOR + 1, -1);
    expect_refusal(rig, 3, DRIVE_DESCRIPTOR + 7, 0x0b, DRIVE_DESCRIPTOR + 7, 2);
    expect_refusal(rig, 3, DRIVE_DESCRIPTOR + 8, 0x80, DRIVE_DESCRIPTOR + 8, 7);
    expect_refusal(rig, 3, ADC_DESCRIPTOR, 0, ADC_DESCRIPTOR, -1);
    expect_refusal(rig, 3, 3, 66, 2, -1);
    expect_refusal(rig, 1, 5, 0x01, 5, 0);
}

TEST(drive_takes_the_designators_that_it_is_given)
{
    struct adc_rig *rig = start_adc(0);
    const uint8_t page[] = {0x4e, 3,    0, 36, 1, 0x12, 0,    4,           0,    1, 0x01, 0,
                            0,    0x01, 0, 24, 0, 0,    0xc1, [28] = 0x01, 0x03, 0, 8,    NAME};

    ck_assert_uint_eq(select_subpage(rig->library, page)->status, 0);
    expect_sense(rig->host, 0x063f03, TEST_UNIT_READY);
    ck_assert(identification_holds(rig->host, BYTES(0x01, 0x03, 0, 8, NAME)));
    ck_assert(!identification_holds(rig->host, BYTES('I', 'B', 'M')));
    ck_assert_uint_eq(sense_subpage(rig->library, 3)[DRIVE_DESCRIPTOR + 6], 0x41);
    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 6, 0x81);
    ck_assert(identification_holds(rig->host, BYTES('I', 'B', 'M')));
}

TEST(offline_stops_hosts_but_not_the_library)
{
    struct adc_rig *rig = start_adc(0);

    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 6, 0x03);
    expect_sense(rig->host, 0x020407, WRITE("x", 1));
    expect_good(rig->library, TEST_UNIT_READY);
    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 6, 0x01);
    expect_good(host_settle(rig->host), WRITE("x", 1));
}

TEST(write_protection_and_density_last_until_the_unload)
{
    struct adc_rig *rig = start_adc(0);
    uint8_t *page = sense_subpage(rig->library, 3);

    page[DRIVE_DESCRIPTOR + 8] = 0x02;
    page[DRIVE_DESCRIPTOR + 10] = 0x58;
    expect_list_pointer(select_subpage(rig->library, page), 8 + DRIVE_DESCRIPTOR + 10, -1);
    page[DRIVE_DESCRIPTOR + 10] = 0x5c;
    ck_assert_uint_eq(select_subpage(rig->library, page)->status, 0);
    expect_sense(rig->host, 0x073005, WRITE("x", 1));

    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 8, 0x01);
    ck_assert_uint_eq(answer_code(send_command(rig->host, WRITE("x", 1))) >> 8, 0x0727);
    expect_good(rig->library, UNLOAD);
    expect_good(rig->library, LOAD);
    ck_assert_uint_eq(sense_subpage(rig->library, 3)[DRIVE_DESCRIPTOR + 8], 0x00);
    expect_good(host_settle(rig->host), WRITE("x", 1));

    expect_good(rig->library, CDB(0x1b, 0, 0, 0, 0x08, 0));
    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 8, 0x01);
    expect_good(rig->library, UNLOAD);
    ck_assert_uint_eq(sense_subpage(rig->library, 3)[DRIVE_DESCRIPTOR + 8], 0x00);
}

TEST_EACH(autoload_mode_decides_where_a_cartridge_stops, 3)
{
    static const uint8_t states[] = {0x17, 0x14, 0x10};
    struct adc_rig *rig = start_adc(.empty = true);

    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 7, 0x08 | round);
    mechanism_insert(rig->drive, RIG_BARCODE, INSERTED_BY_ROBOT);
    ck_assert_uint_eq(very_high_frequency(rig)[1], states[round]);
    expect_good(rig->library, LOAD);
    ck_assert_uint_eq(very_high_frequency(rig)[1], 0x17);
}

TEST(unload_holds_keep_the_cartridge_seated)
{
    struct adc_rig *rig = start_adc(0);

    set_subpage_byte(rig, 3, DRIVE_DESCRIPTOR + 7, 0x30);
    expect_good(rig->host, UNLOAD);
    ck_assert_uint_eq(very_high_frequency(rig)[1], 0x14);

    drive_rig_create(rig->tape, "CLN001", CARTRIDGE_CLEANING);
    drive_rig_change(rig->tape, "CLN001");
    ck_assert_uint_eq(very_high_frequency(rig)[1], 0x14);
    expect_good(rig->library, UNLOAD);
    ck_assert_uint_eq(very_high_frequency(rig)[1], 0x30);
}
