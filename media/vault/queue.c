#include "media/vault/queue.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/thread.h"

#define PAUSE_FIRST SECOND
#define PAUSE_LONGEST (600 * SECOND)

struct waiting {
    struct waiting *next;
    struct vault_pending pending;
    uint64_t due, pause;
    bool is_asked_again; /* since its push began */
};

struct vault_queue {
    struct vault *vault;
    char directory[PATH_MAX];
    pthread_t thread;
    bool is_started;
    _Atomic bool is_stopping;

    /* Held while a file is made or removed along with its entry. Taken before `lock`. */
    pthread_mutex_t turn;
    pthread_mutex_t lock; /* guards the list; never held across I/O */
    pthread_cond_t changed;
    struct waiting *first; /* sorted by barcode. Only the thread removes any. */
};

/* The link to the barcode's entry, or to where that would go. */
static struct waiting **place_of(struct vault_queue *queue, const char *barcode)
{
    struct waiting **link = &queue->first;
    while (*link && strcmp((*link)->pending.barcode, barcode) < 0)
        link = &(*link)->next;
    return link;
}

static int add(void *context, const char *barcode)
{
    struct vault_queue *queue = context;
    if (barcode_check(barcode, NULL) < 0)
        return 0;
    pthread_mutex_lock(&queue->lock);
    struct waiting **link = place_of(queue, barcode), *entry = *link;
    if ((!entry || strcmp(entry->pending.barcode, barcode) != 0) &&
        (entry = calloc(1, sizeof *entry))) {
        text_copy(entry->pending.barcode, sizeof entry->pending.barcode, barcode);
        entry->next = *link;
        *link = entry;
    }
    if (entry) {
        entry->due = clock_now();
        entry->pause = PAUSE_FIRST;
        entry->is_asked_again = true;
        pthread_cond_signal(&queue->changed);
    }
    pthread_mutex_unlock(&queue->lock);
    return entry ? 0 : -ENOMEM;
}

static int make_file(const struct vault_queue *queue, const char *barcode)
{
    char path[PATH_MAX];
    int result = path_join(path, queue->directory, barcode);
    int fd = result < 0 ? result : file_open(path, O_WRONLY | O_CREAT);
    if (fd < 0)
        return fd;
    file_close(fd);
    return directory_sync(queue->directory);
}

int vault_enqueue(struct vault *vault, const char *barcode, struct error *error)
{
    struct vault_queue *queue = vault->queue;
    struct cartridge_summary summary;
    if (!queue || !catalogue_find(vault->catalogue, barcode, &summary) ||
        summary.kind == CARTRIDGE_CLEANING)
        return 0;

    /* Even when the disk fails, the push is tried for as long as the server runs. */
    pthread_mutex_lock(&queue->turn);
    int stored = make_file(queue, barcode), added = add(queue, barcode);
    pthread_mutex_unlock(&queue->turn);
    if (stored < 0 || added < 0)
        return failure_errno(error, added < 0 ? added : stored, "cannot note cartridge %s in %s",
                             barcode, queue->directory);
    return 0;
}

/* The removal needs no sync: a push that is repeated finds nothing to do. */
static void finish(struct vault_queue *queue, struct waiting *entry)
{
    pthread_mutex_lock(&queue->turn);
    pthread_mutex_lock(&queue->lock);
    bool is_done = !entry->is_asked_again;
    if (is_done)
        *place_of(queue, entry->pending.barcode) = entry->next;
    pthread_mutex_unlock(&queue->lock);

    char path[PATH_MAX];
    if (is_done && path_join(path, queue->directory, entry->pending.barcode) == 0)
        file_remove(path);
    pthread_mutex_unlock(&queue->turn);
    if (is_done)
        free(entry);
}

/* A cartridge that is in use is no failure, and is looked at again soon. */
static void postpone(struct vault_queue *queue, struct waiting *entry, int result,
                     const struct error *error)
{
    pthread_mutex_lock(&queue->lock);
    uint64_t pause = result == -EBUSY ? PAUSE_FIRST : entry->pause;
    entry->due = clock_after(pause);
    if (result != -EBUSY) {
        entry->pause = MIN(2 * pause, PAUSE_LONGEST);
        entry->pending.failures++;
        entry->pending.last_failure = *error;
    }
    pthread_mutex_unlock(&queue->lock);
    if (result != -EBUSY)
        log_warning("cannot push cartridge %s, and will try again in %u s: %s",
                    entry->pending.barcode, (unsigned)(pause / SECOND), error->text);
}

