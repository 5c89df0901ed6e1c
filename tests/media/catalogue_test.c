#include <errno.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "base/thread.h"
#include "media/catalogue.h"
#include "tests/media/tapes.h"

static struct catalogue *catalogue;

static void close_catalogue(__attribute__((unused)) void *nothing)
{
    catalogue_close(catalogue);
}

static void restart(void)
{
    if (!catalogue)
        at_test_end(close_catalogue, NULL);
    catalogue_close(catalogue);
    expect_success(catalogue_open(test_directory(), &catalogue, &test_error));
}

static int create(const char *barcode, enum cartridge_kind kind)
{
    if (!catalogue)
        restart();
    struct cartridge_spec spec = {barcode, "main", MEDIUM_LTO8, kind};
    return catalogue_create(catalogue, &spec, &test_error);
}

static const char *listing(void)
{
    char *text = test_alloc(1000);
    struct cartridge_summary summary = {0};
    while (catalogue_next(catalogue, summary.barcode, &summary))
        text_append(text, 1000, "%s%s ", summary.barcode, summary.damaged ? "!" : "");
    return text;
}

static struct cartridge_summary summary_of(const char *barcode)
{
    struct cartridge_summary summary;
    ck_assert(catalogue_find(catalogue, barcode, &summary));
    return summary;
}

static struct cartridge *acquire(const char *barcode, enum cartridge_use use)
{
    struct cartridge *cartridge;
    expect_success(catalogue_acquire(catalogue, barcode, use, &cartridge, &test_error));
    return cartridge;
}

static void write_filemark(const char *barcode)
{
    struct cartridge *cartridge = acquire(barcode, USE_DRIVE);
    expect_success(cartridge_append_filemarks(cartridge, 0, 1, &test_error));
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
}

TEST(barcodes_are_safe_as_file_names)
{
    static const char *const bad[] = {
        "",    ".",  "..",  "../A", "A/B",      "ty0001l8",
        "A B", "-A", "A\n", "A.B",  "\xc3\x84", "123456789012345678901234567890123"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        expect_failure(create(bad[i], CARTRIDGE_DATA), "is not a barcode");
        ck_assert_ptr_null(strchr(test_error.text, '\n'));
        ck_assert_int_eq(catalogue_delete(catalogue, bad[i], true, NULL), -ENOENT);
    }
    ck_assert_uint_eq(count_entries(test_path("cartridges")), 0);
    expect_success(create("12345678901234567890123456789-_A", CARTRIDGE_DATA));
}

TEST(a_barcode_tells_format_and_kind)
{
    ck_assert_int_eq(medium_of_barcode("TY0001L5")->format, MEDIUM_LTO5);
    ck_assert_int_eq(medium_of_barcode("TY0001LZ")->format, MEDIUM_LTO9);
    ck_assert_uint_eq(medium_of_barcode("TY0001M8")->capacity, 9000000000000);
    ck_assert_ptr_null(medium_of_barcode("CLNU01CU"));
    ck_assert_int_eq(kind_of_barcode("TY0001L8"), CARTRIDGE_DATA);
    ck_assert_int_eq(kind_of_barcode("TY0001LY"), CARTRIDGE_WORM);
    ck_assert_int_eq(kind_of_barcode("CLNU01CU"), CARTRIDGE_CLEANING);
}

TEST(cartridges_are_listed_in_order_and_outlast_a_restart)
{
    expect_success(create("B", CARTRIDGE_DATA));
    expect_success(create("C", CARTRIDGE_CLEANING));
    expect_success(create("A", CARTRIDGE_WORM));
    ck_assert_int_eq(create("B", CARTRIDGE_DATA), -EEXIST);
    expect_success(catalogue_set_home(catalogue, "B", "second", &test_error));
    ck_assert_str_eq(listing(), "A B C ");
    restart();
    ck_assert_str_eq(listing(), "A B C ");
    ck_assert_uint_eq(catalogue_count(catalogue), 3);
    ck_assert_int_eq(summary_of("A").kind, CARTRIDGE_WORM);
    ck_assert_str_eq(summary_of("B").home, "second");
}

