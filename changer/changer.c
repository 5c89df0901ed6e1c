/* A changer's life, its personality and its status. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "base/text.h"
#include "base/thread.h"
#include "changer/smc.h"
#include "changer/yard.h"
#include "tape/mechanism.h"

static enum sense condition(struct task *task)
{
    return changer_readiness(changer_of(task->lu));
}

static enum sense self_test(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    return robot_travel(task, changer_duration(changer, changer->model->times.position));
}

static void reset(struct lu *lu)
{
    struct changer *changer = changer_of(lu);

    smc_drop_reservations(changer, NULL);
    smc_forget_tags(changer);
    tapealert_clear(lu, UINT64_MAX);
    changer->own_alerts = 0;
    changer_update_alerts(changer);
    if (changer->model->personality.reset)
        changer->model->personality.reset(lu);
}

static void nexus_lost(struct lu *lu, struct nexus *nexus)
{
    struct changer *changer = changer_of(lu);

    smc_drop_reservations(changer, nexus);
    if (changer->model->personality.nexus_lost)
        changer->model->personality.nexus_lost(lu, nexus);
}

static bool has_element_reservations(struct lu *lu)
{
    return !LIST_EMPTY(&changer_of(lu)->reservations);
}

/* A move or an exchange is about the cartridge at its source. */
static void view_medium(struct task *task, struct medium_view *view)
{
    if (task->cdb[0] != MOVE_MEDIUM && task->cdb[0] != EXCHANGE_MEDIUM)
        return;
    const struct element *source =
        changer_element_at(changer_of(task->lu), load_be16(task->cdb + SOURCE_AT));
    if (source && source->holding)
        text_copy(view->barcode, sizeof view->barcode, source->holding->barcode);
}

static struct personality complete(struct personality personality)
{
    personality.type = DEVICE_CHANGER;
    personality.ignores_lun_bits = true;
    personality.reset = reset;
    personality.nexus_lost = nexus_lost;
    personality.has_element_reservations = has_element_reservations;
    if (!personality.admit)
        personality.admit = changer_admit;
    if (!personality.condition)
        personality.condition = condition;
    if (!personality.self_test)
        personality.self_test = self_test;
    if (!personality.view_medium)
        personality.view_medium = view_medium;
    return personality;
}

static int allocate_parts(struct changer *changer, const struct changer_settings *settings)
{
    const struct changer_model *model = changer->model;
    struct shape elements = changer->plan.shape;
    size_t drives = elements.count[ELEMENT_DRIVE];

    elements.count[ELEMENT_PICKER] = MAX(model->grippers, 1);
    if (inventory_init(&changer->inventory, elements.count) < 0)
        return -ENOMEM;
    changer->inventory.magazines = model->magazines;
    changer->inventory.cleaning_slot = changer->plan.cleaning_slot;
    changer->usable_grippers = (1U << elements.count[ELEMENT_PICKER]) - 1;

    changer->model_state = calloc(1, MAX(model->state_size, 1));
    if (!changer->model_state)
        return -ENOMEM;
    if (!settings->mechanisms)
        return 0;
    changer->drives = (struct drive **)calloc(drives + 1, sizeof(struct drive *));
    if (!changer->drives)
        return -ENOMEM;
    for (size_t i = 0; i < drives; i++)
        changer->drives[i] = settings->mechanisms[i];
    return 0;
}

static int set_up(struct changer *changer, const struct changer_settings *settings,
                  struct error *error)
{
    struct lu_settings unit = settings->lu;
    const char *setting;

    unit.identity = changer->plan.identity;
    int result = lu_init(&changer->lu, &changer->personality, &unit, error);
    if (result == 0)
        result = changer_check(&changer->plan, NULL, 0, &setting, error);
    if (result == 0)
        result = inventory_file_open(&changer->file, unit.state_prefix, error);
    if (result < 0)
        return result;
    if (!text_copy(changer->library, sizeof changer->library, settings->library))
        return failure(error, ENAMETOOLONG, "a library's name has %d characters at most",
                       CARTRIDGE_HOME_MAX);
    if (allocate_parts(changer, settings) < 0)
        return failure_errno(error, ENOMEM, "cannot set up %s", unit.name);

    result = changer->model->set_up(changer, error);
    return result < 0 ? result : lu_start(&changer->lu, error);
}

static int open_for_business(struct changer *changer, const struct changer_settings *settings,
                             struct error *error)
{
    const struct inventory *inventory = &changer->inventory;

    pthread_mutex_lock(&changer->yard->admission);
    int result = changer_recover(changer, settings, error);
    if (result == 0 && yard_join(changer) < 0)
        result = failure_errno(error, ENOMEM, "cannot set up %s", changer->lu.name);
    pthread_mutex_unlock(&changer->yard->admission);
    if (result < 0)
        return result;

