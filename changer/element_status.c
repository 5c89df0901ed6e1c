/* READ ELEMENT STATUS, and the element status data that other commands share. */
#include <string.h>

#include "base/bytes.h"
#include "base/text.h"
#include "changer/smc.h"
#include "tape/mechanism.h"

enum {
    HEADER_LENGTH = 8, /* of the data, and of each page */
    BASIC_LENGTH = 12,
    TAG_LENGTH = 36,
    IDENTIFIER_HEADER_LENGTH = 4,
    /* Clients insist on this length: vendor, product and a serial of ten characters. */
    VENDOR_ID_LENGTH = 34,
    SERIAL_FIELD_LENGTH = 32,
    DESCRIPTOR_MAX_LENGTH = BASIC_LENGTH + TAG_LENGTH + IDENTIFIER_HEADER_LENGTH + VENDOR_ID_LENGTH,
    CURRENT_DATA = 0x02,
};

struct element_runs smc_select(const struct changer *changer, enum element_type type,
                               unsigned address, size_t most)
{
    const struct shape *shape = &changer->addresses;
    struct element_runs runs = {0};

    while (most > 0) {
        enum element_type next = ELEMENT_NONE;
        EACH_ELEMENT_TYPE(other)
            if ((!type || type == other) && shape->count[other] &&
                shape->first[other] + shape->count[other] > address &&
                (!next || shape->first[other] < shape->first[next]))
                next = other;
        if (!next)
            break;

        unsigned skipped = MAX(address, shape->first[next]) - shape->first[next];
        size_t count = MIN(most, shape->count[next] - skipped);
        runs.run[runs.count].first = changer->inventory.of_type[next] + skipped;
        runs.run[runs.count++].count = count;
        most -= count;
        address = shape->first[next] + shape->count[next];
    }
    return runs;
}

enum sense smc_take_type(struct task *task, enum element_type *type)
{
    *type = task->cdb[1] & 0x0f;
    return *type < ELEMENT_TYPES ? SENSE_NONE : refuse_cdb(task, 1, 3);
}

static size_t descriptor_length(const struct changer *changer, const struct status_request *request,
                                enum element_type type)
{
    size_t length = BASIC_LENGTH + (request->tags ? TAG_LENGTH : 0) + IDENTIFIER_HEADER_LENGTH;
    enum drive_naming naming = type == ELEMENT_DRIVE ? changer->model->drive_naming : 0;

    if (naming == NAMED_BY_SERIAL)
        return length + SERIAL_FIELD_LENGTH;
    return naming == NAMED_BY_VENDOR_ID && request->identifiers ? length + VENDOR_ID_LENGTH
                                                                : length;
}

/* `field` starts with the four bytes that describe an identifier. */
static void store_drive_name(const struct changer *changer, struct drive *drive, bool identifiers,
                             uint8_t *field)
{
    enum { CODE_ASCII = 0x02, TYPE_VENDOR_ID = 0x01 };
    uint8_t *name = field + IDENTIFIER_HEADER_LENGTH;
    struct identity identity;

    mechanism_identity(drive, &identity);
    if (changer->model->drive_naming == NAMED_BY_SERIAL) {
        size_t length = strnlen(identity.serial, SERIAL_FIELD_LENGTH - 1);
        memcpy(name, identity.serial, length);
        field[0] = identifiers ? CODE_ASCII : 0;
        field[3] = identifiers ? (uint8_t)length : 0;
    } else if (changer->model->drive_naming == NAMED_BY_VENDOR_ID && identifiers) {
        memcpy(field, (uint8_t[]){CODE_ASCII, TYPE_VENDOR_ID, 0, VENDOR_ID_LENGTH}, 4);
        text_to_field(name, 8, identity.vendor);
        text_to_field(name + 8, 16, identity.product);
        text_to_field(name + 24, VENDOR_ID_LENGTH - 24, identity.serial);
    }
}

static uint8_t flags_of(const struct element *element, const struct element_status *status)
{
    enum { FULL = 0x01, IMPORTED = 0x02, EXCEPT = 0x04, ACCESS = 0x08, IMPORT_AND_EXPORT = 0x30 };
    unsigned flags = (status->full ? FULL : 0) | (status->exception ? EXCEPT : 0);

    if (status->accessible && element->place.type != ELEMENT_PICKER)
        flags |= ACCESS;
    if (element->place.type == ELEMENT_MAILSLOT)
        flags |= IMPORT_AND_EXPORT | (status->full && element->holding->imported ? IMPORTED : 0);
    return (uint8_t)flags;
}

