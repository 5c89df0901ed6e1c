#include "tape/keys.h"

#include <string.h>

#include "scsi/reservation.h"
#include "tape/core.h"

struct key_holder *key_holder_of(struct nexus *nexus)
{
    struct drive_host *host = nexus_data(nexus);
    return &host->keys;
}

struct key_set *keys_in_force(struct drive *drive, struct nexus *nexus)
{
    struct key_holder *holder = key_holder_of(nexus);
    return holder->scope == SCOPE_LOCAL ? &holder->local : &drive->shared_keys;
}

int keys_select(struct drive *drive, struct task *task)
{
    const struct key_set *keys = keys_in_force(drive, task->nexus);
    return stream_set_encryption(drive->stream, &keys->encryption, !task->on_loop);
}

/* Each set counts for itself, so the same count in another set is another key. */
bool keys_break_lock(struct drive *drive, struct task *task)
{
    const struct key_holder *holder = key_holder_of(task->nexus);
    const struct key_set *keys = keys_in_force(drive, task->nexus);

    return holder->locked_to &&
           (holder->locked_to != keys || holder->locked_instance != keys->instance);
}

void keys_announce(struct nexus *nexus)
{
    struct key_holder *holder = key_holder_of(nexus);

    if (holder->has_news)
        nexus_raise_attention(nexus, SENSE_ENCRYPTION_CHANGED);
    holder->has_news = false;
}

static void wipe(struct key_set *keys)
{
    uint32_t instance = keys->instance + encryption_is_on(&keys->encryption);

    explicit_bzero(keys, sizeof *keys);
    keys->instance = instance;
}

static void note_shared_change(struct nexus *nexus, void *author)
{
    struct key_holder *holder = key_holder_of(nexus);

    if (nexus == author || holder->scope == SCOPE_LOCAL)
        return;
    holder->scope = SCOPE_PUBLIC;
    holder->has_news |= holder->follows;
}

void keys_install(struct drive *drive, struct nexus *nexus, enum key_scope scope, bool locks,
                  const struct key_set *keys)
{
    struct key_holder *holder = key_holder_of(nexus);

    wipe(&holder->local);
    holder->scope = scope;
    struct key_set *in_force = keys_in_force(drive, nexus);
    if (scope != SCOPE_PUBLIC) {
        uint32_t instance = in_force->instance + 1;
        *in_force = *keys;
        in_force->instance = instance;
    }
    if (scope == SCOPE_SHARED)
        lu_each_nexus(&drive->unit.lu, note_shared_change, nexus);
    holder->follows = true;
    holder->locked_to = locks ? in_force : NULL;
    holder->locked_instance = in_force->instance;
}

/* The stream has a copy of whichever key was last used. */
static void retire_stream_key(struct drive *drive)
{
    if (stream_set_encryption(drive->stream, &drive->shared_keys.encryption, true) < 0)
        report_loss(drive);
}

struct clearance {
    enum key_ending ending;
    const struct nexus *cause; /* null when it is no host */
    bool ends_shared;
};

static void clear_holder(struct nexus *nexus, void *context)
{
    const struct clearance *clearance = context;
    struct key_holder *holder = key_holder_of(nexus);
    bool is_local = holder->scope == SCOPE_LOCAL;

    if (is_local ? !(holder->local.endings & clearance->ending) : !clearance->ends_shared)
        return;
    wipe(&holder->local);
    holder->scope = SCOPE_PUBLIC;
    /* A host cannot miss an unload, but here it could write on in the clear without knowing. */
    if (clearance->ending != ENDS_WITH_MOUNT && nexus != clearance->cause)
        holder->has_news |= holder->follows;
}

static void end_keys(struct drive *drive, enum key_ending ending, const struct nexus *cause)
{
    struct clearance clearance = {ending, cause, drive->shared_keys.endings & ending};

    if (clearance.ends_shared)
        wipe(&drive->shared_keys);
    lu_each_nexus(&drive->unit.lu, clear_holder, &clearance);
    retire_stream_key(drive);
}

void keys_end_with_mount(struct drive *drive)
{
    end_keys(drive, ENDS_WITH_MOUNT, NULL);
}

static void forget_holder(struct nexus *nexus, void *unused)
{
    (void)unused;
    explicit_bzero(key_holder_of(nexus), sizeof(struct key_holder));
}

void keys_end_with_power(struct drive *drive)
{
    wipe(&drive->shared_keys);
    lu_each_nexus(&drive->unit.lu, forget_holder, NULL);
    retire_stream_key(drive);
}

void keys_end_with_nexus(struct drive *drive, struct nexus *nexus)
{
    if (key_holder_of(nexus)->scope == SCOPE_LOCAL)
        retire_stream_key(drive);
    keys_follow_reservations(drive, NULL);
}

static bool has_preempted(const struct task *task)
{
    enum { PREEMPT = 4, PREEMPT_AND_ABORT = 5 };
    unsigned action = command_action(task->command);
    bool completed =
        task->status == STATUS_GOOD || (task->status == STATUS_CHECK_CONDITION &&
                                        sense_key(task->sense.code) <= KEY_RECOVERED_ERROR);

    return completed && task->command->run == spc_persistent_out &&
           (action == PREEMPT || action == PREEMPT_AND_ABORT);
}

void keys_follow_reservations(struct drive *drive, const struct task *task)
{
    const struct nexus *cause = task ? task->nexus : NULL;
    struct reservation_view reservation;

    lu_view_reservation(&drive->unit.lu, &reservation);
    if (drive->reserved && !reservation.kind)
        end_keys(drive, ENDS_WITH_RESERVATION, cause);
    if (task && has_preempted(task))
        end_keys(drive, ENDS_WITH_PREEMPTION, cause);
    drive->reserved = reservation.kind != NULL;
}
