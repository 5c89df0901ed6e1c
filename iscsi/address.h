/* TCP addresses and IP networks, as people write them. */
#pragma once

#include <netinet/in.h>

#include "base/error.h"

enum { ISCSI_DEFAULT_PORT = 3260 };

struct address {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    };
};

/*
 * "192.0.2.1:3260", "[2001:db8::1]:3260" or "host.example:3260"; the port may be left out. A name
 * is looked up, which may wait, and stands for its first address, IPv4 before IPv6.
 */
MUST_CHECK int address_parse(const char *text, uint16_t default_port, struct address *address,
                             struct error *error);

socklen_t address_length(const struct address *address);
uint16_t address_port(const struct address *address);
void address_set_port(struct address *address, uint16_t port);
bool address_is_loopback(const struct address *address);
/* 0.0.0.0 or [::] */
bool address_is_wildcard(const struct address *address);
/* Whatever their ports. */
bool address_same_host(const struct address *one, const struct address *other);

struct address_text {
    char text[INET6_ADDRSTRLEN + sizeof "[]:65535"];
};

/* "[::1]:3260". Use as format_address(a).text within one expression. */
struct address_text format_address(const struct address *address);

/* Returns a non-blocking listening socket, or -errno. Fills in the port that was picked for 0. */
MUST_CHECK int address_listen(struct address *address, struct error *error);

struct network {
    struct address base;
    unsigned prefix_length;
};

/* "192.0.2.0/24", "2001:db8::/32", or one address. */
MUST_CHECK int network_parse(const char *text, struct network *network, struct error *error);
bool network_contains(const struct network *network, const struct address *address);
