/* PERSISTENT RESERVE IN, and the table of both persistent reservation commands. */
#include "scsi/reservation_state.h"
#include "scsi/target.h"
#include "scsi/transport_id.h"

enum { READ_KEYS, READ_RESERVATION, REPORT_CAPABILITIES, READ_FULL_STATUS };

static void put_reservation(struct writer *reply, const struct persistent_state *state)
{
    const struct registration *holder = sole_holder(state);

    put_be(reply, 8, holder ? holder->key : 0);
    put_zeros(reply, 5);
    put_byte(reply, state->type);
    put_zeros(reply, 2);
}

static void put_full_status(struct writer *reply, const struct persistent_state *state,
                            const struct registration *entry)
{
    bool holds = is_holder(state, entry);

    put_be(reply, 8, entry->key);
    put_zeros(reply, 4);
    put_byte(reply, holds);
    put_byte(reply, holds ? state->type : 0);
    put_zeros(reply, 4);
    put_be(reply, 2, TARGET_PORT_GROUP);
    struct length_field length = begin_length(reply, 4);
    put_transport_id(reply, &entry->initiator);
    end_length(reply, length);
}

static void put_capabilities(struct writer *reply, const struct reservations *reservations)
{
    enum { ALL_PORTS = 0x04, MASK_VALID = 0x80, READS_PASS_WRITE_EXCLUSIVE = 0x30 };

    put_be(reply, 2, 8);
    put_byte(reply, ALL_PORTS | reservations->limits.survives_power_loss);
    put_byte(reply, MASK_VALID | READS_PASS_WRITE_EXCLUSIVE |
                        reservations->persistent.survives_power_loss);
    put_byte(reply, reservations->limits.types & 0xff);
    put_byte(reply, reservations->limits.types >> 8);
    put_zeros(reply, 2);
}

enum sense spc_persistent_in(struct task *task)
{
    const struct persistent_state *state = &task->lu->reservations->persistent;
    unsigned action = task->cdb[1] & SERVICE_ACTION_MASK;
    struct writer *reply = &task->reply;

    if (action > READ_FULL_STATUS)
        return refuse_cdb(task, 1, 4);
    if (reserve_stands(task->lu))
        return SENSE_CONFLICT;
    if (action == REPORT_CAPABILITIES) {
        put_capabilities(reply, task->lu->reservations);
        return SENSE_NONE;
    }

    put_be(reply, 4, state->generation);
    struct length_field length = begin_length(reply, 4);
    if (action == READ_RESERVATION && state->type != TYPE_NONE)
        put_reservation(reply, state);
    for (size_t i = 0; i < state->count; i++) {
        if (action == READ_KEYS)
            put_be(reply, 8, state->registrations[i].key);
        else if (action == READ_FULL_STATUS)
            put_full_status(reply, state, &state->registrations[i]);
    }
    end_length(reply, length);
    return SENSE_NONE;
}

/* clang-format off */
#define IN_ROW(name, action) \
    {"PERSISTENT RESERVE IN, " name, spc_persistent_in, 10, \
     {0x5e, action, 0x00, 0x00, 0x00, 0x00, 0x00, 0xff, 0xff}, ACCESS_STATUS, \
     OP_SERVICE_ACTION | OP_REPLY, {7, 2}}
#define OUT_ROW(name, action) \
    {"PERSISTENT RESERVE OUT, " name, spc_persistent_out, 10, \
     {0x5f, action, 0xff, 0x00, 0x00, 0xff, 0xff, 0xff, 0xff}, ACCESS_STATUS, \
     OP_SERVICE_ACTION | OP_PARAMETERS, {5, 4}, {CDB_BITS("type", 2, 0x0f)}}

const struct command persistent_commands[] = {
    IN_ROW("READ KEYS", 0x00),
    IN_ROW("READ RESERVATION", 0x01),
    IN_ROW("REPORT CAPABILITIES", 0x02),
    IN_ROW("READ FULL STATUS", 0x03),
    OUT_ROW("REGISTER", 0x00),
    OUT_ROW("RESERVE", 0x01),
    OUT_ROW("RELEASE", 0x02),
    OUT_ROW("CLEAR", 0x03),
    OUT_ROW("PREEMPT", 0x04),
    OUT_ROW("PREEMPT AND ABORT", 0x05),
    OUT_ROW("REGISTER AND IGNORE EXISTING KEY", 0x06),
    OUT_ROW("REGISTER AND MOVE", 0x07),
    {0},
};
/* clang-format on */
