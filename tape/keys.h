/* Whose encryption keys are in force, and when they end. All of it needs the drive's turn. */
#pragma once

#include "scsi/nexus.h"
#include "tape/stream/encryption.h"

struct drive;

/* The numbers, here and below, are those of the Set Data Encryption page. */
enum key_scope {
    SCOPE_PUBLIC = 0, /* the host uses the shared keys, which another has set */
    SCOPE_LOCAL = 1,
    SCOPE_SHARED = 2,
};

enum key_ending {
    ENDS_WITH_RESERVATION = 0x01, /* CKORL */
    ENDS_WITH_PREEMPTION = 0x02,  /* CKORP */
    ENDS_WITH_MOUNT = 0x04,       /* CKOD */
    EVERY_ENDING = 0x07
};

/* One set of data encryption parameters. */
struct key_set {
    struct encryption encryption;
    uint32_t instance;  /* counts its changes */
    uint8_t endings;    /* of enum key_ending */
    uint8_t mode_check; /* CEEM */
};

/* Each nexus has one. */
struct key_holder {
    enum key_scope scope;
    struct key_set local;
    bool follows;  /* it has used the encryption protocol, and so wants to hear of changes */
    bool has_news; /* of a change that it did not make */
    const struct key_set *locked_to; /* null without LOCK */
    uint32_t locked_instance;
};

static inline bool encryption_is_on(const struct encryption *encryption)
{
    return encryption->encrypts || encryption->decryption != DECRYPT_NOTHING;
}

struct key_holder *key_holder_of(struct nexus *nexus);
struct key_set *keys_in_force(struct drive *drive, struct nexus *nexus);
/* With SCOPE_PUBLIC, `keys` is not looked at. Follow it with keys_select. */
void keys_install(struct drive *drive, struct nexus *nexus, enum key_scope scope, bool locks,
                  const struct key_set *keys);
/* Gives the stream the keys that this task's host uses. */
MUST_CHECK int keys_select(struct drive *drive, struct task *task);
bool keys_break_lock(struct drive *drive, struct task *task);
/* Raises 6/2A/11 if the keys that this host uses have changed behind its back. */
void keys_announce(struct nexus *nexus);

/* These wipe the keys that were to end so, and may wait for the buffer to drain. */

void keys_end_with_mount(struct drive *drive);
void keys_end_with_power(struct drive *drive);
void keys_end_with_nexus(struct drive *drive, struct nexus *nexus);
/* After anything that may have ended a reservation. `task` is null unless that was a command. */
void keys_follow_reservations(struct drive *drive, const struct task *task);
