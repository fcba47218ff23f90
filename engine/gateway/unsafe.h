/* What the response to an unsafe request invalidates (RFC 9111 4.4, RFC 9875 3). */
#pragma once

#include "engine/gateway/request.h"

/* Returns once the events are journaled, which is when the gateway starts to obey them. */
void unsafe_invalidate(struct gateway *gateway, const struct request *request, int status,
                       const struct buffer *headers);
