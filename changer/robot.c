/* The picker. A cartridge leaves its drive, its new place is made durable, and then it arrives. */
#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "changer/smc.h"
#include "tape/mechanism.h"

#define POLL (10 * MILLISECOND)
#define SENSE_OVER_TEMPERATURE SENSE_CODE(KEY_HARDWARE_ERROR, 0x0b, 0x01)

enum sense robot_refusal(struct changer *changer)
{
    if (changer->temperature == TEMPERATURE_OVER)
        return SENSE_OVER_TEMPERATURE;
    if (!changer->jammed)
        return SENSE_NONE;
    changer_raise_alerts(changer, TAPEALERT(ALERT_HARDWARE) | TAPEALERT(ALERT_PICK_RETRY));
    return changer->model->senses.jammed;
}

/* Another partition may have opened the door while this one waited for the handler. */
static enum sense take_handler(struct changer *changer)
{
    pthread_mutex_lock(&changer->frame->handler);
    if (changer->frame->door_open) {
        pthread_mutex_unlock(&changer->frame->handler);
        return changer->model->senses.door_open;
    }
    changer_set(changer, &changer->moving, true);
    return SENSE_NONE;
}

static void release_handler(struct changer *changer)
{
    changer_set(changer, &changer->moving, false);
    pthread_mutex_unlock(&changer->frame->handler);
}

/* Cut short by an abort, and by the panel's power cycle, which waits for the turn. */
static enum sense pause_for(struct task *task, uint64_t duration)
{
    uint64_t now = clock_now(), deadline = clock_after(duration);

    for (; duration && now < deadline; now = clock_now())
        if (changer_of(task->lu)->power_cuts || !task_sleep(task, MIN(deadline - now, POLL)))
            return SENSE_ABORTED;
    return SENSE_NONE;
}

enum sense robot_travel(struct task *task, uint64_t duration)
{
    struct changer *changer = changer_of(task->lu);

    enum sense result = robot_refusal(changer);
    if (!result)
        result = take_handler(changer);
    if (result)
        return result;
    result = pause_for(task, duration);
    release_handler(changer);
    return result;
}

static enum sense refuse(const struct transfer *transfer, enum sense code, unsigned byte)
{
    return transfer->task ? refuse_cdb_field(transfer->task, code, byte, WHOLE_BYTE) : code;
}

static enum sense check_reach(struct changer *changer, const struct transfer *transfer,
                              const struct element *element, unsigned byte)
{
    const struct changer_model *model = changer->model;
    struct place place = element->place;

    if (place.type == ELEMENT_PICKER && !changer_has(changer, CHANGER_PICKER_STORES))
        return refuse(transfer, SENSE_INVALID_ELEMENT, byte);
    if (inventory_is_absent(&changer->inventory, element) ||
        (place.type == ELEMENT_MAILSLOT && changer->port_open))
        return refuse(transfer,
                      byte == SOURCE_AT ? model->senses.source_absent
                                        : model->senses.destination_absent,
                      byte);
    if (transfer->task && !transfer->internal && place.type == ELEMENT_SLOT &&
        place.index + 1U == changer->inventory.cleaning_slot)
        return refuse(transfer, model->senses.hidden, byte);
    return SENSE_NONE;
}

static unsigned free_grippers(const struct changer *changer)
{
    unsigned count = 0;
    for (unsigned i = 0; i < changer->inventory.count[ELEMENT_PICKER]; i++)
        count += changer->usable_grippers >> i & 1 &&
                 !changer->inventory.of_type[ELEMENT_PICKER][i].holding;
    return count;
}

static enum sense check_contents(const struct changer *changer, const struct transfer *transfer)
{
    const struct element *from = transfer->from, *to = transfer->to, *onward = transfer->onward;

    if (!from->holding)
        return refuse(transfer, SENSE_SOURCE_EMPTY, SOURCE_AT);
    if (!onward && to != from && to->holding)
        return refuse(transfer, SENSE_DESTINATION_FULL, DESTINATION_AT);
    if (onward && (to == from || !to->holding))
        return refuse(transfer, SENSE_SOURCE_EMPTY, DESTINATION_AT);
    if (onward && onward != from && onward->holding)
        return refuse(transfer, SENSE_DESTINATION_FULL, ONWARD_AT);

