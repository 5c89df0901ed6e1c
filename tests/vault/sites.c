#include "tests/vault/sites.h"

#include <netinet/in.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/text.h"
#include "base/thread.h"

enum {
    BLOCK_LENGTH = 1500,
    SEGMENT_SIZE = 2000,
    LISTING_SIZE = 64 << 10,
    MOMENTS_MAX = 6000,
};

struct vault_settings settings_for_port(uint16_t port)
{
    struct vault_settings settings = {.bucket = "tapes",
                                      .access_key = "AKIAOFTHETEST",
                                      .secret_key = "s3cr3t+k3y",
                                      .attempts = 1};
    text_format(settings.endpoint, sizeof settings.endpoint, "http://127.0.0.1:%u", port);
    return settings;
}

static void close_site(void *argument)
{
    struct site *site = argument;
    vault_close(site->vault);
    catalogue_close(site->catalogue);
    site->vault = NULL;
    site->catalogue = NULL;
}

void site_reopen(struct site *site)
{
    close_site(site);
    expect_success(catalogue_open(site->directory, &site->catalogue, &test_error));
    expect_success(
        vault_open(&site->settings, site->catalogue, site->directory, &site->vault, &test_error));
}

struct site *site_open(const char *name, struct vault_settings settings)
{
    struct site *site = test_alloc(sizeof *site);
    *site = (struct site){test_path(name), settings};
    site_reopen(site);
    at_test_end(close_site, site);
    return site;
}

void site_create(struct site *site)
{
    struct cartridge_spec spec = {TAPE, "main", MEDIUM_LTO8, .segment_size = SEGMENT_SIZE};
    expect_success(catalogue_create(site->catalogue, &spec, &test_error));
}

struct cartridge *site_take(struct site *site)
{
    struct cartridge *cartridge;
    expect_success(catalogue_acquire(site->catalogue, TAPE, USE_DRIVE, &cartridge, &test_error));
    return cartridge;
}

void site_release(struct site *site, struct cartridge *cartridge)
{
    expect_success(catalogue_release(site->catalogue, cartridge, &test_error));
}

void site_write(struct site *site, struct content *content, size_t from, size_t count)
{
    static uint64_t seed;
    if (!catalogue_find(site->catalogue, TAPE, NULL))
        site_create(site);
    struct cartridge *cartridge = site_take(site);
    expect_success(cartridge_truncate(cartridge, 0, from, &test_error));
    for (content->count = from; content->count < from + count; content->count++) {
        content->samples[content->count] = (struct sample){BLOCK_LENGTH, ++seed};
        ensure(tape_append(cartridge, 0, &content->samples[content->count], 1) == 0);
    }
    site_release(site, cartridge);
}

void expect_content(struct site *site, const struct content *content)
{
    struct cartridge *cartridge = site_take(site);
    ck_assert_uint_eq(tape_compare(cartridge, 0, content->samples, content->count), 0);
    site_release(site, cartridge);
}

struct cartridge_summary site_summary(struct site *site)
{
    struct cartridge_summary summary;
    ck_assert(catalogue_find(site->catalogue, TAPE, &summary));
    return summary;
}

int site_move(struct site *site,
              int (*move)(struct vault *, const struct vault_request *, struct vault_outcome *,
                          struct error *),
              struct vault_request request)
{
    return move(site->vault, &request, &site->outcome, &test_error);
}

static int note_entry(void *text, const struct vault_entry *entry)
{
    ensure(
        text_append(text, LISTING_SIZE, "%s=%s;", entry->barcode, vault_state_name(entry->state)));
    return 0;
}

const char *site_list(struct site *site)
{
    char *text = test_alloc(LISTING_SIZE);
    return vault_list(site->vault, note_entry, text, NULL, &test_error) < 0 ? NULL : text;
}

int bind_loopback(uint16_t *port)
{
    struct sockaddr_in address = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(fd, (struct sockaddr *)&address, length), 0);
    ck_assert_int_eq(getsockname(fd, (struct sockaddr *)&address, &length), 0);
    *port = ntohs(address.sin_port);
    return fd;
}

void await_moment(const char *file, int line, unsigned waited, const char *condition)
{
    if (waited == MOMENTS_MAX)
        fail_at(file, line, "%s never came to hold", condition);
    thread_sleep(10 * MILLISECOND);
}
