#include "base/clock.h"
#include "base/thread.h"
#include "scsi/tapealert.h"
#include "tests/adc/adc_rig.h"

/* Byte 1 of the data, from tables 1 and 3. */
enum {
    EMPTY = 0x20,
    EJECTED = 0x30,
    HELD = 0x10,
    SEATED = 0x14,
    READY = 0x17,
    IN_TRANSITION = 0x80
};

#define LOAD_UNLOAD(immediate, bits) CDB(0x1b, immediate, 0, 0, bits, 0)

TEST(it_has_the_commands_of_table_5_and_no_others)
{
    static const uint8_t table[] = {0x00, 0x03, 0x12, 0x15, 0x1a, 0x1b, 0x1c, 0x1d, 0x3b, 0x3c,
                                    0x44, 0x4c, 0x4d, 0x55, 0x5a, 0x8c, 0x8d, 0xa0, 0xa3};
    struct adc_rig *rig = start_adc(0);

    const struct answer *all =
        expect_good(rig->library, CDB(0xa3, 0x0c, 0, 0, 0, 0, BE32(999), 0, 0), IN(999));
    size_t listed = 0;
    for (size_t at = 4; at < all->length; at += 8)
        if (at == 4 || all->data[at] != all->data[at - 8])
            ck_assert(listed < sizeof table && all->data[at] == table[listed++]);
    ck_assert_uint_eq(listed, sizeof table);
    expect_sense(rig->library, 0x052400, CDB(0xa3, 0x0d, 0, 0, 0, 0, BE32(4), 0, 0), IN(4));
    for (unsigned opcode = 0; opcode < 256; opcode++)
        if (!memchr(table, (int)opcode, sizeof table))
            expect_sense(rig->library, 0x052000, CDB(opcode));
    expect_reserved_bits_refused(rig->library, rig->lu);
    expect_reply(rig->library, BYTES(0, 0, 0, 6, 0x00, 0x11, 0x12, 0x13, 0x14, 0x15), LOG_PAGE(0));
}

TEST(it_bears_the_drives_name_and_a_designator_of_its_own)
{
    struct adc_rig *rig = start_adc(0);

    const uint8_t *data = expect_good(rig->library, CDB(0x12, 0, 0, 0, 36, 0), IN(36))->data;
    ck_assert_uint_eq(data[0], 0x12);
    expect_bytes(data + 8, "IBM     ULT3580-TD8     ", 24);
    const uint8_t *own = expect_good(rig->library, CDB(0x12, 1, 0x83, 0, 54, 0), IN(54))->data;
    const uint8_t *drives = expect_good(rig->host, CDB(0x12, 1, 0x83, 0, 54, 0), IN(54))->data;
    expect_bytes(own + 4, drives + 4, 42);
    ck_assert_uint_ne(load_be64(own + 46), load_be64(drives + 46));
}

TEST(it_unloads_a_drive_that_a_host_has_reserved_and_locked)
{
    struct adc_rig *rig = start_adc(0);

    expect_good(rig->host, CDB(0x16, 0, 0, 0, 0, 0));
    expect_good(rig->host, PREVENT_REMOVAL(1));
    write_blocks(rig->host, 3, 1000, 1);
    expect_good(rig->library, UNLOAD);
    expect_sense(rig->library, 0x023a00, TEST_UNIT_READY);
    expect_good(rig->library, LOAD);
    expect_sense(rig->host, 0x062800, TEST_UNIT_READY);
    expect_blocks(rig->host, 3, 1000, 1);
}

TEST(its_load_of_a_loaded_tape_does_not_let_a_host_overwrite_it)
{
    struct adc_rig *rig = start_adc(0);

    expect_good(rig->library, LOAD);
    expect_good(rig->host, CDB(0x16, 0, 0, 0, 0, 0));
    write_blocks(rig->host, 3, 1000, 1);
    expect_good(rig->library, LOAD);
    expect_sense(rig->host, 0x062800, WRITE("data", 4));
    expect_sense(rig->host, 0x033b00, WRITE_FILEMARKS(1));
    expect_blocks(rig->host, 3, 1000, 1);

    expect_good(rig->host, REWIND);
    mechanism_power_cycle(rig->drive);
    expect_good(host_settle(rig->library), LOAD);
    expect_sense(host_settle(rig->host), 0x033b00, WRITE("data", 4));
    expect_good(rig->host, SPACE_TO_END);
    expect_good(rig->host, WRITE("data", 4));
}

