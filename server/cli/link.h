/* A command's connection: to the server, or to a child that stands in while none runs. */
#pragma once

#include <sys/types.h>

#include "server/config/config.h"
#include "server/control/channel.h"

struct link {
    struct channel channel;
    pid_t stand_in; /* or 0 */
};

MUST_CHECK int link_open(const struct config_options *options, bool works_offline,
                         struct link *link, struct error *error);
/* Waits for the stand-in to let go of the data directory. */
void link_close(struct link *link);
