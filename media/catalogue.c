#include "media/catalogue.h"

#include <errno.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/log.h"
#include "media/cartridge_private.h"
#include "media/shelving.h"

/* What a cartridge is claimed for. */
struct purpose {
    const char *activity; /* as in "it is being deleted" */
    bool needs_data;
    bool is_urgent; /* it waits for a user that gives way, where others are refused */
    bool gives_way; /* soon, by itself or once `wanted` is set */
};

struct entry {
    struct cartridge_summary summary;
    const struct purpose *purpose; /* of its one user, or null */
    _Atomic bool *wanted;
    struct cartridge *cartridge; /* while it is open, and then the summary is out of date */
    unsigned waiting;
    bool is_arriving;   /* its barcode is taken, but it is not listed yet */
    bool home_in_doubt; /* a change of it failed, and may have reached the disk all the same */
};

struct catalogue {
    char root[PATH_MAX];

    /* Guards the entries and the hook. Never held across I/O; taken before a cartridge's locks. */
    pthread_mutex_t lock;
    pthread_cond_t released;
    struct entry **entries; /* sorted by barcode */
    size_t count, room, arriving;
    struct recall_hook hook;
};

static const struct purpose uses[] = {
    [USE_DRIVE] = {"loaded in a drive", .needs_data = true, .is_urgent = true},
    [USE_READ] = {"being read", .needs_data = true},
    [USE_LABEL] = {"having its label changed", .is_urgent = true, .gives_way = true},
    [USE_VAULT] = {"being copied to or from the vault"},
};
static const struct purpose borrowing = {"being copied to the vault", .gives_way = true},
                            recalling = {"being recalled from the vault", .is_urgent = true},
                            adding = {"being added"}, replacing = {"being replaced"},
                            deleting = {"being deleted"};

