/* A response's headers as HTTP/2 frames, which is how nginx keeps them for such an upstream. */
#pragma once

#include "engine/http/headers.h"

/* Frames start with a length of three bytes, and nginx's whole section is shorter than 64 KiB. */
static inline bool http2_is_frames(struct slice bytes)
{
    return bytes.length && !bytes.data[0];
}

/*
 * Reads the first header block that is not a 1xx response, and skips the connection's other frames.
 * Returns why that failed, as a literal, or NULL. A lack of memory sets `headers->failed`.
 */
const char *http2_headers_read(struct slice frames, int *status, struct buffer *headers);
