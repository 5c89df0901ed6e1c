#include "tests/vault/yards.h"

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

static void close_yard(void *argument)
{
    struct yard *yard = argument;
    vault_close(yard->vault);
    catalogue_close(yard->catalogue);
    yard->vault = NULL;
    yard->catalogue = NULL;
}

void yard_reopen(struct yard *yard)
{
    close_yard(yard);
    expect_success(catalogue_open(yard->directory, &yard->catalogue, &test_error));
    expect_success(
        vault_open(&yard->settings, yard->catalogue, yard->directory, &yard->vault, &test_error));
}

struct yard *yard_open(const char *name, struct vault_settings settings)
{
    struct yard *yard = test_alloc(sizeof *yard);
    *yard = (struct yard){test_path(name), settings};
    yard_reopen(yard);
    at_test_end(close_yard, yard);
    return yard;
}

void yard_create(struct yard *yard)
{
    struct cartridge_spec spec = {TAPE, "main", MEDIUM_LTO8, .segment_size = SEGMENT_SIZE};
    expect_success(catalogue_create(yard->catalogue, &spec, &test_error));
}

struct cartridge *yard_take(struct yard *yard)
{
    struct cartridge *cartridge;
    expect_success(catalogue_acquire(yard->catalogue, TAPE, USE_DRIVE, &cartridge, &test_error));
    return cartridge;
}

void yard_release(struct yard *yard, struct cartridge *cartridge)
{
    expect_success(catalogue_release(yard->catalogue, cartridge, &test_error));
}

void yard_write(struct yard *yard, struct content *content, size_t from, size_t count)
{
    static uint64_t seed;
    if (!catalogue_find(yard->catalogue, TAPE, NULL))
        yard_create(yard);
    struct cartridge *cartridge = yard_take(yard);
    expect_success(cartridge_truncate(cartridge, 0, from, &test_error));
    for (content->count = from; content->count < from + count; content->count++) {
        content->samples[content->count] = (struct sample){BLOCK_LENGTH, ++seed};
        ensure(tape_append(cartridge, 0, &content->samples[content->count], 1) == 0);
    }
    yard_release(yard, cartridge);
}

void expect_content(struct yard *yard, const struct content *content)
{
    struct cartridge *cartridge = yard_take(yard);
    ck_assert_uint_eq(tape_compare(cartridge, 0, content->samples, content->count), 0);
    yard_release(yard, cartridge);
}

struct cartridge_summary yard_summary(struct yard *yard)
{
    struct cartridge_summary summary;
    ck_assert(catalogue_find(yard->catalogue, TAPE, &summary));
    return summary;
}

int yard_move(struct yard *yard,
              int (*move)(struct vault *, const struct vault_request *, struct vault_outcome *,
                          struct error *),
              struct vault_request request)
{
    return move(yard->vault, &request, &yard->outcome, &test_error);
}

static int note_entry(void *text, const struct vault_entry *entry)
{
    ensure(
        text_append(text, LISTING_SIZE, "%s=%s;", entry->barcode, vault_state_name(entry->state)));
    return 0;
}

const char *yard_list(struct yard *yard)
{
    char *text = test_alloc(LISTING_SIZE);
    return vault_list(yard->vault, note_entry, text, NULL, &test_error) < 0 ? NULL : text;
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
