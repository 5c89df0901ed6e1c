/* Finding the file, and every section but [library]. */
#include "server/config/config.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/text.h"
#include "server/config/fault_order.h"
#include "server/config/loader.h"
#include "server/suggest.h"

#define SYSTEM_CONFIG SYSCONFDIR "/tapeyard.conf"
#define SYSTEM_DATA_DIR LOCALSTATEDIR "/lib/tapeyard"
#define DEFAULT_LISTEN "127.0.0.1"

enum {
    FILE_SIZE_MAX = MIB,
    PORTALS_MAX = 16,
    THREADS_MAX = 64,
    ATTEMPTS_MAX = 100,
    AN_HOUR = 3600,
};

static const char built_in[] = "[server]\nweb = 127.0.0.1\n";

static int parse_listen(const struct setting_input *input, struct error *error)
{
    struct list *list = input->field;
    struct address address;

    int result = address_parse(input->text, ISCSI_DEFAULT_PORT, &address, error);
    if (result < 0)
        return result;
    for (size_t i = 0; i < list->count && address_port(&address); i++) {
        const struct address *old = (struct address *)list->items + i;
        if (address_same_host(old, &address) && address_port(old) == address_port(&address))
            return failure(error, EINVAL, "%s is listed twice", format_address(old).text);
    }
    if (list->count == PORTALS_MAX)
        return failure(error, EINVAL, "there are more than %d addresses", PORTALS_MAX);

    struct address *added = list_add(list, sizeof *added);
    if (!added)
        return failure(error, ENOMEM, "out of memory");
    *added = address;
    return 0;
}

static int parse_web(const struct setting_input *input, struct error *error)
{
    struct web_config *web = input->field;
    struct setting_input flag = *input;

    web->enabled = true;
    flag.field = &web->enabled;
    bool is_flag = setting_flag(&flag, NULL) == 0;
    return address_parse(is_flag ? DEFAULT_LISTEN : input->text, WEB_DEFAULT_PORT, &web->address,
                         error);
}

static int parse_web_host(const struct setting_input *input, struct error *error)
{
    struct web_host *host = list_add(input->field, sizeof *host);

    if (!host)
        return failure(error, ENOMEM, "out of memory");
    if (strpbrk(input->text, ":/ ") || !text_copy(host->name, sizeof host->name, input->text))
        return failure(error, EINVAL, "'%.64s' is not a host name alone, without scheme or port",
                       input->text);
    return 0;
}

static int parse_addressing(const struct setting_input *input, struct error *error)
{
    static const char *const styles[] = {"path", "virtual-host"};
    int index = choose_word(input->text, styles, COUNT_OF(styles), "choice", error);

    *(bool *)input->field = index > 0;
    return MIN(index, 0);
}

static const char *const log_levels[] = {
    [LOG_LEVEL_INFO] = "info", [LOG_LEVEL_WARNING] = "warning", [LOG_LEVEL_ERROR] = "error", NULL};

#define IN(member) FIELD(struct config, member)

static const struct setting server_keys[] = {
    {"listen", parse_listen, IN(listen), SETTING_LIST},
    {"data_dir", setting_text, IN(data_dir), SETTING_FREE_TEXT},
    {"web", parse_web, IN(web)},
    {"web_hosts", parse_web_host, IN(web.hosts), SETTING_LIST},
    {"threads", setting_number, IN(threads), .least = 1, .most = THREADS_MAX},
    {"log_level", setting_word, IN(log_level), .words = log_levels},
    {"discovery_chap_user", setting_chap_user, IN(discovery.users),
     SETTING_FREE_TEXT | SETTING_NUMBERED},
    {"discovery_chap_secret", setting_chap_secret, IN(discovery.users),
     SETTING_SECRET | SETTING_NUMBERED},
    {"discovery_mutual_user", setting_text, IN(discovery.mutual.user), SETTING_FREE_TEXT},
    {"discovery_mutual_secret", setting_text, IN(discovery.mutual.secret), SETTING_SECRET},
    {0},
};

