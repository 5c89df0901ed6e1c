/* The device identifier, the timestamp and diagnostics. */
#include "scsi/housekeeping.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "scsi/core.h"

/* The file holds the identifier's bytes and nothing else. */
static const struct state_format identifier_format = {"TYDEVICE", 1, IDENTIFIER_MAX_LENGTH};

int housekeeping_init(struct lu *lu)
{
    lu->housekeeping = calloc(1, sizeof *lu->housekeeping);
    if (!lu->housekeeping)
        return -ENOMEM;
    lu_size_buffers(lu, 64 * KIB, 4 * KIB);
    housekeeping_power_cycle(lu);
    return 0;
}

int housekeeping_load(struct lu *lu, struct error *error)
{
    struct state state;
    int result = lu_load_state(lu, "identifier", &identifier_format, &state, error);
    if (state.data)
        memcpy(lu->housekeeping->identifier, state.data, state.length);
    lu->housekeeping->identifier_length = state.length;
    free(state.data);
    return result;
}

void housekeeping_power_cycle(struct lu *lu)
{
    struct housekeeping *own = lu->housekeeping;

    own->timestamp = 0;
    own->timestamp_taken = clock_now();
    own->timestamp_set = false;
    free(own->buffer);
    own->buffer = NULL;
}

void housekeeping_destroy(struct lu *lu)
{
    if (lu->housekeeping)
        free(lu->housekeeping->buffer);
    free(lu->housekeeping);
}

enum sense spc_report_identifier(struct task *task)
{
    const struct housekeeping *own = task->lu->housekeeping;

    put_be(&task->reply, 4, own->identifier_length);
    put_bytes(&task->reply, own->identifier, own->identifier_length);
    return SENSE_NONE;
}

enum sense spc_set_identifier(struct task *task)
{
    struct housekeeping *own = task->lu->housekeeping;
    size_t length = task->length;
    const void *identifier = length ? task->data : own->identifier;

    if (length > IDENTIFIER_MAX_LENGTH)
        return refuse_cdb(task, 6, WHOLE_BYTE);
    if (length == own->identifier_length && !memcmp(own->identifier, identifier, length))
        return SENSE_NONE;

    enum sense result =
        lu_save_state(task->lu, "identifier", &identifier_format, identifier, length);
    if (result)
        return result;
    memmove(own->identifier, identifier, length);
    own->identifier_length = length;
    lu_raise_attention(task->lu, SENSE_IDENTIFIER_CHANGED, task->nexus);
    return SENSE_NONE;
}

static enum sense report_timestamp(struct task *task)
{
    enum { SINCE_POWER_ON = 0, SET_BY_HOST = 2 };
    const struct housekeeping *own = task->lu->housekeeping;

    put_be(&task->reply, 2, 10);
    put_byte(&task->reply, own->timestamp_set ? SET_BY_HOST : SINCE_POWER_ON);
    put_zeros(&task->reply, 1);
    put_be(&task->reply, 6, own->timestamp + (clock_now() - own->timestamp_taken) / MILLISECOND);
    put_zeros(&task->reply, 2);
    return SENSE_NONE;
}

static enum sense set_timestamp(struct task *task)
{
    enum { LIST_LENGTH = 12, TIMESTAMP_AT = 4, HIGHEST_FIRST_BYTE = 0xf0 };
    struct housekeeping *own = task->lu->housekeeping;

    if (task->length == 0)
        return SENSE_NONE;
    if (task->length != LIST_LENGTH)
        return refuse_list_length(task);
    if (task->data[TIMESTAMP_AT] > HIGHEST_FIRST_BYTE)
        return refuse_parameter(task, TIMESTAMP_AT, WHOLE_BYTE);

    /* No 6/2A/10 for the others: Windows sets the time of a drive that they may be writing to. */
    own->timestamp = load_be(task->data + TIMESTAMP_AT, 6);
    own->timestamp_taken = clock_now();
    own->timestamp_set = true;
    return SENSE_NONE;
}

