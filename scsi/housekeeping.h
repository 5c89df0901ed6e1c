/* SPC commands about the device itself: what it supports, its name and clock, buffers, self-test.
 */
#pragma once

#include "scsi/lu.h"

/* REPORT SUPPORTED OPERATION CODES and REPORT SUPPORTED TASK MANAGEMENT FUNCTIONS. */
extern const struct command support_commands[];
enum sense spc_report_opcodes(struct task *task);
enum sense spc_report_management(struct task *task);

/* REPORT and SET DEVICE IDENTIFIER. The identifier, of up to 64 bytes, survives restarts. */
extern const struct command identifier_commands[];
enum sense spc_report_identifier(struct task *task);
enum sense spc_set_identifier(struct task *task);

/* REPORT and SET TIMESTAMP. */
extern const struct command timestamp_commands[];

/* READ and WRITE BUFFER: modes 00h, 02h and 03h of buffer 0, and the echo buffer, 0Ah and 0Bh. */
extern const struct command buffer_commands[];
enum sense spc_read_buffer(struct task *task);
enum sense spc_write_buffer(struct task *task);
/* 64 KiB and 4 KiB unless this is called before lu_start. */
void lu_size_buffers(struct lu *lu, size_t data, size_t echo);

/* SEND DIAGNOSTIC and RECEIVE DIAGNOSTIC RESULTS. See personality->self_test. */
extern const struct command diagnostic_commands[];
enum sense spc_send_diagnostic(struct task *task);
enum sense spc_receive_diagnostic(struct task *task);
