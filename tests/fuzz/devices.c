/* The harnesses of the device servers, which differ in their seeds and in the unit they favour. */
#include "tests/fuzz/script.h"

enum {
    FOCUS = ROLES,
    LOAD_UNLOAD = 0x1b,
    MODE_HEADER_LENGTH = 8,
    PAGE_SAVEABLE = 0x80,
    PAGE_HAS_SUBPAGE = 0x40,
};

/* A step's bits, then its bytes. */
#define STEP(...) sow_step((const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))
#define BE16(value) (uint8_t)((value) >> 8), (uint8_t)(value)
#define EIGHT(last) 0, 0, 0, 0, 0, 0, 0, last
#define REWIND(bits) STEP(bits, 0x01, 0, 0, 0, 0, 0)
#define READ(bits) STEP(bits, 0x08, 0x02, 0, 0x10, 0, 0)

static void sow_step(const uint8_t *bytes, size_t length)
{
    seed_next_part();
    put_bytes(&seed, bytes, length);
}

void sow_models(struct models models)
{
    put_byte(&seed, models.changer);
    put_byte(&seed, models.drive);
}

static void sow_key(void)
{
    STEP(ROLE_DRIVE, 0xb5, 0x20, 0, 0x10, EIGHT(0), 0, 0x10, 0, 56, 0x40, 0, 2, 3, 1, 0, EIGHT(0),
         0, 32);
    put_text(&seed, 32, "key");
    put_bytes(&seed, LITERAL("\0\0\0\4name"));
}

static void sow_writes(void)
{
    STEP(ROLE_DRIVE, 0x0a, 0, 0, 0x02, 0, 0, 'a', 'b');
    STEP(ROLE_DRIVE, 0x0a, 0, 0, 0, 9, 0, 'c');
    STEP(ROLE_DRIVE, 0x10, 0, 0, 0, 1, 0);
}

static void sow_registration(unsigned bits)
{
    STEP(bits, 0x5f, 0, EIGHT(0), EIGHT(0), EIGHT(7), 0, 0, 0, 0, 1, 0, 0, 0);
    STEP(bits, 0x5f, 1, 5, 0, 0, 0, 0, 0, 0, 0, EIGHT(7), EIGHT(0), EIGHT(0));
}

void sow_lasting_changes(void)
{
    sow_writes();
    sow_key();
    sow_writes();
    STEP(ROLE_DRIVE, 0x8d, 0, EIGHT(0), 0, 0, 0, 0, 0, 0, 0, 0, 0, 13, 0x08, 0, 1, 0, 8);
    put_text(&seed, 8, "VENDOR");
    for (unsigned role = 0; role < ROLES; role++) {
        sow_registration(role);
        STEP(role, 0xa4, 0x06, EIGHT(0), 0, 0, 'i', 'd');
    }
    /* Saves the informational exceptions page. */
    STEP(ROLE_CHANGER, 0x15, 0x11, 0, 0, 0, 0, 0, 0, 0, 0, 0x1c, 10, 0x08, 3, EIGHT(0));
}

void sow_questions(void)
{
    sow_key();
    REWIND(ROLE_DRIVE);
    for (unsigned i = 0; i < 5; i++) {
        STEP(ROLE_DRIVE, 0xa2, 0x20, 0, 0x21, 0, 0, 0, 0, 1, 0, 0, 0);
        READ(ROLE_DRIVE);
    }
    STEP(ROLE_DRIVE, 0x11, 0, 0xff, 0xff, 0xfe, 0);
    STEP(ROLE_DRIVE, 0x8c, 0, EIGHT(0), 0, 0, 0x10, 0, 0, 0);
    STEP(ROLE_CHANGER, 0xb8, 0x10, 0, 0, 0xff, 0xff, 1, 0, 0x10, 0, 0, 0);
    for (unsigned role = 0; role < ROLES; role++) {
        STEP(role, 0x5e, 3, 0, 0, 0, 0, 0, 0x10, 0, 0);
        STEP(role, 0x1a, 0, 0xff, 0, 0xff, 0);
    }
}

/* Turns what a unit says of itself into steps: selecting each mode page, reading each log page. */
static void sow_pages(const struct task *task)
{
    struct reader reply = {task->data, task_in_length(task)};
    bool is_mode = task->cdb[0] == 0x5a, is_log = task->cdb[0] == 0x4d;

    take_span(&reply, is_mode ? MODE_HEADER_LENGTH : 4);
    while (!is_mode && reader_left(&reply) > 0) {
        uint8_t page = (uint8_t)take_be(&reply, 1);
        if (is_log)
            STEP(FOCUS, 0x4d, 0, 0x40 | page, 0, 0, 0, 0, 0x10, 0, 0);
        else
            STEP(FOCUS, 0x12, 1, page, 0, 0xff, 0);
    }
    while (reader_left(&reply) > 0) {
        size_t start = reply.at;
        unsigned code = (unsigned)take_be(&reply, 1);
        take_span(&reply,
                  code & PAGE_HAS_SUBPAGE ? take_be(&reply, 3) & 0xffff : take_be(&reply, 1));
        STEP(FOCUS, 0x55, code & PAGE_SAVEABLE ? 0x11 : 0x10, EIGHT(0), 0, 0, 0, 0x10, 0, 0, 0, 0,
             code & ~PAGE_SAVEABLE);
        if (task->lu->personality->type != DEVICE_TAPE)
            seed.data[seed.length - 6] = 0; /* only a drive has a buffered mode */
        put_bytes(&seed, reply.data + start + 1, reply.at - start - 1);
    }
}

