/* An ADC unit, as the files of this folder share it. */
#pragma once

#include "adc/adc.h"
#include "scsi/mode.h"
#include "scsi/target.h"

enum { CONFIGURATION_PAGE = 0x0e, SUBPAGE_HEADER_LENGTH = 4 };

/* The two-bit field by which a name is reported and changed: MNN, MPN and MLUN. */
enum naming {
    NAME_KEEP = 0,     /* in MODE SENSE: it is the maker's */
    NAME_MODIFIED = 1, /* in MODE SELECT its meaning depends on the name */
    NAME_RESTORE = 2,
    NAME_SET = 3,
};

/* Where a unit belongs, remembered for while it is unmapped. */
struct placement {
    struct lu *lu;
    struct target *target;
    unsigned lun, configured_lun;
    bool enabled;
};

/* The turn's. Nothing here is saved: a restart brings back what the configuration says. */
struct adc {
    struct drive_unit unit;
    struct placement drive, own;

    /* Bytes 4 to 7 of the Fibre Channel descriptor, without MPN and PE. */
    uint8_t port_settings[4];
    bool port_enabled, disaster_recovery;
    unsigned port_changes;
};

/* What each host has seen. */
struct adc_nexus {
    unsigned port_changes;
};

static inline struct adc *adc_of(struct lu *lu)
{
    return CONTAINER_OF(lu, struct adc, unit.lu);
}

/* port.c */
extern const struct mode_page node_page, port_page;
void adc_name_drive(struct adc *adc);
void adc_put_device_status(struct log_writer *log);

/* units_page.c */
extern const struct mode_page units_page;

/* placement.c. Call adc_find_units before looking at a placement. */
void adc_find_units(struct adc *adc);
/* Whether one of the two units may go to this LUN. */
bool adc_lun_is_free(const struct adc *adc, const struct placement *placement, unsigned lun);
/* Maps and unmaps the units until they are as the placements and the port say. */
MUST_CHECK enum sense adc_place_units(struct adc *adc);
