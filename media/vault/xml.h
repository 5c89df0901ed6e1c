/* As much of XML as S3's answers need: elements without attributes. Private to media/vault/. */
#pragma once

#include "base/util.h"

struct xml {
    const char *text;
    size_t length;
};

/* Gives the content of the next element of that name, and moves `within` past it. */
bool xml_next(struct xml *within, const char *name, struct xml *content);
/* The decoded text of the first such element. False when there is none, or it had to be cut. */
bool xml_text(struct xml within, const char *name, char *to, size_t size);
