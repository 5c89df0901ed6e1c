/* A command and its data on their way in: immediate, unsolicited, and asked for by R2T. */
#include <errno.h>
#include <stdlib.h>

#include "iscsi/connection.h"

enum { MAX_IMMEDIATE_COMMANDS = 16, WINDOWS_FIRST_BURST = 64 * KIB };

static size_t first_burst_limit(const struct transfer *transfer)
{
    return MIN(transfer->task.request.expected_out, agreed(transfer->connection, FIRST_BURST));
}

/* Where the data ends that the first `count` R2Ts ask for. */
static size_t end_of_bursts(const struct transfer *transfer, uint32_t count)
{
    size_t end =
        transfer->first_burst_length + (size_t)count * agreed(transfer->connection, MAX_BURST);
    return MIN(end, transfer->task.out_length);
}

static bool needs_r2t(const struct transfer *transfer)
{
    return !transfer->task.request.delivery_failure &&
           end_of_bursts(transfer, transfer->r2ts_sent) < transfer->task.out_length;
}

static bool may_send_r2t(const struct transfer *transfer)
{
    uint32_t outstanding = transfer->r2ts_sent - transfer->r2ts_served;
    return !transfer->awaits_unsolicited && needs_r2t(transfer) &&
           outstanding < agreed(transfer->connection, MAX_OUTSTANDING_R2T);
}

/* Its number serves as its transfer tag too. */
static bool make_r2t(struct outgoing *solicitation, struct outgoing_pdu *pdu)
{
    struct transfer *transfer = CONTAINER_OF(solicitation, struct transfer, solicitation);
    uint32_t number = transfer->r2ts_sent++;
    size_t offset = end_of_bursts(transfer, number);

    pdu_start(pdu->header, PDU_R2T, PDU_FINAL, transfer->task.request.tag);
    store_be(pdu->header + AT_LUN, 8, transfer->task.request.lun);
    pdu_set(pdu->header, AT_TRANSFER_TAG, number);
    pdu_set(pdu->header, AT_DATA_SN, number);
    pdu_set(pdu->header, AT_OFFSET, (uint32_t)offset);
    pdu_set(pdu->header, AT_DESIRED_LENGTH,
            (uint32_t)(end_of_bursts(transfer, number + 1) - offset));
    return !may_send_r2t(transfer);
}

void data_out_solicit(struct transfer *transfer)
{
    /*
     * Asking while immediate data still arrives hides a round trip. Windows is not known to take an
     * R2T that early, so a first burst as short as its own is waited for.
     */
    bool is_too_early = transfer == transfer->connection->transfers.receiving &&
                        transfer->received <= WINDOWS_FIRST_BURST;

    transfer->solicitation.next = make_r2t;
    if (!is_too_early && may_send_r2t(transfer))
        output_queue(&transfer->connection->output, &transfer->solicitation);
}

bool data_out_is_owed(const struct transfer *transfer)
{
    return transfer->awaits_unsolicited || transfer->r2ts_served != transfer->r2ts_sent;
}

bool data_out_is_complete(const struct transfer *transfer)
{
    return !data_out_is_owed(transfer) && !needs_r2t(transfer);
}

/* Where the transfer's next `length` bytes go. */
static struct destination receive(struct transfer *transfer, size_t length, bool is_solicited)
{
    const struct task *task = &transfer->task;
    size_t offset = transfer->received;

    if (transfer->state == TRANSFER_HELD && length && !transfer->held_data) {
        transfer->held_data = malloc(first_burst_limit(transfer));
        if (!transfer->held_data) {
            connection_lose(transfer->connection, ENOMEM);
            return (struct destination){0};
        }
    }
    transfer->connection->transfers.receiving = transfer;
    transfer->received += length;
    if (!is_solicited)
        transfer->first_burst_length = transfer->received;

    if (transfer->held_data)
        return (struct destination){transfer->held_data + offset, length, true};
    if (offset >= task->out_length)
        return (struct destination){.is_secret = true};
    return (struct destination){task->data + offset, task->out_length - offset,
                                task->command->flags & OP_SECRET};
}

