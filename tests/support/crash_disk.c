#include "tests/support/crash_disk.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/queue.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/prng.h"
#include "base/text.h"
#include "tests/support/test.h"

enum { SECTOR_SIZE = 512 };

struct name {
    struct node *directory; /* null for no name at all */
    char text[NAME_MAX + 1];
};

struct node {
    SLIST_ENTRY(node) link;
    dev_t device;
    ino_t inode; /* 0 once it is removed */
    bool is_directory;
    struct node *directory; /* that it is in at present */

    /* What is stable. */
    struct name name;
    uint8_t *bytes;
    size_t size;
};

/* A change that is not stable yet. */
struct change {
    TAILQ_ENTRY(change) link;
    enum { CHANGE_WRITE, CHANGE_TRUNCATE, CHANGE_NAME } kind;
    struct node *node, *former_directory;
    struct name name;
    uint8_t *bytes;
    size_t length, offset;
};

static SLIST_HEAD(, node) nodes;
static TAILQ_HEAD(, change) changes = TAILQ_HEAD_INITIALIZER(changes);
static char root_path[PATH_MAX];
static struct node *root_node;

/* Check's own assertions cost a system call each, even when they hold. */
static void require(bool condition, const char *path)
{
    if (!condition)
        ck_abort_msg("the crash seam cannot keep track of %s", path);
}

static struct node *find(const struct stat *status)
{
    struct node *node;
    SLIST_FOREACH(node, &nodes, link)
        if (node->inode == status->st_ino && node->device == status->st_dev)
            break;
    return node;
}

static struct node *add_node(const char *path)
{
    struct stat status = {0};
    struct node *node = calloc(1, sizeof *node);
    if (!node || stat(path, &status) < 0)
        abort();
    node->device = status.st_dev;
    node->inode = status.st_ino;
    node->is_directory = S_ISDIR(status.st_mode);
    SLIST_INSERT_HEAD(&nodes, node, link);
    return node;
}

struct node *disk_parent(const char *path)
{
    char copy[PATH_MAX];
    struct stat status;
    text_copy(copy, sizeof copy, path);
    return stat(dirname(copy), &status) == 0 ? find(&status) : NULL;
}

static struct name name_of(const char *path)
{
    char copy[PATH_MAX];
    struct name name = {disk_parent(path)};
    text_copy(copy, sizeof copy, path);
    text_copy(name.text, sizeof name.text, basename(copy));
    return name;
}

static void resize(struct node *node, size_t size)
{
    node->bytes = realloc(node->bytes, size + 1);
    if (!node->bytes)
        abort();
    if (size > node->size)
        memset(node->bytes + node->size, 0, size - node->size);
    node->size = size;
}

/* What was made without the seam is taken to be stable. */
struct node *disk_node(const char *path)
{
    struct stat status;
    if (stat(path, &status) < 0 || !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode)))
        return NULL;
    struct node *node = find(&status);
    if (node || !disk_parent(path))
        return node;

    node = add_node(path);
    node->name = name_of(path);
    node->directory = node->name.directory;
    if (!node->is_directory) {
        resize(node, (size_t)status.st_size);
        int fd = open(path, O_RDONLY);
        require(read(fd, node->bytes, node->size) == status.st_size, path);
        close(fd);
    }
    return node;
}

struct node *disk_node_of(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 ? find(&status) : NULL;
}

static int take_in(void *directory, const char *name)
{
    char path[PATH_MAX];
    require(path_join(path, directory, name) == 0, name);
    const struct node *node = disk_node(path);
    return node && node->is_directory ? directory_each(path, take_in, path) : 0;
}

void disk_begin(const char *root)
{
    text_copy(root_path, sizeof root_path, root);
    root_node = add_node(root);
    require(directory_each(root, take_in, root_path) == 0, root);
}

static void add_change(struct change model)
{
    struct change *change = malloc(sizeof *change);
    if (!change)
        abort();
    *change = model;
    TAILQ_INSERT_TAIL(&changes, change, link);
}

static void drop_change(struct change *change)
{
    TAILQ_REMOVE(&changes, change, link);
    free(change->bytes);
    free(change);
}

static void give_name(struct node *node, struct name name)
{
    add_change((struct change){
        .kind = CHANGE_NAME, .node = node, .former_directory = node->directory, .name = name});
    node->directory = name.directory;
    if (!name.directory)
        node->inode = 0;
}

void disk_created(const char *path)
{
    give_name(add_node(path), name_of(path));
}

void disk_moved(struct node *node, const char *to, struct node *overwritten)
{
    if (overwritten && overwritten != node)
        overwritten->inode = 0;
    give_name(node, name_of(to));
}

void disk_removed(struct node *node)
{
    give_name(node, (struct name){0});
}

