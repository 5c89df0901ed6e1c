/* Pushing, pulling, evicting and recalling, against real Ceph. Run by `make check-vault`. */
#include <errno.h>

#include "base/file.h"
#include "base/text.h"
#include "tests/support/crash.h"
#include "tests/vault/ceph.h"

#define FILES "cartridges/" TAPE "/"
#define MANIFEST "manifests/" TAPE

static struct depot *here, *there;
static struct content content, other;

/* `here` has pushed five segments; `there` has nothing. */
static void begin(void)
{
    here = depot_open("here", ceph_settings());
    there = depot_open("there", ceph_settings());
    depot_write(here, &content, 0, 5);
    expect_success(push(here, plain));
}

static void begin_shared(void)
{
    begin();
    expect_success(pull(there, plain));
    other = content;
}

static void expect_vault_holds(const struct content *expected)
{
    static unsigned visitors;
    struct depot *visitor = depot_open(test_format("visitor%u", visitors++), ceph_settings());
    expect_success(pull(visitor, plain));
    expect_content(visitor, expected);
}

static void rot(const char *start, uint64_t offset)
{
    const char *key = ceph_find(start), *path = ceph_get(key);
    flip_bit(path, offset, 0);
    ceph_put(key, path);
}

static size_t files_here(void)
{
    return count_entries(test_path("here/cartridges/" TAPE));
}

TEST(another_server_lists_pulls_and_reads_everything)
{
    begin();
    ck_assert(here->outcome.is_new && here->outcome.segments_moved == 5);
    struct cartridge *cartridge = depot_take(here);
    expect_success(cartridge_format(cartridge, (uint64_t[]){MIB, MIB}, 2, &test_error));
    expect_success(tape_append(cartridge, 1, content.samples, 3));
    expect_success(tape_set_text(cartridge, 1, 0x0803, "payroll"));
    expect_success(cartridge_set_protected(cartridge, true, &test_error));
    depot_release(here, cartridge);
    expect_success(push(here, plain));

    ck_assert_str_eq(depot_list(there), TAPE "=vault-only;");
    expect_success(pull(there, plain));
    ck_assert(there->outcome.is_new && depot_summary(there).write_protected);
    ck_assert_str_eq(depot_summary(there).home, "");
    cartridge = depot_take(there);
    ck_assert_uint_eq(tape_compare(cartridge, 1, content.samples, 3), 0);
    ck_assert_str_eq(tape_attributes(cartridge, 1), "803=payroll;");
    depot_release(there, cartridge);
    ck_assert_str_eq(depot_list(there), TAPE "=same;");
    expect_success(pull(there, plain));
    ck_assert(!there->outcome.changed);
}

TEST(a_push_sends_what_changed_and_removes_what_was_superseded)
{
    begin();
    ceph_put(FILES "notes.txt", source_path("VERSION"));
    expect_success(push(here, plain));
    ck_assert(!here->outcome.changed && here->outcome.bytes_moved == 0);

    depot_write(here, &content, 5, 2); /* the fifth segment gains its trailer */
    ck_assert_str_eq(depot_list(here), TAPE "=ahead;");
    expect_success(push(here, plain));
    ck_assert_uint_eq(here->outcome.segments_moved, 3);
    ck_assert_uint_eq(ceph_count(FILES "p0"), 7);

    depot_write(here, &content, 2, 1);
    expect_success(push(here, plain));
    ck_assert_uint_eq(here->outcome.segments_moved, 1);
    ck_assert_uint_eq(ceph_count(FILES "p0"), 3);
    ck_assert_uint_eq(ceph_count(FILES "label"), 1);
    ck_assert_uint_eq(ceph_count(FILES "notes.txt"), 1);
    expect_vault_holds(&content);
}

/* Runs once, when all the files have moved and nothing has been published or adopted. */
static int at_the_last_moment(void *context, uint64_t bytes_done, uint64_t bytes_in_all)
{
    int (**action)(void) = context, (*pending)(void) = *action;
    if (!pending || bytes_in_all == 0 || bytes_done < bytes_in_all)
        return 0;
    *action = NULL;
    return pending();
}

