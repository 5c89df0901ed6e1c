#include "base/text.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char size_prefixes[] = "KMGTPE";

bool text_copy(char *to, size_t size, const char *from)
{
    size_t length = strnlen(from, size - 1);
    bool whole = from[length] == '\0';
    memmove(to, from, length);
    to[length] = '\0';
    return whole;
}

bool text_format(char *to, size_t size, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(to, size, format, arguments);
    va_end(arguments);
    return length >= 0 && (size_t)length < size;
}

bool text_append(char *to, size_t size, const char *format, ...)
{
    size_t used = strlen(to);
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(to + used, size - used, format, arguments);
    va_end(arguments);
    return length >= 0 && (size_t)length < size - used;
}

void text_make_printable(char *text)
{
    for (; *text; text++)
        if (*text < ' ' || *text > '~')
            *text = '?';
}

void text_to_field(uint8_t *field, size_t width, const char *text)
{
    for (size_t i = 0; i < width; i++)
        field[i] = *text ? (uint8_t)*text++ : ' ';
}

void text_from_field(char *to, size_t size, const uint8_t *field, size_t width)
{
    size_t length = strnlen((const char *)field, MIN(width, size - 1));
    while (length > 0 && field[length - 1] == ' ')
        length--;
    memcpy(to, field, length);
    to[length] = '\0';
}

static unsigned digit_value(char digit)
{
    if (isdigit((unsigned char)digit))
        return (unsigned)(digit - '0');
    if (isxdigit((unsigned char)digit))
        return (unsigned)(tolower((unsigned char)digit) - 'a' + 10);
    return 16;
}

/* Returns where the digits end, or null when there are none or they overflow. */
static const char *read_digits(const char *text, unsigned base, uint64_t *value)
{
    const char *at = text;
    for (*value = 0; digit_value(*at) < base; at++)
        if (__builtin_mul_overflow(*value, base, value) ||
            __builtin_add_overflow(*value, digit_value(*at), value))
            return NULL;
    return at == text ? NULL : at;
}

bool parse_number(const char *text, unsigned base, uint64_t max, uint64_t *value)
{
    uint64_t number;
    const char *end = read_digits(text, base, &number);
    if (!end || *end || number > max)
        return false;
    *value = number;
    return true;
}

/* The bytes in one "", "B", "k", "KB" or "KiB"; 0 for any other word. */
static uint64_t size_unit(const char *word)
{
    if (!*word || !strcasecmp(word, "b"))
        return 1;

    const char *prefix = strchr(size_prefixes, toupper((unsigned char)*word));
    bool binary = tolower((unsigned char)word[1]) == 'i';
    const char *rest = word + (binary ? 2 : 1);
    if (!prefix || (*rest && strcasecmp(rest, "b") != 0))
        return 0;

    uint64_t unit = 1;
    for (const char *step = size_prefixes; step <= prefix; step++)
        unit *= binary ? 1024 : 1000;
    return unit;
}

bool parse_size(const char *text, uint64_t *bytes)
{
    uint64_t whole, fraction = 0, divisor = 1;
    const char *at = read_digits(text, 10, &whole);
    if (at && *at == '.') {
        const char *digits = at + 1;
        at = read_digits(digits, 10, &fraction);
        if (!at || at - digits > 3)
            return false;
        for (; digits < at; digits++)
            divisor *= 10;
    }
    if (!at)
        return false;

    uint64_t unit = size_unit(at + strspn(at, " "));
    if (unit < divisor)
        return false;
    uint64_t part = unit / divisor * fraction + unit % divisor * fraction / divisor;
    if (__builtin_mul_overflow(whole, unit, &whole) || __builtin_add_overflow(whole, part, &whole))
        return false;
    *bytes = whole;
    return true;
}

struct size_text format_size(uint64_t bytes)
{
    struct size_text size;
    if (bytes < 1000) {
        text_format(size.text, sizeof size.text, "%u B", (unsigned)bytes);
        return size;
    }

    const char *prefix = size_prefixes;
    double value = (double)bytes / 1000;
    for (; value >= 999.95; prefix++)
        value /= 1000;
    text_format(size.text, sizeof size.text, "%.1f %cB", value, *prefix);
    return size;
}
