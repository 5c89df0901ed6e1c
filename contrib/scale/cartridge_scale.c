/* Measures a huge cartridge and a huge catalogue, at a tenth of the size and at the full size. */
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/prng.h"
#include "base/text.h"
#include "media/catalogue.h"

enum {
    FULL_FILES = 100000,
    BLOCKS_A_FILE = 200,
    SMALL_BLOCK = 100,
    FULL_CARTRIDGES = 10000,
    LOOKUPS = 1000,
    COLD_LOOKUPS = 20,
    STREAM_BLOCK = 256 << 10,
    STREAM_BATCH = 16,
    STREAM_BATCHES = 512,
};

static char root[PATH_MAX], work[PATH_MAX];
static struct error error;
static uint8_t data[STREAM_BATCH][STREAM_BLOCK];
static unsigned divisor;

static void check(int64_t result)
{
    if (result >= 0)
        return;
    fprintf(stderr, "cartridge-scale: %s\n", error.text[0] ? error.text : strerror((int)-result));
    exit(1);
}

static void report(const char *what, double value, const char *unit)
{
    printf("  %-52s %9.2f %s\n", what, value, unit);
}

static void report_time(const char *what, uint64_t duration)
{
    report(what, (double)duration / MILLISECOND, "ms");
}

static double heap_kib(void)
{
    char status[4096] = "";
    int fd = file_open("/proc/self/status", O_RDONLY);
    check(fd);
    check(file_read_at(fd, status, sizeof status - 1, 0));
    file_close(fd);
    const char *line = strstr(status, "RssAnon:");
    return line ? strtod(line + strlen("RssAnon:"), NULL) : 0;
}

/* Each phase gets a process of its own, so that its memory is its own and it can be killed. */
static void run_apart(void (*phase)(void))
{
    fflush(stdout);
    pid_t child = fork();
    if (child == 0) {
        phase();
        exit(0);
    }
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) < 0 ||
        !(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL))) {
        directory_remove_all(root);
        exit(1);
    }
}

static struct cartridge *make_cartridge(void)
{
    struct cartridge *cartridge = NULL;
    check(cartridge_create(work, &(struct cartridge_spec){"SCALE1L8", NULL, MEDIUM_LTO8}, &error));
    check(cartridge_open(work, &cartridge, &error));
    return cartridge;
}

static struct record make_block(uint8_t *bytes, uint32_t length)
{
    struct record record = {RECORD_BLOCK, .length = length, .stored_length = length, .data = bytes};
    record_seal(&record);
    return record;
}

static void fill_and_die(void)
{
    struct cartridge *cartridge = make_cartridge();
    struct record records[BLOCKS_A_FILE + 1] = {[BLOCKS_A_FILE] = {RECORD_FILEMARK}};
    for (size_t i = 0; i < BLOCKS_A_FILE; i++)
        records[i] = make_block(data[0] + i, SMALL_BLOCK);
    for (unsigned i = 0; i < FULL_FILES / divisor; i++)
        check(cartridge_append(cartridge, 0, records, COUNT_OF(records), &error));
    check(cartridge_sync(cartridge, &error));
    for (unsigned i = 0; i < FULL_FILES / 100; i++)
        check(cartridge_append(cartridge, 0, records, COUNT_OF(records), &error));
    raise(SIGKILL);
}

/* Drops a file, or a directory's files, from the page cache, and adds up their sizes. */
static int64_t drop_cached(const char *path);

struct dropping {
    const char *directory;
    int64_t size;
};

static int drop_entry(void *context, const char *name)
{
    struct dropping *dropping = context;
    char path[PATH_MAX];
    check(path_join(path, dropping->directory, name));
    dropping->size += drop_cached(path);
    return 0;
}

static int64_t drop_cached(const char *path)
{
    struct dropping dropping = {path, 0};
    if (directory_each(path, drop_entry, &dropping) == 0)
        return dropping.size;
    int fd = file_open(path, O_RDONLY);
    check(fd);
    int64_t size = file_size(fd);
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    file_close(fd);
    return size;
}

static uint64_t slowest_lookup(struct cartridge *cartridge, bool by_filemark, bool is_cold)
{
    uint64_t seed = by_filemark, slowest = 0;
    for (int i = 0; i < (is_cold ? COLD_LOOKUPS : LOOKUPS); i++) {
        uint64_t file = prng_below(&seed, FULL_FILES / divisor);
        uint64_t object = file * (BLOCKS_A_FILE + 1) + BLOCKS_A_FILE;
        if (is_cold)
            drop_cached(work);
        struct cartridge_position at = {0};
        uint64_t start = clock_now();
        check(by_filemark ? cartridge_locate_filemark(cartridge, 0, file, &at, &error)
                          : cartridge_locate(cartridge, 0, object, &at, &error));
        uint64_t took = clock_now() - start;
        slowest = MAX(slowest, took);
        if (at.object != object || at.filemarks != file)
            check(failure(&error, 1, "filemark %" PRIu64 " is not where it was written", file));
    }
    return slowest;
}