static const struct setting vault_keys[] = {
    {"endpoint", setting_text, IN(vault.endpoint), SETTING_FREE_TEXT | SETTING_REQUIRED},
    {"bucket", setting_text, IN(vault.bucket), SETTING_FREE_TEXT | SETTING_REQUIRED},
    {"region", setting_text, IN(vault.region), SETTING_FREE_TEXT},
    {"prefix", setting_text, IN(vault.prefix), SETTING_FREE_TEXT},
    {"access_key", setting_ascii, IN(vault.access_key), SETTING_FREE_TEXT},
    {"secret_key", setting_ascii, IN(vault.secret_key), SETTING_SECRET},
    {"session_token", setting_ascii, IN(vault.session_token), SETTING_SECRET},
    {"ca_file", setting_text, IN(vault.ca_file), SETTING_FREE_TEXT},
    {"addressing", parse_addressing, IN(vault.virtual_host)},
    {"auto", setting_flag, IN(vault.automatic)},
    {"attempts", setting_number, IN(vault.attempts), .least = 1, .most = ATTEMPTS_MAX},
    {"timeout", setting_seconds, IN(vault.timeout), .least = 1, .most = AN_HOUR},
    {0},
};

static int load_server(struct loader *loader)
{
    int result = load_entries(loader, server_keys, loader->config);
    if (result == 0)
        result = resolve_path(loader, "data_dir", loader->config->data_dir);
    return result < 0 ? result : finish_access(loader, "discovery_", &loader->config->discovery);
}

static int load_vault(struct loader *loader)
{
    struct config *config = loader->config;
    const char *key = NULL;

    config->has_vault = true;
    int result = load_entries(loader, vault_keys, config);
    if (result == 0)
        result = resolve_path(loader, "ca_file", config->vault.ca_file);
    if (result == 0 && vault_settings_check(&config->vault, &key, loader->error) < 0)
        result = blame_key(loader, key);
    return result;
}

static int load_fault(struct loader *loader)
{
    struct fault_order *order = list_add(&loader->config->faults, sizeof *order);
    if (!order)
        return failure(loader->error, ENOMEM, "out of memory");

    fault_order_begin(order);
    order->line = loader->section->line;
    text_copy(order->fault.name, sizeof order->fault.name, loader->section->name);
    if (ini_find(loader->section, "name"))
        return refuse_key(loader, "name", "a fault's name is in its heading, [fault NAME]");
    int result = load_entries(loader, fault_settings, order);
    if (result < 0)
        return result;
    return fault_order_finish(order, loader->error) < 0 ? blame_key(loader, NULL) : 0;
}

static int load_section(struct loader *loader, const struct ini_section *section)
{
    static const struct {
        const char *kind;
        bool is_named;
        int (*load)(struct loader *loader);
    } kinds[] = {
        {"server", false, load_server},
        {"library", true, load_library},
        {"fault", true, load_fault},
        {"vault", false, load_vault},
    };
    struct suggestion suggestion = {.typed = section->kind};

    loader->section = section;
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        suggestion_consider(&suggestion, kinds[i].kind);
        if (strcmp(kinds[i].kind, section->kind) != 0)
            continue;
        if (kinds[i].is_named && (!section->name[0] || section->name[0] == '-'))
            return refuse_key(loader, NULL, "this section needs a name, as in [%s main]",
                              section->kind);
        if (!kinds[i].is_named && section->name[0])
            return refuse_key(loader, NULL, "[%s] takes no name", section->kind);
        return kinds[i].load(loader);
    }
    error_format(loader->error, EINVAL, false, "unknown section '%s'", section->kind);
    suggestion_explain(&suggestion, loader->error);
    return blame_key(loader, NULL);
}

static int load_sections(struct loader *loader, const struct ini *ini)
{
    static const struct ini_section default_library = {.kind = "library", .name = "main"};
    int result = 0;

    /* More likely a slip of the editor than a wish to be rid of every library. */
    if (ini->count == 0)
        return refuse_key(loader, NULL, "the file is empty; the least it needs is [library main]");
    for (size_t i = 0; i < ini->count && result == 0; i++)
        result = load_section(loader, &ini->sections[i]);
    if (result == 0 && loader->config->libraries.count == 0)
        result = load_section(loader, &default_library);
    loader->section = NULL;
    return result;
}

