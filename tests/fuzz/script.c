#include "tests/fuzz/script.h"

#include <semaphore.h>

#include "media/survey.h"
#include "scsi/session.h"
#include "scsi/trace.h"

enum {
    HOSTS = 2,
    TRANSFER_MOST = 256 << 10,
    ATTENTIONS_MOST = 16,
    FIXED_SENSE_LENGTH = 14,
    DESCRIPTOR_SENSE = 0x72,
    INTERNAL_FAILURE = 0x044400,
};

/* One host at one unit. Units of one target share the session of the first. */
struct path {
    struct unit *unit;
    struct session *session;
    bool owns_session, is_busy;
    struct task task;
    sem_t ended;
};

static struct {
    const struct script *script;
    struct models models;
    struct site *site;
    struct path paths[HOSTS][ROLES];
    bool has_scenario;
    struct management management;
    sem_t managed;
} play;

#define FAULT(device, rest) \
    "{\"command\":\"fault-add\",\"library\":\"main\",\"device\":\"" device "\"," rest "}"
#define SCENARIO(device, rest) FAULT(device, "\"scenario\":" rest)
#define CREATE(barcode, kind) \
    "{\"command\":\"tape-create\",\"library\":\"main\",\"barcodes\":[\"" barcode "\"]," kind "}"

static const char *const requests[] = {
    "{\"command\":\"status\"}",
    "{\"command\":\"fault-clear\"}",
    "{\"command\":\"tape-protect\",\"barcode\":\"TY0002L8\"}",
    "{\"command\":\"tape-delete\",\"barcode\":\"TY0002L8\"}",
    CREATE("WORM01LY", "\"worm\":true,\"capacity\":\"1M\""),
    CREATE("CLN001L1", "\"cleaning\":true"),
    FAULT("drive1", "\"on\":\"write\",\"sense\":\"3/0C/00\",\"deferred\":true"),
    FAULT("drive1", "\"on\":\"read\",\"corrupt\":true"),
    FAULT("changer", "\"barcode\":\"TY0001L8\",\"tapealert\":3"),
    SCENARIO("drive1", "\"bad-spot\",\"block\":1"),
    SCENARIO("drive1", "\"early-end\",\"bytes\":2000"),
    SCENARIO("drive1", "\"needs-cleaning\""),
    SCENARIO("drive1", "\"stuck-cartridge\""),
    SCENARIO("drive1", "\"drive-failure\""),
    SCENARIO("drive1", "\"power-loss\""),
    SCENARIO("changer", "\"picker-jam\""),
    SCENARIO("changer", "\"unreadable-barcode\""),
};

static const char *const panel_words[] = {
    "slot1", "drive1", "slot2",    "slot3", "mailslot1", "picker", "TY0001L8", "TY0002L8",
    "left",  "right",  "CLN001L1", "ok",    "warning",   "over",   "WORM01LY", "slot99",
};

struct unit *unit_in_role(struct site *site, enum role role)
{
    struct library *library = site->libraries[0];

    if (role == ROLE_CHANGER)
        return &library->changer_unit;
    return role == ROLE_ADC ? &library->bays[0].adc_unit : &library->bays[0].drive_unit;
}

static void wait_for(sem_t *semaphore)
{
    while (sem_wait(semaphore) < 0)
        continue;
}

static void task_ended(struct task *task)
{
    sem_post(&CONTAINER_OF(task, struct path, task)->ended);
}

static void check_sense_bytes(const struct task *task)
{
    const uint8_t *sense = task->sense_bytes;

    require(task->sense_length >= FIXED_SENSE_LENGTH || sense[0] >= DESCRIPTOR_SENSE);
    require((sense[0] & 0x7c) == 0x70 && task->sense_length == 8U + sense[7]);
    require((unsigned)task->sense.code != INTERNAL_FAILURE || play.has_scenario ||
            play.script->has_crafted_files);
}

static void check_answer(const struct task *task)
{
    static uint8_t received[TRANSFER_MOST];
    const struct command *command = task->command;
    size_t length = task_in_length(task);

    if (task->status == STATUS_CHECK_CONDITION)
        check_sense_bytes(task);
    else
        require(task->status == STATUS_GOOD || task->status == STATUS_BUSY ||
                task->status == STATUS_RESERVATION_CONFLICT || task->status == STATUS_TASK_ABORTED);
    if (length == 0 || task->status == STATUS_TASK_ABORTED)
        return;
    if (command && command->flags & OP_REPLY && command->length.width)
        require((int64_t)length <= cdb_field_value(&command->length, task->cdb));
    memcpy(received, task->data, length);
    if (task->status == STATUS_GOOD && play.script->answered)
        play.script->answered(task);
}