TEST_EACH(its_unload_ends_a_load_that_waits_for_its_cartridge, 2)
{
    struct adc_rig *rig = start_adc(0);
    struct host *loader = round ? rig->library : rig->host;
    struct host *unloader = round ? rig->host : rig->library;
    struct cartridge *cartridge;

    expect_good(unloader, UNLOAD);
    expect_success(
        catalogue_acquire(rig->tape->catalogue, RIG_BARCODE, USE_READ, &cartridge, &test_error));
    rig_begin(loader, LOAD);
    while (drive_rig_status(rig->tape).state != DRIVE_SEATING)
        thread_sleep(MILLISECOND);
    expect_good(unloader, UNLOAD);
    expect_refused(rig_finish(loader), round ? 0x023a00 : 0x020401);
    expect_success(catalogue_release(rig->tape->catalogue, cartridge, &test_error));
}

TEST(its_self_test_is_the_drives)
{
    struct adc_rig *rig = start_adc(0);

    expect_good(rig->library, CDB(0x1d, 0x04, 0, 0, 0, 0));
    drive_set_scenario(rig->drive, SCENARIO_DRIVE_FAILURE, &(struct scenario_settings){0});
    expect_sense(rig->library, 0x043e03, CDB(0x1d, 0x04, 0, 0, 0, 0));
}

TEST(very_high_frequency_data_follows_the_cartridge)
{
    struct adc_rig *rig = start_adc(.empty = true);

    expect_bytes(expect_good(rig->library, LOG_PAGE(0x11))->data,
                 BYTES(0x11, 0, 0, 26, 0, 0, 0x43, 4, 0x11, EMPTY, 0, 0, 0, 1, 0x43, 2));
    mechanism_insert(rig->drive, RIG_BARCODE, INSERTED_BY_ROBOT);
    expect_sense(rig->library, 0x062800, TEST_UNIT_READY);
    expect_bytes(very_high_frequency(rig), BYTES(0x31, READY, 0, 0));
    expect_good(rig->library, LOAD_UNLOAD(0, 0x08));
    expect_bytes(very_high_frequency(rig), BYTES(0x31, SEATED, 0, 0));
    expect_good(rig->library, UNLOAD);
    expect_bytes(very_high_frequency(rig), BYTES(0x11, EJECTED, 0, 0));
    ck_assert_int_eq(mechanism_take_out(rig->drive), SENSE_NONE);
    ck_assert_uint_eq(very_high_frequency(rig)[1], EMPTY);
}

/* The end of a load raises its unit attention at any moment. */
#define send_past_attentions(host, ...) past_attentions(host, &(struct exchange){__VA_ARGS__})

static const struct answer *past_attentions(struct host *host, const struct exchange *exchange)
{
    const struct answer *answer = host_send(host, exchange);
    if (answer_code(answer) == 0x062800)
        answer = host_send(host, exchange);
    ck_assert_uint_eq(answer->status, 0x00);
    return answer;
}

/* Returns a bit for each motion status seen on the way. */
static unsigned follow(struct adc_rig *rig, const uint8_t *sequence, size_t count)
{
    unsigned motions = 0;

    for (size_t step = 0; step + 1 < count; thread_sleep(MILLISECOND)) {
        const uint8_t *data = send_past_attentions(rig->library, LOG_PAGE(0x11))->data + 8;
        while (step < count && sequence[step] != data[1])
            step++;
        ck_assert_msg(step < count, "state %02xh is out of order", data[1]);
        motions |= data[1] & IN_TRANSITION ? 1U << data[2] : 0;
    }
    return motions;
}

TEST(real_timing_shows_the_transitions_in_order)
{
    struct adc_rig *rig = start_adc(.empty = true, .time_scale = 0.08);

    mechanism_insert(rig->drive, RIG_BARCODE, INSERTED_BY_ROBOT);
    ck_assert_uint_eq(follow(rig, BYTES(0x90, 0x94, 0x96, READY)), 1U << 0x02);
    send_past_attentions(rig->library, LOAD_UNLOAD(1, 0));
    ck_assert(follow(rig, BYTES(0x96, 0x94, 0x90, EJECTED)) & 1U << 0x03);
}