    unsigned needed = (from->place.type != ELEMENT_PICKER) + (onward != NULL);
    if (changer_has(changer, CHANGER_PICKER_STORES) && free_grippers(changer) < needed)
        return refuse(transfer, SENSE_DESTINATION_FULL, PICKER_AT);
    return SENSE_NONE;
}

static bool has_failed(struct changer *changer, const struct element *element)
{
    struct drive *drive = changer_drive(changer, element);
    struct drive_status status = {0};

    if (drive)
        drive_get_status(drive, &status);
    if (status.failed)
        changer_raise_alerts(changer, TAPEALERT(ALERT_DRIVE_COMMUNICATION));
    return status.failed;
}

/* An operator may rescue a cartridge from a drive that has failed. */
static enum sense check_drives(struct changer *changer, const struct transfer *transfer)
{
    if (transfer->task && has_failed(changer, transfer->from))
        return changer->model->senses.source_failed;
    if (has_failed(changer, transfer->to) || has_failed(changer, transfer->onward))
        return changer->model->senses.destination_failed;
    return SENSE_NONE;
}

/* A drive that is absent passes, for robot_transfer to refuse as the failure that it is. */
static enum sense check_request(struct changer *changer, const struct transfer *transfer)
{
    enum sense result = check_reach(changer, transfer, transfer->from, SOURCE_AT);
    if (!result)
        result = check_reach(changer, transfer, transfer->to, DESTINATION_AT);
    if (!result && transfer->onward)
        result = check_reach(changer, transfer, transfer->onward, ONWARD_AT);
    if (result ||
        (changer_has(changer, CHANGER_FAILED_DRIVE_IS_ABSENT) && check_drives(changer, transfer)))
        return result;
    return check_contents(changer, transfer);
}

static enum sense await_eject(struct changer *changer, const struct transfer *transfer)
{
    struct drive *drive = changer_drive(changer, transfer->from);
    uint64_t deadline = clock_after(changer->plan.eject_wait);
    enum sense result = SENSE_NONE;

    if (!drive || !transfer->task || !changer_has(changer, CHANGER_WAITS_FOR_EJECT) ||
        mechanism_is_ejected(drive))
        return SENSE_NONE;
    changer->awaited_drive = transfer->from->place.index + 1U;
    changer->changes++;
    while (!result && !mechanism_is_ejected(drive)) {
        if (clock_now() >= deadline)
            result = refuse(transfer, changer->model->senses.stuck, SOURCE_AT);
        else
            result = pause_for(transfer->task, POLL);
    }
    changer->awaited_drive = 0;
    changer->changes++;
    if (result && mechanism_removal_refusal(drive, NULL) == SENSE_LOAD_FAILED)
        changer_raise_alerts(changer, TAPEALERT(ALERT_PICK_RETRY));
    return result;
}

static enum sense drive_refusal(struct changer *changer, enum sense refusal)
{
    if (refusal != SENSE_LOAD_FAILED)
        return refusal;
    changer_raise_alerts(changer, TAPEALERT(ALERT_PICK_RETRY));
    return changer->model->senses.stuck;
}

static void load(struct changer *changer, const struct element *element)
{
    struct drive *drive = changer_drive(changer, element);
    if (drive)
        mechanism_insert(drive, element->holding->barcode, INSERTED_BY_ROBOT);
}

/* Both or neither. Asking first spares a tape its position when the other drive will refuse. */
static enum sense empty_drives(struct changer *changer, const struct transfer *transfer)
{
    struct drive *first = changer_drive(changer, transfer->from);
    struct drive *second = transfer->onward ? changer_drive(changer, transfer->to) : NULL;

    enum sense result = second ? mechanism_removal_refusal(second, NULL) : SENSE_NONE;
    if (!result && first)
        result = mechanism_take_out(first);
    if (!result && second) {
        result = mechanism_take_out(second);
        if (result)
            load(changer, transfer->from);
    }
    return drive_refusal(changer, result);
}

/* Once begun, a move is completed: only the server's stop hurries it. */
static void spend(struct changer *changer, uint64_t duration)
{
    uint64_t deadline = clock_after(duration);

    pthread_mutex_lock(&changer->lock);
    while (duration && !changer->stopping &&
           cond_wait_until(&changer->stopped, &changer->lock, deadline))
        continue;
    pthread_mutex_unlock(&changer->lock);
}

