/* Data directories with a vault each, standing for the servers that share a bucket. */
#pragma once

#include "media/vault/vault.h"
#include "tests/media/tapes.h"

#define TAPE "VT0001L8"

enum { DEPOT_SAMPLES_MAX = 1200 };

struct depot {
    const char *directory;
    struct vault_settings settings;
    struct catalogue *catalogue;
    struct vault *vault;
    struct vault_outcome outcome; /* of the last push or pull */
};

/* What TAPE is to hold. Each block fills a segment of its own. */
struct content {
    struct sample samples[DEPOT_SAMPLES_MAX];
    size_t count;
};

/* For http://127.0.0.1:PORT, with one attempt at each request. */
struct vault_settings settings_for_port(uint16_t port);
/* Closed when the test ends. */
struct depot *depot_open(const char *name, struct vault_settings settings);
/* As a restart does, with depot->settings as they are by then. */
void depot_reopen(struct depot *depot);

void depot_create(struct depot *depot);
/* Overwrites TAPE from object `from` with blocks that no other call writes. */
void depot_write(struct depot *depot, struct content *content, size_t from, size_t count);
void expect_content(struct depot *depot, const struct content *content);
struct cartridge *depot_take(struct depot *depot);
void depot_release(struct depot *depot, struct cartridge *cartridge);
struct cartridge_summary depot_summary(struct depot *depot);

/* Of TAPE. The arguments are fields of the request: push(depot, .force = true). */
#define push(depot, ...) depot_move(depot, vault_push, (struct vault_request){TAPE, __VA_ARGS__})
#define pull(depot, ...) depot_move(depot, vault_pull, (struct vault_request){TAPE, __VA_ARGS__})
#define plain .force = false
int depot_move(struct depot *depot,
               int (*move)(struct vault *, const struct vault_request *, struct vault_outcome *,
                           struct error *),
               struct vault_request request);

/* "BARCODE=state;" for each cartridge, or null after a failure. */
const char *depot_list(struct depot *depot);

/* A socket of this test's own on loopback. One that does not listen refuses connections. */
int bind_loopback(uint16_t *port);

/* Waits for something that another thread is about to bring about. */
#define await(condition) \
    for (unsigned waited = 0; !(condition); waited++) \
    await_moment(__FILE__, __LINE__, waited, #condition)
void await_moment(const char *file, int line, unsigned waited, const char *condition);
