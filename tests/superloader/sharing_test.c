/* RESERVE, third parties, and persistent reservations as a SuperLoader has them. */
#include "scsi/reservation.h"
#include "tests/superloader/loader_rig.h"

struct hosts {
    struct library *library;
    struct host *alice, *bob, *carol;
};

/* Bob is device 6. */
static struct hosts open_shared(int model)
{
    struct library *library = loader_open(model);
    const struct initiator_id id = {6, "iqn.2026-12.test:bob"};

    ck_assert_int_eq(lu_set_initiator_ids(changer_lu(library->changer), &id, 1), 0);
    return (struct hosts){library, library->host, library_login(library, "bob"),
                          library_login(library, "carol")};
}

#define CLAIM(opcode, first, id) CDB(opcode, first, 0x55, id, 0, 0, 0, 0, 0, 0)
#define LONG_CLAIM(opcode, id) CDB(opcode, 0x12, 0, 0, 0, 0, 0, 0, 8, 0), OUT(BYTES(BE64(id)))

#define KEYS CDB(0x5e, 0, 0, 0, 0, 0, 0, 0, 255, 0), IN(255)
#define HOLDER CDB(0x5e, 1, 0, 0, 0, 0, 0, 0, 255, 0), IN(255)
#define PERSIST_WITH(action, type, key, action_key, flags) \
    CDB(0x5f, action, type, 0, 0, 0, 0, 0, 24, 0), \
        OUT(BYTES(BE64(key), BE64(action_key), BE32(7), flags, 0, 0, 0))
#define PERSIST(action, type, key, action_key) PERSIST_WITH(action, type, key, action_key, 0)
#define REGISTER(key) PERSIST(0, 0, 0, key)
#define expect_holder(host, generation, key, type) \
    expect_reply(host, BYTES(BE32(generation), BE32(16), BE64(key), BE32(0), 0, type, 0, 0), HOLDER)

TEST_EACH(reserve_lets_others_ask_three_things, MODELS)
{
    struct hosts hosts = open_shared(round);
    struct host *bob = hosts.bob;

    expect_good(hosts.alice, RESERVE_UNIT);
    expect_good(hosts.alice, RESERVE_UNIT);
    expect_good(bob, INQUIRY(0, 0));
    expect_good(bob, REQUEST_SENSE);
    expect_good(bob, RELEASE_UNIT);
    expect_conflict(bob, RESERVE_UNIT);
    expect_conflict(bob, TEST_UNIT_READY);
    expect_conflict(bob, PREVENT(0));
    expect_conflict(bob, LOG(0x30));
    expect_conflict(bob, STATUS(0, 0, 1, 0x02, 255));
    expect_conflict(bob, CDB(0xa0, 0, 0, 0, 0, 0, BE32(64), 0, 0), IN(64));
    expect_conflict(hosts.alice, KEYS);
    expect_sense(hosts.alice, 0x052400, CDB(0x16, 0x01, 0, 0, 0, 0));
    rig_manage(bob, MANAGE_LU_RESET);
    expect_good(host_settle(bob), RESERVE_UNIT);
}

TEST_EACH(only_its_maker_releases_a_third_party_reservation, MODELS)
{
    struct hosts hosts = open_shared(round);

    expect_good(hosts.alice, CLAIM(0x56, 0x10, 6));
    expect_ready(hosts.bob);
    expect_good(hosts.bob, CLAIM(0x57, 0x10, 6));
    expect_good(hosts.alice, CLAIM(0x57, 0x00, 0));
    expect_good(hosts.alice, CLAIM(0x57, 0x10, 99));
    expect_conflict(hosts.alice, TEST_UNIT_READY);
    expect_good(hosts.alice, LONG_CLAIM(0x57, 6));
    expect_ready(hosts.carol);

    expect_good(hosts.alice, LONG_CLAIM(0x56, 6));
    expect_conflict(hosts.carol, TEST_UNIT_READY);
    expect_good(hosts.alice, CLAIM(0x56, 0x00, 0));
    expect_conflict(hosts.bob, TEST_UNIT_READY);

    expect_sense(hosts.alice, 0x052400, CLAIM(0x56, 0x10, 99));
    expect_sense(hosts.alice, 0x052400, CLAIM(0x56, 0x01, 0));
    expect_sense(hosts.alice, 0x051a00, CLAIM(0x56, 0x12, 0));
    expect_sense(hosts.alice, 0x051a00, CDB(0x57, 0, 0, 0, 0, 0, 0, 0, 8, 0), OUT(BYTES(BE64(6))));
}

TEST_EACH(only_the_dlt_model_has_third_parties_in_six_bytes, MODELS)
{
    struct hosts hosts = open_shared(round);

    if (round == LTO) {
        expect_sense(hosts.alice, 0x052400, CDB(0x16, 0x1c, 0, 0, 0, 0));
        expect_sense(hosts.alice, 0x052400, CDB(0x17, 0x1c, 0, 0, 0, 0));
    } else {
        expect_good(hosts.alice, CDB(0x16, 0x1c, 0, 0, 0, 0));
        expect_ready(hosts.bob);
        expect_conflict(hosts.carol, TEST_UNIT_READY);
        expect_good(hosts.alice, CDB(0x17, 0x1c, 0, 0, 0, 0));
    }
    expect_ready(hosts.carol);
}

