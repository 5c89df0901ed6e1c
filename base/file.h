/*
 * The file I/O seam. Everything that changes the data directory goes through here, so that tests
 * can fail any call or cut the power after it. Results are 0, a descriptor or a count; or -errno.
 */
#pragma once

#include <limits.h>
#include <sys/types.h>
#include <sys/uio.h>

#include "base/util.h"

struct file_ops {
    int (*open)(const char *path, int flags);
    int (*close)(int fd);
    ssize_t (*read_at)(int fd, void *buffer, size_t length, uint64_t offset);
    ssize_t (*write_at)(int fd, const struct iovec *pieces, int count, uint64_t offset);
    int (*truncate)(int fd, uint64_t size);
    int (*sync)(int fd);
    int (*sync_directory)(const char *path);
    int (*make_directory)(const char *path);
    int (*rename)(const char *from, const char *to);
    int (*remove)(const char *path); /* a file or an empty directory */
};

extern const struct file_ops system_file_ops;
/* For tests, while no other thread does file I/O. */
void file_set_ops(const struct file_ops *ops);

/* Files are made for their owner and group alone, and are closed on exec. */
MUST_CHECK int file_open(const char *path, int flags);
int file_close(int fd);
MUST_CHECK int64_t file_size(int fd);
/* Reads less than `length` only at the end of the file. */
MUST_CHECK ssize_t file_read_at(int fd, void *buffer, size_t length, uint64_t offset);
/* These write everything or fail. file_write_pieces uses up `pieces`. */
MUST_CHECK int file_write_at(int fd, const void *buffer, size_t length, uint64_t offset);
MUST_CHECK int file_write_pieces(int fd, struct iovec *pieces, size_t count, uint64_t offset);
MUST_CHECK int file_truncate(int fd, uint64_t size);
/* After a failure the unsynced data may be gone though a second call succeeds: never retry. */
MUST_CHECK int file_sync(int fd);
MUST_CHECK int file_rename(const char *from, const char *to);
int file_remove(const char *path);
/*
 * As file_remove, for a large file. Its name is gone at once; where the disk has room to spare, the
 * slow work of freeing its blocks is left to another thread.
 */
int file_discard(const char *path);
bool file_exists(const char *path);

/* Reads a regular file of at most `limit` bytes into new memory, with a NUL after it. */
MUST_CHECK int file_read_whole(const char *path, size_t limit, uint8_t **data, size_t *length);
/* Durably, and so that a crash leaves the old content or the new. Uses up `pieces`. */
MUST_CHECK int file_replace(const char *path, struct iovec *pieces, size_t count);

MUST_CHECK int directory_sync(const char *path);
MUST_CHECK int directory_sync_parent(const char *path);
/* Fails with EEXIST when it is there. Not durable until its parent is synced. */
MUST_CHECK int directory_make(const char *path);
/* Makes it and its parents where they are missing, durably. */
MUST_CHECK int directory_make_all(const char *path);
/* Calls `visit` with each name in it, until that returns other than 0. */
MUST_CHECK int directory_each(const char *path, int (*visit)(void *context, const char *name),
                              void *context);
/* Removes it with all that it holds. */
int directory_remove_all(const char *path);

MUST_CHECK int path_join(char path[PATH_MAX], const char *directory, const char *name);
