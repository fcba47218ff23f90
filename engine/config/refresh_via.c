#include "engine/config/refresh_via.h"

static bool is_set(const struct refresh_via *via)
{
    return via->http.host[0] || via->https.host[0];
}

static bool any_cache_has_one(const struct config *config)
{
    for (size_t i = 0; i < config->cache_count; i++)
        if (is_set(&config->caches[i].refresh_via))
            return true;
    return false;
}

bool refresh_via_any(const struct config *config)
{
    for (size_t i = 0; i < config->sites.count; i++)
        if (is_set(&config->sites.list[i].refresh_via))
            return true;
    return any_cache_has_one(config);
}

const struct origin *refresh_via_find(const struct cache *cache, const struct origin *origin)
{
    const struct refresh_via *via = &cache->refresh_via;
    if (text_equal(cache->kind->name, GATEWAY_NAME)) {
        const struct site *site = sites_find(cache->sites, origin);
        if (!site)
            return NULL;
        via = &site->refresh_via;
    }
    bool is_secure = origin->scheme == SCHEME_HTTPS;
    const struct origin *same = is_secure ? &via->https : &via->http;
    const struct origin *other = is_secure ? &via->http : &via->https;
    if (same->host[0])
        return same;
    /* A key that has the scheme would file the response under the other one. */
    bool is_published = cache->scheme != SCHEME_ANY || text_equal(cache->origin.host, origin->host);
    bool scheme_matters = !is_published && cache_keys_by_scheme(cache);
    return other->host[0] && !scheme_matters ? other : NULL;
}

bool refresh_via_check(const struct config *config, const struct event *event,
                       struct larder_error *error)
{
    if (!event->refresh || any_cache_has_one(config))
        return true;
    if (!refresh_via_any(config))
        return fail(error, LARDER_UNSUPPORTED, "a refresh needs " REFRESH_VIA_ADVICE);
    URI(uri);
    EACH_STRING (selector, &event->selectors) {
        if (!uri_parse_stored(slice_of(selector), &uri, error))
            return false;
        const struct site *site = sites_find(&config->sites, &uri.origin);
        if (site && !is_set(&site->refresh_via))
            return fail(error, LARDER_UNSUPPORTED, "a refresh needs refresh-via in [site %s]",
                        site->section.name);
    }
    return true;
}
