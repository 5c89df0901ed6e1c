/* The importers. An input is an image file or, for mhVTL, a part for each file of the directory. */
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include "media/image/image.h"
#include "media/survey.h"
#include "tests/fuzz/fuzz.h"

#define BARCODE "IM0001L8"

enum {
    CAPACITY = 1000000,
    TGT_HEADER = 48,
    TGT_FIRST_RECORD = 1152,
    MHVTL_ENTRY = 512,
};

/* Block lengths, with 0 for a filemark. */
static const unsigned tape[] = {33, 0, 80, 0};

static int memory_file(const void *data, size_t length)
{
    int fd = memfd_create("image", MFD_CLOEXEC);
    require(fd >= 0 && pwrite(fd, data, length, 0) == (ssize_t)length);
    return fd;
}

/* Takes over the source. */
static bool import(struct catalogue *catalogue, struct image_source *source,
                   struct image_report *report)
{
    struct image_import request = {{BARCODE, .format = MEDIUM_LTO8, .capacity = CAPACITY},
                                   CODEC_LZ4};
    bool is_imported = succeeds(image_import(catalogue, source, &request, report, &fuzz_error));

    image_source_close(source);
    require(catalogue_count(catalogue) == is_imported);
    require(count_entries(scratch_path("cartridges")) == is_imported);
    return is_imported;
}

static void check_content(struct catalogue *catalogue, const struct image_report *report)
{
    struct survey survey = {.verify = true};
    struct cartridge_summary summary;
    struct cartridge *cartridge;

    require(catalogue_find(catalogue, BARCODE, &summary));
    require(summary.filemarks == report->filemarks);
    require(catalogue_acquire(catalogue, BARCODE, USE_READ, &cartridge, &fuzz_error) == 0);
    require(cartridge_survey(cartridge, &survey, &fuzz_error) == 0);
    require(survey.total.blocks == report->blocks && !survey.memory_damaged);
    require(survey.total.damaged > 0 ? report->warning_count > 0
                                     : survey.total.bytes == report->bytes);
    require(catalogue_release(catalogue, cartridge, &fuzz_error) == 0);
}

/* Deletes the cartridge, once it has been out to an image and back. */
static void check_round_trip(struct catalogue *catalogue, const struct image_report *first)
{
    struct image_export request = {first->format == IMAGE_AWS ? IMAGE_AWS : IMAGE_SIMH};
    struct image_source source = {{memory_file("", 0)}, 1};
    struct image_report report;

    bool is_exported =
        succeeds(image_export(catalogue, BARCODE, source.files[0], &request, &report, &fuzz_error));
    require(catalogue_delete(catalogue, BARCODE, true, &fuzz_error) == 0);
    if (!is_exported || first->blocks + first->filemarks == 0) {
        image_source_close(&source);
        return;
    }
    require(import(catalogue, &source, &report));
    require(report.blocks == first->blocks && report.filemarks == first->filemarks);
    require(catalogue_delete(catalogue, BARCODE, true, &fuzz_error) == 0);
}

static void run_source(struct image_source *source)
{
    static struct catalogue *catalogue;
    struct image_report report;

    if (!catalogue)
        require(catalogue_open(scratch_directory(), &catalogue, &fuzz_error) == 0);
    if (!import(catalogue, source, &report))
        return;
    check_content(catalogue, &report);
    check_round_trip(catalogue, &report);
}

static void run_file(struct reader *input)
{
    run_source(&(struct image_source){{memory_file(input->data, input->length)}, 1});
}

static void run_directory(struct reader *input)
{
    struct image_source source = {0};

    for (struct reader part; source.count < IMAGE_FILES_MAX && take_part(input, &part);)
        source.files[source.count++] = memory_file(part.data, part.length);
    if (source.count > 0)
        run_source(&source);
}

static void sow_little(unsigned width, uint64_t value)
{
    uint8_t bytes[8];
    store_le(bytes, width, value);
    put_bytes(&seed, bytes, width);
}

