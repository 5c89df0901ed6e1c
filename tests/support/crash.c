#include "tests/support/crash.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include "base/file.h"
#include "base/prng.h"
#include "base/text.h"
#include "tests/support/crash_disk.h"
#include "tests/support/test.h"

/* Held for each whole call, so that the model sees calls in the order in which they happen. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct crash_plan plan;
static uint64_t calls, syncs;
static bool is_running;
static char root_path[PATH_MAX];

static const struct file_ops *const real = &system_file_ops;

static bool cuts_power(void)
{
    return plan.fault >= CRASH_POWER_DROP;
}

/* Counts a call, and returns the failure that is due. */
static int take_call(bool needs_space)
{
    uint64_t call = calls++;
    if (call < plan.call)
        return 0;
    switch (plan.fault) {
    case CRASH_EIO:
        return call == plan.call ? -EIO : 0;
    case CRASH_ENOSPC:
        return needs_space ? -ENOSPC : 0;
    case CRASH_SHORT_WRITE:
        return call == plan.call + 1 ? -EIO : 0;
    default:
        return -EIO;
    }
}

static ssize_t unlock_with(ssize_t result)
{
    pthread_mutex_unlock(&lock);
    return result;
}

static int crash_open(const char *path, int flags)
{
    pthread_mutex_lock(&lock);
    struct node *node = disk_node(path);
    bool creates = flags & O_CREAT && !file_exists(path) && disk_parent(path);
    bool empties = flags & O_TRUNC && node;
    int fd = creates || empties ? take_call(creates) : 0;
    if (fd == 0)
        fd = real->open(path, flags);
    if (fd >= 0 && creates)
        disk_created(path);
    if (fd >= 0 && empties)
        disk_truncated(node, 0);
    return (int)unlock_with(fd);
}

static uint8_t *gather(const struct iovec *pieces, int count, size_t *length)
{
    *length = 0;
    for (int i = 0; i < count; i++)
        *length += pieces[i].iov_len;
    uint8_t *bytes = malloc(*length + 1), *next = bytes;
    if (!bytes)
        abort();
    for (int i = 0; i < count; i++)
        if (pieces[i].iov_len > 0)
            next = mempcpy(next, pieces[i].iov_base, pieces[i].iov_len);
    return bytes;
}

static ssize_t crash_write_at(int fd, const struct iovec *pieces, int count, uint64_t offset)
{
    pthread_mutex_lock(&lock);
    struct node *node = disk_node_of(fd);
    if (!node)
        return unlock_with(real->write_at(fd, pieces, count, offset));

    size_t length;
    uint8_t *bytes = gather(pieces, count, &length);
    if (plan.fault == CRASH_SHORT_WRITE && calls == plan.call && length > 1)
        length = 1 + prng_below(&plan.seed, length - 1);
    ssize_t result = take_call((int64_t)(offset + length) > file_size(fd));
    if (result == 0)
        result = real->write_at(fd, &(struct iovec){bytes, length}, 1, offset);
    if (result > 0)
        disk_written(node, bytes, (size_t)result, offset);
    else
        free(bytes);
    return unlock_with(result);
}

static int crash_truncate(int fd, uint64_t size)
{
    pthread_mutex_lock(&lock);
    struct node *node = disk_node_of(fd);
    int result = node ? take_call((int64_t)size > file_size(fd)) : 0;
    if (result == 0 && (result = real->truncate(fd, size)) == 0 && node)
        disk_truncated(node, size);
    return (int)unlock_with(result);
}

/* The model is the stable storage, so nothing is really synced. */
static int sync_node(struct node *node)
{
    if (!node)
        return 0;
    syncs++;
    int result = take_call(false);
    if (result == 0)
        disk_synced(node);
    else if (plan.fault < CRASH_KILL)
        disk_forget_writes(node);
    return result;
}

static int crash_sync(int fd)
{
    pthread_mutex_lock(&lock);
    return (int)unlock_with(sync_node(disk_node_of(fd)));
}

