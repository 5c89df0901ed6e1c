/* PERSISTENT RESERVE OUT. A command works on a copy, so one that fails changes nothing. */
#include <stdlib.h>
#include <strings.h>

#include "scsi/core.h"
#include "scsi/reservation_state.h"
#include "scsi/transport_id.h"

enum action {
    REGISTER,
    RESERVE,
    RELEASE,
    CLEAR,
    PREEMPT,
    PREEMPT_AND_ABORT,
    REGISTER_AND_IGNORE,
    REGISTER_AND_MOVE,
};

enum { LIST_LENGTH = 24, FLAGS_AT = 20, MOVE_FLAGS_AT = 17 };
enum { APTPL = 0x01, UNREGISTER = 0x02, ALL_TARGET_PORTS = 0x04 };

struct request {
    struct task *task;
    enum action action;
    enum persistent_type type;
    uint64_t key, action_key;
    struct persistent_state next;
    struct registration *own; /* in next */
    /* What to tell the other hosts that were registered, by whether they still are. */
    enum sense to_removed, to_remaining;
};

static struct registration *add_registration(struct request *request,
                                             const struct initiator *initiator)
{
    struct persistent_state *next = &request->next;
    if (next->count >= request->task->lu->reservations->limits.registrations)
        return NULL;
    next->registrations[next->count] = (struct registration){*initiator, request->action_key};
    return &next->registrations[next->count++];
}

/* Registrations are removed by zeroing their key; this sweeps them out. */
static void sweep(struct persistent_state *state)
{
    size_t kept = 0;
    for (size_t i = 0; i < state->count; i++)
        if (state->registrations[i].key)
            state->registrations[kept++] = state->registrations[i];
    state->count = kept;
    if (kept == 0)
        state->type = TYPE_NONE;
}

static void set_reservation(struct request *request, enum persistent_type type,
                            struct registration *holder)
{
    struct registration *former = sole_holder(&request->next);
    if (former)
        former->holds = false;
    request->next.type = type;
    if (holder)
        holder->holds = !type_is_held_by_all(type);
}

static void release_reservation(struct request *request)
{
    if (type_admits_registrants(request->next.type))
        request->to_remaining = SENSE_RESERVATIONS_RELEASED;
    set_reservation(request, TYPE_NONE, NULL);
}

static enum sense take_aptpl(struct request *request, size_t at)
{
    request->next.survives_power_loss = request->task->data[at] & APTPL;
    if (request->next.survives_power_loss &&
        !request->task->lu->reservations->limits.survives_power_loss)
        return refuse_parameter(request->task, at, highest_bit(APTPL));
    return SENSE_NONE;
}

static enum sense register_key(struct request *request)
{
    struct registration *own = request->own;

    if (request->action == REGISTER && request->key != (own ? own->key : 0))
        return SENSE_CONFLICT;
    if (!own && !request->action_key)
        return SENSE_NONE;
    if (!own && !add_registration(request, request->task->nexus->initiator))
        return SENSE_TOO_MANY_REGISTRATIONS;
    if (own) {
        if (own->holds && !request->action_key)
            release_reservation(request);
        own->key = request->action_key;
    }
    return take_aptpl(request, FLAGS_AT);
}

static enum sense check_scope_and_type(struct request *request)
{
    if (request->task->cdb[2] >> 4)
        return refuse_cdb(request->task, 2, 7);
    if (!(request->task->lu->reservations->limits.types >> request->type & 1))
        return refuse_cdb(request->task, 2, 3);
    return SENSE_NONE;
}

static enum sense reserve(struct request *request)
{
    enum sense result = check_scope_and_type(request);
    if (result)
        return result;
    if (request->next.type == TYPE_NONE)
        set_reservation(request, request->type, request->own);
    bool as_asked = is_holder(&request->next, request->own) && request->next.type == request->type;
    return as_asked ? SENSE_NONE : SENSE_CONFLICT;
}

