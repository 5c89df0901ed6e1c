#include "scsi/command.h"

#include <assert.h>
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "base/bytes.h"
#include "base/text.h"
#include "scsi/lu.h"

static unsigned rank(const struct command *command)
{
    return (unsigned)command->usage[0] << 8 | command_action(command);
}

static void index_rows(struct command_set *set)
{
    memset(set->first, 0, sizeof set->first);
    for (size_t i = set->count; i > 0; i--)
        set->first[set->rows[i - 1]->usage[0]] = (uint8_t)i;
}

static void add_row(struct command_set *set, const struct command *row)
{
    size_t at = 0;
    while (at < set->count && rank(set->rows[at]) < rank(row))
        at++;
    if (at == set->count || rank(set->rows[at]) != rank(row)) {
        assert(set->count < COUNT_OF(set->rows));
        for (size_t i = set->count++; i > at; i--)
            set->rows[i] = set->rows[i - 1];
    }
    set->rows[at] = row;
}

void lu_add_commands(struct lu *lu, const struct command *table)
{
    for (; table->name; table++)
        add_row(&lu->commands, table);
    index_rows(&lu->commands);
}

static void remove_rows(struct command_set *set, unsigned lowest, unsigned highest)
{
    size_t kept = 0;
    for (size_t i = 0; i < set->count; i++)
        if (rank(set->rows[i]) < lowest || rank(set->rows[i]) > highest)
            set->rows[kept++] = set->rows[i];
    set->count = kept;
    index_rows(set);
}

void lu_remove_command(struct lu *lu, uint8_t opcode)
{
    remove_rows(&lu->commands, opcode << 8, opcode << 8 | SERVICE_ACTION_MASK);
}

void lu_remove_action(struct lu *lu, uint8_t opcode, unsigned action)
{
    remove_rows(&lu->commands, opcode << 8 | action, opcode << 8 | action);
}

const struct command *command_by_opcode(const struct command_set *set, uint8_t opcode)
{
    return set->first[opcode] ? set->rows[set->first[opcode] - 1] : NULL;
}

const struct command *command_find(const struct command_set *set, uint8_t opcode, unsigned action)
{
    if (!set->first[opcode])
        return NULL;
    for (size_t i = set->first[opcode] - 1U; i < set->count; i++) {
        const struct command *row = set->rows[i];
        if (row->usage[0] != opcode)
            break;
        if (!(row->flags & OP_SERVICE_ACTION) || command_action(row) == action)
            return row;
    }
    return NULL;
}

int64_t cdb_field_value(const struct cdb_field *field, const uint8_t *cdb)
{
    if (field->mask)
        return (cdb[field->at] & field->mask) >> __builtin_ctz(field->mask);
    if (field->is_signed)
        return load_be_signed(cdb + field->at, field->width);
    return (int64_t)load_be(cdb + field->at, field->width);
}

/* Whether `typed` spells the first `length` characters of `name`, by letters and digits alone. */
static bool spells(const char *typed, const char *name, size_t length)
{
    for (const char *end = name + length;; typed++, name++) {
        while (*typed && !isalnum((unsigned char)*typed))
            typed++;
        while (name < end && !isalnum((unsigned char)*name))
            name++;
        if (!*typed || name == end)
            return !*typed && name == end;
        if (toupper((unsigned char)*typed) != *name)
            return false;
    }
}

static bool parse_opcode(const char *typed, uint64_t *opcode)
{
    char digits[4];

    if (!text_copy(digits, sizeof digits, strncasecmp(typed, "0x", 2) ? typed : typed + 2))
        return false;
    size_t length = strlen(digits);
    if (length && tolower((unsigned char)digits[length - 1]) == 'h')
        digits[length - 1] = '\0';
    return parse_number(digits, 16, UINT8_MAX, opcode);
}

bool command_has_name(const struct command *command, const char *typed)
{
    uint64_t opcode;

    if (parse_opcode(typed, &opcode))
        return opcode == command->usage[0];
    return spells(typed, command->name, strlen(command->name)) ||
           spells(typed, command->name, strcspn(command->name, "(,"));
}

bool command_set_has_name(const struct command_set *set, const char *typed)
{
    for (size_t i = 0; i < set->count; i++)
        if (command_has_name(set->rows[i], typed))
            return true;
    return false;
}
