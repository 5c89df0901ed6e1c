/* READ BUFFER and WRITE BUFFER. The data buffer is the core's; all hosts share one echo buffer. */
#include <string.h>

#include "base/bytes.h"
#include "changer/superloader/loader.h"
#include "scsi/housekeeping.h"

#define SENSE_ECHO_OVERWRITTEN SENSE_CODE(KEY_ABORTED_COMMAND, 0x3f, 0x0f)

enum mode {
    HEADER_AND_DATA = 0x00,
    DATA = 0x02,
    DESCRIPTOR = 0x03,
    DOWNLOAD = 0x04,
    DOWNLOAD_AND_SAVE = 0x05,
    ECHO = 0x0a,
    ECHO_DESCRIPTOR = 0x0b,
};

static struct loader_host *host_of(const struct task *task)
{
    return nexus_data(task->nexus);
}

static enum sense refuse_mode(struct task *task)
{
    return refuse_cdb(task, 1, highest_bit(BUFFER_MODE_MASK));
}

/* With a header, the offset must lie within the buffer too, but the data is all of it. */
static enum sense read_data(struct task *task, enum mode mode)
{
    if (!loader_of_lu(task->lu)->variant->has_data_buffer)
        return refuse_mode(task);
    if (mode != DESCRIPTOR && load_be24(task->cdb + BUFFER_OFFSET_AT) >= DATA_BUFFER_SIZE)
        return refuse_cdb(task, BUFFER_OFFSET_AT, WHOLE_BYTE);
    if (mode != HEADER_AND_DATA)
        return spc_read_buffer(task);

    const uint8_t *sent = task->cdb;
    task->cdb = (const uint8_t[CDB_MAX_LENGTH]){sent[0], sent[1], sent[BUFFER_ID_AT]};
    enum sense result = spc_read_buffer(task);
    task->cdb = sent;
    return result;
}

static enum sense read_echo(struct task *task)
{
    const struct loader *loader = loader_of_lu(task->lu);

    if (!host_of(task)->wrote_echo)
        return SENSE_SEQUENCE_ERROR;
    if (loader->echo_writer != task->nexus->id)
        return SENSE_ECHO_OVERWRITTEN;
    put_bytes(&task->reply, loader->echo, loader->echo_length);
    return SENSE_NONE;
}

enum sense loader_read_buffer(struct task *task)
{
    enum mode mode = task->cdb[1] & BUFFER_MODE_MASK;

    switch (mode) {
    case HEADER_AND_DATA:
    case DATA:
    case DESCRIPTOR:
        return read_data(task, mode);
    case ECHO:
        return read_echo(task);
    case ECHO_DESCRIPTOR:
        if (load_be24(task->cdb + BUFFER_OFFSET_AT))
            return refuse_cdb(task, BUFFER_OFFSET_AT, WHOLE_BYTE);
        return spc_read_buffer(task);
    default:
        return refuse_mode(task);
    }
}

static enum sense write_echo(struct task *task)
{
    struct loader *loader = loader_of_lu(task->lu);

    host_of(task)->wrote_echo = task->length <= sizeof loader->echo;
    if (!host_of(task)->wrote_echo)
        return refuse_cdb(task, BUFFER_LENGTH_AT, WHOLE_BYTE);
    if (task->length)
        memcpy(loader->echo, task->data, task->length);
    loader->echo_length = task->length;
    loader->echo_writer = task->nexus->id;
    return SENSE_NONE;
}

enum sense loader_write_buffer(struct task *task)
{
    enum mode mode = task->cdb[1] & BUFFER_MODE_MASK;

    switch (mode) {
    case HEADER_AND_DATA:
    case DATA:
        return loader_of_lu(task->lu)->variant->has_data_buffer ? spc_write_buffer(task)
                                                                : refuse_mode(task);
    case DOWNLOAD:
    case DOWNLOAD_AND_SAVE:
        return microcode_download(task, mode == DOWNLOAD_AND_SAVE);
    case ECHO:
        return write_echo(task);
    default:
        return refuse_mode(task);
    }
}

static void forget_echo(struct nexus *nexus, void *unused)
{
    (void)unused;
    *(struct loader_host *)nexus_data(nexus) = (struct loader_host){0};
}

void loader_reset_buffers(struct lu *lu)
{
    lu_each_nexus(lu, forget_echo, NULL);
    microcode_discard(loader_of_lu(lu));
}
