#include "tests/changer/library_rig.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/text.h"
#include "base/thread.h"

static struct {
    const char *directory;
    struct catalogue *catalogue;
    struct yard *yard;
    struct library *libraries[16];
    size_t count;
} site;

void site_shut_down(void)
{
    for (size_t i = 0; i < site.count; i++)
        library_stop(site.libraries[i]);
    yard_destroy(site.yard);
    if (site.catalogue)
        catalogue_close(site.catalogue);
    site.yard = NULL;
    site.catalogue = NULL;
}

static void end_site(void *unused)
{
    (void)unused;
    site_shut_down();
    site.directory = NULL;
}

const char *site_directory(void)
{
    if (!site.directory) {
        site.directory = test_path("data");
        ck_assert_int_eq(directory_make_all(site.directory), 0);
        at_test_end(end_site, NULL);
    }
    return site.directory;
}

static int open_site(void)
{
    int result =
        site.catalogue ? 0 : catalogue_open(site_directory(), &site.catalogue, &test_error);
    if (result < 0)
        site.catalogue = NULL;
    else if (!site.yard)
        site.yard = yard_create(site.catalogue);
    return result;
}

struct catalogue *site_catalogue(void)
{
    expect_success(open_site());
    return site.catalogue;
}

struct yard *site_yard(void)
{
    expect_success(open_site());
    return site.yard;
}

void site_make_tape(const char *barcode)
{
    struct cartridge_spec spec = {.barcode = barcode, .format = MEDIUM_LTO8};
    expect_success(catalogue_create(site_catalogue(), &spec, &test_error));
}

static void note_export(void *context, const char *barcode)
{
    struct library *library = context;
    text_append(library->exported, sizeof library->exported, "%s ", barcode);
}

static void end_library(void *library)
{
    ((struct library *)library)->host = NULL;
    library_stop(library);
    site.count--;
}

struct library *library_plan(const char *name, const char *model)
{
    const char *directory = site_directory();
    struct library *library = test_alloc(sizeof *library);

    library->settings = (struct changer_settings){
        .lu = {test_format("%s/changer", name), test_format("%s/%s", directory, name)},
        .library = name,
        .barcode_prefix = "TY",
        .tape_format = MEDIUM_LTO8,
        .exported = note_export,
        .context = library,
    };
    library->plan = &library->settings.plan;
    ck_assert(changer_plan_defaults(library->plan, model));
    library->plan->tapes = RIG_TAPES;
    text_copy(library->plan->identity.serial, sizeof library->plan->identity.serial, "1234567");
    library->target = rig_target();

    ck_assert_uint_lt(site.count, COUNT_OF(site.libraries));
    site.libraries[site.count++] = library;
    at_test_end(end_library, library);
    return library;
}

static int start_drive(struct library *library, unsigned index)
{
    char name[LU_NAME_SIZE], prefix[PATH_MAX];
    struct drive_settings settings = {
        .unit = {name, prefix},
        .model = drive_model_find(changer_model_traits(library->plan->model)->drive_model),
        .catalogue = site.catalogue,
    };

    text_format(name, sizeof name, "%s/drive%u", library->settings.library, index + 1);
    text_format(prefix, sizeof prefix, "%s-drive%u", library->settings.lu.state_prefix, index + 1);
    text_format(settings.unit.identity.serial, sizeof settings.unit.identity.serial, "DRIVE%05u",
                index + 1);
    int result = drive_create(&settings, &library->drives[index], &test_error);
    if (result < 0) {
        library->drives[index] = NULL;
        return result;
    }
    return target_map(library->target, index + 1, drive_lu(library->drives[index]));
}

