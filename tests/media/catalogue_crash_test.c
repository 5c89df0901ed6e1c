/* Whatever fails, and whenever, each cartridge is there whole or not at all. */
#include "base/file.h"
#include "media/catalogue.h"
#include "tests/media/tapes.h"
#include "tests/support/crash.h"

enum step { STEP_CREATE, STEP_IMPORT, STEP_REPLACE, STEP_PROTECT, STEP_EVICT, STEP_DELETE, STEPS };

static const struct sample samples[] = {{300, 1}, {0}, {400, 2}, {500, 3}};

static int import(struct catalogue *catalogue, size_t count,
                  const struct cartridge_summary *replaces)
{
    char staging[PATH_MAX];
    struct cartridge_spec spec = {"B", NULL, MEDIUM_LTO8, .segment_size = 1000};
    struct cartridge *cartridge;
    if (catalogue_stage(catalogue, staging, &test_error) < 0 ||
        cartridge_create(staging, &spec, &test_error) < 0 ||
        cartridge_open(staging, &cartridge, &test_error) < 0)
        return -1;
    int result = tape_append(cartridge, 0, samples, count);
    if (cartridge_close(cartridge, &test_error) < 0 || result < 0)
        return -1;
    return catalogue_adopt(catalogue, staging, "B", replaces, &test_error);
}

static int evict(struct catalogue *catalogue)
{
    struct cartridge *cartridge = NULL;
    ensure(catalogue_acquire(catalogue, "B", USE_VAULT, &cartridge, &test_error) == 0);
    int result = cartridge_evict(cartridge, &test_error);
    catalogue_release(catalogue, cartridge, NULL);
    return result;
}

static int take_step(struct catalogue *catalogue, enum step step)
{
    struct cartridge_summary summary;
    switch (step) {
    case STEP_CREATE:
        return catalogue_create(catalogue, &(struct cartridge_spec){"A", NULL, MEDIUM_LTO8},
                                &test_error);
    case STEP_IMPORT:
        return import(catalogue, 2, NULL);
    case STEP_REPLACE:
        ensure(catalogue_find(catalogue, "B", &summary));
        return import(catalogue, 4, &summary);
    case STEP_PROTECT:
        return catalogue_set_protected(catalogue, "B", true, &test_error);
    case STEP_EVICT:
        return evict(catalogue);
    default:
        return catalogue_delete(catalogue, "B", true, &test_error);
    }
}

/* How many steps it takes to get to what the catalogue holds. */
static int steps_seen(struct catalogue *catalogue, int done)
{
    struct cartridge_summary summary;
    if (!catalogue_find(catalogue, "A", &summary))
        return 0;
    ensure(!summary.damaged);
    if (!catalogue_find(catalogue, "B", &summary))
        return done >= STEP_DELETE ? STEPS : 1;
    if (summary.evicted)
        return STEP_EVICT + 1;

    struct cartridge *cartridge = NULL;
    ensure(catalogue_acquire(catalogue, "B", USE_READ, &cartridge, &test_error) == 0);
    ensure(summary.objects == 2 || summary.objects == 4);
    ensure(tape_compare(cartridge, 0, samples, summary.objects) == 0);
    ensure(catalogue_release(catalogue, cartridge, &test_error) == 0);
    if (summary.write_protected)
        return STEP_PROTECT + 1;
    return summary.objects == 4 ? STEP_REPLACE + 1 : STEP_IMPORT + 1;
}

static struct catalogue *open_catalogue(void)
{
    struct catalogue *catalogue = NULL;
    ensure(catalogue_open(test_directory(), &catalogue, &test_error) == 0);
    return catalogue;
}

TEST_EACH(each_step_happens_wholly_or_not_at_all, crash_rounds() * CRASH_FAULTS)
{
    const char *root = test_path("cartridges");
    bool reached = true;
    for (uint64_t call = 0; reached; call++) {
        directory_remove_all(root);
        struct catalogue *catalogue = open_catalogue();
        crash_begin(test_directory(), (struct crash_plan){round % CRASH_FAULTS, call, round});
        int done = 0;
        while (done < STEPS && take_step(catalogue, done) == 0)
            done++;
        catalogue_close(catalogue);

        /* The power fails during the next start, too. */
        reached = crash_continue((struct crash_plan){CRASH_POWER_MIX, (call + round) % 7, round});
        ensure(reached || done == STEPS);
        catalogue_close(open_catalogue());
        crash_end();

        catalogue = open_catalogue();
        int seen = steps_seen(catalogue, done);
        ensure(seen == done || seen == done + 1);
        ensure(count_entries(root) == catalogue_count(catalogue));
        catalogue_close(catalogue);
    }
}

TEST(a_deletion_that_was_killed_never_leaves_half_a_cartridge)
{
    for (uint64_t seed = 0; seed < 40; seed++) {
        directory_remove_all(test_path("cartridges"));
        struct catalogue *catalogue = open_catalogue();
        ensure(take_step(catalogue, STEP_CREATE) == 0 && take_step(catalogue, STEP_IMPORT) == 0);

        /* It is renamed, and the kill comes at the sync. */
        crash_begin(test_directory(), (struct crash_plan){CRASH_KILL, 1});
        ensure(take_step(catalogue, STEP_DELETE) < 0);
        catalogue_close(catalogue);
        crash_continue((struct crash_plan){CRASH_POWER_MIX, seed % 8, seed});
        catalogue_close(open_catalogue());
        crash_end();

        catalogue = open_catalogue();
        ensure(steps_seen(catalogue, 0) <= STEP_IMPORT + 1);
        catalogue_close(catalogue);
    }
}

TEST(home_that_is_set_back_after_a_failure_stays_set_back)
{
    struct catalogue *catalogue = open_catalogue();
    struct cartridge_summary summary;

    ensure(catalogue_create(catalogue, &(struct cartridge_spec){"A", "old", MEDIUM_LTO8},
                            &test_error) == 0);
    for (uint64_t call = 0, more = true; more; call++) {
        crash_begin(test_directory(), (struct crash_plan){CRASH_KILL, call});
        bool failed = catalogue_set_home(catalogue, "A", "new", &test_error) < 0;
        more = crash_end();
        ck_assert(failed == more);

        ensure(catalogue_set_home(catalogue, "A", "old", &test_error) == 0);
        catalogue_close(catalogue);
        catalogue = open_catalogue();
        ensure(catalogue_find(catalogue, "A", &summary));
        ck_assert_str_eq(summary.home, "old");
    }
    catalogue_close(catalogue);
}
