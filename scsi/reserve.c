/* RESERVE and RELEASE, as SPC-2 has them. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/bytes.h"
#include "scsi/core.h"
#include "scsi/reservation_state.h"

enum { THIRD_PARTY = 0x10, LONG_ID = 0x02, LONG_ID_LENGTH = 8 };

int lu_set_initiator_ids(struct lu *lu, const struct initiator_id *ids, size_t count)
{
    struct initiator_id *copy = calloc(count + 1, sizeof *copy);
    if (!copy)
        return -ENOMEM;
    if (count)
        memcpy(copy, ids, count * sizeof *copy);

    pthread_mutex_lock(&lu->lock);
    free(lu->reservations->ids);
    lu->reservations->ids = copy;
    lu->reservations->id_count = count;
    pthread_mutex_unlock(&lu->lock);
    return 0;
}

/* With no name: whether any initiator has the number. */
static bool has_id(struct lu *lu, uint64_t number, const char *name)
{
    bool found = false;

    pthread_mutex_lock(&lu->lock);
    for (size_t i = 0; i < lu->reservations->id_count && !found; i++) {
        const struct initiator_id *id = &lu->reservations->ids[i];
        found = id->number == number && (!name || !strcasecmp(id->name, name));
    }
    pthread_mutex_unlock(&lu->lock);
    return found;
}

enum sense claim_from_task(struct task *task, struct claim *claim)
{
    const uint8_t *cdb = task->cdb;

    *claim = (struct claim){task->nexus, cdb[1] & THIRD_PARTY};
    if (!claim->third_party)
        return SENSE_NONE;

    if (task->command->cdb_length == 6) {
        claim->device_id = cdb[1] >> 1 & 0x07;
        return has_id(task->lu, claim->device_id, NULL) ? SENSE_NONE : refuse_cdb(task, 1, 3);
    }
    if (!(cdb[1] & LONG_ID)) {
        claim->device_id = cdb[3];
        return has_id(task->lu, cdb[3], NULL) ? SENSE_NONE : refuse_cdb(task, 3, WHOLE_BYTE);
    }
    if (task->out_length < LONG_ID_LENGTH)
        return refuse_cdb_field(task, SENSE_PARAMETER_LIST_LENGTH, 7, WHOLE_BYTE);
    claim->device_id = load_be64(task->data);
    return has_id(task->lu, claim->device_id, NULL) ? SENSE_NONE
                                                    : refuse_parameter(task, 0, WHOLE_BYTE);
}

bool claim_equal(const struct claim *one, const struct claim *other)
{
    return one->maker == other->maker && one->third_party == other->third_party &&
           one->device_id == other->device_id;
}

bool claim_admits(struct lu *lu, const struct claim *claim, const struct nexus *nexus)
{
    if (claim->third_party)
        return has_id(lu, claim->device_id, nexus->initiator->name);
    return claim->maker == nexus;
}

const struct claim *lu_unit_claim(const struct lu *lu)
{
    return &lu->reservations->unit;
}

static void set_unit_claim(struct lu *lu, struct claim claim)
{
    pthread_mutex_lock(&lu->lock);
    lu->reservations->unit = claim;
    pthread_mutex_unlock(&lu->lock);
}

enum sense spc_reserve(struct task *task)
{
    const struct claim *standing = lu_unit_claim(task->lu);
    struct claim claim;

    /* Only its maker may supersede a reservation, even one made for a third party. */
    if (lu_has_registrations(task->lu) || (standing->maker && standing->maker != task->nexus))
        return SENSE_CONFLICT;
    enum sense result = claim_from_task(task, &claim);
    if (!result)
        set_unit_claim(task->lu, claim);
    return result;
}

enum sense spc_release(struct task *task)
{
    struct claim claim;

    if (lu_has_registrations(task->lu))
        return SENSE_CONFLICT;
    enum sense result = claim_from_task(task, &claim);
    if (!result && claim_equal(&claim, lu_unit_claim(task->lu)))
        set_unit_claim(task->lu, (struct claim){0});
    return result;
}

void reservations_reset(struct lu *lu)
{
    set_unit_claim(lu, (struct claim){0});
    pthread_mutex_lock(&lu->lock);
    if (lu->reservations->limits.early_rules)
        lu->reservations->persistent.generation = 0;
    pthread_mutex_unlock(&lu->lock);
}

void reservations_nexus_lost(struct lu *lu, const struct nexus *nexus)
{
    if (lu_unit_claim(lu)->maker == nexus)
        set_unit_claim(lu, (struct claim){0});
}

/* clang-format off */
const struct command reserve_commands[] = {
    {"RESERVE(6)", spc_reserve, 6, {0x16, 0x1e}, ACCESS_ANYONE,
     .shown = {CDB_BITS("third-party", 1, THIRD_PARTY)}},
    {"RELEASE(6)", spc_release, 6, {0x17, 0x1e}, ACCESS_ANYONE,
     .shown = {CDB_BITS("third-party", 1, THIRD_PARTY)}},
    {"RESERVE(10)", spc_reserve, 10, {0x56, 0x12, 0x00, 0xff, 0x00, 0x00, 0x00, 0xff, 0xff},
     ACCESS_ANYONE, OP_PARAMETERS, {7, 2}, {CDB_BITS("third-party", 1, THIRD_PARTY)}},
    {"RELEASE(10)", spc_release, 10, {0x57, 0x12, 0x00, 0xff, 0x00, 0x00, 0x00, 0xff, 0xff},
     ACCESS_ANYONE, OP_PARAMETERS, {7, 2}, {CDB_BITS("third-party", 1, THIRD_PARTY)}},
    {0},
};
/* clang-format on */
