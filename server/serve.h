/* The server's life, from its configuration to a signal to stop. */
#pragma once

#include "server/config/config.h"

/* Fails when it cannot start, and when a drive lost buffered data as it stopped. */
MUST_CHECK int serve(const struct config_options *options, struct error *error);
