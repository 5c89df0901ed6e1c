#include "tape/density.h"

#include "tape/core.h"

/* clang-format off */
/* In order of density code. */
static const struct density densities[] = {
    {MEDIUM_LTO3,   0x44, 0x38, 1,  9638,  704,  44,  680, "LTO-CVE", "U-316",   "Ultrium 3/16T"},
    {MEDIUM_LTO4,   0x46, 0x48, 1, 12725,  896,  56,  820, "LTO-CVE", "U-416",   "Ultrium 4/16T"},
    {MEDIUM_SDLT1,  0x49, 0x86, 1,  7598,  448,  56,  558, "QUANTUM", "SDLT320", "Super DLTtape I"},
    {MEDIUM_LTO5,   0x58, 0x58, 2, 15142, 1280,  80,  846, "LTO-CVE", "U-516",   "Ultrium 5/16T"},
    {MEDIUM_LTO6,   0x5a, 0x68, 4, 15142, 2176, 136,  846, "LTO-CVE", "U-616",   "Ultrium 6/16T"},
    {MEDIUM_LTO7,   0x5c, 0x78, 4, 19107, 3584, 112,  960, "LTO-CVE", "U-732",   "Ultrium 7/32T"},
    {MEDIUM_LTO_M8, 0x5d, 0x78, 4, 19107, 5376, 168,  960, "LTO-CVE", "U-832M",  "Ultrium M8/32T"},
    {MEDIUM_LTO8,   0x5e, 0x88, 4, 20669, 6656, 208,  960, "LTO-CVE", "U-832",   "Ultrium 8/32T"},
    {MEDIUM_LTO9,   0x60, 0x98, 4, 21459, 8960, 280, 1035, "LTO-CVE", "U-932",   "Ultrium 9/32T"},
};
/* clang-format on */

const struct density *density_of(enum medium_format format)
{
    for (size_t i = 0; i < COUNT_OF(densities); i++)
        if (densities[i].format == format)
            return &densities[i];
    return NULL;
}

const struct density *density_by_code(uint8_t code)
{
    for (size_t i = 0; i < COUNT_OF(densities); i++)
        if (densities[i].code == code)
            return &densities[i];
    return NULL;
}

static void put_names(struct writer *reply, const struct density *density)
{
    put_text(reply, 8, density->organization);
    put_text(reply, 8, density->name);
    put_text(reply, 20, density->description);
}

static void put_density(struct writer *reply, const struct drive_model *model,
                        const struct density *density, uint64_t capacity)
{
    enum { WRITABLE = 0x80, DEFAULT = 0x20 };

    put_byte(reply, density->code);
    put_byte(reply, density->code);
    put_byte(reply, (drive_model_writes(model, density->format) ? WRITABLE : 0) |
                        (density->format == model->writes[0] ? DEFAULT : 0));
    put_zeros(reply, 2);
    put_be(reply, 3, density->bits_per_millimetre);
    put_be(reply, 2, TAPE_WIDTH);
    put_be(reply, 2, density->tracks);
    put_be(reply, 4, MIN(capacity / MEGABYTE, UINT32_MAX));
    put_names(reply, density);
}

/* Densities that share a medium type are neighbours, and share a descriptor. */
static void put_medium_type(struct writer *reply, const struct density *const *listed, size_t count,
                            size_t first)
{
    const struct density *density = listed[first];
    uint8_t codes[9] = {0};
    size_t sharing = 0;

    if (first > 0 && listed[first - 1]->medium_type == density->medium_type)
        return;
    for (size_t i = first; i < count && listed[i]->medium_type == density->medium_type; i++)
        codes[sharing++] = listed[i]->code;

    put_byte(reply, density->medium_type);
    put_byte(reply, 0);
    struct length_field length = begin_length(reply, 2);
    put_byte(reply, (unsigned)sharing);
    put_bytes(reply, codes, sizeof codes);
    put_be(reply, 2, TAPE_WIDTH);
    put_be(reply, 2, density->metres);
    put_zeros(reply, 2);
    put_names(reply, density);
    end_length(reply, length);
}

static enum sense report_density_support(struct drive *drive, struct task *task)
{
    enum { MEDIUM_TYPES = 0x02, OF_CARTRIDGE = 0x01 };
    bool of_cartridge = task->cdb[1] & OF_CARTRIDGE;
    const struct density *listed[COUNT_OF(densities)];
    size_t count = 0;

    if (of_cartridge && drive->state != DRIVE_READY)
        return drive_readiness(drive);
    for (size_t i = 0; i < COUNT_OF(densities); i++)
        if (of_cartridge ? &densities[i] == drive->mount.density
                         : drive_model_reads(drive->model, densities[i].format))
            listed[count++] = &densities[i];

    struct length_field length = begin_length(&task->reply, 2);
    put_zeros(&task->reply, 2);
    for (size_t i = 0; i < count; i++) {
        if (task->cdb[1] & MEDIUM_TYPES)
            put_medium_type(&task->reply, listed, count, i);
        else
            put_density(&task->reply, drive->model, listed[i],
                        of_cartridge ? mount_layout(drive).total
                                     : medium_find(listed[i]->format)->capacity);
    }
    end_length(&task->reply, length);
    return SENSE_NONE;
}

enum sense ssc_report_density_support(struct task *task)
{
    return with_drive_turn(task, report_density_support);
}
