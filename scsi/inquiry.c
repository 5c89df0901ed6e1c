#include "scsi/inquiry.h"

#include <string.h>

#include "base/text.h"
#include "scsi/core.h"

enum { VERSION_SPC4 = 0x06 };

/* The first two bytes of a designation descriptor. */
enum {
    CODE_BINARY = 0x01,
    CODE_ASCII = 0x02,
    CODE_UTF8 = 0x03,
    PROTOCOL_ISCSI = 0x50,
    TYPE_VENDOR_ID = 0x01,
    TYPE_NAA = 0x03,
    TYPE_RELATIVE_PORT = 0x04,
    TYPE_NAME = 0x08,
    OF_PORT = 0x90,
    OF_TARGET = 0xa0,
};

void inquiry_put_identity(struct task *task)
{
    put_text(&task->reply, 8, task->lu->identity.vendor);
    put_text(&task->reply, 16, task->lu->identity.product);
    put_text(&task->reply, 4, task->lu->identity.revision);
}

void inquiry_put_standard(struct task *task)
{
    enum { LENGTH = 96, REMOVABLE = 0x80, HISUP_FORMAT_2 = 0x12, CMDQUE = 0x02 };
    enum { SAM5 = 0x00a0, ISCSI = 0x0960, SPC4 = 0x0460 };
    const struct personality *personality = task->lu->personality;
    struct writer *reply = &task->reply;

    put_byte(reply, personality->type);
    put_byte(reply, personality->type == DEVICE_ADC ? 0 : REMOVABLE);
    put_bytes(reply, (uint8_t[]){VERSION_SPC4, HISUP_FORMAT_2, LENGTH - 5, 0, 0, CMDQUE}, 6);
    inquiry_put_identity(task);
    put_zeros(reply, 22);
    put_be(reply, 2, SAM5);
    put_be(reply, 2, ISCSI);
    put_be(reply, 2, SPC4);
    put_be(reply, 2, personality->command_set_version);
    put_zeros(reply, LENGTH - reply->length);
}

void vpd_put_serial(struct task *task)
{
    const char *serial = task->lu->identity.serial;
    put_bytes(&task->reply, serial, strlen(serial));
}

static struct length_field begin_designator(struct writer *writer, unsigned code_set, unsigned type)
{
    put_bytes(writer, (uint8_t[]){code_set, type, 0}, 3);
    return begin_length(writer, 1);
}

void put_vendor_designator(struct writer *writer, const struct identity *identity)
{
    struct length_field length = begin_designator(writer, CODE_ASCII, TYPE_VENDOR_ID);
    put_text(writer, 8, identity->vendor);
    put_text(writer, 16, identity->product);
    put_bytes(writer, identity->serial, strlen(identity->serial));
    end_length(writer, length);
}

static void put_naa(struct writer *writer, unsigned protocol, unsigned association, uint64_t name)
{
    if (!name)
        return;
    struct length_field length =
        begin_designator(writer, protocol | CODE_BINARY, association | TYPE_NAA);
    put_be(writer, 8, name);
    end_length(writer, length);
}

void put_naa_designator(struct writer *writer, uint64_t world_wide_name)
{
    put_naa(writer, 0, 0, world_wide_name);
}

static void put_name_designator(struct writer *writer, unsigned association, const char *name)
{
    struct length_field length =
        begin_designator(writer, PROTOCOL_ISCSI | CODE_UTF8, association | TYPE_NAME);
    put_bytes(writer, name, strlen(name));
    put_zeros(writer, 4 - strlen(name) % 4);
    end_length(writer, length);
}

void put_port_designators(struct task *task)
{
    const char *target = target_name(task->nexus->session->target);
    struct writer *reply = &task->reply;
    char port[ISCSI_NAME_SIZE + 16];

    struct length_field length =
        begin_designator(reply, PROTOCOL_ISCSI | CODE_BINARY, OF_PORT | TYPE_RELATIVE_PORT);
    put_be(reply, 4, TARGET_PORT_GROUP);
    end_length(reply, length);

    text_format(port, sizeof port, "%s,t,0x%04x", target, TARGET_PORT_GROUP);
    put_name_designator(reply, OF_PORT, port);
    put_name_designator(reply, OF_TARGET, target);
    put_naa(reply, PROTOCOL_ISCSI, OF_PORT, task->lu->port_name);
    put_naa(reply, PROTOCOL_ISCSI, OF_TARGET, task->lu->node_name);
}

