#include "iscsi/input.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "base/crc32c.h"
#include "iscsi/connection.h"

static size_t staged(const struct input *input)
{
    return input->end - input->start;
}

static bool uses_digest(const struct connection *connection, enum parameter digest)
{
    return connection->phase == PHASE_SERVING && agreed(connection, digest);
}

/* Accounts for `length` bytes of data, of which `kept` are at the destination. */
static void note_data(struct input *input, const uint8_t *data, size_t length, size_t kept)
{
    if (input->has_data_digest)
        input->data_digest = crc32c(input->data_digest, data, length);
    if (kept) {
        input->destination.next += kept;
        input->destination.room -= kept;
    }
    input->data_left -= length;
}

void input_receive(struct connection *connection)
{
    struct input *input = &connection->input;
    size_t direct = staged(input) ? 0 : MIN(input->data_left, input->destination.room);

    memmove(input->staging, input->staging + input->start, staged(input));
    input->end = staged(input);
    input->start = 0;

    struct iovec pieces[] = {{input->destination.next, direct},
                             {input->staging + input->end, STAGING_SIZE - input->end}};
    ssize_t count = direct ? recvmsg(connection->socket,
                                     &(struct msghdr){.msg_iov = pieces, .msg_iovlen = 2}, 0)
                           : recv(connection->socket, pieces[1].iov_base, pieces[1].iov_len, 0);
    if (count <= 0) {
        input->last_read = RECEIVED_NOTHING;
        if (count == 0)
            connection_end(connection, "the host closed the connection");
        else if (errno != EAGAIN && errno != EINTR)
            connection_lose(connection, errno);
        return;
    }

    size_t length = (size_t)count, placed = MIN(length, direct);
    input->last_read = length == direct + pieces[1].iov_len ? RECEIVED_ALL_ASKED : RECEIVED_SOME;
    note_data(input, input->destination.next, placed, placed);
    input->end += length - placed;
    count_up(&connection->bytes_received, length);
}

/* Each of these returns whether its part is complete. */

static bool take_header(struct connection *connection, struct input *input)
{
    const uint8_t *header = input->staging + input->start;
    size_t digest_length = uses_digest(connection, HEADER_DIGEST) ? DIGEST_LENGTH : 0;

    if (staged(input) && !connection->login.has_begun && pdu_opcode(header) != PDU_LOGIN) {
        connection_fail(connection, "it did not begin with an iSCSI login");
        return false;
    }
    if (staged(input) < HEADER_LENGTH)
        return false;
    size_t length = HEADER_LENGTH + WORD_LENGTH * header[AT_EXTRA_WORDS];
    if (staged(input) < length + digest_length)
        return false;
    /* Its lengths cannot be trusted, so there is no finding the next PDU. */
    if (digest_length && crc32c(0, header, length) != load_le(header + length, DIGEST_LENGTH)) {
        roster_count(connection->roster, &connection->roster->totals.digest_errors);
        connection_fail(connection, "a header digest is wrong");
        return false;
    }

    memcpy(input->header, header, HEADER_LENGTH);
    input->start += length + digest_length;
    input->data_left = pdu_data_length(header);
    input->has_data_digest = input->data_left && uses_digest(connection, DATA_DIGEST);
    input->data_digest = 0;
    input->part = INPUT_DATA;
    input->destination = dispatch_header(connection, input->header);
    return true;
}

static bool take_data(struct input *input)
{
    uint8_t *data = input->staging + input->start;
    size_t length = MIN(staged(input), input->data_left);
    size_t kept = MIN(length, input->destination.room);

    if (kept)
        memcpy(input->destination.next, data, kept);
    note_data(input, data, length, kept);
    if (input->destination.is_secret)
        explicit_bzero(data, length);
    input->start += length;
    if (input->data_left)
        return false;
    input->part = INPUT_TRAILER;
    return true;
}

static bool take_trailer(struct connection *connection, struct input *input)
{
    const uint8_t *trailer = input->staging + input->start;
    size_t padding = pdu_padding(pdu_data_length(input->header));
    size_t length = padding + (input->has_data_digest ? DIGEST_LENGTH : 0);

    if (staged(input) < length)
        return false;
    bool intact = !input->has_data_digest || crc32c(input->data_digest, trailer, padding) ==
                                                 load_le(trailer + padding, DIGEST_LENGTH);
    input->start += length;
    input->part = INPUT_HEADER;
    dispatch_end(connection, input->header, intact);
    return true;
}

void input_parse(struct connection *connection)
{
    struct input *input = &connection->input;

    for (bool complete = true; complete && connection_takes_input(connection);) {
        if (input->part == INPUT_HEADER)
            complete = take_header(connection, input);
        else if (input->part == INPUT_DATA)
            complete = take_data(input);
        else
            complete = take_trailer(connection, input);
    }
}
