#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/text.h"
#include "contrib/bench/client.h"
#include "contrib/bench/link.h"

enum {
    OPERATIONAL_TO_FULL_FEATURE = 0x87,
    RANDOM_SESSION_ID = 0x80,
    SIMPLE_TASK = 0x01,
    TEXT_SIZE = 2048,
};

struct socket_client {
    struct client client;
    struct link link;
    uint8_t lun;
    uint32_t command_number, status_number;
};

static void begin_header(const struct socket_client *own, uint8_t header[HEADER_LENGTH],
                         unsigned opcode, unsigned flags)
{
    memset(header, 0, HEADER_LENGTH);
    header[0] = (uint8_t)opcode;
    header[AT_FLAGS] = (uint8_t)flags;
    store_be(header + AT_TASK_TAG, 4, own->command_number);
    store_be(header + AT_NUMBER, 4, own->command_number);
    store_be(header + AT_EXPECTED_NUMBER, 4, own->status_number);
}

static void send_wanted_data(const struct socket_client *own, const struct request *request,
                             const uint8_t ready[HEADER_LENGTH])
{
    size_t offset = load_be32(ready + AT_OFFSET), length = load_be32(ready + AT_WANTED);
    if (offset + length > request->length || length > BURST_LENGTH)
        give_up("the target asks for data that there is not");
    uint8_t header[HEADER_LENGTH] = {PDU_DATA_OUT, FLAG_FINAL};
    memcpy(header + AT_LUN, ready + AT_LUN, AT_NUMBER - AT_LUN);
    store_be(header + AT_EXPECTED_NUMBER, 4, own->status_number);
    store_be(header + AT_OFFSET, 4, offset);
    link_send(&own->link, header, request->data + offset, length);
}

/* Serves the target until it gives a status, which is left in the header. */
static void converse(struct socket_client *own, const struct request *request,
                     uint8_t header[HEADER_LENGTH], uint8_t text[TEXT_SIZE])
{
    for (bool has_status = false; !has_status;) {
        if (!link_receive_header(&own->link, header))
            give_up("the target closed the connection");
        if (header[0] == PDU_READY_TO_TRANSFER) {
            send_wanted_data(own, request, header);
        } else if (header[0] == PDU_DATA_IN) {
            size_t offset = MIN(load_be32(header + AT_OFFSET), request->length);
            link_receive_data(&own->link, header, request->data + offset, request->length - offset);
            has_status = header[AT_FLAGS] & FLAG_STATUS;
        } else {
            link_receive_data(&own->link, header, text, TEXT_SIZE);
            has_status = header[0] >= PDU_RESPONSE; /* a ping needs no answer from a busy host */
        }
    }
    own->status_number = load_be32(header + AT_NUMBER) + 1;
}

static bool run(struct client *client, const struct request *request)
{
    struct socket_client *own = CONTAINER_OF(client, struct socket_client, client);
    unsigned direction = request->sends ? FLAG_WRITE : FLAG_READ;
    uint8_t header[HEADER_LENGTH], sense[TEXT_SIZE];
    begin_header(own, header, PDU_COMMAND,
                 FLAG_FINAL | SIMPLE_TASK | (request->length ? direction : 0));
    header[AT_LUN + 1] = own->lun;
    store_be(header + AT_TRANSFER_TAG, 4, request->length);
    memcpy(header + AT_CDB, request->cdb, sizeof request->cdb);
    link_send(&own->link, header, request->data,
              request->sends ? MIN(request->length, BURST_LENGTH) : 0);
    own->command_number++;
    converse(own, request, header, sense);
    return (header[0] == PDU_RESPONSE || header[0] == PDU_DATA_IN) && header[AT_STATUS] == 0;
}

static void end(struct client *client)
{
    struct socket_client *own = CONTAINER_OF(client, struct socket_client, client);
    uint8_t header[HEADER_LENGTH], text[TEXT_SIZE];
    begin_header(own, header, IMMEDIATE | PDU_LOGOUT, FLAG_FINAL);
    link_send(&own->link, header, NULL, 0);
    converse(own, &(struct request){0}, header, text);
    close(own->link.socket);
    free(own);
}

static void log_in(struct socket_client *own, const struct client_settings *settings)
{
    const char *digest = settings->digests ? "CRC32C" : "None";
    char keys[TEXT_SIZE];
    text_format(keys, sizeof keys,
                "InitiatorName=%s\nTargetName=%s\nHeaderDigest=%s\nDataDigest=%s\n"
                "SessionType=Normal\nInitialR2T=No\nImmediateData=Yes\n"
                "MaxRecvDataSegmentLength=" BURST_LENGTH_TEXT
                "\nFirstBurstLength=" BURST_LENGTH_TEXT "\nMaxBurstLength=" BURST_LENGTH_TEXT "\n",
                settings->initiator, settings->target, digest, digest);
    size_t length = strlen(keys);
    for (size_t i = 0; i < length; i++)
        if (keys[i] == '\n')
            keys[i] = '\0';

    uint8_t header[HEADER_LENGTH], answer[TEXT_SIZE] = {0};
    begin_header(own, header, IMMEDIATE | PDU_LOGIN, OPERATIONAL_TO_FULL_FEATURE);
    header[AT_LUN] = RANDOM_SESSION_ID;
    link_send(&own->link, header, keys, length);
    converse(own, &(struct request){0}, header, answer);
    if (header[AT_DATA_NUMBER] != 0 || header[AT_FLAGS] != OPERATIONAL_TO_FULL_FEATURE)
        give_up("%s refuses the login", settings->portal);

    static const char agreed[] = "DataDigest=CRC32C";
    own->link.digests = memmem(answer, sizeof answer, agreed, sizeof agreed) != NULL;
    if (own->link.digests != settings->digests)
        give_up("%s does not agree to the digests", settings->portal);
}

static int connect_to(const char *portal)
{
    char host[INET_ADDRSTRLEN + sizeof ":65535"];
    text_copy(host, sizeof host, portal);
    char *colon = strchr(host, ':');
    uint64_t port;
    if (!colon || !parse_number(colon + 1, 10, UINT16_MAX, &port))
        give_up("%s is not ADDRESS:PORT", portal);
    *colon = '\0';

    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
    int connection = socket(AF_INET, SOCK_STREAM, 0);
    if (connection < 0 || inet_pton(AF_INET, host, &address.sin_addr) != 1 ||
        connect(connection, (struct sockaddr *)&address, sizeof address) < 0)
        give_up("cannot connect to %s", portal);
    return connection;
}

struct client *socket_client_new(const struct client_settings *settings)
{
    struct socket_client *own = malloc(sizeof *own);
    if (!own)
        give_up("out of memory");
    *own = (struct socket_client){{run, end}, .lun = (uint8_t)settings->lun};
    link_open(&own->link, connect_to(settings->portal));
    log_in(own, settings);
    return &own->client;
}
