/* Connections, what the store's answers mean, and retrying. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/prng.h"
#include "base/text.h"
#include "base/thread.h"
#include "media/vault/s3_private.h"
#include "media/vault/xml.h"

#define PAUSE_FIRST (250 * MILLISECOND)
#define PAUSE_LONGEST (20 * SECOND)

enum {
    HTTP_MULTIPLE_CHOICES = 300,
    HTTP_UNAUTHORIZED = 401,
    HTTP_FORBIDDEN = 403,
    HTTP_REQUEST_TIMEOUT = 408,
    HTTP_PRECONDITION_FAILED = 412,
    HTTP_RANGE_NOT_SATISFIABLE = 416,
    HTTP_TOO_MANY_REQUESTS = 429,
    HTTP_SERVER_ERROR = 500,
    HTTP_NOT_IMPLEMENTED = 501,
};

/* S3's codes that tell more than their status does. EAGAIN asks for another attempt. */
static const struct known_code {
    const char *code;
    int meaning;
    const char *advice;
} known_codes[] = {
    {"NoSuchKey", ENOENT},
    {"NoSuchBucket", EIO, "create the bucket, or check bucket and addressing in [vault]"},
    {"InvalidAccessKeyId", EACCES, "check the access key"},
    {"SignatureDoesNotMatch", EACCES, "check the secret key and the region"},
    {"RequestTimeTooSkewed", EACCES, "check this machine's clock"},
    {"AuthorizationHeaderMalformed", EACCES, "check the region in [vault]"},
    {"PermanentRedirect", EIO, "check the endpoint and the region in [vault]"},
    {"RequestTimeout", EAGAIN},
    {"OperationAborted", EAGAIN},
    {"ConditionalRequestConflict", EAGAIN},
    {"XAmzContentSHA256Mismatch", EAGAIN},
};

static CURLcode curl_started;

static void start_curl(void)
{
    curl_started = curl_global_init(CURL_GLOBAL_DEFAULT);
}

int s3_open(const struct vault_settings *settings, int (*check)(void *context), void *context,
            struct s3 **s3, struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!settings->access_key[0])
        return failure(error, EACCES,
                       "the vault has no credentials: set access_key and secret_key in [vault], "
                       "or start the server with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
    pthread_once(&once, start_curl);
    if (curl_started != CURLE_OK)
        return failure(error, EIO, "cannot start libcurl: %s", curl_easy_strerror(curl_started));

    struct s3 *opened = malloc(sizeof *opened);
    if (!opened)
        return failure_errno(error, ENOMEM, "cannot reach the vault");
    *opened = (struct s3){settings,          .check = check,   context,
                          curl_multi_init(), curl_easy_init(), clock_now()};
    int result = opened->multi && opened->easy
                     ? vault_settings_address(settings, &opened->address, error)
                     : failure_errno(error, ENOMEM, "cannot reach the vault");
    if (result < 0)
        s3_close(opened);
    else
        *s3 = opened;
    return result;
}

void s3_close(struct s3 *s3)
{
    if (!s3)
        return;
    curl_easy_cleanup(s3->easy);
    curl_multi_cleanup(s3->multi);
    free(s3);
}

static void blot_out(char *text, const char *secret)
{
    size_t length = strlen(secret);
    for (char *at = text; length > 0 && (at = strstr(at, secret)); at += length)
        memset(at, '*', length);
}

/* Some stores quote the request. Cutting comes last, so that no part of a credential is left. */
static void quote(const struct attempt *attempt, const char *element, char *to, size_t size)
{
    const struct vault_settings *settings = attempt->s3->settings;
    char text[sizeof attempt->complaint];
    xml_text((struct xml){attempt->complaint, attempt->complaint_length}, element, text,
             sizeof text);
    blot_out(text, settings->session_token);
    blot_out(text, settings->secret_key);
    blot_out(text, settings->access_key);
    text_make_printable(text);
    text_copy(to, size, text);
}

static int meaning_of_status(long status)
{
    switch (status) {
    case HTTP_UNAUTHORIZED:
    case HTTP_FORBIDDEN:
        return EACCES;
    case HTTP_PRECONDITION_FAILED:
        return ESTALE;
    case HTTP_RANGE_NOT_SATISFIABLE:
        return EBADMSG;
    case HTTP_NOT_IMPLEMENTED:
        return ENOTSUP;
    case HTTP_REQUEST_TIMEOUT:
    case HTTP_TOO_MANY_REQUESTS:
        return EAGAIN;
    default:
        return status >= HTTP_SERVER_ERROR ? EAGAIN : EIO;
    }
}

