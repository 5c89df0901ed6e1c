/* Which PDUs are taken when, and by whom; and the small ones: NOP, Logout and Reject. */
#include <errno.h>
#include <stdlib.h>

#include "iscsi/connection.h"

enum { PING_TAG = 1 };

/* Either `begins` and `ends`, for data that has a place of its own, or `take`. */
struct pdu_kind {
    bool is_numbered, suits_discovery;
    struct destination (*begins)(struct connection *connection, const uint8_t *header);
    void (*ends)(struct connection *connection, const uint8_t *header, bool intact);
    void (*take)(struct connection *connection, const uint8_t *header);
    size_t payload_limit;
};

void reject_pdu(struct connection *connection, enum reject_reason reason)
{
    uint8_t reply[HEADER_LENGTH] = {0};

    pdu_start(reply, PDU_REJECT, PDU_FINAL, NO_TAG);
    reply[AT_RESPONSE] = (uint8_t)reason;
    output_copy(connection, reply, connection->input.header, HEADER_LENGTH);
}

void reject_and_end(struct connection *connection, enum reject_reason reason, const char *words)
{
    reject_pdu(connection, reason);
    connection_fail(connection, words);
}

void send_nop_in(struct connection *connection, bool wants_answer)
{
    uint8_t nop[HEADER_LENGTH] = {0};

    pdu_start(nop, PDU_NOP_IN, PDU_FINAL, NO_TAG);
    pdu_set(nop, AT_TRANSFER_TAG, wants_answer ? PING_TAG : NO_TAG);
    output_copy(connection, nop, NULL, 0);
}

static void take_nop_out(struct connection *connection, const uint8_t *header)
{
    uint32_t tag = pdu_get(header, AT_TASK_TAG);
    uint8_t reply[HEADER_LENGTH] = {0};

    if (tag == NO_TAG) {
        connection->vigil.answers_pings |= pdu_get(header, AT_TRANSFER_TAG) == PING_TAG;
        return;
    }
    pdu_start(reply, PDU_NOP_IN, PDU_FINAL, tag);
    pdu_set(reply, AT_TRANSFER_TAG, NO_TAG);
    output_copy(connection, reply, connection->payload,
                MIN(connection->payload_length, agreed(connection, HOST_SEGMENT_LIMIT)));
}

static void take_logout_request(struct connection *connection, const uint8_t *header)
{
    enum { CLOSE_CONNECTION = 1, REMOVE_FOR_RECOVERY = 2 };
    enum { NO_SUCH_CONNECTION = 1, NO_RECOVERY = 2 };
    unsigned reason = pdu_function(header);
    uint8_t reply[HEADER_LENGTH] = {0};

    if (reason > REMOVE_FOR_RECOVERY) {
        reject_and_end(connection, REJECT_INVALID_FIELD, "a logout has an unknown reason");
        return;
    }
    pdu_start(reply, PDU_LOGOUT_RESPONSE, PDU_FINAL, pdu_get(header, AT_TASK_TAG));
    if (reason == REMOVE_FOR_RECOVERY)
        reply[AT_RESPONSE] = NO_RECOVERY;
    else if (reason == CLOSE_CONNECTION && load_be16(header + AT_CID) != connection->cid)
        reply[AT_RESPONSE] = NO_SUCH_CONNECTION;
    else
        connection_end(connection, "the host logged out");
    output_copy(connection, reply, NULL, 0);
}

/* At error recovery level 0 nothing is sent twice. */
static void take_snack(struct connection *connection, const uint8_t *header)
{
    (void)header;
    reject_pdu(connection, REJECT_NOT_SUPPORTED);
}

static const struct pdu_kind login_kind = {.take = take_login_request, KEY_TEXT_LIMIT};

