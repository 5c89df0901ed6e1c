/* What the files of the drive share. A function here needs the drive's turn unless it says not. */
#pragma once

#include "scsi/nexus.h"
#include "scsi/tapealert.h"
#include "tape/density.h"
#include "tape/drive.h"
#include "tape/keys.h"
#include "tape/stream/stream.h"
#include "tape/transfer.h"

#define MEGABYTE UINT64_C(1000000)
#define MICROMETRES_PER_METRE UINT64_C(1000000)

/* The TapeAlert flags of SSC that this drive raises. */
#define ALERT_HARD_ERROR TAPEALERT(0x03)
#define ALERT_MEDIA TAPEALERT(0x04)
#define ALERT_READ_FAILURE TAPEALERT(0x05)
#define ALERT_WRITE_FAILURE TAPEALERT(0x06)
#define ALERT_WRITE_PROTECT TAPEALERT(0x09)
#define ALERT_NO_REMOVAL TAPEALERT(0x0a)
#define ALERT_UNSUPPORTED_FORMAT TAPEALERT(0x0c)
#define ALERT_MEMORY_FAILURE TAPEALERT(0x0f)
#define ALERT_READ_ONLY_FORMAT TAPEALERT(0x11)
#define ALERT_CLEAN_NOW TAPEALERT(0x14)
#define ALERT_CLEAN_PERIODIC TAPEALERT(0x15)
#define ALERT_CLEANING_EXPIRED TAPEALERT(0x16)
#define ALERT_HARDWARE TAPEALERT(0x1f)
#define ALERT_LOAD_FAILURE TAPEALERT(0x37)
#define ALERT_UNLOAD_FAILURE TAPEALERT(0x38)
#define ALERT_WORM_OVERWRITE TAPEALERT(0x3c)

#define ALERTS_OF_BAD_TAPE \
    (ALERT_HARD_ERROR | ALERT_MEDIA | ALERT_READ_FAILURE | ALERT_WRITE_FAILURE)
/* These stand until the next load, so that a host can still ask once the cartridge is out. */
#define ALERTS_OF_CARTRIDGE \
    (ALERTS_OF_BAD_TAPE | ALERT_WRITE_PROTECT | ALERT_NO_REMOVAL | ALERT_UNSUPPORTED_FORMAT | \
     ALERT_MEMORY_FAILURE | ALERT_READ_ONLY_FORMAT | ALERT_CLEANING_EXPIRED | ALERT_LOAD_FAILURE | \
     ALERT_WORM_OVERWRITE)

/* Flags of command rows. */
enum {
    OP_NEEDS_ONLINE = OP_DEVICE_FLAG, /* OP_NEEDS_READY implies it */
    OP_STREAMS = OP_DEVICE_FLAG << 1, /* may run ahead of the tape, thanks to the buffer */
};

struct layout {
    unsigned count; /* of partitions */
    uint64_t capacities[PARTITIONS_MAX], total;
};

/* The numbers are those of ALLOW OVERWRITE. */
enum overwrite {
    OVERWRITE_NOTHING = 0,
    OVERWRITE_HERE = 1,
    OVERWRITE_BY_FORMAT = 2,
};

/* Since the drive was created. */
struct usage {
    struct stream_counters bytes;
    uint64_t write_errors, read_errors;
};

/* Each is a view of the usage that starts again from zero at a load, and some on LOG SELECT. */
enum tally {
    TALLY_LOAD,
    TALLY_WRITE_ERRORS,
    TALLY_READ_ERRORS,
    TALLY_SEQUENTIAL_ACCESS,
    TALLY_COMPRESSION,
    TALLIES
};

/* The cartridge that is in the drive. All zeros when there is none. */
struct mount {
    char barcode[BARCODE_MAX + 1];
    enum cartridge_kind kind;
    const struct density *density; /* null when unknown */
    bool write_protected;
    bool found_at_start; /* until its load has ended */
    bool unloaded_by_host;
    enum sense refusal; /* why the last load failed */
    struct recall *recall;

    /* While it is seated. */
    struct cartridge *cartridge;
    enum sense write_fence; /* the answer to writes until the tape is positioned */
    enum overwrite overwrite;
    bool gave_programmable_warning;
    struct layout next_layout; /* for FORMAT MEDIUM; of no partitions until a host selects one */
};

