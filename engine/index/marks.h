/* From a response to the invalidations that select it: the reverse of walk.h. */
#pragma once

#include "engine/caches/cache.h"
#include "engine/index/db.h"

void marks_add(struct db *db, const struct event *event, int64_t id, larder_time at);

/* `uri` is as indexed for `cache`. With no cache, it is taken exactly. */
struct marks marks_find(struct db *db, const struct cache *cache, const struct uri *uri,
                        const struct buffer *groups);

/* The same for a row, against the entries after the last that it was checked against. */
struct sentence marks_since(struct db *db, const struct cache *cache, const struct uri *uri,
                            const struct buffer *groups, int64_t epoch);
