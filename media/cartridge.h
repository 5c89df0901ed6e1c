/*
 * One cartridge on disk; docs/cartridge-format.md has the format. Each partition is a row of
 * objects (blocks and filemarks) numbered from 0. A cartridge has no position: that is the drive's.
 *
 * Any thread may call anything. Calls take turns and may wait for the disk, except for those marked
 * "never waits", which a network loop may use. Failures are -errno:
 *   EBADMSG  damage                        EPROTONOSUPPORT  written by a newer release
 *   EFBIG    the partition is full         ENOSPC, EDQUOT   the disk is full
 *   EROFS    write-protected or cleaning   ENOMEDIUM        evicted: the data is in the vault
 *   ERANGE   beyond the end of data        EINVAL           no such partition, or a bad argument
 */
#pragma once

#include "media/medium.h"
#include "media/record.h"

enum {
    PARTITIONS_MAX = 4,
    CARTRIDGE_ID_LENGTH = 16,
    CARTRIDGE_SERIAL_LENGTH = 10,
    CARTRIDGE_HOME_MAX = 64,
    CARTRIDGE_LOADS_REMEMBERED = 4,
    CARTRIDGE_DRIVE_NAME_MAX = 40,
    CARTRIDGE_MEMORY_SIZE = 16384, /* for attributes, each taking ATTRIBUTE_OVERHEAD more */
    ATTRIBUTE_OVERHEAD = 6,
};

/* What a new cartridge is to be. */
struct cartridge_spec {
    const char *barcode;
    const char *home; /* the library that it belongs in; may be null */
    enum medium_format format;
    enum cartridge_kind kind;
    uint64_t capacity;     /* 0 for the format's own */
    uint32_t segment_size; /* 0 for the usual, 256 MiB */
};

/* What the catalogue knows of each cartridge. */
struct cartridge_summary {
    char barcode[BARCODE_MAX + 1];
    char serial[CARTRIDGE_SERIAL_LENGTH + 1];
    char home[CARTRIDGE_HOME_MAX + 1]; /* from which a lost inventory is rebuilt; may be empty */
    uint8_t id[CARTRIDGE_ID_LENGTH];   /* random, and the same in every copy */
    enum medium_format format;
    enum cartridge_kind kind;
    unsigned partition_count;
    uint64_t capacity; /* as made; the partitions may add up to less */
    uint64_t used, objects, filemarks;
    uint64_t revision; /* random, drawn again whenever data, partitions or attributes change */
    uint64_t created_ms, written_ms; /* since 1970; written_ms is 0 until it is written */
    uint64_t loads, cleanings;
    bool write_protected, evicted;
    /* Set by the catalogue alone. Of a damaged one, only the barcode is known. */
    bool damaged, in_use;
};

/* A place between two objects, told by what lies before it. */
struct cartridge_position {
    uint64_t object, filemarks;
    uint64_t bytes; /* of capacity: the sum of record_size */
};

/* Over the cartridge's life. The numbers are stored in labels, which have room for 16. */
enum cartridge_counter {
    COUNTER_LOADS = 0,
    COUNTER_CLEANINGS = 1,     /* uses of a cleaning cartridge */
    COUNTER_BYTES_WRITTEN = 2, /* as hosts see them */
    COUNTER_BYTES_READ = 3,
    COUNTER_STORED_BYTES_WRITTEN = 4, /* after compression */
    COUNTER_STORED_BYTES_READ = 5,
    COUNTER_WRITE_ERRORS = 6,
    COUNTER_READ_ERRORS = 7,
    COUNTER_BEGINNING_PASSES = 8,
    COUNTER_MIDDLE_PASSES = 9,
    CARTRIDGE_COUNTERS = 16
};

struct cartridge_info {
    struct cartridge_summary summary;
    struct {
        uint64_t capacity;
        struct cartridge_position end; /* of data, synced or not */
        uint64_t synced;               /* the objects that a power cut would leave */
    } partitions[PARTITIONS_MAX];
    /* Differs after every change to data or partitions, and only then. Never 0 or all ones. */
    uint32_t change_reference;
    uint64_t counters[CARTRIDGE_COUNTERS];
    char last_drives[CARTRIDGE_LOADS_REMEMBERED][CARTRIDGE_DRIVE_NAME_MAX + 1]; /* latest first */
    size_t memory_free;
    bool memory_damaged;
};

struct cartridge;

/* The server gets its cartridges from the catalogue, which is built on these three. */

/* Makes a blank cartridge in a directory that exists and is empty. */
MUST_CHECK int cartridge_create(const char *directory, const struct cartridge_spec *spec,
                                struct error *error);
/* Writes nothing and scans nothing. An evicted cartridge opens, but its data gives ENOMEDIUM. */
MUST_CHECK int cartridge_open(const char *directory, struct cartridge **cartridge,
                              struct error *error);
/* Syncs, with the result of cartridge_sync, and frees the cartridge whatever that is. */
int cartridge_close(struct cartridge *cartridge, struct error *error);

/* These never wait. */
void cartridge_get_info(struct cartridge *cartridge, struct cartridge_info *info);
struct cartridge_position cartridge_end(struct cartridge *cartridge, unsigned partition);
/* Counting is left to the drive. Counts are stored along with the next data, or on closing. */
void cartridge_count(struct cartridge *cartridge, enum cartridge_counter counter, uint64_t amount);
/* Adds to COUNTER_LOADS and last_drives. */
void cartridge_count_load(struct cartridge *cartridge, const char *drive_name);

