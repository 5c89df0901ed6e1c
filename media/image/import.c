/* Recognising an image, and making a cartridge of it. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/file.h"
#include "media/image/mhvtl.h"

enum { TRIAL_OBJECTS = 8 };

#define REPORT_INTERVAL (50 * MILLISECOND)

static const struct image_parser *const parsers[] = {
    [IMAGE_SIMH] = &simh_parser,
    [IMAGE_AWS] = &aws_parser,
    [IMAGE_TGT] = &tgt_parser,
    [IMAGE_MHVTL] = &mhvtl_parser,
};

/* Belongs to the importing thread. */
struct import {
    const struct image_import *request;
    struct image_report *report;
    struct image_reader *reader;
    struct codec_context *codec;
    struct cartridge *cartridge;
    uint64_t bytes_before, bytes_in_all; /* of the image's data files */
    uint64_t next_report;
    uint64_t bad_blocks;
    bool ends_with_block;
};

static int rewind_to(struct image_reader *reader, const struct image_parser *parser,
                     unsigned partition, struct error *error)
{
    reader->offset = reader->number = reader->last_chunk_length = 0;
    return parser->rewind ? parser->rewind(reader, partition, error) : 0;
}

/* How many objects from the start make sense to a parser; TRIAL_OBJECTS when all do. */
static unsigned try_parser(struct image_reader *reader, const struct image_parser *parser,
                           struct error *error)
{
    unsigned count = 0;
    int result = rewind_to(reader, parser, 0, error);
    while (result >= 0 && count < TRIAL_OBJECTS && (result = parser->next(reader, error)) > 0)
        count++;
    reader->skipped_records = 0;
    return result < 0 ? count : TRIAL_OBJECTS;
}

/* SIMH and AWSTAPE images have no magic number, and one may start like the other. */
static int recognise_file(struct image_reader *reader, enum image_format *format,
                          struct error *error)
{
    int result = input_begin(&reader->data, reader->source->files[0], "the image", error);
    if (result < 0)
        return result;
    if (reader->data.size == 0)
        return failure(error, EBADMSG,
                       "the image ends at offset 0: for a blank cartridge, use tape create");
    *format = IMAGE_TGT;
    if (tgt_is_likely(&reader->data))
        return 0;

    struct error as_simh = {""};
    unsigned simh_objects = try_parser(reader, &simh_parser, &as_simh);
    bool is_aws =
        aws_is_likely(&reader->data) && try_parser(reader, &aws_parser, NULL) >= simh_objects;
    *format = is_aws ? IMAGE_AWS : IMAGE_SIMH;
    if (!is_aws && simh_objects == 0)
        return failure(error, EBADMSG,
                       "this is no SIMH, AWSTAPE or tgt image, or is damaged from offset 0 (taken "
                       "as SIMH, %s)",
                       as_simh.text);
    return 0;
}

static int recognise(struct import *import, struct error *error)
{
    struct image_reader *reader = import->reader;
    size_t count = reader->source->count;
    import->report->format = IMAGE_MHVTL;
    if (count == 1) {
        int result = recognise_file(reader, &import->report->format, error);
        import->bytes_in_all = reader->data.size;
        return result;
    }

    if (count <= MHVTL_DATA || count > IMAGE_FILES_MAX || count % MHVTL_FILES_PER_PARTITION)
        return failure(error, EINVAL, "no image has %zu files", count);
    for (size_t i = MHVTL_DATA; i < count; i += MHVTL_FILES_PER_PARTITION) {
        int64_t size = file_size(reader->source->files[i]);
        import->bytes_in_all += (uint64_t)MAX(size, 0);
    }
    return 0;
}

static int describe(struct import *import, struct error *error)
{
    const struct image_parser *parser = parsers[import->report->format];
    struct image_medium *medium = &import->reader->medium;
    medium->partition_count = 1;
    int result = parser->describe ? parser->describe(import->reader, error) : 0;
    if (result == 0 && medium->holds_no_data)
        return failure(error, EINVAL, "the image is of a cleaning or other cartridge without data");
    import->report->partitions = medium->partition_count;
    return result;
}

static int append_block(struct import *import, unsigned partition, bool is_bad, struct error *error)
{
    struct image_reader *reader = import->reader;
    enum codec codec = import->request->codec;
    int packed = codec == CODEC_NONE ? 0
                                     : codec_compress(import->codec, codec, reader->block,
                                                      reader->length, reader->scratch);
    if (packed < 0)
        return failure_errno(error, packed, "cannot compress a block");
    struct record record = {
        .kind = RECORD_BLOCK,
        .codec = packed ? codec : CODEC_NONE,
        .length = reader->length,
        .stored_length = packed ? (uint32_t)packed : reader->length,
        .data = packed ? reader->scratch : reader->block,
    };
    record_seal(&record);
    /* So it keeps its place, and reads as the medium error that it was. */
    if (is_bad)
        record.checksum = ~record.checksum;

    import->bad_blocks += is_bad;
    import->report->blocks++;
    import->report->bytes += reader->length;
    return cartridge_append(import->cartridge, partition, &record, 1, error);
}

static int report_progress(struct import *import, struct error *error)
{
    if (clock_now() < import->next_report)
        return 0;
    import->next_report = clock_after(REPORT_INTERVAL);
    int result =
        progress_report(&import->request->progress, import->bytes_before + import->reader->offset,
                        import->bytes_in_all);
    return result < 0 ? failure_errno(error, result, "the import was given up") : 0;
}

