#include "server/site.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "server/data_dir.h"
#include "server/fault_book.h"
#include "server/library.h"

/* For requests under way, of which only a panel action takes long. */
enum { RELOAD_PATIENCE_SECONDS = 20 };

/* What goes with a configuration. Libraries and targets that stay are shared with the site's. */
struct lineup {
    struct config *config;
    struct library **libraries;
    struct target **targets;
};

void site_enter(struct site *site)
{
    pthread_rwlock_rdlock(&site->gate);
}

void site_leave(struct site *site)
{
    pthread_rwlock_unlock(&site->gate);
}

static struct library *find_library(const struct lineup *lineup, const char *name,
                                    struct error *error)
{
    if (!lineup->libraries)
        return NULL;
    const struct library_config *all = lineup->config->libraries.items;
    const struct library_config *found = config_library(lineup->config, name, error);
    return found ? lineup->libraries[found - all] : NULL;
}

static struct lineup present_lineup(const struct site *site)
{
    return (struct lineup){site->config, site->libraries, site->targets};
}

struct library *site_library(struct site *site, const char *name, struct error *error)
{
    struct lineup present = present_lineup(site);
    struct library *library = find_library(&present, name, error);

    if (!library || library->changer)
        return library;
    error_format(error, EIO, false, "library '%s' is out of service; the server's log says why",
                 library->config->name);
    return NULL;
}

/* Closes the libraries that `kept` does not have. Fails when a drive lost buffered data. */
static int close_libraries(const struct lineup *lineup, const struct lineup *kept)
{
    int result = 0;

    for (size_t i = 0; lineup->libraries && i < lineup->config->libraries.count; i++) {
        struct library *library = lineup->libraries[i];
        if (library && !find_library(kept, library->config->name, NULL) &&
            library_close(library) < 0)
            result = -EIO;
    }
    return result;
}

static void free_lineup(const struct lineup *lineup)
{
    for (size_t i = 0; lineup->targets && i < lineup->config->targets.count; i++)
        target_release(lineup->targets[i]);
    free(lineup->targets);
    free(lineup->libraries);
    config_free(lineup->config);
}

/* The same struct for the same name, so that its sessions go on. */
static struct target *hold_target(const struct site *site, const char *name)
{
    for (size_t i = 0; site->config && i < site->config->targets.count; i++) {
        if (!strcmp(target_name(site->targets[i]), name)) {
            target_hold(site->targets[i]);
            return site->targets[i];
        }
    }
    return target_create(name);
}

/* Allocates all that a change of configuration needs, and changes nothing. */
static int prepare_lineup(struct site *site, struct lineup *next, struct error *error)
{
    const struct config *config = next->config;
    const struct library_config *libraries = config->libraries.items;
    const struct target_config *targets = config->targets.items;
    struct lineup present = present_lineup(site);

    next->libraries = calloc(config->libraries.count, sizeof(struct library *));
    next->targets = calloc(config->targets.count, sizeof(struct target *));
    bool whole = next->libraries && next->targets;
    for (size_t i = 0; whole && i < config->libraries.count; i++) {
        next->libraries[i] = find_library(&present, libraries[i].name, NULL);
        if (!next->libraries[i])
            next->libraries[i] = library_new(site, &libraries[i]);
        whole = next->libraries[i] != NULL;
    }
    for (size_t i = 0; whole && i < config->targets.count; i++) {
        next->targets[i] = hold_target(site, targets[i].name);
        whole = next->targets[i] != NULL;
    }
    return whole ? 0 : failure(error, ENOMEM, "out of memory");
}

static void abandon_lineup(struct site *site, const struct lineup *next)
{
    struct lineup present = present_lineup(site);

    close_libraries(next, &present);
    free_lineup(next);
}

static int publish(struct site *site, struct error *error)
{
    const struct target_config *targets = site->config->targets.items;
    size_t count = site->config->targets.count;
    struct admission discovery = access_admission(&site->config->discovery);
    struct offered_target *offers = calloc(count, sizeof *offers);

    if (!offers)
        return failure(error, ENOMEM, "out of memory");
    for (size_t i = 0; i < count; i++)
        offers[i] = (struct offered_target){site->targets[i],
                                            access_admission(&targets[i].library->access)};
    int result = portals_publish(site->portals, offers, count, &discovery, error);
    free(offers);
    return result;
}

static int open_vault(struct site *site, struct error *error)
{
    struct vault *vault;

    if (site->vault || !site->config->has_vault)
        return 0;
    int result = vault_open(&site->config->vault, site->catalogue, site->data_dir, &vault, error);
    if (result < 0)
        return result;
    site->vault = vault;
    return site->mode == SITE_SERVING ? vault_start_queue(vault, error) : 0;
}

/* At the start any failure is the end. In a reload the rest goes on, since there is no way back. */
static int outcome_of(const struct site *site, int result, const struct error *error)
{
    if (result == 0 || site->generation == 1)
        return result;
    log_error("%s", error->text);
    return 0;
}