/* Returns whether the command met a unit attention. */
static bool finish(struct path *path)
{
    if (!path->is_busy)
        return false;
    wait_for(&path->ended);
    check_answer(&path->task);
    bool is_attention = path->task.status == STATUS_CHECK_CONDITION &&
                        (path->task.sense_bytes[2] & 0x0f) == KEY_UNIT_ATTENTION;
    task_recycle(&path->task);
    path->is_busy = false;
    return is_attention;
}

/* The data is repeated for as long as the command takes more. */
static void begin(struct path *path, struct task_request request, const uint8_t *data,
                  size_t length)
{
    struct task *task = &path->task;

    request.session = path->session;
    request.lun = (uint64_t)path->unit->lun << 48;
    request.tag = path->unit->lun;
    request.done = task_ended;
    task->request = request;
    task_prepare(task);
    require(task->out_length <= request.expected_out);
    if (task->out_length > 0)
        memcpy(task->data, data, MIN(length, task->out_length));
    for (size_t filled = length; filled < task->out_length; filled *= 2)
        memcpy(task->data + filled, task->data, MIN(filled, task->out_length - filled));
    path->is_busy = true;
    if (task_submit(task))
        task_ended(task);
}

static void settle(struct path *path)
{
    unsigned tries = 0;
    do {
        require(++tries < ATTENTIONS_MOST);
        begin(path, (struct task_request){0}, NULL, 0);
    } while (finish(path));
}

static void ignore_disconnect(void *transport)
{
    (void)transport;
}

static void log_in(unsigned host)
{
    struct session_settings settings = {{.isid = 1}, ignore_disconnect};
    struct path *paths = play.paths[host];

    text_format(settings.initiator.name, ISCSI_NAME_SIZE, "iqn.2026-12.test:host%u", host);
    for (enum role role = 0; role < ROLES; role++) {
        struct path *path = &paths[role];
        *path = (struct path){unit_in_role(play.site, role)};
        sem_init(&path->ended, 0, 0);
        for (const struct path *earlier = paths; earlier < path; earlier++)
            if (earlier->unit->target == path->unit->target)
                path->session = earlier->session;
        path->owns_session = !path->session;
        if (path->owns_session)
            path->session = session_open(path->unit->target, &settings);
        require(path->session);
    }
}

static void log_out(unsigned host)
{
    struct path *paths = play.paths[host];

    for (enum role role = 0; role < ROLES; role++)
        if (paths[role].owns_session)
            session_close(paths[role].session);
    for (enum role role = 0; role < ROLES; role++) {
        finish(&paths[role]);
        task_destroy(&paths[role].task);
    }
}

static bool start_server(void)
{
    play.site = stage_open(stage_config(play.models, "initiator_id = 1 iqn.2026-12.test:host1\n"),
                           SITE_SERVING);
    require(play.site || play.script->has_crafted_files);
    for (unsigned host = 0; play.site && host < HOSTS; host++)
        log_in(host);
    return play.site != NULL;
}

static void stop_server(void)
{
    for (unsigned host = 0; host < HOSTS; host++)
        log_out(host);
    stage_close(play.site);
}

/* Makes of any bytes a command that the unit has, with no reserved bit set. */
static const struct command *take_valid_cdb(const struct command_set *set, struct reader *step,
                                            uint8_t *cdb)
{
    take_bytes(step, cdb, 2);
    const struct command *command = command_find(set, cdb[0], cdb[1] & SERVICE_ACTION_MASK);
    if (!command)
        command = set->rows[cdb[0] % set->count];

    size_t present = MIN(command->cdb_length - 2U, reader_left(step));
    take_bytes(step, cdb + 2, present);
    cdb[0] = command->usage[0];
    for (unsigned i = 1; i < command->cdb_length; i++)
        cdb[i] &= command->usage[i] | command->ignored[i];
    if (command->flags & OP_SERVICE_ACTION)
        cdb[1] = (uint8_t)((cdb[1] & ~SERVICE_ACTION_MASK) | command_action(command));
    return command;
}

static void step_command(struct path *path, unsigned bits, struct reader *step)
{
    struct task_request request = {0};
    const struct command *command = NULL;
    size_t length;

    finish(path);
    if (bits & STEP_RAW)
        take_bytes(step, request.cdb, MIN(sizeof request.cdb, reader_left(step)));
    else
        command = take_valid_cdb(&path->unit->lu->commands, step, request.cdb);
    const uint8_t *data = take_rest(step, &length);

    if (!command) {
        *(bits & STEP_NO_WAIT ? &request.expected_in : &request.expected_out) = length;
    } else if (command->flags & OP_PARAMETERS) {
        store_be(request.cdb + command->length.at, command->length.width, length);
        request.expected_out = length;
    } else if (command->flags & OP_DATA_OUT) {
        request.expected_out = length ? TRANSFER_MOST : 0;
    } else {
        request.expected_in = TRANSFER_MOST;
    }
    begin(path, request, data, length);
    if (!(bits & STEP_NO_WAIT) && finish(path) && command) {
        settle(path);
        begin(path, request, data, length);
        finish(path);
    }
}