TEST_EACH(each_type_keeps_out_whom_it_should, 4)
{
    static const uint8_t types[] = {1, 3, 5, 6};
    struct hosts hosts = open_shared(round % MODELS);
    unsigned type = types[round];
    bool shares_reads = type == 1 || type == 5, admits_registrants = type >= 5;

    expect_good(hosts.alice, REGISTER(0xa));
    expect_good(hosts.bob, REGISTER(0xb));
    expect_good(hosts.alice, PERSIST(1, type, 0xa, 0));
    expect_holder(hosts.carol, 2, 0xa, type);
    expect_conflict(hosts.bob, PERSIST(1, type, 0xb, 0));
    expect_status(hosts.bob, admits_registrants ? 0x00 : 0x18, MOVE(SLOT(1), SLOT(9)));
    expect_conflict(hosts.carol, MOVE(SLOT(2), SLOT(10)));
    expect_status(hosts.carol, shares_reads ? 0x00 : 0x18, STATUS(0, 0, 1, 0, 255));
    expect_status(hosts.carol, shares_reads ? 0x00 : 0x18, SENSE_PAGE(0x1d));
    expect_conflict(hosts.carol, RESERVE_UNIT);
    expect_good(hosts.carol, RELEASE_UNIT);

    expect_sense(hosts.alice, 0x052604, PERSIST(2, types[3 - round], 0xa, 0));
    expect_good(hosts.bob, PERSIST(2, type, 0xb, 0));
    expect_good(hosts.alice, PERSIST(2, type, 0xa, 0));
    if (admits_registrants)
        expect_attention(hosts.bob, 0x062a04);
    expect_reply(hosts.bob, BYTES(BE32(2), BE32(0)), HOLDER);
}

TEST(what_later_standards_added_is_refused)
{
    struct host *host = loader_open(LTO)->host;

    expect_good(host, REGISTER(0xa));
    expect_cdb_pointer(expect_sense(host, 0x052400, PERSIST(1, 7, 0xa, 0)), 2, 3);
    expect_cdb_pointer(expect_sense(host, 0x052400, PERSIST(1, 0x23, 0xa, 0)), 2, 7);
    expect_cdb_pointer(expect_sense(host, 0x052400, PERSIST(7, 3, 0xa, 0xb)), 1, 4);
    expect_sense(host, 0x052400, CDB(0x5e, 2, 0, 0, 0, 0, 0, 0, 8, 0), IN(8));
    expect_list_pointer(expect_sense(host, 0x052600, PERSIST_WITH(6, 0, 0, 0xa, 0x04)), 20, 2);
    expect_cdb_pointer(
        expect_sense(host, 0x051a00, CDB(0x5f, 0, 0, 0, 0, 0, 0, 0, 8, 0), OUT(BYTES(BE64(0)))), 7,
        -1);
    expect_conflict(host, PERSIST(1, 3, 0xb, 0));
    expect_reply(host, BYTES(BE32(1), BE32(8), BE64(0xa)), KEYS);
}

TEST(sixteen_hosts_can_register)
{
    struct library *library = loader_open(DLT);

    for (unsigned i = 1; i <= 16; i++)
        expect_good(library_login(library, test_format("host%u", i)), REGISTER(i));
    expect_sense(library->host, 0x055504, REGISTER(17));
}

TEST_EACH(preempt_always_reserves_unless_a_third_host_holds, MODELS)
{
    struct hosts hosts = open_shared(round);
    unsigned preempt = 4 + round;

    expect_good(hosts.alice, REGISTER(0xa));
    expect_good(hosts.bob, REGISTER(0xb));
    expect_conflict(hosts.alice, PERSIST(preempt, 3, 0xa, 0xc));
    expect_conflict(hosts.alice, PERSIST(preempt, 3, 0xa, 0));
    expect_good(hosts.alice, PERSIST(preempt, 3, 0xa, 0xb));
    expect_attention(hosts.bob, 0x062a03);
    expect_holder(hosts.bob, 3, 0xa, 3);

    expect_good(hosts.bob, REGISTER(0xb));
    expect_good(hosts.carol, REGISTER(0xc));
    expect_good(hosts.bob, PERSIST(preempt, 1, 0xb, 0xc));
    expect_attention(hosts.carol, 0x062a05);
    expect_good(hosts.bob, PERSIST(preempt, 1, 0xb, 0xb));
    expect_holder(hosts.bob, 7, 0xa, 3);
    expect_good(hosts.bob, PERSIST(preempt, 1, 0xb, 0xa));
    expect_attention(hosts.alice, 0x062a03);
    expect_holder(hosts.alice, 8, 0xb, 1);

    expect_good(hosts.alice, PERSIST(6, 0, 0x77, 0xa));
    expect_good(hosts.alice, PERSIST(3, 0, 0xa, 0));
    expect_attention(hosts.bob, 0x062a03);
    expect_reply(hosts.bob, BYTES(BE32(10), BE32(0)), KEYS);
}

TEST_EACH(a_reservation_outlasts_resets_and_with_aptpl_the_power, MODELS)
{
    struct library *library = loader_open(round);
    struct host *host = library->host;

    expect_good(host, PERSIST_WITH(0, 0, 0, 0xa, 1));
    expect_good(host, PERSIST(1, 3, 0xa, 0));
    rig_manage(host, MANAGE_WARM_RESET);
    expect_holder(host_settle(host), 0, 0xa, 3);
    library_restart(library);
    expect_holder(host, 0, 0xa, 3);
    expect_good(host, PERSIST(0, 0, 0xa, 0xa));
    expect_panel(library, "power-cycle");
    expect_reply(host_settle(host), BYTES(BE32(0), BE32(0)), KEYS);
}
