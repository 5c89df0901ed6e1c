/* Reading the configuration: what it means, the forms that editors save, and every refusal. */
#include <sys/stat.h>

#include "base/clock.h"
#include "base/prng.h"
#include "server/config/fault_order.h"
#include "server/installation.h"
#include "tests/support/test.h"

static const struct config_options options = {"/etc/yard/t.conf"};

static void free_config(void *config)
{
    config_free(config);
}

static struct config *parse_bytes(const void *data, size_t length)
{
    struct config *config = NULL;

    setenv("HOME", "/home/someone", 1);
    unsetenv("XDG_DATA_HOME");
    if (config_parse(data, length, &options, &config, &test_error) < 0)
        return NULL;
    at_test_end(free_config, config);
    return config;
}

static struct config *parse(const char *text)
{
    struct config *config = parse_bytes(text, strlen(text));
    ck_assert_msg(config, "%s", test_error.text);
    return config;
}

static const struct library_config *library_at(const struct config *config, size_t index)
{
    ck_assert_uint_lt(index, config->libraries.count);
    return (struct library_config *)config->libraries.items + index;
}

/* "a:main/0 a:main/1", for the changer, the drives and the ADC units. */
static const char *placements_of(const struct config *config, size_t index)
{
    const struct library_config *library = library_at(config, index);
    const struct target_config *targets = config->targets.items;
    const char *text = "";

    for (unsigned i = 0; i < library_unit_count(library); i++)
        text = test_format("%s%s%s/%u", text, i ? " " : "",
                           strchr(targets[library->placements[i].target].name, ':') + 1,
                           library->placements[i].lun);
    return text;
}

TEST(every_key_of_a_library_is_optional)
{
    struct config *config = parse("[library main]");
    const struct library_config *library = library_at(config, 0);

    ck_assert_str_eq(format_address(config->listen.items).text, "127.0.0.1:3260");
    ck_assert_str_eq(config->data_dir, "/home/someone/.local/share/tapeyard");
    ck_assert(!config->web.enabled);
    ck_assert_str_eq(summarize_library(library).text,
                     "library main: generic, 24 slots, 2 lto8 drives, "
                     "target iqn.2026-12.local.tapeyard:main");
    ck_assert_uint_eq(library->plan.shape.count[ELEMENT_MAILSLOT], 4);
    ck_assert_uint_eq(library->plan.tapes, 10);
    ck_assert_int_eq(library->codec, CODEC_LZ4);
    ck_assert(library->time_scale == 0);
    ck_assert_uint_eq(library_at(parse("[library a]\nslots = 3"), 0)->plan.tapes, 3);
    ck_assert_str_eq(library_at(parse("[server]\nthreads = 1"), 0)->name, "main");
}

TEST(keys_reach_their_settings)
{
    struct config *config =
        parse("[server]\nlisten = 192.0.2.1:1, [::1]\ndata_dir = tapes\nweb = yes\n"
              "discovery_chap_user = d\ndiscovery_chap_secret = 123456789012\n"
              "[library x]\neject_wait = 2 min\nmodel = XLS-8000\ntape_capacity = 1.5\u00a0tb\n"
              "timing = real\ntiming_scale = 10%\nallow = any\nallow2 = ::1, 10.0.0.0/8\n"
              "chap_user = a\nchap_secret = \"a; b#c 456789\"\nchap_user7 = b\n"
              "chap_secret7 = '1234\"5678901'\ninitiator_id = 7 iqn.2026-12.test:a\n"
              "[vault]\nendpoint = https://s3.example.net\nbucket = tapes\nca_file = ~/ca.pem\n"
              "addressing = virtual-host\nauto = On\n");
    const struct library_config *library = library_at(config, 0);
    const struct credential *users = library->access.users.items;

    ck_assert_str_eq(format_address((struct address *)config->listen.items + 1).text, "[::1]:3260");
    ck_assert_str_eq(config->data_dir, "/etc/yard/tapes");
    ck_assert_str_eq(format_address(&config->web.address).text, "127.0.0.1:8260");
    ck_assert_uint_eq(config->discovery.users.count, 1);
    ck_assert_uint_eq(library->plan.eject_wait, 120 * SECOND);
    ck_assert_uint_eq(library->tape_capacity, 1500000000000);
    ck_assert_double_eq_tol(library->time_scale, 0.1, 1e-9);
    ck_assert_uint_eq(library->access.allow.count, 3);
    ck_assert_uint_eq(library->access.users.count, 2);
    ck_assert_str_eq(users[0].secret, "a; b#c 456789");
    ck_assert_str_eq(users[1].secret, "1234\"5678901");
    ck_assert_uint_eq(((struct initiator_id *)library->initiator_ids.items)->number, 7);
    ck_assert_str_eq(config->vault.ca_file, "/home/someone/ca.pem");
    ck_assert(config->vault.virtual_host && config->vault.automatic);
    ck_assert_uint_eq(config->warnings.count, 0);
}