static void measure_cartridge(void)
{
    struct cartridge *cartridge = NULL;
    struct cartridge_position end;
    drop_cached(work);
    double heap = heap_kib();
    uint64_t start = clock_now();
    check(cartridge_open(work, &cartridge, &error));
    report_time("mount after a kill, cold", clock_now() - start);
    start = clock_now();
    check(cartridge_locate(cartridge, 0, cartridge_end(cartridge, 0).object, &end, &error));
    report_time("end of data", clock_now() - start);
    report_time("locate a block, cold, slowest of 20", slowest_lookup(cartridge, false, true));
    report_time("locate a filemark, cold, slowest of 20", slowest_lookup(cartridge, true, true));
    report_time("locate a block, slowest of 1000", slowest_lookup(cartridge, false, false));
    report_time("locate a filemark, slowest of 1000", slowest_lookup(cartridge, true, false));
    start = clock_now();
    check(cartridge_append_filemarks(cartridge, 0, 1, &error));
    check(cartridge_sync(cartridge, &error));
    report_time("first filemark after the kill, synced", clock_now() - start);
    report("memory", heap_kib() - heap, "KiB");
    check(cartridge_close(cartridge, &error));

    double blocks = (double)(end.object - end.filemarks);
    report("overhead a block", (double)drop_cached(work) / blocks - SMALL_BLOCK, "bytes");
}

static void fill_catalogue(void)
{
    struct catalogue *catalogue = NULL;
    check(catalogue_open(work, &catalogue, &error));
    uint64_t start = clock_now();
    for (unsigned i = 0; i < FULL_CARTRIDGES / divisor; i++) {
        char barcode[BARCODE_MAX + 1];
        text_format(barcode, sizeof barcode, "%06uL8", i);
        check(catalogue_create(catalogue, &(struct cartridge_spec){barcode, "main", MEDIUM_LTO8},
                               &error));
    }
    report_time("create one, on average", (clock_now() - start) * divisor / FULL_CARTRIDGES);
    catalogue_close(catalogue);
}

static void measure_catalogue(void)
{
    double heap = heap_kib();
    for (int is_cold = 0; is_cold < 2; is_cold++) {
        struct catalogue *catalogue = NULL;
        if (is_cold)
            drop_cached(work);
        uint64_t start = clock_now();
        check(catalogue_open(work, &catalogue, &error));
        report_time(is_cold ? "open, cold" : "open", clock_now() - start);
        if (!is_cold)
            report("memory", heap_kib() - heap, "KiB");
        catalogue_close(catalogue);
    }
}

static void report_rate(const char *what, uint64_t start)
{
    report(what, (double)sizeof data * STREAM_BATCHES * 1000 / (double)(clock_now() - start),
           "MB/s");
}

static void write_plain_file(void)
{
    char path[PATH_MAX];
    check(path_join(path, work, "plain"));
    uint64_t start = clock_now();
    int fd = file_open(path, O_WRONLY | O_CREAT);
    check(fd);
    for (uint64_t i = 0; i < STREAM_BATCHES; i++)
        check(file_write_at(fd, data, sizeof data, i * sizeof data));
    check(file_sync(fd));
    report_rate("write and sync a plain file", start);
    file_close(fd);
}

static void stream(void)
{
    static uint8_t packed[STREAM_BLOCK];
    struct codec_context *codecs = codec_context_new();
    struct cartridge *cartridge = make_cartridge();
    struct record records[STREAM_BATCH];
    uint64_t start = clock_now();
    for (int batch = 0; batch < STREAM_BATCHES; batch++) {
        for (size_t i = 0; i < STREAM_BATCH; i++) {
            check(codec_compress(codecs, CODEC_LZ4, data[i], STREAM_BLOCK, packed));
            records[i] = make_block(data[i], STREAM_BLOCK);
        }
        check(cartridge_append(cartridge, 0, records, STREAM_BATCH, &error));
    }
    check(cartridge_sync(cartridge, &error));
    report_rate("write and sync a cartridge", start);

    struct record_run run = {data[0], sizeof data, records, STREAM_BATCH, .count = 1};
    start = clock_now();
    for (uint64_t object = 0; run.count > 0; object += run.count)
        check(cartridge_read(cartridge, 0, object, &run, &error));
    report_rate("read it", start);
    check(cartridge_close(cartridge, &error));
    codec_context_free(codecs);
}

static void run_afresh(void (*first)(void), void (*second)(void))
{
    check(directory_make(work));
    run_apart(first);
    if (second)
        run_apart(second);
    check(directory_remove_all(work));
    check(directory_sync(root));
}

int main(int count, char **arguments)
{
    if (count != 2) {
        fprintf(stderr, "usage: cartridge-scale DIRECTORY    (it needs 4 GB there for a while)\n");
        return 2;
    }
    check(path_join(root, arguments[1], "tapeyard-scale-XXXXXX"));
    if (!mkdtemp(root)) {
        perror(root);
        return 1;
    }
    check(path_join(work, root, "work"));
    uint64_t seed = 1;
    for (size_t i = 0; i < STREAM_BATCH; i++)
        for (size_t at = 0; at < STREAM_BLOCK; at++)
            data[i][at] = (uint8_t)prng_next(&seed);

    for (divisor = 10; divisor > 0; divisor /= 10) {
        printf("A cartridge of %u blocks and %u filemarks\n", FULL_FILES / divisor * BLOCKS_A_FILE,
               FULL_FILES / divisor);
        run_afresh(fill_and_die, measure_cartridge);
        printf("A catalogue of %u cartridges\n", FULL_CARTRIDGES / divisor);
        run_afresh(fill_catalogue, measure_catalogue);
    }
    printf("2 GiB of random data in blocks of 256 KiB, on one thread\n");
    run_afresh(write_plain_file, NULL);
    run_afresh(stream, NULL);
    check(directory_remove_all(root));
    return 0;
}
