#include "tests/vault/depots.h"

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

static void close_depot(void *argument)
{
    struct depot *depot = argument;
    vault_close(depot->vault);
    catalogue_close(depot->catalogue);
    depot->vault = NULL;
    depot->catalogue = NULL;
}

void depot_reopen(struct depot *depot)
{
    close_depot(depot);
    expect_success(catalogue_open(depot->directory, &depot->catalogue, &test_error));
    expect_success(vault_open(&depot->settings, depot->catalogue, depot->directory, &depot->vault,
                              &test_error));
}

struct depot *depot_open(const char *name, struct vault_settings settings)
{
    struct depot *depot = test_alloc(sizeof *depot);
    *depot = (struct depot){test_path(name), settings};
    depot_reopen(depot);
    at_test_end(close_depot, depot);
    return depot;
}

void depot_create(struct depot *depot)
{
    struct cartridge_spec spec = {TAPE, "main", MEDIUM_LTO8, .segment_size = SEGMENT_SIZE};
    expect_success(catalogue_create(depot->catalogue, &spec, &test_error));
}

struct cartridge *depot_take(struct depot *depot)
{
    struct cartridge *cartridge;
    expect_success(catalogue_acquire(depot->catalogue, TAPE, USE_DRIVE, &cartridge, &test_error));
    return cartridge;
}

void depot_release(struct depot *depot, struct cartridge *cartridge)
{
    expect_success(catalogue_release(depot->catalogue, cartridge, &test_error));
}

void depot_write(struct depot *depot, struct content *content, size_t from, size_t count)
{
    static uint64_t seed;
    if (!catalogue_find(depot->catalogue, TAPE, NULL))
        depot_create(depot);
    struct cartridge *cartridge = depot_take(depot);
    expect_success(cartridge_truncate(cartridge, 0, from, &test_error));
    for (content->count = from; content->count < from + count; content->count++) {
        content->samples[content->count] = (struct sample){BLOCK_LENGTH, ++seed};
        ensure(tape_append(cartridge, 0, &content->samples[content->count], 1) == 0);
    }
    depot_release(depot, cartridge);
}

void expect_content(struct depot *depot, const struct content *content)
{
    struct cartridge *cartridge = depot_take(depot);
    ck_assert_uint_eq(tape_compare(cartridge, 0, content->samples, content->count), 0);
    depot_release(depot, cartridge);
}

struct cartridge_summary depot_summary(struct depot *depot)
{
    struct cartridge_summary summary;
    ck_assert(catalogue_find(depot->catalogue, TAPE, &summary));
    return summary;
}

int depot_move(struct depot *depot,
               int (*move)(struct vault *, const struct vault_request *, struct vault_outcome *,
                           struct error *),
               struct vault_request request)
{
    return move(depot->vault, &request, &depot->outcome, &test_error);
}

static int note_entry(void *text, const struct vault_entry *entry)
{
    ensure(
        text_append(text, LISTING_SIZE, "%s=%s;", entry->barcode, vault_state_name(entry->state)));
    return 0;
}

const char *depot_list(struct depot *depot)
{
    char *text = test_alloc(LISTING_SIZE);
    return vault_list(depot->vault, note_entry, text, NULL, &test_error) < 0 ? NULL : text;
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
