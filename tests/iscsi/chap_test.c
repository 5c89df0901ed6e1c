/* CHAP, with each algorithm, and all the ways in which it must fail. */
#include <openssl/evp.h>

#include "tests/iscsi/served.h"

static const struct credential users[] = {{"backup", "backup-secret"}, {"audit", "audit-secret"}};
static const struct admission both_ways = {.users = users, 2, {"yard", "target-secret"}};

struct challenge {
    struct peer *peer;
    const char *algorithm, *hex;
    uint8_t identifier, bytes[1024];
    size_t length;
};

static const char *to_hex(const uint8_t *bytes, size_t length)
{
    char *text = test_alloc(2 * length + 3);
    ck_assert(OPENSSL_buf2hexstr_ex(text + 2, 2 * length + 1, NULL, bytes, length, '\0'));
    text[0] = '0', text[1] = 'x';
    return text;
}

static const char *to_base64(const uint8_t *bytes, size_t length)
{
    char *text = test_alloc(2 * length + 8);
    EVP_EncodeBlock((unsigned char *)text, bytes, (int)length);
    return test_format("0b%s", text);
}

/* RFC 1994: the hash of the identifier, the secret and the challenge. */
static const char *response_to(const struct challenge *challenge, const char *secret,
                               const char *(*encode)(const uint8_t *, size_t))
{
    static const char *const names[] = {"MD5", "SHA1", "SHA256", "SHA3-256"};
    uint8_t message[2048] = {challenge->identifier}, digest[64];
    size_t at = (size_t)(stpcpy((char *)message + 1, secret) - (char *)message), length;

    memcpy(message + at, challenge->bytes, challenge->length);
    ck_assert(EVP_Q_digest(NULL, names[challenge->algorithm[0] - '5'], NULL, message,
                           at + challenge->length, digest, &length));
    return encode(digest, length);
}

static struct challenge get_challenge(struct served *served, const char *who, const char *offer)
{
    struct challenge challenge = {peer_connect(served->portal, NULL)};
    const struct pdu *response =
        peer_login_step(challenge.peer, 0x81, test_format("%sAuthMethod=None,CHAP\n", who));

    ck_assert_uint_eq(response->header[1], 0x00);
    expect_text(pdu_keys(response), "AuthMethod=CHAP\n");
    const char *keys =
        pdu_keys(peer_login_step(challenge.peer, 0, test_format("CHAP_A=%s\n", offer)));
    challenge.algorithm = key_value(keys, "CHAP_A");
    challenge.identifier = (uint8_t)strtoul(key_value(keys, "CHAP_I"), NULL, 10);
    challenge.hex = key_value(keys, "CHAP_C");
    ck_assert(OPENSSL_hexstr2buf_ex(challenge.bytes, sizeof challenge.bytes, &challenge.length,
                                    challenge.hex + 2, '\0'));
    return challenge;
}

static const char *proof(const struct challenge *challenge, const struct credential *credential)
{
    return test_format("CHAP_N=%s\nCHAP_R=%s\n", credential->user,
                       response_to(challenge, credential->secret, to_hex));
}

static void expect_refused(struct peer *peer, unsigned flags, const char *keys, const char *logged)
{
    const struct pdu *response = peer_login_step(peer, flags, keys);

    ck_assert_uint_eq(login_status(response), 0x0201);
    ck_assert_uint_eq(response->length, 0);
    expect_closed(peer);
    ck_assert_msg(test_logged(logged), "%s", logged);
    ck_assert(!test_logged("-secret"));
}

TEST_EACH(each_algorithm_works_both_ways_in_both_encodings, 8)
{
    static const char *const offers[][2] = {
        {"5", "5"}, {"99,6,5", "6"}, {"7,8", "7"}, {"8,7,6,5", "8"}};
    const char *(*encode)(const uint8_t *, size_t) = round % 2 ? to_base64 : to_hex;
    const struct credential *user = &users[round % 2];
    struct served *served = serve(both_ways);
    struct challenge theirs = get_challenge(served, ALICE_TO_TARGET, offers[round / 2][0]);
    struct challenge ours = {
        .algorithm = theirs.algorithm, .identifier = 200, .length = 1024 - round};

    ck_assert_str_eq(theirs.algorithm, offers[round / 2][1]);
    memcpy(ours.bytes, test_random_bytes(ours.length, 1), ours.length);
    const char *keys = pdu_keys(peer_login_step(
        theirs.peer, 0x81,
        test_format("CHAP_N=%s\nCHAP_R=%s\nCHAP_I=200\nCHAP_C=%s\n", user->user,
                    response_to(&theirs, user->secret, encode), encode(ours.bytes, ours.length))));
    ck_assert_int_eq(strcasecmp(keys, proof(&ours, &both_ways.mutual)), 0);
    peer_login_step(theirs.peer, 0x87, "");
    expect_sense(&theirs.peer->host, 0x062900, TEST_UNIT_READY);

    struct session_report *reports;
    size_t count;
    ck_assert_int_eq(portals_list_sessions(served->portals, &reports, &count), 0);
    ck_assert(count == 1 && reports->mutual_chap && !strcmp(reports->chap_user, user->user));
    free(reports);
}