TEST(units_get_their_targets_and_luns)
{
    struct config *config = parse("[library a]\nadc = yes\ntarget = iqn.2026-12.test:T\n"
                                  "[library b]\nlayout = targets\nadc = yes\n"
                                  "[library c]\ndrives = 1\ntarget = iqn.2026-12.test:t\n"
                                  "allow = 192.0.2.1\n");

    ck_assert_str_eq(placements_of(config, 0), "t/0 t/1 t/2 t/3 t/4");
    ck_assert_str_eq(placements_of(config, 1), "b/0 b.drive1/0 b.drive2/0 b.drive1/1 b.drive2/1");
    ck_assert_str_eq(placements_of(config, 2), "t/5 t/6");
    ck_assert_ptr_eq(((struct target_config *)config->targets.items)->library,
                     library_at(config, 2));
}

TEST(a_superloader_has_its_own_layout)
{
    struct config *config = parse("[library dlt]\nmodel = superloader-dlt\nauto_clean = yes\n"
                                  "[library lto]\nmodel = superloader-lto\n");

    ck_assert_str_eq(placements_of(config, 0), "dlt/1 dlt/0");
    ck_assert_str_eq(placements_of(config, 1), "lto/0 lto.drive1/0");
    ck_assert_uint_eq(library_at(config, 0)->plan.cleaning_slot, 16);
}

static const char *const saved_forms[] = {
    "\xef\xbb\xbf[library main]\r\nslots = 30\r\nchap_user = u\r\nchap_secret = p\xc3\xa4ss\r\n",
    "[LIBRARY Main] ; the one\rSlots=030;thirty\rCHAP_USER\t=\tu\rchap_secret = \"p\xc3\xa4ss\" # "
    "x",
    "; caf\xe9 C:\\\n  [ library  main ]\n\n slots\xc2\xa0=\xc2\xa0"
    "0x1e\xc2\xa0\nchap-user = 'u'\n"
    "chap_secret = p\xc3\xa4ss ; \\\n\x1a",
};

static void expect_sample(const struct config *config)
{
    ck_assert_msg(config, "%s", test_error.text);
    const struct library_config *library = library_at(config, 0);
    const struct credential *user = library->access.users.items;

    ck_assert_str_eq(library->name, "main");
    ck_assert_uint_eq(library->plan.shape.count[ELEMENT_SLOT], 30);
    ck_assert_str_eq(user->user, "u");
    ck_assert_str_eq(user->secret, "p\xc3\xa4ss");
}

TEST_EACH(forms_that_editors_save, COUNT_OF(saved_forms))
{
    expect_sample(parse(saved_forms[round]));
}

TEST_EACH(utf16_in_either_order_with_or_without_a_mark, 4)
{
    static const char latin[] = "[library main]\r\nslots=30\r\nchap_user=u\r\nchap_secret=p\xe4ss";
    uint8_t data[2 * sizeof latin] = {0};
    size_t low = round & 1, length = round & 2;

    if (length) {
        data[low] = 0xff;
        data[!low] = 0xfe;
    }
    for (const char *at = latin; *at; at++, length += 2)
        data[length + low] = (uint8_t)*at;
    expect_sample(parse_bytes(data, length));
}

#define LIBRARY "[library main]\n"
#define CHAP LIBRARY "chap_user = u\n"
#define FAULT LIBRARY "[fault f]\nlibrary = main\n"
#define DRIVE_FAULT FAULT "device = drive1\n"

