#include "scsi/nexus.h"

#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "scsi/core.h"

enum { MAX_DEFERRED_ERRORS = 64, ASC_RESET = 0x29 };

struct deferred_error {
    TAILQ_ENTRY(deferred_error) link;
    struct initiator initiator;
    struct sense_data sense;
};

static void say_farewell(struct lu *lu, struct job *job)
{
    struct nexus *nexus = CONTAINER_OF(job, struct nexus, farewell);

    reservations_nexus_lost(lu, nexus);
    if (lu->personality->nexus_lost)
        lu->personality->nexus_lost(lu, nexus);
    explicit_bzero(nexus_data(nexus), lu->personality->nexus_size);
    session_release(nexus->session);
    free(nexus->echo);
    free(nexus);
}

struct nexus *nexus_attach(struct lu *lu, struct session *session, enum sense greeting)
{
    static atomic_uint_fast64_t last_id;
    struct nexus *nexus = calloc(1, sizeof *nexus + lu->personality->nexus_size);
    if (!nexus)
        return NULL;

    nexus->lu = lu;
    nexus->session = session;
    nexus->initiator = &session->settings.initiator;
    nexus->id = ++last_id;
    nexus->farewell.run = say_farewell;
    session->holders++;

    pthread_mutex_lock(&lu->lock);
    nexus->alerts = lu->alerts;
    nexus_raise_attention_locked(nexus, greeting);
    TAILQ_INSERT_TAIL(&lu->nexuses, nexus, link);
    pthread_mutex_unlock(&lu->lock);
    return nexus;
}

void nexus_detach(struct nexus *nexus)
{
    struct lu *lu = nexus->lu;

    pthread_mutex_lock(&lu->lock);
    nexus_abort_locked(nexus, NULL);
    TAILQ_REMOVE(&lu->nexuses, nexus, link);
    lu_post_locked(lu, &nexus->farewell, 0);
    pthread_mutex_unlock(&lu->lock);
}

void lu_each_nexus(struct lu *lu, void (*visit)(struct nexus *nexus, void *context), void *context)
{
    struct nexus *nexus;

    pthread_mutex_lock(&lu->lock);
    TAILQ_FOREACH(nexus, &lu->nexuses, link)
        visit(nexus, context);
    pthread_mutex_unlock(&lu->lock);
}

/* SAM's order of precedence. Lower comes first. */
static unsigned precedence(enum sense attention)
{
    switch (attention) {
    case SENSE_POWER_ON_OR_RESET:
        return 0;
    case SENSE_POWER_ON:
    case SENSE_INTERNAL_RESET:
        return 1;
    case SENSE_BUS_RESET:
        return 2;
    case SENSE_DEVICE_RESET:
        return 3;
    case SENSE_NEXUS_LOSS:
        return 4;
    case SENSE_MICROCODE_CHANGED:
        return 5;
    default:
        return 6;
    }
}

bool nexus_has_reset_attention_locked(const struct nexus *nexus)
{
    return nexus->attention_count && sense_asc(nexus->attentions[0]) == ASC_RESET;
}

void nexus_raise_attention_locked(struct nexus *nexus, enum sense attention)
{
    enum sense *queue = nexus->attentions;

    /* One report of a reset is enough: the graver one. */
    if (sense_asc(attention) == ASC_RESET && nexus_has_reset_attention_locked(nexus)) {
        if (precedence(attention) < precedence(queue[0]))
            queue[0] = attention;
        return;
    }

    unsigned at = 0;
    for (; at < nexus->attention_count && precedence(queue[at]) <= precedence(attention); at++)
        if (queue[at] == attention)
            return;
    if (at == COUNT_OF(nexus->attentions))
        return;

    nexus->attention_count = MIN(nexus->attention_count + 1, COUNT_OF(nexus->attentions));
    memmove(queue + at + 1, queue + at, (nexus->attention_count - at - 1) * sizeof *queue);
    queue[at] = attention;
}

