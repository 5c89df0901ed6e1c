/* READ BUFFER and WRITE BUFFER. */
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "scsi/core.h"
#include "scsi/housekeeping.h"

enum mode {
    HEADER_AND_DATA = 0x00,
    DATA = 0x02,
    DESCRIPTOR = 0x03,
    ECHO = 0x0a,
    ECHO_DESCRIPTOR = 0x0b,
};

enum { MODE_MASK = 0x1f, ID_AT = 2, OFFSET_AT = 3, LENGTH_AT = 6, HEADER_LENGTH = 4 };

void lu_size_buffers(struct lu *lu, size_t data, size_t echo)
{
    lu->housekeeping->buffer_size = data;
    lu->housekeeping->echo_size = echo;
}

static enum sense open_data_buffer(struct task *task)
{
    struct housekeeping *own = task->lu->housekeeping;
    size_t offset = load_be24(task->cdb + OFFSET_AT);

    if (task->cdb[ID_AT])
        return refuse_cdb(task, ID_AT, WHOLE_BYTE);
    if (offset > ((task->cdb[1] & MODE_MASK) == DATA ? own->buffer_size : 0))
        return refuse_cdb(task, OFFSET_AT, WHOLE_BYTE);
    if (!own->buffer)
        own->buffer = calloc(1, own->buffer_size);
    return own->buffer ? SENSE_NONE : SENSE_BUSY;
}

static enum sense read_data(struct task *task, bool with_header)
{
    const struct housekeeping *own = task->lu->housekeeping;
    size_t offset = load_be24(task->cdb + OFFSET_AT);

    enum sense result = open_data_buffer(task);
    if (result)
        return result;
    if (with_header)
        put_be(&task->reply, HEADER_LENGTH, own->buffer_size);
    put_bytes(&task->reply, own->buffer + offset, own->buffer_size - offset);
    return SENSE_NONE;
}

enum sense spc_read_buffer(struct task *task)
{
    enum { ECHO_IS_PER_HOST = 0x01 };
    const struct housekeeping *own = task->lu->housekeeping;

    switch (task->cdb[1] & MODE_MASK) {
    case HEADER_AND_DATA:
        return read_data(task, true);
    case DATA:
        return read_data(task, false);
    case DESCRIPTOR:
        put_be(&task->reply, 4, task->cdb[ID_AT] ? 0 : own->buffer_size);
        return SENSE_NONE;
    case ECHO:
        if (!task->nexus->echo)
            return SENSE_SEQUENCE_ERROR;
        put_bytes(&task->reply, task->nexus->echo, task->nexus->echo_length);
        return SENSE_NONE;
    case ECHO_DESCRIPTOR:
        put_byte(&task->reply, ECHO_IS_PER_HOST);
        put_be(&task->reply, 3, own->echo_size);
        return SENSE_NONE;
    default:
        return refuse_cdb(task, 1, highest_bit(MODE_MASK));
    }
}

static enum sense write_data(struct task *task, size_t header_length)
{
    const struct housekeeping *own = task->lu->housekeeping;
    size_t offset = load_be24(task->cdb + OFFSET_AT);

    enum sense result = open_data_buffer(task);
    if (result || task->length == 0)
        return result;
    if (task->length < header_length || task->length - header_length > own->buffer_size - offset)
        return refuse_cdb(task, LENGTH_AT, WHOLE_BYTE);
    memcpy(own->buffer + offset, task->data + header_length, task->length - header_length);
    return SENSE_NONE;
}

static enum sense write_echo(struct task *task)
{
    struct nexus *nexus = task->nexus;
    size_t size = task->lu->housekeeping->echo_size;

    if (task->length > size)
        return refuse_cdb(task, LENGTH_AT, WHOLE_BYTE);
    if (!nexus->echo && !(nexus->echo = malloc(size)))
        return SENSE_BUSY;
    if (task->length)
        memcpy(nexus->echo, task->data, task->length);
    nexus->echo_length = task->length;
    return SENSE_NONE;
}

enum sense spc_write_buffer(struct task *task)
{
    switch (task->cdb[1] & MODE_MASK) {
    case HEADER_AND_DATA:
        return write_data(task, HEADER_LENGTH);
    case DATA:
        return write_data(task, 0);
    case ECHO:
        return write_echo(task);
    default:
        return refuse_cdb(task, 1, highest_bit(MODE_MASK));
    }
}

/* clang-format off */
#define BUFFER_USAGE(opcode) {opcode, MODE_MASK, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

const struct command buffer_commands[] = {
    {"WRITE BUFFER", spc_write_buffer, 10, BUFFER_USAGE(0x3b), ACCESS_WRITE, OP_PARAMETERS,
     {LENGTH_AT, 3}, {CDB_BITS("mode", 1, MODE_MASK)}},
    {"READ BUFFER", spc_read_buffer, 10, BUFFER_USAGE(0x3c), ACCESS_READ, OP_REPLY, {LENGTH_AT, 3},
     {CDB_BITS("mode", 1, MODE_MASK)}},
    {0},
};
/* clang-format on */
