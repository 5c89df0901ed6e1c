/* Consecutive records that are compressed, encrypted, stored and fetched together. */
#pragma once

#include "tape/stream/chunk.h"
#include "tape/stream/cipher.h"

enum { BATCH_RECORDS = 512 };

enum batch_state {
    BATCH_FILLING, /* by the host or from the cartridge */
    BATCH_WAITING, /* to be packed or unpacked */
    BATCH_CONVERTING,
    BATCH_READY, /* for the cartridge or the host */
};

/* Under the stream's lock, but for what the thread that fetches, converts or stores it does. */
struct batch {
    enum batch_state state;
    int failure;
    struct chunk *source;  /* what came in; all records lie in the one chunk */
    struct chunk *scratch; /* what converting made, if anything */
    size_t count;
    size_t weight; /* its share of the stream's window, in bytes */

    /* Writing. Until it is packed, the capacity that it will take is known only within bounds. */
    enum codec codec;
    uint64_t size_at_most, uncertainty;

    /* Reading. */
    size_t taken;
    enum stream_finding findings[BATCH_RECORDS];

    struct record records[BATCH_RECORDS];
};

/* What converting needs. */
struct converter {
    struct chunk_store *store;
    struct codec_context *codec;
    const struct cipher_key *key;
};

/* Compresses, encrypts and seals the records. */
MUST_CHECK int batch_pack(struct batch *batch, const struct converter *converter);
/* The reverse, with a finding for each record. */
MUST_CHECK int batch_unpack(struct batch *batch, const struct converter *converter);

/* The chunk that holds a block once it is unpacked. */
struct chunk *batch_chunk_of(const struct batch *batch, const struct record *record);
/* The capacity that the records take. */
uint64_t batch_size(const struct batch *batch);
/* Releases the chunks, and leaves it empty and filling. */
void batch_clear(struct batch *batch);
