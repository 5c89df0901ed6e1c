/* Importing what real tgt has written. Run by `make check-import`. */
#include <glob.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/image/images.h"
#include "tests/support/wire.h"

enum { LOADED_DRIVE = 2 };

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    ck_assert_msg(value != NULL, "%s is not set: run make check-import", name);
    return value;
}

static const char *tgt_tape(const char *barcode)
{
    glob_t found;
    ck_assert_int_eq(glob(test_format("%s/*/%s", variable("TGT_TAPES"), barcode), 0, NULL, &found),
                     0);
    const char *path = test_format("%s", found.gl_pathv[0]);
    globfree(&found);
    return path;
}

static void write_through_tgt(const uint32_t *lengths, size_t count)
{
    struct host *host = host_settle(
        wire_login(variable("TGT_PORTAL"), "iqn.2026-12.test:tgt", "writer", LOADED_DRIVE));
    expect_good(host, CDB(0x01, 0, 0, 0, 0, 0)); /* REWIND */
    for (size_t i = 0; i < count; i++)
        if (lengths[i])
            expect_good(host, CDB(0x0a, 0, BE24(lengths[i]), 0),
                        OUT(block_content(i, lengths[i]), lengths[i]));
        else
            expect_good(host, CDB(0x10, 0, BE24(1), 0)); /* WRITE FILEMARKS */
    wire_logout(host);
}

TEST(a_tape_that_tgt_wrote_comes_in_whole)
{
    static const uint32_t tape[] = {80, 0, 10240, 10240, 65537, 262144, 1048576, 0, 0, 5, 0};
    write_through_tgt(tape, COUNT_OF(tape));
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, tgt_tape("TY0004L8")));
    ck_assert_int_eq(image_report.format, IMAGE_TGT);
    expect_tape(catalogue, 0, tape, COUNT_OF(tape));
    ck_assert_int_eq(imported_summary(catalogue).kind, CARTRIDGE_DATA);
}

TEST(what_tgt_left_beyond_the_end_of_an_overwritten_tape_is_ignored)
{
    write_through_tgt(LENGTHS(10240, 10240, 10240, 0));
    write_through_tgt(LENGTHS(512, 0));
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, tgt_tape("TY0004L8")));
    expect_tape(catalogue, 0, LENGTHS(512, 0));
}

TEST(a_copy_that_was_cut_short_is_refused)
{
    write_through_tgt(LENGTHS(10240, 10240, 0));
    struct writer image = {test_read_file(tgt_tape("TY0004L8"), NULL), .length = 15000};
    struct catalogue *catalogue = image_catalogue();
    expect_failure(import_path(catalogue, save_image(image)),
                   "ends at offset 15000, but 10240 bytes are due at offset 11488");
    expect_nothing_imported(catalogue);
}

TEST(a_blank_worm_tape_from_tgtimg_stays_worm)
{
    const char *path = test_path("worm");
    pid_t child = fork();
    if (child == 0) {
        execlp("tgtimg", "tgtimg", "--op", "new", "--device-type", "tape", "--barcode", "W1",
               "--size", "10", "--type", "WORM", "--file", path, NULL);
        _exit(127);
    }
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
    struct catalogue *catalogue = image_catalogue();
    expect_success(import_path(catalogue, path));
    ck_assert_int_eq(imported_summary(catalogue).kind, CARTRIDGE_WORM);
    ck_assert_uint_eq(imported_summary(catalogue).objects, 0);
}
