/* The cartridge in the drive: getting it from the catalogue or the vault, and giving it back. */
#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/text.h"
#include "base/thread.h"
#include "tape/core.h"

/* Its thread's until `ended`. */
struct recall {
    pthread_t thread;
    struct catalogue *catalogue;
    char barcode[BARCODE_MAX + 1];
    _Atomic bool cancelled, ended;
    int result;
    struct error error;
};

static void *run_recall(void *argument)
{
    struct recall *recall = argument;

    recall->result =
        catalogue_recall(recall->catalogue, recall->barcode, &recall->cancelled, &recall->error);
    recall->ended = true;
    return NULL;
}

static int begin_recall(struct drive *drive, struct error *error)
{
    struct recall *recall = calloc(1, sizeof *recall);
    int result = -ENOMEM;

    if (recall) {
        recall->catalogue = drive->catalogue;
        text_copy(recall->barcode, sizeof recall->barcode, drive->mount.barcode);
        result = thread_start(&recall->thread, "recall", run_recall, recall);
    }
    if (result < 0) {
        free(recall);
        return failure_errno(error, result, "cannot start its recall");
    }
    drive->mount.recall = recall;
    return 0;
}

static int end_recall(struct drive *drive, struct error *error)
{
    struct recall *recall = drive->mount.recall;

    recall->cancelled = true;
    pthread_join(recall->thread, NULL);
    int result = recall->result;
    if (error)
        *error = recall->error;
    free(recall);
    drive->mount.recall = NULL;
    return result;
}

static void note_summary(struct mount *mount, const struct cartridge_summary *summary)
{
    mount->kind = summary->kind;
    mount->density = density_of(summary->format);
    mount->write_protected = summary->write_protected;
}

void mount_begin(struct drive *drive)
{
    struct mount *mount = &drive->mount;
    struct cartridge_summary summary;

    mount->refusal = SENSE_NONE;
    mount->unloaded_by_host = false;
    if (catalogue_find(drive->catalogue, mount->barcode, &summary) && !summary.damaged)
        note_summary(mount, &summary);
    tapealert_clear(&drive->unit.lu, ALERTS_OF_CARTRIDGE);
    tallies_restart(drive);
}

/* Returns true, as mount_open does once it has its answer. */
static bool refuse(struct drive *drive, enum sense refusal, uint64_t alerts, const char *reason)
{
    log_warning("%s: cannot load %s: %s", drive->unit.lu.name, drive->mount.barcode, reason);
    drive->mount.refusal = refusal;
    tapealert_raise(&drive->unit.lu, alerts);
    return true;
}

static bool is_compatible(const struct drive *drive)
{
    const struct mount *mount = &drive->mount;

    if (!mount->density || mount->kind == CARTRIDGE_CLEANING)
        return true;
    return drive_model_reads(drive->model, mount->density->format) &&
           (mount->kind != CARTRIDGE_WORM || drive_has(drive, FEATURE_WORM));
}

static bool refuse_kind(struct drive *drive)
{
    return refuse(drive, SENSE_INCOMPATIBLE_MEDIUM, ALERT_UNSUPPORTED_FORMAT,
                  "this drive does not take that kind of cartridge");
}

static bool accept_cartridge(struct drive *drive, struct cartridge *cartridge)
{
    struct mount *mount = &drive->mount;
    struct cartridge_info info;

    cartridge_get_info(cartridge, &info);
    note_summary(mount, &info.summary);
    mount->cartridge = cartridge;
    stream_mount(drive->stream, cartridge);

    if (!mount->density || !is_compatible(drive))
        return refuse_kind(drive);

    if (info.memory_damaged)
        tapealert_raise(&drive->unit.lu, ALERT_MEMORY_FAILURE);
    return true;
}

