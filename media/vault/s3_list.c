/* ListObjectsV2. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "media/vault/s3_private.h"
#include "media/vault/xml.h"

enum {
    PAGE_LENGTH_MAX = 4 << 20,
    PAGES_MAX = 100000, /* so that a store that goes round in circles is left at last */
};

static int senseless(const char *cause, struct error *error)
{
    return failure(error, EBADMSG, "the vault's listing makes no sense: %s", cause);
}

static int add_object(struct s3_page *page, struct xml contents, const char *prefix,
                      struct error *error)
{
    if (page->count == S3_PAGE_MAX)
        return senseless("a page is too long", error);
    struct s3_object *object = &page->objects[page->count];
    char key[S3_KEY_SIZE], size[24];
    if (!xml_text(contents, "Size", size, sizeof size) ||
        !parse_number(size, 10, UINT64_MAX, &object->size))
        return senseless("an object has no size", error);
    if (xml_text(contents, "Key", key, sizeof key) && !strncmp(key, prefix, strlen(prefix)) &&
        text_copy(object->name, sizeof object->name, key + strlen(prefix)))
        page->count++;
    return 0;
}

int s3_page_parse(const void *text, size_t length, const char *prefix, struct s3_page *page,
                  struct error *error)
{
    static const char ending[] = "</ListBucketResult>";
    struct xml whole = {text, length}, rest = whole, contents;
    char truncated[8];
    if (length == 0 || !memmem(text, length, ending, sizeof ending - 1) ||
        !xml_text(whole, "IsTruncated", truncated, sizeof truncated))
        return senseless("is the endpoint that of an S3 store?", error);

    page->count = 0;
    page->token[0] = '\0';
    if (strcmp(truncated, "false") != 0 &&
        (!xml_text(whole, "NextContinuationToken", page->token, sizeof page->token) ||
         !page->token[0]))
        return senseless("it goes on, but does not say where", error);

    int result = 0;
    while (result == 0 && xml_next(&rest, "Contents", &contents))
        result = add_object(page, contents, prefix, error);
    return result;
}

/* The parameters are in the order in which they must be signed. */
static bool make_query(struct s3 *s3, char *query, size_t size, const char *prefix,
                       const char *token)
{
    char *escaped_prefix = curl_easy_escape(s3->easy, prefix, 0);
    char *escaped_token = curl_easy_escape(s3->easy, token, 0);
    bool is_made = escaped_prefix && escaped_token &&
                   text_format(query, size, "%s%s%slist-type=2&max-keys=%d&prefix=%s",
                               token[0] ? "continuation-token=" : "", escaped_token,
                               token[0] ? "&" : "", S3_PAGE_MAX, escaped_prefix);
    curl_free(escaped_prefix);
    curl_free(escaped_token);
    return is_made;
}

static int turn_page(struct s3 *s3, const char *prefix, struct s3_page *page, struct error *error)
{
    char token[sizeof page->token], query[3 * (sizeof token + S3_KEY_SIZE)];
    text_copy(token, sizeof token, page->token);
    if (!make_query(s3, query, sizeof query, prefix, token))
        return failure_errno(error, ENOMEM, "cannot list the vault");

    struct s3_request request = {.key = "", .query = query, .limit = PAGE_LENGTH_MAX};
    uint8_t *text;
    int result = s3_get_whole(s3, &request, &text, error);
    if (result == 0)
        result = s3_page_parse(text, request.received, prefix, page, error);
    free(text);
    if (result == 0 && token[0] && !strcmp(token, page->token))
        return senseless("it repeats a page", error);
    return result;
}

int s3_list(struct s3 *s3, const char *prefix,
            int (*visit)(void *context, const struct s3_page *, struct error *), void *context,
            struct error *error)
{
    struct s3_page *page = calloc(1, sizeof *page);
    if (!page)
        return failure_errno(error, ENOMEM, "cannot list the vault");
    int result;
    unsigned pages = 0;
    do {
        result = ++pages > PAGES_MAX ? senseless("it does not end", error)
                                     : turn_page(s3, prefix, page, error);
        if (result == 0)
            result = visit(context, page, error);
    } while (result == 0 && page->token[0]);
    free(page);
    return result;
}
