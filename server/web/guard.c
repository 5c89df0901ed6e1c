/* Who may ask: the Host and Origin headers, and the token. */
#include <arpa/inet.h>
#include <microhttpd.h>
#include <strings.h>

#include "base/text.h"
#include "server/site.h"
#include "server/web/assets.h"
#include "server/web/request.h"

/* "name:80" or "[::1]:80" without the port and the brackets. */
static bool name_of(const char *authority, char name[WEB_HOST_SIZE])
{
    bool bracketed = authority[0] == '[';
    const char *start = authority + bracketed;
    size_t length = strcspn(start, bracketed ? "]" : ":");
    if (length >= WEB_HOST_SIZE || (bracketed && !start[length]))
        return false;

    const char *port = start + length + bracketed;
    uint64_t number;
    text_copy(name, length + 1, start);
    return !*port || (*port == ':' && parse_number(port + 1, 10, UINT16_MAX, &number));
}

static bool is_configured(struct site *site, const char *name)
{
    bool found = false;

    site_enter(site);
    const struct list *hosts = &site->config->web.hosts;
    for (size_t i = 0; i < hosts->count && !found; i++)
        found = !strcasecmp(((const struct web_host *)hosts->items)[i].name, name);
    site_leave(site);
    return found;
}

/* Another site can point a name of its own at us, but cannot borrow an address or localhost. */
static bool host_is_ours(struct site *site, const char *host)
{
    char name[WEB_HOST_SIZE];
    struct in6_addr address;

    return host && name_of(host, name) &&
           (inet_pton(AF_INET, name, &address) == 1 || inet_pton(AF_INET6, name, &address) == 1 ||
            !strcasecmp(name, "localhost") || is_configured(site, name));
}

static bool origin_is_ours(const struct web_request *request)
{
    const char *separator = strstr(request->origin, "://");
    return separator && !strcasecmp(separator + strlen("://"), request->host);
}

static const char *bearer_token(const char *authorization)
{
    static const char scheme[] = "Bearer ";
    bool is_bearer = authorization && !strncasecmp(authorization, scheme, strlen(scheme));
    return is_bearer ? authorization + strlen(scheme) : NULL;
}

static bool has_token(const struct web_site *web, const struct web_request *request)
{
    /* A browser adds the cookie to any site's requests, so a change must show where it is from. */
    bool cookie_counts = request->origin || strcmp(request->method, MHD_HTTP_METHOD_POST) != 0;

    return token_matches(&web->token, bearer_token(request->authorization)) ||
           token_matches(&web->token, request->query_token) ||
           (cookie_counts && token_matches(&web->token, request->cookie_token));
}

static struct web_response ask_for_token(const char *path)
{
    if (strcmp(path, "/") != 0)
        return web_text(MHD_HTTP_UNAUTHORIZED,
                        "Send the header \"Authorization: Bearer TOKEN\". The token is in the file "
                        "web-token in the data directory.\n");

    struct web_response response = asset_response("/login.html");
    response.status = MHD_HTTP_UNAUTHORIZED;
    return response;
}

bool web_admit(const struct web_site *web, const struct web_request *request,
               struct web_response *response)
{
    if (!strcmp(request->path, "/health"))
        return true;

    if (!host_is_ours(web->site, request->host))
        *response = web_text(MHD_HTTP_FORBIDDEN, "Use the server's address, or add this host name "
                                                 "to web_hosts in its [server] section.\n");
    else if (request->origin && !origin_is_ours(request))
        *response = web_text(MHD_HTTP_FORBIDDEN, "The request comes from another site. A proxy "
                                                 "must pass the Host header on unchanged.\n");
    else if (!has_token(web, request))
        *response = ask_for_token(request->path);
    else
        return true;
    return false;
}
