/*
 * From the socket to PDUs. Headers and short payloads pass through a staging buffer; the rest of a
 * long payload is received where it belongs.
 */
#pragma once

#include "iscsi/pdu.h"

struct connection;

/* Room for the usual 10 KiB tar block with its header, which then takes one system call. */
#define STAGING_SIZE (16 * KIB)

/* Where a PDU's data goes. What exceeds the room is checked and dropped. */
struct destination {
    uint8_t *next;
    size_t room;
    bool is_secret;
};

struct input {
    enum { INPUT_HEADER, INPUT_DATA, INPUT_TRAILER } part;
    uint8_t header[HEADER_LENGTH];
    struct destination destination;
    size_t data_left;
    bool has_data_digest;
    uint32_t data_digest;

    enum { RECEIVED_NOTHING, RECEIVED_SOME, RECEIVED_ALL_ASKED } last_read;
    size_t start, end;
    uint8_t staging[STAGING_SIZE];
};

/* Reads the socket once. */
void input_receive(struct connection *connection);
/* Dispatches what is staged, for as long as the connection takes input. */
void input_parse(struct connection *connection);

static inline bool input_is_within_pdu(const struct input *input)
{
    return input->part != INPUT_HEADER || input->start != input->end;
}

/* Whether another read is likely to bring something. */
static inline bool input_expects_more(const struct input *input)
{
    return input->last_read == RECEIVED_ALL_ASKED ||
           (input->last_read == RECEIVED_SOME && input_is_within_pdu(input));
}
