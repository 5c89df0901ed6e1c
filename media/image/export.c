/* Writing one partition of a cartridge as an image. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/file.h"
#include "media/image/reader.h"
#include "media/image/sink.h"

enum {
    RUN_RECORDS = 256,
    RUN_BYTES = 1 << 20, /* unless one record needs more */
};

/* Belongs to the exporting thread. */
struct export_job {
    const struct image_encoder *encoder;
    struct image_report *report;
    struct codec_context *codec;
    uint64_t object, bad_blocks;
    uint32_t largest_block;
    struct sink sink;
    struct record records[RUN_RECORDS];
    uint8_t stored[RECORD_SIZE_MAX], block[RECORD_BLOCK_MAX];
};

int image_format_of_name(const char *path, enum image_format *format, struct error *error)
{
    const char *suffix = strrchr(path, '.');
    if (suffix && !strcasecmp(suffix, ".tap"))
        *format = IMAGE_SIMH;
    else if (suffix && !strcasecmp(suffix, ".aws"))
        *format = IMAGE_AWS;
    else
        return failure(error, EINVAL, "%s: end the name with .tap for SIMH or .aws for AWSTAPE",
                       path);
    return 0;
}

static int put_damaged_block(struct export_job *job, struct error *error)
{
    if (!job->encoder->bad_block)
        return failure(error, EBADMSG,
                       "block %" PRIu64 " is damaged, which only a .tap image can tell: export to "
                       "one of those",
                       job->object);
    job->encoder->bad_block(&job->sink);
    job->bad_blocks++;
    return 0;
}

static int put_record(struct export_job *job, const struct record *record, struct error *error)
{
    if (record->kind == RECORD_FILEMARK) {
        job->encoder->filemark(&job->sink);
        job->report->filemarks++;
        return 0;
    }
    job->report->blocks++;
    if (record->damaged)
        return put_damaged_block(job, error);
    if (record->cipher != CIPHER_NONE)
        return failure(error, ENOTSUP,
                       "block %" PRIu64 " is encrypted, which an image cannot hold: read the tape "
                       "through a drive that has the key, or copy the cartridge's directory",
                       job->object);

    bool is_packed = record->codec != CODEC_NONE;
    int result = is_packed ? codec_decompress(job->codec, record->codec, record->data,
                                              record->stored_length, job->block, record->length)
                           : 0;
    if (result == -EBADMSG)
        return put_damaged_block(job, error);
    if (result < 0)
        return failure_errno(error, result, "cannot decompress block %" PRIu64, job->object);
    job->encoder->block(&job->sink, is_packed ? job->block : record->data, record->length);
    job->report->bytes += record->length;
    job->largest_block = MAX(job->largest_block, record->length);
    return 0;
}

/* Returns how many records there were. */
static int put_run(struct export_job *job, struct cartridge *cartridge, unsigned partition,
                   struct error *error)
{
    struct record_run run = {job->stored, RUN_BYTES, job->records, RUN_RECORDS};
    int result = cartridge_read(cartridge, partition, job->object, &run, error);
    if (result == -ENOBUFS) {
        run.buffer_size = MIN(run.buffer_used, sizeof job->stored);
        result = cartridge_read(cartridge, partition, job->object, &run, error);
    }
    for (size_t i = 0; result == 0 && i < run.count; i++, job->object++) {
        result = put_record(job, &run.records[i], error);
        job->sink.bytes_done += run.records[i].size;
    }
    return result < 0 ? result : (int)run.count;
}

static int put_partition(struct export_job *job, struct cartridge *cartridge, unsigned partition,
                         struct error *error)
{
    struct sink *sink = &job->sink;
    sink->bytes_in_all = cartridge_end(cartridge, partition).bytes;
    int count = 0;
    while (!sink->failure && (count = put_run(job, cartridge, partition, error)) > 0) {
        int result = progress_report(sink->progress, sink->bytes_done, sink->bytes_in_all);
        if (result < 0)
            return failure_errno(error, result, "the export was given up");
    }
    if (count < 0)
        return count;
    int result = sink_finish(sink);
    return result < 0 ? failure_errno(error, result, "cannot write the image") : 0;
}

static int check_partitions(const struct cartridge_info *info, const struct image_export *request,
                            struct error *error)
{
    const struct cartridge_summary *summary = &info->summary;
    if (request->has_partition && request->partition >= summary->partition_count)
        return failure(error, EINVAL, "cartridge %s has no partition %u", summary->barcode,
                       request->partition);
    if (!request->has_partition && summary->objects > info->partitions[0].end.object)
        return failure(error, ENOTSUP,
                       "cartridge %s has data beyond the first of its %u partitions, and an image "
                       "holds one: export each with --partition",
                       summary->barcode, summary->partition_count);
    return 0;
}

static void add_warnings(const struct export_job *job, const struct cartridge_info *info)
{
    struct image_report *report = job->report;
    if (info->summary.partition_count > 1)
        image_warn(report, "the image holds one of the cartridge's %u partitions",
                   info->summary.partition_count);
    if (info->memory_free < CARTRIDGE_MEMORY_SIZE)
        image_warn(report, "an image has no cartridge memory: the attributes were left out");
    if (info->summary.kind == CARTRIDGE_WORM)
        image_warn(report, "an image cannot tell that the cartridge is WORM");
    if (job->bad_blocks)
        image_warn(report, "damaged blocks were marked bad, without their data: %" PRIu64,
                   job->bad_blocks);
    if (report->format == IMAGE_AWS && job->largest_block > UINT16_MAX)
        image_warn(report, "blocks of over 65,535 bytes span chunks, which some readers refuse");
}

static int run(struct export_job *job, struct catalogue *catalogue, const char *barcode,
               const struct image_export *request, struct error *error)
{
    struct cartridge *cartridge;
    int result = catalogue_acquire(catalogue, barcode, USE_READ, &cartridge, error);
    if (result < 0)
        return result;
    struct cartridge_info info;
    cartridge_get_info(cartridge, &info);
    result = check_partitions(&info, request, error);
    if (result == 0)
        result =
            put_partition(job, cartridge, request->has_partition ? request->partition : 0, error);
    if (result == 0)
        add_warnings(job, &info);
    catalogue_release(catalogue, cartridge, NULL);
    return result;
}

int image_export(struct catalogue *catalogue, const char *barcode, int fd,
                 const struct image_export *request, struct image_report *report,
                 struct error *error)
{
    if (request->format != IMAGE_SIMH && request->format != IMAGE_AWS)
        return failure(error, EINVAL, "only SIMH and AWSTAPE images can be written");
    *report = (struct image_report){.format = request->format, .partitions = 1};
    struct export_job *job = calloc(1, sizeof *job);
    if (!job || !(job->codec = codec_context_new())) {
        free(job);
        return failure_errno(error, ENOMEM, "cannot export");
    }
    job->encoder = request->format == IMAGE_SIMH ? &simh_encoder : &aws_encoder;
    job->report = report;
    job->sink.fd = fd;
    job->sink.is_file = file_size(fd) >= 0;
    job->sink.progress = &request->progress;

    int result = run(job, catalogue, barcode, request, error);
    codec_context_free(job->codec);
    free(job);
    return result;
}
