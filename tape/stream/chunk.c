#include "tape/stream/chunk.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/queue.h>

/* Three of the largest blocks: one arriving, one being stored, and its compressed form. */
#define STORE_LIMIT (52 * MIB)

enum { CACHE_LINE = 64 };

struct chunk {
    struct chunk_store *store;
    uint8_t *data;
    size_t size;
    atomic_uint references;
    TAILQ_ENTRY(chunk) link;
};

TAILQ_HEAD(chunk_list, chunk);

/* All under the lock, which is never held across mapping or unmapping. */
struct chunk_store {
    pthread_mutex_t lock;
    struct chunk_list spare; /* the warmest first */
    size_t spare_bytes, bytes_out;
    struct chunk *sliced; /* the store holds a reference */
    size_t sliced_to;
    bool keeps, closed;
};

struct chunk_store *chunk_store_new(void)
{
    struct chunk_store *store = calloc(1, sizeof *store);
    if (!store)
        return NULL;
    pthread_mutex_init(&store->lock, NULL);
    TAILQ_INIT(&store->spare);
    return store;
}

static struct chunk *map_chunk(struct chunk_store *store, size_t size)
{
    struct chunk *chunk = malloc(sizeof *chunk);
    if (!chunk)
        return NULL;
    void *data = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (data == MAP_FAILED) {
        free(chunk);
        return NULL;
    }
    *chunk = (struct chunk){.store = store, .data = data, .size = size};
    return chunk;
}

/* Unmaps the coldest spare chunks, as far as there are too many. */
static void trim_and_unlock(struct chunk_store *store)
{
    struct chunk_list surplus = TAILQ_HEAD_INITIALIZER(surplus);
    size_t limit = store->keeps ? STORE_LIMIT : 0;
    while (store->spare_bytes > 0 && store->spare_bytes + store->bytes_out > limit) {
        struct chunk *chunk = TAILQ_LAST(&store->spare, chunk_list);
        TAILQ_REMOVE(&store->spare, chunk, link);
        TAILQ_INSERT_HEAD(&surplus, chunk, link);
        store->spare_bytes -= chunk->size;
    }
    pthread_mutex_unlock(&store->lock);

    for (struct chunk *chunk = TAILQ_FIRST(&surplus), *next; chunk; chunk = next) {
        next = TAILQ_NEXT(chunk, link);
        munmap(chunk->data, chunk->size);
        free(chunk);
    }
}

/* The same, and frees a store that is done. */
static void settle_and_unlock(struct chunk_store *store)
{
    bool is_done = store->closed && store->bytes_out == 0;
    trim_and_unlock(store);
    if (is_done) {
        pthread_mutex_destroy(&store->lock);
        free(store);
    }
}

void chunk_store_keep(struct chunk_store *store, bool keeps)
{
    pthread_mutex_lock(&store->lock);
    struct chunk *sliced = store->sliced;
    store->sliced = NULL;
    store->keeps = keeps;
    trim_and_unlock(store);
    chunk_release(sliced);
}

void chunk_store_close(struct chunk_store *store)
{
    if (!store)
        return;
    chunk_store_keep(store, false);
    pthread_mutex_lock(&store->lock);
    store->closed = true;
    settle_and_unlock(store);
}

bool chunk_store_is_spent(struct chunk_store *store)
{
    pthread_mutex_lock(&store->lock);
    bool is_spent = store->bytes_out >= STORE_LIMIT;
    pthread_mutex_unlock(&store->lock);
    return is_spent;
}

struct chunk *chunk_get(struct chunk_store *store, size_t size)
{
    /* Few sizes, so that one that comes back is likely to be wanted again. */
    if (size > CHUNK_SIZE)
        size = CHUNK_SIZE + roundup(size - CHUNK_SIZE, CHUNK_PAYLOAD);
    else
        size = CHUNK_SIZE;

    pthread_mutex_lock(&store->lock);
    struct chunk *chunk = TAILQ_FIRST(&store->spare);
    while (chunk && chunk->size != size)
        chunk = TAILQ_NEXT(chunk, link);
    if (chunk) {
        TAILQ_REMOVE(&store->spare, chunk, link);
        store->spare_bytes -= size;
    }
    store->bytes_out += size;
    trim_and_unlock(store);

    if (!chunk && !(chunk = map_chunk(store, size))) {
        pthread_mutex_lock(&store->lock);
        store->bytes_out -= size;
        pthread_mutex_unlock(&store->lock);
        return NULL;
    }
    atomic_store_explicit(&chunk->references, 1, memory_order_relaxed);
    return chunk;
}

uint8_t *chunk_slice(struct chunk_store *store, size_t length, struct chunk **chunk)
{
    length = roundup(length, CACHE_LINE);

    pthread_mutex_lock(&store->lock);
    if (store->sliced && store->sliced_to + length <= CHUNK_PAYLOAD) {
        *chunk = chunk_hold(store->sliced);
        uint8_t *slice = store->sliced->data + store->sliced_to;
        store->sliced_to += length;
        pthread_mutex_unlock(&store->lock);
        return slice;
    }
    pthread_mutex_unlock(&store->lock);

    if (!(*chunk = chunk_get(store, length)))
        return NULL;
    pthread_mutex_lock(&store->lock);
    struct chunk *former = store->sliced;
    store->sliced = store->keeps && length < CHUNK_PAYLOAD ? chunk_hold(*chunk) : NULL;
    store->sliced_to = length;
    pthread_mutex_unlock(&store->lock);
    chunk_release(former);
    return (*chunk)->data;
}

uint8_t *chunk_data(struct chunk *chunk)
{
    return chunk->data;
}

size_t chunk_size(const struct chunk *chunk)
{
    return chunk->size;
}

struct chunk *chunk_hold(struct chunk *chunk)
{
    atomic_fetch_add_explicit(&chunk->references, 1, memory_order_relaxed);
    return chunk;
}

void chunk_release(struct chunk *chunk)
{
    if (!chunk || atomic_fetch_sub(&chunk->references, 1) > 1)
        return;
    struct chunk_store *store = chunk->store;
    pthread_mutex_lock(&store->lock);
    TAILQ_INSERT_HEAD(&store->spare, chunk, link);
    store->spare_bytes += chunk->size;
    store->bytes_out -= chunk->size;
    settle_and_unlock(store);
}
