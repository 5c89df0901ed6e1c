#include "iscsi/admission.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

enum { NAME_TYPE_LENGTH = sizeof "iqn." - 1 };

static bool has_type(const char *name, const char *type)
{
    return !strncasecmp(name, type, NAME_TYPE_LENGTH);
}

static int check_qualified_name(const char *name, struct error *error)
{
    static const char shape[] = "0000-00.";
    const char *rest = name + NAME_TYPE_LENGTH;

    for (size_t i = 0; shape[i]; i++)
        if (!(shape[i] == '0' ? isdigit((unsigned char)rest[i]) : rest[i] == shape[i]) ||
            !rest[i + 1])
            return failure(error, EINVAL, "'%s' must have the form iqn.YYYY-MM.domain[:anything]",
                           name);
    /* The standard has no underscore, but Windows puts its computer's name there as it is. */
    for (; *rest; rest++)
        if (!isalnum((unsigned char)*rest) && !strchr(".-:_", *rest))
            return failure(error, EINVAL, "'%s' may hold only letters, digits, '.', '-' and ':'",
                           name);
    return 0;
}

int name_check(const char *name, struct error *error)
{
    if (strlen(name) >= ISCSI_NAME_SIZE)
        return failure(error, EINVAL, "an iSCSI name has at most %d characters",
                       ISCSI_NAME_SIZE - 1);
    if (has_type(name, "iqn."))
        return check_qualified_name(name, error);
    if (!has_type(name, "eui.") && !has_type(name, "naa."))
        return failure(error, EINVAL, "'%s' is not an iSCSI name such as iqn.2026-12.org.example:a",
                       name);

    const char *digits = name + NAME_TYPE_LENGTH;
    size_t count = strspn(digits, "0123456789abcdefABCDEF");
    if (digits[count] || !(count == 16 || (count == 32 && has_type(name, "naa."))))
        return failure(error, EINVAL, "'%s' needs 16 hexadecimal digits (naa. may have 32)", name);
    return 0;
}

int allow_entry_parse(const char *text, struct allow_entry *entry, struct error *error)
{
    *entry = (struct allow_entry){ALLOW_ANY};
    if (!strcasecmp(text, "any"))
        return 0;
    if (has_type(text, "iqn.") || has_type(text, "eui.") || has_type(text, "naa.")) {
        entry->kind = ALLOW_NAME;
        text_copy(entry->name, sizeof entry->name, text);
        return name_check(text, error);
    }
    entry->kind = ALLOW_NETWORK;
    if (isdigit((unsigned char)text[0]) || strchr(text, ':'))
        return network_parse(text, &entry->network, error);
    return failure(error, EINVAL,
                   "'%s' is not an initiator name (iqn....), an address, a network or 'any'", text);
}

int admission_check(const struct admission *admission, struct error *error)
{
    const struct credential *mutual = &admission->mutual;

    if (mutual->user[0] && !mutual->secret[0])
        return failure(error, EINVAL, "the mutual CHAP user '%s' needs a secret", mutual->user);
    if (mutual->user[0] && !admission->user_count)
        return failure(error, EINVAL, "mutual CHAP needs a CHAP user and secret for the host too");
    for (size_t i = 0; i < admission->user_count; i++) {
        const struct credential *each = &admission->users[i];
        if (!each->user[0] || !each->secret[0])
            return failure(error, EINVAL, "each CHAP user needs both a name and a secret");
        if (admission_user(admission, each->user) != each)
            return failure(error, EINVAL, "the CHAP user '%s' is listed twice", each->user);
        if (mutual->user[0] && !strcmp(each->secret, mutual->secret))
            return failure(error, EINVAL,
                           "the mutual secret must differ from the secret of CHAP user '%s'",
                           each->user);
    }
    return 0;
}

bool admission_allows(const struct admission *admission, const char *initiator,
                      const struct address *peer)
{
    for (size_t i = 0; i < admission->allow_count; i++) {
        const struct allow_entry *entry = &admission->allow[i];
        if (entry->kind == ALLOW_ANY ||
            (entry->kind == ALLOW_NAME && !strcasecmp(entry->name, initiator)) ||
            (entry->kind == ALLOW_NETWORK && network_contains(&entry->network, peer)))
            return true;
    }
    return admission->allow_count == 0;
}

const struct credential *admission_user(const struct admission *admission, const char *user)
{
    for (size_t i = 0; i < admission->user_count; i++)
        if (!strcmp(admission->users[i].user, user))
            return &admission->users[i];
    return NULL;
}