/* What the mode header and pages come to. */
struct modes {
    uint32_t block_length; /* with its protection; 0 for variable */
    bool unbuffered;
    bool compresses, compressed_before_select;
    bool control_protects, configuration_protects; /* the SWP bits of pages 0Ah and 10h */
    bool append_only, warns_early;
    enum autoload_mode autoload;
    enum protection_method write_protection, read_protection;
};

/* What the drive keeps for each nexus. */
struct drive_host {
    struct key_holder keys;
    uint64_t alerts_seen;
};

/* With real timing. The times are those of clock_now. */
struct pace {
    uint64_t motion_began, motion_ends;
    uint64_t buffer_drains;
};

/* Over the drive's life. Motion is reckoned at the model's speeds, whatever the timing. */
struct statistics {
    uint64_t loads, cleanings, power_cycles;
    uint64_t powered, in_motion; /* nanoseconds */
    uint64_t micrometres;
    uint64_t write_errors, read_errors;
    uint64_t in_motion_when_cleaned[3]; /* latest first */
};

struct drive {
    struct drive_unit unit;

    /* Fixed. */
    const struct drive_model *model;
    enum codec codec;
    double time_scale;
    struct catalogue *catalogue;
    struct stream *stream;

    /* The turn's. */
    enum drive_state state, goal;
    uint64_t step_ends;
    const struct nexus *loader; /* while its LOAD runs */
    struct mount mount;
    struct modes modes;
    struct key_set shared_keys;
    bool reserved; /* when keys_follow_reservations last looked */
    struct pace pace;
    struct initiator writer; /* of what is in the buffer */
    uint64_t writer_nexus;
    uint64_t write_errors, read_errors;
    struct usage tally_starts[TALLIES];
    bool stopped;
    struct job step_job, scenario_job, statistics_job;

    /* Any thread's. */
    _Atomic enum drive_activity activity;
    _Atomic uint64_t activity_ends;
    atomic_uint scenarios; /* changed under the lock */
    /* Threads that want the turn to end a load. A recall may take hours, so its LOAD gives way. */
    atomic_uint urgent_callers;

    /* Never held across a wait. Taken before a unit's lock, never after. */
    pthread_mutex_t lock;
    struct drive_status shown;
    enum sense shown_readiness;
    struct drive_overrides overrides;
    struct lu *automation;
    struct scenario_settings scenario_settings[DRIVE_SCENARIOS];
    struct statistics statistics;
    uint64_t reckoned_at, reckoned_bytes; /* how far the statistics have been brought */
};

static inline struct drive *drive_of(struct lu *lu)
{
    return CONTAINER_OF(lu, struct drive_unit, lu)->drive;
}

static inline bool is_from_automation(const struct task *task)
{
    return task->lu != &drive_of(task->lu)->unit.lu;
}

static inline bool drive_has(const struct drive *drive, enum drive_feature feature)
{
    return drive->model->features & feature;
}

/* From any thread. */
static inline bool scenario_is_set(struct drive *drive, enum drive_scenario scenario)
{
    return drive->scenarios >> scenario & 1;
}

/* commands.c */

void drive_add_commands(struct drive *drive);

/* mechanism.c */

/* For a handler that both units serve, which has only its own unit's turn. */
enum sense with_drive_turn(struct task *task, enum sense (*run)(struct drive *, struct task *));
/* Heads for a state that is not one of transition, and goes as far as the time allows. */
void mechanism_go(struct drive *drive, enum drive_state goal);
void mechanism_step(struct lu *lu, struct job *job);
/* Restarts as after a power cut. The caller has flushed or discarded the buffer. */
void mechanism_restart(struct drive *drive);

/* mount.c */

/* Starts a load: forgets the last one, and notes what the catalogue says of the cartridge. */
void mount_begin(struct drive *drive);
/* True once it is open or mount.refusal is set. Until then, call it again every so often. */
bool mount_open(struct drive *drive);
/* False once mount.refusal is set. */
bool mount_may_thread(struct drive *drive);
void mount_make_ready(struct drive *drive);
void mount_clean(struct drive *drive);
/* Also ends a recall. Fails when buffered data was lost, which its writer is told. */
int mount_close(struct drive *drive, struct error *error);
struct layout mount_layout(struct drive *drive);

/* status.c */

enum sense drive_readiness(struct drive *drive);
/* Lets other threads see what has changed. */
void status_publish(struct drive *drive);

/* failure.c */

