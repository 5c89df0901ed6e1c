#include "tests/tape/drive_rig.h"

#include <inttypes.h>

static enum codec codec_named(const char *name)
{
    if (strcmp(name, "lz4") == 0)
        return CODEC_LZ4;
    if (strcmp(name, "zstd") == 0)
        return CODEC_ZSTD;
    ck_assert_str_eq(name, "none");
    return CODEC_NONE;
}

static void create_drive(struct drive_rig *rig)
{
    struct drive_settings settings = {
        {"lab/drive1", test_path("drive1"), {.serial = "DRIVE00001"}},
        drive_model_find(rig->settings.model),
        codec_named(rig->settings.codec),
        rig->settings.time_scale,
        rig->catalogue,
    };

    expect_success(drive_create(&settings, &rig->drive, &test_error));
    ck_assert_int_eq(target_map(rig->target, 0, drive_lu(rig->drive)), 0);
}

static void end_rig(void *argument)
{
    struct drive_rig *rig = argument;

    drive_destroy(rig->drive);
    catalogue_close(rig->catalogue);
}

struct drive_rig *drive_rig_start(const struct drive_rig_settings *settings)
{
    struct drive_rig *rig = test_alloc(sizeof *rig);

    rig->settings = *settings;
    rig->settings.model = settings->model ? settings->model : "lto8";
    rig->settings.codec = settings->codec ? settings->codec : "lz4";
    if (!settings->format)
        rig->settings.format = drive_model_medium(drive_model_find(rig->settings.model))->format;

    rig->target = rig_target();
    expect_success(catalogue_open(test_directory(), &rig->catalogue, &test_error));
    create_drive(rig);
    at_test_end(end_rig, rig);
    drive_rig_create(rig, RIG_BARCODE, settings->kind);
    rig->host = drive_rig_host(rig, "alice");
    if (!settings->empty)
        drive_rig_change(rig, RIG_BARCODE);
    return rig;
}

void drive_rig_restart(struct drive_rig *rig)
{
    struct drive_status status = drive_rig_status(rig);

    expect_success(drive_stop(rig->drive, &test_error));
    drive_destroy(rig->drive);
    create_drive(rig);
    if (status.barcode[0])
        mechanism_insert(rig->drive, status.barcode, FOUND_AT_START);
    host_settle(rig->host);
}

struct host *drive_rig_host(struct drive_rig *rig, const char *name)
{
    return host_settle(rig_login(rig->target, name, 0));
}

void drive_rig_create(struct drive_rig *rig, const char *barcode, enum cartridge_kind kind)
{
    struct cartridge_spec spec = {barcode, "lab", rig->settings.format, kind,
                                  rig->settings.capacity};
    expect_success(catalogue_create(rig->catalogue, &spec, &test_error));
}

void drive_rig_change(struct drive_rig *rig, const char *barcode)
{
    ck_assert_int_eq(mechanism_take_out(rig->drive), SENSE_NONE);
    mechanism_insert(rig->drive, barcode, INSERTED_BY_ROBOT);
    mechanism_wait(rig->drive, NULL);
    host_settle(rig->host);
}

struct drive_status drive_rig_status(struct drive_rig *rig)
{
    struct drive_status status;

    drive_get_status(rig->drive, &status);
    return status;
}

void write_blocks(struct host *host, unsigned count, size_t length, uint64_t seed)
{
    for (unsigned i = 0; i < count; i++)
        expect_good(host, WRITE(test_random_bytes(length, seed + i), length));
}

void expect_blocks(struct host *host, unsigned count, size_t length, uint64_t seed)
{
    for (unsigned i = 0; i < count; i++)
        check_reply(__FILE__, __LINE__, send_command(host, READ(length)),
                    test_random_bytes(length, seed + i), length);
}

void check_position(const char *file, int line, struct host *host, unsigned partition,
                    uint64_t object, uint64_t filemarks)
{
    const struct answer *answer =
        send_command(host, CDB(0x34, 0x06, 0, 0, 0, 0, 0, 0, 0, 0), IN(32));
    const uint8_t *data = check_outcome(file, line, answer, 0x00, 0)->data;

    if (answer->length != 32 || load_be32(data + 4) != partition || load_be64(data + 8) != object ||
        load_be64(data + 16) != filemarks || !(data[0] & 0x80) != (object > 0))
        fail_at(file, line,
                "at partition %u, object %" PRIu64 ", file %" PRIu64 "; expected %u, %" PRIu64
                ", %" PRIu64,
                load_be32(data + 4), load_be64(data + 8), load_be64(data + 16), partition, object,
                filemarks);
}

