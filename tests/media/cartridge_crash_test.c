/* Random work on a cartridge, with a fault at every call in turn, against a model of its promises.
 */
#include <errno.h>

#include "base/file.h"
#include "base/prng.h"
#include "base/text.h"
#include "tests/media/tapes.h"
#include "tests/support/crash.h"

enum {
    OBJECTS_MAX = 160,
    STEPS = 22,
    SEGMENT_SIZE = 1500,
    BLOCK_MAX = 700,
    CAPACITY = 1000000,
};

struct tape {
    unsigned partition_count;
    struct {
        struct sample objects[OBJECTS_MAX];
        size_t count, synced;
    } partitions[2];
};

struct story {
    struct cartridge *cartridge;
    uint64_t seed;
    /* A step that failed may have happened or not: afterwards either tape is right. */
    struct tape before, after;
    char attributes_before[32], attributes_after[32];
    /* Each change reference that was seen, with a digest of the data that it stood for. */
    struct {
        uint32_t reference;
        uint64_t digest;
    } seen[4 * STEPS];
    size_t seen_count;
};

static void mark_synced(struct tape *tape)
{
    for (size_t i = 0; i < COUNT_OF(tape->partitions); i++)
        tape->partitions[i].synced = tape->partitions[i].count;
}

static int append_some(struct story *story, unsigned number)
{
    size_t *count = &story->after.partitions[number].count;
    struct sample *samples = story->after.partitions[number].objects + *count;
    size_t more = 1 + prng_below(&story->seed, 4);
    draw_samples(samples, more, BLOCK_MAX, &story->seed);
    *count += more;
    story->before = story->after;
    return tape_append(story->cartridge, number, samples, more);
}

static int truncate_somewhere(struct story *story, unsigned number)
{
    size_t *count = &story->after.partitions[number].count;
    if (*count == 0)
        return 0;
    *count = prng_below(&story->seed, 4) ? prng_below(&story->seed, *count) : 0;
    mark_synced(&story->after);
    return cartridge_truncate(story->cartridge, number, *count, &test_error);
}

static int format(struct story *story)
{
    static const uint64_t capacities[] = {CAPACITY, CAPACITY};
    story->after = (struct tape){.partition_count = 1 + (prng_below(&story->seed, 3) > 0)};
    return cartridge_format(story->cartridge, capacities, story->after.partition_count,
                            &test_error);
}

static int set_attribute(struct story *story)
{
    const char *text = test_format("%u", (unsigned)prng_below(&story->seed, 100000));
    text_format(story->attributes_after, sizeof story->attributes_after, "800=%s;", text);
    return tape_set_text(story->cartridge, 0, 0x800, text);
}

static int sync_or_reopen(struct story *story)
{
    mark_synced(&story->after);
    if (prng_below(&story->seed, 3))
        return cartridge_sync(story->cartridge, &test_error);
    int result = cartridge_close(story->cartridge, &test_error);
    story->cartridge = tape_open("tape");
    return result;
}

static int take_step(struct story *story)
{
    unsigned number = (unsigned)prng_below(&story->seed, story->after.partition_count);
    uint64_t choice = prng_below(&story->seed, 20);
    if (choice < 11)
        return append_some(story, number);
    if (choice < 15)
        return sync_or_reopen(story);
    if (choice < 18)
        return truncate_somewhere(story, number);
    return choice == 18 ? set_attribute(story) : format(story);
}

static void note_reference(struct story *story)
{
    const struct tape *tape = &story->after;
    uint64_t digest = tape->partition_count;
    for (size_t number = 0; number < tape->partition_count; number++)
        for (size_t i = 0; i < tape->partitions[number].count; i++)
            digest = digest * 31 + tape->partitions[number].objects[i].seed + number;

    uint32_t reference = tape_info(story->cartridge).change_reference;
    for (size_t i = 0; i < story->seen_count; i++)
        ensure(story->seen[i].reference != reference || story->seen[i].digest == digest);
    story->seen[story->seen_count].reference = reference;
    story->seen[story->seen_count++].digest = digest;
}

static void settle(struct story *story)
{
    story->before = story->after;
    memcpy(story->attributes_before, story->attributes_after, sizeof story->attributes_before);
    note_reference(story);
}

/* Stops at the first failure, as a drive would, and closes the cartridge. */
static void work(struct story *story, int steps)
{
    story->cartridge = tape_open("tape");
    int result = 0;
    for (int step = 0; result == 0 && step < steps; step++)
        if ((result = take_step(story)) == 0)
            settle(story);
    ensure(result == 0 || crash_reached());
    if (cartridge_close(story->cartridge, NULL) == 0 && result == 0) {
        mark_synced(&story->after);
        story->before = story->after;
    }
}