static enum sense release(struct request *request)
{
    if (!is_holder(&request->next, request->own))
        return SENSE_NONE;
    if (request->task->cdb[2] != request->next.type)
        return SENSE_INVALID_RELEASE;
    release_reservation(request);
    return SENSE_NONE;
}

static enum sense clear(struct request *request)
{
    request->next.count = 0;
    request->to_removed = SENSE_RESERVATIONS_PREEMPTED;
    return SENSE_NONE;
}

static enum sense preempt(struct request *request)
{
    struct persistent_state *next = &request->next;
    const struct registration *holder = sole_holder(next);
    bool early = request->task->lu->reservations->limits.early_rules;
    bool takes_over = type_is_held_by_all(next->type) ? request->action_key == 0
                      : holder                        ? holder->key == request->action_key
                                                      : early;

    if (early && request->action_key == 0)
        return SENSE_CONFLICT;
    if (!takes_over && request->action_key == 0)
        return refuse_parameter(request->task, 8, WHOLE_BYTE);
    enum sense result = takes_over ? check_scope_and_type(request) : SENSE_NONE;
    if (result)
        return result;

    bool matched = false;
    for (size_t i = 0; i < next->count; i++) {
        struct registration *entry = &next->registrations[i];
        if (request->action_key && entry->key != request->action_key)
            continue;
        matched = true;
        if (entry != request->own || !(takes_over || early))
            entry->key = 0;
    }
    request->to_removed =
        early && takes_over ? SENSE_RESERVATIONS_PREEMPTED : SENSE_REGISTRATIONS_PREEMPTED;
    if (takes_over) {
        if (next->type != TYPE_NONE && next->type != request->type)
            request->to_remaining = SENSE_RESERVATIONS_RELEASED;
        set_reservation(request, request->type, request->own);
    }
    return matched ? SENSE_NONE : SENSE_CONFLICT;
}

struct port_search {
    struct initiator *wanted;
    unsigned matches;
};

static void match_port(struct nexus *nexus, void *context)
{
    struct port_search *search = context;
    if (!strcasecmp(nexus->initiator->name, search->wanted->name)) {
        search->wanted->isid = nexus->initiator->isid;
        search->matches++;
    }
}

/* A name without an ISID will do when that host has exactly one session here. */
static enum sense take_destination(struct task *task, struct initiator *destination)
{
    struct reader list = {task->data, task->length, LIST_LENGTH};
    struct port_search search = {destination};
    bool names_port;

    if (task->data[MOVE_FLAGS_AT] & ~(APTPL | UNREGISTER))
        return refuse_parameter(task, MOVE_FLAGS_AT, 7);
    if (load_be16(task->data + 18) != TARGET_PORT_GROUP)
        return refuse_parameter(task, 18, WHOLE_BYTE);
    if (load_be32(task->data + 20) != reader_left(&list))
        return refuse_parameter(task, 20, WHOLE_BYTE);
    if (!take_transport_id(&list, destination, &names_port))
        return refuse_parameter(task, LIST_LENGTH, WHOLE_BYTE);
    if (!names_port)
        lu_each_nexus(task->lu, match_port, &search);
    if ((!names_port && search.matches != 1) ||
        initiator_equal(destination, task->nexus->initiator))
        return refuse_parameter(task, LIST_LENGTH, WHOLE_BYTE);
    return SENSE_NONE;
}

static enum sense register_and_move(struct request *request)
{
    struct initiator destination;

    if (!request->own->holds)
        return SENSE_CONFLICT;
    if (!request->action_key)
        return refuse_parameter(request->task, 8, WHOLE_BYTE);
    enum sense result = take_destination(request->task, &destination);
    if (result)
        return result;

    struct registration *heir = find_registration(&request->next, &destination);
    if (!heir && !(heir = add_registration(request, &destination)))
        return SENSE_TOO_MANY_REGISTRATIONS;
    heir->key = request->action_key;
    set_reservation(request, request->next.type, heir);
    if (request->task->data[MOVE_FLAGS_AT] & UNREGISTER)
        request->own->key = 0;
    return take_aptpl(request, MOVE_FLAGS_AT);
}

