/* An import that meets a failing disk or a power cut leaves the whole cartridge, or nothing. */
#include "base/file.h"
#include "tests/image/images.h"
#include "tests/support/crash.h"

static const uint32_t tape[] = {300, 301, 0, 302, 303, 0};

static bool import_under(struct crash_plan plan, const struct image_source *source)
{
    const char *root = test_path("data");
    struct catalogue *catalogue;
    struct image_import request = {{IMPORTED, .format = MEDIUM_LTO8, .segment_size = 700}};
    directory_remove_all(root);
    ensure(catalogue_open(root, &catalogue, &test_error) == 0);
    crash_begin(root, plan);
    bool is_acknowledged =
        image_import(catalogue, source, &request, &image_report, &test_error) == 0;
    ensure(is_acknowledged == catalogue_find(catalogue, IMPORTED, NULL));
    catalogue_close(catalogue);
    bool is_reached = crash_end();

    ensure(is_reached || is_acknowledged);
    ensure(catalogue_open(root, &catalogue, &test_error) == 0);
    if (is_acknowledged || catalogue_find(catalogue, IMPORTED, NULL)) {
        expect_tape(catalogue, 0, tape, COUNT_OF(tape));
        ensure(count_entries(test_path("data/cartridges")) == 1);
    } else {
        expect_nothing_imported(catalogue);
    }
    catalogue_close(catalogue);
    return is_reached;
}

TEST_EACH(an_import_is_whole_or_absent_after_any_fault, CRASH_FAULTS)
{
    struct image_source source;
    expect_success(
        image_source_open(save_image(make_simh(tape, COUNT_OF(tape))), &source, &test_error));
    for (uint64_t seed = 0; seed < crash_rounds(); seed++) {
        uint64_t call = 0;
        while (import_under((struct crash_plan){round, call, seed}, &source))
            call++;
        ck_assert_uint_gt(call, 20);
    }
    image_source_close(&source);
}
