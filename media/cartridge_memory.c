/* Cartridge memory: attributes in one small file, sorted by partition and id. */
#include "media/cartridge_private.h"

#include <errno.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/log.h"
#include "base/prng.h"
#include "base/state_file.h"

static const struct state_format memory_format = {"TYMEMRY\n", CARTRIDGE_FORMAT_VERSION,
                                                  CARTRIDGE_MEMORY_SIZE};

static long key_of(const struct attribute *attribute)
{
    return (long)attribute->partition << 16 | attribute->id;
}

static struct reader read_memory(const struct memory *memory)
{
    return (struct reader){memory->bytes, memory->length, 0, false};
}

static bool take_attribute(struct reader *reader, struct attribute *attribute)
{
    if (reader_left(reader) == 0)
        return false;
    attribute->partition = (uint8_t)take_be(reader, 1);
    attribute->id = (uint16_t)take_be(reader, 2);
    attribute->flags = (uint8_t)take_be(reader, 1);
    attribute->length = (uint16_t)take_be(reader, 2);
    attribute->value = take_span(reader, attribute->length);
    return !reader->overrun;
}

static void put_attribute(struct writer *writer, const struct attribute *attribute)
{
    put_byte(writer, attribute->partition);
    put_be(writer, 2, attribute->id);
    put_byte(writer, attribute->flags);
    put_be(writer, 2, attribute->length);
    put_bytes(writer, attribute->value, attribute->length);
}

static bool is_sound(const struct memory *memory)
{
    struct reader reader = read_memory(memory);
    struct attribute attribute;
    for (long last = -1; take_attribute(&reader, &attribute); last = key_of(&attribute))
        if (key_of(&attribute) <= last || attribute.length == 0)
            return false;
    return !reader.overrun;
}

int memory_load(struct cartridge *cartridge, struct error *error)
{
    char path[PATH_MAX];
    int result = path_join(path, cartridge->directory, MEMORY_NAME);
    if (result < 0)
        return failure_errno(error, result, "cannot open %s", cartridge->directory);

    struct state state = {0};
    struct error trouble;
    result = state_file_load(path, &memory_format, &state, &trouble);
    if (result == -ENOENT)
        return 0;
    if (result < 0 && result != -EBADMSG && result != -EIO)
        return failure(error, result, "%s", trouble.text);
    cartridge->memory = (struct memory){state.data, state.length, false};
    if (result < 0 || !is_sound(&cartridge->memory)) {
        cartridge->memory = (struct memory){state.data, 0, true};
        log_warning("%s is damaged: the cartridge's attributes are lost, but not its data", path);
    }
    return 0;
}

int cartridge_each_attribute(struct cartridge *cartridge, unsigned partition,
                             void (*visit)(void *context, const struct attribute *), void *context)
{
    pthread_mutex_lock(&cartridge->glance);
    int result = cartridge->memory.damaged ? -EBADMSG : 0;
    if (partition >= cartridge->label.summary.partition_count)
        result = -EINVAL;
    struct reader reader = read_memory(&cartridge->memory);
    struct attribute attribute;
    while (result == 0 && take_attribute(&reader, &attribute))
        if (attribute.partition == partition)
            visit(context, &attribute);
    pthread_mutex_unlock(&cartridge->glance);
    return result;
}

static int save(struct cartridge *cartridge, const uint8_t *bytes, size_t length,
                struct error *error)
{
    char path[PATH_MAX];
    uint8_t *copy = malloc(length + 1);
    int result = copy ? path_join(path, cartridge->directory, MEMORY_NAME) : -ENOMEM;
    if (result < 0) {
        free(copy);
        return cartridge_write_failure(cartridge, result, error);
    }
    memcpy(copy, bytes, length);

    /* First, so that the vault never takes changed memory for the one that it has. */
    struct label label = cartridge_draft(cartridge);
    label.summary.revision = prng_next(&cartridge->prng);
    result = cartridge_commit(cartridge, &label, error);
    if (result == 0 && (result = state_file_save(path, &memory_format, copy, length, NULL)) < 0)
        result = cartridge_write_failure(cartridge, result, error);
    if (result < 0) {
        free(copy);
        return result;
    }

    pthread_mutex_lock(&cartridge->glance);
    free(cartridge->memory.bytes);
    cartridge->memory = (struct memory){copy, length, false};
    pthread_mutex_unlock(&cartridge->glance);
    return 0;
}

/* The change with the lowest key above `after`; of several with that key, the last. */
static const struct attribute *next_change(const struct attribute *changes, size_t count,
                                           long after)
{
    const struct attribute *next = NULL;
    for (size_t i = 0; i < count; i++)
        if (key_of(&changes[i]) > after && (!next || key_of(&changes[i]) <= key_of(next)))
            next = &changes[i];
    return next;
}

static void merge(struct writer *writer, const struct memory *memory,
                  const struct attribute *changes, size_t count)
{
    struct reader reader = read_memory(memory);
    struct attribute kept;
    bool has_kept = take_attribute(&reader, &kept);
    for (const struct attribute *change = next_change(changes, count, -1); change;
         change = next_change(changes, count, key_of(change))) {
        for (; has_kept && key_of(&kept) <= key_of(change);
             has_kept = take_attribute(&reader, &kept))
            if (key_of(&kept) < key_of(change))
                put_attribute(writer, &kept);
        if (change->length > 0)
            put_attribute(writer, change);
    }
    for (; has_kept; has_kept = take_attribute(&reader, &kept))
        put_attribute(writer, &kept);
}

static int set_in_turn(struct cartridge *cartridge, const struct attribute *attributes,
                       size_t count, struct error *error)
{
    for (size_t i = 0; i < count; i++) {
        int result = cartridge_check_partition(cartridge, attributes[i].partition, error);
        if (result < 0)
            return result;
    }

    uint8_t bytes[CARTRIDGE_MEMORY_SIZE];
    struct writer writer = {bytes, sizeof bytes, 0};
    bool is_bounded = count <= CARTRIDGE_MEMORY_SIZE / ATTRIBUTE_OVERHEAD;
    if (is_bounded)
        merge(&writer, &cartridge->memory, attributes, count);
    if (!is_bounded || writer.length > sizeof bytes)
        return failure(error, EFBIG, "the memory of cartridge %s is full",
                       cartridge->label.summary.barcode);
    return count > 0 ? save(cartridge, bytes, writer.length, error) : 0;
}

int cartridge_set_attributes(struct cartridge *cartridge, const struct attribute *attributes,
                             size_t count, struct error *error)
{
    pthread_mutex_lock(&cartridge->turn);
    int result = set_in_turn(cartridge, attributes, count, error);
    pthread_mutex_unlock(&cartridge->turn);
    return result;
}

int memory_drop_partitions(struct cartridge *cartridge, unsigned first, struct error *error)
{
    struct reader reader = read_memory(&cartridge->memory);
    struct attribute attribute;
    for (size_t kept = 0; take_attribute(&reader, &attribute); kept = reader.at)
        if (attribute.partition >= first)
            return save(cartridge, reader.data, kept, error);
    return 0;
}