void disk_written(struct node *node, uint8_t *bytes, size_t length, uint64_t offset)
{
    add_change((struct change){
        .kind = CHANGE_WRITE, .node = node, .bytes = bytes, .length = length, .offset = offset});
}

void disk_truncated(struct node *node, uint64_t size)
{
    add_change((struct change){.kind = CHANGE_TRUNCATE, .node = node, .length = size});
}

static void write_stable(struct node *node, const uint8_t *bytes, size_t length, size_t offset)
{
    if (offset + length > node->size)
        resize(node, offset + length);
    memcpy(node->bytes + offset, bytes, length);
}

static void apply(const struct change *change)
{
    if (change->kind == CHANGE_WRITE) {
        write_stable(change->node, change->bytes, change->length, change->offset);
    } else if (change->kind == CHANGE_TRUNCATE) {
        resize(change->node, change->length);
    } else {
        struct node *other;
        SLIST_FOREACH(other, &nodes, link)
            if (other->name.directory == change->name.directory &&
                !strcmp(other->name.text, change->name.text))
                other->name.directory = NULL;
        change->node->name = change->name;
    }
}

static bool is_synced_with(const struct change *change, const struct node *node)
{
    if (change->kind != CHANGE_NAME)
        return change->node == node;
    if (change->name.directory == node || change->former_directory == node)
        return true;
    /* A rename that becomes stable brings the file's earlier names with it. */
    for (const struct change *later = change; (later = TAILQ_NEXT(later, link));)
        if (later->kind == CHANGE_NAME && later->node == change->node &&
            later->name.directory == node)
            return true;
    return false;
}

void disk_synced(struct node *node)
{
    for (struct change *change = TAILQ_FIRST(&changes), *next; change; change = next) {
        next = TAILQ_NEXT(change, link);
        if (is_synced_with(change, node)) {
            apply(change);
            drop_change(change);
        }
    }
}

void disk_forget_writes(struct node *node)
{
    for (struct change *change = TAILQ_FIRST(&changes), *next; change; change = next) {
        next = TAILQ_NEXT(change, link);
        if (change->kind == CHANGE_WRITE && change->node == node)
            drop_change(change);
    }
}

/* Each sector is kept, lost or garbled. */
static void tear(struct change *change, uint64_t *seed)
{
    for (size_t at = 0, length; at < change->length; at += length) {
        length = MIN(change->length - at, SECTOR_SIZE - (change->offset + at) % SECTOR_SIZE);
        uint64_t fate = prng_below(seed, 4);
        for (size_t i = 0; fate == 1 && i < length; i++)
            change->bytes[at + i] = (uint8_t)prng_next(seed);
        if (fate != 0)
            write_stable(change->node, change->bytes + at, length, change->offset + at);
    }
}

static int wipe(void *directory, const char *name)
{
    char path[PATH_MAX];
    require(path_join(path, directory, name) == 0, name);
    return remove(path) == 0 || directory_each(path, wipe, path) < 0 ? 0 : remove(path);
}

static void write_out(const struct node *directory, const char *directory_path)
{
    const struct node *node;
    SLIST_FOREACH(node, &nodes, link) {
        char path[PATH_MAX];
        if (node->name.directory != directory)
            continue;
        require(path_join(path, directory_path, node->name.text) == 0, directory_path);
        if (node->is_directory) {
            require(mkdir(path, 0750) == 0, path);
            write_out(node, path);
        } else {
            int fd = open(path, O_WRONLY | O_CREAT | O_EXCL, 0640);
            require(fd >= 0 && write(fd, node->bytes, node->size) == (ssize_t)node->size, path);
            close(fd);
        }
    }
}

void disk_cut_power(enum crash_fault fault, uint64_t seed)
{
    require(directory_each(root_path, take_in, root_path) == 0, root_path);
    struct change *change;
    TAILQ_FOREACH(change, &changes, link) {
        if (fault == CRASH_POWER_TEAR && change->kind == CHANGE_WRITE && prng_below(&seed, 2))
            tear(change, &seed);
        else if (fault != CRASH_POWER_DROP && prng_below(&seed, 2))
            apply(change);
    }
    require(directory_each(root_path, wipe, root_path) == 0, root_path);
    write_out(root_node, root_path);
}

void disk_end(void)
{
    for (struct change *change = TAILQ_FIRST(&changes), *next; change; change = next) {
        next = TAILQ_NEXT(change, link);
        drop_change(change);
    }
    while (!SLIST_EMPTY(&nodes)) {
        struct node *node = SLIST_FIRST(&nodes);
        SLIST_REMOVE_HEAD(&nodes, link);
        free(node->bytes);
        free(node);
    }
}
