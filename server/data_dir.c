#include "server/data_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/text.h"

#define LAST_CONFIG_NAME "last-configuration"

/*
 * The lock is a range of an empty file, so taking it needs no room on the disk. The range's length
 * tells who holds it: the process id, doubled, and one more for a command.
 */
static struct flock lock_range(enum lock_holder holder)
{
    return (struct flock){.l_type = F_WRLCK, .l_len = (off_t)getpid() * 2 + holder};
}

static int explain_held(int fd, const char *path, struct error *error)
{
    struct flock held = {.l_type = F_WRLCK};

    if (fcntl(fd, F_OFD_GETLK, &held) < 0 || held.l_type == F_UNLCK)
        return failure(error, EBUSY, "the data directory %s was in use; try again", path);
    if (held.l_len % 2 == HELD_BY_COMMAND)
        return failure(error, EBUSY,
                       "the data directory %s is in use by a tapeyard command (process %lld); "
                       "wait for it to finish",
                       path, (long long)held.l_len / 2);
    return failure(error, EBUSY,
                   "the data directory %s is in use by another tapeyard server (process %lld); "
                   "stop that one, or choose another directory with --data-dir",
                   path, (long long)held.l_len / 2);
}

static int explain_unusable(const char *path, int code, struct error *error)
{
    int result = failure_errno(error, code, "cannot write to the data directory %s", path);
    return failure(error, result, "%s; run this as its owner, or choose another with --data-dir",
                   error->text);
}

int data_dir_lock(const char *path, enum lock_holder holder, struct error *error)
{
    char lock_path[PATH_MAX];

    int result = path_join(lock_path, path, "lock");
    if (result == 0)
        result = directory_make_all(path);
    if (result == 0 && faccessat(AT_FDCWD, path, R_OK | W_OK | X_OK, AT_EACCESS) < 0)
        result = -errno;
    int fd = result < 0 ? result : file_open(lock_path, O_RDWR | O_CREAT);
    if (fd < 0)
        return explain_unusable(path, fd, error);

    struct flock range = lock_range(holder);
    if (fcntl(fd, F_OFD_SETLK, &range) == 0)
        return fd;
    result = errno == EAGAIN || errno == EACCES
                 ? explain_held(fd, path, error)
                 : failure_errno(error, errno, "cannot lock %s", lock_path);
    file_close(fd);
    return result;
}

void data_dir_last_config(const char *path, char config_path[PATH_MAX])
{
    char note_path[PATH_MAX];
    uint8_t *note;
    size_t length;

    config_path[0] = '\0';
    if (path_join(note_path, path, LAST_CONFIG_NAME) < 0 ||
        file_read_whole(note_path, PATH_MAX, &note, &length) < 0)
        return;
    text_copy(config_path, PATH_MAX, (char *)note);
    free(note);
}

void data_dir_note_config(const char *path, const char *config_path)
{
    char note_path[PATH_MAX], absolute[PATH_MAX], here[PATH_MAX], last[PATH_MAX];

    if (!config_path[0] || config_path[0] == '/' || !getcwd(here, sizeof here) ||
        path_join(absolute, here, config_path) < 0)
        text_copy(absolute, sizeof absolute, config_path);
    data_dir_last_config(path, last);
    if (!strcmp(last, absolute))
        return;

    int result = path_join(note_path, path, LAST_CONFIG_NAME);
    if (result == 0)
        result = file_replace(note_path, &(struct iovec){absolute, strlen(absolute)}, 1);
    if (result < 0)
        log_warning("cannot write " LAST_CONFIG_NAME " in %s: %s", path, strerror(-result));
}

int data_dir_become_owner(const char *path, struct error *error)
{
    struct stat directory;
    int death_signal = 0;

    if (geteuid() != 0 || stat(path, &directory) < 0 || directory.st_uid == 0)
        return 0;

    /* A change of user clears the signal that the parent asked for. */
    prctl(PR_GET_PDEATHSIG, &death_signal);
    const struct passwd *owner = getpwuid(directory.st_uid);
    int result = owner ? initgroups(owner->pw_name, owner->pw_gid) : setgroups(0, NULL);
    if (result < 0 || setgid(owner ? owner->pw_gid : directory.st_gid) < 0 ||
        setuid(directory.st_uid) < 0)
        return failure_errno(error, errno, "cannot become user %u, who owns %s",
                             (unsigned)directory.st_uid, path);
    prctl(PR_SET_PDEATHSIG, death_signal);
    return 0;
}
