/* Which sessions and units a target has, and so which nexuses exist. */
#include "scsi/target.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "scsi/core.h"

struct target *target_create(const char *name)
{
    struct target *target = calloc(1, sizeof *target);
    if (!target)
        return NULL;
    text_copy(target->name, sizeof target->name, name);
    target->holders = 1;
    pthread_mutex_init(&target->lock, NULL);
    TAILQ_INIT(&target->sessions);
    return target;
}

void target_hold(struct target *target)
{
    target->holders++;
}

void target_release(struct target *target)
{
    if (!target || --target->holders > 0)
        return;
    pthread_mutex_destroy(&target->lock);
    free(target);
}

const char *target_name(const struct target *target)
{
    return target->name;
}

unsigned lun_number(uint64_t lun)
{
    enum { PERIPHERAL = 0x00, FLAT = 0x40 };
    unsigned method = (unsigned)(lun >> 56);
    bool single_level = lun << 16 == 0 && (method == PERIPHERAL || method == FLAT);
    return single_level ? (unsigned)(lun >> 48 & 0xff) : NO_LUN;
}

static void detach(struct session *session, unsigned lun)
{
    if (session->nexuses[lun])
        nexus_detach(session->nexuses[lun]);
    session->nexuses[lun] = NULL;
}

static void unmap_locked(struct target *target, struct lu *lu)
{
    struct session *session;

    /* All at once, or one host's abort would let another's queued task start. */
    lu_dismiss_tasks(lu);
    TAILQ_FOREACH(session, &target->sessions, link) {
        detach(session, lu->lun);
        session->luns_changed = true;
    }
    target->units[lu->lun] = NULL;
    target->vacated[lu->lun] = target->is_changing;
    lu->target = NULL;
}

static int map_locked(struct target *target, unsigned lun, struct lu *lu)
{
    struct session *session;

    if (target->units[lun] || lu->target)
        return -EEXIST;
    target->units[lun] = lu;
    lu->lun = lun;
    lu->target = target;
    TAILQ_FOREACH(session, &target->sessions, link) {
        session->nexuses[lun] = nexus_attach(lu, session, SENSE_POWER_ON_OR_RESET);
        session->luns_changed = true;
        if (!session->nexuses[lun]) {
            unmap_locked(target, lu);
            return -ENOMEM;
        }
    }
    return 0;
}

int target_map(struct target *target, unsigned lun, struct lu *lu)
{
    if (lun >= TARGET_MAX_LUNS)
        return -ERANGE;
    pthread_mutex_lock(&target->lock);
    int result = map_locked(target, lun, lu);
    pthread_mutex_unlock(&target->lock);
    return result;
}

void target_unmap(struct lu *lu)
{
    struct target *target = lu->target;
    if (!target)
        return;
    pthread_mutex_lock(&target->lock);
    if (lu->target == target)
        unmap_locked(target, lu);
    pthread_mutex_unlock(&target->lock);
}

void target_set_changing(struct target *target, bool is_changing)
{
    pthread_mutex_lock(&target->lock);
    target->is_changing = is_changing;
    memset(target->vacated, 0, sizeof target->vacated);
    pthread_mutex_unlock(&target->lock);
}

const struct lu *target_unit(struct target *target, unsigned lun)
{
    pthread_mutex_lock(&target->lock);
    const struct lu *lu = target->units[lun];
    pthread_mutex_unlock(&target->lock);
    return lu;
}

uint64_t target_unit_name(struct target *target, unsigned lun)
{
    pthread_mutex_lock(&target->lock);
    uint64_t name = target->units[lun] ? target->units[lun]->world_wide_name : 0;
    pthread_mutex_unlock(&target->lock);
    return name;
}

void target_disconnect_others(struct target *target, const struct session *spared)
{
    struct session *session;

    pthread_mutex_lock(&target->lock);
    TAILQ_FOREACH(session, &target->sessions, link)
        if (session != spared)
            session->settings.disconnect(session->settings.transport);
    pthread_mutex_unlock(&target->lock);
}

void target_disconnect_all(struct target *target)
{
    target_disconnect_others(target, NULL);
}

bool initiator_equal(const struct initiator *one, const struct initiator *other)
{
    return one->isid == other->isid && !strcasecmp(one->name, other->name);
}

struct session *session_open(struct target *target, const struct session_settings *settings)
{
    struct session *session = calloc(1, sizeof *session);
    if (!session)
        return NULL;
    session->target = target;
    session->settings = *settings;
    session->holders = 1;
    target_hold(target);

    bool complete = true;
    pthread_mutex_lock(&target->lock);
    TAILQ_INSERT_TAIL(&target->sessions, session, link);
    for (unsigned lun = 0; lun < TARGET_MAX_LUNS && complete; lun++) {
        if (target->units[lun]) {
            session->nexuses[lun] =
                nexus_attach(target->units[lun], session, SENSE_POWER_ON_OR_RESET);
            complete = session->nexuses[lun] != NULL;
        }
    }
    pthread_mutex_unlock(&target->lock);

    if (!complete) {
        session_close(session);
        return NULL;
    }
    return session;
}

void session_close(struct session *session)
{
    struct target *target = session->target;

    pthread_mutex_lock(&target->lock);
    TAILQ_REMOVE(&target->sessions, session, link);
    for (unsigned lun = 0; lun < TARGET_MAX_LUNS; lun++)
        detach(session, lun);
    pthread_mutex_unlock(&target->lock);
    session_release(session);
}

void session_release(struct session *session)
{
    if (--session->holders > 0)
        return;
    target_release(session->target);
    free(session);
}
