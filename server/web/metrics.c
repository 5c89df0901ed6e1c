#include "server/web/metrics.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server/control/control.h"

enum scope { OF_SERVER, OF_LIBRARY, OF_DRIVE, OF_HOST };

/* A name that ends in _total is a counter, and any other a gauge. */
static const struct metric {
    const char *name;
    enum scope scope;
    const char *member; /* of the status, with dots between levels; a list gives its length */
    const char *equals; /* makes it 1 when the member is this word, and otherwise 0 */
    const char *help;
} metrics[] = {
    /* clang-format off */
    {"sessions", OF_SERVER, "server.sessions", NULL, "Sessions that are logged in."},
    {"connections", OF_SERVER, "server.connections", NULL, "Open iSCSI connections."},
    {"connections_refused_total", OF_SERVER, "server.connections_refused", NULL,
     "Connections turned away at a limit."},
    {"logins_total", OF_SERVER, "server.logins", NULL, "Logins that succeeded."},
    {"logins_refused_total", OF_SERVER, "server.logins_refused", NULL, "Logins that were refused."},
    {"protocol_errors_total", OF_SERVER, "server.protocol_errors", NULL, "Malformed PDUs."},
    {"digest_errors_total", OF_SERVER, "server.digest_errors", NULL, "PDUs with a bad digest."},
    {"commands_total", OF_SERVER, "server.commands", NULL, "SCSI commands received."},
    {"received_bytes_total", OF_SERVER, "server.bytes_received", NULL, "Bytes from initiators."},
    {"sent_bytes_total", OF_SERVER, "server.bytes_sent", NULL, "Bytes to initiators."},
    {"cartridges", OF_SERVER, "cartridges", NULL, "Cartridges in the data directory."},
    {"shelved_cartridges", OF_SERVER, "shelved", NULL, "Cartridges outside any library."},
    {"vault_pending_pushes", OF_SERVER, "vault.pending", NULL, "Automatic pushes still to be made."},
    {"library_offline", OF_LIBRARY, "offline", NULL, "Whether the library is offline."},
    {"library_door_open", OF_LIBRARY, "door_open", NULL, "Whether its door is open."},
    {"library_jammed", OF_LIBRARY, "jammed", NULL, "Whether its picker is jammed."},
    {"library_slots", OF_LIBRARY, "shape.slot.count", NULL, "Storage slots."},
    {"library_full_slots", OF_LIBRARY, "shape.slot.full", NULL, "Slots that hold a cartridge."},
    {"library_moves_total", OF_LIBRARY, "moves", NULL, "Cartridges moved."},
    {"library_failed_moves_total", OF_LIBRARY, "failed_moves", NULL, "Moves that failed."},
    {"library_tapealerts", OF_LIBRARY, "tapealerts", NULL, "TapeAlert flags that stand."},
    {"drive_ready", OF_DRIVE, "state", "ready", "Whether a cartridge is loaded and ready."},
    {"drive_failed", OF_DRIVE, "failed", NULL, "Whether the drive has failed."},
    {"drive_needs_cleaning", OF_DRIVE, "needs_cleaning", NULL, "Whether it asks to be cleaned."},
    {"drive_tapealerts", OF_DRIVE, "tapealerts", NULL, "TapeAlert flags that stand."},
    {"drive_written_bytes_total", OF_DRIVE, "bytes_written", NULL, "Bytes that hosts have written."},
    {"drive_read_bytes_total", OF_DRIVE, "bytes_read", NULL, "Bytes that hosts have read."},
    {"drive_cartridge_used_bytes", OF_DRIVE, "cartridge.used", NULL, "Stored on its cartridge."},
    {"drive_cartridge_capacity_bytes", OF_DRIVE, "cartridge.capacity", NULL,
     "The capacity of its cartridge."},
    {"host_commands_total", OF_HOST, "commands", NULL, "SCSI commands of this session."},
    /* clang-format on */
};

struct label {
    const char *name;
    const json_t *value;
};

static const json_t *member_at(const json_t *object, const char *path)
{
    for (;;) {
        size_t length = strcspn(path, ".");
        object = json_object_getn(object, path, length);
        if (!path[length])
            return object;
        path += length + 1;
    }
}

/* The control interface has removed control characters, so these two are all that need it. */
static void put_escaped(FILE *out, const char *text)
{
    for (; text && *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', out);
        fputc(*text, out);
    }
}

static json_int_t value_of(const struct metric *metric, const json_t *member)
{
    if (json_is_string(member))
        return metric->equals && !strcmp(json_string_value(member), metric->equals);
    if (json_is_array(member))
        return (json_int_t)json_array_size(member);
    return json_is_boolean(member) ? json_is_true(member) : json_integer_value(member);
}

static void put_sample(FILE *out, const struct metric *metric, const json_t *object,
                       const struct label *labels, size_t count)
{
    const json_t *member = member_at(object, metric->member);
    if (!member)
        return;

    fprintf(out, "tapeyard_%s", metric->name);
    for (size_t i = 0; i < count; i++) {
        fprintf(out, "%c%s=\"", i ? ',' : '{', labels[i].name);
        put_escaped(out, json_string_value(labels[i].value));
        fputs(i + 1 < count ? "\"" : "\"}", out);
    }
    fprintf(out, " %" JSON_INTEGER_FORMAT "\n", value_of(metric, member));
}

static void put_library(FILE *out, const struct metric *metric, const json_t *library)
{
    struct label labels[] = {{"library", json_object_get(library, "name")}, {"drive"}};
    const json_t *drive;
    size_t index;

    if (metric->scope == OF_LIBRARY) {
        put_sample(out, metric, library, labels, 1);
        return;
    }
    json_array_foreach(json_object_get(library, "drives"), index, drive) {
        labels[1].value = json_object_get(drive, "name");
        put_sample(out, metric, drive, labels, COUNT_OF(labels));
    }
}

static void put_host(FILE *out, const struct metric *metric, const json_t *host)
{
    struct label labels[] = {{"initiator"}, {"isid"}, {"target"}};

    for (size_t i = 0; i < COUNT_OF(labels); i++)
        labels[i].value = json_object_get(host, labels[i].name);
    put_sample(out, metric, host, labels, COUNT_OF(labels));
}

static void put_metric(FILE *out, const struct metric *metric, const json_t *status)
{
    bool of_host = metric->scope == OF_HOST;
    const json_t *item;
    size_t index;

    fprintf(out, "# HELP tapeyard_%s %s\n", metric->name, metric->help);
    fprintf(out, "# TYPE tapeyard_%s %s\n", metric->name,
            strstr(metric->name, "_total") ? "counter" : "gauge");
    if (metric->scope == OF_SERVER) {
        put_sample(out, metric, status, NULL, 0);
        return;
    }
    json_array_foreach(json_object_get(status, of_host ? "hosts" : "libraries"), index, item)
        (of_host ? put_host : put_library)(out, metric, item);
}

char *metrics_text(struct site *site)
{
    static const char request[] = "{\"command\": \"status\", \"brief\": true}";
    json_t *answer = control_call_text(site, request, strlen(request), &(struct control_caller){0});
    const json_t *status = json_object_get(answer, "result");
    char *text = NULL;
    size_t length;

    FILE *out = status ? open_memstream(&text, &length) : NULL;
    if (out) {
        for (size_t i = 0; i < COUNT_OF(metrics); i++)
            put_metric(out, &metrics[i], status);
        bool failed = ferror(out);
        if (fclose(out) != 0 || failed) {
            free(text);
            text = NULL;
        }
    }
    json_decref(answer);
    return text;
}
