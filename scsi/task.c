#include "scsi/task.h"

#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "scsi/command.h"

/* An idle task keeps a buffer up to this size, so that most commands allocate nothing. */
#define KEPT_BUFFER_SIZE (64 * KIB)

static void end_loan(struct task *task)
{
    if (task->loan.give_back)
        task->loan.give_back(task->loan.lender);
    memset(&task->loan, 0, sizeof task->loan);
}

static void free_own_buffer(struct task *task)
{
    free(task->own_buffer);
    task->own_buffer = NULL;
    task->own_size = 0;
}

void task_recycle(struct task *task)
{
    if (task->command && task->command->flags & OP_SECRET && task->data)
        explicit_bzero(task->data, task->out_length);
    end_loan(task);
    if (task->own_size > KEPT_BUFFER_SIZE)
        free_own_buffer(task);

    uint8_t *buffer = task->own_buffer;
    size_t size = task->own_size;
    memset(task, 0, sizeof *task);
    task->own_buffer = buffer;
    task->own_size = size;
}

void task_destroy(struct task *task)
{
    task_recycle(task);
    free_own_buffer(task);
}

void task_lend(struct task *task, uint8_t *data, void (*give_back)(void *), void *lender)
{
    end_loan(task);
    task->data = data;
    task->loan.give_back = give_back;
    task->loan.lender = lender;
}

bool task_reserve(struct task *task, size_t size)
{
    end_loan(task);
    if (size > task->own_size || !task->own_buffer) {
        free_own_buffer(task);
        size = MAX(size, 512);
        task->own_buffer = malloc(size);
        task->own_size = task->own_buffer ? size : 0;
    }
    task->data = task->own_buffer;
    return task->data != NULL;
}

bool task_begin_reply(struct task *task, size_t allocation_length)
{
    task->length = MIN(allocation_length, TASK_MAX_TRANSFER);
    size_t room = MIN(task->length, task->request.expected_in);
    if (!task_reserve(task, room))
        return false;
    task->reply = (struct writer){task->data, room};
    return true;
}

enum sense task_take_data(struct task *task, size_t length)
{
    task->wanted_out = length;
    return length > task->out_length ? SENSE_SHORT_TRANSFER : SENSE_NONE;
}

static void point_at(struct task *task, bool in_cdb, size_t byte, int bit)
{
    enum { VALID = 0x80, IN_CDB = 0x40, BIT_VALID = 0x08 };
    uint8_t *pointer = task->sense.key_specific;

    pointer[0] = VALID | (in_cdb ? IN_CDB : 0) | (bit == WHOLE_BYTE ? 0 : BIT_VALID | bit);
    store_be(pointer + 1, 2, MIN(byte, UINT16_MAX));
}

enum sense refuse_cdb_field(struct task *task, enum sense code, unsigned byte, int bit)
{
    point_at(task, true, byte, bit);
    return code;
}

enum sense refuse_list_length(struct task *task)
{
    return refuse_cdb_field(task, SENSE_PARAMETER_LIST_LENGTH, task->command->length.at,
                            WHOLE_BYTE);
}

enum sense refuse_list_field(struct task *task, enum sense code, size_t byte, int bit)
{
    point_at(task, false, byte, bit);
    return code;
}
