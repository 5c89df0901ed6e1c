/*
 * Everything that one configuration brings to life in one data directory: the catalogue, the
 * libraries, the vault and, for a server, the portals. One thread opens, reloads and closes it.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "iscsi/portals.h"
#include "media/vault/vault.h"
#include "server/config/config.h"
#include "server/installation.h"

enum site_mode {
    SITE_SERVING,
    SITE_OFFLINE, /* for one command while no server runs: there are no drives and no portals */
};

struct site {
    /* Fixed once open. */
    enum site_mode mode;
    char data_dir[PATH_MAX];
    int lock_fd;
    uint64_t started_ms; /* since 1970 */
    struct installation installation;
    struct catalogue *catalogue;
    struct yard *yard;
    struct portals *portals;
    struct fault_book *faults;

    struct vault *_Atomic vault; /* null without a [vault] section; once set, it stays */
    atomic_bool stopping;        /* long requests are to give up */
    /* Counts what commands do to cartridges, which no changer counts. */
    _Atomic uint64_t cartridge_changes;

    /* A reload writes these. Readers use site_enter. */
    pthread_rwlock_t gate;
    struct config *config;
    uint64_t generation;        /* counts the configurations from 1 */
    struct library **libraries; /* one for each of config->libraries */
    struct target **targets;    /* and of config->targets */
};

/* Takes over the configuration, whatever the result. A server accepts hosts from then on. */
MUST_CHECK int site_open(struct config *config, enum site_mode mode, struct site **site,
                         struct error *error);
/*
 * Takes over the configuration, whatever the result. A failure changes nothing. What cannot be
 * brought about afterwards, as for want of room on the disk, is logged and tried again next time.
 */
MUST_CHECK int site_reload(struct site *site, struct config *config, struct error *error);

/* Ends every session and tells long requests to give up. Wait for those before site_close. */
void site_interrupt(struct site *site);
/* Fails when a drive lost buffered data, which is logged. Takes null. */
int site_close(struct site *site);

/* Holds off a reload, so leave before any long transfer. Readers never wait for one another. */
void site_enter(struct site *site);
void site_leave(struct site *site);
/* Between those two. Null for an unknown name, or a library that a reload left out of service. */
struct library *site_library(struct site *site, const char *name, struct error *error);
