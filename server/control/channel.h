/* Lines of JSON over a Unix socket, with open files alongside. One thread uses a channel. */
#pragma once

#include <jansson.h>

#include "media/image/image.h"

struct channel {
    int fd;
    size_t limit; /* of a line that is received */
    /* The files that came with the latest line. They are closed when the next is asked for. */
    int files[IMAGE_FILES_MAX];
    size_t file_count;

    char *buffer;
    size_t size, used, taken;
};

/* Give a descriptor, or -errno. The data directory's path may be of any length. */
MUST_CHECK int channel_listen(const char *data_dir);
MUST_CHECK int channel_connect(const char *data_dir);

/* The line lasts until the next call. Fails with EPIPE at the end, and EMSGSIZE past the limit. */
MUST_CHECK int channel_receive(struct channel *channel, const char **line, size_t *length);
MUST_CHECK int channel_send(struct channel *channel, const json_t *message, const int *files,
                            size_t file_count);
/* Whether the other end has closed. One that has only finished sending has not. */
bool channel_is_broken(const struct channel *channel);
/* Frees what it holds, but leaves `fd` open. */
void channel_finish(struct channel *channel);
