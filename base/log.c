#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

#include "base/clock.h"
#include "base/text.h"
#include "base/thread.h"

enum { REMEMBERED = 512 };

static _Atomic enum log_level threshold = LOG_LEVEL_INFO;
static pthread_t printer;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t news = PTHREAD_COND_INITIALIZER;
/* Under lock. */
static struct log_entry ring[REMEMBERED];
static uint64_t newest, printed;
static bool printer_runs;

void log_set_threshold(enum log_level level)
{
    threshold = level;
}

const char *log_level_name(enum log_level level)
{
    static const char *const names[] = {"info", "warning", "error", "silent"};
    return names[level];
}

static void print_entry(const struct log_entry *entry)
{
    if (entry->level < threshold)
        return;

    char stamp[32] = "";
    struct tm local;
    time_t seconds = (time_t)(entry->time_ms / 1000);
    if (localtime_r(&seconds, &local))
        strftime(stamp, sizeof stamp, "%F %T", &local);
    fprintf(stderr, "%s %s: %s\n", stamp, log_level_name(entry->level), entry->text);
}

static uint64_t oldest_remembered(void)
{
    return newest > REMEMBERED ? newest - REMEMBERED + 1 : 1;
}

static void *print_entries(void *unused)
{
    pthread_mutex_lock(&lock);
    while (printer_runs || printed < newest) {
        if (printed == newest) {
            pthread_cond_wait(&news, &lock);
            continue;
        }
        uint64_t next = MAX(printed + 1, oldest_remembered());
        unsigned long long skipped = next - printed - 1;
        struct log_entry entry = ring[next % REMEMBERED];
        printed = next;
        pthread_mutex_unlock(&lock);
        if (skipped)
            fprintf(stderr, "(%llu lines skipped: the log was read too slowly)\n", skipped);
        print_entry(&entry);
        pthread_mutex_lock(&lock);
    }
    pthread_mutex_unlock(&lock);
    return unused;
}

int log_start_printer(void)
{
    pthread_mutex_lock(&lock);
    printed = newest;
    int result = thread_start(&printer, "log", print_entries, NULL);
    printer_runs = result == 0;
    pthread_mutex_unlock(&lock);
    return result;
}

void log_stop_printer(void)
{
    pthread_mutex_lock(&lock);
    bool ran = printer_runs;
    printer_runs = false;
    pthread_cond_signal(&news);
    pthread_mutex_unlock(&lock);
    if (ran)
        pthread_join(printer, NULL);
}

void log_line(enum log_level level, const char *format, ...)
{
    struct log_entry entry = {.time_ms = clock_wall_ms(), .level = level};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(entry.text, sizeof entry.text, format, arguments);
    va_end(arguments);
    text_make_printable(entry.text);

    pthread_mutex_lock(&lock);
    entry.number = ++newest;
    ring[newest % REMEMBERED] = entry;
    bool handed_over = printer_runs;
    pthread_cond_signal(&news);
    pthread_mutex_unlock(&lock);
    if (!handed_over)
        print_entry(&entry);
}

size_t log_recent(uint64_t after, struct log_entry *entries, size_t room)
{
    size_t count = 0;
    pthread_mutex_lock(&lock);
    uint64_t next = MAX(MIN(after, newest) + 1, oldest_remembered());
    for (; next <= newest && count < room; next++)
        entries[count++] = ring[next % REMEMBERED];
    pthread_mutex_unlock(&lock);
    return count;
}
