/* A cartridge as a set of files that can be copied away, removed and put back. */
#include "media/cartridge_private.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/prng.h"

static int describe_segment(struct cartridge *cartridge, unsigned partition, uint32_t number,
                            struct cartridge_file *file, struct error *error)
{
    struct row row = cartridge_row(cartridge, partition);
    struct segment segment;
    int result = segment_describe(&row, number, &segment, error);
    if (result < 0)
        return result;

    bool has_trailer = number + 1 < row.partition->segments;
    *file = (struct cartridge_file){
        .size = segment_offset(&segment, segment.end) + (has_trailer ? BORDER_LENGTH : 0),
        .is_segment = true,
    };
    segment_name(file->name, partition, number, SEGMENT_SUFFIX);
    result = segment_stamp(&row, number, &file->identity, error);
    /* One whose identity is lost is like no other. */
    if (result == -EBADMSG)
        file->identity = prng_next(&cartridge->prng);
    return result == -EBADMSG ? 0 : result;
}

/* The size of one of its files, or -errno. */
static int64_t size_of(const struct cartridge *cartridge, const char *name)
{
    char path[PATH_MAX];
    struct stat status;
    int result = path_join(path, cartridge->directory, name);
    if (result < 0)
        return result;
    return stat(path, &status) < 0 ? -errno : status.st_size;
}

struct visitor {
    int (*visit)(void *context, const struct cartridge_file *);
    void *context;
};

/* The visitor is called out of turn, so that it may use the cartridge. */
static int each_segment(struct cartridge *cartridge, struct visitor visitor, struct error *error)
{
    int result = 0;
    for (unsigned partition = 0; partition < PARTITIONS_MAX; partition++)
        for (uint32_t number = 0; result == 0; number++) {
            struct cartridge_file file;
            pthread_mutex_lock(&cartridge->turn);
            bool exists = number < cartridge->label.partitions[partition].segments;
            if (exists)
                result = describe_segment(cartridge, partition, number, &file, error);
            pthread_mutex_unlock(&cartridge->turn);
            if (!exists)
                break;
            if (result == 0)
                result = visitor.visit(visitor.context, &file);
        }
    return result;
}

static int visit_whole(const struct cartridge *cartridge, const char *name, struct visitor visitor,
                       struct error *error)
{
    int64_t size = size_of(cartridge, name);
    if (size == -ENOENT && !strcmp(name, MEMORY_NAME))
        return 0;
    if (size < 0)
        return failure_errno(error, (int)size, "cannot read %s/%s", cartridge->directory, name);
    struct cartridge_file file = {.size = (uint64_t)size};
    text_copy(file.name, sizeof file.name, name);
    return visitor.visit(visitor.context, &file);
}

int cartridge_each_file(struct cartridge *cartridge,
                        int (*visit)(void *context, const struct cartridge_file *), void *context,
                        struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = cartridge_check_partition(cartridge, 0, error);
    pthread_mutex_unlock(&cartridge->turn);

    struct visitor visitor = {visit, context};
    if (result == 0)
        result = cartridge_sync(cartridge, error);
    if (result == 0)
        result = each_segment(cartridge, visitor, error);
    if (result == 0)
        result = visit_whole(cartridge, MEMORY_NAME, visitor, error);
    return result == 0 ? visit_whole(cartridge, LABEL_NAME, visitor, error) : result;
}

static int set_evicted(struct cartridge *cartridge, bool evicted, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    struct label label = cartridge_draft(cartridge);
    label.summary.evicted = evicted;
    int result = cartridge_commit(cartridge, &label, error);
    if (result == 0 && evicted) {
        cartridge->is_untidy = true;
        result = cartridge_tidy(cartridge, error);
    }
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

int cartridge_evict(struct cartridge *cartridge, struct error *error)
{
    return set_evicted(cartridge, true, error);
}

struct roll_call {
    const struct cartridge *cartridge;
    struct error *error;
};

static int check_present(void *context, const struct cartridge_file *file)
{
    const struct roll_call *call = context;
    if (size_of(call->cartridge, file->name) >= (int64_t)file->size)
        return 0;
    return failure(call->error, EBADMSG, "%s/%s is missing or too short",
                   call->cartridge->directory, file->name);
}

int cartridge_restore(struct cartridge *cartridge, struct error *error)
{
    struct roll_call call = {cartridge, error};
    int result = each_segment(cartridge, (struct visitor){check_present, &call}, error);
    if (result < 0)
        return result;
    result = directory_sync(cartridge->directory);
    if (result < 0)
        return failure_errno(error, result, "cannot sync %s", cartridge->directory);
    return set_evicted(cartridge, false, error);
}
