#include "server/cli/report.h"

#include <stdarg.h>
#include <string.h>
#include <time.h>

#include "server/cli/table.h"

const char *text_of(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

unsigned long long number_of(const json_t *object, const char *name)
{
    return (unsigned long long)json_integer_value(json_object_get(object, name));
}

bool flag_of(const json_t *object, const char *name)
{
    const json_t *value = json_object_get(object, name);
    return json_is_true(value);
}

struct size_text size_of(const json_t *object, const char *name)
{
    return format_size(number_of(object, name));
}

struct cell time_of(const json_t *object, const char *name)
{
    struct cell cell = {"-"};
    time_t seconds = (time_t)(number_of(object, name) / 1000);
    struct tm local;

    if (seconds && localtime_r(&seconds, &local))
        strftime(cell.text, sizeof cell.text, "%F %R", &local);
    return cell;
}

void remark(struct cell *remarks, bool applies, const char *format, ...)
{
    struct cell one;
    va_list arguments;

    if (!applies)
        return;
    va_start(arguments, format);
    vsnprintf(one.text, sizeof one.text, format, arguments);
    va_end(arguments);
    text_append(remarks->text, sizeof remarks->text, "%s%s", remarks->text[0] ? ", " : "",
                one.text);
}

struct cell cartridge_remarks(const json_t *cartridge)
{
    static const char *const flags[] = {"protected", "evicted", "damaged"};
    const char *kind = text_of(cartridge, "kind");
    struct cell remarks = {""};

    remark(&remarks, strcmp(kind, "data") != 0, "%s", kind);
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        remark(&remarks, flag_of(cartridge, flags[i]), "%s", flags[i]);
    return remarks;
}

static const char *text_or_dash(const json_t *object, const char *name)
{
    return text_of(object, name)[0] ? text_of(object, name) : "-";
}

/* "1 block" or "2 blocks". */
static struct cell count_of(const json_t *object, const char *name, const char *noun)
{
    unsigned long long count = number_of(object, name);
    struct cell cell;

    text_format(cell.text, sizeof cell.text, "%llu %s%s", count, noun, count == 1 ? "" : "s");
    return cell;
}

static const char *barcode_of(const json_t *result)
{
    return text_of(json_object_get(result, "cartridge"), "barcode");
}

/* Prints a table of the list, or says that it is empty. */
static void print_list(json_t *list, struct table table, const char *heading,
                       void (*add_row)(struct table *, json_t *), const char *when_empty)
{
    if (json_array_size(list) == 0) {
        puts(when_empty);
        return;
    }
    table_add(&table, "%s", heading);
    for (size_t i = 0; i < json_array_size(list); i++)
        add_row(&table, json_array_get(list, i));
    table_print(&table, stdout);
}

static void add_tape(struct table *table, json_t *tape)
{
    table_add(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s", text_of(tape, "barcode"),
              text_or_dash(tape, "library"), text_of(tape, "place"), text_or_dash(tape, "medium"),
              size_of(tape, "used").text, size_of(tape, "capacity").text,
              time_of(tape, "written").text, cartridge_remarks(tape).text);
}

void print_tapes(json_t *result)
{
    print_list(json_object_get(result, "cartridges"), (struct table){1 << 4 | 1 << 5},
               "BARCODE\tLIBRARY\tPLACE\tMEDIUM\tUSED\tCAPACITY\tWRITTEN\tNOTES", add_tape,
               "no cartridges");
}

void print_protection(json_t *result)
{
    bool is_protected = flag_of(json_object_get(result, "cartridge"), "protected");
    printf("%s is %s\n", barcode_of(result), is_protected ? "write-protected" : "writable");
}

void print_damage(json_t *item)
{
    printf("partition %llu, block %llu is damaged\n", number_of(item, "partition"),
           number_of(item, "block"));
}

static struct cell survey_totals(const json_t *result)
{
    struct cell totals = count_of(result, "file_count", "file");

    remark(&totals, true, "%s", count_of(result, "blocks", "block").text);
    remark(&totals, true, "%s", size_of(result, "bytes").text);
    remark(&totals, number_of(result, "encrypted_blocks"), "%s",
           count_of(result, "encrypted_blocks", "encrypted block").text);
    remark(&totals, number_of(result, "damaged_blocks"), "%s",
           count_of(result, "damaged_blocks", "damaged block").text);
    remark(&totals, flag_of(result, "memory_damaged"), "damaged cartridge memory");
    return totals;
}

void print_verdict(json_t *result)
{
    printf("%s is %s: %s\n", barcode_of(result), flag_of(result, "intact") ? "intact" : "damaged",
           survey_totals(result).text);
}

static double compression_ratio(const json_t *counts)
{
    unsigned long long stored = number_of(counts, "stored_bytes");
    return stored ? (double)number_of(counts, "bytes") / (double)stored : 1;
}

/* In columns of a fixed width, since a tape may hold millions of files. */
void print_tape_file(json_t *item)
{
    static bool has_heading;
    unsigned long long smallest = number_of(item, "smallest_block");
    unsigned long long largest = number_of(item, "largest_block");
    struct cell sizes = {""}, remarks = {""};

    if (!has_heading)
        puts("PARTITION    FILE  FIRST BLOCK      BLOCKS         BLOCK SIZE      DATA    STORED   "
             "RATIO  NOTES");
    has_heading = true;
    if (smallest != largest)
        text_format(sizes.text, sizeof sizes.text, "%llu-", smallest);
    text_append(sizes.text, sizeof sizes.text, "%llu", largest);
    remark(&remarks, number_of(item, "encrypted_blocks"), "encrypted");
    remark(&remarks, number_of(item, "damaged_blocks"), "damaged");
    remark(&remarks, !flag_of(item, "filemark"), "no filemark");
    printf("%9llu %7llu %12llu %11llu %18s %9s %9s %7.2f%s%s\n", number_of(item, "partition"),
           number_of(item, "file"), number_of(item, "first_block"), number_of(item, "blocks"),
           sizes.text, size_of(item, "bytes").text, size_of(item, "stored_bytes").text,
           compression_ratio(item), remarks.text[0] ? "  " : "", remarks.text);
}

void print_dump(json_t *result)
{
    json_t *cartridge = json_object_get(result, "cartridge");

    printf("%s: %s; ratio %.2f; %s of %s used\n", barcode_of(result), survey_totals(result).text,
           compression_ratio(result), size_of(cartridge, "used").text,
           size_of(cartridge, "capacity").text);
}

void print_deletion(json_t *result)
{
    printf("%s is deleted\n", text_of(result, "barcode"));
}

static struct cell image_totals(const json_t *result)
{
    const json_t *image = json_object_get(result, "image");
    struct cell totals;

    text_format(totals.text, sizeof totals.text, "%s image, %s, %s, %s", text_of(image, "format"),
                count_of(image, "blocks", "block").text,
                count_of(image, "filemarks", "filemark").text, size_of(image, "bytes").text);
    return totals;
}

void print_import(json_t *result)
{
    const json_t *cartridge = json_object_get(result, "cartridge");

    printf("%s is in %s of %s: %s\n", barcode_of(result), text_of(cartridge, "place"),
           text_of(cartridge, "library"), image_totals(result).text);
}

void print_export(json_t *result)
{
    printf("%s is exported: %s\n", barcode_of(result), image_totals(result).text);
}

void print_fault(json_t *fault)
{
    printf("fault %llu is set on %s/%s: %s\n", number_of(fault, "id"), text_of(fault, "library"),
           text_of(fault, "device"), text_of(fault, "description"));
}

static void add_fault(struct table *table, json_t *fault)
{
    struct cell fired = {"-"};

    if (!text_of(fault, "scenario")[0])
        text_format(fired.text, sizeof fired.text, "%llu", number_of(fault, "fired"));
    table_add(table, "%llu\t%s/%s\t%s\t%s\t%s", number_of(fault, "id"), text_of(fault, "library"),
              text_of(fault, "device"), text_or_dash(fault, "name"), fired.text,
              text_of(fault, "description"));
}

void print_faults(json_t *result)
{
    print_list(json_object_get(result, "faults"), (struct table){1 << 0 | 1 << 3},
               "ID\tDEVICE\tNAME\tFIRED\tFAULT", add_fault, "no faults are set");
}

void print_cleared(json_t *result)
{
    printf("%s cleared\n", count_of(result, "cleared", "fault").text);
}

void print_trace_line(json_t *item)
{
    if (number_of(item, "dropped"))
        printf("(%s dropped: the trace was read too slowly)\n",
               count_of(item, "dropped", "line").text);
    else
        puts(text_of(item, "line"));
}

static void print_transfer(const json_t *result, const char *done, const char *afterword)
{
    if (flag_of(result, "changed"))
        printf("%s is %s: %llu of %s, %s%s\n", barcode_of(result), done,
               number_of(result, "segments_moved"), count_of(result, "segments", "segment").text,
               size_of(result, "bytes_moved").text, afterword);
    else
        printf("%s is up to date%s\n", barcode_of(result), afterword);
}

void print_push(json_t *result)
{
    bool is_evicted = flag_of(json_object_get(result, "cartridge"), "evicted");
    print_transfer(result, "pushed", is_evicted ? "; its data is in the vault alone" : "");
}

void print_pull(json_t *result)
{
    print_transfer(result, "pulled", flag_of(result, "new") ? "; it is on the shelf" : "");
}

static void add_vault_entry(struct table *table, json_t *entry)
{
    table_add(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s", text_of(entry, "barcode"),
              text_of(entry, "state"), text_or_dash(entry, "medium"), size_of(entry, "used").text,
              time_of(entry, "written").text, time_of(entry, "pushed").text,
              text_of(entry, "pushed_by"));
}

void print_vault(json_t *result)
{
    print_list(json_object_get(result, "cartridges"), (struct table){1 << 3},
               "BARCODE\tSTATE\tMEDIUM\tUSED\tWRITTEN\tPUSHED\tBY", add_vault_entry,
               "the vault is empty");
}
