/* "Did you mean": the nearest of some valid words to one that was mistyped. */
#pragma once

#include "base/error.h"

/* Set `typed`, consider each valid word, then explain. The words must outlast it. */
struct suggestion {
    const char *typed;
    const char *nearest;
    unsigned distance;
    char choices[320];
};

void suggestion_consider(struct suggestion *suggestion, const char *word);

/* Ends the error with the nearest word, or with all of them when none is near. Gives -EINVAL. */
int suggestion_explain(const struct suggestion *suggestion, struct error *error);

/* The index of `typed` among `words`, in any letter case; `what` is "command" or the like. */
MUST_CHECK int choose_word(const char *typed, const char *const *words, size_t count,
                           const char *what, struct error *error);
