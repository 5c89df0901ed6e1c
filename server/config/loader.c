#include "server/config/loader.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "server/config/encoding.h"

unsigned line_of(const struct loader *loader, const char *key)
{
    if (!loader->section)
        return 0;
    const struct ini_entry *entry = key ? ini_find(loader->section, key) : NULL;
    return entry ? entry->line : loader->section->line;
}

static void prefix_place(const struct loader *loader, unsigned line, struct error *error)
{
    const char *path = loader->config->path;

    if (path[0] && line)
        error_prefix(error, "%s:%u", path, line);
    else if (path[0])
        error_prefix(error, "%s", path);
}

int blame_line(struct loader *loader, unsigned line)
{
    prefix_place(loader, line, loader->error);
    return -EINVAL;
}

int blame_key(struct loader *loader, const char *key)
{
    if (key)
        error_prefix(loader->error, "%s", key);
    return blame_line(loader, line_of(loader, key));
}

void warn_of_key(struct loader *loader, const char *key, const char *format, ...)
{
    struct error *warning = list_add(&loader->config->warnings, sizeof *warning);
    if (!warning)
        return;

    va_list arguments;
    va_start(arguments, format);
    vsnprintf(warning->text, sizeof warning->text, format, arguments);
    va_end(arguments);
    if (key)
        error_prefix(warning, "%s", key);
    prefix_place(loader, line_of(loader, key), warning);
}

int load_entry(struct loader *loader, const struct ini_entry *entry, const struct setting *table,
               void *record)
{
    const unsigned may_hold_marks = SETTING_FREE_TEXT | SETTING_SECRET | SETTING_LIST;
    struct setting_input input = {.text = entry->value};
    char plain[INI_VALUE_MAX + 1];

    if (setting_find(table, entry->key, "key", &input, loader->error) < 0)
        return blame_line(loader, entry->line);
    if (entry->comment_touches && input.setting->flags & may_hold_marks)
        return refuse_key(loader, entry->key,
                          "'#' and ';' begin a comment; put the value in quotes if they are part "
                          "of it, or else a space before the comment");
    if (input.setting->flags & SETTING_SECRET)
        loader->holds_secrets = true;
    if (!(input.setting->flags & (SETTING_FREE_TEXT | SETTING_SECRET))) {
        text_copy(plain, sizeof plain, entry->value);
        text_make_spaces_plain(plain);
        input.text = plain;
    }
    return setting_store(&input, record, loader->error) < 0 ? blame_key(loader, entry->key) : 0;
}

int load_entries(struct loader *loader, const struct setting *table, void *record)
{
    int result = 0;

    for (size_t i = 0; i < loader->section->count && result == 0; i++)
        result = load_entry(loader, &loader->section->entries[i], table, record);
    for (const struct setting *row = table; row->name && result == 0; row++)
        if (row->flags & SETTING_REQUIRED && !ini_find(loader->section, row->name))
            result = refuse_key(loader, NULL, "this section needs the key '%s'", row->name);
    return result;
}

int resolve_path(struct loader *loader, const char *key, char path[PATH_MAX])
{
    const char *file = loader->config->path, *slash = strrchr(file, '/'), *home = getenv("HOME");
    char whole[PATH_MAX];
    bool fits;

    if (!path[0] || path[0] == '/')
        return 0;
    if (path[0] == '~' && (path[1] != '/' || !home))
        return refuse_key(loader, key, "'~' cannot be expanded here; write the path in full");
    if (path[0] == '~')
        fits = text_format(whole, sizeof whole, "%s%s", home, path + 1);
    else
        fits = text_format(whole, sizeof whole, "%.*s%s", slash ? (int)(slash + 1 - file) : 0, file,
                           path);
    text_copy(path, PATH_MAX, whole);
    return fits ? 0 : refuse_key(loader, key, "the path is too long");
}
