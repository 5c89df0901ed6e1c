/* The control socket, as a script uses it. */
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/config/encoding.h"
#include "server/control/channel.h"
#include "server/control/control.h"
#include "tests/server/story.h"

static void close_stream(void *stream)
{
    fclose(stream);
}

static FILE *connect_to(const struct server *server)
{
    int fd = channel_connect(server->data_dir);
    ck_assert_int_ge(fd, 0);
    FILE *stream = fdopen(fd, "r");
    at_test_end(close_stream, stream);
    return stream;
}

static void say(FILE *stream, const char *text)
{
    ck_assert_int_gt(write(fileno(stream), text, strlen(text)), 0);
}

static json_t *hear(FILE *stream)
{
    char *line = NULL;
    size_t room;

    ck_assert_int_gt(getline(&line, &room, stream), 0);
    at_test_end(free, line);
    return parse_json(line);
}

/* Takes single quotes for double ones. */
static json_t *ask(FILE *stream, const char *request)
{
    char *line = test_format("%s\n", request);

    for (char *quote = line; (quote = strchr(quote, '\''));)
        *quote = '"';
    say(stream, line);
    json_t *message = hear(stream);
    while (json_at(message, "progress"))
        message = hear(stream);
    return message;
}

TEST(the_socket_is_private_even_at_a_long_path)
{
    struct server *server = server_prepare(NULL);
    struct stat file;

    server->data_dir = test_path(test_format("%0200d", 0));
    server_launch(server);
    ck_assert_int_eq(stat(test_format("%s/control.sock", server->data_dir), &file), 0);
    ck_assert_uint_eq(file.st_mode & 0777, 0600);
    expect_text(expect_command(server, "status"), "Library main");
}

TEST(wrong_requests_are_refused_and_the_connection_goes_on)
{
    static const char *const wrong[][3] = {
        {"status", "invalid", "not JSON"},
        {"[]", "invalid", "a request is an object"},
        {"{'command': 'status', 'command': 'x'}", "invalid", "duplicate"},
        {"{'command': 'tape_list'}", "invalid", "did you mean 'tape-list'?"},
        {"{'command': 'status', 'libary': 'x'}", "invalid", "did you mean 'library'?"},
        {"{'command': 'status', 'library': {}}", "invalid", "must be a string"},
        {"{'command': 'status', 'library': 'x'}", "not-found", "no library 'x'"},
        {"{'command': '\\u001b[2J\\u009b'}", "invalid", "'?[2J?\?'"},
        {"{'command': 'tape-dump'}", "invalid", "needs 'barcode'"},
        {"{'command': 'tape-create', 'library': 'main', 'count': -1}", "invalid", "count: '-1'"},
        {"{'command': 'tape-create', 'library': 'main', 'count': 99}", "no-room", "free slots"},
        {"{'command': 'tape-import', 'library': 'main', 'barcode': 'A'}", "invalid", "open files"},
    };
    FILE *stream = connect_to(server_start(NULL));

    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        json_t *response = ask(stream, wrong[i][0]);
        expect_text(text_at(response, "error.message"), wrong[i][2]);
        expect_at(response, "error.code", wrong[i][1]);
    }
    expect_at(ask(stream, "{'command': 'scenarios'}"), "result.scenarios.1.takes",
              "[\"barcode\",\"bytes\"]");
    say(stream, test_format("%*s", CONTROL_REQUEST_MAX + 1, ""));
    expect_at(hear(stream), "error.message", "the request is too long");
}

TEST(a_client_may_finish_sending_before_it_reads)
{
    FILE *stream = connect_to(server_start(NULL));

    say(stream, "{\"command\": \"tape-create\", \"library\": \"main\"}\n{\"command\": \"events\"}");
    ck_assert_int_eq(shutdown(fileno(stream), SHUT_WR), 0);
    json_t *message = hear(stream);
    while (!json_at(message, "result.events"))
        message = hear(stream);
    expect_text(text_at(message, "result.events"), "main: made TY0011L8");
}

static json_t *poll_status(FILE *stream, const char **version)
{
    json_t *status = ask(stream, test_format("{'command': 'status', 'known': ['%s']}", *version));
    *version = text_at(status, "result.libraries.0.version");
    return json_at(status, "result.libraries.0");
}

TEST(elements_are_sent_again_only_when_they_change)
{
    struct server *server = server_start(NULL);
    FILE *stream = connect_to(server);
    const char *version = "none";

    expect_at(poll_status(stream, &version), "elements.9.name", "slot10");
    expect_at(poll_status(stream, &version), "elements", "absent");
    ask(stream, "{'command': 'tape-protect', 'barcode': 'TY0002L8'}");
    expect_at(poll_status(stream, &version), "elements.1.cartridge.protected", "true");
    load_first_tape(server);
    json_t *library = poll_status(stream, &version);
    expect_at(library, "elements.9.source", "slot1");
    expect_at(library, "drives.0.cartridge.barcode", "TY0001L8");
}

TEST(a_slow_or_silent_client_holds_up_no_other)
{
    struct server *server = server_start(NULL);
    struct host *bob = login_at(server, "bob", 0);
    FILE *silent = connect_to(server), *slow = connect_to(server), *quick = connect_to(server);

    say(silent, "{\"comm");
    say(slow, "{\"command\": \"trace\", \"count\": 1}\n");
    expect_at(hear(slow), "notice", "following commands");
    expect_at(ask(quick, "{'command': 'status'}"), "result.libraries.0.state", "ready");
    expect_good(bob, TEST_UNIT_READY);
    expect_at(hear(slow), "item.command", "TEST UNIT READY");
    expect_at(hear(slow), "result", "{}");
}

TEST(other_peoples_text_is_made_harmless)
{
    char valid[] = "caf\xc3\xa9\033[0m\n\xc2\x9b\x7f", invalid[] = "caf\xe9\xed\xa0\x80";

    text_make_harmless(valid);
    ck_assert_str_eq(valid, "caf\xc3\xa9?[0m????");
    text_make_harmless(invalid);
    ck_assert_str_eq(invalid, "caf????");
}
