#include "media/survey.h"

#include <errno.h>
#include <stdlib.h>

#include "media/cartridge_private.h"

enum {
    RUN_RECORDS = 512,
    RUN_BYTES = 1 << 20,
};

struct surveyor {
    struct cartridge *cartridge;
    struct survey *survey;
    struct survey_file file;
    uint64_t bytes_done, bytes_in_all;
    struct codec_context *codecs;
    uint8_t *block;
    size_t block_size;
    struct record_run run;
    struct record records[RUN_RECORDS];
    struct error *error;
};

static int reserve(uint8_t **buffer, size_t *size, size_t needed)
{
    if (needed <= *size)
        return 0;
    free(*buffer);
    *buffer = malloc(needed);
    *size = *buffer ? needed : 0;
    return *buffer ? 0 : -ENOMEM;
}

static int out_of_memory(struct error *error)
{
    return failure_errno(error, ENOMEM, "cannot go through the cartridge");
}

static int read_run(struct surveyor *surveyor, uint64_t object)
{
    struct record_run *run = &surveyor->run;
    unsigned partition = surveyor->file.partition;
    if (!surveyor->survey->verify)
        return cartridge_read_headers(surveyor->cartridge, partition, object, run, surveyor->error);

    int result = -ENOBUFS;
    for (size_t needed = RUN_BYTES; result == -ENOBUFS; needed = run->buffer_used) {
        if (reserve(&run->buffer, &run->buffer_size, needed) < 0)
            return out_of_memory(surveyor->error);
        result = cartridge_read(surveyor->cartridge, partition, object, run, surveyor->error);
    }
    return result;
}

/* Marks the record when it does not decompress. */
static int try_expanding(struct surveyor *surveyor, struct record *record)
{
    if (!surveyor->survey->verify || record->codec == CODEC_NONE || record->cipher != CIPHER_NONE)
        return 0;
    int result = reserve(&surveyor->block, &surveyor->block_size, record->length);
    if (result == 0)
        result = codec_decompress(surveyor->codecs, record->codec, record->data,
                                  record->stored_length, surveyor->block, record->length);
    record->damaged = result == -EBADMSG;
    return result == -ENOMEM ? out_of_memory(surveyor->error) : 0;
}

static void count(struct survey_counts *counts, const struct record *record)
{
    counts->blocks += record->kind == RECORD_BLOCK;
    counts->damaged += record->damaged;
    if (record->damaged || record->kind != RECORD_BLOCK)
        return;
    if (counts->bytes == 0 || record->length < counts->smallest_block)
        counts->smallest_block = record->length;
    counts->largest_block = MAX(counts->largest_block, record->length);
    counts->bytes += record->length;
    counts->stored_bytes += record->stored_length;
    counts->encrypted += record->cipher != CIPHER_NONE;
}

static int end_file(struct surveyor *surveyor, bool has_filemark, uint64_t next_object)
{
    struct survey *survey = surveyor->survey;
    struct survey_file ended = surveyor->file;
    ended.has_filemark = has_filemark;
    survey->files++;
    surveyor->file = (struct survey_file){ended.partition, ended.number + 1, next_object};
    return survey->file ? survey->file(survey->context, &ended) : 0;
}

static int survey_record(struct surveyor *surveyor, uint64_t object, struct record *record)
{
    struct survey *survey = surveyor->survey;
    int result = try_expanding(surveyor, record);
    count(&survey->total, record);
    count(&surveyor->file.counts, record);
    surveyor->bytes_done += record->size;
    if (result == 0 && record->damaged && survey->damage)
        result = survey->damage(survey->context, surveyor->file.partition, object);
    if (result == 0 && record->kind == RECORD_FILEMARK)
        result = end_file(surveyor, true, object + 1);
    return result;
}

static int survey_partition(struct surveyor *surveyor, unsigned partition)
{
    const struct survey *survey = surveyor->survey;
    surveyor->file = (struct survey_file){.partition = partition};
    uint64_t object = 0;
    int result;
    while ((result = read_run(surveyor, object)) == 0 && surveyor->run.count > 0) {
        for (size_t i = 0; result == 0 && i < surveyor->run.count; i++)
            result = survey_record(surveyor, object++, &surveyor->records[i]);
        if (result == 0 && survey->progress)
            result =
                survey->progress(survey->context, surveyor->bytes_done, surveyor->bytes_in_all);
        if (result != 0)
            return result;
    }
    if (result == 0 && surveyor->file.counts.blocks > 0)
        result = end_file(surveyor, false, object);
    return result;
}

int cartridge_survey(struct cartridge *cartridge, struct survey *survey, struct error *error)
{
    struct cartridge_info info;
    cartridge_get_info(cartridge, &info);
    survey->total = (struct survey_counts){0};
    survey->files = 0;
    survey->memory_damaged = info.memory_damaged;

    struct surveyor *surveyor = malloc(sizeof *surveyor);
    if (!surveyor)
        return out_of_memory(error);
    *surveyor = (struct surveyor){
        .cartridge = cartridge,
        .survey = survey,
        .bytes_in_all = info.summary.used,
        .codecs = codec_context_new(),
        .run = {.records = surveyor->records, .room = RUN_RECORDS},
        .error = error,
    };

    int result = surveyor->codecs ? 0 : out_of_memory(error);
    for (unsigned i = 0; result == 0 && i < info.summary.partition_count; i++)
        result = survey_partition(surveyor, i);
    codec_context_free(surveyor->codecs);
    free(surveyor->block);
    free(surveyor->run.buffer);
    free(surveyor);
    return result;
}
