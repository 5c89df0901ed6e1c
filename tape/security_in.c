/* SECURITY PROTOCOL IN: what the drive can do, the keys in force, and the next block. */
#include "base/bytes.h"
#include "tape/core.h"
#include "tape/security.h"

static void put_label(struct writer *reply, unsigned type, unsigned authenticity,
                      const uint8_t *label, size_t length)
{
    if (!length)
        return;
    put_byte(reply, type);
    put_byte(reply, authenticity);
    put_be(reply, 2, length);
    put_bytes(reply, label, length);
}

static enum sense put_out_pages(struct drive *drive, struct task *task)
{
    (void)drive;
    put_be(&task->reply, 2, SET_ENCRYPTION_PAGE);
    return SENSE_NONE;
}

static enum sense put_capabilities(struct drive *drive, struct task *task)
{
    enum {
        HOST_MAY_CONFIGURE = 0x01,
        VALID_FOR_CARTRIDGE = 0x80,
        AUTHENTICATES = 0x20,
        TELLS_PLAIN_BLOCKS = 0x10,
        BY_HARDWARE = 0x0a, /* both ways */
        VALID_HERE = 0x80,
        MAKES_NONCES = 0x10,
        TAKES_LABEL_FORMAT = 0x08,
        DECRYPTION_LABELS_OPTIONAL = 0xc0,
        NEVER_READS_RAW = 0x02,
        AES_256_GCM_128 = 0x00010014
    };
    struct writer *reply = &task->reply;
    bool is_loaded = drive->state == DRIVE_READY;

    put_byte(reply, HOST_MAY_CONFIGURE);
    put_zeros(reply, 15);
    put_byte(reply, ALGORITHM_INDEX);
    put_byte(reply, 0);
    struct length_field length = begin_length(reply, 2);
    put_byte(reply, (is_loaded ? VALID_FOR_CARTRIDGE : 0) | AUTHENTICATES | TELLS_PLAIN_BLOCKS |
                        BY_HARDWARE);
    put_byte(reply, (is_loaded ? VALID_HERE : 0) | MAKES_NONCES | TAKES_LABEL_FORMAT);
    put_be(reply, 2, PLAIN_LABEL_MAX);
    put_be(reply, 2, AUTHENTICATED_LABEL_MAX);
    put_be(reply, 2, ENCRYPTION_KEY_LENGTH);
    put_byte(reply, DECRYPTION_LABELS_OPTIONAL | NEVER_READS_RAW);
    put_zeros(reply, 7);
    put_be(reply, 4, AES_256_GCM_128);
    end_length(reply, length);
    return SENSE_NONE;
}

static enum sense put_key_formats(struct drive *drive, struct task *task)
{
    (void)drive;
    put_byte(&task->reply, 0x00); /* the key itself */
    return SENSE_NONE;
}

static enum sense put_management(struct drive *drive, struct task *task)
{
    enum { CAN_LOCK = 0x01, EVERY_SCOPE = 0x07 };

    (void)drive;
    put_bytes(&task->reply, (uint8_t[12]){CAN_LOCK, EVERY_ENDING, 0, EVERY_SCOPE}, 12);
    return SENSE_NONE;
}

static enum sense put_status(struct drive *drive, struct task *task)
{
    enum { SET_BY_HOSTS = 0x10, RAW_READS_DISABLED = 0x01 };
    static const uint8_t decryption_modes[] = {
        [DECRYPT_NOTHING] = MODE_OFF, [DECRYPT_ALL] = MODE_ON, [DECRYPT_MIXED] = MODE_MIXED};
    enum key_scope host_scope = key_holder_of(task->nexus)->scope;
    const struct key_set *keys = keys_in_force(drive, task->nexus);
    const struct key_labels *labels = &keys->encryption.labels;
    struct writer *reply = &task->reply;
    bool in_use = encryption_is_on(&keys->encryption);
    enum key_scope scope = host_scope == SCOPE_LOCAL ? SCOPE_LOCAL : SCOPE_SHARED;

    put_byte(reply, in_use ? host_scope << 5 | scope : 0);
    put_byte(reply, keys->encryption.encrypts ? MODE_ON : MODE_OFF);
    put_byte(reply, decryption_modes[keys->encryption.decryption]);
    put_byte(reply, in_use ? ALGORITHM_INDEX : 0);
    put_be(reply, 4, keys->instance);
    put_byte(reply, SET_BY_HOSTS | keys->mode_check << 1 |
                        (keys->encryption.encrypts ? RAW_READS_DISABLED : 0));
    put_byte(reply, labels->format);
    put_zeros(reply, 10);
    put_label(reply, LABEL_PLAIN, 0, labels->plain, labels->plain_length);
    put_label(reply, LABEL_AUTHENTICATED, 0, labels->authenticated, labels->authenticated_length);
    return SENSE_NONE;
}