#define AT_LAST(action) .progress = {at_the_last_moment, &(int (*)(void)){action}}

static int cancel(void)
{
    return -ECANCELED;
}

TEST(an_interrupted_push_leaves_the_former_copy_and_is_taken_up_again)
{
    begin();
    other = content;
    depot_write(here, &content, 0, 8);
    ck_assert_int_eq(push(here, AT_LAST(cancel)), -ECANCELED);
    expect_vault_holds(&other);
    expect_success(push(here, plain));
    ck_assert_uint_lt(here->outcome.segments_moved, 8);
    expect_vault_holds(&content);
    ck_assert_uint_eq(ceph_count(FILES), 9);
}

TEST(copies_that_take_turns_need_no_force)
{
    begin_shared();
    depot_write(there, &content, 5, 1);
    expect_success(push(there, plain));
    depot_write(there, &content, 6, 1);
    expect_success(push(there, plain));
    ck_assert_str_eq(depot_list(here), TAPE "=behind;");
    expect_failure(push(here, plain), "has pushed a later state");
    expect_success(pull(here, plain));
    expect_content(here, &content);
    ck_assert_str_eq(depot_summary(here).home, "main");

    depot_write(here, &content, 7, 1);
    expect_failure(pull(here, plain), "has been written since it was pushed");
    expect_success(push(here, plain));
    expect_vault_holds(&content);
}

TEST(copies_that_have_diverged_are_replaced_only_by_force)
{
    begin_shared();
    depot_write(here, &content, 5, 1);
    depot_write(there, &other, 3, 1);
    expect_success(push(here, plain));
    ck_assert_str_eq(depot_list(there), TAPE "=diverged;");
    expect_failure(push(there, plain), "has diverged");
    expect_failure(pull(there, plain), "has diverged");
    expect_content(there, &other);
    expect_vault_holds(&content);

    /* What `here` pushed is then nowhere else, although it has not been written since. */
    expect_success(push(there, .force = true));
    expect_failure(pull(here, plain), "has diverged");
    expect_success(pull(here, .force = true));
    expect_content(here, &other);
}

TEST(another_cartridge_of_that_barcode_gives_way_only_while_it_is_blank)
{
    begin();
    depot_create(there);
    expect_failure(push(there, plain), "has diverged");
    struct cartridge *cartridge = depot_take(there);
    expect_failure(pull(there, plain), "in use");
    depot_release(there, cartridge);
    expect_success(pull(there, plain));
    expect_content(there, &content);

    struct depot *third = depot_open("third", ceph_settings());
    depot_write(third, &other, 0, 1);
    expect_failure(pull(third, plain), "has diverged");
    expect_content(third, &other);
}

static int push_from_there(void)
{
    expect_success(push(there, plain));
    return 0;
}

TEST(of_two_pushes_at_once_the_later_one_loses)
{
    begin_shared();
    depot_write(here, &content, 5, 2);
    depot_write(there, &other, 1, 2);
    expect_failure(push(here, AT_LAST(push_from_there)), "in the meantime");
    expect_vault_holds(&other);
    expect_success(push(here, .force = true));
    expect_vault_holds(&content);
}

static int write_there(void)
{
    depot_write(there, &other, 5, 1);
    return 0;
}

TEST(a_cartridge_that_is_written_during_a_pull_is_kept)
{
    begin_shared();
    depot_write(here, &content, 5, 1);
    expect_success(push(here, plain));
    expect_failure(pull(there, AT_LAST(write_there)), "changed in the meantime");
    expect_content(there, &other);
}

