/*
 * PDUs from two initiators, over socket pairs, to a library. Each part of an input is a byte of
 * pdu_bits, a header and its data. Lengths, digests, CmdSN and transfer tags are put right.
 */
#include <sys/socket.h>
#include <unistd.h>

#include "iscsi/pdu.h"
#include "tests/fuzz/script.h"

#define PING_TAG 0x70696e67
#define NAMES(target) \
    "InitiatorName=iqn.2026-12.test:host\0TargetName=iqn.2026-12.local.tapeyard:" target "\0"
#define LOCKED_LIBRARY \
    "[library locked]\ndrives = 1\ntapes = 0\nchap_user = u\nchap_secret = twelve-bytes\n" \
    "mutual_user = m\nmutual_secret = other-twelve\n"

enum pdu_bits {
    SECOND_LINK = 0x01,
    OWN_NUMBER = 0x02, /* the header's CmdSN is added to the right one */
    OWN_TAGS = 0x04,
    NO_WAIT = 0x08,
    RAW = 0xf0, /* with all of these, the bytes go as they are, and the link is then closed */
};

enum {
    IMMEDIATE = 0x40,
    TO_FULL_FEATURE = 0x83,
    DATA_MOST = 16 << 10, /* well within a socket's buffer, so that sending never waits */
    UNANSWERED_MOST = 4,
};

struct link {
    int socket; /* -1 when closed */
    bool is_logged_in, header_digest, data_digest;
    uint32_t command_number, transfer_tag, task_tag;
    unsigned unanswered;
    /* The latest PDU from the target. */
    uint8_t header[HEADER_LENGTH];
    size_t length;
};

static struct site *site;
static uint8_t received[TASK_MAX_TRANSFER];

static bool receive(const struct link *link, void *to, size_t length)
{
    return length == 0 || recv(link->socket, to, length, MSG_WAITALL) == (ssize_t)length;
}

static void note_login(struct link *link)
{
    link->header_digest |= memmem(received, link->length, LITERAL("HeaderDigest=CRC32C")) != NULL;
    link->data_digest |= memmem(received, link->length, LITERAL("DataDigest=CRC32C")) != NULL;
    link->command_number = pdu_get(link->header, AT_EXP_CMD_SN);
    link->is_logged_in = (link->header[AT_FLAGS] & TO_FULL_FEATURE) == TO_FULL_FEATURE &&
                         load_be16(link->header + AT_LOGIN_STATUS) == 0;
}

/* False once the target has closed the connection. */
static bool receive_pdu(struct link *link)
{
    uint8_t digest[DIGEST_LENGTH];

    if (!receive(link, link->header, HEADER_LENGTH) ||
        !receive(link, digest, link->is_logged_in && link->header_digest ? DIGEST_LENGTH : 0))
        return false;
    enum pdu_opcode opcode = pdu_opcode(link->header);
    require((opcode >= PDU_NOP_IN && opcode <= PDU_LOGOUT_RESPONSE) || opcode == PDU_R2T ||
            opcode == PDU_REJECT);
    require(link->is_logged_in == (opcode != PDU_LOGIN_RESPONSE) || opcode == PDU_REJECT);
    link->length = pdu_data_length(link->header);
    bool has_digest = link->is_logged_in && link->data_digest && link->length;
    if (!receive(link, received, link->length + pdu_padding(link->length)) ||
        !receive(link, digest, has_digest ? DIGEST_LENGTH : 0))
        return false;

    if (opcode == PDU_LOGIN_RESPONSE)
        note_login(link);
    if (opcode == PDU_R2T || opcode == PDU_TEXT_RESPONSE) {
        link->transfer_tag = pdu_get(link->header, AT_TRANSFER_TAG);
        link->task_tag = pdu_get(link->header, AT_TASK_TAG);
    }
    return true;
}

static void open_link(struct link *link)
{
    int pair[2];

    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) == 0);
    *link = (struct link){pair[0], .transfer_tag = NO_TAG};
    portals_adopt(site->portals, pair[1]);
}

/* The target must close its end too, whatever it was in the middle of. */
static void close_link(struct link *link)
{
    if (link->socket < 0)
        return;
    shutdown(link->socket, SHUT_WR);
    while (recv(link->socket, received, DATA_MOST, 0) > 0)
        continue;
    close(link->socket);
    link->socket = -1;
}

