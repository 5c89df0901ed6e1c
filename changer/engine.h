/*
 * A changer from within, for the engine's files and the models. What takes a changer needs its
 * turn. Locks are taken in this order: the turn; then a frame's handler and a drive's turn, or the
 * yard's admission; the yard's lock; the changer's lock.
 */
#pragma once

#include "changer/inventory_file.h"
#include "changer/model.h"
#include "scsi/nexus.h"
#include "scsi/tapealert.h"

/* TapeAlert flags of a library. */
enum {
    ALERT_DRIVE_COMMUNICATION = 1,
    ALERT_HARDWARE = 2,
    ALERT_CONTROLLER = 4,
    ALERT_PICK_RETRY = 13,
    ALERT_DOOR = 16,
    ALERT_SCAN_RETRY = 23,
};

enum temperature { TEMPERATURE_OK, TEMPERATURE_WARNING, TEMPERATURE_OVER, TEMPERATURES };

extern const char *const temperature_names[TEMPERATURES];

/* The cabinet, which the partitions of a model that has them share. */
struct frame {
    pthread_mutex_t handler; /* held while the picker moves, and to open the door */
    atomic_bool door_open;
    unsigned members; /* under the yard's lock */
};

struct changer {
    /* Fixed once created. */
    struct lu lu;
    struct personality personality;
    const struct changer_model *model;
    struct changer_plan plan;
    char library[CARTRIDGE_HOME_MAX + 1];
    struct yard *yard;
    struct frame *frame;
    struct drive **drives; /* null while no server runs */
    double time_scale;
    void (*exported)(void *context, const char *barcode);
    void *context;

    TAILQ_ENTRY(changer) link; /* the yard's */

    /* The turn's. */
    void *model_state;
    struct inventory_file file;
    LIST_HEAD(, element_reservation) reservations;
    unsigned usable_grippers; /* a bit for each */
    bool can_invert;
    bool tags_were_sent;
    unsigned tag_action; /* of the last SEND VOLUME TAG */
    enum sense after_scan[4];
    uint64_t own_alerts;
    uint64_t scan_ends;
    struct job scan_job, door_job;

    /* Changed with the turn, between changer_lock and changer_unlock; read with turn or lock. */
    pthread_mutex_t lock;
    struct inventory inventory;
    struct shape addresses;
    bool offline, port_open, port_extended, scanning, moving;
    bool jammed, reader_failed;
    enum temperature temperature;
    uint64_t moves, failed_moves;

    /* Under the lock alone. */
    pthread_cond_t stopped;
    bool stopping;

    atomic_uint_least64_t changes;
    atomic_uint awaited_drive; /* the number of the one that a move waits for, or 0 */
    atomic_uint power_cuts;    /* that wait for the turn */
};

static inline struct changer *changer_of(struct lu *lu)
{
    return CONTAINER_OF(lu, struct changer, lu);
}

static inline bool changer_has(const struct changer *changer, enum changer_feature feature)
{
    return changer->model->features & feature;
}

static inline void changer_lock(struct changer *changer)
{
    pthread_mutex_lock(&changer->lock);
}

static inline void changer_unlock(struct changer *changer)
{
    changer->changes++;
    pthread_mutex_unlock(&changer->lock);
}

/* Sets one of the flags that are changed under the lock. */
static inline void changer_set(struct changer *changer, bool *flag, bool value)
{
    changer_lock(changer);
    *flag = value;
    changer_unlock(changer);
}

static inline void changer_notice(struct changer *changer, enum changer_event event,
                                  const struct element *element)
{
    if (changer->model->noticed)
        changer->model->noticed(changer, event, element);
}

/* Null when no element has the address. */
static inline struct element *changer_element_at(const struct changer *changer, unsigned address)
{
    return inventory_element(&changer->inventory, shape_place(&changer->addresses, address));
}

/* Both grippers of a picker have its address. */
static inline unsigned changer_address(const struct changer *changer, struct place place)
{
    return changer->addresses.first[place.type] + (place.type == ELEMENT_PICKER ? 0 : place.index);
}

/* Null unless it is a drive, and a server runs. */
static inline struct drive *changer_drive(const struct changer *changer,
                                          const struct element *element)
{
    bool is_drive = element && element->place.type == ELEMENT_DRIVE && changer->drives;
    return is_drive ? changer->drives[element->place.index] : NULL;
}

/* condition.c */

/* TapeAlert flags. A remedy clears only what the engine raised, and not what a fault did. */
void changer_raise_alerts(struct changer *changer, uint64_t flags);
void changer_clear_alerts(struct changer *changer, uint64_t flags);
/* What TEST UNIT READY is to answer. */
enum sense changer_readiness(struct changer *changer);
/* The engine's admit(): commands with OP_NEEDS_READY get changer_readiness. */
enum sense changer_admit(struct task *task);
/* A finish_sense() for a model that has only 6/29/00 for every kind of reset. */
size_t changer_report_resets_alike(struct task *task, uint8_t bytes[SENSE_MAX_LENGTH]);
/* An operator has reached into the slots: no search holds any more, and hosts are told. */
void changer_announce_handling(struct changer *changer, enum sense attention);
/* A model's time in milliseconds, as a duration under the library's timing. */
uint64_t changer_duration(const struct changer *changer, uint64_t milliseconds);
uint64_t changer_scan_duration(const struct changer *changer, size_t elements);
/* The library is "becoming ready" for that long, which may be 0, and then raises the attention. */
void changer_begin_scan(struct changer *changer, uint64_t duration, enum sense attention);
void changer_cancel_scan(struct changer *changer);
/* Takes a magazine out or puts it in, durably, and tells hosts. PREVENT is the caller's affair. */
MUST_CHECK int changer_set_magazine(struct changer *changer, unsigned magazine, bool out,
                                    struct error *error);
/* Raises the TapeAlert flags of the scenarios that stand, and clears those of the others. */
void changer_update_alerts(struct changer *changer);
void changer_describe(struct changer *changer, const struct element *element,
                      struct element_status *status);
/* What the barcode reader or a host says that it is called, or null. */
const char *changer_tag(const struct changer *changer, const struct holding *holding);

/* robot.c */

/* Why the picker cannot move at all, if so. */
enum sense robot_refusal(struct changer *changer);
/* A motion that carries nothing, and that an abort cuts short. */
enum sense robot_travel(struct task *task, uint64_t duration);
/*
 * Checks the transfer and makes it, durably and whole or not at all. A host's refusal points into
 * its CDB. Reservations and readiness are the caller's affair.
 */
enum sense robot_transfer(struct changer *changer, const struct transfer *transfer);

/* admission.c: what enters and leaves the library. Both are durable, and tell no host. */

/* From the shelf into `element`, or with null into the first free slots. All or none. */
MUST_CHECK int changer_take_in(struct changer *changer, const char *const *barcodes, size_t count,
                               struct element *element, struct error *error);
MUST_CHECK int changer_shelve(struct changer *changer, struct holding *holding,
                              struct error *error);

/* panel.c: takes the turn, unless a host's move may keep it for minutes (EBUSY). */
MUST_CHECK int changer_take_panel_turn(struct changer *changer, struct error *error);
/* The job that each library of a frame runs once the door has opened or closed. */
void changer_follow_door(struct lu *lu, struct job *job);

/* recovery.c: fills the inventory at the start, with the yard's admission. */
MUST_CHECK int changer_recover(struct changer *changer, const struct changer_settings *settings,
                               struct error *error);
