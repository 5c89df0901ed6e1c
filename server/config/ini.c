#include "server/config/ini.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifdef HAVE_INIPARSER_DIRECTORY
#include <iniparser/iniparser.h>
#else
#include <iniparser.h>
#endif

#include "base/text.h"
#include "server/config/encoding.h"

enum {
    ITEMS_MAX = 8192 /* sections, and keys; iniparser's dictionary is a linear search */
};

static const char comment_marks[] = ";#";
static const char no_break_space[] = "\xc2\xa0";

/* The clean copy is what iniparser gets. Its sections are numbered, so no name can confuse it. */
struct scan {
    struct ini *ini;
    size_t room;
    FILE *clean;
    unsigned line;
};

static char *skip_spaces(char *text)
{
    for (;;) {
        if (isspace((unsigned char)*text))
            text++;
        else if (!strncmp(text, no_break_space, strlen(no_break_space)))
            text += strlen(no_break_space);
        else
            return text;
    }
}

/* Where the spaces at the end of a span begin. */
static char *before_spaces(const char *start, char *end)
{
    const ptrdiff_t wide = sizeof no_break_space - 1;

    for (;;) {
        if (end > start && isspace((unsigned char)end[-1]))
            end--;
        else if (end - start >= wide && !strncmp(end - wide, no_break_space, wide))
            end -= wide;
        else
            return end;
    }
}

static bool is_blank_or_comment(char *text)
{
    text = skip_spaces(text);
    return !*text || strchr(comment_marks, *text);
}

/* Copies the word at `*text` in lower case, and moves past it and the spaces that follow. */
static bool take_name(char **text, char name[INI_NAME_MAX + 1])
{
    size_t length = 0;
    char *at = *text;

    for (; length < INI_NAME_MAX && (isalnum((unsigned char)*at) || *at == '_' || *at == '-'); at++)
        name[length++] = (char)tolower((unsigned char)*at);
    name[length] = '\0';
    *text = skip_spaces(at);
    return length > 0;
}

static int scan_section(struct scan *scan, char *text, struct error *error)
{
    struct ini *ini = scan->ini;
    struct ini_section section = {.line = scan->line, .entries = ini->entries + ini->entry_count};

    if (!strchr(text, ']'))
        return failure(error, EINVAL, "the section's heading lacks its ']'");
    text = skip_spaces(text + 1);
    bool has_kind = take_name(&text, section.kind);
    take_name(&text, section.name);
    if (!has_kind || *text != ']')
        return failure(error, EINVAL,
                       "a heading is [server], [library NAME], [fault NAME] or [vault], where a "
                       "name has letters, digits, '-' and '_'");
    if (!is_blank_or_comment(text + 1))
        return failure(error, EINVAL, "only a comment may follow the section's heading");

    for (const struct ini_section *old = ini->sections; old < ini->sections + ini->count; old++)
        if (!strcmp(old->kind, section.kind) && !strcmp(old->name, section.name))
            return failure(error, EINVAL, "this section is on line %u already; merge the two",
                           old->line);
    fprintf(scan->clean, "[%zu]\n", ini->count);
    ini->sections[ini->count++] = section;
    return 0;
}

static int end_quoted_value(char *value, struct error *error)
{
    char *close = strchr(value + 1, *value);

    if (!close)
        return failure(error, EINVAL, "the value lacks its closing quote");
    if (!is_blank_or_comment(close + 1))
        return failure(error, EINVAL,
                       "text follows the closing quote; put one pair of quotes around it all");
    close[1] = '\0';
    /* Versions of iniparser disagree on what it means there. */
    if (strchr(value, '\\'))
        return failure(error, EINVAL, "a value in quotes cannot hold a backslash");
    return 0;
}

static int end_bare_value(char *value, struct ini_entry *entry, struct error *error)
{
    static const char *const curly_quotes[] = {"\u2018", "\u201c", "\u201e", "\u00ab"};
    char *comment = value + strcspn(value, comment_marks);
    char *end = before_spaces(value, comment);

    entry->comment_touches = *comment && end == comment;
    *end = '\0';
    if (end > value && end[-1] == '\\')
        return failure(error, EINVAL,
                       "a line cannot be continued with a backslash; a list goes on in numbered "
                       "keys, such as allow2");
    for (size_t i = 0; i < COUNT_OF(curly_quotes); i++)
        if (!strncmp(value, curly_quotes[i], strlen(curly_quotes[i])))
            return failure(error, EINVAL, "the value has curly quotes; use straight ones (\")");
    return 0;
}

static int check_value(const char *value, struct error *error)
{
    if (strlen(value) > INI_VALUE_MAX)
        return failure(error, EINVAL,
                       "the value is longer than %d bytes; a list goes on in numbered keys, such "
                       "as allow2",
                       INI_VALUE_MAX);
    if (!text_is_utf8(value))
        return failure(error, EINVAL,
                       "the value is in an unknown encoding; save the file as UTF-8");
    for (; *value; value++)
        if (iscntrl((unsigned char)*value) && *value != '\t')
            return failure(error, EINVAL, "the value holds a control character");
    return 0;
}

