/* The loader's commands, and the handlers that depart from the core's and the engine's. */
#include "base/bytes.h"
#include "changer/superloader/loader.h"
#include "scsi/housekeeping.h"
#include "scsi/inquiry.h"
#include "scsi/reservation.h"
#include "scsi/spc.h"

#define SENSE_DIAGNOSTIC_FAILURE SENSE_CODE(KEY_HARDWARE_ERROR, 0x40, 0x83)

enum {
    LIST_LENGTH_AT = 7, /* in the ten-byte reservation commands */
    LONG_ID = 0x02,
    LONG_ID_LENGTH = 8,
};

static enum sense inquiry(struct task *task)
{
    enum { COMMAND_DATA = 0x02 };

    if (task->cdb[1] == COMMAND_DATA && !command_by_opcode(&task->lu->commands, task->cdb[2]))
        return refuse_cdb(task, 2, WHOLE_BYTE);
    return spc_inquiry(task);
}

static enum sense send_diagnostic(struct task *task)
{
    enum { SELF_TEST = 0x04, LENGTH_AT = 3 };

    if (!(task->cdb[1] & SELF_TEST))
        return refuse_cdb(task, 1, highest_bit(SELF_TEST));
    if (load_be16(task->cdb + LENGTH_AT))
        return refuse_cdb(task, LENGTH_AT, WHOLE_BYTE);
    enum sense result = spc_send_diagnostic(task);
    return result == SENSE_SELF_TEST_FAILED || result == SENSE_MECHANICAL_ERROR
               ? SENSE_DIAGNOSTIC_FAILURE
               : result;
}

/* The other hosts are told even if the identifier is the same as before. */
static enum sense set_identifier(struct task *task)
{
    enum sense result = spc_set_identifier(task);
    if (!result)
        lu_raise_attention(task->lu, SENSE_IDENTIFIER_CHANGED, task->nexus);
    return result;
}

static bool id_list_fits(const struct task *task)
{
    bool has_list = task->command->cdb_length == 10 && task->cdb[1] & LONG_ID;
    return task->length == (has_list ? LONG_ID_LENGTH : 0);
}

static enum sense reserve(struct task *task)
{
    return id_list_fits(task) ? spc_reserve(task) : refuse_list_length(task);
}

/* With nothing to release it is GOOD, whoever is registered and whichever device it names. */
static enum sense release(struct task *task)
{
    if (!id_list_fits(task))
        return refuse_list_length(task);
    if (spc_release(task))
        task->sense = (struct sense_data){0};
    return SENSE_NONE;
}

static enum sense persistent_out(struct task *task)
{
    enum { LIST_LENGTH = 24, FLAGS_AT = 20, APTPL = 0x01 };

    if (task->length != LIST_LENGTH)
        return refuse_list_length(task);
    unsigned stray = task->data[FLAGS_AT] & ~APTPL;
    return stray ? refuse_parameter(task, FLAGS_AT, highest_bit(stray)) : spc_persistent_out(task);
}

/* Unlike the standard's, ALLOW and CurData do not pass another host's RESERVE. */
static enum access prevent_access(const uint8_t *cdb)
{
    return spc_prevent_access(cdb) == ACCESS_ANYONE ? ACCESS_STATUS : ACCESS_WRITE;
}

static enum access status_access(const uint8_t *cdb)
{
    return smc_status_access(cdb) == ACCESS_ANYONE ? ACCESS_STATUS : ACCESS_READ;
}

