/*
 * Random moves, exchanges, panel actions and restarts, on every model, beside a second library.
 * TAPEYARD_TORTURE multiplies the seeds.
 */
#include "tests/changer/library_rig.h"

#include "base/prng.h"
#include "base/text.h"
#include "tests/support/crash.h"

enum { STEPS = 400, MODELS_AT_MOST = 5 };

static struct library *libraries[2];
static uint64_t seed;

/* Where the test believes each tape to be. The library is null for the shelf. */
static struct belief {
    char barcode[16];
    struct library *library;
    struct place place;
} tapes[2 * RIG_TAPES];

static struct belief *believed_at(const struct library *library, struct place place)
{
    for (size_t i = 0; i < COUNT_OF(tapes); i++)
        if (tapes[i].library == library && place_equal(tapes[i].place, place))
            return &tapes[i];
    return NULL;
}

static struct place random_place(const struct library *library, bool prefer_full)
{
    const struct belief *tape = &tapes[prng_below(&seed, COUNT_OF(tapes))];
    if (prefer_full && tape->library == library)
        return tape->place;

    uint16_t type = (uint16_t)(1 + prng_below(&seed, 4));
    type = library->plan->shape.count[type] ? type : ELEMENT_SLOT;
    return (struct place){type, (uint16_t)prng_below(&seed, library->plan->shape.count[type])};
}

static unsigned address_of(const struct library *library, struct place place)
{
    return library->plan->shape.first[place.type] +
           (place.type == ELEMENT_PICKER ? 0 : place.index);
}

/* The picker's address means the first gripper that is full, or the first that is free. */
static struct place gripper(const struct library *library, struct place place, bool full)
{
    if (place.type == ELEMENT_PICKER)
        place.index = (believed_at(library, (struct place){ELEMENT_PICKER, 0}) != NULL) != full;
    return place;
}

static bool transfer(struct library *library, bool exchange)
{
    struct place from = random_place(library, true), to = random_place(library, exchange);
    struct place onward = prng_below(&seed, 2) ? from : random_place(library, false);
    unsigned a = address_of(library, from), b = address_of(library, to);
    unsigned c = address_of(library, onward);
    struct host *host = host_settle(library->host);

    if (from.type == ELEMENT_DRIVE && prng_below(&seed, 4))
        send_command(host_settle(host_at(host, 1U + from.index)), UNLOAD);
    if ((exchange ? send_command(host, EXCHANGE(a, b, c)) : send_command(host, MOVE(a, b)))->status)
        return false;

    from = gripper(library, from, true);
    to = a == b ? from : gripper(library, to, false);
    struct belief *moved = believed_at(library, from), *displaced = believed_at(library, to);
    ck_assert_ptr_nonnull(moved);
    ck_assert(exchange ? displaced && displaced != moved : !displaced || displaced == moved);
    if (exchange && displaced)
        displaced->place = a == c ? from : onward;
    moved->place = to;
    return true;
}

static void handle_tape(struct library *library)
{
    struct belief *tape = &tapes[prng_below(&seed, COUNT_OF(tapes))];
    struct place to = random_place(library, false);
    struct whereabouts where;
    unsigned kind = (unsigned)prng_below(&seed, 4);
    char words[64];

    text_format(words, sizeof words, "%s %s",
                (const char *[]){"move", "remove", "insert"}[MIN(kind, 2)], tape->barcode);
    if (kind == 0)
        text_append(words, sizeof words, " %s", place_name(to).text);
    if (library_panel(library, words) < 0)
        return;

    ck_assert(tape->library == (kind >= 2 ? NULL : library));
    tape->library = kind == 1 ? NULL : library;
    tape->place = kind >= 2 && yard_locate(site_yard(), tape->barcode, &where) ? where.place : to;
}

static void work_panel(struct library *library)
{
    static const char *const pairs[][2] = {
        {"offline", "online"},
        {"open-door", "close-door"},
        {"open-port", "close-port"},
        {"remove-magazine left", "insert-magazine left"},
        {"temperature over", "temperature ok"},
        {"power-cycle", "power-cycle"},
    };
    size_t upset = prng_below(&seed, 2 * COUNT_OF(pairs));

    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (i == upset || strcmp(pairs[i][0], pairs[i][1]) != 0)
            library_panel(library, pairs[i][i != upset]);
}

static void expect_beliefs_hold(struct library *library)
{
    struct changer_view view;
    struct drive_status status;
    size_t held = 0;

    ck_assert_int_eq(changer_view(library->changer, &view), 0);
    for (size_t i = 0; i < COUNT_OF(tapes); i++) {
        if (tapes[i].library != library)
            continue;
        if (held >= view.cartridge_count || believed_at(library, tapes[i].place) != &tapes[i] ||
            strcmp(view.cartridges[held].barcode, tapes[i].barcode) != 0 ||
            !place_equal(view.cartridges[held].place, tapes[i].place))
            ck_abort_msg("%s is not alone in %s", tapes[i].barcode,
                         place_name(tapes[i].place).text);
        held++;
    }
    ck_assert_uint_eq(held, view.cartridge_count);
    free(view.cartridges);

    for (unsigned i = 0; i < library->plan->shape.count[ELEMENT_DRIVE]; i++) {
        const struct belief *loaded = believed_at(library, (struct place){ELEMENT_DRIVE, i});
        drive_get_status(library->drives[i], &status);
        ck_assert_str_eq(status.barcode, loaded ? loaded->barcode : "");
    }
}

static unsigned take_step(void)
{
    struct library *library = libraries[prng_below(&seed, 4) == 0];
    uint64_t choice = prng_below(&seed, 40);

    if (choice < 26)
        return transfer(library, choice < 8);
    if (choice < 35) {
        handle_tape(library);
    } else if (choice < 39) {
        work_panel(library);
    } else {
        site_shut_down();
        library_start(library);
        library_start(libraries[library == libraries[0]]);
    }
    return 0;
}

TEST_EACH(no_cartridge_is_lost_or_doubled, MODELS_AT_MOST *crash_rounds())
{
    size_t models = 0;
    unsigned transfers = 0;

    while (changer_model_at(models))
        models++;
    ck_assert(models > 0 && models <= MODELS_AT_MOST);
    seed = (uint64_t)round;
    libraries[0] = library_plan("main", changer_model_at((size_t)round % models)->name);
    libraries[1] = library_plan("other", "generic");
    for (size_t i = 0; i < COUNT_OF(tapes); i++) {
        tapes[i] = (struct belief){"", libraries[i / RIG_TAPES], {ELEMENT_SLOT, i % RIG_TAPES}};
        text_format(tapes[i].barcode, sizeof tapes[i].barcode, "TY%04zuL8", i + 1);
    }
    for (size_t i = 0; i < COUNT_OF(libraries); i++) {
        libraries[i]->plan->eject_wait = 0;
        library_start(libraries[i]);
    }

    for (unsigned step = 0; step < STEPS; step++) {
        transfers += take_step();
        expect_beliefs_hold(libraries[0]);
        expect_beliefs_hold(libraries[1]);
    }
    ck_assert_uint_gt(transfers, STEPS / 40);
    ck_assert_uint_eq(catalogue_count(site_catalogue()), COUNT_OF(tapes));
}
