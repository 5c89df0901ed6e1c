#include "iscsi/offer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static void *duplicate(const void *items, size_t count, size_t size)
{
    void *copy = count ? calloc(count, size) : NULL;
    return copy ? memcpy(copy, items, count * size) : NULL;
}

static int copy_admission(struct admission *to, const struct admission *from, struct error *error)
{
    *to = *from;
    to->allow = duplicate(from->allow, from->allow_count, sizeof *from->allow);
    to->users = duplicate(from->users, from->user_count, sizeof *from->users);
    if ((from->allow_count && !to->allow) || (from->user_count && !to->users))
        return failure(error, ENOMEM, "out of memory");
    return admission_check(to, error);
}

static void free_admission(struct admission *admission)
{
    if (admission->users)
        explicit_bzero((void *)admission->users, admission->user_count * sizeof *admission->users);
    explicit_bzero(&admission->mutual, sizeof admission->mutual);
    free((void *)admission->users);
    free((void *)admission->allow);
}

static void destroy(struct offer *offer)
{
    for (size_t i = 0; i < offer->count; i++) {
        free_admission(&offer->targets[i].admission);
        target_release(offer->targets[i].target);
    }
    free_admission(&offer->discovery);
    free(offer);
}

static int add_target(struct offer *offer, const struct offered_target *from, struct error *error)
{
    const char *name = target_name(from->target);
    if (offer_find(offer, name))
        return failure(error, EEXIST, "two targets are named %s", name);

    struct offered_target *to = &offer->targets[offer->count++];
    to->target = from->target;
    target_hold(to->target);
    int result = copy_admission(&to->admission, &from->admission, error);
    if (result < 0)
        error_prefix(error, "target %s", name);
    return result;
}

int offer_create(const struct offered_target *targets, size_t count,
                 const struct admission *discovery, struct offer **created, struct error *error)
{
    struct offer *offer = calloc(1, sizeof *offer + count * sizeof *targets);
    if (!offer)
        return failure(error, ENOMEM, "out of memory");
    offer->holders = 1;

    int result = discovery ? copy_admission(&offer->discovery, discovery, error) : 0;
    if (result < 0)
        error_prefix(error, "discovery");
    for (size_t i = 0; i < count && result == 0; i++)
        result = add_target(offer, &targets[i], error);
    if (result < 0)
        destroy(offer);
    else
        *created = offer;
    return result;
}

void offer_release(struct offer *offer)
{
    if (offer && --offer->holders == 0)
        destroy(offer);
}

const struct offered_target *offer_find(const struct offer *offer, const char *name)
{
    for (size_t i = 0; i < offer->count; i++)
        if (!strcasecmp(target_name(offer->targets[i].target), name))
            return &offer->targets[i];
    return NULL;
}
