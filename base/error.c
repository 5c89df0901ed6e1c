#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

int error_format(struct error *error, int code, bool with_cause, const char *format, ...)
{
    code = abs(code);
    if (!error)
        return -code;

    /* The arguments may point into the error itself. */
    struct error fresh;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.text, sizeof fresh.text, format, arguments);
    va_end(arguments);
    if (with_cause) {
        char words[128];
        text_append(fresh.text, sizeof fresh.text, ": %s", strerror_r(code, words, sizeof words));
    }
    *error = fresh;
    return -code;
}

void error_prefix(struct error *error, const char *format, ...)
{
    if (!error)
        return;

    struct error fresh;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.text, sizeof fresh.text, format, arguments);
    va_end(arguments);
    text_append(fresh.text, sizeof fresh.text, ": %s", error->text);
    *error = fresh;
}
