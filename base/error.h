/* Failures that a person will read. Functions return 0 or -errno, and explain in a struct error. */
#pragma once

#include "base/util.h"

struct error {
    char text[512];
};

/* Both return -code, for `return failure(...)`, and accept a null error. */
#define failure(error, code, ...) error_result(error_format(error, code, false, __VA_ARGS__))
/* Appends ": " and the system's words for the code, which may have either sign. */
#define failure_errno(error, code, ...) error_result(error_format(error, code, true, __VA_ARGS__))

/* Puts context in front of an error that is already there. */
PRINTF_LIKE(2) void error_prefix(struct error *error, const char *format, ...);

PRINTF_LIKE(4)
int error_format(struct error *error, int code, bool with_cause, const char *format, ...);

/* Inline, so that compilers and analysers can see that a failure is never 0. */
static inline int error_result(int code)
{
    return code < 0 ? code : -1;
}
