/* What other threads may see and set without waiting for the drive. */
#include "base/clock.h"
#include "base/text.h"
#include "tape/core.h"

static const struct {
    const char *name;
    enum drive_activity activity;
    enum sense readiness;
} states[] = {
    [DRIVE_EMPTY] = {"empty", ACTIVITY_NONE, SENSE_NO_MEDIUM},
    [DRIVE_EJECTED] = {"ejected", ACTIVITY_NONE, SENSE_NO_MEDIUM},
    [DRIVE_HELD] = {"held", ACTIVITY_NONE, SENSE_NEEDS_INITIALIZING},
    [DRIVE_SEATING] = {"seating", ACTIVITY_LOADING, SENSE_BECOMING_READY},
    [DRIVE_SEATED] = {"seated", ACTIVITY_NONE, SENSE_NEEDS_INITIALIZING},
    [DRIVE_THREADING] = {"threading", ACTIVITY_LOADING, SENSE_BECOMING_READY},
    [DRIVE_PREPARING] = {"preparing", ACTIVITY_LOADING, SENSE_BECOMING_READY},
    [DRIVE_READY] = {"ready", ACTIVITY_NONE, SENSE_NONE},
    [DRIVE_CLEANING] = {"cleaning", ACTIVITY_CLEANING, SENSE_CLEANING_CARTRIDGE_INSTALLED},
    [DRIVE_REWINDING] = {"rewinding", ACTIVITY_REWINDING, SENSE_OPERATION_IN_PROGRESS},
    [DRIVE_UNTHREADING] = {"unthreading", ACTIVITY_UNLOADING, SENSE_OPERATION_IN_PROGRESS},
    [DRIVE_UNSEATING] = {"unseating", ACTIVITY_UNLOADING, SENSE_OPERATION_IN_PROGRESS},
};

const char *drive_state_name(enum drive_state state)
{
    return states[state].name;
}

const char *drive_activity_name(enum drive_activity activity)
{
    static const char *const names[] = {
        [ACTIVITY_NONE] = "idle",
        [ACTIVITY_CLEANING] = "cleaning",
        [ACTIVITY_LOADING] = "loading",
        [ACTIVITY_UNLOADING] = "unloading",
        [ACTIVITY_OTHER] = "moving",
        [ACTIVITY_READING] = "reading",
        [ACTIVITY_WRITING] = "writing",
        [ACTIVITY_LOCATING] = "locating",
        [ACTIVITY_REWINDING] = "rewinding",
        [ACTIVITY_ERASING] = "erasing",
        [ACTIVITY_FORMATTING] = "formatting",
    };
    return names[activity];
}

static enum sense cartridge_readiness(const struct drive *drive)
{
    if (drive->mount.refusal)
        return drive->mount.refusal;
    if (drive->mount.kind == CARTRIDGE_CLEANING)
        return SENSE_CLEANING_CARTRIDGE_INSTALLED;
    return states[drive->state].readiness;
}

static enum sense unless_failed(struct drive *drive, enum sense readiness)
{
    return scenario_is_set(drive, SCENARIO_DRIVE_FAILURE) ? SENSE_INTERNAL_FAILURE : readiness;
}

enum sense drive_readiness(struct drive *drive)
{
    return unless_failed(drive, cartridge_readiness(drive));
}

enum sense mechanism_readiness(struct drive *drive)
{
    pthread_mutex_lock(&drive->lock);
    enum sense readiness = drive->shown_readiness;
    pthread_mutex_unlock(&drive->lock);
    return unless_failed(drive, readiness);
}

void status_publish(struct drive *drive)
{
    const struct mount *mount = &drive->mount;
    struct drive_status status = {
        .state = drive->state,
        .activity = states[drive->state].activity,
        .density = (mount->density ? mount->density : density_of(drive->model->writes[0]))->code,
        .write_protected = mount->write_protected,
        .compressing = drive->modes.compresses,
        .encrypting = drive->shared_keys.encryption.encrypts,
        .memory_accessible = mount->cartridge && drive_has(drive, FEATURE_MEMORY),
        .recalling = mount->recall != NULL,
        .unloaded_by_host = mount->unloaded_by_host,
    };
    text_copy(status.barcode, sizeof status.barcode, mount->barcode);

    pthread_mutex_lock(&drive->lock);
    drive->shown = status;
    drive->shown_readiness = cartridge_readiness(drive);
    pthread_mutex_unlock(&drive->lock);
}