static void put_descriptor(struct task *task, const struct status_request *request,
                           const struct element *element, size_t length)
{
    enum { SOURCE_VALID = 0x80 };
    struct changer *changer = changer_of(task->lu);
    struct drive *drive = changer_drive(changer, element);
    uint8_t bytes[DESCRIPTOR_MAX_LENGTH] = {0};
    struct element_status status;

    changer_describe(changer, element, &status);
    store_be(bytes, 2, changer_address(changer, element->place));
    bytes[2] = flags_of(element, &status);
    store_be(bytes + 4, 2, status.exception);
    memcpy(bytes + 6, status.bus, sizeof status.bus);
    if (status.full && inventory_element(&changer->inventory, element->holding->source)) {
        bytes[9] = SOURCE_VALID;
        store_be(bytes + 10, 2, changer_address(changer, element->holding->source));
    }
    if (request->tags && status.tag)
        text_to_field(bytes + BASIC_LENGTH, BARCODE_MAX, status.tag);
    if (drive)
        store_drive_name(changer, drive, request->identifiers,
                         bytes + BASIC_LENGTH + (request->tags ? TAG_LENGTH : 0));
    put_bytes(&task->reply, bytes, length);
}

struct page {
    const struct element *first; /* the first to report */
    size_t count, descriptor_length;
};

static struct page plan_page(const struct changer *changer, const struct status_request *request,
                             size_t run, size_t most)
{
    const struct element *elements = request->elements.run[run].first;
    struct page page = {.descriptor_length =
                            descriptor_length(changer, request, elements->place.type)};

    for (size_t i = 0; i < request->elements.run[run].count && page.count < most; i++) {
        if (request->only_matched && !elements[i].matched)
            continue;
        if (page.count++ == 0)
            page.first = &elements[i];
    }
    return page;
}

/* False once the allocation length is used up. */
static bool put_page(struct task *task, const struct status_request *request,
                     const struct page *page, const struct element **last)
{
    enum { PRIMARY_TAGS = 0x80 };
    struct writer *reply = &task->reply;

    if (request->whole_descriptors && changer_has(changer_of(task->lu), CHANGER_WHOLE_HEADERS) &&
        reply->length + HEADER_LENGTH + page->descriptor_length > task->length)
        return false;
    put_byte(reply, page->first->place.type);
    put_byte(reply, request->tags ? PRIMARY_TAGS : 0);
    put_be(reply, 2, page->descriptor_length);
    put_be(reply, 4, page->count * page->descriptor_length);

    const struct element *element = page->first;
    for (size_t left = page->count; left > 0; element++) {
        if (request->only_matched && !element->matched)
            continue;
        bool fits = reply->length + page->descriptor_length <= task->length;
        if (fits || !request->whole_descriptors)
            put_descriptor(task, request, element, page->descriptor_length);
        if (!fits)
            return false;
        if (reply->length <= reply->room)
            *last = element;
        left--;
    }
    return true;
}

const struct element *smc_put_status(struct task *task, const struct status_request *request)
{
    struct changer *changer = changer_of(task->lu);
    struct page pages[ELEMENT_TYPES];
    size_t page_count = 0, count = 0, length = 0;
    const struct element *last = NULL;

    for (size_t run = 0; run < request->elements.count; run++) {
        struct page page = plan_page(changer, request, run, request->most - count);
        if (page.count == 0)
            continue;
        pages[page_count++] = page;
        count += page.count;
        length += HEADER_LENGTH + page.count * page.descriptor_length;
    }
    if (request->whole_descriptors && changer_has(changer, CHANGER_WHOLE_HEADERS) &&
        task->length < HEADER_LENGTH)
        return NULL;

    put_be(&task->reply, 2, page_count ? changer_address(changer, pages[0].first->place) : 0);
    put_be(&task->reply, 2, count);
    put_byte(&task->reply, request->action);
    put_be(&task->reply, 3, length);
    for (size_t i = 0; i < page_count && put_page(task, request, &pages[i], &last); i++)
        continue;
    return last;
}

enum access smc_status_access(const uint8_t *cdb)
{
    return cdb[6] & CURRENT_DATA ? ACCESS_ANYONE : ACCESS_WRITE;
}

enum sense smc_read_element_status(struct task *task)
{
    const uint8_t *cdb = task->cdb;
    struct status_request request = {.most = load_be16(cdb + 4),
                                     .tags = cdb[1] & 0x10,
                                     .identifiers = cdb[6] & 0x01,
                                     .whole_descriptors = true};
    enum element_type type;

    enum sense result = smc_take_type(task, &type);
    if (result)
        return result;
    request.elements = smc_select(changer_of(task->lu), type, load_be16(cdb + 2), request.most);
    if (!(cdb[6] & CURRENT_DATA) && smc_any_conflicts(task, &request.elements))
        return SENSE_CONFLICT;
    smc_put_status(task, &request);
    return SENSE_NONE;
}
