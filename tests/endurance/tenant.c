#include "tests/endurance/tenant.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/prng.h"
#include "base/text.h"
#include "base/thread.h"
#include "media/catalogue.h"

enum {
    IN_DRIVE = TENANT_SLOTS,
    NO_TAPE = -1,
    BUSY = 0x08,
    ATTRIBUTE = 0x1400,
    FIRST_BURST = 64 << 10,
    /* So that segments begin and end all the time. */
    SEGMENT_SIZE = 512 << 10,
};

struct barcode {
    char text[16];
};

/* A library without an inventory fills its slots in barcode order. */
static struct barcode barcode_of(const struct tenant *tenant, int tape)
{
    struct barcode barcode = {""};

    if (tape != NO_TAPE)
        text_format(barcode.text, sizeof barcode.text, "T%d%04uL8", tape, tenant->number);
    return barcode;
}

static unsigned address_of(const struct tenant *tenant, unsigned place)
{
    return place == IN_DRIVE ? DRIVE(tenant->number)
                             : SLOT(place * tenant->tenants + tenant->number);
}

static unsigned count_places(const struct tenant *tenant)
{
    return TENANT_SLOTS + tenant->has_drive;
}

struct tenant *tenants_prepare(const struct server *server, unsigned count, unsigned drives)
{
    struct tenant *tenants = shared_alloc(count * sizeof *tenants);
    struct tally *tally = shared_alloc(sizeof *tally);
    struct catalogue *catalogue;
    uint64_t seed = trial_seed();

    ck_assert_int_eq(directory_make_all(server->data_dir), 0);
    expect_success(catalogue_open(server->data_dir, &catalogue, &test_error));
    for (unsigned i = 0; i < count; i++) {
        struct tenant *tenant = &tenants[i];
        *tenant = (struct tenant){server, tally, i + 1, count, prng_next(&seed), i < drives};
        for (int place = 0; place < TENANT_PLACES; place++)
            tenant->promised[place] = tenant->sent[place] = place < TENANT_TAPES ? place : NO_TAPE;
        for (int tape = 0; tape < TENANT_TAPES; tape++) {
            struct barcode barcode = barcode_of(tenant, tape);
            struct cartridge_spec spec = {barcode.text, "main", MEDIUM_LTO8,
                                          .segment_size = SEGMENT_SIZE};
            expect_success(catalogue_create(catalogue, &spec, &test_error));
            ledger_init(&tenant->ledgers[tape]);
        }
    }
    catalogue_close(catalogue);
    return tenants;
}

static unsigned draw(struct tenant *tenant, unsigned limit)
{
    return (unsigned)prng_below(&tenant->random, limit);
}

/* Null when its drive is empty. */
static struct ledger *loaded(struct tenant *tenant)
{
    int tape = tenant->promised[IN_DRIVE];
    return tape == NO_TAPE ? NULL : &tenant->ledgers[tape];
}

/* Sends it again after BUSY or a unit attention. Null when the connection was lost. */
#define ask(host, ...) ask_exchange(host, &(struct exchange){__VA_ARGS__})
static const struct answer *ask_exchange(struct host *host, const struct exchange *exchange)
{
    const struct answer *answer;

    child_expect_progress();
    while ((answer = host_send(host, exchange))->status == BUSY ||
           answer_code(answer) >> 16 == 0x06)
        if (answer->status == BUSY)
            thread_sleep(MILLISECOND);
    return answer->status == WIRE_CONNECTION_LOST ? NULL : answer;
}

/* The same, for a command that must succeed. */
#define order(host, ...) check_if_answered(__LINE__, ask(host, __VA_ARGS__))
static const struct answer *check_if_answered(int line, const struct answer *answer)
{
    return answer ? check_outcome(__FILE__, line, answer, 0x00, 0) : NULL;
}

static bool await_load(struct tenant *tenant)
{
    const struct answer *answer = await_readiness(tenant->drive);
    return answer->status != WIRE_CONNECTION_LOST && expect_accepted(answer);
}

static bool locate(struct tenant *tenant, unsigned partition, unsigned position)
{
    tenant->partition = partition;
    tenant->position = position;
    return order(tenant->drive, LOCATE_IN(partition, position));
}