static void send_pdu(const struct link *link, uint8_t *header, struct reader *rest)
{
    static uint8_t bytes[2 * DATA_MOST];
    struct writer pdu = {bytes, sizeof bytes};

    header[AT_EXTRA_WORDS] = (uint8_t)MIN(header[AT_EXTRA_WORDS], reader_left(rest) / WORD_LENGTH);
    size_t extra = (size_t)header[AT_EXTRA_WORDS] * WORD_LENGTH;
    size_t length = MIN(reader_left(rest) - extra, DATA_MOST);
    store_be(header + AT_DATA_LENGTH, 3, length);
    put_bytes(&pdu, header, HEADER_LENGTH);
    put_bytes(&pdu, take_span(rest, extra), extra);
    put_zeros(&pdu, link->is_logged_in && link->header_digest ? DIGEST_LENGTH : 0);
    put_bytes(&pdu, take_span(rest, length), length);
    put_zeros(&pdu, pdu_padding(length));
    put_zeros(&pdu, link->is_logged_in && link->data_digest && length ? DIGEST_LENGTH : 0);
    send(link->socket, bytes, pdu.length, MSG_NOSIGNAL);
}

static bool answers_ping(const struct link *link)
{
    if (pdu_opcode(link->header) == PDU_REJECT)
        return link->length >= HEADER_LENGTH && pdu_get(received, AT_TASK_TAG) == PING_TAG;
    return pdu_opcode(link->header) == PDU_NOP_IN && pdu_get(link->header, AT_TASK_TAG) == PING_TAG;
}

/* A session answers a ping or ends, whatever came before. Silence shows as a time-out. */
static bool ping(struct link *link)
{
    uint8_t header[HEADER_LENGTH] = {0};

    pdu_start(header, IMMEDIATE | PDU_NOP_OUT, PDU_FINAL, PING_TAG);
    pdu_set(header, AT_TRANSFER_TAG, NO_TAG);
    pdu_set(header, AT_CMD_SN, link->command_number);
    send_pdu(link, header, &(struct reader){header});
    link->unanswered = 0;
    while (receive_pdu(link))
        if (answers_ping(link))
            return true;
    return false;
}

/* Lets the devices get on with what was sent, so that the next PDU meets its outcome. */
static bool catch_up(struct link *link, bool reaches_device)
{
    if (!ping(link))
        return false;
    for (enum role role = 0; reaches_device && role < ROLES; role++) {
        lu_take_turn(unit_in_role(site, role)->lu);
        lu_end_turn(unit_in_role(site, role)->lu);
    }
    return !reaches_device || ping(link);
}

static void repair_header(struct link *link, unsigned bits, uint8_t *header)
{
    enum pdu_opcode opcode = pdu_opcode(header);
    uint32_t offset = bits & OWN_NUMBER ? pdu_get(header, AT_CMD_SN) : 0;

    pdu_set(header, AT_CMD_SN, link->command_number + offset);
    if (!pdu_is_immediate(header) && opcode != PDU_DATA_OUT && opcode != PDU_SNACK && !offset)
        link->command_number++;
    if (bits & OWN_TAGS || (opcode != PDU_DATA_OUT && opcode != PDU_TEXT))
        return;
    pdu_set(header, AT_TRANSFER_TAG, link->transfer_tag);
    if (link->transfer_tag != NO_TAG)
        pdu_set(header, AT_TASK_TAG, link->task_tag);
}

static bool run_pdu(struct link *link, unsigned bits, struct reader *part)
{
    uint8_t header[HEADER_LENGTH] = {0};
    size_t length;

    if ((bits & RAW) == RAW) {
        const uint8_t *bytes = take_rest(part, &length);
        send(link->socket, bytes, MIN(length, DATA_MOST), MSG_NOSIGNAL);
        return false;
    }
    take_bytes(part, header, MIN(HEADER_LENGTH, reader_left(part)));
    repair_header(link, bits, header);
    send_pdu(link, header, part);
    if (!link->is_logged_in)
        return receive_pdu(link);
    if (bits & NO_WAIT && ++link->unanswered < UNANSWERED_MOST)
        return true;
    return catch_up(link, pdu_opcode(header) == PDU_COMMAND || pdu_opcode(header) == PDU_DATA_OUT);
}

/* No input knows the answer to a random challenge. */
static void check_sessions(void)
{
    struct session_report *reports;
    size_t count;

    require(portals_list_sessions(site->portals, &reports, &count) == 0);
    for (size_t i = 0; i < count; i++)
        require(!strstr(reports[i].target, ":locked"));
    free(reports);
}

static void run(struct reader *input)
{
    struct link links[] = {{.socket = -1}, {.socket = -1}};

    site = stage_standing(stage_config(usual_models(), LOCKED_LIBRARY));
    for (struct reader part; take_part(input, &part);) {
        unsigned bits = (unsigned)take_be(&part, 1);
        struct link *link = &links[bits & SECOND_LINK];
        if (link->socket < 0)
            open_link(link);
        if (!run_pdu(link, bits, &part))
            close_link(link);
        check_sessions();
    }
    for (size_t i = 0; i < COUNT_OF(links); i++)
        close_link(&links[i]);
    if (portals_counters(site->portals).commands > 0)
        stage_spoil();
}