void vpd_put_identification(struct task *task)
{
    put_vendor_designator(&task->reply, &task->lu->identity);
    put_naa_designator(&task->reply, task->lu->world_wide_name);
    put_port_designators(task);
}

const struct vpd_page vpd_basic_pages[] = {
    {0x80, vpd_put_serial},
    {0x83, vpd_put_identification},
    {0},
};

static const struct vpd_page *pages_of(const struct lu *lu)
{
    return lu->personality->vpd_pages ? lu->personality->vpd_pages : vpd_basic_pages;
}

static void put_supported_pages(struct task *task)
{
    put_byte(&task->reply, 0x00);
    for (const struct vpd_page *page = pages_of(task->lu); page->build; page++)
        put_byte(&task->reply, page->code);
}

static enum sense vital_product_data(struct task *task, uint8_t code)
{
    const struct vpd_page *page = pages_of(task->lu);
    while (page->build && page->code != code)
        page++;
    if (code && !page->build)
        return refuse_cdb(task, 2, WHOLE_BYTE);

    put_byte(&task->reply, task->lu->personality->type);
    put_byte(&task->reply, code);
    struct length_field length = begin_length(&task->reply, 2);
    (code ? page->build : put_supported_pages)(task);
    end_length(&task->reply, length);
    return SENSE_NONE;
}

static void put_standard_data(struct task *task)
{
    const struct personality *personality = task->lu->personality;
    (personality->standard_inquiry ? personality->standard_inquiry : inquiry_put_standard)(task);
}

/* The version that the unit's own standard data claims. */
static uint8_t claimed_version(struct task *task)
{
    uint8_t start[3] = {0};
    struct writer reply = task->reply;

    task->reply = (struct writer){start, sizeof start};
    put_standard_data(task);
    task->reply = reply;
    return start[2];
}

static void put_command_support(struct task *task, uint8_t opcode)
{
    enum { NOT_SUPPORTED = 1, STANDARD = 3, VENDOR_SPECIFIC = 5, FIRST_VENDOR_OPCODE = 0xc0 };
    const struct command *command = command_by_opcode(&task->lu->commands, opcode);
    struct writer *reply = &task->reply;

    put_byte(reply, task->lu->personality->type);
    if (!command) {
        put_byte(reply, NOT_SUPPORTED);
        return;
    }

    /* CmdDt predates service actions, and shows the field as bits in use. */
    uint8_t usage[CDB_MAX_LENGTH];
    memcpy(usage, command->usage, sizeof usage);
    if (command->flags & OP_SERVICE_ACTION)
        usage[1] |= SERVICE_ACTION_MASK;
    put_byte(reply, opcode >= FIRST_VENDOR_OPCODE ? VENDOR_SPECIFIC : STANDARD);
    put_byte(reply, claimed_version(task));
    put_zeros(reply, 2);
    put_byte(reply, command->cdb_length);
    put_bytes(reply, usage, command->cdb_length);
}

enum sense spc_inquiry(struct task *task)
{
    enum { EVPD = 0x01, CMDDT = 0x02 };

    switch (task->cdb[1] & (EVPD | CMDDT)) {
    case EVPD | CMDDT:
        return refuse_cdb(task, 1, highest_bit(CMDDT));
    case EVPD:
        return vital_product_data(task, task->cdb[2]);
    case CMDDT:
        put_command_support(task, task->cdb[2]);
        return SENSE_NONE;
    default:
        if (task->cdb[2])
            return refuse_cdb(task, 2, WHOLE_BYTE);
        put_standard_data(task);
        return SENSE_NONE;
    }
}
