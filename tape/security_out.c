/* SECURITY PROTOCOL OUT: the Set Data Encryption page. */
#include <string.h>

#include "base/reader.h"
#include "scsi/reservation.h"
#include "tape/core.h"
#include "tape/security.h"

/* The fields of the page, by offset. */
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

/* Only what is there can end. A reservation that let this command through is its host's. */
static unsigned possible_endings(struct drive *drive)
{
    struct reservation_view reservation;

    lu_view_reservation(&drive->unit.lu, &reservation);
    bool is_persistent = reservation.kind && !lu_unit_claim(&drive->unit.lu)->maker;
    return (drive->state == DRIVE_READY ? ENDS_WITH_MOUNT : 0) |
           (is_persistent ? ENDS_WITH_PREEMPTION : 0) |
           (reservation.kind ? ENDS_WITH_RESERVATION : 0);
}

static enum sense take_options(struct drive *drive, struct task *task, struct key_set *keys)
{
    enum {
        EXPECTS_EXTERNAL = 3,
        RAW_READ_CONTROLS = 0x30, /* both set disables raw reads, which always are */
        SUPPLEMENTAL_KEY = 0x08
    };
    const uint8_t *page = task->data;
    unsigned options = page[OPTIONS_AT], decryption = page[DECRYPTION_AT];
    unsigned impossible = options & (SUPPLEMENTAL_KEY | (EVERY_ENDING & ~possible_endings(drive)));

    keys->mode_check = (uint8_t)(options >> 6);
    keys->endings = options & EVERY_ENDING;
    if (keys->mode_check == EXPECTS_EXTERNAL)
        return refuse_parameter(task, OPTIONS_AT, 7);
    if (options & RAW_READ_CONTROLS && ~options & RAW_READ_CONTROLS)
        return refuse_parameter(task, OPTIONS_AT, highest_bit(RAW_READ_CONTROLS));
    if (impossible)
        return refuse_parameter(task, OPTIONS_AT, highest_bit(impossible));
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
        return refuse_list_length(task);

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
    return result || !encryption_is_on(&keys->encryption)
               ? result
               : take_key(task, &list, &keys->encryption);
}

enum sense ssc_security_out(struct task *task)
{
    enum { LOCK = 0x01 };
    struct drive *drive = drive_of(task->lu);
    struct key_set keys = {0};

    if (task->cdb[1] != PROTOCOL_ENCRYPTION)
        return refuse_cdb(task, 1, WHOLE_BYTE);
    if (load_be16(task->cdb + 2) != SET_ENCRYPTION_PAGE)
        return refuse_cdb(task, 2, WHOLE_BYTE);

    enum sense refusal = take_keys(drive, task, &keys);
    if (!refusal)
        keys_install(drive, task->nexus, task->data[SCOPE_AT] >> 5, task->data[SCOPE_AT] & LOCK,
                     &keys);
    explicit_bzero(&keys, sizeof keys);
    if (refusal)
        return refusal;
    int result = keys_select(drive, task);
    return result < 0 ? write_failure(drive, task, result) : SENSE_NONE;
}
