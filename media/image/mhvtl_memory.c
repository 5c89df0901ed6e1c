/* mhVTL's cartridge memory: a fixed structure up to format 4, and then lists of attributes. */
#include <errno.h>

#include "base/reader.h"
#include "media/image/mhvtl.h"

enum {
    FORMAT_OLDEST = 3,
    FORMAT_NEWEST = 6,
    VERSIONS_LENGTH = 8,

    FIXED_LENGTH = 828,
    FIXED_MEDIUM_TYPE = 320,
    FIXED_FLAGS = 826,

    LIST_MAX = 64 << 10,
    ENTRY_HEADER_LENGTH = 4,
    ID_MEDIUM_TYPE = 0x0408,
    PRIVATE_ID_FLAGS = 0x02,
    PRIVATE_ID_PARTITION_SIZE = 0x0d, /* and one more for each further partition */

    MEDIUM_DATA = 0,
    MEDIUM_WORM = 1,
    FLAG_WRITE_PROTECTED = 0x02,

    FORMAT_BINARY = 0,
    FORMAT_ASCII = 1,
    FORMAT_TEXT = 2,
};

/* What hosts wrote. The barcode and LTFS's coherency record would be untrue of the copy. */
static const struct host_attribute {
    uint16_t id, length;
    uint8_t format;
    uint16_t fixed_offset; /* 0 where the fixed structure lacks it */
} host_attributes[IMAGE_ATTRIBUTES_MAX] = {
    {0x0800, 8, FORMAT_ASCII, 332},  /* application vendor */
    {0x0801, 32, FORMAT_ASCII, 340}, /* application name */
    {0x0802, 8, FORMAT_ASCII, 372},  /* application version */
    {0x0803, 160, FORMAT_TEXT, 380}, /* user medium text label */
    {0x0804, 12, FORMAT_ASCII, 540}, /* date and time last written */
    {0x0805, 1, FORMAT_BINARY, 552}, /* text localization identifier */
    {0x0807, 80, FORMAT_TEXT, 585},  /* owning host */
    {0x0808, 160, FORMAT_TEXT, 665}, /* media pool */
    {0x080b, 16, FORMAT_ASCII, 0},   /* application format version */
};

static void keep_attribute(struct image_medium *medium, const struct host_attribute *known,
                           const uint8_t *value)
{
    for (size_t i = 0; i < medium->attribute_count; i++)
        if (medium->attributes[i].id == known->id)
            return;
    if (all_zero(value, known->length))
        return;
    uint8_t *copy = memcpy(medium->values[medium->attribute_count], value, known->length);
    medium->attributes[medium->attribute_count++] =
        (struct attribute){0, known->id, known->format, known->length, copy};
}

static void note_medium_type(struct image_medium *medium, uint8_t type)
{
    medium->is_worm = type == MEDIUM_WORM;
    medium->holds_no_data = type != MEDIUM_DATA && type != MEDIUM_WORM;
}

static int read_fixed(struct image_reader *reader, struct error *error)
{
    uint8_t memory[FIXED_LENGTH];
    int result = input_read(&reader->index, 0, memory, sizeof memory, error);
    if (result < 0)
        return result;
    note_medium_type(&reader->medium, memory[FIXED_MEDIUM_TYPE]);
    reader->medium.is_write_protected = memory[FIXED_FLAGS] & FLAG_WRITE_PROTECTED;
    for (size_t i = 0; i < COUNT_OF(host_attributes); i++)
        if (host_attributes[i].fixed_offset)
            keep_attribute(&reader->medium, &host_attributes[i],
                           memory + host_attributes[i].fixed_offset);
    return 0;
}

static void note_standard(struct image_medium *medium, const struct attribute *entry)
{
    if (entry->id == ID_MEDIUM_TYPE && entry->length == 1)
        note_medium_type(medium, entry->value[0]);
    for (size_t i = 0; i < COUNT_OF(host_attributes); i++)
        if (entry->id == host_attributes[i].id && entry->length == host_attributes[i].length)
            keep_attribute(medium, &host_attributes[i], entry->value);
}

static void note_private(struct image_medium *medium, const struct attribute *entry)
{
    unsigned partition = (unsigned)entry->id - PRIVATE_ID_PARTITION_SIZE;
    if (entry->id == PRIVATE_ID_FLAGS && entry->length == 2)
        medium->is_write_protected = entry->value[0] & FLAG_WRITE_PROTECTED;
    if (partition < PARTITIONS_MAX && entry->length == 8)
        medium->partition_sizes[partition] = load_le(entry->value, 8);
}

static int read_list(struct image_reader *reader, uint64_t offset,
                     void (*note)(struct image_medium *, const struct attribute *),
                     struct error *error)
{
    struct input *input = &reader->index;
    if (input->size > LIST_MAX)
        return malformed(input, LIST_MAX, error, "no cartridge memory is this long");
    while (offset < input->size) {
        uint8_t header[ENTRY_HEADER_LENGTH];
        int result = input_read(input, offset, header, sizeof header, error);
        if (result < 0)
            return result;
        struct attribute entry = {.id = (uint16_t)load_le(header, 2),
                                  .length = (uint16_t)load_le(header + 2, 2),
                                  .value = reader->scratch};
        offset += sizeof header;
        if ((result = input_read(input, offset, reader->scratch, entry.length, error)) < 0)
            return result;
        note(&reader->medium, &entry);
        offset += entry.length;
    }
    return 0;
}

int mhvtl_read_memory(struct image_reader *reader, struct error *error)
{
    const int *files = reader->source->files;
    uint8_t versions[VERSIONS_LENGTH];
    int result = input_begin(&reader->index, files[MHVTL_MEMORY], "the mam or meta file", error);
    if (result == 0)
        result = input_read(&reader->index, 0, versions, sizeof versions, error);
    if (result != 0)
        return result;

    unsigned format = (unsigned)load_le(versions, 4);
    unsigned layout = (unsigned)load_le(versions + MHVTL_MEMORY_LAYOUT_OFFSET, 4);
    if (format < FORMAT_OLDEST || format > FORMAT_NEWEST || layout > MHVTL_MEMORY_LISTED)
        return failure(error, EPROTONOSUPPORT,
                       "%s names tape format %u and memory format %u at offset 0; mhVTL's tape "
                       "formats %d to %d are known",
                       reader->index.name, format, layout, FORMAT_OLDEST, FORMAT_NEWEST);
    /* Memory that is older still has another structure, and the data can be had without it. */
    if (layout != MHVTL_MEMORY_LISTED) {
        reader->medium.is_memory_unread = layout != MHVTL_MEMORY_FIXED;
        return layout == MHVTL_MEMORY_FIXED ? read_fixed(reader, error) : 0;
    }

    result = read_list(reader, sizeof versions, note_standard, error);
    if (result == 0)
        result = input_begin(&reader->index, files[MHVTL_PRIVATE], "mhvtl_data", error);
    return result < 0 ? result : read_list(reader, 0, note_private, error);
}