static void sow_simh(void)
{
    for (size_t i = 0; i < COUNT_OF(tape); i++) {
        sow_little(4, tape[i]);
        put_text(&seed, tape[i] + tape[i] % 2, "");
        sow_little(tape[i] ? 4 : 0, tape[i]);
    }
    sow_little(4, 0xfffffffe); /* an erase gap */
    sow_little(4, 0xffffffff); /* the end of the medium */
    seed_end();
}

static void sow_aws(void)
{
    static const struct {
        unsigned length, flags;
    } chunks[] = {{33, 0xa0}, {0, 0x40}, {20, 0x80}, {5, 0}, {9, 0x20}, {0, 0x40}};

    for (size_t i = 0; i < COUNT_OF(chunks); i++) {
        sow_little(2, chunks[i].length);
        sow_little(2, i ? chunks[i - 1].length : 0);
        sow_little(2, chunks[i].flags);
        put_text(&seed, chunks[i].length, "");
    }
    seed_end();
}

static void sow_tgt_record(unsigned type, unsigned length, size_t number, size_t *previous)
{
    size_t start = seed.length;
    size_t next = number == 0 ? TGT_FIRST_RECORD : start + TGT_HEADER + length;
    const uint64_t words[] = {length, (uint64_t)length << 32 | type,         number, *previous,
                              start,  number > COUNT_OF(tape) ? start : next};

    for (size_t i = 0; i < COUNT_OF(words); i++)
        put_be(&seed, 8, words[i]);
    put_be(&seed, number == 0 ? 4 : 0, 2); /* the version */
    put_zeros(&seed, next - seed.length);
    *previous = start;
}

static void sow_tgt(void)
{
    size_t previous = 0;

    sow_tgt_record(0x10, 0, 0, &previous);
    for (size_t i = 0; i < COUNT_OF(tape); i++)
        sow_tgt_record(tape[i] ? 0x02 : 0x40, tape[i], i + 1, &previous);
    sow_tgt_record(0x20, 0, COUNT_OF(tape) + 1, &previous);
    seed_end();
}

static void sow_mhvtl_entry(size_t number, unsigned flags, size_t length, size_t stored)
{
    const uint64_t words[] = {length ? 11 : 3, flags, number, length, stored};

    sow_little(8, number ? stored : 0);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        sow_little(4, words[i]);
    put_zeros(&seed, MHVTL_ENTRY - 8 - 4 * COUNT_OF(words));
}

/* One block, stored in the way that the flags name: 1 zlib, 4 LZO, 8 with a checksum. */
static void sow_mhvtl_partition(unsigned flags)
{
    static const uint8_t block[] = "tapetapetape", lzo[] = "\x1etapetapetape\0\x11\0";
    uint8_t packed[64];
    uLongf length = sizeof packed;

    require(compress(packed, &length, block, sizeof block) == Z_OK);
    if (!(flags & 1)) {
        length = flags & 4 ? sizeof lzo : sizeof block;
        memcpy(packed, flags & 4 ? lzo : block, length);
    }
    seed_next_part();
    sow_mhvtl_entry(0, flags, sizeof block, length);
    seed_next_part();
    put_bytes(&seed, packed, length);
}

static void sow_mhvtl(void)
{
    for (unsigned format = 3; format <= 6; format++) {
        sow_little(4, format);
        sow_little(4, format < 5 ? 3 : 4);
        if (format < 5)
            put_zeros(&seed, format == 3 ? 1016 + 512 : 1016);
        else
            put_bytes(&seed, LITERAL("\1\0\x08\0\0\0\0\0\x1f\x40\0\0\x08\4\1\0\1\0\x08\4\0ACME"));
        seed_next_part();
        put_bytes(&seed, LITERAL("\2\0\2\0\2\0\x0d\0\x08\0\0\0\0\1\0\0\0\0"));
        sow_mhvtl_partition((const unsigned[]){0, 1, 4 | 8, 8}[format - 3]);
        if (format == 6)
            sow_mhvtl_partition(1);
        seed_end();
    }
}

const struct harness simh_harness = {"simh", run_file, sow_simh};
const struct harness aws_harness = {"aws", run_file, sow_aws};
const struct harness tgt_harness = {"tgt", run_file, sow_tgt};
const struct harness mhvtl_harness = {"mhvtl", run_directory, sow_mhvtl};
