/* The results of control requests, for people. */
#pragma once

#include <jansson.h>

#include "base/text.h"

/* Members. One that is absent or null gives "", 0 or false. */
const char *text_of(const json_t *object, const char *name);
unsigned long long number_of(const json_t *object, const char *name);
bool flag_of(const json_t *object, const char *name);
struct size_text size_of(const json_t *object, const char *name);

struct cell {
    char text[KIB];
};

/* "2026-12-20 01:04", or "-". */
struct cell time_of(const json_t *object, const char *name);
/* Adds to a list of remarks, if `applies`. */
PRINTF_LIKE(3) void remark(struct cell *remarks, bool applies, const char *format, ...);
/* "worm, protected" */
struct cell cartridge_remarks(const json_t *cartridge);

void print_status(json_t *result);

void print_tapes(json_t *result);
void print_protection(json_t *result);
void print_damage(json_t *item);
void print_verdict(json_t *result);
void print_tape_file(json_t *item);
void print_dump(json_t *result);
void print_deletion(json_t *result);
void print_import(json_t *result);
void print_export(json_t *result);

void print_fault(json_t *fault);
void print_faults(json_t *result);
void print_cleared(json_t *result);
void print_trace_line(json_t *item);

void print_push(json_t *result);
void print_pull(json_t *result);
void print_vault(json_t *result);
