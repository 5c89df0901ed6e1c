/* tape-create and tape-import: cartridges are made outside the site, and then given slots. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/text.h"
#include "server/control/call.h"

enum {
    LABEL_LENGTH = 6, /* of a barcode before its suffix, as backup programs expect */
    SUFFIX_LENGTH = 2,
    FEWEST_DIGITS = 3,
};

struct barcode {
    char text[BARCODE_MAX + 1];
};

struct order {
    char library[CONFIG_NAME_SIZE];
    struct list barcodes;
    unsigned count;
    uint64_t capacity;
    bool worm, cleaning;

    /* From the library's configuration. */
    const struct medium *medium;
    char prefix[BARCODE_MAX + 1];
    uint64_t usual_capacity;
    enum codec codec;
};

static int add_barcode(struct list *barcodes, const char *text, struct error *error)
{
    static const struct setting one = {"barcode", .size = sizeof(struct barcode)};
    struct setting_input input = {&one, text, .field = list_add(barcodes, sizeof(struct barcode))};

    return input.field ? setting_barcode(&input, error) : failure(error, ENOMEM, "out of memory");
}

static int parse_barcodes(const struct setting_input *input, struct error *error)
{
    return add_barcode(input->field, input->text, error);
}

static const char *barcode_at(const struct order *order, size_t index)
{
    return ((struct barcode *)order->barcodes.items)[index].text;
}

/* Notes the library's habits, and refuses early what it has no room for. */
static int consult_library(struct call *call, struct order *order, size_t count)
{
    site_enter(call->site);
    const struct library *library = site_library(call->site, order->library, call->error);
    size_t free_slots = library ? changer_free_slots(library->changer) : 0;
    if (library) {
        order->medium = drive_model_medium(library->config->drive_model);
        order->usual_capacity = library->config->tape_capacity;
        order->codec = library->config->codec;
        text_copy(order->prefix, sizeof order->prefix, library->config->barcode_prefix);
    }
    site_leave(call->site);

    if (!library)
        return -ENOENT;
    if (count > free_slots)
        return failure(call->error, ENOSPC,
                       "library '%s' has %zu free slot%s, too few for %zu more; raise 'slots' in "
                       "the configuration, or take cartridges out",
                       order->library, free_slots, free_slots == 1 ? "" : "s", count);
    return 0;
}

/* The library's prefix and the lowest numbers that are free. */
static int invent_barcodes(struct call *call, struct order *order)
{
    const char *prefix = order->cleaning ? "CLN" : order->prefix, *suffix = order->medium->suffix;
    int digits = MAX(LABEL_LENGTH - (int)strlen(prefix), FEWEST_DIGITS), result = 0;
    struct barcode next;

    if (order->cleaning)
        suffix = "CU";
    else if (order->worm && order->medium->worm_suffix)
        suffix = order->medium->worm_suffix;
    for (unsigned number = 1; order->barcodes.count < order->count && result == 0; number++) {
        text_format(next.text, sizeof next.text, "%s%0*u%s", prefix, digits, number, suffix);
        if (!catalogue_find(call->site->catalogue, next.text, NULL))
            result = add_barcode(&order->barcodes, next.text, call->error);
    }
    return result;
}

/* AB0009L8 becomes AB0010L8. False when there are no digits, or they are all nines. */
static bool advance_barcode(char *barcode)
{
    size_t end = strlen(barcode);

    if (end > SUFFIX_LENGTH && isalpha((unsigned char)barcode[end - SUFFIX_LENGTH]) &&
        (medium_of_barcode(barcode) || end == LABEL_LENGTH + SUFFIX_LENGTH))
        end -= SUFFIX_LENGTH;
    while (end > 0 && !isdigit((unsigned char)barcode[end - 1]))
        end--;
    for (; end > 0 && barcode[end - 1] == '9'; end--)
        barcode[end - 1] = '0';
    if (end == 0 || !isdigit((unsigned char)barcode[end - 1]))
        return false;
    barcode[end - 1]++;
    return true;
}

static int count_on_barcodes(struct order *order, struct error *error)
{
    struct barcode next = *(struct barcode *)order->barcodes.items;
    int result = 0;

    while (order->barcodes.count < order->count && result == 0) {
        if (!advance_barcode(next.text))
            return failure(
                error, EINVAL,
                "%s has too few digits to count %u from; begin with one such as AB0001L8",
                barcode_at(order, 0), order->count);
        result = add_barcode(&order->barcodes, next.text, error);
    }
    return result;
}

static struct cartridge_spec spec_of(const struct order *order, const char *barcode)
{
    const struct medium *medium = medium_of_barcode(barcode);
    struct cartridge_spec spec = {
        barcode, order->library, (medium ? medium : order->medium)->format,
        kind_of_barcode(barcode), order->capacity ? order->capacity : order->usual_capacity};

    if (order->worm || order->cleaning)
        spec.kind = order->worm ? CARTRIDGE_WORM : CARTRIDGE_CLEANING;
    return spec;
}

