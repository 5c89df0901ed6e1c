/* `tapeyard status`, for people. */
#include <string.h>

#include "server/cli/report.h"
#include "server/cli/table.h"

/* What hosts have done to a unit, and what it has to tell them. */
static struct cell unit_remarks(const json_t *unit)
{
    const json_t *reservation = json_object_get(unit, "reservation");
    const json_t *alerts = json_object_get(unit, "tapealerts");
    const char *kind = text_of(reservation, "kind"), *holder = text_of(reservation, "holder");
    const char *preventer = text_of(unit, "prevented_by");
    struct cell remarks = {""};

    remark(&remarks, kind[0], "reserved (%s) by %s", kind, holder[0] ? holder : "all registrants");
    remark(&remarks, preventer[0], "removal prevented by %s", preventer);
    for (size_t i = 0; i < json_array_size(alerts); i++)
        remark(&remarks, true, "TapeAlert %d", (int)json_integer_value(json_array_get(alerts, i)));
    return remarks;
}

/* "2", or ".drive2/0" for a drive on a target of its own. */
static struct cell lun_of(const json_t *unit, const json_t *library)
{
    const char *target = text_of(unit, "target"), *main = text_of(library, "target");
    const char *own = strncmp(target, main, strlen(main)) ? target : target + strlen(main);
    struct cell lun = {"-"};

    if (json_is_integer(json_object_get(unit, "lun")))
        text_format(lun.text, sizeof lun.text, "%s%s%llu", own, own[0] ? "/" : "",
                    number_of(unit, "lun"));
    return lun;
}

static void add_drive(struct table *table, const json_t *drive, const json_t *library)
{
    static const char *const flags[][2] = {{"encrypting", "encrypting"},
                                           {"recalling", "recalling from the vault"},
                                           {"needs_cleaning", "needs cleaning"},
                                           {"offline", "offline"},
                                           {"failed", "failed"}};
    const char *barcode = text_of(json_object_get(drive, "cartridge"), "barcode");
    bool is_idle = !strcmp(text_of(drive, "activity"), "idle");
    const json_t *adc = json_object_get(drive, "adc");
    struct cell remarks = unit_remarks(drive), position = {"-"};

    for (size_t i = 0; i < COUNT_OF(flags); i++)
        remark(&remarks, flag_of(drive, flags[i][0]), "%s", flags[i][1]);
    remark(&remarks, number_of(drive, "partition"), "partition %llu",
           number_of(drive, "partition"));
    remark(&remarks, json_is_object(adc), "ADC at LUN %s", lun_of(adc, library).text);
    if (barcode[0])
        text_format(position.text, sizeof position.text, "file %llu, block %llu",
                    number_of(drive, "file"), number_of(drive, "block"));
    table_add(table, "  %s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s", text_of(drive, "name"),
              lun_of(drive, library).text, text_of(drive, "model"), text_of(drive, "serial"),
              text_of(drive, is_idle ? "state" : "activity"), barcode[0] ? barcode : "-",
              position.text, size_of(drive, "bytes_written").text,
              size_of(drive, "bytes_read").text, remarks.text);
}

static void add_element(struct table *table, const json_t *element, const json_t *library)
{
    const json_t *cartridge = json_object_get(element, "cartridge");
    struct cell remarks = cartridge_remarks(cartridge);

    remark(&remarks, flag_of(element, "unreadable"), "barcode unreadable");
    remark(&remarks, flag_of(element, "inverted"), "inverted");
    remark(&remarks, flag_of(element, "absent"), "magazine out");
    remark(&remarks,
           !strcmp(text_of(element, "type"), "slot") &&
               number_of(element, "number") == number_of(library, "cleaning_slot"),
           "cleaning slot");
    table_add(table, "  %s\t%llu\t%s\t%s\t%s\t%s", text_of(element, "name"),
              number_of(element, "address"), text_of(cartridge, "barcode"),
              size_of(cartridge, "used").text, size_of(cartridge, "capacity").text, remarks.text);
}

