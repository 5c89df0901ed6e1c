#include "server/installation.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

#include "base/bytes.h"
#include "base/file.h"
#include "base/log.h"
#include "base/prng.h"
#include "base/state_file.h"

enum { COPIES = 2, NUMBER_LENGTH = 8, SERIAL_LENGTH = 10 };

static const struct state_format format = {"TYINSTAL", 1, NUMBER_LENGTH};
static const char *const copy_names[COPIES] = {"identity", "identity.copy"};

static int load_copy(const char *path, uint8_t number[NUMBER_LENGTH], struct error *error)
{
    struct state state;

    int result = state_file_load(path, &format, &state, error);
    if (result < 0)
        return result;
    if (state.length == NUMBER_LENGTH)
        store_be(number, NUMBER_LENGTH, load_be64(state.data));
    else
        result = failure(error, EBADMSG, "%s is damaged", path);
    free(state.data);
    return result;
}

int installation_load(const char *data_dir, struct installation *installation, struct error *error)
{
    char paths[COPIES][PATH_MAX];
    uint8_t number[NUMBER_LENGTH];
    int results[COPIES];

    /* The first copy is read last, so that it prevails. */
    for (size_t i = COPIES; i-- > 0;) {
        if (path_join(paths[i], data_dir, copy_names[i]) < 0)
            return failure(error, ENAMETOOLONG, "the data directory's path is too long");
        results[i] = load_copy(paths[i], number, error);
        if (results[i] < 0 && results[i] != -ENOENT && results[i] != -EBADMSG)
            return results[i];
    }

    bool is_new = results[0] == -ENOENT && results[1] == -ENOENT;
    if (is_new && getrandom(number, sizeof number, 0) != sizeof number)
        return failure_errno(error, errno, "cannot draw a random number");
    if (!is_new && results[0] < 0 && results[1] < 0)
        return failure(error, EBADMSG,
                       "%s and its copy are damaged; restore either from a backup, or remove both "
                       "to give every device another serial number",
                       paths[0]);

    for (size_t i = 0; i < COPIES; i++) {
        if (results[i] == 0)
            continue;
        int result = state_file_save(paths[i], &format, number, sizeof number, error);
        if (is_new && result < 0)
            return result;
        if (!is_new)
            log_warning("%s was lost or damaged; %s", paths[i],
                        result < 0 ? error->text : "it has been restored from its twin");
    }
    installation->number = load_be64(number);
    return 0;
}

void installation_serial(const struct installation *installation, const char *unit, unsigned digits,
                         char *serial, size_t size)
{
    uint64_t state = installation->number;
    size_t length = MIN(digits ? digits : SERIAL_LENGTH, size - 1);
    unsigned base = digits ? 10 : 16;

    for (; *unit; unit++)
        state = prng_next(&state) ^ (uint8_t)*unit;
    for (size_t i = 0; i < length; i++) {
        /* No leading zero, which some programs would drop. */
        uint64_t digit = i == 0 ? 1 + prng_below(&state, base - 1) : prng_below(&state, base);
        serial[i] = "0123456789ABCDEF"[digit];
    }
    serial[length] = '\0';
}