static const char *const refusals[][2] = {
    {"; nothing\n", "t.conf: the file is empty"},
    {"slots = 3\n", "t.conf:1: 'slots' comes before any section"},
    {"[libary main]", ":1: unknown section 'libary'; did you mean 'library'?"},
    {"[library]", ":1: this section needs a name"},
    {"[server x]", ":1: [server] takes no name"},
    {"[library a:b]", ":1: a heading is"},
    {"[library main\n", ":1: the section's heading lacks its ']'"},
    {"[library a] slots = 3", ":1: only a comment may follow"},
    {LIBRARY "\n[Library MAIN]", ":3: this section is on line 1 already"},
    {LIBRARY "slost = 3", ":2: unknown key 'slost'; did you mean 'slots'?"},
    {LIBRARY "capacity = 1T", "did you mean 'tape_capacity'?"},
    {LIBRARY "slots = 3\nSLOTS = 4", ":3: 'slots' is repeated; it was set on line 2"},
    {LIBRARY "first_slot = 900\nfirst-slot = 800", ":3: 'first_slot' is repeated"},
    {LIBRARY "slots 3", ":2: expected 'key = value'"},
    {LIBRARY "slots =", ":2: slots: it has no value"},
    {LIBRARY "slots = 12abc", ":2: slots: '12abc' is not a whole number"},
    {LIBRARY "slots = 4294967297", "is not a whole number from 0 to 65535"},
    {LIBRARY "slots = 1,000", "is not a whole number"},
    {LIBRARY "adc = tape", ":2: adc: 'tape' is neither yes nor no"},
    {LIBRARY "tape_capacity = 12", "12 B is not between"},
    {LIBRARY "tape_capacity = 1,5T", "is not a size"},
    {LIBRARY "model = xls8000", "did you mean 'xls-8000'?"},
    {LIBRARY "drive_model = lto-8", "did you mean 'lto8'?"},
    {LIBRARY "compression = gzip", "choose from none, lz4, zstd"},
    {LIBRARY "timing_scale = nan", "is not a number"},
    {LIBRARY "slots = 5\ntapes = 6", ":3: tapes: 6 tapes do not fit in 5 slots"},
    {LIBRARY "model = superloader-lto\nslots = 17", ":3: slots: "},
    {LIBRARY "model = superloader-lto\nlayout = luns", "always has 'layout = targets'"},
    {LIBRARY "model = superloader-dlt\ndrive_model = lto8", "takes only drives such as sdlt320"},
    {LIBRARY "first_slot = 490", ":2: first_slot: "},
    {LIBRARY "vendor = MUCHTOOLONG", ":2: vendor: it is longer than 8 characters"},
    {LIBRARY "target = tapes", "is not an iSCSI name"},
    {LIBRARY "target = eui.0123456789abcdef\nlayout = targets", "must be an iqn. name"},
    {LIBRARY "drives = 200\nadc = yes", "more than 256 LUNs; set 'layout = targets'"},
    {LIBRARY "drive_serial = ABCDE12345, ABCDE12345", "two drives have ABCDE12345"},
    {LIBRARY "initiator_id = 1 iqn.2026-12.a:a, 1 iqn.2026-12.a:b", "has the number 1 already"},
    {LIBRARY "allow = 10.0.0.1;10.0.0.2", ":2: allow: '#' and ';' begin a comment"},
    {LIBRARY "allow = 10.0.0.1 10.0.0.2", "put commas between"},
    {LIBRARY "allow = 10.0.0.1, \\\n10.0.0.2", ":2: allow: a line cannot be continued"},
    {CHAP, ":2: chap_user: it needs chap_secret as well"},
    {CHAP "chap_secret = hunter2#hunter2", ":3: chap_secret: '#' and ';' begin a comment"},
    {CHAP "chap_secret = \"hunter2", ":3: chap_secret: the value lacks its closing quote"},
    {CHAP "chap_secret = \"hunter2\" hunter2", "text follows the closing quote"},
    {CHAP "chap_secret = \"hunter2\\x\"", "cannot hold a backslash"},
    {CHAP "chap_secret = \xe2\x80\x9chunter2\xe2\x80\x9d", "curly quotes"},
    {CHAP "chap_secret = hunter2\xe4", "save the file as UTF-8"},
    {CHAP "chap_secret hunter2", ":3: expected 'key = value'"},
    {CHAP "chap_secert = hunter2", "did you mean 'chap_secret'?"},
    {CHAP "chap_secret = hunter2\nchap_secret1 = hunter2", ":4: chap_secret1: it is repeated"},
    {CHAP "chap_secret = hunter2\nmutual_user = m\nmutual_secret = hunter2",
     ":5: mutual_secret: the mutual secret must differ"},
    {CHAP "chap_secret = hunter2\nchap_user2 = u\nchap_secret2 = x", ":4: chap_user2: "},
    {LIBRARY "mutual_user = m\nmutual_secret = hunter2", "mutual CHAP needs a CHAP user"},
    {"[server]\nlisten = 127.0.0.1, 192.0.2.1\n" LIBRARY,
     ":3: anyone who can reach 192.0.2.1:3260 could erase the tapes of library 'main'"},
    {"[server]\nlisten = 127.0.0.1, 127.0.0.1:3260", "is listed twice"},
    {LIBRARY "allow = 10.0.0.1\n[library b]\nallow = any\ntarget = iqn.2026-12.local.tapeyard:main",
     ":3: libraries 'main' and 'b' share the target"},
    {"[vault]\nbucket = b", ":1: this section needs the key 'endpoint'"},
    {"[vault]\nbucket = tapes\nendpoint = ftp://x", ":3: endpoint: "},
    {FAULT, ":2: this section needs the key 'device'"},
    {FAULT "device = drive3\nhang = yes", ":2: library 'main' has no drive3"},
    {FAULT "device = adc1\nhang = yes", "they need 'adc = yes'"},
    {FAULT "device = changer\nscenario = bad-spot", "bad-spot happens to a drive"},
    {DRIVE_FAULT, ":2: a fault needs exactly one action"},
    {DRIVE_FAULT "hang = yes\nstatus = busy", "exactly one action"},
    {DRIVE_FAULT "sense = 3-11", ":5: sense: '3-11' is not KEY/ASC/ASCQ"},
    {DRIVE_FAULT "scenario = drive-failure\nblock = 3", "drive-failure does not take 'block'"},
};

