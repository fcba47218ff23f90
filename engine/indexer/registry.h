/* The index's record of which caches there are, and of the settings under which each was read. */
#pragma once

#include "engine/config/config.h"
#include "engine/index/cache_set.h"
#include "engine/index/db.h"

/* All run inside a transaction. */

/* Records the configuration's caches, and forgets others. Returns those to be read again. */
cache_set registry_update(struct db *db, const struct config *config);
/* The same for the sites: lists the hosts whose files must be read again. */
void registry_update_sites(struct db *db, const struct config *config, struct buffer *hosts);
/* Fails the transaction if the index has a cache and the configuration has none. */
void registry_require_cache(struct db *db, const struct config *config);
/* The first cache that is recorded with other settings, or not at all; else NULL. */
const struct cache *registry_first_mismatch(struct db *db, const struct config *config);
/* Whether both have the same caches in the same order, and read their files in the same way. */
bool registry_is_same(struct db *db, const struct config *a, const struct config *b);