/* If buffered data has been lost, leaves a deferred error for the host that wrote it. */
bool report_loss(struct drive *drive);
/* The sense for a failure of the stream, after counting it and raising its TapeAlert flags. */
enum sense write_failure(struct drive *drive, struct task *task, int cause);
enum sense read_failure(struct drive *drive, struct task *task, int cause);

/* read.c */

enum sense ssc_read(struct task *task);
enum sense ssc_verify(struct task *task);
enum sense ssc_read_block_limits(struct task *task);

/* write.c */

enum sense ssc_write(struct task *task);
enum sense ssc_write_filemarks(struct task *task);
enum sense ssc_erase(struct task *task);
enum sense ssc_allow_overwrite(struct task *task);
/* Why nothing may be written anywhere on the cartridge, if that is so. */
enum sense write_protection(struct drive *drive);
/* Whether a command may change the tape, at the position or by formatting. */
MUST_CHECK enum sense admit_change(struct drive *drive, struct task *task, enum overwrite kind);

/* position.c */

enum sense ssc_rewind(struct task *task);
enum sense ssc_space(struct task *task);
enum sense ssc_locate(struct task *task);
enum sense ssc_read_position(struct task *task);
/* Syncs without moving, and works even on a cartridge that can no longer be written. */
MUST_CHECK int position_settle(struct drive *drive, struct cartridge_position *place);
/* Winds to the beginning of partition 0. */
MUST_CHECK enum sense position_home(struct drive *drive, struct task *task, bool immediate);
/* 8/00/05, with the flag that says whether early warning has been passed. */
enum sense end_of_data(struct drive *drive, struct task *task);

/* load_unload.c, partition.c, attribute.c */

enum sense ssc_load_unload(struct task *task);
enum sense ssc_format_medium(struct task *task);
enum sense ssc_set_capacity(struct task *task);
extern const struct mode_page partition_mode_page;
enum sense ssc_read_attribute(struct task *task);
enum sense ssc_write_attribute(struct task *task);

/* security_in.c, security_out.c */

enum sense ssc_security_in(struct task *task);
enum sense ssc_security_out(struct task *task);

/* mode_pages.c, log_pages.c, device_status.c */

void drive_add_mode_pages(struct drive *drive);
void drive_add_log_pages(struct drive *drive);
struct usage tally_read(struct drive *drive, enum tally tally);
void tallies_restart(struct drive *drive);
extern const struct log_page device_status_log_page;

/* statistics.c */

MUST_CHECK int statistics_load(struct drive *drive, struct error *error);
void statistics_save(struct lu *lu, struct job *job);
void statistics_count_load(struct drive *drive);
void statistics_count_cleaning(struct drive *drive);
/* `counter` lies in drive->statistics. */
void statistics_add(struct drive *drive, uint64_t *counter, uint64_t amount);

/* timing.c. Durations are a real drive's; these apply the scale. */

uint64_t timing_scale(const struct drive *drive, uint64_t duration);
/* From any thread. */
uint64_t timing_of_streaming(const struct drive *drive, uint64_t bytes);
/* Counts the wear of winding between two places, given in stored bytes, and returns its time. */
uint64_t timing_wind(struct drive *drive, uint64_t from, uint64_t to);
/* Keeps the drive busy, and unless `immediate` the task too. The effect has been carried out. */
MUST_CHECK enum sense timing_spend(struct drive *drive, struct task *task,
                                   enum drive_activity activity, uint64_t duration, bool immediate);
void timing_note_transfer(struct drive *drive, enum drive_activity activity, uint64_t bytes);
/* Holds a task back until the tape has caught up. */
MUST_CHECK enum sense timing_wait(struct drive *drive, struct task *task);
/* While an immediate command is under way: its not-ready sense, with the progress made. */
enum sense timing_progress(struct drive *drive, struct task *task);
void timing_stop(struct drive *drive);

/* scenario.c */

void scenario_run(struct lu *lu, struct job *job);
/* From any thread. */
bool scenario_holds_cartridge(struct drive *drive);
/* From any thread: raises the flags of the scenarios that are in force. */
void scenario_raise_alerts(struct drive *drive);
/* After a load, a format or a change of partition. */
void scenario_place_early_end(struct drive *drive);
/* How many of the next `count` blocks lie before a bad spot. */
uint32_t scenario_good_blocks(struct drive *drive, uint32_t count);
void scenario_note_written(struct drive *drive, uint64_t bytes);
