/* A drive at LUN 0 with its ADC unit at LUN 1. */
#pragma once

#include "tests/tape/drive_rig.h"

struct adc_rig {
    struct drive_rig *tape;
    struct drive *drive;
    struct lu *lu;
    struct host *host;    /* a backup program, at the drive */
    struct host *library; /* another initiator, at the ADC unit */
};

#define start_adc(...) adc_rig_start(start_drive(__VA_ARGS__))
struct adc_rig *adc_rig_start(struct drive_rig *tape);

/* The four bytes of Very High Frequency data. */
#define very_high_frequency(rig) \
    log_parameter(host_settle((rig)->library), 0x11, 0x0000, &(size_t){0})

/* A subpage of 0Eh as MODE SENSE gives it, to change and pass to select_subpage. */
uint8_t *sense_subpage(struct host *host, uint8_t subpage);
const struct answer *select_subpage(struct host *host, const uint8_t *page);
/* Sets one byte of a subpage, which must succeed. */
void set_subpage_byte(struct adc_rig *rig, uint8_t subpage, size_t at, uint8_t value);

/* Offsets in subpage 03h while the drive has its own names. */
enum { DRIVE_DESCRIPTOR = 4, ADC_DESCRIPTOR = 70 };
