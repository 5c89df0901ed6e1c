/*
 * What the Microsoft initiator is recorded to send, and to require, replayed against the real
 * program with etc/windows.conf.
 */
#include <stdio.h>

#include "tests/support/initiator.h"
#include "tests/support/server.h"

#define WINDOWS_ISID 0x400001370000
#define WINDOWS_NAME "InitiatorName=iqn.1991-05.com.microsoft:backup1\n"
#define TARGET DEFAULT_TARGET("main")
#define REPORT_LUNS(length) CDB(0xa0, 0, 0, 0, 0, 0, BE32(length), 0, 0), IN(length)
#define VPD_PAGE(page) CDB(0x12, 1, page, 0, 255, 0), IN(255)

/* The example from its library on, so that the server listens on loopback. */
static const char *example_library(void)
{
    const char *text = (const char *)test_read_file(source_path("etc/windows.conf"), NULL);
    return strstr(text, "[library main]");
}

static struct peer *connect_as_windows(const struct server *server)
{
    struct peer *peer = peer_connect(server->portal, NULL);
    peer->isid = WINDOWS_ISID;
    return peer;
}

/* Two requests, each answered with exact flags and with nothing that was not asked for. */
static void log_in(struct peer *peer, const char *security_keys, const char *security_answers,
                   const char *keys, const char *answers)
{
    const struct pdu *response = peer_login_step(peer, 0x81, security_keys);
    expect_bytes(response->header, BYTES(0x23, 0x81, 0, 0));
    expect_bytes(response->header + 8, BYTES(0x40, 0, 1, 0x37, 0, 0, 0, 0, BE32(1)));
    ck_assert_str_eq(pdu_keys(response), security_answers);

    response = peer_login_step(peer, 0x87, keys);
    expect_bytes(response->header, BYTES(0x23, 0x87, 0, 0));
    ck_assert_str_eq(pdu_keys(response), answers);
    ck_assert_uint_eq(peer->exp_cmd_sn, 1);
}

static struct peer *discover(const struct server *server)
{
    struct peer *peer = connect_as_windows(server);
    log_in(peer, WINDOWS_NAME "SessionType=Discovery\nAuthMethod=None\n", "AuthMethod=None\n",
           "HeaderDigest=None,CRC32C\nDataDigest=None,CRC32C\nMaxRecvDataSegmentLength=65536\n"
           "DefaultTime2Wait=0\nDefaultTime2Retain=60\n",
           "HeaderDigest=None\nDataDigest=None\nDefaultTime2Wait=0\nDefaultTime2Retain=0\n"
           "MaxRecvDataSegmentLength=65536\n");
    return peer;
}

static struct peer *connect_to(const struct server *server, const char *target)
{
    struct peer *peer = connect_as_windows(server);
    const char *security =
        test_format(WINDOWS_NAME "SessionType=Normal\nTargetName=%s\nAuthMethod=None\n", target);

    log_in(peer, security, "TargetPortalGroupTag=1\nAuthMethod=None\n",
           "HeaderDigest=None,CRC32C\nDataDigest=None,CRC32C\nErrorRecoveryLevel=2\nInitialR2T=No\n"
           "ImmediateData=Yes\nMaxRecvDataSegmentLength=65536\nMaxBurstLength=262144\n"
           "FirstBurstLength=65536\nMaxConnections=32\nMaxOutstandingR2T=16\nDataPDUInOrder=Yes\n"
           "DataSequenceInOrder=Yes\nDefaultTime2Wait=0\nDefaultTime2Retain=60\n",
           "HeaderDigest=None\nDataDigest=None\nMaxBurstLength=262144\nFirstBurstLength=65536\n"
           "ImmediateData=Yes\nInitialR2T=Yes\nMaxOutstandingR2T=16\nMaxConnections=1\n"
           "DataPDUInOrder=Yes\nDataSequenceInOrder=Yes\nDefaultTime2Wait=0\nDefaultTime2Retain=0\n"
           "ErrorRecoveryLevel=0\nMaxRecvDataSegmentLength=1048576\n");
    return peer;
}

