/* Data encryption, as hosts set it up and meet it. */
#include "tests/scsi/persistent.h"
#include "tests/tape/drive_rig.h"

enum {
    PUBLIC = 0x00,
    LOCAL = 0x20,
    SHARED = 0x40,
    LOCK = 0x01,
    CLEAR_ON_DEMOUNT = 0x04,
    CLEAR_ON_PREEMPT = 0x02,
    CLEAR_ON_LOSS = 0x01,
    OFF = 0,
    ON = 2,
    MIXED = 3
};

TEST(the_drive_says_what_it_can_do)
{
    struct host *host = start_drive(0)->host;

    expect_reply(host, BYTES(0, 0, 0, 0, 0, 0, 0, 2, 0x00, 0x20),
                 CDB(0xa2, 0, 0, 0, 0, 0, BE32(64), 0, 0), IN(64));
    expect_reply(host, BYTES(0, 0, 0, 14, 0, 0, 0, 1, 0, 0x10, 0, 0x11, 0, 0x12, 0, 0x20, 0, 0x21),
                 SECURITY_IN(0));
    expect_reply(host, BYTES(0, 1, 0, 2, 0, 0x10), SECURITY_IN(1));
    const uint8_t *page = expect_good(host, SECURITY_IN(0x10))->data;
    expect_bytes(page, BYTES(0, 0x10, 0, 40));
    expect_bytes(page + 20, BYTES(1, 0, 0, 0x14, 0xba, 0x98, BE16(32), BE16(60), BE16(32)));
    expect_bytes(page + 40, BYTES(BE32(0x00010014)));
    expect_reply(host, BYTES(0, 0x12, 0, 12, 0x01, 0x07, 0, 0x07, BE64(0)), SECURITY_IN(0x12));
    expect_cdb_pointer(expect_sense(host, 0x052400, SECURITY_IN(0x30)), 2, -1);
}

TEST(data_comes_back_only_with_its_key)
{
    struct drive_rig *rig = start_drive(.codec = "none");
    struct host *host = rig->host;
    size_t length;

    write_blocks(host, 1, 1000, 0);
    expect_accepted(set_key(host, SHARED, 0, ON, ON, 'k'));
    write_blocks(host, 1, 1000, 1);
    expect_good(host, REWIND);
    expect_sense(host, 0x077402, READ(1000));
    expect_accepted(set_key(host, SHARED, 0, OFF, MIXED, 'k'));
    expect_blocks(host, 2, 1000, 0);

    drive_rig_restart(rig);
    expect_blocks(host, 1, 1000, 0);
    expect_sense(host, 0x077401, READ(1000));
    expect_accepted(set_key(host, SHARED, 0, ON, ON, 'x'));
    expect_sense(host, 0x077403, READ(1000));
    expect_position(host, 0, 1, 0);
    expect_good(host, SPACE_BLOCKS(1));

    uint8_t *segment =
        test_read_file(test_path("cartridges/" RIG_BARCODE "/p0-00000000.segment"), &length);
    ck_assert_ptr_nonnull(memmem(segment, length, test_random_bytes(1000, 0), 16));
    ck_assert_ptr_null(memmem(segment, length, test_random_bytes(1000, 1), 16));
    ck_assert_ptr_null(memmem(segment, length, "kkkkkkkk", 8));
}

TEST(labels_tell_which_key_the_next_block_needs)
{
    struct host *host = start_drive(0)->host;

    expect_accepted(
        set_key(host, SHARED, 0x40, ON, MIXED, 'k', BYTES(0, 0, 0, 2, 'u', 'u', 1, 0, 0, 1, 'a')));
    expect_reply(host,
                 BYTES(0, 0x20, 0, 31, 0x42, ON, MIXED, 1, BE32(1), 0x13, 0, 0, 0, BE64(0), 0, 0, 0,
                       2, 'u', 'u', 1, 0, 0, 1, 'a'),
                 SECURITY_IN(0x20));
    expect_good(host, WRITE(test_alloc(5000), 5000));
    expect_good(host, WRITE_FILEMARKS(1));
    expect_good(host, REWIND);
    expect_reply(
        host, BYTES(0, 0x21, 0, 23, BE64(0), 0x45, 1, 1, 0, 0, 1, 0, 2, 'u', 'u', 1, 3, 0, 1, 'a'),
        SECURITY_IN(0x21));

    expect_accepted(set_key(host, SHARED, 0, OFF, OFF));
    expect_reply(host, BYTES(0, 0x20, 0, 20, 0, OFF, OFF, 0, BE32(2), 0x10, 0, 0, 0, BE64(0)),
                 SECURITY_IN(0x20));
    expect_reply(
        host, BYTES(0, 0x21, 0, 23, BE64(0), 0x46, 1, 1, 0, 0, 1, 0, 2, 'u', 'u', 1, 2, 0, 1, 'a'),
        SECURITY_IN(0x21));
    expect_good(host, SPACE_BLOCKS(1));
    expect_reply(host, BYTES(0, 0x21, 0, 12, BE64(1), 0x22, 0, 0, 0), SECURITY_IN(0x21));
}

