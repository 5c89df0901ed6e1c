/* Hosts that reach a target in this process, where a transport would. */
#pragma once

#include "scsi/session.h"
#include "scsi/target.h"
#include "tests/support/host.h"

/* Named iqn.2026-12.test:target. It lasts until the test ends: make it before its units. */
struct target *rig_target(void);

/*
 * Logs in as iqn.2026-12.test:NAME with ISID 1, leaving the first unit attention pending. The
 * session ends with the test. The calls below take the host that this returned.
 */
struct host *rig_login(struct target *target, const char *name, unsigned lun);
void rig_logout(struct host *host);
/* Whether the target has asked for the session to end. */
bool rig_was_disconnected(struct host *host);

/* One command that runs while the test goes on. An aborted one ends with status 40h. */
#define rig_begin(host, ...) rig_begin_exchange(host, &(struct exchange){__VA_ARGS__})
void rig_begin_exchange(struct host *host, const struct exchange *exchange);
bool rig_has_ended(struct host *host);
const struct answer *rig_finish(struct host *host);

/* Waits for the response. ABORT TASK names the command from rig_begin. */
enum management_response rig_manage(struct host *host, enum management_function function);

/* For every row of the unit's table, each bit outside the usage map must get 5/24/00. */
void expect_reserved_bits_refused(struct host *host, const struct lu *lu);
