/*
 * One const row says everything about a command. Dispatch, CDB validation, the gate, the trace,
 * REPORT SUPPORTED OPERATION CODES and INQUIRY's CmdDt all read it.
 */
#pragma once

#include "scsi/sense.h"

struct lu;
struct task;

enum { CDB_MAX_LENGTH = 16, SERVICE_ACTION_MASK = 0x1f };

/* Who may run a command while another host holds a reservation. */
enum access {
    ACCESS_WRITE,  /* conflicts with every kind */
    ACCESS_READ,   /* passes a Write Exclusive persistent reservation */
    ACCESS_STATUS, /* passes every persistent reservation, but not RESERVE */
    ACCESS_ANYONE,
};

enum command_flag {
    /* `length` is an allocation length, and task->reply is ready for the handler. */
    OP_REPLY = 1 << 0,
    /* `length` is a parameter list length, and all of the list is in task->data. */
    OP_PARAMETERS = 1 << 1,
    /* Takes data whose length the handler works out; the device may lend the buffer. */
    OP_DATA_OUT = 1 << 2,
    /* usage[1] holds a service action in its low five bits. Each has its own row. */
    OP_SERVICE_ACTION = 1 << 3,
    /* Runs despite a unit attention or deferred error, and leaves them pending. */
    OP_KEEPS_ATTENTION = 1 << 4,
    /* May run on a network loop. With task->on_loop it must not wait: see SENSE_WOULD_WAIT. */
    OP_QUICK = 1 << 5,
    /* The parameters hold a key. They are wiped once the command ends. */
    OP_SECRET = 1 << 6,
    /* For the personality's admit(), as are the bits from OP_DEVICE_FLAG up. */
    OP_NEEDS_READY = 1 << 7,
    OP_DEVICE_FLAG = 1 << 16,
};

/* A big-endian CDB field. With a mask, it is those bits of one byte. */
struct cdb_field {
    uint8_t at, width, mask;
    bool is_signed;
    const char *name; /* for the trace */
};

/* clang-format off */
#define CDB_NUMBER(label, byte, bytes) {.at = (byte), .width = (bytes), .name = (label)}
#define CDB_SIGNED(label, byte, bytes) \
    {.at = (byte), .width = (bytes), .is_signed = true, .name = (label)}
#define CDB_BITS(label, byte, bits) {.at = (byte), .width = 1, .mask = (bits), .name = (label)}
/* clang-format on */

/* A table ends with a row that has no name. */
struct command {
    const char *name; /* "MOVE MEDIUM", "WRITE(6)" */
    enum sense (*run)(struct task *task);
    uint8_t cdb_length;
    /* The opcode, then the bits that the command reads. Any other bit is refused with 5/24/00. */
    uint8_t usage[CDB_MAX_LENGTH];
    enum access access;
    unsigned flags;
    struct cdb_field length;
    struct cdb_field shown[4];
    /* Bits that a device accepts without reporting them in its usage map. */
    uint8_t ignored[CDB_MAX_LENGTH];
    /* In place of `access`, where that depends on the CDB. */
    enum access (*access_for)(const uint8_t *cdb);
    unsigned timeout; /* the one recommended to hosts, in seconds; 60 when absent */
};

/* A unit's rows, sorted by opcode and service action. Fixed once the unit has started. */
struct command_set {
    const struct command *rows[128];
    size_t count;
    uint8_t first[256]; /* 1 + the index of each opcode's first row */
};

/* A row replaces an earlier one for the same command. */
void lu_add_commands(struct lu *lu, const struct command *table);
void lu_remove_command(struct lu *lu, uint8_t opcode);
void lu_remove_action(struct lu *lu, uint8_t opcode, unsigned action);

/* The opcode's first row, or null. */
const struct command *command_by_opcode(const struct command_set *set, uint8_t opcode);
/* The service action counts only for an opcode that has them. */
const struct command *command_find(const struct command_set *set, uint8_t opcode, unsigned action);

/* "write", "WRITE(6)", "move-medium", or its opcode: "0x0a", "0Ah" or "0a". */
bool command_has_name(const struct command *command, const char *typed);
bool command_set_has_name(const struct command_set *set, const char *typed);

int64_t cdb_field_value(const struct cdb_field *field, const uint8_t *cdb);

static inline unsigned command_action(const struct command *command)
{
    return command->flags & OP_SERVICE_ACTION ? command->usage[1] & SERVICE_ACTION_MASK : 0;
}
