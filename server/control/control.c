#include "server/control/control.h"

#include <errno.h>
#include <string.h>

#include "base/clock.h"
#include "server/control/call.h"
#include "server/suggest.h"

enum control_flag {
    NEEDS_SERVER = 1 << 0,
    IN_SITE = 1 << 1, /* the handler runs between site_enter and site_leave */
    CHANGES_CARTRIDGES = 1 << 2,
};

static const struct control_command {
    const char *name;
    int (*run)(struct call *call);
    unsigned flags;
} commands[] = {
    {"status", control_status, NEEDS_SERVER | IN_SITE},
    {"events", control_events, NEEDS_SERVER},
    {"panel", control_panel, NEEDS_SERVER | IN_SITE},
    {"tape-list", control_tape_list, IN_SITE},
    {"tape-create", control_tape_create, CHANGES_CARTRIDGES},
    {"tape-protect", control_tape_protect, CHANGES_CARTRIDGES},
    {"tape-unprotect", control_tape_unprotect, CHANGES_CARTRIDGES},
    {"tape-verify", control_tape_verify},
    {"tape-dump", control_tape_dump},
    {"tape-delete", control_tape_delete, IN_SITE | CHANGES_CARTRIDGES},
    {"tape-import", control_tape_import, CHANGES_CARTRIDGES},
    {"tape-export", control_tape_export},
    {"fault-add", control_fault_add, NEEDS_SERVER | IN_SITE},
    {"fault-list", control_fault_list, NEEDS_SERVER | IN_SITE},
    {"fault-clear", control_fault_clear, NEEDS_SERVER | IN_SITE},
    {"scenarios", control_scenarios},
    {"trace", control_trace, NEEDS_SERVER},
    {"vault-push", control_vault_push, CHANGES_CARTRIDGES},
    {"vault-pull", control_vault_pull, CHANGES_CARTRIDGES},
    {"vault-list", control_vault_list},
};

static const char *failure_name(int code)
{
    static const struct {
        int code;
        const char *name;
    } names[] = {
        {EINVAL, "invalid"},      {ENOENT, "not-found"},  {EEXIST, "exists"},
        {EBUSY, "busy"},          {EPERM, "refused"},     {EROFS, "refused"},
        {EACCES, "refused"},      {ENOSPC, "no-room"},    {EDQUOT, "no-room"},
        {EFBIG, "no-room"},       {EBADMSG, "damaged"},   {ESTALE, "diverged"},
        {ECANCELED, "cancelled"}, {ENOMEDIUM, "evicted"},
    };

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (names[i].code == -code)
            return names[i].name;
    return "failed";
}

json_t *control_failure(int code, const struct error *error)
{
    json_t *message = json_text(error->text[0] ? error->text : strerror(-code));
    return OBJECT({"error", OBJECT({"code", json_text(failure_name(code))}, {"message", message})});
}

static int run_command(const struct control_command *command, struct call *call)
{
    struct site *site = call->site;

    if (command->flags & NEEDS_SERVER && site->mode != SITE_SERVING)
        return failure(call->error, ENOTCONN, "no server is running");
    if (command->flags & IN_SITE)
        site_enter(site);
    int result = command->run(call);
    if (command->flags & IN_SITE)
        site_leave(site);
    if (command->flags & CHANGES_CARTRIDGES)
        site->cartridge_changes++;
    return result == 0 && !call->result ? failure(call->error, ENOMEM, "out of memory") : result;
}

static int dispatch(struct call *call)
{
    const char *name = json_string_value(json_object_get(call->request, "command"));
    struct suggestion suggestion = {.typed = name};

    if (!name)
        return failure(call->error, EINVAL,
                       "a request is an object such as {\"command\": \"status\"}");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (!strcmp(commands[i].name, name))
            return run_command(&commands[i], call);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        suggestion_consider(&suggestion, commands[i].name);
    error_format(call->error, EINVAL, false, "there is no command '%.64s'", name);
    return suggestion_explain(&suggestion, call->error);
}

json_t *control_call(struct site *site, json_t *request, const struct control_caller *caller)
{
    struct error error = {""};
    struct call call = {site,   request,         caller,
                        &error, .unit = "bytes", .last_progress = clock_now()};

    int result = dispatch(&call);
    if (result == 0)
        return OBJECT({"result", call.result});
    json_decref(call.result);
    return control_failure(result, &error);
}

json_t *control_call_text(struct site *site, const char *text, size_t length,
                          const struct control_caller *caller)
{
    struct error error;
    json_error_t flaw;

    if (length > CONTROL_REQUEST_MAX)
        return control_failure(failure(&error, EINVAL, "the request is too long"), &error);
    json_t *request = json_loadb(text, length, JSON_REJECT_DUPLICATES, &flaw);
    if (!request)
        return control_failure(failure(&error, EINVAL, "the request is not JSON: %s", flaw.text),
                               &error);

    json_t *response = control_call(site, request, caller);
    json_decref(request);
    return response;
}
