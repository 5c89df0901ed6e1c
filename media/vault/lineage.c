#include "media/vault/lineage.h"

#include <errno.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/log.h"
#include "base/state_file.h"

#define LINEAGE_NAME "lineage"

static const struct state_format lineage_format = {"TYLINEA\n", 1, LINEAGE_LENGTH};

bool lineage_holds(const struct lineage *lineage, uint64_t revision)
{
    for (size_t i = 0; i < lineage->count; i++)
        if (lineage->revisions[i] == revision)
            return true;
    return false;
}

void lineage_add(struct lineage *lineage, uint64_t revision)
{
    if (lineage_holds(lineage, revision))
        return;
    lineage->count = MIN(lineage->count + 1, LINEAGE_MAX);
    memmove(lineage->revisions + 1, lineage->revisions, (lineage->count - 1) * sizeof revision);
    lineage->revisions[0] = revision;
}

void put_lineage(struct writer *writer, const struct lineage *lineage)
{
    put_be(writer, 2, lineage->count);
    for (size_t i = 0; i < LINEAGE_MAX; i++)
        put_be(writer, 8, i < lineage->count ? lineage->revisions[i] : 0);
}

void take_lineage(struct reader *reader, struct lineage *lineage)
{
    size_t count = take_be(reader, 2);
    for (size_t i = 0; i < LINEAGE_MAX; i++)
        lineage->revisions[i] = take_be(reader, 8);
    lineage->count = reader->overrun ? 0 : MIN(count, LINEAGE_MAX);
}

void lineage_load(const char *directory, struct lineage *lineage)
{
    char path[PATH_MAX];
    struct state state;
    struct error error;
    lineage->count = 0;
    if (path_join(path, directory, LINEAGE_NAME) < 0)
        return;
    int result = state_file_load(path, &lineage_format, &state, &error);
    if (result == 0) {
        take_lineage(&(struct reader){state.data, state.length}, lineage);
        free(state.data);
    } else if (result != -ENOENT) {
        log_warning("%s; the cartridge's next push may need --force", error.text);
    }
}

int lineage_save(const char *directory, const struct lineage *lineage, struct error *error)
{
    char path[PATH_MAX];
    int result = path_join(path, directory, LINEAGE_NAME);
    if (result < 0)
        return failure_errno(error, result, "cannot write to %s", directory);
    struct state former = {0};
    result = state_file_load(path, &lineage_format, &former, error);
    free(former.data);
    if (result == -EPROTONOSUPPORT)
        return result;

    uint8_t bytes[LINEAGE_LENGTH];
    put_lineage(&(struct writer){bytes, sizeof bytes}, lineage);
    return state_file_save(path, &lineage_format, bytes, sizeof bytes, error);
}
