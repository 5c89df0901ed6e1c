/* Control requests, a line each, and HTTP requests as the HTTP library hands them over. */
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "server/web/request.h"
#include "tests/fuzz/stage.h"

#define TOKEN "0123456789abcdef0123456789abcdef"

enum {
    EVENTS_MOST = 100,
    HTTP_LINES = 8,
};

/* With ' for ". */
static const char *const examples[] = {
    "{'command':'status','library':'main','brief':true,'known':['1']}",
    "{'command':'events','after':1}",
    "{'command':'panel','library':'main','action':'move','arguments':['slot2','mailslot1']}",
    "{'command':'panel','library':'main','action':'remove','arguments':['ty0002l8']}\n"
    "{'command':'tape-list','shelf':true}",
    "{'command':'tape-list','library':'main','barcode':'TY0001L8'}",
    "{'command':'tape-create','library':'main','count':2,'capacity':'1 GB','worm':true}",
    "{'command':'tape-create','library':'main','barcodes':['A98L8'],'count':3,'cleaning':null}",
    "{'command':'tape-protect','barcode':'TY0002L8'}\n"
    "{'command':'tape-delete','barcode':'TY0002L8','force':false}\n"
    "{'command':'tape-unprotect','barcode':'TY0002L8'}",
    "{'command':'tape-import','library':'main','barcode':'I1','capacity':1000000}\n"
    "{'command':'tape-dump','barcode':'I1'}\n{'command':'tape-verify','barcode':'I1'}",
    "{'command':'tape-export','barcode':'TY0002L8','format':'aws','partition':0}",
    "{'command':'fault-add','library':'main','device':'drive1','name':'f','on':'write',"
    "'sense':'3/0C/00','after':1,'count':2,'probability':0.5,'seed':1,'deferred':true}\n"
    "{'command':'fault-list','library':'main'}\n{'command':'fault-clear','name':'f'}",
    "{'command':'fault-add','library':'main','device':'changer','status':'busy','delay':'2s'}",
    "{'command':'fault-add','library':'main','device':'drive1','scenario':'early-end','bytes':9}",
    "{'command':'fault-add','library':'main','device':'changer','scenario':'picker-jam'}\n"
    "{'command':'fault-clear','id':1}",
    "{'command':'scenarios'}",
    "{'command':'trace','library':'main','device':'adc1','on':'0x12','failures':true,'count':1}",
    "{'command':'vault-push','barcode':'TY0002L8','evict':true}\n{'command':'vault-list'}",
};

/* Nobody waits for a trace, which would never end. */
static int take_event(void *count, const json_t *event)
{
    bool is_enough = ++*(unsigned *)count > EVENTS_MOST || json_object_get(event, "notice");
    return is_enough ? -ECANCELED : 0;
}

static void run_control(struct reader *input)
{
    static const char image[] = "\2\0\0\0ab\2\0\0\0\0\0\0\0";
    struct site *site = stage_standing(stage_config(usual_models(), ""));
    int file = memfd_create("image", MFD_CLOEXEC);
    unsigned events = 0;
    struct control_caller caller = {take_event, &events, &file, 1};
    bool has_changed = false;

    require(pwrite(file, LITERAL(image), 0) > 0);
    while (reader_left(input) > 0) {
        const char *line = (const char *)input->data + input->at;
        const char *end = memchr(line, '\n', reader_left(input));
        size_t length = end ? (size_t)(end - line) : reader_left(input);
        has_changed |= stage_request(site, line, length, &caller);
        take_span(input, length + 1);
    }
    close(file);
    if (has_changed)
        stage_spoil();
}

static void sow_json(const char *text)
{
    for (; *text; text++)
        put_byte(&seed, *text == '\'' ? '"' : (unsigned)*text);
    seed_end();
}

static void sow_control(void)
{
    for (size_t i = 0; i < COUNT_OF(examples); i++)
        sow_json(examples[i]);
}

/* In memory of just its size. Null for an empty one, which stands for a header that is absent. */
static char *take_header(struct reader *input)
{
    struct reader part;
    take_part(input, &part);
    return part.length ? strndup((const char *)part.data, part.length) : NULL;
}

static void check_response(const struct web_request *request, struct web_response *response)
{
    require(response->status >= 200 && response->status < 600);
    require(response->length == 0 || (response->content_type && response->body));
    require(!response->logs_in || !strcmp(request->query_token, TOKEN));
    if (response->trace) {
        json_decref(control_trace_read(response->trace));
        control_trace_close(response->trace);
    }
    free(response->owned);
}

static void run_http(struct reader *input)
{
    static struct web_site web = {.token.text = TOKEN};
    char *lines[HTTP_LINES];
    struct web_response response;

    web.site = stage_standing(stage_config(usual_models(), ""));
    for (size_t i = 0; i < HTTP_LINES; i++)
        lines[i] = take_header(input);
    bool has_token = memmem(input->data, input->at, LITERAL(TOKEN)) != NULL;
    struct web_request request = {lines[0] ? lines[0] : "",
                                  lines[1] ? lines[1] : "",
                                  lines[2],
                                  lines[3],
                                  lines[4],
                                  lines[5],
                                  lines[6],
                                  lines[7]};

    if (web_admit(&web, &request, &response)) {
        require(has_token || !strcmp(request.path, "/health"));
        request.body = (const char *)take_rest(input, &request.body_length);
        web_answer(&web, &request, &response);
    } else {
        require(response.status == 401 || response.status == 403);
    }
    check_response(&request, &response);
    if (response.status == 200 && !strcmp(request.path, "/api"))
        stage_spoil();
    for (size_t i = 0; i < HTTP_LINES; i++)
        free(lines[i]);
}

static void sow_http(void)
{
    static const char *const requests[][HTTP_LINES + 1] = {
        {"GET", "/health"},
        {"GET", "/", "localhost:8260"},
        {"GET", "/", "[::1]:80", [7] = TOKEN},
        {"HEAD", "/index.html", "127.0.0.1", [6] = TOKEN},
        {"GET", "/metrics", "localhost", NULL, ("Bearer " TOKEN)},
        {"POST", "/api", "localhost", "http://localhost", NULL, "application/json", TOKEN, NULL,
         "{'command':'tape-list'}"},
        {"POST", "/api/trace", "localhost", NULL, ("Bearer " TOKEN), "application/json", NULL, NULL,
         "{'device':'drive1','library':'main','count':1}"},
    };

    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        for (size_t line = 0; line < HTTP_LINES; line++) {
            if (requests[i][line])
                put_bytes(&seed, requests[i][line], strlen(requests[i][line]));
            seed_next_part();
        }
        sow_json(requests[i][HTTP_LINES] ? requests[i][HTTP_LINES] : "");
    }
}

const struct harness control_harness = {"control", run_control, sow_control};
const struct harness http_harness = {"http", run_http, sow_http};
