/*
 * A drive's data path: the position on the mounted cartridge, and all reading and writing of its
 * records. Writes are buffered and reads are fetched ahead, by a thread of the stream's own. An
 * idle stream flushes, and gives its memory back.
 *
 * One thread at a time may call, the one with the drive's turn, except where it says "any thread".
 * Calls may wait for the disk unless they say not. Those that take `may_wait` serve a network loop
 * when it is false. Failures are -errno, those of media/cartridge.h (which are logged here) and:
 *   EAGAIN     it would have to wait, and has done nothing
 *   ECANCELED  buffered data has been lost, and stream_take_loss has not yet been told so
 *   EFBIG      volume overflow
 */
#pragma once

#include "media/cartridge.h"
#include "tape/stream/encryption.h"

struct stream;

/* The name is for the log. Null when memory or threads are short. */
struct stream *stream_new(const char *name);
/* Unmounts first, if need be. Loans stay good. */
void stream_free(struct stream *stream);

/* Starts at the beginning of partition 0. Never waits. The cartridge stays the caller's. */
void stream_mount(struct stream *stream, struct cartridge *cartridge);
/* Flushes, and lets the cartridge go whatever the result. A loss can still be taken afterwards. */
int stream_unmount(struct stream *stream);

/* Settings. They apply from the next block, need no cartridge, and outlast one. */

/* Never waits. CODEC_NONE at first. */
void stream_set_codec(struct stream *stream, enum codec codec);
/* Free when nothing changes. Otherwise the former key has been wiped when it returns. */
MUST_CHECK int stream_set_encryption(struct stream *stream, const struct encryption *encryption,
                                     bool may_wait);
/* How far ahead of early warning the programmable one lies; 0 for none. Never waits. */
void stream_set_programmable_warning(struct stream *stream, uint64_t bytes);
/* How long without reading or writing counts as idle. Never waits. */
void stream_set_idle_time(struct stream *stream, uint64_t duration);

/* Loans: task_lend(task, loan.data, stream_give_back, loan.lender). */

struct stream_loan {
    uint8_t *data;
    void *lender;
};

/* Room for a WRITE to arrive in; `data` is null when there is none. Any thread; never waits. */
struct stream_loan stream_lend(struct stream *stream, size_t length);
/* Any thread, even after stream_free. Accepts null. */
void stream_give_back(void *lender);

/* Writing. All that lies beyond the position in its partition is erased first. */

enum stream_zone {
    ZONE_BODY,
    ZONE_PROGRAMMABLE_WARNING,
    ZONE_EARLY_WARNING,
};

struct stream_write {
    uint64_t writer; /* comes back in a loss */
    uint32_t count;  /* of blocks, or of filemarks when `length` is 0 */
    uint32_t length; /* of each block, up to RECORD_BLOCK_MAX */
    uint32_t gap;    /* bytes to skip after each block, such as its protection */
    /*
     * With a lender, the data is used where it lies and may be overwritten from then on; the caller
     * still gives the loan back. With a null lender it is copied.
     */
    struct stream_loan from;

    /* Results. After EFBIG, all that fitted has been written. */
    uint32_t written;
    enum stream_zone zone; /* where it ended: the same for the same data, whatever the timing */
};

MUST_CHECK int stream_write(struct stream *stream, struct stream_write *write, bool may_wait);
/* Puts all that was written on stable storage. It need not wait when there is nothing. */
MUST_CHECK int stream_flush(struct stream *stream, bool may_wait);

/* Written objects that will never reach the cartridge. They are always those of one writer. */
struct stream_loss {
    uint64_t writer;
    int cause; /* -errno */
    uint64_t blocks, filemarks, bytes;
};

/*
 * True once for each loss; the position is by then the true end of data. Until it is taken, all
 * that reads, writes, flushes or moves fails with ECANCELED. Never waits, and is cheap enough to
 * ask before every command.
 */
bool stream_take_loss(struct stream *stream, struct stream_loss *loss);

/* Reading. */

