/* The data directory: its lock, and the names within it. */
#pragma once

#include <limits.h>

#include "base/error.h"

#define CONTROL_SOCKET_NAME "control.sock"

enum lock_holder {
    HELD_BY_SERVER,
    HELD_BY_COMMAND, /* one that works while no server runs */
};

/*
 * Makes the directory if need be, and takes its lock, which lasts until the descriptor that this
 * returns is closed or the process dies. Fails with EBUSY, naming who holds it.
 */
MUST_CHECK int data_dir_lock(const char *path, enum lock_holder holder, struct error *error);

/*
 * Which configuration file was last served from here; empty for none. A command that works while
 * no server runs needs that one, since another might describe other libraries.
 */
void data_dir_note_config(const char *path, const char *config_path);
void data_dir_last_config(const char *path, char config_path[PATH_MAX]);

/*
 * Turns root into the directory's owner, for good, so that the owner can use every file that is
 * made there. Does nothing for other users.
 */
MUST_CHECK int data_dir_become_owner(const char *path, struct error *error);
