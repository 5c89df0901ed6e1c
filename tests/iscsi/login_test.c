/* Login, negotiation, reinstatement and logout. */
#include <sys/socket.h>

#include "tests/iscsi/served.h"

#define GROUP_TAG "TargetPortalGroupTag=1\n"
#define OUR_SEGMENT "MaxRecvDataSegmentLength=1048576\n"

TEST(each_key_gets_its_result)
{
    static const char *const cases[][2] = {
        {"HeaderDigest=MD5,CRC32C,None\n", "HeaderDigest=CRC32C\n"},
        {"DataDigest=None,CRC32C\n", "DataDigest=None\n"},
        {"DataDigest=CRC32\n", "DataDigest=Reject\n"},
        {"MaxBurstLength=16777215\n", "MaxBurstLength=16773120\n"},
        {"MaxBurstLength=0x1000\n", "MaxBurstLength=4096\n"},
        {"MaxBurstLength=511\n", "MaxBurstLength=Reject\n"},
        {"FirstBurstLength=1048576\n", "FirstBurstLength=262144\n"},
        {"FirstBurstLength=9000\nMaxBurstLength=600\n",
         "MaxBurstLength=600\nFirstBurstLength=600\n"},
        {"InitialR2T=No\n", "InitialR2T=Yes\n"},
        {"InitialR2T=No\nImmediateData=No\n", "ImmediateData=No\nInitialR2T=No\n"},
        {"InitialR2T=Yes\nImmediateData=No\n", "ImmediateData=No\nInitialR2T=Yes\n"},
        {"ImmediateData=Perhaps\n", "ImmediateData=Reject\n"},
        {"MaxOutstandingR2T=99\n", "MaxOutstandingR2T=16\n"},
        {"MaxConnections=8\nErrorRecoveryLevel=1\n", "MaxConnections=1\nErrorRecoveryLevel=0\n"},
        {"DataPDUInOrder=No\n", "DataPDUInOrder=Yes\n"},
        {"DataSequenceInOrder=No\n", "DataSequenceInOrder=Yes\n"},
        {"DefaultTime2Wait=2\nDefaultTime2Retain=20\n",
         "DefaultTime2Wait=2\nDefaultTime2Retain=0\n"},
        {"IFMarker=Yes\nOFMarkInt=1~9\n", "IFMarker=No\nOFMarkInt=Reject\n"},
        {"TaskReporting=FastAbort,RFC3720\n", "TaskReporting=RFC3720\n"},
        {"InitiatorAlias=Alice\nMaxRecvDataSegmentLength=512\nX-a=NotUnderstood\n", ""},
    };
    struct served *served = serve(0);

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct peer *peer = peer_login(served->portal, SERVED_TARGET, "alice", cases[i][0]);
        ck_assert_str_eq(pdu_keys(&peer->received),
                         test_format(GROUP_TAG "%s" OUR_SEGMENT, cases[i][1]));
    }
}

TEST(discovery_has_no_use_for_the_keys_of_a_session)
{
    struct peer *peer = peer_login(serve(0)->portal, NULL, "alice", "MaxBurstLength=512\nX-a=1\n");
    ck_assert_str_eq(
        pdu_keys(&peer->received),
        "MaxBurstLength=Irrelevant\nMaxRecvDataSegmentLength=65536\nX-a=NotUnderstood\n");
}

TEST(the_operational_stage_may_be_skipped_or_drawn_out)
{
    struct served *served = serve(0);
    struct peer *peer = peer_connect(served->portal, NULL);

    ck_assert_uint_eq(
        peer_login_step(peer, 0x83, ALICE_TO_TARGET "AuthMethod=CHAP,None\n")->header[1], 0x83);
    ck_assert_str_eq(pdu_keys(&peer->received), GROUP_TAG "AuthMethod=None\n");
    expect_sense(&peer->host, 0x062900, TEST_UNIT_READY);

    peer = peer_connect(served->portal, NULL);
    expect_bytes(peer_login_step(peer, 0x04, ALICE_TO_TARGET)->header, BYTES(0x23, 0x04, 0, 0));
    ck_assert_uint_eq(load_be16(peer->received.header + 14), 0);
    ck_assert_str_eq(pdu_keys(peer_login_step(peer, 0x87, BOTH_DIGESTS)), BOTH_DIGESTS);
    expect_sense(&peer->host, 0x062900, TEST_UNIT_READY);
}

