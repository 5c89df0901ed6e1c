/* Decodes trace events for people. */
#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "scsi/trace.h"

static void decode_command(const struct trace_event *event, struct trace_words *words)
{
    const struct command *command = event->command;

    if (event->management || command)
        text_copy(words->command, sizeof words->command,
                  command ? command->name : event->management);
    else
        text_format(words->command, sizeof words->command, "opcode %02Xh", event->cdb[0]);

    for (size_t i = 0; command && i < COUNT_OF(command->shown) && command->shown[i].name; i++) {
        const struct cdb_field *field = &command->shown[i];
        words->fields[words->field_count++] =
            (struct trace_field){field->name, cdb_field_value(field, event->cdb)};
    }
}

static void decode_outcome(const struct trace_event *event, char *text, size_t size)
{
    const struct sense_data *sense = &event->sense;
    unsigned pointer = sense->key_specific[1] << 8 | sense->key_specific[2];

    text_copy(text, size, status_name(event->status));
    if (event->status != STATUS_CHECK_CONDITION)
        return;
    text_append(text, size, " %s %s%s%s%s%s", format_sense(sense->code).text,
                sense_words(sense->code), sense->deferred ? ", deferred" : "",
                sense->flags & FLAG_FILEMARK ? ", FILEMARK" : "",
                sense->flags & FLAG_END_OF_MEDIUM ? ", EOM" : "",
                sense->flags & FLAG_INCORRECT_LENGTH ? ", ILI" : "");
    if (sense->has_information)
        text_append(text, size, ", info %" PRId64, sense->information);
    if (sense_key(sense->code) == KEY_ILLEGAL_REQUEST && sense->key_specific[0])
        text_append(text, size, ", at byte %u", pointer);
}

/* Manuals give these in hexadecimal. */
static bool is_code(const struct trace_field *field)
{
    return strstr(field->name, "page") != NULL;
}

void trace_decode(const struct trace_event *event, struct trace_words *words)
{
    char *line = words->line;
    size_t size = sizeof words->line;
    time_t seconds = (time_t)(event->time_ms / 1000);
    struct tm local = {0};

    *words = (struct trace_words){0};
    decode_command(event, words);
    decode_outcome(event, words->outcome, sizeof words->outcome);

    localtime_r(&seconds, &local);
    text_format(line, size, "%02d:%02d:%02d.%03u %s %s %s", local.tm_hour, local.tm_min,
                local.tm_sec, (unsigned)(event->time_ms % 1000), event->initiator, event->device,
                words->command);
    for (size_t i = 0; i < words->field_count; i++) {
        const struct trace_field *field = &words->fields[i];
        if (is_code(field))
            text_append(line, size, " %s=%02Xh", field->name, (unsigned)field->value);
        else
            text_append(line, size, " %s=%" PRId64, field->name, field->value);
    }
    if (!event->management)
        text_append(line, size, " -> %s (%.3f ms)", words->outcome,
                    (double)event->duration / MILLISECOND);
    text_make_printable(line);
}
