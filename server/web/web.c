/* The HTTP server: libmicrohttpd, with a thread for each connection. */
#include "server/web/web.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/text.h"
#include "server/web/request.h"
#include "server/web/trace_stream.h"

enum { CONNECTIONS_MAX = 128, IDLE_SECONDS = 30 };

struct web {
    struct web_site shared;
    struct address address;
    struct MHD_Daemon *daemon;
};

/* A request's body, as it arrives. */
struct upload {
    char *data;
    size_t length;
};

static const struct {
    const char *name, *value;
} constant_headers[] = {
    {"Cache-Control", "no-store"},
    {"Content-Security-Policy", "default-src 'self'; style-src 'self' 'unsafe-inline'; "
                                "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"},
    {"Referrer-Policy", "same-origin"},
    {"X-Content-Type-Options", "nosniff"},
    /* Asks nginx not to hold the trace back. */
    {"X-Accel-Buffering", "no"},
};

static const char *header(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

static bool add_header(struct MHD_Response *response, const char *name, const char *value)
{
    return !value || MHD_add_response_header(response, name, value) == MHD_YES;
}

static bool add_headers(const struct web *web, struct MHD_Connection *connection,
                        struct MHD_Response *made, const struct web_response *response)
{
    const char *scheme = header(connection, "X-Forwarded-Proto");
    char cookie[256];

    text_format(cookie, sizeof cookie, "%s=%s; HttpOnly; SameSite=Lax%s", web->shared.cookie_name,
                web->shared.token.text, scheme && !strcmp(scheme, "https") ? "; Secure" : "");
    for (size_t i = 0; i < COUNT_OF(constant_headers); i++)
        if (!add_header(made, constant_headers[i].name, constant_headers[i].value))
            return false;
    return add_header(made, "Content-Type", response->content_type) &&
           add_header(made, "Allow", response->allow) &&
           add_header(made, "WWW-Authenticate",
                      response->status == MHD_HTTP_UNAUTHORIZED ? "Bearer" : NULL) &&
           add_header(made, "Location", response->status == MHD_HTTP_SEE_OTHER ? "./" : NULL) &&
           add_header(made, "Set-Cookie", response->logs_in ? cookie : NULL);
}

static enum MHD_Result respond(const struct web *web, struct MHD_Connection *connection,
                               struct web_response response)
{
    struct MHD_Response *made =
        response.trace ? trace_stream_response(web->shared.site, response.trace)
                       : MHD_create_response_from_buffer(response.length, (void *)response.body,
                                                         MHD_RESPMEM_MUST_COPY);
    free(response.owned);
    if (!made)
        return MHD_NO;

    enum MHD_Result result = add_headers(web, connection, made, &response)
                                 ? MHD_queue_response(connection, response.status, made)
                                 : MHD_NO;
    MHD_destroy_response(made);
    return result;
}

static struct web_request read_headers(const struct web *web, struct MHD_Connection *connection,
                                       const char *method, const char *path)
{
    return (struct web_request){
        .method = method,
        .path = path,
        .host = header(connection, "Host"),
        .origin = header(connection, "Origin"),
        .authorization = header(connection, "Authorization"),
        .content_type = header(connection, "Content-Type"),
        .cookie_token =
            MHD_lookup_connection_value(connection, MHD_COOKIE_KIND, web->shared.cookie_name),
        .query_token = MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "token"),
    };
}

static enum MHD_Result begin_request(const struct web *web, struct MHD_Connection *connection,
                                     const struct web_request *request, void **state)
{
    const char *declared = header(connection, "Content-Length");
    struct web_response refusal;
    uint64_t length;

    if (!web_admit(&web->shared, request, &refusal))
        return respond(web, connection, refusal);
    if (declared && !parse_number(declared, 10, CONTROL_REQUEST_MAX, &length))
        return respond(web, connection,
                       web_text(MHD_HTTP_CONTENT_TOO_LARGE, "A request is 1 MiB at most.\n"));
    *state = calloc(1, sizeof(struct upload));
    return *state ? MHD_YES : MHD_NO;
}

static enum MHD_Result take_upload(struct upload *upload, const char *data, size_t length)
{
    if (length > CONTROL_REQUEST_MAX - upload->length)
        return MHD_NO;
    char *grown = realloc(upload->data, upload->length + length);
    if (!grown)
        return MHD_NO;
    memcpy(grown + upload->length, data, length);
    *upload = (struct upload){grown, upload->length + length};
    return MHD_YES;
}

/* Called for the headers, for each piece of the body, and once more at its end. */
static enum MHD_Result handle(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *data,
                              size_t *length, void **state)
{
    const struct web *web = context;
    struct web_request request = read_headers(web, connection, method, path);
    struct upload *upload = *state;
    struct web_response response;

    (void)version;
    if (!upload)
        return begin_request(web, connection, &request, state);
    if (*length) {
        size_t piece = *length;
        *length = 0;
        return take_upload(upload, data, piece);
    }
    request.body = upload->data ? upload->data : "";
    request.body_length = upload->length;
    web_answer(&web->shared, &request, &response);
    return respond(web, connection, response);
}

static void end_request(void *context, struct MHD_Connection *connection, void **state,
                        enum MHD_RequestTerminationCode reason)
{
    struct upload *upload = *state;

    (void)context, (void)connection, (void)reason;
    if (upload)
        free(upload->data);
    free(upload);
    *state = NULL;
}

static int start(struct web *web, const struct web_config *config, struct error *error)
{
    int fd = address_listen(&web->address, error);
    if (fd == -EADDRINUSE && config->any_port_will_do) {
        address_set_port(&web->address, 0);
        fd = address_listen(&web->address, error);
    }
    if (fd < 0) {
        error_prefix(error, "web panel");
        return fd;
    }

    /* Browsers share cookies between the ports of a host. */
    text_format(web->shared.cookie_name, sizeof web->shared.cookie_name, "tapeyard-%u",
                address_port(&web->address));
    web->daemon = MHD_start_daemon(
        MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL,
        handle, web, MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
        (unsigned)CONNECTIONS_MAX, MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS,
        MHD_OPTION_NOTIFY_COMPLETED, end_request, NULL, MHD_OPTION_END);
    return web->daemon ? 0 : failure(error, EAGAIN, "cannot start the web panel's thread");
}

int web_open(struct site *site, const struct web_config *config, struct web **opened,
             struct error *error)
{
    struct web *web = calloc(1, sizeof *web);
    if (!web)
        return failure_errno(error, ENOMEM, "cannot start the web panel");
    web->shared.site = site;
    web->address = config->address;

    int result = token_load(site->data_dir, &web->shared.token, error);
    if (result == 0)
        result = start(web, config, error);
    if (result < 0)
        free(web);
    else
        *opened = web;
    return result;
}

void web_close(struct web *web)
{
    if (web)
        MHD_stop_daemon(web->daemon);
    free(web);
}

void web_print_greeting(const struct web *web)
{
    struct address_text address = format_address(&web->address);

    /* Anything but a terminal may be a log that others read. */
    if (isatty(STDOUT_FILENO))
        printf("web panel at http://%s/?token=%s\n", address.text, web->shared.token.text);
    else
        printf("web panel at http://%s/ with the token in %s\n", address.text,
               web->shared.token.path);
}
