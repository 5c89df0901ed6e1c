/* [library NAME] */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "base/text.h"
#include "server/config/loader.h"
#include "server/suggest.h"

enum {
    LAST_ADDRESS = ELEMENT_ADDRESSES - 1,
    LONGEST_EJECT_WAIT = 300,
    SLOWEST_TIMING = 1000,
    LAST_SLOT = ELEMENT_ADDRESSES, /* what `auto_clean = yes` is, until the slots are known */
};

#define DEFAULT_MODEL "generic"
#define DEFAULT_PREFIX "TY"
#define TARGET_STEM "iqn.2026-12.local.tapeyard:"

static int parse_model(const struct setting_input *input, struct error *error)
{
    struct suggestion suggestion = {.typed = input->text};
    const struct changer_traits *traits;

    for (size_t i = 0; (traits = changer_model_at(i)); i++) {
        if (!strcasecmp(traits->name, input->text) &&
            changer_plan_defaults(input->field, traits->name))
            return 0;
        suggestion_consider(&suggestion, traits->name);
    }
    error_format(error, EINVAL, false, "there is no library model '%.40s'", input->text);
    return suggestion_explain(&suggestion, error);
}

static int parse_drive_model(const struct setting_input *input, struct error *error)
{
    struct suggestion suggestion = {.typed = input->text};
    const struct drive_model **model = input->field;

    *model = drive_model_find(input->text);
    if (*model)
        return 0;
    for (const struct drive_model *row = drive_models; row->name; row++)
        suggestion_consider(&suggestion, row->name);
    error_format(error, EINVAL, false, "there is no drive model '%.40s'", input->text);
    return suggestion_explain(&suggestion, error);
}

static int parse_target(const struct setting_input *input, struct error *error)
{
    int result = setting_lower_case(input, error);
    return result < 0 ? result : name_check(input->field, error);
}

static int parse_eject_wait(const struct setting_input *input, struct error *error)
{
    int result = setting_seconds(input, error);
    *(uint64_t *)input->field *= SECOND;
    return result;
}

static int parse_auto_clean(const struct setting_input *input, struct error *error)
{
    bool wanted = false;
    struct setting_input flag = *input;

    flag.field = &wanted;
    if (setting_number(input, NULL) == 0)
        return 0;
    if (setting_flag(&flag, NULL) < 0)
        return failure(error, EINVAL, "give yes, no, or the number of the cleaning slot");
    *(unsigned *)input->field = wanted ? LAST_SLOT : 0;
    return 0;
}

static int parse_drive_serial(const struct setting_input *input, struct error *error)
{
    static const char characters[] = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-_"
                                     "abcdefghijklmnopqrstuvwxyz";
    size_t length = strspn(input->text, characters);

    if (length != DRIVE_SERIAL_LENGTH || input->text[length])
        return failure(error, EINVAL, "each serial number has %d letters and digits",
                       DRIVE_SERIAL_LENGTH);
    struct drive_serial *serial = list_add(input->field, sizeof *serial);
    if (!serial)
        return failure(error, ENOMEM, "out of memory");
    text_copy(serial->text, sizeof serial->text, input->text);
    return 0;
}

/* "7 iqn.1991-05.com.microsoft:backup1" */
static int parse_initiator_id(const struct setting_input *input, struct error *error)
{
    struct list *ids = input->field;
    size_t length = strcspn(input->text, " \t");
    const char *name = input->text + length + strspn(input->text + length, " \t");
    char digits[16];
    uint64_t number;

    text_format(digits, sizeof digits, "%.*s", (int)length, input->text);
    if (!parse_number(digits, 10, UINT8_MAX, &number) || !*name)
        return failure(error, EINVAL, "each item is a number up to %d, then an initiator's name",
                       UINT8_MAX);
    int result = name_check(name, error);
    if (result < 0)
        return result;

    for (size_t i = 0; i < ids->count; i++) {
        const struct initiator_id *old = (struct initiator_id *)ids->items + i;
        if (old->number == number || !strcasecmp(old->name, name))
            return failure(error, EINVAL, "%s has the number %u already", old->name, old->number);
    }
    struct initiator_id *id = list_add(ids, sizeof *id);
    if (!id)
        return failure(error, ENOMEM, "out of memory");
    id->number = (unsigned)number;
    text_copy(id->name, sizeof id->name, name);
    return 0;
}

static const char *const layouts[] = {[LAYOUT_LUNS] = "luns", [LAYOUT_TARGETS] = "targets", NULL};
static const char *const timings[] = {[TIMING_INSTANT] = "instant", [TIMING_REAL] = "real", NULL};
static const char *const codecs[] = {
    [CODEC_NONE] = "none", [CODEC_LZ4] = "lz4", [CODEC_ZSTD] = "zstd", NULL};

#define IN(member) FIELD(struct library_config, member)
#define LONG_LIST (SETTING_LIST | SETTING_NUMBERED)