static bool audit_attribute(struct tenant *tenant, struct ledger *ledger)
{
    const struct answer *answer = ask(tenant->drive, READ_ATTRIBUTES(0, ATTRIBUTE, 17));
    if (!answer)
        return false;

    bool is_absent = answer_code(answer) == 0x052400;
    uint64_t value = is_absent ? 0 : load_be64(expect_accepted(answer)->data + 9);
    if (value != ledger->attribute_promised && value != ledger->attribute_sent)
        ck_abort_msg("host %u finds an attribute that it did not write last", tenant->number);
    ledger->attribute_promised = ledger->attribute_sent = value;
    return true;
}

static bool audit_partition(struct tenant *tenant, struct audit *audit, unsigned partition)
{
    if (!locate(tenant, partition, 0))
        return false;
    for (;; tenant->position++) {
        const struct answer *answer = ask(tenant->drive, READ_SILI(LONGEST_BLOCK));
        if (!answer || answer_code(answer) == 0x080005)
            return answer;

        size_t length = answer_code(answer) == 0x000001 ? 0 : expect_accepted(answer)->length;
        if (!audit_object(audit, partition, answer->data, length))
            ck_abort_msg("host %u did not write object %u of partition %u", tenant->number,
                         tenant->position, partition);
        tenant->tally->bytes_verified += length;
    }
}

static unsigned count_objects(const struct content *content)
{
    unsigned count = 0;

    for (unsigned i = 0; i < LEDGER_PARTITIONS; i++)
        count += content->count[i];
    return count;
}

/* Rule 2. */
static bool audit_tape(struct tenant *tenant)
{
    struct ledger *ledger = loaded(tenant);
    if (!ledger)
        return true;
    if (!await_load(tenant) || !audit_attribute(tenant, ledger))
        return false;

    const struct answer *partitions =
        order(tenant->drive, CDB(0x8c, 0x03, 0, 0, 0, 0, 0, 0, 0, 0, BE32(4), 0, 0), IN(4));
    if (!partitions)
        return false;

    unsigned sent = count_objects(&ledger->sent);
    struct audit audit = audit_begin(ledger, partitions->data[3]);
    for (unsigned i = 0; i < MIN(audit.partitions, LEDGER_PARTITIONS); i++)
        if (!audit_partition(tenant, &audit, i))
            return false;
    if (!audit_end(&audit))
        ck_abort_msg("host %u finds %u partitions with %u, %u and %u objects; it was promised %u "
                     "with %u, %u and %u",
                     tenant->number, audit.partitions, audit.count[0], audit.count[1],
                     audit.count[2], ledger->promised.partitions, ledger->kept[0], ledger->kept[1],
                     ledger->kept[2]);
    tenant->tally->objects_dropped += sent - MIN(sent, count_objects(&ledger->sent));
    tenant->tally->audits++;
    return true;
}

/* Rule 4. The tenants' places are all there are, so no cartridge can be in a second one. */
static bool audit_places(struct tenant *tenant)
{
    bool fits_promised = true, fits_sent = true;

    for (unsigned place = 0; place < count_places(tenant); place++) {
        const struct answer *answer =
            order(tenant->changer, ELEMENT_STATUS(address_of(tenant, place), 1, 255));
        if (!answer)
            return false;

        const char *found = reported_barcode(answer);
        fits_promised &= !strcmp(found, barcode_of(tenant, tenant->promised[place]).text);
        fits_sent &= !strcmp(found, barcode_of(tenant, tenant->sent[place]).text);
        if (!fits_promised && !fits_sent)
            ck_abort_msg("element %u holds \"%s\"", address_of(tenant, place), found);
    }
    tenant->tally->moves_cut_short += fits_promised != fits_sent;
    if (fits_sent)
        memcpy(tenant->promised, tenant->sent, sizeof tenant->sent);
    else
        memcpy(tenant->sent, tenant->promised, sizeof tenant->sent);
    return true;
}

/* Rule 5. */
static void log_in(struct tenant *tenant)
{
    tenant->changer =
        wire_login(tenant->server->portal, MAIN_TARGET, test_format("host%u", tenant->number), 0);
    if (!tenant->has_drive)
        return;
    tenant->drive = host_at(tenant->changer, tenant->number);
    ck_assert_uint_eq(answer_code(send_command(tenant->drive, WRITE("resent", 6))) >> 8, 0x0629);
}

