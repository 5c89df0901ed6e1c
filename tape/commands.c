/* The drive's command tables. Timeouts are in seconds, and leave room for real timing. */
#include "scsi/housekeeping.h"
#include "scsi/reservation.h"
#include "scsi/spc.h"
#include "tape/core.h"

enum { READ_ATTRIBUTE = 0x8c, WRITE_ATTRIBUTE = 0x8d };

enum {
    MEMORY_TIMEOUT = 300,
    TRANSFER_TIMEOUT = 1500,
    WIND_TIMEOUT = 3000,
    WHOLE_TAPE_TIMEOUT = 54000
};

/* clang-format off */
#define FOUR 0xff, 0xff, 0xff, 0xff
#define EIGHT FOUR, FOUR
#define IMMED CDB_BITS("immed", 1, 0x01)
#define SHOWN_BY_TRANSFER CDB_BITS("fixed", 1, 0x01), CDB_NUMBER("length", 2, 3)

#define READ_POSITION(action) \
    {"READ POSITION", ssc_read_position, 10, {0x34, action}, ACCESS_READ, \
     OP_NEEDS_READY | OP_SERVICE_ACTION | OP_REPLY | OP_QUICK, \
     .shown = {CDB_BITS("form", 1, 0x1f)}, .ignored = {[7] = 0xff, 0xff}, .timeout = WIND_TIMEOUT}

static const struct command stream_commands[] = {
    {"REWIND", ssc_rewind, 6, {0x01, 0x01}, ACCESS_READ, OP_NEEDS_READY,
     .shown = {IMMED}, .timeout = WIND_TIMEOUT},
    {"READ BLOCK LIMITS", ssc_read_block_limits, 6, {0x05}, ACCESS_ANYONE, OP_REPLY},
    {"READ(6)", ssc_read, 6, {0x08, 0x03, 0xff, 0xff, 0xff}, ACCESS_READ,
     OP_NEEDS_READY | OP_QUICK | OP_STREAMS,
     .shown = {SHOWN_BY_TRANSFER, CDB_BITS("sili", 1, 0x02)}, .timeout = TRANSFER_TIMEOUT},
    {"WRITE(6)", ssc_write, 6, {0x0a, 0x01, 0xff, 0xff, 0xff}, ACCESS_WRITE,
     OP_NEEDS_READY | OP_QUICK | OP_STREAMS | OP_DATA_OUT,
     .shown = {SHOWN_BY_TRANSFER}, .timeout = TRANSFER_TIMEOUT},
    {"WRITE FILEMARKS(6)", ssc_write_filemarks, 6, {0x10, 0x01, 0xff, 0xff, 0xff}, ACCESS_WRITE,
     OP_NEEDS_READY, .shown = {CDB_NUMBER("count", 2, 3), IMMED}, .timeout = TRANSFER_TIMEOUT},
    {"SPACE(6)", ssc_space, 6, {0x11, 0x0f, 0xff, 0xff, 0xff}, ACCESS_READ, OP_NEEDS_READY,
     .shown = {CDB_BITS("code", 1, 0x0f), CDB_SIGNED("count", 2, 3)}, .timeout = WIND_TIMEOUT},
    {"VERIFY(6)", ssc_verify, 6, {0x13, 0x3d, 0xff, 0xff, 0xff}, ACCESS_READ, OP_NEEDS_READY,
     .shown = {SHOWN_BY_TRANSFER, CDB_BITS("vbf", 1, 0x08), CDB_BITS("vte", 1, 0x20)},
     .timeout = WHOLE_TAPE_TIMEOUT},
    {"ERASE(6)", ssc_erase, 6, {0x19, 0x03}, ACCESS_WRITE, OP_NEEDS_READY,
     .shown = {CDB_BITS("long", 1, 0x01), CDB_BITS("immed", 1, 0x02)},
     .timeout = WHOLE_TAPE_TIMEOUT},
    {"LOCATE(10)", ssc_locate, 10, {0x2b, 0x07, 0x00, FOUR, 0x00, 0xff}, ACCESS_READ,
     OP_NEEDS_READY,
     .shown = {CDB_NUMBER("object", 3, 4), CDB_BITS("cp", 1, 0x02), CDB_NUMBER("partition", 8, 1),
               IMMED},
     .timeout = WIND_TIMEOUT},
    READ_POSITION(0x00),
    READ_POSITION(0x01),
    READ_POSITION(0x06),
    {"READ POSITION", ssc_read_position, 10, {0x34, 0x08, [7] = 0xff, 0xff}, ACCESS_READ,
     OP_NEEDS_READY | OP_SERVICE_ACTION | OP_REPLY | OP_QUICK, {7, 2}, {CDB_BITS("form", 1, 0x1f)},
     .timeout = WIND_TIMEOUT},
    {"SPACE(16)", ssc_space, 16, {0x91, 0x0f, 0x00, 0x00, EIGHT}, ACCESS_READ, OP_NEEDS_READY,
     .shown = {CDB_BITS("code", 1, 0x0f), CDB_SIGNED("count", 4, 8)}, .timeout = WIND_TIMEOUT},
    {"LOCATE(16)", ssc_locate, 16, {0x92, 0x3b, 0x00, 0xff, EIGHT}, ACCESS_READ, OP_NEEDS_READY,
     .shown = {CDB_BITS("type", 1, 0x38), CDB_NUMBER("object", 4, 8), CDB_BITS("cp", 1, 0x02),
               CDB_NUMBER("partition", 3, 1)},
     .timeout = WIND_TIMEOUT},
    {0},
};