bool mount_open(struct drive *drive)
{
    struct mount *mount = &drive->mount;
    struct cartridge *cartridge;
    struct error error;

    if (mount->recall && !mount->recall->ended)
        return false;
    int result = mount->recall ? end_recall(drive, &error) : 0;
    if (result < 0 && result != -EBUSY)
        return refuse(drive, SENSE_LOAD_FAILED, ALERT_LOAD_FAILURE, error.text);

    result = catalogue_acquire(drive->catalogue, mount->barcode, USE_DRIVE, &cartridge, &error);
    switch (-result) {
    case 0:
        return accept_cartridge(drive, cartridge);
    case EBUSY:
        return false;
    case EBADMSG:
        return refuse(drive, SENSE_FORMAT_CORRUPTED, ALERT_LOAD_FAILURE | ALERT_MEDIA, error.text);
    case EPROTONOSUPPORT:
        return refuse(drive, SENSE_UNKNOWN_FORMAT, ALERT_UNSUPPORTED_FORMAT, error.text);
    case ENOMEDIUM:
        if (!is_compatible(drive))
            return refuse_kind(drive);
        if (begin_recall(drive, &error) == 0)
            return false;
        break;
    default:
        break;
    }
    return refuse(drive, SENSE_LOAD_FAILED, ALERT_LOAD_FAILURE, error.text);
}

static void count_load(struct drive *drive)
{
    const struct identity *identity = &drive->unit.lu.identity;
    char name[CARTRIDGE_DRIVE_NAME_MAX + 1];

    text_format(name, sizeof name, "%-8s%s", identity->vendor, identity->serial);
    cartridge_count_load(drive->mount.cartridge, name);
    cartridge_count(drive->mount.cartridge, COUNTER_BEGINNING_PASSES, 1);
    statistics_count_load(drive);
}

void mount_make_ready(struct drive *drive)
{
    struct mount *mount = &drive->mount;
    struct cartridge_info info;

    /* A power cut may have lost all that a host wrote, but not the host's belief in it. */
    bool was_written = tally_read(drive, TALLY_LOAD).bytes.bytes_written > 0;
    while (stream_locate(drive->stream, 0, 0) < 0 && report_loss(drive))
        continue;
    cartridge_get_info(mount->cartridge, &info);
    was_written |= info.summary.objects > 0;

    mount->write_fence =
        mount->found_at_start && was_written ? SENSE_POSITIONING_ERROR : SENSE_NONE;
    mount->overwrite = OVERWRITE_NOTHING;
    mount->gave_programmable_warning = mount->unloaded_by_host = false;
    mount->next_layout = (struct layout){0};
    scenario_place_early_end(drive);
    if (!mount->found_at_start)
        count_load(drive);
}

bool mount_may_thread(struct drive *drive)
{
    struct cartridge_info info;

    if (drive->mount.refusal)
        return false;
    cartridge_get_info(drive->mount.cartridge, &info);
    if (info.summary.kind == CARTRIDGE_CLEANING &&
        info.summary.cleanings >= CLEANING_CARTRIDGE_USES)
        refuse(drive, SENSE_CLEANING_FAILURE, ALERT_CLEANING_EXPIRED,
               "the cleaning cartridge is used up; create another");
    return !drive->mount.refusal;
}

void mount_clean(struct drive *drive)
{
    cartridge_count(drive->mount.cartridge, COUNTER_CLEANINGS, 1);
    statistics_count_cleaning(drive);
    drive_clear_scenario(drive, SCENARIO_NEEDS_CLEANING);
    tapealert_clear(&drive->unit.lu, ALERT_CLEAN_NOW | ALERT_CLEAN_PERIODIC);
}

int mount_close(struct drive *drive, struct error *error)
{
    struct mount *mount = &drive->mount;
    struct error cause = {"its buffered data was lost"};

    if (mount->recall)
        end_recall(drive, NULL);
    if (!mount->cartridge)
        return 0;

    int result = stream_unmount(drive->stream);
    report_loss(drive);
    int released = catalogue_release(drive->catalogue, mount->cartridge, &cause);
    mount->cartridge = NULL;
    if (released < 0 && !error)
        log_error("%s: %s", drive->unit.lu.name, cause.text);
    if (result < 0 || released < 0)
        return failure(error, EIO, "%s: cannot finish writing %s: %s", drive->unit.lu.name,
                       mount->barcode, cause.text);
    return 0;
}

struct layout mount_layout(struct drive *drive)
{
    struct cartridge_info info;

    cartridge_get_info(drive->mount.cartridge, &info);
    struct layout layout = {info.summary.partition_count};
    for (unsigned i = 0; i < layout.count; i++) {
        layout.capacities[i] = info.partitions[i].capacity;
        layout.total += layout.capacities[i];
    }
    return layout;
}
