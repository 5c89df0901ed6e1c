/* The Quantum SuperLoader from within: what the files of its two models share. */
#pragma once

#include "changer/smc.h"

#define SENSE_NO_MAGAZINE SENSE_CODE(KEY_ILLEGAL_REQUEST, 0x3b, 0x12)
#define SENSE_MEDIA_LOAD_FAILED SENSE_CODE(KEY_HARDWARE_ERROR, 0x53, 0x00)
#define SENSE_MEDIA_UNLOAD_FAILED SENSE_CODE(KEY_HARDWARE_ERROR, 0x53, 0x01)

enum {
    MAGAZINES = 2,
    MAGAZINE_SLOTS = 8,
    FIRMWARE_PERSONALITY = 4,
    ERRORS_MAX = 10,
    WELLNESS_ENTRIES = 16,
};

/* The buffers, and the CDBs of their two commands. */
enum {
    DATA_BUFFER_SIZE = 64 * KIB,
    ECHO_BUFFER_SIZE = 252,
    WRITE_BUFFER = 0x3b,
    BUFFER_MODE_MASK = 0x0f,
    BUFFER_ID_AT = 2,
    BUFFER_OFFSET_AT = 3,
    BUFFER_LENGTH_AT = 6,
};

enum {
    /* Served while the loader is offline or cleaning, as is all that keeps a unit attention. */
    OP_ALWAYS_SERVED = OP_DEVICE_FLAG
};

/* How the LTO and the DLT model differ. */
struct variant {
    const struct command *commands; /* beyond those that both have */
    uint8_t image_type;
    unsigned errors_reported; /* in log page 07h */
    bool has_wide_addresses;
    bool has_tapealert; /* without pages of its own, its flags show on the drive */
    bool has_data_buffer;
    bool has_parameter_pointer;
    bool logs_elements;   /* and its age; otherwise the medium, and the hours since power-on */
    bool shows_inventory; /* of a magazine, by not being ready */
    bool cleans_before_status;
};

/* In the order of log pages 30h and 31h, and of the file: add only at the end. */
enum tally {
    TALLY_MOVES,
    TALLY_DRIVE_LOADS,
    TALLY_IMPORTS,
    TALLY_EXPORTS,
    TALLY_MAGAZINE_MOVES,
    TALLY_MAGAZINE_LOADS,
    TALLY_HARD_ERRORS,
    TALLY_DRIVE_SOFT_ERRORS,
    TALLY_LEFT_SOFT_ERRORS,
    TALLY_RIGHT_SOFT_ERRORS,
    TALLY_MAIL_SLOT_SOFT_ERRORS,
    TALLY_ROTATION_RECOVERIES,
    TALLY_TRANSLATION_RECOVERIES,
    TALLY_LEFT_RECOVERIES,
    TALLY_RIGHT_RECOVERIES,
    TALLY_POWER_CYCLES,
    TALLY_HOURS,
    TALLIES
};

/* A hardware error or a code update. */
struct incident {
    enum sense sense;
    uint64_t time; /* seconds since 1970 */
    uint16_t power_cycles, hours, hours_since_power_on;
    uint16_t source, destination;
    uint32_t medium;
};

/* The oldest first. */
struct incidents {
    struct incident entries[WELLNESS_ENTRIES];
    size_t count;
};

/* What is kept for the life of the unit. */
struct history {
    uint32_t tallies[TALLIES];
    struct incidents errors, wellness;

    /* The rest is not stored. */
    unsigned hours_since_power_on;
    bool unsaved, save_is_posted;
    bool task_is_logged; /* the running one, by its move */
    struct job save_job, hour_job;
};

/* A changer's model_state. The turn's. */
struct loader {
    const struct variant *variant;
    struct history history;

    /* Why the changer is scanning, until these times. */
    uint64_t power_on_ends, removal_ends;

    bool cleaning;
    bool cleaning_was_cut; /* by a stop, so it says nothing about the cartridge */
    struct job cleaning_job;

    uint8_t echo[ECHO_BUFFER_SIZE];
    size_t echo_length;
    uint64_t echo_writer; /* the id of a nexus */

    uint8_t *download; /* null when no image has been begun */
    size_t downloaded;
};

/* nexus_data() */
struct loader_host {
    bool wrote_echo;
};

static inline struct loader *loader_of(const struct changer *changer)
{
    return changer->model_state;
}

static inline struct loader *loader_of_lu(struct lu *lu)
{
    return loader_of(changer_of(lu));
}

static inline struct element *loader_drive_element(const struct changer *changer)
{
    return changer->inventory.of_type[ELEMENT_DRIVE];
}

/* Null while no server runs. */
static inline struct drive *loader_drive(const struct changer *changer)
{
    return changer_drive(changer, loader_drive_element(changer));
}

/* commands.c */
extern const struct command loader_commands[], lto_loader_commands[], dlt_loader_commands[];

/* condition.c */
enum sense loader_admit(struct task *task);
enum sense loader_condition(struct task *task);
enum sense loader_eject_magazines(struct task *task);
void loader_begin_power_on(struct changer *changer);
void loader_begin_removal(struct changer *changer);
void loader_update_alerts(struct changer *changer);
/* For a variant without TapeAlert pages. It may lack the turn. */
void loader_forward_alerts(struct lu *lu, uint64_t raised, uint64_t cleared);

/* cleaning.c */

/* After every move that succeeded. Returns what that move is to report. */
enum sense cleaning_follow_move(struct changer *changer, const struct transfer *transfer);
/* The operator has filled or emptied the element. */
void cleaning_follow_operator(struct changer *changer, const struct element *element);
/* After a start or a power cycle. */
void cleaning_resume(struct changer *changer);

/* history.c */
MUST_CHECK int history_load(struct changer *changer, struct error *error);
void history_save(struct changer *changer);
void history_note_power_on(struct changer *changer);
void history_note_mail(struct changer *changer, enum tally direction);
void history_note_move(struct changer *changer, const struct transfer *transfer, enum sense result);
void history_note_status(struct task *task);
void history_note_code_update(struct changer *changer);

/* log_pages.c and mode_pages.c */
void loader_add_log_pages(struct lu *lu);
enum sense loader_log_sense(struct task *task);
void loader_add_mode_pages(struct lu *lu);
enum sense loader_mode_sense(struct task *task);

/* buffers.c */
enum sense loader_read_buffer(struct task *task);
enum sense loader_write_buffer(struct task *task);
void loader_reset_buffers(struct lu *lu);

/* microcode.c */
enum sense microcode_download(struct task *task, bool save);
void microcode_discard(struct loader *loader);
/* Gives the unit the revision that a host last saved. */
MUST_CHECK int microcode_load(struct changer *changer, struct error *error);
