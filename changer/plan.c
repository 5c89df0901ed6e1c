/* The models by name, and the check of what a configuration asks of one. */
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "base/text.h"
#include "changer/yard.h"

static const struct changer_model *const models[] = {
    &generic_model, &xls_model, &draft_model, &superloader_lto_model, &superloader_dlt_model};

static const char *const count_keys[ELEMENT_TYPES] = {NULL, "model", "slots", "mailslots",
                                                      "drives"};
static const char *const first_keys[ELEMENT_TYPES] = {NULL, "first_picker", "first_slot",
                                                      "first_mailslot", "first_drive"};

const struct changer_traits *changer_model_at(size_t index)
{
    return index < COUNT_OF(models) ? &models[index]->traits : NULL;
}

const struct changer_traits *changer_model_traits(const struct changer_model *model)
{
    return &model->traits;
}

bool changer_plan_defaults(struct changer_plan *plan, const char *model)
{
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        if (strcasecmp(models[i]->traits.name, model) != 0)
            continue;
        *plan = models[i]->defaults;
        plan->model = models[i];
        return true;
    }
    return false;
}

static int check_counts(const struct changer_plan *plan, const char **setting, struct error *error)
{
    const char *name = plan->model->traits.name;

    for (enum element_type type = ELEMENT_SLOT; type < ELEMENT_TYPES; type++) {
        const struct element_limit *limit = &plan->model->limits[type];
        unsigned count = plan->shape.count[type];

        *setting = count_keys[type];
        if (limit->least == limit->most && count != limit->most)
            return failure(error, EINVAL, "model %s always has %s = %u, not %u", name, *setting,
                           limit->most, count);
        if (count < limit->least || count > limit->most)
            return failure(error, EINVAL, "model %s has %u to %u %s, not %u", name, limit->least,
                           limit->most, *setting, count);
        if (limit->step && count % limit->step)
            return failure(error, EINVAL, "model %s has its %s in groups of %u, so not %u", name,
                           *setting, limit->step, count);
    }
    return 0;
}

static int check_addresses(const struct changer_plan *plan, const char **setting,
                           struct error *error)
{
    const struct shape *shape = &plan->shape, *usual = &plan->model->defaults.shape;
    enum element_type other;

    EACH_ELEMENT_TYPE(type) {
        *setting = first_keys[type];
        if (plan->model->features & CHANGER_FIXED_ADDRESSES &&
            shape->first[type] != usual->first[type])
            return failure(error, EINVAL, "model %s always has %s = %u", plan->model->traits.name,
                           *setting, usual->first[type]);
    }

    enum element_type type = shape_find_clash(shape, &other);
    if (!type)
        return 0;
    /* Blame what the user wrote. */
    if (shape->first[type] != usual->first[type])
        *setting = first_keys[type];
    else if (other && shape->first[other] != usual->first[other])
        *setting = first_keys[other];
    else
        *setting = count_keys[type];

    unsigned long first = shape->first[type], last = first + MAX(shape->count[type], 1) - 1;
    if (!other)
        return failure(error, EINVAL, "%s addresses %lu to %lu go beyond 65535: lower %s",
                       element_type_name(type), first, last, first_keys[type]);
    return failure(error, EINVAL, "%s addresses %lu to %lu overlap %s address %u: change %s or %s",
                   element_type_name(type), first, last, element_type_name(other),
                   shape->first[other], first_keys[type], first_keys[other]);
}

static int check_identity(const struct changer_plan *plan, const char **setting,
                          struct error *error)
{
    /* Ten times the serial, plus the partition, is sent as four bytes. */
    const unsigned highest_serial = UINT32_MAX / 10 - 1;
    const struct changer_model *model = plan->model;
    const char *serial = plan->identity.serial;
    uint64_t number;

    *setting = "serial";
    if (model->traits.serial_digits && serial[0] &&
        !parse_number(serial, 10, model->partitions ? highest_serial : UINT64_MAX, &number))
        return failure(error, EINVAL, "the serial of model %s is a number: give %u digits",
                       model->traits.name, model->traits.serial_digits);
    if (model->traits.serial_most && strlen(serial) > model->traits.serial_most)
        return failure(error, EINVAL, "the serial of model %s has %u characters at most",
                       model->traits.name, model->traits.serial_most);

    *setting = "partition";
    if (plan->partition && !model->partitions)
        return failure(error, EINVAL, "model %s has no partitions", model->traits.name);
    if (plan->partition && plan->partition >= model->partitions)
        return failure(error, EINVAL, "model %s has partitions 0 to %u, not %u", model->traits.name,
                       model->partitions - 1, plan->partition);
    return 0;
}

static int check_options(const struct changer_plan *plan, const char **setting, struct error *error)
{
    const struct changer_model *model = plan->model;
    unsigned slots = plan->shape.count[ELEMENT_SLOT];

    *setting = "eject_wait";
    if (plan->eject_wait && !(model->features & CHANGER_WAITS_FOR_EJECT))
        return failure(error, EINVAL, "model %s unloads a drive itself, and waits for no eject",
                       model->traits.name);
    if (plan->eject_wait > model->defaults.eject_wait)
        return failure(error, EINVAL, "model %s waits %u seconds at most", model->traits.name,
                       (unsigned)(model->defaults.eject_wait / SECOND));

    *setting = "auto_clean";
    if (plan->cleaning_slot && !(model->features & CHANGER_AUTO_CLEAN))
        return failure(error, EINVAL, "model %s leaves cleaning to hosts", model->traits.name);
    if (plan->cleaning_slot > slots)
        return failure(error, EINVAL, "there is no slot %u: the last is %u", plan->cleaning_slot,
                       slots);

    *setting = "tapes";
    unsigned room = slots - (plan->cleaning_slot != 0);
    if (plan->tapes > room)
        return failure(error, EINVAL, "%u tapes do not fit in %u slots", plan->tapes, room);
    return 0;
}

static int check_frame(const struct changer_plan *plan, const struct changer_plan *const *earlier,
                       size_t earlier_count, const char **setting, struct error *error)
{
    struct shape total = plan->shape;

    *setting = "partition";
    for (size_t i = 0; i < earlier_count; i++) {
        if (!plans_share_frame(plan, earlier[i]))
            continue;
        if (earlier[i]->partition == plan->partition)
            return failure(error, EINVAL,
                           "another library is partition %u of serial %s: give each its own",
                           plan->partition, plan->identity.serial);
        EACH_ELEMENT_TYPE(type)
            total.count[type] += earlier[i]->shape.count[type];
    }
    for (enum element_type type = ELEMENT_SLOT; type < ELEMENT_TYPES; type++) {
        *setting = count_keys[type];
        if (total.count[type] > plan->model->limits[type].most)
            return failure(error, EINVAL,
                           "the partitions of serial %s have %u %s together, and a frame holds %u",
                           plan->identity.serial, total.count[type], *setting,
                           plan->model->limits[type].most);
    }
    return 0;
}

int changer_check(const struct changer_plan *plan, const struct changer_plan *const *earlier,
                  size_t earlier_count, const char **setting, struct error *error)
{
    int result = check_counts(plan, setting, error);
    if (result == 0)
        result = check_addresses(plan, setting, error);
    if (result == 0)
        result = check_identity(plan, setting, error);
    if (result == 0)
        result = check_options(plan, setting, error);
    return result < 0 ? result : check_frame(plan, earlier, earlier_count, setting, error);
}
