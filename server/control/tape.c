/* The commands for cartridges that exist. */
#include <errno.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "media/survey.h"
#include "server/control/call.h"

struct tape_request {
    char barcode[BARCODE_MAX + 1];
    char library[CONFIG_NAME_SIZE];
    bool shelf, force;
    enum image_format format;
    uint64_t partition;
};

#define IN(member) FIELD(struct tape_request, member)

static const struct setting barcode_alone[] = {
    {"barcode", setting_barcode, IN(barcode), SETTING_REQUIRED},
    {0},
};

json_t *describe_cartridge(const struct cartridge_summary *summary)
{
    const struct medium *medium = medium_find(summary->format);

    return OBJECT({"barcode", json_text(summary->barcode)},
                  {"medium", json_text(medium ? medium->name : NULL)},
                  {"kind", json_text(cartridge_kind_name(summary->kind))},
                  {"capacity", json_whole(summary->capacity)}, {"used", json_whole(summary->used)},
                  {"protected", json_boolean(summary->write_protected)},
                  {"evicted", json_boolean(summary->evicted)},
                  {"damaged", json_boolean(summary->damaged)});
}

static json_t *describe_in_full(const struct cartridge_summary *summary,
                                const struct whereabouts *where)
{
    return EXTEND(
        describe_cartridge(summary), {"library", json_text(where ? where->library : NULL)},
        {"place", json_text(where ? place_name(where->place).text : "shelf")},
        {"serial", json_text(summary->serial)},
        {"partitions", json_whole(summary->partition_count)},
        {"blocks", json_whole(summary->objects - summary->filemarks)},
        {"filemarks", json_whole(summary->filemarks)}, {"loads", json_whole(summary->loads)},
        {"created", json_time(summary->created_ms)}, {"written", json_time(summary->written_ms)});
}

json_t *describe_tape(struct site *site, const char *barcode)
{
    struct cartridge_summary summary;
    struct whereabouts where;

    if (!catalogue_find(site->catalogue, barcode, &summary))
        return OBJECT({"barcode", json_text(barcode)});
    return describe_in_full(&summary, yard_locate(site->yard, barcode, &where) ? &where : NULL);
}

int control_tape_list(struct call *call)
{
    static const struct setting members[] = {
        {"library", setting_lower_case, IN(library)},
        {"shelf", setting_flag, IN(shelf)},
        {"barcode", setting_barcode, IN(barcode)},
        {0},
    };
    struct tape_request request = {""};
    struct cartridge_summary summary;
    struct whereabouts where;
    char after[sizeof summary.barcode] = "";

    int result = read_request(call, members, &request);
    if (result < 0)
        return result;
    if (request.library[0] && !site_library(call->site, request.library, call->error))
        return -ENOENT;

    json_t *tapes = json_array();
    while (catalogue_next(call->site->catalogue, after, &summary)) {
        text_copy(after, sizeof after, summary.barcode);
        bool placed = yard_locate(call->site->yard, after, &where);
        bool is_there = placed ? !strcmp(where.library, request.library) : request.shelf;
        if ((is_there || !(request.library[0] || request.shelf)) &&
            (!request.barcode[0] || !strcmp(request.barcode, after)))
            json_add(&tapes, describe_in_full(&summary, placed ? &where : NULL));
    }
    call->result = OBJECT({"cartridges", tapes});
    return 0;
}

static int set_protected(struct call *call, bool write_protected)
{
    struct tape_request request = {""};

    int result = read_request(call, barcode_alone, &request);
    if (result == 0)
        result = catalogue_set_protected(call->site->catalogue, request.barcode, write_protected,
                                         call->error);
    if (result < 0)
        return result;
    log_info("%s is %s", request.barcode, write_protected ? "write-protected" : "writable");
    call->result = OBJECT({"cartridge", describe_tape(call->site, request.barcode)});
    return 0;
}

int control_tape_protect(struct call *call)
{
    return set_protected(call, true);
}

int control_tape_unprotect(struct call *call)
{
    return set_protected(call, false);
}

int control_tape_delete(struct call *call)
{
    static const struct setting members[] = {
        {"barcode", setting_barcode, IN(barcode), SETTING_REQUIRED},
        {"force", setting_flag, IN(force)},
        {0},
    };
    struct tape_request request = {""};

    int result = read_request(call, members, &request);
    if (result == 0)
        result = yard_delete(call->site->yard, request.barcode, request.force, call->error);
    if (result < 0)
        return result;
    log_info("%s is deleted", request.barcode);
    call->result = OBJECT({"barcode", json_text(request.barcode)});
    return 0;
}