TEST(a_wrong_proof_is_refused)
{
    static const struct {
        struct credential credential;
        const char *logged;
    } cases[] = {
        {{"backup", "audit-secret"}, "wrong secret for CHAP user 'backup'"},
        {{"backup-secret", ""}, "its CHAP user is not known"},
        {{"yard", "target-secret"}, "its CHAP user is not known"},
    };
    static const char *const malformed[] = {"", "0x", "0x00", "0xzz", "0b!!!!", "12345"};
    struct served *served = serve(both_ways);

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct challenge challenge = get_challenge(served, ALICE_TO_TARGET, "5");
        expect_refused(challenge.peer, 0x81, proof(&challenge, &cases[i].credential),
                       cases[i].logged);
    }
    for (size_t i = 0; i < COUNT_OF(malformed); i++)
        expect_refused(get_challenge(served, ALICE_TO_TARGET, "5").peer, 0x81,
                       test_format("CHAP_N=backup\nCHAP_R=%s\n", malformed[i]), "malformed");

    struct challenge earlier = get_challenge(served, ALICE_TO_TARGET, "5");
    expect_refused(get_challenge(served, ALICE_TO_TARGET, "5").peer, 0x81, proof(&earlier, users),
                   "wrong secret");
}

TEST(the_target_proves_itself_only_to_a_fresh_challenge_from_a_proven_host)
{
    struct served *served = serve(both_ways);
    struct challenge challenge = get_challenge(served, ALICE_TO_TARGET, "5");

    expect_refused(challenge.peer, 0x81,
                   test_format("%sCHAP_I=1\nCHAP_C=%s\n", proof(&challenge, users),
                               to_base64(challenge.bytes, challenge.length)),
                   "reflected");
    expect_refused(get_challenge(served, ALICE_TO_TARGET, "5").peer, 0x81,
                   "CHAP_I=1\nCHAP_C=0x12\n", "incomplete");
    challenge = get_challenge(served, ALICE_TO_TARGET, "5");
    expect_refused(challenge.peer, 0x81,
                   test_format("%sCHAP_I=1\nCHAP_C=0x%02050d\n", proof(&challenge, users), 1),
                   "challenge is malformed");

    served_publish(served, &(struct admission){.users = users, 1});
    challenge = get_challenge(served, ALICE_TO_TARGET, "5");
    expect_refused(challenge.peer, 0x81,
                   test_format("%sCHAP_I=1\nCHAP_C=0x12\n", proof(&challenge, users)),
                   "mutual CHAP, which is not configured");
}

TEST(no_step_can_be_left_out)
{
    struct served *served = serve(both_ways);

    expect_refused(peer_connect(served->portal, NULL), 0x87, ALICE_TO_TARGET, "CHAP is required");
    expect_refused(peer_connect(served->portal, NULL), 0x83, ALICE_TO_TARGET, "CHAP is required");
    expect_refused(peer_connect(served->portal, NULL), 0x81, ALICE_TO_TARGET "AuthMethod=None\n",
                   "CHAP is required");
    expect_refused(peer_connect(served->portal, NULL), 0x81,
                   ALICE_TO_TARGET "CHAP_N=backup\nCHAP_R=0x00\n", "out of order");
    expect_refused(get_challenge(served, ALICE_TO_TARGET, "5").peer, 0x81, "AuthMethod=None\n",
                   "out of order");

    struct peer *peer = get_challenge(served, ALICE_TO_TARGET, "5").peer;
    ck_assert_uint_eq(peer_login_step(peer, 0x83, "")->header[1], 0x00);
    ck_assert_uint_eq(login_status(peer_login_step(peer, 0x87, "")), 0x0200);

    peer = peer_connect(served->portal, NULL);
    peer_login_step(peer, 0x00, ALICE_TO_TARGET "AuthMethod=CHAP\n");
    expect_refused(peer, 0x00, "CHAP_A=1,55\n", "none of the CHAP algorithms");
    ck_assert_uint_eq(portals_counters(served->portals).logins, 0);
}

TEST(discovery_needs_chap_only_when_configured_to)
{
    expect_text(wire_discover(serve(both_ways)->portal, "alice"), SERVED_TARGET);

    struct served *served = serve(.discovery = &both_ways);
    expect_refused(peer_connect(served->portal, NULL), 0x87, ALICE "SessionType=Discovery\n",
                   "CHAP is required");
    struct challenge challenge = get_challenge(served, ALICE "SessionType=Discovery\n", "7");
    peer_login_step(challenge.peer, 0x83, proof(&challenge, users));
    expect_text(peer_text(challenge.peer, "SendTargets=All\n"), SERVED_TARGET);
}

TEST(a_session_outlasts_a_new_secret_but_not_the_loss_of_its_user)
{
    static const struct credential changed = {"backup", "changed-secret"};
    struct served *served = serve(both_ways);
    struct challenge challenge = get_challenge(served, ALICE_TO_TARGET, "5");
    struct peer *peer = challenge.peer;

    peer_login_step(peer, 0x83, proof(&challenge, users));
    served_publish(served, &(struct admission){.users = &changed, 1});
    challenge = get_challenge(served, ALICE_TO_TARGET, "5");
    expect_refused(challenge.peer, 0x83, proof(&challenge, users), "wrong secret");
    peer_ping(peer);

    served_publish(served, &(struct admission){.users = users + 1, 1});
    expect_closed(peer);
}