static int apply_option(struct loader *loader, const char *key, const char *text)
{
    struct setting_input input = {.text = text};

    int result = setting_find(server_keys, key, "key", &input, loader->error);
    if (result == 0)
        result = setting_store(&input, loader->config, loader->error);
    if (result < 0)
        error_prefix(loader->error, "--%s", key);
    return result;
}

static bool is_system_config(const char *path)
{
    struct stat one, other;
    return stat(path, &one) == 0 && stat(SYSTEM_CONFIG, &other) == 0 &&
           one.st_dev == other.st_dev && one.st_ino == other.st_ino;
}

static int choose_data_dir(struct loader *loader)
{
    char *path = loader->config->data_dir;
    const char *data_home = getenv("XDG_DATA_HOME"), *home = getenv("HOME");
    bool fits = true;

    if (loader->options->data_dir)
        fits = text_copy(path, PATH_MAX, loader->options->data_dir);
    else if (path[0])
        return 0;
    else if (is_system_config(loader->config->path))
        fits = text_copy(path, PATH_MAX, SYSTEM_DATA_DIR);
    else if (data_home && data_home[0] == '/')
        fits = text_format(path, PATH_MAX, "%s/tapeyard", data_home);
    else if (home && home[0])
        fits = text_format(path, PATH_MAX, "%s/.local/share/tapeyard", home);
    if (!path[0])
        return failure(loader->error, EINVAL, "no data directory is known; give --data-dir DIR");
    return fits ? 0 : failure(loader->error, EINVAL, "the data directory's path is too long");
}

static int apply_options(struct loader *loader)
{
    const struct config_options *options = loader->options;
    struct config *config = loader->config;
    int result = 0;

    config->web.any_port_will_do = !config->path[0];
    if (options->listen)
        config->listen.count = 0;
    if (config->listen.count == 0)
        result = apply_option(loader, "listen", options->listen ? options->listen : DEFAULT_LISTEN);
    if (result == 0 && options->web)
        result = apply_option(loader, "web", options->web);
    return result < 0 ? result : choose_data_dir(loader);
}

static int check_fault_devices(struct loader *loader)
{
    const struct fault_order *orders = loader->config->faults.items;

    for (size_t i = 0; i < loader->config->faults.count; i++) {
        const struct library_config *library =
            config_library(loader->config, orders[i].library, loader->error);
        if (!library || device_check(library, orders[i].device, loader->error) < 0)
            return blame_line(loader, orders[i].line);
    }
    return 0;
}

static void warn_of_exposure(struct loader *loader)
{
    const struct config *config = loader->config;
    struct stat file;

    if (loader->holds_secrets && stat(config->path, &file) == 0 && file.st_mode & S_IROTH)
        warn_of_key(loader, NULL, "every user can read the secrets in this file; run: chmod o-r %s",
                    config->path);
    if (config->web.enabled && !address_is_loopback(&config->web.address))
        warn_of_key(loader, NULL,
                    "the web panel on %s sends its token unencrypted; put TLS in front of it",
                    format_address(&config->web.address).text);
}

static int load_all(struct loader *loader, const struct ini *ini)
{
    int result = load_sections(loader, ini);
    if (result == 0)
        result = apply_options(loader);
    if (result == 0)
        result = place_units(loader);
    if (result == 0)
        result = check_fault_devices(loader);
    if (result == 0)
        warn_of_exposure(loader);
    return result;
}

static int load_data_dir_alone(struct loader *loader, const struct ini *ini)
{
    for (size_t i = 0; i < ini->count; i++) {
        loader->section = &ini->sections[i];
        const struct ini_entry *entry = ini_find(loader->section, "data_dir");
        if (entry && !strcmp(loader->section->kind, "server") &&
            (load_entry(loader, entry, server_keys, loader->config) < 0 ||
             resolve_path(loader, "data_dir", loader->config->data_dir) < 0))
            return -EINVAL;
    }
    return choose_data_dir(loader);
}

