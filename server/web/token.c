#include "server/web/token.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/log.h"
#include "base/text.h"

enum { RANDOM_BYTES = 20, LEAST_LENGTH = 16 };

/* These need no escaping in a URL or a cookie. */
static const char token_characters[] =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_";

static int read_token(struct token *token)
{
    uint8_t *data;
    size_t size;

    int result = file_read_whole(token->path, KIB, &data, &size);
    if (result < 0)
        return result;
    char *text = (char *)data;
    size_t length = strspn(text, token_characters);
    bool is_fit = length >= LEAST_LENGTH && length + strspn(text + length, " \r\n") == size;
    text[length] = '\0';
    is_fit = is_fit && text_copy(token->text, sizeof token->text, text);
    free(data);
    return is_fit ? 0 : -EBADMSG;
}

static int make_token(struct token *token)
{
    uint8_t random[RANDOM_BYTES];
    char newline = '\n';

    if (RAND_bytes(random, sizeof random) != 1)
        return -EIO;
    token->text[0] = '\0';
    for (size_t i = 0; i < sizeof random; i++)
        text_append(token->text, sizeof token->text, "%02x", random[i]);

    struct iovec pieces[] = {{token->text, strlen(token->text)}, {&newline, 1}};
    int result = file_replace(token->path, pieces, COUNT_OF(pieces));
    return result == 0 && chmod(token->path, S_IRUSR | S_IWUSR) < 0 ? -errno : result;
}

int token_load(const char *data_dir, struct token *token, struct error *error)
{
    int result = path_join(token->path, data_dir, "web-token");
    if (result == 0)
        result = read_token(token);

    bool is_unfit = result == -EBADMSG || result == -EFBIG;
    if (is_unfit)
        log_warning("%s must hold 16 to 128 letters, digits, - or _; replacing it", token->path);
    if (is_unfit || result == -ENOENT)
        result = make_token(token);
    return result < 0 ? failure_errno(error, result, "cannot use %s", token->path) : 0;
}

bool token_matches(const struct token *token, const char *offered)
{
    size_t length = strlen(token->text);
    return offered && strlen(offered) == length && !CRYPTO_memcmp(offered, token->text, length);
}