TEST(a_pull_of_a_damaged_copy_leaves_nothing)
{
    begin();
    rot(FILES "p0-00000003", 500);
    expect_failure(pull(there, plain), "its checksum is wrong");
    ceph_delete(ceph_find(FILES "p0-00000003"));
    expect_failure(pull(there, plain), "the vault lacks");
    ck_assert_uint_eq(count_entries(test_path("there/cartridges")), 0);

    expect_success(push(here, plain));
    ck_assert_uint_eq(here->outcome.segments_moved, 1);
    expect_vault_holds(&content);
}

TEST(damage_here_does_not_replace_a_sound_copy)
{
    begin();
    const char *segment = test_path("here/cartridges/" TAPE "/p0-00000001.segment");
    flip_bit(segment, (uint64_t)size_of_file(segment) - 1, 0);
    expect_failure(push(here, .evict = true), "damaged here");
    expect_success(pull(here, .force = true));
    expect_success(push(here, plain));
    ck_assert_uint_eq(here->outcome.segments_moved, 0);
}

TEST(a_damaged_manifest_is_replaced_only_by_force)
{
    begin();
    rot(MANIFEST, 50);
    ck_assert_str_eq(depot_list(there), TAPE "=unreadable;");
    expect_failure(pull(there, plain), "manifest of " TAPE " is damaged");
    expect_failure(push(here, plain), "only --force");
    expect_success(push(here, .force = true));
    expect_vault_holds(&content);
    ck_assert_uint_eq(ceph_count(FILES), 6);
}

TEST(evicting_repairs_the_copy_and_recalling_brings_the_data_back)
{
    begin();
    rot(FILES "p0-00000001", 500);
    expect_success(push(here, .evict = true));
    ck_assert(test_logged("sending it again") && depot_summary(here).evicted);
    ck_assert_uint_eq(files_here(), 2); /* the label and the lineage */
    ck_assert_str_eq(depot_list(here), TAPE "=evicted;");
    expect_success(push(here, .evict = true));

    depot_reopen(here);
    expect_success(catalogue_recall(here->catalogue, TAPE, NULL, &test_error));
    expect_content(here, &content);
    expect_success(push(here, .evict = true));
    ck_assert_uint_eq(here->outcome.segments_moved, 0);
    expect_success(pull(here, plain));
    expect_content(here, &content);
}

TEST(a_recall_that_fails_leaves_it_evicted_and_is_taken_up_again)
{
    begin();
    expect_success(push(here, .evict = true));
    rot(FILES "p0-00000004", 500);
    expect_failure(catalogue_recall(here->catalogue, TAPE, NULL, &test_error), "checksum is wrong");
    ck_assert(depot_summary(here).evicted);
    _Atomic bool is_cancelled = true;
    ck_assert_int_eq(catalogue_recall(here->catalogue, TAPE, &is_cancelled, NULL), -ECANCELED);

    rot(FILES "p0-00000004", 500);
    expect_success(pull(here, plain));
    ck_assert_uint_lt(here->outcome.segments_moved, 5);
    expect_content(here, &content);
}

TEST(a_recall_never_takes_another_state_for_the_one_that_was_evicted)
{
    begin_shared();
    expect_success(push(here, .evict = true));
    depot_write(there, &other, 2, 2);
    expect_success(push(there, plain));
    expect_failure(catalogue_recall(here->catalogue, TAPE, NULL, &test_error), "with vault pull");
    expect_failure(push(here, .force = true), "is evicted");
    expect_success(pull(here, plain));
    expect_content(here, &other);
}

static int overwrite_from_there(void)
{
    depot_write(there, &other, 0, 1);
    expect_success(push(there, .force = true));
    return 0;
}

TEST(a_copy_that_is_replaced_while_it_is_verified_is_not_relied_on)
{
    begin();
    expect_failure(push(here, .evict = true, AT_LAST(overwrite_from_there)), "not evicted");
    expect_content(here, &content);
}

