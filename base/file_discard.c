/* A removed file's blocks are freed by whoever closes it last, so that can be another thread. */
#include <fcntl.h>
#include <stdatomic.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/file.h"
#include "base/thread.h"

#define WORTH_A_THREAD (16 * MIB)
/* With less than this free, the caller may need the room at once. */
#define ROOM_TO_SPARE (2 * GIB)

enum { CLOSERS_MAX = 16 };

static atomic_uint closers;

static void *close_last(void *fd)
{
    close((int)(intptr_t)fd);
    closers--;
    return NULL;
}

static bool can_wait(int fd)
{
    struct statvfs disk;
    return file_size(fd) >= (int64_t)WORTH_A_THREAD && fstatvfs(fd, &disk) == 0 &&
           (uint64_t)disk.f_bavail * disk.f_frsize >= ROOM_TO_SPARE;
}

int file_discard(const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    int result = file_remove(path);
    if (fd < 0)
        return result;

    /* NOLINTNEXTLINE(performance-no-int-to-ptr): a thread takes only a pointer */
    void *argument = (void *)(intptr_t)fd;
    pthread_t thread;
    if (++closers <= CLOSERS_MAX && can_wait(fd) &&
        thread_start(&thread, "discard", close_last, argument) == 0)
        pthread_detach(thread);
    else
        close_last(argument);
    return result;
}