static int build_up(struct site *site, const struct config *before, struct error *error)
{
    size_t count = site->config->libraries.count;

    /* The vault comes first: a drive may be found to hold an evicted cartridge. */
    int result = outcome_of(site, open_vault(site, error), error);
    for (size_t i = 0; i < count && result == 0; i++)
        result = outcome_of(site, library_complete(site->libraries[i], error), error);
    if (result < 0 || site->mode == SITE_OFFLINE)
        return result;

    result = outcome_of(site, fault_sections_apply(site, before, error), error);
    for (enum mapping_step step = 0; step < MAPPING_STEPS; step++)
        for (size_t i = 0; i < count; i++)
            library_map(site->libraries[i], step);
    return result < 0 ? result : outcome_of(site, publish(site, error), error);
}

static void set_changing(const struct lineup *lineup, bool is_changing)
{
    for (size_t i = 0; i < lineup->config->targets.count; i++)
        target_set_changing(lineup->targets[i], is_changing);
}

static int switch_to(struct site *site, const struct lineup *next, struct error *error)
{
    const struct library_config *libraries = next->config->libraries.items;
    struct lineup before = present_lineup(site);

    set_changing(next, true);
    close_libraries(&before, next);
    for (size_t i = 0; i < next->config->libraries.count; i++)
        library_prune(next->libraries[i], &libraries[i]);
    site->config = next->config;
    site->libraries = next->libraries;
    site->targets = next->targets;
    site->generation++;

    int result = build_up(site, before.config, error);
    set_changing(next, false);
    free_lineup(&before);
    return result;
}

static int open_portals(struct site *site, const struct config *config, struct error *error)
{
    struct portal_settings settings = {config->listen.items, config->listen.count, config->threads};
    return portals_open(&settings, &site->portals, error);
}

static int open_foundations(struct site *site, const struct config *config, struct error *error)
{
    bool serves = site->mode == SITE_SERVING;

    site->lock_fd = data_dir_lock(site->data_dir, serves ? HELD_BY_SERVER : HELD_BY_COMMAND, error);
    int result = MIN(site->lock_fd, 0);
    if (result == 0 && serves)
        result = open_portals(site, config, error);
    if (result == 0)
        result = installation_load(site->data_dir, &site->installation, error);
    if (result == 0)
        result = catalogue_open(site->data_dir, &site->catalogue, error);
    if (result < 0)
        return result;

    site->yard = yard_create(site->catalogue);
    site->faults = fault_book_create();
    return site->yard && site->faults ? 0 : failure(error, ENOMEM, "out of memory");
}

int site_open(struct config *config, enum site_mode mode, struct site **opened, struct error *error)
{
    struct site *site = calloc(1, sizeof *site);
    struct lineup first = {config};

    if (!site) {
        config_free(config);
        return failure(error, ENOMEM, "out of memory");
    }
    site->mode = mode;
    site->started_ms = clock_wall_ms();
    text_copy(site->data_dir, sizeof site->data_dir, config->data_dir);
    pthread_rwlock_init(&site->gate, NULL);

    int result = open_foundations(site, config, error);
    if (result == 0)
        result = prepare_lineup(site, &first, error);
    if (result == 0)
        result = switch_to(site, &first, error);
    else
        abandon_lineup(site, &first);

    if (result < 0)
        site_close(site);
    else
        *opened = site;
    return result;
}

static int close_gate(struct site *site, struct error *error)
{
    struct timespec deadline;

    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += RELOAD_PATIENCE_SECONDS;
    if (pthread_rwlock_timedwrlock(&site->gate, &deadline) != 0)
        return failure(error, EBUSY, "a panel action is still under way; reload again after it");
    return 0;
}

int site_reload(struct site *site, struct config *config, struct error *error)
{
    struct lineup next = {config};

    int result = fault_sections_check(site, config, error);
    /* The portals stay where they are, whatever the file says of them. */
    for (size_t i = 0; i < portals_count(site->portals) && result == 0; i++)
        result = config_check_exposure(config, portals_address(site->portals, i), error);
    if (result == 0)
        result = prepare_lineup(site, &next, error);
    if (result == 0)
        result = close_gate(site, error);
    if (result != 0) {
        abandon_lineup(site, &next);
        return result;
    }
    result = switch_to(site, &next, error);
    pthread_rwlock_unlock(&site->gate);
    return result;
}

void site_interrupt(struct site *site)
{
    struct error error;

    site->stopping = true;
    if (site->portals && portals_publish(site->portals, NULL, 0, NULL, &error) < 0)
        log_warning("cannot end the sessions yet: %s", error.text);
}

int site_close(struct site *site)
{
    if (!site)
        return 0;

    struct lineup present = present_lineup(site), none = {0};
    portals_close(site->portals);
    int result = close_libraries(&present, &none);
    free_lineup(&present);
    vault_close(site->vault);
    fault_book_destroy(site->faults);
    if (site->yard)
        yard_destroy(site->yard);
    if (site->catalogue)
        catalogue_close(site->catalogue);
    if (site->lock_fd >= 0)
        file_close(site->lock_fd);
    pthread_rwlock_destroy(&site->gate);
    free(site);
    return result;
}
