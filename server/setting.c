#include "server/setting.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "media/medium.h"
#include "server/suggest.h"

enum { NUMBERED_MAX = 256, ITEM_SIZE = 1024 };

static const char digits[] = "0123456789";

/* '-' may stand for '_', as on the command line. */
static bool is_named(const struct setting *row, const char *typed, uint64_t *number)
{
    for (const char *name = row->name; *name; typed++, name++)
        if (*typed != *name && !(*typed == '-' && *name == '_'))
            return false;
    return !*typed || (row->flags & SETTING_NUMBERED && *typed != '0' &&
                       parse_number(typed, 10, NUMBERED_MAX, number));
}

int setting_find(const struct setting *table, const char *name, const char *what,
                 struct setting_input *input, struct error *error)
{
    struct suggestion suggestion = {.typed = name};

    for (const struct setting *row = table; row->name; row++) {
        uint64_t number = 1;
        if (is_named(row, name, &number)) {
            input->setting = row;
            input->number = (unsigned)number;
            return 0;
        }
    }
    for (const struct setting *row = table; row->name; row++)
        suggestion_consider(&suggestion, row->name);
    error_format(error, EINVAL, false, "unknown %s '%.64s'", what, name);
    return error_result(suggestion_explain(&suggestion, error));
}

static int store_items(const struct setting_input *input, struct error *error)
{
    static const char spaces[] = " \t";
    char item[ITEM_SIZE];
    struct setting_input part = *input;
    size_t count = 0;

    part.text = item;
    for (const char *at = input->text; *(at += strspn(at, ", \t"));) {
        size_t length = strcspn(at, ","), kept = length;
        while (strchr(spaces, at[kept - 1]))
            kept--;
        if (!text_format(item, sizeof item, "%.*s", (int)kept, at))
            return failure(error, EINVAL, "an item of the list is too long");
        int result = input->setting->parse(&part, error);
        if (result < 0)
            return result;
        at += length;
        count++;
    }
    return count ? 0 : failure(error, EINVAL, "the list is empty");
}

int setting_store(struct setting_input *input, void *record, struct error *error)
{
    input->field = (char *)record + input->setting->offset;
    if (!input->text[0])
        return failure(error, EINVAL, "it has no value; give one, or leave it out");
    if (input->setting->flags & SETTING_LIST)
        return store_items(input, error);
    return input->setting->parse(input, error);
}

int setting_flag(const struct setting_input *input, struct error *error)
{
    static const char *const pairs[] = {"no", "yes", "off", "on", "false", "true", "0", "1"};
    int index = choose_word(input->text, pairs, COUNT_OF(pairs), "", NULL);

    if (index < 0)
        return failure(error, EINVAL, "'%.40s' is neither yes nor no", input->text);
    *(bool *)input->field = index % 2;
    return 0;
}

static void store_integer(const struct setting_input *input, uint64_t value)
{
    uint32_t narrow = (uint32_t)value;

    if (input->setting->size == sizeof narrow)
        memcpy(input->field, &narrow, sizeof narrow);
    else
        memcpy(input->field, &value, sizeof value);
}

static bool store_in_range(const struct setting_input *input, uint64_t value)
{
    if (value < input->setting->least || value > input->setting->most)
        return false;
    store_integer(input, value);
    return true;
}

int setting_number(const struct setting_input *input, struct error *error)
{
    bool hexadecimal = !strncasecmp(input->text, "0x", 2);
    uint64_t value;

    if (parse_number(input->text + (hexadecimal ? 2 : 0), hexadecimal ? 16 : 10, UINT64_MAX,
                     &value) &&
        store_in_range(input, value))
        return 0;
    return failure(error, EINVAL, "'%.40s' is not a whole number from %" PRIu64 " to %" PRIu64,
                   input->text, input->setting->least, input->setting->most);
}

