/* A target served in this process, for hosts that come over loopback. */
#pragma once

#include "base/clock.h"
#include "base/thread.h"
#include "iscsi/portals.h"
#include "tests/scsi/sample_device.h"
#include "tests/support/initiator.h"
#include "tests/support/wire.h"

#define SERVED_TARGET "iqn.2026-12.test:target"

enum { SAMPLE_LUN = 0, STORE_LUN = 1 };

/* Keeps the block that was written last. A READ of another length ends with ILI, as on tape. */
struct store {
    struct lu lu;
    uint8_t *block;
    size_t length;
    atomic_uint writes, reads;
    /* The first byte of each block, in the order written. */
    uint8_t history[256];
};

#define STORE_WRITE(data, length) CDB(0x0a, 0, BE24(length), 0), OUT(data, length)
#define STORE_READ(length) CDB(0x08, 0, BE24(length), 0), IN(length)
/* A READ that the worker runs, in place of the loop. */
#define STORE_SLOW_READ(length) CDB(0x08, 1, BE24(length), 0), IN(length)
#define STORE_DROP_CONNECTION CDB(0x02, 0, 0, 0, 0, 0)

struct served {
    struct portals *portals;
    const char *portal; /* the first */
    struct target *target;
    struct sample_device *sample;
    struct store *store;
};

struct served_options {
    struct admission admission;
    const struct admission *discovery;
    struct portal_limits limits;
    const char *addresses[4]; /* 127.0.0.1 when there is none */
    bool unpublished;
};

#define serve(...) serve_with(&(struct served_options){__VA_ARGS__})
struct served *serve_with(const struct served_options *options);
/* Offers the target again, with other rules. */
void served_publish(struct served *served, const struct admission *admission);
/* Through libiscsi, with the first unit attention taken. */
struct host *served_host(struct served *served, const char *name, unsigned lun);
/* Through our own initiator, with the first unit attentions taken. Its host is at the store. */
struct peer *served_peer(struct served *served, const char *name, const char *keys);

#define ALICE "InitiatorName=iqn.2026-12.test:alice\n"
#define ALICE_TO_TARGET ALICE "TargetName=" SERVED_TARGET "\n"
#define BOTH_DIGESTS "HeaderDigest=CRC32C\nDataDigest=CRC32C\n"

/* The status class and detail of a login response. */
static inline unsigned login_status(const struct pdu *response)
{
    return load_be16(response->header + 36);
}

/* The next PDU must be this command's SCSI Response. Returns its status << 24 | 0xKKAAQQ. */
unsigned next_outcome(struct peer *peer, const struct pdu *command);

struct allow_entry allow_entry(const char *text);

/* Waits for another thread to make it true. */
#define eventually(condition) \
    while (!(condition)) \
    thread_sleep(MILLISECOND)
