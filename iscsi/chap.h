/* The security stage of a login: the choice of a method, and CHAP (RFC 7143, section 12.1.3). */
#pragma once

#include "iscsi/admission.h"
#include "iscsi/keys.h"

enum { CHAP_LONGEST_DIGEST = 32 };

struct chap {
    enum { CHAP_AWAITS_METHOD, CHAP_AWAITS_ALGORITHM, CHAP_AWAITS_RESPONSE, CHAP_OVER } step;
    unsigned algorithm;
    uint8_t identifier, challenge[CHAP_LONGEST_DIGEST];
    char user[CHAP_TEXT_SIZE]; /* once proven */
    bool is_mutual;
};

/* Takes the security keys of one request, and answers them. The error never holds a secret. */
MUST_CHECK int chap_answer(struct chap *chap, const struct admission *admission, struct keys *keys,
                           struct key_text *reply, struct error *error);

static inline bool chap_is_under_way(const struct chap *chap)
{
    return chap->step == CHAP_AWAITS_ALGORITHM || chap->step == CHAP_AWAITS_RESPONSE;
}
