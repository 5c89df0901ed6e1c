/* The server's status in the Prometheus text format. */
#pragma once

struct site;

/* The caller frees it. Null when out of memory. */
char *metrics_text(struct site *site);
