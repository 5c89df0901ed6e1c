/*
 * A file system that is really full, and then has room again while the server runs on. It is
 * mounted where only the test can see it, which needs root. TAPEYARD_FILE_SYSTEM is tmpfs or ext4.
 */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/mount.h>
#include <unistd.h>

#include "tests/endurance/trial.h"
#include "tests/media/tapes.h"
#include "tests/scsi/persistent.h"

enum {
    BLOCK = 64 << 10,
    SYNCED = 5, /* blocks on TY0001L8 before the disk fills */
    MOST_BLOCKS = 4000,
    DEFERRED = 0x71,
    APTPL = 0x01,
};

#define DISK_SIZE "24m"

static const char *disk;

static void execute(void *words)
{
    execvp(*(char **)words, words);
    ck_abort_msg("cannot run %s", *(char **)words);
}

#define run_tool(...) child_finish(child_start(execute, (void *)WORDS(__VA_ARGS__)))

static void unmount_disk(void *unused)
{
    (void)unused;
    ck_assert_int_eq(umount(disk), 0);
}

static void mount_disk(void)
{
    const char *type = getenv("TAPEYARD_FILE_SYSTEM"), *image = test_path("image");

    disk = test_path("disk");
    if (unshare(CLONE_NEWNS) < 0 || mount("none", "/", "none", MS_REC | MS_PRIVATE, NULL) < 0)
        ck_abort_msg("cannot make a mount namespace (%s); run this as root", strerror(errno));
    run_tool("mkdir", disk);
    if (type && !strcmp(type, "ext4")) {
        run_tool("truncate", "-s", DISK_SIZE, image);
        run_tool("mkfs.ext4", "-q", "-b", "4096", "-m", "0", image);
        run_tool("mount", "-o", "loop", image, disk);
    } else {
        ck_assert_int_eq(mount("tmpfs", disk, "tmpfs", 0, "size=" DISK_SIZE), 0);
    }
    at_test_end(unmount_disk, NULL);
}

static const char *ballast(void)
{
    return test_format("%s/ballast", disk);
}

/* ext4 may refuse a page to a large file, and still give it to a new one. */
static bool take_crumb(void)
{
    char *path = test_format("%s/crumbXXXXXX", disk);
    int fd = mkstemp(path);
    bool is_taken = fd >= 0 && write(fd, "x", 1) == 1 && fsync(fd) == 0;

    if (fd >= 0)
        close(fd);
    return is_taken;
}

