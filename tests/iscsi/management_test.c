/* Aborts and resets, against running commands and data that is still to come. */
#include "base/prng.h"
#include "tests/iscsi/served.h"

enum {
    ABORT_TASK = 1,
    ABORT_TASK_SET = 2,
    CLEAR_TASK_SET = 4,
    LU_RESET = 5,
    WARM_RESET = 6,
    COLD_RESET = 7
};

static const unsigned functions[] = {ABORT_TASK, ABORT_TASK_SET, CLEAR_TASK_SET, LU_RESET,
                                     WARM_RESET};

static unsigned manage(struct peer *peer, unsigned function, unsigned lun,
                       const struct pdu *command)
{
    peer_manage(peer, function, lun, command);
    return expect_pdu(peer, 0x22)->header[2];
}

static unsigned attention(struct peer *peer, unsigned lun)
{
    return answer_code(send_command(host_at(&peer->host, lun), TEST_UNIT_READY));
}

TEST_EACH(a_running_command_is_aborted_without_an_answer, COUNT_OF(functions))
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", "");
    struct pdu wait = peer_begin(peer, SAMPLE_LUN, SAMPLE_WAIT);

    eventually(served->sample->waits_begun == 1);
    ck_assert_uint_eq(manage(peer, functions[round], SAMPLE_LUN, &wait), 0);
    ck_assert_uint_eq(peer->max_cmd_sn - peer->cmd_sn, 127);
    ck_assert_uint_eq(attention(peer, SAMPLE_LUN), functions[round] >= LU_RESET ? 0x062903 : 0);
}

TEST_EACH(data_that_comes_after_an_abort_is_dropped, COUNT_OF(functions))
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", "");
    struct pdu write = peer_begin(peer, STORE_LUN, STORE_WRITE("data", 4));
    struct pdu r2t = *expect_pdu(peer, 0x31);
    struct pdu elsewhere = peer_begin(peer, SAMPLE_LUN, SAMPLE_WRITE);
    struct pdu other_r2t = *expect_pdu(peer, 0x31);

    ck_assert_uint_eq(manage(peer, functions[round], STORE_LUN, &write), 0);
    peer_answer_r2t(peer, &r2t, (const uint8_t *)"data");
    peer_answer_r2t(peer, &other_r2t, (const uint8_t *)"data");
    if (functions[round] != WARM_RESET)
        ck_assert_uint_eq(next_outcome(peer, &elsewhere), 0);
    peer_ping(peer);
    ck_assert_uint_eq(served->store->writes, 0);
}

TEST(aborting_a_write_lets_the_one_behind_it_run)
{
    struct peer *peer = served_peer(serve(0), "alice", "");
    struct pdu write = peer_begin(peer, STORE_LUN, STORE_WRITE("data", 4));
    struct pdu behind = peer_begin(peer, STORE_LUN, TEST_UNIT_READY);

    expect_pdu(peer, 0x31);
    ck_assert_uint_eq(manage(peer, ABORT_TASK, STORE_LUN, &write), 0);
    ck_assert_uint_eq(next_outcome(peer, &behind), 0);
}

TEST_EACH(what_another_host_clears_includes_a_write_that_awaits_data, 4)
{
    static const unsigned attentions[] = {0, 0x062f00, 0x062903, 0x062903};
    struct served *served = serve(0);
    struct peer *alice = served_peer(served, "alice", ""), *bob = served_peer(served, "bob", "");
    struct peer *carol = served_peer(served, "carol", "");
    struct pdu write = peer_begin(alice, STORE_LUN, STORE_WRITE("data", 4));
    struct pdu r2t = *expect_pdu(alice, 0x31);
    unsigned function = functions[round + 1];

    ck_assert_uint_eq(manage(bob, function, STORE_LUN, NULL), 0);
    peer_answer_r2t(alice, &r2t, (const uint8_t *)"data");
    if (function == ABORT_TASK_SET)
        ck_assert_uint_eq(next_outcome(alice, &write), 0);
    ck_assert_uint_eq(attention(alice, STORE_LUN), attentions[round]);
    ck_assert_uint_eq(attention(carol, STORE_LUN), function >= LU_RESET ? 0x062903 : 0);
    ck_assert_uint_eq(served->store->writes, function == ABORT_TASK_SET);
}

TEST(a_window_that_another_host_opens_is_announced)
{
    struct served *served = serve(0);
    struct peer *alice = served_peer(served, "alice", ""), *bob = served_peer(served, "bob", "");

    for (int i = 0; i < 128; i++)
        peer_begin(alice, SAMPLE_LUN, SAMPLE_WAIT);
    peer_ping(alice);
    ck_assert_uint_eq(manage(bob, CLEAR_TASK_SET, SAMPLE_LUN, NULL), 0);
    expect_bytes(expect_pdu(alice, 0x20)->header + 16, BYTES(BE64(UINT64_MAX)));
    ck_assert_uint_ge(alice->max_cmd_sn, alice->cmd_sn);
}

