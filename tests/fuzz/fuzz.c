/* The program's entry points, and the world that inputs are kept within. */
#include "tests/fuzz/fuzz.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <signal.h>
#include <stdio.h>

#include "base/crc32c.h"
#include "base/file.h"
#include "base/log.h"

#define PART_MARK "\xfe|~\xfe"

enum {
    SEED_ROOM = 32 << 10,
    FILE_SIZE_MOST = 4 << 20,
};

int LLVMFuzzerInitialize(const int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length);

static const struct harness *const harnesses[] = {
    &iscsi_harness,   &drive_harness, &adc_harness,       &changer_harness, &config_harness,
    &control_harness, &http_harness,  &cartridge_harness, &state_harness,   &vault_harness,
    &simh_harness,    &aws_harness,   &tgt_harness,       &mhvtl_harness,
};

static const struct harness *chosen;
static char scratch[PATH_MAX];
static const char *corpus;
static uint8_t seed_bytes[SEED_ROOM];

struct error fuzz_error;
struct writer seed = {seed_bytes, sizeof seed_bytes};

/*
 * In place of base/crc32c.c. With every checksum 0, a mutation leaves them all correct and reaches
 * the parser behind them, while one that hits a checksum still counts as damage.
 */
uint32_t crc32c(uint32_t crc, const void *data, size_t length)
{
    const volatile uint8_t *bytes = data;

    /* AddressSanitizer is to see the range all the same. */
    if (length > 0)
        (void)(bytes[0] + bytes[length - 1]);
    return crc;
}

/* In place of the resolver, so that no input causes a look-up. It knows IPv6 numbers alone. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
int getaddrinfo(const char *host, const char *service, const struct addrinfo *hints,
                struct addrinfo **found)
{
    static struct sockaddr_in6 address = {.sin6_family = AF_INET6};
    static struct addrinfo answer = {
        .ai_family = AF_INET6, .ai_addrlen = sizeof address, .ai_addr = (void *)&address};

    (void)service;
    (void)hints;
    *found = &answer;
    return inet_pton(AF_INET6, host, &address.sin6_addr) == 1 ? 0 : EAI_NONAME;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): likewise */
void freeaddrinfo(struct addrinfo *found)
{
    (void)found;
}

void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: broken invariant: %s\nlast error: %s\n", file, line, condition,
            fuzz_error.text);
    abort();
}

bool check_explained(int result)
{
    require(result >= 0 || fuzz_error.text[0]);
    return result >= 0;
}

const uint8_t *take_rest(struct reader *input, size_t *length)
{
    *length = reader_left(input);
    return take_span(input, *length);
}

bool take_part(struct reader *input, struct reader *part)
{
    size_t left = reader_left(input);
    const uint8_t *start = input->data + input->at;
    const uint8_t *mark = memmem(start, left, LITERAL(PART_MARK));

    *part = (struct reader){start, mark ? (size_t)(mark - start) : left};
    input->at += part->length + (mark ? strlen(PART_MARK) : 0);
    return left > 0;
}

static void write_file(const char *path, const void *data, size_t length)
{
    int fd = system_file_ops.open(path, O_WRONLY | O_CREAT | O_TRUNC);
    require(fd >= 0 && file_write_at(fd, data, length, 0) == 0);
    file_close(fd);
}

void seed_next_part(void)
{
    put_bytes(&seed, LITERAL(PART_MARK));
}

void seed_end(void)
{
    static unsigned number;
    char path[PATH_MAX];

    require(seed.length <= seed.room);
    require(text_format(path, sizeof path, "%s/seed-%u", corpus, ++number));
    write_file(path, seed.data, seed.length);
    seed.length = 0;
}

void seed_text(const char *text)
{
    put_bytes(&seed, text, strlen(text));
    seed_end();
}

const char *scratch_directory(void)
{
    return scratch;
}

const char *scratch_path(const char *name)
{
    static char path[PATH_MAX];
    require(path_join(path, scratch, name) == 0);
    return path;
}

void scratch_empty(void)
{
    directory_remove_all(scratch);
    require(directory_make(scratch) == 0);
}

void scratch_write(const char *name, const void *data, size_t length)
{
    char parent[PATH_MAX];

    text_copy(parent, sizeof parent, scratch_path(name));
    *strrchr(parent, '/') = '\0';
    require(directory_make_all(parent) == 0);
    write_file(scratch_path(name), data, length);
}

static int count_entry(void *count, const char *name)
{
    (void)name;
    ++*(size_t *)count;
    return 0;
}

size_t count_entries(const char *directory)
{
    size_t count = 0;
    require(directory_each(directory, count_entry, &count) == 0);
    return count;
}

static int confined_open(const char *path, int flags)
{
    require(!strncmp(path, scratch, strlen(scratch)) && !strstr(path, "/../"));
    return system_file_ops.open(path, flags);
}

static ssize_t bounded_write(int fd, const struct iovec *pieces, int count, uint64_t offset)
{
    return offset > FILE_SIZE_MOST ? -ENOSPC : system_file_ops.write_at(fd, pieces, count, offset);
}

static int skip_sync(int fd)
{
    (void)fd;
    return 0;
}

static int skip_directory_sync(const char *path)
{
    (void)path;
    return 0;
}

static void confine_files(void)
{
    static struct file_ops ops;

    ops = system_file_ops;
    ops.open = confined_open;
    ops.write_at = bounded_write;
    ops.sync = skip_sync;
    ops.sync_directory = skip_directory_sync;
    file_set_ops(&ops);
}

int LLVMFuzzerInitialize(const int *count, char ***arguments)
{
    const char *name = getenv("FUZZ_HARNESS"), *parent = getenv("FUZZ_SCRATCH");

    (void)count;
    (void)arguments;
    for (size_t i = 0; i < COUNT_OF(harnesses); i++) {
        if (!name)
            puts(harnesses[i]->name);
        else if (!strcmp(name, harnesses[i]->name))
            chosen = harnesses[i];
    }
    if (!name)
        exit(0);
    if (!chosen || !parent || path_join(scratch, parent, "data") < 0) {
        fprintf(stderr, "There is no harness '%s', or no FUZZ_SCRATCH; see tests/fuzz/run.\n",
                name);
        exit(2);
    }

    signal(SIGPIPE, SIG_IGN);
    log_set_threshold(getenv("TEST_LOG") ? LOG_LEVEL_INFO : LOG_LEVEL_SILENT);
    confine_files();
    scratch_empty();
    corpus = getenv("FUZZ_CORPUS");
    if (corpus)
        chosen->sow();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length)
{
    chosen->run(&(struct reader){data, length});
    return 0;
}
