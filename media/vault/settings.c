#include "media/vault/settings.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

#define LETTERS_AND_DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
#define NAME_CHARACTERS LETTERS_AND_DIGITS "-._"

enum {
    ATTEMPTS_USUAL = 6,
    ATTEMPTS_MAX = 100,
    TIMEOUT_USUAL = 60,
    TIMEOUT_MAX = 3600,
};

struct endpoint {
    const char *scheme;
    char host[256], port[8]; /* an IPv6 address keeps its brackets, and the port its colon */
};

static bool is_made_of(const char *text, const char *characters)
{
    return text[strspn(text, characters)] == '\0';
}

static bool parse_port(const char *text, struct endpoint *endpoint)
{
    size_t length = strcspn(text, "/");
    if (length >= sizeof endpoint->port || !is_made_of(text + length, "/"))
        return false;
    memcpy(endpoint->port, text, length);
    uint64_t port;
    return length == 0 ||
           (text[0] == ':' && parse_number(endpoint->port + 1, 10, UINT16_MAX, &port) && port > 0);
}

static bool parse_endpoint(const char *text, struct endpoint *endpoint)
{
    *endpoint = (struct endpoint){strncasecmp(text, "https", 5) ? "http://" : "https://"};
    if (strncasecmp(text, endpoint->scheme, strlen(endpoint->scheme)) != 0)
        return false;
    const char *host = text + strlen(endpoint->scheme);
    size_t length = strspn(host, NAME_CHARACTERS);
    if (host[0] == '[') {
        length = 1 + strspn(host + 1, "0123456789abcdefABCDEF:.");
        if (host[length++] != ']')
            return false;
    }
    memcpy(endpoint->host, host, length);
    return length > 0 && parse_port(host + length, endpoint);
}

static bool is_address(const char *host)
{
    return host[0] == '[' || inet_pton(AF_INET, host, &(struct in_addr){0}) == 1;
}

static bool is_loopback(const char *host)
{
    const char *dot = strrchr(host, '.');
    if (is_address(host))
        return !strncmp(host, "127.", 4) || !strcmp(host, "[::1]");
    return !strcasecmp(dot ? dot + 1 : host, "localhost");
}

/* So that a key needs no escaping, and no proxy or store tidies it into another. */
static bool is_plain_path(const char *path)
{
    return is_made_of(path, NAME_CHARACTERS "/") && path[0] != '/' && path[0] != '.' &&
           !strstr(path, "//") && !strstr(path, "/.");
}

static bool is_one_word(const char *text)
{
    for (; *text; text++)
        if (*text <= ' ' || *text > '~')
            return false;
    return true;
}

static int refuse(const char *name, const char *rule, const char **key, struct error *error)
{
    *key = name;
    return failure(error, EINVAL, "the vault's %s %s", name, rule);
}

static int check_credentials(const struct vault_settings *settings, const char **key,
                             struct error *error)
{
    static const char rule[] = "may hold only printable characters, without spaces";
    if (!is_one_word(settings->access_key))
        return refuse("access_key", rule, key, error);
    if (!is_one_word(settings->secret_key))
        return refuse("secret_key", rule, key, error);
    if (!is_one_word(settings->session_token))
        return refuse("session_token", rule, key, error);
    if (settings->access_key[0] && !settings->secret_key[0])
        return refuse("access_key", "needs a secret_key", key, error);
    if (settings->secret_key[0] && !settings->access_key[0])
        return refuse("secret_key", "needs an access_key", key, error);
    return 0;
}

int vault_settings_check(const struct vault_settings *settings, const char **key,
                         struct error *error)
{
    struct endpoint endpoint;
    if (!parse_endpoint(settings->endpoint, &endpoint))
        return refuse("endpoint",
                      "must be https://HOST or http://HOST, perhaps with a port, but with no "
                      "user, bucket or path",
                      key, error);
    if (!settings->bucket[0] || !is_plain_path(settings->bucket) || strchr(settings->bucket, '/'))
        return refuse("bucket", "must be a name of letters, digits, '-', '.' and '_'", key, error);
    if (!is_made_of(settings->region, NAME_CHARACTERS))
        return refuse("region", "must be a name such as us-east-1", key, error);
    if (!is_plain_path(settings->prefix))
        return refuse("prefix", "must be a path such as tapes/site-1, without spaces", key, error);
    if (settings->virtual_host && is_address(endpoint.host))
        return refuse("addressing", "cannot be virtual-host when the endpoint is an IP address",
                      key, error);
    if (settings->ca_file[0] && strcmp(endpoint.scheme, "https://") != 0)
        return refuse("ca_file", "needs an https:// endpoint", key, error);
    if (settings->attempts > ATTEMPTS_MAX)
        return refuse("attempts", "must be from 1 to 100", key, error);
    if (settings->timeout > TIMEOUT_MAX)
        return refuse("timeout", "must be from 1 to 3600 seconds", key, error);
    return check_credentials(settings, key, error);
}

static void take_variable(char *to, size_t size, const char *name)
{
    const char *value = getenv(name);
    text_copy(to, size, value ? value : "");
}

void vault_settings_complete(struct vault_settings *settings)
{
    if (!settings->access_key[0] && !settings->secret_key[0]) {
        take_variable(settings->access_key, sizeof settings->access_key, "AWS_ACCESS_KEY_ID");
        take_variable(settings->secret_key, sizeof settings->secret_key, "AWS_SECRET_ACCESS_KEY");
        take_variable(settings->session_token, sizeof settings->session_token, "AWS_SESSION_TOKEN");
    }
    if (!settings->region[0])
        text_copy(settings->region, sizeof settings->region, "us-east-1");
    if (!settings->attempts)
        settings->attempts = ATTEMPTS_USUAL;
    if (!settings->timeout)
        settings->timeout = TIMEOUT_USUAL;
    size_t length = strlen(settings->prefix);
    if (length > 0 && settings->prefix[length - 1] == '/')
        settings->prefix[length - 1] = '\0';
}

int vault_settings_address(const struct vault_settings *settings, struct vault_address *address,
                           struct error *error)
{
    struct endpoint endpoint;
    if (!parse_endpoint(settings->endpoint, &endpoint))
        return failure(error, EINVAL, "the vault's endpoint is not a URL");
    address->is_loopback = is_loopback(endpoint.host);
    if (settings->virtual_host)
        text_format(address->url, sizeof address->url, "%s%s.%s%s/", endpoint.scheme,
                    settings->bucket, endpoint.host, endpoint.port);
    else
        text_format(address->url, sizeof address->url, "%s%s%s/%s/", endpoint.scheme, endpoint.host,
                    endpoint.port, settings->bucket);
    return 0;
}
