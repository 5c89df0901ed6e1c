#include "server/control/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/text.h"
#include "server/data_dir.h"

union files_message {
    char room[CMSG_SPACE(IMAGE_FILES_MAX * sizeof(int))];
    struct cmsghdr header;
};

static int bind_and_listen(int fd, const struct sockaddr_un *address)
{
    /* Nobody can connect before it listens, and by then it is the owner's alone. */
    if (bind(fd, (const struct sockaddr *)address, sizeof *address) < 0 ||
        chmod(address->sun_path, S_IRUSR | S_IWUSR) < 0)
        return -1;
    return listen(fd, SOMAXCONN);
}

static int connect_to(int fd, const struct sockaddr_un *address)
{
    return connect(fd, (const struct sockaddr *)address, sizeof *address);
}

static int open_socket(const char *data_dir, int (*attach)(int, const struct sockaddr_un *))
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int directory = open(data_dir, O_PATH | O_DIRECTORY | O_CLOEXEC);

    if (directory < 0)
        return -errno;
    if (!text_format(address.sun_path, sizeof address.sun_path, "%s/" CONTROL_SOCKET_NAME,
                     data_dir))
        text_format(address.sun_path, sizeof address.sun_path,
                    "/proc/self/fd/%d/" CONTROL_SOCKET_NAME, directory);

    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    int result = fd < 0 || attach(fd, &address) < 0 ? -errno : fd;
    if (result < 0 && fd >= 0)
        close(fd);
    close(directory);
    return result;
}

int channel_listen(const char *data_dir)
{
    return open_socket(data_dir, bind_and_listen);
}

int channel_connect(const char *data_dir)
{
    return open_socket(data_dir, connect_to);
}

static void close_files(struct channel *channel)
{
    while (channel->file_count > 0)
        close(channel->files[--channel->file_count]);
}

static void keep_files(struct channel *channel, struct msghdr *message)
{
    for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part; part = CMSG_NXTHDR(message, part)) {
        if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS)
            continue;
        for (size_t at = 0; CMSG_LEN(at) < part->cmsg_len; at += sizeof(int)) {
            int fd;
            memcpy(&fd, CMSG_DATA(part) + at, sizeof fd);
            if (channel->file_count < IMAGE_FILES_MAX)
                channel->files[channel->file_count++] = fd;
            else
                close(fd);
        }
    }
}

static int make_room(struct channel *channel)
{
    if (channel->used > channel->limit)
        return -EMSGSIZE;
    if (channel->used < channel->size)
        return 0;

    size_t size = MAX(4 * KIB, 2 * channel->size);
    char *buffer = realloc(channel->buffer, size);
    if (!buffer)
        return -ENOMEM;
    channel->buffer = buffer;
    channel->size = size;
    return 0;
}

static int receive_more(struct channel *channel)
{
    union files_message files;

    int result = make_room(channel);
    if (result < 0)
        return result;
    struct iovec space = {channel->buffer + channel->used, channel->size - channel->used};
    struct msghdr message = {
        .msg_iov = &space, .msg_iovlen = 1, .msg_control = &files, .msg_controllen = sizeof files};
    ssize_t count = TEMP_FAILURE_RETRY(recvmsg(channel->fd, &message, MSG_CMSG_CLOEXEC));
    if (count < 0)
        return -errno;
    keep_files(channel, &message);
    if (count == 0 && channel->used == 0)
        return -EPIPE;
    if (count == 0)
        channel->buffer[channel->used++] = '\n'; /* the last line needs none */
    channel->used += (size_t)count;
    return 0;
}

int channel_receive(struct channel *channel, const char **line, size_t *length)
{
    close_files(channel);
    if (channel->taken)
        memmove(channel->buffer, channel->buffer + channel->taken, channel->used - channel->taken);
    channel->used -= channel->taken;
    channel->taken = 0;

    for (size_t searched = 0;;) {
        const char *end = channel->used > searched
                              ? memchr(channel->buffer + searched, '\n', channel->used - searched)
                              : NULL;
        if (end) {
            *line = channel->buffer;
            *length = (size_t)(end - channel->buffer);
            channel->taken = *length + 1;
            return 0;
        }
        searched = channel->used;
        int result = receive_more(channel);
        if (result < 0)
            return result;
    }
}

static int send_all(int fd, struct iovec rest, const int *files, size_t file_count)
{
    union files_message attached = {{0}};
    struct msghdr message = {.msg_iov = &rest, .msg_iovlen = 1};

    if (file_count) {
        attached.header.cmsg_len = CMSG_LEN(file_count * sizeof *files);
        attached.header.cmsg_level = SOL_SOCKET;
        attached.header.cmsg_type = SCM_RIGHTS;
        memcpy(attached.room + CMSG_LEN(0), files, file_count * sizeof *files);
        message.msg_control = &attached;
        message.msg_controllen = CMSG_SPACE(file_count * sizeof *files);
    }
    while (rest.iov_len > 0) {
        ssize_t count = TEMP_FAILURE_RETRY(sendmsg(fd, &message, MSG_NOSIGNAL));
        if (count < 0)
            return -errno;
        rest = (struct iovec){(char *)rest.iov_base + count, rest.iov_len - (size_t)count};
        message.msg_control = NULL;
        message.msg_controllen = 0;
    }
    return 0;
}

int channel_send(struct channel *channel, const json_t *message, const int *files,
                 size_t file_count)
{
    char *text = json_dumps(message, JSON_COMPACT);
    if (!text)
        return -ENOMEM;

    size_t length = strlen(text);
    text[length] = '\n';
    int result = send_all(channel->fd, (struct iovec){text, length + 1}, files, file_count);
    free(text);
    return result;
}

bool channel_is_broken(const struct channel *channel)
{
    struct pollfd end = {.fd = channel->fd};
    return poll(&end, 1, 0) > 0;
}

void channel_finish(struct channel *channel)
{
    close_files(channel);
    free(channel->buffer);
    channel->buffer = NULL;
}
