/* What the response to an unsafe request invalidates (RFC 9111 4.4, RFC 9875 3). */
#pragma once

#include "engine/gateway/request.h"

struct fetches_in_progress {
    struct gateway *gateway;
    bool (*select)(struct gateway *gateway, const struct uri *uri);
};

/* Returns once the events are journaled, which is when the gateway starts to obey them. */
void unsafe_invalidate(struct larder *larder, const struct fetches_in_progress *fetches,
                       const struct request *request, int status, const struct buffer *headers);
