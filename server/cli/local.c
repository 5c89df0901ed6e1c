/* The commands that do more than send their request. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "media/image/image.h"
#include "server/cli/command.h"
#include "server/cli/report.h"
#include "server/serve.h"

int run_serve(struct invocation *invocation)
{
    struct error error;

    /* So that the greeting arrives in one piece. */
    setvbuf(stdout, NULL, _IOFBF, 0);
    if (serve(&invocation->config, &error) < 0)
        return complain(EXIT_FAILED, "%s", error.text);
    return EXIT_DONE;
}

int run_check_config(struct invocation *invocation)
{
    struct config *config;
    struct error error;

    if (config_load(&invocation->config, &config, &error) < 0)
        return complain(EXIT_FAILED, "%s", error.text);
    for (size_t i = 0; i < config->warnings.count; i++)
        complain(EXIT_DONE, "warning: %s", ((struct error *)config->warnings.items)[i].text);

    printf("%s is valid\n", config->path[0] ? config->path : "the built-in configuration");
    for (size_t i = 0; i < config->listen.count; i++)
        printf("portal %s\n", format_address((struct address *)config->listen.items + i).text);
    if (config->web.enabled)
        printf("web panel on %s\n", format_address(&config->web.address).text);
    printf("data in %s\n", config->data_dir);
    for (size_t i = 0; i < config->libraries.count; i++)
        printf("%s\n",
               summarize_library((struct library_config *)config->libraries.items + i).text);
    if (config->faults.count)
        printf("%zu fault%s\n", config->faults.count, config->faults.count == 1 ? "" : "s");
    if (config->has_vault)
        printf("vault in the bucket %s\n", config->vault.bucket);
    config_free(config);
    return EXIT_DONE;
}

/* Says what would be lost. */
static int describe_victim(const struct invocation *invocation, const char *barcode)
{
    struct invocation inquiry = *invocation;
    json_t *result = NULL;

    inquiry.request =
        json_pack("{s:s, s:o}", "command", "tape-list", "barcode", json_string_nocheck(barcode));
    int status = fetch_result(&inquiry, &result);
    json_t *tape = json_array_get(json_object_get(result, "cartridges"), 0);
    if (tape)
        fprintf(stderr, "%s holds %s.\n", text_of(tape, "barcode"), size_of(tape, "used").text);
    else if (status == EXIT_DONE)
        status =
            complain(EXIT_FAILED, "there is no cartridge %s; see 'tapeyard tape list'", barcode);
    json_decref(inquiry.request);
    json_decref(result);
    return status;
}

int run_tape_delete(struct invocation *invocation)
{
    char answer[16];

    if (has_option(invocation, "yes") || json_object_get(invocation->request, "force"))
        return send_request(invocation);
    for (size_t i = 0; i < invocation->count; i++) {
        int status = describe_victim(invocation, invocation->arguments[i]);
        if (status != EXIT_DONE)
            return status;
    }
    fprintf(stderr, "Delete %s for good? [y/N] ", invocation->count == 1 ? "it" : "them");
    if (!fgets(answer, sizeof answer, stdin)) {
        fputc('\n', stderr);
        return complain(EXIT_FAILED, "nothing is deleted, as no answer came; a script gives --yes");
    }
    answer[strcspn(answer, " \r\n")] = '\0';
    if (strcasecmp(answer, "y") != 0 && strcasecmp(answer, "yes") != 0)
        return complain(EXIT_FAILED, "nothing is deleted");
    return send_request(invocation);
}

/* The last argument names a file. It is opened here, with the user's rights, and sent along. */
static const char *take_path(struct invocation *invocation)
{
    json_object_del(invocation->request, "path");
    return invocation->arguments[invocation->count - 1];
}

static int send_with_files(struct invocation *invocation, const int *files, size_t count,
                           json_t **result)
{
    invocation->files = files;
    invocation->file_count = count;
    int status = fetch_result(invocation, result);
    invocation->files = NULL;

    json_t *warnings = json_object_get(json_object_get(*result, "image"), "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        complain(EXIT_DONE, "warning: %s", json_string_value(json_array_get(warnings, i)));
    return status;
}

int run_tape_import(struct invocation *invocation)
{
    struct image_source source;
    struct error error;
    json_t *result;

    if (image_source_open(take_path(invocation), &source, &error) < 0)
        return complain(EXIT_FAILED, "%s", error.text);
    int status = send_with_files(invocation, source.files, source.count, &result);
    image_source_close(&source);
    if (result)
        print_result(invocation, result);
    json_decref(result);
    return status;
}

/* An image takes its name only when it is whole. */
static char draft[PATH_MAX];

static void abandon_draft(int signal_number)
{
    unlink(draft);
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

static int export_to_file(struct invocation *invocation, const char *path, json_t **result)
{
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP};

    if (!text_format(draft, sizeof draft, "%s.part%d", path, (int)getpid()))
        return complain(EXIT_FAILED, "the file's name is too long");
    int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE);
    if (fd < 0)
        return complain(EXIT_FAILED, "cannot create %s: %s", path, strerror(errno));
    for (size_t i = 0; i < COUNT_OF(endings); i++)
        if (signal(endings[i], abandon_draft) == SIG_IGN)
            signal(endings[i], SIG_IGN);

    int status = send_with_files(invocation, &fd, 1, result);
    int outcome = close(fd) < 0 ? -errno : 0;
    if (status == EXIT_DONE && outcome == 0)
        outcome = rename(draft, path) < 0 ? -errno : directory_sync_parent(path);
    if (status == EXIT_DONE && outcome < 0)
        status = complain(EXIT_FAILED, "cannot write %s: %s", path, strerror(-outcome));
    if (status != EXIT_DONE)
        unlink(draft);
    return status;
}

static int export_to_stream(struct invocation *invocation, const char *path, json_t **result)
{
    int fd = strcmp(path, "-") ? open(path, O_WRONLY | O_TRUNC | O_CLOEXEC) : dup(STDOUT_FILENO);

    if (fd < 0)
        return complain(EXIT_FAILED, "cannot open %s: %s", path, strerror(errno));
    int status = isatty(fd) ? complain(EXIT_WRONG_CALL, "an image is not for a terminal")
                            : send_with_files(invocation, &fd, 1, result);
    close(fd);
    return status;
}

int run_tape_export(struct invocation *invocation)
{
    const char *path = take_path(invocation);
    enum image_format format;
    struct error error;
    struct stat file;
    json_t *result = NULL;

    if (!json_object_get(invocation->request, "format")) {
        if (image_format_of_name(path, &format, &error) < 0)
            return complain(EXIT_WRONG_CALL, "%s; or give --format tap|aws", error.text);
        json_object_set_new(invocation->request, "format",
                            json_string(format == IMAGE_AWS ? "aws" : "tap"));
    }

    /* A link, a pipe or a device is written through, never replaced. */
    bool is_output = !strcmp(path, "-");
    bool is_stream = is_output || (lstat(path, &file) == 0 && !S_ISREG(file.st_mode));
    bool holds_data = !is_output && stat(path, &file) == 0 && S_ISREG(file.st_mode) && file.st_size;
    if (holds_data && !has_option(invocation, "force"))
        return complain(EXIT_FAILED, "%s exists; --force replaces it", path);
    int status = (is_stream ? export_to_stream : export_to_file)(invocation, path, &result);
    if (status == EXIT_DONE && !is_stream)
        print_result(invocation, result);
    json_decref(result);
    return status;
}
