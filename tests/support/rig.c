#include "tests/support/rig.h"

#include <errno.h>
#include <semaphore.h>

#include "base/text.h"

struct pending_task {
    struct task task;
    sem_t ended;
};

struct rig_host {
    struct host host;
    struct session *session;
    atomic_bool disconnected;
    /* One for the commands that are waited for, and one for rig_begin. */
    struct pending_task waited, begun;
    struct management management;
    sem_t managed;
};

enum { WAITED_TAG = 1, BEGUN_TAG = 2 };

static struct rig_host *rig_of(struct host *host)
{
    return CONTAINER_OF(host->session, struct rig_host, host);
}

static void release_target(void *target)
{
    target_release(target);
}

struct target *rig_target(void)
{
    struct target *target = target_create("iqn.2026-12.test:target");
    ck_assert_ptr_nonnull(target);
    at_test_end(release_target, target);
    return target;
}

static void wait_for(sem_t *semaphore)
{
    while (sem_wait(semaphore) < 0 && errno == EINTR)
        continue;
}

static void task_ended(struct task *task)
{
    sem_post(&CONTAINER_OF(task, struct pending_task, task)->ended);
}

static void begin(struct rig_host *rig, struct pending_task *pending, unsigned lun,
                  const struct exchange *exchange)
{
    struct task *task = &pending->task;

    task->request = (struct task_request){
        .session = rig->session,
        .lun = (uint64_t)lun << 48,
        .tag = pending == &rig->begun ? BEGUN_TAG : WAITED_TAG,
        .expected_in = exchange->in_length,
        .expected_out = exchange->out_length,
        .done = task_ended,
    };
    memcpy(task->request.cdb, exchange->cdb, sizeof exchange->cdb);
    task_prepare(task);
    if (task->out_length)
        memcpy(task->data, exchange->out, task->out_length);
    if (task_submit(task))
        task_ended(task);
}

static void finish(struct rig_host *rig, struct pending_task *pending, struct answer *answer)
{
    struct task *task = &pending->task;
    const struct task_request *request = &task->request;

    wait_for(&pending->ended);
    if (task->drop_connection)
        rig->disconnected = true;
    answer->status = task->status;
    answer->length = task_in_length(task);
    answer->residual = request->expected_out || task->wanted_out
                           ? (long)request->expected_out - (long)task->wanted_out
                           : (long)request->expected_in - (long)task->wanted_in;
    if (answer->length)
        memcpy(answer->data, task->data, answer->length);
    answer->sense_length = task->sense_length;
    memcpy(answer->sense, task->sense_bytes, task->sense_length);
    task_recycle(task);
}

static void carry(struct host *host, unsigned lun, const struct exchange *exchange,
                  struct answer *answer)
{
    struct rig_host *rig = rig_of(host);
    begin(rig, &rig->waited, lun, exchange);
    finish(rig, &rig->waited, answer);
}

static void note_disconnect(void *rig)
{
    ((struct rig_host *)rig)->disconnected = true;
}

static void end_host(void *host)
{
    rig_logout(host);
    task_destroy(&rig_of(host)->waited.task);
    task_destroy(&rig_of(host)->begun.task);
}

struct host *rig_login(struct target *target, const char *name, unsigned lun)
{
    struct rig_host *rig = test_alloc(sizeof *rig);
    struct session_settings settings = {{.isid = 1}, note_disconnect, rig};

    text_format(settings.initiator.name, ISCSI_NAME_SIZE, "iqn.2026-12.test:%s", name);
    host_init(&rig->host, lun, carry);
    sem_init(&rig->waited.ended, 0, 0);
    sem_init(&rig->begun.ended, 0, 0);
    sem_init(&rig->managed, 0, 0);
    rig->session = session_open(target, &settings);
    ck_assert_ptr_nonnull(rig->session);
    at_test_end(end_host, &rig->host);
    return &rig->host;
}

void rig_logout(struct host *host)
{
    struct rig_host *rig = rig_of(host);
    if (rig->session)
        session_close(rig->session);
    rig->session = NULL;
}

bool rig_was_disconnected(struct host *host)
{
    return rig_of(host)->disconnected;
}

void rig_begin_exchange(struct host *host, const struct exchange *exchange)
{
    begin(rig_of(host), &rig_of(host)->begun, host->lun, exchange);
}

bool rig_has_ended(struct host *host)
{
    int count = 0;
    sem_getvalue(&rig_of(host)->begun.ended, &count);
    return count > 0;
}

const struct answer *rig_finish(struct host *host)
{
    struct rig_host *rig = rig_of(host);
    finish(rig, &rig->begun, host_blank_answer(host, rig->begun.task.request.expected_in));
    return &host->answer;
}

static void management_ended(struct management *management)
{
    sem_post(&CONTAINER_OF(management, struct rig_host, management)->managed);
}

enum management_response rig_manage(struct host *host, enum management_function function)
{
    struct rig_host *rig = rig_of(host);

    rig->management =
        (struct management){function, (uint64_t)host->lun << 48, BEGUN_TAG, management_ended};
    session_manage(rig->session, &rig->management);
    wait_for(&rig->managed);
    return rig->management.response;
}

static void expect_bit_refused(struct host *host, const struct command *row, unsigned byte, int bit)
{
    struct exchange exchange = {{row->usage[0], (uint8_t)command_action(row)}, row->cdb_length};
    exchange.cdb[byte] |= 1 << bit;

    const struct answer *answer = host_send(host, &exchange);
    if (answer_code(answer) != 0x052400 || load_be16(answer->sense + 16) != byte)
        ck_abort_msg("%s, byte %u bit %d: sense %06x, pointing at byte %u", row->name, byte, bit,
                     answer_code(answer), load_be16(answer->sense + 16));
}

void expect_reserved_bits_refused(struct host *host, const struct lu *lu)
{
    ck_assert_uint_gt(lu->commands.count, 0);
    for (size_t i = 0; i < lu->commands.count; i++) {
        const struct command *row = lu->commands.rows[i];
        for (unsigned byte = 1; byte < row->cdb_length; byte++) {
            unsigned accepted = row->usage[byte] | row->ignored[byte];
            if (byte == 1 && lu->personality->ignores_lun_bits)
                accepted |= 0xe0;
            if (byte == 1 && row->flags & OP_SERVICE_ACTION)
                accepted |= SERVICE_ACTION_MASK;
            for (int bit = 0; bit < 8; bit++)
                if (!(accepted >> bit & 1))
                    expect_bit_refused(host, row, byte, bit);
        }
    }
}
