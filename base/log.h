/* The server's log: one printable line at a time on standard error, from any thread. */
#pragma once

#include "base/util.h"

enum log_level {
    LOG_LEVEL_INFO,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_ERROR,
    LOG_LEVEL_SILENT,
};

struct log_entry {
    uint64_t number; /* counts from 1 */
    uint64_t time_ms;
    enum log_level level;
    char text[360];
};

#define log_info(...) log_line(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_warning(...) log_line(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_error(...) log_line(LOG_LEVEL_ERROR, __VA_ARGS__)
PRINTF_LIKE(2) void log_line(enum log_level level, const char *format, ...);

/* Lines below this level are remembered but not printed. */
void log_set_threshold(enum log_level level);
const char *log_level_name(enum log_level level);

/*
 * Between these two a thread prints the lines, so that a reader who stalls holds up no network
 * loop. It skips what it cannot keep up with, and says so.
 */
MUST_CHECK int log_start_printer(void);
void log_stop_printer(void);

/* Copies the remembered lines numbered above `after`, oldest first. Returns how many. */
size_t log_recent(uint64_t after, struct log_entry *entries, size_t room);
