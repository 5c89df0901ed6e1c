/* Data directories with a vault each, standing for the servers that share a bucket. */
#pragma once

#include "media/vault/vault.h"
#include "tests/media/tapes.h"

#define TAPE "VT0001L8"

enum {
    SITE_SAMPLES_MAX = 1200
};

struct site {
    const char *directory;
    struct vault_settings settings;
    struct catalogue *catalogue;
    struct vault *vault;
    struct vault_outcome outcome; /* of the last push or pull */
};

/* What TAPE is to hold. Each block fills a segment of its own. */
struct content {
    struct sample samples[SITE_SAMPLES_MAX];
    size_t count;
};

/* For http://127.0.0.1:PORT, with one attempt at each request. */
struct vault_settings settings_for_port(uint16_t port);
/* Closed when the test ends. */
struct site *site_open(const char *name, struct vault_settings settings);
/* As a restart does, with site->settings as they are by then. */
void site_reopen(struct site *site);

void site_create(struct site *site);
/* Overwrites TAPE from object `from` with blocks that no other call writes. */
void site_write(struct site *site, struct content *content, size_t from, size_t count);
void expect_content(struct site *site, const struct content *content);
struct cartridge *site_take(struct site *site);
void site_release(struct site *site, struct cartridge *cartridge);
struct cartridge_summary site_summary(struct site *site);

/* Of TAPE. The arguments are fields of the request: push(site, .force = true). */
#define push(site, ...) site_move(site, vault_push, (struct vault_request){TAPE, __VA_ARGS__})
#define pull(site, ...) site_move(site, vault_pull, (struct vault_request){TAPE, __VA_ARGS__})
#define plain .force = false
int site_move(struct site *site,
              int (*move)(struct vault *, const struct vault_request *, struct vault_outcome *,
                          struct error *),
              struct vault_request request);

/* "BARCODE=state;" for each cartridge, or null after a failure. */
const char *site_list(struct site *site);

/* A socket of this test's own on loopback. One that does not listen refuses connections. */
int bind_loopback(uint16_t *port);

/* Waits for something that another thread is about to bring about. */
#define await(condition) \
    for (unsigned waited = 0; !(condition); waited++) \
    await_moment(__FILE__, __LINE__, waited, #condition)
void await_moment(const char *file, int line, unsigned waited, const char *condition);