/* Each fault comes at every third call, and the three take turns. */
TEST_EACH(evicting_and_recalling_survive_a_failing_disk, 3)
{
    static const enum crash_fault faults[] = {CRASH_EIO, CRASH_ENOSPC, CRASH_POWER_TEAR};
    here = depot_open("here", ceph_settings());
    depot_write(here, &content, 0, 2);
    expect_success(push(here, plain));
    bool is_reached = true;
    for (uint64_t call = round; is_reached; call += COUNT_OF(faults)) {
        crash_begin(here->directory, (struct crash_plan){faults[round], call, call});
        if (push(here, .evict = true) == 0 && pull(here, plain) == 0)
            pull(here, .force = true);
        is_reached = crash_end();
        depot_reopen(here);
        expect_success(catalogue_recall(here->catalogue, TAPE, NULL, &test_error));
        expect_content(here, &content);
    }
}

TEST(listings_go_beyond_a_page)
{
    here = depot_open("here", ceph_settings());
    depot_write(here, &content, 0, 1010);
    expect_success(push(here, plain));
    depot_write(here, &content, 1010, 1);
    expect_success(push(here, plain));
    ck_assert_uint_eq(here->outcome.segments_moved, 2);

    ceph_put("manifests/A[0001-1005]", source_path("VERSION"));
    const char *listing = depot_list(here);
    expect_text(listing, "A0999=unreadable;A1000=unreadable;A1001=unreadable;");
    ck_assert_uint_eq(strlen(listing), 1005 * strlen("A0001=unreadable;") + strlen(TAPE "=same;"));
}

TEST_EACH(tls_is_verified_with_either_addressing, 2)
{
    struct vault_settings settings = ceph_settings();
    const char *port = strrchr(ceph_variable("S3_TLS_ENDPOINT"), ':');
    settings.virtual_host = round;
    text_copy(settings.endpoint, sizeof settings.endpoint, ceph_variable("S3_TLS_ENDPOINT"));
    here = depot_open("here", settings);
    depot_write(here, &content, 0, 2);
    expect_failure(push(here, plain), "cannot trust");

    text_copy(here->settings.ca_file, sizeof settings.ca_file, ceph_variable("S3_CA_FILE"));
    depot_reopen(here);
    expect_success(push(here, .evict = true));
    expect_vault_holds(&content);

    here->settings.virtual_host = false;
    text_format(here->settings.endpoint, sizeof settings.endpoint, "https://127.0.0.1%s", port);
    depot_reopen(here);
    expect_failure(pull(here, plain), "cannot trust");
}

TEST(refusals_carry_the_words_of_the_store)
{
    here = depot_open("here", ceph_settings());
    expect_failure(pull(here, plain), "the vault has no cartridge " TAPE);
    text_copy(here->settings.bucket, sizeof here->settings.bucket, "absent");
    depot_reopen(here);
    expect_failure(pull(here, plain), "404 NoSuchBucket");

    text_copy(here->settings.access_key, sizeof here->settings.access_key,
              ceph_variable("AWS_ACCESS_KEY_ID"));
    text_copy(here->settings.secret_key, sizeof here->settings.secret_key, "wrong");
    depot_reopen(here);
    ck_assert_ptr_null(depot_list(here));
    expect_text(test_error.text, "403 SignatureDoesNotMatch");
}

TEST(the_queue_outlasts_a_restart_and_a_store_that_is_down)
{
    uint16_t port;
    bind_loopback(&port);
    struct vault_settings settings = settings_for_port(port);
    settings.automatic = true;
    here = depot_open("here", settings);
    depot_write(here, &content, 0, 3);
    expect_success(vault_start_queue(here->vault, &test_error));
    expect_success(vault_enqueue(here->vault, TAPE, &test_error));
    await(test_logged("will try again"));

    here->settings = ceph_settings();
    here->settings.automatic = true;
    depot_reopen(here);
    expect_success(vault_start_queue(here->vault, &test_error));
    await(!file_exists(test_path("here/vault-queue/" TAPE)));
    ck_assert(!vault_next_pending(here->vault, "", &(struct vault_pending){0}));
    expect_vault_holds(&content);
}
