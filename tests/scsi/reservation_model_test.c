/* Random reservation commands from three hosts, against the rules of SPC-4 put plainly. */
#include "base/prng.h"
#include "tests/scsi/persistent.h"
#include "tests/scsi/sample_device.h"

enum { HOSTS = 3, NOBODY = -1, GOOD = 0, CONFLICT = 0x18 };
enum { PREEMPTED = 0x062a03, RELEASED = 0x062a04, UNREGISTERED = 0x062a05 };

static struct {
    uint64_t keys[HOSTS];
    unsigned attentions[HOSTS], type, generation;
    int holder, reserved_by;
} model = {.holder = NOBODY, .reserved_by = NOBODY};

static int registrations(void)
{
    return !!model.keys[0] + !!model.keys[1] + !!model.keys[2];
}

static bool holds(int host)
{
    return model.type >= 7 ? model.keys[host] != 0 : model.holder == host;
}

static void tell_registered(int except, unsigned attention)
{
    for (int host = 0; host < HOSTS; host++)
        if (host != except && model.keys[host])
            model.attentions[host] = attention;
}

static void set_reservation(int host, unsigned type)
{
    model.type = type;
    model.holder = type && type < 7 ? host : NOBODY;
}

static void release(int host)
{
    if (model.type >= 5)
        tell_registered(host, RELEASED);
    set_reservation(NOBODY, 0);
}

static unsigned preempt(int host, unsigned type, uint64_t victim)
{
    bool takes = model.type >= 7 ? !victim : model.type && model.keys[model.holder] == victim;
    if (!takes && !victim)
        return 0x052600;
    if (!takes && model.keys[0] != victim && model.keys[1] != victim && model.keys[2] != victim)
        return CONFLICT;

    for (int other = 0; other < HOSTS; other++) {
        if (!model.keys[other] || (victim && model.keys[other] != victim) ||
            (takes && other == host))
            continue;
        model.keys[other] = 0;
        model.attentions[other] = other == host ? 0 : UNREGISTERED;
    }
    if (takes && type != model.type)
        tell_registered(host, RELEASED);
    if (takes)
        set_reservation(host, type);
    return GOOD;
}

static unsigned persistent_out(int host, int action, unsigned type, uint64_t key, uint64_t new_key)
{
    if (model.reserved_by != NOBODY || (action != REGISTER_AND_IGNORE && key != model.keys[host]))
        return CONFLICT;
    if (action == REGISTER || action == REGISTER_AND_IGNORE) {
        if (!new_key && model.holder == host)
            release(host);
        model.keys[host] = new_key;
        return GOOD;
    }
    if (!key)
        return CONFLICT;

    switch (action) {
    case RESERVE:
        if (!model.type)
            set_reservation(host, type);
        return holds(host) && model.type == type ? GOOD : CONFLICT;
    case RELEASE:
        if (holds(host) && model.type != type)
            return 0x052604;
        if (holds(host))
            release(host);
        return GOOD;
    case CLEAR:
        tell_registered(host, PREEMPTED);
        memset(model.keys, 0, sizeof model.keys);
        return GOOD;
    default:
        return preempt(host, type, new_key);
    }
}

static unsigned reserve_or_release(int host, bool reserve)
{
    if (registrations() || (reserve && model.reserved_by != NOBODY && model.reserved_by != host))
        return CONFLICT;
    if (reserve || model.reserved_by == host)
        model.reserved_by = reserve ? host : NOBODY;
    return GOOD;
}

static unsigned outcome(const struct answer *answer)
{
    return answer->status == 0x02 ? answer_code(answer) : answer->status;
}

static void take_step(struct host **hosts, uint64_t *seed)
{
    static const uint8_t types[] = {1, 3, 5, 6, 7, 8};
    int host = (int)prng_below(seed, HOSTS), action = (int)prng_below(seed, 10);
    uint8_t type = types[prng_below(seed, COUNT_OF(types))];
    uint64_t key = prng_below(seed, 8) ? model.keys[host] : 1, new_key = prng_below(seed, 4);

    if (action > REGISTER_AND_IGNORE) {
        bool reserve = action == 7;
        unsigned got =
            outcome(send_command(hosts[host], CDB(reserve ? 0x16 : 0x17, 0, 0, 0, 0, 0)));
        ck_assert_uint_eq(got, reserve_or_release(host, reserve));
        return;
    }
    unsigned got = outcome(send_command(hosts[host], PR_OUT(action, type, key, new_key)));
    ck_assert_uint_eq(got, persistent_out(host, action, type, key, new_key));
    model.generation += got == GOOD && action != RESERVE && action != RELEASE;
    if (!registrations())
        set_reservation(NOBODY, 0);
}

static void check_host(struct host *host, int number)
{
    if (model.attentions[number])
        expect_sense(host, model.attentions[number], TEST_UNIT_READY);
    model.attentions[number] = 0;

    bool locked_out = model.reserved_by != NOBODY && model.reserved_by != number;
    bool writes = !model.type || holds(number) || (model.type >= 5 && model.keys[number]);
    bool reads = writes || model.type == 1 || model.type == 5 || model.type == 7;
    expect_status(host, writes && !locked_out ? GOOD : CONFLICT, SAMPLE_WRITE);
    expect_status(host, reads && !locked_out ? GOOD : CONFLICT, SAMPLE_READ);
}

static void check_reports(struct host *host)
{
    if (model.reserved_by != NOBODY) {
        expect_conflict(host, READ_KEYS);
        return;
    }
    ck_assert_uint_eq(load_be64(expect_good(host, READ_KEYS)->data),
                      (uint64_t)model.generation << 32 | 8U * registrations());

    const struct answer *answer = expect_good(host, READ_RESERVATION);
    ck_assert_uint_eq(answer->length, model.type ? 24 : 8);
    if (model.type) {
        uint64_t key = model.holder == NOBODY ? 0 : model.keys[model.holder];
        expect_bytes(answer->data + 8, BYTES(BE64(key), BE32(0), 0, model.type));
    }
}

TEST_EACH(reservations_follow_the_model, 2)
{
    struct sample_device *device = sample_start(NULL, 0);
    struct host *hosts[] = {sample_host(device, "a"), sample_host(device, "b"),
                            sample_host(device, "c")};
    uint64_t seed = (uint64_t)round;
    unsigned types_seen = 0;

    for (int step = 0; step < 4000; step++) {
        take_step(hosts, &seed);
        for (int host = 0; host < HOSTS; host++)
            check_host(hosts[host], host);
        check_reports(hosts[step % HOSTS]);
        types_seen |= 1U << model.type;
    }
    ck_assert_uint_eq(types_seen, 0x1eb);
}