TEST(wrong_files_are_refused_with_line_and_cause_and_no_secret)
{
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        ck_assert_msg(!parse_bytes(refusals[i][0], strlen(refusals[i][0])), "accepted: %s",
                      refusals[i][0]);
        expect_text(test_error.text, refusals[i][1]);
        ck_assert_ptr_null(strstr(test_error.text, "hunter2"));
    }
    ck_assert_ptr_null(parse_bytes("[server]\n\0\n", 11));
    expect_text(test_error.text, "not a text file");
    const char *long_line = test_format(LIBRARY "allow = %01000d", 0);
    ck_assert_ptr_null(parse_bytes(long_line, strlen(long_line)));
    expect_text(test_error.text, ":2: allow: the value is longer than");
}

TEST(doubtful_secrets_get_warnings)
{
    static const char text[] = CHAP "chap_secret = short";
    struct config_options file = {test_path("t.conf"), test_directory()};
    struct config *config;

    test_write_file(file.path, text, strlen(text));
    for (size_t others_read = 0; others_read < 2; others_read++) {
        ck_assert_int_eq(chmod(file.path, others_read ? 0644 : 0640), 0);
        expect_success(config_load(&file, &config, &test_error));
        const struct error *warnings = config->warnings.items;
        ck_assert_uint_eq(config->warnings.count, 1 + others_read);
        expect_text(warnings[0].text, "t.conf:3: chap_secret: Windows cannot use this secret");
        if (others_read)
            expect_text(warnings[1].text, "every user can read the secrets");
        config_free(config);
    }
}

TEST(only_a_regular_file_is_read)
{
    struct config *config;

    expect_failure(config_load(&(struct config_options){test_directory()}, &config, &test_error),
                   "is not a regular file");
    expect_failure(config_load(&(struct config_options){test_path("no")}, &config, &test_error),
                   "No such file");
}

TEST(the_example_survives_random_damage)
{
    static const char marks[] = "\n\r[]=;#\"'\\ ,:0a\xff";
    size_t length;
    const uint8_t *example = test_read_file(source_path("etc/tapeyard.conf"), &length);
    uint8_t *copy = test_alloc(length);
    uint64_t seed = 1;

    ck_assert_ptr_nonnull(parse_bytes(example, length));
    for (unsigned i = 0; i < 300; i++) {
        memcpy(copy, example, length);
        /* Past the addresses, which would be looked up once they are names. */
        size_t start = (size_t)(strstr((char *)example, "[library") - (char *)example) + 1;
        for (unsigned j = 0; j < 3; j++)
            copy[start + prng_below(&seed, length - start)] =
                (uint8_t)marks[prng_below(&seed, sizeof marks)];
        if (!parse_bytes(copy, length))
            expect_text(test_error.text, "/etc/yard/t.conf");
    }
}

/* Hosts know devices by these, so no release may compute others. */
TEST(serial_numbers_follow_from_the_installation_for_good)
{
    const struct installation installation = {0x0123456789abcdef};
    char serial[32];

    installation_serial(&installation, "main/drive1", 0, serial, sizeof serial);
    ck_assert_str_eq(serial, "40952AA7BF");
    installation_serial(&installation, "main/changer", 7, serial, sizeof serial);
    ck_assert_str_eq(serial, "5802752");
}