TEST(what_cannot_be_managed_gets_its_response)
{
    struct peer *peer = served_peer(serve(0), "alice", "");
    struct pdu over = peer_begin(peer, STORE_LUN, TEST_UNIT_READY);

    ck_assert_uint_eq(next_outcome(peer, &over), 0);
    ck_assert_uint_eq(manage(peer, ABORT_TASK, STORE_LUN, &over), 1);
    ck_assert_uint_eq(manage(peer, LU_RESET, 9, NULL), 2);
    ck_assert_uint_eq(manage(peer, 8, STORE_LUN, &over), 4); /* TASK REASSIGN */
    ck_assert_uint_eq(manage(peer, 3, STORE_LUN, NULL), 5);  /* CLEAR ACA */
    ck_assert_uint_eq(manage(peer, 99, STORE_LUN, NULL), 5);
}

TEST(aborting_a_command_that_was_never_sent_fills_its_gap)
{
    struct peer *peer = served_peer(serve(0), "alice", "");
    struct pdu unsent = peer_command(peer, STORE_LUN, &(struct exchange){TEST_UNIT_READY});

    ck_assert_uint_eq(manage(peer, ABORT_TASK, STORE_LUN, &unsent), 0);
    expect_good(&peer->host, TEST_UNIT_READY);
}

TEST(a_reset_restores_mode_pages_and_keeps_a_persistent_reservation)
{
    struct served *served = serve(0);
    struct host *alice = served_host(served, "alice", 0), *bob = served_host(served, "bob", 0);

    expect_good(alice, CDB(0x15, 0x10, 0, 0, 8, 0),
                OUT(BYTES(0, 0, 0, 0, SAMPLE_PAGE, 2, 7, 0x80)));
    expect_sense(bob, 0x062a01, TEST_UNIT_READY);
    expect_good(alice, CDB(0x5f, 0, 0, 0, 0, BE32(24), 0), OUT(BYTES(BE64(0), BE64(1), BE64(0))));
    expect_good(alice, CDB(0x5f, 1, 3, 0, 0, BE32(24), 0), OUT(BYTES(BE64(1), BE64(0), BE64(0))));
    ck_assert_uint_eq(wire_manage(bob, WIRE_LU_RESET), 0);

    expect_conflict(host_settle(bob), SAMPLE_WRITE);
    const struct answer *answer =
        expect_good(host_settle(alice), CDB(0x1a, 0x08, SAMPLE_PAGE, 0, 8, 0), IN(8));
    ck_assert_uint_eq(answer->data[6], 1);
}

TEST(a_cold_reset_is_answered_and_then_ends_every_session)
{
    struct served *served = serve(0);
    struct peer *alice = served_peer(served, "alice", ""), *bob = served_peer(served, "bob", "");

    peer_begin(bob, SAMPLE_LUN, SAMPLE_WAIT);
    eventually(served->sample->waits_begun == 1);
    ck_assert_uint_eq(manage(alice, COLD_RESET, 0, NULL), 0);
    expect_closed(alice);
    expect_closed(bob);
    expect_good(served_host(served, "bob", SAMPLE_LUN), SAMPLE_READ);
}

/* Reads up to the response to a management request. Counts the commands that ended with GOOD. */
static unsigned drain(struct peer *peer, const uint8_t *data)
{
    unsigned written = 0;

    for (const struct pdu *pdu; (pdu = peer_receive(peer))->header[0] != 0x22;) {
        if (pdu->header[0] == 0x31)
            peer_answer_r2t(peer, pdu, data);
        written += pdu->header[0] == 0x21 && pdu->header[3] == 0x00;
    }
    return written;
}

TEST(in_a_race_of_resets_a_write_is_stored_if_and_only_if_it_is_acknowledged)
{
    struct served *served = serve(0);
    struct peer *peers[] = {served_peer(served, "alice", ""), served_peer(served, "bob", ""),
                            served_peer(served, "carol", BOTH_DIGESTS)};
    const uint8_t *data = test_random_bytes(20000, 1);
    unsigned acknowledged = 0;

    for (uint64_t turn = 0, seed = 1; turn < 300; turn++) {
        for (size_t i = 0; i < 4 * COUNT_OF(peers); i++) {
            struct peer *peer = peers[i % COUNT_OF(peers)];
            if (prng_below(&seed, 4) == 0)
                peer_begin(peer, STORE_LUN, STORE_SLOW_READ(20000));
            struct pdu write =
                peer_command(peer, STORE_LUN, &(struct exchange){STORE_WRITE(data, 20000)});
            write.data = data, write.length = prng_below(&seed, 4) ? 20000 : 0;
            peer_send(peer, &write);
        }
        for (size_t i = 0; i < COUNT_OF(peers); i++) {
            unsigned function = functions[1 + prng_below(&seed, COUNT_OF(functions) - 1)];
            peer_manage(peers[i], function, STORE_LUN, NULL);
        }
        for (size_t i = 0; i < COUNT_OF(peers); i++)
            acknowledged += drain(peers[i], data);
        for (size_t i = 0; i < COUNT_OF(peers); i++)
            peer_ping(peers[i]);
        ck_assert_uint_eq(served->store->writes, acknowledged);
    }
    ck_assert_uint_gt(acknowledged, 0);
}
