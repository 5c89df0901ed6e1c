/*
 * The whole server with a large library, as a host sees it. It checks the answers and only prints
 * the figures. TAPEYARD_CARTRIDGES gives the largest size; a tenth of it and a small one come
 * first.
 */
#include <stdio.h>

#include "base/clock.h"
#include "tests/endurance/trial.h"

enum {
    STARTS = 3,
    READINGS = 5,
    LONGEST_REPLY = 0xffffff,
    MAILSLOTS = 4,
};

struct shape {
    unsigned cartridges, slots, drives;
};

static double milliseconds_since(uint64_t start)
{
    return (double)(clock_now() - start) / MILLISECOND;
}

static int compare_times(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static double median(double *times, size_t count)
{
    qsort(times, count, sizeof *times, compare_times);
    return times[count / 2];
}

static double time_start(struct server *server)
{
    double times[STARTS];

    for (size_t i = 0; i < STARTS; i++) {
        server_stop(server);
        uint64_t start = clock_now();
        server_launch(server);
        times[i] = milliseconds_since(start);
    }
    return median(times, STARTS);
}

static void expect_inventory(const struct answer *answer, struct shape shape)
{
    unsigned elements = 0, full = 0;

    for (size_t at = 8; at < answer->length;) {
        size_t step = load_be16(answer->data + at + 2);
        size_t end = at + 8 + load_be24(answer->data + at + 5);
        for (at += 8; at < end; at += step, elements++)
            full += answer->data[at + 2] & 0x01;
    }
    ck_assert_uint_eq(elements, 1 + MAILSLOTS + shape.drives + shape.slots);
    ck_assert_uint_eq(full, shape.cartridges);
}

static double time_status(struct host *changer, struct shape shape)
{
    double times[READINGS];

    for (size_t i = 0; i < READINGS; i++) {
        uint64_t start = clock_now();
        const struct answer *answer =
            expect_good(changer, ELEMENT_STATUS(0, 0xffff, LONGEST_REPLY));
        times[i] = milliseconds_since(start);
        expect_inventory(answer, shape);
    }
    return median(times, READINGS);
}

/* The mean, over enough moves to count the snapshots that they cause. */
static double time_move(struct host *changer, struct shape shape)
{
    enum { ROUND_TRIPS = 512 };
    uint64_t start = clock_now();

    for (unsigned i = 0; i < ROUND_TRIPS; i++) {
        expect_good(changer, MOVE(SLOT(1 + i % shape.cartridges), SLOT(shape.slots)));
        expect_good(changer, MOVE(SLOT(shape.slots), SLOT(1 + i % shape.cartridges)));
    }
    return milliseconds_since(start) / (2 * ROUND_TRIPS);
}

TEST_EACH(a_large_library_is_served_whole, 3)
{
    static const unsigned fractions[] = {1000, 10, 1};
    unsigned cartridges = MAX(trial_size("TAPEYARD_CARTRIDGES", 500) / fractions[round], 4);
    struct shape shape = {cartridges, 6 * cartridges, MAX(cartridges * 64 / 10000, 1)};
    struct server *server =
        server_start(test_format("[library main]\ntapes = %u\nslots = %u\ndrives = %u\n",
                                 shape.cartridges, shape.slots, shape.drives));

    double ready = time_start(server);
    double idle = server_footprint(server).resident_kib / 1024.0;
    struct host *changer = login_at(server, "alice", 0);
    double status = time_status(changer, shape), move = time_move(changer, shape);

    if (round == 0)
        printf("drives  slots cartridges  ready ms  idle MiB  status ms  move ms\n");
    printf("%6u %6u %10u %9.0f %9.1f %10.2f %8.3f\n", shape.drives, shape.slots, shape.cartridges,
           ready, idle, status, move);
}