TEST(a_wrong_login_gets_its_status_and_a_line_in_the_log)
{
    const struct {
        unsigned flags;
        const char *keys;
        unsigned status;
        const char *logged;
    } cases[] = {
        {0x87, "TargetName=" SERVED_TARGET "\n", 0x0207, "no InitiatorName"},
        {0x87, ALICE, 0x0207, "no TargetName"},
        {0x87, ALICE "TargetName=iqn.2026-12.test:x\n", 0x0203,
         "test:x: login refused: there is no"},
        {0x87, ALICE "SessionType=Boot\n", 0x0209, "SessionType"},
        {0x87, "InitiatorName=a\033[2J\n", 0x0200, "malformed"},
        {0x87, test_format("InitiatorName=%0224d\n", 0), 0x0200, "too long"},
        {0x87, ALICE_TO_TARGET "MaxBurstLength\n", 0x0200, "key=value"},
        {0x87, ALICE_TO_TARGET "A=1", 0x0200, "NUL"},
        {0x87, ALICE_TO_TARGET "A=1\nA=2\n", 0x0200, "given twice"},
        {0x87, ALICE_TO_TARGET "MaxRecvDataSegmentLength=0\n", 0x0200, "MaxRecvDataSegmentLength"},
        {0x81, ALICE_TO_TARGET "AuthMethod=CHAP\n", 0x0201, "no CHAP user is configured"},
        {0x85, ALICE_TO_TARGET, 0x0200, "stages"},
        {0x82, ALICE_TO_TARGET, 0x0200, "stages"},
        {0x0c, ALICE_TO_TARGET, 0x0200, "stages"},
        {0xc7, ALICE_TO_TARGET, 0x0200, "stages"},
    };
    struct served *served = serve(0);

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct peer *peer = peer_connect(served->portal, NULL);
        ck_assert_uint_eq(login_status(peer_login_step(peer, cases[i].flags, cases[i].keys)),
                          cases[i].status);
        expect_closed(peer);
        ck_assert_msg(test_logged(cases[i].logged), "%s", cases[i].logged);
    }
    ck_assert_uint_eq(portals_counters(served->portals).logins_refused, COUNT_OF(cases));
}

TEST_EACH(what_was_settled_cannot_be_changed_later_in_the_login, 4)
{
    static const char *const changes[] = {"InitiatorName=iqn.2026-12.test:bob\n",
                                          "TargetName=iqn.2026-12.test:other\n",
                                          "SessionType=Discovery\n", "MaxBurstLength=1024\n"};
    struct peer *peer = peer_connect(serve(0)->portal, NULL);

    peer_login_step(peer, 0x04, ALICE_TO_TARGET "MaxBurstLength=512\n");
    ck_assert_uint_eq(login_status(peer_login_step(peer, 0x87, changes[round])), 0x0200);
}

TEST(only_version_0_and_only_login_requests_are_taken)
{
    struct served *served = serve(0);
    struct peer *peer = peer_connect(served->portal, NULL);
    struct pdu request = peer_login_request(peer, 0x87, ALICE_TO_TARGET);

    request.header[2] = request.header[3] = 1;
    peer_send(peer, &request);
    ck_assert_uint_eq(login_status(expect_pdu(peer, 0x23)), 0x0205);

    peer = peer_connect(served->portal, NULL);
    peer_login_step(peer, 0x04, ALICE_TO_TARGET);
    peer_begin(peer, 0, TEST_UNIT_READY);
    ck_assert_uint_eq(login_status(expect_pdu(peer, 0x23)), 0x020b);
    expect_closed(peer);

    peer = peer_connect(served->portal, NULL);
    ck_assert_int_eq(send(peer->socket, "GET /\r\n", 7, 0), 7);
    expect_closed(peer);
    ck_assert(test_logged("did not begin with an iSCSI login"));
}

TEST(a_request_and_its_reply_may_span_pdus)
{
    struct peer *peer = peer_connect(serve(0)->portal, NULL);
    const char *unknown = "", *answers = "";

    for (int i = 0; i < 115; i++) {
        unknown = test_format("%sX-%060d=1\n", unknown, i);
        answers = test_format("%sX-%060d=NotUnderstood\n", answers, i);
    }
    const struct pdu *response = peer_login_step(peer, 0x44, ALICE "TargetNa");
    expect_bytes(response->header, BYTES(0x23, 0x04, 0, 0, 0, 0, 0, 0));

    response = peer_login_step(peer, 0x87, test_format("me=" SERVED_TARGET "\n%s", unknown));
    ck_assert_uint_eq(response->header[1], 0x44);
    const char *first = pdu_keys(response);
    response = peer_login_step(peer, 0x87, "");
    ck_assert(peer->logged_in);
    ck_assert(!strcmp(test_format("%s%s", first, pdu_keys(response)),
                      test_format(GROUP_TAG OUR_SEGMENT "%s", answers)));
}

