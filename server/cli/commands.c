#include "server/cli/command.h"
#include "server/cli/report.h"

#define OPTIONS(...) ((const struct cli_option[]){__VA_ARGS__, {0}})
/* clang-format off */
#define JSON_OPTION {"json", NULL, "print JSON", true}
#define LISTEN_OPTION {"listen", "ADDR:PORT", "listen here instead; a list; port 0 picks a free one", true}
#define WEB_OPTION {"web", "ADDR:PORT", "serve the web panel here instead, or 'off'", true}
#define CAPACITY_OPTION {"capacity", "SIZE", "such as 500M or 12T; the library's by default"}
#define WORM_OPTION {"worm", NULL, "write once, read many"}
/* clang-format on */

const struct cli_option common_options[] = {
    {"config", "FILE", "the configuration file", true},
    {"data-dir", "DIR", "the data directory, whatever the configuration says", true},
    {"help", NULL, "explain the command", true},
    {"version", NULL, "print the version", true},
    {0},
};

static const struct cli_option fault_options[] = {
    {"on", "COMMAND", "trigger: a name such as write or move-medium, or an opcode"},
    {"after", "N", "trigger: let N matching commands pass first"},
    {"count", "N", "fire N times: once by default, 0 for no limit"},
    {"barcode", "BARCODE", "trigger: this cartridge alone"},
    {"block", "N", "trigger: a command that reads or writes this block"},
    {"bytes", "SIZE", "trigger: this much has been written since the cartridge was loaded"},
    {"initiator", "NAME", "trigger: this host alone"},
    {"probability", "P", "trigger: fire on this share of the matches, such as 0.01"},
    {"seed", "N", "for --probability; the same seed gives the same run"},
    {"sense", "K/AA/QQ", "action: this sense in place of the command, such as 3/11/00"},
    {"deferred", NULL, "with --sense: run the command, and fail the host's next one"},
    {"status", "busy|conflict", "action: BUSY or RESERVATION CONFLICT"},
    {"delay", "MS", "action: wait this long first"},
    {"hang", NULL, "action: wait until the command is aborted or the fault is cleared"},
    {"drop-connection", NULL, "action: before the command runs; --drop-connection=after: after it",
     .may_have_value = true},
    {"corrupt", NULL, "action: flip a bit of the data that is read"},
    {"tapealert", "N", "action: raise this flag; at once, if there is no trigger"},
    {"scenario", "NAME", "action: one of the scenarios below"},
    {"blocks", "N", "how long a bad-spot is"},
    {"name", "NAME", "a name by which to clear it"},
    JSON_OPTION,
    {0},
};

static const struct cli_option fault_filters[] = {
    {"id", "N", "the one with this number"},
    {"name", "NAME", "those with this name"},
    {"scenario", "NAME", "those of this scenario"},
    JSON_OPTION,
    {0},
};

static const struct cli_option json_alone[] = {JSON_OPTION, {0}};

