/*
 * Random commands over partitions, against a tape in memory that moves one object at a time.
 * TAPEYARD_ROUNDS sets how many seeds are tried.
 */
#include "base/prng.h"
#include "tests/tape/drive_rig.h"

enum {
    STEPS = 400,
    MOST_OBJECTS = 4 * STEPS,
    FIXED_LENGTH = 512,
    LONGEST = 3000,
    FILEMARK = 0x80,
    EOM = 0x40,
    ILI = 0x20
};

struct object {
    uint32_t length; /* 0 for a filemark */
    const uint8_t *data;
};

struct model {
    struct drive_rig *rig;
    struct host *host;
    uint64_t random;
    unsigned partitions, partition, at;
    struct {
        struct object objects[MOST_OBJECTS];
        unsigned count;
    } tape[4];
};

static unsigned pick(struct model *model, unsigned limit)
{
    return (unsigned)prng_below(&model->random, limit);
}

static unsigned end_of(const struct model *model)
{
    return model->tape[model->partition].count;
}

static const struct object *object_at(const struct model *model, unsigned at)
{
    return &model->tape[model->partition].objects[at];
}

static unsigned filemarks_before(const struct model *model)
{
    unsigned count = 0;
    for (unsigned i = 0; i < model->at; i++)
        count += !object_at(model, i)->length;
    return count;
}

static void append(struct model *model, uint32_t length, const uint8_t *data)
{
    model->tape[model->partition].objects[model->at++] = (struct object){length, data};
    model->tape[model->partition].count = model->at;
}

static const uint8_t *new_data(struct model *model, size_t length)
{
    uint8_t *data = test_random_bytes(length, prng_next(&model->random));
    return pick(model, 2) ? data : memset(data, data[0], length);
}

static void write_variable(struct model *model)
{
    uint32_t length = pick(model, 2) ? FIXED_LENGTH : 1 + pick(model, LONGEST);
    const uint8_t *data = new_data(model, length);

    expect_good(model->host, WRITE(data, length));
    append(model, length, data);
}

static void write_fixed(struct model *model)
{
    unsigned count = 1 + pick(model, 4);
    const uint8_t *data = new_data(model, count * FIXED_LENGTH);

    expect_good(model->host, WRITE_FIXED(data, count, FIXED_LENGTH));
    for (unsigned i = 0; i < count; i++)
        append(model, FIXED_LENGTH, data + i * FIXED_LENGTH);
}

static void write_filemarks(struct model *model)
{
    unsigned count = pick(model, 3);

    expect_good(model->host, CDB(0x10, (uint8_t)pick(model, 2), BE24(count), 0));
    while (count-- > 0)
        append(model, 0, NULL);
}

static void expect_stop(struct model *model, unsigned code, unsigned flags, int32_t residue)
{
    check_outcome(__FILE__, __LINE__, &model->host->answer, code || flags ? 0x02 : 0x00, code);
    if (code || flags)
        expect_residue(&model->host->answer, flags, residue);
}

static void read_variable(struct model *model)
{
    int32_t length = pick(model, 2) ? FIXED_LENGTH : 1 + (int32_t)pick(model, LONGEST);
    const struct answer *answer = send_command(model->host, READ(length));

    if (model->at == end_of(model)) {
        expect_stop(model, 0x080005, 0, length);
        return;
    }
    const struct object *object = object_at(model, model->at++);
    int32_t difference = length - (int32_t)object->length;
    if (object->length)
        expect_stop(model, 0, difference ? ILI : 0, difference);
    else
        expect_stop(model, 0x000001, FILEMARK, length);
    ck_assert_uint_eq(answer->length, MIN((uint32_t)length, object->length));
    if (object->length)
        expect_bytes(answer->data, object->data, answer->length);
}

static void read_fixed(struct model *model)
{
    int32_t left = 1 + (int32_t)pick(model, 5);
    const uint8_t *data = send_command(model->host, READ_FIXED(left, FIXED_LENGTH))->data;

    for (; left > 0 && model->at < end_of(model); left--, data += FIXED_LENGTH) {
        const struct object *object = object_at(model, model->at++);
        if (object->length != FIXED_LENGTH) {
            expect_stop(model, object->length ? 0 : 0x000001, object->length ? ILI : FILEMARK,
                        left);
            return;
        }
        expect_bytes(data, object->data, FIXED_LENGTH);
    }
    expect_stop(model, left ? 0x080005 : 0, 0, left);
}