enum sense nexus_take_attention_locked(struct nexus *nexus)
{
    if (nexus->attention_count == 0)
        return exception_as_attention_locked(nexus);

    enum sense attention = nexus->attentions[0];
    memmove(nexus->attentions, nexus->attentions + 1, --nexus->attention_count * sizeof attention);
    return attention;
}

void nexus_raise_attention(struct nexus *nexus, enum sense attention)
{
    pthread_mutex_lock(&nexus->lu->lock);
    nexus_raise_attention_locked(nexus, attention);
    pthread_mutex_unlock(&nexus->lu->lock);
}

void lu_raise_attention(struct lu *lu, enum sense attention, const struct nexus *except)
{
    struct nexus *nexus;

    pthread_mutex_lock(&lu->lock);
    TAILQ_FOREACH(nexus, &lu->nexuses, link)
        if (nexus != except)
            nexus_raise_attention_locked(nexus, attention);
    pthread_mutex_unlock(&lu->lock);
}

/* The entry to use for a new error: the oldest when there are too many, else a fresh one. */
static struct deferred_error *entry_for_new_error(struct lu *lu)
{
    struct deferred_error *entry;
    unsigned count = 0;

    TAILQ_FOREACH(entry, &lu->deferred_errors, link)
        count++;
    if (count < MAX_DEFERRED_ERRORS)
        return malloc(sizeof *entry);
    entry = TAILQ_FIRST(&lu->deferred_errors);
    TAILQ_REMOVE(&lu->deferred_errors, entry, link);
    return entry;
}

void lu_defer_error(struct lu *lu, const struct initiator *initiator,
                    const struct sense_data *sense)
{
    pthread_mutex_lock(&lu->lock);
    struct deferred_error *entry = entry_for_new_error(lu);
    if (entry) {
        *entry = (struct deferred_error){.initiator = *initiator, .sense = *sense};
        entry->sense.deferred = true;
        TAILQ_INSERT_TAIL(&lu->deferred_errors, entry, link);
    }
    pthread_mutex_unlock(&lu->lock);

    if (!entry) {
        /* The host must not go on as if all were well. */
        log_error("%s: no memory to report \"%s\" to %s", lu->name, sense_words(sense->code),
                  initiator->name);
        lu_raise_attention(lu, SENSE_INTERNAL_RESET, NULL);
    }
}

bool nexus_take_deferred_error_locked(struct nexus *nexus, struct sense_data *sense)
{
    struct deferred_error *entry;

    TAILQ_FOREACH(entry, &nexus->lu->deferred_errors, link) {
        if (initiator_equal(&entry->initiator, nexus->initiator)) {
            *sense = entry->sense;
            TAILQ_REMOVE(&nexus->lu->deferred_errors, entry, link);
            free(entry);
            return true;
        }
    }
    return false;
}

void lu_forget_deferred_errors(struct lu *lu)
{
    for (struct deferred_error *entry = TAILQ_FIRST(&lu->deferred_errors), *next; entry;
         entry = next) {
        next = TAILQ_NEXT(entry, link);
        free(entry);
    }
    TAILQ_INIT(&lu->deferred_errors);
}

void nexus_prevent_removal(struct nexus *nexus, bool prevent)
{
    pthread_mutex_lock(&nexus->lu->lock);
    nexus->prevents_removal = prevent;
    pthread_mutex_unlock(&nexus->lu->lock);
}

bool lu_removal_prevented(struct lu *lu, struct initiator *who)
{
    struct nexus *nexus;

    pthread_mutex_lock(&lu->lock);
    TAILQ_FOREACH(nexus, &lu->nexuses, link)
        if (nexus->prevents_removal)
            break;
    if (nexus && who)
        *who = *nexus->initiator;
    pthread_mutex_unlock(&lu->lock);
    return nexus != NULL;
}
