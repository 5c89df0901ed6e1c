/* Streams blocks to tape drives and back, and says how fast. docs/performance.md has the method. */
#include <getopt.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "base/prng.h"
#include "base/text.h"
#include "base/thread.h"
#include "contrib/bench/bare_target.h"
#include "contrib/bench/client.h"
#include "contrib/bench/link.h"
#include "media/codec.h"

static const char usage[] =
    "Usage: tapebench [OPTION...] stream PORTAL TARGET LUN   a drive with a cartridge in it\n"
    "       tapebench [OPTION...] bare DIRECTORY             the bare target, with its file there\n"
    "       tapebench [OPTION...] compress                   LZ4 on one thread, with no target\n"
    "       tapebench move PORTAL TARGET LUN FROM TO         has a changer move a cartridge\n"
    "Prints MB/s writing and reading, then the target's processor seconds per GB for each.\n"
    "Streaming overwrites the cartridge.\n"
    "  --block BYTES   the length of each block (262144)\n"
    "  --mib N         how much to write to each drive (320)\n"
    "  --drives N      so many at once, from LUN up\n"
    "  --corpus FILE   its first 32 MiB in place of random data\n"
    "  --process PID   the target's, for its processor time\n"
    "  --encrypt       has the drive encrypt\n"
    "  --socket        a plain socket in place of libiscsi\n"
    "  --digests       the same, with header and data digests\n"
    "  --no-read       writes only";

#define CORPUS_SIZE (32 * MIB)

enum {
    DRIVES_MAX = 64,
    IDLE_TRIES = 100,
    READY_TRIES = 10,
    /* Each block is compared this far, and one in so many in full. */
    COMPARED = 64,
};

static struct {
    uint64_t block_length, blocks, drives;
    pid_t process;
    bool encrypts, on_socket, digests, skips_reading;
    uint8_t corpus[CORPUS_SIZE];
} plan;

