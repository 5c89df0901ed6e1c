/* The real server, asked over HTTP. */
#include <curl/curl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "tests/support/server.h"
#include "tests/support/wire.h"

#define WEB "[server]\nweb = 127.0.0.1:0\n"
#define JSON "Content-Type: application/json"
#define STATUS "{\"command\": \"status\"}"

static struct server *server;
static const char *address, *token, *bearer;

static void find_panel(void)
{
    static const char lead[] = "web panel at http://";
    const char *start = strstr(server->greeting, lead);
    const char *text = (char *)test_read_file(test_format("%s/web-token", server->data_dir), NULL);

    ck_assert_ptr_nonnull(start);
    start += strlen(lead);
    address = test_format("%.*s", (int)strcspn(start, "/"), start);
    token = test_format("%.*s", (int)strcspn(text, "\n"), text);
    bearer = test_format("Authorization: Bearer %s", token);
}

static void start(const char *config)
{
    server = server_start(config);
    find_panel();
}

/* The whole response, headers first. With a body it is a POST. */
static const char *fetch(const char *path, const char *body, const char *const *headers)
{
    struct curl_slist *list = NULL;
    CURL *curl = curl_easy_init();
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);

    for (; *headers; headers++)
        list = curl_slist_append(list, *headers);
    curl_easy_setopt(curl, CURLOPT_URL, test_format("http://%s%s", address, path));
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, list);
    curl_easy_setopt(curl, CURLOPT_HEADER, 1L);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, out);
    if (body)
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body);
    ck_assert_int_eq(curl_easy_perform(curl), CURLE_OK);
    curl_easy_cleanup(curl);
    curl_slist_free_all(list);
    ck_assert_int_eq(fclose(out), 0);
    at_test_end(free, text);
    return text;
}

#define GET(path, ...) fetch(path, NULL, WORDS(__VA_ARGS__))
#define POST(path, body, ...) fetch(path, body, WORDS(__VA_ARGS__))

TEST(everything_but_the_health_check_needs_the_token)
{
    static const char *const paths[] = {"/", "/main.js", "/metrics", "/api", "/nothing"};

    start(WEB);
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        expect_text(GET(paths[i], NULL), "HTTP/1.1 401");
        expect_text(GET(paths[i], test_format("%s0", bearer)), "HTTP/1.1 401");
    }
    expect_text(POST("/api/trace", "{}", JSON), "HTTP/1.1 401");
    expect_text(GET("/health", NULL), "\r\n\r\nok\n");
    expect_text(GET("/", bearer), "<title>Tapeyard</title>");
    expect_text(GET("/../web-token", bearer), "HTTP/1.1 404");
}

TEST(token_is_private_and_lasts)
{
    struct stat status;

    start(WEB);
    const char *first = token, *path = test_format("%s/web-token", server->data_dir);
    ck_assert_int_eq(stat(path, &status), 0);
    ck_assert_uint_eq(status.st_mode & 0777, 0600);
    ck_assert(!strstr(server->greeting, token) && !strstr(server_log(server), token));
    server_restart(server);
    find_panel();
    ck_assert_str_eq(token, first);

    test_write_file(path, "\n", 1);
    server_restart(server);
    find_panel();
    ck_assert_uint_eq(strlen(token), 40);
    expect_text(GET("/?token=", NULL), "HTTP/1.1 401");
}

TEST(browser_trades_the_token_for_a_cookie_that_other_sites_cannot_use)
{
    start(WEB);
    const char *pair = test_format("tapeyard-%s=%s", strchr(address, ':') + 1, token);
    const char *cookie = test_format("Cookie: %s", pair);
    const char *welcome = GET(test_format("/?token=%s", token), NULL);

    expect_text(welcome, "HTTP/1.1 303");
    expect_text(welcome, test_format("Set-Cookie: %s; HttpOnly; SameSite=Lax\r\n", pair));
    expect_text(GET("/", cookie), "Content-Security-Policy: default-src 'self'");
    expect_text(POST("/api", STATUS, JSON, cookie, test_format("Origin: http://%s", address)),
                "HTTP/1.1 200");
    expect_text(POST("/api", STATUS, JSON, cookie, "Origin: http://127.0.0.1:1"), "HTTP/1.1 403");
    expect_text(POST("/api", STATUS, JSON, cookie, "Origin: null"), "HTTP/1.1 403");
    expect_text(POST("/api", STATUS, JSON, cookie), "HTTP/1.1 401");
}

