/*
 * Many hosts at once, with resets, reconnects, reloads and onlookers. TAPEYARD_HOSTS says how many,
 * and TAPEYARD_SECONDS for how long.
 */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/prng.h"
#include "base/thread.h"
#include "tests/endurance/tenant.h"

enum {
    SAMPLES = 10,
    LONGEST_BURST = 24,
    /* Buffers are touched as they are used, so a shorter run still grows. */
    WARM_SECONDS = 300,
};

#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)
#define MEMORY_IS_OURS false
#else
#define MEMORY_IS_OURS true
#endif

struct load {
    struct server *server;
    unsigned hosts, rounds;
    uint64_t longest_pause; /* a host's, between bursts */
    _Atomic bool is_over;
};

static struct load *load;

/* From one round to the next, the changer restarts, or a second library comes or goes, or neither.
 */
static const char *configuration(unsigned round)
{
    return test_format("[library main]\ndrives = %u\nslots = %u\nmailslots = 0\n%s", load->hosts,
                       load->hosts * TENANT_SLOTS + (round + 1) / 3 % 2,
                       round / 3 % 2 ? "[library spare]\ntarget = " MAIN_TARGET "\ntapes = 1\n"
                                     : "");
}

static void expect_connected(const struct tenant *tenant, bool is_connected, const char *doing)
{
    if (is_connected)
        return;

    thread_sleep(SECOND); /* for the log */
    const char *name = test_format(":host%u ", tenant->number), *last = "";
    for (const char *at = server_log(load->server); (at = strstr(at, name)); at++)
        last = at + 1;
    ck_abort_msg("host %u lost its connection in %s; the log's last word of it: %.*s",
                 tenant->number, doing, (int)strcspn(last, "\n"), last);
}

static void work(void *argument)
{
    struct tenant *tenant = argument;

    expect_connected(tenant, tenant_arrive(tenant), "its first commands");
    while (!load->is_over) {
        for (uint64_t left = prng_below(&tenant->random, LONGEST_BURST); left > 0; left--)
            expect_connected(tenant, tenant_step(tenant), "a step");

        uint64_t lot = prng_below(&tenant->random, 16);
        if (lot == 0)
            expect_connected(tenant, tenant_reset(tenant), "a reset");
        if (lot == 1)
            expect_connected(tenant, tenant_reconnect(tenant), "a reconnect");
        thread_sleep(prng_below(&tenant->random, load->longest_pause));
    }
    expect_connected(tenant, tenant_audit_all(tenant), "the last audit");
}

static const char *finish_onlooker(struct running_command command, int status)
{
    const char *out = check_output(__FILE__, __LINE__, command_finish(command), status, "");

    unlink(command.out_path);
    unlink(command.err_path);
    return out;
}

static void reload_among_onlookers(void *argument)
{
    struct server *server = argument;
    struct running_command trace = command_begin(server, WORDS("trace", "--count", "20"));
    struct running_command deserter = command_begin(server, WORDS("trace", "--json"));
    struct running_command status = command_begin(server, WORDS("status", "--json"));
    struct running_command list = command_begin(server, WORDS("tape", "list", "main", "--json"));

    ck_assert(server_reload(server, configuration(++load->rounds)));
    expect_at(parse_json(finish_onlooker(status, 0)), "libraries.0.name", "main");
    ck_assert_uint_eq(json_array_size(json_at(parse_json(finish_onlooker(list, 0)), "cartridges")),
                      load->hosts * TENANT_TAPES);
    finish_onlooker(trace, 0);
    kill(deserter.pid, SIGKILL);
    finish_onlooker(deserter, 128 + SIGKILL);
}

static const char *last_words(void)
{
    const char *log = server_log(load->server);
    return log + strlen(log) - MIN(strlen(log), 3000);
}