static struct host *unit(struct peer *peer, unsigned lun)
{
    return host_settle(host_at(&peer->host, lun));
}

static struct host *loaded_drive(struct peer *peer)
{
    expect_good(unit(peer, 0), CDB(0xa5, 0, BE16(1), BE16(1000), BE16(500), 0, 0, 0, 0));
    return unit(peer, 1);
}

TEST(the_example_is_a_valid_configuration)
{
    struct output output = server_run(NULL, "check-config", "-c", source_path("etc/windows.conf"));
    ck_assert_msg(output.status == 0, "%s", output.err);
}

TEST(discovery_gives_each_name_with_its_tagged_address_and_nothing_else)
{
    struct server *server = server_start(example_library());

    ck_assert_str_eq(peer_text(discover(server), "SendTargets=All\n"),
                     test_format("TargetName=" TARGET "\nTargetAddress=%s,1\n", server->portal));
}

TEST(one_isid_serves_unrelated_logins)
{
    struct server *server = server_start(test_format("%slayout = targets\n", example_library()));
    struct peer *peers[] = {discover(server), discover(server), connect_to(server, TARGET),
                            connect_to(server, TARGET ".drive1"),
                            connect_to(server, TARGET ".drive2")};

    for (size_t i = 0; i < COUNT_OF(peers); i++)
        peer_ping(peers[i]);
    connect_to(server, TARGET ".drive1");
    expect_closed(peers[3]);
    peer_ping(peers[4]);
}

TEST(the_first_command_is_an_untagged_report_luns_with_room_for_one)
{
    struct peer *peer = connect_to(server_start(example_library()), TARGET);
    struct pdu command = peer_begin(peer, 0, REPORT_LUNS(16));

    ck_assert(command.header[1] == 0xc0 && pdu_word(&command, 24) == 1);
    const struct pdu *reply = expect_pdu(peer, 0x25);
    expect_bytes(reply->header, BYTES(0x25, 0x81, 0, 0, 0, 0, 0, 16));
    expect_bytes(reply->data, BYTES(BE32(24), BE32(0), BE64(0)));
    expect_reply(&peer->host, BYTES(BE32(24), BE32(0), BE64(0), BE64(1ULL << 48), BE64(2ULL << 48)),
                 REPORT_LUNS(32));
}

/* The NAA designator of the unit itself. */
static uint64_t world_wide_name(struct host *host)
{
    const struct answer *page = expect_good(host, VPD_PAGE(0x83));

    for (size_t at = 4; at + 12 <= page->length; at += 4 + page->data[at + 3])
        if ((page->data[at] & 0x0f) == 1 && (page->data[at + 1] & 0x3f) == 3)
            return load_be64(page->data + at + 4);
    ck_abort_msg("page 83h has no binary NAA designator");
}

static void expect_standard_inquiry(struct host *host, unsigned type, const char *identity)
{
    const uint8_t *data = expect_good(host, CDB(0x12, 0, 0, 0, 96, 0), IN(96))->data;
    bool claims_iscsi = false;

    ck_assert(data[0] == type && data[2] >= 4);
    expect_bytes(data + 8, identity, strlen(identity));
    for (unsigned at = 58; at < 74; at += 2)
        claims_iscsi |= load_be16(data + at) == 0x0960;
    ck_assert(claims_iscsi);
}

