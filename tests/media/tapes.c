#include "tests/media/tapes.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/prng.h"
#include "base/text.h"

enum {
    EXTENSION_LENGTH = 28,
    CONTENT_MAX = EXTENSION_LENGTH + SAMPLE_LENGTH_MAX,
};

struct cartridge *tape_make(const char *name, uint32_t segment_size)
{
    struct cartridge_spec spec = {"TY0001L8", "main", MEDIUM_LTO8, .segment_size = segment_size};
    ensure(directory_make(test_path(name)) == 0);
    ensure(cartridge_create(test_path(name), &spec, &test_error) == 0);
    return tape_open(name);
}

struct cartridge *tape_open(const char *name)
{
    char path[PATH_MAX];
    struct cartridge *cartridge = NULL;
    ensure(path_join(path, test_directory(), name) == 0);
    ensure(cartridge_open(path, &cartridge, &test_error) == 0);
    return cartridge;
}

void tape_close(struct cartridge *cartridge)
{
    ensure(cartridge_close(cartridge, &test_error) == 0);
}

struct cartridge *tape_reopen(struct cartridge *cartridge)
{
    char path[PATH_MAX];
    text_copy(path, sizeof path, cartridge_directory(cartridge));
    tape_close(cartridge);
    ensure(cartridge_open(path, &cartridge, &test_error) == 0);
    return cartridge;
}

struct cartridge_info tape_info(struct cartridge *cartridge)
{
    struct cartridge_info info;
    cartridge_get_info(cartridge, &info);
    return info;
}

static uint32_t extension_length(struct sample sample)
{
    return sample.length > 0 && sample.seed % 3 == 0 ? EXTENSION_LENGTH : 0;
}

uint32_t sample_size(struct sample sample)
{
    return 40 + extension_length(sample) + sample.length;
}

/* Data first, so that the extension does not lie where a record has it. */
static struct record make_record(struct sample sample, uint8_t content[CONTENT_MAX])
{
    if (sample.length == 0)
        return (struct record){.kind = RECORD_FILEMARK};
    struct record record = {
        .kind = RECORD_BLOCK,
        .cipher = extension_length(sample) ? CIPHER_AES_256_GCM : CIPHER_NONE,
        .length = sample.length,
        .stored_length = sample.length,
        .extension_length = extension_length(sample),
        .data = content,
        .extension = content + sample.length,
    };
    for (size_t at = 0; at < sample.length + record.extension_length; at++)
        content[at] = (uint8_t)prng_next(&sample.seed);
    record_seal(&record);
    return record;
}

int tape_append(struct cartridge *cartridge, unsigned partition, const struct sample *samples,
                size_t count)
{
    static uint8_t contents[SAMPLES_MAX][CONTENT_MAX];
    static struct record records[SAMPLES_MAX];
    ensure(count <= SAMPLES_MAX);
    for (size_t i = 0; i < count; i++)
        records[i] = make_record(samples[i], contents[i]);
    return cartridge_append(cartridge, partition, records, count, &test_error);
}

void draw_samples(struct sample *samples, size_t count, uint32_t longest, uint64_t *seed)
{
    for (size_t i = 0; i < count; i++) {
        samples[i].length = prng_below(seed, 5) ? 1 + (uint32_t)prng_below(seed, longest) : 0;
        samples[i].seed = prng_next(seed);
    }
}

static void compare_record(const struct record *record, struct sample sample)
{
    uint8_t content[CONTENT_MAX];
    struct record expected = make_record(sample, content);
    ensure(record->kind == expected.kind && record->cipher == expected.cipher &&
           record->codec == CODEC_NONE && record->size == sample_size(sample));
    ensure(record->length == sample.length && record->stored_length == sample.length &&
           record->extension_length == expected.extension_length);
    ensure(!memcmp(record->data, content, sample.length));
    ensure(!memcmp(record->extension, content + sample.length, record->extension_length));
}

