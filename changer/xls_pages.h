/* The mode and log pages of the XLS. */
#pragma once

#include "changer/changer.h"

enum { XLS_ALERT_PAGE = 0x2e, XLS_EXTERNAL_LENGTH = 32 };

/* The changer's model_state. */
struct xls_state {
    uint8_t external_data[XLS_EXTERNAL_LENGTH];
};

MUST_CHECK int xls_add_pages(struct changer *changer, struct error *error);
