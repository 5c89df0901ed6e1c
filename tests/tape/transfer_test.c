/* Reading and writing, with the sense that Linux st depends on. */
#include "tests/tape/drive_rig.h"

enum { FILEMARK = 0x80, EOM = 0x40, ILI = 0x20 };

TEST_EACH(blocks_from_one_byte_to_the_limit_come_back, 3)
{
    static const char *const codecs[] = {"none", "lz4", "zstd"};
    static const size_t lengths[] = {1, 2, 511, 10240, 262144, 8 * MIB};
    struct host *host = start_drive(.codec = codecs[round])->host;
    uint8_t *zeros = test_alloc(65536);

    expect_reply(host, BYTES(0, 0x80, 0, 0, 0, 1), CDB(0x05, 0, 0, 0, 0, 0), IN(6));
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        write_blocks(host, 1, lengths[i], i);
    expect_good(host, WRITE(zeros, 65536));
    expect_good(host, REWIND);
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        expect_blocks(host, 1, lengths[i], i);
    expect_bytes(expect_good(host, READ(65536))->data, zeros, 65536);
}

TEST(a_block_beyond_the_limit_is_refused)
{
    struct host *host = start_drive(0)->host;

    expect_cdb_pointer(expect_sense(host, 0x052400, WRITE(test_alloc(8 * MIB + 1), 8 * MIB + 1)), 2,
                       -1);
    expect_sense(host, 0x050e03, CDB(0x0a, 0, BE24(100), 0), OUT("short", 5));
    expect_position(host, 0, 0, 0);
}

TEST(a_length_of_zero_moves_nothing)
{
    struct host *host = start_drive(0)->host;

    write_blocks(host, 1, 100, 1);
    expect_good(host, REWIND);
    expect_good(host, CDB(0x0a, 0, 0, 0, 0, 0));
    expect_good(host, CDB(0x08, 0, 0, 0, 0, 0));
    expect_good(host, WRITE_FILEMARKS(0));
    expect_blocks(host, 1, 100, 1);
}

TEST(a_block_of_another_length_reports_the_difference)
{
    struct host *host = start_drive(0)->host;

    write_blocks(host, 5, 100, 1);
    expect_good(host, REWIND);
    const struct answer *answer = expect_sense(host, 0x000000, READ(300));
    expect_residue(answer, ILI, 200);
    ck_assert_int_eq(answer->residual, 200);
    expect_bytes(answer->data, test_random_bytes(100, 1), 100);

    answer = expect_sense(host, 0x000000, READ(60));
    expect_residue(answer, ILI, -40);
    ck_assert_int_eq(answer->residual, 0);
    expect_bytes(answer->data, test_random_bytes(100, 2), 60);

    ck_assert_int_eq(expect_good(host, READ_SILI(300))->residual, 200);
    ck_assert_uint_eq(expect_good(host, READ_SILI(60))->length, 60);
    set_block_length(host, 512);
    expect_residue(expect_sense(host, 0x000000, READ_SILI(60)), ILI, -40);
    expect_position(host, 0, 5, 0);
}

TEST(a_filemark_is_passed_and_the_end_of_data_is_not)
{
    struct host *host = start_drive(0)->host;

    expect_residue(expect_sense(host, 0x080005, READ(512)), 0, 512);
    expect_good(host, WRITE_FILEMARKS(1));
    expect_good(host, REWIND);
    expect_residue(expect_sense(host, 0x000001, READ(512)), FILEMARK, 512);
    ck_assert_int_eq(host->answer.residual, 512);
    expect_residue(expect_sense(host, 0x080005, READ(512)), 0, 512);
    expect_position(host, 0, 1, 1);
}

TEST(fixed_blocks_count_their_residue_in_blocks)
{
    struct host *host = start_drive(0)->host;
    uint8_t *data = test_random_bytes(5 * 512, 1);

    expect_cdb_pointer(expect_sense(host, 0x052400, WRITE_FIXED(data, 1, 512)), 1, 0);
    set_block_length(host, 512);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x08, 0x03, 0, 0, 1, 0), IN(512)), 1, 1);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x08, 0x01, 0xff, 0xff, 0xff, 0), IN(512)),
                       2, -1);
    expect_good(host, WRITE_FIXED(data, 3, 512));
    expect_good(host, WRITE_FILEMARKS(1));
    expect_good(host, WRITE_FIXED(data, 2, 512));
    expect_good(host, WRITE(data + 1024, 100));
    expect_good(host, WRITE_FIXED(data, 1, 512));
    expect_good(host, REWIND);

    expect_residue(expect_sense(host, 0x000001, READ_FIXED(5, 512)), FILEMARK, 2);
    ck_assert_uint_eq(host->answer.length, 3 * 512);
    expect_bytes(host->answer.data, data, 3 * 512);
    expect_residue(expect_sense(host, 0x000000, READ_FIXED(5, 512)), ILI, 3);
    ck_assert_uint_eq(host->answer.length, 2 * 512 + 100);
    expect_bytes(host->answer.data, data, 2 * 512 + 100);
    expect_residue(expect_sense(host, 0x080005, READ_FIXED(5, 512)), 0, 4);
    expect_position(host, 0, 8, 1);
}