static int explain_refusal(const struct attempt *attempt, struct error *error)
{
    char code[64], message[160];
    xml_text((struct xml){attempt->complaint, attempt->complaint_length}, "Code", code,
             sizeof code);
    struct known_code known = {code, meaning_of_status(attempt->status)};
    for (size_t i = 0; i < COUNT_OF(known_codes); i++)
        if (!strcmp(code, known_codes[i].code))
            known = known_codes[i];
    quote(attempt, "Code", code, sizeof code);
    quote(attempt, "Message", message, sizeof message);
    return failure(error, known.meaning, "%s answered %s with %ld%s%s%s%s%s%s",
                   attempt->s3->address.url, attempt->request->method, attempt->status,
                   code[0] ? " " : "", code, message[0] ? ": " : "", message,
                   known.advice ? "; " : "", known.advice ? known.advice : "");
}

static int explain_curl(struct attempt *attempt, struct error *error)
{
    const char *url = attempt->s3->address.url;
    text_make_printable(attempt->curl_words);
    const char *words =
        attempt->curl_words[0] ? attempt->curl_words : curl_easy_strerror(attempt->code);
    switch (attempt->code) {
    case CURLE_PEER_FAILED_VERIFICATION:
    case CURLE_SSL_CACERT_BADFILE:
        return failure(error, EACCES, "cannot trust %s: %s; check endpoint and ca_file in [vault]",
                       url, words);
    case CURLE_OUT_OF_MEMORY:
    case CURLE_URL_MALFORMAT:
    case CURLE_UNKNOWN_OPTION:
    case CURLE_NOT_BUILT_IN:
        return failure(error, EIO, "cannot make a request to %s: %s", url, words);
    default:
        return failure(error, EAGAIN, "cannot reach %s: %s", url, words);
    }
}

static int judge(struct attempt *attempt, struct error *error)
{
    const struct s3_request *request = attempt->request;
    if (attempt->own_failure == -EMSGSIZE)
        return failure(error, EBADMSG, "%s%s is longer than it can be", attempt->s3->address.url,
                       request->key);
    if (attempt->own_failure)
        return failure_errno(error, attempt->own_failure, "cannot copy %s", request->key);
    if (attempt->status >= HTTP_MULTIPLE_CHOICES)
        return explain_refusal(attempt, error);
    return attempt->code == CURLE_OK ? 0 : explain_curl(attempt, error);
}

/* Between half and the whole of the pause, so that those who failed together part company. */
static int back_off(struct s3 *s3, uint64_t pause, struct error *error)
{
    uint64_t deadline = clock_after(pause / 2 + prng_below(&s3->prng, pause / 2));
    while (clock_now() < deadline) {
        int result = s3->check(s3->context);
        if (result < 0)
            return failure_errno(error, result, "the vault was not tried again");
        thread_sleep(S3_POLL_MS * MILLISECOND);
    }
    return 0;
}

int s3_perform(struct s3 *s3, struct s3_request *request, struct error *error)
{
    uint64_t pause = PAUSE_FIRST;
    for (unsigned attempts = 1;; attempts++, pause = MIN(2 * pause, PAUSE_LONGEST)) {
        struct attempt attempt = {s3, request};
        s3_attempt(&attempt);
        int result = judge(&attempt, error);
        if (result < 0 && request->counter)
            *request->counter -= attempt.counted;
        if (result != -EAGAIN || attempt.own_failure)
            return result;
        if (attempts >= s3->settings->attempts) {
            if (attempts > 1)
                error_prefix(error, "after %u attempts", attempts);
            return -EIO;
        }
        if ((result = back_off(s3, pause, error)) < 0)
            return result;
    }
}

struct growing {
    uint8_t *data;
    size_t room, limit;
};

static int take_into_memory(void *context, uint64_t offset, const void *data, size_t length)
{
    struct growing *memory = context;
    if (offset + length > memory->room) {
        size_t room = MIN(2 * (offset + length), memory->limit);
        uint8_t *larger = realloc(memory->data, room);
        if (!larger)
            return -ENOMEM;
        memory->data = larger;
        memory->room = room;
    }
    if (length > 0)
        memcpy(memory->data + offset, data, length);
    return 0;
}

int s3_get_whole(struct s3 *s3, struct s3_request *request, uint8_t **data, struct error *error)
{
    struct growing memory = {.limit = request->limit};
    request->method = "GET";
    request->take = take_into_memory;
    request->context = &memory;
    int result = s3_perform(s3, request, error);
    request->context = NULL;
    if (result < 0)
        free(memory.data);
    *data = result < 0 ? NULL : memory.data;
    return result;
}

void digest_to_text(char text[SHA256_DIGITS + 1], const uint8_t digest[SHA256_LENGTH])
{
    for (size_t i = 0; i < SHA256_LENGTH; i++)
        text_format(text + 2 * i, 3, "%02x", digest[i]);
}