const struct cli_command cli_commands[] = {
    {"serve", "", "run the server",
     "Prints where it listens and how to connect, and then the line 'ready'. SIGHUP reloads the\n"
     "configuration. SIGTERM and SIGINT flush the drives and stop it.",
     .options = OPTIONS(LISTEN_OPTION, WEB_OPTION), .run = run_serve},
    {"check-config", "", "check the configuration, and show what it would serve",
     .options = OPTIONS(LISTEN_OPTION, WEB_OPTION), .run = run_check_config},
    {"status", "[LIB]", "show libraries, drives, cartridges and hosts",
     .options = OPTIONS({"brief", NULL, "leave out what the slots hold"}, JSON_OPTION),
     .members = {"library"}, .print = print_status},

    {"tape list", "[LIB]", "list cartridges",
     .options = OPTIONS({"shelf", NULL, "those that are in no library"}, JSON_OPTION),
     .members = {"library"}, .works_offline = true, .print = print_tapes},
    {"tape create", "LIB [BARCODE...]", "make blank cartridges in the first free slots",
     "With --count, one barcode is the first of a series. With no barcode, the library's prefix\n"
     "gets the lowest free numbers. A barcode's suffix, such as L7, chooses the generation.",
     .options = OPTIONS({"count", "N", "how many"}, CAPACITY_OPTION, WORM_OPTION,
                        {"cleaning", NULL, "a cleaning cartridge"}, JSON_OPTION),
     .members = {"library"}, .least = 1, .rest = "barcodes", .works_offline = true,
     .print = print_tapes},
    {"tape protect", "BARCODE...", "slide the write-protect tab on", .options = json_alone,
     .least = 1, .each = "barcode", .works_offline = true, .print = print_protection},
    {"tape unprotect", "BARCODE...", "slide the write-protect tab off", .options = json_alone,
     .least = 1, .each = "barcode", .works_offline = true, .print = print_protection},
    {"tape verify", "BARCODE...", "read every block and check it",
     "Names each damaged block, and exits with 1 if there is any.", .options = json_alone,
     .least = 1, .each = "barcode", .works_offline = true, .fails_on_damage = true,
     .print = print_verdict, .print_item = print_damage, .items = "damage"},
    {"tape dump", "BARCODE", "show a cartridge's files, block sizes and compression",
     .options = json_alone, .members = {"barcode"}, .least = 1, .works_offline = true,
     .print = print_dump, .print_item = print_tape_file, .items = "files"},
    {"tape delete", "BARCODE...", "destroy cartridges and their data", "It asks first.",
     .options =
         OPTIONS({"yes", NULL, "do not ask", true},
                 {"force", NULL, "WORM and write-protected ones too; implies --yes"}, JSON_OPTION),
     .least = 1, .each = "barcode", .works_offline = true, .run = run_tape_delete,
     .print = print_deletion},
    {"tape import", "LIB BARCODE PATH", "make a cartridge from another program's tape image",
     "PATH is a SIMH, AWSTAPE or tgt image, or the directory of an mhVTL cartridge.",
     .options = OPTIONS(CAPACITY_OPTION, WORM_OPTION, JSON_OPTION),
     .members = {"library", "barcode", "path"}, .least = 3, .works_offline = true,
     .run = run_tape_import, .print = print_import},
    {"tape export", "BARCODE FILE", "write a cartridge to a .tap (SIMH) or .aws (AWSTAPE) image",
     "FILE may be - for standard output.",
     .options = OPTIONS({"format", "tap|aws", "whatever the file's name says"},
                        {"partition", "N", "this partition of several"},
                        {"force", NULL, "replace a file that is there", true}, JSON_OPTION),
     .members = {"barcode", "path"}, .least = 2, .works_offline = true, .run = run_tape_export,
     .print = print_export},

    {"panel", "LIB ACTION [ARGUMENT...]", "act as the operator at the library",
     "FROM and TO are names such as slot3, mailslot1 and drive2, or element addresses; FROM may\n"
     "be a barcode. A model has only the actions that its hardware has.",
     print_panel_actions, .members = {"library", "action"}, .least = 2, .rest = "arguments"},

    {"fault add", "LIB DEVICE [SCENARIO]", "make a device misbehave on cue",
     "DEVICE is changer, driveN or adcN. Give one action or scenario, and any triggers:\n"
     "  tapeyard fault add main drive1 --on write --after 100 --sense 3/0C/00\n"
     "  tapeyard fault add main drive1 bad-spot --block 500",
     print_scenarios, fault_options, .members = {"library", "device", "scenario"}, .least = 2,
     .print = print_fault},
    {"fault list", "[LIB [DEVICE]]", "list the faults that are set", .options = fault_filters,
     .members = {"library", "device"}, .print = print_faults},
    {"fault clear", "[LIB [DEVICE]]", "clear faults: all of them, unless some are chosen",
     .options = fault_filters, .members = {"library", "device"}, .print = print_cleared},

    {"trace", "[LIB [DEVICE]]", "follow SCSI commands as they end",
     .options = OPTIONS({"on", "COMMAND", "this command alone: a name or an opcode"},
                        {"initiator", "TEXT", "hosts whose name holds this"},
                        {"failures", NULL, "those that do not end with GOOD"},
                        {"count", "N", "stop after so many"},
                        {"json", NULL, "print a line of JSON for each", true}),
     .members = {"library", "device"}, .print_item = print_trace_line},

    {"vault push", "BARCODE...", "copy cartridges to the vault",
     .options =
         OPTIONS({"evict", NULL, "then verify the copy and free the local data"},
                 {"force", NULL, "replace a copy that another server has changed"}, JSON_OPTION),
     .least = 1, .each = "barcode", .works_offline = true, .print = print_push},
    {"vault pull", "BARCODE...", "fetch cartridges from the vault",
     "One that was not here goes on the shelf; 'tapeyard panel LIB insert' takes it from there.",
     .options =
         OPTIONS({"force", NULL, "replace a local cartridge that has diverged"}, JSON_OPTION),
     .least = 1, .each = "barcode", .works_offline = true, .print = print_pull},
    {"vault list", "", "list the vault's cartridges, and how they stand to those here",
     .options = json_alone, .works_offline = true, .print = print_vault},
    {0},
};
