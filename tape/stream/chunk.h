/*
 * A stream's memory: reference-counted chunks, mapped from the system and used again while they are
 * warm. Whoever holds one blocks nobody. Any thread may call anything, and nothing waits for long.
 */
#pragma once

#include "base/util.h"

/* What a usual chunk is filled with. It has some more room, for headers and extensions. */
#define CHUNK_PAYLOAD MIB
#define CHUNK_SIZE (CHUNK_PAYLOAD + 64 * KIB)

struct chunk;
struct chunk_store;

/* Null when memory is short. */
struct chunk_store *chunk_store_new(void);
/* The store goes when its last chunk has come back. */
void chunk_store_close(struct chunk_store *store);
/* Whether chunks that come back are kept for use again, which at first they are not. */
void chunk_store_keep(struct chunk_store *store, bool keeps);
/* Whether so much is out that whoever can do without a chunk should. */
bool chunk_store_is_spent(struct chunk_store *store);

/* A whole chunk of at least `size` bytes, or null. */
struct chunk *chunk_get(struct chunk_store *store, size_t size);
/* Part of a chunk, or null. Slices that follow one another mostly share theirs. */
uint8_t *chunk_slice(struct chunk_store *store, size_t length, struct chunk **chunk);

uint8_t *chunk_data(struct chunk *chunk);
size_t chunk_size(const struct chunk *chunk);
struct chunk *chunk_hold(struct chunk *chunk);
/* Accepts null. */
void chunk_release(struct chunk *chunk);
