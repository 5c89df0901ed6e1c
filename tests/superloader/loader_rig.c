#include "tests/superloader/loader_rig.h"

#include "base/clock.h"
#include "base/text.h"
#include "base/thread.h"
#include "scsi/fault.h"

const char *loader_model(int model)
{
    return model == LTO ? "superloader-lto" : "superloader-dlt";
}

struct library *loader_plan(int model)
{
    return library_plan("main", loader_model(model));
}

struct library *loader_open(int model)
{
    return library_open(loader_model(model));
}

void loader_set_jam(struct library *library, bool jammed)
{
    expect_success(
        changer_set_scenario(library->changer, CHANGER_PICKER_JAM, NULL, jammed, &test_error));
}

void loader_set_drive_trouble(struct library *library, enum drive_scenario scenario)
{
    drive_set_scenario(library->drives[0], scenario, &(struct scenario_settings){0});
}

void loader_inject(struct library *library, const char *command, unsigned code)
{
    struct fault fault = {.action = FAULT_SENSE, .sense = (enum sense)code, .count = 1};

    text_copy(fault.command, sizeof fault.command, command);
    expect_success(fault_add(changer_lu(library->changer), &fault, &test_error));
}

unsigned await_change(struct host *host, unsigned code)
{
    for (;; thread_sleep(2 * MILLISECOND)) {
        const struct answer *answer = send_command(host, TEST_UNIT_READY);
        unsigned now = answer->status ? answer_code(answer) : 0;
        if (now != code)
            return now;
    }
}
