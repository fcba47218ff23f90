/* Where a cache's keys make a purge take more than it names. */
#pragma once

#include "engine/keys/keys.h"

/* Appends to a list of strings, for each such place, what is taken and then how to cure that. */
void keys_explain_excess(const struct keys *keys, bool has_origin, struct buffer *findings);
