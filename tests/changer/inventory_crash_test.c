/* Moves, exchanges, panel actions and the first start, with each call failed or the power cut. */
#include "tests/changer/library_rig.h"

#include "base/file.h"
#include "base/text.h"
#include "tests/support/crash.h"

enum { TAPES = 3 };

struct picture {
    char text[128];
};

static struct picture take_picture(void)
{
    struct picture picture = {0};

    for (unsigned i = 1; i <= TAPES; i++) {
        struct whereabouts where = {"-"};
        char barcode[16];
        text_format(barcode, sizeof barcode, "TY%04uL8", i);
        yard_locate(site_yard(), barcode, &where);
        text_append(picture.text, sizeof picture.text, "%s:%s ", where.library,
                    place_name(where.place).text);
    }
    return picture;
}

static struct library *plan(const char *name, unsigned tapes)
{
    struct library *library = library_plan(name, "generic");
    library->plan->tapes = tapes;
    library->plan->shape.count[ELEMENT_DRIVE] = 1;
    return library;
}

static void wipe_site(void)
{
    site_shut_down();
    ck_assert_int_eq(directory_remove_all(site_directory()), 0);
    ck_assert_int_eq(directory_make_all(site_directory()), 0);
}

/* The work. Each step that succeeds leaves the next picture. */
static const char *const pictures[] = {
    "main:slot1 main:slot2 main:slot3 ",       "main:drive1 main:slot2 main:slot3 ",
    "main:mailslot1 main:drive1 main:slot3 ",  "-:shelf main:drive1 main:slot3 ",
    "other:mailslot1 main:drive1 main:slot3 ", "other:mailslot1 main:slot9 main:slot3 ",
    "other:mailslot1 main:slot9 -:shelf ",     "other:mailslot1 main:slot9 main:slot1 ",
};

static bool take_step(size_t step, struct library *first, struct library *other)
{
    switch (step) {
    case 0:
        return !send_command(host_settle(first->host), MOVE(1000, 500))->status;
    case 1:
        return !send_command(host_settle(first->host), EXCHANGE(1001, 500, 10))->status;
    case 2:
        return library_panel(first, "remove TY0001L8") == 0;
    case 3:
        return library_panel(other, "insert TY0001L8") == 0;
    case 4:
        return library_panel(first, "move drive1 slot9") == 0;
    case 5:
        return library_panel(first, "remove TY0003L8") == 0;
    default:
        return changer_add(first->changer, (const char *[]){"TY0003L8"}, 1, &test_error) == 0;
    }
}

static void expect_drive_agrees(struct library *library)
{
    struct drive_status status;

    drive_get_status(library->drives[0], &status);
    ck_assert_int_eq(status.barcode[0] != 0, strstr(take_picture().text, "drive1") != NULL);
    if (status.barcode[0])
        expect_place(status.barcode, "drive1");
}

/* Returns how many steps were acknowledged. */
static size_t work(struct library *first, struct library *other)
{
    size_t step = 0;

    if (library_try_start(first) < 0 || library_try_start(other) < 0)
        return 0;
    while (step + 1 < COUNT_OF(pictures) && take_step(step, first, other))
        step++;
    struct picture picture = take_picture();
    ck_assert_str_eq(picture.text, pictures[step]);
    expect_drive_agrees(first);
    return step;
}

TEST_EACH(what_was_acknowledged_stays_and_nothing_is_doubled, CRASH_FAULTS)
{
    struct library *first = plan("main", TAPES), *other = plan("other", 0);
    bool server_lives = round <= CRASH_SHORT_WRITE;

    for (uint64_t seed = 0; seed < crash_rounds(); seed++) {
        for (uint64_t call = 0, more = true; more; call++) {
            wipe_site();
            library_start(first);
            library_start(other);
            site_shut_down();
            crash_begin(site_directory(), (struct crash_plan){round, call, seed});
            size_t done = work(first, other);
            more = crash_reached();
            /* What a failed call left behind must not come to light later either. */
            if (server_lives)
                crash_continue((struct crash_plan){CRASH_POWER_MIX, 0, seed});
            site_shut_down();
            crash_end();

            library_start(other);
            library_start(first);
            struct picture picture = take_picture();
            bool undone = !strcmp(picture.text, pictures[done]);
            ck_assert_msg(undone || (!server_lives && done + 1 < COUNT_OF(pictures) &&
                                     !strcmp(picture.text, pictures[done + 1])),
                          "call %lu, after %zu steps: %s", (unsigned long)call, done, picture.text);
            ck_assert(more || done + 1 == COUNT_OF(pictures));
            expect_drive_agrees(first);
        }
    }
}

TEST_EACH(a_first_start_that_is_cut_short_makes_each_tape_once, CRASH_FAULTS)
{
    struct library *first = plan("main", TAPES);

    first->without_drives = true;
    for (uint64_t seed = 0; seed < crash_rounds(); seed++) {
        for (uint64_t call = 0, more = true; more; call++) {
            wipe_site();
            crash_begin(site_directory(), (struct crash_plan){round, call, seed});
            library_try_start(first);
            site_shut_down();
            more = crash_end();

            library_start(first);
            struct picture picture = take_picture();
            ck_assert_str_eq(picture.text, pictures[0]);
            ck_assert_uint_eq(catalogue_count(site_catalogue()), TAPES);
        }
    }
}
