/*
 * Persistent reservations that must survive a power loss are a state file: APTPL (1), type (1),
 * count (2), then for each registration its key (8), ISID (6), whether it holds the
 * reservation (1), name length (1) and name.
 */
#include "scsi/reservation_state.h"

#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/reader.h"
#include "scsi/core.h"

static const struct state_format saved_format = {"TYRESERV", 1,
                                                 4 + MAX_REGISTRATIONS *(16 + ISCSI_NAME_SIZE)};

int reservations_init(struct lu *lu)
{
    lu->reservations = calloc(1, sizeof *lu->reservations);
    if (!lu->reservations)
        return -ENOMEM;
    lu->reservations->limits = (struct persistent_limits){EVERY_TYPE, MAX_REGISTRATIONS, true};
    return 0;
}

void reservations_destroy(struct lu *lu)
{
    if (!lu->reservations)
        return;
    free(lu->reservations->persistent.registrations);
    free(lu->reservations->ids);
    free(lu->reservations);
}

void lu_limit_persistent(struct lu *lu, const struct persistent_limits *limits)
{
    lu->reservations->limits = *limits;
    lu->reservations->limits.registrations = MIN(limits->registrations, MAX_REGISTRATIONS);
}

struct registration *find_registration(const struct persistent_state *state,
                                       const struct initiator *initiator)
{
    for (size_t i = 0; i < state->count; i++)
        if (initiator_equal(&state->registrations[i].initiator, initiator))
            return &state->registrations[i];
    return NULL;
}

struct registration *sole_holder(const struct persistent_state *state)
{
    for (size_t i = 0; i < state->count; i++)
        if (state->registrations[i].holds)
            return &state->registrations[i];
    return NULL;
}

bool lu_has_registrations(const struct lu *lu)
{
    return lu->reservations->persistent.count > 0;
}

bool reserve_stands(struct lu *lu)
{
    const struct personality *personality = lu->personality;
    return lu->reservations->unit.maker ||
           (personality->has_element_reservations && personality->has_element_reservations(lu));
}

bool reservations_admit(struct lu *lu, const struct nexus *nexus, enum access access)
{
    const struct persistent_state *state = &lu->reservations->persistent;

    if (access == ACCESS_ANYONE)
        return true;
    if (lu->reservations->unit.maker)
        return claim_admits(lu, &lu->reservations->unit, nexus);
    if (state->type == TYPE_NONE || access == ACCESS_STATUS)
        return true;

    const struct registration *entry = find_registration(state, nexus->initiator);
    if (entry && (entry->holds || type_admits_registrants(state->type)))
        return true;
    return access == ACCESS_READ && (state->type == TYPE_WRITE_EXCLUSIVE ||
                                     state->type == TYPE_WRITE_EXCLUSIVE_REGISTRANTS ||
                                     state->type == TYPE_WRITE_EXCLUSIVE_ALL);
}

static void install(struct lu *lu, const struct persistent_state *state)
{
    struct registration *former = lu->reservations->persistent.registrations;

    pthread_mutex_lock(&lu->lock);
    lu->reservations->persistent = *state;
    pthread_mutex_unlock(&lu->lock);
    free(former);
}

static enum sense save(struct lu *lu, const struct persistent_state *state)
{
    struct writer file = {malloc(saved_format.max_length), saved_format.max_length};
    if (!file.data)
        return SENSE_BUSY;

    size_t count = state->survives_power_loss ? state->count : 0;
    put_byte(&file, state->survives_power_loss);
    put_byte(&file, count ? state->type : TYPE_NONE);
    put_be(&file, 2, count);
    for (size_t i = 0; i < count; i++) {
        const struct registration *entry = &state->registrations[i];
        put_be(&file, 8, entry->key);
        put_be(&file, 6, entry->initiator.isid);
        put_byte(&file, entry->holds);
        put_byte(&file, (unsigned)strlen(entry->initiator.name));
        put_bytes(&file, entry->initiator.name, strlen(entry->initiator.name));
    }
    enum sense result = lu_save_state(lu, "reservations", &saved_format, file.data, file.length);
    free(file.data);
    return result;
}

