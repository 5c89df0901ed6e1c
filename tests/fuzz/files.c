/*
 * Crafted files in the data directory. Each part of an input is one file: the number of its name,
 * then its content without the padding and the lengths that would only get in a mutation's way.
 */
#include <errno.h>

#include "base/file.h"
#include "media/survey.h"
#include "tests/fuzz/script.h"

#define TAPE "cartridges/TY0001L8"
#define LIBRARY "libraries/main/"

enum {
    LABEL_SLOT = 4096,
    LABEL_SLOTS = 4,
    LABEL_LENGTH = 788,
    LABEL_SEQUENCE_AT = 16,
    ENVELOPE_LENGTH = 20,
    ENVELOPE_LENGTH_AT = 12,
    JOURNAL_LENGTH = 128 << 10,
    END_OF_FILES = 0xff,
    CALLS_MOST = 200,
    OBJECTS_TRIED = 12,
};

enum packing { AS_IT_IS, ENVELOPE, LABEL, JOURNAL };

static const struct file {
    const char *name;
    enum packing packing;
} files[] = {
    {TAPE "/label", LABEL},
    {TAPE "/memory", ENVELOPE},
    {TAPE "/p0-00000000.segment"},
    {TAPE "/p0-00000000.index"},
    {TAPE "/p0-00000001.segment"},
    {TAPE "/p0-00000001.index"},
    {TAPE "/p0-00000002.segment"},
    {TAPE "/p0-00000002.index"},
    {TAPE "/p1-00000000.segment"},
    {TAPE "/p1-00000000.index"},
    {LIBRARY "changer.journal", JOURNAL},
    {LIBRARY "changer.inventory", ENVELOPE},
    {LIBRARY "changer.mode", ENVELOPE},
    {LIBRARY "changer.external", ENVELOPE},
    {LIBRARY "changer.history", ENVELOPE},
    {LIBRARY "changer.microcode", ENVELOPE},
    {LIBRARY "changer.reservations", ENVELOPE},
    {LIBRARY "changer.identifier", ENVELOPE},
    {LIBRARY "drive1.mode", ENVELOPE},
    {LIBRARY "drive1.reservations", ENVELOPE},
    {LIBRARY "drive1.identifier", ENVELOPE},
    {LIBRARY "drive1.statistics", ENVELOPE},
    {LIBRARY "adc1.mode", ENVELOPE},
    {"installation", ENVELOPE},
};

static void unpack_file(const struct file *file, struct reader *part)
{
    static uint8_t content[JOURNAL_LENGTH];
    size_t length = MIN(reader_left(part), sizeof content);

    take_bytes(part, content, length);
    if (file->packing == ENVELOPE && length >= ENVELOPE_LENGTH) {
        store_be(content + ENVELOPE_LENGTH_AT, 4, length - ENVELOPE_LENGTH);
    } else if (file->packing == JOURNAL) {
        memset(content + length, 0, JOURNAL_LENGTH - length);
        length = JOURNAL_LENGTH;
    } else if (file->packing == LABEL && length <= LABEL_SLOT) {
        memset(content + length, 0, LABEL_SLOT - length);
        for (size_t slot = 1; slot < LABEL_SLOTS; slot++)
            memcpy(content + slot * LABEL_SLOT, content, LABEL_SLOT);
        length = (size_t)LABEL_SLOTS * LABEL_SLOT;
    }
    scratch_write(file->name, content, length);
}

static void unpack_files(struct reader *input)
{
    for (struct reader part; take_part(input, &part);) {
        size_t number = take_be(&part, 1);
        if (number == END_OF_FILES)
            return;
        unpack_file(&files[number % COUNT_OF(files)], &part);
    }
}