enum stream_finding {
    /* Reading moves past these. */
    FOUND_BLOCK,
    FOUND_FILEMARK,
    FOUND_DAMAGE,
    /* It stays before these. */
    FOUND_END_OF_DATA,
    FOUND_NO_KEY,    /* an encrypted block under DECRYPT_NOTHING */
    FOUND_WRONG_KEY, /* one written with another key */
    FOUND_TAMPERING, /* the key is right, but the block or its authenticated label was changed */
    FOUND_PLAIN,     /* a plain block under DECRYPT_ALL */
};

struct stream_object {
    enum stream_finding finding;
    uint32_t length; /* of a block, readable or not; 0 for damage */
    bool compressed, encrypted;
    bool has_checksum; /* it was stored just as the host wrote it, so its CRC32C is known */
    uint32_t checksum;
};

/* What a read would find, without moving. `labels` may be null, and is empty for a plain block. */
MUST_CHECK int stream_peek(struct stream *stream, struct stream_object *object,
                           struct key_labels *labels, bool may_wait);
/* With FOUND_BLOCK, and only then, the block is lent. The borrower may change it. */
MUST_CHECK int stream_read(struct stream *stream, struct stream_object *object,
                           struct stream_loan *loan, bool may_wait);

struct stream_run {
    uint32_t count, length; /* neither is 0 */
    uint32_t gap;           /* bytes to leave after each block, for the caller to fill */

    /* Results, after a failure too. */
    uint32_t read;
    /*
     * When fewer were read, what came in place of the next. It was passed as stream_read would. Of
     * a block of another length, as much as fits follows the others.
     */
    struct stream_object obstacle;
    struct stream_loan loan; /* to be given back; null after EAGAIN and ENOMEM */
};

/* Reads blocks of one length into a single loan. */
MUST_CHECK int stream_read_run(struct stream *stream, struct stream_run *run, bool may_wait);

/*
 * Moving and erasing. Each flushes first. After a flush the caller may also ask the cartridge
 * itself where things lie, as with cartridge_locate_filemark, but must not change its data.
 */

#define STREAM_END_OF_DATA UINT64_MAX

/* Stops at the end of data, and fails with ERANGE, when the object lies beyond it. */
MUST_CHECK int stream_locate(struct stream *stream, unsigned partition, uint64_t object);

/* Makes the position the end of data. */
MUST_CHECK int stream_erase(struct stream *stream);
/* As cartridge_format. Ends at the beginning of partition 0. */
MUST_CHECK int stream_format(struct stream *stream, const uint64_t *capacities,
                             unsigned partition_count);

/* Looking. Any thread; none of these waits. With no cartridge, all but the counters are zeros. */

struct stream_position {
    unsigned partition;
    uint64_t object, filemarks;                /* before the position, buffered ones too */
    uint64_t buffered_objects, buffered_bytes; /* not yet on stable storage */
    bool at_end_of_data;
    enum stream_zone zone;
};

struct stream_position stream_position(struct stream *stream);

/* In stored bytes. A block that has yet to be compressed counts in full. */
struct stream_space {
    uint64_t capacity, early_warning; /* both from the beginning of the partition */
    uint64_t used;
    uint64_t remaining; /* from the end of data to early warning */
};

struct stream_space stream_space(struct stream *stream, unsigned partition);

/* Since stream_new. The stream itself adds these four to the cartridge's counters. */
struct stream_counters {
    uint64_t bytes_written, bytes_read; /* as hosts see them, and as soon as they do */
    uint64_t stored_bytes_written, stored_bytes_read; /* of blocks, after compression */
};

struct stream_counters stream_counters(struct stream *stream);

/* Scenarios. */

/* Loses what a power cut would, and reports no loss. Stays at the end of what is left. */
void stream_discard(struct stream *stream);

#define STREAM_TRUE_END UINT64_MAX

/*
 * Brings early warning in this partition forward to `room` stored bytes from the position, and the
 * end of the tape with it, until the cartridge is unmounted or `room` is STREAM_TRUE_END.
 */
void stream_end_early(struct stream *stream, uint64_t room);