TEST(writing_erases_all_that_follows)
{
    struct host *host = start_drive(0)->host;

    write_blocks(host, 5, 100, 1);
    expect_good(host, LOCATE(3));
    write_blocks(host, 1, 200, 9);
    expect_sense(host, 0x080005, READ(100));
    expect_good(host, LOCATE(2));
    expect_good(host, ERASE);
    expect_good(host, REWIND);
    expect_blocks(host, 2, 100, 1);
    expect_sense(host, 0x080005, READ(100));
}

TEST(early_warning_comes_before_volume_overflow)
{
    struct host *host = start_drive(.capacity = 4 * MIB)->host;
    uint8_t *block = test_random_bytes(32768, 1);
    unsigned written = 0, warned = 0;

    while (send_command(host, WRITE(block, 32768))->status == 0)
        written++;
    for (; answer_code(&host->answer) == 0x000002; warned++) {
        expect_residue(&host->answer, EOM, 0);
        send_command(host, WRITE(block, 32768));
    }
    ck_assert_uint_eq(answer_code(&host->answer), 0x0d0002);
    expect_residue(&host->answer, EOM, 32768);
    ck_assert_uint_ge(warned, 4);
    ck_assert_uint_eq(written + warned, 127);

    expect_residue(expect_sense(host, 0x000002, WRITE_FILEMARKS(1)), EOM, 0);
    expect_good(host, WRITE_FILEMARKS(0));
    ck_assert_uint_eq(expect_good(host, CDB(0x34, 0, 0, 0, 0, 0, 0, 0, 0, 0), IN(20))->data[0],
                      0x40);
    expect_residue(expect_sense(host, 0x080005, READ(100)), EOM, 100);
    expect_good(host, REWIND);
    for (unsigned i = 0; i < written + warned; i++)
        expect_good(host, READ(32768));
    expect_sense(host, 0x000001, READ(32768));
}

TEST(an_overflow_of_fixed_blocks_counts_those_not_written)
{
    struct host *host = start_drive(.capacity = MIB)->host;

    set_block_length(host, 65536);
    expect_residue(
        expect_sense(host, 0x0d0002, WRITE_FIXED(test_random_bytes(20 * 65536, 1), 20, 65536)), EOM,
        5);
    expect_position(host, 0, 15, 0);
}

TEST(programmable_early_warning_is_given_once_on_the_way)
{
    struct host *host = start_drive(.capacity = 4 * MIB)->host;
    uint8_t *block = test_random_bytes(100000, 1);
    unsigned before = 0, between = 0;

    expect_accepted(select_page(host, BYTES(0x50, 0x01, 0, 28, 0, 0x02, BE16(1))));
    while (send_command(host, WRITE(block, 100000))->status == 0)
        before++;
    ck_assert_uint_eq(answer_code(&host->answer), 0x000007);
    expect_residue(&host->answer, EOM, 0);
    ck_assert_uint_eq(expect_good(host, CDB(0x34, 0x06, 0, 0, 0, 0, 0, 0, 0, 0), IN(32))->data[0],
                      0x01);
    while (send_command(host, WRITE(block, 100000))->status == 0)
        between++;
    ck_assert_uint_eq(answer_code(&host->answer), 0x000002);
    ck_assert_uint_eq(before, 29);
    ck_assert_uint_eq(between, 9);
}

TEST(a_protected_cartridge_takes_no_change)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;

    write_blocks(host, 1, 100, 1);
    expect_good(host, UNLOAD);
    expect_success(catalogue_set_protected(rig->catalogue, RIG_BARCODE, true, &test_error));
    expect_good(host, LOAD);

    ck_assert_uint_eq(expect_good(host, CDB(0x1a, 0, 0, 0, 12, 0), IN(12))->data[2], 0x90);
    expect_sense(host, 0x072700, WRITE("data", 4));
    expect_sense(host, 0x072700, WRITE_FILEMARKS(1));
    expect_sense(host, 0x072700, ERASE);
    expect_sense(host, 0x072700, FORMAT_MEDIUM(0));
    expect_good(host, WRITE_FILEMARKS(0));
    ck_assert_uint_eq(standing_alerts(host), ALERT(9));
    expect_blocks(host, 1, 100, 1);
}

static unsigned buffered_objects(struct host *host)
{
    return load_be24(expect_good(host, CDB(0x34, 0, 0, 0, 0, 0, 0, 0, 0, 0), IN(20))->data + 13);
}

