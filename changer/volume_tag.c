/* SEND VOLUME TAG and REQUEST VOLUME ELEMENT ADDRESS. A tag that a host sets lasts until a reset.
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "base/text.h"
#include "changer/smc.h"

enum action {
    SEARCH_ALL_IN_SEQUENCE = 0x0,
    SEARCH_PRIMARY_IN_SEQUENCE = 0x1,
    SEARCH_ALL = 0x4,
    SEARCH_PRIMARY = 0x5,
    ASSERT = 0x8,
    REPLACE = 0xa,
    UNDEFINE = 0xc,
};

enum {
    ADDRESS_AT = 2,
    ACTION_AT = 5,
    LENGTH_AT = 8,
    /* In the parameter list. */
    TEMPLATE_LENGTH = 32,
    LEAST_SEQUENCE_AT = 34,
    LIST_LENGTH = 40,
};

void smc_clear_matches(struct changer *changer, enum element_type type)
{
    for (size_t i = 0; i < changer->inventory.element_count; i++) {
        struct element *element = &changer->inventory.elements[i];
        if (!type || element->place.type == type)
            element->matched = false;
    }
}

void smc_forget_tags(struct changer *changer)
{
    for (size_t i = 0; i < changer->inventory.held; i++) {
        free(changer->inventory.holdings[i]->tag);
        changer->inventory.holdings[i]->tag = NULL;
    }
    smc_clear_matches(changer, ELEMENT_NONE);
    changer->tags_were_sent = false;
    changer->tag_action = 0;
}

static bool is_known(const struct changer *changer, enum action action)
{
    if (action <= SEARCH_PRIMARY_IN_SEQUENCE)
        return !changer_has(changer, CHANGER_PLAIN_VOLUME_TAGS);
    return action == SEARCH_ALL || action == SEARCH_PRIMARY || action == ASSERT ||
           action == REPLACE || action == UNDEFINE;
}

/* Linux sends 255 bytes, whatever the action. */
static enum sense take_list(struct task *task, enum action action, uint8_t list[LIST_LENGTH])
{
    static const uint8_t reserved[] = {32, 33, 36, 37};
    bool plain = changer_has(changer_of(task->lu), CHANGER_PLAIN_VOLUME_TAGS);
    size_t least = action == UNDEFINE ? 0 : TEMPLATE_LENGTH;
    size_t most = action == UNDEFINE ? 0 : LIST_LENGTH;

    if (task->length < least || (plain && task->length > most))
        return refuse_list_length(task);
    if (least)
        memcpy(list, task->data, MIN(task->length, most));
    for (size_t i = 0; i < COUNT_OF(reserved); i++)
        if (list[reserved[i]])
            return refuse_parameter(task, reserved[i] & ~1U, WHOLE_BYTE);
    return SENSE_NONE;
}

static bool fits_template(const char *tag, const uint8_t template[TEMPLATE_LENGTH])
{
    uint8_t field[TEMPLATE_LENGTH];

    text_to_field(field, sizeof field, tag);
    for (size_t i = 0; i < TEMPLATE_LENGTH && template[i] != '*'; i++)
        if (template[i] != '?' && template[i] != field[i])
            return false;
    return true;
}

static void search(struct task *task, enum element_type type, enum action action,
                   const uint8_t list[LIST_LENGTH])
{
    struct changer *changer = changer_of(task->lu);
    struct element_runs runs =
        smc_select(changer, type, load_be16(task->cdb + ADDRESS_AT), SIZE_MAX);
    char text[TEMPLATE_LENGTH + 1];
    uint8_t template[TEMPLATE_LENGTH];

    smc_clear_matches(changer, ELEMENT_NONE);
    /* Every sequence number here is 0. */
    if (action <= SEARCH_PRIMARY_IN_SEQUENCE && load_be16(list + LEAST_SEQUENCE_AT))
        return;

    /* Some hosts end the template with a NUL, where the standard pads it with spaces. */
    text_from_field(text, sizeof text, list, TEMPLATE_LENGTH);
    text_to_field(template, sizeof template, text);
    for (size_t run = 0; run < runs.count; run++) {
        for (size_t i = 0; i < runs.run[run].count; i++) {
            struct element *element = &runs.run[run].first[i];
            if (!element->holding || inventory_is_absent(&changer->inventory, element))
                continue;
            const char *tag = changer_tag(changer, element->holding);
            element->matched = tag && fits_template(tag, template);
        }
    }
}

static enum sense take_tag(struct task *task, const uint8_t *list, char tag[TEMPLATE_LENGTH + 1])
{
    text_from_field(tag, TEMPLATE_LENGTH + 1, list, TEMPLATE_LENGTH);
    bool valid = tag[0];
    for (const char *at = tag; *at; at++)
        valid = valid && isascii(*at) && isprint((unsigned char)*at) && *at != '*' && *at != '?';
    return valid ? SENSE_NONE : refuse_parameter(task, 0, WHOLE_BYTE);
}

