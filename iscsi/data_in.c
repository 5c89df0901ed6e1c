/* A command's data and status on their way out. */
#include <string.h>

#include "iscsi/connection.h"

static void put_status(struct transfer *transfer, uint8_t *header)
{
    const struct task *task = &transfer->task;
    size_t expected = transfer->expected_length, wanted = task->wanted_in + task->wanted_out;

    /* Data for which the host named the wrong direction did not move. */
    if (task->request.expected_in)
        wanted = task->wanted_in;
    else if (task->request.expected_out)
        wanted = task->wanted_out;

    header[AT_STATUS] = (uint8_t)task->status;
    if (wanted != expected)
        header[AT_FLAGS] |= wanted < expected ? PDU_UNDERFLOW : PDU_OVERFLOW;
    pdu_set(header, AT_RESIDUAL,
            (uint32_t)MIN(MAX(wanted, expected) - MIN(wanted, expected), UINT32_MAX));
    transfer_give_up_place(transfer);
}

/* Returns whether it carries the status too, which only GOOD may. */
static bool make_data_in(struct transfer *transfer, struct outgoing_pdu *pdu)
{
    const struct task *task = &transfer->task;
    size_t burst = agreed(transfer->connection, MAX_BURST);
    size_t left_in_burst =
        MIN(task_in_length(task) - transfer->sent, burst - transfer->sent % burst);

    pdu->data = task->data + transfer->sent;
    pdu->length = MIN(left_in_burst, agreed(transfer->connection, HOST_SEGMENT_LIMIT));
    if (transfer->sent == 0 && pdu->length == task->loan.summed_length)
        pdu->checksum = &task->loan.checksum;
    pdu_start(pdu->header, PDU_DATA_IN, pdu->length == left_in_burst ? PDU_FINAL : 0,
              task->request.tag);
    pdu_set(pdu->header, AT_TRANSFER_TAG, NO_TAG);
    pdu_set(pdu->header, AT_DATA_SN, transfer->data_in_sn++);
    pdu_set(pdu->header, AT_OFFSET, (uint32_t)transfer->sent);
    transfer->sent += pdu->length;

    if (transfer->sent < task_in_length(task) || task->status != STATUS_GOOD)
        return false;
    pdu->header[AT_FLAGS] |= PDU_HAS_STATUS;
    put_status(transfer, pdu->header);
    return true;
}

static void make_response(struct transfer *transfer, struct outgoing_pdu *pdu)
{
    const struct task *task = &transfer->task;

    pdu_start(pdu->header, PDU_RESPONSE, PDU_FINAL, task->request.tag);
    pdu_set(pdu->header, AT_DATA_SN, transfer->data_in_sn);
    put_status(transfer, pdu->header);
    if (task->sense_length) {
        store_be(transfer->sense_segment, 2, task->sense_length);
        memcpy(transfer->sense_segment + 2, task->sense_bytes, task->sense_length);
        pdu->data = transfer->sense_segment;
        pdu->length = 2 + task->sense_length;
    }
}

static bool make_next(struct outgoing *answer, struct outgoing_pdu *pdu)
{
    struct transfer *transfer = CONTAINER_OF(answer, struct transfer, answer);

    if (transfer->sent < task_in_length(&transfer->task))
        return make_data_in(transfer, pdu);
    make_response(transfer, pdu);
    return true;
}

static void release(struct connection *connection, struct outgoing *answer)
{
    (void)connection;
    transfer_release(CONTAINER_OF(answer, struct transfer, answer));
}

void data_in_answer(struct transfer *transfer)
{
    transfer->answer = (struct outgoing){make_next, release};
    output_queue(&transfer->connection->output, &transfer->answer);
}
