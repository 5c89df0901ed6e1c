#include "server/library.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "adc/adc.h"
#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "scsi/reservation.h"
#include "server/fault_book.h"

/* What the settings of a unit point to. */
struct unit_names {
    char name[LU_NAME_SIZE], state_prefix[PATH_MAX];
};

struct library *library_new(struct site *site, const struct library_config *config)
{
    struct library *library = calloc(1, sizeof *library);

    if (library)
        *library = (struct library){.site = site, .config = config};
    return library;
}

struct device_name library_device(const struct library_config *config, unsigned number)
{
    unsigned drives = library_drive_count(config);

    if (number == 0)
        return (struct device_name){UNIT_CHANGER};
    return number <= drives ? (struct device_name){UNIT_DRIVE, number - 1}
                            : (struct device_name){UNIT_ADC, number - 1 - drives};
}

struct unit *library_unit(struct library *library, struct device_name device)
{
    struct unit *unit = &library->changer_unit;

    if (device.kind != UNIT_CHANGER) {
        if (device.index >= library->bay_count)
            return NULL;
        struct bay *bay = &library->bays[device.index];
        unit = device.kind == UNIT_DRIVE ? &bay->drive_unit : &bay->adc_unit;
    }
    return unit->lu ? unit : NULL;
}

static void name_unit(const struct library *library, struct device_name device,
                      char name[LU_NAME_SIZE])
{
    text_format(name, LU_NAME_SIZE, "%s/%s", library->config->name, format_device(device).text);
}

static int prepare_unit(const struct library *library, struct device_name device,
                        struct unit_names *names, struct lu_settings *settings, struct error *error)
{
    name_unit(library, device, names->name);
    *settings = (struct lu_settings){names->name, names->state_prefix};
    if (!text_format(names->state_prefix, PATH_MAX, "%s/libraries/%s", library->site->data_dir,
                     names->name))
        return failure(error, ENAMETOOLONG, "the data directory's path is too long");
    return 0;
}

static struct drive_recipe drive_recipe(const struct library *library,
                                        const struct library_config *config, unsigned index)
{
    struct drive_recipe recipe = {config->drive_model, config->drive_identity, config->codec,
                                  config->time_scale};
    const struct drive_serial *serials = config->drive_serials.items;
    char name[LU_NAME_SIZE];

    name_unit(library, (struct device_name){UNIT_DRIVE, index}, name);
    if (index < config->drive_serials.count)
        text_copy(recipe.identity.serial, sizeof recipe.identity.serial, serials[index].text);
    else
        installation_serial(&library->site->installation, name, 0, recipe.identity.serial,
                            sizeof recipe.identity.serial);
    return recipe;
}

static bool identity_equal(const struct identity *one, const struct identity *other)
{
    return !strcmp(one->vendor, other->vendor) && !strcmp(one->product, other->product) &&
           !strcmp(one->revision, other->revision) && !strcmp(one->serial, other->serial);
}

static bool recipe_holds(const struct library *library, const struct library_config *config,
                         unsigned index)
{
    const struct drive_recipe *old = &library->bays[index].recipe;
    struct drive_recipe wanted = drive_recipe(library, config, index);

    return old->model == wanted.model && old->codec == wanted.codec &&
           old->time_scale == wanted.time_scale && identity_equal(&old->identity, &wanted.identity);
}

static void count_nexus(struct nexus *nexus, void *count)
{
    (void)nexus;
    ++*(size_t *)count;
}

/* It has a cartridge, and a host that may be in the middle of it. */
static bool is_in_use(const struct bay *bay)
{
    struct drive_status status;
    size_t hosts = 0;

    drive_get_status(bay->drive, &status);
    lu_each_nexus(bay->drive_unit.lu, count_nexus, &hosts);
    return status.barcode[0] && hosts > 0;
}

static bool keeps_drive(const struct library *library, const struct library_config *config,
                        unsigned index)
{
    return config && index < library->bay_count && index < library_drive_count(config) &&
           library->bays[index].drive &&
           (recipe_holds(library, config, index) || is_in_use(&library->bays[index]));
}

static bool plan_holds(const struct library_config *old, const struct library_config *config)
{
    const struct changer_plan *one = &old->plan, *other = &config->plan;

    return one->model == other->model && !memcmp(&one->shape, &other->shape, sizeof one->shape) &&
           identity_equal(&one->identity, &other->identity) && one->partition == other->partition &&
           one->eject_wait == other->eject_wait && one->cleaning_slot == other->cleaning_slot &&
           old->time_scale == config->time_scale;
}

static void leave_lun(struct unit *unit)
{
    if (unit->target)
        target_unmap(unit->lu);
    target_release(unit->target);
    unit->target = NULL;
}

