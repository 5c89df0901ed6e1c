/* A server in this process and the scratch directory, which listens nowhere and has no vault. */
#pragma once

#include "server/control/control.h"
#include "server/library.h"
#include "tests/fuzz/fuzz.h"

/* Any numbers will do: they wrap around. */
struct models {
    unsigned changer, drive;
};

/* The generic changer with an LTO-8 drive. */
struct models usual_models(void);
size_t changer_model_count(void);
size_t drive_model_count(void);

/* The configuration of the library "main", with `more` after it. Valid until the next call. */
const char *stage_config(struct models models, const char *more);

/* Null when what is in the scratch directory keeps it from starting. */
struct site *stage_open(const char *config_text, enum site_mode mode);
/* Checks that no cartridge shares its place, and that no descriptor is left open. */
void stage_close(struct site *site);

/*
 * For inputs that mostly change nothing: a site with a cartridge in drive 1, which lasts until
 * stage_spoil, or until another configuration is asked for.
 */
struct site *stage_standing(const char *config_text);
void stage_spoil(void);

/* Checks the form of the response, and returns whether it is a result. */
bool stage_request(struct site *site, const char *text, size_t length,
                   const struct control_caller *caller);
void stage_load_drive(struct site *site);
