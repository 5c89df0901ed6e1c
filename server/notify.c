#include "server/notify.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"

static int send_datagram(const char *name, const char *message)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (!text_copy(address.sun_path, sizeof address.sun_path, name))
        return -ENAMETOOLONG;
    if (name[0] == '@')
        address.sun_path[0] = '\0'; /* an abstract name */

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    socklen_t length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(name));
    ssize_t sent =
        sendto(fd, message, strlen(message), MSG_NOSIGNAL, (struct sockaddr *)&address, length);
    int result = sent < 0 ? -errno : 0;
    close(fd);
    return result;
}

void notify_manager(const char *message)
{
    const char *name = getenv("NOTIFY_SOCKET");
    int result = name && *name ? send_datagram(name, message) : 0;

    if (result < 0)
        log_warning("cannot notify the service manager at %s: %s", name, strerror(-result));
}

void notify_reloading(void)
{
    char message[64];

    text_format(message, sizeof message, "RELOADING=1\nMONOTONIC_USEC=%llu",
                (unsigned long long)(clock_now() / MICROSECOND));
    notify_manager(message);
}
