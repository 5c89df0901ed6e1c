#include "tests/support/test.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/file.h"
#include "base/log.h"
#include "base/prng.h"

struct error test_error;

void *test_alloc(size_t size)
{
    void *memory = calloc(1, size + 1);
    ck_assert_ptr_nonnull(memory);
    at_test_end(free, memory);
    return memory;
}

char *test_format(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    ck_assert_int_ge(length, 0);
    at_test_end(free, text);
    return text;
}

const char *test_path(const char *name)
{
    return test_format("%s/%s", test_directory(), name);
}

const char *source_path(const char *name)
{
    const char *root = getenv("TAPEYARD_SOURCE");
    return test_format("%s/%s", root ? root : ".", name);
}

uint8_t *test_random_bytes(size_t length, uint64_t seed)
{
    uint8_t *bytes = test_alloc(length + sizeof(uint64_t));
    for (size_t at = 0; at < length; at += sizeof(uint64_t)) {
        uint64_t word = prng_next(&seed);
        memcpy(bytes + at, &word, sizeof word);
    }
    return bytes;
}

void test_write_file(const char *path, const void *data, size_t length)
{
    FILE *file = fopen(path, "wb");
    ck_assert_msg(file, "cannot create %s", path);
    ck_assert_uint_eq(fwrite(data, 1, length, file), length);
    ck_assert_int_eq(fclose(file), 0);
}

uint8_t *test_read_file(const char *path, size_t *length)
{
    uint8_t *data = NULL;
    size_t size = 0;
    ck_assert_msg(file_read_whole(path, GIB, &data, &size) == 0, "cannot read %s", path);
    at_test_end(free, data);
    if (length)
        *length = size;
    return data;
}

bool test_logged(const char *text)
{
    struct log_entry entry = {0};
    while (log_recent(entry.number, &entry, 1))
        if (strstr(entry.text, text))
            return true;
    return false;
}

void check_bytes(const char *file, int line, const void *actual, const void *expected,
                 size_t length)
{
    const uint8_t *got = actual, *wanted = expected;
    if (length == 0 || !memcmp(got, wanted, length))
        return;

    size_t at = 0;
    while (got[at] == wanted[at])
        at++;
    fail_at(file, line, "byte %zu of %zu is %02xh, not %02xh", at, length, got[at], wanted[at]);
}

void check_text(const char *file, int line, const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_at(file, line, "\"%.200s\" is not in \"%.1500s\"", part, text);
}
