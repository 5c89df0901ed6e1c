#include "tests/iscsi/served.h"

#include "scsi/spc.h"

static struct store *store_of(const struct task *task)
{
    return CONTAINER_OF(task->lu, struct store, lu);
}

static enum sense store_write(struct task *task)
{
    struct store *store = store_of(task);
    size_t length = load_be24(task->cdb + 2);
    enum sense result = task_take_data(task, length);
    if (result || !length)
        return result;

    memcpy(store->block, task->data, length);
    store->length = length;
    store->history[store->writes % sizeof store->history] = task->data[0];
    store->writes++;
    return SENSE_NONE;
}

static enum sense store_read(struct task *task)
{
    struct store *store = store_of(task);
    size_t asked = load_be24(task->cdb + 2);

    if (task->on_loop && task->cdb[1])
        return SENSE_WOULD_WAIT;
    if (!task_reserve(task, asked))
        return SENSE_BUSY;
    task->wanted_in = MIN(asked, store->length);
    memcpy(task->data, store->block, task->wanted_in);
    store->reads++;
    if (asked == store->length)
        return SENSE_NONE;
    task->sense.flags = FLAG_INCORRECT_LENGTH;
    task_set_information(task, (int64_t)asked - (int64_t)store->length);
    return SENSE_NO_ADDITIONAL;
}

static enum sense drop_connection(struct task *task)
{
    task->drop_connection = true;
    return SENSE_NONE;
}

static const struct command store_commands[] = {
    {"DROP", drop_connection, 6, {0x02}},
    {"READ(6)", store_read, 6, {0x08, 0x01, 0xff, 0xff, 0xff}, ACCESS_READ, OP_QUICK},
    {"WRITE(6)", store_write, 6, {0x0a, 0, 0xff, 0xff, 0xff}, ACCESS_WRITE, OP_DATA_OUT | OP_QUICK},
    {0},
};

static void destroy_store(void *store)
{
    lu_destroy(&((struct store *)store)->lu);
}

static struct store *start_store(struct target *target)
{
    static const struct personality personality = {.type = DEVICE_TAPE};
    struct lu_settings settings = {"lab/store", test_path("store"), {"VENDOR", "STORE", "1", "2"}};
    struct store *store = test_alloc(sizeof *store);

    store->block = test_alloc(TASK_MAX_TRANSFER);
    expect_success(lu_init(&store->lu, &personality, &settings, &test_error));
    lu_add_commands(&store->lu, spc_basic_commands);
    lu_add_commands(&store->lu, store_commands);
    expect_success(lu_start(&store->lu, &test_error));
    ck_assert_int_eq(target_map(target, STORE_LUN, &store->lu), 0);
    at_test_end(destroy_store, store);
    return store;
}

static void close_portals(void *served)
{
    portals_close(((struct served *)served)->portals);
}

struct served *serve_with(const struct served_options *options)
{
    struct served *served = test_alloc(sizeof *served);
    struct address addresses[COUNT_OF(options->addresses)];
    struct portal_settings settings = {addresses, 0, 2, options->limits};

    served->sample = sample_start(NULL, SAMPLE_LUN);
    served->target = served->sample->target;
    served->store = start_store(served->target);

    for (size_t i = 0; i < COUNT_OF(addresses) && (i == 0 || options->addresses[i]); i++) {
        const char *text = options->addresses[i] ? options->addresses[i] : "127.0.0.1";
        expect_success(address_parse(text, 0, &addresses[settings.address_count++], &test_error));
    }
    expect_success(portals_open(&settings, &served->portals, &test_error));
    at_test_end(close_portals, served);
    served->portal = test_format("%s", format_address(portals_address(served->portals, 0)).text);

    struct offered_target offered = {served->target, options->admission};
    if (!options->unpublished)
        expect_success(
            portals_publish(served->portals, &offered, 1, options->discovery, &test_error));
    return served;
}

void served_publish(struct served *served, const struct admission *admission)
{
    struct offered_target offered = {served->target, *admission};
    expect_success(portals_publish(served->portals, &offered, 1, NULL, &test_error));
}

struct host *served_host(struct served *served, const char *name, unsigned lun)
{
    return host_settle(wire_login(served->portal, SERVED_TARGET, name, lun));
}

struct peer *served_peer(struct served *served, const char *name, const char *keys)
{
    struct peer *peer = peer_login(served->portal, SERVED_TARGET, name, keys);

    host_settle(&peer->host)->lun = STORE_LUN;
    host_settle(&peer->host);
    return peer;
}

unsigned next_outcome(struct peer *peer, const struct pdu *command)
{
    const struct pdu *response = expect_pdu(peer, 0x21);
    const uint8_t *segment = response->data;

    ck_assert_uint_eq(pdu_word(response, 16), pdu_word(command, 16));
    unsigned code = response->length ? (segment[4] & 0x0fU) << 16 | load_be16(segment + 14) : 0;
    return (unsigned)response->header[3] << 24 | code;
}

struct allow_entry allow_entry(const char *text)
{
    struct allow_entry entry;
    expect_success(allow_entry_parse(text, &entry, &test_error));
    return entry;
}