    for (unsigned i = 0; changer->drives && i < inventory->count[ELEMENT_DRIVE]; i++) {
        const struct holding *loaded = inventory->of_type[ELEMENT_DRIVE][i].holding;
        struct drive_status status;
        drive_get_status(changer->drives[i], &status);
        if (loaded && !status.barcode[0])
            mechanism_insert(changer->drives[i], loaded->barcode, FOUND_AT_START);
    }
    changer_notice(changer, EVENT_STARTED, NULL);
    return 0;
}

int changer_create(const struct changer_settings *settings, struct changer **created,
                   struct error *error)
{
    struct changer *changer = calloc(1, sizeof *changer);
    if (!changer)
        return failure_errno(error, ENOMEM, "cannot set up %s", settings->lu.name);

    changer->model = settings->plan.model;
    changer->personality = complete(changer->model->personality);
    changer->plan = settings->plan;
    changer->addresses = settings->plan.shape;
    changer->yard = settings->yard;
    changer->time_scale = settings->time_scale;
    changer->exported = settings->exported;
    changer->context = settings->context;
    changer->door_job.run = changer_follow_door;
    changer->file.journal = -1;
    pthread_mutex_init(&changer->lock, NULL);
    cond_init(&changer->stopped);

    int result = set_up(changer, settings, error);
    if (result == 0) {
        lu_take_turn(&changer->lu);
        result = open_for_business(changer, settings, error);
        lu_end_turn(&changer->lu);
    }
    if (result < 0)
        changer_destroy(changer);
    *created = result < 0 ? NULL : changer;
    return result;
}

void changer_destroy(struct changer *changer)
{
    if (!changer)
        return;

    pthread_mutex_lock(&changer->lock);
    changer->stopping = true;
    pthread_cond_broadcast(&changer->stopped);
    pthread_mutex_unlock(&changer->lock);
    lu_stop(&changer->lu);
    if (changer->frame) {
        changer_notice(changer, EVENT_STOPPING, NULL);
        inventory_mend(&changer->file, &changer->inventory);
    }
    yard_leave(changer);

    smc_drop_reservations(changer, NULL);
    lu_destroy(&changer->lu);
    inventory_file_close(&changer->file);
    inventory_destroy(&changer->inventory);
    pthread_cond_destroy(&changer->stopped);
    pthread_mutex_destroy(&changer->lock);
    free(changer->model_state);
    free((void *)changer->drives);
    free(changer);
}

struct lu *changer_lu(struct changer *changer)
{
    return &changer->lu;
}

static const char *state_name(const struct changer *changer, const struct changer_view *view)
{
    if (view->door_open)
        return "door-open";
    if (view->jammed)
        return "jammed";
    if (changer->moving)
        return "moving";
    if (changer->awaited_drive)
        return "waiting";
    if (view->offline)
        return "offline";
    if (view->port_open || view->port_extended)
        return "port-open";
    return changer->scanning ? "scanning" : "ready";
}

static void view_cartridge(const struct changer *changer, const struct holding *holding,
                           struct cartridge_view *view)
{
    const struct inventory *inventory = &changer->inventory;

    *view = (struct cartridge_view){
        .place = holding->place,
        .source = holding->source,
        .imported = holding->imported,
        .inverted = holding->inverted,
        .unreadable = holding->unreadable || changer->reader_failed,
        .absent = inventory_is_absent(inventory, inventory_element(inventory, holding->place)),
    };
    memcpy(view->barcode, holding->barcode, sizeof view->barcode);
}

int changer_view(struct changer *changer, struct changer_view *view)
{
    const struct inventory *inventory = &changer->inventory;

    pthread_mutex_lock(&changer->lock);
    *view = (struct changer_view){
        .changes = changer->changes,
        .shape = changer->plan.shape,
        .offline = changer->offline,
        .door_open = changer->frame->door_open,
        .port_open = changer->port_open,
        .port_extended = changer->port_extended,
        .jammed = changer->jammed,
        .magazines = inventory_magazine_count(inventory),
        .magazines_out = inventory->magazines_out,
        .cleaning_slot = inventory->cleaning_slot,
        .moves = changer->moves,
        .failed_moves = changer->failed_moves,
        .cartridges = calloc(inventory->held + 1, sizeof *view->cartridges),
    };
    memcpy(view->shape.first, changer->addresses.first, sizeof view->shape.first);
    view->state = state_name(changer, view);
    if (changer_has(changer, CHANGER_THERMOMETER))
        view->temperature = temperature_names[changer->temperature];
    for (size_t i = 0; view->cartridges && i < inventory->held; i++)
        view_cartridge(changer, inventory->holdings[i], &view->cartridges[view->cartridge_count++]);
    pthread_mutex_unlock(&changer->lock);
    return view->cartridges ? 0 : -ENOMEM;
}
