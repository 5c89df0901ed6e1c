/* Opening an image, with the rights of the process that does it. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "media/image/mhvtl.h"

/* O_NONBLOCK keeps a FIFO from hanging us before it is refused. */
#define OPEN_FLAGS (O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)

struct folder {
    int fd;
    const char *path;
};

static bool holds(struct folder folder, const char *name)
{
    struct stat status;
    return fstatat(folder.fd, name, &status, 0) == 0;
}

static int add_file(struct image_source *source, struct folder folder, const char *name,
                    struct error *error)
{
    int fd = openat(folder.fd, name, OPEN_FLAGS);
    if (fd < 0)
        return failure_errno(error, errno, "cannot open %s/%s", folder.path, name);
    source->files[source->count++] = fd;
    return 0;
}

static int add_partitions(struct image_source *source, struct folder folder, struct error *error)
{
    bool is_numbered = holds(folder, "indx.0") || holds(folder, "data.0");
    int result = 0;
    for (unsigned i = 0; result == 0 && i < (is_numbered ? PARTITIONS_MAX : 1); i++) {
        char index[16] = "indx", data[16] = "data";
        if (is_numbered) {
            text_append(index, sizeof index, ".%u", i);
            text_append(data, sizeof data, ".%u", i);
        }
        if (i > 0 && !holds(folder, index) && !holds(folder, data))
            break;
        result = add_file(source, folder, index, error);
        if (result == 0)
            result = add_file(source, folder, data, error);
    }
    return result;
}

static bool has_listed_memory(int fd)
{
    uint8_t layout = 0;
    return pread(fd, &layout, 1, MHVTL_MEMORY_LAYOUT_OFFSET) == 1 && layout == MHVTL_MEMORY_LISTED;
}

static int add_mhvtl_files(struct image_source *source, struct folder folder, struct error *error)
{
    const char *memory = holds(folder, "mam") ? "mam" : "meta";
    if (!holds(folder, memory))
        return failure(error, EINVAL,
                       "%s is a directory, but not that of an mhVTL cartridge: it has no mam or "
                       "meta file",
                       folder.path);
    int result = add_file(source, folder, memory, error);
    if (result < 0)
        return result;
    bool is_listed = has_listed_memory(source->files[MHVTL_MEMORY]);
    result = add_file(source, folder, is_listed ? "mhvtl_data" : memory, error);
    return result < 0 ? result : add_partitions(source, folder, error);
}

int image_source_open(const char *path, struct image_source *source, struct error *error)
{
    *source = (struct image_source){0};
    int fd = open(path, OPEN_FLAGS);
    if (fd < 0)
        return failure_errno(error, errno, "cannot open %s", path);
    struct stat status;
    if (fstat(fd, &status) < 0 || !S_ISDIR(status.st_mode)) {
        source->files[source->count++] = fd;
        return 0;
    }

    int result = add_mhvtl_files(source, (struct folder){fd, path}, error);
    close(fd);
    if (result < 0)
        image_source_close(source);
    return result;
}

void image_source_close(struct image_source *source)
{
    while (source->count > 0)
        close(source->files[--source->count]);
}