/* clang-format off */
/* The two highest bits of the control byte are unused, not reserved. */
#define UNUSED_IN(length) .ignored = {[(length) - 1] = 0xc0}
#define SHOWN_BY_MODE_SENSE CDB_BITS("page", 2, 0x3f), CDB_BITS("control", 2, 0xc0)
#define SHOWN_BY_CLAIM CDB_BITS("third-party", 1, 0x10)
#define BUFFER_ROW(name, handler, opcode, access, flags) \
    {name, handler, 10, {opcode, BUFFER_MODE_MASK, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, \
     access, flags, {BUFFER_LENGTH_AT, 3}, {CDB_BITS("mode", 1, BUFFER_MODE_MASK)}, UNUSED_IN(10)}
#define CLAIM_ROW(name, handler, opcode, flags) \
    {name, handler, 10, {opcode, 0x12, 0x00, 0xff, [7] = 0xff, 0xff}, ACCESS_ANYONE, \
     OP_PARAMETERS | (flags), {LIST_LENGTH_AT, 2}, {SHOWN_BY_CLAIM}, \
     .ignored = {[2] = 0xff, [9] = 0xc0}}
#define IN_ROW(name, action) \
    {"PERSISTENT RESERVE IN, " name, spc_persistent_in, 10, {0x5e, action, [7] = 0xff, 0xff}, \
     ACCESS_STATUS, OP_SERVICE_ACTION | OP_REPLY, {7, 2}, UNUSED_IN(10)}
#define OUT_ROW(name, action) \
    {"PERSISTENT RESERVE OUT, " name, persistent_out, 10, {0x5f, action, 0xff, [7] = 0xff, 0xff}, \
     ACCESS_STATUS, OP_SERVICE_ACTION | OP_PARAMETERS, {LIST_LENGTH_AT, 2}, \
     {CDB_BITS("type", 2, 0x0f)}, UNUSED_IN(10)}

const struct command loader_commands[] = {
    {"TEST UNIT READY", loader_condition, 6, {0x00}, ACCESS_STATUS, UNUSED_IN(6)},
    {"REQUEST SENSE", spc_request_sense, 6, {0x03, [4] = 0xff}, ACCESS_ANYONE,
     OP_REPLY | OP_KEEPS_ATTENTION, {4, 1}, UNUSED_IN(6)},
    {"INITIALIZE ELEMENT STATUS", smc_initialize, 6, {0x07}, ACCESS_WRITE, OP_NEEDS_READY,
     UNUSED_IN(6)},
    {"INQUIRY", inquiry, 6, {0x12, 0x03, 0xff, 0x00, 0xff}, ACCESS_ANYONE,
     OP_REPLY | OP_KEEPS_ATTENTION, {4, 1}, {CDB_BITS("evpd", 1, 0x01), CDB_NUMBER("page", 2, 1)},
     UNUSED_IN(6)},
    {"MODE SELECT(6)", spc_mode_select, 6, {0x15, 0x10, [4] = 0xff}, ACCESS_WRITE, OP_PARAMETERS,
     {4, 1}},
    {"MODE SENSE(6)", loader_mode_sense, 6, {0x1a, 0x00, 0xff, 0x00, 0xff}, ACCESS_READ, OP_REPLY,
     {4, 1}, {SHOWN_BY_MODE_SENSE}, .ignored = {[1] = 0x08, [5] = 0xc0}},
    {"LOAD UNLOAD", loader_eject_magazines, 6, {0x1b, 0x01}, ACCESS_WRITE,
     .shown = {CDB_BITS("immediate", 1, 0x01)}, UNUSED_IN(6)},
    {"SEND DIAGNOSTIC", send_diagnostic, 6, {0x1d, 0x04}, ACCESS_WRITE, OP_NEEDS_READY,
     .ignored = {[3] = 0xff, 0xff, 0xc0}},
    {"PREVENT ALLOW MEDIUM REMOVAL", spc_prevent_allow, 6, {0x1e, [4] = 0x01},
     .shown = {CDB_BITS("prevent", 4, 0x01)}, UNUSED_IN(6), .access_for = prevent_access},
    {"POSITION TO ELEMENT", smc_position_to_element, 10, {0x2b, 0x00, 0xff, 0xff, 0xff, 0xff},
     ACCESS_WRITE, OP_NEEDS_READY, .shown = {CDB_NUMBER("to", 4, 2)}, UNUSED_IN(10)},
    BUFFER_ROW("WRITE BUFFER", loader_write_buffer, WRITE_BUFFER, ACCESS_WRITE, OP_PARAMETERS),
    BUFFER_ROW("READ BUFFER", loader_read_buffer, 0x3c, ACCESS_READ, OP_REPLY),
    {"LOG SENSE", loader_log_sense, 10, {0x4d, 0x00, 0xff, [5] = 0xff, 0xff, 0xff, 0xff},
     ACCESS_STATUS, OP_REPLY, {7, 2}, {CDB_BITS("page", 2, 0x3f)}, UNUSED_IN(10)},
    {"MODE SELECT(10)", spc_mode_select, 10, {0x55, 0x10, [7] = 0xff, 0xff}, ACCESS_WRITE,
     OP_PARAMETERS, {7, 2}},
    CLAIM_ROW("RESERVE(10)", reserve, 0x56, 0),
    CLAIM_ROW("RELEASE(10)", release, 0x57, OP_ALWAYS_SERVED),
    {"MODE SENSE(10)", loader_mode_sense, 10, {0x5a, 0x00, 0xff, [7] = 0xff, 0xff}, ACCESS_READ,
     OP_REPLY, {7, 2}, {SHOWN_BY_MODE_SENSE}, .ignored = {[1] = 0x08, [9] = 0xc0}},
    IN_ROW("READ KEYS", 0x00),
    IN_ROW("READ RESERVATION", 0x01),
    OUT_ROW("REGISTER", 0x00),
    OUT_ROW("RESERVE", 0x01),
    OUT_ROW("RELEASE", 0x02),
    OUT_ROW("CLEAR", 0x03),
    OUT_ROW("PREEMPT", 0x04),
    OUT_ROW("PREEMPT AND ABORT", 0x05),
    OUT_ROW("REGISTER AND IGNORE EXISTING KEY", 0x06),
    {"REPORT LUNS", spc_report_luns, 12, {0xa0, [6] = 0xff, 0xff, 0xff, 0xff}, ACCESS_STATUS,
     OP_REPLY | OP_KEEPS_ATTENTION, {6, 4}, UNUSED_IN(12)},
    {"REPORT DEVICE IDENTIFIER", spc_report_identifier, 12,
     {0xa3, 0x05, [6] = 0xff, 0xff, 0xff, 0xff}, ACCESS_STATUS, OP_SERVICE_ACTION | OP_REPLY,
     {6, 4}, UNUSED_IN(12)},
    {"SET DEVICE IDENTIFIER", set_identifier, 12, {0xa4, 0x06, [6] = 0xff, 0xff, 0xff, 0xff},
     ACCESS_WRITE, OP_SERVICE_ACTION | OP_PARAMETERS, {6, 4}, UNUSED_IN(12)},
    {"MOVE MEDIUM", smc_move_medium, 12, {MOVE_MEDIUM, 0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
     ACCESS_WRITE, OP_NEEDS_READY, .shown = {SHOWN_BY_MOVE}, UNUSED_IN(12)},
    {"READ ELEMENT STATUS", smc_read_element_status, 12,
     {0xb8, 0x1f, 0xff, 0xff, 0xff, 0xff, 0x02, 0xff, 0xff, 0xff}, ACCESS_READ, OP_REPLY, {7, 3},
     {SHOWN_BY_STATUS}, UNUSED_IN(12), .access_for = status_access},
    {0},
};

const struct command lto_loader_commands[] = {
    {"RESERVE(6)", reserve, 6, {0x16}, ACCESS_ANYONE, UNUSED_IN(6)},
    {"RELEASE(6)", release, 6, {0x17}, ACCESS_ANYONE, OP_ALWAYS_SERVED, UNUSED_IN(6)},
    {0},
};

const struct command dlt_loader_commands[] = {
    {"RESERVE(6)", reserve, 6, {0x16, 0x1e}, ACCESS_ANYONE, .shown = {SHOWN_BY_CLAIM},
     UNUSED_IN(6)},
    {"RELEASE(6)", release, 6, {0x17, 0x1e}, ACCESS_ANYONE, OP_ALWAYS_SERVED,
     .shown = {SHOWN_BY_CLAIM}, UNUSED_IN(6)},
    {0},
};
/* clang-format on */
