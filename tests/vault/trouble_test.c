/*
 * A store that is down, stalls, or answers as a healthy one cannot be made to. These are canned
 * answers and no store: all else is tested against Ceph, in the suites named *_check.c.
 */
#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "base/thread.h"
#include "media/vault/bucket.h"
#include "tests/vault/depots.h"

#define EMPTY_LISTING "<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>"
#define NO_SUCH_KEY "<Error><Code>NoSuchKey</Code></Error>"

enum {
    ANSWERS_MAX = 8,
    REQUEST_SIZE = 8192,
    HANG_UP = -1,
};

struct canned {
    int status;
    const char *body; /* null for the body of the last request that had one */
};

static struct {
    int listener;
    pthread_t thread;
    const struct canned *answers;
    size_t count;
    char requests[ANSWERS_MAX][REQUEST_SIZE], body[REQUEST_SIZE];
    size_t body_length;
} peer;

static void read_request(int fd, char *request)
{
    for (size_t i = 0; i + 1 < REQUEST_SIZE && !strstr(request, "\r\n\r\n"); i++)
        if (read(fd, request + i, 1) != 1)
            return;
    const char *length = strstr(request, "Content-Length: ");
    if (!length)
        return;
    dprintf(fd, "HTTP/1.1 100 Continue\r\n\r\n");
    peer.body_length = MIN(strtoul(strchr(length, ' '), NULL, 10), REQUEST_SIZE);
    recv(fd, peer.body, peer.body_length, MSG_WAITALL);
}

static void *give_answers(void *unused)
{
    for (size_t i = 0; i < peer.count; i++) {
        int fd = accept(peer.listener, NULL, NULL);
        if (fd < 0)
            break;
        read_request(fd, peer.requests[i]);
        const struct canned *answer = &peer.answers[i];
        size_t length = answer->body ? strlen(answer->body) : peer.body_length;
        if (answer->status != HANG_UP) {
            dprintf(fd, "HTTP/1.1 %d X\r\nConnection: close\r\nContent-Length: %zu\r\n\r\n",
                    answer->status, length);
            send(fd, answer->body ? answer->body : peer.body, length, MSG_NOSIGNAL);
        }
        close(fd);
    }
    return unused;
}

/* Takes connections, and leaves them unanswered. */
static struct vault_settings silent_store(void)
{
    uint16_t port;
    peer.listener = bind_loopback(&port);
    ck_assert_int_eq(listen(peer.listener, 16), 0);
    return settings_for_port(port);
}

#define depot_answered(tries, ...) \
    depot_with_answers(tries, (const struct canned[]){__VA_ARGS__}, \
                       COUNT_OF(((const struct canned[]){__VA_ARGS__})))

static struct depot *depot_with_answers(unsigned attempts, const struct canned *answers,
                                        size_t count)
{
    struct vault_settings settings = silent_store();
    settings.attempts = attempts;
    text_copy(settings.session_token, sizeof settings.session_token, "t0ken");
    peer.answers = answers;
    peer.count = count;
    ck_assert_int_eq(thread_start(&peer.thread, "peer", give_answers, NULL), 0);
    return depot_open("here", settings);
}

/* Every answer must have been asked for. */
static void finish_answers(void)
{
    shutdown(peer.listener, SHUT_RDWR);
    pthread_join(peer.thread, NULL);
    ck_assert_str_ne(peer.requests[peer.count - 1], "");
}

TEST(passing_failures_are_retried_and_no_proxy_is_used_on_loopback)
{
    uint16_t port;
    bind_loopback(&port);
    setenv("http_proxy", test_format("http://127.0.0.1:%u", port), 1);
    unsetenv("no_proxy");
    unsetenv("NO_PROXY");
    struct depot *depot = depot_answered(3, {503, ""}, {HANG_UP, ""}, {200, EMPTY_LISTING});
    ck_assert_pstr_eq(depot_list(depot), "");
    finish_answers();
    expect_text(peer.requests[2], "GET /tapes/?list-type=2&max-keys=1000&prefix=manifests%2F ");
    expect_text(peer.requests[2], "x-amz-content-sha256;x-amz-date;x-amz-security-token");
    ck_assert_ptr_null(strstr(peer.requests[2], "s3cr3t"));
}

TEST(the_last_failure_is_told_without_credentials_or_control_characters)
{
    struct depot *depot = depot_answered(
        2, {500, ""},
        {503, "<Error><Code>SlowDown</Code><Message>AKIAOFTHETEST &amp; s3cr3t+k3y, t0ken\033[2J"
              "</Message></Error>"});
    expect_failure(pull(depot, plain), "503 SlowDown: ************* & **********, *****?[2J");
    expect_text(test_error.text, "after 2 attempts");
    finish_answers();
}

