/*
 * A TCP connection and, once it has logged in, its session: a session has just the one. This header
 * is for iscsi/ alone. A PDU's way is input.c, dispatch.c, the file for its kind, then output.c.
 */
#pragma once

#include "iscsi/chap.h"
#include "iscsi/negotiation.h"
#include "iscsi/roster.h"
#include "iscsi/transfer.h"
#include "iscsi/window.h"
#include "scsi/session.h"

struct login {
    bool has_begun, is_identified, is_discovery, has_declared, is_postponed;
    unsigned stage;
    char target_name[ISCSI_NAME_SIZE];
    struct chap chap;
};

/* What the last looks at the traffic found. */
struct vigil {
    ev_timer timer;
    uint64_t opened_at, heard_at, drained_at, owed_nothing_at;
    uint64_t bytes_received, bytes_sent;
    bool is_pinged, answers_pings;
};

/* Its loop owns it, except where noted. */
struct connection {
    struct roster *roster;
    struct loop *loop;
    int socket;
    struct address peer, local;
    bool is_on_this_machine;
    ev_io readable, writable;
    enum {
        PHASE_NEW,
        PHASE_LOGIN,
        PHASE_SERVING,
        PHASE_ENDING,  /* its session is to be closed */
        PHASE_PARTING, /* the last PDUs are being sent */
        PHASE_CLOSED,  /* the SCSI core has yet to hand something back */
    } phase;
    unsigned awaited; /* tasks and management requests that the SCSI core has */

    /* From any thread. */
    struct loop_message wake;
    const char *_Atomic asked_to_end;
    atomic_bool must_hurry; /* close without waiting to send */
    _Atomic uint64_t commands, bytes_received, bytes_sent;

    /* Under the roster's lock. */
    TAILQ_ENTRY(connection) link;
    enum { ARRIVED, POSTPONED, ENTERED, LEFT } standing;

    /* Fixed once it has entered, after which the roster reads them too. */
    struct initiator initiator;
    uint16_t tsih, cid;
    struct target *target; /* held; null for discovery */
    uint64_t since_ms;
    struct login login;
    struct negotiation negotiation; /* but for the host's segment limit */

    struct session *session;
    struct window window;
    struct transfers transfers;
    unsigned managements;
    struct dialogue dialogue;
    uint32_t dialogue_tag;
    struct vigil vigil;

    /* For the PDU that is arriving: null when it is to be ignored. */
    const struct pdu_kind *kind;
    uint8_t *payload; /* unless it belongs to a transfer */
    size_t payload_length;

    struct output output;
    struct input input;
};

static inline uint32_t agreed(const struct connection *connection, enum parameter parameter)
{
    return connection->negotiation.value[parameter];
}

/* What we declare as MaxRecvDataSegmentLength. Anyone may discover, so that gets little memory. */
static inline size_t own_segment_limit(const struct connection *connection)
{
    return connection->login.is_discovery ? KEY_TEXT_LIMIT : SEGMENT_LIMIT;
}

/* Only the loop writes these counters, so it needs no locked instruction. */
static inline void count_up(_Atomic uint64_t *counter, uint64_t amount)
{
    uint64_t value = atomic_load_explicit(counter, memory_order_relaxed);
    atomic_store_explicit(counter, value + amount, memory_order_relaxed);
}

/* connection.c */

/* From any thread. Takes over a connected, non-blocking socket. */
void connection_open(struct roster *roster, struct loop *loop, int socket);
/* From any thread, while it is listed or has a session. The reason must last. */
void connection_ask_to_end(struct connection *connection, const char *reason);
/* Does all that can be done, and may free the connection: every event ends with this call. */
void connection_serve(struct connection *connection);
bool connection_takes_input(const struct connection *connection);

/* These only mark it, for connection_serve. What is queued is still sent. A null reason is quiet.
 */
void connection_end(struct connection *connection, const char *reason);
/* For a breach of the protocol. */
void connection_fail(struct connection *connection, const char *reason);
/* Nothing more can be sent. `code` is an errno value. */
void connection_lose(struct connection *connection, int code);

/* Logs "INITIATOR at ADDRESS on TARGET: EVENT: DETAIL". The detail may be null. */
void connection_log(struct connection *connection, enum log_level level, const char *event,
                    const char *detail);

/* dispatch.c */

struct destination dispatch_header(struct connection *connection, const uint8_t *header);
void dispatch_end(struct connection *connection, const uint8_t *header, bool intact);
/* These concern the PDU that is arriving. */
void reject_pdu(struct connection *connection, enum reject_reason reason);
void reject_and_end(struct connection *connection, enum reject_reason reason, const char *words);
/* A NOP-In that answers nothing. */
void send_nop_in(struct connection *connection, bool wants_answer);

/* login.c, text.c and task_management.c. Any data is in connection->payload. */

void take_login_request(struct connection *connection, const uint8_t *header);
/* For a PDU that has no place in a login. */
void login_refuse_pdu(struct connection *connection, const char *reason);
/* Goes on with one that the roster postponed. */
void login_resume(struct connection *connection);
void take_text_request(struct connection *connection, const uint8_t *header);
void take_management_request(struct connection *connection, const uint8_t *header);

/* vigil.c: time limits and pings. */
void vigil_start(struct connection *connection);
