/* What a drive is doing, as one snapshot for the panel, the changer and the ADC unit. */
#pragma once

#include "media/medium.h"

struct drive;

/* Where the cartridge is. The letters are those of ADC's load (L) and unload (U) sequences. */
enum drive_state {
    DRIVE_EMPTY,       /* La, Uh */
    DRIVE_EJECTED,     /* Lb, Ug: a robot may take it, and LOAD takes it back in */
    DRIVE_HELD,        /* Lc, Uf: a hold point, unseated */
    DRIVE_SEATING,     /* Ld: also while the vault sends the data back */
    DRIVE_SEATED,      /* Le, Ue: a hold point, where the cartridge memory can be read */
    DRIVE_THREADING,   /* Lf */
    DRIVE_PREPARING,   /* Lh */
    DRIVE_READY,       /* Li, Ua */
    DRIVE_CLEANING,    /* a cleaning cartridge is running */
    DRIVE_REWINDING,   /* Ub */
    DRIVE_UNTHREADING, /* Uc */
    DRIVE_UNSEATING,   /* Ud */
};

/* The numbers are ADC's. */
enum drive_activity {
    ACTIVITY_NONE = 0x00,
    ACTIVITY_CLEANING = 0x01,
    ACTIVITY_LOADING = 0x02,
    ACTIVITY_UNLOADING = 0x03,
    ACTIVITY_OTHER = 0x04,
    ACTIVITY_READING = 0x05,
    ACTIVITY_WRITING = 0x06,
    ACTIVITY_LOCATING = 0x07,
    ACTIVITY_REWINDING = 0x08,
    ACTIVITY_ERASING = 0x09,
    ACTIVITY_FORMATTING = 0x0a,
};

/* What the drive asks an operator or a library to do. The numbers are ADC's. */
enum recovery {
    RECOVERY_NONE = 0x00,
    RECOVERY_REINSERT = 0x03,
    RECOVERY_POWER_CYCLE = 0x05,
    RECOVERY_UNLOAD = 0x07,
    RECOVERY_CALL_SERVICE = 0x09,
    RECOVERY_QUARANTINE = 0x0a,
    RECOVERY_INSERT_NOTHING = 0x0b,
};

enum { RECOVERIES_MAX = 4 };

struct drive_status {
    enum drive_state state;
    enum drive_activity activity;
    char barcode[BARCODE_MAX + 1]; /* empty when the drive is */
    uint8_t density;               /* of the cartridge, or else the drive's own */
    unsigned partition;
    uint64_t block, file;
    uint64_t bytes_written, bytes_read; /* by hosts, since the server started */
    bool write_protected;               /* by the cartridge's own tab */
    bool compressing, encrypting;
    bool memory_accessible;
    bool recalling;        /* the cartridge is on its way back from the vault */
    bool unloaded_by_host; /* and not loaded or taken out since */
    bool needs_cleaning, offline, failed;
    unsigned scenarios;                       /* bit n for enum drive_scenario n */
    enum recovery recoveries[RECOVERIES_MAX]; /* best first; the rest are RECOVERY_NONE */
};

/* From any thread. Never waits. */
void drive_get_status(struct drive *drive, struct drive_status *status);

/* Lower-case words: "empty", "ready"; "idle", "writing". */
const char *drive_state_name(enum drive_state state);
const char *drive_activity_name(enum drive_activity activity);
