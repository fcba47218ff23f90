/* Whether the gateway compresses a response for a client. Pure functions. */
#pragma once

#include "engine/http/headers.h"

enum compression {
    COMPRESSION_NEVER,
    COMPRESSION_FOR_OTHERS, /* it would be compressed for another request */
    COMPRESSION_GZIP
};

/* `size` is -1 if unknown. A response that is not shared may hold one visitor's secrets. */
enum compression compression_choose(const struct buffer *request, const struct buffer *response,
                                    int64_t size, bool is_shared);
/* Rewrites the fields of the answer, which has this status. Returns whether to gzip its body. */
bool compression_announce(enum compression compression, int status, struct buffer *response);
