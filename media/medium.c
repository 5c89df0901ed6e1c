#include "media/medium.h"

#include <errno.h>
#include <string.h>

#include "base/text.h"

#define GB UINT64_C(1000000000)

static const struct medium media[] = {
    {MEDIUM_LTO3, "LTO-3", "L3", "LT", 400 * GB},
    {MEDIUM_LTO4, "LTO-4", "L4", "LU", 800 * GB},
    {MEDIUM_LTO5, "LTO-5", "L5", "LV", 1500 * GB},
    {MEDIUM_LTO6, "LTO-6", "L6", "LW", 2500 * GB},
    {MEDIUM_LTO7, "LTO-7", "L7", "LX", 6000 * GB},
    {MEDIUM_LTO8, "LTO-8", "L8", "LY", 12000 * GB},
    {MEDIUM_LTO9, "LTO-9", "L9", "LZ", 18000 * GB},
    {MEDIUM_LTO_M8, "LTO-M8", "M8", NULL, 9000 * GB},
    {MEDIUM_SDLT1, "SDLT-I", "S1", NULL, 160 * GB},
};

const struct medium *medium_find(enum medium_format format)
{
    for (size_t i = 0; i < COUNT_OF(media); i++)
        if (media[i].format == format)
            return &media[i];
    return NULL;
}

static bool has_suffix(const char *barcode, const char *suffix)
{
    size_t length = strlen(barcode);
    return suffix && length > strlen(suffix) && !strcmp(barcode + length - strlen(suffix), suffix);
}

const struct medium *medium_of_barcode(const char *barcode)
{
    for (size_t i = 0; i < COUNT_OF(media); i++)
        if (has_suffix(barcode, media[i].suffix) || has_suffix(barcode, media[i].worm_suffix))
            return &media[i];
    return NULL;
}

enum cartridge_kind kind_of_barcode(const char *barcode)
{
    if (!strncmp(barcode, "CLN", 3))
        return CARTRIDGE_CLEANING;
    const struct medium *medium = medium_of_barcode(barcode);
    return medium && has_suffix(barcode, medium->worm_suffix) ? CARTRIDGE_WORM : CARTRIDGE_DATA;
}

const char *cartridge_kind_name(enum cartridge_kind kind)
{
    if (kind == CARTRIDGE_DATA)
        return "data";
    return kind == CARTRIDGE_WORM ? "worm" : "cleaning";
}

int barcode_check(const char *barcode, struct error *error)
{
    size_t length = strspn(barcode, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_");
    if (length > 0 && length <= BARCODE_MAX && !barcode[length] && !strchr("-_", barcode[0]))
        return 0;

    char shown[2 * BARCODE_MAX];
    text_copy(shown, sizeof shown, barcode);
    text_make_printable(shown);
    return failure(error, EINVAL,
                   "\"%s\" is not a barcode: use 1 to %d capital letters, digits, '-' and '_', "
                   "starting with a letter or digit, as in TY0001L8",
                   shown, BARCODE_MAX);
}
