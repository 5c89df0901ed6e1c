/* The ADC device server (device type 12h): a second door to a drive's mechanism. */
#pragma once

#include "tape/mechanism.h"

struct adc;

/*
 * It takes vendor, product and revision from the drive where the settings leave them empty, and the
 * serial number too. Map adc_lu(adc) to a LUN once the drive is mapped. Through mode page 0Eh a
 * host may then unmap either unit, or move it to another LUN of its target.
 */
MUST_CHECK int adc_create(const struct lu_settings *settings, struct drive *drive,
                          struct adc **created, struct error *error);
/* Before its drive is stopped. Takes null. */
void adc_destroy(struct adc *adc);

struct lu *adc_lu(struct adc *adc);
