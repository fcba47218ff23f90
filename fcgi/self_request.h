/* One request to a running daemon, over its own socket, as the web server would send it. */
#pragma once

#include "engine/base/buffer.h"

/* `address` is as in `listen`. Any status is a success; `body` gets what follows the headers. */
bool self_request(const char *address, const char *target, larder_time timeout, struct buffer *body,
                  struct larder_error *error);
