/* Either SuperLoader in this process, with five tapes, TY0001L8 and on, in its first slots. */
#pragma once

#include "tests/changer/library_rig.h"

/* For the `round` of TEST_EACH(name, MODELS). */
enum { LTO, DLT, MODELS };

enum { PICKER = 0x0000, DRIVE = 0x0020 };

#define SLOT(number) (0x0100 - 1 + (number))

const char *loader_model(int model);
struct library *loader_plan(int model);
struct library *loader_open(int model);
void loader_set_jam(struct library *library, bool jammed);
void loader_set_drive_trouble(struct library *library, enum drive_scenario scenario);
/* The next such command ends with this sense. */
void loader_inject(struct library *library, const char *command, unsigned code);

/* Sends TEST UNIT READY while the answer is `code`, and returns the next, or 0 for GOOD. */
unsigned await_change(struct host *host, unsigned code);

#define expect_attention(host, code) expect_sense(host, code, TEST_UNIT_READY)
#define expect_ready(host) expect_good(host, TEST_UNIT_READY)

#define INQUIRY(first, page) CDB(0x12, first, page, 0, 255, 0), IN(255)
#define REQUEST_SENSE CDB(0x03, 0, 0, 0, 255, 0), IN(255)
#define SELF_TEST CDB(0x1d, 0x04, 0, 0, 0, 0)
#define INITIALIZE CDB(0x07, 0, 0, 0, 0, 0)
#define LOG_FROM(second, pointer) CDB(0x4d, 0, second, 0, 0, BE16(pointer), BE16(2048), 0), IN(2048)
#define LOG(page) LOG_FROM(0x40 | (page), 0)
#define READ_BUFFER(mode, id, offset, length) \
    CDB(0x3c, mode, id, BE24(offset), BE24(length), 0), IN(length)
#define WRITE_BUFFER(mode, id, offset, data, length) \
    CDB(0x3b, mode, id, BE24(offset), BE24(length), 0), OUT(data, length)

/* The six counts of log page 30h. */
#define expect_moves(host, total, loads, imports, exports, between_slots, from_slots) \
    expect_reply(host, \
                 BYTES(0x30, 0, 0, 0x18, BE32(total), BE32(loads), BE32(imports), BE32(exports), \
                       BE32(between_slots), BE32(from_slots)), \
                 LOG(0x30))
