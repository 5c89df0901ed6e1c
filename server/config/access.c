/* The keys that say who may log in. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "server/config/loader.h"

int setting_allow(const struct setting_input *input, struct error *error)
{
    struct allow_entry *entry = list_add(input->field, sizeof *entry);

    if (!entry)
        return failure(error, ENOMEM, "out of memory");
    if (strpbrk(input->text, " \t"))
        return failure(error, EINVAL, "put commas between the items");
    return allow_entry_parse(input->text, entry, error);
}

/* Until finish_access, chap_user3 is the third of the list, whatever is missing before it. */
static int store_half(const struct setting_input *input, size_t offset, struct error *error)
{
    struct list *users = input->field;

    while (users->count < input->number)
        if (!list_add(users, sizeof(struct credential)))
            return failure(error, ENOMEM, "out of memory");

    char *half = (char *)((struct credential *)users->items + input->number - 1) + offset;
    if (half[0])
        return failure(error, EINVAL, "it is repeated, since %s counts as %s1",
                       input->setting->name, input->setting->name);
    if (!text_copy(half, CHAP_TEXT_SIZE, input->text))
        return failure(error, EINVAL, "it is longer than %d characters", CHAP_TEXT_SIZE - 1);
    return 0;
}

int setting_chap_user(const struct setting_input *input, struct error *error)
{
    return store_half(input, offsetof(struct credential, user), error);
}

int setting_chap_secret(const struct setting_input *input, struct error *error)
{
    return store_half(input, offsetof(struct credential, secret), error);
}

struct key_name {
    char text[CONFIG_NAME_SIZE];
};

static struct key_name key_name(const char *prefix, const char *side, const char *half,
                                size_t number)
{
    struct key_name name;

    text_format(name.text, sizeof name.text, "%s%s_%s", prefix, side, half);
    if (number > 1)
        text_append(name.text, sizeof name.text, "%zu", number);
    return name;
}

static int check_credential(struct loader *loader, const struct credential *credential,
                            const char *prefix, const char *side, size_t number)
{
    struct key_name user = key_name(prefix, side, "user", number);
    struct key_name secret = key_name(prefix, side, "secret", number);
    size_t length = strlen(credential->secret);

    if (credential->user[0] && !length)
        return refuse_key(loader, user.text, "it needs %s as well", secret.text);
    if (!credential->user[0] && length)
        return refuse_key(loader, secret.text, "it needs %s as well", user.text);
    if (length && (length < WINDOWS_SHORTEST_SECRET || length > WINDOWS_LONGEST_SECRET))
        warn_of_key(loader, secret.text, "Windows cannot use this secret: it takes %d to %d bytes",
                    WINDOWS_SHORTEST_SECRET, WINDOWS_LONGEST_SECRET);
    return 0;
}

int finish_access(struct loader *loader, const char *prefix, struct access_config *access)
{
    struct credential *users = access->users.items;
    struct admission so_far = {.users = users};

    int result = check_credential(loader, &access->mutual, prefix, "mutual", 1);
    for (size_t i = 0; i < access->users.count && result == 0; i++) {
        result = check_credential(loader, &users[i], prefix, "chap", i + 1);
        if (result < 0 || !users[i].user[0])
            continue;
        users[so_far.user_count++] = users[i];
        if (admission_check(&so_far, loader->error) < 0)
            result = blame_key(loader, key_name(prefix, "chap", "user", i + 1).text);
    }
    if (result < 0)
        return result;

    access->users.count = so_far.user_count;
    so_far.mutual = access->mutual;
    if (admission_check(&so_far, loader->error) < 0)
        return blame_key(loader, key_name(prefix, "mutual", "secret", 1).text);
    return 0;
}

struct admission access_admission(const struct access_config *access)
{
    return (struct admission){access->allow.items, access->allow.count, access->users.items,
                              access->users.count, access->mutual};
}

bool access_is_open(const struct access_config *access)
{
    return access->allow.count == 0 && access->users.count == 0;
}

/* Items start as zeros, so equal ones are equal in every byte. */
static bool lists_equal(const struct list *one, const struct list *other, size_t item_size)
{
    return one->count == other->count &&
           (one->count == 0 || !memcmp(one->items, other->items, one->count * item_size));
}

bool access_equal(const struct access_config *one, const struct access_config *other)
{
    return lists_equal(&one->allow, &other->allow, sizeof(struct allow_entry)) &&
           lists_equal(&one->users, &other->users, sizeof(struct credential)) &&
           !memcmp(&one->mutual, &other->mutual, sizeof one->mutual);
}

void access_free(struct access_config *access)
{
    free(access->allow.items);
    free(access->users.items);
}
