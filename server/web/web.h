/* The web panel, its JSON interface and the metrics, over HTTP. docs/web.md has the routes. */
#pragma once

#include "server/site.h"

struct web;

MUST_CHECK int web_open(struct site *site, const struct web_config *config, struct web **opened,
                        struct error *error);
/* After site_interrupt, which ends long requests. Takes null. */
void web_close(struct web *web);

/* Where it listens and how to get in. The token itself is shown on a terminal alone. */
void web_print_greeting(const struct web *web);
