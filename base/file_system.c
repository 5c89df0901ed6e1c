/* The seam's real side: the system calls. */
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static ssize_t or_errno(ssize_t result)
{
    return result < 0 ? -errno : result;
}

static int system_open(const char *path, int flags)
{
    /* O_NONBLOCK means nothing to a regular file, and keeps a stray FIFO from hanging us. */
    return (int)or_errno(TEMP_FAILURE_RETRY(open(path, flags | O_CLOEXEC | O_NONBLOCK, 0640)));
}

static int system_close(int fd)
{
    return (int)or_errno(close(fd));
}

static ssize_t system_read_at(int fd, void *buffer, size_t length, uint64_t offset)
{
    return or_errno(TEMP_FAILURE_RETRY(pread(fd, buffer, length, (off_t)offset)));
}

static ssize_t system_write_at(int fd, const struct iovec *pieces, int count, uint64_t offset)
{
    return or_errno(TEMP_FAILURE_RETRY(pwritev(fd, pieces, count, (off_t)offset)));
}

static int system_truncate(int fd, uint64_t size)
{
    return (int)or_errno(TEMP_FAILURE_RETRY(ftruncate(fd, (off_t)size)));
}

static int system_sync(int fd)
{
    return (int)or_errno(fdatasync(fd));
}

static int system_sync_directory(const char *path)
{
    int fd = system_open(path, O_RDONLY | O_DIRECTORY);
    if (fd < 0)
        return fd;
    int result = (int)or_errno(fsync(fd));
    close(fd);
    return result;
}

static int system_make_directory(const char *path)
{
    return (int)or_errno(mkdir(path, 0750));
}

static int system_rename(const char *from, const char *to)
{
    return (int)or_errno(rename(from, to));
}

static int system_remove(const char *path)
{
    return (int)or_errno(remove(path));
}

const struct file_ops system_file_ops = {
    .open = system_open,
    .close = system_close,
    .read_at = system_read_at,
    .write_at = system_write_at,
    .truncate = system_truncate,
    .sync = system_sync,
    .sync_directory = system_sync_directory,
    .make_directory = system_make_directory,
    .rename = system_rename,
    .remove = system_remove,
};
