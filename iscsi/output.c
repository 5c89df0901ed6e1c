#include "iscsi/output.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "base/crc32c.h"
#include "iscsi/connection.h"

/* With data digests a batch stops here, so that what was summed is still in the cache to send. */
#define DIGESTED_BATCH_BYTES (256 * KIB)

struct copied_pdu {
    struct outgoing outgoing;
    uint8_t header[HEADER_LENGTH];
    size_t length;
    uint8_t data[];
};

void output_init(struct output *output)
{
    TAILQ_INIT(&output->queue);
    TAILQ_INIT(&output->in_batch);
}

void output_queue(struct output *output, struct outgoing *outgoing)
{
    if (!outgoing->queued)
        TAILQ_INSERT_TAIL(&output->queue, outgoing, link);
    outgoing->queued = true;
}

void output_withdraw(struct output *output, struct outgoing *outgoing)
{
    if (outgoing->queued)
        TAILQ_REMOVE(&output->queue, outgoing, link);
    outgoing->queued = false;
}

static bool give_copy(struct outgoing *outgoing, struct outgoing_pdu *pdu)
{
    const struct copied_pdu *copy = CONTAINER_OF(outgoing, struct copied_pdu, outgoing);

    memcpy(pdu->header, copy->header, HEADER_LENGTH);
    pdu->data = copy->data;
    pdu->length = copy->length;
    return true;
}

static void free_copy(struct connection *connection, struct outgoing *outgoing)
{
    struct copied_pdu *copy = CONTAINER_OF(outgoing, struct copied_pdu, outgoing);

    connection->output.copied_bytes -= sizeof *copy + copy->length;
    free(copy);
}

void output_copy(struct connection *connection, const uint8_t *header, const void *data,
                 size_t length)
{
    struct copied_pdu *copy = malloc(sizeof *copy + length);
    if (!copy) {
        connection_lose(connection, ENOMEM);
        return;
    }
    *copy = (struct copied_pdu){{give_copy, free_copy}, .length = length};
    memcpy(copy->header, header, HEADER_LENGTH);
    if (length)
        memcpy(copy->data, data, length);
    connection->output.copied_bytes += sizeof *copy + length;
    output_queue(&connection->output, &copy->outgoing);
}

static void put_numbers(struct connection *connection, uint8_t *header)
{
    enum pdu_opcode opcode = pdu_opcode(header);
    bool is_bare_data = opcode == PDU_DATA_IN && !(header[AT_FLAGS] & PDU_HAS_STATUS);
    bool is_unasked =
        opcode == PDU_R2T || (opcode == PDU_NOP_IN && pdu_get(header, AT_TASK_TAG) == NO_TAG);

    if (!is_bare_data)
        pdu_set(header, AT_STAT_SN, connection->output.stat_sn);
    connection->output.stat_sn += !is_bare_data && !is_unasked;
    connection->window.announced = window_last(&connection->window);
    pdu_set(header, AT_EXP_CMD_SN, connection->window.expected);
    pdu_set(header, AT_MAX_CMD_SN, connection->window.announced);
}

static void add_piece(struct output *output, const uint8_t *bytes, size_t length)
{
    if (length)
        output->pieces[output->piece_count++] = (struct iovec){(void *)bytes, length};
}

static void add_to_batch(struct connection *connection, struct outgoing_pdu *pdu)
{
    bool after_login = pdu_opcode(pdu->header) != PDU_LOGIN_RESPONSE;
    size_t header_length = HEADER_LENGTH, trailer_length = pdu_padding(pdu->length);

    store_be(pdu->header + AT_DATA_LENGTH, 3, pdu->length);
    put_numbers(connection, pdu->header);
    if (after_login && agreed(connection, HEADER_DIGEST)) {
        store_le(pdu->header + HEADER_LENGTH, DIGEST_LENGTH, crc32c(0, pdu->header, HEADER_LENGTH));
        header_length += DIGEST_LENGTH;
    }
    if (after_login && pdu->length && agreed(connection, DATA_DIGEST)) {
        uint32_t of_data = pdu->checksum ? *pdu->checksum : crc32c(0, pdu->data, pdu->length);
        uint32_t digest = crc32c(of_data, pdu->trailer, trailer_length);
        store_le(pdu->trailer + trailer_length, DIGEST_LENGTH, digest);
        trailer_length += DIGEST_LENGTH;
    }
    add_piece(&connection->output, pdu->header, header_length);
    add_piece(&connection->output, pdu->data, pdu->length);
    add_piece(&connection->output, pdu->trailer, trailer_length);
}

static void fill_batch(struct connection *connection, struct output *output)
{
    size_t bytes = 0, limit = agreed(connection, DATA_DIGEST) ? DIGESTED_BATCH_BYTES : SIZE_MAX;

    output->first_piece = output->piece_count = 0;
    for (size_t i = 0; i < BATCH_PDUS && bytes < limit && !TAILQ_EMPTY(&output->queue); i++) {
        struct outgoing *outgoing = TAILQ_FIRST(&output->queue);
        struct outgoing_pdu *pdu = &output->batch[i];

        *pdu = (struct outgoing_pdu){0};
        if (outgoing->next(outgoing, pdu)) {
            output_withdraw(output, outgoing);
            if (outgoing->release)
                TAILQ_INSERT_TAIL(&output->in_batch, outgoing, link);
        }
        add_to_batch(connection, pdu);
        bytes += pdu->length;
    }
}

/* Returns whether all of the batch has gone. */
static bool send_batch(struct connection *connection, struct output *output)
{
    struct msghdr message = {.msg_iov = output->pieces + output->first_piece,
                             .msg_iovlen = output->piece_count - output->first_piece};
    ssize_t count = sendmsg(connection->socket, &message, MSG_NOSIGNAL);
    if (count < 0) {
        if (errno != EAGAIN && errno != EINTR)
            connection_lose(connection, errno);
        return false;
    }

    count_up(&connection->bytes_sent, (size_t)count);
    for (size_t left = (size_t)count; left > 0;) {
        struct iovec *piece = &output->pieces[output->first_piece];
        size_t length = MIN(left, piece->iov_len);
        *piece = (struct iovec){(uint8_t *)piece->iov_base + length, piece->iov_len - length};
        output->first_piece += piece->iov_len == 0;
        left -= length;
    }
    return output->first_piece == output->piece_count;
}

static bool release_all(struct connection *connection, struct outgoing_list *list)
{
    bool any = !TAILQ_EMPTY(list);

    for (struct outgoing *outgoing; (outgoing = TAILQ_FIRST(list));) {
        TAILQ_REMOVE(list, outgoing, link);
        outgoing->queued = false;
        if (outgoing->release)
            outgoing->release(connection, outgoing);
    }
    return any;
}

bool output_flush(struct connection *connection)
{
    struct output *output = &connection->output;
    bool released = false;

    while (!output->blocked) {
        if (output->first_piece == output->piece_count)
            fill_batch(connection, output);
        if (output->piece_count == 0)
            break;
        output->blocked = !send_batch(connection, output);
        if (!output->blocked)
            released |= release_all(connection, &output->in_batch);
    }
    return released;
}

void output_discard(struct connection *connection)
{
    struct output *output = &connection->output;

    output->first_piece = output->piece_count = 0;
    release_all(connection, &output->in_batch);
    release_all(connection, &output->queue);
}
