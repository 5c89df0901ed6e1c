/* The transport as an initiator that is not ours sees it. */
#include "tests/iscsi/served.h"

#define RESERVE CDB(0x16, 0, 0, 0, 0, 0)
#define RELEASE CDB(0x17, 0, 0, 0, 0, 0)
#define PERSISTENT_OUT(action, type, key, new_key) \
    CDB(0x5f, action, type, 0, 0, BE32(24), 0), OUT(BYTES(BE64(key), BE64(new_key), BE64(0)))

TEST_EACH(blocks_of_every_size_come_back_by_every_way_of_sending, 8)
{
    static const size_t lengths[] = {1,     2,     3,      511,    10240,      16336,
                                     16337, 65536, 262144, 262145, MIB + 4097, 8 * MIB};
    struct served *served = serve(0);
    struct host *host = wire_try_login(served->portal, SERVED_TARGET, "alice", STORE_LUN,
                                       .header_digest = round & 1, .initial_r2t = round & 2,
                                       .no_immediate_data = round & 4);
    const uint8_t *data = test_random_bytes(8 * MIB + COUNT_OF(lengths), 1);

    ck_assert_ptr_nonnull(host);
    expect_sense(host, 0x062900, TEST_UNIT_READY);
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        ck_assert_int_eq(expect_good(host, STORE_WRITE(data + i, lengths[i]))->residual, 0);
        const struct answer *answer = expect_good(host, STORE_READ(lengths[i]));
        ck_assert_uint_eq(answer->length, lengths[i]);
        expect_bytes(answer->data, data + i, lengths[i]);
    }
}

TEST(residuals_are_exact_whatever_the_status)
{
    struct host *host = served_host(serve(0), "alice", STORE_LUN);

    ck_assert_int_eq(expect_good(host, CDB(0x0a, 0, 0, 0, 5, 0), OUT("12345678", 8))->residual, 3);

    const struct answer *answer = expect_sense(host, 0x000000, STORE_READ(100));
    ck_assert_int_eq(answer->residual, 95);
    ck_assert_int_eq(answer_information(answer), 95);
    expect_bytes(answer->data, "12345", 5);

    answer = expect_good(host, CDB(0x08, 0, 0, 0, 5, 0), IN(2));
    ck_assert_int_eq(answer->residual, -3);
    expect_bytes(answer->data, "12", 2);

    ck_assert_int_eq(expect_good(host, CDB(0x08, 0, 0, 0, 5, 0))->residual, -5);
    ck_assert_int_eq(expect_good(host, TEST_UNIT_READY, IN(16))->residual, 16);
    ck_assert_int_eq(expect_sense(host, 0x052000, CDB(0x03 + 1, 0, 0, 0, 0, 0), IN(9))->residual,
                     9);
    answer = send_command(host, CDB(0x0a, 0, 0, 0, 5, 0), OUT("12", 2));
    ck_assert_uint_eq(answer->status, 0x02);
    ck_assert_int_eq(answer->residual, -3);
}

TEST_EACH(discovery_and_login_work_over_both_ip_versions, 2)
{
    struct served *served = serve(.addresses = {round ? "[::1]" : "localhost"});

    ck_assert_str_eq(wire_discover(served->portal, "alice"),
                     test_format(SERVED_TARGET " %s,1\n", served->portal));
    struct host *host = served_host(served, "alice", SAMPLE_LUN);
    expect_reply(host, BYTES('d', 'a', 't', 'a'), SAMPLE_READ);
    wire_logout(host);
    ck_assert_uint_eq(portals_counters(served->portals).sessions, 0);
}

TEST(chap_works_one_way_and_both_ways)
{
    static const struct credential user = {"backup", "twelve-bytes"};
    struct served *served = serve({.users = &user, 1, {"yard", "another-secret"}});
    struct wire_options options = {served->portal, SERVED_TARGET, "alice"};

    ck_assert_ptr_null(wire_try_login_with(&options));
    options.user = "backup", options.secret = "twelve-bytez";
    ck_assert_ptr_null(wire_try_login_with(&options));
    options.secret = "twelve-bytes";
    ck_assert_ptr_nonnull(wire_try_login_with(&options));
    options.mutual_user = "yard", options.mutual_secret = "not-the-secret";
    ck_assert_ptr_null(wire_try_login_with(&options));
    options.mutual_secret = "another-secret";
    ck_assert_ptr_nonnull(wire_try_login_with(&options));
}

