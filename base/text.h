/* Bounded strings, and strict parsers for what people type. */
#pragma once

#include "base/util.h"

/* These always terminate the result, and return false when it had to be cut. */
bool text_copy(char *to, size_t size, const char *from);
PRINTF_LIKE(3) bool text_format(char *to, size_t size, const char *format, ...);
PRINTF_LIKE(3) bool text_append(char *to, size_t size, const char *format, ...);

/* Replaces all but printable ASCII with '?', so that other people's text cannot steer a terminal.
 */
void text_make_printable(char *text);

/* Fills a fixed-width field, padding with spaces. */
void text_to_field(uint8_t *field, size_t width, const char *text);
/* The reverse: stops at a NUL and drops trailing spaces. */
void text_from_field(char *to, size_t size, const uint8_t *field, size_t width);

/* Digits of that base alone, and no more than `max`. */
MUST_CHECK bool parse_number(const char *text, unsigned base, uint64_t max, uint64_t *value);
/* "512", "12T", "1.5 TB" or "64 MiB". K, M, G, T and P are powers of 1000; Ki and up, of 1024. */
MUST_CHECK bool parse_size(const char *text, uint64_t *bytes);

struct size_text {
    char text[16];
};

/* "12.0 TB". Use as format_size(n).text within one expression. */
struct size_text format_size(uint64_t bytes);
