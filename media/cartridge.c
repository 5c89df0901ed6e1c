/* Opening and closing a cartridge, and keeping its label. */
#include "media/cartridge_private.h"

#include <errno.h>
#include <openssl/rand.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/log.h"

int cartridge_create(const char *directory, const struct cartridge_spec *spec, struct error *error)
{
    return label_create(directory, spec, error);
}

static int load(struct cartridge *cartridge, const char *directory, struct error *error)
{
    if (!text_copy(cartridge->directory, sizeof cartridge->directory, directory))
        return failure_errno(error, ENAMETOOLONG, "cannot open a cartridge");
    if (RAND_bytes((uint8_t *)&cartridge->prng, sizeof cartridge->prng) != 1)
        return failure(error, EIO, "the system gives no random numbers");
    int result = label_load(directory, &cartridge->label, error);
    if (result < 0)
        return result;
    cartridge->stored = cartridge->label;
    cartridge->is_untidy = cartridge->label.being_written;
    return memory_load(cartridge, error);
}

int cartridge_open(const char *directory, struct cartridge **cartridge, struct error *error)
{
    struct cartridge *opened = calloc(1, sizeof *opened);
    if (!opened)
        return failure_errno(error, ENOMEM, "cannot open %s", directory);
    pthread_mutex_init(&opened->turn, NULL);
    pthread_mutex_init(&opened->glance, NULL);
    opened->label_file.fd = -1;

    int result = load(opened, directory, error);
    if (result < 0) {
        cartridge_free(opened);
        return result;
    }
    *cartridge = opened;
    return 0;
}

void cartridge_free(struct cartridge *cartridge)
{
    view_close(&cartridge->view);
    tail_close(&cartridge->tail);
    if (cartridge->label_file.fd >= 0)
        file_close(cartridge->label_file.fd);
    pthread_mutex_destroy(&cartridge->turn);
    pthread_mutex_destroy(&cartridge->glance);
    free(cartridge->memory.bytes);
    free(cartridge);
}

struct label cartridge_draft(struct cartridge *cartridge)
{
    pthread_mutex_lock(&cartridge->glance);
    struct label label = cartridge->label;
    pthread_mutex_unlock(&cartridge->glance);
    return label;
}

void cartridge_publish(struct cartridge *cartridge, const struct label *label)
{
    pthread_mutex_lock(&cartridge->glance);
    /* Counting goes on while a draft is out. */
    memcpy(&cartridge->label, label, offsetof(struct label, usage));
    pthread_mutex_unlock(&cartridge->glance);
}

static int refuse_after_failed_sync(const struct cartridge *cartridge, struct error *error)
{
    return failure_errno(error, cartridge->sync_failure,
                         "cartridge %s cannot be written until it is loaded again, because "
                         "syncing %s failed",
                         cartridge->label.summary.barcode, cartridge->directory);
}

/* The disk's own EFBIG and EROFS must not pass for the tape's. */
static int as_disk_failure(int code)
{
    if (code == -EFBIG)
        return -ENOSPC;
    return code == -EROFS ? -EIO : code;
}

int cartridge_write_failure(struct cartridge *cartridge, int code, struct error *error)
{
    if (!cartridge->tail.sync_failed && !cartridge->label_file.sync_failed)
        return as_disk_failure(
            failure_errno(error, code, "cannot write to %s", cartridge->directory));

    if (!cartridge->sync_failure) {
        cartridge->sync_failure = as_disk_failure(code);
        tail_close(&cartridge->tail);
        view_close(&cartridge->view);
        cartridge_publish(cartridge, &cartridge->stored);
    }
    return refuse_after_failed_sync(cartridge, error);
}

int cartridge_commit(struct cartridge *cartridge, struct label *label, struct error *error)
{
    if (cartridge->sync_failure)
        return refuse_after_failed_sync(cartridge, error);

    label->sequence = cartridge->stored.sequence + 1;
    int result = tail_sync(&cartridge->tail);
    if (result == 0)
        result = label_store(&cartridge->label_file, cartridge->directory, label);
    if (result < 0)
        return cartridge_write_failure(cartridge, result, error);

    pthread_mutex_lock(&cartridge->glance);
    memcpy(&cartridge->label, label, offsetof(struct label, usage));
    cartridge->stored = *label;
    pthread_mutex_unlock(&cartridge->glance);
    return 0;
}

static int sync_in_turn(struct cartridge *cartridge, struct error *error)
{
    if (!cartridge->sync_failure &&
        cartridge->label.summary.revision == cartridge->stored.summary.revision)
        return 0;
    struct label label = cartridge_draft(cartridge);
    return cartridge_commit(cartridge, &label, error);
}

