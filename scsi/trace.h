/*
 * The trace of commands. Events go into one ring that readers follow at their own pace: a slow
 * reader loses events, and slows nobody. An event holds no parameter list and no data.
 */
#pragma once

#include "scsi/lu.h"

struct trace_event {
    uint64_t time_ms;          /* when it ended, since 1970 */
    uint64_t duration;         /* nanoseconds from its arrival */
    char device[LU_NAME_SIZE]; /* "main/drive1", or "lun 7" where there is none */
    char initiator[ISCSI_NAME_SIZE];
    const struct command *command; /* null when the unit has no such command */
    const char *management;        /* or a task management function's name, with no CDB */
    uint8_t cdb[CDB_MAX_LENGTH];
    enum status status;
    struct sense_data sense;
    size_t bytes_in, bytes_out;
};

/* Empty fields match everything. */
struct trace_filter {
    char device[LU_NAME_SIZE];       /* "main" or "main/drive1" */
    char initiator[ISCSI_NAME_SIZE]; /* any part of the name */
    char command[64];                /* a name or an opcode, as for a fault */
    bool failures_only;
};

/* One thread at a time uses a reader. Commands pay for the trace only while one is open. */
struct trace_reader;

/* Starts at the next command. Null when out of memory. */
struct trace_reader *trace_open(const struct trace_filter *filter);
void trace_close(struct trace_reader *reader);

/*
 * Never waits: poll every 20 to 100 ms. False when there is nothing more for now. Adds to *dropped
 * how many events, matching or not, the reader was too slow for.
 */
bool trace_next(struct trace_reader *reader, struct trace_event *event, uint64_t *dropped);

struct trace_field {
    const char *name;
    int64_t value;
};

/* An event in words. All of the text is printable. */
struct trace_words {
    char command[80];
    struct trace_field fields[4];
    size_t field_count;
    char outcome[160]; /* "GOOD", or "CHECK CONDITION 0/00/01 filemark detected, FILEMARK, info 512"
                        */
    char line[800];    /* time, initiator, device, command, fields, outcome and duration */
};

void trace_decode(const struct trace_event *event, struct trace_words *words);
