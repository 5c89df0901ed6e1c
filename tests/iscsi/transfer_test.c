/* Commands and their data, PDU by PDU. */
#include <poll.h>
#include <sys/socket.h>

#include "base/crc32c.h"
#include "base/prng.h"
#include "tests/iscsi/served.h"

#define SMALL_BURSTS "MaxBurstLength=1024\nFirstBurstLength=512\n"
#define UNSOLICITED "ImmediateData=No\nInitialR2T=No\n"

static const char *yes_or_no(uint64_t *seed)
{
    return prng_below(seed, 2) ? "Yes" : "No";
}

static unsigned some_length(uint64_t *seed)
{
    return 512 + (unsigned)prng_below(seed, 1U << prng_below(seed, 19));
}

TEST(any_block_survives_any_negotiation)
{
    struct served *served = serve(0);
    const uint8_t *data = test_random_bytes(MIB, 1);

    for (uint64_t turn = 0, seed = 1; turn < 40; turn++) {
        const char *keys =
            test_format("%sImmediateData=%s\n", turn % 2 ? BOTH_DIGESTS : "", yes_or_no(&seed));
        keys = test_format("%sInitialR2T=%s\n", keys, yes_or_no(&seed));
        keys = test_format("%sMaxRecvDataSegmentLength=%u\n", keys, some_length(&seed));
        keys = test_format("%sMaxBurstLength=%u\n", keys, some_length(&seed));
        keys = test_format("%sFirstBurstLength=%u\n", keys, some_length(&seed));
        keys = test_format("%sMaxOutstandingR2T=%u\n", keys, 1 + (unsigned)prng_below(&seed, 20));
        struct peer *peer = served_peer(served, "alice", keys);
        peer->target_segment = some_length(&seed);

        for (int i = 0; i < 4; i++) {
            size_t length = some_length(&seed) - 511, spare = prng_below(&seed, 2) * 5;
            const uint8_t *block = data + prng_below(&seed, MIB / 2);
            expect_good(&peer->host, STORE_WRITE(block, length));
            const struct answer *answer = send_command(&peer->host, STORE_READ(length + spare));
            ck_assert_uint_eq(answer->status, spare ? 0x02 : 0x00);
            ck_assert(answer->length == length && answer->residual == (long)spare);
            expect_bytes(answer->data, block, length);
        }
    }
}

TEST(the_largest_block_goes_through_and_a_larger_transfer_is_refused)
{
    struct peer *peer = served_peer(serve(0), "alice", BOTH_DIGESTS "MaxBurstLength=16776192\n");
    const uint8_t *data = test_random_bytes(0xffffff, 1);

    expect_good(&peer->host, STORE_WRITE(data, 0xffffff));
    expect_bytes(expect_good(&peer->host, STORE_READ(0xffffff))->data, data, 0xffffff);

    struct pdu huge = peer_begin(peer, STORE_LUN, CDB(0x0a, 0, 0, 0, 4, 0), OUT(data, UINT32_MAX));
    ck_assert_uint_eq(next_outcome(peer, &huge) >> 16, 0x0205);
}

TEST(pdus_may_arrive_a_byte_at_a_time_and_with_extra_header_segments)
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", BOTH_DIGESTS);
    struct pdu command = peer_command(peer, STORE_LUN, &(struct exchange){STORE_WRITE("", 32)});
    /* The digest of 32 zero bytes is from RFC 7143, appendix A.4. */
    uint8_t bytes[48 + 8 + 4 + 32 + 4] = {[48] = 0, 5, 63, [92] = 0xaa, 0x36, 0x91, 0x8a};
    uint64_t before = portals_counters(served->portals).bytes_received;

    store_be(command.header + 4, 4, 2 << 24 | 32);
    memcpy(bytes, command.header, 48);
    store_le(bytes + 56, 4, crc32c(0, bytes, 56));
    for (size_t i = 0; i < sizeof bytes; i++) {
        ck_assert_int_eq(send(peer->socket, bytes + i, 1, 0), 1);
        eventually(portals_counters(served->portals).bytes_received > before + i);
    }
    ck_assert_uint_eq(next_outcome(peer, &command), 0);
    ck_assert_uint_eq(served->store->length, 32);
}

