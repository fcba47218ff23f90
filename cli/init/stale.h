/* How long a server has a use for a file that has expired, which is what `max-stale` should be. */
#pragma once

#include "cli/init/draft.h"

/* Each takes one more user of the cache into account. */
void stale_add_location(const struct directive *location, const char *inactive,
                        struct proposal *zone);
void stale_add_host(const struct directive *host, struct proposal *cache);
