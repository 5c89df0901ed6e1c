/*
 * An input as a conversation of two hosts and an operator with one library. The first part picks
 * the models. Each further part is a step: a byte of step_bits, and what that kind of step takes.
 */
#pragma once

#include "tests/fuzz/stage.h"

enum role { ROLE_DRIVE, ROLE_ADC, ROLE_CHANGER, ROLES };

enum step_bits {
    STEP_ROLE = 0x03, /* past the last, it is the harness's own */
    STEP_SECOND_HOST = 0x04,
    STEP_RAW = 0x08,     /* reserved bits and lengths are not put right */
    STEP_NO_WAIT = 0x10, /* the next steps run beside the command */
    STEP_KIND = 0xe0,

    /* Every other kind is a command: the CDB, then the data. */
    STEP_MANAGE = 0xa0, /* a management_function */
    STEP_ERRAND = 0xc0, /* a number from the table of panel actions and scenarios, and two places */
    STEP_LEAVE = 0xe0,  /* the host logs in again; with STEP_RAW, the server restarts too */
};

struct script {
    enum role focus;
    bool has_crafted_files; /* else the scratch directory is emptied first */
    /* Optional. Is shown each command that ended well. */
    void (*answered)(const struct task *task);
};

struct models take_models(struct reader *input);
void script_run(const struct script *script, struct models models, struct reader *steps);
size_t errand_count(void);
struct unit *unit_in_role(struct site *site, enum role role);

/* Seeds, which add steps to the one being written. */
void sow_models(struct models models);
/* Fills the cartridge, and makes every unit save what state it can. */
void sow_lasting_changes(void);
/* Asks for all that. */
void sow_questions(void);