TEST(host_names_must_be_configured)
{
    start(WEB);
    expect_text(GET("/metrics", bearer, "Host: tapes.example"), "web_hosts");
    expect_text(GET("/metrics", bearer, "Host: 127.0.0.1.example:80"), "HTTP/1.1 403");
    expect_text(GET("/metrics", bearer, "Host: localhost:9"), "HTTP/1.1 200");
    expect_text(GET("/metrics", bearer, "Host: [::1]:9"), "HTTP/1.1 200");
    ck_assert(server_reload(server, WEB "web_hosts = other.example, Tapes.Example\n"));
    expect_text(GET("/metrics", bearer, "Host: tapes.example"), "HTTP/1.1 200");
}

TEST(api_is_the_control_interface)
{
    start(WEB);
    expect_text(POST("/api", "{\"command\": \"tape-create\", \"library\": \"main\", \"count\": 1}",
                     JSON, bearer),
                "\"barcode\":\"TY0011L8\"");
    expect_text(expect_command(server, "tape", "list"), "TY0011L8");
    expect_text(POST("/api", "{\"command\": \"status\", \"library\": \"none\"}", JSON, bearer),
                "HTTP/1.1 404");
}

TEST(wrong_requests_are_told_why)
{
    char *huge = memset(test_alloc(MIB + 1), ' ', MIB + 1);

    start(WEB);
    expect_text(POST("/api", "{", JSON, bearer), "the request is not JSON");
    expect_text(POST("/api", "", JSON, bearer), "HTTP/1.1 400");
    expect_text(POST("/api/trace", "[]", JSON, bearer), "must be a JSON object");
    expect_text(POST("/api", STATUS, bearer), "HTTP/1.1 415");
    expect_text(GET("/api", bearer), "Allow: POST");
    expect_text(POST("/api", huge, JSON, bearer, "Expect: 100-continue"), "HTTP/1.1 413");
    expect_text(GET("/health", NULL), "HTTP/1.1 200");
}

TEST(metrics_count_what_hosts_do_and_quote_their_names)
{
    start(WEB);
    expect_command(server, "panel", "main", "move", "slot1", "drive1");
    struct host *host =
        host_settle(wire_login(server->portal, DEFAULT_TARGET("main"), "a\"b\\c", 1));
    expect_good(host, CDB(0x0a, 0, BE24(4), 0), OUT("data", 4));

    const char *metrics = GET("/metrics", bearer);
    expect_text(metrics, "# TYPE tapeyard_logins_total counter\ntapeyard_logins_total 1\n");
    expect_text(metrics, "\ntapeyard_library_full_slots{library=\"main\"} 9\n");
    expect_text(metrics, "\ntapeyard_drive_ready{library=\"main\",drive=\"drive2\"} 0\n");
    expect_text(metrics, "_drive_written_bytes_total{library=\"main\",drive=\"drive1\"} 4\n");
    expect_text(metrics, "{initiator=\"iqn.2026-12.test:a\\\"b\\\\c\",isid=");
}

TEST(port_in_use_is_named)
{
    start(WEB);
    const char *path = test_path("second.conf");
    const char *config = test_format("[server]\nlisten = 127.0.0.1:0\nweb = %s\n", address);
    test_write_file(path, config, strlen(config));
    expect_command_fails(NULL, 1, test_format("web panel: cannot listen on %s", address), "serve",
                         "-c", path, "--data-dir", test_path("second"));
}