void give_up(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("tapebench: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(1);
}

static uint8_t *corpus_block(uint64_t number)
{
    return plan.corpus + number % (CORPUS_SIZE / plan.block_length) * plan.block_length;
}

static void demand(struct client *client, const struct request *request)
{
    if (!client->run(client, request))
        give_up("the command with opcode %02Xh failed", request->cdb[0]);
}

static void run_tape_command(struct client *client, uint8_t opcode, size_t count, uint8_t *data)
{
    struct request request = {{opcode}, data, data ? count : 0, opcode == WRITE};
    store_be(request.cdb + 2, 3, count);
    demand(client, &request);
}

/* Set Data Encryption, for this host alone: encrypt and decrypt with algorithm 1, and a key. */
static void set_key(struct client *client)
{
    uint8_t page[20 + 32] = {0, 0x10, 0, 48, 0x20, 0, 2, 2, 1, [19] = 32, 'k', 'e', 'y'};
    demand(client,
           &(struct request){
               {SECURITY_PROTOCOL_OUT, 0x20, 0, 0x10, [9] = sizeof page}, page, sizeof page, true});
}

static struct client *log_in(const char *portal, const char *target, unsigned lun)
{
    char name[64];
    text_format(name, sizeof name, "iqn.2026-12.test:bench-%d-%u", getpid(), lun);
    struct client_settings settings = {portal, target, name, lun, plan.digests};
    struct client *client = (plan.on_socket ? socket_client_new : library_client_new)(&settings);
    for (unsigned tries = 0; !client->run(client, &(struct request){{TEST_UNIT_READY}}); tries++)
        if (tries == READY_TRIES)
            give_up("LUN %u of %s is not ready", lun, target);
    return client;
}

/* Whatever the cartridge held is erased here, off the clock. */
static void prepare(struct client *client)
{
    run_tape_command(client, REWIND, 0, NULL);
    run_tape_command(client, WRITE_FILEMARKS, 1, NULL);
    run_tape_command(client, REWIND, 0, NULL);
    if (plan.encrypts)
        set_key(client);
}

static void *write_blocks(void *client)
{
    for (uint64_t i = 0; i < plan.blocks; i++)
        run_tape_command(client, WRITE, plan.block_length, corpus_block(i));
    run_tape_command(client, WRITE_FILEMARKS, 1, NULL);
    return NULL;
}

static void *read_blocks(void *client)
{
    uint8_t *block = malloc(plan.block_length);
    if (!block)
        give_up("out of memory");
    for (uint64_t i = 0; i < plan.blocks; i++) {
        run_tape_command(client, READ, plan.block_length, block);
        size_t length = i % COMPARED ? MIN(COMPARED, plan.block_length) : plan.block_length;
        if (memcmp(block, corpus_block(i), length) != 0)
            give_up("a block came back changed");
    }
    free(block);
    return NULL;
}

struct figures {
    double megabytes_per_second, seconds_per_gigabyte;
};

static uint64_t processor_time(void)
{
    clockid_t clock;
    return plan.process && clock_getcpuclockid(plan.process, &clock) == 0 ? clock_read(clock) : 0;
}

/* A target may go on freeing what was erased after it has answered. */
static void await_idle_target(void)
{
    for (unsigned tries = 0; tries < IDLE_TRIES; tries++) {
        uint64_t before = processor_time();
        thread_sleep(20 * MILLISECOND);
        if (processor_time() - before < MILLISECOND)
            return;
    }
}

static struct figures time_all(struct client **clients, void *(*work)(void *))
{
    pthread_t threads[DRIVES_MAX] = {0};
    uint64_t drives = plan.drives, busy = processor_time(), start = clock_now();
    for (size_t i = 1; i < drives; i++)
        if (pthread_create(&threads[i], NULL, work, clients[i]) != 0)
            give_up("cannot start a thread");
    work(clients[0]);
    for (size_t i = 1; i < drives; i++)
        pthread_join(threads[i], NULL);

    double bytes = (double)(drives * plan.blocks * plan.block_length);
    return (struct figures){1e3 * bytes / (double)(clock_now() - start),
                            (double)(processor_time() - busy) / bytes};
}

static void stream(const char *portal, const char *target, unsigned first_lun)
{
    struct client *clients[DRIVES_MAX] = {0};
    uint64_t drives = plan.drives;
    for (unsigned i = 0; i < drives; i++)
        prepare(clients[i] = log_in(portal, target, first_lun + i));
    await_idle_target();
    struct figures writing = time_all(clients, write_blocks), reading = {0};
    for (size_t i = 0; i < drives; i++)
        run_tape_command(clients[i], REWIND, 0, NULL);
    if (!plan.skips_reading)
        reading = time_all(clients, read_blocks);
    for (size_t i = 0; i < drives; i++)
        clients[i]->end(clients[i]);
    printf("%.0f %.0f %.3f %.3f\n", writing.megabytes_per_second, reading.megabytes_per_second,
           writing.seconds_per_gigabyte, reading.seconds_per_gigabyte);
}

static void stream_to_bare_target(const char *directory)
{
    uint16_t port;
    char portal[32];
    plan.drives = 1;
    plan.process = bare_target_start(directory, plan.block_length, &port);
    text_format(portal, sizeof portal, "127.0.0.1:%u", port);
    stream(portal, "iqn.2026-12.test:bare", 0);
    waitpid(plan.process, NULL, 0);
}

static void *compress_blocks(void *unused)
{
    struct codec_context *context = codec_context_new();
    uint8_t *packed = malloc(plan.block_length);
    for (uint64_t i = 0; i < plan.blocks; i++)
        if (!context || !packed ||
            codec_compress(context, CODEC_LZ4, corpus_block(i), plan.block_length, packed) < 0)
            give_up("out of memory");
    free(packed);
    codec_context_free(context);
    return unused;
}

static void compress(void)
{
    plan.drives = 1;
    plan.process = getpid();
    struct figures figures = time_all((struct client *[]){NULL}, compress_blocks);
    printf("%.0f 0 %.3f 0\n", figures.megabytes_per_second, figures.seconds_per_gigabyte);
}

static uint64_t number(const char *text, uint64_t least, uint64_t most)
{
    uint64_t value;
    if (!parse_number(text, 10, most, &value) || value < least)
        give_up("%s is not a number from %zu to %zu", text, (size_t)least, (size_t)most);
    return value;
}

static void move(char **words)
{
    struct client *client = log_in(words[0], words[1], number(words[2], 0, UINT8_MAX));
    struct request request = {{MOVE_MEDIUM}};
    store_be(request.cdb + 4, 2, number(words[3], 0, UINT16_MAX));
    store_be(request.cdb + 6, 2, number(words[4], 0, UINT16_MAX));
    demand(client, &request);
    client->end(client);
}

static void fill_corpus(const char *path)
{
    uint64_t seed = clock_now();
    for (size_t at = 0; !path && at < CORPUS_SIZE; at += sizeof seed)
        store_le(plan.corpus + at, sizeof seed, prng_next(&seed));
    if (!path)
        return;
    FILE *file = fopen(path, "rb");
    if (!file || fread(plan.corpus, 1, CORPUS_SIZE, file) != CORPUS_SIZE)
        give_up("cannot read 32 MiB from %s", path);
    fclose(file);
}

static _Noreturn void refuse_call(void)
{
    fprintf(stderr, "%s\n", usage);
    exit(2);
}

static void read_options(int count, char **words)
{
    static const struct option options[] = {{"block", 1, NULL, 'b'},   {"mib", 1, NULL, 'm'},
                                            {"drives", 1, NULL, 'n'},  {"corpus", 1, NULL, 'c'},
                                            {"process", 1, NULL, 'p'}, {"encrypt", 0, NULL, 'e'},
                                            {"socket", 0, NULL, 's'},  {"digests", 0, NULL, 'd'},
                                            {"no-read", 0, NULL, 'w'}, {0}};
    const char *corpus = NULL;
    uint64_t mebibytes = 320;
    plan.block_length = 256 * KIB;
    plan.drives = 1;
    for (int option; (option = getopt_long(count, words, "", options, NULL)) != -1;) {
        if (option == 'b')
            plan.block_length = number(optarg, 1, 16 * MIB - 1);
        else if (option == 'm')
            mebibytes = number(optarg, 1, UINT32_MAX);
        else if (option == 'n')
            plan.drives = number(optarg, 1, DRIVES_MAX);
        else if (option == 'p')
            plan.process = (pid_t)number(optarg, 1, INT32_MAX);
        else if (option == 'c')
            corpus = optarg;
        else if (option == '?')
            refuse_call();
        plan.encrypts |= option == 'e';
        plan.on_socket |= option == 's' || option == 'd';
        plan.digests |= option == 'd';
        plan.skips_reading |= option == 'w';
    }
    plan.blocks = howmany(mebibytes * MIB, plan.block_length);
    fill_corpus(corpus);
}

int main(int count, char **words)
{
    read_options(count, words);
    count -= optind;
    words += optind;
    if (count == 4 && !strcmp(words[0], "stream"))
        stream(words[1], words[2], number(words[3], 0, UINT8_MAX));
    else if (count == 2 && !strcmp(words[0], "bare"))
        stream_to_bare_target(words[1]);
    else if (count == 1 && !strcmp(words[0], "compress"))
        compress();
    else if (count == 6 && !strcmp(words[0], "move"))
        move(words + 1);
    else
        refuse_call();
    return 0;
}