static int give_slots(struct call *call, const struct order *order)
{
    size_t count = order->barcodes.count;
    const char **barcodes = calloc(count + 1, sizeof *barcodes);

    if (!barcodes)
        return failure(call->error, ENOMEM, "out of memory");
    for (size_t i = 0; i < count; i++)
        barcodes[i] = barcode_at(order, i);
    site_enter(call->site);
    const struct library *library = site_library(call->site, order->library, call->error);
    int result = library ? changer_add(library->changer, barcodes, count, call->error) : -ENOENT;
    site_leave(call->site);
    free(barcodes);
    return result;
}

/* All of them or none. */
static int make_cartridges(struct call *call, const struct order *order)
{
    size_t made = 0;
    int result = 0;

    call->unit = "cartridges";
    while (made < order->barcodes.count && result == 0) {
        struct cartridge_spec spec = spec_of(order, barcode_at(order, made));
        result = catalogue_create(call->site->catalogue, &spec, call->error);
        if (result == 0)
            result = send_progress(call, ++made, order->barcodes.count);
    }
    if (result == 0)
        result = give_slots(call, order);
    while (result < 0 && made > 0)
        if (catalogue_delete(call->site->catalogue, barcode_at(order, --made), true, NULL) < 0)
            log_warning("%s is left on the shelf", barcode_at(order, made));
    return result;
}

static int create_tapes(struct call *call, struct order *order)
{
    size_t named = order->barcodes.count;

    if (order->worm && order->cleaning)
        return failure(call->error, EINVAL, "a cartridge is either WORM or for cleaning");
    if (named > 1 && order->count && order->count != named)
        return failure(call->error, EINVAL, "a count goes with one barcode to count from, or none");
    if (!order->count)
        order->count = (unsigned)MAX(named, 1);

    int result = consult_library(call, order, order->count);
    if (result == 0)
        result = named ? count_on_barcodes(order, call->error) : invent_barcodes(call, order);
    if (result == 0)
        result = make_cartridges(call, order);
    if (result < 0)
        return result;

    json_t *tapes = json_array();
    for (size_t i = 0; i < order->count; i++)
        json_add(&tapes, describe_tape(call->site, barcode_at(order, i)));
    call->result = OBJECT({"cartridges", tapes});
    log_info("%s: made %s%s%s", order->library, barcode_at(order, 0),
             order->count > 1 ? " to " : "",
             order->count > 1 ? barcode_at(order, order->count - 1) : "");
    return 0;
}

static int import_tape(struct call *call, struct order *order)
{
    const char *barcode = barcode_at(order, 0);
    struct image_source source = {.count = call->caller->file_count};
    struct image_report report;

    if (source.count == 0 || source.count > IMAGE_FILES_MAX)
        return failure(call->error, EINVAL, "the request must come with the image's open files");
    memcpy(source.files, call->caller->files, source.count * sizeof *source.files);
    int result = consult_library(call, order, 1);
    if (result < 0)
        return result;

    struct image_import import = {spec_of(order, barcode), order->codec,
                                  progress_of(call, barcode)};
    result = image_import(call->site->catalogue, &source, &import, &report, call->error);
    if (result < 0)
        return result;
    log_info("%s: imported %s (%s)", order->library, barcode, image_format_name(report.format));
    result = give_slots(call, order);
    if (result < 0)
        error_prefix(call->error, "%s is imported, but stays on the shelf", barcode);
    else
        call->result = OBJECT({"cartridge", describe_tape(call->site, barcode)},
                              {"image", describe_image(&report)});
    return result;
}

static int serve_order(struct call *call, const struct setting *members,
                       int (*carry_out)(struct call *, struct order *))
{
    struct order order = {""};

    int result = read_request(call, members, &order);
    if (result == 0)
        result = carry_out(call, &order);
    free(order.barcodes.items);
    return result;
}

#define IN(member) FIELD(struct order, member)

int control_tape_create(struct call *call)
{
    static const struct setting members[] = {
        {"library", setting_lower_case, IN(library), SETTING_REQUIRED},
        {"barcodes", parse_barcodes, IN(barcodes), SETTING_LIST},
        {"count", setting_number, IN(count), .least = 1, .most = ELEMENT_ADDRESSES},
        {"capacity", setting_size, IN(capacity), .least = CAPACITY_LEAST, .most = CAPACITY_MOST},
        {"worm", setting_flag, IN(worm)},
        {"cleaning", setting_flag, IN(cleaning)},
        {0},
    };
    return serve_order(call, members, create_tapes);
}

int control_tape_import(struct call *call)
{
    static const struct setting members[] = {
        {"library", setting_lower_case, IN(library), SETTING_REQUIRED},
        {"barcode", parse_barcodes, IN(barcodes), SETTING_REQUIRED},
        {"capacity", setting_size, IN(capacity), .least = CAPACITY_LEAST, .most = CAPACITY_MOST},
        {"worm", setting_flag, IN(worm)},
        {0},
    };
    return serve_order(call, members, import_tape);
}
