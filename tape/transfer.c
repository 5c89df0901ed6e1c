#include "tape/transfer.h"

#include "base/bytes.h"

enum { FIXED = 0x01 };

struct transfer transfer_of(const uint8_t *cdb, uint32_t block_length,
                            enum protection_method protection)
{
    uint32_t amount = load_be24(cdb + 2), gap = protection ? PROTECTION_LENGTH : 0;

    if (cdb[1] & FIXED)
        return (struct transfer){true, amount, block_length, gap};
    return (struct transfer){false, amount > 0, amount, gap};
}

enum sense transfer_check(struct task *task, const struct transfer *transfer, bool travel)
{
    if (transfer->fixed && transfer->length <= transfer->gap)
        return refuse_cdb(task, 1, highest_bit(FIXED));
    if (travel && (uint64_t)transfer->count * transfer->length > TASK_MAX_TRANSFER)
        return refuse_cdb(task, 2, WHOLE_BYTE);
    return SENSE_NONE;
}

void transfer_set_residue(struct task *task, const struct transfer *transfer, uint32_t blocks_done)
{
    int64_t blocks = transfer->count - blocks_done;
    task_set_information(task, transfer->fixed ? blocks : blocks * transfer->length);
}
