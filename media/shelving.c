#include "media/shelving.h"

#include <errno.h>
#include <inttypes.h>
#include <openssl/rand.h>
#include <string.h>

#include "base/error.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text.h"

/* No barcode starts with a dot. */
#define SCRATCH_PREFIX ".scratch-"
#define REPLACED_PREFIX ".replaced-"

static int scratch_path(char path[PATH_MAX], const char *root)
{
    uint64_t number;
    if (RAND_bytes((uint8_t *)&number, sizeof number) != 1)
        return -EIO;
    return text_format(path, PATH_MAX, "%s/" SCRATCH_PREFIX "%016" PRIx64, root, number)
               ? 0
               : -ENAMETOOLONG;
}

static int cartridge_paths(char path[PATH_MAX], char replaced[PATH_MAX], const char *root,
                           const char *barcode)
{
    if (!text_format(replaced, PATH_MAX, "%s/" REPLACED_PREFIX "%s", root, barcode))
        return -ENAMETOOLONG;
    return path_join(path, root, barcode);
}

static void remove_or_warn(const char *path)
{
    struct error error;
    int result = directory_remove_all(path);
    if (result < 0 && result != -ENOENT) {
        error_format(&error, result, true, "cannot remove %s", path);
        log_warning("%s", error.text);
    }
}

static int move_durably(const char *root, const char *from, const char *to)
{
    int result = file_rename(from, to);
    if (result == 0 && (result = directory_sync(root)) < 0 && file_rename(to, from) < 0)
        log_warning("cannot move %s back to %s", to, from);
    return result;
}

static int recover_entry(void *root, const char *name)
{
    char path[PATH_MAX], replaced[PATH_MAX];
    if (!strncmp(name, SCRATCH_PREFIX, strlen(SCRATCH_PREFIX))) {
        if (path_join(path, root, name) == 0)
            remove_or_warn(path);
    } else if (!strncmp(name, REPLACED_PREFIX, strlen(REPLACED_PREFIX)) &&
               cartridge_paths(path, replaced, root, name + strlen(REPLACED_PREFIX)) == 0) {
        if (file_exists(path))
            remove_or_warn(replaced);
        else if (move_durably(root, replaced, path) < 0)
            log_warning("cannot move %s back to %s", replaced, path);
    }
    return 0;
}

void shelving_recover(const char *root)
{
    /* A rename that was killed before its sync could still be undone by a power cut. */
    if (directory_sync(root) < 0 || directory_each(root, recover_entry, (void *)root) < 0)
        log_warning("cannot clear unfinished work out of %s", root);
}

int shelving_stage(const char *root, char staging[PATH_MAX])
{
    int result = scratch_path(staging, root);
    return result < 0 ? result : directory_make(staging);
}

void shelving_discard(const char *root, const char *staging)
{
    /* Not while a power cut could still bring it in, emptied. */
    if (directory_sync(root) == 0)
        remove_or_warn(staging);
}

int shelving_add(const char *root, const char *staging, const char *barcode)
{
    char path[PATH_MAX];
    int result = path_join(path, root, barcode);
    if (result == 0)
        result = file_exists(path) ? -EEXIST : directory_sync(staging);
    return result < 0 ? result : move_durably(root, staging, path);
}

/* Gives the paths, and clears away a former copy whose removal once failed. */
static int prepare_to_take_out(char path[PATH_MAX], char replaced[PATH_MAX], const char *root,
                               const char *barcode)
{
    int result = cartridge_paths(path, replaced, root, barcode);
    if (result < 0 || !file_exists(replaced))
        return result;
    if (!file_exists(path))
        return move_durably(root, replaced, path);
    result = directory_remove_all(replaced);
    return result < 0 ? result : directory_sync(root);
}

/* Renames it to what recovery would remove, and removes that. */
static int throw_away(const char *root, const char *path)
{
    char scratch[PATH_MAX];
    int result = scratch_path(scratch, root);
    if (result == 0)
        result = move_durably(root, path, scratch);
    if (result == 0)
        remove_or_warn(scratch);
    return result;
}

int shelving_replace(const char *root, const char *staging, const char *barcode)
{
    char path[PATH_MAX], replaced[PATH_MAX];
    int result = prepare_to_take_out(path, replaced, root, barcode);
    if (result == 0)
        result = move_durably(root, path, replaced);
    if (result < 0)
        return result;

    result = shelving_add(root, staging, barcode);
    if (result < 0 && move_durably(root, replaced, path) < 0)
        log_warning("cannot move %s back to %s; the next start will", replaced, path);
    if (result == 0 && throw_away(root, replaced) < 0)
        log_warning("cannot remove %s; the next start will", replaced);
    return result;
}

int shelving_remove(const char *root, const char *barcode)
{
    char path[PATH_MAX], replaced[PATH_MAX];
    int result = prepare_to_take_out(path, replaced, root, barcode);
    if (result == 0)
        result = throw_away(root, path);
    return result == -ENOENT ? 0 : result;
}