TEST(as_many_r2ts_are_outstanding_as_were_agreed)
{
    struct peer *peer = served_peer(serve(0), "alice", SMALL_BURSTS "MaxOutstandingR2T=2\n");
    const uint8_t *data = test_random_bytes(2500, 1);
    struct pdu write = peer_begin(peer, STORE_LUN, STORE_WRITE(data, 2500));
    struct pdu first = *expect_pdu(peer, 0x31), second = *expect_pdu(peer, 0x31);

    expect_bytes(first.header + 36, BYTES(BE32(0), BE32(0), BE32(1024)));
    expect_bytes(second.header + 36, BYTES(BE32(1), BE32(1024), BE32(1024)));
    peer_ping(peer);
    peer_answer_r2t(peer, &first, data);
    struct pdu third = *expect_pdu(peer, 0x31);
    expect_bytes(third.header + 36, BYTES(BE32(2), BE32(2048), BE32(452)));
    peer_answer_r2t(peer, &second, data);
    peer_answer_r2t(peer, &third, data);
    ck_assert_uint_eq(next_outcome(peer, &write), 0);
}

TEST_EACH(only_a_long_first_burst_is_overlapped_by_an_r2t, 2)
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", "FirstBurstLength=262144\n");
    const uint8_t *data = test_random_bytes(262144, 1);
    struct pdu write = peer_command(peer, STORE_LUN, &(struct exchange){STORE_WRITE(data, 262144)});
    size_t immediate = round ? 131072 : 65536;

    store_be(write.header + 5, 3, immediate);
    ck_assert_int_eq(send(peer->socket, write.header, 48, 0), 48);
    ck_assert_int_eq(poll(&(struct pollfd){peer->socket, POLLIN}, 1, round ? -1 : 30), round);
    ck_assert_int_eq(send(peer->socket, data, immediate, 0), immediate);
    peer_answer_r2t(peer, expect_pdu(peer, 0x31), data);
    ck_assert_uint_eq(next_outcome(peer, &write), 0);
    expect_bytes(served->store->block, data, 262144);
}

TEST(data_that_a_command_does_not_take_is_dropped)
{
    struct peer *peer = served_peer(serve(0), "alice", UNSOLICITED BOTH_DIGESTS);
    const uint8_t *data = test_random_bytes(100000, 1);

    ck_assert_int_eq(expect_good(&peer->host, TEST_UNIT_READY, OUT(data, 100000))->residual,
                     100000);
    expect_sense(host_at(&peer->host, 9), 0x052500, STORE_WRITE(data, 100000));
    peer_ping(peer);
}

TEST(commands_for_a_unit_keep_their_order_and_other_units_do_not_wait)
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", "");
    struct pdu first = peer_begin(peer, STORE_LUN, STORE_WRITE("a", 1));
    struct pdu first_r2t = *expect_pdu(peer, 0x31);
    struct pdu second = peer_begin(peer, STORE_LUN, STORE_WRITE("b", 1));

    peer_answer_r2t(peer, expect_pdu(peer, 0x31), (const uint8_t *)"b");
    expect_good(host_at(&peer->host, SAMPLE_LUN), SAMPLE_READ);
    ck_assert_uint_eq(served->store->writes, 0);
    peer_answer_r2t(peer, &first_r2t, (const uint8_t *)"a");
    ck_assert_uint_eq(next_outcome(peer, &first), 0);
    ck_assert_uint_eq(next_outcome(peer, &second), 0);
    expect_bytes(served->store->history, "ab", 2);
}

TEST(a_command_beyond_the_memory_budget_keeps_its_first_burst_and_waits)
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", "MaxBurstLength=16776192\n");
    const uint8_t *data = test_random_bytes(9 * MIB + 1, 1);
    struct pdu first = peer_begin(peer, STORE_LUN, STORE_WRITE(data, 9 * MIB));
    struct pdu r2t = *expect_pdu(peer, 0x31);
    struct pdu second =
        peer_command(peer, STORE_LUN, &(struct exchange){STORE_WRITE(data + 1, 9 * MIB)});

    second.data = data + 1, second.length = 5000;
    peer_send(peer, &second);
    expect_good(host_at(&peer->host, SAMPLE_LUN), SAMPLE_WRITE);
    peer_answer_r2t(peer, &r2t, data);
    ck_assert_uint_eq(next_outcome(peer, &first), 0);

    r2t = *expect_pdu(peer, 0x31);
    ck_assert_uint_eq(pdu_word(&r2t, 40), 5000);
    peer_answer_r2t(peer, &r2t, data + 1);
    ck_assert_uint_eq(next_outcome(peer, &second), 0);
    expect_bytes(served->store->block, data + 1, 9 * MIB);
}

