#include "changer/yard.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

struct yard *yard_create(struct catalogue *catalogue)
{
    struct yard *yard = calloc(1, sizeof *yard);
    if (!yard)
        return NULL;

    yard->catalogue = catalogue;
    pthread_mutex_init(&yard->admission, NULL);
    pthread_mutex_init(&yard->lock, NULL);
    TAILQ_INIT(&yard->changers);
    return yard;
}

void yard_destroy(struct yard *yard)
{
    if (!yard)
        return;
    pthread_mutex_destroy(&yard->admission);
    pthread_mutex_destroy(&yard->lock);
    free(yard);
}

bool plans_share_frame(const struct changer_plan *one, const struct changer_plan *other)
{
    return one->model == other->model && one->model->partitions && one->identity.serial[0] &&
           !strcmp(one->identity.serial, other->identity.serial);
}

static struct frame *frame_for(const struct changer *changer)
{
    struct changer *other;
    TAILQ_FOREACH(other, &changer->yard->changers, link)
        if (plans_share_frame(&changer->plan, &other->plan))
            return other->frame;

    struct frame *frame = calloc(1, sizeof *frame);
    if (frame)
        pthread_mutex_init(&frame->handler, NULL);
    return frame;
}

int yard_join(struct changer *changer)
{
    struct yard *yard = changer->yard;

    pthread_mutex_lock(&yard->lock);
    changer->frame = frame_for(changer);
    if (changer->frame) {
        changer->frame->members++;
        TAILQ_INSERT_TAIL(&yard->changers, changer, link);
    }
    pthread_mutex_unlock(&yard->lock);
    return changer->frame ? 0 : -ENOMEM;
}

void yard_leave(struct changer *changer)
{
    struct yard *yard = changer->yard;
    struct frame *frame = changer->frame;
    if (!frame)
        return;

    pthread_mutex_lock(&yard->lock);
    TAILQ_REMOVE(&yard->changers, changer, link);
    bool last = --frame->members == 0;
    pthread_mutex_unlock(&yard->lock);
    if (last) {
        pthread_mutex_destroy(&frame->handler);
        free(frame);
    }
}

static bool holds(struct changer *changer, const char *barcode, struct whereabouts *where)
{
    pthread_mutex_lock(&changer->lock);
    const struct holding *holding = inventory_find(&changer->inventory, barcode);
    if (holding && where) {
        text_copy(where->library, sizeof where->library, changer->library);
        where->place = holding->place;
        where->address = changer_address(changer, holding->place);
    }
    pthread_mutex_unlock(&changer->lock);
    return holding != NULL;
}

struct changer *yard_find(struct yard *yard, const char *barcode, struct whereabouts *where)
{
    struct changer *changer;

    pthread_mutex_lock(&yard->lock);
    TAILQ_FOREACH(changer, &yard->changers, link)
        if (holds(changer, barcode, where))
            break;
    pthread_mutex_unlock(&yard->lock);
    return changer;
}

bool yard_locate(struct yard *yard, const char *barcode, struct whereabouts *where)
{
    return yard_find(yard, barcode, where) != NULL;
}

void yard_announce_door(struct changer *changer)
{
    struct changer *member;

    pthread_mutex_lock(&changer->yard->lock);
    TAILQ_FOREACH(member, &changer->yard->changers, link) {
        if (member->frame != changer->frame)
            continue;
        member->changes++;
        lu_post(&member->lu, &member->door_job, 0);
    }
    pthread_mutex_unlock(&changer->yard->lock);
}