static void sow_from_answer(enum role focus, struct models models, const char *step, size_t length)
{
    sow_models(models);
    script_run(&(struct script){focus, .answered = sow_pages}, models,
               &(struct reader){(const uint8_t *)step, length});
    seed_end();
}

static void sow_every_command(const struct command_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        const struct command *command = set->rows[i];
        uint8_t cdb[CDB_MAX_LENGTH] = {command->usage[0], (uint8_t)command_action(command)};
        if (command->flags & OP_REPLY)
            store_be(cdb + command->length.at, command->length.width, UINT8_MAX);
        if (cdb[0] == LOAD_UNLOAD)
            cdb[4] = 1; /* load, since the commands after it need the cartridge */
        STEP(FOCUS);
        put_bytes(&seed, cdb, command->cdb_length);
        put_zeros(&seed, command->flags & (OP_PARAMETERS | OP_DATA_OUT) ? 8 : 0);
    }
}

static void sow_moves(const struct shape *shape)
{
    unsigned slot = shape->first[ELEMENT_SLOT], drive = shape->first[ELEMENT_DRIVE];

    STEP(FOCUS, 0xa5, 0, 0, 0, BE16(slot), BE16(drive), 0, 0, 0, 0);
    STEP(FOCUS, 0xb8, 0x10, 0, 0, 0xff, 0xff, 1, 0, 0x10, 0, 0, 0);
    STEP(ROLE_DRIVE, 0x1b, 0, 0, 0, 0, 0);
    STEP(FOCUS, 0xa6, 0, 0, 0, BE16(slot + 1), BE16(drive), BE16(slot), 0, 0);
    STEP(FOCUS, 0xa5, 0, 0, 0, BE16(drive), BE16(shape->first[ELEMENT_MAILSLOT]), 0, 0, 0, 0);
    STEP(FOCUS | STEP_SECOND_HOST, 0x16, 1, 1, 0, 0, 0, 0, 0, 0, 1, BE16(slot));
    STEP(FOCUS, 0xb6, 0, EIGHT(0), 0, 0);
    seed.data[seed.length - 7] = 5; /* search primary tags */
    put_text(&seed, 32, "TY*");
    put_zeros(&seed, 8);
    STEP(FOCUS, 0xb5, 0x10, 0, 0, 0, 9, 0, 0, 0x10, 0, 0, 0);
}

static void sow_model(enum role focus, struct models models)
{
    scratch_empty();
    struct site *site = stage_open(stage_config(models, ""), SITE_SERVING);
    require(site);
    sow_models(models);
    sow_every_command(&unit_in_role(site, focus)->lu->commands);
    seed_end();
    sow_models(models);
    if (focus == ROLE_CHANGER)
        sow_moves(&site->libraries[0]->config->plan.shape);
    else
        sow_writes();
    seed_end();
    stage_close(site);

    sow_from_answer(focus, models, LITERAL("\3\x5a\x08\x3f\xff\0\0\0\x10\0\0"));
    sow_from_answer(focus, models, LITERAL("\3\x4d\0\x40\0\0\0\0\x10\0\0"));
    sow_from_answer(focus, models, LITERAL("\3\x12\1\0\0\xff\0"));
}

/* Every service action of PERSISTENT RESERVE OUT, from a host that holds the reservation. */
static void sow_reservations(struct models models)
{
    for (unsigned action = 2; action <= 7; action++) {
        sow_models(models);
        sow_registration(FOCUS);
        sow_registration(FOCUS | STEP_SECOND_HOST);
        STEP(FOCUS, 0x5f, action, 5, 0, 0, 0, 0, 0, 0, 0, EIGHT(7), EIGHT(7), 0, 0, 0, action == 7,
             0, 0, 0, action == 7 ? 44 : 0);
        if (action == 7)
            put_bytes(&seed, LITERAL("\x45\0\0\x28iqn.2026-12.test:host1,i,0x000000000001\0"));
        STEP(FOCUS | STEP_NO_WAIT, 0x1e, 0, 0, 0, 1, 0);
        STEP(STEP_MANAGE | FOCUS, action);
        STEP(STEP_LEAVE | STEP_SECOND_HOST);
        STEP(FOCUS | STEP_RAW, 0x03, 0, 0, 0, 18, 0);
        seed_end();
    }
}

