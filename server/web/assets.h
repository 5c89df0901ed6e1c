/* The files of server/web/static/, built into the program. */
#pragma once

#include "server/web/request.h"

/* The file at a path such as "/panel.css", or 404. */
struct web_response asset_response(const char *path);