static int watch_for_stop(void *context, uint64_t bytes_done, uint64_t bytes_in_all)
{
    (void)bytes_done;
    (void)bytes_in_all;
    const struct vault_queue *queue = context;
    return queue->is_stopping ? -ECANCELED : 0;
}

static void push(struct vault_queue *queue, struct waiting *entry)
{
    const char *barcode = entry->pending.barcode;
    if (!catalogue_find(queue->vault->catalogue, barcode, NULL)) {
        log_warning("cartridge %s was deleted before it could be pushed", barcode);
        finish(queue, entry);
        return;
    }

    struct vault_request request = {barcode, .progress = {watch_for_stop, queue}};
    struct vault_outcome outcome;
    struct error error;
    int result = vault_push(queue->vault, &request, &outcome, &error);
    if (result == 0) {
        log_info("pushed cartridge %s to the vault: sent %s of %s", barcode,
                 format_size(outcome.bytes_moved).text, format_size(outcome.bytes).text);
        finish(queue, entry);
    } else if (!queue->is_stopping) {
        postpone(queue, entry, result, &error);
    }
}

/* Null when the queue is closing. */
static struct waiting *await_due(struct vault_queue *queue)
{
    struct waiting *due = NULL;
    pthread_mutex_lock(&queue->lock);
    while (!due && !queue->is_stopping) {
        struct waiting *soonest = queue->first;
        for (struct waiting *entry = queue->first; entry; entry = entry->next)
            if (entry->due < soonest->due)
                soonest = entry;
        if (soonest && soonest->due <= clock_now())
            due = soonest;
        else
            cond_wait_until(&queue->changed, &queue->lock, soonest ? soonest->due : FOREVER);
    }
    if (due)
        due->is_asked_again = false;
    pthread_mutex_unlock(&queue->lock);
    return due;
}

static void *serve(void *queue)
{
    for (struct waiting *entry; (entry = await_due(queue));)
        push(queue, entry);
    return NULL;
}

int vault_start_queue(struct vault *vault, struct error *error)
{
    struct vault_queue *queue = vault->queue;
    if (!queue || queue->is_started)
        return 0;
    int result = thread_start(&queue->thread, "vault-queue", serve, queue);
    queue->is_started = result == 0;
    return result < 0 ? failure_errno(error, result, "cannot start the vault's queue") : 0;
}

bool vault_next_pending(struct vault *vault, const char *after, struct vault_pending *pending)
{
    struct vault_queue *queue = vault->queue;
    if (!queue)
        return false;
    pthread_mutex_lock(&queue->lock);
    const struct waiting *entry = *place_of(queue, after);
    if (entry && !strcmp(entry->pending.barcode, after))
        entry = entry->next;
    if (entry)
        *pending = entry->pending;
    pthread_mutex_unlock(&queue->lock);
    return entry != NULL;
}

int vault_queue_open(struct vault *vault, struct vault_queue **queue, struct error *error)
{
    struct vault_queue *opened = calloc(1, sizeof *opened);
    if (!opened)
        return failure_errno(error, ENOMEM, "cannot open the vault's queue");
    opened->vault = vault;
    pthread_mutex_init(&opened->turn, NULL);
    pthread_mutex_init(&opened->lock, NULL);
    cond_init(&opened->changed);

    int result = path_join(opened->directory, vault->data_dir, "vault-queue");
    if (result == 0)
        result = directory_make_all(opened->directory);
    if (result == 0)
        result = directory_each(opened->directory, add, opened);
    if (result < 0) {
        vault_queue_close(opened);
        return failure_errno(error, result, "cannot use %s/vault-queue", vault->data_dir);
    }
    *queue = opened;
    return 0;
}

void vault_queue_close(struct vault_queue *queue)
{
    if (!queue)
        return;
    pthread_mutex_lock(&queue->lock);
    queue->is_stopping = true;
    pthread_cond_signal(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
    if (queue->is_started)
        pthread_join(queue->thread, NULL);

    for (struct waiting *entry = queue->first, *next; entry; entry = next) {
        next = entry->next;
        free(entry);
    }
    pthread_cond_destroy(&queue->changed);
    pthread_mutex_destroy(&queue->lock);
    pthread_mutex_destroy(&queue->turn);
    free(queue);
}
