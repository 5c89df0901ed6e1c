/* Telling systemd how the service stands. */
#pragma once

/* Sends lines such as "READY=1" to $NOTIFY_SOCKET, if that is set. A failure is logged. */
void notify_manager(const char *message);
void notify_reloading(void);
