/*
 * TapeAlert flags, numbered 1 to 64, and the informational exceptions that announce them. A flag
 * stands on the unit until the device clears it; each host also has a copy that reading clears.
 */
#pragma once

#include "scsi/log_page.h"
#include "scsi/mode.h"

enum { TAPEALERT_FLAGS = 64 };

/* Flag 1 is the highest bit, as in the TapeAlert Response page. */
#define TAPEALERT(flag) (UINT64_C(1) << (TAPEALERT_FLAGS - (flag)))

/* From any thread. */
void tapealert_raise(struct lu *lu, uint64_t flags);
void tapealert_clear(struct lu *lu, uint64_t flags);
uint64_t tapealert_standing(struct lu *lu);

/* Log page 2Eh. A model with another control byte builds its own with tapealert_put_flags. */
extern const struct log_page tapealert_log_page;
void tapealert_put_flags(struct log_writer *log, unsigned control);

/* Mode page 1Ch, with exceptions off by default; and its hooks, for a model with other defaults. */
extern const struct mode_page exceptions_mode_page;
enum sense exceptions_check(const struct mode_change *change);
enum sense exceptions_apply(const struct mode_change *change);
