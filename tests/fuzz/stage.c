#include "tests/fuzz/stage.h"

enum { CONFIG_SIZE = 1024 };

#define DESCRIPTORS "/proc/self/fd"

static size_t descriptors_before;
static struct site *standing;

struct models usual_models(void)
{
    return (struct models){0, (unsigned)(drive_model_find("lto8") - drive_models)};
}

size_t changer_model_count(void)
{
    size_t count = 1;
    while (changer_model_at(count))
        count++;
    return count;
}

size_t drive_model_count(void)
{
    size_t count = 1;
    while (drive_models[count].name)
        count++;
    return count;
}

const char *stage_config(struct models models, const char *more)
{
    static char text[CONFIG_SIZE];
    const struct changer_traits *traits = changer_model_at(models.changer % changer_model_count());
    const char *drive = drive_models[models.drive % drive_model_count()].name;
    struct changer_plan plan;

    if (traits->drive_family && !strstr(drive, traits->drive_family))
        drive = traits->drive_model;
    require(changer_plan_defaults(&plan, traits->name));
    require(text_format(text, sizeof text,
                        "[server]\nthreads = 1\n[library main]\nmodel = %s\ndrive_model = %s\n"
                        "drives = 1\nadc = yes\ntapes = 2\ntape_capacity = 1M\n%s%s",
                        traits->name, drive, plan.eject_wait ? "eject_wait = 0\n" : "", more));
    return text;
}

struct site *stage_open(const char *config_text, enum site_mode mode)
{
    struct config_options options = {.data_dir = scratch_directory()};
    struct config *config;
    struct site *site;

    require(config_parse((const uint8_t *)config_text, strlen(config_text), &options, &config,
                         &fuzz_error) == 0);
    config->listen.count = 0;
    descriptors_before = count_entries(DESCRIPTORS);
    if (succeeds(site_open(config, mode, &site, &fuzz_error)))
        return site;
    require(count_entries(DESCRIPTORS) == descriptors_before);
    return NULL;
}

static void check_inventory(struct site *site)
{
    struct changer_view view;

    require(changer_view(site->libraries[0]->changer, &view) == 0);
    for (size_t i = 0; i < view.cartridge_count; i++) {
        const struct cartridge_view *one = &view.cartridges[i];
        require(catalogue_find(site->catalogue, one->barcode, NULL));
        require(one->place.type != ELEMENT_NONE && one->place.type < ELEMENT_TYPES);
        require(one->place.type == ELEMENT_PICKER ||
                one->place.index < view.shape.count[one->place.type]);
        for (const struct cartridge_view *other = view.cartridges; other < one; other++)
            require(!place_equal(one->place, other->place) &&
                    strcmp(one->barcode, other->barcode) != 0);
    }
    free(view.cartridges);
}

void stage_close(struct site *site)
{
    check_inventory(site);
    site_close(site);
    require(count_entries(DESCRIPTORS) == descriptors_before);
}

struct site *stage_standing(const char *config_text)
{
    static char present[CONFIG_SIZE];

    if (standing && !strcmp(present, config_text))
        return standing;
    stage_spoil();
    scratch_empty();
    text_copy(present, sizeof present, config_text);
    standing = stage_open(config_text, SITE_SERVING);
    require(standing);
    stage_load_drive(standing);
    return standing;
}

void stage_spoil(void)
{
    if (standing)
        stage_close(standing);
    standing = NULL;
}

/* JSON has to escape a control character, and so the text shows whether any string holds one. */
static void check_printable(const json_t *value)
{
    char *text = json_dumps(value, JSON_COMPACT);

    require(text);
    for (const char *escape = strchr(text, '\\'); escape; escape = strchr(escape + 2, '\\'))
        require(escape[1] == '\\' || escape[1] == '"');
    free(text);
}

bool stage_request(struct site *site, const char *text, size_t length,
                   const struct control_caller *caller)
{
    json_t *response = control_call_text(site, text, length, caller);
    const json_t *error = json_object_get(response, "error");
    bool is_result = json_is_object(json_object_get(response, "result"));

    require(json_object_size(response) == 1);
    require(is_result || (json_string_length(json_object_get(error, "code")) > 0 &&
                          json_string_length(json_object_get(error, "message")) > 0));
    check_printable(response);
    json_decref(response);
    return is_result;
}

void stage_load_drive(struct site *site)
{
    static const char *const places[] = {"slot1", "drive1"};
    require(changer_panel(site->libraries[0]->changer, "move", places, 2, &fuzz_error) == 0);
}