TEST(the_window_closes_and_what_lies_outside_it_is_ignored)
{
    struct served *served = serve(0);
    struct peer *peer = peer_connect(served->portal, NULL);

    peer->cmd_sn = peer->exp_stat_sn = UINT32_MAX - 50;
    peer_login_step(peer, 0x87, ALICE_TO_TARGET);
    host_settle(&peer->host);
    ck_assert_uint_eq(peer->max_cmd_sn - peer->cmd_sn, 127);

    peer->cmd_sn--;
    peer_begin(peer, STORE_LUN, TEST_UNIT_READY);
    struct pdu wait = peer_begin(peer, SAMPLE_LUN, SAMPLE_WAIT), queued[127];
    for (size_t i = 0; i < COUNT_OF(queued); i++)
        queued[i] = peer_begin(peer, SAMPLE_LUN, TEST_UNIT_READY);
    peer_begin(peer, STORE_LUN, TEST_UNIT_READY);
    peer->cmd_sn--;
    peer_ping(peer);
    ck_assert_uint_eq(peer->exp_cmd_sn, peer->cmd_sn);
    ck_assert_uint_eq(peer->max_cmd_sn, peer->cmd_sn - 1);

    eventually(served->sample->waits_begun == 1);
    peer_manage(peer, 1, SAMPLE_LUN, &wait);
    unsigned answered = 0;
    for (bool managed = false; !managed || answered < COUNT_OF(queued);) {
        const struct pdu *pdu = peer_receive(peer);
        managed |= pdu->header[0] == 0x22;
        if (pdu->header[0] == 0x21)
            ck_assert_uint_eq(pdu_word(pdu, 16), pdu_word(&queued[answered++], 16));
    }
    ck_assert_uint_eq(peer->max_cmd_sn - peer->cmd_sn, 127);
}

TEST(immediate_commands_take_no_number_and_are_limited)
{
    struct peer *peer = served_peer(serve(0), "alice", "");

    for (int i = 0; i < 17; i++) {
        struct pdu command = peer_command(peer, SAMPLE_LUN, &(struct exchange){SAMPLE_WAIT});
        command.header[0] |= 0x40;
        peer->cmd_sn--;
        peer_send(peer, &command);
    }
    ck_assert_uint_eq(expect_pdu(peer, 0x3f)->header[2], 0x06);
    expect_good(&peer->host, TEST_UNIT_READY);
}

TEST(a_ping_is_echoed_as_far_as_the_host_can_take_it)
{
    struct peer *peer = served_peer(serve(0), "alice", BOTH_DIGESTS);
    struct pdu ping = peer_request(peer, 0x00, 0x80);

    ping.data = test_random_bytes(9001, 1), ping.length = 9001;
    peer_send(peer, &ping);
    const struct pdu *echo = expect_pdu(peer, 0x20);
    ck_assert(echo->length == 8192 && pdu_word(echo, 20) == RESERVED_TAG);
    expect_bytes(echo->data, ping.data, 8192);
    ck_assert_uint_eq(peer->exp_cmd_sn, peer->cmd_sn);
}

TEST(immediate_data_with_a_wrong_digest_is_never_written)
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", BOTH_DIGESTS);
    struct pdu write = peer_command(peer, STORE_LUN, &(struct exchange){STORE_WRITE("", 5)});

    write.data = "wrong", write.length = 5, write.wrong_data_digest = true;
    peer_send(peer, &write);
    ck_assert_uint_eq(next_outcome(peer, &write), 0x020b4705);
    ck_assert_uint_eq(served->store->writes, 0);
    expect_good(&peer->host, STORE_WRITE("right", 5));
}

TEST(data_out_with_a_wrong_digest_is_rejected_and_never_written)
{
    struct served *served = serve(0);
    struct peer *peer =
        served_peer(served, "alice", BOTH_DIGESTS SMALL_BURSTS "MaxOutstandingR2T=2\n");
    const uint8_t *data = test_random_bytes(5000, 1);
    struct pdu write = peer_begin(peer, STORE_LUN, STORE_WRITE(data, 5000));
    struct pdu wrong = peer_data_out(&write, pdu_word(expect_pdu(peer, 0x31), 20), 0, data, 1024);
    struct pdu second = *expect_pdu(peer, 0x31);

    wrong.wrong_data_digest = true;
    peer_send(peer, &wrong);
    const struct pdu *reject = expect_pdu(peer, 0x3f);
    ck_assert_uint_eq(reject->header[2], 0x02);
    expect_bytes(reject->data, wrong.header, 48);

    peer_ping(peer);
    peer_answer_r2t(peer, &second, data);
    ck_assert_uint_eq(next_outcome(peer, &write), 0x020b4705);
    ck_assert_uint_eq(served->store->writes, 0);
    ck_assert_uint_eq(portals_counters(served->portals).digest_errors, 1);
}

