#include "tests/support/wire.h"

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <poll.h>
#include <sys/socket.h>

#include "base/text.h"

struct request {
    bool ended;
    int status;
    uint32_t response; /* to task management */
    struct scsi_task *task;
    struct scsi_iovec buffer;
};

struct wire_host {
    struct host host;
    struct iscsi_context *context;
    bool lost;
    /* One for the commands that are waited for, one for wire_begin, one for all else. */
    struct request waited, begun, other;
};

enum { STATUS_ABORTED = 0x40 };

static struct wire_host *wire_of(struct host *host)
{
    return CONTAINER_OF(host->session, struct wire_host, host);
}

/* Returns whether anything happened. */
static bool serve(struct wire_host *wire, int timeout_ms)
{
    if (wire->lost)
        return false;
    struct pollfd watched = {iscsi_get_fd(wire->context), iscsi_which_events(wire->context)};
    if (poll(&watched, 1, timeout_ms) <= 0)
        return false;
    wire->lost = iscsi_service(wire->context, watched.revents) < 0;
    return true;
}

static bool wait_for(struct wire_host *wire, const struct request *request)
{
    while (!request->ended && !wire->lost)
        serve(wire, -1);
    return request->ended && request->status == SCSI_STATUS_GOOD;
}

static void note_end(struct iscsi_context *context, int status, void *result, void *argument)
{
    struct request *request = argument;
    (void)context, (void)result;
    request->ended = true;
    request->status = status;
}

static void begin(struct wire_host *wire, struct request *request, unsigned lun,
                  const struct exchange *exchange, uint8_t *in)
{
    size_t length = exchange->out_length ? exchange->out_length : exchange->in_length;
    int direction = exchange->out_length ? SCSI_XFER_WRITE : length ? SCSI_XFER_READ : 0;

    *request = (struct request){
        .task = scsi_create_task((int)exchange->cdb_length, (unsigned char *)exchange->cdb,
                                 direction, (int)length),
        .buffer = {exchange->out_length ? (void *)exchange->out : in, length},
    };
    if (!request->task)
        abort();
    if (direction == SCSI_XFER_WRITE)
        scsi_task_set_iov_out(request->task, &request->buffer, 1);
    if (direction == SCSI_XFER_READ)
        scsi_task_set_iov_in(request->task, &request->buffer, 1);
    wire->lost = wire->lost || iscsi_scsi_command_async(wire->context, (int)lun, request->task,
                                                        note_end, NULL, request) < 0;
}

static void take_outcome(const struct scsi_task *task, struct answer *answer)
{
    if (task->residual_status == SCSI_RESIDUAL_UNDERFLOW)
        answer->residual = (long)task->residual;
    if (task->residual_status == SCSI_RESIDUAL_OVERFLOW)
        answer->residual = -(long)task->residual;
    if (task->xfer_dir == SCSI_XFER_READ)
        answer->length = (size_t)(task->expxferlen - MAX(answer->residual, 0));
    /* libiscsi leaves the response's data segment here: a length, then the sense. */
    if (answer->status == SCSI_STATUS_CHECK_CONDITION && task->datain.size > 2) {
        answer->sense_length = MIN(load_be16(task->datain.data), sizeof answer->sense);
        memcpy(answer->sense, task->datain.data + 2, answer->sense_length);
    }
}

static void finish(struct wire_host *wire, struct request *request, struct answer *answer)
{
    wait_for(wire, request);
    if (!request->ended)
        iscsi_scsi_cancel_task(wire->context, request->task);
    if (request->ended && request->status < WIRE_CONNECTION_LOST) {
        answer->status = (unsigned)request->status;
        take_outcome(request->task, answer);
    } else {
        answer->status = WIRE_CONNECTION_LOST;
        wire->lost = true;
    }
    scsi_free_scsi_task(request->task);
    request->task = NULL;
}

static void carry(struct host *host, unsigned lun, const struct exchange *exchange,
                  struct answer *answer)
{
    struct wire_host *wire = wire_of(host);
    begin(wire, &wire->waited, lun, exchange, answer->data);
    finish(wire, &wire->waited, answer);
}

static void end_host(void *host)
{
    struct wire_host *wire = wire_of(host);
    iscsi_destroy_context(wire->context);
    if (wire->begun.task)
        scsi_free_scsi_task(wire->begun.task);
}

static void configure(struct iscsi_context *context, const struct wire_options *options)
{
    iscsi_set_noautoreconnect(context, 1);
    iscsi_set_isid_random(context, 1, 0);
    if (options->target)
        iscsi_set_targetname(context, options->target);
    iscsi_set_session_type(context,
                           options->target ? ISCSI_SESSION_NORMAL : ISCSI_SESSION_DISCOVERY);
    iscsi_set_header_digest(context, options->header_digest ? ISCSI_HEADER_DIGEST_CRC32C
                                                            : ISCSI_HEADER_DIGEST_NONE);
    if (options->initial_r2t)
        iscsi_set_initial_r2t(context, ISCSI_INITIAL_R2T_YES);
    if (options->no_immediate_data)
        iscsi_set_immediate_data(context, ISCSI_IMMEDIATE_DATA_NO);
    if (options->user)
        iscsi_set_initiator_username_pwd(context, options->user, options->secret);
    if (options->mutual_user)
        iscsi_set_target_username_pwd(context, options->mutual_user, options->mutual_secret);
}

