/*
 * A host in a SCSI conversation: one command and its outcome a line. The same calls drive a target
 * in this process (rig.h) and a real server over iSCSI (wire.h).
 *
 *   expect_good(host, CDB(0x01, 0, 0, 0, 0, 0));
 *   expect_good(host, CDB(0x0a, 0, 0, 0, 4, 0), OUT("data", 4));
 *   expect_sense(host, 0x080005, CDB(0x08, 0, 0, 0, 4, 0), IN(4));
 *   expect_reply(host, BYTES(0x01, 0x80), CDB(0x12, 0, 0, 0, 2, 0), IN(2));
 */
#pragma once

#include "base/bytes.h"
#include "tests/support/test.h"

struct exchange {
    uint8_t cdb[16];
    size_t cdb_length;
    const void *out;
    size_t out_length, in_length;
};

#define CDB(...) .cdb = {__VA_ARGS__}, .cdb_length = sizeof((uint8_t[]){__VA_ARGS__})
#define IN(length) .in_length = (length)
/* OUT(pointer, length) or OUT(BYTES(...)) */
#define OUT(...) .out = __VA_ARGS__

/* Big-endian fields, within CDB() and BYTES(). */
#define BE16(value) (uint8_t)((uint64_t)(value) >> 8), (uint8_t)(value)
#define BE24(value) (uint8_t)((uint64_t)(value) >> 16), BE16(value)
#define BE32(value) (uint8_t)((uint64_t)(value) >> 24), BE24(value)
#define BE64(value) BE32((uint64_t)(value) >> 32), BE32(value)

/* Valid until the host's next command. */
struct answer {
    unsigned status;
    uint8_t *data;
    size_t length;
    long residual; /* bytes expected but not moved; negative for an overflow */
    uint8_t sense[252];
    size_t sense_length;
};

/* A session as seen at one LUN. A transport embeds it. */
struct host {
    struct host *session; /* the one that logged in; itself, or see host_at */
    unsigned lun;
    /* Fills in the answer. Its `data` has room for in_length bytes. */
    void (*carry)(struct host *session, unsigned lun, const struct exchange *exchange,
                  struct answer *answer);
    struct answer answer;
    size_t room;
};

void host_init(struct host *host, unsigned lun,
               void (*carry)(struct host *, unsigned, const struct exchange *, struct answer *));
/* The same session at another LUN. */
struct host *host_at(struct host *host, unsigned lun);
/* Takes every pending unit attention, and returns the host. */
struct host *host_settle(struct host *host);

#define send_command(host, ...) host_send(host, &(struct exchange){__VA_ARGS__})
const struct answer *host_send(struct host *host, const struct exchange *exchange);
/* For a transport that sends without waiting: the host's answer, emptied and with room. */
struct answer *host_blank_answer(struct host *host, size_t in_length);

/* 0xKKAAQQ */
unsigned answer_code(const struct answer *answer);
/* The INFORMATION field, which must be marked valid. */
int32_t answer_information(const struct answer *answer);

/* Each of these returns the answer. `code` is 0xKKAAQQ, written out from the standard. */
#define expect_good(host, ...) expect_status(host, 0x00, __VA_ARGS__)
#define expect_conflict(host, ...) expect_status(host, 0x18, __VA_ARGS__)
#define expect_status(host, status, ...) \
    check_outcome(__FILE__, __LINE__, host_send(host, &(struct exchange){__VA_ARGS__}), status, 0)
#define expect_sense(host, code, ...) \
    check_outcome(__FILE__, __LINE__, host_send(host, &(struct exchange){__VA_ARGS__}), 0x02, code)
/* GOOD, with exactly these bytes. */
#define expect_reply(host, bytes, ...) \
    check_reply(__FILE__, __LINE__, host_send(host, &(struct exchange){__VA_ARGS__}), bytes)

/* The field pointer of an answer. `bit` is -1 where no bit is named. */
#define expect_cdb_pointer(answer, byte, bit) \
    check_pointer(__FILE__, __LINE__, answer, true, byte, bit)
#define expect_list_pointer(answer, byte, bit) \
    check_pointer(__FILE__, __LINE__, answer, false, byte, bit)

#define TEST_UNIT_READY CDB(0x00, 0, 0, 0, 0, 0)

const struct answer *check_outcome(const char *file, int line, const struct answer *answer,
                                   unsigned status, unsigned code);
const struct answer *check_reply(const char *file, int line, const struct answer *answer,
                                 const void *bytes, size_t length);
void check_pointer(const char *file, int line, const struct answer *answer, bool in_cdb,
                   unsigned byte, int bit);
