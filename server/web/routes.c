/* What each path answers. */
#include <errno.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <strings.h>

#include "server/site.h"
#include "server/web/assets.h"
#include "server/web/metrics.h"
#include "server/web/request.h"

#define JSON_TYPE "application/json"

static struct web_response owned_body(unsigned status, const char *content_type, char *body)
{
    if (!body)
        return web_text(MHD_HTTP_SERVICE_UNAVAILABLE, "Out of memory.\n");
    return (struct web_response){status, content_type, body, strlen(body), .owned = body};
}

static unsigned status_of(const json_t *answer)
{
    const char *code = json_string_value(json_object_get(json_object_get(answer, "error"), "code"));

    if (!code)
        return MHD_HTTP_OK;
    if (!strcmp(code, "invalid"))
        return MHD_HTTP_BAD_REQUEST;
    if (!strcmp(code, "not-found"))
        return MHD_HTTP_NOT_FOUND;
    return strcmp(code, "failed") ? MHD_HTTP_CONFLICT : MHD_HTTP_INTERNAL_SERVER_ERROR;
}

/* Takes over the answer. */
static struct web_response json_response(json_t *answer)
{
    struct web_response response =
        owned_body(status_of(answer), JSON_TYPE, answer ? json_dumps(answer, JSON_COMPACT) : NULL);
    json_decref(answer);
    return response;
}

static struct web_response call_control(struct site *site, const struct web_request *request)
{
    return json_response(
        control_call_text(site, request->body, request->body_length, &(struct control_caller){0}));
}

static struct web_response follow_trace(struct site *site, const struct web_request *request)
{
    struct web_response response = {MHD_HTTP_OK, "application/x-ndjson"};
    struct error error;
    json_t *filter = json_loadb(request->body, request->body_length, JSON_REJECT_DUPLICATES, NULL);

    int result = json_is_object(filter)
                     ? control_trace_open(site, filter, &response.trace, &error)
                     : failure(&error, EINVAL, "the filter must be a JSON object, such as {}");
    json_decref(filter);
    return result < 0 ? json_response(control_failure(result, &error)) : response;
}

static struct web_response report_metrics(struct site *site, const struct web_request *request)
{
    (void)request;
    return owned_body(MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", metrics_text(site));
}

static struct web_response report_health(struct site *site, const struct web_request *request)
{
    bool all_in_service = true;

    (void)request;
    site_enter(site);
    const struct library_config *libraries = site->config->libraries.items;
    for (size_t i = 0; i < site->config->libraries.count; i++)
        all_in_service &= site_library(site, libraries[i].name, NULL) != NULL;
    site_leave(site);

    if (site->stopping)
        return web_text(MHD_HTTP_SERVICE_UNAVAILABLE, "stopping\n");
    if (!all_in_service)
        return web_text(MHD_HTTP_SERVICE_UNAVAILABLE, "a library is out of service\n");
    return web_text(MHD_HTTP_OK, "ok\n");
}

static struct web_response serve_file(struct site *site, const struct web_request *request)
{
    (void)site;
    if (strcmp(request->path, "/") != 0)
        return asset_response(request->path);
    if (request->query_token)
        return (struct web_response){MHD_HTTP_SEE_OTHER, .logs_in = true};
    return asset_response("/index.html");
}

static const struct route {
    const char *path; /* null for all others */
    bool takes_json;
    struct web_response (*answer)(struct site *site, const struct web_request *request);
} routes[] = {
    {"/api", true, call_control},        {"/api/trace", true, follow_trace},
    {"/metrics", false, report_metrics}, {"/health", false, report_health},
    {NULL, false, serve_file},
};

static bool method_fits(const struct route *route, const char *method)
{
    if (route->takes_json)
        return !strcmp(method, MHD_HTTP_METHOD_POST);
    return !strcmp(method, MHD_HTTP_METHOD_GET) || !strcmp(method, MHD_HTTP_METHOD_HEAD);
}

void web_answer(const struct web_site *web, const struct web_request *request,
                struct web_response *response)
{
    const struct route *route = routes;
    while (route->path && strcmp(route->path, request->path) != 0)
        route++;

    if (!method_fits(route, request->method)) {
        *response = web_text(MHD_HTTP_METHOD_NOT_ALLOWED, "That method is not for this path.\n");
        response->allow = route->takes_json ? "POST" : "GET, HEAD";
    } else if (route->takes_json &&
               (!request->content_type ||
                strncasecmp(request->content_type, JSON_TYPE, strlen(JSON_TYPE)) != 0)) {
        *response = web_text(MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
                             "Send the header \"Content-Type: " JSON_TYPE "\".\n");
    } else {
        *response = route->answer(web->site, request);
        response->logs_in &= token_matches(&web->token, request->query_token);
    }
}
