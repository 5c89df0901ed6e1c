#include "tests/server/story.h"

struct host *login_at(const struct server *server, const char *name, unsigned lun)
{
    return host_settle(wire_login(server->portal, MAIN_TARGET, name, lun));
}

struct host *load_first_tape(const struct server *server)
{
    struct host *changer = login_at(server, "alice", 0);

    expect_good(changer, MOVE(SLOT(1), DRIVE(1)));
    return host_settle(host_at(changer, 1));
}

void fill_first_tape(const struct server *server, unsigned blocks)
{
    struct host *drive = load_first_tape(server);

    write_blocks(drive, blocks, 1000, 1);
    expect_good(drive, WRITE_FILEMARKS(1));
    expect_good(host_at(drive, 0), MOVE(DRIVE(1), SLOT(1)));
    wire_logout(drive->session);
}

const char *serial_of(struct host *host)
{
    const struct answer *answer = expect_good(host, CDB(0x12, 0x01, 0x80, 0, 64, 0), IN(64));
    return test_format("%.*s", answer->data[3], answer->data + 4);
}

unsigned type_of(struct host *host)
{
    return expect_good(host, CDB(0x12, 0, 0, 0, 36, 0), IN(36))->data[0];
}

static void release_json(void *value)
{
    json_decref(value);
}

json_t *parse_json(const char *text)
{
    json_error_t flaw;
    json_t *value = json_loads(text, JSON_DISABLE_EOF_CHECK, &flaw);

    ck_assert_msg(value, "%s in: %.2000s", flaw.text, text);
    at_test_end(release_json, value);
    return value;
}

json_t *json_at(json_t *value, const char *path)
{
    char *rest = test_format("%s", path);

    for (const char *step; (step = strsep(&rest, "."));)
        value = json_is_array(value) ? json_array_get(value, strtoul(step, NULL, 10))
                                     : json_object_get(value, step);
    return value;
}

const char *text_at(json_t *value, const char *path)
{
    value = json_at(value, path);
    if (!value)
        return "absent";
    if (json_is_string(value))
        return json_string_value(value);

    char *text = json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY);
    at_test_end(free, text);
    return text;
}

const char *listed_place(const struct server *server, const char *barcode)
{
    json_t *tapes = json_at(command_json(server, "tape", "list"), "cartridges");

    for (size_t i = 0; i < json_array_size(tapes); i++)
        if (!strcmp(text_at(json_array_get(tapes, i), "barcode"), barcode))
            return text_at(json_array_get(tapes, i), "place");
    return "absent";
}