TEST(a_refusal_is_not_retried_nor_a_redirection_followed)
{
    struct depot *depot =
        depot_answered(5, {403, "<Code>AccessDenied</Code>"},
                       {301, "<Code>PermanentRedirect</Code>"}, {404, "<h1>?</h1>"});
    ck_assert_int_eq(pull(depot, plain), -EACCES);
    expect_failure(pull(depot, plain), "check the endpoint and the region");
    ck_assert_int_eq(pull(depot, plain), -EIO);
    finish_answers();
}

TEST(a_listing_that_is_endless_or_goes_in_circles_is_left)
{
    static const char again[] = "<IsTruncated>true</IsTruncated><NextContinuationToken>a+b"
                                "</NextContinuationToken></ListBucketResult>";
    char *flood = memset(test_alloc(5 * MIB + 1), 'x', 5 * MIB);
    struct depot *depot = depot_answered(1, {200, flood}, {200, again}, {200, again});
    ck_assert_ptr_null(depot_list(depot));
    expect_text(test_error.text, "longer than it can be");
    ck_assert_ptr_null(depot_list(depot));
    expect_text(test_error.text, "repeats a page");
    finish_answers();
    expect_text(peer.requests[2], "?continuation-token=a%2Bb&list-type=2&");
}

static int publish_first_manifest(struct depot *depot)
{
    struct manifest manifest = {
        {{TAPE, .format = MEDIUM_LTO8}, .generation = 1, .stamp = 7, .file_count = 1},
        &(struct manifest_file){"label", .generation = 1},
    };
    struct vault_job job;
    int result = vault_job_begin(&job, depot->vault, TAPE, NULL, &test_error);
    if (result == 0)
        result = bucket_publish(&job, &manifest, &(struct predecessor){0}, &test_error);
    finish_answers();
    return vault_job_end(&job, result, &test_error);
}

TEST(a_store_without_conditional_writes_gets_a_plain_one)
{
    expect_success(publish_first_manifest(
        depot_answered(1, {404, NO_SUCH_KEY}, {501, ""}, {404, NO_SUCH_KEY}, {200, ""}, {200})));
    expect_text(peer.requests[1], "If-None-Match: *");
    ck_assert_ptr_null(strstr(peer.requests[3], "If-"));
}

TEST(a_manifest_whose_answer_was_lost_is_recognised)
{
    expect_success(publish_first_manifest(
        depot_answered(2, {404, NO_SUCH_KEY}, {HANG_UP, ""}, {412, ""}, {200})));
}

TEST(a_condition_that_fails_is_never_dropped)
{
    expect_failure(publish_first_manifest(
                       depot_answered(1, {404, NO_SUCH_KEY}, {412, ""}, {200, "a rival's"})),
                   "in the meantime");
}

TEST(a_stall_ends_at_the_timeout)
{
    struct vault_settings settings = silent_store();
    settings.timeout = 1;
    expect_failure(pull(depot_open("here", settings), plain), "too slow");
}

TEST(without_credentials_nothing_is_sent)
{
    struct vault_settings settings = silent_store();
    settings.access_key[0] = settings.secret_key[0] = '\0';
    unsetenv("AWS_ACCESS_KEY_ID");
    unsetenv("AWS_SECRET_ACCESS_KEY");
    expect_failure(pull(depot_open("here", settings), plain), "has no credentials");
}

TEST(a_push_to_a_silent_store_gives_way_to_a_drive_and_stays_queued)
{
    static struct content content;
    struct vault_settings settings = silent_store();
    settings.automatic = true;
    settings.timeout = 3600;
    struct depot *depot = depot_open("here", settings);
    depot_write(depot, &content, 0, 2);
    expect_success(vault_enqueue(depot->vault, TAPE, &test_error));
    expect_success(vault_start_queue(depot->vault, &test_error));
    await(depot_summary(depot).in_use);
    expect_content(depot, &content);
    await(depot_summary(depot).in_use);

    depot_reopen(depot);
    struct vault_pending pending;
    ck_assert(vault_next_pending(depot->vault, "", &pending));
    ck_assert_str_eq(pending.barcode, TAPE);
    ck_assert(!vault_next_pending(depot->vault, TAPE, &pending));
}

TEST(the_queue_retries_until_the_cartridge_is_deleted)
{
    uint16_t port;
    bind_loopback(&port);
    struct vault_settings settings = settings_for_port(port);
    settings.automatic = true;
    struct depot *depot = depot_open("here", settings);
    depot_create(depot);
    expect_failure(push(depot, .evict = true), "cannot reach http://127.0.0.1");
    ck_assert(!depot_summary(depot).evicted);

    struct vault_pending pending;
    expect_success(vault_start_queue(depot->vault, &test_error));
    expect_success(vault_enqueue(depot->vault, TAPE, &test_error));
    await(vault_next_pending(depot->vault, "", &pending) && pending.failures > 0);
    expect_text(pending.last_failure.text, "cannot reach");
    await(catalogue_delete(depot->catalogue, TAPE, false, NULL) == 0);
    await(!file_exists(test_path("here/vault-queue/" TAPE)));
}