struct host *wire_try_login_with(const struct wire_options *options)
{
    struct wire_host *wire = test_alloc(sizeof *wire);

    wire->context = iscsi_create_context(test_format("iqn.2026-12.test:%s", options->name));
    ck_assert_ptr_nonnull(wire->context);
    host_init(&wire->host, options->lun, carry);
    at_test_end(end_host, &wire->host);
    configure(wire->context, options);

    /* The synchronous connect would leave its callback pointing at a dead stack frame. */
    if (iscsi_connect_async(wire->context, options->portal, note_end, &wire->other) == 0 &&
        wait_for(wire, &wire->other) && iscsi_login_sync(wire->context) == 0)
        return &wire->host;
    text_copy(test_error.text, sizeof test_error.text, iscsi_get_error(wire->context));
    return NULL;
}

struct host *wire_login(const char *portal, const char *target, const char *name, unsigned lun)
{
    struct host *host = wire_try_login(portal, target, name, lun);
    ck_assert_msg(host, "%s cannot log in at %s: %s", name, portal, test_error.text);
    return host;
}

void wire_logout(struct host *host)
{
    ck_assert_int_eq(iscsi_logout_sync(wire_of(host)->context), 0);
    wire_cut(host);
}

void wire_cut(struct host *host)
{
    shutdown(iscsi_get_fd(wire_of(host)->context), SHUT_RDWR);
    wire_of(host)->lost = true;
}

void wire_begin_exchange(struct host *host, const struct exchange *exchange)
{
    struct wire_host *wire = wire_of(host);

    begin(wire, &wire->begun, host->lun, exchange, test_alloc(exchange->in_length + 1));
    while (!wire->lost && iscsi_which_events(wire->context) & POLLOUT)
        serve(wire, -1);
}

bool wire_has_ended(struct host *host)
{
    struct wire_host *wire = wire_of(host);
    while (!wire->begun.ended && serve(wire, 0))
        continue;
    return wire->begun.ended || wire->lost;
}

const struct answer *wire_finish(struct host *host)
{
    struct wire_host *wire = wire_of(host);
    struct answer *answer = host_blank_answer(host, wire->begun.buffer.iov_len);

    finish(wire, &wire->begun, answer);
    if (answer->length)
        memcpy(answer->data, wire->begun.buffer.iov_base, answer->length);
    return answer;
}

static void note_response(struct iscsi_context *context, int status, void *result, void *argument)
{
    if (result)
        ((struct request *)argument)->response = *(uint32_t *)result;
    note_end(context, status, result, argument);
}

unsigned wire_manage(struct host *host, enum wire_function function)
{
    struct wire_host *wire = wire_of(host);
    struct scsi_task *task = wire->begun.task;
    bool names_task = function == WIRE_ABORT_TASK && task;

    wire->other = (struct request){0};
    ck_assert_int_eq(
        iscsi_task_mgmt_async(wire->context, (int)host->lun, (enum iscsi_task_mgmt_funcs)function,
                              names_task ? task->itt : UINT32_MAX, names_task ? task->cmdsn : 0,
                              note_response, &wire->other),
        0);
    ck_assert_msg(wait_for(wire, &wire->other), "no response to task management");

    bool covered = task && (function >= WIRE_WARM_RESET || task->lun == host->lun);
    if (covered && !wire->begun.ended && wire->other.response == 0) {
        iscsi_scsi_cancel_task(wire->context, task);
        note_end(wire->context, STATUS_ABORTED, NULL, &wire->begun);
    }
    return wire->other.response;
}

bool wire_ping(struct host *host)
{
    struct wire_host *wire = wire_of(host);

    wire->other = (struct request){0};
    return !wire->lost &&
           iscsi_nop_out_async(wire->context, note_end, NULL, 0, &wire->other) == 0 &&
           wait_for(wire, &wire->other);
}

const char *wire_discover(const char *portal, const char *name)
{
    struct host *host = wire_login(portal, NULL, name, 0);
    struct iscsi_context *context = wire_of(host)->context;
    struct iscsi_discovery_address *found = iscsi_discovery_sync(context);
    const char *lines = "";

    /* libiscsi gives both lists backwards. */
    for (const struct iscsi_discovery_address *target = found; target; target = target->next)
        for (const struct iscsi_target_portal *each = target->portals; each; each = each->next)
            lines = test_format("%s %s\n%s", target->target_name, each->portal, lines);
    if (found)
        iscsi_free_discovery_data(context, found);
    wire_logout(host);
    return lines;
}