static void space(struct model *model)
{
    uint8_t by_filemarks = (uint8_t)pick(model, 2);
    int32_t count = (int32_t)pick(model, 9) - 4, left = abs(count);

    if (pick(model, 2))
        send_command(model->host, CDB(0x11, by_filemarks, BE24(count), 0));
    else
        send_command(model->host, CDB(0x91, by_filemarks, 0, 0, BE64(count), 0, 0, 0, 0));
    while (left > 0 && model->at != (count > 0 ? end_of(model) : 0)) {
        bool is_filemark = !object_at(model, count > 0 ? model->at++ : --model->at)->length;
        if (is_filemark && !by_filemarks) {
            expect_stop(model, 0x000001, FILEMARK, left);
            return;
        }
        left -= is_filemark == by_filemarks;
    }
    if (left && count < 0)
        expect_stop(model, 0x000004, EOM, left);
    else
        expect_stop(model, left ? 0x080005 : 0, 0, left);
}

static void locate(struct model *model)
{
    bool to_file = pick(model, 2);
    model->partition = pick(model, model->partitions);
    unsigned number = pick(model, (to_file ? end_of(model) / 3 : end_of(model)) + 2), passed = 0;

    send_command(model->host,
                 CDB(0x92, to_file ? 0x0a : 0x02, 0, model->partition, BE64(number), 0, 0, 0, 0));
    for (model->at = 0; passed < number && model->at < end_of(model); model->at++)
        passed += !to_file || !object_at(model, model->at)->length;
    ck_assert_uint_eq(answer_code(&model->host->answer), passed < number ? 0x080005 : 0);
}

static void go_to_end(struct model *model)
{
    expect_good(model->host, SPACE_TO_END);
    model->at = end_of(model);
}

static void format(struct model *model)
{
    model->partitions = 1 + pick(model, 4);
    uint16_t sizes[4] = {10, 10, 10, 10};

    sizes[pick(model, model->partitions)] = 0xffff;
    expect_good(model->host, LOAD);
    make_partitions(model->host, 9, sizes, model->partitions);
    model->partition = model->at = 0;
    for (size_t i = 0; i < COUNT_OF(model->tape); i++)
        model->tape[i].count = 0;
}

static void do_something_rare(struct model *model)
{
    unsigned choice = pick(model, 10);

    if (choice < 2) {
        expect_good(model->host, ERASE);
        model->tape[model->partition].count = model->at;
        return;
    }
    if (choice == 2) {
        format(model);
    } else if (choice < 5) {
        drive_rig_change(model->rig, RIG_BARCODE);
        model->partition = 0;
    } else if (choice < 7) {
        drive_rig_restart(model->rig);
        set_block_length(model->host, FIXED_LENGTH);
        model->partition = 0;
    }
    expect_good(model->host, REWIND);
    model->at = 0;
}

static unsigned rounds(void)
{
    const char *text = getenv("TAPEYARD_ROUNDS");
    return text ? (unsigned)strtoul(text, NULL, 10) : 6;
}

TEST_EACH(the_drive_agrees_with_a_tape_in_memory, rounds())
{
    static void (*const actions[])(struct model *) = {
        write_variable, write_variable,
        write_fixed,    write_filemarks,
        read_variable,  read_variable,
        read_fixed,     space,
        space,          space,
        locate,         go_to_end,
        go_to_end,      do_something_rare,
    };
    struct model *model = test_alloc(sizeof *model);

    model->rig = start_drive(.codec = round % 2 ? "zstd" : "lz4");
    model->host = model->rig->host;
    model->random = (uint64_t)round;
    set_block_length(model->host, FIXED_LENGTH);
    format(model);
    for (unsigned step = 0; step < STEPS; step++) {
        actions[pick(model, COUNT_OF(actions))](model);
        expect_position(model->host, model->partition, model->at, filemarks_before(model));
    }
}
