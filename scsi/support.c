/* The commands that tell a host what a unit supports. */
#include "base/bytes.h"
#include "scsi/housekeeping.h"

enum { WITH_TIMEOUTS = 0x80, DEFAULT_TIMEOUT = 60 };

static void put_timeouts(struct writer *reply, const struct command *command)
{
    put_be(reply, 2, 10);
    put_zeros(reply, 6);
    put_be(reply, 4, command->timeout ? command->timeout : DEFAULT_TIMEOUT);
}

static void put_all_commands(struct task *task)
{
    enum { HAS_TIMEOUTS = 0x02, HAS_ACTION = 0x01 };
    const struct command_set *set = &task->lu->commands;
    struct writer *reply = &task->reply;
    bool timeouts = task->cdb[2] & WITH_TIMEOUTS;

    struct length_field length = begin_length(reply, 4);
    for (size_t i = 0; i < set->count; i++) {
        const struct command *command = set->rows[i];
        put_byte(reply, command->usage[0]);
        put_be(reply, 3, command_action(command));
        put_be(reply, 2,
               (timeouts ? HAS_TIMEOUTS : 0) |
                   (command->flags & OP_SERVICE_ACTION ? HAS_ACTION : 0));
        put_be(reply, 2, command->cdb_length);
        if (timeouts)
            put_timeouts(reply, command);
    }
    end_length(reply, length);
}

static void put_one_command(struct task *task, const struct command *command)
{
    enum { NOT_SUPPORTED = 0x01, SUPPORTED = 0x03 };
    struct writer *reply = &task->reply;
    unsigned timeouts = task->cdb[2] & WITH_TIMEOUTS;

    if (!command) {
        put_be(reply, 2, NOT_SUPPORTED);
        put_be(reply, 2, 0);
        return;
    }
    put_be(reply, 2, timeouts | SUPPORTED);
    put_be(reply, 2, command->cdb_length);
    put_bytes(reply, command->usage, command->cdb_length);
    if (timeouts)
        put_timeouts(reply, command);
}

enum sense spc_report_opcodes(struct task *task)
{
    enum { ALL, BY_OPCODE, BY_ACTION, BY_EITHER };
    const struct command_set *set = &task->lu->commands;
    unsigned option = task->cdb[2] & 0x07, action = load_be16(task->cdb + 4);
    const struct command *first = command_by_opcode(set, task->cdb[3]);
    bool has_actions = first && first->flags & OP_SERVICE_ACTION;

    if (option > BY_EITHER || (option == BY_OPCODE && has_actions) ||
        (option == BY_ACTION && first && !has_actions))
        return refuse_cdb(task, 2, 2);
    if (option == ALL)
        put_all_commands(task);
    else if (option == BY_EITHER && !has_actions && action)
        put_one_command(task, NULL);
    else
        put_one_command(task, command_find(set, task->cdb[3], action));
    return SENSE_NONE;
}

enum sense spc_report_management(struct task *task)
{
    enum {
        ABORT_TASK = 0x80,
        ABORT_SET = 0x40,
        CLEAR_SET = 0x10,
        LU_RESET = 0x08,
        TARGET_RESET = 0x02
    };
    enum { EXTENDED = 0x80, EXTENDED_LENGTH = 12 };
    size_t extra = task->cdb[2] & EXTENDED ? EXTENDED_LENGTH : 0;

    if (task->length < 4)
        return refuse_cdb(task, 6, WHOLE_BYTE);
    put_byte(&task->reply, ABORT_TASK | ABORT_SET | CLEAR_SET | LU_RESET | TARGET_RESET);
    put_be(&task->reply, 3, extra);
    put_zeros(&task->reply, extra);
    return SENSE_NONE;
}

/* clang-format off */
const struct command support_commands[] = {
    {"REPORT SUPPORTED OPERATION CODES", spc_report_opcodes, 12,
     {0xa3, 0x0c, 0x87, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, ACCESS_ANYONE,
     OP_SERVICE_ACTION | OP_REPLY, {6, 4}},
    {"REPORT SUPPORTED TASK MANAGEMENT FUNCTIONS", spc_report_management, 12,
     {0xa3, 0x0d, 0x80, 0x00, 0x00, 0x00, 0xff, 0xff, 0xff, 0xff}, ACCESS_ANYONE,
     OP_SERVICE_ACTION | OP_REPLY, {6, 4}},
    {0},
};
/* clang-format on */
