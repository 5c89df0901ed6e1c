/*
 * A drive's mechanism: the only way in for a changer and for the ADC device server.
 *
 * A call marked "never waits" may come from any thread. The others take the drive's turn, so they
 * wait for its running command and are not for a network loop. The caller may hold the turn of a
 * changer or an ADC unit: the drive never takes those.
 */
#pragma once

#include "scsi/log_page.h"
#include "scsi/session.h"
#include "tape/status.h"

/* For mapping the drive to a LUN, and for its name. */
struct lu *drive_lu(struct drive *drive);
/* What its INQUIRY data says. Never waits. */
void mechanism_identity(struct drive *drive, struct identity *identity);

/* Moving cartridges. With instant timing each motion is over when the call that starts it ends. */

enum insertion {
    INSERTED_BY_ROBOT,
    /* It was there when the server stopped. A written tape takes no write until it is positioned.
     */
    FOUND_AT_START,
};

/*
 * Puts a cartridge into an empty drive, which starts to load it. This cannot fail: a cartridge
 * that is missing, damaged or of the wrong kind gives hosts its sense, and can be taken out again.
 */
void mechanism_insert(struct drive *drive, const char *barcode, enum insertion how);

/*
 * Whether mechanism_take_out would be refused: SENSE_REMOVAL_PREVENTED, with the host in `who` if
 * that is given, or SENSE_LOAD_FAILED for a stuck cartridge. Never waits.
 */
enum sense mechanism_removal_refusal(struct drive *drive, struct initiator *who);
/* Waits until no load, unload or cleaning is under way. False if `task`, if any, was aborted. */
bool mechanism_wait(struct drive *drive, struct task *task);
/* Whether a robot may reach in: the drive is empty, or has ejected. Never waits. */
bool mechanism_is_ejected(struct drive *drive);
/*
 * Empties the drive, whatever holds are set and whoever has reserved it. If need be it first syncs,
 * ejects and waits for that; lost data is reported to the host that wrote it. Refuses as above, and
 * then the cartridge stays. To undo it, insert the cartridge again. A host's LOAD that is still
 * waiting for the cartridge's data ends with 2/04/01.
 */
MUST_CHECK enum sense mechanism_take_out(struct drive *drive);

/*
 * Cleaning. Inserting a cleaning cartridge cleans the drive, which then ejects it. Afterwards
 * drive_status.needs_cleaning is false, unless the cartridge was used up.
 */
enum { CLEANING_CARTRIDGE_USES = 50 };

/* Never waits. */
bool mechanism_needs_cleaning(struct drive *drive);

/* An orderly one: data is synced, hosts get 6/29/00, and a loaded tape is as FOUND_AT_START. */
void mechanism_power_cycle(struct drive *drive);

/* The rest is for the ADC device server. */

/* A logical unit that leads to a drive. The handlers and builders below need theirs to be one. */
struct drive_unit {
    struct lu lu;
    struct drive *drive;
};

/*
 * From now on the unit gets each TapeAlert flag that the drive raises or clears, and 6/28/00 when
 * a cartridge becomes ready. Null detaches it, which must happen before it is destroyed.
 */
void mechanism_attach(struct drive *drive, struct lu *automation);

/* The numbers are those of the Control mode page. */
enum autoload_mode {
    AUTOLOAD_FULLY = 0,
    AUTOLOAD_MEMORY_ONLY = 1,
    AUTOLOAD_NEVER = 2,
};

enum { DESIGNATORS_MAX = 256 };

/* All zeros leaves the drive to itself. Unloading clears `write_protect` and `overrides_density`.
 */
struct drive_overrides {
    bool offline; /* commands to the drive's own unit that need it ready get 2/04/07 */
    bool write_protect;
    bool overrides_autoload;
    enum autoload_mode autoload;
    bool holds_host_unload;      /* SUHO: a host's UNLOAD stops at the seated hold point */
    bool holds_automatic_unload; /* AUH: so does the end of a cleaning */
    bool overrides_density;      /* a write fails with 7/30/05 unless the cartridge has this one */
    uint8_t density;
    /* Unless the length is 0, these stand for the logical unit's own in its VPD page 83h. */
    uint8_t designators[DESIGNATORS_MAX];
    size_t designators_length;
};

/* These never wait. A change holds from the drive's next command. */
void mechanism_get_overrides(struct drive *drive, struct drive_overrides *overrides);
void mechanism_set_overrides(struct drive *drive, const struct drive_overrides *overrides);
bool mechanism_writes_density(struct drive *drive, uint8_t density);
/* What TEST UNIT READY is to answer, leaving `offline` aside. */
enum sense mechanism_readiness(struct drive *drive);

/*
 * LOAD UNLOAD, READ ATTRIBUTE, WRITE ATTRIBUTE and REPORT DENSITY SUPPORT, for either unit. They
 * need no admit(). From a unit other than the drive's own they ignore the drive's reservations,
 * PREVENT, `offline` and `holds_host_unload`, and WRITE ATTRIBUTE refuses host attributes.
 */
extern const struct command mechanism_commands[];

/* The personality's hook, for either unit. Never waits. */
enum sense mechanism_self_test(struct task *task);

/* Log pages for either unit. None of them waits for the drive. */

/* Page 11h, parameters 0000h and 0001h. The ADC unit follows them with its ports. */
void mechanism_put_device_status(struct log_writer *log, bool interface_changed);
/* Page 12h. On the ADC unit, reading clears that host's copy of the flags. */
extern const struct log_page alert_response_log_page;
/* Page 13h. */
extern const struct log_page recovery_log_page;
/* The parameters of page 14h, which the ADC unit serves as 15h too. They survive restarts. */
void mechanism_put_statistics(struct log_writer *log);
