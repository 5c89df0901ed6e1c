#include "server/config/encoding.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "base/text.h"

enum {
    BYTE_ORDER_MARK = 0xfeff,
    HIGH_SURROGATE = 0xd800,
    LOW_SURROGATE = 0xdc00,
    SURROGATE_MASK = 0xfc00,
    FIRST_SUPPLEMENTARY = 0x10000,
    LAST_CHARACTER = 0x10ffff,
    DOS_END_OF_FILE = 0x1a,
};

/* The first character that takes each number of continuation bytes. */
static const uint32_t utf8_starts[] = {0, 0x80, 0x800, FIRST_SUPPLEMENTARY};
static const char utf8_mark[] = "\xef\xbb\xbf";

static char *put_utf8(char *to, uint32_t character)
{
    static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
    unsigned following = COUNT_OF(utf8_starts) - 1;

    while (character < utf8_starts[following])
        following--;
    *to++ = (char)(leads[following] | character >> 6 * following);
    while (following-- > 0)
        *to++ = (char)(0x80 | (character >> 6 * following & 0x3f));
    return to;
}

/* By hand, since iconv loads modules that a minimal system lacks. Returns where the text ends. */
static char *convert_utf16(const uint8_t *data, size_t length,
                           uint64_t (*load)(const uint8_t *, unsigned), char *to)
{
    for (size_t at = 0; at + 2 <= length; at += 2) {
        uint32_t character = (uint32_t)load(data + at, 2);
        uint32_t next = at + 4 <= length ? (uint32_t)load(data + at + 2, 2) : 0;
        if ((character & SURROGATE_MASK) == HIGH_SURROGATE &&
            (next & SURROGATE_MASK) == LOW_SURROGATE) {
            character =
                FIRST_SUPPLEMENTARY + ((character - HIGH_SURROGATE) << 10 | (next - LOW_SURROGATE));
            at += 2;
        }
        to = put_utf8(to, character);
    }
    return to;
}

/* Files that were joined have a byte-order mark in the middle too. */
static void tidy_line_ends(char *text)
{
    char *to = text;

    for (const char *from = text; *from; from++) {
        if (!strncmp(from, utf8_mark, strlen(utf8_mark)))
            from += strlen(utf8_mark) - 1;
        else if (*from == '\r' && from[1] != '\n')
            *to++ = '\n';
        else if (*from != '\r' && (*from != DOS_END_OF_FILE || from[1]))
            *to++ = *from;
    }
    *to = '\0';
}

int decode_text_file(const uint8_t *data, size_t length, char **text, struct error *error)
{
    /* Without a mark, UTF-16 shows by the zero half of its first character, which is ASCII. */
    bool little = length >= 2 && (load_le(data, 2) == BYTE_ORDER_MARK || data[1] == 0);
    bool big = length >= 2 && (load_be(data, 2) == BYTE_ORDER_MARK || data[0] == 0);
    char *decoded = malloc(2 * length + 1), *end;

    if (!decoded)
        return failure(error, ENOMEM, "out of memory");
    if (little || big)
        end = convert_utf16(data, length, little ? load_le : load_be, decoded);
    else
        end = mempcpy(decoded, data, length);
    *end = '\0';
    if (decoded + strlen(decoded) != end || ((little || big) && length % 2)) {
        free(decoded);
        return failure(error, EINVAL, "this is not a text file; save it as UTF-8");
    }
    tidy_line_ends(decoded);
    *text = decoded;
    return 0;
}

void text_make_spaces_plain(char *text)
{
    static const char *const spaces[] = {"\u00a0", "\u202f"};

    for (size_t i = 0; i < COUNT_OF(spaces); i++) {
        for (char *at = text; (at = strstr(at, spaces[i]));) {
            const char *rest = at + strlen(spaces[i]);
            *at++ = ' ';
            memmove(at, rest, strlen(rest) + 1);
        }
    }
}

bool text_is_utf8(const char *text)
{
    for (const uint8_t *at = (const uint8_t *)text; *at;) {
        uint8_t lead = *at++;
        if (lead < 0x80)
            continue;
        if (lead < 0xc0 || lead >= 0xf8)
            return false;

        unsigned following = 1U + (lead >= 0xe0) + (lead >= 0xf0);
        uint32_t character = lead & 0x3fU >> following;
        for (unsigned i = 0; i < following; i++) {
            if ((*at & 0xc0) != 0x80)
                return false;
            character = character << 6 | (*at++ & 0x3f);
        }
        bool surrogate = character >> 11 == HIGH_SURROGATE >> 11;
        if (character < utf8_starts[following] || character > LAST_CHARACTER || surrogate)
            return false;
    }
    return true;
}

void text_make_harmless(char *text)
{
    if (!text_is_utf8(text))
        text_make_printable(text);
    for (uint8_t *at = (uint8_t *)text; *at; at++) {
        bool is_c1_control = at[0] == 0xc2 && at[1] < 0xa0;
        if (is_c1_control)
            at[1] = '?';
        if (is_c1_control || *at < ' ' || *at == 0x7f)
            *at = '?';
    }
}
