/* The commands for the vault. */
#include <errno.h>

#include "server/control/call.h"

struct transfer {
    char barcode[BARCODE_MAX + 1];
    bool force, evict;
};

typedef int transfer_function(struct vault *vault, const struct vault_request *request,
                              struct vault_outcome *outcome, struct error *error);

static int begin_with_vault(struct call *call, const struct setting *members, void *record)
{
    int result = read_request(call, members, record);

    if (result == 0 && !call->site->vault)
        return failure(call->error, ENOENT,
                       "there is no vault; add a [vault] section with its endpoint and bucket to "
                       "the configuration");
    return result;
}

static int run_transfer(struct call *call, const struct setting *members, transfer_function *run)
{
    struct transfer transfer = {""};
    struct vault_outcome outcome;

    int result = begin_with_vault(call, members, &transfer);
    if (result < 0)
        return result;

    struct vault_request request = {transfer.barcode, transfer.force, transfer.evict,
                                    progress_of(call, transfer.barcode)};
    result = run(call->site->vault, &request, &outcome, call->error);
    if (result < 0)
        return result;
    call->result =
        OBJECT({"cartridge", describe_tape(call->site, transfer.barcode)},
               {"changed", json_boolean(outcome.changed)}, {"new", json_boolean(outcome.is_new)},
               {"segments", json_whole(outcome.segments)}, {"bytes", json_whole(outcome.bytes)},
               {"segments_moved", json_whole(outcome.segments_moved)},
               {"bytes_moved", json_whole(outcome.bytes_moved)});
    return 0;
}

/* A pull takes all but the first. */
static const struct setting push_members[] = {
    {"evict", setting_flag, FIELD(struct transfer, evict)},
    {"barcode", setting_barcode, FIELD(struct transfer, barcode), SETTING_REQUIRED},
    {"force", setting_flag, FIELD(struct transfer, force)},
    {0},
};

int control_vault_push(struct call *call)
{
    return run_transfer(call, push_members, vault_push);
}

int control_vault_pull(struct call *call)
{
    return run_transfer(call, push_members + 1, vault_pull);
}

static int add_entry(void *list, const struct vault_entry *entry)
{
    const struct medium *medium = medium_find(entry->format);

    json_add(list,
             OBJECT({"barcode", json_text(entry->barcode)},
                    {"state", json_text(vault_state_name(entry->state))},
                    {"medium", json_text(medium ? medium->name : NULL)},
                    {"kind", json_text(cartridge_kind_name(entry->kind))},
                    {"capacity", json_whole(entry->capacity)}, {"used", json_whole(entry->used)},
                    {"written", json_time(entry->written_ms)},
                    {"pushed", json_time(entry->pushed_ms)},
                    {"pushed_by", json_text(entry->pushed_by)}));
    return 0;
}

int control_vault_list(struct call *call)
{
    static const struct setting no_members[] = {{0}};
    struct progress progress = progress_of(call, "");

    int result = begin_with_vault(call, no_members, NULL);
    if (result < 0)
        return result;

    json_t *entries = json_array();
    call->unit = "cartridges";
    result = vault_list(call->site->vault, add_entry, &entries, &progress, call->error);
    call->result = OBJECT({"cartridges", entries});
    return result;
}
