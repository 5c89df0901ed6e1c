/* Every call to the disk fails in turn, behind a host that is streaming. */
#include <errno.h>

#include "base/clock.h"
#include "base/thread.h"
#include "tests/stream/deck.h"
#include "tests/support/crash.h"

enum {
    OBJECTS = 28,
    LENGTH = 300000,
};

/* What the host has been told. */
struct account {
    uint64_t accepted, flushed;
};

static uint32_t length_of(uint64_t object)
{
    return object % 9 == 8 ? 0 : LENGTH;
}

static uint64_t writer_of(uint64_t object)
{
    return object < 20 ? 11 : 22;
}

static void check_loss(struct deck *deck, struct account *account)
{
    struct stream_loss loss;
    ck_assert_int_eq(stream_flush(deck->stream, true), -ECANCELED);
    ck_assert_int_eq(stream_locate(deck->stream, 0, 0), -ECANCELED);
    ck_assert(stream_take_loss(deck->stream, &loss));
    ck_assert(!stream_take_loss(deck->stream, &loss));

    uint64_t end = cartridge_end(deck->cartridge, 0).object;
    ck_assert_uint_eq(stream_position(deck->stream).object, end);
    ck_assert_uint_ge(end, account->flushed);
    ck_assert_uint_eq(loss.blocks + loss.filemarks, account->accepted - end);
    ck_assert_uint_eq(loss.bytes, loss.blocks * LENGTH);
    ck_assert_uint_eq(loss.writer, writer_of(end));
    ck_assert_uint_eq(loss.writer, writer_of(account->accepted - 1));
    ck_assert_int_lt(loss.cause, 0);

    /* A flush may succeed again, but then it answers for all that is left. */
    account->accepted = end;
    if (stream_flush(deck->stream, true) == 0)
        account->flushed = end;
}

static struct account write_until_it_fails(struct deck *deck)
{
    struct account account = {0};
    int result = 0;
    while (result == 0 && account.accepted < OBJECTS) {
        uint64_t object = account.accepted;
        struct stream_write write = {.count = 1, .length = length_of(object)};
        deck->writer = writer_of(object);
        result = deck_write(deck, &write, object % 3 ? TEXTURE_ZEROS : TEXTURE_RANDOM, object);
        account.accepted += write.written;
        if (result == 0 && (object == 8 || object == OBJECTS - 1) &&
            (result = stream_flush(deck->stream, true)) == 0)
            account.flushed = account.accepted;
    }
    if (result == -ECANCELED)
        check_loss(deck, &account);
    return account;
}

static void check_tape(struct deck *deck, struct account account)
{
    expect_success(deck_load(deck));
    uint64_t end = cartridge_end(deck->cartridge, 0).object;
    ck_assert_uint_ge(end, account.flushed);
    for (uint64_t i = 0; i < end; i++) {
        if (length_of(i) > 0)
            deck_expect_block(deck, LENGTH, i % 3 ? TEXTURE_ZEROS : TEXTURE_RANDOM, i);
        else
            deck_expect(deck, FOUND_FILEMARK);
    }
    deck_expect(deck, FOUND_END_OF_DATA);
}

TEST_EACH(a_failure_is_reported_and_nothing_flushed_is_lost, CRASH_FAULTS *crash_rounds())
{
    struct deck *deck = deck_new(0);
    stream_set_codec(deck->stream, CODEC_LZ4);
    for (uint64_t call = 0, more = true; more; call++) {
        deck_rewind(deck);
        ck_assert_int_eq(stream_erase(deck->stream), 0);
        expect_success(deck_unload(deck));

        crash_begin(deck->directory, (struct crash_plan){round % CRASH_FAULTS, call, round});
        expect_success(deck_load(deck));
        struct account account = write_until_it_fails(deck);
        deck_unload(deck);
        more = crash_end();
        ck_assert(more || account.flushed == OBJECTS);
        check_tape(deck, account);
    }
}

TEST(an_idle_flush_that_fails_is_a_loss_and_writing_goes_on_once_there_is_room)
{
    struct deck *deck = deck_new(0);
    expect_success(deck_unload(deck));
    crash_begin(deck->directory, (struct crash_plan){CRASH_ENOSPC, CRASH_NEVER});
    expect_success(deck_load(deck));
    deck->writer = 5;
    deck_put(deck, 100, TEXTURE_RANDOM, 0);
    ck_assert_int_eq(stream_flush(deck->stream, true), 0);

    crash_continue((struct crash_plan){CRASH_ENOSPC, 0});
    deck_put(deck, 200, TEXTURE_RANDOM, 1);
    stream_set_idle_time(deck->stream, MILLISECOND);
    struct stream_loss loss;
    while (!stream_take_loss(deck->stream, &loss))
        thread_sleep(MILLISECOND);
    ck_assert(loss.writer == 5 && loss.cause == -ENOSPC && loss.blocks == 1 && loss.bytes == 200);

    crash_continue((struct crash_plan){CRASH_ENOSPC, CRASH_NEVER});
    deck_put(deck, 300, TEXTURE_RANDOM, 2);
    deck_rewind(deck);
    deck_expect_block(deck, 100, TEXTURE_RANDOM, 0);
    deck_expect_block(deck, 300, TEXTURE_RANDOM, 2);
    expect_success(deck_unload(deck));
    crash_end();
}