/* What can break in a virtual device is its storage, so that is what the self-test tries. */
static enum sense self_test(struct task *task)
{
    const struct housekeeping *own = task->lu->housekeeping;

    if (lu_save_state(task->lu, "identifier", &identifier_format, own->identifier,
                      own->identifier_length))
        return SENSE_SELF_TEST_FAILED;
    return task->lu->personality->self_test ? task->lu->personality->self_test(task) : SENSE_NONE;
}

enum sense spc_send_diagnostic(struct task *task)
{
    enum { SELF_TEST = 0x04, PAGE_FORMAT = 0x10, PAGE_HEADER_LENGTH = 4 };

    if (task->cdb[1] & SELF_TEST)
        return task->length ? refuse_cdb(task, 3, WHOLE_BYTE) : self_test(task);
    if (task->length == 0)
        return SENSE_NONE;
    if (!(task->cdb[1] & PAGE_FORMAT))
        return refuse_cdb(task, 1, highest_bit(PAGE_FORMAT));
    if (task->length < PAGE_HEADER_LENGTH)
        return refuse_cdb(task, 3, WHOLE_BYTE);

    /* The one page is 00h, which asks for the list of pages. */
    if (task->data[0])
        return refuse_parameter(task, 0, WHOLE_BYTE);
    if (task->length > PAGE_HEADER_LENGTH || load_be16(task->data + 2))
        return refuse_parameter(task, 2, WHOLE_BYTE);
    return SENSE_NONE;
}

enum sense spc_receive_diagnostic(struct task *task)
{
    enum { PAGE_CODE_VALID = 0x01 };

    if (task->cdb[1] & PAGE_CODE_VALID && task->cdb[2])
        return refuse_cdb(task, 2, WHOLE_BYTE);
    put_bytes(&task->reply, (uint8_t[]){0x00, 0x00, 0x00, 0x01, 0x00}, 5);
    return SENSE_NONE;
}

/* clang-format off */
#define MAINTENANCE_USAGE(opcode, action) {opcode, action, [6] = 0xff, 0xff, 0xff, 0xff}

const struct command identifier_commands[] = {
    {"REPORT DEVICE IDENTIFIER", spc_report_identifier, 12, MAINTENANCE_USAGE(0xa3, 0x05),
     ACCESS_ANYONE, OP_SERVICE_ACTION | OP_REPLY, {6, 4}},
    {"SET DEVICE IDENTIFIER", spc_set_identifier, 12, MAINTENANCE_USAGE(0xa4, 0x06), ACCESS_WRITE,
     OP_SERVICE_ACTION | OP_PARAMETERS, {6, 4}},
    {0},
};

const struct command timestamp_commands[] = {
    {"REPORT TIMESTAMP", report_timestamp, 12, MAINTENANCE_USAGE(0xa3, 0x0f), ACCESS_ANYONE,
     OP_SERVICE_ACTION | OP_REPLY, {6, 4}},
    {"SET TIMESTAMP", set_timestamp, 12, MAINTENANCE_USAGE(0xa4, 0x0f), ACCESS_WRITE,
     OP_SERVICE_ACTION | OP_PARAMETERS, {6, 4}},
    {0},
};

const struct command diagnostic_commands[] = {
    {"RECEIVE DIAGNOSTIC RESULTS", spc_receive_diagnostic, 6, {0x1c, 0x01, 0xff, 0xff, 0xff},
     ACCESS_READ, OP_REPLY, {3, 2}},
    {"SEND DIAGNOSTIC", spc_send_diagnostic, 6, {0x1d, 0x17, 0x00, 0xff, 0xff}, ACCESS_WRITE,
     OP_PARAMETERS, {3, 2}, {CDB_BITS("self-test", 1, 0x04)}},
    {0},
};
/* clang-format on */
