/* The gateway description of draft-nottingham-http-invalidation-00. */
#pragma once

#include "engine/indexer/access.h"

/* Appends it as JSON, for the API at `origin`. `token`, unless NULL, is published in it. */
bool description_put(struct larder *larder, const struct origin *origin, const char *token,
                     struct buffer *out, struct larder_error *error);
/* An origin at which the configuration suggests that the API is mounted, or NULL. */
const struct origin *description_origin(const struct config *config);