bool tenant_arrive(struct tenant *tenant)
{
    log_in(tenant);
    if (!audit_places(tenant))
        return false;
    /* Rule 6. */
    if (loaded(tenant) && ledger_is_surely_written(loaded(tenant)) && await_load(tenant)) {
        expect_sense(tenant->drive, 0x033b00, WRITE("blind", 5));
        tenant->tally->blind_writes++;
    }
    return audit_tape(tenant);
}

/* An exchange where `to` is full. */
static bool move(struct tenant *tenant, unsigned from, unsigned to, unsigned onward)
{
    struct ledger *unloaded = from == IN_DRIVE || to == IN_DRIVE ? loaded(tenant) : NULL;
    int in_drive = tenant->promised[IN_DRIVE], displaced = tenant->promised[to];
    unsigned source = address_of(tenant, from), destination = address_of(tenant, to);

    tenant->sent[to] = tenant->promised[from];
    tenant->sent[from] = NO_TAPE;
    if (displaced != NO_TAPE)
        tenant->sent[onward] = displaced;
    if (displaced == NO_TAPE
            ? !order(tenant->changer, MOVE(source, destination))
            : !order(tenant->changer, EXCHANGE(source, destination, address_of(tenant, onward))))
        return false;

    memcpy(tenant->promised, tenant->sent, sizeof tenant->sent);
    if (unloaded)
        ledger_promise(unloaded);
    tenant->tally->moves++;
    return tenant->promised[IN_DRIVE] == in_drive || audit_tape(tenant);
}

static bool move_at_random(struct tenant *tenant)
{
    unsigned places = count_places(tenant), from, onward;

    do
        from = draw(tenant, places);
    while (tenant->promised[from] == NO_TAPE);
    do
        onward = draw(tenant, places);
    while (onward != from && tenant->promised[onward] != NO_TAPE);
    return move(tenant, from, (from + 1 + draw(tenant, places - 1)) % places, onward);
}

bool tenant_audit_all(struct tenant *tenant)
{
    for (int tape = 0; tenant->has_drive && tape < TENANT_TAPES; tape++)
        for (unsigned slot = 0; slot < TENANT_SLOTS; slot++)
            if (tenant->promised[slot] == tape && !move(tenant, slot, IN_DRIVE, slot))
                return false;
    return audit_places(tenant);
}

static bool promise_if(struct tenant *tenant, bool synced)
{
    if (synced)
        ledger_promise(loaded(tenant));
    return synced;
}

static bool note_buffered(struct tenant *tenant, bool answered)
{
    promise_if(tenant, answered && !tenant->expects_kills);
    return answered;
}

static struct object enter_block(struct tenant *tenant, unsigned longest)
{
    static const unsigned limits[] = {16, 512, 4096, 10240, 10240, 32768, 65536, 262144};
    unsigned limit = draw(tenant, 64) ? limits[draw(tenant, COUNT_OF(limits))] : LONGEST_BLOCK;
    limit = MIN(limit, longest);
    struct object block = {prng_next(&tenant->random), limit};

    if (draw(tenant, 2))
        block.length -= draw(tenant, limit);
    ledger_write(loaded(tenant), tenant->partition, tenant->position++, block);
    tenant->tally->bytes_written += block.length;
    return block;
}

static bool write_block(struct tenant *tenant)
{
    struct object block = enter_block(tenant, LONGEST_BLOCK);
    return note_buffered(tenant, order(tenant->drive, WRITE(object_bytes(block), block.length)));
}

static bool write_filemark(struct tenant *tenant)
{
    ledger_write(loaded(tenant), tenant->partition, tenant->position++, (struct object){0});
    if (draw(tenant, 3))
        return promise_if(tenant, order(tenant->drive, WRITE_FILEMARKS(1)));
    return note_buffered(tenant, order(tenant->drive, CDB(0x10, 0x01, BE24(1), 0)));
}

static bool sync_buffer(struct tenant *tenant)
{
    return promise_if(tenant, order(tenant->drive, WRITE_FILEMARKS(0)));
}

