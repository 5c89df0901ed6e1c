/* What people type: addresses, networks, names and credentials. */
#include "tests/iscsi/served.h"

static struct address address_of(const char *text)
{
    struct address address;
    expect_success(address_parse(text, 3260, &address, &test_error));
    return address;
}

TEST(addresses_are_read_and_written)
{
    static const char *const cases[][2] = {
        {"192.0.2.1:99", "192.0.2.1:99"},
        {"192.0.2.1", "192.0.2.1:3260"},
        {"[::1]", "[::1]:3260"},
        {"[2001:DB8:0::1]:0", "[2001:db8::1]:0"},
        {"localhost:65535", "127.0.0.1:65535"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct address address = address_of(cases[i][0]);
        struct address_text written = format_address(&address);
        ck_assert_str_eq(written.text, cases[i][1]);
    }
}

TEST(a_wrong_address_is_explained)
{
    static const char *const cases[][2] = {
        {"", "is not an address"},       {":3260", "is not an address"},
        {"[::1", "is not an address"},   {"[::1]3260", "is not an address"},
        {"::1", "in brackets"},          {"[1.2.3.4]", "not an IPv6 address"},
        {"10.1", "not an IPv4 address"}, {"1.2.3.256", "not an IPv4 address"},
        {"1.2.3.4:", "the port"},        {"1.2.3.4:65536", "the port"},
    };
    struct address address;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect_failure(address_parse(cases[i][0], 3260, &address, &test_error), cases[i][1]);
}

TEST(loopback_and_wildcards_are_told_apart)
{
    static const char *const texts[] = {"127.9.9.9", "[::1]",     "0.0.0.0",
                                        "[::]",      "128.0.0.1", "[::2]"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct address address = address_of(texts[i]);
        ck_assert(address_is_loopback(&address) == (i / 2 == 0));
        ck_assert(address_is_wildcard(&address) == (i / 2 == 1));
    }
}

TEST(allow_matches_names_and_networks)
{
    static const struct {
        const char *entry, *peer;
        bool allowed;
    } cases[] = {
        {"Any", "192.0.2.1", true},
        {"IQN.2026-12.test:Alice", "192.0.2.1", true},
        {"iqn.2026-12.test:alic", "192.0.2.1", false},
        {"192.0.2.1", "192.0.2.1", true},
        {"192.0.2.1", "192.0.2.0", false},
        {"192.0.2.64/26", "192.0.2.127", true},
        {"192.0.2.64/26", "192.0.2.128", false},
        {"192.0.2.64/26", "192.0.2.63", false},
        {"0.0.0.0/0", "198.51.100.1", true},
        {"0.0.0.0/0", "[::1]", false},
        {"2001:db8::/33", "[2001:db8:7fff::1]", true},
        {"[2001:db8::]/33", "[2001:db8:8000::1]", false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct allow_entry entry = allow_entry(cases[i].entry);
        struct address peer = address_of(cases[i].peer);
        ck_assert_msg(admission_allows(&(struct admission){&entry, 1}, "iqn.2026-12.test:alice",
                                       &peer) == cases[i].allowed,
                      "%s and %s", cases[i].entry, cases[i].peer);
    }
}

TEST(a_wrong_allow_entry_or_name_is_explained)
{
    static const char *const cases[][2] = {
        {"backup1", "not an initiator name"}, {"", "not an initiator name"},
        {"192.0.2/24", "not an address"},     {"192.0.2.0/33", "from 0 to 32"},
        {"::/129", "from 0 to 128"},          {"iqn.26-12.test", "iqn.YYYY-MM"},
        {"iqn.2026-12.", "iqn.YYYY-MM"},      {"iqn.2026-12.a b", "only letters"},
        {"eui.0123", "16 hexadecimal"},
    };
    struct allow_entry entry;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect_failure(allow_entry_parse(cases[i][0], &entry, &test_error), cases[i][1]);

    expect_success(name_check("eui.02004567A425678D", &test_error));
    expect_success(name_check("naa.62004567BA64678D0123456789ABCDEF", &test_error));
    expect_success(name_check(test_format("iqn.2026-12.%0211d", 0), &test_error));
    expect_failure(name_check(test_format("iqn.2026-12.%0212d", 0), &test_error), "at most 223");
    expect_failure(name_check("tape", &test_error), "not an iSCSI name");
}

TEST(credentials_that_cannot_be_safe_are_refused)
{
    static const struct credential users[] = {{"a", "one"}, {"b", "two"}, {"a", "three"}, {"c"}};
    static const struct {
        struct admission admission;
        const char *words;
    } cases[] = {
        {{.users = users, 2, {"yard", "two"}}, "must differ"},
        {{.users = users, 3}, "listed twice"},
        {{.users = users + 3, 1}, "a name and a secret"},
        {{.users = users, 1, {"yard"}}, "needs a secret"},
        {{.mutual = {"yard", "four"}}, "for the host too"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect_failure(admission_check(&cases[i].admission, &test_error), cases[i].words);
}