static bool could_be(const struct tape *tape, const struct cartridge_info *info)
{
    bool fits = info->summary.partition_count == tape->partition_count;
    for (size_t i = 0; i < tape->partition_count; i++)
        fits &= info->partitions[i].end.object >= tape->partitions[i].synced &&
                info->partitions[i].end.object <= tape->partitions[i].count;
    return fits;
}

/* Checks what is there, and goes on from that. It is at risk still unless `is_stable`. */
static void check_promises(struct story *story, bool is_stable)
{
    story->cartridge = tape_open("tape");
    struct cartridge_info info = tape_info(story->cartridge);
    struct tape tape = could_be(&story->after, &info) ? story->after : story->before;
    ensure(could_be(&tape, &info));
    for (unsigned i = 0; i < tape.partition_count; i++) {
        tape.partitions[i].count = info.partitions[i].end.object;
        ensure(!tape_compare(story->cartridge, i, tape.partitions[i].objects,
                             tape.partitions[i].count));
    }
    const char *attributes = tape_attributes(story->cartridge, 0);
    ensure(!strcmp(attributes, story->attributes_before) ||
           !strcmp(attributes, story->attributes_after));

    if (is_stable) {
        mark_synced(&tape);
        story->after = tape;
        text_copy(story->attributes_after, sizeof story->attributes_after, attributes);
        settle(story);
    }
    tape_close(story->cartridge);
}

static void begin_story(struct story *story, uint64_t seed)
{
    *story = (struct story){.seed = seed, .before = {1}, .after = {1}};
    directory_remove_all(test_path("tape"));
    tape_close(tape_make("tape", SEGMENT_SIZE));
}

TEST_EACH(a_fault_at_any_call_leaves_a_prefix_with_all_that_was_synced,
          crash_rounds() * CRASH_FAULTS)
{
    static struct story story;
    bool reached = true;
    uint64_t call = 0;
    for (; reached; call++) {
        begin_story(&story, (uint64_t)round);
        crash_begin(test_directory(), (struct crash_plan){round % CRASH_FAULTS, call, round});
        work(&story, STEPS);
        reached = crash_end();
        check_promises(&story, true);

        /* What the crash left lying beyond the end must not show through later work. */
        crash_begin(test_directory(), (struct crash_plan){CRASH_POWER_MIX, call % 40, round});
        work(&story, STEPS / 3);
        crash_end();
        check_promises(&story, true);
    }
    ck_assert_uint_gt(call, 30);
}

/* After a kill or a failed sync, what a restart sees is not all stable yet. */
TEST_EACH(a_power_cut_soon_after_a_restart_loses_nothing_synced, 2 * crash_rounds())
{
    static struct story story;
    bool reached = true;
    for (uint64_t call = 0; reached; call++) {
        begin_story(&story, 1000 + (uint64_t)round);
        crash_begin(test_directory(),
                    (struct crash_plan){round % 2 ? CRASH_EIO : CRASH_KILL, call, round});
        work(&story, STEPS);
        reached = crash_continue((struct crash_plan){CRASH_POWER_TEAR, call % 5, round});
        check_promises(&story, false);

        struct cartridge *cartridge = tape_open("tape");
        cartridge_count_load(cartridge, "drive");
        tape_close(cartridge);
        crash_end();
        check_promises(&story, true);
    }
}

TEST(the_index_of_an_overwritten_tail_does_not_come_back)
{
    struct sample former[] = {{100, 1}, {100, 2}, {100, 4}};
    struct sample latter[] = {{100, 1}, {150, 5}, {50, 7}};
    struct cartridge *cartridge = tape_make("tape", 0);
    expect_success(tape_append(cartridge, 0, former, 3));
    cartridge = tape_reopen(cartridge);

    crash_begin(test_directory(), (struct crash_plan){CRASH_EIO, CRASH_NEVER});
    expect_success(cartridge_truncate(cartridge, 0, 1, &test_error));
    expect_success(tape_append(cartridge, 0, latter + 1, 2));
    expect_success(cartridge_sync(cartridge, &test_error));
    crash_continue((struct crash_plan){CRASH_POWER_DROP, 0});
    cartridge_close(cartridge, NULL);
    crash_end();

    cartridge = tape_open("tape");
    ck_assert_uint_eq(tape_compare(cartridge, 0, latter, 3), 0);
    tape_close(cartridge);
}

