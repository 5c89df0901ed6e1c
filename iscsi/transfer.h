/* A SCSI command within a session, from its PDU to its response. Its connection's loop owns it. */
#pragma once

#include "iscsi/input.h"
#include "iscsi/loop.h"
#include "iscsi/output.h"
#include "scsi/task.h"

enum transfer_state {
    TRANSFER_HELD,      /* has no buffer yet, so that the session's memory stays bounded */
    TRANSFER_RECEIVING, /* or complete, behind an earlier one for its unit */
    TRANSFER_RUNNING,   /* the SCSI core has the task */
    TRANSFER_ANSWERING,
};

struct transfer {
    struct connection *connection;
    TAILQ_ENTRY(transfer) link;
    enum transfer_state state;
    uint32_t expected_length;
    unsigned *place; /* the count of queued commands that includes it, or null */
    size_t charge;   /* its share of the session's buffered bytes */

    /* Data-Out arrives in order: the first burst, then one burst for each R2T. */
    uint8_t *held_data;
    size_t received, first_burst_length;
    bool awaits_unsolicited;
    uint32_t r2ts_sent, r2ts_served, data_out_sn;
    struct outgoing solicitation;

    size_t sent;
    uint32_t data_in_sn;
    uint8_t sense_segment[2 + SENSE_MAX_LENGTH];
    struct outgoing answer;

    struct loop_message ended;
    struct task task; /* last, because it alone outlasts a reuse */
};

TAILQ_HEAD(transfer_list, transfer);

struct transfers {
    struct transfer_list active; /* in order of arrival */
    struct transfer_list spare;
    unsigned spare_count, unsubmitted, immediate;
    size_t buffered;
    struct transfer *receiving; /* the one whose PDU is arriving */
};

/* transfer.c: their order and their lives. */

void transfers_init(struct transfers *transfers);
/* Null when out of memory. */
struct transfer *transfer_create(struct connection *connection, const uint8_t *header);
void transfer_release(struct transfer *transfer);
/* Lets the host send another command in its stead. */
void transfer_give_up_place(struct transfer *transfer);
/* Gives it its buffer, if the session can afford that. */
void transfer_try_to_prepare(struct transfer *transfer);
/* One that has not been answered, or null. */
struct transfer *transfer_find(struct connection *connection, uint32_t tag);
/* Prepares, solicits and submits whatever can be. */
void transfers_advance(struct connection *connection);
/* Drops those that have not been submitted: all, or with `lun` those of one unit. */
void transfers_drop_unsubmitted(struct connection *connection, const uint64_t *lun);
void transfers_free_spares(struct transfers *transfers);

/* data_out.c: SCSI Command, Data-Out and R2T. */

struct destination command_pdu_begins(struct connection *connection, const uint8_t *header);
struct destination data_out_begins(struct connection *connection, const uint8_t *header);
void data_out_ends(struct connection *connection, const uint8_t *header, bool intact);
/* Queues the R2Ts that may be sent. */
void data_out_solicit(struct transfer *transfer);
/* Whether the host has still to send something that it was asked for, or promised. */
bool data_out_is_owed(const struct transfer *transfer);
bool data_out_is_complete(const struct transfer *transfer);

/* data_in.c: Data-In and SCSI Response. Releases the transfer once they are sent. */
void data_in_answer(struct transfer *transfer);