TEST(login_text_is_bounded)
{
    struct peer *peer = peer_connect(serve(0)->portal, NULL);
    const char *piece = test_format("%08192d", 0);

    for (int i = 0; i < 8; i++)
        ck_assert_uint_eq(login_status(peer_login_step(peer, 0x44, piece)), 0);
    ck_assert_uint_eq(login_status(peer_login_step(peer, 0x44, "0")), 0x0200);
    expect_closed(peer);
}

TEST(a_second_login_replaces_the_session_and_its_commands)
{
    struct served *served = serve(0);
    struct peer *former = served_peer(served, "alice", "");
    struct pdu write = peer_begin(former, STORE_LUN, STORE_WRITE("data", 4));
    struct pdu r2t = *expect_pdu(former, 0x31);

    peer_begin(former, SAMPLE_LUN, SAMPLE_WAIT);
    eventually(served->sample->waits_begun == 1);
    struct peer *latter = peer_login(served->portal, SERVED_TARGET, "ALICE", "");
    ck_assert_uint_ne(latter->tsih, former->tsih);

    struct pdu late = peer_data_out(&write, pdu_word(&r2t, 20), 0, "data", 4);
    peer_send(former, &late);
    expect_closed(former);
    expect_sense(&latter->host, 0x062900, TEST_UNIT_READY);
    expect_sense(host_at(&latter->host, STORE_LUN), 0x062900, STORE_WRITE("data", 4));
    ck_assert_uint_eq(served->store->writes, 0);
    ck_assert_uint_eq(portals_counters(served->portals).sessions, 1);
}

TEST(of_many_logins_at_once_from_one_port_one_remains)
{
    struct served *served = serve(0);
    struct peer *peers[8];
    unsigned alive = 0;

    for (size_t i = 0; i < COUNT_OF(peers); i++)
        peers[i] = peer_connect(served->portal, NULL);
    for (size_t i = 0; i < COUNT_OF(peers); i++) {
        struct pdu request = peer_login_request(peers[i], 0x87, ALICE_TO_TARGET);
        peer_send(peers[i], &request);
    }
    for (size_t i = 0; i < COUNT_OF(peers); i++)
        ck_assert_uint_eq(login_status(expect_pdu(peers[i], 0x23)), 0);
    for (size_t i = 0; i < COUNT_OF(peers); i++) {
        peer_begin(peers[i], 0, TEST_UNIT_READY);
        alive += peer_receive(peers[i]) != NULL;
    }
    ck_assert_uint_eq(alive, 1);
}

TEST_EACH(a_session_takes_no_other_connection, 3)
{
    struct served *served = serve(0);
    struct peer *first = served_peer(served, "alice", "");
    struct peer *second = peer_connect(served->portal, NULL);

    second->tsih = first->tsih + (round == 2);
    second->cid = first->cid + (round != 1);
    ck_assert_uint_eq(login_status(peer_login_step(second, 0x87, ALICE_TO_TARGET)),
                      round == 0 ? 0x0206 : 0x020a);
    peer_ping(first);
}

static unsigned log_out(struct peer *peer, unsigned reason, uint16_t cid)
{
    struct pdu request = peer_request(peer, 0x06, 0x80 | reason);
    store_be(request.header + 20, 4, (uint32_t)cid << 16);
    peer_send(peer, &request);
    return expect_pdu(peer, 0x26)->header[2];
}

TEST_EACH(logout_ends_the_session_even_while_a_command_runs, 2)
{
    struct served *served = serve(0);
    struct peer *peer = served_peer(served, "alice", "");

    peer_begin(peer, SAMPLE_LUN, SAMPLE_WAIT);
    ck_assert_uint_eq(log_out(peer, 2, peer->cid), 2);
    ck_assert_uint_eq(log_out(peer, 1, 77), 1);
    ck_assert_uint_eq(log_out(peer, (unsigned)round, peer->cid), 0);
    expect_closed(peer);
    eventually(portals_counters(served->portals).connections == 0);
}
