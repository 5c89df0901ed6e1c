/*
 * A medium changer, as the server sees it. Any thread may call anything. Calls may wait for the
 * robot or the disk, except for those marked "never waits". The caller sees to it that
 * changer_destroy runs beside no other call on that changer, nor beside yard_delete.
 */
#pragma once

#include "changer/element.h"
#include "media/catalogue.h"
#include "scsi/lu.h"

struct changer;
struct changer_model;
struct drive;

/* Planning: what the configuration says, on top of a model's defaults. */

/* How the real device presents itself. */
enum changer_layout {
    CHANGER_FIRST,       /* LUN 0, then the drives; or a target each, as the user likes */
    CHANGER_AFTER_DRIVE, /* always one target: the drive is LUN 0, the changer LUN 1 */
    CHANGER_OWN_TARGET,  /* always a target each */
};

/* What a model is, whatever the configuration says. */
struct changer_traits {
    const char *name;
    enum changer_layout layout;
    const char *drive_model;   /* the default */
    const char *drive_family;  /* a drive model's name must contain this; null for any */
    unsigned serial_digits;    /* if not 0, a serial is a number: make one of this many digits */
    const char *serial_prefix; /* what a serial that is made starts with, or null */
    unsigned serial_most;      /* if not 0, how many characters its INQUIRY data has room for */
};

struct changer_plan {
    const struct changer_model *model;
    struct shape shape;
    struct identity identity; /* the serial has no default */
    unsigned partition;       /* of a frame: the libraries of one model that have one serial */
    uint64_t eject_wait;      /* for a model that does not unload a drive itself */
    unsigned cleaning_slot;   /* for auto-clean, counting from 1; 0 is off */
    unsigned tapes;           /* blank cartridges, made when the library first starts */
};

/* The models in turn, then null. */
const struct changer_traits *changer_model_at(size_t index);
const struct changer_traits *changer_model_traits(const struct changer_model *model);
/* False when there is no such model. */
MUST_CHECK bool changer_plan_defaults(struct changer_plan *plan, const char *model);

/*
 * Refuses what the device cannot have, alone or in a frame with the `earlier` plans, and points
 * `setting` at the name of the key at fault. An empty serial passes, as one yet to be made.
 */
MUST_CHECK int changer_check(const struct changer_plan *plan,
                             const struct changer_plan *const *earlier, size_t earlier_count,
                             const char **setting, struct error *error);

/* The yard: the running libraries of one catalogue. What none of them holds is on the shelf. */

struct yard;

/* Null when out of memory. Destroy its changers first. */
struct yard *yard_create(struct catalogue *catalogue);
void yard_destroy(struct yard *yard);

struct whereabouts {
    char library[CARTRIDGE_HOME_MAX + 1];
    struct place place;
    unsigned address;
};

/* Never waits. False for a cartridge on the shelf. `where` may be null. */
bool yard_locate(struct yard *yard, const char *barcode, struct whereabouts *where);
/* catalogue_delete, wherever it is but in a drive (EBUSY). A refusal leaves it in its place. */
MUST_CHECK int yard_delete(struct yard *yard, const char *barcode, bool force, struct error *error);

/* A library's life. */

struct changer_settings {
    struct lu_settings lu; /* its identity is taken from the plan */
    const char *library;   /* the name, which its cartridges keep as their home */
    struct changer_plan plan;
    struct yard *yard;
    /*
     * One for each drive, outliving the changer: empty, or as this library's last changer left it.
     * Null while no server runs: the
     * inventory can then be read and added to, and what is in a drive stays there.
     */
    struct drive *const *mechanisms;
    double time_scale; /* 0 for `timing = instant`, 1 for the model's real times */

    /* For plan.tapes. Barcodes are the prefix, the lowest free numbers and the format's suffix. */
    const char *barcode_prefix;
    enum medium_format tape_format;
    uint64_t tape_capacity; /* 0 for the format's own */

    /* A host has moved a cartridge to a mail slot. Optional. It has the turn, on the worker. */
    void (*exported)(void *context, const char *barcode);
    void *context;
};

/* Loads or rebuilds the inventory, and gives the drives their cartridges. Then map changer_lu. */
MUST_CHECK int changer_create(const struct changer_settings *settings, struct changer **changer,
                              struct error *error);
/* Leaves its drives as they are. Its cartridges count as on the shelf until it is created again. */
void changer_destroy(struct changer *changer);
struct lu *changer_lu(struct changer *changer);

/* Never waits. How many cartridges changer_add would take. */
size_t changer_free_slots(struct changer *changer);
/*
 * Puts cartridges from the shelf into the first free slots, all or none, and raises 6/28/00. It is
 * quickest for those that were made with this library as their home. ENOSPC: too few free slots.
 */
MUST_CHECK int changer_add(struct changer *changer, const char *const *barcodes, size_t count,
                           struct error *error);

/* The operator. */

struct panel_action {
    const char *name, *arguments; /* "move", "FROM TO" */
    const char *summary;
};

/* The actions in turn, then null. */
const struct panel_action *changer_panel_action_at(size_t index);
/* Never waits. Whether this model and shape have the action at all. */
bool changer_panel_offers(struct changer *changer, const char *action);
/*
 * FROM and TO are names such as slot3, mailslot1 and drive2, or element addresses; FROM may be a
 * barcode. EINVAL is a wrong call. `power-cycle` includes the drives.
 */
MUST_CHECK int changer_panel(struct changer *changer, const char *action,
                             const char *const *arguments, size_t count, struct error *error);

enum changer_scenario {
    CHANGER_PICKER_JAM,
    CHANGER_UNREADABLE_BARCODE, /* of one cartridge, or with no barcode of all */
};

/* It stands until it is cleared or the changer is destroyed. `barcode` may be null. */
MUST_CHECK int changer_set_scenario(struct changer *changer, enum changer_scenario scenario,
                                    const char *barcode, bool active, struct error *error);

/* Status. */

struct cartridge_view {
    char barcode[BARCODE_MAX + 1];
    struct place place;  /* the second gripper of a picker has index 1 */
    struct place source; /* the slot or mail slot that it last left; ELEMENT_NONE when unknown */
    bool imported;       /* an operator put it there */
    bool inverted;       /* a host had the picker turn it over */
    bool unreadable;     /* its barcode, by a scenario */
    bool absent;         /* its magazine is out */
};

struct changer_view {
    uint64_t changes;
    struct shape shape; /* with the addresses that hosts see at present */
    /* "ready", "moving", "waiting" (for an eject), "scanning", "offline", "door-open", "port-open"
     * or "jammed". */
    const char *state;
    bool offline, door_open, port_open, port_extended, jammed;
    const char *temperature; /* "ok", "warning" or "over"; null when the model has no sensor */
    unsigned magazines, magazines_out; /* how many can be removed, and a bit for each that is */
    unsigned cleaning_slot;
    uint64_t moves, failed_moves; /* since it was created */
    /* In the order of their barcodes. Every other element is empty. The caller frees it. */
    struct cartridge_view *cartridges;
    size_t cartridge_count;
};

/* Never waits. Its count of changes grows whenever the view would differ. Fails with ENOMEM. */
MUST_CHECK int changer_view(struct changer *changer, struct changer_view *view);
