/* A running library: its changer, drives and ADC units. The site's gate guards all of it. */
#pragma once

#include "server/config/fault_order.h"
#include "server/site.h"
#include "tape/drive.h"

/* One logical unit, and where the server has put it. */
struct unit {
    struct lu *lu;         /* null while there is none */
    struct target *target; /* held; null while it is not mapped */
    unsigned lun;
    bool is_new; /* made for the present configuration */
};

/* What a drive was made from. A change takes another drive. */
struct drive_recipe {
    const struct drive_model *model;
    struct identity identity;
    enum codec codec;
    double time_scale;
};

struct bay {
    struct drive *drive;
    struct drive_recipe recipe;
    struct unit drive_unit, adc_unit;
    struct adc *adc;
};

struct library {
    struct site *site;
    const struct library_config *config;
    struct changer *changer; /* null when it is out of service */
    struct unit changer_unit;
    struct bay *bays;
    size_t bay_count; /* 0 while no server runs */
};

/*
 * A library comes to a configuration in steps, each taken by all the libraries before the next,
 * since one may give up a LUN or a place in a frame that another takes.
 */

/* Has no units yet. Null when out of memory. */
struct library *library_new(struct site *site, const struct library_config *config);
/* Removes the units that `config` has no use for. A drive in use goes only if it has no place. */
void library_prune(struct library *library, const struct library_config *config);
/* Makes the units that are missing. */
MUST_CHECK int library_complete(struct library *library, struct error *error);

enum mapping_step {
    LEAVE_OLD_LUNS,
    TAKE_OWN_LUNS,
    TAKE_SPARE_LUNS, /* for a unit whose own is still taken by a drive in use */
    MAPPING_STEPS
};

void library_map(struct library *library, enum mapping_step step);

/* Fails when a drive lost buffered data, which is logged. Takes null. */
int library_close(struct library *library);

/* Null when there is none. */
struct unit *library_unit(struct library *library, struct device_name device);
/* Units are numbered as config->placements are. */
struct device_name library_device(const struct library_config *config, unsigned number);
