/* Persistent reservation commands, spelt out from SPC-4. */
#pragma once

#include "tests/support/host.h"

enum { REGISTER, RESERVE, RELEASE, CLEAR, PREEMPT, PREEMPT_AND_ABORT, REGISTER_AND_IGNORE };

#define PR_OUT_FLAGS(action, type, key, action_key, flags) \
    CDB(0x5f, action, type, 0, 0, BE32(24), 0), \
        OUT(BYTES(BE64(key), BE64(action_key), BE32(0), flags, 0, 0, 0))
#define PR_OUT(action, type, key, action_key) PR_OUT_FLAGS(action, type, key, action_key, 0)
#define PR_IN(action) CDB(0x5e, action, 0, 0, 0, 0, 0, BE16(1024), 0), IN(1024)
#define READ_KEYS PR_IN(0)
#define READ_RESERVATION PR_IN(1)
#define RESERVE_6 CDB(0x16, 0, 0, 0, 0, 0)
#define RELEASE_6 CDB(0x17, 0, 0, 0, 0, 0)
