/* The medium changer commands and pages, for a model to put in its tables. */
#pragma once

#include "changer/engine.h"
#include "scsi/mode.h"

enum {
    MOVE_MEDIUM = 0xa5,
    EXCHANGE_MEDIUM = 0xa6,
    /* The addresses in their CDBs. */
    PICKER_AT = 2,
    SOURCE_AT = 4,
    DESTINATION_AT = 6,
    ONWARD_AT = 8,
};

/* clang-format off */
#define SHOWN_BY_MOVE CDB_NUMBER("from", 4, 2), CDB_NUMBER("to", 6, 2)
#define SHOWN_BY_STATUS \
    CDB_BITS("type", 1, 0x0f), CDB_NUMBER("start", 2, 2), CDB_NUMBER("count", 4, 2), \
    CDB_BITS("voltag", 1, 0x10)
#define SHOWN_BY_RESERVE \
    CDB_BITS("element", 1, 0x01), CDB_NUMBER("id", 2, 1), CDB_BITS("third-party", 1, 0x10)
/* clang-format on */

/* motion.c */
enum sense smc_move_medium(struct task *task);
enum sense smc_exchange_medium(struct task *task);
enum sense smc_position_to_element(struct task *task);
/* INITIALIZE ELEMENT STATUS, with a range when the CDB has ten bytes. */
enum sense smc_initialize(struct task *task);
/* Its reservation check alone, for a model that never needs to look. */
enum sense smc_initialize_nothing(struct task *task);

/* element_status.c */

/* Elements in the order of their addresses: up to one run of each type. */
struct element_runs {
    struct {
        struct element *first;
        size_t count;
    } run[ELEMENT_TYPES];
    size_t count;
};

/* Up to `most` elements from an address on, of one type or with ELEMENT_NONE of all. */
struct element_runs smc_select(const struct changer *changer, enum element_type type,
                               unsigned address, size_t most);
/* The element type code in byte 1. */
enum sense smc_take_type(struct task *task, enum element_type *type);

struct status_request {
    struct element_runs elements;
    bool only_matched;
    size_t most;
    bool tags, identifiers;
    uint8_t action; /* byte 4 of the header */
    bool whole_descriptors;
};

/* Puts element status data in the reply, and returns the last element that fitted whole, if any. */
const struct element *smc_put_status(struct task *task, const struct status_request *request);
enum sense smc_read_element_status(struct task *task);
/* With CurData it passes any reservation. */
enum access smc_status_access(const uint8_t *cdb);

/* volume_tag.c */
extern const struct command volume_tag_commands[];
/* Of one type, or with ELEMENT_NONE of all. */
void smc_clear_matches(struct changer *changer, enum element_type type);
/* Also the tags that hosts have set. */
void smc_forget_tags(struct changer *changer);

/* element_reservation.c. Each handler serves both sizes. */
enum sense smc_reserve(struct task *task);
enum sense smc_release(struct task *task);
/* The ten-byte commands. */
extern const struct command long_reserve_commands[];
/* Whether it is reserved for another host. The element may be null. */
bool smc_conflicts(struct task *task, const struct element *element);
bool smc_any_conflicts(struct task *task, const struct element_runs *elements);
/* Those that the nexus made, or with null all. */
void smc_drop_reservations(struct changer *changer, const struct nexus *maker);

/* pages.c */
enum { ADDRESS_PAGE_LENGTH = 20, CAPABILITIES_PAGE_LENGTH = 20 };

/* Where a page keeps each type's first address, with the count after it. */
typedef uint8_t address_layout[ELEMENT_TYPES];
extern const address_layout smc_address_layout;
void smc_store_shape(uint8_t *page, const address_layout layout, const struct shape *shape);
/* Refuses reserved bytes that are set, a count above the library's, and addresses that clash. */
enum sense smc_check_shape(const struct mode_change *change, const address_layout layout,
                           const struct shape *shape);
struct shape smc_load_shape(const uint8_t *page, const address_layout layout);
void smc_set_addresses(struct changer *changer, const struct shape *shape);
/* MODE SELECT(6) that refuses a header other than zeros, a PS bit, and a page given twice. */
enum sense smc_strict_mode_select(struct task *task);

/* Page 1Dh that cannot be changed, and its defaults. */
extern const struct mode_page fixed_address_page;
void smc_initialize_address_page(struct lu *lu, uint8_t *page);
/* Page 1Eh, for one picker that cannot turn a cartridge over. */
extern const struct mode_page geometry_page;
/* Page 1Fh: moves, and exchanges if the model has the command, among all that can store. */
void smc_initialize_capabilities(struct lu *lu, uint8_t *page);
