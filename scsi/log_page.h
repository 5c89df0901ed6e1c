/* Log pages: a registry that a device fills before lu_start. Everything here needs the turn. */
#pragma once

#include "scsi/lu.h"

/* The control byte of a parameter. */
enum {
    LOG_COUNTER = 0x00,
    LOG_ASCII_LIST = 0x01,
    LOG_BINARY_LIST = 0x03,
    LOG_NOT_SAVED = 0x20,    /* TSD */
    LOG_DISABLE_SAVE = 0x40, /* DS */
};

/* Passes over parameters below the one that the host asked to start from. */
struct log_writer {
    struct task *task;
    struct lu *lu;
    struct writer *out;
    unsigned control; /* PC. Counters read as live values with 00b and 01b, else as zero. */
    unsigned first;
    bool any; /* some parameter was put */
};

struct log_page {
    uint8_t code, subpage;
    /* Puts the parameters, in ascending order. */
    void (*build)(struct log_writer *log);
    /* For LOG SELECT. Null when nothing in it can be cleared. */
    void (*reset)(struct lu *lu);
    /* Served on request only: a vendor's page that tools which walk the list cannot decode. */
    bool unlisted;
};

void log_add_page(struct lu *lu, const struct log_page *page);

/* Puts a parameter's header. When true, put exactly `length` bytes to log->out. */
bool log_begin(struct log_writer *log, unsigned code, unsigned control, size_t length);
/* A counter stops at the largest value that its width can hold. */
void log_put_counter(struct log_writer *log, unsigned code, unsigned width, uint64_t value);
void log_put_number(struct log_writer *log, unsigned code, unsigned control, unsigned width,
                    uint64_t value);
void log_put_text(struct log_writer *log, unsigned code, size_t width, const char *text);

/* LOG SENSE and LOG SELECT. Page 00h is the core's, as is 00h/FFh. */
extern const struct command log_commands[];
enum sense spc_log_sense(struct task *task);
enum sense spc_log_select(struct task *task);
