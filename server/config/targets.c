/* Which targets there are, who may log in to each, and which LUN each unit has. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "scsi/target.h"
#include "server/config/loader.h"

static struct target_config *find_or_add_target(struct config *config, const char *name)
{
    struct target_config *targets = config->targets.items;

    for (size_t i = 0; i < config->targets.count; i++)
        if (!strcmp(targets[i].name, name))
            return &targets[i];

    struct target_config *target = list_add(&config->targets, sizeof *target);
    if (target)
        text_copy(target->name, sizeof target->name, name);
    return target;
}

/* A login is to a target, so the libraries that share one cannot have rules of their own. */
static int join_target(struct target_config *target, const struct library_config *library,
                       struct error *error)
{
    if (!target->library || access_is_open(&target->library->access))
        target->library = library;
    if (!access_is_open(&library->access) &&
        !access_equal(&library->access, &target->library->access))
        return failure(error, EINVAL,
                       "libraries '%s' and '%s' share the target %s but differ in who may log in; "
                       "give allow and the CHAP keys in one of them alone",
                       target->library->name, library->name, target->name);
    if (target->lun_count == TARGET_MAX_LUNS)
        return failure(error, EINVAL,
                       "the target %s would have more than %d LUNs; set 'layout = targets'",
                       target->name, TARGET_MAX_LUNS);
    return 0;
}

static int place_unit(struct config *config, struct library_config *library, unsigned unit,
                      struct error *error)
{
    char name[ISCSI_NAME_SIZE];

    text_copy(name, sizeof name, library->target);
    if (unit > 0 && library->layout == LAYOUT_TARGETS) {
        unsigned drive = (unit - 1) % library_drive_count(library) + 1;
        if (!text_append(name, sizeof name, ".drive%u", drive) || name_check(name, NULL) < 0)
            return failure(error, EINVAL,
                           "each drive's target is this library's with .driveN after it, so that "
                           "must be an iqn. name with room to spare");
    }

    struct target_config *target = find_or_add_target(config, name);
    if (!target)
        return failure(error, ENOMEM, "out of memory");
    int result = join_target(target, library, error);
    library->placements[unit].target =
        (size_t)(target - (struct target_config *)config->targets.items);
    library->placements[unit].lun = target->lun_count++;
    return result;
}

static int place_library(struct config *config, struct library_config *library, struct error *error)
{
    unsigned count = library_unit_count(library), drives = library_drive_count(library);
    bool drives_first = changer_model_traits(library->plan.model)->layout == CHANGER_AFTER_DRIVE;
    int result = 0;

    library->placements = calloc(count, sizeof *library->placements);
    if (!library->placements)
        return failure(error, ENOMEM, "out of memory");
    for (unsigned i = 0; i < count && result == 0; i++) {
        unsigned unit = drives_first && i <= drives ? (i + 1) % (drives + 1) : i;
        result = place_unit(config, library, unit, error);
    }
    return result;
}

int config_check_exposure(struct config *config, const struct address *address, struct error *error)
{
    const struct target_config *targets = config->targets.items;
    struct loader loader = {config, .error = error};

    for (size_t i = 0; i < config->targets.count; i++) {
        const struct library_config *library = targets[i].library;
        if (address_is_loopback(address) || !access_is_open(&library->access))
            continue;
        error_format(error, EINVAL, false,
                     "anyone who can reach %s could erase the tapes of library '%s'; %s "
                     "[library %s] either chap_user and chap_secret, or allow with the hosts' "
                     "names or networks ('allow = any' admits everyone on purpose)",
                     format_address(address).text, library->name,
                     config->path[0] ? "add to" : "give -c a file that has under", library->name);
        return blame_line(&loader, library->line);
    }
    return 0;
}

int place_units(struct loader *loader)
{
    struct config *config = loader->config;
    struct library_config *libraries = config->libraries.items;
    const struct address *addresses = config->listen.items;
    int result = 0;

    for (size_t i = 0; i < config->libraries.count; i++)
        if (place_library(config, &libraries[i], loader->error) < 0)
            return blame_line(loader, libraries[i].line);
    for (size_t i = 0; i < config->listen.count && result == 0; i++)
        result = config_check_exposure(config, &addresses[i], loader->error);
    return result;
}