static int scan_entry(struct scan *scan, char *text, struct error *error)
{
    struct ini *ini = scan->ini;
    struct ini_entry entry = {.line = scan->line};

    if (!take_name(&text, entry.key) || *text != '=')
        return failure(error, EINVAL,
                       "expected 'key = value', a [section], or a comment that begins with ';'");
    for (char *dash = entry.key; (dash = strchr(dash, '-'));)
        *dash = '_';
    if (ini->count == 0)
        return failure(error, EINVAL,
                       "'%s' comes before any section; put [server] or [library NAME] above it",
                       entry.key);

    struct ini_section *section = &ini->sections[ini->count - 1];
    const struct ini_entry *first = ini_find(section, entry.key);
    if (first)
        return failure(error, EINVAL, "'%s' is repeated; it was set on line %u", entry.key,
                       first->line);

    char *value = skip_spaces(text + 1);
    bool quoted = *value == '"' || *value == '\'';
    int result = quoted ? end_quoted_value(value, error) : end_bare_value(value, &entry, error);
    if (result == 0)
        result = check_value(value, error);
    if (result < 0) {
        error_prefix(error, "%s", entry.key);
        return result;
    }
    fprintf(scan->clean, "%s = %s\n", entry.key, value);
    ini->entries[ini->entry_count++] = entry;
    section->count++;
    return 0;
}

static int scan_lines(struct scan *scan, char *text, struct error *error)
{
    for (char *line; (line = strsep(&text, "\n"));) {
        scan->line++;
        if (is_blank_or_comment(line))
            continue;
        if (scan->ini->count == scan->room || scan->ini->entry_count == scan->room)
            return failure(error, EINVAL, "the file has more than %d sections or keys", ITEMS_MAX);

        line = skip_spaces(line);
        int result = *line == '[' ? scan_section(scan, line, error) : scan_entry(scan, line, error);
        if (result < 0)
            return result;
    }
    scan->line = 0;
    return 0;
}

/* iniparser's own messages quote the line, which may hold a secret. */
static int say_nothing(const char *format, ...)
{
    (void)format;
    return 0;
}

static int load_values(struct ini *ini, FILE *clean, struct error *error)
{
    char path[32], name[32 + INI_NAME_MAX];

    if (fflush(clean) != 0 || ferror(clean))
        return failure_errno(error, errno, "cannot make a copy in memory");
    text_format(path, sizeof path, "/proc/self/fd/%d", fileno(clean));
    iniparser_set_error_callback(say_nothing);
    ini->values = iniparser_load(path);
    if (!ini->values)
        return failure(error, EIO, "iniparser cannot read its copy, %s; is /proc mounted?", path);

    for (size_t i = 0; i < ini->count; i++) {
        for (size_t j = 0; j < ini->sections[i].count; j++) {
            struct ini_entry *entry = &ini->sections[i].entries[j];
            text_format(name, sizeof name, "%zu:%s", i, entry->key);
            entry->value = iniparser_getstring(ini->values, name, NULL);
            if (!entry->value)
                return failure(error, ENOMEM, "out of memory");
        }
    }
    return 0;
}

static int prepare_scan(struct scan *scan, const char *text, struct error *error)
{
    for (scan->room = 1; *text && scan->room < ITEMS_MAX; text++)
        scan->room += *text == '\n';
    scan->ini->sections = calloc(scan->room, sizeof *scan->ini->sections);
    scan->ini->entries = calloc(scan->room, sizeof *scan->ini->entries);
    if (!scan->ini->sections || !scan->ini->entries)
        return failure(error, ENOMEM, "out of memory");

    /* iniparser 4.1 loads only from a path. */
    int fd = memfd_create("configuration", MFD_CLOEXEC);
    scan->clean = fd < 0 ? NULL : fdopen(fd, "w");
    if (scan->clean)
        return 0;
    int result = failure_errno(error, errno, "cannot make a copy in memory");
    if (fd >= 0)
        close(fd);
    return result;
}

int ini_parse(const uint8_t *data, size_t length, struct ini *ini, unsigned *line,
              struct error *error)
{
    struct scan scan = {.ini = ini};
    char *text = NULL;

    *ini = (struct ini){0};
    int result = decode_text_file(data, length, &text, error);
    if (result == 0)
        result = prepare_scan(&scan, text, error);
    if (result == 0)
        result = scan_lines(&scan, text, error);
    if (result == 0)
        result = load_values(ini, scan.clean, error);
    if (scan.clean)
        fclose(scan.clean);
    free(text);
    *line = scan.line;
    return result;
}

void ini_free(struct ini *ini)
{
    if (ini->values)
        iniparser_freedict(ini->values);
    free(ini->sections);
    free(ini->entries);
    *ini = (struct ini){0};
}

const struct ini_entry *ini_find(const struct ini_section *section, const char *key)
{
    for (size_t i = 0; i < section->count; i++)
        if (!strcmp(section->entries[i].key, key))
            return &section->entries[i];
    return NULL;
}
