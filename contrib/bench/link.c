#include "contrib/bench/link.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "base/bytes.h"
#include "base/crc32c.h"
#include "contrib/bench/client.h"

enum {
    DIGEST_LENGTH = 4,
    WORD_LENGTH = 4,
};

void link_open(struct link *link, int socket)
{
    int yes = 1;
    if (socket < 0 || setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes) < 0)
        give_up("cannot set up a connection");
    *link = (struct link){socket};
}

static size_t padding_after(size_t length)
{
    return -length % WORD_LENGTH;
}

void link_send(const struct link *link, uint8_t header[HEADER_LENGTH], const void *data,
               size_t length)
{
    uint8_t header_digest[DIGEST_LENGTH] = {0}, trailer[WORD_LENGTH + DIGEST_LENGTH] = {0};
    size_t padding = padding_after(length), digest_length = link->digests ? DIGEST_LENGTH : 0;
    store_be(header + AT_DATA_LENGTH, 3, length);
    if (link->digests) {
        store_le(header_digest, DIGEST_LENGTH, crc32c(0, header, HEADER_LENGTH));
        store_le(trailer + padding, DIGEST_LENGTH,
                 crc32c(crc32c(0, data, length), trailer, padding));
    }

    size_t trailer_length = length > 0 ? padding + digest_length : 0;
    struct iovec pieces[] = {{header, HEADER_LENGTH},
                             {header_digest, digest_length},
                             {(void *)data, length},
                             {trailer, trailer_length}};
    struct msghdr message = {.msg_iov = pieces, .msg_iovlen = COUNT_OF(pieces)};
    if (sendmsg(link->socket, &message, MSG_NOSIGNAL) !=
        (ssize_t)(HEADER_LENGTH + digest_length + length + trailer_length))
        give_up("the connection broke while sending");
}

/* Receives the bytes with their padding and digest, and checks that. */
static bool receive(const struct link *link, void *bytes, size_t length)
{
    uint8_t trailer[WORD_LENGTH + DIGEST_LENGTH] = {0};
    size_t padding = padding_after(length);
    struct iovec pieces[] = {{bytes, length},
                             {trailer, padding + (link->digests ? DIGEST_LENGTH : 0)}};
    struct msghdr message = {.msg_iov = pieces, .msg_iovlen = COUNT_OF(pieces)};
    if (recvmsg(link->socket, &message, MSG_WAITALL) != (ssize_t)(length + pieces[1].iov_len))
        return false;
    if (link->digests && crc32c(crc32c(0, bytes, length), trailer, padding) !=
                             load_le(trailer + padding, DIGEST_LENGTH))
        give_up("a digest is wrong");
    return true;
}

bool link_receive_header(const struct link *link, uint8_t header[HEADER_LENGTH])
{
    return receive(link, header, HEADER_LENGTH);
}

size_t link_receive_data(const struct link *link, const uint8_t header[HEADER_LENGTH], void *data,
                         size_t room)
{
    size_t length = load_be24(header + AT_DATA_LENGTH);
    if (length > room)
        give_up("a PDU has %zu bytes of data, where there is room for %zu", length, room);
    if (length > 0 && !receive(link, data, length))
        give_up("the connection broke while receiving");
    return length;
}