static const struct setting library_keys[] = {
    {"model", parse_model, IN(plan)},
    {"target", parse_target, IN(target), SETTING_FREE_TEXT},
    {"slots", setting_number, IN(plan.shape.count[ELEMENT_SLOT]), .most = LAST_ADDRESS},
    {"mailslots", setting_number, IN(plan.shape.count[ELEMENT_MAILSLOT]), .most = LAST_ADDRESS},
    {"drives", setting_number, IN(plan.shape.count[ELEMENT_DRIVE]), .most = DRIVES_MAX},
    {"drive_model", parse_drive_model, offsetof(struct library_config, drive_model)},
    {"layout", setting_word, IN(layout), .words = layouts},
    {"adc", setting_flag, IN(adc)},
    {"tapes", setting_number, IN(plan.tapes), .most = LAST_ADDRESS},
    {"barcode_prefix", setting_barcode, IN(barcode_prefix), SETTING_FREE_TEXT},
    {"tape_capacity", setting_size, IN(tape_capacity), .least = CAPACITY_LEAST,
     .most = CAPACITY_MOST},
    {"compression", setting_word, IN(codec), .words = codecs},
    {"timing", setting_word, IN(timing), .words = timings},
    {"timing_scale", setting_fraction, IN(time_scale), .most = SLOWEST_TIMING},
    {"allow", setting_allow, IN(access.allow), LONG_LIST},
    {"chap_user", setting_chap_user, IN(access.users), SETTING_FREE_TEXT | SETTING_NUMBERED},
    {"chap_secret", setting_chap_secret, IN(access.users), SETTING_SECRET | SETTING_NUMBERED},
    {"mutual_user", setting_text, IN(access.mutual.user), SETTING_FREE_TEXT},
    {"mutual_secret", setting_text, IN(access.mutual.secret), SETTING_SECRET},
    {"initiator_id", parse_initiator_id, IN(initiator_ids), LONG_LIST},
    {"serial", setting_ascii, IN(plan.identity.serial), SETTING_FREE_TEXT},
    {"vendor", setting_ascii, IN(plan.identity.vendor), SETTING_FREE_TEXT},
    {"product", setting_ascii, IN(plan.identity.product), SETTING_FREE_TEXT},
    {"revision", setting_ascii, IN(plan.identity.revision), SETTING_FREE_TEXT},
    {"drive_serial", parse_drive_serial, IN(drive_serials), LONG_LIST},
    {"drive_vendor", setting_ascii, IN(drive_identity.vendor), SETTING_FREE_TEXT},
    {"drive_product", setting_ascii, IN(drive_identity.product), SETTING_FREE_TEXT},
    {"drive_revision", setting_ascii, IN(drive_identity.revision), SETTING_FREE_TEXT},
    {"first_slot", setting_number, IN(plan.shape.first[ELEMENT_SLOT]), .most = LAST_ADDRESS},
    {"first_mailslot", setting_number, IN(plan.shape.first[ELEMENT_MAILSLOT]),
     .most = LAST_ADDRESS},
    {"first_drive", setting_number, IN(plan.shape.first[ELEMENT_DRIVE]), .most = LAST_ADDRESS},
    {"first_picker", setting_number, IN(plan.shape.first[ELEMENT_PICKER]), .most = LAST_ADDRESS},
    {"partition", setting_number, IN(plan.partition), .most = UINT8_MAX},
    {"eject_wait", parse_eject_wait, IN(plan.eject_wait), .most = LONGEST_EJECT_WAIT},
    {"auto_clean", parse_auto_clean, IN(plan.cleaning_slot), .most = LAST_ADDRESS},
    {0},
};

static bool is_given(const struct loader *loader, const char *key)
{
    return ini_find(loader->section, key) != NULL;
}

/* The model supplies the defaults, so it comes first wherever it stands. */
static int load_keys(struct loader *loader, struct library_config *library)
{
    const struct ini_entry *model = ini_find(loader->section, "model");
    int result = 0;

    if (model)
        result = load_entry(loader, model, library_keys, library);
    else if (!changer_plan_defaults(&library->plan, DEFAULT_MODEL))
        result = refuse_key(loader, NULL, "this section needs the key 'model'");
    for (size_t i = 0; i < loader->section->count && result == 0; i++)
        if (&loader->section->entries[i] != model)
            result = load_entry(loader, &loader->section->entries[i], library_keys, library);
    return result;
}

static void fill_defaults(struct loader *loader, struct library_config *library)
{
    struct changer_plan *plan = &library->plan;
    unsigned slots = plan->shape.count[ELEMENT_SLOT];

    if (!library->target[0]) {
        text_format(library->target, sizeof library->target, TARGET_STEM "%s", library->name);
        /* An iSCSI name has no underscore, and a library's name has no dot. */
        for (char *at = library->target; (at = strchr(at, '_'));)
            *at = '.';
    }
    if (plan->cleaning_slot == LAST_SLOT)
        plan->cleaning_slot = slots;
    if (!is_given(loader, "tapes"))
        plan->tapes = MIN(plan->tapes, slots - (slots && plan->cleaning_slot));
    if (library->timing == TIMING_INSTANT)
        library->time_scale = 0;
    if (library->timing == TIMING_INSTANT && is_given(loader, "timing_scale"))
        warn_of_key(loader, "timing_scale", "it has no effect without 'timing = real'");
}