int library_try_start(struct library *library)
{
    unsigned drives = library->without_drives ? 0 : library->plan->shape.count[ELEMENT_DRIVE];

    ck_assert_uint_le(drives, RIG_DRIVES);
    int result = open_site();
    for (unsigned i = 0; result == 0 && i < drives; i++)
        if (!library->drives[i])
            result = start_drive(library, i);
    library->settings.yard = site.yard;
    library->settings.mechanisms = drives ? library->drives : NULL;
    if (result == 0)
        result = changer_create(&library->settings, &library->changer, &test_error);
    if (result < 0)
        return result;

    ck_assert_int_eq(target_map(library->target, 0, changer_lu(library->changer)), 0);
    library->host = library->host ? host_settle(library->host) : library_login(library, "alice");
    return 0;
}

void library_start(struct library *library)
{
    expect_success(library_try_start(library));
}

void library_stop(struct library *library)
{
    changer_destroy(library->changer);
    library->changer = NULL;
    for (size_t i = 0; i < RIG_DRIVES; i++) {
        drive_destroy(library->drives[i]);
        library->drives[i] = NULL;
    }
}

struct library *library_open(const char *model)
{
    struct library *library = library_plan("main", model);
    library_start(library);
    return library;
}

void library_restart(struct library *library)
{
    library_stop(library);
    library_start(library);
}

struct host *library_login(struct library *library, const char *name)
{
    return host_settle(rig_login(library->target, name, 0));
}

const char *place_of(const char *barcode)
{
    struct whereabouts where;

    if (yard_locate(site_yard(), barcode, &where))
        return test_format("%s", place_name(where.place).text);
    return catalogue_find(site.catalogue, barcode, NULL) ? "shelf" : "gone";
}

int library_panel(struct library *library, const char *words)
{
    char copy[128], *rest = copy;
    const char *arguments[4];
    size_t count = 0;

    text_copy(copy, sizeof copy, words);
    const char *action = strsep(&rest, " ");
    while (rest && count < COUNT_OF(arguments))
        arguments[count++] = strsep(&rest, " ");
    return changer_panel(library->changer, action, arguments, count, &test_error);
}

const char *read_alerts(struct host *host)
{
    const struct answer *page =
        expect_good(host, CDB(0x4d, 0, 0x6e, 0, 0, 0, 0, BE16(324), 0), IN(324));
    const char *flags = "";

    ck_assert_uint_eq(page->length, 324);
    for (unsigned flag = 1; flag <= 64; flag++)
        if (page->data[4 + 5 * flag - 1])
            flags = test_format("%s%u ", flags, flag);
    return flags;
}

unsigned await_scan(struct host *host)
{
    for (;; thread_sleep(MILLISECOND)) {
        const struct answer *answer = send_command(host, TEST_UNIT_READY);
        unsigned code = answer->status ? answer_code(answer) : 0;
        if (code != 0x020401)
            return code;
    }
}

void await_state(struct library *library, const char *state)
{
    for (struct changer_view view;; thread_sleep(MILLISECOND / 4)) {
        ck_assert_int_eq(changer_view(library->changer, &view), 0);
        free(view.cartridges);
        if (!strcmp(view.state, state) || rig_has_ended(library->host))
            return;
    }
}

const uint8_t *read_descriptor(struct host *host, unsigned address)
{
    const struct answer *answer = expect_good(host, STATUS(0x10, address, 1, 0x02, 255));

    ck_assert_uint_ge(answer->length, 16 + 52);
    ck_assert_uint_eq(load_be16(answer->data + 16), address);
    return answer->data + 16;
}

void expect_only_opcodes(struct host *host, const uint8_t *opcodes, size_t count)
{
    for (unsigned opcode = 0; opcode <= UINT8_MAX; opcode++) {
        /* No command has the last bit of its control byte, so one that exists stops there. */
        struct exchange probe = {{opcode, [5] = 1, [9] = 1, [11] = 1, [15] = 1}, 16};
        const struct answer *answer = host_send(host, &probe);
        bool listed = memchr(opcodes, (int)opcode, count) != NULL;
        ck_assert_msg(answer_code(answer) == (listed ? 0x052400 : 0x052000),
                      "opcode %02Xh gets %06X", opcode, answer_code(answer));
        if (!listed)
            expect_cdb_pointer(answer, 0, -1);
    }
}