static enum sense retag(struct task *task, enum action action, const uint8_t list[LIST_LENGTH])
{
    struct changer *changer = changer_of(task->lu);
    struct element *element = changer_element_at(changer, load_be16(task->cdb + ADDRESS_AT));
    char tag[TEMPLATE_LENGTH + 1] = "";

    if (!element)
        return refuse_cdb_field(task, SENSE_INVALID_ELEMENT, ADDRESS_AT, WHOLE_BYTE);
    if (smc_conflicts(task, element))
        return SENSE_CONFLICT;
    if (!element->holding || inventory_is_absent(&changer->inventory, element))
        return refuse_cdb_field(task, sense_with_key(SENSE_NO_MEDIUM, KEY_ILLEGAL_REQUEST),
                                ADDRESS_AT, WHOLE_BYTE);
    enum sense result = action == UNDEFINE ? SENSE_NONE : take_tag(task, list, tag);
    if (result)
        return result;
    if (action == ASSERT && changer_tag(changer, element->holding))
        return refuse_cdb_field(task, SENSE_INVALID_ELEMENT, ADDRESS_AT, WHOLE_BYTE);

    char *copy = strdup(tag);
    if (!copy)
        return SENSE_BUSY;
    free(element->holding->tag);
    element->holding->tag = copy;
    smc_clear_matches(changer, ELEMENT_NONE);
    element->matched = true;
    return SENSE_NONE;
}

static enum sense send_volume_tag(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    enum action action = task->cdb[ACTION_AT];
    uint8_t list[LIST_LENGTH] = {0};
    enum element_type type;

    if (!is_known(changer, action))
        return refuse_cdb(task, ACTION_AT, 4);
    enum sense result = smc_take_type(task, &type);
    if (!result && action >= ASSERT && type)
        result = refuse_cdb(task, 1, 3);
    if (!result)
        result = take_list(task, action, list);
    if (!result && action >= ASSERT)
        result = retag(task, action, list);
    if (result)
        return result;

    if (action < ASSERT)
        search(task, type, action, list);
    changer->tags_were_sent = true;
    changer->tag_action = action;
    return SENSE_NONE;
}

static void clear_matches_through(struct changer *changer, const struct element *last)
{
    unsigned address = changer_address(changer, last->place);

    for (size_t i = 0; i < changer->inventory.element_count; i++) {
        struct element *element = &changer->inventory.elements[i];
        if (changer_address(changer, element->place) <= address)
            element->matched = false;
    }
}

static enum sense request_volume_element_address(struct task *task)
{
    struct changer *changer = changer_of(task->lu);
    unsigned address = load_be16(task->cdb + ADDRESS_AT);
    struct element_runs all = smc_select(changer, ELEMENT_NONE, 0, SIZE_MAX);
    struct status_request request = {.only_matched = true,
                                     .most = load_be16(task->cdb + 4),
                                     .tags = task->cdb[1] & 0x10,
                                     .action = (uint8_t)changer->tag_action};
    enum element_type type;

    enum sense result = smc_take_type(task, &type);
    if (result)
        return result;
    if (smc_any_conflicts(task, &all))
        return SENSE_CONFLICT;
    if (!changer->tags_were_sent && !changer_has(changer, CHANGER_PLAIN_VOLUME_TAGS))
        return SENSE_SEQUENCE_ERROR;

    /* After a change of tag the address is that of the one element, not a place to start. */
    const struct element *named = changer_element_at(changer, address);
    if (changer->tag_action < ASSERT || (named && named->matched))
        request.elements = smc_select(changer, type, address, SIZE_MAX);
    const struct element *last = smc_put_status(task, &request);
    if (last)
        clear_matches_through(changer, last);
    return SENSE_NONE;
}

/* clang-format off */
const struct command volume_tag_commands[] = {
    {"REQUEST VOLUME ELEMENT ADDRESS", request_volume_element_address, 12,
     {0xb5, 0x1f, 0xff, 0xff, 0xff, 0xff, 0x00, 0xff, 0xff, 0xff}, ACCESS_WRITE,
     OP_NEEDS_READY | OP_REPLY, {7, 3}, {SHOWN_BY_STATUS}},
    {"SEND VOLUME TAG", send_volume_tag, 12,
     {0xb6, 0x0f, 0xff, 0xff, 0x00, 0x1f, 0x00, 0x00, 0xff, 0xff}, ACCESS_WRITE,
     OP_NEEDS_READY | OP_PARAMETERS, {LENGTH_AT, 2},
     {CDB_BITS("action", ACTION_AT, 0x1f), CDB_NUMBER("element", ADDRESS_AT, 2)}},
    {0},
};
/* clang-format on */
