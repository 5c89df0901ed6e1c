/* Several streams on one pool, while another thread looks on and borrows. */
#include <stdatomic.h>

#include "base/clock.h"
#include "base/thread.h"
#include "tests/stream/deck.h"

enum {
    DECKS = 4,
    BLOCKS = 48,
    LENGTH = 200000,
};

struct onlooker {
    struct stream *stream;
    atomic_bool stopping;
    bool saw_it_go_back;
};

static void *look_on(void *argument)
{
    struct onlooker *onlooker = argument;
    for (uint64_t before = 0; !onlooker->stopping; thread_sleep(100 * MICROSECOND)) {
        struct stream_loan abandoned = stream_lend(onlooker->stream, LENGTH);
        if (abandoned.data)
            memset(abandoned.data, 0xff, LENGTH);
        stream_give_back(abandoned.lender);
        stream_space(onlooker->stream, 0);
        uint64_t object = stream_position(onlooker->stream).object;
        onlooker->saw_it_go_back |= object < before;
        before = object;
    }
    return NULL;
}

TEST(streams_that_share_the_pool_store_the_same_data_in_the_same_room)
{
    struct deck *decks[DECKS];
    for (size_t i = 0; i < DECKS; i++) {
        decks[i] = deck_new(0);
        stream_set_codec(decks[i]->stream, CODEC_LZ4);
        deck_set_key(decks[i], (uint8_t)(i + 1), true, DECRYPT_ALL);
    }
    struct onlooker onlooker = {decks[0]->stream};
    pthread_t thread;
    ck_assert_int_eq(thread_start(&thread, "onlooker", look_on, &onlooker), 0);
    for (unsigned i = 0; i < DECKS * BLOCKS; i++)
        deck_put(decks[i % DECKS], LENGTH, i / DECKS % TEXTURES, i / DECKS);
    onlooker.stopping = true;
    pthread_join(thread, NULL);
    ck_assert(!onlooker.saw_it_go_back);

    for (size_t i = 0; i < DECKS; i++) {
        deck_rewind(decks[i]);
        ck_assert_uint_eq(stream_space(decks[i]->stream, 0).used,
                          stream_space(decks[0]->stream, 0).used);
    }
    for (unsigned i = 0; i < DECKS * BLOCKS; i++)
        deck_expect_block(decks[i % DECKS], LENGTH, i / DECKS % TEXTURES, i / DECKS);
}
