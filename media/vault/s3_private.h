/* One attempt at a request, as s3.c and s3_attempt.c share it. */
#pragma once

#include <curl/curl.h>

#include "media/vault/s3.h"

enum { S3_POLL_MS = 50 };

struct s3 {
    const struct vault_settings *settings;
    struct vault_address address;
    int (*check)(void *context);
    void *context;
    CURLM *multi; /* keeps the connection between requests */
    CURL *easy;
    uint64_t prng;
};

struct attempt {
    struct s3 *s3;
    struct s3_request *request;
    uint64_t sent, counted;

    /* Results. */
    int own_failure; /* of a callback, or of the caller's `check` */
    CURLcode code;
    long status;
    char curl_words[CURL_ERROR_SIZE];
    char complaint[4096]; /* the start of an answer that tells of a failure */
    size_t complaint_length;
};

void s3_attempt(struct attempt *attempt);
