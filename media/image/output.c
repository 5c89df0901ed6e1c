#include "media/image/output.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/bytes.h"

enum {
    POLL_MS = 100
};

/* A pipe gets only what it takes without waiting, so that a reader who stalls can be left. */
static ssize_t write_some(const struct output *output, const uint8_t *bytes, size_t length)
{
    int ready = 1;
    if (!output->is_file) {
        ready = poll(&(struct pollfd){.fd = output->fd, .events = POLLOUT}, 1, POLL_MS);
        length = MIN(length, PIPE_BUF);
    }
    if (ready == 0)
        return progress_report(output->progress, output->bytes_done, output->bytes_in_all);
    ssize_t written = ready < 0 ? -1 : write(output->fd, bytes, length);
    if (written < 0)
        return errno == EINTR || errno == EAGAIN ? 0 : -errno;
    return written == 0 ? -EIO : written;
}

static void drain(struct output *output)
{
    for (size_t done = 0; done < output->length && !output->failure;) {
        ssize_t written = write_some(output, output->buffer + done, output->length - done);
        if (written < 0)
            output->failure = (int)written;
        else
            done += (size_t)written;
    }
    output->length = 0;
}

void output_put(struct output *output, const void *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        size_t piece = MIN(length - done, OUTPUT_BUFFER_SIZE - output->length);
        memcpy(output->buffer + output->length, (const uint8_t *)bytes + done, piece);
        output->length += piece;
        done += piece;
        if (output->length == OUTPUT_BUFFER_SIZE)
            drain(output);
    }
}

void output_put_le(struct output *output, unsigned width, uint64_t value)
{
    uint8_t bytes[sizeof value];
    store_le(bytes, width, value);
    output_put(output, bytes, width);
}

int output_finish(struct output *output)
{
    drain(output);
    if (!output->failure && output->is_file && fdatasync(output->fd) < 0)
        output->failure = -errno;
    return output->failure;
}