TEST(enumeration_finds_three_distinct_devices_that_have_drivers)
{
    struct peer *peer = connect_to(server_start(example_library()), TARGET);
    const char *serials[3];
    uint64_t names[3];

    for (unsigned lun = 0; lun < 3; lun++) {
        struct host *host = host_at(&peer->host, lun);
        expect_standard_inquiry(host, lun ? 0x01 : 0x08,
                                lun ? "IBM     ULT3580-TD5     B6W0" : "STK     L700            ");
        const struct answer *answer = expect_good(host, VPD_PAGE(0x00));
        for (const char *page = "\x80\x83"; *page; page++)
            ck_assert_ptr_nonnull(memchr(answer->data + 4, *page, answer->data[3]));
        answer = expect_good(host, VPD_PAGE(0x80));
        serials[lun] = test_format("%.*s", answer->data[3], answer->data + 4);
        names[lun] = world_wide_name(host);
        for (unsigned earlier = 0; earlier < lun; earlier++)
            ck_assert(names[earlier] != names[lun] && strcmp(serials[earlier], serials[lun]) != 0);

        expect_sense(host, 0x062900, TEST_UNIT_READY);
        ck_assert_uint_eq(expect_good(host, CDB(0x03, 0, 0, 0, 18, 0), IN(18))->data[0] & 0x7f,
                          0x70);
        answer = expect_good(host_settle(host), CDB(0x1a, 0x08, 0x3f, 0, 255, 0), IN(255));
        ck_assert(answer->data[0] + 1U == answer->length && answer->data[3] == 0);
        expect_good(host, CDB(0x16, 0, 0, 0, 0, 0));
        expect_good(host, CDB(0x17, 0, 0, 0, 0, 0));
    }
    expect_reply(host_at(&peer->host, 3), BYTES(0x7f), CDB(0x12, 0, 0, 0, 1, 0), IN(1));

    /* READ ELEMENT STATUS with DVCID names each drive by the serial number that it gives itself. */
    for (unsigned drive = 0; drive < 2; drive++) {
        const struct answer *status = expect_good(
            &peer->host, CDB(0xb8, 4, BE16(500 + drive), BE16(1), 1, BE24(255), 0, 0), IN(255));
        expect_bytes(status->data + 28, BYTES(2, 1, 0, 34));
        expect_bytes(status->data + 32,
                     test_format("IBM     ULT3580-TD5     %s", serials[drive + 1]), 34);
    }
}

TEST(the_changer_has_what_its_driver_needs_to_configure_itself)
{
    struct host *changer = unit(connect_to(server_start(example_library()), TARGET), 0);
    uint8_t template[40] = {0};

    expect_bytes(
        expect_good(changer, CDB(0x1a, 0x08, 0x1d, 0, 255, 0), IN(255))->data + 6,
        BYTES(BE16(1), BE16(1), BE16(1000), BE16(24), BE16(10), BE16(4), BE16(500), BE16(2)));
    for (uint8_t page = 0x1e; page <= 0x1f; page++)
        ck_assert_uint_eq(
            expect_good(changer, CDB(0x1a, 8, page, 0, 255, 0), IN(255))->data[4] & 0x3f, page);
    expect_good(changer, CDB(0x07, 0, 0, 0, 0, 0));
    expect_good(changer, CDB(0x1e, 0, 0, 0, 1, 0));
    expect_good(changer, CDB(0x1e, 0, 0, 0, 0, 0));

    snprintf((char *)template, sizeof template, "%-32s", "TY0003L5");
    expect_good(changer, CDB(0xb6, 0, 0, 0, 0, 0x05, 0, 0, BE16(40), 0, 0), OUT(template, 40));
    const struct answer *found =
        expect_good(changer, CDB(0xb5, 0x10, 0, 0, BE16(9), 0, BE24(255), 0, 0), IN(255));
    expect_bytes(found->data, BYTES(BE16(1002), BE16(1)));
}