#define READ_ATTRIBUTE_ROW(action) \
    {"READ ATTRIBUTE", ssc_read_attribute, 16, \
     {READ_ATTRIBUTE, action, [5] = 0xff, 0x00, 0xff, 0xff, 0xff, FOUR, 0x01}, ACCESS_READ, \
     OP_NEEDS_ONLINE | OP_SERVICE_ACTION | OP_REPLY, {10, 4}, \
     {CDB_BITS("action", 1, 0x1f), CDB_NUMBER("partition", 7, 1), CDB_NUMBER("first", 8, 2)}, \
     .timeout = MEMORY_TIMEOUT}

const struct command mechanism_commands[] = {
    {"LOAD UNLOAD", ssc_load_unload, 6, {0x1b, 0x01, 0x00, 0x00, 0x0f}, ACCESS_WRITE,
     OP_NEEDS_ONLINE, .shown = {CDB_BITS("load", 4, 0x01), CDB_BITS("hold", 4, 0x08), IMMED},
     .timeout = WIND_TIMEOUT},
    {"REPORT DENSITY SUPPORT", ssc_report_density_support, 10, {0x44, 0x03, [7] = 0xff, 0xff},
     ACCESS_ANYONE, OP_REPLY, {7, 2}, {CDB_BITS("media", 1, 0x01), CDB_BITS("types", 1, 0x02)}},
    READ_ATTRIBUTE_ROW(0x00),
    READ_ATTRIBUTE_ROW(0x01),
    READ_ATTRIBUTE_ROW(0x02),
    READ_ATTRIBUTE_ROW(0x03),
    {"WRITE ATTRIBUTE", ssc_write_attribute, 16,
     {WRITE_ATTRIBUTE, 0x01, [5] = 0xff, 0x00, 0xff, 0x00, 0x00, FOUR}, ACCESS_WRITE,
     OP_NEEDS_ONLINE | OP_PARAMETERS, {10, 4}, {CDB_NUMBER("partition", 7, 1)},
     .timeout = MEMORY_TIMEOUT},
    {0},
};

static const struct command partition_commands[] = {
    {"FORMAT MEDIUM", ssc_format_medium, 6, {0x04, 0x03, 0x0f}, ACCESS_WRITE, OP_NEEDS_READY,
     .shown = {CDB_BITS("format", 2, 0x0f), IMMED}, .timeout = WIND_TIMEOUT},
    {"SET CAPACITY", ssc_set_capacity, 6, {0x0b, 0x01, 0x00, 0xff, 0xff}, ACCESS_WRITE,
     OP_NEEDS_READY, .shown = {CDB_NUMBER("proportion", 3, 2), IMMED}, .timeout = WIND_TIMEOUT},
    {0},
};

static const struct command overwrite_commands[] = {
    {"ALLOW OVERWRITE", ssc_allow_overwrite, 16, {0x82, 0x00, 0x0f, 0xff, EIGHT}, ACCESS_WRITE,
     OP_NEEDS_READY,
     .shown = {CDB_BITS("allow", 2, 0x0f), CDB_NUMBER("partition", 3, 1),
               CDB_NUMBER("object", 4, 8)},
     .timeout = WIND_TIMEOUT},
    {0},
};

#define SHOWN_BY_SECURITY CDB_NUMBER("protocol", 1, 1), CDB_NUMBER("page", 2, 2)

static const struct command security_commands[] = {
    {"SECURITY PROTOCOL IN", ssc_security_in, 12, {0xa2, 0xff, 0xff, 0xff, 0x00, 0x00, FOUR},
     ACCESS_READ, OP_REPLY, {6, 4}, {SHOWN_BY_SECURITY}, .timeout = TRANSFER_TIMEOUT},
    {"SECURITY PROTOCOL OUT", ssc_security_out, 12, {0xb5, 0xff, 0xff, 0xff, 0x00, 0x00, FOUR},
     ACCESS_WRITE, OP_PARAMETERS | OP_SECRET, {6, 4}, {SHOWN_BY_SECURITY},
     .timeout = TRANSFER_TIMEOUT},
    {0},
};
/* clang-format on */

void drive_add_commands(struct drive *drive)
{
    static const struct {
        const struct command *table;
        enum drive_feature feature; /* 0 for every model */
    } tables[] = {
        {spc_basic_commands},
        {spc_prevent_commands},
        {mode_commands},
        {log_commands},
        {reserve_commands},
        {persistent_commands},
        {support_commands},
        {identifier_commands},
        {timestamp_commands},
        {buffer_commands},
        {diagnostic_commands},
        {stream_commands},
        {mechanism_commands},
        {partition_commands, FEATURE_PARTITIONS},
        {overwrite_commands, FEATURE_WORM},
        {security_commands, FEATURE_ENCRYPTION},
    };
    struct lu *lu = &drive->unit.lu;

    for (size_t i = 0; i < COUNT_OF(tables); i++)
        if (!tables[i].feature || drive_has(drive, tables[i].feature))
            lu_add_commands(lu, tables[i].table);
    if (!drive_has(drive, FEATURE_MEMORY)) {
        lu_remove_command(lu, READ_ATTRIBUTE);
        lu_remove_command(lu, WRITE_ATTRIBUTE);
    }
}
