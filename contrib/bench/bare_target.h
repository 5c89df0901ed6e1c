/*
 * The least that a target can do: it copies blocks to and from a file, with no checks, checksum or
 * index, and does its file I/O during the initiator's turn.
 */
#pragma once

#include <sys/types.h>

#include "base/util.h"

/* Serves one session from a child process, on a loopback port. Its file has no name. */
pid_t bare_target_start(const char *directory, size_t block_length, uint16_t *port);
