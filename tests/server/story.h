/* What the tests of the real program share: a generic library's addresses, hosts, and JSON. */
#pragma once

#include <jansson.h>

#include "tests/support/server.h"
#include "tests/support/wire.h"
#include "tests/tape/drive_rig.h"

#define MAIN_TARGET DEFAULT_TARGET("main")

#define SLOT(number) (999 + (number))
#define DRIVE(number) (499 + (number))
#define MOVE(from, to) CDB(0xa5, 0, 0, 0, BE16(from), BE16(to), 0, 0, 0, 0)

/* A session with the library "main", with no unit attention pending at that LUN. */
struct host *login_at(const struct server *server, const char *name, unsigned lun);
/* Has the changer put slot 1's cartridge into drive 1, and gives that drive, as "alice". */
struct host *load_first_tape(const struct server *server);
/* Writes blocks of 1,000 bytes and a filemark to TY0001L8, and puts it back in its slot. */
void fill_first_tape(const struct server *server, unsigned blocks);

/* The unit serial number, from VPD page 80h. */
const char *serial_of(struct host *host);
/* The peripheral device type. */
unsigned type_of(struct host *host);

/* It lasts until the test ends. */
json_t *parse_json(const char *text);
#define command_json(server, ...) parse_json(expect_command(server, __VA_ARGS__, "--json"))

/* json_at(status, "libraries.0.name"). Null when there is no such member. */
json_t *json_at(json_t *value, const char *path);
/* As compact JSON, but a string without its quotes; "absent" when there is no such member. */
const char *text_at(json_t *value, const char *path);
#define expect_at(value, path, expected) ck_assert_str_eq(text_at(value, path), expected)

/* "slot3", "drive1", "shelf" or "absent". */
const char *listed_place(const struct server *server, const char *barcode);

#define expect_no_text(text, part) \
    ck_assert_msg(!strstr(text, part), "\"%s\" was not expected in: %.2000s", part, text)