/* Compression in the high four bits, encryption in the low. */
static unsigned block_status(const struct stream_object *object)
{
    enum {
        CANNOT_TELL = 1,
        NOT_A_BLOCK = 2,
        PLAIN = 3,
        COMPRESSED = 4,
        DECRYPTABLE = 5,
        LACKS_KEY = 6
    };
    unsigned compression = (object->compressed ? COMPRESSED : PLAIN) << 4;

    if (object->finding == FOUND_DAMAGE)
        return CANNOT_TELL << 4 | CANNOT_TELL;
    if (object->finding == FOUND_FILEMARK || object->finding == FOUND_END_OF_DATA)
        return NOT_A_BLOCK << 4 | NOT_A_BLOCK;
    if (object->finding == FOUND_NO_KEY || object->finding == FOUND_WRONG_KEY)
        return compression | LACKS_KEY;
    return compression | (object->encrypted ? DECRYPTABLE : PLAIN);
}

static enum sense put_next_block(struct drive *drive, struct task *task)
{
    enum { RAW_READS_DISABLED = 0x01, NOT_COVERED = 1, NOT_CHECKED = 2, AUTHENTIC = 3, FORGED = 4 };
    struct writer *reply = &task->reply;
    struct stream_object object = {0};
    struct key_labels labels = {0};

    if (drive_readiness(drive))
        return drive_readiness(drive);
    int result = keys_select(drive, task);
    if (result == 0)
        result = stream_peek(drive->stream, &object, &labels, true);
    if (result < 0)
        return read_failure(drive, task, result);

    unsigned authenticity = object.finding == FOUND_TAMPERING ? FORGED : NOT_CHECKED;
    put_be(reply, 8, stream_position(drive->stream).object);
    put_byte(reply, block_status(&object));
    put_byte(reply, object.encrypted ? ALGORITHM_INDEX : 0);
    put_byte(reply, object.encrypted ? RAW_READS_DISABLED : 0);
    put_byte(reply, labels.format);
    put_label(reply, LABEL_PLAIN, NOT_COVERED, labels.plain, labels.plain_length);
    put_label(reply, LABEL_AUTHENTICATED, object.finding == FOUND_BLOCK ? AUTHENTIC : authenticity,
              labels.authenticated, labels.authenticated_length);
    return SENSE_NONE;
}

static enum sense put_in_pages(struct drive *drive, struct task *task);

static const struct {
    uint16_t code;
    enum sense (*build)(struct drive *drive, struct task *task);
} in_pages[] = {
    {0x0000, put_in_pages},    {0x0001, put_out_pages},  {0x0010, put_capabilities},
    {0x0011, put_key_formats}, {0x0012, put_management}, {0x0020, put_status},
    {0x0021, put_next_block},
};

static enum sense put_in_pages(struct drive *drive, struct task *task)
{
    (void)drive;
    for (size_t i = 0; i < COUNT_OF(in_pages); i++)
        put_be(&task->reply, 2, in_pages[i].code);
    return SENSE_NONE;
}

static enum sense put_protocol_information(struct task *task, unsigned page)
{
    enum { PROTOCOLS = 0x0000, CERTIFICATE = 0x0001 };

    if (page != PROTOCOLS && page != CERTIFICATE)
        return refuse_cdb(task, 2, WHOLE_BYTE);
    put_zeros(&task->reply, page == PROTOCOLS ? 6 : 2);
    struct length_field length = begin_length(&task->reply, 2);
    if (page == PROTOCOLS)
        put_bytes(&task->reply, (uint8_t[]){PROTOCOL_INFORMATION, PROTOCOL_ENCRYPTION}, 2);
    end_length(&task->reply, length);
    return SENSE_NONE;
}

enum sense ssc_security_in(struct task *task)
{
    unsigned page = load_be16(task->cdb + 2);

    if (task->cdb[1] == PROTOCOL_INFORMATION)
        return put_protocol_information(task, page);
    if (task->cdb[1] != PROTOCOL_ENCRYPTION)
        return refuse_cdb(task, 1, WHOLE_BYTE);

    key_holder_of(task->nexus)->follows = true;
    for (size_t i = 0; i < COUNT_OF(in_pages); i++) {
        if (in_pages[i].code != page)
            continue;
        put_be(&task->reply, 2, page);
        struct length_field length = begin_length(&task->reply, 2);
        enum sense result = in_pages[i].build(drive_of(task->lu), task);
        end_length(&task->reply, length);
        return result;
    }
    return refuse_cdb(task, 2, WHOLE_BYTE);
}