static int crash_sync_directory(const char *path)
{
    pthread_mutex_lock(&lock);
    return (int)unlock_with(file_exists(path) ? sync_node(disk_node(path)) : -ENOENT);
}

static int crash_make_directory(const char *path)
{
    pthread_mutex_lock(&lock);
    bool is_inside = disk_parent(path);
    int result = is_inside ? take_call(true) : 0;
    if (result == 0 && (result = real->make_directory(path)) == 0 && is_inside)
        disk_created(path);
    return (int)unlock_with(result);
}

static int crash_rename(const char *from, const char *to)
{
    pthread_mutex_lock(&lock);
    struct node *node = disk_node(from), *overwritten = disk_node(to);
    int result = node ? take_call(false) : 0;
    if (result == 0 && (result = real->rename(from, to)) == 0 && node)
        disk_moved(node, to, overwritten);
    return (int)unlock_with(result);
}

static int crash_remove(const char *path)
{
    pthread_mutex_lock(&lock);
    struct node *node = disk_node(path);
    int result = node ? take_call(false) : 0;
    if (result == 0 && (result = real->remove(path)) == 0 && node)
        disk_removed(node);
    return (int)unlock_with(result);
}

static void follow(struct crash_plan next)
{
    plan = next;
    plan.seed = next.seed * 1000003 + next.call;
    calls = syncs = 0;
}

void crash_begin(const char *root, struct crash_plan first)
{
    static struct file_ops ops = {
        .open = crash_open,
        .write_at = crash_write_at,
        .truncate = crash_truncate,
        .sync = crash_sync,
        .sync_directory = crash_sync_directory,
        .make_directory = crash_make_directory,
        .rename = crash_rename,
        .remove = crash_remove,
    };
    if (!ops.close) {
        ops.close = real->close;
        ops.read_at = real->read_at;
    }

    ck_assert_msg(!is_running, "crash_begin again before crash_end");
    pthread_mutex_lock(&lock);
    is_running = true;
    text_copy(root_path, sizeof root_path, root);
    disk_begin(root);
    follow(first);
    pthread_mutex_unlock(&lock);
    file_set_ops(&ops);
}

/* `make torture` counts the points by the length of this file. */
static void count_point(void)
{
    const char *path = getenv("TAPEYARD_TORTURE_TALLY");
    if (!path)
        return;
    int fd = open(path, O_WRONLY | O_CREAT | O_APPEND, 0640);
    ck_assert_msg(fd >= 0 && write(fd, ".", 1) == 1, "cannot write %s", path);
    close(fd);
}

/* Returns whether the fault was reached. The caller holds the lock. */
static bool end_plan(void)
{
    bool reached = calls > plan.call;
    if (reached)
        count_point();
    if (cuts_power())
        disk_cut_power(plan.fault, plan.seed);
    return reached;
}

bool crash_continue(struct crash_plan next)
{
    pthread_mutex_lock(&lock);
    bool reached = end_plan();
    if (cuts_power()) {
        disk_end();
        disk_begin(root_path);
    }
    follow(next);
    return unlock_with(reached);
}

bool crash_end(void)
{
    file_set_ops(real);
    pthread_mutex_lock(&lock);
    bool reached = end_plan();
    disk_end();
    is_running = false;
    return unlock_with(reached);
}

bool crash_reached(void)
{
    pthread_mutex_lock(&lock);
    return unlock_with(calls > plan.call);
}

uint64_t crash_calls(void)
{
    pthread_mutex_lock(&lock);
    return (uint64_t)unlock_with((ssize_t)calls);
}

uint64_t crash_syncs(void)
{
    pthread_mutex_lock(&lock);
    return (uint64_t)unlock_with((ssize_t)syncs);
}

unsigned crash_rounds(void)
{
    const char *text = getenv("TAPEYARD_TORTURE");
    uint64_t rounds;
    return text && parse_number(text, 10, UINT16_MAX, &rounds) ? (unsigned)MAX(rounds, 1) : 1;
}