TEST(a_local_key_is_its_hosts_alone)
{
    struct drive_rig *rig = start_drive(0);
    struct host *alice = rig->host, *bob = drive_rig_host(rig, "bob");

    expect_accepted(set_key(bob, LOCAL, 0, ON, ON, 'b'));
    write_blocks(bob, 1, 1000, 0);
    write_blocks(alice, 1, 1000, 1);
    expect_good(alice, REWIND);
    expect_sense(alice, 0x077401, READ(1000));
    expect_accepted(set_key(alice, SHARED, 0, ON, MIXED, 'a'));
    ck_assert_uint_eq(expect_good(bob, SECURITY_IN(0x20))->data[4], 0x21);
    expect_blocks(bob, 1, 1000, 0);
    expect_blocks(alice, 1, 1000, 1);

    expect_accepted(set_key(bob, PUBLIC));
    ck_assert_uint_eq(expect_good(bob, SECURITY_IN(0x20))->data[4], 0x02);
    expect_good(bob, REWIND);
    expect_sense(bob, 0x077403, READ(1000));
}

TEST(a_changed_key_is_announced_to_hosts_that_care_and_breaks_a_lock)
{
    struct drive_rig *rig = start_drive(0);
    struct host *alice = rig->host, *bob = drive_rig_host(rig, "bob"),
                *carol = drive_rig_host(rig, "carol");

    expect_accepted(set_key(alice, SHARED | LOCK, 0, ON, ON, 'a'));
    write_blocks(alice, 1, 100, 0);
    expect_accepted(set_key(bob, SHARED, 0, ON, ON, 'b'));
    expect_good(carol, TEST_UNIT_READY);
    expect_sense(alice, 0x062a11, WRITE("data", 4));
    expect_sense(alice, 0x072a13, WRITE("data", 4));
    expect_accepted(set_key(alice, PUBLIC | LOCK));
    expect_good(alice, WRITE("data", 4));
    expect_good(bob, TEST_UNIT_READY);
}

static bool encrypts(struct host *host)
{
    return expect_good(host_settle(host), SECURITY_IN(0x20))->data[5] == ON;
}

TEST_EACH(a_key_lasts_until_the_power_goes_or_as_long_as_was_asked, 2)
{
    struct drive_rig *rig = start_drive(0);
    struct host *host = rig->host;
    uint8_t scope = round ? LOCAL : SHARED;

    expect_accepted(set_key(host, scope, 0, ON, ON, 'k'));
    drive_rig_change(rig, RIG_BARCODE);
    ck_assert_int_eq(rig_manage(host, MANAGE_LU_RESET), MANAGED);
    ck_assert(encrypts(host));
    mechanism_power_cycle(rig->drive);
    ck_assert(!encrypts(host));

    expect_accepted(set_key(host, scope, CLEAR_ON_DEMOUNT, ON, ON, 'k'));
    expect_good(host, UNLOAD);
    ck_assert_uint_eq(expect_good(host, SECURITY_IN(0x20))->data[5], OFF);
    expect_list_pointer(set_key(host, scope, CLEAR_ON_DEMOUNT, ON, ON, 'k'), 5, 2);
}

TEST(a_lock_breaks_when_a_local_key_ends_whatever_the_shared_count)
{
    struct drive_rig *rig = start_drive(0);
    struct host *alice = rig->host, *bob = drive_rig_host(rig, "bob");

    expect_accepted(set_key(bob, SHARED, 0, OFF, OFF));
    expect_accepted(set_key(alice, LOCAL | LOCK, CLEAR_ON_DEMOUNT, ON, ON, 'a'));
    expect_good(alice, UNLOAD);
    expect_good(alice, LOAD);
    expect_sense(alice, 0x072a13, WRITE("secret", 6));
}