TEST(tab_and_cleaning_request_show)
{
    struct adc_rig *rig = start_adc(.empty = true);

    expect_success(catalogue_set_protected(rig->tape->catalogue, RIG_BARCODE, true, &test_error));
    drive_rig_change(rig->tape, RIG_BARCODE);
    ck_assert_uint_eq(very_high_frequency(rig)[0] & 0x0e, 0x08);
    drive_set_scenario(rig->drive, SCENARIO_NEEDS_CLEANING, &(struct scenario_settings){0});
    ck_assert_uint_eq(very_high_frequency(rig)[0] & 0x0c, 0x0c);
}

TEST(tapealert_flags_are_kept_apart_from_the_drives)
{
    struct adc_rig *rig = start_adc(0);

    tapealert_raise(drive_lu(rig->drive), ALERT(3) | ALERT(64));
    ck_assert_uint_eq(log_number(rig->host, 0x2e, 3), 1);
    ck_assert_uint_eq(very_high_frequency(rig)[3], 0x01);
    expect_reply(rig->library, BYTES(0x12, 0, 0, 12, 0, 0, 0x43, 8, 0x20, 0, 0, 0, 0, 0, 0, 0x01),
                 LOG_PAGE(0x12));
    ck_assert_uint_eq(very_high_frequency(rig)[3], 0x00);
    ck_assert_uint_eq(log_number(rig->library, 0x12, 0), 0);

    tapealert_raise(drive_lu(rig->drive), ALERT(5));
    ck_assert_uint_eq(log_number(rig->library, 0x12, 0), ALERT(5));
    ck_assert_uint_eq(log_number(rig->host, 0x2e, 5), 1);
}

TEST(stuck_cartridge_requests_a_recovery)
{
    struct adc_rig *rig = start_adc(0);

    ck_assert_uint_eq(log_number(rig->library, 0x13, 0), 0x00);
    drive_set_scenario(rig->drive, SCENARIO_STUCK_CARTRIDGE, &(struct scenario_settings){0});
    expect_sense(rig->library, 0x035300, UNLOAD);
    ck_assert_uint_eq(very_high_frequency(rig)[3] & 0x04, 0x04);
    ck_assert_uint_ne(log_parameter(rig->library, 0x13, 0, &(size_t){0})[0], 0x00);
    drive_clear_scenario(rig->drive, SCENARIO_STUCK_CARTRIDGE);
    expect_good(host_settle(rig->library), UNLOAD);
    ck_assert_uint_eq(very_high_frequency(rig)[3] & 0x04, 0x00);
}

TEST(statistics_count_loads_and_cannot_be_reset)
{
    struct adc_rig *rig = start_adc(0);

    expect_good(rig->library, UNLOAD);
    expect_good(rig->library, LOAD);
    expect_good(host_settle(rig->library), CDB(0x4c, 0x02, 0x40, 0, 0, 0, 0, 0, 0, 0));
    ck_assert_uint_eq(log_number(rig->library, 0x14, 0), 2);
    ck_assert_uint_eq(log_number(rig->library, 0x15, 0), 2);
}

#define WRITE_LABEL \
    CDB(0x8d, 0, 0, 0, 0, 0, 0, 0, 0, 0, BE32(17), 0, 0), \
        OUT(BYTES(BE32(13), 0x08, 0x00, 0x01, 0, 8, 'V', 'E', 'N', 'D', 'O', 'R', ' ', ' '))

TEST(it_reads_host_attributes_but_may_not_write_them)
{
    struct adc_rig *rig = start_adc(0);

    expect_list_pointer(expect_sense(rig->library, 0x052600, WRITE_LABEL), 4, -1);
    expect_good(rig->host, WRITE_LABEL);
    const struct answer *answer = expect_good(
        rig->library, CDB(0x8c, 0, 0, 0, 0, 0, 0, 0, 0x08, 0x00, BE32(17), 0, 0), IN(17));
    expect_bytes(answer->data + 9, "VENDOR  ", 8);
}