static void compare_lookups(struct cartridge *cartridge, unsigned partition,
                            const struct sample *samples, size_t count)
{
    struct cartridge_position expected = {0}, found;
    for (size_t i = 0;; i++) {
        ensure(cartridge_locate(cartridge, partition, i, &found, &test_error) == 0);
        ensure(!memcmp(&found, &expected, sizeof found));
        if (i == count)
            break;
        if (samples[i].length == 0) {
            ensure(cartridge_locate_filemark(cartridge, partition, expected.filemarks, &found,
                                             &test_error) == 0);
            ensure(!memcmp(&found, &expected, sizeof found));
            expected.filemarks++;
        }
        expected.object++;
        expected.bytes += sample_size(samples[i]);
    }
    ensure(cartridge_locate(cartridge, partition, count + 1, &found, NULL) == -ERANGE);
    ensure(cartridge_locate_filemark(cartridge, partition, expected.filemarks, &found, NULL) ==
           -ERANGE);
}

uint64_t tape_compare(struct cartridge *cartridge, unsigned partition, const struct sample *samples,
                      size_t count)
{
    uint8_t buffer[2 * CONTENT_MAX];
    struct record records[7];
    struct record_run run = {buffer, sizeof buffer, records, COUNT_OF(records)};
    uint64_t object = 0, damaged = 0;
    ensure(cartridge_end(cartridge, partition).object == count);
    do {
        ensure(cartridge_read(cartridge, partition, object, &run, &test_error) == 0);
        for (size_t i = 0; i < run.count; i++, object++) {
            ensure(object < count && (!records[i].damaged || object < 64));
            if (records[i].damaged)
                damaged |= UINT64_C(1) << object;
            else
                compare_record(&records[i], samples[object]);
        }
    } while (run.count > 0);
    ensure(object == count);

    /* Within a damaged stretch of several objects, places may be guesses. */
    if ((damaged & damaged >> 1) == 0)
        compare_lookups(cartridge, partition, samples, count);
    return damaged;
}

int tape_set_text(struct cartridge *cartridge, unsigned partition, uint16_t id, const char *text)
{
    struct attribute attribute = {(uint8_t)partition, id, 1, (uint16_t)strlen(text),
                                  (const uint8_t *)text};
    return cartridge_set_attributes(cartridge, &attribute, 1, &test_error);
}

static char attribute_list[1024];

static void list_attribute(__attribute__((unused)) void *context, const struct attribute *attribute)
{
    text_append(attribute_list, sizeof attribute_list, "%x=%.*s;", attribute->id, attribute->length,
                attribute->value);
}

const char *tape_attributes(struct cartridge *cartridge, unsigned partition)
{
    attribute_list[0] = '\0';
    ensure(cartridge_each_attribute(cartridge, partition, list_attribute, NULL) == 0);
    return attribute_list;
}

void flip_bit(const char *path, uint64_t offset, unsigned bit)
{
    uint8_t byte = 0;
    int fd = open(path, O_RDWR);
    ensure(fd >= 0 && pread(fd, &byte, 1, (off_t)offset) == 1);
    byte ^= 1u << bit;
    ensure(pwrite(fd, &byte, 1, (off_t)offset) == 1);
    close(fd);
}

int64_t size_of_file(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? status.st_size : -1;
}

static int copy_file(void *context, const char *name)
{
    const char **directories = context;
    char from[PATH_MAX], to[PATH_MAX];
    uint8_t *bytes = NULL;
    struct iovec piece = {0};
    ensure(path_join(from, directories[0], name) == 0 && path_join(to, directories[1], name) == 0);
    ensure(file_read_whole(from, GIB, &bytes, &piece.iov_len) == 0);
    piece.iov_base = bytes;
    int result = file_replace(to, &piece, 1);
    free(bytes);
    return result;
}

void copy_directory(const char *from, const char *to)
{
    const char *directories[] = {from, to};
    ensure(directory_make_all(to) == 0 && directory_each(from, copy_file, directories) == 0);
}

static int count_entry(void *count, __attribute__((unused)) const char *name)
{
    ++*(size_t *)count;
    return 0;
}

size_t count_entries(const char *directory)
{
    size_t count = 0;
    ensure(directory_each(directory, count_entry, &count) == 0);
    return count;
}
