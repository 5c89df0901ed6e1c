/*
 * An initiator at the level of PDUs, for what libiscsi cannot or will not send. It is written from
 * RFC 7143 and shares no code with iscsi/. Whatever it receives, it checks the digests, the
 * padding, the length and the sequence numbers.
 *
 * Keys are written with a newline where the wire has a NUL: "A=1\nB=2\n".
 */
#pragma once

#include "tests/support/host.h"

#define RESERVED_TAG 0xffffffffU

struct pdu {
    uint8_t header[48];
    const void *data; /* of a received one: valid until the next, with a NUL after it */
    size_t length;
    bool wrong_header_digest, wrong_data_digest;
};

struct peer {
    struct host host; /* for a conversation, once logged in */
    int socket;
    uint64_t isid;
    uint16_t tsih, cid;
    uint32_t next_tag, cmd_sn, exp_stat_sn, exp_cmd_sn, max_cmd_sn;

    /* As negotiated. */
    bool logged_in, header_digest, data_digest, immediate_data, initial_r2t;
    uint32_t own_segment, target_segment, first_burst, max_burst;

    bool knows_numbers;
    struct pdu received;
    uint8_t *buffer;
};

/* These last until the test ends. `from` is a local address to connect from, or null. */
struct peer *peer_connect(const char *portal, const char *from);
struct peer *peer_on_socket(int socket);

/* Sets the data length in the header. A connection that has closed shows in what is received. */
void peer_send(struct peer *peer, struct pdu *pdu);
/* Null when the target has closed the connection. */
const struct pdu *peer_receive(struct peer *peer);

/* The next PDU, which must have this opcode. */
#define expect_pdu(peer, opcode) check_pdu(__FILE__, __LINE__, peer, opcode)
#define expect_closed(peer) check_pdu(__FILE__, __LINE__, peer, -1)
const struct pdu *check_pdu(const char *file, int line, struct peer *peer, int opcode);

/* The 32 bits at this byte of the header. */
static inline uint32_t pdu_word(const struct pdu *pdu, unsigned at)
{
    return load_be32(pdu->header + at);
}

void pdu_put_keys(struct pdu *pdu, const char *keys);
const char *pdu_keys(const struct pdu *pdu);
/* Null when it is not among them. */
const char *key_value(const char *keys, const char *name);

/*
 * Requests to change and then send. Each has a fresh task tag, and the next CmdSN. `first_byte` is
 * the opcode, with 40h for immediate delivery.
 */
struct pdu peer_request(struct peer *peer, unsigned first_byte, unsigned flags);
struct pdu peer_login_request(struct peer *peer, unsigned flags, const char *keys);
struct pdu peer_command(struct peer *peer, unsigned lun, const struct exchange *exchange);
struct pdu peer_data_out(const struct pdu *command, uint32_t transfer_tag, uint32_t offset,
                         const void *data, size_t length);

/* Sends one login request, and takes on what the response settles. */
const struct pdu *peer_login_step(struct peer *peer, unsigned flags, const char *keys);
/* Logs in as iqn.2026-12.test:NAME in one step. A null target means discovery. */
struct peer *peer_login(const char *portal, const char *target, const char *name, const char *keys);
/* A whole text exchange, however many PDUs the reply takes. */
const char *peer_text(struct peer *peer, const char *keys);
/* Returns once its echo has come, which must be the next PDU. */
void peer_ping(struct peer *peer);

/* Sends a command with no immediate data, and returns it. */
#define peer_begin(peer, lun, ...) peer_begin_exchange(peer, lun, &(struct exchange){__VA_ARGS__})
struct pdu peer_begin_exchange(struct peer *peer, unsigned lun, const struct exchange *exchange);
/* Sends the part of `data`, the command's whole buffer, that an R2T asks for. */
void peer_answer_r2t(struct peer *peer, const struct pdu *r2t, const uint8_t *data);
/* Sends an immediate task management request. `command` is the one to abort, or null. */
void peer_manage(struct peer *peer, unsigned function, unsigned lun, const struct pdu *command);
