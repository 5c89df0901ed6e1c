/* SPACE, LOCATE, REWIND and READ POSITION. */
#include "tests/tape/drive_rig.h"

enum { FILEMARK = 0x80, EOM = 0x40 };

/* Objects 0 to 2 are blocks, 3 a filemark, 4 and 5 blocks, 6 and 7 filemarks, 8 a block. */
static struct host *start_with_files(void)
{
    struct host *host = start_drive(0)->host;

    write_blocks(host, 3, 100, 0);
    expect_good(host, WRITE_FILEMARKS(1));
    write_blocks(host, 2, 100, 4);
    expect_good(host, WRITE_FILEMARKS(2));
    write_blocks(host, 1, 100, 8);
    expect_good(host, REWIND);
    return host;
}

TEST(spacing_over_blocks_stops_beyond_a_filemark_either_way)
{
    struct host *host = start_with_files();

    expect_good(host, SPACE_BLOCKS(3));
    expect_good(host, SPACE_BLOCKS(-2));
    expect_residue(expect_sense(host, 0x000001, SPACE_BLOCKS(10)), FILEMARK, 8);
    expect_position(host, 0, 4, 1);
    expect_good(host, SPACE_BLOCKS(2));
    expect_residue(expect_sense(host, 0x000001, SPACE_BLOCKS(-3)), FILEMARK, 1);
    expect_position(host, 0, 3, 0);
    expect_residue(expect_sense(host, 0x000004, SPACE_BLOCKS(-5)), EOM, 2);
    expect_position(host, 0, 0, 0);
    expect_good(host, LOCATE(8));
    expect_residue(expect_sense(host, 0x080005, SPACE_BLOCKS(4)), 0, 3);
}

TEST(spacing_over_filemarks_counts_those_left)
{
    struct host *host = start_with_files();

    expect_good(host, SPACE_FILEMARKS(2));
    expect_position(host, 0, 7, 2);
    expect_good(host, SPACE_FILEMARKS(-2));
    expect_position(host, 0, 3, 0);
    expect_residue(expect_sense(host, 0x080005, SPACE_FILEMARKS(0x7fffff)), 0, 0x7fffff - 3);
    expect_position(host, 0, 9, 3);
    expect_residue(expect_sense(host, 0x000004, SPACE_FILEMARKS(-5)), EOM, 2);
    expect_position(host, 0, 0, 0);
    expect_good(host, SPACE_TO_END);
    expect_position(host, 0, 9, 3);
    expect_cdb_pointer(expect_sense(host, 0x052400, CDB(0x11, 0x04, 0, 0, 1, 0)), 1, 3);
}

#define SPACE_16(code, count) CDB(0x91, code, 0, 0, BE64(count), 0, 0, 0, 0)

TEST(the_largest_counts_stop_at_the_ends_with_no_residue_that_lies)
{
    struct host *host = start_with_files();

    ck_assert_uint_eq(expect_sense(host, 0x080005, SPACE_16(1, INT64_MAX))->sense[0], 0x70);
    expect_position(host, 0, 9, 3);
    ck_assert_uint_eq(expect_sense(host, 0x000004, SPACE_16(1, INT64_MIN))->sense[0], 0x70);
    ck_assert_uint_eq(expect_sense(host, 0x000004, SPACE_16(0, INT64_MIN))->sense[0], 0x70);
    expect_sense(host, 0x000001, SPACE_16(0, INT64_MAX));
    expect_good(host, SPACE_16(0, 1));
    expect_blocks(host, 1, 100, 5);
}

#define LOCATE_16(type, number) CDB(0x92, (type) << 3, 0, 0, BE64(number), 0, 0, 0, 0)

TEST(locate_goes_to_an_object_a_file_or_the_end)
{
    struct host *host = start_with_files();

    expect_good(host, CDB(0x2b, 0x04, 0, BE32(5), 0, 0, 0));
    expect_blocks(host, 1, 100, 5);
    expect_good(host, LOCATE(9));
    expect_sense(host, 0x080005, LOCATE(10));
    expect_good(host, LOCATE_16(1, 1));
    expect_position(host, 0, 4, 1);
    expect_good(host, LOCATE_16(1, 0));
    expect_position(host, 0, 0, 0);
    expect_good(host, LOCATE_16(3, 0));
    expect_position(host, 0, 9, 3);
    expect_good(host, LOCATE_16(1, 3));
    expect_sense(host, 0x080005, LOCATE_16(1, 4));
    expect_good(host, REWIND);
    expect_sense(host, 0x080005, LOCATE_16(0, UINT64_MAX));
    expect_position(host, 0, 9, 3);
    expect_cdb_pointer(expect_sense(host, 0x052400, LOCATE_16(2, 0)), 1, 5);
    expect_cdb_pointer(expect_sense(host, 0x052400, LOCATE_IN(1, 0)), 3, -1);
}

TEST(every_form_of_read_position_counts_the_buffer)
{
    struct host *host = start_with_files();

    expect_reply(host, BYTES(0x80, 0, 0, 0, BE32(0), BE32(0), BE32(0), BE32(0)),
                 CDB(0x34, 0, 0, 0, 0, 0, 0, 0, 0, 0), IN(20));
    expect_good(host, SPACE_TO_END);
    write_blocks(host, 2, 1000, 0);
    for (uint8_t form = 0; form <= 1; form++)
        expect_reply(host, BYTES(0, 0, 0, 0, BE32(11), BE32(9), BE32(2), BE32(2000)),
                     CDB(0x34, form, 0, 0, 0, 0, 0, 0, 0, 0), IN(20));
    expect_reply(host, BYTES(0, 0, 0, 0, BE32(0), BE64(11), BE64(3), BE64(0)),
                 CDB(0x34, 6, 0, 0, 0, 0, 0, 0, 0, 0), IN(32));
    expect_reply(host, BYTES(0, 0, 0, 28, BE32(2), BE64(11), BE64(9), BE64(2000)),
                 CDB(0x34, 8, 0, 0, 0, 0, 0, 0, 32, 0), IN(32));
    expect_reply(host, BYTES(0, 0, 0, 28), CDB(0x34, 8, 0, 0, 0, 0, 0, 0, 4, 0), IN(32));
    expect_sense(host, 0x052400, CDB(0x34, 2, 0, 0, 0, 0, 0, 0, 0, 0), IN(32));
}
