/* A tape drive (SSC-4), as the server sees it. Cartridges come and go by tape/mechanism.h. */
#pragma once

#include "media/catalogue.h"
#include "tape/mechanism.h"
#include "tape/model.h"

struct drive_settings {
    /* An empty vendor, product or revision is the model's. Give a serial of 10 characters. */
    struct lu_settings unit;
    const struct drive_model *model;
    enum codec codec;  /* used while hosts leave compression on */
    double time_scale; /* 0 for instant, 1 for the model's real times, 0.1 for a tenth of them */
    struct catalogue *catalogue;
};

/* The drive is empty and started. Map drive_lu(drive) to a LUN. */
MUST_CHECK int drive_create(const struct drive_settings *settings, struct drive **drive,
                            struct error *error);
/*
 * For a clean stop: unmaps the drive, ends its tasks, and puts its data and statistics on stable
 * storage. Fails when buffered data was lost. Only drive_destroy may follow.
 */
MUST_CHECK int drive_stop(struct drive *drive, struct error *error);
/* Stops it first, if need be. Its changer and ADC unit must be gone. Takes null. */
void drive_destroy(struct drive *drive);

/* Ways to misbehave. Only a power loss loses anything: the data that was not yet synced. */
enum drive_scenario {
    SCENARIO_BAD_SPOT,
    SCENARIO_EARLY_END,
    SCENARIO_NEEDS_CLEANING, /* ends when the drive is cleaned */
    SCENARIO_STUCK_CARTRIDGE,
    SCENARIO_DRIVE_FAILURE,
    SCENARIO_POWER_LOSS, /* ends when it has happened */
    DRIVE_SCENARIOS
};

struct scenario_settings {
    /* bad-spot, early-end and stuck-cartridge: the cartridge, or empty for any. */
    char barcode[BARCODE_MAX + 1];
    /* bad-spot: these blocks of any partition can be neither read nor written. 0 blocks means 1. */
    uint64_t block, blocks;
    /*
     * early-end: how much a partition holds before its early warning.
     * power-loss: how much more hosts may write first; 0 for at once.
     */
    uint64_t bytes;
};

/*
 * These never wait, and hold from the drive's next command. Setting a scenario again replaces it.
 * drive_status.scenarios tells which are set.
 */
void drive_set_scenario(struct drive *drive, enum drive_scenario scenario,
                        const struct scenario_settings *settings);
void drive_clear_scenario(struct drive *drive, enum drive_scenario scenario);
/* False when it is not set. */
bool drive_get_scenario(struct drive *drive, enum drive_scenario scenario,
                        struct scenario_settings *settings);
