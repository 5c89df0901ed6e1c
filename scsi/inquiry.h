/* INQUIRY: standard data, vital product data and CmdDt. */
#pragma once

#include "scsi/lu.h"

struct vpd_page {
    uint8_t code;
    /* Puts what follows the four-byte header into task->reply. */
    void (*build)(struct task *task);
};

enum sense spc_inquiry(struct task *task);

/* SPC-4 standard data of 96 bytes, for a personality to use as it is or amend with put_be_at. */
void inquiry_put_standard(struct task *task);
/* Vendor, product and revision: bytes 8 to 35. */
void inquiry_put_identity(struct task *task);

/* Pages 80h and 83h, and a table of both, which is what a personality without its own gets. */
void vpd_put_serial(struct task *task);
void vpd_put_identification(struct task *task);
extern const struct vpd_page vpd_basic_pages[];

/* Designation descriptors, each with its four-byte header. */
void put_vendor_designator(struct writer *writer, const struct identity *identity);
void put_naa_designator(struct writer *writer, uint64_t world_wide_name);
void put_port_designators(struct task *task);