/* Returns the header, for more fields to be set. */
static uint8_t *sow_pdu(unsigned bits, unsigned opcode, unsigned flags, const char *data,
                        size_t length)
{
    if (seed.length > 0)
        seed_next_part();
    put_byte(&seed, bits);
    uint8_t *header = seed.data + seed.length;
    put_zeros(&seed, HEADER_LENGTH);
    pdu_start(header, opcode, flags, (uint32_t)seed.length);
    put_bytes(&seed, data, length);
    return header;
}

#define LOGIN(bits, flags, keys) sow_pdu(bits, IMMEDIATE | PDU_LOGIN, flags, LITERAL(keys))

/* For the drive, with a CDB of six bytes. */
static uint8_t *sow_command(unsigned flags, unsigned opcode, unsigned length, const char *data)
{
    uint8_t *header = sow_pdu(0, PDU_COMMAND, flags, data, strlen(data));

    header[AT_LUN + 1] = 1;
    pdu_set(header, AT_EXPECTED_LENGTH, length);
    header[AT_CDB] = (uint8_t)opcode;
    store_be(header + AT_CDB + 2, 3, length);
    return header;
}

static void sow_transfers(void)
{
    sow_command(PDU_FINAL, 0x00, 0, "");
    sow_command(PDU_FINAL, 0x00, 0, "");
    sow_command(PDU_FINAL | PDU_WRITES, 0x0a, 8, "half");
    uint8_t *header = sow_pdu(0, PDU_DATA_OUT, PDU_FINAL, LITERAL("rest"));
    header[AT_LUN + 1] = 1;
    pdu_set(header, AT_OFFSET, 4);
    sow_command(PDU_FINAL, 0x01, 0, "");
    sow_command(PDU_FINAL | PDU_READS, 0x08, 2000, "");
    sow_pdu(0, PDU_LOGOUT, PDU_FINAL, LITERAL(""));
    seed_end();
}

static void sow_management(unsigned function)
{
    LOGIN(SECOND_LINK, 0x87, NAMES("main"))[AT_ISID] = 0x80;
    LOGIN(0, 0x87, NAMES("main") "InitialR2T=No\0");
    uint32_t tag = pdu_get(sow_command(PDU_WRITES, 0x0a, 8, ""), AT_TASK_TAG);
    uint8_t *header = sow_pdu(0, IMMEDIATE | PDU_MANAGEMENT, PDU_FINAL | function, LITERAL(""));
    header[AT_LUN + 1] = 1;
    pdu_set(header, AT_REFERENCED_TAG, tag);
    header = sow_pdu(OWN_TAGS, PDU_DATA_OUT, PDU_FINAL, LITERAL("unasked!"));
    pdu_set(header, AT_TASK_TAG, tag);
    pdu_set(header, AT_TRANSFER_TAG, NO_TAG);
    seed_end();
}

static void sow(void)
{
    LOGIN(0, 0x87, NAMES("main"));
    sow_transfers();
    LOGIN(0, 0x81, NAMES("main") "SessionType=Normal\0AuthMethod=CHAP,None\0InitiatorAlias=a\0");
    LOGIN(0, 0x44, "HeaderDigest=CRC32C,None\0DataDi");
    LOGIN(0, 0x87,
          "gest=CRC32C\0MaxRecvDataSegmentLength=512\0MaxBurstLength=0x400\0FirstBurstLength=512\0"
          "ImmediateData=Yes\0MaxOutstandingR2T=2\0ErrorRecoveryLevel=2\0DefaultTime2Wait=0\0X-a="
          "1\0");
    sow_transfers();

    LOGIN(0, 0x00, NAMES("locked") "AuthMethod=CHAP\0");
    LOGIN(0, 0x00, "CHAP_A=7,5\0");
    LOGIN(0, 0x81,
          "CHAP_N=u\0CHAP_R=0x00112233445566778899aabbccddeeff\0CHAP_I=1\0CHAP_C=0bYWJj\0");
    seed_end();

    LOGIN(0, 0x87, "InitiatorName=iqn.2026-12.test:host\0SessionType=Discovery\0");
    sow_pdu(0, PDU_TEXT, PDU_CONTINUES, LITERAL("SendTar"));
    sow_pdu(0, PDU_TEXT, PDU_FINAL, LITERAL("gets=All\0"));
    pdu_set(sow_pdu(0, PDU_NOP_OUT, PDU_FINAL, LITERAL("ping")), AT_TRANSFER_TAG, NO_TAG);
    sow_pdu(RAW, PDU_SNACK, PDU_FINAL, LITERAL(""));
    seed_end();

    for (unsigned function = 1; function <= 8; function++)
        sow_management(function);
}

const struct harness iscsi_harness = {"iscsi", run, sow};
