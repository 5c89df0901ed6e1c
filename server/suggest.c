#include "server/suggest.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

enum { COMPARED = 48 };

static bool same_letter(char one, char other)
{
    return tolower((unsigned char)one) == tolower((unsigned char)other);
}

/* Insertions, deletions, changes, and swaps of two neighbours. */
static unsigned edit_distance(const char *one, const char *other)
{
    size_t rows = strnlen(one, COMPARED), columns = strnlen(other, COMPARED);
    unsigned cost[COMPARED + 1][COMPARED + 1] = {{0}};

    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = (unsigned)(i + j);
                continue;
            }
            unsigned best = cost[i - 1][j - 1] + !same_letter(one[i - 1], other[j - 1]);
            best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(one[i - 1], other[j - 2]) &&
                same_letter(one[i - 2], other[j - 1]))
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

void suggestion_consider(struct suggestion *suggestion, const char *word)
{
    enum { TELLING_PART = 3 };
    unsigned distance = edit_distance(suggestion->typed, word);

    /* "capacity" is nearer to "tape_capacity" than the five missing letters say. */
    if (strlen(suggestion->typed) >= TELLING_PART && strcasestr(word, suggestion->typed))
        distance = MIN(distance, 2);
    if (!suggestion->nearest || distance < suggestion->distance) {
        suggestion->nearest = word;
        suggestion->distance = distance;
    }
    text_append(suggestion->choices, sizeof suggestion->choices, "%s%s",
                suggestion->choices[0] ? ", " : "", word);
}

int suggestion_explain(const struct suggestion *suggestion, struct error *error)
{
    if (!error || !suggestion->nearest)
        return -EINVAL;

    bool is_near = suggestion->distance <= 1 + strlen(suggestion->typed) / 3;
    bool all_fit = strlen(suggestion->choices) < sizeof suggestion->choices - 1;
    if (is_near || !all_fit)
        text_append(error->text, sizeof error->text, "; did you mean '%s'?", suggestion->nearest);
    else
        text_append(error->text, sizeof error->text, "; choose from %s", suggestion->choices);
    return -EINVAL;
}

int choose_word(const char *typed, const char *const *words, size_t count, const char *what,
                struct error *error)
{
    struct suggestion suggestion = {.typed = typed};

    for (size_t i = 0; i < count; i++) {
        if (!strcasecmp(typed, words[i]))
            return (int)i;
        suggestion_consider(&suggestion, words[i]);
    }
    error_format(error, EINVAL, false, "there is no %s '%.64s'", what, typed);
    return error_result(suggestion_explain(&suggestion, error));
}
