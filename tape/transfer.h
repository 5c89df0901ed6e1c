/* How much a READ, WRITE or VERIFY asks for. */
#pragma once

#include "scsi/task.h"
#include "tape/protection.h"

struct transfer {
    bool fixed;
    uint32_t count;  /* of blocks */
    uint32_t length; /* of each on the wire, where `gap` bytes of protection end it */
    uint32_t gap;
};

/* Reads the CDB as it stands. `block_length` is that of the mode parameters. */
struct transfer transfer_of(const uint8_t *cdb, uint32_t block_length,
                            enum protection_method protection);
/* Refuses fixed blocks that have no length, and if they `travel`, more than a task can hold. */
MUST_CHECK enum sense transfer_check(struct task *task, const struct transfer *transfer,
                                     bool travel);

/* Reports what was left undone: blocks when they are fixed, otherwise bytes. */
void transfer_set_residue(struct task *task, const struct transfer *transfer, uint32_t blocks_done);