static int copy_partition(struct import *import, unsigned partition, struct error *error)
{
    const struct image_parser *parser = parsers[import->report->format];
    struct image_reader *reader = import->reader;
    int result = rewind_to(reader, parser, partition, error);
    for (; result == 0; reader->number++) {
        int object = parser->next(reader, error);
        if (object <= OBJECT_END) {
            import->bytes_before += reader->data.size;
            return object;
        }
        import->ends_with_block = object != OBJECT_FILEMARK;
        import->report->filemarks += object == OBJECT_FILEMARK;
        result = object == OBJECT_FILEMARK
                     ? cartridge_append_filemarks(import->cartridge, partition, 1, error)
                     : append_block(import, partition, object == OBJECT_BAD_BLOCK, error);
        if (result == -EFBIG)
            error_prefix(error, "the image needs a larger --capacity");
        if (result == 0)
            result = report_progress(import, error);
    }
    return result;
}

/* Partitions keep their proportions, or get equal shares where the image does not tell. */
static int lay_out(struct import *import, struct error *error)
{
    const struct image_medium *medium = &import->reader->medium;
    unsigned count = medium->partition_count;
    double total = 0;
    bool is_told = true;
    for (unsigned i = 0; i < count; i++) {
        total += (double)medium->partition_sizes[i];
        is_told &= medium->partition_sizes[i] > 0;
    }

    struct cartridge_info info;
    cartridge_get_info(import->cartridge, &info);
    uint64_t capacities[PARTITIONS_MAX], left = info.summary.capacity;
    for (unsigned i = 0; i < count; left -= capacities[i++]) {
        double share = is_told ? (double)medium->partition_sizes[i] / total : 1.0 / count;
        uint64_t capacity = (uint64_t)(share * (double)info.summary.capacity);
        capacities[i] = i + 1 == count ? left : MIN(capacity, left);
    }
    return cartridge_format(import->cartridge, capacities, count, error);
}

static int fill(struct import *import, struct error *error)
{
    const struct image_medium *medium = &import->reader->medium;
    int result = medium->partition_count > 1 ? lay_out(import, error) : 0;
    for (unsigned i = 0; result == 0 && i < medium->partition_count; i++)
        result = copy_partition(import, i, error);
    if (result == 0 && medium->attribute_count > 0)
        result = cartridge_set_attributes(import->cartridge, medium->attributes,
                                          medium->attribute_count, error);
    if (result == 0 && medium->is_write_protected)
        result = cartridge_set_protected(import->cartridge, true, error);
    return result;
}

static int make_cartridge(struct import *import, const char *directory, struct error *error)
{
    struct cartridge_spec spec = import->request->spec;
    if (import->reader->medium.is_worm)
        spec.kind = CARTRIDGE_WORM;
    int result = cartridge_create(directory, &spec, error);
    if (result == 0)
        result = cartridge_open(directory, &import->cartridge, error);
    if (result < 0)
        return result;
    result = fill(import, error);
    int closed = cartridge_close(import->cartridge, result < 0 ? NULL : error);
    return result < 0 ? result : closed;
}

static void add_warnings(const struct import *import)
{
    const struct image_reader *reader = import->reader;
    struct image_report *report = import->report;
    bool has_no_end_mark = report->format == IMAGE_SIMH || report->format == IMAGE_AWS;
    if (has_no_end_mark && import->ends_with_block)
        image_warn(report, "the image does not end with a tape mark: it may have been cut short");
    if (report->format == IMAGE_SIMH && reader->data.size - reader->offset > sizeof(uint32_t))
        image_warn(report, "what follows the end-of-medium mark at offset %" PRIu64 " was left out",
                   reader->offset);
    if (import->bad_blocks)
        image_warn(report, "blocks marked bad in the image read as medium errors: %" PRIu64,
                   import->bad_blocks);
    if (reader->skipped_records)
        image_warn(report, "private and descriptive records were left out: %" PRIu64,
                   reader->skipped_records);
    if (reader->mock_encrypted_blocks)
        image_warn(report,
                   "mhVTL stores \"encrypted\" blocks in plain text; they read without a key, and "
                   "the key was not copied: %" PRIu64,
                   reader->mock_encrypted_blocks);
    if (reader->medium.is_memory_unread)
        image_warn(report, "the cartridge memory is too old to read: attributes, WORM and write "
                           "protection were left out");
}

static int run(struct import *import, struct catalogue *catalogue, struct error *error)
{
    const char *barcode = import->request->spec.barcode;
    if (catalogue_find(catalogue, barcode, NULL))
        return failure(error, EEXIST, "cartridge %s already exists: choose another barcode",
                       barcode);
    char directory[PATH_MAX];
    int result = recognise(import, error);
    if (result == 0)
        result = describe(import, error);
    if (result == 0)
        result = catalogue_stage(catalogue, directory, error);
    if (result != 0)
        return result;

    if ((result = make_cartridge(import, directory, error)) < 0) {
        directory_remove_all(directory);
        return result;
    }
    add_warnings(import);
    return catalogue_adopt(catalogue, directory, barcode, NULL, error);
}

int image_import(struct catalogue *catalogue, const struct image_source *source,
                 const struct image_import *request, struct image_report *report,
                 struct error *error)
{
    *report = (struct image_report){0};
    struct import import = {request, report, calloc(1, sizeof *import.reader), codec_context_new()};
    int result;
    if (import.reader && import.codec) {
        import.reader->source = source;
        result = run(&import, catalogue, error);
    } else {
        result = failure_errno(error, ENOMEM, "cannot import");
    }
    codec_context_free(import.codec);
    free(import.reader);
    return result;
}
