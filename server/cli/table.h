/* Text in columns that are as wide as they need be. */
#pragma once

#include <stdio.h>

#include "server/setting.h"

/* Starts as zeros. */
struct table {
    unsigned right_aligned; /* bit n for column n */
    struct list rows;
};

/* A row, with tabs between its cells. */
PRINTF_LIKE(2) void table_add(struct table *table, const char *format, ...);
/* Also frees it. */
void table_print(struct table *table, FILE *stream);