/* Finding. */

/* The place before an object, which may be the end of data. */
MUST_CHECK int cartridge_locate(struct cartridge *cartridge, unsigned partition, uint64_t object,
                                struct cartridge_position *position, struct error *error);
/* The place before a filemark. They are numbered from 0. */
MUST_CHECK int cartridge_locate_filemark(struct cartridge *cartridge, unsigned partition,
                                         uint64_t filemark, struct cartridge_position *position,
                                         struct error *error);

/* Reading. */

struct record_run {
    uint8_t *buffer;
    size_t buffer_size;
    struct record *records;
    size_t room; /* in `records` */
    /* Results. */
    size_t count;       /* 0 only at the end of data */
    size_t buffer_used; /* or, after ENOBUFS, the size that the first record needs */
};

/*
 * Reads consecutive records with one read, and checks their checksums. They point into the buffer.
 * It may stop short of what would fit. A damaged record is no failure: it is marked, and those
 * around it are good. Fails with ENOBUFS when the first does not fit; RECORD_SIZE_MAX always does.
 */
MUST_CHECK int cartridge_read(struct cartridge *cartridge, unsigned partition, uint64_t object,
                              struct record_run *run, struct error *error);

/* Writing. Whether a WORM cartridge may be overwritten is the drive's to decide. */

/*
 * Appends sealed records at the end of data, straight from the caller's memory. Fails with EFBIG,
 * appending nothing, unless all fit. After another failure some may have been appended:
 * cartridge_end tells. Those can be synced, and appending may go on once the disk has room.
 */
MUST_CHECK int cartridge_append(struct cartridge *cartridge, unsigned partition,
                                const struct record *records, size_t count, struct error *error);
/* The same, in constant memory. Each takes RECORD_HEADER_LENGTH bytes of capacity. */
MUST_CHECK int cartridge_append_filemarks(struct cartridge *cartridge, unsigned partition,
                                          uint64_t count, struct error *error);

/*
 * Puts all that was appended on stable storage; free when there is nothing. Once the disk has
 * failed a sync, here or within another call, the end of data falls back to what was synced, and
 * every change and sync fails until the cartridge is opened again. Reading still works.
 */
MUST_CHECK int cartridge_sync(struct cartridge *cartridge, struct error *error);

/* Makes `object` the end of data, durably: for overwriting and erasing. Free when it is already. */
MUST_CHECK int cartridge_truncate(struct cartridge *cartridge, unsigned partition, uint64_t object,
                                  struct error *error);

/*
 * Erases everything and lays out partitions, at once and durably. Their capacities may add up to
 * less than the cartridge's. Only the attributes of partitions that go away are dropped.
 */
MUST_CHECK int cartridge_format(struct cartridge *cartridge, const uint64_t *capacities,
                                unsigned partition_count, struct error *error);

/* The label. Both are durable, and work on an evicted or write-protected cartridge. */
MUST_CHECK int cartridge_set_protected(struct cartridge *cartridge, bool write_protected,
                                       struct error *error);
MUST_CHECK int cartridge_set_home(struct cartridge *cartridge, const char *home,
                                  struct error *error);

/* Cartridge memory. */

struct attribute {
    uint8_t partition;
    uint16_t id;
    uint8_t flags; /* the caller's own, such as the value's format */
    uint16_t length;
    const uint8_t *value;
};

/*
 * Visits a partition's attributes in order of id. `visit` must not call the cartridge. Never waits.
 * Fails with EBADMSG when the memory is damaged.
 */
MUST_CHECK int cartridge_each_attribute(struct cartridge *cartridge, unsigned partition,
                                        void (*visit)(void *context, const struct attribute *),
                                        void *context);

/*
 * Sets all of them or none, durably; length 0 deletes one. Fails with EFBIG when they do not fit.
 * Write protection is not checked. Damaged memory is replaced, starting from empty.
 */
MUST_CHECK int cartridge_set_attributes(struct cartridge *cartridge,
                                        const struct attribute *attributes, size_t count,
                                        struct error *error);

/* Copying and evicting, for the vault. */

struct cartridge_file {
    char name[32]; /* within cartridge_directory */
    uint64_t size; /* copy this much: after a crash a segment's file may be longer */
    bool is_segment;
    uint64_t identity; /* of a segment: the same name, size and identity mean the same bytes */
};

const char *cartridge_directory(const struct cartridge *cartridge);

/*
 * Visits the files that a copy needs, until `visit` returns other than 0: the segments, then the
 * memory if there is any, then the label. Indexes are left out, since they are rebuilt as needed.
 * Nothing else may change the cartridge meanwhile. Other files in the directory are never touched.
 */
MUST_CHECK int cartridge_each_file(struct cartridge *cartridge,
                                   int (*visit)(void *context, const struct cartridge_file *),
                                   void *context, struct error *error);

/* Marks the label, durably, then removes segments and indexes. The revision stays. */
MUST_CHECK int cartridge_evict(struct cartridge *cartridge, struct error *error);
/* Clears the mark, once each segment has been put back and synced. Fails if one is missing. */
MUST_CHECK int cartridge_restore(struct cartridge *cartridge, struct error *error);
