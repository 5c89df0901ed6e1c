/* The layout of the basic header segment (RFC 7143, section 11). */
#pragma once

#include "base/bytes.h"

enum { HEADER_LENGTH = 48, DIGEST_LENGTH = 4, WORD_LENGTH = 4 };

#define NO_TAG UINT32_MAX

enum pdu_opcode {
    PDU_NOP_OUT = 0x00,
    PDU_COMMAND = 0x01,
    PDU_MANAGEMENT = 0x02,
    PDU_LOGIN = 0x03,
    PDU_TEXT = 0x04,
    PDU_DATA_OUT = 0x05,
    PDU_LOGOUT = 0x06,
    PDU_SNACK = 0x10,

    PDU_NOP_IN = 0x20,
    PDU_RESPONSE = 0x21,
    PDU_MANAGEMENT_RESPONSE = 0x22,
    PDU_LOGIN_RESPONSE = 0x23,
    PDU_TEXT_RESPONSE = 0x24,
    PDU_DATA_IN = 0x25,
    PDU_LOGOUT_RESPONSE = 0x26,
    PDU_R2T = 0x31,
    PDU_REJECT = 0x3f,
};

/* Where fields lie. Which of them a PDU has depends on its opcode. */
enum pdu_field {
    AT_FLAGS = 1,
    AT_RESPONSE = 2,
    AT_STATUS = 3,
    AT_LOWEST_VERSION = 3,
    AT_EXTRA_WORDS = 4,
    AT_DATA_LENGTH = 5,
    AT_LUN = 8,
    AT_ISID = 8,
    AT_TSIH = 14,
    AT_TASK_TAG = 16,
    AT_TRANSFER_TAG = 20,
    AT_EXPECTED_LENGTH = 20,
    AT_REFERENCED_TAG = 20,
    AT_CID = 20,
    AT_CMD_SN = 24,
    AT_STAT_SN = 24,
    AT_EXP_CMD_SN = 28,
    AT_EXP_STAT_SN = 28,
    AT_MAX_CMD_SN = 32,
    AT_REF_CMD_SN = 32,
    AT_CDB = 32,
    AT_DATA_SN = 36, /* also R2TSN and ExpDataSN */
    AT_LOGIN_STATUS = 36,
    AT_OFFSET = 40,
    AT_RESIDUAL = 44,
    AT_DESIRED_LENGTH = 44,
};

enum pdu_flag {
    PDU_FINAL = 0x80,
    PDU_TRANSIT = 0x80,
    PDU_CONTINUES = 0x40,
    PDU_READS = 0x40,
    PDU_WRITES = 0x20,
    PDU_OVERFLOW = 0x04,
    PDU_UNDERFLOW = 0x02,
    PDU_HAS_STATUS = 0x01,
};

enum reject_reason {
    REJECT_DATA_DIGEST = 0x02,
    REJECT_PROTOCOL_ERROR = 0x04,
    REJECT_NOT_SUPPORTED = 0x05,
    REJECT_TOO_MANY_IMMEDIATE = 0x06,
    REJECT_TASK_IN_PROGRESS = 0x07,
    REJECT_INVALID_FIELD = 0x09,
};

static inline enum pdu_opcode pdu_opcode(const uint8_t *header)
{
    return (enum pdu_opcode)(header[0] & 0x3f);
}

static inline bool pdu_is_immediate(const uint8_t *header)
{
    return header[0] & 0x40;
}

/* The function of a task management request, or the reason for a logout. */
static inline unsigned pdu_function(const uint8_t *header)
{
    return header[AT_FLAGS] & 0x7f;
}

static inline uint32_t pdu_data_length(const uint8_t *header)
{
    return load_be24(header + AT_DATA_LENGTH);
}

static inline uint32_t pdu_get(const uint8_t *header, enum pdu_field field)
{
    return load_be32(header + field);
}

static inline void pdu_set(uint8_t *header, enum pdu_field field, uint32_t value)
{
    store_be(header + field, 4, value);
}

/* Begins a header that is all zero. */
static inline void pdu_start(uint8_t *header, enum pdu_opcode opcode, unsigned flags, uint32_t tag)
{
    header[0] = (uint8_t)opcode;
    header[AT_FLAGS] = (uint8_t)flags;
    pdu_set(header, AT_TASK_TAG, tag);
}

static inline size_t pdu_padding(size_t length)
{
    return -length % WORD_LENGTH;
}

/* Sequence numbers wrap around. */
static inline bool serial_before(uint32_t one, uint32_t other)
{
    return (int32_t)(one - other) < 0;
}
