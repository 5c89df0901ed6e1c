#include "iscsi/keys.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

enum { LONGEST_KEY_NAME = 63, VALUE_SIZE = 256 };

static void append(struct key_text *text, const void *data, size_t length)
{
    if (length > text->room - text->length) {
        size_t room = MAX(2 * text->room, text->length + length + 256);
        char *larger = realloc(text->data, room);
        if (!larger) {
            text->lacks_memory = true;
            return;
        }
        text->data = larger;
        text->room = room;
    }
    if (length)
        memcpy(text->data + text->length, data, length);
    text->length += length;
}

bool key_text_gather(struct key_text *text, const void *data, size_t length)
{
    if (text->length + length > KEY_TEXT_LIMIT)
        return false;
    append(text, data, length);
    return !text->lacks_memory;
}

void key_text_add(struct key_text *text, const char *name, const char *format, ...)
{
    char value[VALUE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(value, sizeof value, format, arguments);
    va_end(arguments);
    append(text, name, strlen(name));
    append(text, "=", 1);
    append(text, value, strlen(value) + 1);
}

size_t key_text_next_piece(const struct key_text *text, size_t limit)
{
    if (text->length - text->sent <= limit)
        return text->length - text->sent;

    const char *start = text->data + text->sent, *last_end = memrchr(start, '\0', limit);
    return last_end ? (size_t)(last_end - start) + 1 : limit;
}

void key_text_clear(struct key_text *text)
{
    free(text->data);
    *text = (struct key_text){0};
}

void dialogue_clear(struct dialogue *dialogue)
{
    key_text_clear(&dialogue->request);
    key_text_clear(&dialogue->reply);
}

static struct key *find(struct keys *keys, const char *name)
{
    for (size_t i = 0; i < keys->count; i++)
        if (!strcmp(keys->list[i].name, name))
            return &keys->list[i];
    return NULL;
}

const char *keys_parse(struct key_text *text, struct keys *keys)
{
    keys->count = 0;
    if (text->length && text->data[text->length - 1])
        return "the last key does not end with a NUL";

    for (size_t at = 0, length; at < text->length; at += length + 1) {
        char *pair = text->data + at, *equals = strchr(pair, '=');
        length = strlen(pair);
        if (!length)
            continue;
        if (!equals || equals == pair || equals - pair > LONGEST_KEY_NAME)
            return "the text is not of the form key=value";
        *equals = '\0';
        if (find(keys, pair))
            return "a key is given twice";
        if (keys->count == MAX_KEYS)
            return "there are too many keys";
        keys->list[keys->count++] = (struct key){pair, equals + 1};
    }
    return NULL;
}

const char *keys_take(struct keys *keys, const char *name)
{
    struct key *key = find(keys, name);
    if (!key)
        return NULL;
    key->taken = true;
    return key->value;
}

void keys_answer_rest(const struct keys *keys, struct key_text *reply)
{
    for (size_t i = 0; i < keys->count; i++)
        if (!keys->list[i].taken && !value_is_refusal(keys->list[i].value))
            key_text_add(reply, keys->list[i].name, "NotUnderstood");
}

bool value_is_refusal(const char *value)
{
    return !strcmp(value, "Reject") || !strcmp(value, "Irrelevant") ||
           !strcmp(value, "NotUnderstood");
}

int value_choose(const char *list, const char *const *choices, size_t count)
{
    while (*list) {
        size_t length = strcspn(list, ",");
        for (size_t i = 0; i < count; i++)
            if (choices[i] && strlen(choices[i]) == length && !memcmp(list, choices[i], length))
                return (int)i;
        list += length + (list[length] == ',');
    }
    return -1;
}

bool value_to_number(const char *value, uint32_t *number)
{
    bool is_hex = !strncasecmp(value, "0x", 2);
    uint64_t wide;

    if (!parse_number(is_hex ? value + 2 : value, is_hex ? 16 : 10, UINT32_MAX, &wide))
        return false;
    *number = (uint32_t)wide;
    return true;
}

/* An odd number of digits has a zero implied in front. */
static size_t decode_hex(const char *digits, uint8_t *bytes, size_t room)
{
    size_t count = strlen(digits), length = (count + 1) / 2;
    if (length > room)
        return 0;

    memset(bytes, 0, length);
    for (size_t i = 0; i < count; i++) {
        int digit = OPENSSL_hexchar2int((unsigned char)digits[i]);
        if (digit < 0)
            return 0;
        uint8_t *byte = &bytes[(i + count % 2) / 2];
        *byte = (uint8_t)(*byte << 4 | digit);
    }
    return length;
}

/* Group by group, because the padding may be missing and OpenSSL counts it as data. */
static size_t decode_base64(const char *digits, uint8_t *bytes, size_t room)
{
    size_t count = strcspn(digits, "= \t\r\n-"), length = count * 3 / 4;
    if (length > room || count % 4 == 1 || digits[count + strspn(digits + count, "=")])
        return 0;

    for (size_t group = 0; 4 * group < count; group++) {
        uint8_t encoded[4] = {'A', 'A', 'A', 'A'}, decoded[3];
        memcpy(encoded, digits + 4 * group, MIN(4, count - 4 * group));
        if (EVP_DecodeBlock(decoded, encoded, sizeof encoded) != sizeof decoded)
            return 0;
        memcpy(bytes + 3 * group, decoded, MIN(3, length - 3 * group));
    }
    return length;
}

size_t value_to_bytes(const char *value, uint8_t *bytes, size_t room)
{
    if (!strncasecmp(value, "0x", 2))
        return decode_hex(value + 2, bytes, room);
    return strncasecmp(value, "0b", 2) ? 0 : decode_base64(value + 2, bytes, room);
}