static json_t *add_counts(json_t *object, const struct survey_counts *counts)
{
    return EXTEND(object, {"blocks", json_whole(counts->blocks)},
                  {"bytes", json_whole(counts->bytes)},
                  {"stored_bytes", json_whole(counts->stored_bytes)},
                  {"smallest_block", json_whole(counts->smallest_block)},
                  {"largest_block", json_whole(counts->largest_block)},
                  {"encrypted_blocks", json_whole(counts->encrypted)},
                  {"damaged_blocks", json_whole(counts->damaged)});
}

static int send_file(void *call, const struct survey_file *file)
{
    json_t *item =
        OBJECT({"partition", json_whole(file->partition)}, {"file", json_whole(file->number)},
               {"first_block", json_whole(file->first_object)},
               {"filemark", json_boolean(file->has_filemark)});
    return send_event(call, "item", add_counts(item, &file->counts));
}

static int send_damage(void *call, unsigned partition, uint64_t object)
{
    return send_event(call, "item",
                      OBJECT({"partition", json_whole(partition)}, {"block", json_whole(object)}));
}

static int run_survey(struct call *call, struct survey *survey)
{
    struct catalogue *catalogue = call->site->catalogue;
    struct tape_request request = {""};
    struct cartridge *cartridge = NULL;

    int result = read_request(call, barcode_alone, &request);
    if (result == 0)
        result = catalogue_acquire(catalogue, request.barcode, USE_READ, &cartridge, call->error);
    if (result < 0)
        return result;

    survey->progress = progress_of(call, request.barcode).report;
    survey->context = call;
    result = cartridge_survey(cartridge, survey, call->error);
    catalogue_release(catalogue, cartridge, NULL);
    if (result < 0)
        return result;

    json_t *summary =
        OBJECT({"cartridge", describe_tape(call->site, request.barcode)},
               {"intact", json_boolean(!survey->total.damaged && !survey->memory_damaged)},
               {"memory_damaged", json_boolean(survey->memory_damaged)},
               {"file_count", json_whole(survey->files)});
    call->result = add_counts(summary, &survey->total);
    return 0;
}

int control_tape_verify(struct call *call)
{
    return run_survey(call, &(struct survey){.verify = true, .damage = send_damage});
}

int control_tape_dump(struct call *call)
{
    return run_survey(call, &(struct survey){.file = send_file});
}

json_t *describe_image(const struct image_report *report)
{
    json_t *warnings = json_array();

    for (size_t i = 0; i < report->warning_count; i++)
        json_add(&warnings, json_text(report->warnings[i]));
    return OBJECT({"format", json_text(image_format_name(report->format))},
                  {"partitions", json_whole(report->partitions)},
                  {"blocks", json_whole(report->blocks)},
                  {"filemarks", json_whole(report->filemarks)},
                  {"bytes", json_whole(report->bytes)}, {"warnings", warnings});
}

int control_tape_export(struct call *call)
{
    static const char *const formats[] = {[IMAGE_SIMH] = "tap", [IMAGE_AWS] = "aws", NULL};
    static const struct setting members[] = {
        {"barcode", setting_barcode, IN(barcode), SETTING_REQUIRED},
        {"format", setting_word, IN(format), SETTING_REQUIRED, .words = formats},
        {"partition", setting_number, IN(partition), .most = PARTITIONS_MAX - 1},
        {0},
    };
    struct tape_request request = {.partition = UNSET};
    struct image_report report;

    int result = read_request(call, members, &request);
    if (result < 0)
        return result;
    if (call->caller->file_count != 1)
        return failure(call->error, EINVAL, "the request must come with one open file");

    bool has_partition = request.partition != UNSET;
    struct image_export export = {request.format, has_partition,
                                  has_partition ? (unsigned)request.partition : 0,
                                  progress_of(call, request.barcode)};
    result = image_export(call->site->catalogue, request.barcode, call->caller->files[0], &export,
                          &report, call->error);
    if (result == 0)
        call->result = OBJECT({"cartridge", describe_tape(call->site, request.barcode)},
                              {"image", describe_image(&report)});
    return result;
}