static void forget_unit(struct library *library, struct unit *unit)
{
    leave_lun(unit);
    fault_book_forget(library->site->faults, unit->lu);
    *unit = (struct unit){0};
}

static void remove_changer(struct library *library)
{
    if (!library->changer)
        return;
    forget_unit(library, &library->changer_unit);
    changer_destroy(library->changer);
    library->changer = NULL;
}

static void remove_adc(struct library *library, struct bay *bay)
{
    if (!bay->adc)
        return;
    forget_unit(library, &bay->adc_unit);
    adc_destroy(bay->adc);
    bay->adc = NULL;
}

static int remove_drive(struct library *library, struct bay *bay)
{
    struct error error;

    remove_adc(library, bay);
    if (!bay->drive)
        return 0;
    forget_unit(library, &bay->drive_unit);
    int result = drive_stop(bay->drive, &error);
    if (result < 0)
        log_error("%s lost buffered data: %s", drive_lu(bay->drive)->name, error.text);
    drive_destroy(bay->drive);
    bay->drive = NULL;
    return result;
}

/* With no `config`, everything goes. */
static int remove_units(struct library *library, const struct library_config *config)
{
    int result = 0;

    if (!config || !plan_holds(library->config, config))
        remove_changer(library);
    for (unsigned i = 0; i < library->bay_count; i++) {
        struct bay *bay = &library->bays[i];
        if (!keeps_drive(library, config, i)) {
            remove_changer(library);
            result = remove_drive(library, bay) < 0 ? -EIO : result;
            continue;
        }
        if (!config->adc)
            remove_adc(library, bay);
        if (!recipe_holds(library, config, i))
            log_warning("%s is in use and keeps its former settings; reload again when it is empty",
                        bay->drive_unit.lu->name);
        bay->drive_unit.is_new = bay->adc_unit.is_new = false;
    }
    library->changer_unit.is_new = false;
    return result;
}

void library_prune(struct library *library, const struct library_config *config)
{
    remove_units(library, config);
    library->config = config;
    library->bay_count = MIN(library->bay_count, library_drive_count(config));
}

int library_close(struct library *library)
{
    if (!library)
        return 0;
    int result = remove_units(library, NULL);
    free(library->bays);
    free(library);
    return result;
}

static int add_drive(struct library *library, unsigned index, struct error *error)
{
    struct bay *bay = &library->bays[index];
    struct unit_names names;

    bay->recipe = drive_recipe(library, library->config, index);
    struct drive_settings settings = {.model = bay->recipe.model,
                                      .codec = bay->recipe.codec,
                                      .time_scale = bay->recipe.time_scale,
                                      .catalogue = library->site->catalogue};
    int result = prepare_unit(library, (struct device_name){UNIT_DRIVE, index}, &names,
                              &settings.unit, error);
    settings.unit.identity = bay->recipe.identity;
    if (result == 0)
        result = drive_create(&settings, &bay->drive, error);
    if (result < 0)
        bay->drive = NULL;
    else
        bay->drive_unit = (struct unit){.lu = drive_lu(bay->drive), .is_new = true};
    return result;
}

static int add_adc(struct library *library, unsigned index, struct error *error)
{
    struct bay *bay = &library->bays[index];
    struct unit_names names;
    struct lu_settings settings;

    int result =
        prepare_unit(library, (struct device_name){UNIT_ADC, index}, &names, &settings, error);
    if (result == 0)
        result = adc_create(&settings, bay->drive, &bay->adc, error);
    if (result < 0)
        bay->adc = NULL;
    else
        bay->adc_unit = (struct unit){.lu = adc_lu(bay->adc), .is_new = true};
    return result;
}

static int fill_bays(struct library *library, struct error *error)
{
    size_t count = library_drive_count(library->config);
    int result = 0;

    if (count > library->bay_count) {
        struct bay *bays = reallocarray(library->bays, count, sizeof *bays);
        if (!bays)
            return failure(error, ENOMEM, "out of memory");
        memset(bays + library->bay_count, 0, (count - library->bay_count) * sizeof *bays);
        library->bays = bays;
        library->bay_count = count;
    }
    for (unsigned i = 0; i < count && result == 0; i++) {
        if (!library->bays[i].drive)
            result = add_drive(library, i, error);
        if (result == 0 && library->config->adc && !library->bays[i].adc)
            result = add_adc(library, i, error);
    }
    return result;
}

static void push_exported(void *context, const char *barcode)
{
    struct vault *vault = ((struct site *)context)->vault;
    struct error error;

    if (vault && vault_enqueue(vault, barcode, &error) < 0)
        log_error("%s is not queued for the vault: %s", barcode, error.text);
}

