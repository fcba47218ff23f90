/*
 * nginx remembers a file that larder has removed, and logs a critical error if it is missing when
 * its time comes to be evicted. So a symbolic link that leads nowhere is left in its place. A
 * worker takes that for a missing file, and so takes the cache lock; the cache manager can unlink
 * it.
 *
 * Only the cache loader, a minute after nginx starts, complains of such a link. While it runs, the
 * links are given a target, so that it puts them on its list like any file.
 */
#pragma once

#include "engine/caches/cache.h"

/* Does nothing if the name is taken again. */
void placeholder_add(const struct place *place);
bool placeholder_is(const struct place *place);

/* Creates or removes the file that the links lead to. */
void placeholder_set_target(const struct cache *cache, bool present);
/* When the first running loader that can be this cache's needs the target, or NEVER. */
larder_time placeholder_target_due(const struct cache *cache);
