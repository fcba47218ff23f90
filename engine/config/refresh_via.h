/* Where the requests go that refill a cache. Only the configuration decides that. */
#pragma once

#include "engine/config/config.h"

#define REFRESH_VIA_ADVICE "refresh-via in a [cache] or [site], such as http://127.0.0.1:80"

/* Whether any cache or site has refresh-via. */
bool refresh_via_any(const struct config *config);
/* The address at which to ask for the cache's responses of that public origin, or NULL. */
const struct origin *refresh_via_find(const struct cache *cache, const struct origin *origin);
/* Refuses an event that asks for a refresh of something that no refresh-via could reach. */
bool refresh_via_check(const struct config *config, const struct event *event,
                       struct larder_error *error);
