/* Text files as editors save them. */
#pragma once

#include "base/error.h"

/*
 * Takes UTF-8 or UTF-16, with or without a byte-order mark, and any line ending. Gives new memory
 * holding text with LF alone. Bytes of an old code page pass through: see text_is_utf8.
 */
MUST_CHECK int decode_text_file(const uint8_t *data, size_t length, char **text,
                                struct error *error);

/* In place: no-break spaces, as text pasted from a page has them, become plain ones. */
void text_make_spaces_plain(char *text);
bool text_is_utf8(const char *text);
/* Replaces with '?' what could steer a terminal, and all but ASCII if the text is not UTF-8. */
void text_make_harmless(char *text);
