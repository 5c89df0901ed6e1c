/* iSCSI PDUs on a blocking socket: as much as the bare target and the socket client need. */
#pragma once

#include "base/util.h"

/* What libiscsi offers for each of its burst and segment lengths. */
#define BURST_LENGTH (256 * KIB)
#define BURST_LENGTH_TEXT "262144"

enum {
    HEADER_LENGTH = 48,

    AT_FLAGS = 1,
    AT_STATUS = 3,
    AT_DATA_LENGTH = 5,
    AT_LUN = 8,
    AT_TASK_TAG = 16,
    AT_TRANSFER_TAG = 20, /* in a command, the expected length */
    AT_NUMBER = 24,       /* CmdSN or StatSN */
    AT_EXPECTED_NUMBER = 28,
    AT_MAX_NUMBER = 32,
    AT_CDB = 32,
    AT_DATA_NUMBER = 36, /* in a login response, the status */
    AT_OFFSET = 40,
    AT_WANTED = 44,

    OPCODE_MASK = 0x3f,
    IMMEDIATE = 0x40,
    FLAG_FINAL = 0x80,
    FLAG_READ = 0x40,
    FLAG_WRITE = 0x20,
    FLAG_STATUS = 0x01,
};

enum pdu_opcode {
    PDU_COMMAND = 0x01,
    PDU_LOGIN = 0x03,
    PDU_DATA_OUT = 0x05,
    PDU_LOGOUT = 0x06,
    PDU_RESPONSE = 0x21,
    PDU_LOGIN_RESPONSE = 0x23,
    PDU_DATA_IN = 0x25,
    PDU_LOGOUT_RESPONSE = 0x26,
    PDU_READY_TO_TRANSFER = 0x31,
};

enum scsi_opcode {
    TEST_UNIT_READY = 0x00,
    REWIND = 0x01,
    READ = 0x08,
    WRITE = 0x0a,
    WRITE_FILEMARKS = 0x10,
    MOVE_MEDIUM = 0xa5,
    SECURITY_PROTOCOL_OUT = 0xb5,
};

struct link {
    int socket;
    bool digests;
};

void link_open(struct link *link, int socket);
/* Fills in the header's data length. */
void link_send(const struct link *link, uint8_t header[HEADER_LENGTH], const void *data,
               size_t length);
/* False once the peer has closed the connection. */
bool link_receive_header(const struct link *link, uint8_t header[HEADER_LENGTH]);
/* Returns the length of the data that follows this header. */
size_t link_receive_data(const struct link *link, const uint8_t header[HEADER_LENGTH], void *data,
                         size_t room);
