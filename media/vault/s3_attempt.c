/* Driving libcurl through one exchange. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/file.h"
#include "base/text.h"
#include "media/vault/s3_private.h"

#define EMPTY_DIGEST "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

enum {
    BUFFER_SIZE = 512 << 10,
    STALLED_BYTES_PER_SECOND = 100,
};

static void count(struct attempt *attempt, size_t length)
{
    attempt->counted += length;
    if (attempt->request->counter)
        *attempt->request->counter += length;
}

static size_t give_body(char *buffer, size_t size, size_t items, void *context)
{
    struct attempt *attempt = context;
    const struct s3_request *request = attempt->request;
    size_t length = MIN(size * items, request->length - attempt->sent);
    ssize_t got = (ssize_t)length;
    if (request->data)
        memcpy(buffer, request->data + attempt->sent, length);
    else
        got = file_read_at(request->fd, buffer, length, attempt->sent);
    if (got < (ssize_t)length) {
        attempt->own_failure = got < 0 ? (int)got : -ENODATA;
        return CURL_READFUNC_ABORT;
    }
    attempt->sent += length;
    if (attempt->sent > attempt->counted)
        count(attempt, attempt->sent - attempt->counted);
    return length;
}

/* libcurl starts again by itself when it finds that a kept connection has been closed. */
static int seek_body(void *context, curl_off_t offset, int origin)
{
    struct attempt *attempt = context;
    if (origin != SEEK_SET || offset != 0)
        return CURL_SEEKFUNC_CANTSEEK;
    attempt->sent = 0;
    return CURL_SEEKFUNC_OK;
}

static size_t take_body(char *data, size_t size, size_t items, void *context)
{
    struct attempt *attempt = context;
    struct s3_request *request = attempt->request;
    size_t length = size * items;
    curl_easy_getinfo(attempt->s3->easy, CURLINFO_RESPONSE_CODE, &attempt->status);
    if (attempt->status / 100 != 2 || !request->take) {
        length = MIN(length, sizeof attempt->complaint - attempt->complaint_length);
        memcpy(attempt->complaint + attempt->complaint_length, data, length);
        attempt->complaint_length += length;
        return length;
    }

    attempt->own_failure = length > request->limit - request->received
                               ? -EMSGSIZE
                               : request->take(request->context, request->received, data, length);
    if (attempt->own_failure)
        return 0;
    request->received += length;
    count(attempt, length);
    return length;
}

/* The tag goes back in a header, so only visible characters are taken. */
static size_t take_header(char *line, size_t size, size_t items, void *context)
{
    static const char name[] = "etag:";
    struct attempt *attempt = context;
    size_t length = size * items, kept = 0;
    if (length < sizeof name || length >= S3_ETAG_SIZE ||
        strncasecmp(line, name, sizeof name - 1) != 0)
        return length;
    for (size_t i = sizeof name - 1; i < length; i++)
        if (line[i] > ' ' && line[i] <= '~')
            attempt->request->etag[kept++] = line[i];
    attempt->request->etag[kept] = '\0';
    return length;
}

static bool add_header(struct curl_slist **headers, const char *start, const char *rest)
{
    char line[sizeof(struct vault_settings)];
    text_format(line, sizeof line, "%s%s", start, rest);
    struct curl_slist *longer = curl_slist_append(*headers, line);
    if (longer)
        *headers = longer;
    return longer != NULL;
}

/* libcurl before 8 neither sends the payload's digest nor, without it, signs an upload rightly. */
static bool make_headers(const struct attempt *attempt, struct curl_slist **headers)
{
    const struct s3_request *request = attempt->request;
    const char *token = attempt->s3->settings->session_token;
    char digest[SHA256_DIGITS + 1] = EMPTY_DIGEST;
    if (request->digest)
        digest_to_text(digest, request->digest);
    return add_header(headers, "x-amz-content-sha256: ", digest) &&
           (!token[0] || add_header(headers, "x-amz-security-token: ", token)) &&
           (!request->condition || add_header(headers, request->condition, ""));
}

/* Goes on while all is well, so that a row of options is checked once. */
#define SET(option, value) (code = code ? code : curl_easy_setopt(easy, CURLOPT_##option, value))

