/* What the files of a cartridge have in common, and the header of a record. Private to media/. */
#pragma once

#include "base/reader.h"
#include "base/writer.h"
#include "media/cartridge.h"

enum {
    CARTRIDGE_FORMAT_VERSION = 1,
    MAGIC_LENGTH = 8,
    CHECKSUM_LENGTH = 4,
    SEGMENT_SIZE_USUAL = 256 << 20,
    SEGMENT_SIZE_MAX = 1 << 30,
    SEGMENTS_MAX = 1 << 23,
};

/* Puts a magic number and the format version. */
void put_magic(struct writer *writer, const char *magic);
/* Puts the checksum of all that was put. */
void put_checksum(struct writer *writer);
/* Whether the bytes start with the magic number and end with their checksum. */
bool is_sealed(const uint8_t *bytes, size_t length, const char *magic);
/* Fails with EPROTONOSUPPORT when sealed bytes from this file have a newer version. */
MUST_CHECK int check_version(const uint8_t *bytes, const char *path, struct error *error);

void put_position(struct writer *writer, struct cartridge_position position);
struct cartridge_position take_position(struct reader *reader);
/* Whether some row of records, perhaps none, could lead from one to the other. */
bool position_leads_to(struct cartridge_position from, struct cartridge_position to);
struct cartridge_position position_after(struct cartridge_position position,
                                         const struct record *record);

/* Whether its kind, codec, cipher and lengths are known and agree. */
bool record_is_valid(const struct record *record);
uint32_t record_checksum(const struct record *record);

/*
 * A header's checksum covers the partition's salt and the header's place. So bytes that look like
 * a record, inside a block or left from earlier use, are never taken for one.
 */
void record_header_encode(uint8_t *header, const struct record *record, uint64_t salt,
                          struct cartridge_position position);
/* Takes `position->bytes` and fills in the rest of it. Leaves the record's pointers null. */
bool record_header_decode(const uint8_t *header, struct record *record, uint64_t salt,
                          struct cartridge_position *position);
