/* The key=value text of login and text PDUs, which may span several PDUs in each direction. */
#pragma once

#include "base/util.h"

#define KEY_TEXT_LIMIT (64 * KIB)

enum { MAX_KEYS = 256 };

struct key_text {
    char *data;
    size_t length, room;
    size_t sent;
    bool lacks_memory;
};

/* One side's request as it is gathered, and our reply as it is sent. */
struct dialogue {
    struct key_text request, reply;
};

/* They point into the text that was parsed. */
struct keys {
    struct key {
        const char *name, *value;
        bool taken;
    } list[MAX_KEYS];
    size_t count;
};

/* Adds to a request. False when it grows past the limit, or memory is short. */
MUST_CHECK bool key_text_gather(struct key_text *text, const void *data, size_t length);
PRINTF_LIKE(3) void key_text_add(struct key_text *text, const char *name, const char *format, ...);
/* How much of what is unsent goes in the next PDU: whole pairs, where one fits. */
size_t key_text_next_piece(const struct key_text *text, size_t limit);
void key_text_clear(struct key_text *text);
void dialogue_clear(struct dialogue *dialogue);

/* Cuts the text up in place. Returns what is wrong with it, or null. */
MUST_CHECK const char *keys_parse(struct key_text *text, struct keys *keys);
/* The value, or null. */
const char *keys_take(struct keys *keys, const char *name);
/* Answers every key that nobody took. */
void keys_answer_rest(const struct keys *keys, struct key_text *reply);

/* Whether it is Reject, Irrelevant or NotUnderstood, which call for no answer. */
bool value_is_refusal(const char *value);
/* The index in `choices` of the first item of a comma-separated list that is there, or -1. */
int value_choose(const char *list, const char *const *choices, size_t count);
/* Decimal, or hexadecimal after 0x. */
MUST_CHECK bool value_to_number(const char *value, uint32_t *number);
/* Hexadecimal after 0x, or base64 after 0b. Returns the length; 0 when malformed or too long. */
MUST_CHECK size_t value_to_bytes(const char *value, uint8_t *bytes, size_t room);
