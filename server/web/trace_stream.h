/* The trace as an HTTP body that goes on: one line of JSON an item, and an empty line when quiet.
 */
#pragma once

#include <microhttpd.h>

#include "server/control/control.h"

/* Takes over the trace, whatever the result. Null when out of memory. */
struct MHD_Response *trace_stream_response(struct site *site, struct control_trace *trace);
