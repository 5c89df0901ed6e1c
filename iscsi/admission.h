/* Who may log in: iSCSI names, `allow` entries and CHAP credentials. */
#pragma once

#include "iscsi/address.h"
#include "scsi/lu.h"

enum {
    CHAP_TEXT_SIZE = 256,
    /* The Microsoft initiator takes no other lengths. */
    WINDOWS_SHORTEST_SECRET = 12,
    WINDOWS_LONGEST_SECRET = 16
};

/* An iqn., eui. or naa. name. Names are compared without regard to letter case. */
MUST_CHECK int name_check(const char *name, struct error *error);

struct allow_entry {
    enum { ALLOW_ANY, ALLOW_NAME, ALLOW_NETWORK } kind;
    char name[ISCSI_NAME_SIZE];
    struct network network;
};

/* "any", an initiator name, an address or a network. */
MUST_CHECK int allow_entry_parse(const char *text, struct allow_entry *entry, struct error *error);

struct credential {
    char user[CHAP_TEXT_SIZE], secret[CHAP_TEXT_SIZE];
};

/* A host must pass both tests. All zero lets everyone in. */
struct admission {
    /* With any, the host must match one of them. */
    const struct allow_entry *allow;
    size_t allow_count;
    /* With any, the host must prove by CHAP that it is one of them. */
    const struct credential *users;
    size_t user_count;
    /* The target's own, for hosts that ask for mutual CHAP. None when its user is empty. */
    struct credential mutual;
};

/* Refuses an empty secret, a repeated user, mutual without users, and one secret for both ways. */
MUST_CHECK int admission_check(const struct admission *admission, struct error *error);
bool admission_allows(const struct admission *admission, const char *initiator,
                      const struct address *peer);
/* Null when there is none of that name. */
const struct credential *admission_user(const struct admission *admission, const char *user);
