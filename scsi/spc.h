/*
 * Commands that every device type has. A device adds the tables that it wants; a model whose CDB
 * differs writes its own row around the same handler.
 */
#pragma once

#include "scsi/lu.h"

/* TEST UNIT READY, REQUEST SENSE, INQUIRY and REPORT LUNS. */
extern const struct command spc_basic_commands[];
/* PREVENT ALLOW MEDIUM REMOVAL. See lu_removal_prevented. */
extern const struct command spc_prevent_commands[];

/* For a command whose whole effect is the gate's verdict. */
enum sense spc_test_unit_ready(struct task *task);
enum sense spc_request_sense(struct task *task);
enum sense spc_report_luns(struct task *task);
enum sense spc_prevent_allow(struct task *task);
/* ALLOW passes any reservation; PREVENT passes none. */
enum access spc_prevent_access(const uint8_t *cdb);
