/* gzip towards the client, behind web servers that cannot compress what the gateway streams. */
#pragma once

#define ZLIB_CONST
#include <zlib.h>

#include "engine/gateway/client.h"

/* A client whose send() and flush() compress, and pass the result on. */
struct compressor {
    struct client client; /* first, so that each converts to the other */
    struct client *next;
    z_stream stream;
};

/* False without memory. */
bool compressor_start(struct compressor *compressor, struct client *next);
/* Frees it. Only a complete body gets gzip's ending. Returns whether all of that was sent. */
bool compressor_finish(struct compressor *compressor, bool complete);
