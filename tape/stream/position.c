/* Where the stream is, how much room it has, and moving it. */
#include <errno.h>

#include "tape/stream/private.h"

/* Early warning lies a share of the partition before its end, up to a limit. */
#define WARNING_SHARE 16
#define WARNING_DISTANCE_MAX (256 * MIB)
/* Short, so that a test soon reaches the very end too. The largest block still fits. */
#define EARLY_END_DISTANCE_MAX (32 * MIB)

static struct stream_space lay_out(const struct stream *stream, unsigned partition,
                                   uint64_t capacity)
{
    uint64_t distance = MIN(capacity / WARNING_SHARE, WARNING_DISTANCE_MAX);
    uint64_t early = stream->early_end.warning;
    if (partition == stream->early_end.partition && early < capacity - distance)
        return (struct stream_space){early + MIN(distance, EARLY_END_DISTANCE_MAX), early};
    return (struct stream_space){capacity, capacity - distance};
}

uint64_t capacity_locked(const struct stream *stream)
{
    return lay_out(stream, stream->partition, stream->capacity).capacity;
}

enum stream_zone zone_locked(const struct stream *stream, uint64_t bytes)
{
    if (!stream->cartridge)
        return ZONE_BODY;
    uint64_t warning = lay_out(stream, stream->partition, stream->capacity).early_warning;
    if (bytes >= warning)
        return ZONE_EARLY_WARNING;
    return warning - bytes <= stream->programmable_warning ? ZONE_PROGRAMMABLE_WARNING : ZONE_BODY;
}

struct stream_position stream_position(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    struct stream_position position = {0};
    if (stream->cartridge)
        position = (struct stream_position){
            .partition = stream->partition,
            .object = stream->position.object,
            .filemarks = stream->position.filemarks,
            .buffered_objects = unsynced_objects(stream),
            .buffered_bytes = stream->unsynced_bytes,
            .at_end_of_data = stream->position.object == stream->end_of_data,
            .zone = zone_locked(stream, stream->position.bytes),
        };
    pthread_mutex_unlock(&stream->lock);
    return position;
}

struct stream_space stream_space(struct stream *stream, unsigned partition)
{
    pthread_mutex_lock(&stream->lock);
    struct stream_space space = {0};
    if (stream->cartridge && partition < PARTITIONS_MAX) {
        struct cartridge_info info;
        cartridge_get_info(stream->cartridge, &info);
        space = lay_out(stream, partition, info.partitions[partition].capacity);
        bool is_growing = stream->direction == WRITING && partition == stream->partition;
        space.used = is_growing ? stream->position.bytes : info.partitions[partition].end.bytes;
        space.remaining = space.early_warning - MIN(space.used, space.early_warning);
    }
    pthread_mutex_unlock(&stream->lock);
    return space;
}

void place_locked(struct stream *stream, unsigned partition, struct cartridge_position position)
{
    struct cartridge_info info;
    cartridge_get_info(stream->cartridge, &info);
    stream->partition = partition;
    stream->capacity = info.partitions[partition].capacity;
    stream->stored = info.partitions[partition].end;
    stream->synced = stream->end_of_data = stream->stored.object;
    stream->position = position.object < stream->end_of_data ? position : stream->stored;
    stream->uncertainty = stream->unsynced_bytes = 0;
}

/* Afterwards no other thread touches the cartridge or the position, so the lock may be let go. */
static int stand_locked(struct stream *stream)
{
    if (!stream->cartridge)
        return -ENOMEDIUM;
    int result = behind_flush_locked(stream);
    if (result == 0)
        ring_halt_locked(stream);
    return result;
}

static int move_locked(struct stream *stream, unsigned partition, uint64_t object)
{
    int result = stand_locked(stream);
    if (result < 0)
        return result;
    pthread_mutex_unlock(&stream->lock);

    struct error error;
    struct cartridge_position position, end = cartridge_end(stream->cartridge, partition);
    result =
        cartridge_locate(stream->cartridge, partition,
                         object == STREAM_END_OF_DATA ? end.object : object, &position, &error);

    pthread_mutex_lock(&stream->lock);
    if (result < 0 && result != -ERANGE)
        return stream_report(stream, result, &error);
    place_locked(stream, partition, result == 0 ? position : end);
    return result;
}

int stream_locate(struct stream *stream, unsigned partition, uint64_t object)
{
    pthread_mutex_lock(&stream->lock);
    bool is_there =
        stream->cartridge && partition == stream->partition && object == stream->position.object;
    int result = is_there ? behind_flush_locked(stream) : move_locked(stream, partition, object);
    pthread_mutex_unlock(&stream->lock);
    return result;
}

/* The stream must be standing. */
static int truncate_locked(struct stream *stream, uint64_t object)
{
    pthread_mutex_unlock(&stream->lock);
    struct error error;
    int result = cartridge_truncate(stream->cartridge, stream->partition, object, &error);
    pthread_mutex_lock(&stream->lock);
    place_locked(stream, stream->partition, stream->position);
    return stream_report(stream, result, &error);
}

int erase_locked(struct stream *stream)
{
    int result = stand_locked(stream);
    return result < 0 ? result : truncate_locked(stream, stream->position.object);
}

int stream_erase(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    int result = erase_locked(stream);
    pthread_mutex_unlock(&stream->lock);
    return result;
}

static uint32_t change_reference(struct cartridge *cartridge)
{
    struct cartridge_info info;
    cartridge_get_info(cartridge, &info);
    return info.change_reference;
}

int stream_format(struct stream *stream, const uint64_t *capacities, unsigned partition_count)
{
    pthread_mutex_lock(&stream->lock);
    int result = stand_locked(stream);
    pthread_mutex_unlock(&stream->lock);
    if (result < 0)
        return result;

    struct error error;
    uint32_t before = change_reference(stream->cartridge);
    result = cartridge_format(stream->cartridge, capacities, partition_count, &error);
    /* It may fail after the old data has gone. */
    if (change_reference(stream->cartridge) != before) {
        pthread_mutex_lock(&stream->lock);
        place_locked(stream, 0, (struct cartridge_position){0});
        pthread_mutex_unlock(&stream->lock);
    }
    return stream_report(stream, result, &error);
}

void stream_discard(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    bool was_writing = stream->direction == WRITING;
    ring_halt_locked(stream);
    stream->has_loss = false;
    if (was_writing) {
        struct cartridge_info info;
        cartridge_get_info(stream->cartridge, &info);
        truncate_locked(stream, info.partitions[stream->partition].synced);
    }
    pthread_mutex_unlock(&stream->lock);
}

void stream_end_early(struct stream *stream, uint64_t room)
{
    pthread_mutex_lock(&stream->lock);
    behind_drain_locked(stream);
    uint64_t bytes = stream->position.bytes;
    stream->early_end.partition = stream->partition;
    stream->early_end.warning = bytes + MIN(room, STREAM_TRUE_END - bytes);
    pthread_mutex_unlock(&stream->lock);
}
