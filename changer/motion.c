/* The commands that move the picker. */
#include "base/bytes.h"
#include "changer/smc.h"

static enum sense take_element(struct task *task, unsigned byte, struct element **element)
{
    *element = changer_element_at(changer_of(task->lu), load_be16(task->cdb + byte));
    return *element ? SENSE_NONE : refuse_cdb_field(task, SENSE_INVALID_ELEMENT, byte, WHOLE_BYTE);
}

/* Address 0 stands for the picker, wherever that is. */
static enum sense take_picker(struct task *task, struct element **picker)
{
    struct changer *changer = changer_of(task->lu);
    unsigned address = load_be16(task->cdb + PICKER_AT);

    *picker =
        changer_element_at(changer, address ? address : changer->addresses.first[ELEMENT_PICKER]);
    if (*picker && (*picker)->place.type == ELEMENT_PICKER)
        return SENSE_NONE;
    return refuse_cdb_field(task, SENSE_INVALID_ELEMENT, PICKER_AT, WHOLE_BYTE);
}

static enum sense take_endpoint(struct task *task, unsigned byte, bool may_be_picker,
                                struct element **element)
{
    enum sense result = take_element(task, byte, element);
    if (*element && (*element)->place.type == ELEMENT_PICKER && !may_be_picker)
        return refuse_cdb_field(task, SENSE_INVALID_ELEMENT, byte, WHOLE_BYTE);
    return result;
}

/* The picker's address means the first gripper that is full, or else the first that is free. */
static struct element *choose_gripper(const struct changer *changer, struct element *element,
                                      bool full)
{
    if (element->place.type != ELEMENT_PICKER)
        return element;
    for (unsigned i = 0; i < changer->inventory.count[ELEMENT_PICKER]; i++)
        if (full ? element[i].holding != NULL
                 : !element[i].holding && changer->usable_grippers >> i & 1)
            return &element[i];
    return element;
}

static enum sense check_invert(struct task *task, unsigned byte)
{
    unsigned bits = task->cdb[byte];
    if (bits && !changer_of(task->lu)->can_invert)
        return refuse_cdb(task, byte, highest_bit(bits));
    return SENSE_NONE;
}

static enum sense take_transfer(struct task *task, bool exchange, struct transfer *transfer)
{
    enum { INVERT_AT = 10 };
    struct changer *changer = changer_of(task->lu);
    bool stores = changer_has(changer, CHANGER_PICKER_STORES);
    bool swap = load_be16(task->cdb + ONWARD_AT) == load_be16(task->cdb + SOURCE_AT);
    struct element *picker;

    *transfer = (struct transfer){task, .invert = task->cdb[INVERT_AT] & (exchange ? 0x02 : 0x01),
                                  .invert_onward = exchange && task->cdb[INVERT_AT] & 0x01};
    enum sense result = check_invert(task, INVERT_AT);
    if (!result)
        result = take_picker(task, &picker);
    if (!result)
        result = take_endpoint(task, SOURCE_AT, stores, &transfer->from);
    if (!result)
        result = take_endpoint(task, DESTINATION_AT, stores && !exchange, &transfer->to);
    if (!result && exchange)
        result = take_endpoint(task, ONWARD_AT, swap, &transfer->onward);
    if (result)
        return result;
    if (smc_conflicts(task, picker) || smc_conflicts(task, transfer->from) ||
        smc_conflicts(task, transfer->to) || smc_conflicts(task, transfer->onward))
        return SENSE_CONFLICT;

    bool stays = transfer->to == transfer->from;
    transfer->from = choose_gripper(changer, transfer->from, true);
    transfer->to = stays ? transfer->from : choose_gripper(changer, transfer->to, false);
    if (exchange && swap)
        transfer->onward = transfer->from;
    return SENSE_NONE;
}

enum sense smc_move_medium(struct task *task)
{
    struct transfer transfer;
    enum sense result = take_transfer(task, false, &transfer);
    return result ? result : robot_transfer(changer_of(task->lu), &transfer);
}

enum sense smc_exchange_medium(struct task *task)
{
    struct transfer transfer;
    enum sense result = take_transfer(task, true, &transfer);
    return result ? result : robot_transfer(changer_of(task->lu), &transfer);
}

enum sense smc_position_to_element(struct task *task)
{
    enum { TARGET_AT = 4, INVERT_AT = 8 };
    struct changer *changer = changer_of(task->lu);
    struct element *picker, *target;

    enum sense result = check_invert(task, INVERT_AT);
    if (!result)
        result = take_picker(task, &picker);
    if (!result)
        result =
            take_endpoint(task, TARGET_AT, changer_has(changer, CHANGER_PICKER_STORES), &target);
    if (result)
        return result;
    if (smc_conflicts(task, picker) || smc_conflicts(task, target))
        return SENSE_CONFLICT;
    return robot_travel(task, changer_duration(changer, changer->model->times.position));
}

enum { RANGE_START_AT = 2, RANGE_COUNT_AT = 6 };

static bool has_range(const struct task *task)
{
    return task->command->cdb_length == 10 && task->cdb[1] & 0x01;
}

/* A count of 0 means all the rest. */
static struct element_runs range_of(const struct task *task)
{
    unsigned start = has_range(task) ? load_be16(task->cdb + RANGE_START_AT) : 0;
    size_t count = has_range(task) ? load_be16(task->cdb + RANGE_COUNT_AT) : 0;
    return smc_select(changer_of(task->lu), ELEMENT_NONE, start, count ? count : SIZE_MAX);
}

enum sense smc_initialize_nothing(struct task *task)
{
    struct element_runs range = range_of(task);
    return smc_any_conflicts(task, &range) ? SENSE_CONFLICT : SENSE_NONE;
}

/* The inventory is always right, so a scan only takes its time. */
enum sense smc_initialize(struct task *task)
{
    struct element_runs range = range_of(task);
    struct element *start;
    size_t count = 0;

    enum sense result = has_range(task) ? take_element(task, RANGE_START_AT, &start) : SENSE_NONE;
    if (result)
        return result;
    if (smc_any_conflicts(task, &range))
        return SENSE_CONFLICT;
    for (size_t i = 0; i < range.count; i++)
        count += range.run[i].count;
    return robot_travel(task, changer_scan_duration(changer_of(task->lu), count));
}
