/* Tape data encryption: SECURITY PROTOCOL IN and OUT, and whose keys are in force. */
#include <string.h>

#include "base/reader.h"
#include "tape/core.h"

enum {
    PROTOCOL_INFORMATION = 0x00,
    PROTOCOL_ENCRYPTION = 0x20,
    SET_ENCRYPTION_PAGE = 0x0010,
    ALGORITHM_INDEX = 1
};

enum scope {
    SCOPE_PUBLIC = 0, /* the host uses the shared keys, which another has set */
    SCOPE_LOCAL = 1,
    SCOPE_SHARED = 2,
};

/* The numbers of the encryption and decryption modes. */
enum {
    MODE_OFF = 0,
    MODE_ON = 2,
    MODE_MIXED = 3
};

/* Key-associated data. */
enum {
    LABEL_PLAIN = 0,
    LABEL_AUTHENTICATED = 1,
    PLAIN_LABEL_MAX = 32,
    AUTHENTICATED_LABEL_MAX = 60,
    LABEL_FORMAT_MAX = 2
};

static struct key_set *keys_of(struct drive *drive, struct drive_host *host)
{
    return host->key_scope == SCOPE_LOCAL ? &host->local_keys : &drive->shared_keys;
}

static bool is_in_use(const struct encryption *encryption)
{
    return encryption->encrypts || encryption->decryption != DECRYPT_NOTHING;
}

int keys_select(struct drive *drive, struct task *task)
{
    const struct key_set *keys = keys_of(drive, nexus_data(task->nexus));
    return stream_set_encryption(drive->stream, &keys->encryption, !task->on_loop);
}

bool keys_break_lock(struct drive *drive, struct task *task)
{
    struct drive_host *host = nexus_data(task->nexus);
    return host->locked_to_key && host->instance_locked != keys_of(drive, host)->instance;
}

void keys_announce(struct drive *drive, struct nexus *nexus)
{
    struct drive_host *host = nexus_data(nexus);

    if (host->instance_seen == drive->shared_keys.instance)
        return;
    host->instance_seen = drive->shared_keys.instance;
    if (host->key_scope == SCOPE_LOCAL)
        return;
    host->key_scope = SCOPE_PUBLIC;
    if (host->follows_keys)
        nexus_raise_attention(nexus, SENSE_ENCRYPTION_CHANGED);
}

static void wipe(struct key_set *keys)
{
    uint32_t instance = keys->instance + is_in_use(&keys->encryption);

    explicit_bzero(keys, sizeof *keys);
    keys->instance = instance;
}

/* The stream has a copy of whichever key was last used. */
static void retire_stream_key(struct drive *drive)
{
    if (stream_set_encryption(drive->stream, &drive->shared_keys.encryption, true) < 0)
        report_loss(drive);
}

struct clearance {
    bool all;
    uint32_t shared_instance;
};

static void clear_host_keys(struct nexus *nexus, void *context)
{
    const struct clearance *clearance = context;
    struct drive_host *host = nexus_data(nexus);

    if (clearance->all || host->local_keys.ends_with_mount) {
        wipe(&host->local_keys);
        host->key_scope = SCOPE_PUBLIC;
    }
    if (clearance->all)
        host->follows_keys = host->locked_to_key = false;
    /* No other host has changed them, so this change needs no unit attention. */
    if (host->instance_seen + 1 == clearance->shared_instance)
        host->instance_seen++;
}

void keys_clear(struct drive *drive, bool all)
{
    struct clearance clearance = {all};

    if (all || drive->shared_keys.ends_with_mount) {
        wipe(&drive->shared_keys);
        clearance.shared_instance = drive->shared_keys.instance;
    }
    lu_each_nexus(&drive->unit.lu, clear_host_keys, &clearance);
    retire_stream_key(drive);
}

void keys_nexus_lost(struct drive *drive, struct nexus *nexus)
{
    const struct drive_host *host = nexus_data(nexus);

    if (host->key_scope == SCOPE_LOCAL)
        retire_stream_key(drive);
}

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
    enum {
        CAN_LOCK = 0x01,
        CAN_CLEAR_ON_DEMOUNT = 0x04,
        EVERY_SCOPE = 0x07
    };

    (void)drive;
    put_bytes(&task->reply, (uint8_t[12]){CAN_LOCK, CAN_CLEAR_ON_DEMOUNT, 0, EVERY_SCOPE}, 12);
    return SENSE_NONE;
}

