#include "iscsi/transfer.h"

#include <stdlib.h>
#include <string.h>

#include "iscsi/connection.h"

/* For commands queued behind another. The first for each unit never waits for memory. */
#define BUFFER_BUDGET (16 * MIB)

enum { MAX_SPARES = 8 };

void transfers_init(struct transfers *transfers)
{
    TAILQ_INIT(&transfers->active);
    TAILQ_INIT(&transfers->spare);
}

static void conclude(struct transfer *transfer)
{
    struct connection *connection = transfer->connection;

    if (transfer->task.drop_connection)
        connection_end(connection, "a fault dropped the connection");
    if (connection->phase != PHASE_SERVING || transfer->task.status == STATUS_TASK_ABORTED) {
        transfer_release(transfer);
        return;
    }
    transfer->state = TRANSFER_ANSWERING;
    data_in_answer(transfer);
}

static void take_back(struct loop_message *ended)
{
    struct transfer *transfer = CONTAINER_OF(ended, struct transfer, ended);
    struct connection *connection = transfer->connection;

    connection->awaited--;
    conclude(transfer);
    connection_serve(connection);
}

static void hand_back(struct task *task)
{
    struct transfer *transfer = CONTAINER_OF(task, struct transfer, task);
    loop_post(transfer->connection->loop, &transfer->ended);
}

static struct transfer *allocate(struct transfers *transfers)
{
    struct transfer *transfer = TAILQ_FIRST(&transfers->spare);
    if (!transfer)
        return calloc(1, sizeof *transfer);
    TAILQ_REMOVE(&transfers->spare, transfer, link);
    transfers->spare_count--;
    memset(transfer, 0, offsetof(struct transfer, task));
    return transfer;
}

struct transfer *transfer_create(struct connection *connection, const uint8_t *header)
{
    struct transfers *transfers = &connection->transfers;
    struct transfer *transfer = allocate(transfers);
    if (!transfer)
        return NULL;

    bool writes = header[AT_FLAGS] & PDU_WRITES, reads = !writes && header[AT_FLAGS] & PDU_READS;
    transfer->connection = connection;
    transfer->expected_length = pdu_get(header, AT_EXPECTED_LENGTH);
    transfer->ended.deliver = take_back;
    transfer->task.request = (struct task_request){
        .session = connection->session,
        .lun = load_be64(header + AT_LUN),
        .tag = pdu_get(header, AT_TASK_TAG),
        .expected_in = reads ? transfer->expected_length : 0,
        .expected_out = writes ? transfer->expected_length : 0,
        .done = hand_back,
    };
    memcpy(transfer->task.request.cdb, header + AT_CDB, CDB_MAX_LENGTH);

    transfer->place = pdu_is_immediate(header) ? &transfers->immediate : &connection->window.used;
    ++*transfer->place;
    transfers->unsubmitted++;
    TAILQ_INSERT_TAIL(&transfers->active, transfer, link);
    count_up(&connection->commands, 1);
    return transfer;
}

void transfer_give_up_place(struct transfer *transfer)
{
    if (transfer->place)
        --*transfer->place;
    transfer->place = NULL;
}

/* It is wiped, as it may hold a key. */
static void free_held_data(struct transfer *transfer)
{
    if (!transfer->held_data)
        return;
    explicit_bzero(transfer->held_data, transfer->received);
    free(transfer->held_data);
    transfer->held_data = NULL;
}

static void destroy(struct transfer *transfer)
{
    task_destroy(&transfer->task);
    free(transfer);
}

void transfer_release(struct transfer *transfer)
{
    struct transfers *transfers = &transfer->connection->transfers;

    output_withdraw(&transfer->connection->output, &transfer->solicitation);
    transfer_give_up_place(transfer);
    free_held_data(transfer);
    transfers->buffered -= transfer->charge;
    transfers->unsubmitted -= transfer->state < TRANSFER_RUNNING;
    if (transfers->receiving == transfer)
        transfers->receiving = NULL;
    TAILQ_REMOVE(&transfers->active, transfer, link);

    if (transfers->spare_count == MAX_SPARES) {
        destroy(transfer);
        return;
    }
    task_recycle(&transfer->task);
    TAILQ_INSERT_HEAD(&transfers->spare, transfer, link);
    transfers->spare_count++;
}

void transfers_free_spares(struct transfers *transfers)
{
    for (struct transfer *spare = TAILQ_FIRST(&transfers->spare), *next; spare; spare = next) {
        next = TAILQ_NEXT(spare, link);
        destroy(spare);
    }
}

struct transfer *transfer_find(struct connection *connection, uint32_t tag)
{
    struct transfer *transfer;

    TAILQ_FOREACH(transfer, &connection->transfers.active, link)
        if (transfer->task.request.tag == tag && transfer->state != TRANSFER_ANSWERING)
            return transfer;
    return NULL;
}

/* The one before it for the same unit. They are prepared, and submitted, in that order. */
static const struct transfer *predecessor(const struct transfer *transfer)
{
    const struct transfer *earlier = transfer;
    do
        earlier = TAILQ_PREV(earlier, transfer_list, link);
    while (earlier && earlier->task.request.lun != transfer->task.request.lun);
    return earlier;
}

void transfer_try_to_prepare(struct transfer *transfer)
{
    struct transfers *transfers = &transfer->connection->transfers;
    const struct transfer *earlier = predecessor(transfer);
    struct task *task = &transfer->task;
    size_t charge = MIN(transfer->expected_length, TASK_MAX_TRANSFER);

    if (earlier &&
        (earlier->state == TRANSFER_HELD || transfers->buffered + charge > BUFFER_BUDGET))
        return;
    transfer->state = TRANSFER_RECEIVING;
    transfer->charge = charge;
    transfers->buffered += charge;
    task_prepare(task);
    if (transfer->held_data && task->out_length)
        memcpy(task->data, transfer->held_data, MIN(transfer->received, task->out_length));
    free_held_data(transfer);
}

static void submit(struct transfer *transfer)
{
    struct connection *connection = transfer->connection;

    transfer->state = TRANSFER_RUNNING;
    connection->transfers.unsubmitted--;
    if (task_submit(&transfer->task))
        conclude(transfer);
    else
        connection->awaited++;
}

static void advance(struct transfer *transfer)
{
    bool is_arriving = transfer == transfer->connection->transfers.receiving;

    if (transfer->state == TRANSFER_HELD && !is_arriving)
        transfer_try_to_prepare(transfer);
    if (transfer->state != TRANSFER_RECEIVING)
        return;
    data_out_solicit(transfer);
    if (is_arriving || !data_out_is_complete(transfer))
        return;

    const struct transfer *earlier = predecessor(transfer);
    if (!earlier || earlier->state >= TRANSFER_RUNNING)
        submit(transfer);
}

void transfers_advance(struct connection *connection)
{
    struct transfers *transfers = &connection->transfers;

    for (struct transfer *transfer = TAILQ_FIRST(&transfers->active), *next;
         transfer && transfers->unsubmitted && connection->phase == PHASE_SERVING;
         transfer = next) {
        next = TAILQ_NEXT(transfer, link);
        advance(transfer);
    }
}

void transfers_drop_unsubmitted(struct connection *connection, const uint64_t *lun)
{
    for (struct transfer *transfer = TAILQ_FIRST(&connection->transfers.active), *next; transfer;
         transfer = next) {
        next = TAILQ_NEXT(transfer, link);
        if (transfer->state < TRANSFER_RUNNING && (!lun || transfer->task.request.lun == *lun))
            transfer_release(transfer);
    }
}
