/*
 * Requests to one bucket, signed and retried. Private to media/vault/. Failures are -errno:
 *   ENOENT   no such key                   EACCES   refused, or the certificate is not trusted
 *   ESTALE   the condition does not hold   ENOTSUP  the store lacks something that was asked for
 *   EBADMSG  the answer makes no sense     EIO      all else
 */
#pragma once

#include "media/vault/settings.h"

enum {
    SHA256_LENGTH = 32,
    SHA256_DIGITS = 2 * SHA256_LENGTH,
    S3_KEY_SIZE = 320, /* for the longest that the vault makes */
    S3_ETAG_SIZE = 128,
    S3_PAGE_MAX = 1000,
};

/* A connection, for one thread at a time. */
struct s3;

/*
 * `check` is called several times a second; returning -errno ends the request with that result.
 * The first of these initialises libcurl.
 */
MUST_CHECK int s3_open(const struct vault_settings *settings, int (*check)(void *context),
                       void *context, struct s3 **s3, struct error *error);
void s3_close(struct s3 *s3);

struct s3_request {
    const char *method;    /* "GET", "PUT" or "DELETE" */
    const char *key;       /* of characters that need no escaping */
    const char *query;     /* sorted and escaped, since libcurl signs it as it is; may be null */
    const char *condition; /* a header; may be null */
    size_t first_bytes;    /* asks for only so many */

    /* What is sent, from memory or else from a file. The store checks the digest. */
    const uint8_t *data;
    int fd;
    uint64_t length;
    const uint8_t *digest;

    /* Takes what is received, up to `limit`. A retry starts again from offset 0. May be null. */
    int (*take)(void *context, uint64_t offset, const void *data, size_t length);
    void *context;
    uint64_t limit;

    _Atomic uint64_t *counter; /* of the bytes that count as moved; may be null */

    /* Results. */
    uint64_t received;
    char etag[S3_ETAG_SIZE]; /* as it was sent, with its quotes; or empty */
};

MUST_CHECK int s3_perform(struct s3 *s3, struct s3_request *request, struct error *error);

/* A GET into new memory of request->received bytes, which the caller frees. */
MUST_CHECK int s3_get_whole(struct s3 *s3, struct s3_request *request, uint8_t **data,
                            struct error *error);

struct s3_object {
    char name[128]; /* its key, without the prefix */
    uint64_t size;
};

struct s3_page {
    struct s3_object objects[S3_PAGE_MAX];
    size_t count;
    char token[2048]; /* for the next page; empty after the last */
};

/* Visits the pages in order, until `visit` fails. Names too long for the vault's are left out. */
MUST_CHECK int s3_list(struct s3 *s3, const char *prefix,
                       int (*visit)(void *context, const struct s3_page *, struct error *),
                       void *context, struct error *error);
MUST_CHECK int s3_page_parse(const void *text, size_t length, const char *prefix,
                             struct s3_page *page, struct error *error);

void digest_to_text(char text[SHA256_DIGITS + 1], const uint8_t digest[SHA256_LENGTH]);
