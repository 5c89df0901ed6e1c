/* The configuration, read and checked; docs/configuration.md has the keys. */
#pragma once

#include <limits.h>

#include "base/log.h"
#include "changer/changer.h"
#include "iscsi/admission.h"
#include "media/codec.h"
#include "media/vault/settings.h"
#include "server/config/ini.h"
#include "server/setting.h"
#include "tape/model.h"

enum {
    CONFIG_NAME_SIZE = INI_NAME_MAX + 1,
    DRIVE_SERIAL_LENGTH = 10,
    LIBRARIES_MAX = 256,
    DRIVES_MAX = 1024,
    WEB_DEFAULT_PORT = 8260,
};

/* Of a cartridge. Less than the least is a size whose unit was left out. */
#define CAPACITY_LEAST UINT64_C(100000)
#define CAPACITY_MOST UINT64_C(1000000000000000)

struct access_config {
    struct list allow; /* of struct allow_entry */
    struct list users; /* of struct credential */
    struct credential mutual;
};

enum layout { LAYOUT_LUNS, LAYOUT_TARGETS };

enum timing { TIMING_INSTANT, TIMING_REAL };

/* Where a logical unit appears. */
struct placement {
    size_t target; /* an index into config->targets */
    unsigned lun;
};

struct drive_serial {
    char text[DRIVE_SERIAL_LENGTH + 1];
};

struct library_config {
    char name[CONFIG_NAME_SIZE];
    unsigned line;
    struct changer_plan plan;
    char target[ISCSI_NAME_SIZE];
    enum layout layout;
    bool adc;
    const struct drive_model *drive_model;
    struct identity drive_identity; /* overrides; the serial is not used */
    struct list drive_serials;      /* of struct drive_serial, for the first drives */
    char barcode_prefix[16 + 1];
    uint64_t tape_capacity; /* 0 for the generation's own */
    enum codec codec;
    enum timing timing;
    double time_scale; /* 0 when the timing is instant */
    struct access_config access;
    struct list initiator_ids; /* of struct initiator_id */
    /* The changer's, then each drive's, then each ADC unit's. */
    struct placement *placements;
};

struct target_config {
    char name[ISCSI_NAME_SIZE];
    unsigned lun_count;
    const struct library_config *library; /* the one whose `access` holds for it */
};

enum { WEB_HOST_SIZE = 256 };

struct web_host {
    char name[WEB_HOST_SIZE];
};

struct web_config {
    bool enabled;
    bool any_port_will_do; /* nobody asked for this one */
    struct address address;
    struct list hosts; /* of struct web_host: the names that it answers to */
};

struct config {
    char path[PATH_MAX]; /* empty for the built-in one */
    char data_dir[PATH_MAX];
    struct list listen; /* of struct address */
    struct web_config web;
    unsigned threads; /* 0 leaves it to the iSCSI layer */
    enum log_level log_level;
    struct access_config discovery;
    struct list libraries; /* of struct library_config */
    struct list targets;   /* of struct target_config */
    struct list faults;    /* of struct fault_order */
    bool has_vault;
    struct vault_settings vault;
    struct list warnings; /* of struct error */
};

/* What the command line says. Each may be null. */
struct config_options {
    const char *path, *data_dir;
    const char *listen, *web;
};

/*
 * Reads the file that the options name, else the system's, else the built-in configuration. These
 * run on one thread at a time. Errors and warnings begin with the file and the line.
 */
MUST_CHECK int config_load(const struct config_options *options, struct config **config,
                           struct error *error);
/* The same for a file's content. options->path is for messages and relative paths. */
MUST_CHECK int config_parse(const uint8_t *data, size_t length,
                            const struct config_options *options, struct config **config,
                            struct error *error);
void config_free(struct config *config);

/* All that a client needs, and so it overlooks mistakes in other keys. */
MUST_CHECK int config_find_data_dir(const struct config_options *options, char data_dir[PATH_MAX],
                                    struct error *error);

/* Refuses a library that lets everyone in, unless the address is a loopback one. */
MUST_CHECK int config_check_exposure(struct config *config, const struct address *address,
                                     struct error *error);

/* A failure names the nearest library. */
const struct library_config *config_library(const struct config *config, const char *name,
                                            struct error *error);
struct admission access_admission(const struct access_config *access);

struct library_summary {
    char text[2 * ISCSI_NAME_SIZE];
};

/* "library main: generic, 24 slots, 2 lto8 drives, target iqn...." */
struct library_summary summarize_library(const struct library_config *library);

static inline unsigned library_drive_count(const struct library_config *library)
{
    return library->plan.shape.count[ELEMENT_DRIVE];
}

static inline unsigned library_unit_count(const struct library_config *library)
{
    return 1 + library_drive_count(library) * (library->adc ? 2 : 1);
}