static const struct pdu_kind kinds[] = {
    [PDU_NOP_OUT] = {true, true, .take = take_nop_out, SEGMENT_LIMIT},
    [PDU_COMMAND] = {true, false, command_pdu_begins, data_out_ends, NULL, SEGMENT_LIMIT},
    [PDU_MANAGEMENT] = {true, false, .take = take_management_request},
    [PDU_TEXT] = {true, true, .take = take_text_request, KEY_TEXT_LIMIT},
    [PDU_DATA_OUT] = {false, false, data_out_begins, data_out_ends, NULL, SEGMENT_LIMIT},
    [PDU_LOGOUT] = {true, true, .take = take_logout_request},
    [PDU_SNACK] = {false, false, .take = take_snack},
};

/* A command outside the window is ignored. With one connection, a gap in it is never filled. */
static bool is_next_in_line(struct connection *connection, const uint8_t *header)
{
    uint32_t number = pdu_get(header, AT_CMD_SN);

    if (pdu_is_immediate(header))
        return true;
    if (!window_holds(&connection->window, number))
        return false;
    if (number != connection->window.expected)
        reject_and_end(connection, REJECT_PROTOCOL_ERROR, "a command number was skipped");
    return number == connection->window.expected;
}

static const struct pdu_kind *kind_in_login(struct connection *connection, const uint8_t *header)
{
    if (pdu_opcode(header) != PDU_LOGIN)
        login_refuse_pdu(connection, "it sent another PDU before the login was over");
    else if (pdu_data_length(header) > login_kind.payload_limit)
        login_refuse_pdu(connection, "its login request is too long");
    else
        return &login_kind;
    return NULL;
}

static const struct pdu_kind *kind_in_session(struct connection *connection, const uint8_t *header)
{
    size_t opcode = pdu_opcode(header);
    const struct pdu_kind *kind = opcode < COUNT_OF(kinds) ? &kinds[opcode] : NULL;

    if (!kind || (!kind->begins && !kind->take))
        reject_and_end(connection, REJECT_NOT_SUPPORTED, "a PDU has an unexpected opcode");
    else if (!connection->session && !kind->suits_discovery)
        reject_and_end(connection, REJECT_PROTOCOL_ERROR, "a PDU has no place in discovery");
    else if (pdu_data_length(header) > MIN(kind->payload_limit, own_segment_limit(connection)))
        reject_and_end(connection, REJECT_PROTOCOL_ERROR, "a PDU has too much data");
    else if (!kind->is_numbered || is_next_in_line(connection, header))
        return kind;
    return NULL;
}

struct destination dispatch_header(struct connection *connection, const uint8_t *header)
{
    const struct pdu_kind *kind = connection->phase == PHASE_LOGIN
                                      ? kind_in_login(connection, header)
                                      : kind_in_session(connection, header);
    connection->kind = kind;
    if (kind && kind->begins)
        return kind->begins(connection, header);

    connection->payload_length = kind ? pdu_data_length(header) : 0;
    if (connection->payload_length) {
        connection->payload = malloc(connection->payload_length);
        if (!connection->payload)
            connection_lose(connection, ENOMEM);
    }
    return (struct destination){connection->payload, connection->payload_length};
}

static void report_bad_digest(struct connection *connection, const uint8_t *header)
{
    roster_count(connection->roster, &connection->roster->totals.digest_errors);
    connection_log(connection, LOG_LEVEL_WARNING, "a data digest is wrong", NULL);
    /*
     * A rejected command would have to be sent again, which hosts at level 0 do not do: they would
     * wait out a tape's long timeout. It gets a CHECK CONDITION alone.
     */
    if (pdu_opcode(header) != PDU_COMMAND)
        reject_pdu(connection, REJECT_DATA_DIGEST);
}

void dispatch_end(struct connection *connection, const uint8_t *header, bool intact)
{
    const struct pdu_kind *kind = connection->kind;

    if (!intact)
        report_bad_digest(connection, header);
    if (kind && kind->ends) {
        kind->ends(connection, header, intact);
    } else if (kind && intact) {
        if (kind->is_numbered)
            window_consume(&connection->window, header);
        kind->take(connection, header);
    }
    free(connection->payload);
    connection->payload = NULL;
}
