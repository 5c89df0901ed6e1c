/* The transport's side of aborts and resets (RFC 7143, sections 11.5 and 11.6). */
#include <stdlib.h>

#include "iscsi/connection.h"

enum { MAX_MANAGEMENTS = 16 };

enum function {
    ABORT_TASK = 1,
    ABORT_TASK_SET = 2,
    CLEAR_ACA = 3,
    CLEAR_TASK_SET = 4,
    LOGICAL_UNIT_RESET = 5,
    TARGET_WARM_RESET = 6,
    TARGET_COLD_RESET = 7,
    TASK_REASSIGN = 8,
};

enum response {
    FUNCTION_COMPLETE = 0,
    NO_SUCH_TASK = 1,
    NO_SUCH_LUN = 2,
    NO_REASSIGNMENT = 4,
    FUNCTION_NOT_SUPPORTED = 5,
    FUNCTION_REJECTED = 255,
};

/* The SCSI core has it from session_manage until `ended` is posted. */
struct pending_management {
    struct management management;
    struct connection *connection;
    uint32_t tag;
    struct loop_message ended;
};

static void respond(struct connection *connection, uint32_t tag, enum response response)
{
    uint8_t reply[HEADER_LENGTH] = {0};

    pdu_start(reply, PDU_MANAGEMENT_RESPONSE, PDU_FINAL, tag);
    reply[AT_RESPONSE] = (uint8_t)response;
    output_copy(connection, reply, NULL, 0);
}

/* The affected tasks came through the same mailbox before it, so no answer to one follows this. */
static void take_back(struct loop_message *ended)
{
    static const enum response responses[] = {
        [MANAGED] = FUNCTION_COMPLETE,
        [MANAGED_NO_SUCH_TASK] = NO_SUCH_TASK,
        [MANAGED_NO_SUCH_LUN] = NO_SUCH_LUN,
        [MANAGED_REJECTED] = FUNCTION_REJECTED,
    };
    struct pending_management *pending = CONTAINER_OF(ended, struct pending_management, ended);
    struct connection *connection = pending->connection;

    if (connection->phase == PHASE_SERVING)
        respond(connection, pending->tag, responses[pending->management.response]);
    if (pending->management.function == MANAGE_COLD_RESET)
        target_disconnect_all(connection->target);
    free(pending);
    connection->managements--;
    connection->awaited--;
    connection_serve(connection);
}

static void hand_back(struct management *management)
{
    struct pending_management *pending =
        CONTAINER_OF(management, struct pending_management, management);
    loop_post(pending->connection->loop, &pending->ended);
}

static void manage(struct connection *connection, const uint8_t *header,
                   enum management_function function)
{
    uint32_t tag = pdu_get(header, AT_TASK_TAG);
    uint64_t lun = load_be64(header + AT_LUN);
    struct pending_management *pending =
        connection->managements < MAX_MANAGEMENTS ? malloc(sizeof *pending) : NULL;
    if (!pending) {
        respond(connection, tag, FUNCTION_REJECTED);
        return;
    }

    /* Their data is not waited for, since hosts stop sending it. What still comes is dropped. */
    if (function == MANAGE_WARM_RESET || function == MANAGE_COLD_RESET)
        transfers_drop_unsubmitted(connection, NULL);
    else if (function != MANAGE_ABORT_TASK)
        transfers_drop_unsubmitted(connection, &lun);

    *pending =
        (struct pending_management){{function, lun, pdu_get(header, AT_REFERENCED_TAG), hand_back},
                                    connection,
                                    tag,
                                    {take_back}};
    connection->managements++;
    connection->awaited++;
    session_manage(connection->session, &pending->management);
}

/* Returns whether the task is one that never reached the SCSI core. */
static bool abort_here(struct connection *connection, const uint8_t *header)
{
    struct transfer *transfer = transfer_find(connection, pdu_get(header, AT_REFERENCED_TAG));
    struct window *window = &connection->window;
    uint32_t number = pdu_get(header, AT_REF_CMD_SN);

    if (transfer) {
        if (transfer->state == TRANSFER_RUNNING ||
            transfer->task.request.lun != load_be64(header + AT_LUN))
            return false;
        transfer_release(transfer);
        return true;
    }
    /* The host numbered a command and never sent it. It counts as received. */
    if (!window_holds(window, number) || !serial_before(number, pdu_get(header, AT_CMD_SN)))
        return false;
    window->expected += number == window->expected;
    return true;
}

void take_management_request(struct connection *connection, const uint8_t *header)
{
    static const enum management_function functions[] = {
        [ABORT_TASK] = MANAGE_ABORT_TASK,         [ABORT_TASK_SET] = MANAGE_ABORT_TASK_SET,
        [CLEAR_TASK_SET] = MANAGE_CLEAR_TASK_SET, [LOGICAL_UNIT_RESET] = MANAGE_LU_RESET,
        [TARGET_WARM_RESET] = MANAGE_WARM_RESET,  [TARGET_COLD_RESET] = MANAGE_COLD_RESET,
    };
    unsigned function = pdu_function(header);
    uint32_t tag = pdu_get(header, AT_TASK_TAG);

    if (function == TASK_REASSIGN)
        respond(connection, tag, NO_REASSIGNMENT);
    else if (function < ABORT_TASK || function == CLEAR_ACA || function > TARGET_COLD_RESET)
        respond(connection, tag, FUNCTION_NOT_SUPPORTED);
    else if (function == ABORT_TASK && abort_here(connection, header))
        respond(connection, tag, FUNCTION_COMPLETE);
    else
        manage(connection, header, functions[function]);
}
