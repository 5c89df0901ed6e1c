#include "iscsi/address.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

enum { HOST_SIZE = 256 };

static bool is_v6(const struct address *address)
{
    return address->any.sa_family == AF_INET6;
}

static const uint8_t *host_bytes(const struct address *address)
{
    return is_v6(address) ? address->v6.sin6_addr.s6_addr : (const uint8_t *)&address->v4.sin_addr;
}

static unsigned host_bits(const struct address *address)
{
    return is_v6(address) ? 128 : 32;
}

static bool parse_numeric_host(const char *host, struct address *address)
{
    *address = (struct address){.v6 = {.sin6_family = AF_INET6}};
    if (inet_pton(AF_INET6, host, &address->v6.sin6_addr) == 1)
        return true;
    address->v4.sin_family = AF_INET;
    return inet_pton(AF_INET, host, &address->v4.sin_addr) == 1;
}

static int look_up(const char *host, bool in_brackets, struct address *address, struct error *error)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;

    if (in_brackets) {
        hints.ai_family = AF_INET6;
        hints.ai_flags = AI_NUMERICHOST;
    } else if (host[strspn(host, "0123456789.")] == '\0') {
        /* The resolver would take "10.1" for 10.0.0.1. */
        return parse_numeric_host(host, address)
                   ? 0
                   : failure(error, EINVAL, "'%s' is not an IPv4 address", host);
    }
    int result = getaddrinfo(host, NULL, &hints, &found);
    if (result && in_brackets)
        return failure(error, EINVAL, "'%s' is not an IPv6 address", host);
    if (result)
        return failure(error, EINVAL, "cannot find the address of '%s': %s", host,
                       gai_strerror(result));

    const struct addrinfo *chosen = found;
    for (const struct addrinfo *each = found->ai_next; each; each = each->ai_next)
        if (each->ai_family == AF_INET && chosen->ai_family != AF_INET)
            chosen = each;
    memset(address, 0, sizeof *address);
    memcpy(address, chosen->ai_addr, MIN(chosen->ai_addrlen, sizeof *address));
    freeaddrinfo(found);
    return 0;
}

int address_parse(const char *text, uint16_t default_port, struct address *address,
                  struct error *error)
{
    bool in_brackets = text[0] == '[';
    const char *start = text + in_brackets;
    size_t length = strcspn(start, in_brackets ? "]" : ":");
    const char *rest = start + length + (start[length] == ']');
    uint64_t port = default_port;
    char host[HOST_SIZE];

    if (!in_brackets && strchr(text, ':') != strrchr(text, ':'))
        return failure(error, EINVAL, "'%s': put an IPv6 address in brackets, as in [::1]:%u", text,
                       default_port);
    if (!length || length >= sizeof host || (in_brackets && !start[length]) ||
        (*rest && *rest != ':'))
        return failure(error, EINVAL, "'%s' is not an address such as 127.0.0.1:%u or [::1]:%u",
                       text, default_port, default_port);
    if (*rest && !parse_number(rest + 1, 10, UINT16_MAX, &port))
        return failure(error, EINVAL, "'%s': the port must be a number from 0 to 65535", text);

    text_copy(host, length + 1, start);
    int result = look_up(host, in_brackets, address, error);
    if (result == 0)
        address_set_port(address, (uint16_t)port);
    return result;
}

socklen_t address_length(const struct address *address)
{
    return is_v6(address) ? sizeof address->v6 : sizeof address->v4;
}

uint16_t address_port(const struct address *address)
{
    return ntohs(is_v6(address) ? address->v6.sin6_port : address->v4.sin_port);
}

void address_set_port(struct address *address, uint16_t port)
{
    *(is_v6(address) ? &address->v6.sin6_port : &address->v4.sin_port) = htons(port);
}

bool address_is_loopback(const struct address *address)
{
    return is_v6(address) ? IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr)
                          : host_bytes(address)[0] == IN_LOOPBACKNET;
}

bool address_is_wildcard(const struct address *address)
{
    return is_v6(address) ? IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr)
                          : address->v4.sin_addr.s_addr == htonl(INADDR_ANY);
}

bool address_same_host(const struct address *one, const struct address *other)
{
    return network_contains(&(struct network){*one, host_bits(one)}, other);
}

struct address_text format_address(const struct address *address)
{
    struct address_text result;
    char host[INET6_ADDRSTRLEN] = "?";

    inet_ntop(address->any.sa_family, host_bytes(address), host, sizeof host);
    text_format(result.text, sizeof result.text, is_v6(address) ? "[%s]:%u" : "%s:%u", host,
                address_port(address));
    return result;
}

static int explain_listen_failure(const struct address *address, int code, struct error *error)
{
    struct address_text where = format_address(address);

    if (code == EADDRINUSE)
        return failure(error, code,
                       "cannot listen on %s: the port is in use; stop the program that has it, or "
                       "choose another port",
                       where.text);
    if (code == EADDRNOTAVAIL)
        return failure(error, code, "cannot listen on %s: this machine has no such address",
                       where.text);
    return failure_errno(error, code, "cannot listen on %s", where.text);
}

int address_listen(struct address *address, struct error *error)
{
    static const int on = 1;
    int family = address->any.sa_family;
    socklen_t length = address_length(address);

    int listening = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listening < 0)
        return explain_listen_failure(address, errno, error);
    /* [::] leaves IPv4 alone, so that 0.0.0.0 can be listed beside it. */
    if (setsockopt(listening, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) < 0 ||
        (family == AF_INET6 && setsockopt(listening, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on)) ||
        bind(listening, &address->any, length) < 0 || listen(listening, SOMAXCONN) < 0 ||
        getsockname(listening, &address->any, &length) < 0) {
        int result = explain_listen_failure(address, errno, error);
        close(listening);
        return result;
    }
    return listening;
}

static bool bit_of(const struct address *address, unsigned bit)
{
    return host_bytes(address)[bit / 8] & 0x80 >> bit % 8;
}

int network_parse(const char *text, struct network *network, struct error *error)
{
    const char *slash = text + strcspn(text, "/");
    bool in_brackets = text[0] == '[' && slash[-1] == ']';
    size_t length = (size_t)(slash - text) - (in_brackets ? 2 : 0);
    char host[INET6_ADDRSTRLEN];

    text_copy(host, MIN(length + 1, sizeof host), text + in_brackets);
    if (length >= sizeof host || !parse_numeric_host(host, &network->base))
        return failure(error, EINVAL, "'%s' is not an address, or a network such as 192.0.2.0/24",
                       text);

    unsigned bits = host_bits(&network->base);
    uint64_t prefix_length = bits;
    if (*slash && !parse_number(slash + 1, 10, bits, &prefix_length))
        return failure(error, EINVAL, "'%s': the prefix length must be from 0 to %u", text, bits);
    network->prefix_length = (unsigned)prefix_length;
    return 0;
}

bool network_contains(const struct network *network, const struct address *address)
{
    if (network->base.any.sa_family != address->any.sa_family)
        return false;
    for (unsigned bit = 0; bit < network->prefix_length; bit++)
        if (bit_of(&network->base, bit) != bit_of(address, bit))
            return false;
    return true;
}