static bool command_is_acceptable(struct connection *connection, const uint8_t *header)
{
    uint32_t tag = pdu_get(header, AT_TASK_TAG), limit = 0;

    if (header[AT_FLAGS] & PDU_WRITES && agreed(connection, IMMEDIATE_DATA))
        limit = MIN(pdu_get(header, AT_EXPECTED_LENGTH), agreed(connection, FIRST_BURST));

    if (pdu_data_length(header) > limit)
        reject_and_end(connection, REJECT_PROTOCOL_ERROR, "a command has too much immediate data");
    else if (tag == NO_TAG)
        reject_and_end(connection, REJECT_INVALID_FIELD, "a command has the reserved task tag");
    else if (transfer_find(connection, tag))
        reject_and_end(connection, REJECT_TASK_IN_PROGRESS, "a command has a task tag in use");
    else if (pdu_is_immediate(header) && connection->transfers.immediate == MAX_IMMEDIATE_COMMANDS)
        reject_pdu(connection, REJECT_TOO_MANY_IMMEDIATE);
    else
        return true;
    return false;
}

struct destination command_pdu_begins(struct connection *connection, const uint8_t *header)
{
    if (!command_is_acceptable(connection, header))
        return (struct destination){0};
    struct transfer *transfer = transfer_create(connection, header);
    if (!transfer) {
        connection_lose(connection, ENOMEM);
        return (struct destination){0};
    }

    size_t length = pdu_data_length(header);
    window_consume(&connection->window, header);
    transfer->awaits_unsolicited = !(header[AT_FLAGS] & PDU_FINAL) &&
                                   !agreed(connection, INITIAL_R2T) &&
                                   length < first_burst_limit(transfer);
    transfer_try_to_prepare(transfer);
    return receive(transfer, length, false);
}

static const char *fault_in_data_out(const struct transfer *transfer, const uint8_t *header)
{
    uint32_t transfer_tag = pdu_get(header, AT_TRANSFER_TAG);
    bool is_solicited = !transfer->awaits_unsolicited;

    if (!data_out_is_owed(transfer) ||
        transfer_tag != (is_solicited ? transfer->r2ts_served : NO_TAG))
        return "a Data-Out was not asked for";
    if (pdu_get(header, AT_OFFSET) != transfer->received ||
        pdu_get(header, AT_DATA_SN) != transfer->data_out_sn)
        return "a Data-Out is out of order";

    size_t end = transfer->received + pdu_data_length(header);
    size_t burst_end =
        is_solicited ? end_of_bursts(transfer, transfer_tag + 1) : first_burst_limit(transfer);
    if (end > burst_end || (is_solicited && header[AT_FLAGS] & PDU_FINAL && end < burst_end))
        return "a burst of Data-Out has the wrong length";
    return NULL;
}

struct destination data_out_begins(struct connection *connection, const uint8_t *header)
{
    /* The data of an aborted command may still be on its way. */
    struct transfer *transfer = transfer_find(connection, pdu_get(header, AT_TASK_TAG));
    if (!transfer)
        return (struct destination){.is_secret = true};

    const char *fault = fault_in_data_out(transfer, header);
    if (fault) {
        reject_and_end(connection, REJECT_PROTOCOL_ERROR, fault);
        return (struct destination){0};
    }
    transfer->data_out_sn++;
    return receive(transfer, pdu_data_length(header), !transfer->awaits_unsolicited);
}

void data_out_ends(struct connection *connection, const uint8_t *header, bool intact)
{
    struct transfer *transfer = connection->transfers.receiving;
    if (!transfer)
        return;

    connection->transfers.receiving = NULL;
    /* The command fails once the bursts under way have ended. */
    if (!intact) {
        transfer->task.request.delivery_failure = SENSE_BAD_DATA_DIGEST;
        output_withdraw(&connection->output, &transfer->solicitation);
    }
    if (pdu_opcode(header) == PDU_DATA_OUT && header[AT_FLAGS] & PDU_FINAL) {
        transfer->r2ts_served += !transfer->awaits_unsolicited;
        transfer->awaits_unsolicited = false;
        transfer->data_out_sn = 0;
    }
    transfers_advance(connection);
}