TEST_EACH(a_key_can_end_with_a_reserve_however_that_ends, 2)
{
    struct drive_rig *rig = start_drive(0);
    struct host *alice = rig->host, *bob = drive_rig_host(rig, "bob");
    uint8_t scope = round ? LOCAL : SHARED;

    expect_list_pointer(set_key(alice, scope, CLEAR_ON_LOSS, ON, ON, 'k'), 5, 0);
    expect_good(alice, RESERVE_6);
    expect_list_pointer(set_key(alice, scope, CLEAR_ON_PREEMPT, ON, ON, 'k'), 5, 1);
    expect_accepted(set_key(alice, scope, CLEAR_ON_LOSS, ON, ON, 'k'));
    write_blocks(alice, 1, 100, 0);
    expect_good(bob, RELEASE_6);
    ck_assert(encrypts(alice));
    expect_good(alice, RELEASE_6);
    expect_good(alice, REWIND);
    expect_sense(alice, 0x077401, READ(100));

    expect_good(alice, RESERVE_6);
    expect_accepted(set_key(alice, scope, CLEAR_ON_LOSS, ON, ON, 'k'));
    expect_blocks(alice, 1, 100, 0);
    ck_assert_int_eq(rig_manage(alice, MANAGE_LU_RESET), MANAGED);
    ck_assert(!encrypts(alice));

    expect_good(alice, RESERVE_6);
    expect_accepted(set_key(alice, scope, CLEAR_ON_LOSS, ON, ON, 'k'));
    rig_logout(alice);
    ck_assert(!encrypts(bob));
}

TEST_EACH(a_key_can_end_with_a_preemption_and_its_host_is_told, 2)
{
    enum { REGISTRANTS_ONLY = 6 };
    struct drive_rig *rig = start_drive(0);
    struct host *alice = rig->host, *bob = drive_rig_host(rig, "bob");
    uint8_t scope = round ? LOCAL : SHARED;

    expect_good(alice, PR_OUT(REGISTER, 0, 0, 1));
    expect_good(bob, PR_OUT(REGISTER, 0, 0, 2));
    expect_good(alice, PR_OUT(RESERVE, REGISTRANTS_ONLY, 1, 0));
    expect_accepted(set_key(alice, scope, CLEAR_ON_PREEMPT, ON, ON, 'k'));
    expect_conflict(bob, PR_OUT(PREEMPT, REGISTRANTS_ONLY, 2, 99));
    expect_good(alice, PR_OUT(RELEASE, REGISTRANTS_ONLY, 1, 0));
    ck_assert(encrypts(alice));

    expect_good(alice, PR_OUT(RESERVE, REGISTRANTS_ONLY, 1, 0));
    expect_good(host_settle(bob), PR_OUT(PREEMPT, REGISTRANTS_ONLY, 2, 1));
    expect_good(host_settle(alice), PR_OUT(REGISTER, 0, 0, 1));
    ck_assert(!encrypts(alice));

    expect_accepted(set_key(alice, scope, CLEAR_ON_LOSS, ON, ON, 'k'));
    expect_good(host_settle(bob), PR_OUT(RELEASE, REGISTRANTS_ONLY, 2, 0));
    expect_sense(alice, 0x062a04, WRITE("secret", 6));
    expect_sense(alice, 0x062a11, WRITE("secret", 6));
    ck_assert(!encrypts(alice));
}

TEST(a_malformed_page_leaves_the_key_as_it_was)
{
    struct host *host = start_drive(0)->host;
    uint8_t page[52] = {0, 0x10, 0, 48, SHARED, 0, ON, ON, 2, [19] = 32};

    expect_accepted(set_key(host, SHARED, 0, ON, ON, 'k'));
    write_blocks(host, 1, 100, 0);
    expect_list_pointer(set_key(host, 0x60, 0, ON, ON), 4, 7);
    expect_list_pointer(set_key(host, SHARED, 0x08, ON, ON), 5, 3);
    expect_list_pointer(set_key(host, SHARED, 0x20, ON, ON), 5, 5);
    expect_list_pointer(set_key(host, SHARED, 0, 1, ON), 6, -1);
    expect_list_pointer(set_key(host, SHARED, 0, ON, 1), 7, -1);
    expect_list_pointer(set_key(host, SHARED, 0, ON, ON, 0, BYTES(2, 0, 0, 1, 0)), 52, -1);
    expect_list_pointer(set_key(host, SHARED, 0, ON, ON, 0, BYTES(0, 0, 0, 33)), 54, -1);
    expect_list_pointer(set_key(host, SHARED, 0, ON, ON, 0, BYTES(0, 0, 0, 2, 0)), 2, -1);

#define SEND_PAGE(length) CDB(0xb5, 0x20, 0, 0x10, 0, 0, BE32(length), 0, 0), OUT(page, length)
    expect_list_pointer(expect_sense(host, 0x052600, SEND_PAGE(52)), 8, -1);
    page[8] = 1;
    page[19] = 16;
    expect_list_pointer(expect_sense(host, 0x052600, SEND_PAGE(52)), 18, -1);
    expect_sense(host, 0x051a00, SEND_PAGE(51));
    expect_sense(host, 0x051a00, SEND_PAGE(2));
    expect_good(host, REWIND);
    expect_blocks(host, 1, 100, 0);
}
