/* A request and its response, apart from the HTTP library. Each has a thread of its own. */
#pragma once

#include <string.h>

#include "server/control/control.h"
#include "server/web/token.h"

/* Fixed once the server runs. */
struct web_site {
    struct site *site;
    struct token token;
    char cookie_name[32];
};

/* A header that is absent is null. */
struct web_request {
    const char *method, *path;
    const char *host, *origin, *authorization, *content_type;
    const char *cookie_token, *query_token;
    const char *body;
    size_t body_length;
};

struct web_response {
    unsigned status;
    const char *content_type;
    const char *body;
    size_t length;
    char *owned;                 /* the body, when it is to be freed */
    struct control_trace *trace; /* to be streamed as the body, and closed */
    const char *allow;
    bool logs_in; /* sets the cookie, and sends the browser on to the page */
};

/* Judges the headers, before any body is read. False when it has filled in a refusal. */
MUST_CHECK bool web_admit(const struct web_site *web, const struct web_request *request,
                          struct web_response *response);
/* For a request that was admitted. */
void web_answer(const struct web_site *web, const struct web_request *request,
                struct web_response *response);

static inline struct web_response web_text(unsigned status, const char *text)
{
    return (struct web_response){status, "text/plain; charset=utf-8", text, strlen(text)};
}