/* They follow from the TapeAlert flags, so the two views cannot disagree. */
static void list_recoveries(struct drive_status *status, uint64_t alerts)
{
    bool holds_cartridge = status->state != DRIVE_EMPTY;
    size_t count = 0;

    if (alerts & ALERT_HARDWARE)
        status->recoveries[count++] =
            holds_cartridge ? RECOVERY_CALL_SERVICE : RECOVERY_INSERT_NOTHING;
    else if (holds_cartridge && alerts & ALERT_UNLOAD_FAILURE)
        status->recoveries[count++] = RECOVERY_CALL_SERVICE;
    if (holds_cartridge && alerts & ALERT_MEDIA)
        status->recoveries[count] = RECOVERY_QUARANTINE;
    else if (holds_cartridge && alerts & ALERT_LOAD_FAILURE)
        status->recoveries[count] = RECOVERY_REINSERT;
}

void drive_get_status(struct drive *drive, struct drive_status *status)
{
    struct stream_position position = stream_position(drive->stream);
    struct stream_counters counters = stream_counters(drive->stream);

    pthread_mutex_lock(&drive->lock);
    *status = drive->shown;
    status->offline = drive->overrides.offline;
    pthread_mutex_unlock(&drive->lock);

    if (status->state == DRIVE_READY) {
        status->activity = clock_now() < drive->activity_ends ? drive->activity : ACTIVITY_NONE;
        status->partition = position.partition;
        status->block = position.object;
        status->file = position.filemarks;
    }
    status->bytes_written = counters.bytes_written;
    status->bytes_read = counters.bytes_read;
    status->scenarios = drive->scenarios;
    status->needs_cleaning = mechanism_needs_cleaning(drive);
    status->failed = scenario_is_set(drive, SCENARIO_DRIVE_FAILURE);
    list_recoveries(status, tapealert_standing(&drive->unit.lu));
}

bool mechanism_needs_cleaning(struct drive *drive)
{
    return tapealert_standing(&drive->unit.lu) & (ALERT_CLEAN_NOW | ALERT_CLEAN_PERIODIC);
}

bool mechanism_is_ejected(struct drive *drive)
{
    pthread_mutex_lock(&drive->lock);
    enum drive_state state = drive->shown.state;
    pthread_mutex_unlock(&drive->lock);
    return state == DRIVE_EMPTY || state == DRIVE_EJECTED;
}

void mechanism_identity(struct drive *drive, struct identity *identity)
{
    struct lu *lu = &drive->unit.lu;

    pthread_mutex_lock(&lu->lock);
    *identity = lu->identity;
    pthread_mutex_unlock(&lu->lock);
}

void mechanism_attach(struct drive *drive, struct lu *automation)
{
    pthread_mutex_lock(&drive->lock);
    drive->automation = automation;
    if (automation)
        tapealert_raise(automation, tapealert_standing(&drive->unit.lu));
    pthread_mutex_unlock(&drive->lock);
}

void mechanism_get_overrides(struct drive *drive, struct drive_overrides *overrides)
{
    pthread_mutex_lock(&drive->lock);
    *overrides = drive->overrides;
    pthread_mutex_unlock(&drive->lock);
}

void mechanism_set_overrides(struct drive *drive, const struct drive_overrides *overrides)
{
    pthread_mutex_lock(&drive->lock);
    drive->overrides = *overrides;
    pthread_mutex_unlock(&drive->lock);
}

bool mechanism_writes_density(struct drive *drive, uint8_t density)
{
    const struct density *named = density_by_code(density);
    return named && drive_model_writes(drive->model, named->format);
}
