/* Starting and stopping, the limits, and hosts that stall. */
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "base/log.h"
#include "tests/iscsi/served.h"

#define SHORT (40 * MILLISECOND)

static bool has_input(const struct peer *peer, int within_ms)
{
    return poll(&(struct pollfd){peer->socket, POLLIN}, 1, within_ms) == 1;
}

static void wait_for_connections(struct served *served, unsigned count)
{
    eventually(portals_counters(served->portals).connections == count);
}

TEST(a_port_in_use_says_so)
{
    struct served *served = serve(0);
    struct portal_settings settings = {portals_address(served->portals, 0), 1};
    struct portals *second;

    expect_failure(portals_open(&settings, &second, &test_error),
                   test_format("cannot listen on %s: the port is in use", served->portal));
}

TEST(a_login_waits_until_targets_are_published)
{
    struct served *served = serve(.unpublished = true);
    struct peer *peer = peer_connect(served->portal, NULL);
    struct pdu request = peer_login_request(peer, 0x87, ALICE_TO_TARGET);

    peer_send(peer, &request);
    ck_assert(!has_input(peer, 30));
    served_publish(served, &(struct admission){0});
    ck_assert_uint_eq(login_status(expect_pdu(peer, 0x23)), 0);
}

TEST(sessions_and_their_traffic_are_reported)
{
    struct served *served = serve(0);
    struct peer *peer = peer_login(served->portal, SERVED_TARGET, "b\xc3\xb6", BOTH_DIGESTS);
    struct session_report *reports;
    size_t count;

    peer_login(served->portal, NULL, "seeker", "");
    served_peer(served, "alice", "");
    expect_sense(&peer->host, 0x062900, STORE_WRITE(test_random_bytes(5000, 1), 5000));
    ck_assert_int_eq(portals_list_sessions(served->portals, &reports, &count), 0);
    ck_assert_uint_eq(count, 2);
    ck_assert_str_eq(reports[0].initiator, "iqn.2026-12.test:b??");
    ck_assert_str_eq(reports[0].target, SERVED_TARGET);
    ck_assert(reports[0].header_digest && reports[0].data_digest && !reports[1].data_digest);
    ck_assert(reports[0].isid == peer->isid && address_is_loopback(&reports[0].peer));
    ck_assert(reports[0].commands == 1 && reports[0].bytes_received > 5000);
    ck_assert(reports[0].since_ms && reports[0].since_ms <= reports[1].since_ms);
    free(reports);

    shutdown(peer->socket, SHUT_RDWR);
    wait_for_connections(served, 2);
    struct portal_counters counters = portals_counters(served->portals);
    ck_assert(counters.sessions == 1 && counters.logins == 3 && counters.commands == 5);
    ck_assert(counters.bytes_received > 5000 && counters.bytes_sent > 0);
}

TEST(one_of_a_pair_of_sockets_can_be_served)
{
    int pair[2];

    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, pair), 0);
    portals_adopt(serve(0)->portals, pair[0]);
    struct peer *peer = peer_on_socket(pair[1]);
    peer_login_step(peer, 0x87, ALICE_TO_TARGET);
    expect_good(host_settle(&peer->host), SAMPLE_READ);
}

TEST(connections_beyond_the_limits_are_closed_at_once)
{
    struct served *served = serve(.limits = {.logins = 4, .connections = 6});
    struct peer *alice = served_peer(served, "alice", "");

    peer_connect(served->portal, "127.0.0.2");
    peer_connect(served->portal, "127.0.0.2");
    expect_closed(peer_connect(served->portal, "127.0.0.2"));
    ck_assert(test_logged("too many connections from that address have not logged in"));

    peer_login(served->portal, NULL, "seeker", "");
    struct peer *slow = peer_connect(served->portal, "127.0.0.3");
    expect_closed(peer_connect(served->portal, "127.0.0.4"));
    ck_assert(test_logged("too many connections have not logged in"));

    slow->isid++;
    peer_login_step(slow, 0x87, ALICE_TO_TARGET);
    served_peer(served, "bob", "");
    expect_closed(peer_connect(served->portal, "127.0.0.4"));
    ck_assert(test_logged("there are too many connections"));
    ck_assert_uint_eq(portals_counters(served->portals).connections_refused, 3);
    peer_ping(alice);
}

TEST(running_out_of_descriptors_only_delays_a_login)
{
    struct served *served = serve(.unpublished = true);
    struct peer *peer = peer_connect(served->portal, NULL);
    struct rlimit limit;

    ck_assert_int_eq(getrlimit(RLIMIT_NOFILE, &limit), 0);
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, limit.rlim_max}), 0);
    served_publish(served, &(struct admission){0});
    eventually(test_logged("cannot accept a connection: Too many open files"));
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &limit), 0);
    ck_assert_uint_eq(login_status(peer_login_step(peer, 0x87, ALICE_TO_TARGET)), 0);
}