static void sow_motion(void)
{
    REWIND(ROLE_DRIVE);
    STEP(ROLE_DRIVE, 0x08, 1, 0, 0, 2, 0);
    STEP(ROLE_DRIVE, 0x13, 0, 0, 0, 9, 0);
    STEP(ROLE_DRIVE, 0x13, 0x08, 0, 0, 1, 0);
    STEP(ROLE_DRIVE, 0x11, 3, 0, 0, 0, 0);
    STEP(ROLE_DRIVE, 0x11, 1, 0xff, 0xff, 0xff, 0);
    STEP(ROLE_DRIVE, 0x92, 0x08, 0, 0, EIGHT(1), 0, 0, 0, 0);
    STEP(ROLE_DRIVE, 0x34, 6, EIGHT(0));
}

/* What takes several commands in a row. */
static void sow_drive_settings(struct models models)
{
    static const struct {
        const char *list;
        size_t length;
    } settings[] = {
        {LITERAL("\0\0\x10\x08\0\0\0\0\0\0\2\0")},                           /* fixed blocks */
        {LITERAL("\0\0\x10\0\x11\x0e\3\1\x3c\3\x06\0\0\0\xff\xff\0\0\0\0")}, /* two partitions */
        {LITERAL(
            "\0\0\x10\0\x4a\xf0\0\x1c\1\4\x40\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0")},
        {LITERAL(
            "\0\0\x10\0\x4a\xf0\0\x1c\2\4\xc0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0")},
    };

    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        sow_models(models);
        STEP(ROLE_DRIVE, 0x15, 0x10, 0, 0, 0, 0);
        put_bytes(&seed, settings[i].list, settings[i].length);
        STEP(ROLE_DRIVE, 0x04, 0, 1, 0, 0, 0);
        STEP(ROLE_DRIVE, 0x0a, 1, 0, 0, 3, 0, 0);
        STEP(ROLE_DRIVE, 0x0a, 0, 0, 0, 8, 0, 0);
        sow_writes();
        sow_motion();
        seed_end();
    }
    sow_models(models);
    for (unsigned page = 0; page <= 0x20; page += page % 0x10 == 2 ? 0x0e : 1)
        STEP(ROLE_DRIVE, 0xa2, 0x20, 0, page, 0, 0, 0, 0, 1, 0, 0, 0);
    seed_end();
}

/* Each one twice, with different arguments, and commands that meet its effect. */
static void sow_errands(struct models models)
{
    for (unsigned errand = 0; errand < errand_count(); errand++) {
        sow_models(models);
        STEP(STEP_ERRAND, errand, 1, 3);
        STEP(STEP_ERRAND, errand, 8, 1);
        sow_writes();
        REWIND(ROLE_DRIVE);
        READ(ROLE_DRIVE);
        STEP(FOCUS, 0x03, 0, 0, 0, 0xff, 0);
        seed_end();
    }
}

static void sow_stories(struct models models)
{
    sow_models(models);
    sow_lasting_changes();
    STEP(STEP_LEAVE | STEP_RAW);
    sow_questions();
    STEP(FOCUS, 0x1d, 0x04, 0, 0, 0, 0);
    STEP(FOCUS, 0x4c, 0x02, 0x40, 0, 0, 0, 0, 0, 0, 0);
    STEP(FOCUS, 0xa3, 0x0c, 0x81, 0x12, 0, 0, 0, 0, 1, 0, 0, 0);
    STEP(FOCUS, 0x3b, 0x05, EIGHT(0));
    put_bytes(&seed, LITERAL("TYSLCODE\1\1\1\0\0\0\0\x18R001\0\0\0\0"));
    STEP(STEP_MANAGE | FOCUS, 3);
    seed_end();
}

static void sow_drive_models(enum role focus)
{
    for (unsigned i = 0; i < drive_model_count(); i++)
        sow_model(focus, (struct models){.drive = i});
    sow_stories(usual_models());
    sow_reservations(usual_models());
    sow_drive_settings(usual_models());
    sow_errands(usual_models());
}

static void sow_drive(void)
{
    sow_drive_models(ROLE_DRIVE);
}

static void sow_adc(void)
{
    sow_drive_models(ROLE_ADC);
}

static void sow_changer(void)
{
    for (unsigned i = 0; i < changer_model_count(); i++) {
        struct models models = {i, usual_models().drive};
        sow_model(ROLE_CHANGER, models);
        sow_stories(models);
        sow_errands(models);
    }
    sow_reservations(usual_models());
}

static void run_drive(struct reader *input)
{
    script_run(&(struct script){ROLE_DRIVE}, take_models(input), input);
}

static void run_adc(struct reader *input)
{
    script_run(&(struct script){ROLE_ADC}, take_models(input), input);
}

static void run_changer(struct reader *input)
{
    script_run(&(struct script){ROLE_CHANGER}, take_models(input), input);
}

const struct harness drive_harness = {"drive", run_drive, sow_drive};
const struct harness adc_harness = {"adc", run_adc, sow_adc};
const struct harness changer_harness = {"changer", run_changer, sow_changer};