int setting_size(const struct setting_input *input, struct error *error)
{
    uint64_t value;

    if (!parse_size(input->text, &value))
        return failure(error, EINVAL, "'%.40s' is not a size such as 500M, 1.5T or 64 GiB",
                       input->text);
    if (!store_in_range(input, value))
        return failure(error, EINVAL, "%s is not between %s and %s", format_size(value).text,
                       format_size(input->setting->least).text,
                       format_size(input->setting->most).text);
    return 0;
}

/* `unit` is the milliseconds in a bare number, and in what is stored. */
static int store_duration(const struct setting_input *input, uint64_t unit, const char *unit_name,
                          struct error *error)
{
    static const struct {
        const char *name;
        uint64_t milliseconds;
    } units[] = {{"ms", 1},    {"s", 1000},    {"sec", 1000},     {"seconds", 1000},
                 {"m", 60000}, {"min", 60000}, {"minutes", 60000}};
    char number[16];
    size_t length = strspn(input->text, digits);
    const char *suffix = input->text + length + strspn(input->text + length, " ");
    uint64_t scale = *suffix ? 0 : unit, value;

    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (!strcasecmp(suffix, units[i].name))
            scale = units[i].milliseconds;
    if (scale >= unit && text_format(number, sizeof number, "%.*s", (int)length, input->text) &&
        parse_number(number, 10, UINT32_MAX, &value) && store_in_range(input, value * scale / unit))
        return 0;
    return failure(error, EINVAL, "'%.40s' is not a time from %" PRIu64 " to %" PRIu64 " %s",
                   input->text, input->setting->least, input->setting->most, unit_name);
}

int setting_seconds(const struct setting_input *input, struct error *error)
{
    return store_duration(input, 1000, "seconds", error);
}

int setting_milliseconds(const struct setting_input *input, struct error *error)
{
    return store_duration(input, 1, "milliseconds", error);
}

int setting_word(const struct setting_input *input, struct error *error)
{
    size_t count = 0;

    while (input->setting->words[count])
        count++;
    int index = choose_word(input->text, input->setting->words, count, "choice", error);
    if (index < 0)
        return index;
    store_integer(input, (uint64_t)index);
    return 0;
}

int setting_fraction(const struct setting_input *input, struct error *error)
{
    char *end;
    double value = strtod(input->text, &end);

    end += strspn(end, " ");
    if (*end == '%') {
        value /= 100;
        end++;
    }
    if (*end || !(value > 0 && value <= (double)input->setting->most))
        return failure(error, EINVAL, "'%.40s' is not a number such as 0.25, above 0 and up to %u",
                       input->text, (unsigned)input->setting->most);
    *(double *)input->field = value;
    return 0;
}

int setting_text(const struct setting_input *input, struct error *error)
{
    if (!text_copy(input->field, input->setting->size, input->text))
        return failure(error, EINVAL, "it is longer than %zu characters", input->setting->size - 1);
    return 0;
}

int setting_ascii(const struct setting_input *input, struct error *error)
{
    for (const char *at = input->text; *at; at++)
        if (*at < ' ' || *at > '~')
            return failure(error, EINVAL, "it may hold printable ASCII characters only");
    return setting_text(input, error);
}

static int store_in_case(const struct setting_input *input, int (*change)(int), struct error *error)
{
    int result = setting_ascii(input, error);

    for (char *at = input->field; result == 0 && *at; at++)
        *at = (char)change((unsigned char)*at);
    return result;
}

int setting_lower_case(const struct setting_input *input, struct error *error)
{
    return store_in_case(input, tolower, error);
}

int setting_barcode(const struct setting_input *input, struct error *error)
{
    int result = store_in_case(input, toupper, error);
    return result < 0 ? result : barcode_check(input->field, error);
}

void *list_add(struct list *list, size_t item_size)
{
    /* The room is the count rounded up to a power of two. */
    if ((list->count & (list->count - 1)) == 0) {
        void *items = reallocarray(list->items, MAX(1, 2 * list->count), item_size);
        if (!items)
            return NULL;
        list->items = items;
    }
    return memset((char *)list->items + list->count++ * item_size, 0, item_size);
}
