/* Adding, listing and clearing faults. */
#include "scsi/fault.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/text.h"
#include "scsi/fault_store.h"
#include "scsi/tapealert.h"

#define MAX_DELAY_MS (UINT64_C(24) * 60 * 60 * 1000)

static const char *command_named_by(const struct fault *fault)
{
    return !fault->command[0] && fault->action == FAULT_CORRUPT ? "read" : fault->command;
}

static bool names_command(const struct fault *fault, const struct command *command)
{
    const char *name = command_named_by(fault);
    return name[0] ? command_has_name(command, name) : !(command->flags & OP_KEEPS_ATTENTION);
}

static bool fires_at_once(const struct fault *fault)
{
    return fault->action == FAULT_TAPEALERT && !fault->command[0] && !fault->barcode[0] &&
           !fault->initiator[0] && !fault->has_block && !fault->has_bytes_written &&
           fault->probability == 0 && !fault->after;
}

int fault_check(const struct lu *lu, const struct fault *fault, struct error *error)
{
    bool has_sense = fault->action == FAULT_SENSE || fault->action == FAULT_DEFERRED_SENSE;

    if (has_sense && sense_status(fault->sense) != STATUS_CHECK_CONDITION)
        return failure(error, EINVAL, "the sense must be KEY/ASC/ASCQ, such as 3/11/00");
    if (fault->action == FAULT_TAPEALERT &&
        (fault->tapealert < 1 || fault->tapealert > TAPEALERT_FLAGS))
        return failure(error, EINVAL, "TapeAlert flags go from 1 to %d", TAPEALERT_FLAGS);
    if (fault->delay_ms > MAX_DELAY_MS)
        return failure(error, EINVAL, "a delay is a day at most; for longer, use a hang");
    if (!(fault->probability >= 0 && fault->probability <= 1))
        return failure(error, EINVAL, "a probability lies between 0 and 1");
    if ((fault->has_block || fault->has_bytes_written) && lu->personality->type != DEVICE_TAPE)
        return failure(error, EINVAL, "%s has no blocks: name a drive", lu->name);
    if (fault->barcode[0] && !lu->personality->view_medium)
        return failure(error, EINVAL, "commands to %s name no cartridge", lu->name);

    const char *command = command_named_by(fault);
    if (!command[0] || command_set_has_name(&lu->commands, command))
        return 0;
    return failure(error, EINVAL,
                   "%s has no command \"%s\": give a name as `tapeyard trace` shows it, with "
                   "hyphens for spaces, or an opcode such as 0x0a",
                   lu->name, command);
}

int fault_add(struct lu *lu, struct fault *fault, struct error *error)
{
    static atomic_uint_fast64_t last_id;

    int result = fault_check(lu, fault, error);
    if (result < 0)
        return result;
    struct armed_fault *armed = calloc(1, sizeof *armed);
    if (!armed)
        return failure_errno(error, ENOMEM, "cannot add a fault");

    bool at_once = fires_at_once(fault);
    if (!fault->id)
        fault->id = ++last_id;
    fault->matched = 0;
    fault->fired = at_once;
    *armed = (struct armed_fault){.fault = *fault, .random_state = fault->seed};
    for (size_t i = 0; i < lu->commands.count && !at_once; i++)
        armed->names_row[i] = names_command(fault, lu->commands.rows[i]);

    pthread_mutex_lock(&lu->lock);
    bool has_room = lu->fault_count < MAX_FAULTS;
    if (has_room) {
        TAILQ_INSERT_TAIL(&lu->faults, armed, link);
        lu->fault_count++;
    }
    pthread_mutex_unlock(&lu->lock);

    if (!has_room) {
        free(armed);
        return failure(error, ENOSPC, "%s has %d faults already: clear some", lu->name, MAX_FAULTS);
    }
    if (at_once)
        tapealert_raise(lu, TAPEALERT(fault->tapealert));
    return 0;
}

void fault_remove_locked(struct lu *lu, struct armed_fault *armed)
{
    TAILQ_REMOVE(&lu->faults, armed, link);
    lu->fault_count--;
    free(armed);
}

size_t fault_clear(struct lu *lu, uint64_t id)
{
    size_t count = 0;
    uint64_t flags = 0;

    pthread_mutex_lock(&lu->lock);
    for (struct armed_fault *armed = TAILQ_FIRST(&lu->faults), *next; armed; armed = next) {
        next = TAILQ_NEXT(armed, link);
        if (id && armed->fault.id != id)
            continue;
        if (armed->fault.action == FAULT_TAPEALERT && armed->fault.fired)
            flags |= TAPEALERT(armed->fault.tapealert);
        fault_remove_locked(lu, armed);
        count++;
    }
    /* A hanging command waits for its fault to go. */
    pthread_cond_broadcast(&lu->changed);
    pthread_mutex_unlock(&lu->lock);
    tapealert_clear(lu, flags);
    return count;
}

void lu_forget_faults(struct lu *lu)
{
    for (struct armed_fault *armed = TAILQ_FIRST(&lu->faults), *next; armed; armed = next) {
        next = TAILQ_NEXT(armed, link);
        free(armed);
    }
}

size_t fault_list(struct lu *lu, struct fault faults[MAX_FAULTS])
{
    const struct armed_fault *armed;
    size_t count = 0;

    pthread_mutex_lock(&lu->lock);
    TAILQ_FOREACH(armed, &lu->faults, link)
        faults[count++] = armed->fault;
    pthread_mutex_unlock(&lu->lock);
    return count;
}

static void describe_action(const struct fault *fault, char *text, size_t size)
{
    static const char *const words[] = {
        [FAULT_SENSE] = "sense",
        [FAULT_DEFERRED_SENSE] = "deferred sense",
        [FAULT_BUSY] = "BUSY",
        [FAULT_CONFLICT] = "RESERVATION CONFLICT",
        [FAULT_DELAY] = "delay",
        [FAULT_HANG] = "hang",
        [FAULT_DROP_BEFORE] = "drop the connection before the command",
        [FAULT_DROP_AFTER] = "drop the connection after the command",
        [FAULT_CORRUPT] = "corrupt the data",
        [FAULT_TAPEALERT] = "TapeAlert flag",
    };

    text_copy(text, size, words[fault->action]);
    if (fault->action == FAULT_SENSE || fault->action == FAULT_DEFERRED_SENSE)
        text_append(text, size, " %s (%s)", format_sense(fault->sense).text,
                    sense_words(fault->sense));
    else if (fault->action == FAULT_DELAY)
        text_append(text, size, " %" PRIu64 " ms", fault->delay_ms);
    else if (fault->action == FAULT_TAPEALERT)
        text_append(text, size, " %u", fault->tapealert);
}

void fault_describe(const struct fault *fault, char *text, size_t size)
{
    describe_action(fault, text, size);
    if (fault->command[0])
        text_append(text, size, " on %s", fault->command);
    if (fault->barcode[0])
        text_append(text, size, " with %s", fault->barcode);
    if (fault->has_block)
        text_append(text, size, " at block %" PRIu64, fault->block);
    if (fault->has_bytes_written)
        text_append(text, size, " past %s written", format_size(fault->bytes_written).text);
    if (fault->initiator[0])
        text_append(text, size, " from %s", fault->initiator);
    if (fault->after)
        text_append(text, size, " after %" PRIu64, fault->after);
    if (fault->probability > 0)
        text_append(text, size, " with probability %g", fault->probability);
    text_make_printable(text);
}