TEST(a_wrong_header_digest_ends_the_connection)
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", BOTH_DIGESTS);
    struct pdu write = peer_command(peer, STORE_LUN, &(struct exchange){STORE_WRITE("", 5)});

    write.data = "wrong", write.length = 5, write.wrong_header_digest = true;
    peer_send(peer, &write);
    expect_closed(peer);
    ck_assert_uint_eq(served->store->writes, 0);
}

TEST(a_connection_cut_within_a_block_writes_nothing)
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", "");
    struct pdu write = peer_command(peer, STORE_LUN, &(struct exchange){STORE_WRITE("", 8)});

    store_be(write.header + 5, 3, 8);
    ck_assert_int_eq(send(peer->socket, write.header, 48, 0), 48);
    ck_assert_int_eq(send(peer->socket, "1234567", 7, 0), 7);
    shutdown(peer->socket, SHUT_WR);
    expect_closed(peer);
    ck_assert_uint_eq(served->store->writes, 0);
}

/* Each is a change to one 32-bit word of a good PDU, sent while a write awaits 1024 bytes. */
static const struct {
    bool is_data_out;
    unsigned at;
    uint32_t add;
    size_t length;
    unsigned reason;
} malformed[] = {
    {true, 20, 1, 1024, 0x04},        /* transfer tag */
    {true, 36, 1, 1024, 0x04},        /* DataSN */
    {true, 40, 4, 1020, 0x04},        /* offset */
    {true, 0, 0, 1028, 0x04},         /* more than was asked for */
    {true, 0, 0, 1020, 0x04},         /* final too soon */
    {false, 16, UINT32_MAX, 0, 0x07}, /* the tag of the write */
    {false, 24, 1, 0, 0x04},          /* a gap in CmdSN */
    {false, 0, 0, 516, 0x04},         /* more than the first burst */
    {false, 0, 0x00200000, 4, 0x04},  /* data with a read */
    {false, 0, 0x02000000, 0, 0x05},  /* a login */
    {false, 0, 0x1b000000, 0, 0x05},  /* a vendor's opcode */
    {false, 0, 0x01000000, 4, 0x04},  /* task management with data */
};

TEST_EACH(a_malformed_pdu_is_rejected_and_ends_only_its_own_connection, COUNT_OF(malformed))
{
    struct served *served = serve(0);
    struct peer *alice = served_peer(served, "alice", SMALL_BURSTS);
    struct peer *bob = served_peer(served, "bob", "");
    const uint8_t *data = test_random_bytes(2048, 1);
    struct pdu write = peer_begin(alice, STORE_LUN, STORE_WRITE(data, 1024));
    uint32_t transfer_tag = pdu_word(expect_pdu(alice, 0x31), 20);
    struct pdu pdu = malformed[round].is_data_out
                         ? peer_data_out(&write, transfer_tag, 0, NULL, 0)
                         : peer_command(alice, 0, &(struct exchange){STORE_WRITE(data, 1024)});

    store_be(pdu.header + malformed[round].at, 4,
             pdu_word(&pdu, malformed[round].at) + malformed[round].add);
    pdu.data = data, pdu.length = malformed[round].length;
    peer_send(alice, &pdu);
    const struct pdu *reject = expect_pdu(alice, 0x3f);
    ck_assert_uint_eq(reject->header[2], malformed[round].reason);
    expect_bytes(reject->data, pdu.header, 48);
    expect_closed(alice);
    ck_assert_uint_eq(served->store->writes, 0);
    expect_good(&bob->host, STORE_WRITE(data, 1024));
}

TEST(a_snack_is_rejected_and_the_session_goes_on)
{
    struct peer *peer = served_peer(serve(0), "alice", "");
    struct pdu snack = {{0x10, 0x80}};

    peer_send(peer, &snack);
    ck_assert_uint_eq(expect_pdu(peer, 0x3f)->header[2], 0x05);
    expect_good(&peer->host, TEST_UNIT_READY);
}