static void sow_file(size_t number)
{
    uint8_t *content;
    size_t length, start = 0;

    if (file_read_whole(scratch_path(files[number].name), MIB, &content, &length) < 0)
        return;
    if (files[number].packing == LABEL) {
        const uint8_t *sequence = content + LABEL_SEQUENCE_AT;
        start = load_be(sequence + LABEL_SLOT, 8) > load_be(sequence, 8) ? LABEL_SLOT : 0;
        length = LABEL_LENGTH;
    }
    while (files[number].packing == JOURNAL && length > 0 && !content[length - 1])
        length--;
    put_byte(&seed, (unsigned)number);
    put_bytes(&seed, content + start, length);
    seed_next_part();
    free(content);
}

static void sow_files(const char *prefix)
{
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if (!strncmp(files[i].name, prefix, strlen(prefix)))
            sow_file(i);
    put_byte(&seed, END_OF_FILES);
}

/* Cartridges, through the calls that a drive and the commands use. */

/* A crafted label may claim any number of objects. */
static int count_damage(void *calls, unsigned partition, uint64_t object)
{
    (void)partition;
    (void)object;
    return ++*(unsigned *)calls > CALLS_MOST ? -ECANCELED : 0;
}

static int count_file(void *calls, const struct survey_file *file)
{
    return count_damage(calls, file->partition, file->first_object);
}

static void survey_cartridge(struct cartridge *cartridge, bool verify)
{
    unsigned calls = 0;
    struct survey survey = {verify, count_file, count_damage, .context = &calls};

    if (cartridge_survey(cartridge, &survey, &fuzz_error) == 0)
        require(survey.total.damaged <= survey.total.blocks + survey.files);
}

static void check_record(const struct record *record, const struct record_run *run)
{
    require(record->kind == RECORD_BLOCK || record->kind == RECORD_FILEMARK);
    if (record->damaged || record->kind == RECORD_FILEMARK)
        return;
    require(record->length > 0 && record->length <= RECORD_BLOCK_MAX);
    require(record->stored_length <= record->length);
    require(record->extension_length <= RECORD_EXTENSION_MAX);
    require(record->data >= run->buffer &&
            record->data + record->stored_length <= run->buffer + run->buffer_size);
}

static void visit_object(struct cartridge *cartridge, unsigned partition, uint64_t object)
{
    static uint8_t buffer[4096];
    struct record records[4];
    struct record_run run = {buffer, sizeof buffer, records, COUNT_OF(records)};
    struct cartridge_position end = cartridge_end(cartridge, partition), at;

    if (succeeds(cartridge_locate(cartridge, partition, object, &at, &fuzz_error)))
        require(at.object == object && object <= end.object && at.filemarks <= end.filemarks);
    if (succeeds(cartridge_locate_filemark(cartridge, partition, object, &at, &fuzz_error)))
        require(at.filemarks == object && at.object < end.object);
    if (cartridge_read(cartridge, partition, object, &run, &fuzz_error) < 0)
        return;
    require(run.count <= end.object - object && (run.count > 0 || object == end.object));
    for (size_t i = 0; i < run.count; i++)
        check_record(&records[i], &run);
}

static void check_attribute(void *context, const struct attribute *attribute)
{
    static uint8_t value[CARTRIDGE_MEMORY_SIZE];

    (void)context;
    memcpy(value, attribute->value, attribute->length);
}

static int append_block(struct cartridge *cartridge, unsigned partition, enum codec codec)
{
    uint8_t block[100] = "block", packed[sizeof block];
    struct record record = {RECORD_BLOCK, codec, .length = sizeof block, .data = block};
    struct codec_context *context = codec_context_new();

    int length = codec ? codec_compress(context, codec, block, sizeof block, packed) : sizeof block;
    codec_context_free(context);
    require(length > 0);
    record.stored_length = (uint32_t)length;
    record.data = codec ? packed : block;
    record_seal(&record);
    return cartridge_append(cartridge, partition, &record, 1, &fuzz_error);
}

/* Whatever the cartridge was like, it opens again with the end that a good sync left. */
static void overwrite_and_close(struct cartridge *cartridge, uint64_t object)
{
    object = MIN(object, cartridge_end(cartridge, 0).object);
    bool is_written = succeeds(cartridge_truncate(cartridge, 0, object, &fuzz_error)) &&
                      succeeds(append_block(cartridge, 0, CODEC_NONE));

    if (!succeeds(cartridge_close(cartridge, &fuzz_error)) || !is_written)
        return;
    require(cartridge_open(scratch_path(TAPE), &cartridge, &fuzz_error) == 0);
    require(cartridge_end(cartridge, 0).object == object + 1);
    visit_object(cartridge, 0, object);
    cartridge_close(cartridge, &fuzz_error);
}

