#include "server/cli/table.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum { COLUMNS_MAX = 16, GAP = 2 };

void table_add(struct table *table, const char *format, ...)
{
    char **row = list_add(&table->rows, sizeof *row);
    va_list arguments;

    va_start(arguments, format);
    if (row && vasprintf(row, format, arguments) < 0)
        *row = NULL;
    va_end(arguments);
    if (!row || !*row)
        fputs("tapeyard: out of memory: a row is left out\n", stderr);
}

static void measure_row(const char *row, int widths[COLUMNS_MAX])
{
    for (size_t column = 0; row && column < COLUMNS_MAX; column++) {
        int length = (int)strcspn(row, "\t");
        widths[column] = MAX(widths[column], length);
        row = row[length] ? row + length + 1 : NULL;
    }
}

/* Spaces wait until text follows, so that no line ends with them. */
static void print_row(const struct table *table, char *row, const int *widths, FILE *stream)
{
    int spaces = 0;
    const char *cell;

    for (size_t column = 0; column < COLUMNS_MAX && (cell = strsep(&row, "\t")); column++) {
        int padding = widths[column] - (int)strlen(cell);
        int before = table->right_aligned >> column & 1 ? padding : 0;
        if (cell[0])
            fprintf(stream, "%*s%s", spaces + before, "", cell);
        spaces = (cell[0] ? -before : spaces) + padding + GAP;
    }
    fputc('\n', stream);
}

void table_print(struct table *table, FILE *stream)
{
    char **rows = table->rows.items;
    int widths[COLUMNS_MAX] = {0};

    for (size_t i = 0; i < table->rows.count; i++)
        measure_row(rows[i], widths);
    for (size_t i = 0; i < table->rows.count; i++) {
        print_row(table, rows[i], widths, stream);
        free(rows[i]);
    }
    free(rows);
    table->rows = (struct list){0};
}
