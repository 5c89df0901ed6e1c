/* The benchmark's initiators. Each sends one command and waits for it, as tape drivers do. */
#pragma once

#include "base/util.h"

/* Says why on standard error, and ends the benchmark. */
PRINTF_LIKE(1) _Noreturn void give_up(const char *format, ...);

struct request {
    uint8_t cdb[12];
    uint8_t *data;
    size_t length;
    bool sends; /* the data, rather than receiving it */
};

struct client {
    /* Whether the status was GOOD. */
    bool (*run)(struct client *client, const struct request *request);
    /* Logs out, and frees the client. */
    void (*end)(struct client *client);
};

struct client_settings {
    const char *portal, *target, *initiator;
    unsigned lun;
    bool digests;
};

/* Through libiscsi, which has no data digest. */
struct client *library_client_new(const struct client_settings *settings);
/* Straight on an IPv4 socket, with both digests or neither. */
struct client *socket_client_new(const struct client_settings *settings);
