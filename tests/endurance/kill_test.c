/* SIGKILL at random moments, while hosts write and the robot moves. TAPEYARD_KILLS says how often.
 */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/prng.h"
#include "base/thread.h"
#include "tests/endurance/tenant.h"

enum {
    DRIVES = 4,
    TENANTS = DRIVES + 1,
    MOST_STEPS = 200, /* between a restart and the next kill */
};

#define GLANCE (200 * MICROSECOND)

static _Atomic unsigned *arrivals;

static void work_until_killed(void *tenant)
{
    ck_assert(tenant_arrive(tenant));
    ++*arrivals;
    while (*arrivals < TENANTS)
        thread_sleep(GLANCE);
    while (tenant_step(tenant))
        continue;
}

static void audit_everything(void *tenant)
{
    ck_assert(tenant_arrive(tenant) && tenant_audit_all(tenant));
}

static void kill_at_work(struct server *server, struct tenant *tenants, uint64_t *random)
{
    const struct tally *tally = tenants->tally;
    uint64_t last_step = tally->steps + 1 + prng_below(random, MOST_STEPS);
    pid_t children[TENANTS];

    server_launch(server);
    *arrivals = 0;
    for (unsigned i = 0; i < TENANTS; i++)
        children[i] = child_start(work_until_killed, &tenants[i]);
    while (tally->steps < last_step && !has_any_child_ended())
        thread_sleep(GLANCE);
    thread_sleep(prng_below(random, MILLISECOND));

    bool ended_early = has_any_child_ended();
    server_kill(server);
    for (unsigned i = 0; i < TENANTS; i++)
        child_finish(children[i]);
    ck_assert_msg(!ended_early, "a host lost its connection before the kill");
}

static void kill_while_starting(const struct server *server, uint64_t *random)
{
    struct running_command serve = command_begin(server, WORDS("serve", "--listen", "127.0.0.1:0"));

    thread_sleep(prng_below(random, 30 * MILLISECOND));
    ck_assert_int_eq(kill(serve.pid, SIGKILL), 0);
    ck_assert_int_eq(command_finish(serve).status, 128 + SIGKILL);
}

TEST_EACH(kills_break_no_promise, 2)
{
    struct server *server = server_prepare(
        test_format("[library main]\ndrives = %d\nslots = %d\nmailslots = 0\ncompression = %s\n",
                    DRIVES, TENANTS * TENANT_SLOTS, round ? "zstd" : "lz4"));
    struct tenant *tenants = tenants_prepare(server, TENANTS, DRIVES);
    unsigned kills = (trial_size("TAPEYARD_KILLS", 16) + round) / 2;
    uint64_t random = trial_seed() * 2 + round;

    arrivals = shared_alloc(sizeof *arrivals);
    for (unsigned i = 0; i < TENANTS; i++) {
        tenants[i].expects_kills = true;
        tenants[i].random += round;
    }
    for (unsigned i = 0; i < kills; i++) {
        kill_at_work(server, tenants, &random);
        if (i % 5 == 0)
            kill_while_starting(server, &random);
    }
    server_launch(server);
    for (unsigned i = 0; i < TENANTS; i++)
        child_finish(child_start(audit_everything, &tenants[i]));
    expect_no_text(server_log(server), "damaged");

    const struct tally *tally = tenants->tally;
    printf("%u kills at work and %u while starting: %" PRIu64 " MB written, %" PRIu64
           " MB verified, %" PRIu64 " moves and %" PRIu64 " cut short, %" PRIu64
           " unsynced objects dropped, %" PRIu64 " blind writes refused\n",
           kills, (kills + 4) / 5, tally->bytes_written / 1000000, tally->bytes_verified / 1000000,
           tally->moves, tally->moves_cut_short, tally->objects_dropped, tally->blind_writes);
}

/* The ledger is the judge of all the above, so it is shown each kind of wrong tape. */
TEST(the_ledger_allows_only_what_the_promises_do)
{
    static const struct {
        const char *tape;
        bool is_allowed;
    } cases[] = {
        {"abc", true}, {"a", true},    {"ax", true},   {"axy", true},   {"", false},
        {"ab", false}, {"axc", false}, {"aby", false}, {"axyy", false}, {"ay", false},
    };
    struct ledger *ledger = test_alloc(sizeof *ledger);

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ledger_init(ledger);
        for (unsigned at = 0; at < 3; at++)
            ledger_write(ledger, 0, at, (struct object){'a' + at, 8});
        ledger_promise(ledger);
        for (unsigned at = 0; at < 2; at++)
            ledger_write(ledger, 0, 1 + at, (struct object){'x' + at, 8});

        struct audit audit = audit_begin(ledger, 1);
        for (const char *seed = cases[i].tape; *seed; seed++) {
            uint8_t block[8];
            memcpy(block, object_bytes((struct object){*seed, sizeof block}), sizeof block);
            audit_object(&audit, 0, block, sizeof block);
        }
        ck_assert_msg(audit_end(&audit) == cases[i].is_allowed, "misjudged %s", cases[i].tape);
    }
}
