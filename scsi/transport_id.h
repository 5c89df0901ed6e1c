/* The iSCSI TransportID, by which persistent reservation commands name an initiator. */
#pragma once

#include "base/reader.h"
#include "scsi/session.h"

void put_transport_id(struct writer *writer, const struct initiator *initiator);
/* Sets *names_port when an ISID came with the name. False when it is malformed. */
MUST_CHECK bool take_transport_id(struct reader *reader, struct initiator *initiator,
                                  bool *names_port);