static CURLcode set_connection(const struct s3 *s3)
{
    const struct vault_settings *settings = s3->settings;
    CURL *easy = s3->easy;
    CURLcode code = CURLE_OK;
    char signing[sizeof settings->region + 16];
    text_format(signing, sizeof signing, "aws:amz:%s:s3", settings->region);
    SET(AWS_SIGV4, signing);
    SET(USERNAME, settings->access_key);
    SET(PASSWORD, settings->secret_key);
    SET(USERAGENT, "tapeyard/" TAPEYARD_VERSION);
    SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    SET(NOSIGNAL, 1L);
    SET(CONNECTTIMEOUT, (long)settings->timeout);
    SET(LOW_SPEED_TIME, (long)settings->timeout);
    SET(LOW_SPEED_LIMIT, (long)STALLED_BYTES_PER_SECOND);
    SET(BUFFERSIZE, (long)BUFFER_SIZE);
    SET(UPLOAD_BUFFERSIZE, (long)BUFFER_SIZE);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    SET(QUICK_EXIT, 1L); /* giving up does not wait for a name server */
#endif
    if (s3->address.is_loopback)
        SET(PROXY, "");
    if (settings->ca_file[0]) {
        SET(CAINFO, settings->ca_file);
        SET(CAPATH, (const char *)NULL);
    }
    return code;
}

static CURLcode set_request(struct attempt *attempt, struct curl_slist *headers)
{
    const struct s3_request *request = attempt->request;
    CURL *easy = attempt->s3->easy;
    CURLcode code = CURLE_OK;
    char url[8192], range[32];
    if (!text_format(url, sizeof url, "%s%s%s%s", attempt->s3->address.url, request->key,
                     request->query ? "?" : "", request->query ? request->query : ""))
        return CURLE_URL_MALFORMAT;
    SET(URL, url);
    SET(CUSTOMREQUEST, request->method);
    SET(HTTPHEADER, headers);
    SET(ERRORBUFFER, attempt->curl_words);
    SET(HEADERFUNCTION, take_header);
    SET(HEADERDATA, attempt);
    SET(WRITEFUNCTION, take_body);
    SET(WRITEDATA, attempt);
    if (request->first_bytes) {
        text_format(range, sizeof range, "0-%zu", request->first_bytes - 1);
        SET(RANGE, range);
    }
    if (request->digest) {
        SET(UPLOAD, 1L);
        SET(INFILESIZE_LARGE, (curl_off_t)request->length);
        SET(READFUNCTION, give_body);
        SET(READDATA, attempt);
        SET(SEEKFUNCTION, seek_body);
        SET(SEEKDATA, attempt);
    }
    return code;
}

/* curl_easy_perform would look up only once a second, and a drive may be waiting. */
static CURLcode exchange(struct attempt *attempt)
{
    struct s3 *s3 = attempt->s3;
    int running = 1, left;
    CURLMcode code = curl_multi_add_handle(s3->multi, s3->easy);
    while (code == CURLM_OK && running && !attempt->own_failure) {
        if ((attempt->own_failure = s3->check(s3->context)) == 0)
            code = curl_multi_perform(s3->multi, &running);
        if (code == CURLM_OK && running && !attempt->own_failure)
            code = curl_multi_poll(s3->multi, NULL, 0, S3_POLL_MS, NULL);
    }
    const CURLMsg *message = curl_multi_info_read(s3->multi, &left);
    CURLcode result = message ? message->data.result : CURLE_FAILED_INIT;
    curl_easy_getinfo(s3->easy, CURLINFO_RESPONSE_CODE, &attempt->status);
    curl_multi_remove_handle(s3->multi, s3->easy);
    return result;
}

void s3_attempt(struct attempt *attempt)
{
    struct curl_slist *headers = NULL;
    attempt->request->received = 0;
    attempt->request->etag[0] = '\0';
    attempt->code =
        make_headers(attempt, &headers) ? set_connection(attempt->s3) : CURLE_OUT_OF_MEMORY;
    if (attempt->code == CURLE_OK)
        attempt->code = set_request(attempt, headers);
    if (attempt->code == CURLE_OK)
        attempt->code = exchange(attempt);
    curl_easy_reset(attempt->s3->easy);
    curl_slist_free_all(headers);
}