static void make_changer_serial(const struct site *site, const char *name,
                                struct changer_plan *plan)
{
    const struct changer_traits *traits = changer_model_traits(plan->model);
    char number[sizeof plan->identity.serial];

    installation_serial(&site->installation, name, traits->serial_digits, number, sizeof number);
    text_format(plan->identity.serial, sizeof plan->identity.serial, "%s%s",
                traits->serial_prefix ? traits->serial_prefix : "", number);
}

static int add_changer(struct library *library, struct error *error)
{
    const struct library_config *config = library->config;
    struct site *site = library->site;
    struct drive *drives[DRIVES_MAX];
    struct unit_names names;
    struct changer_settings settings = {
        .library = config->name,
        .plan = config->plan,
        .yard = site->yard,
        .mechanisms = site->mode == SITE_SERVING ? drives : NULL,
        .time_scale = config->time_scale,
        .barcode_prefix = config->barcode_prefix,
        .tape_format = drive_model_medium(config->drive_model)->format,
        .tape_capacity = config->tape_capacity,
        .exported = push_exported,
        .context = site,
    };

    for (size_t i = 0; i < library->bay_count; i++)
        drives[i] = library->bays[i].drive;
    int result =
        prepare_unit(library, (struct device_name){UNIT_CHANGER}, &names, &settings.lu, error);
    if (!settings.plan.identity.serial[0])
        make_changer_serial(site, names.name, &settings.plan);
    if (result == 0)
        result = changer_create(&settings, &library->changer, error);
    if (result < 0)
        library->changer = NULL;
    else
        library->changer_unit = (struct unit){.lu = changer_lu(library->changer), .is_new = true};
    return result;
}

static int make_state_directory(const struct library *library, struct error *error)
{
    char path[PATH_MAX];

    bool fits = text_format(path, sizeof path, "%s/libraries/%s", library->site->data_dir,
                            library->config->name);
    int result = fits ? directory_make_all(path) : -ENAMETOOLONG;
    return result < 0 ? failure_errno(error, result, "cannot make %s", path) : 0;
}

int library_complete(struct library *library, struct error *error)
{
    const struct library_config *config = library->config;

    int result = make_state_directory(library, error);
    if (result == 0 && library->site->mode == SITE_SERVING)
        result = fill_bays(library, error);
    if (result == 0 && !library->changer)
        result = add_changer(library, error);

    for (unsigned i = 0; i < library_unit_count(config) && result == 0; i++) {
        struct unit *unit = library_unit(library, library_device(config, i));
        if (unit && lu_set_initiator_ids(unit->lu, config->initiator_ids.items,
                                         config->initiator_ids.count))
            result = failure(error, ENOMEM, "out of memory");
    }
    if (result < 0)
        error_prefix(error, "library '%s'", config->name);
    return result;
}

static bool take_lun(struct unit *unit, struct target *target, unsigned lun)
{
    if (target_map(target, lun, unit->lu) < 0)
        return false;
    target_hold(target);
    unit->target = target;
    unit->lun = lun;
    return true;
}

static void take_spare_lun(struct unit *unit, struct target *target)
{
    for (unsigned lun = 0; lun < TARGET_MAX_LUNS; lun++) {
        if (take_lun(unit, target, lun)) {
            log_warning("%s is LUN %u for the time being, since a drive in use has its own",
                        unit->lu->name, lun);
            return;
        }
    }
    log_error("%s cannot be given a LUN of %s", unit->lu->name, target_name(target));
}

static void map_unit(struct library *library, unsigned number, enum mapping_step step)
{
    struct placement place = library->config->placements[number];
    struct target *target = library->site->targets[place.target];
    struct device_name device = library_device(library->config, number);
    struct unit *unit = library_unit(library, device);

    if (!unit || (unit->target == target && unit->lun == place.lun))
        return;
    if (step == LEAVE_OLD_LUNS && unit->target == target && device.kind == UNIT_DRIVE &&
        is_in_use(&library->bays[device.index]))
        log_warning(
            "%s is in use and stays LUN %u; reload again when it is empty to make it LUN %u",
            unit->lu->name, unit->lun, place.lun);
    else if (step == LEAVE_OLD_LUNS)
        leave_lun(unit);
    else if (!unit->target && !take_lun(unit, target, place.lun) && step == TAKE_SPARE_LUNS)
        take_spare_lun(unit, target);
}

void library_map(struct library *library, enum mapping_step step)
{
    for (unsigned i = 0; i < library_unit_count(library->config); i++)
        map_unit(library, i, step);
}
