/* What the harnesses share. They are one libFuzzer program; docs/fuzzing.md describes it. */
#pragma once

#include <stdlib.h>

#include "base/error.h"
#include "base/reader.h"
#include "base/writer.h"

struct harness {
    const char *name;
    void (*run)(struct reader *input);
    void (*sow)(void); /* calls seed_end for each seed */
};

extern const struct harness iscsi_harness, drive_harness, adc_harness, changer_harness,
    config_harness, control_harness, http_harness, cartridge_harness, state_harness, vault_harness,
    simh_harness, aws_harness, tgt_harness, mhvtl_harness;

/* For calls that take a struct error. A broken invariant prints it. */
extern struct error fuzz_error;

#define require(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))
_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

/* Whether a call succeeded. One that failed must have said why. */
#define succeeds(call) (fuzz_error.text[0] = '\0', check_explained(call))
bool check_explained(int result);

/* Two arguments in one: the bytes of a string literal and their count. */
#define LITERAL(text) text, sizeof(text) - 1

/*
 * An input is a row of parts with a mark between them, so that a mutation can change the length of
 * one and leave the others as they are. False when none is left.
 */
bool take_part(struct reader *input, struct reader *part);
/* What is left, in place. */
const uint8_t *take_rest(struct reader *input, size_t *length);

/* The seed being written. */
extern struct writer seed;
void seed_next_part(void);
void seed_end(void);
void seed_text(const char *text);

/* The data directory of the input that is running. */
const char *scratch_directory(void);
/* Valid until the next call. */
const char *scratch_path(const char *name);
void scratch_empty(void);
void scratch_write(const char *name, const void *data, size_t length);

size_t count_entries(const char *directory);
