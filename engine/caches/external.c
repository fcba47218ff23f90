/* Any other cache. It has no files, only the rows that it records through services/external.c. */
#include "engine/caches/kinds.h"

static bool configure(struct cache *cache, struct larder_error *error)
{
    if (!kinds_refuse_keys(cache, error))
        return false;
    if (cache->max_stale != NOT_GIVEN)
        return fail(error, LARDER_INVALID,
                    "an external cache takes its max-stale from [stale] or [site]");
    return (!cache->path && !cache->scheme && !cache->origin.host[0] && !cache->server_config) ||
           fail(error, LARDER_INVALID,
                "an external cache has no path, scheme, origin or server-config");
}

const struct cache_kind external_cache = {
    .name = "external",
    .serving = SERVED_AFTER_LOOKUP,
    .configure = configure,
    .private_advice = "Have the cache leave out responses that set a cookie.",
};
