/* The secret that every web request must bring. It is kept as text in the data directory. */
#pragma once

#include <limits.h>

#include "base/error.h"

struct token {
    char path[PATH_MAX];
    char text[128 + 1];
};

/* Makes one where there is none, or none that is fit for use. */
MUST_CHECK int token_load(const char *data_dir, struct token *token, struct error *error);
/* In constant time. Takes null. */
bool token_matches(const struct token *token, const char *offered);
