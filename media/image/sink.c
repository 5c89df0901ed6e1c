#include "media/image/sink.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/bytes.h"

enum { POLL_MS = 100 };

/* A pipe gets only what it takes without waiting, so that a reader who stalls can be left. */
static ssize_t write_some(const struct sink *sink, const uint8_t *bytes, size_t length)
{
    int ready = 1;
    if (!sink->is_file) {
        ready = poll(&(struct pollfd){.fd = sink->fd, .events = POLLOUT}, 1, POLL_MS);
        length = MIN(length, PIPE_BUF);
    }
    if (ready == 0)
        return progress_report(sink->progress, sink->bytes_done, sink->bytes_in_all);
    ssize_t written = ready < 0 ? -1 : write(sink->fd, bytes, length);
    if (written < 0)
        return errno == EINTR || errno == EAGAIN ? 0 : -errno;
    return written == 0 ? -EIO : written;
}

static void drain(struct sink *sink)
{
    for (size_t done = 0; done < sink->length && !sink->failure;) {
        ssize_t written = write_some(sink, sink->buffer + done, sink->length - done);
        if (written < 0)
            sink->failure = (int)written;
        else
            done += (size_t)written;
    }
    sink->length = 0;
}

void sink_put(struct sink *sink, const void *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        size_t piece = MIN(length - done, SINK_BUFFER_SIZE - sink->length);
        memcpy(sink->buffer + sink->length, (const uint8_t *)bytes + done, piece);
        sink->length += piece;
        done += piece;
        if (sink->length == SINK_BUFFER_SIZE)
            drain(sink);
    }
}

void sink_put_le(struct sink *sink, unsigned width, uint64_t value)
{
    uint8_t bytes[sizeof value];
    store_le(bytes, width, value);
    sink_put(sink, bytes, width);
}

int sink_finish(struct sink *sink)
{
    drain(sink);
    if (!sink->failure && sink->is_file && fdatasync(sink->fd) < 0)
        sink->failure = -errno;
    return sink->failure;
}
