#include "base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"

static const struct file_ops *_Atomic seam = &system_file_ops;

void file_set_ops(const struct file_ops *ops)
{
    seam = ops;
}

int file_open(const char *path, int flags)
{
    return seam->open(path, flags);
}

int file_close(int fd)
{
    return seam->close(fd);
}

int64_t file_size(int fd)
{
    struct stat status;
    if (fstat(fd, &status) < 0)
        return -errno;
    if (!S_ISREG(status.st_mode))
        return S_ISDIR(status.st_mode) ? -EISDIR : -EINVAL;
    return status.st_size;
}

ssize_t file_read_at(int fd, void *buffer, size_t length, uint64_t offset)
{
    size_t done = 0;
    while (done < length) {
        ssize_t got = seam->read_at(fd, (uint8_t *)buffer + done, length - done, offset + done);
        if (got < 0)
            return got;
        if (got == 0)
            break;
        done += (size_t)got;
    }
    return (ssize_t)done;
}

int file_write_at(int fd, const void *buffer, size_t length, uint64_t offset)
{
    struct iovec piece = {(void *)buffer, length};
    return file_write_pieces(fd, &piece, 1, offset);
}

int file_write_pieces(int fd, struct iovec *pieces, size_t count, uint64_t offset)
{
    size_t written = 0;
    for (;;) {
        for (; count > 0 && written >= pieces->iov_len; pieces++, count--)
            written -= pieces->iov_len;
        if (count == 0)
            return 0;
        pieces->iov_base = (uint8_t *)pieces->iov_base + written;
        pieces->iov_len -= written;

        ssize_t result = seam->write_at(fd, pieces, (int)MIN(count, IOV_MAX), offset);
        if (result <= 0)
            return result < 0 ? (int)result : -EIO;
        written = (size_t)result;
        offset += written;
    }
}

int file_truncate(int fd, uint64_t size)
{
    return seam->truncate(fd, size);
}

int file_sync(int fd)
{
    return seam->sync(fd);
}

int file_rename(const char *from, const char *to)
{
    return seam->rename(from, to);
}

int file_remove(const char *path)
{
    return seam->remove(path);
}

bool file_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

static int read_all(int fd, size_t limit, uint8_t **data, size_t *length)
{
    int64_t size = file_size(fd);
    if (size < 0)
        return (int)size;
    if ((uint64_t)size > limit)
        return -EFBIG;

    uint8_t *buffer = malloc((size_t)size + 1);
    if (!buffer)
        return -ENOMEM;
    ssize_t got = file_read_at(fd, buffer, (size_t)size, 0);
    if (got < 0) {
        free(buffer);
        return (int)got;
    }
    buffer[got] = '\0';
    *data = buffer;
    *length = (size_t)got;
    return 0;
}

int file_read_whole(const char *path, size_t limit, uint8_t **data, size_t *length)
{
    int fd = file_open(path, O_RDONLY);
    if (fd < 0)
        return fd;
    int result = read_all(fd, limit, data, length);
    file_close(fd);
    return result;
}

static int write_new_file(const char *path, struct iovec *pieces, size_t count)
{
    int fd = file_open(path, O_WRONLY | O_CREAT | O_TRUNC);
    if (fd < 0)
        return fd;
    int result = file_write_pieces(fd, pieces, count, 0);
    if (result == 0)
        result = file_sync(fd);
    int closed = file_close(fd);
    return result ? result : closed;
}

int file_replace(const char *path, struct iovec *pieces, size_t count)
{
    char draft[PATH_MAX];
    if (!text_format(draft, sizeof draft, "%s.new", path))
        return -ENAMETOOLONG;

    int result = write_new_file(draft, pieces, count);
    if (result == 0)
        result = file_rename(draft, path);
    if (result < 0) {
        file_remove(draft);
        return result;
    }
    return directory_sync_parent(path);
}

int directory_sync(const char *path)
{
    return seam->sync_directory(path);
}

int directory_sync_parent(const char *path)
{
    char copy[PATH_MAX];
    if (!text_copy(copy, sizeof copy, path))
        return -ENAMETOOLONG;
    return directory_sync(dirname(copy));
}

int directory_make(const char *path)
{
    return seam->make_directory(path);
}

static int make_if_missing(const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0)
        return S_ISDIR(status.st_mode) ? 0 : -ENOTDIR;

    int result = directory_make(path);
    return result < 0 && result != -EEXIST ? result : directory_sync_parent(path);
}

int directory_make_all(const char *path)
{
    char partial[PATH_MAX];
    if (!text_copy(partial, sizeof partial, path))
        return -ENAMETOOLONG;

    for (char *slash = partial + strspn(partial, "/"); (slash = strchr(slash, '/')); slash++) {
        *slash = '\0';
        int result = make_if_missing(partial);
        *slash = '/';
        if (result < 0)
            return result;
    }
    return make_if_missing(partial);
}

int directory_each(const char *path, int (*visit)(void *context, const char *name), void *context)
{
    DIR *directory = opendir(path);
    if (!directory)
        return -errno;

    int result = 0;
    while (result == 0) {
        errno = 0;
        const struct dirent *entry = readdir(directory);
        if (!entry) {
            result = -errno;
            break;
        }
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            result = visit(context, entry->d_name);
    }
    closedir(directory);
    return result;
}

static int remove_entry(void *directory, const char *name)
{
    char path[PATH_MAX];
    int result = path_join(path, directory, name);
    return result < 0 ? result : directory_remove_all(path);
}

int directory_remove_all(const char *path)
{
    struct stat status;
    if (lstat(path, &status) < 0)
        return -errno;
    int result = S_ISDIR(status.st_mode) ? directory_each(path, remove_entry, (void *)path) : 0;
    return result < 0 ? result : file_remove(path);
}

int path_join(char path[PATH_MAX], const char *directory, const char *name)
{
    return text_format(path, PATH_MAX, "%s/%s", directory, name) ? 0 : -ENAMETOOLONG;
}
