#include "iscsi/chap.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <string.h>

#include "base/text.h"

enum { LONGEST_CHALLENGE = 1024 };

static const struct algorithm {
    const char *number, *name;
    size_t length;
} algorithms[] = {{"5", "MD5", 16}, {"6", "SHA1", 20}, {"7", "SHA256", 32}, {"8", "SHA3-256", 32}};

/* Null where OpenSSL's configuration forbids one. */
static EVP_MD *digests[COUNT_OF(algorithms)];

static void fetch_digests(void)
{
    for (size_t i = 0; i < COUNT_OF(algorithms); i++)
        digests[i] = EVP_MD_fetch(NULL, algorithms[i].name, NULL);
}

static int compute_response(const struct chap *chap, uint8_t identifier, const char *secret,
                            const uint8_t *challenge, size_t length, uint8_t *response,
                            struct error *error)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool computed = context && EVP_DigestInit_ex(context, digests[chap->algorithm], NULL) &&
                    EVP_DigestUpdate(context, &identifier, 1) &&
                    EVP_DigestUpdate(context, secret, strlen(secret)) &&
                    EVP_DigestUpdate(context, challenge, length) &&
                    EVP_DigestFinal_ex(context, response, NULL);
    EVP_MD_CTX_free(context);
    return computed ? 0 : failure(error, EIO, "OpenSSL cannot compute a CHAP response");
}

static void add_hex(struct key_text *reply, const char *name, const uint8_t *bytes, size_t length)
{
    char digits[2 * CHAP_LONGEST_DIGEST + 1] = "";
    for (size_t i = 0; i < length; i++)
        text_append(digits, sizeof digits, "%02x", bytes[i]);
    key_text_add(reply, name, "0x%s", digits);
}

static int choose_method(struct chap *chap, const struct admission *admission, const char *list,
                         struct key_text *reply, struct error *error)
{
    const char *method = admission->user_count ? "CHAP" : "None";

    if (value_choose(list, &method, 1) < 0)
        return failure(error, EACCES,
                       admission->user_count
                           ? "CHAP is required, and the host does not offer it"
                           : "the host insists on authentication, and no CHAP user is configured");
    key_text_add(reply, "AuthMethod", "%s", method);
    chap->step = admission->user_count ? CHAP_AWAITS_ALGORITHM : CHAP_OVER;
    return 0;
}

static int send_challenge(struct chap *chap, const char *list, struct key_text *reply,
                          struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const char *numbers[COUNT_OF(algorithms)];

    pthread_once(&once, fetch_digests);
    for (size_t i = 0; i < COUNT_OF(algorithms); i++)
        numbers[i] = digests[i] ? algorithms[i].number : NULL;
    int choice = value_choose(list, numbers, COUNT_OF(numbers));
    if (choice < 0)
        return failure(error, EACCES, "none of the CHAP algorithms '%.40s' is available", list);
    if (RAND_bytes(&chap->identifier, 1) != 1 ||
        RAND_bytes(chap->challenge, sizeof chap->challenge) != 1)
        return failure(error, EIO, "OpenSSL has no random numbers for a CHAP challenge");

    chap->algorithm = (unsigned)choice;
    chap->step = CHAP_AWAITS_RESPONSE;
    key_text_add(reply, "CHAP_A", "%s", algorithms[choice].number);
    key_text_add(reply, "CHAP_I", "%u", chap->identifier);
    add_hex(reply, "CHAP_C", chap->challenge, algorithms[choice].length);
    return 0;
}

static int check_response(const struct chap *chap, const struct admission *admission,
                          const char *user, const char *response, struct error *error)
{
    const struct credential *known = admission_user(admission, user);
    size_t length = algorithms[chap->algorithm].length;
    uint8_t given[CHAP_LONGEST_DIGEST], expected[CHAP_LONGEST_DIGEST];

    if (value_to_bytes(response, given, sizeof given) != length)
        return failure(error, EACCES, "the CHAP response is malformed");
    /* The same work for an unknown user, so that the time does not tell which users exist. */
    int result = compute_response(chap, chap->identifier, known ? known->secret : "",
                                  chap->challenge, length, expected, error);
    if (result < 0)
        return result;
    bool matches = CRYPTO_memcmp(given, expected, length) == 0;
    /* An unknown name is not logged: it may be a secret typed into the wrong box. */
    if (!known)
        return failure(error, EACCES, "its CHAP user is not known");
    return matches ? 0 : failure(error, EACCES, "wrong secret for CHAP user '%s'", known->user);
}

static int prove_ourselves(const struct chap *chap, const struct credential *ours,
                           const char *identifier_text, const char *challenge_text,
                           struct key_text *reply, struct error *error)
{
    uint8_t challenge[LONGEST_CHALLENGE], response[CHAP_LONGEST_DIGEST];
    size_t digest_length = algorithms[chap->algorithm].length;
    size_t length =
        challenge_text ? value_to_bytes(challenge_text, challenge, sizeof challenge) : 0;
    uint32_t identifier;

    if (!ours->user[0])
        return failure(error, EACCES, "the host asks for mutual CHAP, which is not configured");
    if (!length || !identifier_text || !value_to_number(identifier_text, &identifier) ||
        identifier > UINT8_MAX)
        return failure(error, EACCES, "its CHAP challenge is malformed");
    if (length == digest_length && !memcmp(challenge, chap->challenge, length))
        return failure(error, EACCES, "the host reflected our CHAP challenge");

    int result = compute_response(chap, (uint8_t)identifier, ours->secret, challenge, length,
                                  response, error);
    if (result < 0)
        return result;
    key_text_add(reply, "CHAP_N", "%s", ours->user);
    add_hex(reply, "CHAP_R", response, digest_length);
    return 0;
}

int chap_answer(struct chap *chap, const struct admission *admission, struct keys *keys,
                struct key_text *reply, struct error *error)
{
    const char *methods = keys_take(keys, "AuthMethod"), *numbers = keys_take(keys, "CHAP_A");
    const char *user = keys_take(keys, "CHAP_N"), *response = keys_take(keys, "CHAP_R");
    const char *identifier = keys_take(keys, "CHAP_I"), *challenge = keys_take(keys, "CHAP_C");
    bool has_proof = user || response || identifier || challenge;

    if (!methods && !numbers && !has_proof)
        return 0;
    if (chap->step == CHAP_AWAITS_METHOD && methods && !numbers && !has_proof)
        return choose_method(chap, admission, methods, reply, error);
    if (chap->step == CHAP_AWAITS_ALGORITHM && numbers && !methods && !has_proof)
        return send_challenge(chap, numbers, reply, error);
    if (chap->step != CHAP_AWAITS_RESPONSE || !user || !response || methods || numbers)
        return failure(error, EACCES, "its CHAP keys are incomplete or out of order");

    chap->is_mutual = identifier || challenge;
    int result = check_response(chap, admission, user, response, error);
    if (result == 0 && chap->is_mutual)
        result = prove_ourselves(chap, &admission->mutual, identifier, challenge, reply, error);
    if (result == 0) {
        text_copy(chap->user, sizeof chap->user, user);
        chap->step = CHAP_OVER;
    }
    return result;
}