/* What is written next overwrites the rest of that partition. */
static bool wind(struct tenant *tenant)
{
    const struct content *content = &loaded(tenant)->sent;
    unsigned partition = draw(tenant, content->partitions);

    return promise_if(tenant,
                      locate(tenant, partition, draw(tenant, content->count[partition] + 1)));
}

static bool erase(struct tenant *tenant)
{
    if (!wind(tenant))
        return false;
    ledger_cut(loaded(tenant), tenant->partition, tenant->position);
    return promise_if(tenant, order(tenant->drive, ERASE));
}

/* Into equal partitions. */
static bool format(struct tenant *tenant)
{
    unsigned partitions = 1 + draw(tenant, LEDGER_PARTITIONS);
    uint8_t list[20] = {0, 0, 0x10, 0, 0x11, 14, 0, (uint8_t)(partitions - 1), 0x5c, 0x03, 9};

    if (!promise_if(tenant, locate(tenant, 0, 0)) ||
        !order(tenant->drive, CDB(0x15, 0x10, 0, 0, sizeof list, 0), OUT(list, sizeof list)))
        return false;
    ledger_format(loaded(tenant), partitions);
    return promise_if(tenant, order(tenant->drive, FORMAT_MEDIUM(1)));
}

static bool change_attribute(struct tenant *tenant)
{
    struct ledger *ledger = loaded(tenant);
    uint64_t value = ledger->attribute_sent = prng_next(&tenant->random) | 1;

    if (!order(tenant->drive, CDB(0x8d, 0x01, 0, 0, 0, 0, 0, 0, 0, 0, BE32(17), 0, 0),
               OUT(BYTES(BE32(13), BE16(ATTRIBUTE), 0, BE16(8), BE64(value)))))
        return false;
    ledger->attribute_promised = value;
    return true;
}

bool tenant_step(struct tenant *tenant)
{
    static const struct {
        unsigned percent;
        bool (*take)(struct tenant *tenant);
    } steps[] = {
        {76, write_block}, {8, write_filemark}, {3, sync_buffer},    {3, wind},
        {1, erase},        {1, format},         {4, move_at_random}, {4, change_attribute},
    };
    size_t chosen = 0;

    tenant->tally->steps += tenant->has_drive;
    if (!loaded(tenant))
        return move_at_random(tenant);
    if (tenant->position == LEDGER_OBJECTS)
        return wind(tenant);
    for (unsigned lot = draw(tenant, 100); lot >= steps[chosen].percent; chosen++)
        lot -= steps[chosen].percent;
    return steps[chosen].take(tenant);
}

static bool begin_write(struct tenant *tenant, unsigned longest)
{
    if (!loaded(tenant) || tenant->position == LEDGER_OBJECTS)
        return false;

    struct object block = enter_block(tenant, longest);
    wire_begin(tenant->drive, WRITE(object_bytes(block), block.length));
    return true;
}

/* The tape is where that WRITE found it, or one block on. */
static bool audit_interrupted_write(struct tenant *tenant)
{
    const struct answer *answer =
        order(tenant->drive, CDB(0x34, 0x06, 0, 0, 0, 0, 0, 0, 0, 0), IN(32));
    if (!answer)
        return false;

    uint64_t position = load_be64(answer->data + 8);
    ck_assert_uint_eq(load_be32(answer->data + 4), tenant->partition);
    if (!promise_if(tenant, position == tenant->position))
        ck_assert_uint_eq(position, tenant->position - 1);
    return audit_tape(tenant);
}

bool tenant_reset(struct tenant *tenant)
{
    /* libiscsi breaks when a command is aborted while it answers an R2T. */
    if (!begin_write(tenant, FIRST_BURST))
        return true;
    ck_assert_uint_eq(wire_manage(tenant->drive, WIRE_LU_RESET), 0);
    promise_if(tenant, wire_finish(tenant->drive)->status == 0x00);
    tenant->tally->resets++;
    return audit_interrupted_write(tenant);
}

/* Half the time the server learns of the loss only from the next login. */
bool tenant_reconnect(struct tenant *tenant)
{
    if (!begin_write(tenant, LONGEST_BLOCK))
        return true;

    struct host *former = tenant->changer;
    if (draw(tenant, 2))
        wire_cut(former);
    log_in(tenant);
    wire_cut(former);
    tenant->tally->reconnects++;
    return audit_interrupted_write(tenant);
}