/* Returns the mean of the resident memory in that time, in KiB. */
static unsigned supervise(uint64_t duration)
{
    uint64_t end = clock_after(duration), sum = 0, count = 0;

    do {
        child_finish(child_start(reload_among_onlookers, load->server));
        thread_sleep(MIN(SECOND, duration / 2));
        sum += server_footprint(load->server).resident_kib;
        count++;
        if (has_any_child_ended())
            ck_abort_msg("a host or the server has ended:\n%s", last_words());
    } while (clock_now() < end);
    return (unsigned)(sum / count);
}

/* With the first configuration and every drive empty, as at the start. */
static void tidy_up(const struct tenant *tenants)
{
    struct host *changer = login_at(load->server, "janitor", 0);

    for (unsigned i = 0; i < load->hosts; i++) {
        unsigned slot = 0;
        while (tenants[i].promised[slot] >= 0)
            slot++;
        expect_good(changer, MOVE(DRIVE(i + 1), SLOT(slot * load->hosts + i + 1)));
    }
    wire_logout(changer);
    ck_assert(server_reload(load->server, configuration(0)));
}

/* The server closes the descriptors of commands that have ended when the next one comes. */
static struct footprint resting_footprint(void)
{
    expect_command(load->server, "status", "--brief");
    return server_footprint(load->server);
}

/* Connections are closed a moment after their hosts have gone. */
static struct footprint await_descriptors(unsigned most)
{
    uint64_t deadline = clock_after(20 * SECOND);
    struct footprint now = resting_footprint();

    for (; now.descriptors > most && clock_now() < deadline; now = resting_footprint())
        thread_sleep(50 * MILLISECOND);
    return now;
}

static void report(const struct tally *tally, const unsigned *resident, struct footprint before,
                   struct footprint after)
{
    printf("%u hosts: %" PRIu64 " MB written, %" PRIu64 " MB verified, %" PRIu64 " moves, %" PRIu64
           " resets, %" PRIu64 " reconnects, %u reloads\n",
           load->hosts, tally->bytes_written / 1000000, tally->bytes_verified / 1000000,
           tally->moves, tally->resets, tally->reconnects, load->rounds);
    printf("resident MiB in each tenth:");
    for (unsigned i = 0; i < SAMPLES; i++)
        printf(" %.1f", resident[i] / 1024.0);
    printf("\nbefore and after: %.1f and %.1f MiB, %u and %u descriptors, %u and %u threads; "
           "%.0f processor seconds\n",
           before.resident_kib / 1024.0, after.resident_kib / 1024.0, before.descriptors,
           after.descriptors, before.threads, after.threads, after.processor_seconds);
    fflush(stdout);
}

TEST(many_hosts_get_every_byte_back_and_leave_nothing_behind)
{
    unsigned seconds = trial_size("TAPEYARD_SECONDS", 1), resident[SAMPLES];

    load = shared_alloc(sizeof *load);
    load->hosts = trial_size("TAPEYARD_HOSTS", 6);
    load->longest_pause = seconds > 1 ? load->hosts * 40 * MILLISECOND : 80 * MILLISECOND;
    load->server = server_prepare(configuration(0));
    struct tenant *tenants = tenants_prepare(load->server, load->hosts, load->hosts);
    pid_t *children = test_alloc(load->hosts * sizeof *children);
    server_launch(load->server);

    struct footprint before = resting_footprint();
    for (unsigned i = 0; i < load->hosts; i++)
        children[i] = child_start(work, &tenants[i]);
    for (unsigned i = 0; i < SAMPLES; i++)
        resident[i] = supervise(seconds * SECOND / SAMPLES);
    load->is_over = true;
    for (unsigned i = 0; i < load->hosts; i++)
        child_finish(children[i]);
    tidy_up(tenants);

    struct footprint after = await_descriptors(before.descriptors);
    report(tenants->tally, resident, before, after);
    ck_assert_uint_le(after.descriptors, before.descriptors);
    if (MEMORY_IS_OURS && seconds >= WARM_SECONDS)
        ck_assert_uint_le(resident[SAMPLES - 1], resident[SAMPLES / 2 - 1] / 10 * 11);
}
