/*
 * From PDUs to the socket. What is queued makes its PDUs only when the socket can take them, a
 * batch to each system call, and their data is sent from where it lies.
 */
#pragma once

#include <sys/queue.h>
#include <sys/uio.h>

#include "iscsi/pdu.h"

struct connection;

enum { BATCH_PDUS = 32 };

struct outgoing_pdu {
    uint8_t header[HEADER_LENGTH + DIGEST_LENGTH];
    const uint8_t *data;
    size_t length;
    const uint32_t *checksum; /* of the data, where it is known already */
    uint8_t trailer[WORD_LENGTH + DIGEST_LENGTH];
};

/* A source of one or more PDUs. */
struct outgoing {
    /* Fills in all of a zeroed PDU but its length and sequence numbers. True for the last. */
    bool (*next)(struct outgoing *outgoing, struct outgoing_pdu *pdu);
    /* Optional: its data has been sent, or never will be. */
    void (*release)(struct connection *connection, struct outgoing *outgoing);
    TAILQ_ENTRY(outgoing) link;
    bool queued;
};

TAILQ_HEAD(outgoing_list, outgoing);

struct output {
    struct outgoing_list queue, in_batch;
    struct outgoing_pdu batch[BATCH_PDUS];
    struct iovec pieces[3 * BATCH_PDUS];
    size_t first_piece, piece_count;
    bool blocked;        /* until the socket is writable */
    size_t copied_bytes; /* held by output_copy */
    uint32_t stat_sn;
};

void output_init(struct output *output);
/* These do nothing when it is, or is not, queued already. */
void output_queue(struct output *output, struct outgoing *outgoing);
void output_withdraw(struct output *output, struct outgoing *outgoing);
/* Queues a copy of one PDU. */
void output_copy(struct connection *connection, const uint8_t *header, const void *data,
                 size_t length);

/* Sends until the queue is empty or the socket is full. Returns whether anything was released. */
bool output_flush(struct connection *connection);
void output_discard(struct connection *connection);