static struct holding after_move(const struct changer *changer, const struct element *from,
                                 const struct element *to, bool invert)
{
    struct holding moved = *from->holding;

    if (from->place.type == ELEMENT_SLOT || from->place.type == ELEMENT_MAILSLOT ||
        changer_has(changer, CHANGER_SOURCE_IS_ANY))
        moved.source = from->place;
    moved.place = to->place;
    moved.imported = false;
    moved.inverted ^= invert;
    return moved;
}

static enum sense commit(struct changer *changer, const struct transfer *transfer)
{
    struct element *from[MOVES_PER_RECORD] = {transfer->from, transfer->to};
    struct element *to[MOVES_PER_RECORD] = {transfer->to, transfer->onward};
    bool invert[MOVES_PER_RECORD] = {transfer->invert, transfer->invert_onward};
    size_t count = transfer->onward ? 2 : 1;
    struct holding moved[MOVES_PER_RECORD];
    struct element before[MOVES_PER_RECORD];
    struct error error;

    for (size_t i = 0; i < count; i++) {
        moved[i] = after_move(changer, from[i], to[i], invert[i]);
        before[i] = *from[i];
    }
    if (inventory_journal(&changer->file, &changer->inventory, moved, count, &error) < 0) {
        log_error("%s: %s stays where it is: %s", changer->lu.name, moved[0].barcode, error.text);
        inventory_mend(&changer->file, &changer->inventory);
        changer_raise_alerts(changer, TAPEALERT(ALERT_CONTROLLER));
        return SENSE_INTERNAL_FAILURE;
    }

    changer_lock(changer);
    for (size_t i = 0; i < count; i++) {
        from[i]->holding = NULL;
        from[i]->matched = false;
    }
    for (size_t i = 0; i < count; i++) {
        *before[i].holding = moved[i];
        to[i]->holding = before[i].holding;
        to[i]->matched = before[i].matched;
    }
    changer_unlock(changer);
    return SENSE_NONE;
}

static enum sense carry(struct changer *changer, const struct transfer *transfer)
{
    uint64_t time = changer->model->times.move;

    enum sense result = empty_drives(changer, transfer);
    if (result)
        return result;
    spend(changer, changer_duration(changer, transfer->onward ? 2 * time : time));
    if (transfer->from != transfer->to || transfer->invert)
        result = commit(changer, transfer);

    /* After a failure this puts each back where it came from. */
    load(changer, result ? transfer->from : transfer->to);
    if (transfer->onward)
        load(changer, result ? transfer->to : transfer->onward);
    return result;
}

static void report_export(struct changer *changer, const struct element *from,
                          const struct element *to)
{
    if (changer->exported && to && to != from && to->place.type == ELEMENT_MAILSLOT)
        changer->exported(changer->context, to->holding->barcode);
}

static void conclude(struct changer *changer, const struct transfer *transfer, enum sense result)
{
    changer_lock(changer);
    changer->moves += !result;
    changer->failed_moves += result && result != SENSE_ABORTED;
    changer_unlock(changer);
    if (result)
        return;

    uint64_t mended = TAPEALERT(ALERT_CONTROLLER);
    if (changer_drive(changer, transfer->from))
        mended |= TAPEALERT(ALERT_PICK_RETRY);
    if (changer_drive(changer, transfer->to))
        mended |= TAPEALERT(ALERT_DRIVE_COMMUNICATION);
    changer_clear_alerts(changer, mended);
    if (transfer->task) {
        report_export(changer, transfer->from, transfer->to);
        report_export(changer, transfer->to, transfer->onward);
    }
}

/* A move to where the cartridge is does nothing, but for pushing an ejected one back in. */
static bool is_idle(const struct changer *changer, const struct transfer *transfer)
{
    struct drive *drive = changer_drive(changer, transfer->from);
    return transfer->from == transfer->to && !transfer->invert &&
           !(drive && mechanism_is_ejected(drive));
}

enum sense robot_transfer(struct changer *changer, const struct transfer *transfer)
{
    enum sense result = check_request(changer, transfer);
    if (result)
        return result;

    result = check_drives(changer, transfer);
    if (!result)
        result = robot_refusal(changer);
    if (!result && is_idle(changer, transfer))
        return SENSE_NONE;
    if (!result)
        result = await_eject(changer, transfer);
    if (!result)
        result = take_handler(changer);
    if (!result) {
        result = carry(changer, transfer);
        release_handler(changer);
    }
    conclude(changer, transfer, result);
    return changer->model->transferred ? changer->model->transferred(changer, transfer, result)
                                       : result;
}