enum sense persistent_commit(struct lu *lu, struct persistent_state *state)
{
    bool on_disk = state->survives_power_loss || lu->reservations->persistent.survives_power_loss;
    enum sense result = on_disk ? save(lu, state) : SENSE_NONE;
    if (result)
        free(state->registrations);
    else
        install(lu, state);
    return result;
}

static bool is_consistent(const struct persistent_state *state)
{
    size_t holders = 0;
    for (size_t i = 0; i < state->count; i++)
        holders += state->registrations[i].holds;
    if (state->type == TYPE_NONE)
        return holders == 0;
    return state->type <= TYPE_EXCLUSIVE_ALL && EVERY_TYPE >> state->type & 1 && state->count &&
           holders == !type_is_held_by_all(state->type);
}

static int parse_saved(struct lu *lu, struct reader *file)
{
    struct persistent_state state = {.survives_power_loss = take_be(file, 1)};
    state.type = (enum persistent_type)take_be(file, 1);
    size_t count = take_be(file, 2);
    state.count = MIN(count, MAX_REGISTRATIONS);
    state.registrations = calloc(state.count + 1, sizeof *state.registrations);
    if (!state.registrations)
        return -ENOMEM;

    for (size_t i = 0; i < state.count; i++) {
        struct registration *entry = &state.registrations[i];
        entry->key = take_be(file, 8);
        entry->initiator.isid = take_be(file, 6);
        entry->holds = take_be(file, 1);
        take_text(file, take_be(file, 1), entry->initiator.name, sizeof entry->initiator.name);
    }
    if (file->overrun || !is_consistent(&state)) {
        log_warning("%s: the saved reservations make no sense; starting without them", lu->name);
        free(state.registrations);
    } else {
        install(lu, &state);
    }
    return 0;
}

int reservations_load(struct lu *lu, struct error *error)
{
    /* What another model left behind could never be cleared on this one. */
    enum { PERSISTENT_RESERVE_OUT = 0x5f };
    if (!command_by_opcode(&lu->commands, PERSISTENT_RESERVE_OUT))
        return 0;

    struct state saved;
    int result = lu_load_state(lu, "reservations", &saved_format, &saved, error);
    if (saved.data && parse_saved(lu, &(struct reader){saved.data, saved.length}) < 0)
        result = failure_errno(error, ENOMEM, "cannot set up %s", lu->name);
    free(saved.data);
    return result;
}

void reservations_power_cycle(struct lu *lu)
{
    if (lu->reservations->persistent.survives_power_loss)
        lu->reservations->persistent.generation = 0;
    else
        install(lu, &(struct persistent_state){0});
}

void lu_view_reservation(struct lu *lu, struct reservation_view *view)
{
    static const char *const kinds[] = {
        [TYPE_WRITE_EXCLUSIVE] = "write-exclusive",
        [TYPE_EXCLUSIVE] = "exclusive-access",
        [TYPE_WRITE_EXCLUSIVE_REGISTRANTS] = "write-exclusive-registrants-only",
        [TYPE_EXCLUSIVE_REGISTRANTS] = "exclusive-access-registrants-only",
        [TYPE_WRITE_EXCLUSIVE_ALL] = "write-exclusive-all-registrants",
        [TYPE_EXCLUSIVE_ALL] = "exclusive-access-all-registrants",
    };

    pthread_mutex_lock(&lu->lock);
    const struct claim *claim = &lu->reservations->unit;
    const struct persistent_state *state = &lu->reservations->persistent;
    const struct registration *holder = sole_holder(state);
    *view = (struct reservation_view){kinds[state->type], .registrations = (unsigned)state->count};
    if (claim->maker) {
        view->kind = claim->third_party ? "third-party-reserve" : "reserve";
        text_copy(view->holder, sizeof view->holder, claim->maker->initiator->name);
    } else if (holder) {
        text_copy(view->holder, sizeof view->holder, holder->initiator.name);
    }
    pthread_mutex_unlock(&lu->lock);
}