TEST(the_drive_has_what_its_drivers_ask_for)
{
    static const uint8_t mode_pages[] = {0x0f, 0x10, 0x11, 0x25},
                         log_pages[] = {0x02, 3, 0x2e, 0x31};
    struct host *drive = loaded_drive(connect_to(server_start(example_library()), TARGET));

    ck_assert_uint_eq(expect_good(drive, CDB(0x05, 0, 0, 0, 0, 0), IN(6))->length, 6);
    ck_assert_uint_eq(expect_good(drive, CDB(0x1a, 0, 0, 0, 255, 0), IN(255))->length, 12);
    for (size_t i = 0; i < COUNT_OF(mode_pages); i++) {
        const uint8_t *data =
            expect_good(drive, CDB(0x1a, 8, mode_pages[i], 0, 255, 0), IN(255))->data;
        ck_assert_uint_eq(data[4] & 0x3f, mode_pages[i]);
        data = expect_good(drive, CDB(0x4d, 0, 0x40 | log_pages[i], 0, 0, 0, 0, 4, 0, 0), IN(1024))
                   ->data;
        ck_assert_uint_eq(data[0] & 0x3f, log_pages[i]);
    }
    expect_good(drive, CDB(0x2b, 0, 0, BE32(0), 0, 0, 0));
    ck_assert(expect_good(drive, CDB(0x34, 0, 0, 0, 0, 0, 0, 0, 0, 0), IN(20))->data[0] & 0x80);
    expect_good(drive, CDB(0xa3, 0x0f, 0, 0, 0, 0, BE32(12), 0, 0), IN(12));
}

TEST(a_block_of_256_kib_is_read_in_four_pieces_with_true_offsets)
{
    struct peer *peer = connect_to(server_start(example_library()), TARGET);
    struct host *drive = loaded_drive(peer);
    const uint8_t *block = test_random_bytes(262144, 1);

    expect_good(drive, CDB(0x0a, 0, BE24(262144), 0), OUT(block, 262144));
    expect_good(drive, CDB(0x01, 0, 0, 0, 0, 0));
    uint32_t stat_sn = peer->exp_stat_sn;
    peer_begin(peer, 1, CDB(0x08, 0, BE24(262144), 0), IN(262144));
    for (uint32_t i = 0; i < 4; i++) {
        const struct pdu *piece = expect_pdu(peer, 0x25);
        expect_bytes(piece->header, BYTES(0x25, i == 3 ? 0x81 : 0, 0, 0, BE32(65536)));
        expect_bytes(piece->header + 36, BYTES(BE32(i), BE32(i * 65536), BE32(0)));
        expect_bytes(piece->data, block + i * 65536, 65536);
    }
    ck_assert_uint_eq(peer->exp_stat_sn, stat_sn + 1);
}

TEST(others_hear_of_mode_select_and_a_reset_touches_one_lun)
{
    struct server *server = server_start(example_library());
    struct peer *first = connect_to(server, TARGET), *second = connect_as_windows(server);

    second->isid++;
    peer_login_step(second, 0x87, WINDOWS_NAME "TargetName=" TARGET "\n");
    struct host *drive = loaded_drive(first), *same = unit(second, 1), *changer = unit(second, 0);

    expect_good(drive, CDB(0x15, 0x10, 0, 0, 12, 0), OUT(BYTES(0, 0, 0x10, 8, BE64(65536))));
    expect_sense(same, 0x062a01, TEST_UNIT_READY);
    peer_manage(first, 5, 1, NULL);
    ck_assert_uint_eq(expect_pdu(first, 0x22)->header[2], 0);
    expect_sense(same, 0x062903, TEST_UNIT_READY);
    expect_good(changer, TEST_UNIT_READY);
}

TEST(a_changed_list_of_luns_is_announced)
{
    struct server *server = server_start(example_library());
    struct host *changer = unit(connect_to(server, TARGET), 0);

    ck_assert(server_reload(server, test_format("%s[library second]\ntarget = " TARGET
                                                "\ndrives = 1\ntapes = 0\n",
                                                example_library())));
    expect_sense(changer, 0x063f0e, TEST_UNIT_READY);
    expect_bytes(expect_good(changer, REPORT_LUNS(16))->data, BYTES(BE32(40)));
}