TEST(a_stranger_cannot_flood_the_log)
{
    struct served *served = serve(0);
    uint64_t start = clock_now();
    struct log_entry *entries = test_alloc(1000 * sizeof *entries);

    for (int i = 0; i < 300; i++) {
        struct peer *peer = peer_connect(served->portal, NULL);
        peer_begin(peer, 0, TEST_UNIT_READY);
        expect_closed(peer);
    }
    size_t count = log_recent(0, entries, 1000);
    ck_assert_uint_ge(entries[count - 1].number, 100);
    ck_assert_uint_le(entries[count - 1].number, 103 + 2 * ((clock_now() - start) / SECOND));
}

TEST(a_login_must_not_take_long)
{
    expect_closed(peer_connect(serve(.limits = {.login_time = SHORT})->portal, NULL));
    ck_assert(test_logged("it took too long to log in"));
}

/* Long enough that a busy machine does not break it while the test sets the scene. */
static struct served *serve_impatiently(void)
{
    return serve(.limits = {.ping_interval = SHORT, .ping_timeout = 10 * SHORT});
}

static struct peer *log_in(struct served *served, const char *name)
{
    return peer_login(served->portal, SERVED_TARGET, name, "");
}

TEST(silence_ends_a_session_only_if_the_host_used_to_answer_pings)
{
    struct served *served = serve_impatiently();
    struct peer *silent = log_in(served, "silent"), *answering = log_in(served, "answering");
    struct peer *seeker = peer_login(served->portal, NULL, "seeker", "");

    const struct pdu *ping = expect_pdu(answering, 0x20);
    ck_assert(pdu_word(ping, 16) == RESERVED_TAG && pdu_word(ping, 20) != RESERVED_TAG);
    struct pdu answer = peer_request(answering, 0x40, 0x80);
    memcpy(answer.header + 8, ping->header + 8, 16);
    peer_send(answering, &answer);

    expect_pdu(answering, 0x20);
    expect_closed(answering);
    ck_assert(test_logged("no longer answers pings"));
    expect_closed(seeker);
    expect_sense(&silent->host, 0x062900, TEST_UNIT_READY);
}

TEST(a_host_that_withholds_data_holds_up_nobody_and_is_dropped)
{
    struct served *served = serve_impatiently();
    struct peer *alice = log_in(served, "alice");

    peer_begin(alice, STORE_LUN, STORE_WRITE("data", 4));
    expect_good(&served_peer(served, "bob", "")->host, STORE_WRITE("mine", 4));
    eventually(test_logged("stopped in the middle of a transfer"));
    wait_for_connections(served, 1);
}

static void stop_reading_amid_large_reads(struct served *served)
{
    struct peer *peer = served_peer(served, "alice", "");

    expect_good(&peer->host, STORE_WRITE(test_alloc(8 * MIB), 8 * MIB));
    ck_assert_int_eq(setsockopt(peer->socket, SOL_SOCKET, SO_RCVBUF, &(int){65536}, sizeof(int)),
                     0);
    for (int i = 0; i < 100; i++)
        peer_begin(peer, STORE_LUN, STORE_READ(8 * MIB));
    eventually(portals_counters(served->portals).commands >= 105);
}

TEST(a_host_that_does_not_read_holds_up_nobody_and_little_memory)
{
    struct served *served = serve(0);

    stop_reading_amid_large_reads(served);
    for (int i = 0; i < 2; i++) /* one on each loop */
        expect_good(&served_peer(served, i ? "bob" : "carol", "")->host, STORE_WRITE("mine", 4));
    ck_assert_uint_le(served->store->reads, 4);
}

TEST(a_host_that_does_not_read_is_dropped)
{
    struct served *served = serve(.limits = {.ping_timeout = 10 * SHORT});

    stop_reading_amid_large_reads(served);
    wait_for_connections(served, 0);
    ck_assert(test_logged("does not read"));
}

TEST(a_host_that_pings_without_reading_is_not_read_from_until_it_does)
{
    struct peer *peer =
        peer_login(serve(0)->portal, SERVED_TARGET, "alice", "MaxRecvDataSegmentLength=65536\n");
    struct pdu ping = peer_request(peer, 0x40, 0x80);
    uint8_t *bytes = test_alloc(65536);
    size_t sent = 0;

    store_be(ping.header + 5, 3, 65536 - 48);
    memcpy(bytes, ping.header, 48);
    while (poll(&(struct pollfd){peer->socket, POLLOUT}, 1, 100) == 1) {
        ssize_t count =
            send(peer->socket, bytes + sent % 65536, 65536 - sent % 65536, MSG_DONTWAIT);
        sent += (size_t)MAX(count, 0);
        ck_assert_uint_lt(sent, 256 * MIB);
    }
    for (size_t i = 0; i < sent / 65536; i++)
        ck_assert_uint_eq(expect_pdu(peer, 0x20)->length, 65536 - 48);
}

TEST(closing_ends_every_connection_whatever_it_is_doing)
{
    struct served *served = serve(0);

    stop_reading_amid_large_reads(served);
    struct peer *running = served_peer(served, "bob", "");
    struct peer *arriving = peer_connect(served->portal, NULL);
    peer_login_step(arriving, 0x04, ALICE_TO_TARGET);
    peer_begin(running, SAMPLE_LUN, SAMPLE_WAIT);
    eventually(served->sample->waits_begun == 1);

    portals_close(served->portals);
    served->portals = NULL;
    expect_closed(running);
    expect_closed(arriving);
}