static enum sense carry_out(struct request *request)
{
    if (request->action == REGISTER || request->action == REGISTER_AND_IGNORE)
        return register_key(request);
    if (!request->own || request->own->key != request->key)
        return SENSE_CONFLICT;

    switch (request->action) {
    case RESERVE:
        return reserve(request);
    case RELEASE:
        return release(request);
    case CLEAR:
        return clear(request);
    case REGISTER_AND_MOVE:
        return register_and_move(request);
    default:
        return preempt(request);
    }
}

struct announcement {
    const struct request *request;
    const struct persistent_state *before;
};

static void announce(struct nexus *nexus, void *context)
{
    const struct announcement *announcement = context;
    const struct request *request = announcement->request;

    if (nexus == request->task->nexus || !find_registration(announcement->before, nexus->initiator))
        return;
    bool remains = find_registration(&request->next, nexus->initiator);
    enum sense attention = remains ? request->to_remaining : request->to_removed;
    if (attention)
        nexus_raise_attention_locked(nexus, attention);
    if (!remains && request->action == PREEMPT_AND_ABORT) {
        nexus_clear_for_another_locked(nexus);
        nexus->prevents_removal = false;
    }
}

static enum sense check_list(struct task *task, enum action action)
{
    if (action > REGISTER_AND_MOVE)
        return refuse_cdb(task, 1, 4);
    if (task->length < LIST_LENGTH)
        return refuse_cdb_field(task, SENSE_PARAMETER_LIST_LENGTH, 5, WHOLE_BYTE);
    if (action == REGISTER_AND_MOVE)
        return SENSE_NONE;

    /* There is one target port, so "all" of them is that one. */
    unsigned stray = task->data[FLAGS_AT] & ~(APTPL | ALL_TARGET_PORTS);
    if (stray)
        return refuse_parameter(task, FLAGS_AT, highest_bit(stray));
    if (task->length != LIST_LENGTH)
        return refuse_cdb_field(task, SENSE_PARAMETER_LIST_LENGTH, 5, WHOLE_BYTE);
    return SENSE_NONE;
}

/* With room for one more registration. */
static bool copy_state(struct persistent_state *copy, const struct persistent_state *state)
{
    *copy = *state;
    copy->registrations = calloc(state->count + 1, sizeof *copy->registrations);
    for (size_t i = 0; copy->registrations && i < state->count; i++)
        copy->registrations[i] = state->registrations[i];
    return copy->registrations != NULL;
}

static enum sense change_state(struct request *request, const struct persistent_state *before)
{
    struct task *task = request->task;

    if (!copy_state(&request->next, before))
        return SENSE_BUSY;
    request->own = find_registration(&request->next, task->nexus->initiator);
    enum sense result = carry_out(request);
    if (result) {
        free(request->next.registrations);
        return result;
    }

    sweep(&request->next);
    request->next.generation += request->action != RESERVE && request->action != RELEASE;
    result = persistent_commit(task->lu, &request->next);
    if (!result)
        lu_each_nexus(task->lu, announce, &(struct announcement){request, before});
    return result;
}

enum sense spc_persistent_out(struct task *task)
{
    struct request request = {task, task->cdb[1] & SERVICE_ACTION_MASK, task->cdb[2] & 0x0f};
    struct persistent_state before;

    if (reserve_stands(task->lu))
        return SENSE_CONFLICT;
    enum sense result = check_list(task, request.action);
    if (result)
        return result;
    request.key = load_be64(task->data);
    request.action_key = load_be64(task->data + 8);

    if (!copy_state(&before, &task->lu->reservations->persistent))
        return SENSE_BUSY;
    result = change_state(&request, &before);
    free(before.registrations);
    return result;
}
