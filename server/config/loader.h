/* What the parts of the configuration reader share. */
#pragma once

#include "server/config/config.h"

struct loader {
    struct config *config;
    const struct config_options *options;
    const struct ini_section *section; /* the one being read */
    bool holds_secrets;
    struct error *error;
};

/* Stores one entry, or each of the section's, in `record`. */
MUST_CHECK int load_entry(struct loader *loader, const struct ini_entry *entry,
                          const struct setting *table, void *record);
MUST_CHECK int load_entries(struct loader *loader, const struct setting *table, void *record);

/* The line of a key of this section, or failing that of its heading. `key` may be null. */
unsigned line_of(const struct loader *loader, const char *key);
/* Puts the file and the line, unless that is 0, before the error. Gives -EINVAL. */
int blame_line(struct loader *loader, unsigned line);
/* The same for a key, which it names. */
int blame_key(struct loader *loader, const char *key);
#define refuse_key(loader, key, ...) \
    (error_format((loader)->error, EINVAL, false, __VA_ARGS__), \
     error_result(blame_key(loader, key)))
PRINTF_LIKE(3) void warn_of_key(struct loader *loader, const char *key, const char *format, ...);

/* A relative path counts from the file's own directory, and "~/" from $HOME. */
MUST_CHECK int resolve_path(struct loader *loader, const char *key, char path[PATH_MAX]);

/* library.c */
MUST_CHECK int load_library(struct loader *loader);
void library_config_free(struct library_config *library);

/* access.c. The parsers' fields are lists. */
int setting_allow(const struct setting_input *input, struct error *error);
int setting_chap_user(const struct setting_input *input, struct error *error);
int setting_chap_secret(const struct setting_input *input, struct error *error);
/* `prefix` is what comes before "chap_user" in the keys' names. */
MUST_CHECK int finish_access(struct loader *loader, const char *prefix,
                             struct access_config *access);
bool access_is_open(const struct access_config *access);
bool access_equal(const struct access_config *one, const struct access_config *other);
void access_free(struct access_config *access);

/* targets.c. Gives each unit its target and LUN, once every section has been read. */
MUST_CHECK int place_units(struct loader *loader);
