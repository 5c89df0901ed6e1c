/* The operational keys (RFC 7143, section 13), and what they settle. */
#pragma once

#include "iscsi/keys.h"

/* The most data that we take in one PDU. */
#define SEGMENT_LIMIT MIB
/* The same for both sides until login is over, and for a host that declares none. */
#define DEFAULT_SEGMENT_LIMIT (8 * KIB)

/* In the order in which they are answered. */
enum parameter {
    HEADER_DIGEST,
    DATA_DIGEST,
    HOST_SEGMENT_LIMIT,
    MAX_BURST,
    FIRST_BURST,
    IMMEDIATE_DATA,
    INITIAL_R2T,
    MAX_OUTSTANDING_R2T,
    PARAMETER_COUNT
};

struct negotiation {
    uint32_t value[PARAMETER_COUNT];
    uint32_t offered; /* a bit for each key */
};

void negotiation_init(struct negotiation *negotiation);

enum occasion { IN_LOGIN, IN_DISCOVERY_LOGIN, AFTER_LOGIN };

/* Takes the operational keys and answers them. Returns a key that is wrong or repeated, or null. */
MUST_CHECK const char *negotiate(struct negotiation *negotiation, enum occasion occasion,
                                 struct keys *keys, struct key_text *reply);
