/* From the words on the command line to an invocation. */
#include "server/cli/cli.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "server/cli/command.h"
#include "server/config/encoding.h"
#include "server/suggest.h"

enum { OPTIONS_MAX = 64, NAME_SIZE = 64 };

struct typed_option {
    char name[NAME_SIZE];
    const char *value; /* null for a flag */
};

/* The arguments that are no options, in place, and the options. */
struct command_line {
    char **words;
    size_t count;
    struct typed_option options[OPTIONS_MAX];
    size_t option_count;
    bool wants_help, wants_version;
};

int complain(enum exit_status status, const char *format, ...)
{
    char text[2 * sizeof(struct error)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_harmless(text);
    fflush(stdout);
    fprintf(stderr, "tapeyard: %s\n", text);
    return (int)status;
}

static const struct cli_option *find_option(const struct cli_option *options, const char *name)
{
    for (; options && options->name; options++)
        if (!strcmp(options->name, name))
            return options;
    return NULL;
}

static bool takes_value(const char *name)
{
    const struct cli_option *option = find_option(common_options, name);

    for (const struct cli_command *command = cli_commands; !option && command->name; command++)
        option = find_option(command->options, name);
    return option && option->value;
}

/* "--name", "--name=value", or "-c" with or without its value attached. */
static void read_option(const char *word, struct typed_option *option)
{
    static const char *const short_forms[] = {"cconfig", "hhelp", "Vversion", "yyes"};

    for (size_t i = 0; i < COUNT_OF(short_forms); i++) {
        const char *name = short_forms[i] + 1;
        if (word[1] == short_forms[i][0] && (!word[2] || takes_value(name))) {
            text_copy(option->name, sizeof option->name, name);
            option->value = word[2] ? word + 2 : NULL;
            return;
        }
    }

    const char *name = word[1] == '-' ? word + 2 : word;
    size_t length = strcspn(name, "=");
    text_format(option->name, sizeof option->name, "%.*s", (int)length, name);
    option->value = name[length] ? name + length + 1 : NULL;
}

static int split_words(size_t count, struct command_line *line, struct error *error)
{
    bool options_ended = false;

    for (size_t i = 0; i < count; i++) {
        char *word = line->words[i];
        if (options_ended || word[0] != '-' || !word[1]) {
            line->words[line->count++] = word;
            continue;
        }
        options_ended = !strcmp(word, "--");
        if (options_ended)
            continue;
        if (line->option_count == OPTIONS_MAX)
            return failure(error, EINVAL, "there are too many options");

        struct typed_option *option = &line->options[line->option_count++];
        read_option(word, option);
        if (!option->value && takes_value(option->name) && i + 1 < count &&
            strncmp(line->words[i + 1], "--", 2) != 0)
            option->value = line->words[++i];
        line->wants_help |= !strcmp(option->name, "help");
        line->wants_version |= !strcmp(option->name, "version");
    }
    return 0;
}

static bool is_group(const char *word)
{
    for (const struct cli_command *command = cli_commands; command->name; command++)
        if (command_is_in(command, word) && strcmp(command->name, word) != 0)
            return true;
    return false;
}

/* Takes the command's name from the words. Null, with the error, when there is no such command. */
static const struct cli_command *take_command(struct command_line *line, struct error *error)
{
    size_t length = line->count > 1 && is_group(line->words[0]) ? 2 : 1;
    char name[NAME_SIZE], stems[32][NAME_SIZE];
    size_t stem_count = 0;
    struct suggestion suggestion = {.typed = line->words[length - 1]};

    text_format(name, sizeof name, length == 2 ? "%s %s" : "%s", line->words[0],
                line->words[length - 1]);
    for (const struct cli_command *command = cli_commands; command->name; command++) {
        if (!strcmp(command->name, name)) {
            line->words += length;
            line->count -= length;
            return command;
        }
        if (length == 2 && !command_is_in(command, line->words[0]))
            continue;

        const char *word = length == 2 ? strchr(command->name, ' ') + 1 : command->name;
        text_format(stems[stem_count], NAME_SIZE, "%.*s", (int)strcspn(word, " "), word);
        if (stem_count + 1 < COUNT_OF(stems) &&
            (stem_count == 0 || strcmp(stems[stem_count], stems[stem_count - 1]) != 0))
            suggestion_consider(&suggestion, stems[stem_count++]);
    }
    error_format(error, EINVAL, false, "there is no command '%s'", name);
    suggestion_explain(&suggestion, error);
    return NULL;
}

static int refuse_option(const struct cli_command *command, const char *name, struct error *error)
{
    const struct cli_option *lists[] = {command->options, common_options};
    struct suggestion suggestion = {.typed = name + strspn(name, "-")};

    for (size_t i = 0; i < COUNT_OF(lists); i++)
        for (const struct cli_option *option = lists[i]; option && option->name; option++)
            suggestion_consider(&suggestion, option->name);
    error_format(error, EINVAL, false, "'%s' has no option %s%s", command->name,
                 name[0] == '-' ? "" : "--", name);
    return suggestion_explain(&suggestion, error);
}

/* A path need not be UTF-8, and is not sent. */
static int set_member(json_t *object, const char *name, const char *value, struct error *error)
{
    if (json_object_get(object, name))
        return failure(error, EINVAL, "'%s' is given twice", name);
    if (json_object_set_new(object, name, value ? json_string_nocheck(value) : json_true()) < 0)
        return failure(error, ENOMEM, "out of memory");
    return 0;
}

static int store_option(struct invocation *invocation, const struct typed_option *typed,
                        struct error *error)
{
    const struct cli_option *option = find_option(invocation->command->options, typed->name);

    if (!option)
        option = find_option(common_options, typed->name);
    if (!option)
        return refuse_option(invocation->command, typed->name, error);
    if (option->value && (!typed->value || !typed->value[0]))
        return failure(error, EINVAL, "--%s needs a value: %s", option->name, option->value);
    if (!option->value && typed->value && !option->may_have_value)
        return failure(error, EINVAL, "--%s takes no value", option->name);
    return set_member(option->is_local ? invocation->local : invocation->request, option->name,
                      typed->value, error);
}

static int store_arguments(struct invocation *invocation, struct error *error)
{
    const struct cli_command *command = invocation->command;
    size_t used = 0;
    int result = 0;

    if (invocation->count < command->least)
        return failure(error, EINVAL, "'%s' needs %s", command->name, command->usage);
    for (; used < MIN(invocation->count, COUNT_OF(command->members)) && command->members[used] &&
           result == 0;
         used++)
        result = set_member(invocation->request, command->members[used],
                            invocation->arguments[used], error);
    if (result < 0 || used == invocation->count || command->each)
        return result;
    if (!command->rest)
        return failure(error, EINVAL, "'%s' does not take '%.64s'", command->name,
                       invocation->arguments[used]);

    json_t *rest = json_array();
    for (; used < invocation->count; used++)
        result |= json_array_append_new(rest, json_string_nocheck(invocation->arguments[used]));
    result |= json_object_set_new(invocation->request, command->rest, rest);
    return result ? failure(error, ENOMEM, "out of memory") : 0;
}

static int fill_invocation(struct invocation *invocation, const struct command_line *line,
                           struct error *error)
{
    char name[NAME_SIZE];

    text_copy(name, sizeof name, invocation->command->name);
    for (char *space = name; (space = strchr(space, ' '));)
        *space = '-';
    int result = set_member(invocation->request, "command", name, error);
    for (size_t i = 0; i < line->option_count && result == 0; i++)
        result = store_option(invocation, &line->options[i], error);
    if (result < 0)
        return result;

    json_t *local = invocation->local;
    invocation->config = (struct config_options){
        json_string_value(json_object_get(local, "config")),
        json_string_value(json_object_get(local, "data-dir")),
        json_string_value(json_object_get(local, "listen")),
        json_string_value(json_object_get(local, "web")),
    };
    return store_arguments(invocation, error);
}

static int invoke(const struct cli_command *command, const struct command_line *line)
{
    struct invocation invocation = {command, line->words, line->count, json_object(),
                                    json_object()};
    struct error error;
    int status;

    if (fill_invocation(&invocation, line, &error) < 0) {
        status = complain(EXIT_WRONG_CALL, "%s", error.text);
        fprintf(stderr, "See 'tapeyard %s --help'.\n", command->name);
    } else {
        status = command->run ? command->run(&invocation) : send_request(&invocation);
    }
    json_decref(invocation.request);
    json_decref(invocation.local);
    return status;
}

static int run_line(struct command_line *line)
{
    struct error error;

    if (line->wants_version) {
        printf("tapeyard %s\n", TAPEYARD_VERSION);
        return EXIT_DONE;
    }
    if (line->count > 0 && !strcmp(line->words[0], "help")) {
        line->wants_help = true;
        line->words++;
        line->count--;
    }
    if (line->count == 0 || (line->count == 1 && is_group(line->words[0]))) {
        print_overview(line->wants_help ? stdout : stderr, line->count ? line->words[0] : "");
        return line->wants_help ? EXIT_DONE : EXIT_WRONG_CALL;
    }

    const struct cli_command *command = take_command(line, &error);
    if (!command)
        return complain(EXIT_WRONG_CALL, "%s", error.text);
    if (!line->wants_help)
        return invoke(command, line);
    print_command_help(command);
    return EXIT_DONE;
}

/* Were one of them closed, a cartridge's file could take its number and get our messages. */
static void fill_standard_descriptors(void)
{
    int fd;

    while ((fd = open("/dev/null", O_RDWR)) >= 0 && fd <= STDERR_FILENO)
        continue;
    if (fd >= 0)
        close(fd);
}

int cli_run(int count, char **arguments)
{
    struct command_line line = {arguments};
    struct error error;

    fill_standard_descriptors();
    if (split_words((size_t)MAX(count, 0), &line, &error) < 0)
        return complain(EXIT_WRONG_CALL, "%s", error.text);
    int status = run_line(&line);
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == EXIT_DONE)
        return complain(EXIT_FAILED, "cannot write to standard output");
    return status;
}
