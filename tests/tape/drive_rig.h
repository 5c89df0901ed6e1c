/* A drive in this process, and the commands that tests send to any drive, over the wire too. */
#pragma once

#include "tape/drive.h"
#include "tests/support/rig.h"

#define RIG_BARCODE "TAPE01"

/* Zeros give an LTO-8 drive with LZ4 and instant timing, and a data cartridge of its own kind. */
struct drive_rig_settings {
    const char *model;
    const char *codec;
    double time_scale;
    uint64_t capacity;
    enum medium_format format;
    enum cartridge_kind kind;
    bool empty; /* the cartridge is made, but not inserted */
};

/* It lasts until the test ends. The drive is LUN 0, and its serial is DRIVE00001. */
struct drive_rig {
    struct drive_rig_settings settings;
    struct target *target;
    struct catalogue *catalogue;
    struct drive *drive;
    struct host *host; /* "alice", with no unit attention pending */
};

#define start_drive(...) drive_rig_start(&(struct drive_rig_settings){__VA_ARGS__})
struct drive_rig *drive_rig_start(const struct drive_rig_settings *settings);
/* Stops the drive cleanly, and starts another that finds the same cartridge in it. */
void drive_rig_restart(struct drive_rig *rig);
/* Another host, with no unit attention pending. */
struct host *drive_rig_host(struct drive_rig *rig, const char *name);
/* Makes another cartridge, of the rig's format and capacity. */
void drive_rig_create(struct drive_rig *rig, const char *barcode, enum cartridge_kind kind);
/* Takes out what is in the drive, inserts this, waits for the load and settles rig->host. */
void drive_rig_change(struct drive_rig *rig, const char *barcode);
struct drive_status drive_rig_status(struct drive_rig *rig);

/* For a call that returns an answer. */
#define expect_accepted(answer) check_outcome(__FILE__, __LINE__, answer, 0x00, 0)
#define expect_refused(answer, code) check_outcome(__FILE__, __LINE__, answer, 0x02, code)

#define REWIND CDB(0x01, 0, 0, 0, 0, 0)
#define READ(length) CDB(0x08, 0, BE24(length), 0), IN(length)
#define READ_SILI(length) CDB(0x08, 0x02, BE24(length), 0), IN(length)
#define READ_FIXED(count, length) CDB(0x08, 0x01, BE24(count), 0), IN((size_t)(count) * (length))
#define WRITE(data, length) CDB(0x0a, 0, BE24(length), 0), OUT(data, length)
#define WRITE_FIXED(data, count, length) \
    CDB(0x0a, 0x01, BE24(count), 0), OUT(data, (size_t)(count) * (length))
#define WRITE_FILEMARKS(count) CDB(0x10, 0, BE24(count), 0)
#define SPACE_BLOCKS(count) CDB(0x11, 0x00, BE24(count), 0)
#define SPACE_FILEMARKS(count) CDB(0x11, 0x01, BE24(count), 0)
#define SPACE_TO_END CDB(0x11, 0x03, 0, 0, 0, 0)
#define ERASE CDB(0x19, 0, 0, 0, 0, 0)
#define LOAD CDB(0x1b, 0, 0, 0, 0x01, 0)
#define UNLOAD CDB(0x1b, 0, 0, 0, 0x00, 0)
#define PREVENT_REMOVAL(prevent) CDB(0x1e, 0, 0, 0, prevent, 0)
#define LOCATE(object) CDB(0x2b, 0, 0, BE32(object), 0, 0, 0)
#define LOCATE_IN(partition, object) CDB(0x92, 0x02, 0, partition, BE64(object), 0, 0, 0, 0)
#define FORMAT_MEDIUM(format) CDB(0x04, 0, format, 0, 0, 0)
#define SENSE_PAGE(page, subpage) CDB(0x5a, 0x08, page, subpage, 0, 0, 0, BE16(512), 0), IN(512)
#define LOG_PAGE(page) CDB(0x4d, 0, 0x40 | (page), 0, 0, 0, 0, BE16(4096), 0), IN(4096)

/* Writes incompressible blocks, each named by a seed that counts up from `seed`. */
void write_blocks(struct host *host, unsigned count, size_t length, uint64_t seed);
void expect_blocks(struct host *host, unsigned count, size_t length, uint64_t seed);

#define expect_position(host, ...) check_position(__FILE__, __LINE__, host, __VA_ARGS__)
void check_position(const char *file, int line, struct host *host, unsigned partition,
                    uint64_t object, uint64_t filemarks);

/* The FILEMARK, EOM and ILI bits of an answer, and its INFORMATION. */
#define expect_residue(answer, ...) check_residue(__FILE__, __LINE__, answer, __VA_ARGS__)
void check_residue(const char *file, int line, const struct answer *answer, unsigned flags,
                   int32_t information);

/* MODE SELECT(6) of a block descriptor alone. */
void set_block_length(struct host *host, uint32_t length);
/* MODE SELECT(10) of one page, which is padded with zeros to the length that its header gives. */
const struct answer *select_page(struct host *host, const uint8_t *page, size_t length);
/* Formats with these sizes, in units of 10 to the power of `exponent`; FFFFh is the rest. */
void make_partitions(struct host *host, unsigned exponent, const uint16_t *sizes, unsigned count);

/* Reads a log page, and gives the value of a parameter that must be in it. */
const uint8_t *log_parameter(struct host *host, unsigned page, unsigned code, size_t *length);
uint64_t log_number(struct host *host, unsigned page, unsigned code);
/* From page 12h. Flag 1 is the highest bit. */
#define ALERT(flag) (UINT64_C(1) << (64 - (flag)))
#define standing_alerts(host) log_number(host, 0x12, 0)

#define READ_ATTRIBUTES(partition, first, length) \
    CDB(0x8c, 0, 0, 0, 0, 0, 0, partition, BE16(first), BE32(length), 0, 0), IN(length)
/* In binary format. A length of 0 deletes it. */
const struct answer *write_attribute(struct host *host, unsigned partition, unsigned id,
                                     const void *value, size_t length);
/* The attribute must be there, with this length. */
const uint8_t *read_attribute(struct host *host, unsigned partition, unsigned id, size_t length);

#define SECURITY_IN(page) CDB(0xa2, 0x20, BE16(page), 0, 0, BE32(512), 0, 0), IN(512)
/* A Set Data Encryption page: bytes 4 to 7, then a key of 32 equal bytes and any labels. */
struct key_page {
    uint8_t scope, options, encryption, decryption, key;
    const uint8_t *labels;
    size_t labels_length;
};

#define set_key(host, ...) send_key_page(host, &(struct key_page){__VA_ARGS__})
const struct answer *send_key_page(struct host *host, const struct key_page *key);