/* A file system gives back what it had set aside once it has synced, so this goes round again. */
static void fill_disk(size_t spared)
{
    static const uint8_t page[4096];
    int fd = open(ballast(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);

    ck_assert_int_ge(fd, 0);
    for (bool grew = true; grew; syncfs(fd)) {
        for (grew = false; write(fd, page, sizeof page) > 0;)
            grew = true;
        ck_assert_int_eq(errno, ENOSPC);
        grew |= take_crumb();
    }
    ck_assert_int_eq(ftruncate(fd, size_of_file(ballast()) - (off_t)spared), 0);
    ck_assert_int_eq(syncfs(fd), 0);
    close(fd);
}

static void make_room(void)
{
    ck_assert_int_eq(unlink(ballast()), 0);
}

static struct server *prepare_on_disk(void)
{
    mount_disk();

    struct server *server = server_prepare("[library main]\ntapes = 3\n");
    server->data_dir = test_format("%s/data", disk);
    return server;
}

struct scene {
    struct server *server;
    struct host *changer, *drive;
};

/* TY0001L8 is in the first drive, after its synced blocks. */
static struct scene set_scene(void)
{
    struct scene scene = {prepare_on_disk()};

    server_launch(scene.server);
    scene.drive = load_first_tape(scene.server);
    scene.changer = host_at(scene.drive, 0);
    write_blocks(scene.drive, SYNCED, BLOCK, 0);
    expect_good(scene.drive, WRITE_FILEMARKS(0));
    return scene;
}

/* Remounts the tape, and returns how many of the blocks numbered from 0 it holds. */
static unsigned read_back(struct scene scene)
{
    unsigned count = 0;

    expect_good(host_settle(scene.changer), MOVE(DRIVE(1), SLOT(1)));
    expect_good(scene.changer, MOVE(SLOT(1), DRIVE(1)));
    expect_accepted(await_readiness(scene.drive));
    for (const struct answer *answer;
         answer_code(answer = send_command(scene.drive, READ(BLOCK))) != 0x080005; count++)
        check_reply(__FILE__, __LINE__, answer, test_random_bytes(BLOCK, count), BLOCK);
    return count;
}

/* With room again, the tape takes more, and that outlives a kill. */
static void expect_recovery(struct scene scene, unsigned count)
{
    make_room();
    expect_good(host_settle(scene.drive), SPACE_TO_END);
    write_blocks(scene.drive, 3, BLOCK, count);
    expect_good(scene.drive, WRITE_FILEMARKS(0));
    server_kill(scene.server);
    server_launch(scene.server);
    scene.changer = login_at(scene.server, "alice", 0);
    scene.drive = host_at(scene.changer, 1);
    ck_assert_uint_eq(read_back(scene), count + 3);
}

TEST_EACH(streaming_meets_it_and_the_writer_alone_is_told, 3)
{
    static const size_t spared[] = {0, 100 * KIB, 5 * MIB};
    struct scene scene = set_scene();
    struct host *onlooker = login_at(scene.server, "bob", 1);
    const struct answer *answer;
    unsigned sent = SYNCED;

    fill_disk(spared[round]);
    while (!(answer = send_command(scene.drive, WRITE(test_random_bytes(BLOCK, sent), BLOCK)))
                ->status) {
        expect_good(onlooker, TEST_UNIT_READY);
        ck_assert_uint_lt(++sent, MOST_BLOCKS);
    }
    expect_refused(answer, 0x030c00);
    ck_assert_uint_eq(answer->sense[0] & 0x7f, DEFERRED);
    unsigned lost = (unsigned)answer_information(answer) / BLOCK;
    expect_good(onlooker, TEST_UNIT_READY);
    expect_sense(scene.drive, 0x030c00, WRITE("after a gap", 11));

    ck_assert_uint_ge(sent - lost, SYNCED);
    ck_assert_uint_eq(read_back(scene), sent - lost);
    expect_recovery(scene, sent - lost);
}

TEST(an_idle_drive_meets_it_and_the_writer_is_told_next)
{
    struct scene scene = set_scene();
    struct host *onlooker = login_at(scene.server, "bob", 1);

    fill_disk(0);
    write_blocks(scene.drive, 1, BLOCK, SYNCED);
    server_await_log(scene.server, strerror(ENOSPC));
    expect_good(onlooker, TEST_UNIT_READY);
    expect_sense(scene.drive, 0x030c00, WRITE_FILEMARKS(0));
    expect_recovery(scene, SYNCED);
}

TEST(a_filemark_meets_it)
{
    struct scene scene = set_scene();

    fill_disk(0);
    write_blocks(scene.drive, 1, BLOCK, SYNCED);
    expect_sense(scene.drive, 0x030c00, WRITE_FILEMARKS(1));
    expect_sense(scene.drive, 0x030c00, WRITE_FILEMARKS(0));
    ck_assert_uint_eq(read_back(scene), SYNCED);
    expect_recovery(scene, SYNCED);
}

TEST(a_blank_tape_meets_it)
{
    struct scene scene = set_scene();
    struct host *second = host_at(scene.changer, 2);

    fill_disk(0);
    expect_good(scene.changer, MOVE(SLOT(2), DRIVE(2)));
    expect_accepted(await_readiness(second));
    expect_sense(second, 0x030c00, WRITE_FILEMARKS(1));
    ck_assert_uint_eq(write_attribute(second, 0, 0x1400, "name", 4)->status, 0x02);
    make_room();
    expect_good(second, REWIND);
    expect_sense(second, 0x080005, READ(BLOCK));
    expect_good(second, WRITE_FILEMARKS(1));
    expect_accepted(write_attribute(second, 0, 0x1400, "name", 4));
}

TEST(overwriting_a_tape_makes_room)
{
    struct scene scene = set_scene();

    fill_disk(0);
    expect_good(scene.drive, REWIND);
    write_blocks(scene.drive, 2, BLOCK, 0);
    expect_good(scene.drive, WRITE_FILEMARKS(0));
    expect_recovery(scene, 2);
}

TEST(the_unload_of_a_move_meets_it_and_the_writer_is_told)
{
    struct scene scene = set_scene();
    struct host *mover = login_at(scene.server, "bob", 0);

    fill_disk(0);
    write_blocks(scene.drive, 1, BLOCK, SYNCED);
    if (send_command(mover, MOVE(DRIVE(1), SLOT(1)))->status == 0x00)
        expect_good(mover, MOVE(SLOT(1), DRIVE(1)));
    expect_refused(await_readiness(scene.drive), 0x030c00);
    ck_assert_uint_eq(read_back(scene), SYNCED);
    expect_recovery(scene, SYNCED);
}

TEST(moves_go_on_until_the_journal_is_full)
{
    struct scene scene = set_scene();
    unsigned from = SLOT(2), to = SLOT(9), moves = 0;

    fill_disk(0);
    for (; !send_command(scene.changer, MOVE(from, to))->status; moves++) {
        unsigned former = from;
        from = to;
        to = former;
        ck_assert_uint_lt(moves, 2000);
    }
    expect_refused(&scene.changer->answer, 0x044400);
    ck_assert_uint_ge(moves, 1000);
    ck_assert_str_eq(barcode_at(scene.changer, from), "TY0002L8");

    make_room();
    expect_good(scene.changer, MOVE(from, SLOT(20)));
    server_kill(scene.server);
    ck_assert_str_eq(listed_place(scene.server, "TY0002L8"), "slot20");
}

static void expect_cartridges(struct server *server, size_t count)
{
    ck_assert_uint_eq(json_array_size(json_at(command_json(server, "tape", "list"), "cartridges")),
                      count);
    ck_assert_uint_eq(count_entries(test_format("%s/cartridges", server->data_dir)), count);
}

/* Each page of room lets it get a step further. A finished import may only lack its slot. */
TEST_EACH(making_cartridges_meets_it_and_leaves_none, 2)
{
    struct scene scene = set_scene();
    const char *image = test_path("image.tap");
    const char *const *words = round ? WORDS("tape", "import", "main", "NEW001L8", image)
                                     : WORDS("tape", "create", "main", "NEW001L8", "--count", "2");
    size_t spared = 0;

    expect_good(scene.changer, MOVE(DRIVE(1), SLOT(1)));
    expect_command(scene.server, "tape", "export", "TY0001L8", image);
    for (;; spared += round && spared > 24 * KIB && spared < 280 * KIB ? 64 * KIB : 4 * KIB) {
        fill_disk(spared);
        struct output output = command_finish(command_begin(scene.server, words));
        if (output.status == 0)
            break;
        check_output(__FILE__, __LINE__, output, 1, strerror(ENOSPC));
        if (round && strstr(output.err, "stays on the shelf"))
            expect_command(scene.server, "tape", "delete", "NEW001L8", "--yes");
        expect_cartridges(scene.server, 3);
    }
    ck_assert_uint_gt(spared, 0);
    server_kill(scene.server);
    make_room();
    expect_cartridges(scene.server, round ? 4 : 5);
    ck_assert_str_eq(listed_place(scene.server, "NEW001L8"), "slot4");
    expect_command(scene.server, "tape", "verify", "NEW001L8");
}

TEST_EACH(deleting_a_cartridge_makes_room, 2)
{
    struct scene scene = set_scene();

    expect_good(scene.changer, MOVE(DRIVE(1), SLOT(1)));
    if (round)
        server_stop(scene.server);
    fill_disk(0);
    expect_command(scene.server, "tape", "delete", "TY0001L8", "--yes");
    expect_cartridges(scene.server, 2);
    expect_command(scene.server, "tape", "create", "main", "NEW001L8");
}

static void expect_only_key(struct host *drive, uint64_t key)
{
    expect_bytes(expect_good(drive, READ_KEYS)->data + 4, BYTES(BE32(8), BE64(key)));
}

TEST(a_registration_meets_it_and_changes_nothing)
{
    struct scene scene = set_scene();

    expect_good(scene.drive, PR_OUT_FLAGS(REGISTER, 0, 0, 1, APTPL));
    fill_disk(0);
    expect_sense(scene.drive, 0x044400, PR_OUT_FLAGS(REGISTER, 0, 1, 2, APTPL));
    expect_only_key(scene.drive, 1);
    make_room();
    expect_good(scene.drive, PR_OUT_FLAGS(REGISTER, 0, 1, 3, APTPL));
    server_kill(scene.server);
    server_launch(scene.server);
    expect_only_key(login_at(scene.server, "alice", 1), 3);
}

TEST_EACH(a_server_starts_on_it_and_restores, 2)
{
    struct scene scene = set_scene();

    if (round)
        server_kill(scene.server);
    fill_disk(0);
    if (!round)
        server_stop(scene.server);
    server_launch(scene.server);
    scene.changer = login_at(scene.server, "alice", 0);
    scene.drive = host_at(scene.changer, 1);
    ck_assert_uint_eq(read_back(scene), SYNCED);
    ck_assert_str_eq(listed_place(scene.server, "TY0001L8"), "drive1");
    expect_recovery(scene, SYNCED);
}

TEST(a_first_start_on_it_says_why_and_the_next_succeeds)
{
    struct server *server = prepare_on_disk();

    fill_disk(0);
    expect_command_fails(server, 1, strerror(ENOSPC), "serve", "--listen", "127.0.0.1:0");
    make_room();
    server_launch(server);
    expect_cartridges(server, 3);
}
