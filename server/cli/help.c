/* --help, from the table of commands. */
#include <string.h>

#include "base/text.h"
#include "server/cli/command.h"
#include "server/cli/table.h"
#include "server/config/fault_order.h"

bool command_is_in(const struct cli_command *command, const char *group)
{
    size_t length = strlen(group);
    return length == 0 || (!strncmp(command->name, group, length) &&
                           (command->name[length] == ' ' || !command->name[length]));
}

static void add_options(struct table *table, const struct cli_option *options)
{
    for (; options && options->name; options++)
        table_add(table, "  %s--%s%s%s\t%s", strcmp(options->name, "config") ? "" : "-c, ",
                  options->name, options->value ? " " : "", options->value ? options->value : "",
                  options->summary);
}

void print_overview(FILE *stream, const char *group)
{
    struct table commands = {0}, options = {0};

    fprintf(stream, "Usage: tapeyard %s%sCOMMAND [OPTION...]\n", group, group[0] ? " " : "");
    if (!group[0])
        fprintf(stream, "Serves virtual tape libraries over iSCSI.\n");
    fprintf(stream, "\nCommands:\n");
    for (const struct cli_command *command = cli_commands; command->name; command++)
        if (command_is_in(command, group))
            table_add(&commands, "  %s %s\t%s", command->name, command->usage, command->summary);
    table_print(&commands, stream);
    fprintf(stream, "\nOptions for every command, in any position:\n");
    add_options(&options, common_options);
    table_print(&options, stream);
    fprintf(stream, "\n'tapeyard COMMAND --help' explains one command.\n");
}

void print_command_help(const struct cli_command *command)
{
    struct table options = {0};

    printf("Usage: tapeyard %s%s%s [OPTION...]\n", command->name, command->usage[0] ? " " : "",
           command->usage);
    printf("%c%s.\n", command->summary[0] - 'a' + 'A', command->summary + 1);
    if (command->details)
        printf("\n%s\n", command->details);
    printf("\nOptions:\n");
    add_options(&options, command->options);
    add_options(&options, common_options);
    table_print(&options, stdout);
    if (command->print_choices)
        command->print_choices();
}

void print_panel_actions(void)
{
    struct table table = {0};
    const struct panel_action *action;

    printf("\nActions:\n");
    for (size_t i = 0; (action = changer_panel_action_at(i)); i++)
        table_add(&table, "  %s %s\t%s", action->name, action->arguments ? action->arguments : "",
                  action->summary);
    table_print(&table, stdout);
}

void print_scenarios(void)
{
    struct table table = {0};

    printf("\nScenarios:\n");
    for (const struct scenario *row = scenarios; row->name; row++) {
        char takes[64] = "";
        for (unsigned key = 0; scenario_keys[key]; key++)
            if (row->takes >> key & 1)
                text_append(takes, sizeof takes, "%s--%s", takes[0] ? ", " : "; ",
                            scenario_keys[key]);
        table_add(&table, "  %s\t%s\t%s%s", row->name,
                  row->kind == UNIT_DRIVE ? "drive" : "changer", row->summary, takes);
    }
    table_print(&table, stdout);
}
