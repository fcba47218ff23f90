/* From a file to what it says, whatever the kind of cache. */
#pragma once

#include "engine/caches/cache.h"

/* A place whose root is -1 goes by errno. Unless `kept` is NULL, it is given the open file. */
enum reading read_response(const struct place *place, int *kept, struct stored *stored,
                           struct larder_error *error);
