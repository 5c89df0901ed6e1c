/* Libraries with real drives in this process, in one data directory. They end with the test. */
#pragma once

#include "changer/changer.h"
#include "tape/drive.h"
#include "tests/support/rig.h"

enum { RIG_DRIVES = 8, RIG_TAPES = 5 };

/* The changer is LUN 0, and drive n is LUN n with the serial DRIVE0000n. */
struct library {
    struct changer_settings settings; /* a test may change these while it is stopped */
    struct changer_plan *plan;        /* within them */
    bool without_drives;
    struct changer *changer;
    struct drive *drives[RIG_DRIVES];
    struct target *target;
    struct host *host;  /* "alice", with no attention pending from the start */
    char exported[256]; /* the barcodes that the hook was given, a space after each */
};

/* Stopped, with the model's defaults but for RIG_TAPES tapes, TY0001L8 and on; serial 1234567. */
struct library *library_plan(const char *name, const char *model);
int library_try_start(struct library *library);
void library_start(struct library *library);
void library_stop(struct library *library);
/* "main", started. */
struct library *library_open(const char *model);
void library_restart(struct library *library);
struct host *library_login(struct library *library, const char *name);

const char *site_directory(void);
struct catalogue *site_catalogue(void);
struct yard *site_yard(void);
/* Stops every library and closes the catalogue, which the next use opens again. */
void site_shut_down(void);
/* A cartridge on the shelf. */
void site_make_tape(const char *barcode);

/* "slot3", "shelf", or "gone". */
const char *place_of(const char *barcode);
#define expect_place(barcode, name) ck_assert_str_eq(place_of(barcode), name)

/* The words of a panel command, with spaces between them. */
int library_panel(struct library *library, const char *words);
#define expect_panel(library, words) expect_success(library_panel(library, words))
#define expect_panel_refused(library, words, cause) \
    expect_failure(library_panel(library, words), cause)

/* The TapeAlert flags that the host reads, as "2 13 ". */
const char *read_alerts(struct host *host);
/* Sends TEST UNIT READY until the answer is other than 2/04/01, and returns its code. */
unsigned await_scan(struct host *host);
/* Waits until the view's state is this one, or the command that its host began has ended. */
void await_state(struct library *library, const char *state);
/* The descriptor of one element, with its volume tag. */
const uint8_t *read_descriptor(struct host *host, unsigned address);
/* Every opcode but these must get 5/20/00. */
void expect_only_opcodes(struct host *host, const uint8_t *opcodes, size_t count);

#define MOVE(from, to) CDB(0xa5, 0, 0, 0, BE16(from), BE16(to), 0, 0, 0, 0)
#define EXCHANGE(from, to, onward) CDB(0xa6, 0, 0, 0, BE16(from), BE16(to), BE16(onward), 0, 0)
#define POSITION(to) CDB(0x2b, 0, 0, 0, BE16(to), 0, 0, 0, 0)
/* `first` and `sixth` are those bytes of the CDB. */
#define STATUS(first, start, count, sixth, length) \
    CDB(0xb8, first, BE16(start), BE16(count), sixth, BE24(length), 0, 0), IN(length)
#define PREVENT(bits) CDB(0x1e, 0, 0, 0, bits, 0)
#define SENSE_PAGE(page) CDB(0x1a, 0, page, 0, 255, 0), IN(255)
/* MODE SELECT(6) with a header of zeros. */
#define SELECT_PAGES(first, ...) \
    CDB(0x15, first, 0, 0, sizeof((uint8_t[]){0, 0, 0, 0, __VA_ARGS__}), 0), \
        OUT(BYTES(0, 0, 0, 0, __VA_ARGS__))
#define RESERVE_UNIT CDB(0x16, 0, 0, 0, 0, 0)
#define RELEASE_UNIT CDB(0x17, 0, 0, 0, 0, 0)
#define RESERVE_LIST(first, id, ...) \
    CDB(0x16, first, id, BE16(sizeof((uint8_t[]){__VA_ARGS__})), 0), OUT(BYTES(__VA_ARGS__))
#define RESERVE_RANGE(id, count, address) RESERVE_LIST(1, id, 0, 0, BE16(count), BE16(address))
#define SEND_TAG(type, address, action, text) \
    CDB(0xb6, type, BE16(address), 0, action, 0, 0, 0, 32, 0, 0), \
        OUT(test_format("%-32s", text), 32)
#define REQUEST_MATCHES(first, address, count, length) \
    CDB(0xb5, first, BE16(address), BE16(count), 0, BE24(length), 0, 0), IN(length)
#define UNLOAD CDB(0x1b, 0, 0, 0, 0, 0)
