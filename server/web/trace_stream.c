#include "server/web/trace_stream.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/thread.h"
#include "server/site.h"

/* One batch in each interval is as much as a page can show. The rest is reported as dropped. */
#define POLL_INTERVAL (100 * MILLISECOND)

/* The connection's thread's. */
struct trace_stream {
    struct site *site;
    struct control_trace *trace;
    char *text;
    size_t length, sent;
};

static void end_stream(void *context)
{
    struct trace_stream *stream = context;

    control_trace_close(stream->trace);
    free(stream->text);
    free(stream);
}

static bool fetch_lines(struct trace_stream *stream)
{
    json_t *items = control_trace_read(stream->trace), *item;
    size_t index;

    free(stream->text);
    stream->text = NULL;
    stream->sent = 0;
    FILE *out = items ? open_memstream(&stream->text, &stream->length) : NULL;
    bool whole = out != NULL;
    json_array_foreach(items, index, item)
        whole = whole && json_dumpf(item, out, JSON_COMPACT) == 0 && fputc('\n', out) != EOF;
    /* Only a write shows that the reader has gone. */
    if (whole && json_array_size(items) == 0)
        whole = fputc('\n', out) != EOF;
    json_decref(items);
    return out && fclose(out) == 0 && whole;
}

static ssize_t read_stream(void *context, uint64_t position, char *buffer, size_t room)
{
    struct trace_stream *stream = context;

    if (stream->sent == stream->length) {
        if (position > 0)
            thread_sleep(POLL_INTERVAL);
        if (stream->site->stopping)
            return MHD_CONTENT_READER_END_OF_STREAM;
        if (!fetch_lines(stream))
            return MHD_CONTENT_READER_END_WITH_ERROR;
    }
    size_t length = MIN(room, stream->length - stream->sent);
    memcpy(buffer, stream->text + stream->sent, length);
    stream->sent += length;
    return (ssize_t)length;
}

struct MHD_Response *trace_stream_response(struct site *site, struct control_trace *trace)
{
    struct trace_stream *stream = malloc(sizeof *stream);
    if (!stream) {
        control_trace_close(trace);
        return NULL;
    }
    *stream = (struct trace_stream){site, trace};

    struct MHD_Response *response = MHD_create_response_from_callback(
        MHD_SIZE_UNKNOWN, 16 * KIB, read_stream, stream, end_stream);
    if (!response)
        end_stream(stream);
    return response;
}