TEST(a_cartridge_has_one_user_and_a_summary_that_keeps_up)
{
    expect_success(create("A", CARTRIDGE_DATA));
    struct cartridge *cartridge = acquire("A", USE_DRIVE), *second;
    expect_failure(catalogue_acquire(catalogue, "A", USE_READ, &second, &test_error),
                   "cartridge A is in use: it is loaded in a drive");
    ck_assert_int_eq(catalogue_delete(catalogue, "A", true, NULL), -EBUSY);
    ck_assert_int_eq(catalogue_set_protected(catalogue, "A", true, NULL), -EBUSY);
    expect_success(catalogue_set_home(catalogue, "A", "main", &test_error));

    expect_success(tape_append(cartridge, 0, &(struct sample){100, 1}, 1));
    ck_assert(summary_of("A").in_use && summary_of("A").used == 140);
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
    ck_assert(!summary_of("A").in_use && summary_of("A").used == 140);
}

struct loan {
    struct cartridge *cartridge;
    _Atomic bool wanted;
};

static void *give_back_when_wanted(void *context)
{
    struct loan *loan = context;
    while (!loan->wanted)
        thread_sleep(MILLISECOND);
    ensure(catalogue_release(catalogue, loan->cartridge, NULL) == 0);
    ensure(catalogue_borrow(catalogue, "A", &loan->wanted, &loan->cartridge, NULL) == -EBUSY);
    return NULL;
}

TEST(a_drive_gets_a_borrowed_cartridge_back)
{
    expect_success(create("A", CARTRIDGE_DATA));
    struct loan loan = {0};
    expect_success(catalogue_borrow(catalogue, "A", &loan.wanted, &loan.cartridge, &test_error));
    expect_failure(catalogue_delete(catalogue, "A", true, &test_error), "copied to the vault");
    ck_assert(!loan.wanted);

    pthread_t borrower;
    ck_assert_int_eq(thread_start(&borrower, "borrower", give_back_when_wanted, &loan), 0);
    struct cartridge *cartridge = acquire("A", USE_DRIVE);
    pthread_join(borrower, NULL);
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
}

TEST(deleting_what_is_protected_needs_force)
{
    expect_success(create("A", CARTRIDGE_WORM));
    expect_success(create("B", CARTRIDGE_DATA));
    write_filemark("B");
    expect_success(catalogue_set_protected(catalogue, "B", true, &test_error));
    expect_failure(catalogue_delete(catalogue, "A", false, &test_error), "WORM");
    expect_failure(catalogue_delete(catalogue, "B", false, &test_error), "write-protected");
    expect_success(catalogue_delete(catalogue, "A", true, &test_error));
    expect_success(catalogue_set_protected(catalogue, "B", false, &test_error));
    expect_success(catalogue_delete(catalogue, "B", false, &test_error));
    expect_failure(catalogue_delete(catalogue, "B", false, &test_error), "no cartridge B");
    ck_assert_uint_eq(count_entries(test_path("cartridges")), 0);
}

TEST(a_directory_copied_in_appears_under_its_name)
{
    expect_success(create("A", CARTRIDGE_DATA));
    write_filemark("A");
    copy_directory(test_path("cartridges/A"), test_path("cartridges/B"));
    expect_failure(create("B", CARTRIDGE_DATA), "File exists");
    restart();
    write_filemark("B");
    ck_assert_str_eq(listing(), "A B ");
    ck_assert(summary_of("A").filemarks == 1 && summary_of("B").filemarks == 2);
}

TEST(a_ruined_cartridge_is_listed_and_stops_nothing)
{
    expect_success(create("A", CARTRIDGE_DATA));
    expect_success(create("B", CARTRIDGE_DATA));
    test_write_file(test_path("cartridges/A/label"), "rubbish", 7);
    test_write_file(test_path("cartridges/README"), "", 0);
    ck_assert_int_eq(directory_make(test_path("cartridges/EMPTY")), 0);
    ck_assert_int_eq(directory_make(test_path("cartridges/old tapes")), 0);
    restart();
    ck_assert_str_eq(listing(), "A! B EMPTY! ");
    ck_assert(test_logged("cartridge A cannot be used") && test_logged("old tapes"));

    struct cartridge *cartridge;
    expect_failure(catalogue_acquire(catalogue, "A", USE_DRIVE, &cartridge, &test_error),
                   "A/label is damaged");
    expect_success(catalogue_delete(catalogue, "A", false, &test_error));
    copy_directory(test_path("cartridges/B"), test_path("cartridges/EMPTY"));
    write_filemark("EMPTY");
    ck_assert_str_eq(listing(), "B EMPTY ");
}

