/* Random calls against a simple tape in memory. TAPEYARD_TORTURE multiplies the rounds. */
#include <errno.h>

#include "base/clock.h"
#include "base/prng.h"
#include "tests/stream/deck.h"
#include "tests/support/crash.h"

enum {
    STEPS = 250,
    OBJECTS_MAX = 1 << 16,
    PARTITIONS = 2,
};

struct object {
    uint32_t length; /* 0 for a filemark */
    enum texture texture;
    uint8_t key; /* 0 for none */
    uint64_t seed;
};

struct model {
    struct deck *deck;
    uint64_t prng;
    struct object objects[PARTITIONS][OBJECTS_MAX];
    uint64_t ends[PARTITIONS], at;
    unsigned partition;
    uint8_t key;
    bool encrypts;
    enum decryption decryption;
};

static uint64_t draw(struct model *model, uint64_t limit)
{
    return prng_below(&model->prng, limit);
}

static uint32_t draw_length(struct model *model)
{
    static const uint32_t limits[] = {4, 600, 600, 20000, 20000, 300000, 1500000};
    return 1 + (uint32_t)draw(model, limits[draw(model, COUNT_OF(limits))]);
}

static void write_some(struct model *model)
{
    struct stream_write write = {.length = draw(model, 5) ? draw_length(model) : 0};
    write.count = 1 + (draw(model, 3) ? 0 : draw(model, MIN(600, MIB / (write.length + 1) + 1)));
    write.gap = draw(model, 2) ? 0 : 4;
    enum texture texture = draw(model, TEXTURES);
    uint64_t seed = prng_next(&model->prng);
    model->deck->writer += draw(model, 10) == 0;

    int result = deck_write(model->deck, &write, texture, seed);
    ck_assert(result == 0 ? write.written == write.count : result == -EFBIG);
    ck_assert_uint_le(model->at + write.written, OBJECTS_MAX);
    for (uint32_t i = 0; i < write.written; i++)
        model->objects[model->partition][model->at++] =
            (struct object){write.length, texture, model->encrypts ? model->key : 0, seed + i};
    model->ends[model->partition] = model->at;
}

static enum stream_finding next_finding(const struct model *model)
{
    const struct object *object = &model->objects[model->partition][model->at];
    if (model->at == model->ends[model->partition])
        return FOUND_END_OF_DATA;
    if (object->length == 0)
        return FOUND_FILEMARK;
    if (!object->key)
        return model->decryption == DECRYPT_ALL ? FOUND_PLAIN : FOUND_BLOCK;
    if (model->decryption == DECRYPT_NOTHING)
        return FOUND_NO_KEY;
    return object->key == model->key ? FOUND_BLOCK : FOUND_WRONG_KEY;
}

static void read_some(struct model *model)
{
    for (uint64_t left = 1 + draw(model, 40); left > 0; left--) {
        const struct object *object = &model->objects[model->partition][model->at];
        enum stream_finding finding = next_finding(model);
        if (finding == FOUND_BLOCK)
            deck_expect_block(model->deck, object->length, object->texture, object->seed);
        else
            deck_expect(model->deck, finding);
        if (finding > FOUND_FILEMARK)
            return;
        model->at++;
    }
}

static void read_a_run(struct model *model)
{
    const struct object *objects = model->objects[model->partition];
    struct stream_run run = {.length = MAX(objects[model->at].length, 1), .gap = 4};
    run.count = 1 + (uint32_t)draw(model, MIN(700, 2 * MIB / run.length));
    int result = stream_read_run(model->deck->stream, &run, false);
    ck_assert_int_eq(result == -EAGAIN ? stream_read_run(model->deck->stream, &run, true) : result,
                     0);

    uint8_t *expected = malloc(run.length);
    uint32_t read = 0;
    for (; read < run.count && next_finding(model) == FOUND_BLOCK &&
           objects[model->at].length == run.length;
         read++, model->at++) {
        deck_fill(expected, run.length, objects[model->at].texture, objects[model->at].seed);
        expect_bytes(run.loan.data + (size_t)read * (run.length + run.gap), expected, run.length);
    }
    free(expected);
    stream_give_back(run.loan.lender);
    ck_assert_uint_eq(run.read, read);
    if (read < run.count) {
        ck_assert_int_eq(run.obstacle.finding, next_finding(model));
        model->at += run.obstacle.finding <= FOUND_FILEMARK;
    }
}

static void peek(struct model *model)
{
    struct stream_object object;
    ck_assert_int_eq(stream_peek(model->deck->stream, &object, NULL, true), 0);
    ck_assert_int_eq(object.finding, next_finding(model));
}

static void locate(struct model *model)
{
    model->partition = draw(model, 4) ? model->partition : draw(model, PARTITIONS);
    uint64_t end = model->ends[model->partition], object = draw(model, end + 3);
    ck_assert_int_eq(stream_locate(model->deck->stream, model->partition, object),
                     object > end ? -ERANGE : 0);
    model->at = MIN(object, end);
}

static void locate_end(struct model *model)
{
    ck_assert_int_eq(stream_locate(model->deck->stream, model->partition, STREAM_END_OF_DATA), 0);
    model->at = model->ends[model->partition];
}

static void change_settings(struct model *model)
{
    stream_set_codec(model->deck->stream, draw(model, 3));
    if (draw(model, 3))
        return;
    model->key = 1 + (draw(model, 4) == 0);
    model->encrypts = draw(model, 2);
    model->decryption = draw(model, 4) ? DECRYPT_MIXED : draw(model, 2);
    deck_set_key(model->deck, model->key, model->encrypts, model->decryption);
}

static void do_something_rare(struct model *model)
{
    struct stream *stream = model->deck->stream;
    switch (draw(model, 4)) {
    case 0:
        ck_assert_int_eq(stream_erase(stream), 0);
        model->ends[model->partition] = model->at;
        break;
    case 1:
        expect_success(deck_unload(model->deck));
        expect_success(deck_load(model->deck));
        model->at = model->partition = 0;
        break;
    default:
        ck_assert_int_eq(stream_flush(stream, true), 0);
    }
}

static void check_position(struct model *model)
{
    uint64_t filemarks = 0;
    for (uint64_t i = 0; i < model->at; i++)
        filemarks += model->objects[model->partition][i].length == 0;
    struct stream_position position = stream_position(model->deck->stream);
    ck_assert_uint_eq(position.partition, model->partition);
    ck_assert_uint_eq(position.object, model->at);
    ck_assert_uint_eq(position.filemarks, filemarks);
    ck_assert(position.at_end_of_data == (model->at == model->ends[model->partition]));
}

TEST_EACH(the_stream_behaves_as_a_simple_tape, 8 * crash_rounds())
{
    static void (*const steps[])(struct model *) = {
        write_some, write_some, write_some, write_some,      write_some,       locate_end,
        locate_end, locate,     locate,     locate,          read_some,        read_some,
        read_some,  read_a_run, peek,       change_settings, do_something_rare};
    static const uint64_t capacities[PARTITIONS] = {64 * MIB, 2 * MIB};

    struct model *model = test_alloc(sizeof *model);
    memset(model, 0, sizeof *model);
    model->deck = deck_new(0);
    model->prng = (uint64_t)round;
    ck_assert_int_eq(stream_format(model->deck->stream, capacities, PARTITIONS), 0);
    /* So that resting races everything else. */
    if (round % 2)
        stream_set_idle_time(model->deck->stream, 20 * MICROSECOND);

    for (unsigned step = 0; step < STEPS; step++) {
        steps[draw(model, COUNT_OF(steps))](model);
        check_position(model);
    }
}