TEST(pings_and_other_units_are_served_while_a_command_runs)
{
    struct served *served = serve(0);
    struct host *host = served_host(served, "alice", SAMPLE_LUN);

    wire_begin(host, SAMPLE_WAIT);
    eventually(served->sample->waits_begun == 1);
    ck_assert(wire_ping(host));
    expect_good(host_settle(host_at(host, STORE_LUN)), STORE_WRITE("x", 1));
    ck_assert(!wire_has_ended(host));

    ck_assert_uint_eq(wire_manage(host, WIRE_ABORT_TASK), 0);
    ck_assert_uint_eq(wire_finish(host)->status, 0x40);
    expect_good(host, TEST_UNIT_READY);
}

TEST(a_fault_can_drop_the_connection)
{
    struct served *served = serve(0);
    struct host *alice = served_host(served, "alice", STORE_LUN);
    struct host *bob = served_host(served, "bob", STORE_LUN);

    expect_status(alice, WIRE_CONNECTION_LOST, STORE_DROP_CONNECTION);
    expect_good(bob, TEST_UNIT_READY);
}

TEST_EACH(a_reservation_ends_with_its_session, 3)
{
    struct served *served = serve(0);
    struct host *alice = served_host(served, "alice", 0), *bob = served_host(served, "bob", 0);

    expect_good(alice, RESERVE);
    expect_conflict(bob, SAMPLE_WRITE);
    expect_good(bob, RELEASE);
    expect_conflict(bob, RESERVE);
    expect_good(alice, SAMPLE_WRITE);

    if (round == 0) {
        wire_logout(alice);
    } else if (round == 1) {
        wire_cut(alice);
        eventually(portals_counters(served->portals).sessions == 1);
    } else {
        expect_sense(wire_login(served->portal, SERVED_TARGET, "alice", 0), 0x062900, SAMPLE_WRITE);
        expect_status(alice, WIRE_CONNECTION_LOST, SAMPLE_WRITE);
    }
    expect_good(bob, RESERVE);
}

TEST(a_persistent_reservation_outlasts_a_session_until_it_is_preempted)
{
    struct served *served = serve(0);
    struct host *alice = served_host(served, "alice", 0), *bob = served_host(served, "bob", 0);
    struct host *carol = served_host(served, "carol", 0);

    expect_good(alice, PERSISTENT_OUT(0, 0, 0, 0xa));
    expect_good(bob, PERSISTENT_OUT(0, 0, 0, 0xb));
    expect_good(alice, PERSISTENT_OUT(1, 3, 0xa, 0));
    wire_cut(alice);
    alice = served_host(served, "alice", 0);
    expect_conflict(bob, SAMPLE_READ);
    expect_good(alice, SAMPLE_WRITE);

    expect_good(bob, PERSISTENT_OUT(5, 1, 0xb, 0xa)); /* PREEMPT AND ABORT, as Write Exclusive */
    expect_sense(alice, 0x062a05, TEST_UNIT_READY);
    expect_conflict(alice, SAMPLE_WRITE);
    expect_good(carol, SAMPLE_READ);
    expect_conflict(carol, SAMPLE_WRITE);
    expect_good(bob, SAMPLE_WRITE);
}

TEST_EACH(a_reset_frees_the_unit_and_tells_every_host, 2)
{
    struct served *served = serve(0);
    struct host *alice = served_host(served, "alice", 0), *bob = served_host(served, "bob", 0);
    struct host *carol = served_host(served, "carol", 0);
    struct host *elsewhere = host_settle(host_at(carol, STORE_LUN));

    expect_good(alice, RESERVE);
    wire_begin(alice, SAMPLE_WAIT);
    eventually(served->sample->waits_begun == 1);
    ck_assert_uint_eq(wire_manage(bob, round ? WIRE_WARM_RESET : WIRE_LU_RESET), 0);

    expect_sense(alice, 0x062903, TEST_UNIT_READY);
    ck_assert(!wire_has_ended(alice));
    expect_sense(carol, 0x062903, TEST_UNIT_READY);
    expect_good(carol, RESERVE);
    ck_assert_uint_eq(answer_code(send_command(elsewhere, TEST_UNIT_READY)), round ? 0x062903 : 0);
}
