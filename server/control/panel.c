/* panel: what an operator does by hand. */
#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "base/text.h"
#include "server/control/call.h"

enum { ARGUMENTS_MAX = 4, WORD_SIZE = 64 };

struct arguments {
    char words[ARGUMENTS_MAX][WORD_SIZE];
    const char *pointers[ARGUMENTS_MAX];
    size_t count;
};

struct panel_request {
    char library[CONFIG_NAME_SIZE], action[WORD_SIZE];
    struct arguments arguments;
};

static int parse_argument(const struct setting_input *input, struct error *error)
{
    struct arguments *arguments = input->field;

    if (arguments->count == ARGUMENTS_MAX ||
        !text_copy(arguments->words[arguments->count], WORD_SIZE, input->text))
        return failure(error, EINVAL, "there are too many, or one is too long");
    arguments->pointers[arguments->count] = arguments->words[arguments->count];
    arguments->count++;
    return 0;
}

/* Barcodes may be typed in either case. They stand where the usage has capitals: "FROM TO". */
static void raise_barcode(struct panel_request *request)
{
    const struct panel_action *action;

    for (size_t i = 0; (action = changer_panel_action_at(i)); i++)
        if (!strcmp(action->name, request->action) && action->arguments &&
            isupper((unsigned char)action->arguments[0]))
            for (char *at = request->arguments.words[0]; *at; at++)
                *at = (char)toupper((unsigned char)*at);
}

int control_panel(struct call *call)
{
    static const struct setting members[] = {
        {"library", setting_lower_case, FIELD(struct panel_request, library), SETTING_REQUIRED},
        {"action", setting_lower_case, FIELD(struct panel_request, action), SETTING_REQUIRED},
        {"arguments", parse_argument, FIELD(struct panel_request, arguments), SETTING_LIST},
        {0},
    };
    struct panel_request request = {""};

    int result = read_request(call, members, &request);
    if (result < 0)
        return result;
    const struct library *library = site_library(call->site, request.library, call->error);
    if (!library)
        return -ENOENT;

    raise_barcode(&request);
    call->result = json_object();
    return changer_panel(library->changer, request.action, request.arguments.pointers,
                         request.arguments.count, call->error);
}
