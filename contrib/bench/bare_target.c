#include "contrib/bench/bare_target.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/bytes.h"
#include "contrib/bench/client.h"
#include "contrib/bench/link.h"

enum {
    COMMAND_WINDOW = 32,
    LOGIN_ROOM = 8192,
};

struct bare_target {
    struct link link;
    int file;
    off_t offset;
    uint8_t *block;
    size_t block_length;
    uint8_t request[HEADER_LENGTH];
    uint32_t status_number;
};

static void begin_answer(struct bare_target *target, uint8_t header[HEADER_LENGTH], unsigned opcode,
                         unsigned flags)
{
    const uint8_t *request = target->request;
    uint32_t next = load_be32(request + AT_NUMBER) + !(request[0] & IMMEDIATE);
    memset(header, 0, HEADER_LENGTH);
    header[0] = (uint8_t)opcode;
    header[AT_FLAGS] = (uint8_t)flags;
    memcpy(header + AT_LUN, request + AT_LUN, AT_TRANSFER_TAG - AT_LUN);
    store_be(header + AT_NUMBER, 4, target->status_number);
    store_be(header + AT_EXPECTED_NUMBER, 4, next);
    store_be(header + AT_MAX_NUMBER, 4, next + COMMAND_WINDOW);
    target->status_number +=
        opcode != PDU_READY_TO_TRANSFER && (opcode != PDU_DATA_IN || flags & FLAG_STATUS);
}

static void answer(struct bare_target *target, unsigned opcode, unsigned flags, const void *data,
                   size_t length)
{
    uint8_t header[HEADER_LENGTH];
    begin_answer(target, header, opcode, flags);
    link_send(&target->link, header, data, length);
}

static void write_block(struct bare_target *target, size_t received)
{
    while (received < target->block_length) {
        uint8_t header[HEADER_LENGTH];
        size_t wanted = MIN(target->block_length - received, BURST_LENGTH);
        begin_answer(target, header, PDU_READY_TO_TRANSFER, FLAG_FINAL);
        store_be(header + AT_OFFSET, 4, received);
        store_be(header + AT_WANTED, 4, wanted);
        link_send(&target->link, header, NULL, 0);
        if (!link_receive_header(&target->link, header))
            give_up("the initiator closed the connection");
        received += link_receive_data(&target->link, header, target->block + received, wanted);
    }
    answer(target, PDU_RESPONSE, FLAG_FINAL, NULL, 0);
    if (pwrite(target->file, target->block, received, target->offset) != (ssize_t)received)
        give_up("the bare target cannot write");
    target->offset += (off_t)received;
}

static void read_ahead(struct bare_target *target)
{
    ssize_t length = pread(target->file, target->block, target->block_length, target->offset);
    if (length < 0)
        give_up("the bare target cannot read");
    target->offset += length;
}

static void send_block(struct bare_target *target)
{
    for (size_t sent = 0; sent < target->block_length; sent += BURST_LENGTH) {
        uint8_t header[HEADER_LENGTH];
        size_t left = target->block_length - sent;
        begin_answer(target, header, PDU_DATA_IN,
                     FLAG_FINAL | (left <= BURST_LENGTH ? FLAG_STATUS : 0));
        store_be(header + AT_OFFSET, 4, sent);
        link_send(&target->link, header, target->block + sent, MIN(left, BURST_LENGTH));
    }
}

static void run_command(struct bare_target *target, size_t received)
{
    uint8_t opcode = target->request[AT_CDB];
    if (opcode == WRITE_FILEMARKS && fdatasync(target->file) < 0)
        give_up("the bare target cannot sync");

    if (opcode == WRITE)
        write_block(target, received);
    else if (opcode == READ)
        send_block(target);
    else
        answer(target, PDU_RESPONSE, FLAG_FINAL, NULL, 0);

    if (opcode == REWIND)
        target->offset = 0;
    if (opcode == REWIND || opcode == READ)
        read_ahead(target);
}

static void serve(struct bare_target *target)
{
    static const char keys[] = "HeaderDigest=None\0DataDigest=None\0InitialR2T=No\0"
                               "ImmediateData=Yes\0MaxRecvDataSegmentLength=" BURST_LENGTH_TEXT;
    while (link_receive_header(&target->link, target->request)) {
        size_t received = link_receive_data(&target->link, target->request, target->block,
                                            target->block_length + LOGIN_ROOM);
        unsigned opcode = target->request[0] & OPCODE_MASK;
        if (opcode == PDU_LOGIN)
            answer(target, PDU_LOGIN_RESPONSE, target->request[AT_FLAGS], keys, sizeof keys);
        else if (opcode == PDU_LOGOUT)
            answer(target, PDU_LOGOUT_RESPONSE, FLAG_FINAL, NULL, 0);
        else
            run_command(target, received);
    }
}

pid_t bare_target_start(const char *directory, size_t block_length, uint16_t *port)
{
    struct bare_target target = {.file = open(directory, O_TMPFILE | O_RDWR, 0600),
                                 .block_length = block_length};
    if (target.file < 0)
        give_up("cannot make a file in %s", directory);

    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, length) < 0 ||
        listen(listener, 1) < 0 || getsockname(listener, (struct sockaddr *)&address, &length) < 0)
        give_up("the bare target cannot listen");
    *port = ntohs(address.sin_port);

    pid_t child = fork();
    if (child < 0)
        give_up("cannot start the bare target");
    if (child == 0) {
        if (!(target.block = malloc(block_length + LOGIN_ROOM)))
            give_up("out of memory");
        link_open(&target.link, accept(listener, NULL, NULL));
        serve(&target);
        _exit(0);
    }
    close(listener);
    close(target.file);
    return child;
}