static int adopt_copy(const char *barcode, const struct cartridge_summary *replaces)
{
    char staging[PATH_MAX];
    expect_success(catalogue_stage(catalogue, staging, &test_error));
    copy_directory(test_path("copy"), staging);
    int result = catalogue_adopt(catalogue, staging, barcode, replaces, &test_error);
    ck_assert(!file_exists(staging));
    return result;
}

TEST(a_copy_replaces_only_the_revision_that_was_seen)
{
    expect_success(create("A", CARTRIDGE_DATA));
    copy_directory(test_path("cartridges/A"), test_path("copy"));
    struct cartridge_summary seen = summary_of("A");
    write_filemark("A");
    ck_assert_int_eq(adopt_copy("A", NULL), -EEXIST);
    ck_assert_int_eq(adopt_copy("A", &seen), -ESTALE);
    seen = summary_of("A");
    ck_assert_uint_eq(seen.filemarks, 1);
    expect_success(adopt_copy("A", &seen));
    ck_assert_uint_eq(summary_of("A").filemarks, 0);

    test_write_file(test_path("copy/label"), "", 0);
    expect_failure(adopt_copy("B", NULL), "is damaged");
    ck_assert_uint_eq(count_entries(test_path("cartridges")), 1);
}

static int recall(void *copy, struct cartridge *cartridge, const _Atomic bool *cancel,
                  struct error *error)
{
    if (*cancel)
        return failure(error, ECANCELED, "cancelled");
    const char *segment = test_format("%s/p0-00000000.segment", cartridge_directory(cartridge));
    ck_assert_int_eq(file_rename(copy, segment), 0);
    return cartridge_restore(cartridge, error);
}

TEST(an_evicted_cartridge_is_recalled_through_the_hook)
{
    expect_success(create("A", CARTRIDGE_DATA));
    write_filemark("A");
    copy_directory(test_path("cartridges/A"), test_path("copy"));
    struct cartridge *cartridge = acquire("A", USE_VAULT);
    expect_success(cartridge_evict(cartridge, &test_error));
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
    restart();
    ck_assert(summary_of("A").evicted && summary_of("A").filemarks == 1);
    ck_assert_int_eq(catalogue_acquire(catalogue, "A", USE_DRIVE, &cartridge, NULL), -ENOMEDIUM);
    expect_failure(catalogue_recall(catalogue, "A", NULL, &test_error), "[vault]");

    struct recall_hook hook = {recall, (void *)test_path("copy/p0-00000000.segment")};
    catalogue_set_recall(catalogue, &hook);
    _Atomic bool cancel = true;
    ck_assert_int_eq(catalogue_recall(catalogue, "A", &cancel, NULL), -ECANCELED);
    expect_success(catalogue_recall(catalogue, "A", NULL, &test_error));
    expect_success(catalogue_recall(catalogue, "A", &cancel, &test_error));
    cartridge = acquire("A", USE_DRIVE);
    ck_assert_uint_eq(tape_compare(cartridge, 0, &(struct sample){0}, 1), 0);
    expect_success(catalogue_release(catalogue, cartridge, &test_error));
}

static void *compete(void *written)
{
    struct cartridge_spec passing = {"B", NULL, MEDIUM_LTO8};
    for (int i = 0; i < 150; i++) {
        struct cartridge *cartridge;
        struct cartridge_summary summary = {0};
        if (catalogue_acquire(catalogue, "A", USE_DRIVE, &cartridge, NULL) == 0) {
            cartridge_count_load(cartridge, "drive");
            *(_Atomic uint64_t *)written += cartridge_append_filemarks(cartridge, 0, 1, NULL) == 0;
            catalogue_release(catalogue, cartridge, NULL);
        }
        if (catalogue_create(catalogue, &passing, NULL) == 0)
            ensure(catalogue_delete(catalogue, "B", false, NULL) == 0);
        while (catalogue_next(catalogue, summary.barcode, &summary))
            ensure(summary.used == 40 * summary.filemarks);
    }
    return NULL;
}

TEST(threads_compete_for_cartridges_without_harm)
{
    expect_success(create("A", CARTRIDGE_DATA));
    _Atomic uint64_t written = 0;
    pthread_t threads[4];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        ck_assert_int_eq(thread_start(&threads[i], "rival", compete, &written), 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        pthread_join(threads[i], NULL);
    restart();
    ck_assert_str_eq(listing(), "A ");
    ck_assert(written > 0 && summary_of("A").filemarks == written);
    ck_assert_uint_eq(summary_of("A").loads, written);
}
