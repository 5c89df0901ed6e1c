#include "media/vault/xml.h"

#include <string.h>

#include "base/text.h"

static const struct entity {
    const char *name;
    char character;
} entities[] = {
    {"&amp;", '&'},   {"&lt;", '<'},  {"&gt;", '>'},   {"&quot;", '"'},
    {"&apos;", '\''}, {"&#34;", '"'}, {"&#39;", '\''}, {"&#43;", '+'},
};

static void advance(struct xml *xml, size_t length)
{
    xml->text += length;
    xml->length -= length;
}

/* Moves past the tag, and returns where it started. */
static const char *pass_tag(struct xml *within, const char *opening, const char *name)
{
    char tag[64];
    text_format(tag, sizeof tag, "%s%s>", opening, name);
    const char *found =
        within->length ? memmem(within->text, within->length, tag, strlen(tag)) : NULL;
    if (found)
        advance(within, (size_t)(found - within->text) + strlen(tag));
    return found;
}

bool xml_next(struct xml *within, const char *name, struct xml *content)
{
    if (!pass_tag(within, "<", name))
        return false;
    const char *start = within->text, *end = pass_tag(within, "</", name);
    if (end)
        *content = (struct xml){start, (size_t)(end - start)};
    return end != NULL;
}

static char take_character(struct xml *xml)
{
    char character = xml->text[0];
    for (size_t i = 0; character == '&' && i < COUNT_OF(entities); i++) {
        size_t length = strlen(entities[i].name);
        if (length <= xml->length && !memcmp(xml->text, entities[i].name, length)) {
            advance(xml, length);
            return entities[i].character;
        }
    }
    advance(xml, 1);
    return character ? character : '?';
}

bool xml_text(struct xml within, const char *name, char *to, size_t size)
{
    struct xml content = {0};
    bool found = xml_next(&within, name, &content);
    size_t length = 0;
    while (content.length > 0 && length + 1 < size)
        to[length++] = take_character(&content);
    to[length] = '\0';
    return found && content.length == 0;
}
