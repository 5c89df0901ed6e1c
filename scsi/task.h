/*
 * One command on its way from a transport to a device server and back. The transport owns the
 * memory, zeroed at first, and may use it again after task_recycle:
 *
 *   fill in `request`, task_prepare, receive out_length bytes into `data`, task_submit,
 *   send status, sense and task_in_length bytes from `data`, task_recycle; at last, task_destroy.
 */
#pragma once

#include <stdatomic.h>
#include <sys/queue.h>

#include "base/writer.h"
#include "scsi/command.h"

/* The most that one command may move: the largest tape block, with room for its protection. */
#define TASK_MAX_TRANSFER (16 * MIB + 64)

struct session;

struct task_request {
    struct session *session;
    uint64_t lun; /* all eight bytes, as a big-endian number */
    uint32_t tag;
    uint8_t cdb[CDB_MAX_LENGTH];
    size_t expected_in, expected_out; /* the initiator's buffer, in the direction that it named */
    /* Set when the data did not arrive whole. The command then ends with it, and never runs. */
    enum sense delivery_failure;
    /* Called once, from any thread and with locks held: only hand the task over. */
    void (*done)(struct task *task);
};

struct task {
    struct task_request request;

    uint8_t *data;
    size_t out_length;
    /* What the command would have moved given room. Residuals come from these. */
    size_t wanted_in, wanted_out;
    enum status status;
    uint8_t sense_bytes[SENSE_MAX_LENGTH];
    size_t sense_length;
    /* A fault: end the connection in place of answering. */
    bool drop_connection;

    /* For the handler, which holds the unit's turn. */
    const uint8_t *cdb;
    const struct command *command;
    struct lu *lu;
    struct nexus *nexus;
    bool on_loop;
    struct writer reply;     /* with OP_REPLY */
    size_t length;           /* the value of the row's length field */
    struct sense_data sense; /* the handler fills in the details, and returns the code */

    /* Whose `data` is, when not the task's own. give_back may run on any thread, and late. */
    struct {
        void (*give_back)(void *lender);
        void *lender;
        /* The CRC32C of its first `summed_length` bytes, if the device has one: it spares a digest.
         */
        size_t summed_length;
        uint32_t checksum;
    } loan;

    /* The core's own. */
    TAILQ_ENTRY(task) link;
    atomic_bool aborted;
    atomic_bool orphaned; /* aborted because its unit went, so that its host still waits */
    bool lacks_memory;
    uint64_t routed_to, clearances, arrival;
    uint8_t *own_buffer;
    size_t own_size;
};

/* For transports. None of these waits. */

/* Decides how much data the command takes, and where. Unsolicited data beyond that is dropped. */
void task_prepare(struct task *task);
/* True when the task ended at once; `done` is then not called. */
MUST_CHECK bool task_submit(struct task *task);
void task_recycle(struct task *task);
void task_destroy(struct task *task);

static inline size_t task_in_length(const struct task *task)
{
    return MIN(task->wanted_in, task->request.expected_in);
}

/* For device servers. */

/* Points `data` at the device's memory, which must outlive the device if need be. */
void task_lend(struct task *task, uint8_t *data, void (*give_back)(void *), void *lender);
/* Points `data` at a buffer of the task's own. False means no memory: answer SENSE_BUSY. */
MUST_CHECK bool task_reserve(struct task *task, size_t size);
/* Readies task->reply, as OP_REPLY does. */
MUST_CHECK bool task_begin_reply(struct task *task, size_t allocation_length);
/* Notes that the command takes `length` bytes, and refuses it when fewer came. */
MUST_CHECK enum sense task_take_data(struct task *task, size_t length);

/* Waits, on the worker. False when the task was aborted first: answer SENSE_ABORTED. */
bool task_sleep(struct task *task, uint64_t duration);

enum { WHOLE_BYTE = -1 };

/* These point the sense at a field, by its first byte and highest bit, and return the code. */
enum sense refuse_cdb_field(struct task *task, enum sense code, unsigned byte, int bit);
enum sense refuse_list_field(struct task *task, enum sense code, size_t byte, int bit);
/* PARAMETER LIST LENGTH ERROR, at the length field that the command's row names. */
enum sense refuse_list_length(struct task *task);

static inline enum sense refuse_cdb(struct task *task, unsigned byte, int bit)
{
    return refuse_cdb_field(task, SENSE_INVALID_CDB_FIELD, byte, bit);
}

static inline enum sense refuse_parameter(struct task *task, size_t byte, int bit)
{
    return refuse_list_field(task, SENSE_INVALID_PARAMETER, byte, bit);
}

static inline int highest_bit(unsigned bits)
{
    return 31 - __builtin_clz(bits);
}

static inline void task_set_information(struct task *task, int64_t information)
{
    task->sense.has_information = true;
    task->sense.information = information;
}
