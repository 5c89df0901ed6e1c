#include "tests/support/initiator.h"

#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/crc32c.h"
#include "iscsi/address.h"

/* Unlike ck_assert, it costs nothing when it holds. */
#define require(condition) \
    do { \
        if (!(condition)) \
            ck_abort_msg("the target broke a rule: %s", #condition); \
    } while (0)

static void carry(struct host *host, unsigned lun, const struct exchange *exchange,
                  struct answer *answer);

static void end_peer(void *argument)
{
    struct peer *peer = argument;
    close(peer->socket);
    free(peer->buffer);
}

struct peer *peer_on_socket(int socket)
{
    struct peer *peer = test_alloc(sizeof *peer);

    *peer = (struct peer){
        .socket = socket,
        .isid = 0x800000010000,
        .cid = 1,
        .next_tag = 1,
        .cmd_sn = 1,
        .immediate_data = true,
        .initial_r2t = true,
        .own_segment = 8192,
        .target_segment = 8192,
        .first_burst = 65536,
        .max_burst = 262144,
    };
    host_init(&peer->host, 0, carry);
    at_test_end(end_peer, peer);
    return peer;
}

struct peer *peer_connect(const char *portal, const char *from)
{
    struct address to, local;

    expect_success(address_parse(portal, 0, &to, &test_error));
    int connected = socket(to.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_ge(connected, 0);
    ck_assert_int_eq(setsockopt(connected, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)), 0);
    if (from) {
        expect_success(address_parse(from, 0, &local, &test_error));
        ck_assert_int_eq(bind(connected, &local.any, address_length(&local)), 0);
    }
    ck_assert_int_eq(connect(connected, &to.any, address_length(&to)), 0);
    return peer_on_socket(connected);
}

static size_t padding_of(size_t length)
{
    return (4 - length % 4) % 4;
}

void peer_send(struct peer *peer, struct pdu *pdu)
{
    uint8_t padding[3] = {0}, header_digest[4], data_digest[4];
    bool has_data_digest = peer->logged_in && peer->data_digest && pdu->length;
    struct iovec pieces[] = {
        {pdu->header, 48},
        {header_digest, peer->logged_in && peer->header_digest ? 4 : 0},
        {(void *)pdu->data, pdu->length},
        {padding, padding_of(pdu->length)},
        {data_digest, has_data_digest ? 4 : 0},
    };

    store_be(pdu->header + 5, 3, pdu->length);
    store_le(header_digest, 4, crc32c(0, pdu->header, 48) ^ pdu->wrong_header_digest);
    if (has_data_digest) {
        uint32_t sum = crc32c(crc32c(0, pdu->data, pdu->length), padding, padding_of(pdu->length));
        store_le(data_digest, 4, sum ^ pdu->wrong_data_digest);
    }
    (void)sendmsg(peer->socket, &(struct msghdr){.msg_iov = pieces, .msg_iovlen = COUNT_OF(pieces)},
                  MSG_NOSIGNAL);
}

static bool receive_all(struct peer *peer, void *to, size_t length)
{
    return !length || recv(peer->socket, to, length, MSG_WAITALL) == (ssize_t)length;
}

static void check_numbers(struct peer *peer, const struct pdu *pdu)
{
    unsigned opcode = pdu->header[0];
    bool has_stat_sn = opcode != 0x25 || pdu->header[1] & 0x01;
    bool is_unasked = opcode == 0x31 || (opcode == 0x20 && pdu_word(pdu, 16) == RESERVED_TAG);

    if (peer->knows_numbers) {
        require(pdu_word(pdu, 24) == (has_stat_sn ? peer->exp_stat_sn : 0));
        require((int32_t)(pdu_word(pdu, 28) - peer->exp_cmd_sn) >= 0);
        require((int32_t)(pdu_word(pdu, 32) - peer->max_cmd_sn) >= 0);
    }
    peer->knows_numbers = true;
    if (has_stat_sn)
        peer->exp_stat_sn = pdu_word(pdu, 24) + !is_unasked;
    peer->exp_cmd_sn = pdu_word(pdu, 28);
    peer->max_cmd_sn = pdu_word(pdu, 32);
}

const struct pdu *peer_receive(struct peer *peer)
{
    struct pdu *pdu = &peer->received;
    bool has_header_digest = peer->logged_in && peer->header_digest;
    uint8_t header[48 + 4];

    if (!receive_all(peer, header, has_header_digest ? 52 : 48))
        return NULL;
    require(!has_header_digest || load_le(header + 48, 4) == crc32c(0, header, 48));
    memcpy(pdu->header, header, 48);
    pdu->length = load_be32(header + 4);
    require(pdu->length <= (peer->logged_in ? peer->own_segment : 8192));

    size_t padded = pdu->length + padding_of(pdu->length);
    bool has_data_digest = peer->logged_in && peer->data_digest && padded;
    uint8_t *buffer = realloc(peer->buffer, padded + 4);
    if (!buffer)
        abort();
    pdu->data = peer->buffer = buffer;
    if (!receive_all(peer, buffer, padded + (has_data_digest ? 4 : 0)))
        return NULL;
    require(!has_data_digest || load_le(buffer + padded, 4) == crc32c(0, buffer, padded));
    require(all_zero(buffer + pdu->length, padded - pdu->length));
    buffer[pdu->length] = '\0';
    check_numbers(peer, pdu);
    return pdu;
}

const struct pdu *check_pdu(const char *file, int line, struct peer *peer, int opcode)
{
    const struct pdu *pdu = peer_receive(peer);

    if (!pdu && opcode >= 0)
        fail_at(file, line, "the connection was closed");
    if (pdu && pdu->header[0] != opcode)
        fail_at(file, line, "a PDU came that begins with %08x", pdu_word(pdu, 0));
    return pdu;
}

static char *with_replaced(const char *text, size_t length, char from, char to)
{
    char *copy = test_alloc(length + 1);
    for (size_t i = 0; i < length; i++)
        copy[i] = text[i] == from ? to : text[i];
    return copy;
}

void pdu_put_keys(struct pdu *pdu, const char *keys)
{
    pdu->length = strlen(keys);
    pdu->data = with_replaced(keys, pdu->length, '\n', '\0');
}

const char *pdu_keys(const struct pdu *pdu)
{
    return with_replaced(pdu->data, pdu->length, '\0', '\n');
}

const char *key_value(const char *keys, const char *name)
{
    const char *found = strstr(test_format("\n%s", keys), test_format("\n%s=", name));
    if (!found)
        return NULL;
    found += strlen(name) + 2;
    return test_format("%.*s", (int)strcspn(found, "\n"), found);
}

struct pdu peer_request(struct peer *peer, unsigned first_byte, unsigned flags)
{
    struct pdu pdu = {{(uint8_t)first_byte, (uint8_t)flags}};

    store_be(pdu.header + 16, 4, peer->next_tag++);
    store_be(pdu.header + 20, 4, RESERVED_TAG);
    store_be(pdu.header + 24, 4, peer->cmd_sn);
    store_be(pdu.header + 28, 4, peer->exp_stat_sn);
    peer->cmd_sn += !(first_byte & 0x40);
    return pdu;
}

struct pdu peer_login_request(struct peer *peer, unsigned flags, const char *keys)
{
    struct pdu pdu = peer_request(peer, 0x43, flags);

    store_be(pdu.header + 8, 8, peer->isid << 16 | peer->tsih);
    store_be(pdu.header + 16, 4, 1);
    store_be(pdu.header + 20, 4, (uint32_t)peer->cid << 16);
    pdu_put_keys(&pdu, keys);
    return pdu;
}

static void adopt_flag(const char *keys, const char *name, const char *when_set, bool *flag)
{
    const char *value = key_value(keys, name);
    if (value)
        *flag = !strcmp(value, when_set);
}

static void adopt_number(const char *keys, const char *name, uint32_t *number)
{
    const char *value = key_value(keys, name);
    if (value && strtoul(value, NULL, 0))
        *number = (uint32_t)strtoul(value, NULL, 0);
}

const struct pdu *peer_login_step(struct peer *peer, unsigned flags, const char *keys)
{
    struct pdu request = peer_login_request(peer, flags, keys);
    peer_send(peer, &request);
    const struct pdu *response = expect_pdu(peer, 0x23);
    const char *answers = pdu_keys(response);

    require(load_be(response->header + 8, 6) == peer->isid && pdu_word(response, 16) == 1);
    adopt_number(keys, "MaxRecvDataSegmentLength", &peer->own_segment);
    adopt_number(answers, "MaxRecvDataSegmentLength", &peer->target_segment);
    adopt_number(answers, "FirstBurstLength", &peer->first_burst);
    adopt_number(answers, "MaxBurstLength", &peer->max_burst);
    adopt_flag(answers, "HeaderDigest", "CRC32C", &peer->header_digest);
    adopt_flag(answers, "DataDigest", "CRC32C", &peer->data_digest);
    adopt_flag(answers, "ImmediateData", "Yes", &peer->immediate_data);
    adopt_flag(answers, "InitialR2T", "Yes", &peer->initial_r2t);
    if ((response->header[1] & 0x83) == 0x83) {
        peer->logged_in = true;
        peer->tsih = load_be16(response->header + 14);
        require(peer->tsih != 0);
    }
    return response;
}

struct peer *peer_login(const char *portal, const char *target, const char *name, const char *keys)
{
    struct peer *peer = peer_connect(portal, NULL);
    const struct pdu *response = peer_login_step(
        peer, 0x87,
        test_format("InitiatorName=iqn.2026-12.test:%s\n%s%s\n%s", name,
                    target ? "TargetName=" : "SessionType=", target ? target : "Discovery", keys));

    ck_assert_msg(peer->logged_in, "login status %04x", load_be16(response->header + 36));
    return peer;
}

const char *peer_text(struct peer *peer, const char *keys)
{
    struct pdu request = peer_request(peer, 0x04, 0x80);
    const char *reply = "";

    pdu_put_keys(&request, keys);
    for (;;) {
        peer_send(peer, &request);
        const struct pdu *response = expect_pdu(peer, 0x24);
        require(pdu_word(response, 16) == pdu_word(&request, 16));
        require(response->header[1] == (pdu_word(response, 20) == RESERVED_TAG ? 0x80 : 0x40));
        reply = test_format("%s%s", reply, pdu_keys(response));
        if (response->header[1] & 0x80)
            return reply;
        request = peer_request(peer, 0x04, 0x80);
        memcpy(request.header + 16, response->header + 16, 8);
    }
}

void peer_ping(struct peer *peer)
{
    struct pdu ping = peer_request(peer, 0x40, 0x80);
    peer_send(peer, &ping);
    require(pdu_word(expect_pdu(peer, 0x20), 16) == pdu_word(&ping, 16));
}

struct pdu peer_command(struct peer *peer, unsigned lun, const struct exchange *exchange)
{
    unsigned direction = exchange->out_length ? 0x20 : exchange->in_length ? 0x40 : 0;
    struct pdu pdu = peer_request(peer, 0x01, 0x80 | direction);

    store_be(pdu.header + 8, 2, lun);
    store_be(pdu.header + 20, 4, exchange->out_length + exchange->in_length);
    memcpy(pdu.header + 32, exchange->cdb, sizeof exchange->cdb);
    return pdu;
}

struct pdu peer_begin_exchange(struct peer *peer, unsigned lun, const struct exchange *exchange)
{
    struct pdu command = peer_command(peer, lun, exchange);
    peer_send(peer, &command);
    return command;
}

struct pdu peer_data_out(const struct pdu *command, uint32_t transfer_tag, uint32_t offset,
                         const void *data, size_t length)
{
    struct pdu pdu = {{0x05, 0x80}, data, length};

    memcpy(pdu.header + 8, command->header + 8, 12); /* the LUN and the task tag */
    store_be(pdu.header + 20, 4, transfer_tag);
    store_be(pdu.header + 40, 4, offset);
    return pdu;
}

static void send_burst(struct peer *peer, const struct pdu *command, uint32_t transfer_tag,
                       const uint8_t *data, uint32_t offset, uint32_t end)
{
    for (uint32_t number = 0; offset < end; number++) {
        uint32_t length = MIN(end - offset, peer->target_segment);
        struct pdu pdu = peer_data_out(command, transfer_tag, offset, data + offset, length);
        offset += length;
        pdu.header[1] = offset == end ? 0x80 : 0;
        store_be(pdu.header + 36, 4, number);
        peer_send(peer, &pdu);
    }
}

void peer_answer_r2t(struct peer *peer, const struct pdu *r2t, const uint8_t *data)
{
    uint32_t offset = pdu_word(r2t, 40), length = pdu_word(r2t, 44);

    require(r2t->header[1] == 0x80 && pdu_word(r2t, 20) != RESERVED_TAG);
    require(length > 0 && length <= peer->max_burst);
    send_burst(peer, r2t, pdu_word(r2t, 20), data, offset, offset + length);
}

void peer_manage(struct peer *peer, unsigned function, unsigned lun, const struct pdu *command)
{
    struct pdu pdu = peer_request(peer, 0x42, 0x80 | function);

    store_be(pdu.header + 8, 2, lun);
    if (command) {
        store_be(pdu.header + 20, 4, pdu_word(command, 16));
        store_be(pdu.header + 32, 4, pdu_word(command, 24));
    }
    peer_send(peer, &pdu);
}

/* Sends all that may go unasked, and returns how much that is. */
static uint32_t send_first_burst(struct peer *peer, struct pdu *command,
                                 const struct exchange *exchange)
{
    uint32_t end = (uint32_t)MIN(exchange->out_length, peer->first_burst);

    command->data = exchange->out;
    command->length = peer->immediate_data ? MIN(end, peer->target_segment) : 0;
    if (peer->initial_r2t)
        end = (uint32_t)command->length;
    if (command->length < end)
        command->header[1] &= 0x7f;
    peer_send(peer, command);
    send_burst(peer, command, RESERVED_TAG, exchange->out, (uint32_t)command->length, end);
    return end;
}

static void take_status(const struct pdu *pdu, struct answer *answer)
{
    unsigned residual_flags = pdu->header[1] & 0x1e;

    require(pdu->header[1] & 0x80 && pdu->header[2] == 0);
    require(pdu_word(pdu, 44) ? residual_flags == 0x02 || residual_flags == 0x04 : !residual_flags);
    answer->status = pdu->header[3];
    answer->residual = (residual_flags == 0x04 ? -1L : 1L) * pdu_word(pdu, 44);
    if (pdu->header[0] == 0x21 && pdu->length) {
        answer->sense_length = load_be16(pdu->data);
        require(pdu->length == 2 + answer->sense_length && pdu->length <= sizeof answer->sense);
        memcpy(answer->sense, (const uint8_t *)pdu->data + 2, answer->sense_length);
    }
}

static void carry(struct host *host, unsigned lun, const struct exchange *exchange,
                  struct answer *answer)
{
    struct peer *peer = CONTAINER_OF(host, struct peer, host);
    struct pdu command = peer_command(peer, lun, exchange);
    uint32_t sent = send_first_burst(peer, &command, exchange), r2ts = 0, data_ins = 0;
    size_t open_burst = 0;

    for (const struct pdu *pdu; (pdu = peer_receive(peer));) {
        if (pdu->header[0] == 0x20 && pdu_word(pdu, 16) == RESERVED_TAG)
            continue;
        require(pdu_word(pdu, 16) == pdu_word(&command, 16));
        if (pdu->header[0] == 0x31) {
            require(pdu_word(pdu, 36) == r2ts++ && pdu_word(pdu, 40) == sent);
            sent += pdu_word(pdu, 44);
            require(sent <= exchange->out_length &&
                    !memcmp(pdu->header + 8, command.header + 8, 8));
            peer_answer_r2t(peer, pdu, exchange->out);
            continue;
        }
        if (pdu->header[0] == 0x25) {
            require(pdu_word(pdu, 36) == data_ins++ && pdu_word(pdu, 40) == answer->length);
            require(answer->length + pdu->length <= exchange->in_length);
            require(open_burst + pdu->length <= peer->max_burst);
            open_burst = pdu->header[1] & 0x80 ? 0 : open_burst + pdu->length;
            memcpy(answer->data + answer->length, pdu->data, pdu->length);
            answer->length += pdu->length;
            if (!(pdu->header[1] & 0x01))
                continue;
        } else {
            require(pdu->header[0] == 0x21 && pdu_word(pdu, 36) == data_ins && open_burst == 0);
        }
        take_status(pdu, answer);
        return;
    }
    ck_abort_msg("the connection was closed during a command");
}
