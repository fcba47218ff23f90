/* The kinds of cache. A new one is a file or a folder here, and a row in kinds.c. */
#pragma once

#include "engine/caches/cache.h"

extern const struct cache_kind nginx_cache, apache_cache, external_cache, gateway_cache;

/* One that a [cache] section may name as its type. */
const struct cache_kind *kinds_find(const char *name, struct larder_error *error);
/* Appends their names, as "a, b or c". */
void kinds_add_names(struct buffer *out);
/* For the `configure` of a kind that has no use for nginx's settings. */
bool kinds_refuse_keys(struct cache *cache, struct larder_error *error);