void check_residue(const char *file, int line, const struct answer *answer, unsigned flags,
                   int32_t information)
{
    if ((answer->sense[2] & 0xe0) != flags || answer_information(answer) != information)
        fail_at(file, line, "flags %02x and information %d; expected %02x and %d",
                answer->sense[2] & 0xe0, answer_information(answer), flags, information);
}

void set_block_length(struct host *host, uint32_t length)
{
    expect_good(host, CDB(0x15, 0, 0, 0, 12, 0),
                OUT(BYTES(0, 0, 0x10, 8, 0, 0, 0, 0, BE32(length))));
}

const struct answer *select_page(struct host *host, const uint8_t *page, size_t length)
{
    size_t total = 8 + (page[0] & 0x40 ? 4U + load_be16(page + 2) : 2U + page[1]);
    uint8_t *list = test_alloc(total);

    list[3] = 0x10;
    memcpy(list + 8, page, length);
    return send_command(host, CDB(0x55, 0x10, 0, 0, 0, 0, 0, BE16(total), 0), OUT(list, total));
}

void make_partitions(struct host *host, unsigned exponent, const uint16_t *sizes, unsigned count)
{
    uint8_t page[16] = {0x11, (uint8_t)(6 + 2 * count), 0, (uint8_t)(count - 1), 0x3c,
                        0x03, (uint8_t)exponent};

    for (unsigned i = 0; i < count; i++)
        store_be(page + 8 + 2 * i, 2, sizes[i]);
    expect_accepted(select_page(host, page, 8 + 2 * count));
    expect_good(host, FORMAT_MEDIUM(1));
}

const uint8_t *log_parameter(struct host *host, unsigned page, unsigned code, size_t *length)
{
    const struct answer *answer = expect_good(host, LOG_PAGE(page));
    size_t at = 4;

    ck_assert_uint_eq(answer->length, 4U + load_be16(answer->data + 2));
    while (at < answer->length && load_be16(answer->data + at) != code)
        at += 4U + answer->data[at + 3];
    ck_assert_msg(at < answer->length, "page %02Xh lacks parameter %04Xh", page, code);
    *length = answer->data[at + 3];
    return answer->data + at + 4;
}

uint64_t log_number(struct host *host, unsigned page, unsigned code)
{
    size_t length;
    const uint8_t *value = log_parameter(host, page, code, &length);

    ck_assert_uint_le(length, 8);
    return load_be(value, (unsigned)length);
}

const struct answer *write_attribute(struct host *host, unsigned partition, unsigned id,
                                     const void *value, size_t length)
{
    struct writer list = {test_alloc(9 + length), 9 + length};

    put_bytes(&list, BYTES(BE32(5 + length), BE16(id), 0, BE16(length)));
    put_bytes(&list, value, length);
    return send_command(host,
                        CDB(0x8d, 0x01, 0, 0, 0, 0, 0, partition, 0, 0, BE32(list.length), 0, 0),
                        OUT(list.data, list.length));
}

const uint8_t *read_attribute(struct host *host, unsigned partition, unsigned id, size_t length)
{
    const struct answer *answer = expect_good(host, READ_ATTRIBUTES(partition, id, 9 + length));

    ck_assert_uint_eq(answer->length, 9 + length);
    ck_assert_uint_eq(load_be16(answer->data + 4), id);
    ck_assert_uint_eq(load_be16(answer->data + 7), length);
    return answer->data + 9;
}

const struct answer *send_key_page(struct host *host, const struct key_page *key)
{
    size_t length = 52 + key->labels_length;
    uint8_t *page = test_alloc(length);

    memcpy(page,
           (uint8_t[20]){0, 0x10, BE16(length - 4), key->scope, key->options, key->encryption,
                         key->decryption, 1, [19] = 32},
           20);
    memset(page + 20, key->key, 32);
    if (key->labels)
        memcpy(page + 52, key->labels, key->labels_length);
    return send_command(host, CDB(0xb5, 0x20, 0, 0x10, 0, 0, BE32(length), 0, 0),
                        OUT(page, length));
}