int cartridge_sync(struct cartridge *cartridge, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = sync_in_turn(cartridge, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

/* What is left to do once the data is safe. */
static int wind_up(struct cartridge *cartridge, struct error *error)
{
    struct label label = cartridge_draft(cartridge);
    if (cartridge->has_begun_writing) {
        tail_sync_index(&cartridge->tail);
        int result = cartridge_tidy(cartridge, error);
        if (result < 0)
            return result;
        label.being_written = false;
    } else if (!cartridge->has_new_usage) {
        return 0;
    }
    return cartridge_commit(cartridge, &label, error);
}

int cartridge_finish(struct cartridge *cartridge, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    struct error trouble;
    int result = sync_in_turn(cartridge, error);
    if (result < 0)
        cartridge_publish(cartridge, &cartridge->stored);
    else if (wind_up(cartridge, &trouble) < 0)
        log_warning("%s; no data is lost", trouble.text);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

int cartridge_close(struct cartridge *cartridge, struct error *error)
{
    int result = cartridge_finish(cartridge, error);
    cartridge_free(cartridge);
    return result;
}

const char *cartridge_directory(const struct cartridge *cartridge)
{
    return cartridge->directory;
}

struct row cartridge_row(const struct cartridge *cartridge, unsigned partition)
{
    return (struct row){cartridge->directory, cartridge->label.summary.id, partition,
                        &cartridge->label.partitions[partition]};
}

int cartridge_check_partition(const struct cartridge *cartridge, unsigned partition,
                              struct error *error)
{
    const struct cartridge_summary *summary = &cartridge->label.summary;
    if (summary->evicted)
        return failure(error, ENOMEDIUM, "the data of cartridge %s is in the vault",
                       summary->barcode);
    if (partition >= summary->partition_count)
        return failure(error, EINVAL, "cartridge %s has no partition %u", summary->barcode,
                       partition);
    return 0;
}

void cartridge_get_summary(struct cartridge *cartridge, struct cartridge_summary *summary)
{
    pthread_mutex_lock(&cartridge->glance);
    label_summarize(&cartridge->label, summary);
    pthread_mutex_unlock(&cartridge->glance);
}

void cartridge_get_info(struct cartridge *cartridge, struct cartridge_info *info)
{
    pthread_mutex_lock(&cartridge->glance);
    const struct label *label = &cartridge->label;
    label_summarize(label, &info->summary);
    for (size_t i = 0; i < PARTITIONS_MAX; i++) {
        info->partitions[i].capacity = label->partitions[i].capacity;
        info->partitions[i].end = label->partitions[i].end;
        info->partitions[i].synced = cartridge->stored.partitions[i].end.object;
    }
    info->change_reference = label->change_reference;
    memcpy(info->counters, label->usage.counters, sizeof info->counters);
    memcpy(info->last_drives, label->usage.last_drives, sizeof info->last_drives);
    info->memory_free = CARTRIDGE_MEMORY_SIZE - cartridge->memory.length;
    info->memory_damaged = cartridge->memory.damaged;
    pthread_mutex_unlock(&cartridge->glance);
}

struct cartridge_position cartridge_end(struct cartridge *cartridge, unsigned partition)
{
    struct cartridge_position end = {0};
    pthread_mutex_lock(&cartridge->glance);
    if (partition < PARTITIONS_MAX)
        end = cartridge->label.partitions[partition].end;
    pthread_mutex_unlock(&cartridge->glance);
    return end;
}

void cartridge_count(struct cartridge *cartridge, enum cartridge_counter counter, uint64_t amount)
{
    pthread_mutex_lock(&cartridge->glance);
    cartridge->label.usage.counters[counter] += amount;
    cartridge->has_new_usage |= amount > 0;
    pthread_mutex_unlock(&cartridge->glance);
}

void cartridge_count_load(struct cartridge *cartridge, const char *drive_name)
{
    pthread_mutex_lock(&cartridge->glance);
    struct usage *usage = &cartridge->label.usage;
    memmove(usage->last_drives + 1, usage->last_drives,
            sizeof usage->last_drives - sizeof usage->last_drives[0]);
    text_copy(usage->last_drives[0], sizeof usage->last_drives[0], drive_name);
    pthread_mutex_unlock(&cartridge->glance);
    cartridge_count(cartridge, COUNTER_LOADS, 1);
}

void cartridge_set_barcode(struct cartridge *cartridge, const char *barcode)
{
    pthread_mutex_lock(&cartridge->turn);
    struct label label = cartridge_draft(cartridge);
    text_copy(label.summary.barcode, sizeof label.summary.barcode, barcode);
    text_copy(cartridge->stored.summary.barcode, sizeof label.summary.barcode, barcode);
    cartridge_publish(cartridge, &label);
    pthread_mutex_unlock(&cartridge->turn);
}

int cartridge_set_protected(struct cartridge *cartridge, bool write_protected, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    struct label label = cartridge_draft(cartridge);
    label.summary.write_protected = write_protected;
    int result = cartridge_commit(cartridge, &label, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

int cartridge_set_home(struct cartridge *cartridge, const char *home, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    struct label label = cartridge_draft(cartridge);
    int result = label_set_home(&label, home, error);
    if (result == 0)
        result = cartridge_commit(cartridge, &label, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}
