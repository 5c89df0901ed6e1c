#include "tape/model.h"

#include <strings.h>

enum {
    LTO5_FEATURES = FEATURE_PARTITIONS | FEATURE_MEMORY | FEATURE_ENCRYPTION | FEATURE_PROTECTION |
                    FEATURE_WORM,
    LTO7_FEATURES = LTO5_FEATURES | FEATURE_CRC32C,
};

/* clang-format off */
#define LTO5(more) \
    .writes = {MEDIUM_LTO5, MEDIUM_LTO4}, .also_reads = {MEDIUM_LTO3}, \
    .features = LTO5_FEATURES | (more), \
    .megabytes_per_second = 140, .load_seconds = 12, .unload_seconds = 17, .wind_seconds = 90
#define LTO6(more) \
    .writes = {MEDIUM_LTO6, MEDIUM_LTO5}, .also_reads = {MEDIUM_LTO4}, \
    .features = LTO5_FEATURES | (more), \
    .megabytes_per_second = 160, .load_seconds = 12, .unload_seconds = 17, .wind_seconds = 90
#define LTO7(more) \
    .writes = {MEDIUM_LTO7, MEDIUM_LTO6}, .also_reads = {MEDIUM_LTO5}, \
    .features = LTO7_FEATURES | (more), \
    .megabytes_per_second = 300, .load_seconds = 15, .unload_seconds = 20, .wind_seconds = 100
#define LTO8(more) \
    .writes = {MEDIUM_LTO8, MEDIUM_LTO_M8, MEDIUM_LTO7}, \
    .features = LTO7_FEATURES | (more), \
    .megabytes_per_second = 360, .load_seconds = 15, .unload_seconds = 24, .wind_seconds = 100
#define LTO9(more) \
    .writes = {MEDIUM_LTO9, MEDIUM_LTO8}, \
    .features = LTO7_FEATURES | (more), \
    .megabytes_per_second = 400, .load_seconds = 17, .unload_seconds = 30, .wind_seconds = 110

#define IBM(generation) generation(FEATURE_MEDIUM_TYPES | FEATURE_VENDOR_PAGES), .block_max = 0x800000
#define HP(generation) generation(0), .block_max = 0xffffff

const struct drive_model drive_models[] = {
    {"lto5", "IBM", "ULT3580-TD5", "B6W0", IBM(LTO5)},
    {"lto6", "IBM", "ULT3580-TD6", "H990", IBM(LTO6)},
    {"lto7", "IBM", "ULT3580-TD7", "J4D0", IBM(LTO7)},
    {"lto8", "IBM", "ULT3580-TD8", "J4D0", IBM(LTO8)},
    {"lto9", "IBM", "ULT3580-TD9", "Q3F4", IBM(LTO9)},
    {"hp-lto5", "HP", "Ultrium 5-SCSI", "I6RZ", HP(LTO5)},
    {"hp-lto6", "HP", "Ultrium 6-SCSI", "J5SW", HP(LTO6)},
    {"hp-lto7", "HP", "Ultrium 7-SCSI", "G9Q1", HP(LTO7)},
    {"hp-lto8", "HPE", "Ultrium 8-SCSI", "J4DB", HP(LTO8)},
    {"hp-lto9", "HPE", "Ultrium 9-SCSI", "Q3F5", HP(LTO9)},
    {"sdlt320", "QUANTUM", "SDLT320", "5252", .writes = {MEDIUM_SDLT1},
     .features = FEATURE_MEDIUM_TYPES, .block_max = 0xfffffc,
     .megabytes_per_second = 16, .load_seconds = 12, .unload_seconds = 12, .wind_seconds = 140},
    {0},
};
/* clang-format on */

const struct drive_model *drive_model_find(const char *name)
{
    for (const struct drive_model *model = drive_models; model->name; model++)
        if (!strcasecmp(model->name, name))
            return model;
    return NULL;
}

const struct medium *drive_model_medium(const struct drive_model *model)
{
    return medium_find(model->writes[0]);
}

static bool is_listed(const enum medium_format *list, enum medium_format format)
{
    while (*list && *list != format)
        list++;
    return *list != 0;
}

bool drive_model_writes(const struct drive_model *model, enum medium_format format)
{
    return is_listed(model->writes, format);
}

bool drive_model_reads(const struct drive_model *model, enum medium_format format)
{
    return is_listed(model->writes, format) || is_listed(model->also_reads, format);
}
