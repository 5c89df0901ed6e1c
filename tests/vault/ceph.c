#include "tests/vault/ceph.h"

#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"

#define BUCKET "tapes"

const char *ceph_variable(const char *name)
{
    const char *value = getenv(name);
    ck_assert_msg(value != NULL, "%s is not set: run make check-vault", name);
    return value;
}

static const char *prefix(void)
{
    static char text[48];
    if (!text[0])
        text_format(text, sizeof text, "test-%d-%llu", getpid(), (unsigned long long)clock_now());
    return text;
}

static const char *curl(const char *option, const char *argument, const char *rest_of_url)
{
    const char *answer = test_path("answer");
    const char *url = test_format("%s/" BUCKET "%s", ceph_variable("S3_ENDPOINT"), rest_of_url);
    const char *user = test_format("%s:%s", ceph_variable("AWS_ACCESS_KEY_ID"),
                                   ceph_variable("AWS_SECRET_ACCESS_KEY"));
    pid_t child = fork();
    if (child == 0) {
        execlp("curl", "curl", "-q", "-fsS", "--noproxy", "*", "--aws-sigv4", "aws:amz:default:s3",
               "-u", user, "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD", option, argument, "-o",
               answer, url, NULL);
        _exit(127);
    }
    int status;
    ck_assert_msg(waitpid(child, &status, 0) == child && status == 0, "curl failed on %s", url);
    return answer;
}

struct vault_settings ceph_settings(void)
{
    static bool has_bucket;
    if (!has_bucket)
        curl("-X", "PUT", "");
    has_bucket = true;
    struct vault_settings settings = {.bucket = BUCKET, .region = "default"};
    text_copy(settings.endpoint, sizeof settings.endpoint, ceph_variable("S3_ENDPOINT"));
    text_copy(settings.prefix, sizeof settings.prefix, prefix());
    return settings;
}

const char *ceph_keys(const char *start)
{
    size_t length;
    const char *text = (char *)test_read_file(
        curl("-X", "GET", test_format("?list-type=2&prefix=%s", prefix())), &length);
    const char *opening = test_format("<Key>%s/%s", prefix(), start);
    char *keys = test_alloc(length);
    while ((text = strstr(text, opening))) {
        text += strlen(opening) - strlen(start);
        text_append(keys, length, "%.*s\n", (int)strcspn(text, "<"), text);
    }
    return keys;
}

size_t ceph_count(const char *start)
{
    size_t count = 0;
    for (const char *at = ceph_keys(start); *at; at++)
        count += *at == '\n';
    return count;
}

const char *ceph_find(const char *start)
{
    const char *keys = ceph_keys(start);
    size_t length = strcspn(keys, "\n");
    ck_assert_msg(length > 0 && length + 1 == strlen(keys), "not one %s, but: %s", start, keys);
    return test_format("%.*s", (int)length, keys);
}

const char *ceph_get(const char *key)
{
    const char *path = test_path("object");
    size_t length;
    uint8_t *data =
        test_read_file(curl("-X", "GET", test_format("/%s/%s", prefix(), key)), &length);
    test_write_file(path, data, length);
    return path;
}

void ceph_put(const char *key, const char *path)
{
    curl("-T", path, test_format("/%s/%s", prefix(), key));
}

void ceph_delete(const char *key)
{
    curl("-X", "DELETE", test_format("/%s/%s", prefix(), key));
}
