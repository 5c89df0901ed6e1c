/* A changer model: data for the one engine, and a few optional hooks. Hooks have the turn. */
#pragma once

#include "changer/changer.h"
#include "changer/inventory.h"

#define SENSE_DRIVE_SILENT SENSE_CODE(KEY_HARDWARE_ERROR, 0x08, 0x00)
#define SENSE_EJECT_FAILED SENSE_CODE(KEY_HARDWARE_ERROR, 0x53, 0x00)

/* One cartridge from `from` to `to`; in an exchange, the one that was there goes `onward`. */
struct transfer {
    struct task *task; /* null when no host asked for it */
    struct element *from, *to, *onward;
    bool invert, invert_onward;
    bool internal; /* the library's own doing, such as auto-clean: it may use the cleaning slot */
};

/* An element as READ ELEMENT STATUS is to show it. */
struct element_status {
    bool full, accessible;
    unsigned exception; /* ASC and ASCQ, or 0 */
    const char *tag;    /* null for none */
    uint8_t bus[2];     /* of a drive: bytes 6 and 7 of its descriptor */
};

enum changer_event {
    EVENT_STARTED,  /* by changer_create */
    EVENT_POWER_ON, /* by the panel, once hosts have their 6/29/00 */
    EVENT_IMPORTED, /* by the operator */
    EVENT_EXPORTED,
    EVENT_MAGAZINE_REMOVED,
    EVENT_MAGAZINE_INSERTED,
    EVENT_TEMPERATURE,
    EVENT_STOPPING,
};

enum changer_feature {
    CHANGER_DOOR = 1 << 0,
    CHANGER_THERMOMETER = 1 << 1,
    CHANGER_AUTO_CLEAN = 1 << 2,
    /* The picker can be the source or destination of a move. */
    CHANGER_PICKER_STORES = 1 << 3,
    /* A move waits for a host to eject the cartridge, and does not unload the drive itself. */
    CHANGER_WAITS_FOR_EJECT = 1 << 4,
    /* An open or extended port makes the whole library not ready. */
    CHANGER_PORT_STOPS_ALL = 1 << 5,
    CHANGER_PREVENT_LOCKS_DOOR = 1 << 6,
    CHANGER_OFFLINE_UNLOCKS = 1 << 7,
    /* The source address may name a drive too. */
    CHANGER_SOURCE_IS_ANY = 1 << 8,
    /* READ ELEMENT STATUS sends neither part of a header, nor a page without a descriptor. */
    CHANGER_WHOLE_HEADERS = 1 << 9,
    /* A reservation is superseded only by one for the same party, and the unit's by none less. */
    CHANGER_STRICT_SUPERSEDING = 1 << 10,
    /* SEND VOLUME TAG has no sequence numbers, and takes no list that is longer than it needs. */
    CHANGER_PLAIN_VOLUME_TAGS = 1 << 11,
    /* The first addresses are the device's own, and cannot be configured. */
    CHANGER_FIXED_ADDRESSES = 1 << 12,
    /* The operator's cartridges pass a mail slot that is no element, so the picker must work. */
    CHANGER_HIDDEN_MAIL_SLOT = 1 << 13,
    /* A drive that has failed counts as not installed, and so as neither full nor empty. */
    CHANGER_FAILED_DRIVE_IS_ABSENT = 1 << 14,
};

/* How a drive's descriptor names it. */
enum drive_naming {
    NAMED_NOT_AT_ALL,
    NAMED_BY_VENDOR_ID, /* with DVCID: vendor, product and serial */
    NAMED_BY_SERIAL,    /* with DVCID as an identifier, and without it in the vendor's bytes */
};

struct element_limit {
    unsigned least, most, step;
};

struct changer_model {
    struct changer_traits traits;
    struct changer_plan defaults;
    struct element_limit limits[ELEMENT_TYPES]; /* `most` holds for a whole frame */
    unsigned partitions;                        /* in a frame; 0 for a model that has none */
    unsigned grippers;                          /* 0 means 1 */
    struct magazines magazines;
    unsigned features;
    enum drive_naming drive_naming;
    unsigned reservation_descriptor_length;

    /* For real timing, in milliseconds. */
    struct {
        unsigned move, position, power_on;
        unsigned scan, scan_per_element;
    } times;

    struct {
        enum sense offline, door_open, port_open; /* why it is not ready */
        enum sense jammed;
        enum sense source_absent, destination_absent; /* its magazine is out, or its port open */
        enum sense hidden;                            /* the cleaning slot */
        enum sense source_failed, destination_failed; /* a drive */
        enum sense stuck;                             /* a drive would not let go */
        /* Unit attentions. `handled` follows what an operator does without using a mail slot. */
        enum sense magazine_removed, magazine_inserted, handled;
    } senses;

    /* ASC and ASCQ for element descriptors; 0 where the model reports no exception. */
    struct {
        unsigned jammed, absent, no_label, bad_label, drive_failed, drive_stuck;
    } exceptions;

    /*
     * The engine supplies the type, the LUN bits and whichever of admit, condition, self_test and
     * view_medium are null. It calls reset and nexus_lost after its own.
     */
    struct personality personality;
    size_t state_size; /* of changer->model_state, which starts zeroed */

    /* Adds commands and pages, before lu_start and before the inventory is loaded. */
    int (*set_up)(struct changer *changer, struct error *error);
    /* Comes before the engine's reasons for not being ready. */
    enum sense (*readiness)(struct changer *changer);
    void (*amend_status)(struct changer *changer, const struct element *element,
                         struct element_status *status);
    /* After a transfer that was not refused as a wrong request. Returns the result to report. */
    enum sense (*transferred)(struct changer *changer, const struct transfer *transfer,
                              enum sense result);
    /* `element` is the one imported to or exported from, or a magazine's first; otherwise null. */
    void (*noticed)(struct changer *changer, enum changer_event event,
                    const struct element *element);
};

extern const struct changer_model generic_model, xls_model, draft_model;
extern const struct changer_model superloader_lto_model, superloader_dlt_model;
