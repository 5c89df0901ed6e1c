/* Keeps a drive and its ADC unit at the LUNs that a host has asked for. */
#include "adc/unit.h"
#include "base/log.h"

static void find_unit(struct placement *placement)
{
    struct target *target = placement->lu->target;
    if (!target)
        return;

    /* The server placed it, at the start or on a reload. */
    if (target != placement->target || placement->lu->lun != placement->lun)
        placement->configured_lun = placement->lu->lun;
    placement->target = target;
    placement->lun = placement->lu->lun;
    placement->enabled = true;
}

void adc_find_units(struct adc *adc)
{
    find_unit(&adc->drive);
    find_unit(&adc->own);
    adc->port_enabled |= adc->drive.lu->target != NULL;
}

bool adc_lun_is_free(const struct adc *adc, const struct placement *placement, unsigned lun)
{
    if (!placement->target || lun >= TARGET_MAX_LUNS)
        return false;
    const struct lu *there = target_unit(placement->target, lun);
    return !there || there == adc->drive.lu || there == adc->own.lu;
}

static void take_away(const struct placement *placement, bool wanted)
{
    if (!wanted || placement->lu->lun != placement->lun)
        target_unmap(placement->lu);
}

static bool put_in_place(const struct placement *placement, bool wanted)
{
    if (!wanted || placement->lu->target || !placement->target ||
        target_map(placement->target, placement->lun, placement->lu) == 0)
        return true;
    log_error("%s: cannot be served at LUN %u", placement->lu->name, placement->lun);
    return false;
}

enum sense adc_place_units(struct adc *adc)
{
    bool drive_wanted = adc->drive.enabled && adc->port_enabled;

    /* Both leave first, since they may be changing places. */
    take_away(&adc->drive, drive_wanted);
    take_away(&adc->own, adc->own.enabled);
    bool placed = put_in_place(&adc->drive, drive_wanted);
    placed &= put_in_place(&adc->own, adc->own.enabled);
    return placed ? SENSE_NONE : SENSE_INTERNAL_FAILURE;
}