static void management_ended(struct management *management)
{
    (void)management;
    sem_post(&play.managed);
}

static void step_manage(const struct path *path, struct reader *step)
{
    play.management =
        (struct management){take_be(step, 1) % (MANAGE_COLD_RESET + 1),
                            (uint64_t)path->unit->lun << 48, path->unit->lun, management_ended};
    session_manage(path->session, &play.management);
    wait_for(&play.managed);
}

size_t errand_count(void)
{
    size_t actions = 0;
    while (changer_panel_action_at(actions))
        actions++;
    return COUNT_OF(requests) + actions;
}

static void step_errand(struct reader *step)
{
    size_t number = take_be(step, 1) % errand_count();

    if (number < COUNT_OF(requests)) {
        play.has_scenario |= strstr(requests[number], "scenario") != NULL;
        stage_request(play.site, requests[number], strlen(requests[number]),
                      &(struct control_caller){0});
        return;
    }

    const struct panel_action *action = changer_panel_action_at(number - COUNT_OF(requests));
    size_t count = (action->arguments[0] != '\0') + (strchr(action->arguments, ' ') != NULL);
    const char *words[2];
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = panel_words[take_be(step, 1) % COUNT_OF(panel_words)];
    (void)succeeds(
        changer_panel(play.site->libraries[0]->changer, action->name, words, count, &fuzz_error));
}

static void run_step(struct reader *step)
{
    unsigned bits = (unsigned)take_be(step, 1), host = !!(bits & STEP_SECOND_HOST);
    unsigned role = (bits & STEP_ROLE) < ROLES ? bits & STEP_ROLE : play.script->focus;
    struct path *path = &play.paths[host][role];

    if ((bits & STEP_KIND) == STEP_MANAGE) {
        step_manage(path, step);
    } else if ((bits & STEP_KIND) == STEP_ERRAND) {
        step_errand(step);
    } else if ((bits & STEP_KIND) != STEP_LEAVE) {
        step_command(path, bits, step);
    } else if (bits & STEP_RAW) {
        stop_server();
        require(start_server());
    } else {
        log_out(host);
        log_in(host);
    }
}

/* Whatever hosts did, all that is on tape can be read. */
static void check_cartridges(void)
{
    struct catalogue *catalogue;
    struct cartridge_summary summary = {""};

    require(catalogue_open(scratch_directory(), &catalogue, &fuzz_error) == 0);
    for (char last[BARCODE_MAX + 1] = ""; catalogue_next(catalogue, last, &summary);) {
        struct survey survey = {.verify = true};
        struct cartridge *cartridge;
        text_copy(last, sizeof last, summary.barcode);
        require(!summary.damaged);
        if (summary.objects == 0)
            continue;
        require(catalogue_acquire(catalogue, last, USE_READ, &cartridge, &fuzz_error) == 0);
        require(cartridge_survey(cartridge, &survey, &fuzz_error) == 0);
        require(survey.total.damaged == 0 && !survey.memory_damaged);
        require(catalogue_release(catalogue, cartridge, &fuzz_error) == 0);
    }
    catalogue_close(catalogue);
}

/* For one input in eight, since putting every command into words takes long. */
static struct trace_reader *open_trace(const struct reader *steps)
{
    return steps->length % 8 == 0 ? trace_open(&(struct trace_filter){0}) : NULL;
}

static void close_trace(struct trace_reader *trace)
{
    struct trace_event event;
    struct trace_words words;
    uint64_t dropped = 0;

    if (!trace)
        return;
    while (trace_next(trace, &event, &dropped)) {
        trace_decode(&event, &words);
        require(words.line[0]);
    }
    trace_close(trace);
}

struct models take_models(struct reader *input)
{
    struct reader part;
    struct models models;

    take_part(input, &part);
    models.changer = (unsigned)take_be(&part, 1);
    models.drive = (unsigned)take_be(&part, 1);
    return models;
}

void script_run(const struct script *script, struct models models, struct reader *steps)
{
    play.script = script;
    play.models = models;
    play.has_scenario = false;
    sem_init(&play.managed, 0, 0);
    if (!script->has_crafted_files)
        scratch_empty();
    if (!start_server())
        return;
    if (!script->has_crafted_files && script->focus != ROLE_CHANGER)
        stage_load_drive(play.site);

    struct trace_reader *trace = open_trace(steps);
    for (struct reader step; take_part(steps, &step);)
        run_step(&step);
    close_trace(trace);
    stop_server();
    if (!script->has_crafted_files)
        check_cartridges();
}