static int apply_traits(struct loader *loader, struct library_config *library)
{
    const struct changer_traits *traits = changer_model_traits(library->plan.model);
    enum layout fixed = traits->layout == CHANGER_OWN_TARGET ? LAYOUT_TARGETS : LAYOUT_LUNS;

    if (traits->layout != CHANGER_FIRST) {
        if (is_given(loader, "layout") && library->layout != fixed)
            return refuse_key(loader, "layout", "the real %s always has 'layout = %s'",
                              traits->name, layouts[fixed]);
        library->layout = fixed;
    }
    if (!library->drive_model)
        library->drive_model = drive_model_find(traits->drive_model);
    if (!library->drive_model ||
        (traits->drive_family && !strstr(library->drive_model->name, traits->drive_family)))
        return refuse_key(loader, "drive_model", "the real %s takes only drives such as %s",
                          traits->name, traits->drive_model);
    return 0;
}

static int check_plan(struct loader *loader, const struct library_config *library)
{
    const struct library_config *libraries = loader->config->libraries.items;
    const struct changer_plan *earlier[LIBRARIES_MAX];
    size_t count = 0;
    unsigned drives = library_drive_count(library);
    const char *key = NULL;

    for (; &libraries[count] < library; count++) {
        earlier[count] = &libraries[count].plan;
        drives += library_drive_count(&libraries[count]);
    }
    if (changer_check(&library->plan, earlier, count, &key, loader->error) < 0)
        return blame_key(loader, key);
    if (drives > DRIVES_MAX)
        return refuse_key(loader, "drives", "a server has at most %d drives in all", DRIVES_MAX);
    return 0;
}

static size_t count_serial(const struct config *config, const char *text)
{
    const struct library_config *libraries = config->libraries.items;
    size_t count = 0;

    for (size_t i = 0; i < config->libraries.count; i++) {
        const struct drive_serial *serials = libraries[i].drive_serials.items;
        for (size_t j = 0; j < libraries[i].drive_serials.count; j++)
            count += !strcmp(serials[j].text, text);
    }
    return count;
}

static int check_drive_serials(struct loader *loader, const struct library_config *library)
{
    const struct drive_serial *serials = library->drive_serials.items;

    if (library->drive_serials.count > library_drive_count(library))
        return refuse_key(loader, "drive_serial", "there are more serial numbers than drives");
    for (size_t i = 0; i < library->drive_serials.count; i++)
        if (count_serial(loader->config, serials[i].text) > 1)
            return refuse_key(loader, "drive_serial",
                              "two drives have %s, and hosts would take them for one",
                              serials[i].text);
    return 0;
}

int load_library(struct loader *loader)
{
    if (loader->config->libraries.count == LIBRARIES_MAX)
        return refuse_key(loader, NULL, "a server has at most %d libraries", LIBRARIES_MAX);
    struct library_config *library = list_add(&loader->config->libraries, sizeof *library);
    if (!library)
        return failure(loader->error, ENOMEM, "out of memory");

    *library = (struct library_config){.line = loader->section->line,
                                       .barcode_prefix = DEFAULT_PREFIX,
                                       .codec = CODEC_LZ4,
                                       .time_scale = 1};
    text_copy(library->name, sizeof library->name, loader->section->name);
    int result = load_keys(loader, library);
    if (result < 0)
        return result;

    fill_defaults(loader, library);
    result = apply_traits(loader, library);
    if (result == 0)
        result = check_plan(loader, library);
    if (result == 0)
        result = check_drive_serials(loader, library);
    return result < 0 ? result : finish_access(loader, "", &library->access);
}

struct library_summary summarize_library(const struct library_config *library)
{
    unsigned slots = library->plan.shape.count[ELEMENT_SLOT], drives = library_drive_count(library);
    struct library_summary summary;

    text_format(summary.text, sizeof summary.text,
                "library %s: %s, %u slot%s, %u %s drive%s, target %s", library->name,
                changer_model_traits(library->plan.model)->name, slots, slots == 1 ? "" : "s",
                drives, library->drive_model->name, drives == 1 ? "" : "s", library->target);
    if (library->layout == LAYOUT_TARGETS && drives > 0)
        text_append(summary.text, sizeof summary.text, " and .drive1");
    if (library->layout == LAYOUT_TARGETS && drives > 1)
        text_append(summary.text, sizeof summary.text, " to .drive%u", drives);
    return summary;
}

void library_config_free(struct library_config *library)
{
    access_free(&library->access);
    free(library->drive_serials.items);
    free(library->initiator_ids.items);
    free(library->placements);
}