static void run_cartridge(struct reader *input)
{
    struct cartridge *cartridge;
    struct cartridge_info info;

    scratch_empty();
    unpack_files(input);
    if (!succeeds(cartridge_open(scratch_path(TAPE), &cartridge, &fuzz_error)))
        return;
    cartridge_get_info(cartridge, &info);
    require(info.summary.partition_count > 0 && info.summary.partition_count <= PARTITIONS_MAX);
    for (unsigned partition = 0; partition < info.summary.partition_count; partition++) {
        uint64_t end = info.partitions[partition].end.object;
        int result = cartridge_each_attribute(cartridge, partition, check_attribute, NULL);
        require(result == (info.memory_damaged ? -EBADMSG : 0));
        for (uint64_t i = 0; i <= MIN(end, OBJECTS_TRIED); i++)
            visit_object(cartridge, partition, i % 2 ? end - i : i);
    }
    survey_cartridge(cartridge, false);
    survey_cartridge(cartridge, true);
    overwrite_and_close(cartridge, take_be(input, 1));
}

static void sow_cartridge_of(unsigned partitions, unsigned blocks)
{
    static const uint64_t capacities[] = {400000, 400000};
    struct cartridge_spec spec = {"TY0001L8", "main", MEDIUM_LTO8, .segment_size = 256};
    struct attribute attribute = {0, 0x0800, 1, 4, (const uint8_t *)"ACME"};
    struct cartridge *cartridge;

    scratch_empty();
    require(directory_make_all(scratch_path(TAPE)) == 0);
    require(cartridge_create(scratch_path(TAPE), &spec, &fuzz_error) == 0);
    require(cartridge_open(scratch_path(TAPE), &cartridge, &fuzz_error) == 0);
    require(cartridge_format(cartridge, capacities, partitions, &fuzz_error) == 0);
    require(cartridge_set_attributes(cartridge, &attribute, 1, &fuzz_error) == 0);
    for (unsigned i = 0; i < blocks; i++) {
        unsigned partition = i == 0 ? partitions - 1 : 0;
        require(append_block(cartridge, partition, i % (CODEC_ZSTD + 1)) == 0);
        require(cartridge_append_filemarks(cartridge, partition, i % 2, &fuzz_error) == 0);
    }
    require(cartridge_close(cartridge, &fuzz_error) == 0);
    sow_files(TAPE);
    seed_next_part();
    put_byte(&seed, blocks / 2);
    seed_end();
}

static void sow_cartridge(void)
{
    sow_cartridge_of(1, 0);
    sow_cartridge_of(1, 2);
    sow_cartridge_of(1, 6);
    sow_cartridge_of(2, 5);
}

/* A library's state and a cartridge, under a server that then runs a script. */

static void run_state(struct reader *input)
{
    struct models models = take_models(input);

    scratch_empty();
    struct site *site = stage_open(stage_config(models, ""), SITE_OFFLINE);
    require(site);
    stage_close(site);
    unpack_files(input);
    script_run(&(struct script){ROLE_CHANGER, .has_crafted_files = true}, models, input);
}

static void sow_state(void)
{
    for (unsigned i = 0; i < changer_model_count(); i++) {
        struct models models = {i, usual_models().drive};
        sow_lasting_changes();
        script_run(&(struct script){ROLE_DRIVE}, models, &(struct reader){seed.data, seed.length});
        seed.length = 0;

        sow_models(models);
        seed_next_part();
        sow_files("");
        sow_questions();
        seed_end();
    }
}

const struct harness cartridge_harness = {"cartridge", run_cartridge, sow_cartridge};
const struct harness state_harness = {"state", run_state, sow_state};
