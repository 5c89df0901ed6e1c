/* Measures a changer alone, without drives or a network, in libraries of three sizes. */
#include <errno.h>
#include <malloc.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"
#include "base/clock.h"
#include "base/file.h"
#include "changer/changer.h"
#include "scsi/session.h"
#include "scsi/target.h"

enum {
    MOVES = 2048, /* enough for several compactions of the journal */
    READINGS = 20,
    LONGEST_REPLY = 0xffffff,
};

static struct error error;
static sem_t ended;

static void require(bool condition, const char *what)
{
    if (condition)
        return;
    fprintf(stderr, "library-scale: cannot %s. %s\n", what, error.text);
    exit(1);
}

static void note_end(struct task *task)
{
    (void)task;
    sem_post(&ended);
}

static enum status run(struct session *session, const uint8_t cdb[12], size_t expected_in)
{
    struct task task = {.request = {session, .expected_in = expected_in, .done = note_end}};

    memcpy(task.request.cdb, cdb, 12);
    task_prepare(&task);
    if (!task_submit(&task))
        while (sem_wait(&ended) < 0 && errno == EINTR)
            continue;
    enum status status = task.status;
    task_destroy(&task);
    return status;
}

static double milliseconds_each(uint64_t began, unsigned count)
{
    return (double)(clock_now() - began) / MILLISECOND / count;
}

static double time_moves(struct session *session, const struct shape *shape)
{
    unsigned ends[] = {shape->first[ELEMENT_SLOT],
                       shape->first[ELEMENT_SLOT] + shape->count[ELEMENT_SLOT] - 1};
    uint64_t began = clock_now();

    for (unsigned i = 0; i < MOVES; i++) {
        uint8_t move[12] = {0xa5};
        store_be(move + 4, 2, ends[i % 2]);
        store_be(move + 6, 2, ends[1 - i % 2]);
        require(run(session, move, 0) == STATUS_GOOD, "move");
    }
    return milliseconds_each(began, MOVES);
}

static double time_status(struct session *session)
{
    const uint8_t everything[12] = {0xb8, 0x10, 0, 0, 0xff, 0xff, 0, 0xff, 0xff, 0xff};
    uint64_t began = clock_now();

    for (unsigned i = 0; i < READINGS; i++)
        require(run(session, everything, LONGEST_REPLY) == STATUS_GOOD, "read element status");
    return milliseconds_each(began, READINGS);
}

static size_t heap_size(void)
{
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

static void measure_changer(const struct changer_settings *settings)
{
    struct changer *changer;

    require(changer_create(settings, &changer, &error) == 0, "make the tapes");
    changer_destroy(changer);
    size_t heap = heap_size();
    uint64_t began = clock_now();
    require(changer_create(settings, &changer, &error) == 0, "start");
    double start = milliseconds_each(began, 1);
    heap = heap_size() - heap;

    struct target *target = target_create("iqn.2026-12.local.tapeyard:scale");
    require(target && target_map(target, 0, changer_lu(changer)) == 0, "map the changer");
    struct session *session = session_open(target, &(struct session_settings){{"scale"}});
    require(session && run(session, (uint8_t[12]){0}, 0) == STATUS_CHECK_CONDITION, "log in");
    double move = time_moves(session, &settings->plan.shape);
    printf("%6u %10u %9.1f %9.2f %8.3f %10.2f\n", settings->plan.shape.count[ELEMENT_SLOT],
           settings->plan.tapes, start, (double)heap / MIB, move, time_status(session));
    session_close(session);
    changer_destroy(changer);
    target_release(target);
}

static void measure(const char *parent, unsigned slots, unsigned tapes)
{
    char root[PATH_MAX], prefix[PATH_MAX];
    struct changer_settings settings = {.lu = {"scale/changer", prefix},
                                        .library = "scale",
                                        .barcode_prefix = "T",
                                        .tape_format = MEDIUM_LTO8};
    struct catalogue *catalogue;

    require(path_join(root, parent, "tapeyard-scale.XXXXXX") == 0 && mkdtemp(root) &&
                path_join(prefix, root, "changer") == 0,
            "make a directory there");
    require(catalogue_open(root, &catalogue, &error) == 0, "open a catalogue");
    settings.yard = yard_create(catalogue);
    require(settings.yard && changer_plan_defaults(&settings.plan, "generic"), "plan a library");
    settings.plan.shape.count[ELEMENT_SLOT] = slots;
    settings.plan.tapes = tapes;
    measure_changer(&settings);
    yard_destroy(settings.yard);
    catalogue_close(catalogue);
    require(directory_remove_all(root) == 0, "clean up");
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fprintf(stderr, "Usage: library-scale DIRECTORY\n");
        return 2;
    }
    sem_init(&ended, 0, 0);
    printf(" slots cartridges  start ms  heap MiB  move ms  status ms\n");
    measure(argv[1], 24, 10);
    measure(argv[1], 6000, 1000);
    measure(argv[1], 60000, 10000);
    return 0;
}
