/* READ ELEMENT STATUS of the generic changer, against a model that walks through every address. */
#include "tests/changer/library_rig.h"

#include "base/prng.h"
#include "base/text.h"

/* What the test knows of an address. */
static struct cell {
    uint8_t type, drive;
    uint16_t tape, source; /* the number in the barcode, or 0 */
    bool has_source;
} cells[65536];

static uint8_t expected[1 << 19];

struct question {
    unsigned type, start, count, length;
    bool tags, current, identifiers;
};

static size_t write_descriptor(uint8_t *at, unsigned address, const struct question *question)
{
    const struct cell *cell = &cells[address];
    size_t length = question->tags ? 48 : 12;
    char text[40];

    memset(at, 0, 86);
    store_be(at, 2, address);
    at[2] = (uint8_t[]){0, 0x00, 0x08, 0x38, 0x08}[cell->type] | (cell->tape != 0);
    if (cell->has_source) {
        at[9] = 0x80;
        store_be(at + 10, 2, cell->source);
    }
    if (question->tags && cell->tape) {
        text_format(text, sizeof text, "TY%04uL8%24s", cell->tape, "");
        memcpy(at + 12, text, 32);
    }
    if (cell->type != 4 || !question->identifiers)
        return length + 4;
    text_format(text, sizeof text, "IBM     ULT3580-TD8     DRIVE%05u", cell->drive);
    memcpy(at + length, (uint8_t[]){2, 1, 0, 34}, 4);
    memcpy(at + length + 4, text, 34);
    return length + 38;
}

/* Returns how much of it is to arrive: no part of a descriptor. */
static size_t write_answer(const struct question *question)
{
    size_t length = 8, page = 0, cut = SIZE_MAX;
    unsigned count = 0, type = 0;

    memset(expected, 0, 8);
    for (unsigned address = question->start; address < 65536 && count < question->count;
         address++) {
        if (!cells[address].type || (question->type && question->type != cells[address].type))
            continue;
        if (count++ == 0)
            store_be(expected, 2, address);
        if (cells[address].type != type) {
            page = length;
            length += 8;
            expected[page] = type = cells[address].type;
            expected[page + 1] = question->tags ? 0x80 : 0;
        }
        size_t size = write_descriptor(expected + length, address, question);
        if (length + size > question->length)
            cut = MIN(cut, length);
        length += size;
        store_be(expected + page + 2, 2, size);
        store_be(expected + page + 4, 4, length - page - 8);
    }
    store_be(expected + 2, 2, count);
    store_be(expected + 4, 4, length - 8);
    return MIN(MIN(cut, length), question->length);
}

static void ask(struct host *host, struct question q)
{
    size_t length = write_answer(&q);
    const struct answer *answer =
        send_command(host,
                     CDB(0xb8, q.tags << 4 | q.type, BE16(q.start), BE16(q.count),
                         q.current << 1 | q.identifiers, BE24(q.length), 0, 0),
                     IN(MIN(q.length, sizeof expected)));

    if (answer->status || answer->length != length ||
        (length && memcmp(answer->data, expected, length) != 0))
        ck_abort_msg("type %u, start %u, count %u, length %u, tags %d, identifiers %d: got %zu "
                     "bytes for %zu",
                     q.type, q.start, q.count, q.length, q.tags, q.identifiers, answer->length,
                     length);
}

static void move(struct host *host, unsigned from, unsigned to)
{
    expect_good(host, MOVE(from, to));
    cells[to].tape = cells[from].tape;
    cells[to].source = (uint16_t)from;
    cells[to].has_source = true;
    cells[from].tape = 0;
}

static struct host *build(struct shape shape)
{
    struct library *library = library_plan("main", "generic");

    library->plan->shape = shape;
    library_start(library);
    memset(cells, 0, sizeof cells);
    for (uint8_t type = 1; type <= 4; type++)
        for (unsigned i = 0; i < shape.count[type]; i++)
            cells[shape.first[type] + i] =
                (struct cell){type, (uint8_t)(i + 1), type == 2 && i < RIG_TAPES ? i + 1 : 0};
    move(library->host, shape.first[2], shape.first[4] + 1);
    move(library->host, shape.first[2] + 2, shape.first[3]);
    move(library->host, shape.first[2] + 3, shape.first[2] + shape.count[2] - 1);
    return library->host;
}

static struct question with_flags(struct question question, unsigned flags)
{
    question.tags = flags & 1;
    question.identifiers = flags & 2;
    question.current = flags & 4;
    return question;
}

/* Each has its types in another order, at the very top of the addresses or from 0. */
static const struct shape small_shapes[] = {
    {{0, 1, 6, 2, 2}, {0, 65521, 65530, 65523, 65527}},
    {{0, 1, 6, 2, 2}, {0, 65535, 65521, 65533, 65529}},
    {{0, 1, 6, 2, 2}, {0, 11, 0, 8, 6}},
};

TEST_EACH(every_type_start_count_and_flag, COUNT_OF(small_shapes))
{
    struct host *host = build(small_shapes[round]);
    unsigned base = small_shapes[round].first[2] ? 65520 : 0;

    for (unsigned type = 0; type <= 4; type++)
        for (unsigned start = base; start < base + 16; start++)
            for (unsigned count = 0; count <= 12; count++)
                for (unsigned flags = 0; flags < (base ? 8 : 1); flags++)
                    ask(host, with_flags((struct question){type, start, count, 4096}, flags));
    for (unsigned type = 5; type < 16; type++)
        expect_cdb_pointer(expect_sense(host, 0x052400, STATUS(type, 0, 1, 0, 255)), 1, 3);
}

TEST(every_allocation_length)
{
    struct host *host = build(small_shapes[0]);

    for (unsigned length = 0; length < 700; length++)
        for (unsigned flags = 0; flags < 4; flags++)
            ask(host, with_flags((struct question){0, 65500, 65535, length}, flags));
}

TEST(five_thousand_slots)
{
    struct host *host = build((struct shape){{0, 1, 5000, 40, 4}, {0, 1, 1000, 10, 500}});
    uint64_t seed = 1;

    for (unsigned bit = 0; bit <= 24; bit++)
        ask(host, (struct question){0, 0, 65535, (1U << bit) - 1, true, false, true});
    for (unsigned i = 0; i < 150; i++) {
        struct question question = {prng_below(&seed, 5), prng_below(&seed, 6100),
                                    prng_below(&seed, 5100),
                                    prng_below(&seed, 2U << prng_below(&seed, 24))};
        ask(host, with_flags(question, prng_below(&seed, 8)));
    }
}

TEST(sixty_thousand_slots)
{
    struct host *host = build((struct shape){{0, 1, 60000, 4, 2}, {0, 1, 1000, 10, 500}});
    const struct answer *answer = expect_good(host, STATUS(0x12, 0, 65535, 0, 0xffffff));

    ck_assert_uint_eq(answer->length, 16 + 60000 * 52);
    expect_bytes(answer->data + answer->length - 52,
                 BYTES(BE16(60999), 0x09, 0, 0, 0, 0, 0, 0, 0x80, BE16(1003), 'T', 'Y', '0'));
}
