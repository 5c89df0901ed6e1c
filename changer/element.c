#include "changer/element.h"

#include <string.h>
#include <strings.h>

#include "base/text.h"

const char *element_type_name(enum element_type type)
{
    static const char *const names[ELEMENT_TYPES] = {"shelf", "picker", "slot", "mailslot",
                                                     "drive"};
    return names[type];
}

struct place_name place_name(struct place place)
{
    struct place_name name;

    text_copy(name.text, sizeof name.text, element_type_name(place.type));
    if (place.type > ELEMENT_PICKER || place.index)
        text_append(name.text, sizeof name.text, "%u", place.index + 1U);
    return name;
}

bool place_parse(const char *text, struct place *place)
{
    EACH_ELEMENT_TYPE(type) {
        size_t length = strlen(element_type_name(type));
        if (strncasecmp(text, element_type_name(type), length) != 0)
            continue;

        const char *digits = text + length;
        uint64_t number = type == ELEMENT_PICKER;
        if (*digits && !parse_number(digits + (*digits == ':' || *digits == ' '), 10,
                                     ELEMENT_ADDRESSES, &number))
            return false;
        *place = (struct place){type, (uint16_t)(number - 1)};
        return number > 0;
    }
    return false;
}

struct place shape_place(const struct shape *shape, unsigned address)
{
    EACH_ELEMENT_TYPE(type)
        if (address >= shape->first[type] && address - shape->first[type] < shape->count[type])
            return (struct place){type, (uint16_t)(address - shape->first[type])};
    return (struct place){ELEMENT_NONE, 0};
}

static uint64_t end_of(const struct shape *shape, enum element_type type)
{
    return (uint64_t)shape->first[type] + shape->count[type];
}

enum element_type shape_find_clash(const struct shape *shape, enum element_type *other)
{
    EACH_ELEMENT_TYPE(type) {
        *other = ELEMENT_NONE;
        if (shape->first[type] >= ELEMENT_ADDRESSES || end_of(shape, type) > ELEMENT_ADDRESSES)
            return type;
        EACH_ELEMENT_TYPE(next) {
            *other = next;
            if (next != type && shape->count[next] && shape->first[next] >= shape->first[type] &&
                shape->first[next] < end_of(shape, type))
                return type;
        }
    }
    return ELEMENT_NONE;
}
