/* What a configuration may ask of each model. */
#include "tests/changer/library_rig.h"

#include "base/clock.h"
#include "base/text.h"

static struct changer_plan plan_of(const char *model)
{
    struct changer_plan plan;
    ck_assert(changer_plan_defaults(&plan, model));
    text_copy(plan.identity.serial, sizeof plan.identity.serial, "1234567");
    return plan;
}

static void expect_blame(const struct changer_plan *plan, const struct changer_plan *earlier,
                         const char *key, const char *reason)
{
    const char *setting;
    expect_failure(changer_check(plan, &earlier, earlier != NULL, &setting, &test_error), reason);
    ck_assert_str_eq(setting, key);
}

#define expect_refused(model, field, value, key, reason) \
    do { \
        struct changer_plan changed = plan_of(model); \
        changed.field = value; \
        expect_blame(&changed, NULL, key, reason); \
    } while (0)

TEST(each_model_accepts_its_defaults)
{
    struct changer_plan plan;
    const char *setting;
    size_t count = 0;

    for (const struct changer_traits *traits; (traits = changer_model_at(count)); count++) {
        ck_assert(changer_plan_defaults(&plan, traits->name));
        expect_success(changer_check(&plan, NULL, 0, &setting, &test_error));
    }
    ck_assert_uint_ge(count, 3);
    ck_assert(!changer_plan_defaults(&plan, "xls"));
}

TEST(impossible_shapes_name_the_setting)
{
    expect_refused("generic", shape.count[ELEMENT_SLOT], 0, "slots", "has 1 to 65000 slots, not 0");
    expect_refused("generic", shape.count[ELEMENT_SLOT], 64537, "slots", "go beyond 65535");
    expect_refused("generic", shape.count[ELEMENT_MAILSLOT], 491, "mailslots",
                   "mailslot addresses 10 to 500 overlap drive address 500");
    expect_refused("generic", shape.first[ELEMENT_DRIVE], 1023, "first_drive", "overlap");
    expect_refused("generic", shape.first[ELEMENT_PICKER], 65536, "first_picker", "beyond");
    expect_refused("generic", tapes, 25, "tapes", "25 tapes do not fit in 24 slots");
    expect_refused("generic", partition, 1, "partition", "has no partitions");
    expect_refused("generic", eject_wait, SECOND, "eject_wait", "unloads a drive itself");
    expect_refused("generic", cleaning_slot, 1, "auto_clean", "leaves cleaning to hosts");
    expect_refused("xls-8000", shape.count[ELEMENT_MAILSLOT], 4, "mailslots", "in groups of 10");
    expect_refused("xls-8000", shape.count[ELEMENT_MAILSLOT], 50, "mailslots", "0 to 40");
    expect_refused("xls-8000", shape.count[ELEMENT_DRIVE], 33, "drives", "1 to 32");
    expect_refused("xls-8000", partition, 8, "partition", "0 to 7");
    expect_refused("xls-8000", eject_wait, 301 * SECOND, "eject_wait", "300 seconds at most");
    expect_refused("xls-8000", identity.serial[0], 'A', "serial", "is a number");
}

TEST(partitions_must_fit_in_their_frame)
{
    struct changer_plan first = plan_of("xls-8000"), second = first;
    const struct changer_plan *earlier = &first;
    const char *setting;

    expect_blame(&second, &first, "partition", "another library is partition 0");
    second.partition = 1;
    expect_success(changer_check(&second, &earlier, 1, &setting, &test_error));
    second.shape.count[ELEMENT_DRIVE] = 31;
    expect_blame(&second, &first, "drives", "33 drives together, and a frame holds 32");
    second.identity.serial[0] = '9';
    expect_success(changer_check(&second, &earlier, 1, &setting, &test_error));
}
