/* A stored block's checksum serves as its data digest. The initiator checks every one it gets. */
#include "tests/server/story.h"
#include "tests/support/initiator.h"

TEST(digests_hold_for_every_way_that_a_block_comes_back)
{
    enum { ODD = 4097, SPLIT = 20000 };
    struct server *server = server_start(NULL);
    struct host *writer = load_first_tape(server);
    const uint8_t *random = test_random_bytes(SPLIT, 1), *zeros = test_alloc(ODD);

    for (int i = 0; i < 3; i++)
        expect_good(writer, WRITE(random, ODD));
    expect_good(writer, WRITE(zeros, ODD));
    expect_good(writer, WRITE(random, SPLIT));
    expect_good(writer, REWIND);

    struct peer *peer =
        peer_login(server->portal, MAIN_TARGET, "bob",
                   "HeaderDigest=CRC32C\nDataDigest=CRC32C\nMaxRecvDataSegmentLength=8192\n");
    struct host *reader = host_settle(host_at(&peer->host, 1));
    ck_assert(peer->data_digest);
    expect_bytes(expect_good(reader, READ(ODD))->data, random, ODD);
    expect_bytes(expect_sense(reader, 0x000000, READ(100))->data, random, 100);
    expect_command(server, "fault", "add", "main", "drive1", "--corrupt");
    ck_assert_mem_ne(expect_good(reader, READ(ODD))->data, random, ODD);
    expect_bytes(expect_good(reader, READ(ODD))->data, zeros, ODD);
    expect_bytes(expect_good(reader, READ(SPLIT))->data, random, SPLIT);
}
