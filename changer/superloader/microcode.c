/*
 * Microcode download. An image sets the revision, and nothing else. Big-endian:
 *   0  "TYSLCODE"   8  format version (1)   9  image type (1)   10  personality (1)   11  zero (1)
 *   12 length of the whole image (4)   16  revision (4)   20  any filling   then CRC32C of it all
 * (4)
 */
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "base/crc32c.h"
#include "base/log.h"
#include "base/text.h"
#include "changer/superloader/loader.h"

#define SENSE_INVALID_OFFSET SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x24, 0x86)
#define SENSE_INVALID_SIZE SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x24, 0x87)
#define SENSE_IMAGE_OVER_LIMIT SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x24, 0x89)
#define SENSE_BAD_IMAGE SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x24, 0x8b)
#define SENSE_BAD_CHECKSUM SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x24, 0x91)

enum {
    IMAGE_VERSION = 1,
    IMAGE_LENGTH_AT = 12,
    REVISION_AT = 16,
    REVISION_LENGTH = 4,
    CHECKSUM_LENGTH = 4,
    IMAGE_MIN_LENGTH = REVISION_AT + REVISION_LENGTH + CHECKSUM_LENGTH,
    IMAGE_MAX_LENGTH = MIB,
    FLASHING_MS = 20000,
};

/*
 * The file holds the image type (1) and configured revision (4) that a download replaced, and then
 * its own revision (4). So a change of `model` or `revision` in the configuration undoes it.
 */
enum { REPLACED_LENGTH = 1 + REVISION_LENGTH, SAVED_LENGTH = REPLACED_LENGTH + REVISION_LENGTH };

static const struct state_format saved_format = {"TYSLFIRM", 1, SAVED_LENGTH};

static void store_replaced(const struct changer *changer, uint8_t field[REPLACED_LENGTH])
{
    field[0] = loader_of(changer)->variant->image_type;
    text_to_field(field + 1, REVISION_LENGTH, changer->plan.identity.revision);
}

static void activate(struct lu *lu, const uint8_t saved[SAVED_LENGTH])
{
    char revision[REVISION_LENGTH + 1];

    text_from_field(revision, sizeof revision, saved + REPLACED_LENGTH, REVISION_LENGTH);
    lu_set_revision(lu, revision);
}

int microcode_load(struct changer *changer, struct error *error)
{
    uint8_t replaced[REPLACED_LENGTH];
    struct state saved;

    store_replaced(changer, replaced);
    int result = lu_load_state(&changer->lu, "microcode", &saved_format, &saved, error);
    if (saved.length == SAVED_LENGTH && !memcmp(saved.data, replaced, sizeof replaced))
        activate(&changer->lu, saved.data);
    free(saved.data);
    return result;
}

void microcode_discard(struct loader *loader)
{
    free(loader->download);
    loader->download = NULL;
    loader->downloaded = 0;
}

/* Pieces come in order. Offset 0 begins again. */
static enum sense take_piece(struct task *task, struct loader *loader)
{
    size_t offset = load_be24(task->cdb + BUFFER_OFFSET_AT);

    if (offset + task->length > IMAGE_MAX_LENGTH)
        return refuse_cdb_field(task, SENSE_IMAGE_OVER_LIMIT, BUFFER_LENGTH_AT, WHOLE_BYTE);
    if (offset && offset != loader->downloaded)
        return refuse_cdb_field(task, SENSE_INVALID_OFFSET, BUFFER_OFFSET_AT, WHOLE_BYTE);
    if (task->length == 0)
        return SENSE_NONE;
    if (!loader->download && !(loader->download = malloc(IMAGE_MAX_LENGTH)))
        return SENSE_BUSY;
    memcpy(loader->download + offset, task->data, task->length);
    loader->downloaded = offset + task->length;
    return SENSE_NONE;
}

static enum sense check_image(const struct loader *loader)
{
    const uint8_t start[IMAGE_LENGTH_AT] = {'T',
                                            'Y',
                                            'S',
                                            'L',
                                            'C',
                                            'O',
                                            'D',
                                            'E',
                                            IMAGE_VERSION,
                                            loader->variant->image_type,
                                            FIRMWARE_PERSONALITY};
    const uint8_t *image = loader->download;

    if (loader->downloaded < IMAGE_MIN_LENGTH)
        return SENSE_INVALID_SIZE;
    if (memcmp(image, start, sizeof start) != 0)
        return SENSE_BAD_IMAGE;
    if (load_be32(image + IMAGE_LENGTH_AT) != loader->downloaded)
        return SENSE_INVALID_SIZE;

    size_t checked = loader->downloaded - CHECKSUM_LENGTH;
    if (load_be32(image + checked) != crc32c(0, image, checked))
        return SENSE_BAD_CHECKSUM;
    for (size_t at = REVISION_AT; at < REVISION_AT + REVISION_LENGTH; at++)
        if (image[at] < ' ' || image[at] > '~')
            return SENSE_BAD_IMAGE;
    return SENSE_NONE;
}

static enum sense flash(struct task *task, const uint8_t *image)
{
    struct lu *lu = task->lu;
    uint8_t saved[SAVED_LENGTH];

    if (!task_sleep(task, changer_duration(changer_of(lu), FLASHING_MS)))
        return SENSE_ABORTED;
    store_replaced(changer_of(lu), saved);
    memcpy(saved + REPLACED_LENGTH, image + REVISION_AT, REVISION_LENGTH);
    enum sense result = lu_save_state(lu, "microcode", &saved_format, saved, sizeof saved);
    if (result)
        return result;

    activate(lu, saved);
    log_info("%s: its microcode is revision %s", lu->name, lu->identity.revision);
    history_note_code_update(changer_of(lu));
    lu_reset(lu, SENSE_INTERNAL_RESET);
    lu_raise_attention(lu, SENSE_MICROCODE_CHANGED, NULL);
    return SENSE_NONE;
}

enum sense microcode_download(struct task *task, bool save)
{
    struct loader *loader = loader_of_lu(task->lu);

    if (task->cdb[BUFFER_ID_AT])
        return refuse_cdb(task, BUFFER_ID_AT, WHOLE_BYTE);
    enum sense result = take_piece(task, loader);
    if (result || !save)
        return result;
    result = check_image(loader);
    return result ? result : flash(task, loader->download);
}