static void add_host(struct table *table, const json_t *host, const json_t *status)
{
    (void)status;
    table_add(table, "  %s\t%s\t%s\t%s\t%s", text_of(host, "initiator"), text_of(host, "address"),
              text_of(host, "target"), time_of(host, "since").text, text_of(host, "chap_user"));
}

static void add_pending(struct table *table, const json_t *pending, const json_t *vault)
{
    (void)vault;
    table_add(table, "  %s\t%llu\t%s", text_of(pending, "barcode"), number_of(pending, "failures"),
              text_of(pending, "last_failure"));
}

/* The list `name` of `owner`, unless it is empty. */
static void print_part(const json_t *owner, const char *name, struct table table,
                       const char *heading,
                       void (*add_row)(struct table *, const json_t *, const json_t *owner))
{
    const json_t *list = json_object_get(owner, name);

    if (json_array_size(list) == 0)
        return;
    table_add(&table, "  %s", heading);
    for (size_t i = 0; i < json_array_size(list); i++)
        add_row(&table, json_array_get(list, i), owner);
    putchar('\n');
    table_print(&table, stdout);
}

static void print_library(const json_t *library)
{
    const json_t *shape = json_object_get(library, "shape");
    const json_t *slots = json_object_get(shape, "slot");
    const json_t *mailslots = json_object_get(shape, "mailslot");
    const char *temperature = text_of(library, "temperature");
    struct cell remarks = unit_remarks(library);

    remark(&remarks, temperature[0] && strcmp(temperature, "ok") != 0, "temperature %s",
           temperature);
    printf("\nLibrary %s: %s%s%s\n", text_of(library, "name"), text_of(library, "state"),
           remarks.text[0] ? ", " : "", remarks.text);
    printf("  %s (%s %s), serial %s\n", text_of(library, "model"), text_of(library, "vendor"),
           text_of(library, "product"), text_of(library, "serial"));
    printf("  target %s, LUN %s\n", text_of(library, "target"), lun_of(library, library).text);
    printf("  %llu of %llu slots full, %llu of %llu mail slots\n", number_of(slots, "full"),
           number_of(slots, "count"), number_of(mailslots, "full"), number_of(mailslots, "count"));
    print_part(library, "drives", (struct table){1 << 1 | 1 << 7 | 1 << 8},
               "DRIVE\tLUN\tMODEL\tSERIAL\tSTATE\tCARTRIDGE\tPOSITION\tWRITTEN\tREAD\tNOTES",
               add_drive);
    print_part(library, "elements", (struct table){1 << 1 | 1 << 3 | 1 << 4},
               "PLACE\tADDRESS\tBARCODE\tUSED\tCAPACITY\tNOTES", add_element);
}

void print_status(json_t *result)
{
    const json_t *server = json_object_get(result, "server");
    const json_t *portals = json_object_get(server, "portals");
    const json_t *libraries = json_object_get(result, "libraries");
    const json_t *broken = json_object_get(result, "out_of_service");
    struct cell addresses = {""};

    for (size_t i = 0; i < json_array_size(portals); i++)
        remark(&addresses, true, "%s", json_string_value(json_array_get(portals, i)));
    printf("Tapeyard %s, process %llu, listening on %s since %s\n", text_of(server, "version"),
           number_of(server, "pid"), addresses.text, time_of(server, "started").text);
    printf("Cartridges: %llu in %s, %llu of them on the shelf\n", number_of(result, "cartridges"),
           text_of(server, "data_dir"), number_of(result, "shelved"));
    for (size_t i = 0; i < json_array_size(libraries); i++)
        print_library(json_array_get(libraries, i));
    for (size_t i = 0; i < json_array_size(broken); i++)
        printf("\nLibrary %s: out of service; the log says why\n",
               json_string_value(json_array_get(broken, i)));

    printf("\nHosts: %zu logged in\n", json_array_size(json_object_get(result, "hosts")));
    print_part(result, "hosts", (struct table){0}, "INITIATOR\tADDRESS\tTARGET\tSINCE\tCHAP USER",
               add_host);
    print_part(json_object_get(result, "vault"), "pending", (struct table){1 << 1},
               "WAITING FOR THE VAULT\tFAILURES\tLAST FAILURE", add_pending);
}