TEST(only_the_commands_that_promise_it_empty_the_buffer)
{
    const struct exchange syncing[] = {{WRITE_FILEMARKS(0)}, {WRITE_FILEMARKS(1)}, {REWIND},
                                       {SPACE_BLOCKS(0)},    {LOCATE(1)},          {LOAD}};
    struct host *host = start_drive(0)->host;

    for (size_t i = 0; i < COUNT_OF(syncing); i++) {
        write_blocks(host, 2, 100, 1);
        expect_good(host, CDB(0x10, 0x01, 0, 0, 1, 0));
        ck_assert_uint_eq(buffered_objects(host), 3);
        expect_accepted(host_send(host, &syncing[i]));
        ck_assert_uint_eq(buffered_objects(host), 0);
    }
    expect_good(host, CDB(0x15, 0, 0, 0, 4, 0), OUT(BYTES(0, 0, 0x00, 0)));
    write_blocks(host, 1, 100, 1);
    ck_assert_uint_eq(buffered_objects(host), 0);
}

#define VERIFY(options, length) CDB(0x13, options, BE24(length), 0)

TEST(verify_goes_by_blocks_by_filemarks_and_to_the_end)
{
    struct host *host = start_drive(0)->host;

    for (int file = 0; file < 3; file++) {
        write_blocks(host, 4, 512, 1);
        expect_good(host, WRITE_FILEMARKS(1));
    }
    expect_good(host, REWIND);
    expect_good(host, VERIFY(0, 512));
    expect_residue(expect_sense(host, 0x000000, VERIFY(0, 500)), ILI, -12);
    set_block_length(host, 512);
    expect_residue(expect_sense(host, 0x000001, VERIFY(0x01, 5)), FILEMARK, 3);
    expect_good(host, VERIFY(0x08, 1));
    expect_position(host, 0, 10, 2);
    expect_residue(expect_sense(host, 0x080005, VERIFY(0x08, 3)), 0, 2);

    expect_good(host, REWIND);
    expect_good(host, VERIFY(0x21, 0));
    expect_position(host, 0, 15, 3);
    ck_assert_uint_eq(log_number(host, 0x0c, 0x0003), 24 * 512);
    expect_sense(host, 0x052400, VERIFY(0x28, 1));
    expect_sense(host, 0x052400, VERIFY(0x02, 1));

    expect_good(host, VERIFY(0x04, 512));
    ck_assert_uint_eq(expect_sense(host, 0x080005, TEST_UNIT_READY)->sense[0], 0xf1);
}

static void protect_blocks(struct host *host, uint8_t method, uint8_t directions)
{
    expect_accepted(select_page(host, BYTES(0x4a, 0xf0, 0, 28, method, 4, directions)));
}

/* The CRC32C is the well-known check value. The Reed-Solomon one is from LTFS's implementation. */
static const char *const protected_digits[] = {"123456789\x4b\x4f\x67\x3a",
                                               "123456789\x83\x92\x06\xe3"};

TEST_EACH(protection_is_checked_on_the_way_in_and_made_on_the_way_out, 2)
{
    struct host *host = start_drive(0)->host;
    const char *block = protected_digits[round];

    protect_blocks(host, round + 1, 0xc0);
    expect_good(host, WRITE(block, 13));
    expect_sense(host, 0x041001, WRITE(protected_digits[!round], 13));
    expect_sense(host, 0x052400, WRITE(block, 4));
    set_block_length(host, 13);
    expect_good(host, WRITE_FIXED(test_format("%s%s", block, block), 2, 13));
    expect_sense(host, 0x041001, WRITE_FIXED(test_format("%s0%s", block, block + 1), 2, 13));
    expect_position(host, 0, 3, 0);

    expect_good(host, REWIND);
    expect_bytes(expect_good(host, READ_FIXED(2, 13))->data, test_format("%s%s", block, block), 26);
    expect_residue(expect_sense(host, 0x000000, READ(20)), ILI, 7);
    expect_bytes(host->answer.data, block, 13);

    expect_good(host, REWIND);
    protect_blocks(host, !round + 1, 0x40);
    expect_bytes(expect_good(host, READ(13))->data, protected_digits[!round], 13);
    protect_blocks(host, 0, 0);
    expect_bytes(expect_good(host, READ(9))->data, "123456789", 9);
}

TEST(the_reed_solomon_crc_of_every_byte_value)
{
    struct host *host = start_drive(.model = "lto5")->host;
    uint8_t block[259] = {[255] = 0x7f, 0xd0, 0x3e, 0xf7};

    for (unsigned i = 0; i < 255; i++)
        block[i] = (uint8_t)i;
    expect_list_pointer(select_page(host, BYTES(0x4a, 0xf0, 0, 28, 2, 4, 0xc0)), 12, -1);
    expect_list_pointer(select_page(host, BYTES(0x4a, 0xf0, 0, 28, 1, 8, 0xc0)), 13, 5);
    protect_blocks(host, 1, 0x80);
    expect_good(host, WRITE(block, sizeof block));
}
