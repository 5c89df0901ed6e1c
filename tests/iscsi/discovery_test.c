/* SendTargets, `allow`, and changes to what is on offer. */
#include "tests/iscsi/served.h"

static struct target *another_target(const char *name)
{
    struct target *target = target_create(name);
    ck_assert_ptr_nonnull(target);
    return target;
}

static unsigned port_of(const struct served *served, size_t index)
{
    return address_port(portals_address(served->portals, index));
}

TEST_EACH(two_hundred_targets_arrive_in_pieces, 2)
{
    struct served *served = serve(0);
    struct offered_target *offered = test_alloc(200 * sizeof *offered);
    const char *expected = "";

    for (int i = 0; i < 200; i++) {
        offered[i].target = another_target(test_format("iqn.2026-12.test:library%d", i));
        expected = test_format("%sTargetName=iqn.2026-12.test:library%d\nTargetAddress=%s,1\n",
                               expected, i, served->portal);
    }
    expect_success(portals_publish(served->portals, offered, 200, NULL, &test_error));
    for (int i = 0; i < 200; i++)
        target_release(offered[i].target);

    struct peer *peer = peer_login(served->portal, NULL, "alice",
                                   round ? BOTH_DIGESTS "MaxRecvDataSegmentLength=512\n" : "");
    ck_assert(!strcmp(peer_text(peer, "SendTargets=All\n"), expected));
    ck_assert_str_eq(
        peer_text(peer, "SendTargets=iqn.2026-12.test:LIBRARY7\n"),
        test_format("TargetName=iqn.2026-12.test:library7\nTargetAddress=%s,1\n", served->portal));
    ck_assert_str_eq(peer_text(peer, "SendTargets=iqn.2026-12.test:none\n"), "");
}

TEST(a_text_request_may_span_pdus)
{
    struct peer *peer = peer_login(serve(0)->portal, NULL, "alice", "");
    struct pdu first = peer_request(peer, 0x04, 0x40), second = peer_request(peer, 0x04, 0x80);

    pdu_put_keys(&first, "SendTar");
    peer_send(peer, &first);
    const struct pdu *response = expect_pdu(peer, 0x24);
    expect_bytes(response->header, BYTES(0x24, 0, 0, 0, 0, 0, 0, 0));
    ck_assert_uint_ne(pdu_word(response, 20), RESERVED_TAG);

    memcpy(second.header + 16, response->header + 16, 8);
    pdu_put_keys(&second, "gets=All\n");
    peer_send(peer, &second);
    expect_text(pdu_keys(expect_pdu(peer, 0x24)), "TargetName=" SERVED_TARGET "\n");
}

TEST(a_session_is_told_of_its_own_target_and_may_change_its_segment_length)
{
    struct peer *peer = served_peer(serve(0), "alice", "");

    expect_text(peer_text(peer, "SendTargets=\n"), "TargetName=" SERVED_TARGET "\n");
    ck_assert_str_eq(peer_text(peer, "SendTargets=All\n"), "SendTargets=Reject\n");
    ck_assert_str_eq(peer_text(peer, "MaxRecvDataSegmentLength=512\nDataDigest=CRC32C\nX-a=1\n"),
                     "DataDigest=Reject\nX-a=NotUnderstood\n");
    peer->own_segment = 512;
    expect_good(&peer->host, STORE_WRITE(test_random_bytes(2000, 1), 2000));
    expect_good(&peer->host, STORE_READ(2000));
}

TEST(discovery_takes_no_commands)
{
    struct peer *peer = peer_login(serve(0)->portal, NULL, "alice", "");

    peer_begin(peer, 0, TEST_UNIT_READY);
    ck_assert_uint_eq(expect_pdu(peer, 0x3f)->header[2], 0x04);
    expect_closed(peer);
}

TEST(every_portal_is_listed_and_the_one_in_use_comes_first)
{
    struct served *served = serve(.addresses = {"127.0.0.1", "127.0.0.2", "[::1]"});
    const char *second = test_format("127.0.0.2:%u", port_of(served, 1));

    ck_assert_str_eq(peer_text(peer_login(second, NULL, "alice", ""), "SendTargets=All\n"),
                     test_format("TargetName=" SERVED_TARGET "\nTargetAddress=%s,1\n"
                                 "TargetAddress=%s,1\nTargetAddress=[::1]:%u,1\n",
                                 second, served->portal, port_of(served, 2)));
}

TEST(a_wildcard_is_given_as_the_address_that_was_reached)
{
    struct allow_entry local = allow_entry("127.0.0.0/8");
    struct admission only_local = {&local, 1};
    struct served *served =
        serve(only_local, &only_local, .addresses = {"0.0.0.0", "[::]", "0.0.0.0"});
    const char *reached = test_format("127.0.0.5:%u", port_of(served, 0));

    ck_assert_str_eq(peer_text(peer_login(reached, NULL, "alice", ""), "SendTargets=All\n"),
                     test_format("TargetName=" SERVED_TARGET "\nTargetAddress=%s,1\n"
                                 "TargetAddress=127.0.0.5:%u,1\n",
                                 reached, port_of(served, 2)));
}

TEST(a_host_sees_and_enters_only_what_allow_lets_it)
{
    struct allow_entry entries[] = {allow_entry("iqn.2026-12.test:bob"),
                                    allow_entry("127.0.1.0/24")};
    struct served *served = serve({entries, 2});

    ck_assert_str_eq(wire_discover(served->portal, "alice"), "");
    ck_assert_str_eq(
        peer_text(peer_login(served->portal, NULL, "alice", ""), "SendTargets=" SERVED_TARGET "\n"),
        "");
    expect_text(wire_discover(served->portal, "bob"), SERVED_TARGET);
    served_host(served, "bob", 0);

    struct peer *outside = peer_connect(served->portal, "127.0.2.1");
    ck_assert_uint_eq(login_status(peer_login_step(outside, 0x87, ALICE_TO_TARGET)), 0x0202);
    ck_assert(test_logged("iqn.2026-12.test:alice at 127.0.2.1:"));
    ck_assert(test_logged("login refused: neither its name nor its address is in 'allow'"));
    struct peer *inside = peer_connect(served->portal, "127.0.1.9");
    ck_assert_uint_eq(login_status(peer_login_step(inside, 0x87, ALICE_TO_TARGET)), 0);
}

TEST(new_rules_end_only_the_sessions_that_they_exclude)
{
    struct served *served = serve(0);
    struct peer *alice = served_peer(served, "alice", ""), *bob = served_peer(served, "bob", "");
    struct peer *halfway = peer_connect(served->portal, NULL);
    struct allow_entry only_bob = allow_entry("iqn.2026-12.test:bob");

    halfway->isid++;
    peer_login_step(halfway, 0x04, ALICE_TO_TARGET);
    struct pdu write = peer_begin(bob, STORE_LUN, STORE_WRITE("data", 4));
    served_publish(served, &(struct admission){&only_bob, 1});
    expect_closed(alice);
    ck_assert_uint_eq(login_status(peer_login_step(halfway, 0x87, "")), 0x0202);
    peer_answer_r2t(bob, expect_pdu(bob, 0x31), (const uint8_t *)"data");
    ck_assert_uint_eq(next_outcome(bob, &write), 0);

    struct offered_target twice[] = {{served->target}, {served->target}};
    expect_failure(portals_publish(served->portals, twice, 2, NULL, &test_error), "two targets");
    peer_ping(bob);

    struct offered_target namesake = {another_target(SERVED_TARGET)};
    expect_success(portals_publish(served->portals, &namesake, 1, NULL, &test_error));
    target_release(namesake.target);
    expect_closed(bob);
}