typedef int load_function(struct loader *loader, const struct ini *ini);

static int parse_with(load_function *load, const uint8_t *data, size_t length,
                      const struct config_options *options, struct config **config,
                      struct error *error)
{
    struct loader loader = {calloc(1, sizeof **config), options, .error = error};
    struct ini ini;
    unsigned line;

    if (!loader.config)
        return failure(error, ENOMEM, "out of memory");
    if (options->path)
        text_copy(loader.config->path, sizeof loader.config->path, options->path);

    int result = ini_parse(data, length, &ini, &line, error);
    result = result < 0 ? error_result(blame_line(&loader, line)) : load(&loader, &ini);
    ini_free(&ini);
    if (result < 0)
        config_free(loader.config);
    else
        *config = loader.config;
    return result;
}

int config_parse(const uint8_t *data, size_t length, const struct config_options *options,
                 struct config **config, struct error *error)
{
    return parse_with(load_all, data, length, options, config, error);
}

static int explain_unreadable(const char *path, int code, bool was_named, struct error *error)
{
    struct stat file;

    if (stat(path, &file) == 0 && !S_ISREG(file.st_mode))
        return failure(error, EINVAL, "%s is not a regular file", path);
    if (code == -EFBIG)
        return failure(error, code, "%s is too large to be a configuration", path);
    int result = failure_errno(error, code, "cannot read %s", path);
    if (code == -EACCES && !was_named)
        text_append(error->text, sizeof error->text,
                    "; run this as root, or name a file of your own with -c");
    return result;
}

static int load_with(load_function *load, const struct config_options *given,
                     struct config **config, struct error *error)
{
    struct config_options options = *given;
    uint8_t *data;
    size_t length;

    if (!options.path)
        options.path = SYSTEM_CONFIG;
    int result = file_read_whole(options.path, FILE_SIZE_MAX, &data, &length);
    if (result == -ENOENT && !given->path)
        return parse_with(load, (const uint8_t *)built_in, strlen(built_in), given, config, error);
    if (result < 0)
        return error_result(explain_unreadable(options.path, result, given->path != NULL, error));

    result = parse_with(load, data, length, &options, config, error);
    free(data);
    return result;
}

int config_load(const struct config_options *options, struct config **config, struct error *error)
{
    return load_with(load_all, options, config, error);
}

int config_find_data_dir(const struct config_options *options, char data_dir[PATH_MAX],
                         struct error *error)
{
    struct config *config;

    if (options->data_dir && options->data_dir[0] &&
        text_copy(data_dir, PATH_MAX, options->data_dir))
        return 0;
    int result = load_with(load_data_dir_alone, options, &config, error);
    if (result < 0)
        return result;
    text_copy(data_dir, PATH_MAX, config->data_dir);
    config_free(config);
    return 0;
}

void config_free(struct config *config)
{
    if (!config)
        return;
    for (size_t i = 0; i < config->libraries.count; i++)
        library_config_free((struct library_config *)config->libraries.items + i);
    access_free(&config->discovery);
    free(config->listen.items);
    free(config->web.hosts.items);
    free(config->libraries.items);
    free(config->targets.items);
    free(config->faults.items);
    free(config->warnings.items);
    free(config);
}

const struct library_config *config_library(const struct config *config, const char *name,
                                            struct error *error)
{
    const struct library_config *libraries = config->libraries.items;
    struct suggestion suggestion = {.typed = name};

    for (size_t i = 0; i < config->libraries.count; i++)
        if (!strcasecmp(libraries[i].name, name))
            return &libraries[i];
    for (size_t i = 0; i < config->libraries.count; i++)
        suggestion_consider(&suggestion, libraries[i].name);
    error_format(error, ENOENT, false, "there is no library '%.64s'", name);
    suggestion_explain(&suggestion, error);
    return NULL;
}
