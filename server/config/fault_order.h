/* A fault or a scenario as a person orders it, in a [fault] section or by `fault add`. */
#pragma once

#include "scsi/fault.h"
#include "server/config/config.h"
#include "tape/drive.h"

enum unit_kind { UNIT_CHANGER, UNIT_DRIVE, UNIT_ADC };

/* "changer", "drive2" or "adc2". */
struct device_name {
    enum unit_kind kind;
    unsigned index; /* from 0 */
};

struct device_text {
    char text[16];
};

struct device_text format_device(struct device_name device);
/* The field is a struct device_name. */
int setting_device(const struct setting_input *input, struct error *error);
/* Whether the library has it. */
MUST_CHECK int device_check(const struct library_config *library, struct device_name device,
                            struct error *error);

struct scenario {
    const char *name;
    enum unit_kind kind;
    unsigned number; /* an enum drive_scenario or changer_scenario */
    unsigned takes;  /* which settings: bits of enum fault_key */
    const char *summary;
};

/* Ends with a row that has no name. */
extern const struct scenario scenarios[];
/* The field is a pointer to a row. */
int setting_scenario(const struct setting_input *input, struct error *error);

enum fault_key {
    TAKES_BARCODE = 1 << 0,
    TAKES_BLOCK = 1 << 1,
    TAKES_BLOCKS = 1 << 2,
    TAKES_BYTES = 1 << 3,
};

/* Their names, by bit number. Ends with null. */
extern const char *const scenario_keys[];

struct fault_order {
    /* Either a scenario, with the barcode, block and bytes of `fault`; or `fault` itself. */
    const struct scenario *scenario;
    struct fault fault;
    uint64_t blocks;
    char library[CONFIG_NAME_SIZE];
    struct device_name device;

    /* As typed. fault_order_finish turns these into the action. */
    bool deferred, hang, corrupt;
    unsigned status, drop;
    unsigned line; /* of its section; 0 when it came by command */
};

/* fault_order_begin, store the settings, fault_order_finish. */
extern const struct setting fault_settings[];
void fault_order_begin(struct fault_order *order);
MUST_CHECK int fault_order_finish(struct fault_order *order, struct error *error);

/* Whatever their lines. */
bool fault_order_equal(const struct fault_order *one, const struct fault_order *other);
void fault_order_describe(const struct fault_order *order, char *text, size_t size);