static enum sense put_status(struct drive *drive, struct task *task)
{
    enum {
        SET_BY_HOSTS = 0x10,
        RAW_READS_DISABLED = 0x01
    };
    static const uint8_t decryption_modes[] = {
        [DECRYPT_NOTHING] = MODE_OFF, [DECRYPT_ALL] = MODE_ON, [DECRYPT_MIXED] = MODE_MIXED};
    struct drive_host *host = nexus_data(task->nexus);
    const struct key_set *keys = keys_of(drive, host);
    const struct key_labels *labels = &keys->encryption.labels;
    struct writer *reply = &task->reply;
    bool in_use = is_in_use(&keys->encryption);
    enum scope scope = host->key_scope == SCOPE_LOCAL ? SCOPE_LOCAL : SCOPE_SHARED;

    put_byte(reply, in_use ? host->key_scope << 5 | scope : 0);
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
    enum {
        RAW_READS_DISABLED = 0x01,
        NOT_COVERED = 1,
        NOT_CHECKED = 2,
        AUTHENTIC = 3,
        FORGED = 4
    };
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
    enum {
        PROTOCOLS = 0x0000,
        CERTIFICATE = 0x0001
    };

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
    struct drive_host *host = nexus_data(task->nexus);
    unsigned page = load_be16(task->cdb + 2);

    if (task->cdb[1] == PROTOCOL_INFORMATION)
        return put_protocol_information(task, page);
    if (task->cdb[1] != PROTOCOL_ENCRYPTION)
        return refuse_cdb(task, 1, WHOLE_BYTE);

    host->follows_keys = true;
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

/* The Set Data Encryption page, by offset. */
enum {
    SCOPE_AT = 4,
    OPTIONS_AT = 5,
    ENCRYPTION_AT = 6,
    DECRYPTION_AT = 7,
    ALGORITHM_AT = 8,
    KEY_FORMAT_AT = 9,
    LABEL_FORMAT_AT = 10,
    KEY_LENGTH_AT = 18,
    KEY_AT = 20
};

static enum sense take_options(struct drive *drive, struct task *task, struct key_set *keys)
{
    enum {
        EXPECTS_EXTERNAL = 3,
        RAW_READ_CONTROLS = 0x30, /* both set disables raw reads, which always are */

        ENDS_WITH_MOUNT = 0x04,
        UNSUPPORTED = 0x0b /* SDK, CKORP and CKORL */
    };
    const uint8_t *page = task->data;
    unsigned options = page[OPTIONS_AT], decryption = page[DECRYPTION_AT];

    keys->mode_check = (uint8_t)(options >> 6);
    keys->ends_with_mount = options & ENDS_WITH_MOUNT;
    if (keys->mode_check == EXPECTS_EXTERNAL)
        return refuse_parameter(task, OPTIONS_AT, 7);
    if (options & RAW_READ_CONTROLS && ~options & RAW_READ_CONTROLS)
        return refuse_parameter(task, OPTIONS_AT, highest_bit(RAW_READ_CONTROLS));
    if (options & UNSUPPORTED)
        return refuse_parameter(task, OPTIONS_AT, highest_bit(options & UNSUPPORTED));
    if (keys->ends_with_mount && drive->state != DRIVE_READY)
        return refuse_parameter(task, OPTIONS_AT, highest_bit(ENDS_WITH_MOUNT));
    if (page[ENCRYPTION_AT] != MODE_OFF && page[ENCRYPTION_AT] != MODE_ON)
        return refuse_parameter(task, ENCRYPTION_AT, WHOLE_BYTE);
    if (decryption != MODE_OFF && decryption != MODE_ON && decryption != MODE_MIXED)
        return refuse_parameter(task, DECRYPTION_AT, WHOLE_BYTE);

    keys->encryption.encrypts = page[ENCRYPTION_AT] == MODE_ON;
    if (decryption != MODE_OFF)
        keys->encryption.decryption = decryption == MODE_ON ? DECRYPT_ALL : DECRYPT_MIXED;
    return SENSE_NONE;
}

static enum sense take_label(struct task *task, struct reader *list, struct key_labels *labels)
{
    size_t start = list->at;
    uint64_t type = take_be(list, 2) >> 8;
    size_t length = take_be(list, 2);
    bool is_plain = type == LABEL_PLAIN;
    uint8_t *stored_length = is_plain ? &labels->plain_length : &labels->authenticated_length;

