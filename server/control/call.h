/* What the handlers of control commands share. */
#pragma once

#include "media/image/image.h"
#include "server/control/control.h"
#include "server/library.h"

/* One request, on its caller's thread. */
struct call {
    struct site *site;
    json_t *request;
    const struct control_caller *caller;
    struct error *error;
    json_t *result; /* the handler's to set; null after success means out of memory */

    char subject[BARCODE_MAX + 1]; /* of its progress; may be empty */
    const char *unit;              /* "bytes" unless the handler says otherwise */
    uint64_t last_progress;
};

/* Stores the request's members in `record`, and refuses those that the table lacks. */
MUST_CHECK int read_request(struct call *call, const struct setting *table, void *record);

/* Takes over `content`, and sends {kind: content}. Never call it while in the site. */
MUST_CHECK int send_event(struct call *call, const char *kind, json_t *content);
/* Fails with ECANCELED when the caller has gone or the server stops. */
MUST_CHECK int check_wanted(struct call *call);
/* The callback of a struct progress, whose context is the call. */
int send_progress(void *context, uint64_t done, uint64_t total);
struct progress progress_of(struct call *call, const char *barcode);

/* Building JSON. Null stands for a lack of memory, and spreads to whatever would contain it. */

struct member {
    const char *name;
    json_t *value;
};

/* OBJECT({"name", json_text(name)}, {"used", json_whole(used)}) takes over the values. */
#define MEMBERS(...) ((const struct member[]){__VA_ARGS__, {0}})
#define OBJECT(...) json_extend(json_object(), MEMBERS(__VA_ARGS__))
#define EXTEND(object, ...) json_extend(object, MEMBERS(__VA_ARGS__))
json_t *json_extend(json_t *object, const struct member *members);
/* Takes over the item. */
void json_add(json_t **array, json_t *item);

/* Made harmless. JSON's null for no text or an empty one. */
json_t *json_text(const char *text);
json_t *json_whole(uint64_t number);
/* JSON's null for the time 0. */
json_t *json_time(uint64_t time_ms);

json_t *describe_image(const struct image_report *report);
json_t *describe_cartridge(const struct cartridge_summary *summary);
/* With its library and place. */
json_t *describe_tape(struct site *site, const char *barcode);

/* The handlers. Each returns 0 or -errno. */
int control_status(struct call *call);
int control_events(struct call *call);
int control_panel(struct call *call);
int control_tape_list(struct call *call);
int control_tape_protect(struct call *call);
int control_tape_unprotect(struct call *call);
int control_tape_delete(struct call *call);
int control_tape_verify(struct call *call);
int control_tape_dump(struct call *call);
int control_tape_export(struct call *call);
int control_tape_create(struct call *call);
int control_tape_import(struct call *call);
int control_fault_add(struct call *call);
int control_fault_list(struct call *call);
int control_fault_clear(struct call *call);
int control_scenarios(struct call *call);
int control_trace(struct call *call);
int control_vault_push(struct call *call);
int control_vault_pull(struct call *call);
int control_vault_list(struct call *call);
