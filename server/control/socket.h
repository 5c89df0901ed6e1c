/* The control socket: a thread for each connection, so that no request holds up another. */
#pragma once

#include "server/site.h"

struct control_socket;

MUST_CHECK int control_socket_open(struct site *site, struct control_socket **opened,
                                   struct error *error);
/* After site_interrupt. Waits for the requests under way. Takes null. */
void control_socket_close(struct control_socket *control);

/* Answers the requests on one connection, until it ends. Leaves `fd` open. */
void control_converse(struct site *site, int fd);
