/* A unit's life: start, reset, saved state, stop. */
#include "scsi/lu.h"

#include <errno.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "base/thread.h"
#include "scsi/core.h"
#include "scsi/fault_store.h"

/* Hosts remember this name, so the recipe must never change. */
static uint64_t derive_world_wide_name(const struct lu *lu)
{
    const uint64_t locally_assigned = 3;
    char seed[64];
    uint8_t digest[SHA256_DIGEST_LENGTH] = {0};

    text_format(seed, sizeof seed, "%02x %s", lu->personality->type, lu->identity.serial);
    SHA256((const uint8_t *)seed, strlen(seed), digest);
    return locally_assigned << 60 | load_be64(digest) >> 4;
}

int lu_init(struct lu *lu, const struct personality *personality,
            const struct lu_settings *settings, struct error *error)
{
    *lu = (struct lu){.personality = personality, .identity = settings->identity};
    text_copy(lu->name, sizeof lu->name, settings->name);
    lu->world_wide_name = derive_world_wide_name(lu);
    pthread_mutex_init(&lu->lock, NULL);
    cond_init(&lu->changed);
    TAILQ_INIT(&lu->queue);
    TAILQ_INIT(&lu->jobs);
    TAILQ_INIT(&lu->nexuses);
    TAILQ_INIT(&lu->faults);
    TAILQ_INIT(&lu->deferred_errors);

    lu->state_prefix = strdup(settings->state_prefix);
    if (!lu->state_prefix || mode_init(lu) < 0 || log_pages_init(lu) < 0 ||
        reservations_init(lu) < 0 || housekeeping_init(lu) < 0)
        return failure_errno(error, ENOMEM, "cannot set up %s", lu->name);
    return 0;
}

int lu_start(struct lu *lu, struct error *error)
{
    int result = mode_load(lu, error);
    if (result == 0)
        result = reservations_load(lu, error);
    if (result == 0)
        result = housekeeping_load(lu, error);
    if (result < 0)
        return result;

    pthread_mutex_lock(&lu->lock);
    result = lu_start_worker(lu);
    lu->started = result == 0;
    pthread_mutex_unlock(&lu->lock);
    return result < 0 ? failure_errno(error, result, "cannot start a thread for %s", lu->name) : 0;
}

void lu_stop(struct lu *lu)
{
    target_unmap(lu);
    pthread_mutex_lock(&lu->lock);
    bool has_worker = lu->started && !lu->stopping;
    lu->stopping = true;
    pthread_cond_broadcast(&lu->changed);
    pthread_mutex_unlock(&lu->lock);
    if (has_worker)
        pthread_join(lu->worker, NULL);
}

void lu_destroy(struct lu *lu)
{
    lu_stop(lu);
    lu_forget_faults(lu);
    lu_forget_deferred_errors(lu);
    housekeeping_destroy(lu);
    reservations_destroy(lu);
    log_pages_destroy(lu);
    mode_destroy(lu);
    free(lu->state_prefix);
    pthread_cond_destroy(&lu->changed);
    pthread_mutex_destroy(&lu->lock);
}

static void forget_host_settings(struct nexus *nexus, void *unused)
{
    (void)unused;
    nexus->prevents_removal = false;
    nexus->exception = SENSE_NONE;
    nexus->kept_sense = (struct sense_data){0};
}

void lu_reset(struct lu *lu, enum sense attention)
{
    lu_each_nexus(lu, forget_host_settings, NULL);
    reservations_reset(lu);
    mode_reset(lu);
    if (lu->personality->reset)
        lu->personality->reset(lu);
    lu_raise_attention(lu, attention, NULL);
}

static void forget_host(struct nexus *nexus, void *unused)
{
    (void)unused;
    nexus->attention_count = 0;
}

void lu_power_cycle(struct lu *lu)
{
    lu_each_nexus(lu, forget_host, NULL);
    housekeeping_power_cycle(lu);
    reservations_power_cycle(lu);
    lu_reset(lu, SENSE_POWER_ON_OR_RESET);
}

void lu_set_revision(struct lu *lu, const char *revision)
{
    pthread_mutex_lock(&lu->lock);
    text_copy(lu->identity.revision, sizeof lu->identity.revision, revision);
    pthread_mutex_unlock(&lu->lock);
}

static int state_path(const struct lu *lu, const char *kind, char path[PATH_MAX],
                      struct error *error)
{
    if (!text_format(path, PATH_MAX, "%s.%s", lu->state_prefix, kind))
        return failure_errno(error, ENAMETOOLONG, "cannot keep the state of %s", lu->name);
    return 0;
}

enum sense lu_save_state(struct lu *lu, const char *kind, const struct state_format *format,
                         const void *data, size_t length)
{
    char path[PATH_MAX];
    struct error error;
    if (state_path(lu, kind, path, &error) < 0 ||
        state_file_save(path, format, data, length, &error) < 0) {
        log_error("%s: %s", lu->name, error.text);
        return SENSE_INTERNAL_FAILURE;
    }
    return SENSE_NONE;
}

int lu_load_state(struct lu *lu, const char *kind, const struct state_format *format,
                  struct state *state, struct error *error)
{
    char path[PATH_MAX];
    struct error cause;

    *state = (struct state){0};
    int result = state_path(lu, kind, path, &cause);
    if (result == 0)
        result = state_file_load(path, format, state, &cause);
    if (result == -EBADMSG)
        log_warning("%s: %s; starting without it", lu->name, cause.text);
    else if (result < 0 && result != -ENOENT)
        return failure(error, result, "%s", cause.text);
    return 0;
}