    if (type > LABEL_AUTHENTICATED || *stored_length)
        return refuse_parameter(task, start, WHOLE_BYTE);
    if (length > (is_plain ? PLAIN_LABEL_MAX : AUTHENTICATED_LABEL_MAX))
        return refuse_parameter(task, start + 2, WHOLE_BYTE);
    take_bytes(list, is_plain ? labels->plain : labels->authenticated, length);
    *stored_length = (uint8_t)length;
    return list->overrun ? refuse_parameter(task, 2, WHOLE_BYTE) : SENSE_NONE;
}

/* `list` is at the key. */
static enum sense take_key(struct task *task, struct reader *list, struct encryption *encryption)
{
    const uint8_t *page = task->data;

    if (page[ALGORITHM_AT] != ALGORITHM_INDEX)
        return refuse_parameter(task, ALGORITHM_AT, WHOLE_BYTE);
    if (page[KEY_FORMAT_AT])
        return refuse_parameter(task, KEY_FORMAT_AT, WHOLE_BYTE);
    if (page[LABEL_FORMAT_AT] > LABEL_FORMAT_MAX)
        return refuse_parameter(task, LABEL_FORMAT_AT, WHOLE_BYTE);
    take_bytes(list, encryption->key, sizeof encryption->key);
    if (list->overrun || load_be16(page + KEY_LENGTH_AT) != ENCRYPTION_KEY_LENGTH)
        return refuse_parameter(task, KEY_LENGTH_AT, WHOLE_BYTE);

    enum sense result = SENSE_NONE;
    encryption->labels.format = page[LABEL_FORMAT_AT];
    while (!result && reader_left(list))
        result = take_label(task, list, &encryption->labels);
    return result;
}

static enum sense take_keys(struct drive *drive, struct task *task, struct key_set *keys)
{
    if (task->length < 4 || task->length - 4 < load_be16(task->data + 2))
        return refuse_cdb_field(task, SENSE_PARAMETER_LIST_LENGTH, task->command->length.at,
                                WHOLE_BYTE);

    struct reader list = {task->data, 4 + (size_t)load_be16(task->data + 2)};
    if (load_be16(task->data) != SET_ENCRYPTION_PAGE)
        return refuse_parameter(task, 0, WHOLE_BYTE);
    if (!take_span(&list, KEY_AT))
        return refuse_parameter(task, 2, WHOLE_BYTE);
    if (task->data[SCOPE_AT] >> 5 > SCOPE_SHARED)
        return refuse_parameter(task, SCOPE_AT, 7);
    if (task->data[SCOPE_AT] >> 5 == SCOPE_PUBLIC)
        return SENSE_NONE;

    /* Hosts that clear a key leave anything in the fields that describe one. */
    enum sense result = take_options(drive, task, keys);
    return result || !is_in_use(&keys->encryption) ? result
                                                   : take_key(task, &list, &keys->encryption);
}

static void install_keys(struct drive *drive, struct task *task, struct key_set *keys)
{
    enum {
        LOCK = 0x01
    };
    struct drive_host *host = nexus_data(task->nexus);

    wipe(&host->local_keys);
    host->key_scope = task->data[SCOPE_AT] >> 5;
    struct key_set *in_force = keys_of(drive, host);
    if (host->key_scope != SCOPE_PUBLIC) {
        keys->instance = in_force->instance + 1;
        *in_force = *keys;
    }
    host->follows_keys = true;
    host->instance_seen = drive->shared_keys.instance;
    host->locked_to_key = task->data[SCOPE_AT] & LOCK;
    host->instance_locked = in_force->instance;
}

enum sense ssc_security_out(struct task *task)
{
    struct drive *drive = drive_of(task->lu);
    struct key_set keys = {0};

    if (task->cdb[1] != PROTOCOL_ENCRYPTION)
        return refuse_cdb(task, 1, WHOLE_BYTE);
    if (load_be16(task->cdb + 2) != SET_ENCRYPTION_PAGE)
        return refuse_cdb(task, 2, WHOLE_BYTE);

    enum sense refusal = take_keys(drive, task, &keys);
    if (!refusal)
        install_keys(drive, task, &keys);
    explicit_bzero(&keys, sizeof keys);
    if (refusal)
        return refusal;
    int result = keys_select(drive, task);
    return result < 0 ? write_failure(drive, task, result) : SENSE_NONE;
}
