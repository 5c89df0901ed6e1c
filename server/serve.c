#include "server/serve.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "base/log.h"
#include "base/text.h"
#include "server/control/socket.h"
#include "server/data_dir.h"
#include "server/notify.h"
#include "server/site.h"
#include "server/web/web.h"

/* The main thread's. */
struct service {
    const struct config_options *options;
    struct site *site;
    struct control_socket *control;
    struct web *web;

    /* What only a restart changes, as it was at the start. */
    char listen[KIB], web_address[KIB];
    unsigned threads;
    struct vault_settings vault;
};

static void raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static void log_warnings(const struct config *config)
{
    for (size_t i = 0; i < config->warnings.count; i++)
        log_warning("%s", ((const struct error *)config->warnings.items)[i].text);
}

static void list_addresses(const struct config *config, char listen[KIB], char web[KIB])
{
    const struct address *addresses = config->listen.items;

    listen[0] = '\0';
    for (size_t i = 0; i < config->listen.count; i++)
        text_append(listen, KIB, "%s ", format_address(&addresses[i]).text);
    text_copy(web, KIB, config->web.enabled ? format_address(&config->web.address).text : "");
}

static void print_how_to_connect(const struct site *site)
{
    const struct address *address = portals_address(site->portals, 0);
    const struct target_config *first = site->config->targets.items;
    struct address_text portal = format_address(address);

    if (address_is_wildcard(address))
        text_format(portal.text, sizeof portal.text, "THIS-HOST:%u", address_port(address));
    printf("\nTo connect from Linux%s:\n", first->library->access.users.count
                                               ? ", with the CHAP user and secret in iscsid.conf"
                                               : "");
    printf("  sudo iscsiadm -m discovery -t sendtargets -p %s\n", portal.text);
    if (site->config->targets.count == 1)
        printf("  sudo iscsiadm -m node -T %s -p %s --login\n", first->name, portal.text);
    else
        printf("  sudo iscsiadm -m node -p %s --login\n", portal.text);
}

/* Scripts read the lines "listening on ADDRESS:PORT", and wait for the last one, "ready". */
static void print_greeting(const struct service *service)
{
    const struct site *site = service->site;
    const struct library_config *libraries = site->config->libraries.items;

    for (size_t i = 0; i < portals_count(site->portals); i++)
        printf("listening on %s\n", format_address(portals_address(site->portals, i)).text);
    printf("data in %s\n", site->data_dir);
    for (size_t i = 0; i < site->config->libraries.count; i++)
        printf("%s\n", summarize_library(&libraries[i]).text);
    if (service->web)
        web_print_greeting(service->web);
    print_how_to_connect(site);
    printf("\nready\n");
    /* Nobody need be reading, and that is no failure of the server. */
    fflush(stdout);
    clearerr(stdout);
}

static int start(struct service *service, struct error *error)
{
    struct config *config;

    int result = config_load(service->options, &config, error);
    if (result < 0)
        return result;
    log_set_threshold(config->log_level);
    log_warnings(config);
    list_addresses(config, service->listen, service->web_address);
    service->threads = config->threads;
    memcpy(&service->vault, &config->vault, sizeof service->vault);

    result = data_dir_become_owner(config->data_dir, error);
    if (result == 0 && log_start_printer() < 0)
        result = failure(error, EAGAIN, "cannot start a thread");
    if (result < 0) {
        config_free(config);
        return result;
    }
    result = site_open(config, SITE_SERVING, &service->site, error);
    if (result == 0)
        result = control_socket_open(service->site, &service->control, error);
    if (result == 0 && config->web.enabled)
        result = web_open(service->site, &config->web, &service->web, error);
    if (result == 0)
        data_dir_note_config(service->site->data_dir, config->path);
    return result;
}

static void warn_of_restart(const struct service *service, const struct config *config)
{
    char listen[KIB], web[KIB];

    list_addresses(config, listen, web);
    const struct {
        const char *name;
        bool changed;
    } settings[] = {
        {"listen", strcmp(listen, service->listen) != 0},
        {"web", strcmp(web, service->web_address) != 0},
        {"data_dir", strcmp(config->data_dir, service->site->data_dir) != 0},
        {"threads", config->threads != service->threads},
        /* NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): the padding is zeros in both */
        {"[vault]", memcmp(&config->vault, &service->vault, sizeof config->vault) != 0},
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (settings[i].changed)
            log_warning("the change to %s takes a restart", settings[i].name);
}

static void reload(struct service *service)
{
    bool had_vault = service->site->vault != NULL;
    struct config *config;
    struct error error;

    notify_reloading();
    int result = config_load(service->options, &config, &error);
    if (result == 0)
        result = site_reload(service->site, config, &error);
    if (result < 0) {
        log_error("%s", error.text);
        log_error("reload refused; the former configuration stays");
        notify_manager("READY=1\nSTATUS=Serving; the latest configuration was refused");
        return;
    }
    if (!had_vault)
        memcpy(&service->vault, &config->vault, sizeof service->vault);
    log_set_threshold(config->log_level);
    log_warnings(config);
    warn_of_restart(service, config);
    log_info("reload done");
    notify_manager("READY=1\nSTATUS=Serving");
}

static void run_until_stopped(struct service *service, const sigset_t *signals)
{
    int number = 0;

    print_greeting(service);
    notify_manager("READY=1\nSTATUS=Serving");
    while (sigwait(signals, &number) == 0 && number == SIGHUP)
        reload(service);
    notify_manager("STOPPING=1");
    log_info("stopping");
}

int serve(const struct config_options *options, struct error *error)
{
    struct service service = {options};
    sigset_t signals;

    /* Each of these two becomes an error of the call that caused it. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    raise_descriptor_limit();

    int result = start(&service, error);
    if (result == 0)
        run_until_stopped(&service, &signals);

    if (service.site)
        site_interrupt(service.site);
    web_close(service.web);
    control_socket_close(service.control);
    if (site_close(service.site) < 0 && result == 0)
        result = failure(error, EIO, "buffered data could not be written to its cartridge");
    log_stop_printer();
    return result;
}
