/*
 * What every suite includes. Check runs each test in a process of its own.
 * CK_RUN_CASE=name runs one test; with CK_FORK=no it runs in the debugger's process.
 */
#pragma once

#include <check.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"

/* TEST(name) { ... } defines a test and adds it to the suite. */
#define TEST(name) TEST_EACH(name, 1)

/* Runs the body `count` times, with `round` going from 0. */
#define TEST_EACH(name, count) \
    static void name(int round); \
    __attribute__((constructor)) static void add_##name(void) \
    { \
        static const TTest test = {#name, name, __FILE__, __LINE__}; \
        test_add(&test, (int)(count)); \
    } \
    static void name(__attribute__((unused)) int round)

void test_add(const TTest *test, int count);

/* Calls `clean_up` when the test has passed, the last one registered first. */
void at_test_end(void (*clean_up)(void *), void *argument);

/* These last until the test ends. A path lies in an empty directory of the test's own. */
void *test_alloc(size_t size);
PRINTF_LIKE(1) char *test_format(const char *format, ...);
const char *test_directory(void);
const char *test_path(const char *name);
/* A file of the source tree. */
const char *source_path(const char *name);
/* Incompressible bytes, the same for the same seed. */
uint8_t *test_random_bytes(size_t length, uint64_t seed);

void test_write_file(const char *path, const void *data, size_t length);
/* The content has a NUL after it. `length` may be null. */
uint8_t *test_read_file(const char *path, size_t *length);

/* Whether a remembered line of the log holds this text. TEST_LOG=1 prints the log. */
bool test_logged(const char *text);

/* Two arguments in one: the bytes and their count. */
#define BYTES(...) (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})

/* expect_bytes(actual, BYTES(...)): names the first byte that differs. */
#define expect_bytes(actual, ...) check_bytes(__FILE__, __LINE__, actual, __VA_ARGS__)
void check_bytes(const char *file, int line, const void *actual, const void *expected,
                 size_t length);

/* For calls that take a struct error: expect_success(f(..., &test_error)). */
extern struct error test_error;
#define expect_success(call) ck_assert_msg((call) >= 0, "%s failed: %s", #call, test_error.text)
#define expect_failure(call, words) \
    do { \
        ck_assert_msg((call) < 0, "%s succeeded", #call); \
        expect_text(test_error.text, words); \
    } while (0)

#define expect_text(text, part) check_text(__FILE__, __LINE__, text, part)
void check_text(const char *file, int line, const char *text, const char *part);

/* Fails the test on behalf of the line that called a helper. */
#define fail_at(file, line, ...) _ck_assert_failed(file, line, "failed", __VA_ARGS__)