TEST(a_label_that_a_kill_left_unsynced_is_not_relied_on)
{
    for (uint64_t seed = 0; seed < 300; seed++) {
        directory_remove_all(test_path("tape"));
        struct cartridge *cartridge = tape_make("tape", 0);
        ensure(cartridge_append_filemarks(cartridge, 0, 1, &test_error) == 0);
        ensure(cartridge_sync(cartridge, &test_error) == 0);

        /* Both twins are written, and the kill comes at their sync. */
        crash_begin(test_directory(), (struct crash_plan){CRASH_KILL, 2});
        ensure(cartridge_set_home(cartridge, "other", NULL) == -EIO);
        cartridge_close(cartridge, NULL);
        crash_continue((struct crash_plan){CRASH_POWER_TEAR, 1 + seed % 3, seed});
        cartridge = tape_open("tape");
        ensure(cartridge_set_home(cartridge, "third", NULL) == -EIO);
        cartridge_close(cartridge, NULL);
        crash_end();

        cartridge = tape_open("tape");
        ensure(cartridge_end(cartridge, 0).filemarks == 1);
        tape_close(cartridge);
    }
}

TEST(a_failed_sync_is_never_retried_into_success)
{
    struct sample samples[] = {{100, 1}, {200, 2}};
    for (uint64_t call = 0; call < 4; call += 3) {
        struct cartridge *cartridge = tape_make(test_format("tape%d", (int)call), 0);
        expect_success(tape_append(cartridge, 0, samples, 1));
        expect_success(cartridge_sync(cartridge, &test_error));
        expect_success(tape_append(cartridge, 0, samples + 1, 1));

        /* Call 0 syncs the segment, and call 3 the label. */
        crash_begin(test_directory(), (struct crash_plan){CRASH_EIO, call});
        expect_failure(cartridge_sync(cartridge, &test_error), "Input/output error");
        ck_assert_uint_eq(crash_calls(), call + 1);
        expect_failure(cartridge_sync(cartridge, &test_error), "until it is loaded again");
        expect_failure(tape_append(cartridge, 0, samples, 1), "until it is loaded again");
        expect_failure(cartridge_truncate(cartridge, 0, 1, &test_error), "loaded again");
        ck_assert_uint_eq(tape_compare(cartridge, 0, samples, 1), 0);
        ck_assert_int_eq(cartridge_close(cartridge, NULL), -EIO);
        crash_end();
    }
}

TEST_EACH(writing_goes_on_once_a_full_disk_has_room, crash_rounds())
{
    struct sample samples[24];
    uint64_t seed = (uint64_t)round;
    draw_samples(samples, COUNT_OF(samples), BLOCK_MAX, &seed);
    bool reached = true;
    for (uint64_t call = 0; reached; call++) {
        directory_remove_all(test_path("tape"));
        struct cartridge *cartridge = tape_make("tape", SEGMENT_SIZE);
        crash_begin(test_directory(), (struct crash_plan){CRASH_ENOSPC, call});
        int result = tape_append(cartridge, 0, samples, COUNT_OF(samples));
        ensure(result == 0 || result == -ENOSPC);
        size_t kept = cartridge_end(cartridge, 0).object;
        ensure(cartridge_sync(cartridge, &test_error) == 0);
        if (call % 2)
            cartridge = tape_reopen(cartridge);
        ensure(!tape_compare(cartridge, 0, samples, kept));

        reached = crash_continue((struct crash_plan){CRASH_POWER_DROP, CRASH_NEVER});
        ensure(tape_append(cartridge, 0, samples + kept, COUNT_OF(samples) - kept) == 0);
        tape_close(cartridge);
        crash_end();
        cartridge = tape_open("tape");
        ensure(!tape_compare(cartridge, 0, samples, COUNT_OF(samples)));
        tape_close(cartridge);
    }
}

TEST(a_filemark_costs_two_syncs_and_an_idle_sync_none)
{
    struct sample samples[] = {{100, 1}, {0}};
    struct cartridge *cartridge = tape_make("tape", 0);
    expect_success(tape_append(cartridge, 0, samples, 2));
    expect_success(cartridge_sync(cartridge, &test_error));

    crash_begin(test_directory(), (struct crash_plan){CRASH_EIO, CRASH_NEVER});
    expect_success(tape_append(cartridge, 0, samples, 2));
    ck_assert_uint_eq(crash_calls(), 2);
    expect_success(cartridge_sync(cartridge, &test_error));
    expect_success(cartridge_sync(cartridge, &test_error));
    expect_success(cartridge_truncate(cartridge, 0, 4, &test_error));
    ck_assert_uint_eq(crash_syncs(), 2);
    crash_end();
    tape_close(cartridge);
}