/* Where the barcode is, or would go. */
static size_t place_of(const struct catalogue *catalogue, const char *barcode)
{
    size_t low = 0, high = catalogue->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(catalogue->entries[middle]->summary.barcode, barcode) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct entry *find(const struct catalogue *catalogue, const char *barcode)
{
    size_t place = place_of(catalogue, barcode);
    if (place == catalogue->count ||
        strcmp(catalogue->entries[place]->summary.barcode, barcode) != 0)
        return NULL;
    return catalogue->entries[place];
}

/* Null when memory is short. */
static struct entry *insert(struct catalogue *catalogue, const char *barcode)
{
    if (catalogue->count == catalogue->room) {
        size_t room = MAX(2 * catalogue->room, 64);
        struct entry **entries = reallocarray(catalogue->entries, room, sizeof(struct entry *));
        if (!entries)
            return NULL;
        catalogue->entries = entries;
        catalogue->room = room;
    }
    struct entry *entry = calloc(1, sizeof *entry);
    if (!entry)
        return NULL;
    text_copy(entry->summary.barcode, sizeof entry->summary.barcode, barcode);

    size_t place = place_of(catalogue, barcode);
    memmove(catalogue->entries + place + 1, catalogue->entries + place,
            (catalogue->count++ - place) * sizeof(struct entry *));
    catalogue->entries[place] = entry;
    return entry;
}

static void forget(struct catalogue *catalogue, struct entry *entry)
{
    pthread_mutex_lock(&catalogue->lock);
    size_t place = place_of(catalogue, entry->summary.barcode);
    memmove(catalogue->entries + place, catalogue->entries + place + 1,
            (--catalogue->count - place) * sizeof(struct entry *));
    catalogue->arriving -= entry->is_arriving;
    pthread_mutex_unlock(&catalogue->lock);
    free(entry);
}

/* The directory's name is the barcode, whatever the label says. */
static int read_summary(const char *directory, const char *barcode,
                        struct cartridge_summary *summary, struct error *error)
{
    struct label label;
    int result = label_load(directory, &label, error);
    if (result == 0)
        label_summarize(&label, summary);
    else
        *summary = (struct cartridge_summary){.damaged = true};
    text_copy(summary->barcode, sizeof summary->barcode, barcode);
    return result;
}

/* After a boot, asking for all the labels at once is much quicker than waiting for each. */
static int prefetch_directory(void *root, const char *name)
{
    char directory[PATH_MAX];
    if (path_join(directory, root, name) == 0)
        label_prefetch(directory);
    return 0;
}

static int list_directory(void *context, const char *name)
{
    struct catalogue *catalogue = context;
    if (name[0] == '.' || !strcmp(name, "lost+found"))
        return 0;

    char directory[PATH_MAX];
    struct cartridge_summary summary;
    struct error error;
    if (barcode_check(name, &error) < 0 || path_join(directory, catalogue->root, name) < 0) {
        log_warning("ignoring %s/%s, whose name is not a barcode", catalogue->root, name);
        return 0;
    }
    int result = read_summary(directory, name, &summary, &error);
    if (result == -ENOTDIR) {
        log_warning("ignoring %s, which is not a directory", directory);
        return 0;
    }
    if (result < 0)
        log_error("cartridge %s cannot be used: %s", name, error.text);

    struct entry *entry = insert(catalogue, name);
    if (!entry)
        return -ENOMEM;
    entry->summary = summary;
    return 0;
}

int catalogue_open(const char *data_dir, struct catalogue **catalogue, struct error *error)
{
    struct catalogue *opened = calloc(1, sizeof *opened);
    if (!opened)
        return failure_errno(error, ENOMEM, "cannot list the cartridges");
    pthread_mutex_init(&opened->lock, NULL);
    pthread_cond_init(&opened->released, NULL);

    int result = path_join(opened->root, data_dir, "cartridges");
    if (result == 0)
        result = directory_make_all(opened->root);
    if (result == 0) {
        shelving_recover(opened->root);
        result = directory_each(opened->root, prefetch_directory, opened->root);
    }
    if (result == 0)
        result = directory_each(opened->root, list_directory, opened);
    if (result < 0) {
        catalogue_close(opened);
        return failure_errno(error, result, "cannot use %s/cartridges", data_dir);
    }
    *catalogue = opened;
    return 0;
}

void catalogue_close(struct catalogue *catalogue)
{
    if (!catalogue)
        return;
    for (size_t i = 0; i < catalogue->count; i++)
        free(catalogue->entries[i]);
    free(catalogue->entries);
    pthread_cond_destroy(&catalogue->released);
    pthread_mutex_destroy(&catalogue->lock);
    free(catalogue);
}

static bool summarize(const struct entry *entry, struct cartridge_summary *summary)
{
    if (!entry || entry->is_arriving)
        return false;
    if (!summary)
        return true;
    if (entry->cartridge)
        cartridge_get_summary(entry->cartridge, summary);
    else
        *summary = entry->summary;
    summary->in_use = entry->purpose != NULL;
    return true;
}

bool catalogue_find(struct catalogue *catalogue, const char *barcode,
                    struct cartridge_summary *summary)
{
    pthread_mutex_lock(&catalogue->lock);
    bool found = summarize(find(catalogue, barcode), summary);
    pthread_mutex_unlock(&catalogue->lock);
    return found;
}

size_t catalogue_count(struct catalogue *catalogue)
{
    pthread_mutex_lock(&catalogue->lock);
    size_t count = catalogue->count - catalogue->arriving;
    pthread_mutex_unlock(&catalogue->lock);
    return count;
}

bool catalogue_next(struct catalogue *catalogue, const char *after,
                    struct cartridge_summary *summary)
{
    pthread_mutex_lock(&catalogue->lock);
    bool found = false;
    for (size_t i = place_of(catalogue, after); !found && i < catalogue->count; i++)
        found = strcmp(catalogue->entries[i]->summary.barcode, after) > 0 &&
                summarize(catalogue->entries[i], summary);
    pthread_mutex_unlock(&catalogue->lock);
    return found;
}

static void wait_for_turn(struct catalogue *catalogue, struct entry *entry)
{
    entry->waiting++;
    while (entry->purpose && entry->purpose->gives_way) {
        if (entry->wanted)
            *entry->wanted = true;
        pthread_cond_wait(&catalogue->released, &catalogue->lock);
    }
    entry->waiting--;
}

/* Until unclaim or forget, the entry's summary is the caller's to read without the lock. */
static int claim(struct catalogue *catalogue, const char *barcode, const struct purpose *purpose,
                 _Atomic bool *wanted, struct entry **claimed, struct error *error)
{
    if (barcode_check(barcode, error) < 0)
        return -ENOENT;

    pthread_mutex_lock(&catalogue->lock);
    struct entry *entry = find(catalogue, barcode);
    if (entry && purpose->is_urgent)
        wait_for_turn(catalogue, entry);

    int result = 0;
    if (!entry) {
        result = failure(error, ENOENT, "there is no cartridge %s", barcode);
    } else if (entry->purpose || (entry->waiting > 0 && !purpose->is_urgent)) {
        result = failure(error, EBUSY, "cartridge %s is in use: it is %s", barcode,
                         entry->purpose ? entry->purpose->activity : "being waited for");
    } else {
        entry->purpose = purpose;
        entry->wanted = wanted;
    }
    pthread_mutex_unlock(&catalogue->lock);
    *claimed = entry;
    return result;
}

static int claim_new(struct catalogue *catalogue, const char *barcode, struct entry **claimed,
                     struct error *error)
{
    if (barcode_check(barcode, error) < 0)
        return -EINVAL;

    pthread_mutex_lock(&catalogue->lock);
    int result = 0;
    if (find(catalogue, barcode)) {
        result = failure(error, EEXIST, "cartridge %s already exists", barcode);
    } else if (!(*claimed = insert(catalogue, barcode))) {
        result = failure_errno(error, ENOMEM, "cannot add cartridge %s", barcode);
    } else {
        (*claimed)->purpose = &adding;
        (*claimed)->is_arriving = true;
        catalogue->arriving++;
    }
    pthread_mutex_unlock(&catalogue->lock);
    return result;
}

/* `summary` is null when nothing has changed. */
static void unclaim(struct catalogue *catalogue, struct entry *entry,
                    const struct cartridge_summary *summary)
{
    pthread_mutex_lock(&catalogue->lock);
    catalogue->arriving -= entry->is_arriving;
    *entry = (struct entry){.summary = summary ? *summary : entry->summary,
                            .waiting = entry->waiting,
                            .home_in_doubt = entry->home_in_doubt};
    pthread_cond_broadcast(&catalogue->released);
    pthread_mutex_unlock(&catalogue->lock);
}

static int acquire(struct catalogue *catalogue, const char *barcode, const struct purpose *purpose,
                   _Atomic bool *wanted, struct cartridge **cartridge, struct error *error)
{
    struct entry *entry;
    int result = claim(catalogue, barcode, purpose, wanted, &entry, error);
    if (result < 0)
        return result;

    char directory[PATH_MAX];
    struct cartridge *opened = NULL;
    struct cartridge_summary summary;
    result = path_join(directory, catalogue->root, barcode);
    result = result < 0 ? failure_errno(error, result, "cannot open cartridge %s", barcode)
                        : cartridge_open(directory, &opened, error);
    if (result < 0) {
        summary = (struct cartridge_summary){.damaged = true};
        text_copy(summary.barcode, sizeof summary.barcode, barcode);
        unclaim(catalogue, entry, result == -EBADMSG ? &summary : NULL);
        return result;
    }

    cartridge_set_barcode(opened, barcode);
    cartridge_get_summary(opened, &summary);
    if (summary.evicted && purpose->needs_data) {
        cartridge_free(opened);
        unclaim(catalogue, entry, &summary);
        return failure(error, ENOMEDIUM,
                       "the data of cartridge %s is in the vault: load it, or pull it, first",
                       barcode);
    }
    pthread_mutex_lock(&catalogue->lock);
    entry->cartridge = *cartridge = opened;
    pthread_mutex_unlock(&catalogue->lock);
    return 0;
}

int catalogue_acquire(struct catalogue *catalogue, const char *barcode, enum cartridge_use use,
                      struct cartridge **cartridge, struct error *error)
{
    return acquire(catalogue, barcode, &uses[use], NULL, cartridge, error);
}

int catalogue_borrow(struct catalogue *catalogue, const char *barcode, _Atomic bool *wanted,
                     struct cartridge **cartridge, struct error *error)
{
    return acquire(catalogue, barcode, &borrowing, wanted, cartridge, error);
}

int catalogue_release(struct catalogue *catalogue, struct cartridge *cartridge, struct error *error)
{
    int result = cartridge_finish(cartridge, error);
    struct cartridge_summary summary;
    cartridge_get_summary(cartridge, &summary);

    pthread_mutex_lock(&catalogue->lock);
    struct entry *entry = find(catalogue, summary.barcode);
    pthread_mutex_unlock(&catalogue->lock);
    if (entry)
        unclaim(catalogue, entry, &summary);
    cartridge_free(cartridge);
    return result;
}

int catalogue_stage(struct catalogue *catalogue, char directory[PATH_MAX], struct error *error)
{
    int result = shelving_stage(catalogue->root, directory);
    return result < 0 ? failure_errno(error, result, "cannot write to %s", catalogue->root) : 0;
}

static bool is_same_revision(const struct cartridge_summary *a, const struct cartridge_summary *b)
{
    return a->revision == b->revision && !memcmp(a->id, b->id, sizeof a->id);
}

static int move_in(struct catalogue *catalogue, const char *directory,
                   const struct cartridge_summary *summary,
                   const struct cartridge_summary *replaces, struct error *error)
{
    const char *barcode = summary->barcode;
    struct entry *entry = NULL;
    int result = replaces ? claim(catalogue, barcode, &replacing, NULL, &entry, error)
                          : claim_new(catalogue, barcode, &entry, error);
    if (result < 0)
        return result;

    if (replaces && !is_same_revision(replaces, &entry->summary))
        result = failure(error, ESTALE, "cartridge %s has changed in the meantime", barcode);
    else if ((result = (replaces ? shelving_replace : shelving_add)(catalogue->root, directory,
                                                                    barcode)) < 0)
        result = failure_errno(error, result, "cannot create %s/%s", catalogue->root, barcode);

    if (result < 0 && !replaces)
        forget(catalogue, entry);
    else
        unclaim(catalogue, entry, result == 0 ? summary : NULL);
    return result;
}

int catalogue_adopt(struct catalogue *catalogue, const char *directory, const char *barcode,
                    const struct cartridge_summary *replaces, struct error *error)
{
    struct cartridge_summary summary;
    int result = barcode_check(barcode, error);
    if (result == 0)
        result = read_summary(directory, barcode, &summary, error);
    if (result == 0)
        result = move_in(catalogue, directory, &summary, replaces, error);
    if (result < 0)
        shelving_discard(catalogue->root, directory);
    return result;
}

int catalogue_create(struct catalogue *catalogue, const struct cartridge_spec *spec,
                     struct error *error)
{
    char directory[PATH_MAX];
    int result = catalogue_stage(catalogue, directory, error);
    if (result < 0)
        return result;
    result = cartridge_create(directory, spec, error);
    if (result == 0)
        return catalogue_adopt(catalogue, directory, spec->barcode, NULL, error);
    shelving_discard(catalogue->root, directory);
    return result;
}

static int check_deletable(const struct catalogue *catalogue, const char *barcode,
                           struct error *error)
{
    char directory[PATH_MAX];
    struct cartridge_summary summary = {0};
    /* One from a newer release is listed as damaged, but is not. */
    if (path_join(directory, catalogue->root, barcode) == 0 &&
        read_summary(directory, barcode, &summary, NULL) == -EPROTONOSUPPORT)
        return failure(error, EPROTONOSUPPORT,
                       "cartridge %s was written by a newer release: only --force deletes it",
                       barcode);
    if (summary.kind == CARTRIDGE_WORM)
        return failure(error, EPERM, "%s is a WORM cartridge: only --force deletes it", barcode);
    if (summary.write_protected)
        return failure(error, EROFS,
                       "cartridge %s is write-protected: unprotect it, or use --force", barcode);
    return 0;
}

int catalogue_delete(struct catalogue *catalogue, const char *barcode, bool force,
                     struct error *error)
{
    struct entry *entry;
    int result = claim(catalogue, barcode, &deleting, NULL, &entry, error);
    if (result < 0)
        return result;

    if (!force)
        result = check_deletable(catalogue, barcode, error);
    if (result == 0 && (result = shelving_remove(catalogue->root, barcode)) < 0)
        result = failure_errno(error, result, "cannot delete %s/%s", catalogue->root, barcode);

    if (result < 0)
        unclaim(catalogue, entry, NULL);
    else
        forget(catalogue, entry);
    return result;
}

/* Releases it, and gives the first failure. */
static int release_after(int result, struct catalogue *catalogue, struct cartridge *cartridge,
                         struct error *error)
{
    int released = catalogue_release(catalogue, cartridge, result < 0 ? NULL : error);
    return result < 0 ? result : released;
}

int catalogue_set_protected(struct catalogue *catalogue, const char *barcode, bool write_protected,
                            struct error *error)
{
    struct cartridge *cartridge;
    int result = catalogue_acquire(catalogue, barcode, USE_LABEL, &cartridge, error);
    if (result < 0)
        return result;
    result = cartridge_set_protected(cartridge, write_protected, error);
    return release_after(result, catalogue, cartridge, error);
}

static bool surely_has_home(struct catalogue *catalogue, const char *barcode, const char *home)
{
    pthread_mutex_lock(&catalogue->lock);
    const struct entry *entry = find(catalogue, barcode);
    bool is_sure = entry && !entry->home_in_doubt && !strcmp(entry->summary.home, home ? home : "");
    pthread_mutex_unlock(&catalogue->lock);
    return is_sure;
}

int catalogue_set_home(struct catalogue *catalogue, const char *barcode, const char *home,
                       struct error *error)
{
    if (surely_has_home(catalogue, barcode, home))
        return 0;

    struct cartridge *cartridge;
    int result = catalogue_acquire(catalogue, barcode, USE_LABEL, &cartridge, error);
    if (result < 0)
        return result;
    result = cartridge_set_home(cartridge, home, error);

    pthread_mutex_lock(&catalogue->lock);
    struct entry *entry = find(catalogue, barcode);
    if (entry)
        entry->home_in_doubt = result < 0;
    pthread_mutex_unlock(&catalogue->lock);
    return release_after(result, catalogue, cartridge, error);
}

void catalogue_set_recall(struct catalogue *catalogue, const struct recall_hook *hook)
{
    pthread_mutex_lock(&catalogue->lock);
    catalogue->hook = hook ? *hook : (struct recall_hook){0};
    pthread_mutex_unlock(&catalogue->lock);
}

static bool is_evicted(struct cartridge *cartridge)
{
    struct cartridge_summary summary;
    cartridge_get_summary(cartridge, &summary);
    return summary.evicted;
}

int catalogue_recall(struct catalogue *catalogue, const char *barcode, const _Atomic bool *cancel,
                     struct error *error)
{
    static const _Atomic bool never = false;
    struct cartridge *cartridge;
    int result = acquire(catalogue, barcode, &recalling, NULL, &cartridge, error);
    if (result < 0)
        return result;

    pthread_mutex_lock(&catalogue->lock);
    struct recall_hook hook = catalogue->hook;
    pthread_mutex_unlock(&catalogue->lock);
    if (is_evicted(cartridge) && hook.recall)
        result = hook.recall(hook.context, cartridge, cancel ? cancel : &never, error);
    if (result == 0 && is_evicted(cartridge))
        result = failure(error, ENOMEDIUM,
                         "the data of cartridge %s is in a vault: name that in a [vault] section",
                         barcode);
    return release_after(result, catalogue, cartridge, error);
}
